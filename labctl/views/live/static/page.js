// The page's loop. It asks again only once it has drawn the last answer, so nothing ever queues.

import { AlignmentControls } from "./alignment.js";
import { command, readArray, readState } from "./bench.js";
import { CameraCard } from "./camera.js";
import { Chart, column } from "./chart.js";
import { PanelCard } from "./panel.js";
import { duration, element, number, reveal, write } from "./words.js";

const REST_MS = 80;
const PANEL_EVERY_MS = 400;
const MOVE_SETTLES_MS = 120;

let state = null;
let refusal = null;
let panelDue = 0;
let pendingMove = null;

const alignment = new AlignmentControls((choices) => send("choose", choices));
const camera = new CameraCard(readRegion);
const panel = new PanelCard();
const energy = new Chart(element("energy"));
const traces = new Chart(element("traces"));

async function send(name, value) {
  refusal = await command(name, value);
  showError();
}

/** When aligning, the camera reads only what is in view. */
function readRegion(region) {
  clearTimeout(pendingMove);
  if (state.mode !== "alignment" || state.ended) return;
  pendingMove = setTimeout(() => send("choose", { region }), MOVE_SETTLES_MS);
}

function showError() {
  const text = [refusal, state?.error].filter(Boolean).join("\n");
  write("error", text);
  reveal("error", text);
}

function lightInWords({ role, laser, lit, by_hand: byHand }) {
  const [on, off] = laser ? ["ON", "off"] : ["OPEN", "closed"];
  return `${role} ${lit ? on : off}${byHand ? " (by hand: see the terminal)" : ""}`;
}

function showHeader() {
  const { light, mode } = state;
  document.title = `${state.title} · labctl`;
  write("title", state.title);
  write("status", state.status);
  write("notes", state.notes.join(" "));
  write("pause", state.paused ? "Resume" : "Pause");
  reveal("twin", state.simulated);
  reveal("pause", mode === "run");
  // Before a run has shown us its bench, there is no telling whether it has a laser.
  const hasLight = light === null || light.length > 0;
  reveal("light", hasLight && (light || !state.ended));
  reveal("light-off", hasLight);
  reveal("light-on", hasLight && mode === "alignment");
  const lasers = light?.filter(({ laser }) => laser);
  write("light", light ? light.map(lightInWords).join(", ") : "laser may be ON");
  element("light").classList.toggle("lit", !light || (lasers.length ? lasers : light).some(({ lit }) => lit));
  element("light-on").disabled = Boolean(light?.every(({ lit }) => lit));
}

function showProgress({ progress, count, best_known: known, digital }) {
  write("best-label", known === null || known === undefined ? "Best objective" : `Best (known: ${number(known, 8)})`);
  write("best", number(progress?.best, 8));
  write("energy-label", digital ? "Energy" : "Measured energy");
  write("energy-now", number(progress?.energy, 5));
  write("step-label", count ? `Step (${count[0]} of ${count[1]} runs done)` : "Step");
  write("step", progress?.step.toLocaleString("en") ?? "–");
  write("time-label", digital ? "Time" : "Bench time");
  write("time", progress ? duration(progress.time_s) : "–");
  write("faults", number(progress?.faults));
  element("done").value = progress?.fraction ?? 0;
}

async function showEnergy() {
  const rows = await readArray("sample/energy");
  const curves = [
    { label: state.digital ? "Computed" : "Measured", y: column(rows, 1) },
    { label: "Exact", y: column(rows, 2), dashed: true },
  ];
  energy.show(column(rows, 0), curves, "Step", "Energy (problem's units)");
}

async function showTraces() {
  const volts = await readArray("traces");
  if (!volts) return;
  const [rows, shown] = volts.shape;
  const x = Array.from({ length: rows }, (_, k) => volts.first + k * volts.stride);
  const curves = Array.from({ length: shown }, (_, k) => ({ label: String(k + 1), y: column(volts, k) }));
  const { channels, readout_range_v: range } = state.board;
  const which = shown < channels ? `the first ${shown} of ${channels}; ` : "";
  write("traces-note", which + (state.mode === "run" ? "the latest anneal" : "each feeds only itself"));
  traces.show(x, curves, volts.x_label, "Voltage (V)", [-range, range]);
}

async function showPanel() {
  const role = panel.choose(state.panels);
  if (performance.now() < panelDue && !state.ended) return;
  panel.show(role, await readArray(`sample/${role}`));
  panelDue = performance.now() + PANEL_EVERY_MS;
}

async function refresh() {
  state = await readState();
  const running = state.mode === "run";
  showHeader();
  showError();
  for (const id of ["run-figures", "energy-card"]) reveal(id, running);
  for (const id of ["spot-figures", "to-spot"]) reveal(id, !running && state.camera);
  reveal("controls", !running);
  reveal("camera-card", state.camera);
  reveal("traces-card", state.board);
  reveal("panel-card", state.panels.length);
  if (!state.camera) reveal("tiles-card", false);
  if (running) showProgress(state);
  else alignment.show(state);
  await Promise.all([
    running && showEnergy(),
    state.camera && readArray("sample/camera").then((frame) => camera.show(state, frame)),
    state.board && showTraces(),
    state.panels.length && showPanel(),
  ]);
}

function disableCommands() {
  for (const control of document.querySelectorAll("header button, #controls :is(button, input)")) {
    control.disabled = true;
  }
}

async function follow() {
  while (!state?.ended) {
    try {
      await refresh();
    } catch (error) {
      console.error(error);
      if (state?.ended) break;
      // The last thing that we heard of the light may no longer be true.
      write("status", "no connection");
      write("light", "laser state unknown");
      element("light").classList.add("lit");
      await new Promise((wake) => setTimeout(wake, 10 * REST_MS));
    }
    await new Promise((wake) => setTimeout(wake, REST_MS));
  }
  disableCommands();
  command("goodbye");
}

element("pause").onclick = () => send(state.paused ? "proceed" : "pause");
for (const name of ["stop", "light-on", "light-off"]) {
  element(name).onclick = ({ target }) => {
    target.blur(); // or a stray space bar would press it again
    send(name);
  };
}
addEventListener("keydown", ({ key }) => {
  const button = element("light-off");
  if (key === "Escape" && !button.hidden) button.click(); // a hidden button takes clicks too
});
follow();
