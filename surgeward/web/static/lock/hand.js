// The folded card from which single valves, gate releases and the pump are worked.

import { Commander } from "../commander.js";
import { element, instantiate, setText } from "../common.js";
import { either } from "./words.js";

const VALVE = { verbs: ["Open", "Shut"], states: ["open", "shut", "moving or unknown"] };
const RELEASE = { verbs: ["Release", "Withdraw"], states: ["released", "not released", "unknown"] };
const PUMP = { verbs: ["Start", "Stop"], states: ["running", "stopped", "unknown"] };

export class HandCard {
  constructor(parent, lock, switches) {
    const { root, parts } = instantiate("lock-hand-template", parent);
    const writable = new Set(switches.filter((each) => each.writable).map((each) => each.variable));
    Object.assign(this, { rows: [], commanders: [] });
    root.querySelector("summary").textContent = `By hand: the valves and gate releases of ${lock.name}`;
    for (const [name, outputs] of groupsOf(lock)) {
      const driven = outputs.filter(({ target }) => writable.has(target));
      if (driven.length) this.addGroup(parts.groups, name, driven);
    }
    root.hidden = !this.rows.length;
  }

  /** Each has its own commander, so that a question and its answer appear beside the button. */
  addGroup(parent, name, outputs) {
    const [group, grid] = [element("div", "", "column group"), element("div", "", "outputs")];
    group.append(element("h3", name), grid);
    parent.append(group);
    const commander = new Commander(group);
    this.commanders.push(commander);
    for (const { target, label, subject = target, verbs, states, read } of outputs) {
      const position = element("span", "", "quiet");
      const buttons = verbs.map((verb, index) => {
        const [button, what] = [element("button", verb), `${verb} ${subject}`];
        button.setAttribute("aria-label", what);
        button.onclick = () => commander.select(`${what}?`, { target, value: index ? 0 : 1 }, what);
        return button;
      });
      grid.append(element("span", label), position, ...buttons);
      this.rows.push({ position, buttons, states, read });
    }
  }

  update(facts, live, signedIn) {
    for (const { position, buttons, states, read } of this.rows) {
      setText(position, either(read(facts), ...states));
      for (const button of buttons) button.disabled = !signedIn;
    }
    for (const commander of this.commanders) commander.update(live);
  }
}

function groupsOf({ name: lock, chambers, siphons, vessels, pump }) {
  const valves = (kind, labels) => ({ name }) => [
    name,
    labels.map((label) => (
      { ...VALVE, label, target: `${name}.${label}`, read: (facts) => facts[kind][name].valves[label] }
    )),
  ];
  const release = (side, gate) => ({
    ...RELEASE,
    label: `${side} gate`,
    target: `${gate}_release`,
    subject: gate,
    read: (facts) => facts.gates[gate].released,
  });
  return [
    ...chambers.map((each) => [each.name, ["upper", "lower"].map((side) => release(side, each[`${side}_gate`]))]),
    ...siphons.map(valves("siphons", ["suction", "air", "flap"])),
    ...vessels.map(valves("vessels", ["isolator", "vent", "fill", "drain"])),
    [lock, [{ ...PUMP, label: "pump", target: pump, read: (facts) => facts.pumping }]],
  ];
}
