// The heights that every row of the drawing shares, in the drawing's own units.

import { label, path } from "./svg.js";

export const Y = { manifold: 8, valves: 32, branch: 56, highest: 66, floor: 200, caption: 217, row: 224 };
export const X = { riser: 4, left: 46, right: 938 };
const TICK_STEPS = [0.5, 1, 2, 5];

export class Scale {
  /** It leaves room beneath the lower pool for low water. */
  constructor({ upper, lower, siphons, vessels }) {
    const tops = vessels.map(({ shape, floats }) => shape.at(-1)[0] + (floats ? lower.level : 0));
    this.top = Math.max(...siphons.map(({ crown }) => crown), ...tops);
    this.bottom = lower.level - 0.33 * (this.top - lower.level);
    this.wall = this.y(Math.max(upper.level, Math.min(...siphons.map(({ crest }) => crest))));
  }

  /** A level beyond the drawing stays at its edge. Its figure is still written. */
  y(level) {
    const share = (level - this.bottom) / (this.top - this.bottom);
    return Math.max(Y.branch, Math.min(Y.floor - share * (Y.floor - Y.highest), Y.floor));
  }

  drawAxis(row) {
    const step = TICK_STEPS.find((each) => (this.top - this.bottom) / each <= 6) ?? TICK_STEPS.at(-1);
    path(row, `M${X.left} ${Y.highest}V${Y.floor}`, "axis");
    for (let tick = Math.ceil(this.bottom / step); tick * step <= this.top; tick++) {
      path(row, `M${X.left} ${this.y(tick * step)}h-4`, "axis");
      label(row, X.left - 6, this.y(tick * step) + 4, "small end", String(tick * step));
    }
    label(row, X.left - 6, Y.branch - 2, "small end", "m");
  }
}
