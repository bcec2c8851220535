// A command by select and confirm, and the service's answer to it.

import { clock, instantiate, post, seconds, sentence, setText } from "./common.js";

const CONFIRM_WITHIN_MS = 15000;
const VERDICTS = { sent: "Not confirmed:", refused: "Refused:", failed: "Failed:", expired: "Expired:" };

export class Commander {
  constructor(parent, onReply = () => {}) {
    const { parts } = instantiate("command-template", parent);
    Object.assign(this, { parts, onReply, answer: null });
    parts.no.onclick = () => this.deselect();
  }

  /** `subject` goes before the answer, on a card that has several commands. */
  select(question, command, subject = "") {
    this.deselect();
    this.parts.question.textContent = question;
    this.parts.confirm.hidden = false;
    this.parts.yes.onclick = () => this.send(command, subject);
    this.parts.yes.focus();
    this.lapse = setTimeout(() => this.deselect(), CONFIRM_WITHIN_MS);
  }

  deselect() {
    clearTimeout(this.lapse);
    this.parts.confirm.hidden = true;
  }

  /** For an answer that no longer describes the plant. */
  forget() {
    this.answer = null;
  }

  async send(command, subject) {
    this.deselect();
    const asking = (this.answer = { state: "checking" });
    this.subject = subject;
    const reply = await post("/api/commands", command);
    if (this.answer !== asking) return;
    this.answer = reply.state ? reply : { state: "failed", reason: reply.detail };
    this.onReply(reply);
  }

  /** A time that was promised lapses when `basis` changes: with its forecast, or with a new trip. */
  update({ status, commands }, basis) {
    if (this.answer?.state === "sent") this.answer = commands.find(({ id }) => id === this.answer.id) ?? this.answer;
    const { parts, answer } = this;
    parts.answer.hidden = !answer;
    if (!answer) return;
    if (answer.allowed_from && (answer.basis ??= basis) !== basis) answer.allowed_from = null;
    parts.answer.dataset.state = answer.state;
    setText(parts.subject, this.subject && `${this.subject} –`);
    setText(parts.verdict, VERDICTS[answer.state] ?? (answer.state === "confirmed" ? "Confirmed." : "Checking…"));
    setText(parts.why, sentence(answer.reason?.replace(/; it will be allowed in \d+ s$/, "")));
    setText(parts.when, answer.allowed_from ? describeWindow(answer, seconds(status.time)) : "");
  }
}

function describeWindow({ allowed_from, allowed_until }, now) {
  const from = Math.ceil(seconds(allowed_from));
  const until = allowed_until ? Math.floor(seconds(allowed_until)) : Infinity;
  const span = `from ${clock(from)}` + (allowed_until ? ` to ${clock(until)}` : "");
  if (now < from) return `It will be allowed in ${Math.ceil(from - now)} s, ${span}.`;
  return now <= until ? `It should be allowed now, ${span}. Ask again.` : `It was allowed ${span}. Ask again.`;
}
