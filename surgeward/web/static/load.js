// The card for one unit: its permissive, and commands by select and confirm.

import { clock, instantiate, post, prettyUnit, seconds, sentence, setText } from "./common.js";

const CONFIRM_WITHIN_MS = 15000;
const SHOWN_AS = { W: ["MW", 1e6], "": ["%", 0.01] };
const VERDICTS = { sent: "Not confirmed:", refused: "Refused:", failed: "Failed:", expired: "Expired:" };

export class LoadCard {
  constructor(parent, setpoint, stop, onPreview) {
    const { root, parts } = instantiate("load-template", parent);
    [this.unit, this.size] = SHOWN_AS[setpoint.unit] ?? [prettyUnit(setpoint.unit), 1];
    Object.assign(this, { setpoint, stop, parts, onPreview, form: root.querySelector("form"), answer: null });
    root.querySelector("h2").textContent = setpoint.variable;
    parts.unit.textContent = this.unit;
    this.form.hidden = !setpoint.writable;

    this.form.onsubmit = (event) => {
      event.preventDefault();
      this.selectLoad(this.form.elements.load.valueAsNumber * this.size);
    };
    parts.full.onclick = () => this.selectLoad(setpoint.full);
    parts.stop.onclick = () => this.select("Stop the unit?", { target: stop, value: 1 });
    parts.no.onclick = () => this.deselect();
  }

  format(value) {
    return `${(value / this.size).toFixed(1)} ${this.unit}`;
  }

  selectLoad(value) {
    this.select(`Set ${this.format(value)}?`, { target: this.setpoint.variable, value });
  }

  select(question, command) {
    this.deselect();
    this.parts.question.textContent = question;
    this.parts.confirm.hidden = false;
    this.parts.yes.onclick = () => this.send(command);
    this.parts.yes.focus();
    this.lapse = setTimeout(() => this.deselect(), CONFIRM_WITHIN_MS);
  }

  deselect() {
    clearTimeout(this.lapse);
    this.parts.confirm.hidden = true;
  }

  async send(command) {
    this.deselect();
    const asking = (this.answer = { state: "checking" });
    const reply = await post("/api/commands", command);
    if (this.answer !== asking) return;
    this.answer = reply.state ? reply : { state: "failed", reason: reply.detail };
    this.onPreview(reply.preview);
  }

  update({ status, permissives, commands }, signedIn) {
    const { parts } = this;
    const now = seconds(status.time);
    const { present, limit, basis, reason, allowed_from: from } = permissives[this.setpoint.variable];
    setText(parts.present, present == null ? "No data" : this.format(present));
    const roundedDown = (Math.floor((10 * (limit - present)) / this.size + 1e-3) * this.size) / 10;
    setText(parts.increase, limit == null ? "None" : `+${this.format(roundedDown)}`);
    parts["present-bar"].style.width = `${Math.min(100, (100 * (present ?? 0)) / this.setpoint.full)}%`;
    parts["permitted-bar"].style.width = `${Math.min(100, (100 * (limit ?? 0)) / this.setpoint.full)}%`;
    const isFull = (load) => load >= 0.999 * this.setpoint.full;
    const state = isFull(present) ? "The unit is at full load" : isFull(limit) ? "Full load is permitted" : "Limited";
    const until = from ? ` The delay ends at ${clock(seconds(from))}.` : "";
    setText(parts.reason, sentence(reason ? `${state}${isFull(limit) ? ";" : ":"} ${reason}` : state) + until);

    for (const control of this.form.elements) control.disabled = !signedIn;
    const canStop = Boolean(this.stop) && status.can_stop;
    parts.stop.disabled = !(signedIn && canStop);
    const why = canStop ? "Sign in to command." : "Surgeward cannot stop the unit. Use the hard-wired stop.";
    setText(parts["stop-note"], parts.stop.disabled ? why : "");

    if (this.answer?.state === "sent") this.answer = commands.find(({ id }) => id === this.answer.id) ?? this.answer;
    if (this.answer?.allowed_from) {
      // A time that was promised on a forecast lapses with that forecast, or with a new trip.
      this.answer.basis ??= basis;
      if (this.answer.basis !== basis) this.answer.allowed_from = null;
    }
    this.showAnswer(now);
  }

  showAnswer(now) {
    const { parts, answer } = this;
    parts.answer.hidden = !answer;
    if (!answer) return;
    parts.answer.dataset.state = answer.state;
    setText(parts.verdict, VERDICTS[answer.state] ?? (answer.state === "confirmed" ? "Confirmed." : "Checking…"));
    setText(parts.why, sentence(answer.reason?.replace(/; it will be allowed in \d+ s$/, "")));
    setText(parts.when, answer.allowed_from ? describeWindow(answer, now) : "");
  }
}

function describeWindow({ allowed_from, allowed_until }, now) {
  const from = Math.ceil(seconds(allowed_from));
  const until = allowed_until ? Math.floor(seconds(allowed_until)) : Infinity;
  const span = `from ${clock(from)}` + (allowed_until ? ` to ${clock(until)}` : "");
  if (now < from) return `It will be allowed in ${Math.ceil(from - now)} s, ${span}.`;
  return now <= until ? `It should be allowed now, ${span}. Ask again.` : `It was allowed ${span}. Ask again.`;
}
