// The card for one unit: its permissive, and commands by select and confirm.

import { Commander } from "./commander.js";
import { clock, instantiate, seconds, sentence, setText, setWidth } from "./common.js";
import { shownAs } from "./wording.js";

export class LoadCard {
  constructor(parent, setpoint, stop, onPreview) {
    const { root, parts } = instantiate("load-template", parent);
    const { name, size, format } = shownAs(setpoint.unit, 1);
    const commander = new Commander(parts.command, (reply) => onPreview(reply.preview));
    Object.assign(this, { setpoint, stop, parts, size, format, commander, form: root.querySelector("form") });
    root.querySelector("h2").textContent = setpoint.variable;
    parts.unit.textContent = name;
    this.form.hidden = !setpoint.writable;

    this.form.onsubmit = (event) => {
      event.preventDefault();
      this.selectLoad(this.form.elements.load.valueAsNumber * this.size);
    };
    parts.full.onclick = () => this.selectLoad(setpoint.full);
    parts.stop.onclick = () => this.commander.select("Stop the unit?", { target: stop, value: 1 });
  }

  selectLoad(value) {
    this.commander.select(`Set ${this.format(value)}?`, { target: this.setpoint.variable, value });
  }

  update(live, signedIn) {
    const { parts } = this;
    const { status, permissives } = live;
    const { present, limit, basis, reason, allowed_from: from } = permissives[this.setpoint.variable];
    setText(parts.present, present == null ? "No data" : this.format(present));
    const roundedDown = (Math.floor((10 * (limit - present)) / this.size + 1e-3) * this.size) / 10;
    setText(parts.increase, limit == null ? "None" : `+${this.format(roundedDown)}`);
    setWidth(parts["present-bar"], present / this.setpoint.full);
    setWidth(parts["permitted-bar"], limit / this.setpoint.full);
    const isFull = (load) => load >= 0.999 * this.setpoint.full;
    const state = isFull(present) ? "The unit is at full load" : isFull(limit) ? "Full load is permitted" : "Limited";
    const until = from ? ` The delay ends at ${clock(seconds(from))}.` : "";
    setText(parts.reason, sentence(reason ? `${state}${isFull(limit) ? ";" : ":"} ${reason}` : state) + until);

    for (const control of this.form.elements) control.disabled = !signedIn;
    const canStop = Boolean(this.stop) && status.can_stop;
    parts.stop.disabled = !(signedIn && canStop);
    const why = canStop ? "Sign in to command." : "Surgeward cannot stop the unit. Use the hard-wired stop.";
    setText(parts["stop-note"], parts.stop.disabled ? why : "");
    this.commander.update(live, basis);
  }
}
