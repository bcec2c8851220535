// The last minutes of one of a dome's estimates, against its marks.

import { horizontalAxis, line, verticalAxis } from "../canvas.js";
import { clock, getJson, seconds } from "../common.js";
import { drawLevel, Frame, heldRange } from "./frame.js";

const PAST = 300; // s
const STEP = 1;
const LONGEST_SILENCE = 20;

export class Trend {
  /** `size` is that of the `unit` in SI. */
  constructor(container, variable, unit, size) {
    Object.assign(this, { variable, size, points: [], levels: [], rangeFor: heldRange() });
    const minute = (time) => clock(time, { hour: "2-digit", minute: "2-digit" });
    this.frame = new Frame(container, `The trend of ${variable}`, {
      axes: [
        horizontalAxis(minute, { incrs: [60, 120, 300], space: 50 }),
        verticalAxis((tick) => `${tick} ${unit}`, { space: 24 }),
      ],
      series: [{}, line("measured", { width: 1.5 })],
      ground: (place, pen) =>
        this.levels.forEach(({ ink, value, label, below }) => drawLevel(place, pen, ink, value / size, label, below)),
    });
  }

  async loadPast(now) {
    const start = new Date((now - PAST) * 1000).toISOString();
    const { points } = await getJson(`/api/history?${new URLSearchParams({ tag: this.variable, start })}`);
    const live = this.points.filter(([time]) => time >= now);
    this.points = [];
    for (const [time, value] of points) this.append(seconds(time), value);
    for (const [time, value] of live) this.append(time, value);
  }

  append(time, value) {
    const [last, before] = this.points.at(-1) ?? [-Infinity, null];
    if (time <= last || (time - last < STEP && value === before)) return;
    if (time - last > LONGEST_SILENCE && before != null) this.points.push([last + 1e-3, null]);
    if (time - last >= STEP / 2) this.points.push([time, value]);
    while (this.points[0][0] < time - PAST) this.points.shift();
  }

  /** The scale reaches at least from 0 to `top`. */
  update(estimates, now, levels, top) {
    this.append(now, estimates[this.variable].value);
    this.levels = levels;
    const values = this.points.map(([, value]) => value && value / this.size);
    if (values.every((each) => each == null)) return this.frame.blank("Not known");
    const times = this.points.map(([time]) => time);
    this.frame.show([times, values], [times.at(-1) - PAST, times.at(-1)], this.rangeFor([0, top / this.size, ...values]));
  }
}
