// The card for one dome: its state and figures, over its plots and its air.

import { instantiate, seconds, setText } from "../common.js";
import { fixed, percent } from "../wording.js";
import { ChargePanel } from "./charge.js";
import { heldRange } from "./frame.js";
import { SpeedMap } from "./map.js";
import { Trend } from "./trend.js";
import { OrdersPlot, WavePlot } from "./wave.js";
import { BAR, bar, DOME_STATES, estimated, LITRE, NOT_KNOWN, prose, rpm, showState } from "./words.js";

const ATMOSPHERE = 101325;

export class DomeCard {
  constructor(parent, pump, dome, compact) {
    const { root, parts } = instantiate("dome-template", parent);
    const { name } = dome;
    Object.assign(this, { root, parts, pump, name, rangeFor: heldRange(), mean: null });
    root.querySelector("h2").textContent = root.dataset.dome = name;
    parts.more.onclick = () => this.setCompact(!root.classList.contains("compact"));
    this.setCompact(compact);
    this.map = new SpeedMap(parts.map, parts.readout, pump);
    this.wave = new WavePlot(parts.wave, parts["wave-title"]);
    this.orders = new OrdersPlot(parts.orders);
    this.charge = new ChargePanel(parts, dome);
    this.trends = [
      new Trend(parts["air-trend"], `${name}.air_volume`, "L", LITRE),
      new Trend(parts["pulsation-trend"], `${name}.pulsation`, "%", 0.01),
    ];
  }

  setCompact(compact) {
    this.root.classList.toggle("compact", compact);
    this.parts.more.ariaExpanded = !compact;
    setText(this.parts.more, compact ? "More" : "Less");
  }

  update(live, signedIn) {
    const [facts, now] = [live.equipment[this.name], seconds(live.status.time)];
    const estimate = (quantity) => live.estimates[`${this.name}.${quantity}`];
    const [peak, trough] = [estimate("peak").value, estimate("trough").value];
    this.showState(facts);
    this.showFigures(facts, estimate);
    this.charge.update(facts, live, signedIn);

    // The waveform and the map share a scale, which is set by the limits until the pressure passes them.
    this.mean = estimate("pressure").value ?? facts.curve?.mean[0] ?? this.mean;
    const allowed = this.mean == null ? NaN : facts.max_pulsation * (this.mean + ATMOSPHERE);
    const room = [this.mean - 0.75 * allowed, this.mean + 0.75 * allowed, facts.max_pressure];
    const pressures = [...room, peak, trough, ...(facts.waveform?.pressure ?? [])];
    const [range, drive] = [this.rangeFor(pressures.map((each) => each && each / BAR)), live.equipment[this.pump.name]];
    this.wave.update(facts, peak != null, range, now);
    this.map.update(facts, drive, peak, range);
    this.orders.update(facts, drive, allowed);

    const { marks, max_pulsation: limit } = facts;
    const airLevels = [
      { ink: "quiet", value: marks.target, label: "Target" },
      { ink: "high", value: marks.warn, label: "Low", below: marks.warn > 0.2 * marks.most },
    ];
    this.trends[0].update(live.estimates, now, airLevels, marks.most);
    this.trends[1].update(live.estimates, now, [{ ink: "high", value: limit, label: "Limit" }], 1.2 * limit);
  }

  showState({ state, reason, fallback, side }) {
    const { parts } = this;
    showState(parts.state, DOME_STATES[state]);
    setText(parts.side, `${side} side`);
    setText(parts.reason, prose(reason));
    setText(parts.fallback, fallback && prose(`Fallback: ${fallback}`));
  }

  showFigures({ max_pulsation: limit, max_pressure: highest, criticals }, estimate) {
    const { parts } = this;
    const [pulsation, peak, trough, critical] = ["pulsation", "peak", "trough", "critical_speed"].map(estimate);
    const figure = (name, title, text, beyond = false) => {
      setText(parts[`${name}-title`], title);
      setText(parts[name], beyond ? `▲ ${text}` : text);
      parts[name].classList.toggle("beyond", beyond);
    };
    figure("pulsation", `Pulsation, limit ${percent(limit)}`, estimated(percent, pulsation), pulsation.value > limit);
    const swing = estimated((value) => `${fixed(trough.value / BAR, 2)} to ${bar(value)}`, peak);
    figure("swing", "Trough to peak", swing, peak.value != null && peak.value >= (highest ?? Infinity));
    const main = criticals?.find(({ speed }) => Math.abs(speed - critical.value) < 0.01);
    figure("critical", `Critical speed${main ? `, order ${main.order}` : ""}`, estimated(rpm, critical, NOT_KNOWN));
  }
}
