// A siphon's hump, with the water in its legs, its three valves, and its state in words.

import { setText } from "../common.js";
import { fixed } from "../wording.js";
import { Y } from "./scale.js";
import { draw, label, nameLabel, path, set, show, waterWithin } from "./svg.js";
import { drawStub, Valve } from "./valve.js";
import { vacuum } from "./words.js";

const [INNER, OUTER, VALVE_PITCH, TEXT_OFFSET, TEXT_WIDTH] = [24, 52, 66, 122, 170];
const MOUTH = Y.floor - 8;
const LEAST_FLOW = 0.05; // m³/s
const STATES = {
  vented: "vented",
  venting: "venting",
  sealed: "shut, not vented",
  priming: "priming",
  sharing: "sharing vacuum",
  partial_flow: "part flow",
  full_flow: "full flow",
  primed: "primed, no head",
  unknown: "◆ state unknown",
};

export class Siphon {
  /** It stands astride `x`, with a leg in each of `basins`, which are named from left to right. */
  constructor(row, scale, { name, crest, crown }, basins, x) {
    const root = draw(row, "g", { class: "siphon", "data-siphon": name });
    Object.assign(this, { scale, name, basins, x, root, inlet: x - VALVE_PITCH });
    const [top, sill] = [scale.y(crown), scale.y(crest)];
    const knee = Math.min(sill + INNER, MOUTH);
    const arch = (radius, apex, sweep) =>
      `A${radius} ${knee - apex} 0 0 ${sweep} ${x + (sweep ? radius : -radius)} ${knee}`;
    const outer = `${x - OUTER} ${MOUTH}V${knee}${arch(OUTER, top, 1)}V${MOUTH}`;
    const inner = `${x + INNER} ${MOUTH}V${knee}${arch(INNER, sill, 0)}V${MOUTH}`;
    const outline = `M${outer}L${inner}z`;
    Object.assign(this, { top, throat: (top + sill) / 2 });

    this.inside = path(root, outline, "air");
    this.legs = [x - OUTER, x].map((left) => waterWithin(root, outline, left, left + OUTER, MOUTH));
    path(root, `M${outer}M${inner}`, "shell");
    this.arrow = path(root, "", "arrow");

    path(root, `M${this.inlet} ${Y.manifold}V${Y.branch}H${x + VALVE_PITCH}M${x} ${Y.branch}V${top}`, "pipe");
    for (const stub of [x, x + VALVE_PITCH]) drawStub(root, stub, Y.branch, Y.valves);
    this.valves = ["suction", "air", "flap"].map(
      (valve, index) => new Valve(root, valve, x + (index - 1) * VALVE_PITCH, Y.valves),
    );

    const left = x + TEXT_OFFSET;
    this.marker = path(root, `M${left - 11} 22l8 5l-8 5z`, "marker");
    nameLabel(root, left, 32, "name", name, TEXT_WIDTH);
    this.state = label(root, left, 49, "condition");
    this.vacuum = label(root, left, 66, "vacuum");
  }

  update({ siphons, levels, step }) {
    const { state, vacuum: lift, flow, valves } = siphons[this.name];
    const [left, right] = this.basins.map((basin) => levels[basin]);
    const known = state !== "unknown";
    // At full flow the falling leg runs full, although it would not stand so high at rest.
    const surface = (level) => (state === "full_flow" ? this.top : this.scale.y(level + lift));
    [left, right].forEach((level, side) => this.legs[side](known ? surface(level) : null));
    set(this.inside, { class: known ? "air" : "unknown" });
    set(this.root, { "data-state": state });

    const flowing = known && Math.abs(flow ?? 0) >= LEAST_FLOW;
    const way = left >= right ? 1 : -1;
    const d = `M${this.x - 13 * way} ${this.throat}h${26 * way}m${-7 * way} -5l${7 * way} 5l${-7 * way} 5`;
    show(set(this.arrow, { d }), flowing);
    show(this.marker, step?.siphon === this.name);
    setText(this.state, `${STATES[state] ?? state}${flowing ? `, ${fixed(Math.abs(flow), 1)} m³/s` : ""}`);
    setText(this.vacuum, vacuum(lift));
    for (const valve of this.valves) valve.update(valves);
  }
}
