// What the cards of a bypass, a pump and a vessel share: a state with its reason, and switches.

import { Commander } from "./commander.js";
import { byId, capitalised, instantiate, sentence, setText } from "./common.js";

export class EquipmentCard {
  /** `states` gives each state its `label`, and perhaps `abnormal` and a `note` for when no reason comes. */
  constructor(plant, { name, kind }, states) {
    const { root, parts } = instantiate(`${kind}-template`, byId("equipment"));
    Object.assign(this, { plant, name, parts, states });
    root.querySelector("h2").textContent = name;
    if (parts.command) this.commander = new Commander(parts.command);
  }

  /** Shows the state, and returns the component's facts. */
  showState(state) {
    const facts = state.equipment[this.name];
    const { label, abnormal, note } = this.states[facts.state] ?? { label: facts.state };
    setText(this.parts.state, label);
    this.parts.state.classList.toggle("abnormal", Boolean(abnormal));
    setText(this.parts.reason, sentence(this.withCapital(facts.reason) || note));
    this.commander?.update(state, facts.state);
    return facts;
  }

  /** A reason may begin with a component's name, which must stay as it is. */
  withCapital(reason) {
    return /^(a|it|no|the|there|waiting) /.test(reason) ? capitalised(reason) : reason;
  }

  /** Makes a button select `value` for one of this component's switches. It is hidden if no tag drives that. */
  offer(button, quantity, value, caption, question, enabled) {
    const target = `${this.name}.${quantity}`;
    button.hidden = !this.plant.switches.some(({ variable, writable }) => variable === target && writable);
    button.disabled = !enabled;
    setText(button, caption);
    button.onclick = () => this.commander.select(question, { target, value }, caption);
  }
}
