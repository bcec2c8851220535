// The card for one key variable: where it is, where it is going, and what a trip would do.

import { getJson, instantiate, prettyUnit, seconds, sentence, setText } from "./common.js";
import { Plot } from "./plot.js";
import { caseWarnings, caseWords, shownAs } from "./wording.js";

const FAILS = "trip_bypass_fails";
const MOST_POINTS = 3000;

export class ChartCard {
  constructor(parent, chart, height) {
    const { root, parts } = instantiate("chart-template", parent);
    const [unit, words] = [shownAs(chart.unit), caseWords(chart.trips)];
    Object.assign(this, { chart, parts, unit, words, times: [], values: [], refused: undefined });
    root.querySelector("h2").textContent = chart.variable;
    parts.plot.setAttribute("aria-label", `${chart.variable}: its past and its forecast`);
    parts["limit-key"].hidden = chart.low == null && chart.high == null;
    if (!chart.instruments.length) parts["measured-key"].textContent = "Estimated";
    for (const name of chart.cases) parts[`${name}-title`].textContent = words[name].title;
    parts["trip-key"].textContent = words.trip.key;
    parts["fails-figure"].hidden = parts["fails-key"].hidden = !chart.cases.includes(FAILS);
    parts.whole.checked = chart.without_bypass;
    this.plot = new Plot(parts.plot, chart, unit, height);
  }

  /** Fills the past from the history, on opening and after a lost connection. */
  async loadPast(now) {
    const [instrument] = this.chart.instruments;
    if (!instrument) return;
    const start = new Date((now - this.chart.stored) * 1000).toISOString();
    const { points } = await getJson(`/api/history?${new URLSearchParams({ tag: instrument.tag, start })}`);
    const live = this.times.map((time, index) => [time, this.values[index]]).filter(([time]) => time >= now);
    [this.times, this.values] = [[], []];
    for (const [time, value] of points) this.append(seconds(time), toVariable(instrument, value));
    for (const [time, value] of live) this.append(time, value);
  }

  append(time, value) {
    const last = this.times.at(-1) ?? time;
    if (this.times.length && time <= last + (value == null ? 0 : this.chart.past / MOST_POINTS)) return;
    if (time - last > Math.max(15, this.chart.past / 10)) this.times.push(last + 1e-3), this.values.push(null);
    this.times.push(time);
    this.values.push(value);
    while (this.times[0] < time - this.chart.past) this.times.shift(), this.values.shift();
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
    for (const name of this.chart.cases) {
      const course = forecasts[name]?.[variable];
      this.showExtremes(name, course);
      futures[name] = course && { at: seconds(at), ...course };
    }
    const doubt = forecasts.hold[variable]?.reason;
    const notes = [unavailable[variable] && `No forecast: ${unavailable[variable]}`, doubt && `Uncertain: ${doubt}`];
    // That a failed bypass would do harm is why there is one, so it is no cause for a standing notice.
    const beyondModel = caseWarnings(warnings, this.words, (name) => name !== FAILS);
    setText(this.parts.doubt, [...notes.map(sentence), ...beyondModel].join(" ").trim());
    setText(this.parts["fails-warning"], caseWarnings(warnings, this.words, (name) => name === FAILS).join(" "));
    this.parts.doubt.hidden = !this.parts.doubt.textContent;

    if (this.refused && now > this.refused.at + this.chart.past / 3) this.refused = undefined;
    this.parts["refused-key"].hidden = !this.refused;
    const drawn = { ...futures, fails: futures[FAILS], refused: this.refused };
    this.plot.draw(now, [this.times, this.values], drawn, this.parts.whole.checked);
  }

  showPresent({ tags, estimates }, now) {
    const { instruments, variable } = this.chart;
    const instrument = instruments.find(({ tag }) => tags[tag].quality === "good");
    const estimate = estimates[variable];
    const measured = instrument ? toVariable(instrument, tags[instrument.tag].value) : null;
    const value = measured ?? estimate.value;
    this.append(now, instruments.length ? measured : value);
    setText(this.parts.now, value == null ? "No data" : this.unit.format(value));
    const source = instrument ? this.source(instrument.tag, tags[instrument.tag]) : `estimated, ${estimate.quality}`;
    setText(this.parts["now-note"], value == null ? "" : source);
    this.parts.now.classList.toggle("beyond", value != null && this.margin(value, value) < 0);
  }

  /** A head is often read from a gauge, whose own figure the operator knows better. */
  source(name, { value, unit }) {
    const own = unit && prettyUnit(unit) !== this.unit.name;
    return own ? `${value.toFixed(2)} ${prettyUnit(unit)} at ${name}` : `measured by ${name}`;
  }

  showExtremes(name, course) {
    const { number, format } = this.unit;
    const margin = course && this.margin(course.min_band[0], course.max_band[1]);
    const expected = name === FAILS && !this.chart.without_bypass;
    const side = margin >= 0 ? "inside" : expected ? "past" : "PAST";
    const note = Number.isFinite(margin) ? `${format(Math.abs(margin))} ${side} the limit, with the band` : "";
    setText(this.parts[name], course ? `${number(course.min)} to ${format(course.max)}` : "No forecast");
    setText(this.parts[`${name}-note`], note);
    this.parts[name].classList.toggle("beyond", margin < 0 && !expected);
  }

  margin(least, most) {
    return Math.min(least - (this.chart.low ?? -Infinity), (this.chart.high ?? Infinity) - most);
  }
}

function toVariable({ gain, offset }, value) {
  return value == null ? null : gain * value + offset;
}
