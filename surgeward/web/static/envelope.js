// The card for a run of pipes: the extreme heads along it, against its profile and the vapour pressure.

import { annotate, colour, createPlot, horizontalAxis, line, steadyRange, verticalAxis } from "./canvas.js";
import { instantiate, sentence, setText } from "./common.js";
import { caseWords, shownAs } from "./wording.js";

const BAR = shownAs("Pa");

/** Joins the pipes that follow one another. A branch starts a run of its own. */
export function runsOf(pipes) {
  const left = new Set(pipes);
  const feeds = (one, other) => one.system === other.system && one.to === other.from;
  const runs = [];
  while (left.size) {
    const run = [];
    let next = [...left].find((pipe) => ![...left].some((other) => feeds(other, pipe))) ?? [...left][0];
    for (; next; next = [...left].find((pipe) => feeds(run.at(-1), pipe))) {
      run.push(next);
      left.delete(next);
    }
    runs.push(run);
  }
  return runs;
}

export class EnvelopeCard {
  constructor(parent, run, water) {
    const { root, parts } = instantiate("envelope-template", parent);
    const words = caseWords(run[0].trips);
    let length = 0;
    const pipes = run.map((pipe) => ({ ...pipe, start: (length += pipe.length) - pipe.length }));
    Object.assign(this, { root, parts, pipes, water, length, range: [0, 1], rangeFor: steadyRange(5) });
    const title = `Pressure along ${run.map(({ name }) => name).join(", ")}`;
    root.querySelector("h2").textContent = title;
    parts.plot.setAttribute("aria-label", title);
    parts["lowest-title"].textContent = `Lowest, with ${words.trip.name}`;
    parts["trip-key"].textContent = `${words.trip.key}: lowest to highest head`;
    parts["limit-key"].hidden = run.every((pipe) => pipe.min_pressure == null && pipe.max_pressure == null);
    parts.fails.onchange = () => this.draw();

    const pair = (ink, more) => [line(ink, more), line(ink, more)];
    this.plot = createPlot(parts.plot, 230, {
      scales: { x: { time: false, range: () => [0, length] }, y: { range: () => this.range } },
      axes: [horizontalAxis((tick) => `${tick} m`), verticalAxis((tick) => `${tick} m`)],
      series: [
        {},
        ...pair("trip", { dash: [7, 5] }),
        ...pair("hold", { width: 1.5 }),
        ...pair("fails", { width: 1.25 }),
        line("measured", { width: 3 }),
        line("quiet", { width: 1.25, dash: [2, 3] }),
        ...pair("high", { width: 1 }),
      ],
      bands: [{ series: [1, 2], fill: `${colour("trip")}22` }, { series: [3, 4], fill: `${colour("hold")}30` }],
      hooks: { draw: [(plot) => annotate(plot, (pen) => this.nameNodes(plot, pen))] },
    });
  }

  update({ envelopes: { envelopes } }) {
    if (envelopes === this.envelopes) return;
    this.envelopes = envelopes;
    const { parts } = this;
    const trip = envelopes.trip?.[this.pipes[0].name];
    if (trip) this.profiles = envelopes.trip; // the pipes stay in view when the forecast is lost
    if (!this.profiles) return; // a plant without water hammer never has one
    this.root.hidden = false;
    setText(parts.trust, !trip ? "No forecast." : trip.reason ? sentence(`Uncertain: ${trip.reason}`) : "");
    parts["hold-key"].hidden = !envelopes.hold?.[this.pipes[0].name];
    parts["fails-key"].hidden = !envelopes.trip_bypass_fails?.[this.pipes[0].name];
    this.showExtremes();
    this.draw();
  }

  /** The pressures are the best estimate's, and are known only where a pipe has a profile. */
  showExtremes() {
    const { parts, water } = this;
    const points = this.pipes.flatMap((pipe) => {
      const { distance, elevation, lowest, highest } = this.envelopes.trip?.[pipe.name] ?? {};
      if (!(elevation && lowest && highest)) return [];
      const pressure = (heads, index) => water.specific_weight * (heads[index] - elevation[index]);
      return distance.map((at, index) => ({ pipe, at, low: pressure(lowest, index), high: pressure(highest, index) }));
    });
    const [lowest] = [...points].sort((one, other) => one.low - other.low);
    const [highest] = [...points].sort((one, other) => other.high - one.high);
    const show = (part, value, note, beyond) => {
      setText(parts[part], points.length ? BAR.format(value) : "–");
      setText(parts[`${part}-note`], note ?? "");
      parts[part].classList.toggle("beyond", beyond);
    };
    const place = (point) => point && `${point.at.toFixed(0)} m from ${point.pipe.from}`;
    show("lowest", lowest?.low, place(lowest), points.some(({ pipe, low }) => low < (pipe.min_pressure ?? -Infinity)));
    const tooHigh = points.some(({ pipe, high }) => high > (pipe.max_pressure ?? Infinity));
    show("highest", highest?.high, place(highest), tooHigh);
    const margin = lowest?.low - water.specific_weight * water.vapour_head;
    const separates = margin < 500; // Pa: a cavity holds the pressure at that of vapour
    show("vapour", margin, separates ? "the column separates" : "", separates);
  }

  draw() {
    const { specific_weight: weight, vapour_head: vapour } = this.water;
    const sides = (name, shown = true) =>
      ["highest", "lowest"].map((key) => this.along(this.envelopes[name], (each) => (shown ? each[key] : null)));
    const above = (headOf) =>
      this.along(this.profiles, (each, pipe) => headOf(pipe) != null && each.elevation?.map((at) => at + headOf(pipe)));
    const limit = (key) => above((pipe) => (pipe[key] == null ? null : pipe[key] / weight));
    const tables = [
      ...sides("trip"),
      ...sides("hold"),
      ...sides("trip_bypass_fails", this.parts.fails.checked),
      above(() => 0),
      above(() => vapour),
      limit("min_pressure"),
      limit("max_pressure"),
    ];
    this.range = this.rangeFor(tables.flatMap(([, heads]) => heads));
    this.plot.setData(uPlot.join(tables));
  }

  /** [distances, heads] over the whole run, with a gap for each pipe of which `pick` gives none. */
  along(envelopes, pick) {
    const [distances, heads] = [[], []];
    for (const pipe of this.pipes) {
      const envelope = envelopes?.[pipe.name];
      const values = envelope && pick(envelope, pipe);
      // Pipes meet at one distance, but each point of a series needs its own.
      const places = values ? envelope.distance.map((at) => Math.max(at, 1e-3)) : [pipe.length / 2];
      distances.push(...places.map((at) => pipe.start + at));
      heads.push(...(values || [null]));
    }
    return [distances, heads];
  }

  nameNodes(plot, { rule, text, lineHeight }) {
    const { left, top, width, height } = plot.bbox;
    const y = top + lineHeight / 2;
    text("quiet", this.pipes.at(-1).to, [left + width, y], "right");
    let free = left;
    for (const { from, start } of this.pipes) {
      const x = plot.valToPos(start, "x", true);
      if (start) rule("line", [x, top], [x, top + height]);
      const end = x + plot.ctx.measureText(from).width + lineHeight;
      if (x < free || end > left + width - plot.ctx.measureText(this.pipes.at(-1).to).width) continue;
      text("quiet", from, [x, y]);
      free = end;
    }
  }
}
