// From counts and grey levels to colours.

import { FAINT, ticks } from "./axes.js";
import { number } from "./words.js";

const DARK_TO_BRIGHT = [[8, 6, 28], [52, 40, 120], [36, 115, 145], [50, 180, 125], [215, 228, 60], [255, 255, 225]];
const BLACK_TO_WHITE = [[0, 0, 0], [255, 255, 255]];
const SATURATED = [255, 0, 0];

export class Scale {
  /** Values from `low` to `top` as colours. A camera's `top` is marked as saturated. */
  constructor({ low = 0, top, log = false, camera = false, label }) {
    Object.assign(this, { low, top, log, label, stops: camera ? DARK_TO_BRIGHT : BLACK_TO_WHITE });
    const bytes = new Uint8ClampedArray(4 * (top + 1));
    for (let value = 0; value <= top; value++) {
      const colour = camera && value === top ? SATURATED : this.colour(this.place(value));
      bytes.set([...colour, 255], 4 * value);
    }
    this.table = new Uint32Array(bytes.buffer);
  }

  place(value) {
    const [low, clipped] = [this.low, Math.max(value, this.low)];
    return this.log ? Math.log(clipped / low) / Math.log(this.top / low) : (clipped - low) / (this.top - low);
  }

  colour(place) {
    const along = place * (this.stops.length - 1);
    const index = Math.min(Math.floor(along), this.stops.length - 2);
    return this.stops[index].map((from, k) => from + (along - index) * (this.stops[index + 1][k] - from));
  }

  picture(values, rows, cols) {
    const image = new ImageData(cols, rows);
    const [pixels, table, top] = [new Uint32Array(image.data.buffer), this.table, this.top];
    for (let k = 0; k < pixels.length; k++) pixels[k] = table[Math.min(values[k], top)];
    const canvas = new OffscreenCanvas(cols, rows);
    canvas.getContext("2d").putImageData(image, 0, 0);
    return canvas;
  }

  /** The colour bar, in the 66 pixels at the right of a drawing. */
  drawBar(drawing, top, height) {
    const [pen, left] = [drawing.pen, drawing.width - 66];
    pen.fillStyle = pen.createLinearGradient(0, top + height, 0, top);
    this.stops.forEach((stop, k) => pen.fillStyle.addColorStop(k / (this.stops.length - 1), `rgb(${stop})`));
    pen.fillRect(left, top, 10, height);
    const marks = this.log ? [1, 10, 100, 1000, 10000] : ticks([this.low, this.top], height / 40, true);
    for (const mark of marks.filter((value) => value >= this.low && value <= this.top)) {
      drawing.text(number(mark), left + 14, top + height * (1 - this.place(mark)), "left");
    }
    drawing.text(this.label, drawing.width - 7, top + height / 2, "center", FAINT, true);
  }
}
