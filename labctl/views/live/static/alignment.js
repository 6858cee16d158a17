// The alignment view's controls, and its reading of the spot.

import { element, number, offer, reveal, write } from "./words.js";

export class AlignmentControls {
  /** `choose` sends changed choices to the bench. */
  constructor(choose) {
    this.choose = choose;
    const onEntry = (id, key, perUnit) => {
      element(id).onchange = ({ target }) => target.value && choose({ [key]: target.valueAsNumber / perUnit });
    };
    onEntry("period", "period_px", 1);
    onEntry("exposure", "exposure_s", 1e3);
    onEntry("power", "power_w", 1e3);
    element("automatic").onchange = ({ target }) => choose({ exposure_s: target.checked ? null : this.exposure_s });
  }

  show(state) {
    const { choices, patterns, camera } = state;
    const labels = Object.fromEntries(Object.entries(patterns).map(([name, { label }]) => [name, label]));
    offer("patterns", labels, choices.pattern, (pattern) => this.choose({ pattern }));
    write("pattern-use", patterns[choices.pattern].use);
    for (const id of ["pattern-row", "pattern-use", "period-row"]) reveal(id, state.panels.includes("slm"));
    reveal("exposure-row", camera);
    reveal("power-row", choices.power_w !== null);
    this.exposure_s = camera?.exposure_s;
    fill("period", choices.period_px);
    fill("exposure", this.exposure_s * 1e3);
    fill("power", choices.power_w * 1e3);
    element("automatic").checked = choices.exposure_s === null;
    showSpot(state);
  }
}

/** A field that is being typed in is left alone. */
function fill(id, value) {
  if (document.activeElement !== element(id) && Number.isFinite(value)) element(id).value = number(value, 4);
}

function showSpot({ spot, spots, choices, light }) {
  const offsets = spot ? spots.map(({ at }) => [spot.row - at[0], spot.col - at[1]]) : [];
  // The zero order comes first, and is the target only of a pattern that makes no other spot.
  const [offset] = offsets.slice(offsets.length > 1).sort((a, b) => Math.hypot(...a) - Math.hypot(...b));
  ["row", "col"].forEach((name, k) => {
    write(`spot-${name}`, spot ? spot[name].toFixed(1) : "–");
    write(`off-${name}`, offset ? `${offset[k] < 0 ? "−" : "+"}${Math.abs(offset[k]).toFixed(1)} from expected` : "");
  });
  const usable = spot && spot.fill < 1;
  write("sharpness", usable ? `${(100 * spot.sharpness).toFixed(1)}%` : "–");
  write("width", usable ? `FWHM ${spot.width_px.toFixed(1)} px` : "");
  write("peak", spot ? `${Math.floor(100 * spot.fill)}%` : "–");
  const missing = light.every(({ lit }) => lit) ? "no spot in view" : "the light is off";
  const tooBright = choices.exposure_s === null ? "saturated: lower the power" : "saturated: expose for less";
  write("advice", usable ? "" : spot ? tooBright : missing);
}
