// The camera: one image, or many small windows as tiles and at their places on the sensor.

import { Drawing, LINE } from "./axes.js";
import { Scale } from "./colours.js";
import { enclosing, Viewer } from "./viewer.js";
import { duration, element, reveal, write } from "./words.js";

const MOST_NUMBERED = 16;

class Tiles extends Drawing {
  show(pieces, scale) {
    Object.assign(this, { pieces, scale });
    this.redraw();
  }

  draw() {
    if (!this.pieces) return;
    const { pieces } = this;
    const [width, height, gap] = [this.width - 76, this.height - 12, pieces.length > 32 ? 6 : 14];
    const caption = pieces.length > 32 ? 0 : 18;
    const sideFor = (across) => Math.min(width / across - gap, height / Math.ceil(pieces.length / across) - gap - caption);
    const across = pieces.map((_, k) => k + 1).reduce((best, n) => (sideFor(n) > sideFor(best) ? n : best));
    const [side, down] = [sideFor(across), Math.ceil(pieces.length / across)];
    const [left, top] = [(width - across * (side + gap)) / 2, 8 + (height - down * (side + gap + caption)) / 2];
    pieces.forEach(({ picture, peak }, k) => {
      const [x, y] = [left + (k % across) * (side + gap), top + Math.floor(k / across) * (side + gap + caption)];
      const size = side / Math.max(picture.width, picture.height);
      this.pen.drawImage(picture, x, y + caption, picture.width * size, picture.height * size);
      this.drawLevel(x, y + caption + picture.height * size, side, peak / this.scale.top);
      if (caption) this.text(String(k + 1), x, y + 9, "left", "white");
      if (caption && side > 90) this.text(`peak ${peak}`, x + side, y + 9, "right");
    });
    this.scale.drawBar(this, 8, height - 8);
  }

  /** A linear bar under a tile, since a log scale hides the differences that the machine reads. */
  drawLevel(x, y, width, fill) {
    const thickness = Math.max(width / 18, 2);
    const bar = (share, colour) => this.line([[x, y + thickness], [x + share * width, y + thickness]], colour, thickness);
    bar(1, LINE);
    bar(fill, "white");
  }
}

export class CameraCard {
  constructor(onMove) {
    this.tiles = new Tiles(element("tiles"));
    this.viewer = new Viewer(element("camera"), { onMove, onPoint: (pixel) => this.point(pixel) });
    element("log").onchange = () => this.draw();
    element("camera-fit").onclick = () => this.viewer.goTo(null);
    element("camera-all").onclick = () => this.frame && this.viewer.goTo(this.state.camera.area);
    element("to-spot").onclick = () => {
      const spot = this.state?.spot;
      if (spot) this.viewer.goTo([spot.row - 24, spot.col - 24, 48, 48]);
    };
  }

  show(state, frame) {
    Object.assign(this, { state, frame });
    this.draw();
  }

  draw() {
    const { state, frame } = this;
    if (!frame) return;
    const [count, rows, cols] = frame.shape;
    const scale = this.scaleFor(frame);
    const pieces = frame.windows.map((region, k) => {
      const values = frame.values.subarray(k * rows * cols, (k + 1) * rows * cols);
      const piece = { region, values, picture: scale.picture(values, rows, cols) };
      if (count === 1) return piece;
      return { ...piece, peak: values.reduce((a, b) => Math.max(a, b)), label: count > MOST_NUMBERED ? "" : String(k + 1) };
    });
    this.pieces = pieces;
    // Among many windows a label would cover some, so the note explains the mark.
    const marks = state.spots.map((mark) => (count > 1 ? { ...mark, label: "" } : mark));
    const fit = count > 1 ? enclosing([...frame.windows, ...marks.map(({ at }) => [...at, 1, 1])], 0.06) : frame.windows[0];
    reveal("tiles-card", count > 1);
    if (count > 1) this.tiles.show(pieces, scale);
    write("tiles-note", `${count} windows of ${rows} × ${cols} px, exposed for ${duration(state.camera.exposure_s)}`);
    write("camera-title", count > 1 ? "On the sensor" : "Camera");
    write("saturated", `${frame.saturated} px saturated`);
    reveal("saturated", frame.saturated);
    this.viewer.show({ area: state.camera.area, fit, pieces, marks, scale, labels: ["Row (px)", "Column (px)"] });
    this.point(this.pixel);
  }

  /** A log scale starts at the darkest count, in steps coarse enough that noise does not move it. */
  scaleFor({ values, top }) {
    const log = element("log").checked;
    const darkest = values.reduce((a, b) => Math.min(a, b));
    const low = log ? ([100, 10].find((step) => step <= darkest && step * 400 < top) ?? 1) : 0;
    if (this.scale?.low !== low || this.scale.top !== top) {
      this.scale = new Scale({ low, top, log, camera: true, label: "Counts" });
    }
    return this.scale;
  }

  point(pixel) {
    this.pixel = pixel;
    if (!this.frame) return;
    const { binning, shape } = this.frame;
    const holds = ({ region: r }) => pixel.every((place, k) => place >= r[k] && place < r[k] + r[k + 2]);
    const piece = pixel && this.pieces.find(holds);
    if (piece) {
      const [row, col] = pixel.map((place, k) => Math.floor((place - piece.region[k]) / binning));
      write("camera-note", `row ${pixel[0]}, column ${pixel[1]}: ${piece.values[row * shape[2] + col]}`);
    } else {
      const legend = this.state.spots.length ? "+ is the zero order" : "";
      write("camera-note", shape[0] > 1 ? legend : duration(this.state.camera.exposure_s));
    }
  }
}
