// A canvas that keeps its sharpness at any size, and a pair of labelled axes on it.

import { number } from "./words.js";

export const FAINT = "#9daabb";
export const LINE = "#343e4c";

export class Drawing {
  constructor(canvas) {
    this.canvas = canvas;
    this.pen = canvas.getContext("2d");
    new ResizeObserver(() => this.redraw()).observe(canvas);
  }

  redraw() {
    const { canvas, pen } = this;
    [this.width, this.height] = [canvas.clientWidth, canvas.clientHeight];
    canvas.width = this.width * devicePixelRatio;
    canvas.height = this.height * devicePixelRatio;
    pen.scale(devicePixelRatio, devicePixelRatio);
    pen.font = "12px system-ui, sans-serif";
    pen.imageSmoothingEnabled = false;
    if (this.width > 200 && this.height > 80) this.draw();
  }

  text(text, x, y, align = "center", colour = FAINT, turned = false) {
    const { pen } = this;
    pen.save();
    pen.translate(x, y);
    if (turned) pen.rotate(-Math.PI / 2);
    Object.assign(pen, { textAlign: align, textBaseline: "middle", fillStyle: colour });
    pen.fillText(text, 0, 0);
    pen.restore();
  }

  /** A line through `points`, broken wherever one is not a number. */
  line(points, colour, width = 1, dashes = []) {
    const { pen } = this;
    Object.assign(pen, { strokeStyle: colour, lineWidth: width, lineJoin: "round" });
    pen.setLineDash(dashes);
    pen.beginPath();
    let joined = false;
    for (const [x, y] of points) {
      if (joined) pen.lineTo(x, y);
      else pen.moveTo(x, y);
      joined = Number.isFinite(y);
    }
    pen.stroke();
    pen.setLineDash([]);
  }

  /** `x` and `y` each have a label and a range; y's runs from the box's top to its bottom. */
  axes(box, x, y, grid) {
    const [right, bottom] = [box.left + box.width, box.top + box.height];
    const toX = (value) => box.left + (box.width * (value - x.range[0])) / (x.range[1] - x.range[0]);
    const toY = (value) => box.top + (box.height * (value - y.range[0])) / (y.range[1] - y.range[0]);
    for (const tick of ticksOf(x, box.width / 80)) {
      this.line([[toX(tick), grid ? box.top : bottom], [toX(tick), bottom + 4]], LINE);
      this.text(number(tick), toX(tick), bottom + 13);
    }
    for (const tick of ticksOf(y, box.height / 42)) {
      this.line([[box.left - 4, toY(tick)], [grid ? right : box.left, toY(tick)]], LINE);
      this.text(number(tick), box.left - 7, toY(tick), "right");
    }
    this.text(x.label, box.left + box.width / 2, bottom + 30);
    this.text(y.label, 7, box.top + box.height / 2, "center", FAINT, true);
    return { toX, toY };
  }
}

const ticksOf = ({ range, whole, limits: [low, high] = [-Infinity, Infinity] }, most) =>
  ticks(range, most, whole).filter((tick) => tick >= low && tick < high);

/** Round values within a range, about `most` of them at most. */
export function ticks(range, most, whole = false) {
  const [low, high] = [Math.min(...range), Math.max(...range)];
  const rough = (high - low) / Math.max(most, 2.5);
  const decade = 10 ** Math.floor(Math.log10(rough));
  const step = Math.max(decade * [1, 2, 5, 10].find((m) => m * decade >= rough), whole ? 1 : 0);
  const [first, last] = [Math.ceil(low / step), Math.floor(high / step)];
  return Array.from({ length: last - first + 1 }, (_, k) => (first + k) * step);
}
