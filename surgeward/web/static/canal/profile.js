// The drawing of a run of canals: bed, bank, the water now, the gauges, and one forecast's envelope.

import { annotate, colour, createPlot, horizontalAxis, line, steadyRange, verticalAxis } from "../canvas.js";

const HEIGHT = 340;

export class ProfilePlot {
  constructor(container, canals, places, length) {
    Object.assign(this, { canals, places, range: [0, 1], rangeFor: steadyRange(1) });
    const distance = (tick) => (length >= 3000 ? `${tick / 1000} km` : `${tick} m`);
    const dots = { show: true, size: 10, width: 2, stroke: colour("measured"), fill: "#fff" };
    const ground = { fill: colour("line"), fillTo: () => this.range[0] };
    this.plot = createPlot(container, HEIGHT, {
      padding: [8, 8, 0, 0],
      scales: { x: { time: false, range: () => [0, length] }, y: { range: () => this.range } },
      axes: [horizontalAxis(distance), verticalAxis((tick) => `${tick} m`)],
      series: [
        {},
        line("hold", { fill: `${colour("hold")}38`, fillTo: () => this.range[0] }),
        line("trip", { dash: [7, 5], width: 1.5 }),
        line("trip", { dash: [7, 5], width: 1.5 }),
        line("trip"),
        line("quiet", ground),
        line("measured", { width: 3 }),
        line("high", { width: 1 }),
        { paths: () => null, points: dots },
      ],
      bands: [{ series: [2, 3], fill: `${colour("trip")}26` }],
      hooks: { draw: [(plot) => annotate(plot, (pen) => this.drawMarks(plot, pen))] },
    });
    this.fixed = [
      this.along(({ length: end, bed }) => [[0, end], bed]),
      this.along((canal) => bankOf(canal, 0)),
      this.along((canal) => (canal.min_freeboard ? bankOf(canal, canal.min_freeboard) : [[], []])),
    ];
  }

  /** `gauged` has a level, or nothing, for each place. */
  draw(profiles, gauged) {
    const curves = ["level", "highest", "lowest", "crest"].map((key) =>
      this.along((canal) => toTheEnds(canal, profiles?.[canal.name], key)),
    );
    const gauges = [this.places.map(({ at }) => at), gauged.map((level) => level ?? null)];
    const tables = [...curves, ...this.fixed, gauges];
    this.range = this.rangeFor(tables.flatMap(([, levels]) => levels));
    this.plot.setData(uPlot.join(tables));
  }

  /** [distances, levels] over the whole run. Canals meet at one distance, but each point needs its own. */
  along(pick) {
    const [distances, levels] = [[], []];
    for (const canal of this.canals) {
      const [own, values] = pick(canal);
      for (const at of own.length ? own : [canal.length / 2]) {
        distances.push(Math.max(canal.start + at, (distances.at(-1) ?? -1) + 1e-3));
      }
      levels.push(...(own.length ? values : [null]));
    }
    return [distances, levels];
  }

  drawMarks(plot, { rule, text, lineHeight }) {
    const { left, top, width, height } = plot.bbox;
    const [x, y] = ["x", "y"].map((axis) => (value) => plot.valToPos(value, axis, true));
    for (const { start, weirs } of this.canals) {
      for (const { at, width: span, crest } of weirs) {
        const [from, to] = [-1, 1].map((side) => x(start + at + (side * span) / 2) + 3 * side);
        for (const shift of [-1, 0, 1]) rule("medium", [from, y(crest) + shift], [to, y(crest) + shift]);
      }
    }
    const [bottom, last] = [top + height, this.places.at(-1)];
    text("ink", last.name, [left + width, bottom], "right");
    const end = left + width - plot.ctx.measureText(last.name).width - lineHeight;
    let free = left;
    for (const { name, at } of this.places.slice(0, -1)) {
      if (at) rule("fails", [x(at), bottom - lineHeight], [x(at), bottom]);
      const right = Math.max(x(at), free) + plot.ctx.measureText(name).width + lineHeight / 2;
      if (x(at) < free - lineHeight || right > end) continue;
      text("ink", name, [Math.max(x(at), free), bottom]);
      free = right;
    }
  }
}

/** It is level beyond its first and last rows. */
function bankOf({ bank, length }, below) {
  const rows = bank.length ? [[0, bank[0][1]], ...bank, [length, bank.at(-1)[1]]] : [];
  return [rows.map(([at]) => at), rows.map(([, level]) => level - below)];
}

/** A profile gives the middle of each cell. */
function toTheEnds({ length }, profile, key) {
  const values = profile?.[key];
  return values ? [[0, ...profile.distance, length], [values[0], ...values, values.at(-1)]] : [[], []];
}
