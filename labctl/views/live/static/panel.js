// What a panel shows, or the weights that a board holds.

import { Scale } from "./colours.js";
import { enclosing, Viewer } from "./viewer.js";
import { element, offer, write } from "./words.js";

export class PanelCard {
  constructor() {
    this.viewer = new Viewer(element("panel"), { onPoint: (pixel) => this.point(pixel) });
    element("panel-fit").onclick = () => this.viewer.goTo(null);
  }

  /** Offer the bench's panels, and return the role of the chosen one. */
  choose(roles) {
    if (!roles.includes(this.role)) this.role = roles[0];
    const labels = Object.fromEntries(roles.length > 1 ? roles.map((role) => [role, role]) : []);
    offer("panels", labels, this.role, (role) => {
      this.role = role;
      this.viewer.goTo(null);
    });
    return this.role;
  }

  show(role, sample) {
    if (!sample) return;
    this.sample = sample;
    const [[rows, cols], board] = [sample.shape, role === "board"];
    this.first = board ? 1 : 0; // channels count from 1
    const area = [this.first, this.first, rows, cols];
    const scale = new Scale({ top: sample.top, label: board ? "Code" : "Grey level" });
    const pieces = [{ region: area, picture: scale.picture(sample.values, rows, cols) }];
    const labels = board ? ["Detector", "Channel"] : ["Row (px)", "Column (px)"];
    write("panel-title", board ? "Weights" : "Pattern");
    this.viewer.show({ area, fit: (!board && inUse(sample)) || area, pieces, scale, labels });
  }

  point(pixel) {
    if (!this.sample) return;
    const { values, shape } = this.sample;
    const index = pixel?.map((place) => place - this.first);
    const inside = index?.every((place, k) => place >= 0 && place < shape[k]);
    const value = inside && values[index[0] * shape[1] + index[1]];
    write("panel-note", inside ? `row ${pixel[0]}, column ${pixel[1]}: ${value}` : "");
  }
}

/** The part that differs from the panel's corner, or null if it is all alike. */
function inUse({ values, shape: [rows, cols] }) {
  const stripes = [];
  for (let row = 0; row < rows; row++) {
    let [first, last] = [row * cols, (row + 1) * cols - 1];
    while (first <= last && values[first] === values[0]) first++;
    while (last > first && values[last] === values[0]) last--;
    if (first <= last) stripes.push([row, first - row * cols, 1, last - first + 1]);
  }
  return stripes.length ? enclosing(stripes, 0.03) : null;
}
