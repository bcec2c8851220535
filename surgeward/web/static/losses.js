// Each pipe's loss against the plant file's, with the trend of their ratio, which shows fouling.

import { annotate, createPlot, horizontalAxis, line, steadyRange, verticalAxis } from "./canvas.js";
import { byId, clock, getJson, instantiate, seconds, setText } from "./common.js";
import { fixed } from "./wording.js";

const INTERVAL = 60; // s between the history's samples
const DAY = 86400;
const SHORTEST_SPAN = 600;

export class Losses {
  constructor(plant) {
    byId("losses").hidden = !plant.pipes.length;
    this.pipes = plant.pipes.map((pipe) => new PipeLoss(pipe, plant.trends));
    byId("loss-span").onchange = () => this.loadPast(this.now).catch(console.warn);
  }

  loadPast(now) {
    return Promise.all(this.pipes.map((pipe) => pipe.loadPast(now, DAY * byId("loss-span").value)));
  }

  update({ status, estimates }) {
    this.now = seconds(status.time);
    for (const pipe of this.pipes) pipe.update(this.now, estimates);
  }
}

class PipeLoss {
  constructor(pipe, trends) {
    const { root, parts } = instantiate("loss-template", byId("loss-list"));
    const factor = `${pipe.name}.friction_factor`;
    Object.assign(this, { pipe, parts, factor, recorded: trends.includes(factor), points: [], now: 0, span: DAY });
    root.querySelector("h3").textContent = pipe.name;
    parts.plot.setAttribute("aria-label", `The trend of ${factor}`);
    const rangeFor = steadyRange(0.2);
    const drawLimit = (plot, { rule, text, lineHeight }) => {
      const { left, width } = plot.bbox;
      const y = plot.valToPos(pipe.fouling_limit, "y", true);
      rule("high", [left, y], [left + width, y]);
      text("high", `Fouled at ${pipe.fouling_limit} ×`, [left, y + 1.1 * lineHeight]);
    };
    // The scale starts at the oldest sample, so that a young history is not squeezed into a corner.
    const start = (first) => Math.min(first ?? this.now, this.now - SHORTEST_SPAN);
    this.plot = createPlot(parts.plot, 104, {
      scales: {
        x: { range: (_, first) => [start(first), this.now] },
        y: { range: (_, least, most) => rangeFor([least, most, 1, pipe.fouling_limit]) },
      },
      axes: [horizontalAxis(timeLabel, { space: 70 }), verticalAxis((tick) => `${tick} ×`, { space: 20 })],
      series: [{}, line("measured", { width: 1.5, points: { show: true, size: 5, filter: lastPoint } })],
      hooks: { draw: [(plot) => annotate(plot, (pen) => drawLimit(plot, pen))] },
    });
  }

  async loadPast(now, span) {
    this.span = span;
    if (!this.recorded) return;
    const start = new Date((now - span) * 1000).toISOString();
    const { points } = await getJson(`/api/history?${new URLSearchParams({ tag: this.factor, start })}`);
    if (span !== this.span) return;
    this.points = [];
    for (const [time, value, quality] of points) this.append(seconds(time), value, quality);
    this.drawnAt = 0;
  }

  /** What is not good leaves a gap, as does a time when the service did not run. */
  append(time, value, quality) {
    const [last] = this.points.at(-1) ?? [];
    if (time <= last) return;
    if (time - last > 3 * INTERVAL) this.points.push([last + 1, null]);
    this.points.push([time, quality === "good" ? value : null]);
  }

  update(now, estimates) {
    const { parts, pipe } = this;
    const { value: factor, sigma, quality } = estimates[this.factor];
    const loss = estimates[`${pipe.name}.loss`].value;
    const known = factor != null && loss != null;
    const metres = (value) => `${fixed(Math.abs(value), 2)} m`;
    setText(parts.loss, known ? `${metres(loss)}, against the file's ${metres(factor ? loss / factor : 0)}` : "No data");
    const doubt = quality === "good" ? "" : `, ${quality}`;
    setText(parts.factor, known ? `${fixed(factor, 2)} ± ${fixed(2 * sigma, 2)} times the file's${doubt}` : "");
    parts.factor.classList.toggle("beyond", known && factor - 2 * sigma > pipe.fouling_limit);

    // A month is tens of thousands of points, and nothing here moves fast.
    if (Math.abs(now - this.drawnAt) < 5 && quality === this.quality) return;
    Object.assign(this, { now, quality, drawnAt: now });
    const present = [now, quality === "good" ? factor : null];
    if (quality === "good" && !(now - this.points.at(-1)?.[0] < INTERVAL)) this.append(now, factor, quality);
    this.points = this.points.filter(([time]) => time >= now - this.span);
    const points = [...this.points.filter(([time]) => time < now), present];
    this.plot.setData([points.map(([time]) => time), points.map(([, value]) => value)]);
  }
}

function lastPoint({ data: [, values] }) {
  return values.at(-1) == null ? [] : [values.length - 1];
}

function timeLabel(time, step) {
  if (step >= DAY) return new Date(time * 1000).toLocaleDateString([], { month: "short", day: "numeric" });
  return clock(time, step >= 60 ? { hour: "2-digit", minute: "2-digit" } : {});
}
