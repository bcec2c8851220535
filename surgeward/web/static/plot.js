// The drawing of one variable: its past, and each future with its band, against the limits. It takes SI.

import { annotate, colour, createPlot, edge, horizontalAxis, line, steadyRange, verticalAxis } from "./canvas.js";
import { clock } from "./common.js";
import { fixed, quantityOf } from "./wording.js";

const FUTURES = [
  { name: "trip", dash: [7, 5] },
  { name: "refused", dash: [2, 4] },
  { name: "hold", dash: [] },
];
const TIME_STEPS = [1, 2, 5, 10, 15, 30, 60, 120, 300, 600, 900, 1800, 3600, 7200, 21600, 86400];
const LEAST_SPAN = { m: 1, bar: 0.2 }; // so that noise does not fill the plot

export class Plot {
  constructor(container, chart, unit, height) {
    Object.assign(this, { chart, unit, now: 0, range: [0, 1], offScale: null });
    const floor = quantityOf(chart.variable) === "spill" ? 0 : -Infinity;
    this.rangeFor = steadyRange(LEAST_SPAN[unit.name] ?? 1, floor);
    const futures = FUTURES.flatMap(({ name, dash }) => [edge(), edge(), line(name, { dash })]);
    this.plot = createPlot(container, height, {
      scales: {
        x: { range: () => [this.now - chart.past, this.now + chart.ahead] },
        y: { range: () => this.range },
      },
      axes: [horizontalAxis(timeLabel, { incrs: TIME_STEPS }), verticalAxis((tick) => `${tick} ${unit.name}`)],
      series: [{}, ...futures, line("fails", { width: 1.5 }), line("measured")],
      bands: FUTURES.map(({ name }, index) => ({ series: [3 * index + 1, 3 * index + 2], fill: `${colour(name)}30` })),
      hooks: { draw: [(plot) => annotate(plot, (pen) => this.drawMarks(plot, pen))] },
    });
  }

  /**
   * `past` is [times, values], and each future is a course with its `at`, or undefined.
   * A failed bypass can swing ten times as far as the rest, so `fails` sets the scale only if `whole`.
   */
  draw(now, [times, values], futures, whole) {
    this.now = now;
    const shown = (value) => (value == null ? null : value / this.unit.size);
    const tables = FUTURES.map(({ name }) => {
      if (!futures[name]) return [[], [], [], []];
      const { at, trace: { time, best, band }, min_band: [least], max_band: [, most] } = futures[name];
      // In a narrow shaft, doubt about timing is many metres wide, but no member goes beyond its extremes.
      const side = (sign) => best.map((value, index) => Math.max(least, Math.min(value + sign * band[index], most)));
      return [time.map((after) => at + after), ...[side(1), side(-1), best].map((each) => each.map(shown))];
    });
    const past = [times, values.map(shown)];
    const { fails } = futures;
    const failure = fails ? [fails.trace.time.map((after) => fails.at + after), fails.trace.best.map(shown)] : [[], []];
    const scaled = [...tables, past, ...(whole ? [failure] : [])].flatMap(([, ...series]) => series.flatMap(extremes));
    this.range = this.rangeFor([...scaled, shown(this.chart.low), shown(this.chart.high)]);
    this.plot.setData(uPlot.join([...tables, this.withinScale(failure, fails), past]));
  }

  /** Up to where it first leaves the scale: the rest would only hatch the plot. */
  withinScale([times, values], course) {
    const [low, high] = this.range;
    const exit = values.findIndex((value) => value < low || value > high);
    const above = values[exit] > high;
    this.offScale = exit < 0 ? null : { time: times[exit], above, peak: above ? course.max : course.min };
    return exit < 0 ? [times, values] : [times.slice(0, exit + 1), values.slice(0, exit + 1)];
  }

  drawMarks(plot, { rule, text, lineHeight }) {
    const { left, top, width, height } = plot.bbox;
    const { unit, offScale } = this;
    const now = plot.valToPos(this.now, "x", true);
    rule("quiet", [now, top], [now, top + height]);
    text("quiet", "now", [now, top + height]);
    for (const [name, limit] of [["Lower limit", this.chart.low], ["Upper limit", this.chart.high]]) {
      if (limit == null) continue;
      const y = plot.valToPos(limit / unit.size, "y", true);
      rule("high", [left, y], [left + width, y]);
      const label = `${name} ${+(limit / unit.size).toFixed(4)} ${unit.name}`;
      text("high", label, [left, y - top < lineHeight / 2 ? y + lineHeight : y]);
    }
    if (offScale) {
      const label = `${offScale.above ? "↑" : "↓"} ${fixed(offScale.peak / unit.size, 1)} ${unit.name}`;
      const x = Math.min(plot.valToPos(offScale.time, "x", true), left + width - 5 * lineHeight);
      text("quiet", label, [x, offScale.above ? top + lineHeight / 2 : top + height - lineHeight]);
    }
  }
}

function timeLabel(time, step) {
  return step >= 60 ? clock(time, { hour: "2-digit", minute: "2-digit" }) : clock(time);
}

function extremes(values) {
  let [least, most] = [Infinity, -Infinity];
  for (const value of values) if (value != null) [least, most] = [Math.min(least, value), Math.max(most, value)];
  return [least, most];
}
