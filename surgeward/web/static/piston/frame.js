// What the plots of a dome share: a frame that says when there is nothing to show, and a scale that holds.

import { annotate, createPlot } from "../canvas.js";
import { element, setText } from "../common.js";

const NARROW_AFTER_MS = 60000;

export class Frame {
  /** `marks` draws over the series, and `ground` under them. Both get the plot's geometry and a pen. */
  constructor(container, label, { marks, ground, ...options }) {
    container.classList.add("frame");
    const surface = Object.assign(element("div", "", "surface"), { role: "img", ariaLabel: label });
    Object.assign(this, { note: element("p", "", "blank"), ranges: { x: [0, 1], y: [0, 1] }, drawn: "" });
    container.append(surface, this.note);
    const hook = (draw) => [(plot) => this.drawn && annotate(plot, (pen) => draw?.(geometry(plot), pen))];
    this.plot = createPlot(surface, null, {
      scales: { x: { time: false, range: () => this.ranges.x }, y: { range: () => this.ranges.y } },
      hooks: { drawAxes: hook(ground), draw: hook(marks) },
      ...options,
    });
  }

  /** `also` is whatever else the marks depend on: the same picture is not drawn twice. */
  show(data, x, y, also) {
    const picture = JSON.stringify([data, x, y, also]);
    if (picture === this.drawn) return;
    Object.assign(this, { drawn: picture, ranges: { x, y } });
    setText(this.note, "");
    this.plot.setData(data);
  }

  /** Takes the last picture down. `expected` is for a blank that is no fault. */
  blank(why, expected = false) {
    setText(this.note, why);
    this.note.classList.toggle("expected", expected);
    if (!this.drawn) return;
    this.drawn = "";
    this.plot.setData(this.plot.series.map(() => []));
  }
}

/** In canvas pixels. */
function geometry(plot) {
  const { left, top, width, height } = plot.bbox;
  const [x, y] = ["x", "y"].map((scale) => (value) => plot.valToPos(value, scale, true));
  return { ctx: plot.ctx, left, top, right: left + width, bottom: top + height, x, y };
}

/** A level line, with its label above it where there is room. */
export function drawLevel({ left, right, top, y }, { rule, text, lineHeight }, ink, level, label, below = false) {
  rule(ink, [left, y(level)], [right, y(level)]);
  text(ink, label, [left, y(level) + (below || y(level) - top < lineHeight / 2 ? lineHeight : 0)]);
}

/** A range with round ends. It widens at once, but narrows only when it has been far too wide for a minute. */
export function heldRange() {
  let [range, neededAt] = [null, 0];
  return (values) => {
    const known = values.filter(Number.isFinite);
    if (!known.length) return range ?? [0, 1];
    const [least, most] = [Math.min(...known), Math.max(...known)];
    const width = most - least || Math.abs(most) || 1;
    const step = 10 ** Math.floor(Math.log10(width / 2)) / 2;
    const low = least && Math.floor((least - 0.04 * width) / step) * step;
    const fitting = [low, Math.ceil((most + 0.08 * width) / step) * step];
    const now = performance.now();
    if (range && range[1] - range[0] < 1.3 * (fitting[1] - fitting[0])) neededAt = now;
    if (!range || now - neededAt > NARROW_AFTER_MS) [range, neededAt] = [fitting, now];
    range = [least < range[0] ? fitting[0] : range[0], most > range[1] ? fitting[1] : range[1]];
    return range;
  };
}
