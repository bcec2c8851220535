// The card for one key variable: where it is, where it is going, and what a trip would do.

import { getJson, instantiate, seconds, sentence, setText } from "./common.js";
import { Plot } from "./plot.js";

export class ChartCard {
  constructor(parent, chart, height) {
    const { root, parts } = instantiate("chart-template", parent);
    Object.assign(this, { chart, parts, times: [], values: [], refused: undefined });
    root.querySelector("h2").textContent = chart.variable;
    parts.plot.setAttribute("aria-label", `${chart.variable}: its past and its forecast`);
    parts["limit-key"].hidden = chart.low == null && chart.high == null;
    if (!chart.instruments.length) parts["measured-key"].textContent = "Estimated";
    this.plot = new Plot(parts.plot, chart, height);
  }

  /** Fills the past from the history, on opening and after a lost connection. */
  async loadPast(now) {
    const [instrument] = this.chart.instruments;
    if (!instrument) return;
    const start = new Date((now - this.chart.period) * 1000).toISOString();
    const { points } = await getJson(`/api/history?${new URLSearchParams({ tag: instrument.tag, start })}`);
    const live = this.times.map((time, index) => [time, this.values[index]]).filter(([time]) => time >= now);
    [this.times, this.values] = [[], []];
    for (const [time, value] of points) this.append(seconds(time), toVariable(instrument, value));
    for (const [time, value] of live) this.append(time, value);
  }

  append(time, value) {
    const last = this.times.at(-1) ?? time;
    if (this.times.length && time <= last) return;
    if (time - last > Math.max(15, this.chart.period / 10)) this.times.push(last + 1e-3), this.values.push(null);
    this.times.push(time);
    this.values.push(value);
    while (this.times[0] < time - this.chart.period) this.times.shift(), this.values.shift();
  }

  showRefused(preview) {
    const course = preview?.variables[this.chart.variable];
    this.refused = course && { at: seconds(preview.at), ...course };
  }

  update(state) {
    const { variable } = this.chart;
    const now = seconds(state.status.time);
    this.showPresent(state, now);

    const { at, forecasts, unavailable, warnings } = state.forecasts;
    const futures = {};
    for (const name of ["hold", "trip"]) {
      const course = forecasts[name][variable];
      this.showExtremes(name, course);
      futures[name] = course && { at: seconds(at), ...course };
    }
    const doubt = forecasts.hold[variable]?.reason;
    const notes = [unavailable[variable] && `No forecast: ${unavailable[variable]}`, doubt && `Uncertain: ${doubt}`];
    setText(this.parts.doubt, [...notes, ...warnings].map(sentence).join(" ").trim());
    this.parts.doubt.hidden = !this.parts.doubt.textContent;

    if (this.refused && now > this.refused.at + this.chart.period / 3) this.refused = undefined;
    this.parts["refused-key"].hidden = !this.refused;
    this.plot.draw(now, [this.times, this.values], { ...futures, refused: this.refused });
  }

  showPresent({ tags, estimates }, now) {
    const { instruments, variable, unit } = this.chart;
    const instrument = instruments.find(({ tag }) => tags[tag].quality === "good");
    const estimate = estimates[variable];
    const measured = instrument ? toVariable(instrument, tags[instrument.tag].value) : null;
    const value = measured ?? estimate.value;
    this.append(now, instruments.length ? measured : value);
    setText(this.parts.now, value == null ? "No data" : `${value.toFixed(2)} ${unit}`);
    const source = instrument ? `measured by ${instrument.tag}` : `estimated, ${estimate.quality}`;
    setText(this.parts["now-note"], value == null ? "" : source);
    this.parts.now.classList.toggle("beyond", value != null && this.margin(value, value) < 0);
  }

  showExtremes(name, course) {
    const { unit } = this.chart;
    const margin = course && this.margin(course.min_band[0], course.max_band[1]);
    let note = "";
    if (Number.isFinite(margin)) {
      note = `${Math.abs(margin).toFixed(2)} ${unit} ${margin < 0 ? "PAST" : "inside"} the limit, with the band`;
    }
    setText(this.parts[name], course ? `${course.min.toFixed(2)} to ${course.max.toFixed(2)} ${unit}` : "No forecast");
    setText(this.parts[`${name}-note`], note);
    this.parts[name].classList.toggle("beyond", margin < 0);
  }

  margin(least, most) {
    return Math.min(least - (this.chart.low ?? -Infinity), (this.chart.high ?? Infinity) - most);
  }
}

function toVariable({ gain, offset }, value) {
  return value == null ? null : gain * value + offset;
}
