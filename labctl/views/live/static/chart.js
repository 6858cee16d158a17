// Curves against a shared x axis.

import { Drawing, ticks } from "./axes.js";
import { number } from "./words.js";

const COLOURS = ["#56b4e9", "#f5a623", "#2fd0a0", "#e58fc0", "#f0e442", "#ff7a59", "#a99bff", "#eef2f7"];

export class Chart extends Drawing {
  /** Each curve has a label and its y values; one without any finite value is left out. */
  show(x, curves, xLabel, yLabel, yLimits = null) {
    Object.assign(this, { x, xLabel, yLabel, yLimits });
    this.curves = curves.filter((curve) => curve.y.some(Number.isFinite));
    this.canvas.dataset.points = x.length;
    this.redraw();
  }

  draw() {
    if (!this.curves?.length) return;
    const [low, high] = this.yLimits ?? padded(this.curves.flatMap((curve) => curve.y));
    const widest = Math.max(...ticks([low, high], 10).map((tick) => this.pen.measureText(number(tick)).width));
    const box = { left: widest + 30, top: 24, width: this.width - widest - 50, height: this.height - 64 };
    const first = Math.min(this.x[0], 0);
    const x = { label: this.xLabel, range: [first, Math.max(this.x.at(-1), first + 1)], whole: first === 0 };
    const { toX, toY } = this.axes(box, x, { label: this.yLabel, range: [high, low] }, true);
    let legendAt = box.left;
    this.curves.forEach(({ label, y, dashed }, index) => {
      const look = [COLOURS[index % COLOURS.length], 1.8, dashed ? [6, 5] : []];
      this.line(y.map((value, k) => [toX(this.x[k]), toY(value)]), ...look);
      if (this.curves.length <= COLOURS.length) {
        this.line([[legendAt, 10], [legendAt + 17, 10]], ...look);
        this.text(label, legendAt + 22, 10, "left");
        legendAt += 38 + this.pen.measureText(label).width;
      }
    });
  }
}

function padded(values) {
  const finite = values.filter(Number.isFinite);
  const [low, high] = [Math.min(...finite), Math.max(...finite)];
  const margin = Math.max(0.05 * (high - low), 1e-4 * Math.abs(high)) || 1;
  return [low - margin, high + margin];
}

/** One column of a two-dimensional array. */
export function column({ values, shape: [rows, cols] }, index) {
  return Array.from({ length: rows }, (_, row) => values[row * cols + index]);
}
