// The card for a piston pump: what it is doing, the speeds that it may not run at, and its commands.

import { Commander } from "../commander.js";
import { instantiate, seconds, setText } from "../common.js";
import { percent } from "../wording.js";
import { showDial } from "./dial.js";
import { bandsOf, inBand, isLoaded } from "./parts.js";
import { estimated, lapse, litres, or, prose, PUMP_STATES, rpm, showState, span, watts } from "./words.js";

// Left standing, an answer would be read as the present state, although the bands have moved since.
const SHOWN_FOR = { confirmed: 8, refused: 60 }; // s

export class PistonPumpCard {
  constructor(parent, plant, pump) {
    const { root, parts } = instantiate("piston-pump-template", parent);
    const { name, commands } = pump;
    const commander = new Commander(parts.command, ({ target }) => target === `${name}.speed` && parts.form.reset());
    Object.assign(this, { root, parts, pump, commander, field: parts.form.elements.speed });
    root.querySelector("h2").textContent = name;
    const ofBypass = (tag) => [`${name}.bypass`, `${name}.bypass_opening`].includes(plant.tags[tag].variable);
    this.bypassTags = Object.keys(plant.tags).filter(ofBypass);

    const offer = (button, quantity, value, question) => {
      button.hidden = !commands.includes(quantity);
      button.onclick = () => commander.select(question, { target: `${name}.${quantity}`, value }, button.textContent);
    };
    offer(parts.start, "run", 1, `Start ${name}?`);
    offer(parts.halt, commands.includes("run") ? "run" : "speed", 0, `Stop ${name}?`);
    offer(parts.unload, "bypass", 1, `Open the bypass of ${name}? It will deliver nothing.`);
    offer(parts.load, "bypass", 0, `Shut the bypass, and load ${name}?`);
    offer(parts.stop, "trip", 1, `Trip ${name}?`);
    parts.stop.hidden = false;
    parts.form.hidden = !commands.includes("speed");
    parts.form.onsubmit = (event) => {
      event.preventDefault();
      const value = this.field.valueAsNumber;
      commander.select(`Set ${name} to ${value} rpm?`, { target: `${name}.speed`, value }, `${value} rpm`);
    };
  }

  update(live, signedIn) {
    const { parts, pump } = this;
    const facts = live.equipment[pump.name];
    const estimate = (quantity) => live.estimates[`${pump.name}.${quantity}`];
    const state = PUMP_STATES[facts.state];
    // A pump is unloaded with a reason only if nobody asked for it.
    showState(parts.state, facts.state === "unloaded" && facts.reason ? { label: "◆ Unloaded", abnormal: true } : state);
    const wait = facts.start_in == null ? "" : ` It may start in ${lapse(Math.ceil(facts.start_in))}.`;
    setText(parts.reason, prose(facts.reason || state.note) + wait);
    setText(parts.speed, estimated(rpm, estimate("speed")));
    setText(parts.setpoint, parts.form.hidden ? "" : `setpoint ${or("not known", rpm, facts.setpoint)}`);
    setText(parts.flow, estimated((flow) => `${litres(flow)}/s`, estimate("flow")));
    setText(parts.bypass, facts.bypass == null ? "" : `bypass ${this.describeBypass(facts.bypass, live.tags)}`);
    setText(parts.power, estimated(watts, estimate("extra_power")));
    this.showBands(facts, bandsOf(pump, live.equipment));
    this.showCommands(facts, live, signedIn);
  }

  describeBypass(opening, tags) {
    if (!this.bypassTags.some((tag) => tags[tag].quality === "good")) return "not known";
    return opening === 0 ? "shut" : opening === 1 ? "open" : `${percent(opening)} open`;
  }

  showBands(facts, bands) {
    const { parts } = this;
    const { min_speed: least, max_speed: most } = this.pump;
    const entered = (band) => isLoaded(facts) && inBand(facts.speed, band);
    parts.dial.classList.toggle("unknown", Boolean(facts.doubt));
    showDial(parts.dial, most, [
      { kind: "zone", from: facts.doubt ? null : least, to: most },
      ...bands.map((band) => ({ kind: entered(band) ? "forbidden entered" : "forbidden", from: band.low, to: band.high })),
      { kind: "tick", from: facts.setpoint },
      { kind: "needle", from: facts.speed },
    ]);
    const within = bands.filter(({ high }) => high > least).map((band) => span(band, most));
    const forbidden = within.length ? ` Forbidden: ${within.join(", ")}.` : facts.doubt ? "" : " No band lies within it.";
    setText(parts.forbidden, `Its range is ${least} to ${most} rpm.${forbidden}`);
    setText(parts.doubt, facts.doubt && prose(`The bands are not known: ${facts.doubt}`));
    const warning = this.prospect(this.field.valueAsNumber, facts, bands);
    setText(parts.prospect, warning && `◆ ${warning}.`);
  }

  /** Only a hint. Any speed may be asked for, and the gate judges it afresh. */
  prospect(goal, facts, bands) {
    const { min_speed: least, max_speed: most } = this.pump;
    if (!goal) return "";
    const words = (band) => `the band of order ${band.order} of ${band.dome}, ${span(band, most)}`;
    const met = bands.find((band) => inBand(goal, band));
    if (met) return `${goal} rpm lies in ${words(met)}`;
    if (goal < least || goal > most) return `${goal} rpm is outside the pump's range`;
    const between = ({ low, high }) => Math.min(goal, facts.speed) <= low && high <= Math.max(goal, facts.speed);
    const crossed = isLoaded(facts) && bands.find(between);
    if (crossed) return `The way to ${goal} rpm crosses ${words(crossed)}`;
    return facts.doubt && `Whether ${goal} rpm lies in a band is not known`;
  }

  /** A held start may be asked for, since the answer says why; and a stop is never withheld. */
  showCommands({ state }, live, signedIn) {
    const { parts, commander } = this;
    const { can_stop: canWrite, time } = live.status;
    for (const control of [...parts.form.elements, parts.load]) control.disabled = !signedIn;
    parts.start.disabled = !signedIn || ["starting", "running", "unloaded"].includes(state);
    parts.halt.disabled = parts.unload.disabled = !(signedIn && canWrite);
    const canStop = this.pump.commands.includes("trip") && canWrite;
    parts.stop.disabled = !(signedIn && canStop);
    const why = canStop ? "Sign in to command." : "Surgeward cannot trip the pump. Use the hard-wired stop.";
    setText(parts["stop-note"], parts.stop.disabled ? why : "");
    const { answer } = commander;
    if (answer?.time && seconds(time) - seconds(answer.allowed_from ?? answer.time) > SHOWN_FOR[answer.state]) {
      commander.forget();
    }
    commander.update(live, state);
  }
}
