// Peak pressure against speed at the present charge, with the forbidden bands and the working point.

import { colour, horizontalAxis, line } from "../canvas.js";
import { setText } from "../common.js";
import { Frame } from "./frame.js";
import { inBand, isLoaded } from "./parts.js";
import { drawLimit, pressureAxis } from "./wave.js";
import { BAR, bar, rpm, watts } from "./words.js";

const CURVES = {
  mean: line("fails", { width: 1, dash: [2, 3] }),
  trough: line("fails", { width: 1.5 }),
  peak_with_margin: line("hold", { width: 1, dash: [5, 4] }),
  peak: line("hold"),
};

export class SpeedMap {
  constructor(container, readout, pump) {
    Object.assign(this, { readout, pump, hovered: null, now: {} });
    this.frame = new Frame(container, "Peak pressure against speed", {
      padding: [18, 26, 0, 0],
      axes: [horizontalAxis((tick) => `${tick} rpm`, { space: 60 }), pressureAxis()],
      series: [{}, ...Object.values(CURVES).map((each) => ({ ...each }))],
      ground: (place, pen) => this.drawBands(place, pen),
      marks: (place, pen) => this.drawMarks(place, pen),
    });
    const { plot } = this.frame;
    plot.over.onpointermove = plot.over.onpointerdown = ({ offsetX }) => (this.hovered = plot.posToVal(offsetX, "x"));
    plot.over.onpointerleave = ({ pointerType }) => pointerType === "touch" || (this.hovered = null);
  }

  update({ curve, bands, criticals, max_pressure: limit, state }, drive, peak, range) {
    setText(this.readout, curve ? describe(curve, this.hovered ?? drive.speed) : "");
    if (!curve) return this.frame.blank("The bands are not known");
    const { speed, setpoint } = drive;
    const exposed = isLoaded(drive) && state !== "idle";
    this.now = { bands, criticals, limit, speed, setpoint, peak, exposed, hovered: this.hovered };
    const curves = Object.keys(CURVES).map((name) => curve[name].map((each) => each / BAR));
    this.frame.show([curve.speed, ...curves], [0, this.pump.max_speed], range, this.now);
  }

  drawBands({ ctx, x, top, bottom, right }, { text, lineHeight }) {
    const { bands, speed, exposed } = this.now;
    for (const band of bands) {
      const [from, to, entered] = [x(band.low), Math.min(x(band.high), right), exposed && inBand(speed, band)];
      ctx.fillStyle = `${colour(entered ? "medium" : "quiet")}${entered ? "3c" : "2c"}`;
      ctx.fillRect(from, top, to - from, bottom - top);
      const label = `${entered ? "◆ " : ""}${to - from > 2.5 * lineHeight ? "order " : ""}${band.order}`;
      text("ink", label, [(from + to) / 2 + lineHeight / 3, top], "center");
    }
  }

  drawMarks(place, pen) {
    const { ctx, x, y, top, bottom, right } = place;
    const { rule, text, lineHeight } = pen;
    const { criticals, limit, speed, setpoint, peak, hovered } = this.now;
    drawLimit(place, pen, limit);
    ctx.fillStyle = colour("held-water");
    ctx.fillRect(x(this.pump.min_speed), bottom, right - x(this.pump.min_speed), lineHeight / 3);
    text("quiet", "speed range", [right, bottom], "right");

    // The high orders crowd together at low speeds, where a label is left out rather than overprinted.
    let taken = Infinity;
    for (const each of criticals.toSorted((one, other) => other.speed - one.speed)) {
      const at = x(each.speed);
      if (at > right || (taken - at < 1.3 * lineHeight && !each.main)) continue;
      text(each.main ? "ink" : "quiet", `▴${each.order}`, [(taken = at) - lineHeight / 2, bottom + lineHeight / 6]);
    }

    if (hovered != null) rule("fails", [x(hovered), top], [x(hovered), bottom]);
    if (setpoint && !(Math.abs(setpoint - speed) < 0.01 * this.pump.max_speed)) {
      ctx.setLineDash([lineHeight / 4, lineHeight / 4]);
      rule("ink", [x(setpoint), top], [x(setpoint), bottom]);
      ctx.setLineDash([]);
      const side = setpoint > 0.8 * this.pump.max_speed || setpoint < speed ? "right" : "left";
      text("ink", "setpoint", [x(setpoint), bottom - lineHeight], side);
    }
    if (speed == null) return;
    const at = Math.min(x(speed), right);
    rule("ink", [at, top], [at, bottom]);
    if (peak == null) return;
    Object.assign(ctx, { fillStyle: colour("measured"), strokeStyle: colour("card"), lineWidth: lineHeight / 8 });
    ctx.beginPath();
    ctx.arc(at, y(peak / BAR), lineHeight / 3, 0, 2 * Math.PI);
    ctx.fill();
    ctx.stroke();
  }
}

function describe(curve, speed) {
  const { speed: speeds } = curve;
  if (!(speed >= speeds[0] && speed <= 1.02 * speeds.at(-1))) return "Point at a speed for its peak and extra power.";
  const above = speed < speeds.at(-1) ? speeds.findIndex((each) => each > speed) : speeds.length - 1;
  const share = Math.min((speed - speeds[above - 1]) / (speeds[above] - speeds[above - 1]), 1);
  const at = (values) => values[above - 1] + share * (values[above] - values[above - 1]);
  return `Loaded at ${rpm(speed)}, the model gives ${bar(at(curve.peak))} and ${watts(at(curve.extra_power))} extra.`;
}
