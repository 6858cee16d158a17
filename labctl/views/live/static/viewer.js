// Pictures at their places on a sensor or a panel, to be moved and zoomed.
// A region is [top, left, rows, columns] in the device's pixels, as labctl.Window is.

import { Drawing, FAINT, LINE } from "./axes.js";

const MARK = "#ffffff";
const FEWEST_PIXELS = 6;
const SMALLEST_WINDOW = 7;
const MAP_WIDTH = 64;

export class Viewer extends Drawing {
  /** `onMove` hears the region in view; `onPoint` hears the pixel under the mouse, or null. */
  constructor(canvas, { onMove = () => {}, onPoint }) {
    super(canvas);
    Object.assign(this, { onMove, chosen: null, scene: null });
    canvas.addEventListener("wheel", (event) => this.zoom(event), { passive: false });
    canvas.onpointerdown = (event) => canvas.setPointerCapture(event.pointerId);
    canvas.onpointerleave = () => onPoint(null);
    canvas.onpointermove = (event) => {
      if (!this.view) return;
      if (event.buttons) this.drag(event);
      else onPoint(this.pixelAt(event).map(Math.floor));
    };
  }

  /** `scene` has the device's `area`, the `fit` to show by default, `pieces`, `marks` and more. */
  show(scene) {
    this.scene = scene;
    this.redraw();
  }

  /** Show a region, or with null go back to following the scene's `fit`. */
  goTo(region) {
    this.chosen = region;
    this.redraw();
    if (this.view) this.onMove(region && this.view.map(Math.round));
  }

  pixelAt({ offsetX, offsetY }) {
    const { view, box, magnification } = this;
    return [view[0] + (offsetY - box.top) / magnification, view[1] + (offsetX - box.left) / magnification];
  }

  zoom(event) {
    event.preventDefault();
    if (!this.view) return;
    const [[row, col], [top, left, rows, cols], area] = [this.pixelAt(event), this.view, this.scene.area];
    const most = Math.max(area[2] / rows, area[3] / cols, 1);
    const factor = Math.min(Math.max(1.25 ** Math.sign(event.deltaY), FEWEST_PIXELS / rows), most);
    this.goTo([row + (top - row) * factor, col + (left - col) * factor, rows * factor, cols * factor]);
  }

  drag({ movementX, movementY }) {
    const [top, left, rows, cols] = this.view;
    this.goTo([top - movementY / this.magnification, left - movementX / this.magnification, rows, cols]);
  }

  draw() {
    if (!this.scene) return;
    const { area, fit, pieces, marks = [], scale, labels } = this.scene;
    const { pen } = this;
    const box = (this.box = { left: 58, top: 8, width: this.width - 134, height: this.height - 48 });
    const [top, left, rows, cols] = this.chosen ?? fit;
    this.magnification = Math.min(box.height / rows, box.width / cols);
    const [high, wide] = [box.height / this.magnification, box.width / this.magnification];
    const centre = [within(top + rows / 2, area[0], area[2]), within(left + cols / 2, area[1], area[3])];
    this.view = [centre[0] - high / 2, centre[1] - wide / 2, high, wide];
    // A pixel's number stands at its middle.
    const axis = (k) => ({
      label: labels[k],
      range: [this.view[k] - 0.5, this.view[k] + this.view[k + 2] - 0.5],
      limits: [area[k], area[k] + area[k + 2]],
      whole: true,
    });
    const { toX, toY } = this.axes(box, axis(1), axis(0), false);
    const onScreen = (r) => [toX(r[1] - 0.5), toY(r[0] - 0.5), r[3] * this.magnification, r[2] * this.magnification];
    scale.drawBar(this, box.top, box.height);
    pen.save();
    pen.beginPath();
    pen.rect(box.left, box.top, box.width, box.height);
    pen.clip();
    pen.fillStyle = "#10141a";
    pen.fillRect(...onScreen(area));
    for (const piece of pieces) this.drawPiece(piece, onScreen(piece.region));
    for (const { at, label } of marks) this.drawMark(toX(at[1]), toY(at[0]), label);
    if (high < area[2] / 2) this.drawMap(area, marks);
    pen.restore();
  }

  drawPiece({ picture, label }, [x, y, width, height]) {
    const { pen } = this;
    // One of several small windows is outlined, and never drawn too small to see.
    const more = label === undefined ? 0 : Math.max(SMALLEST_WINDOW - width, 0);
    const place = [x - more / 2, y - more / 2, width + more, height + more];
    Object.assign(pen, { imageSmoothingEnabled: width < picture.width, imageSmoothingQuality: "high" });
    pen.drawImage(picture, ...place);
    if (label === undefined) return;
    Object.assign(pen, { strokeStyle: MARK, lineWidth: 1 });
    pen.strokeRect(...place);
    this.text(label, x + width + more / 2 + 4, y + height / 2, "left", MARK);
  }

  /** A cross with an open middle, which leaves the spot itself to be seen. */
  drawMark(x, y, label) {
    for (const [dx, dy] of [[1, 0], [-1, 0], [0, 1], [0, -1]]) {
      this.line([[x + 7 * dx, y + 7 * dy], [x + 15 * dx, y + 15 * dy]], MARK, 1.5);
    }
    this.text(label, x + 11, y - 14, "left", MARK);
  }

  /** The whole device in a corner, with the part that is in view. */
  drawMap(area, marks) {
    const { pen, box } = this;
    const [size, x, y] = [MAP_WIDTH / Math.max(area[2], area[3]), box.left + 6, box.top + 6];
    const onMap = (r) => [x + (r[1] - area[1]) * size, y + (r[0] - area[0]) * size, r[3] * size + 1, r[2] * size + 1];
    Object.assign(pen, { fillStyle: LINE, strokeStyle: FAINT, lineWidth: 1 });
    pen.fillRect(...onMap(area));
    pen.strokeRect(...onMap(this.view));
    pen.fillStyle = MARK;
    for (const { at } of marks) pen.fillRect(...onMap([...at, 0, 0]));
  }
}

const within = (value, start, length) => Math.min(Math.max(value, start), start + length);

/** The region that holds all of `regions`, with a margin in proportion to its size. */
export function enclosing(regions, margin = 0) {
  const [top, left] = [0, 1].map((k) => Math.min(...regions.map((r) => r[k])));
  const [rows, cols] = [top, left].map((start, k) => Math.max(...regions.map((r) => r[k] + r[k + 2])) - start);
  return [top - margin * rows, left - margin * cols, rows * (1 + 2 * margin), cols * (1 + 2 * margin)];
}
