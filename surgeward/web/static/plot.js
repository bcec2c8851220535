// The drawing of one variable: its past, and each future with its band, against the limits.

import { clock } from "./common.js";

const colour = (name) => getComputedStyle(document.documentElement).getPropertyValue(`--${name}`).trim();
const FUTURES = [
  { name: "trip", dash: [7, 5] },
  { name: "refused", dash: [2, 4] },
  { name: "hold", dash: [] },
];

export class Plot {
  constructor(container, chart, height) {
    this.chart = chart;
    this.now = 0;
    const line = (name, more) => ({ stroke: colour(name), width: 2, points: { show: false }, ...more });
    const edge = () => ({ stroke: "transparent", points: { show: false } });
    const axis = { stroke: colour("quiet"), grid: { stroke: "#dfe2e5", width: 1 }, ticks: { show: false } };
    const options = {
      width: container.clientWidth,
      height,
      pxAlign: false,
      legend: { show: false },
      cursor: { show: false },
      padding: [8, 8, 0, 0],
      scales: {
        x: { range: () => [this.now - chart.period, this.now + 1.5 * chart.period] },
        y: { range: (_, least, most) => this.verticalRange(least, most) },
      },
      axes: [
        { ...axis, size: 28, space: 90, values: (_, times) => times.map(clock) },
        { ...axis, size: 68, values: (_, ticks) => ticks.map((tick) => `${+tick.toFixed(3)} ${chart.unit}`) },
      ],
      series: [{}, ...FUTURES.flatMap(({ name, dash }) => [edge(), edge(), line(name, { dash })]), line("measured")],
      bands: FUTURES.map(({ name }, index) => ({ series: [3 * index + 1, 3 * index + 2], fill: `${colour(name)}30` })),
      hooks: { draw: [(plot) => this.drawMarks(plot)] },
    };
    this.plot = new uPlot(options, options.series.map(() => []), container);
    new ResizeObserver(() => this.plot.setSize({ width: container.clientWidth, height })).observe(container);
  }

  /** `past` is [times, values], and each future is a course with its `at`, or undefined. */
  draw(now, past, futures) {
    this.now = now;
    const tables = FUTURES.map(({ name }) => {
      if (!futures[name]) return [[], [], [], []];
      const { at, trace: { time, best, band }, min_band: [least], max_band: [, most] } = futures[name];
      // In a narrow shaft, doubt about timing is many metres wide, but no member goes beyond its extremes.
      const edge = (sign) => best.map((value, index) => Math.max(least, Math.min(value + sign * band[index], most)));
      return [time.map((after) => at + after), edge(1), edge(-1), best];
    });
    const joined = uPlot.join([...tables, past]);
    this.plot.setData(joined);
  }

  /** Steps of whole metres keep the scale still while the curves move. */
  verticalRange(least, most) {
    const known = [least, most, this.chart.low, this.chart.high].filter((value) => value != null);
    if (!known.length) return [0, 1];
    return [Math.floor(Math.min(...known) - 0.5), Math.ceil(Math.max(...known) + 0.5)];
  }

  drawMarks(plot) {
    const { ctx, bbox } = plot;
    const scale = devicePixelRatio;
    const mark = (text, ink, [x0, y0], [x1, y1], [x, y]) => {
      Object.assign(ctx, { strokeStyle: colour(ink), fillStyle: colour(ink), lineWidth: scale, textAlign: "left" });
      Object.assign(ctx, { font: `${12 * scale}px system-ui, sans-serif`, textBaseline: "alphabetic" });
      ctx.setLineDash([]);
      ctx.beginPath();
      ctx.moveTo(x0, y0);
      ctx.lineTo(x1, y1);
      ctx.stroke();
      ctx.fillText(text, x + 5 * scale, y - 4 * scale);
    };
    ctx.save();
    for (const [name, limit] of [["Lower limit", this.chart.low], ["Upper limit", this.chart.high]]) {
      if (limit == null) continue;
      const y = plot.valToPos(limit, "y", true);
      mark(`${name} ${limit} ${this.chart.unit}`, "high", [bbox.left, y], [bbox.left + bbox.width, y], [bbox.left, y]);
    }
    const x = plot.valToPos(this.now, "x", true);
    mark("now", "quiet", [x, bbox.top], [x, bbox.top + bbox.height], [x, bbox.top + bbox.height]);
    ctx.restore();
  }
}
