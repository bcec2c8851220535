// Everything that the page shows of one siphon lock.

import { byId, instantiate, setText } from "../common.js";
import { fixed } from "../wording.js";
import { Bar } from "./bar.js";
import { Drawing } from "./drawing.js";
import { HandCard } from "./hand.js";
import { OrdersCard } from "./orders.js";
import { ProgressCard } from "./progress.js";
import { valveKey } from "./valve.js";

export class LockView {
  constructor(plant, lock) {
    const { root, parts } = instantiate("lock-template", byId("locks"));
    Object.assign(this, { lock, parts });
    if (plant.locks.length > 1) root.dataset.title = lock.name;
    parts.saving.hidden = lock.chambers.length < 2;
    parts.key.append(...valveKey());
    this.pieces = [
      new Bar(byId("lock-bars"), lock, plant.stops.includes(lock.stop)),
      new Drawing(parts.drawing, lock),
      new OrdersCard(parts.desk, lock),
      new ProgressCard(parts.desk),
      new HandCard(byId("equipment"), lock, plant.switches),
    ];
  }

  update(live, signedIn) {
    const facts = live.equipment[this.lock.name];
    for (const piece of this.pieces) piece.update(facts, live, signedIn);
    setText(this.parts.used, `${fixed(facts.water_used, 0)} m³`);
    setText(this.parts.saved, `${fixed(facts.water_saved, 0)} m³`);
  }
}
