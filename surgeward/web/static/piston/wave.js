// The last turn of a dome's pressure, and its orders.

import { colour, horizontalAxis, line, verticalAxis } from "../canvas.js";
import { setText } from "../common.js";
import { drawLevel, Frame, heldRange } from "./frame.js";
import { BAR, bar } from "./words.js";

const ABSCISSAS = {
  crank: { title: "Last turn, by crank angle", whole: 360, unit: "°" },
  speed: { title: "Last turn, by share of a turn", whole: 100, unit: " %" },
  time: { title: "Last samples, by time", unit: " s" },
};
const TIME_STEPS = [0.01, 0.02, 0.05, 0.1, 0.2, 0.5, 1, 2, 5, 10, 20];
const TURNS_KEPT = 3;

export const pressureAxis = () => verticalAxis((tick) => `${tick} bar`, { space: 24 });

export function drawLimit(place, pen, limit) {
  if (limit != null) drawLevel(place, pen, "high", limit / BAR, `Limit ${bar(limit)}`);
}

export class WavePlot {
  constructor(container, title) {
    Object.assign(this, { title, abscissa: ABSCISSAS.crank, samples: "", changedAt: 0 });
    const incrs = () => (this.abscissa.whole ? [this.abscissa.whole / 4] : TIME_STEPS);
    this.frame = new Frame(container, "The waveform of the pressure", {
      padding: [8, 20, 0, 0],
      axes: [horizontalAxis((tick) => `${tick}${this.abscissa.unit}`, { incrs, space: 36 }), pressureAxis()],
      series: [{}, line("measured", { width: 1.5 })],
      marks: (place, pen) => drawLimit(place, pen, this.limit),
    });
  }

  update({ waveform, max_pressure: limit }, seen, range, now) {
    if (!waveform || (this.hasStood(waveform, now) && !seen)) {
      setText(this.title, "Last turn");
      return this.frame.blank(seen ? "No waveform: only the peak and the trough" : "No waveform");
    }
    const { pressure, interval, by } = waveform;
    Object.assign(this, { limit, abscissa: ABSCISSAS[by] });
    setText(this.title, this.abscissa.title + (seen ? "" : " ◆ not to be trusted"));
    const last = Math.max(pressure.length - 1, 1);
    const whole = this.abscissa.whole ?? Number((last * interval).toPrecision(2));
    const places = pressure.map((_, index) => index * (this.abscissa.whole ? whole / last : interval));
    this.frame.show([places, pressure.map((each) => each && each / BAR)], [0, whole], range, by);
  }

  /** A flawed turn is worth showing, but only while new ones follow. */
  hasStood({ pressure, interval }, now) {
    const samples = String(pressure);
    if (samples !== this.samples) Object.assign(this, { samples, changedAt: now });
    return now - this.changedAt > 1 + TURNS_KEPT * pressure.length * interval;
  }
}

export class OrdersPlot {
  constructor(container) {
    this.rangeFor = heldRange();
    const bars = { paths: uPlot.paths.bars({ size: [0.7] }), fill: colour("quiet"), width: 0 };
    this.frame = new Frame(container, "The amplitude of each order", {
      axes: [horizontalAxis(String, { incrs: [1, 2, 4], space: 20, grid: { show: false } }), pressureAxis()],
      series: [{}, line("quiet", bars)],
    });
  }

  /** One order alone would reach the limit at half of `allowedSwing`, so the scale goes at least that far. */
  update({ orders, state }, { speed, bypass }, allowedSwing) {
    const offLoad = state !== "unseen" && (speed === 0 || bypass > 0);
    if (!orders) return this.frame.blank(offLoad ? "Measured only under load" : "Not known", offLoad);
    const amplitudes = orders.map((each) => each && each / BAR);
    const range = this.rangeFor([0, allowedSwing / 2 / BAR, ...amplitudes]);
    this.frame.show([orders.map((_, index) => index + 1), amplitudes], [0.4, orders.length + 0.6], range);
  }
}
