// The card for a bypass regulator: what a trip would make it do, its mode and its lockout.

import { colour, createPlot, horizontalAxis, line, verticalAxis } from "./canvas.js";
import { setText, setWidth } from "./common.js";
import { EquipmentCard } from "./equipment.js";
import { percent, volume } from "./wording.js";

const STATES = {
  armed: { label: "Armed", note: "The PLC holds a stroke worked out for this load" },
  fixed: { label: "Fixed stroke" },
  closing: { label: "Closing", note: "The bypass has taken over the flow, and is shutting it off slowly" },
  synchronous: { label: "Synchronous" },
  unavailable: { label: "◆ Unavailable", abnormal: true },
};
const STROKES = { armed: "The armed stroke", closing: "The stroke being played", fixed: "The fixed stroke" };

export class BypassCard extends EquipmentCard {
  constructor(plant, equipment) {
    super(plant, equipment, STATES);
    this.parts.arming.hidden = equipment.on_canal;
    this.perSecond = equipment.on_canal ? plant.speed / 60 : 1;
    const unit = equipment.on_canal ? "min" : "s";
    this.onLockout = equipment.on_canal
      ? "Forecasts will take it to be stuck."
      : "The load will be run back to what needs no bypass.";
    this.plot = createPlot(this.parts.plot, 110, {
      scales: {
        x: { time: false, range: (_, __, end) => [0, 5 * Math.ceil((end ?? 0) / 5 + 0.1)] },
        y: { range: (_, __, most) => [0, 10 * Math.ceil((most ?? 0) / 10 - 0.05) || 10] },
      },
      axes: [horizontalAxis((tick) => `${tick} ${unit}`, { space: 55 }), verticalAxis((tick) => `${tick} %`, { space: 22 })],
      series: [{}, line("trip", { fill: `${colour("trip")}20` })],
    });
  }

  update(state, signedIn) {
    const { parts, name } = this;
    const facts = this.showState(state);
    setText(parts["vanes-title"], `Vanes of ${facts.turbine}`);
    for (const part of ["vanes", "opening"]) {
      setText(parts[part], facts[part] == null ? "No data" : percent(Math.max(facts[part], 0)));
      setWidth(parts[`${part}-bar`], facts[part]);
    }
    const range = facts.load_range;
    setText(parts.sequence, range ? `No. ${facts.sequence}` : "None");
    setText(parts.range, range ? `for vanes at ${(100 * range[0]).toFixed(0)} to ${percent(range[1])}` : "");
    setText(parts.lost, facts.water_lost == null ? "–" : volume(facts.water_lost));
    this.showStroke(facts);

    const [mode, toMode] = facts.synchronous
      ? ["Change to water-saving", `Let ${name} shut after each closure?`]
      : ["Change to synchronous", `Keep ${name} open for all that the vanes shed? That spills water.`];
    this.offer(parts.mode, "synchronous", Number(!facts.synchronous), mode, toMode, signedIn);
    const locked = facts.state === "unavailable";
    const [lockout, toLockout] = locked
      ? ["Clear the lockout", `Rely on ${name} again? It must be known to work.`]
      : ["Lock out", `Lock out ${name}? ${this.onLockout}`];
    this.offer(parts.lockout, "lockout", Number(!locked), lockout, toLockout, signedIn);
  }

  showStroke({ state, stroke }) {
    this.parts.stroke.hidden = !stroke;
    if (!stroke) return;
    setText(this.parts["stroke-title"], `${STROKES[state]}: vanes and bypass together`);
    this.plot.setData([stroke.map(([time]) => time * this.perSecond), stroke.map(([, opening]) => 100 * opening)]);
  }
}
