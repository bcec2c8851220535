// The strip that never scrolls away: what a lock is doing, and its emergency stop.

import { Commander } from "../commander.js";
import { capitalised, instantiate, setText } from "../common.js";
import { duration } from "./words.js";

const STATES = {
  ready: { label: "Ready" },
  running: { label: "Running" },
  securing: { label: "◆ Securing", abnormal: true },
  held: { label: "◆ Held", abnormal: true },
};

export class Bar {
  constructor(parent, lock, wired) {
    const { root, parts } = instantiate("lock-bar-template", parent);
    Object.assign(this, { parts, wired, commander: new Commander(parts.command), stopped: false });
    const heading = root.querySelector("h2");
    heading.textContent = heading.title = lock.name;
    parts.stop.onclick = () => this.commander.select("Stop the lock?", { target: lock.stop, value: 1 }, "Stop");
  }

  update(facts, live, signedIn) {
    const { parts } = this;
    const { label, abnormal } = STATES[facts.state];
    setText(parts.state, label);
    parts.state.classList.toggle("abnormal", Boolean(abnormal));
    parts.state.hidden = facts.state === "ready" && Boolean(facts.stopped || facts.fault);
    parts.summary.title = summary(facts);
    setText(parts.summary, parts.summary.title);
    parts.stopped.hidden = !facts.stopped;
    if (this.stopped && !facts.stopped && this.commander.answer?.state === "confirmed") this.commander.forget();
    this.stopped = facts.stopped;

    const canStop = this.wired && live.status.can_stop;
    parts.stop.disabled = !(signedIn && canStop);
    const why = canStop ? "Sign in to command." : "Surgeward cannot stop the lock. Use the hard-wired stop.";
    setText(parts["stop-note"], parts.stop.disabled ? why : "");
    this.commander.update(live);
  }
}

function summary({ state, order, step, forecast, siphons, fault }) {
  const among = (test) => Object.keys(siphons).filter((name) => test(siphons[name].state));
  const trouble = fault && `◆ ${fault}`;
  if (state === "ready") {
    return trouble || (among((each) => each === "unknown").length ? "◆ A level or a vacuum is not known" : "");
  }
  const what = order && order !== "hold" ? capitalised(order) : "";
  const interrupted = what && state !== "running" && order !== "vent";
  const toGo = state === "running" && forecast?.done_in != null && `${duration(forecast.done_in)} to go`;
  const unvented = state === "held" ? among((each) => each !== "vented" && each !== "unknown") : [];
  const phrases = [interrupted ? `${what} is interrupted` : what, step && `step: ${step.name}`, toGo];
  return [...phrases, unvented.length && `not vented: ${unvented.join(", ")}`, trouble].filter(Boolean).join(" · ");
}
