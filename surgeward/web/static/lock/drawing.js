// A lock in section: a row for each chamber, and one for the link, the pump and the vessels.
// Heights are to one scale. Lengths are not to scale.

import { Basin, Gate } from "./basin.js";
import { siphonBetween } from "./parts.js";
import { Scale, X, Y } from "./scale.js";
import { Siphon } from "./siphon.js";
import { Pump, Vessel, VESSEL_PITCH } from "./suction.js";
import { draw, label, path } from "./svg.js";

const [UPPER_GATE, LOWER_GATE, LINK_END] = [200, 644, 354];
const UPSTREAM_CAPTION = { x: 97, width: 94 };

export class Drawing {
  constructor(parent, lock) {
    const lastRow = lock.chambers.length * Y.row;
    const viewBox = `0 0 ${X.right + 2} ${lastRow + Y.caption + 20}`;
    const root = draw(parent, "svg", { viewBox, role: "group", "aria-label": `${lock.name} in section` });
    Object.assign(this, { lock, root, scale: new Scale(lock), pieces: [] });
    lock.chambers.forEach((chamber, index) => this.drawChamber(this.addRow(index), chamber));
    this.drawSuction(this.addRow(lock.chambers.length));
    path(root, `M${X.riser} ${Y.manifold}v${lastRow}`, "manifold");
    label(root, X.riser + 8, Y.manifold + 15, "small", "manifold");
  }

  update(facts) {
    for (const piece of this.pieces) piece.update(facts);
  }

  addRow(index) {
    const row = draw(this.root, "g", { transform: `translate(0 ${index * Y.row})` });
    this.scale.drawAxis(row);
    return row;
  }

  drawChamber(row, { name, upper_gate: upperGate, lower_gate: lowerGate }) {
    const { lock, scale } = this;
    const [upper, lower] = [lock.upper.name, lock.lower.name];
    const middle = { x: (UPPER_GATE + LOWER_GATE) / 2, width: 150, main: true };
    this.pieces.push(
      new Basin(row, scale, upper, [X.left, UPPER_GATE], UPSTREAM_CAPTION),
      new Basin(row, scale, name, [UPPER_GATE, LOWER_GATE], middle),
      new Basin(row, scale, lower, [LOWER_GATE, X.right], { x: 817, width: 220 }),
      new Gate(row, scale, upperGate, "upper gate", UPPER_GATE),
      new Gate(row, scale, lowerGate, "lower gate", LOWER_GATE),
    );
    this.drawSiphon(row, [upper, name], UPPER_GATE);
    const { inlet } = this.drawSiphon(row, [name, lower], LOWER_GATE);
    path(row, `M${X.left} ${Y.floor}H${X.right}`, "floor");
    path(row, `M${X.riser} ${Y.manifold}H${inlet}`, "manifold");
  }

  drawSiphon(row, basins, x) {
    const siphon = new Siphon(row, this.scale, siphonBetween(this.lock, ...basins), basins, x);
    this.pieces.push(siphon);
    return siphon;
  }

  drawLink(row) {
    const { scale } = this;
    const [one, other] = this.lock.chambers.map(({ name }) => name);
    this.pieces.push(
      new Basin(row, scale, one, [X.left, UPPER_GATE], UPSTREAM_CAPTION),
      new Basin(row, scale, other, [UPPER_GATE, LINK_END], { x: 303, width: 94 }),
    );
    path(row, `M${UPPER_GATE - 9} ${scale.wall}h18V${Y.floor}h-18z`, "wall");
    path(row, `M${X.left} ${Y.floor}H${LINK_END}V${scale.wall}`, "floor");
    label(row, UPPER_GATE, Y.caption, "middle", "middle wall");
    this.drawSiphon(row, [one, other], UPPER_GATE);
  }

  drawSuction(row) {
    const { lock, scale } = this;
    const twins = lock.chambers.length > 1;
    if (twins) this.drawLink(row);
    const shore = twins ? X.right - 3 * VESSEL_PITCH - 4 : UPPER_GATE;
    if (lock.pump) this.pieces.push(new Pump(row, shore - 18));
    const first = shore + 8 + (X.right - shore - 4 - lock.vessels.length * VESSEL_PITCH) / 2;
    const caption = first - shore > 70 && { x: (shore + first) / 2, width: first - shore - 10 };
    this.pieces.push(new Basin(row, scale, lock.lower.name, [shore, X.right], caption));
    const place = (index) => first + index * VESSEL_PITCH;
    const vessels = lock.vessels.map((each, index) => new Vessel(row, scale, each, lock.lower, place(index)));
    this.pieces.push(...vessels);
    path(row, `M${shore} ${Y.floor}H${X.right}`, "floor");
    path(row, `M${X.riser} ${Y.manifold}H${vessels.at(-1).inlet}`, "manifold");
  }
}
