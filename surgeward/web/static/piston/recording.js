// The waveforms of one alarm, against the time since it was raised.

import { annotate, createPlot, horizontalAxis, line, verticalAxis } from "../canvas.js";
import { byId, clock, element, getJson, prettyUnit, seconds, setText } from "../common.js";
import { pumpOf } from "./parts.js";
import { BAR } from "./words.js";

export class Recording {
  constructor(plant) {
    Object.assign(this, { plant, plots: [], event: null });
    byId("capture-close").onclick = () => this.close();
    byId("capture-whole").onclick = () => this.zoom(...this.whole);
  }

  close() {
    for (const plot of this.plots.splice(0)) plot.destroy();
    byId("capture-plots").replaceChildren();
    byId("capture").hidden = true;
    this.event = null;
  }

  async open(event, tags) {
    this.close();
    const opening = (this.event = { ...event });
    setText(byId("capture-title"), `${event.title}, raised at ${clock(event.raised)}`);
    setText(byId("capture-error"), "");
    byId("capture").hidden = false;
    const starts = event.captures.map(({ start }) => seconds(start) - event.raised);
    const ends = event.captures.map(({ count, rate }, index) => starts[index] + count / rate);
    this.whole = [Math.min(...starts), Math.max(...ends)];
    const captures = await Promise.all(event.captures.map(({ id }) => getJson(`/api/waveforms/${id}`))).catch(() => null);
    if (this.event !== opening) return;
    if (!captures) return setText(byId("capture-error"), "This capture cannot be read. The history may no longer have it.");
    const traces = captures.map((capture) => this.traceOf(capture, tags[capture.tag]));
    traces.sort((one, other) => one.rank - other.rank).forEach((trace, index) => this.draw(trace, index ? 90 : 190));
    this.zoom(...this.whole);
    byId("capture").scrollIntoView({ block: "nearest" });
  }

  /** A dome's pressure is shown as gauge, like the rest of the page, unless its tag's unit has changed since. */
  traceOf({ tag, unit, values, start, rate }, present) {
    const times = values.map((_, index) => seconds(start) - this.event.raised + index / rate);
    const chart = this.plant.charts.find(({ instruments }) => instruments.some((each) => each.tag === tag));
    const pump = chart && pumpOf(this.plant, chart.variable);
    if (!pump || present.unit !== unit) return { title: tag, unit: prettyUnit(unit), times, values, rank: 1000 };
    const { gain, offset } = chart.instruments.find((each) => each.tag === tag);
    const gauge = values.map((value) => (value == null ? null : (gain * value + offset) / BAR));
    const place = pump.domes.findIndex(({ name }) => chart.variable === `${name}.pressure`);
    const rank = chart.variable === `${this.event.subject}.pressure` ? -1 : place;
    return { title: `${tag}, gauge`, unit: "bar", times, values: gauge, limit: chart.high, rank };
  }

  draw({ title, unit, times, values, limit }, height) {
    const surface = Object.assign(element("div"), { role: "img", ariaLabel: `The recorded waveform of ${title}` });
    const empty = values.every((value) => value == null);
    byId("capture-plots").append(element("h3", empty ? `${title}: no good samples` : title), surface);
    if (empty) return;
    const marks = (plot, { rule, text, lineHeight }) => {
      const { left, top, width, height: tall } = plot.bbox;
      const [x, y] = [plot.valToPos(0, "x", true), plot.valToPos((limit ?? NaN) / BAR, "y", true)];
      if (x >= left && x <= left + width) {
        rule("quiet", [x, top], [x, top + tall]);
        text("quiet", "alarm", [x, top + lineHeight]);
      }
      if (y >= top && y <= top + tall) {
        rule("high", [left, y], [left + width, y]);
        text("high", "Limit", [left, y + lineHeight]);
      }
    };
    const zoom = (plot) => {
      const { left, width } = plot.select;
      if (width > 4) this.zoom(plot.posToVal(left, "x"), plot.posToVal(left + width, "x"));
      plot.setSelect({ width: 0, height: 0 }, false);
    };
    const plot = createPlot(surface, height, {
      cursor: { y: false, points: { show: false }, drag: { setScale: false }, bind: { dblclick: () => null } },
      scales: { x: { time: false } },
      axes: [horizontalAxis((tick) => `${tick} s`), verticalAxis((tick) => `${tick} ${unit}`, { size: 76, space: 22 })],
      series: [{}, line("measured", { width: 1 })],
      hooks: { draw: [(each) => annotate(each, (pen) => marks(each, pen))], setSelect: [zoom] },
    });
    plot.setData([times, values]);
    this.plots.push(plot);
  }

  zoom(min, max) {
    for (const plot of this.plots) plot.setScale("x", { min, max });
  }
}
