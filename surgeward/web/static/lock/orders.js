// The card of a lock's orders. Each lockage says beforehand whether it is possible, and how long it takes.

import { Commander } from "../commander.js";
import { element, instantiate, seconds, setText } from "../common.js";
import { componentOf, quantityOf } from "../wording.js";
import { duration, prose } from "./words.js";

const CONFIRMATION_SHOWN_FOR = 8; // s
const LOCKAGES = {
  fill: (chamber) => [`Fill ${chamber}`, `Fill ${chamber}?`],
  empty: (chamber) => [`Empty ${chamber}`, `Empty ${chamber}?`],
  save: () => ["Save water", "Empty the full chamber and fill its twin, sharing the water?"],
};
const OTHERS = {
  hold: ["Hold", "Hold? The siphons are vented, and the order is kept."],
  resume: ["Resume", "Resume the interrupted order?"],
  vent: ["Vent", "Vent every siphon, and give up the order?"],
  recharge: ["Recharge", "Recharge the vessels with the pump?"],
  refill: ["Refill", "Refill the vessels from the upper pool?"],
  cold_start: ["Cold start", "Vent every siphon, charge the vessels and test them for leaks?"],
};

export class OrdersCard {
  constructor(parent, lock) {
    const { parts } = instantiate("lock-orders-template", parent);
    Object.assign(this, { commander: new Commander(parts.command), lockages: [], others: [] });
    for (const { name } of [...lock.chambers, lock]) {
      for (const target of lock.orders.filter((each) => componentOf(each) === name && quantityOf(each) in LOCKAGES)) {
        const [button, note] = [this.button(target, ...LOCKAGES[quantityOf(target)](name)), element("span")];
        note.dataset.order = target;
        parts.lockages.append(button, note);
        this.lockages.push({ target, button, note });
      }
    }
    for (const [task, words] of Object.entries(OTHERS)) {
      const target = `${lock.name}.${task}`;
      if (!lock.orders.includes(target)) continue;
      this.others.push({ task, button: parts.others.appendChild(this.button(target, ...words)) });
    }
  }

  button(target, caption, question) {
    const button = Object.assign(element("button", caption), { title: caption });
    button.onclick = () => this.commander.select(question, { target }, caption);
    return button;
  }

  /** What is not possible may still be asked for: the service judges it afresh, and its answer says why. */
  update(facts, live, signedIn) {
    const { mode, reason, can_stop: canWrite } = live.status;
    let above;
    for (const { target, button, note } of this.lockages) {
      const prospect = mode === "controlling" ? facts.orders[target] : { possible: false, reason };
      const text = describe(prospect);
      setText(note, text === above && prospect.possible === false ? "Not now, as above." : text);
      above = note.title = text;
      button.dataset.possible = note.dataset.possible = prospect.possible;
      button.disabled = !signedIn;
    }
    for (const { task, button } of this.others) {
      button.disabled = !(signedIn && canWrite) || (task === "resume" && facts.state !== "held");
    }
    // Left standing, "Confirmed" would be read as the lock's present state.
    const { answer } = this.commander;
    const age = answer?.state === "confirmed" ? seconds(live.status.time) - seconds(answer.time) : 0;
    if (age > CONFIRMATION_SHOWN_FOR) this.commander.forget();
    this.commander.update(live);
  }
}

function describe({ possible, reason, takes, charges_first: chargesFirst }) {
  if (possible == null) return "Being rehearsed…";
  if (!possible) return prose(`Not now: ${reason}`);
  const time = takes == null ? "Possible" : `Possible: about ${duration(5 * Math.round(takes / 5))}`;
  return `${time}${chargesFirst ? ", charging first" : ""}.`;
}
