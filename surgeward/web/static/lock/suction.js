// The sources of vacuum on the manifold: a suction vessel, and the air pump.

import { setText } from "../common.js";
import { percent } from "../wording.js";
import { Y } from "./scale.js";
import { draw, label, nameLabel, path, set, waterWithin } from "./svg.js";
import { drawStub, Valve } from "./valve.js";
import { either, NO_DATA, vacuum } from "./words.js";

export const VESSEL_PITCH = 140;
const [WIDTH, LEAST_HEIGHT, LOW_VALVES] = [108, 26, Y.floor - 16];

export class Vessel {
  constructor(row, scale, vessel, lower, left) {
    const root = draw(row, "g", { class: "suction-vessel", "data-vessel": vessel.name });
    const [first, second, middle] = [left + 16, left + 86, left + WIDTH / 2];
    Object.assign(this, { name: vessel.name, inlet: first });
    const heights = vessel.shape.map(([height]) => scale.y(height + (vessel.floats ? lower.level : 0)));
    this.top = heights.at(-1);
    // A floating vessel has a lift but no height, so it gets a box that shows its charge.
    const box = [[this.top + LEAST_HEIGHT, 0], [this.top, 1]];
    this.rows = heights[0] - this.top < LEAST_HEIGHT ? box : heights.map((y, index) => [y, vessel.shape[index][1]]);
    const bottom = this.rows[0][0];

    path(root, `M${first} ${Y.manifold}V${this.top + 12}`, "pipe");
    path(root, `M${first} ${this.top}V${Y.floor - 3}`, "pipe wet");
    this.valves = [new Valve(root, "isolator", first, Y.valves)];
    if (vessel.fill_line) {
      drawStub(root, second, this.top + 12, Y.valves);
      path(root, `M${second} ${this.top}V${Y.floor}`, "pipe wet");
      const places = [["vent", second, Y.valves], ["drain", first, LOW_VALVES], ["fill", second, LOW_VALVES]];
      this.valves.push(...places.map((place) => new Valve(root, ...place)));
    }

    const radius = vessel.shape.length > 2 ? Math.min(22, (bottom - this.top) / 2) : 0;
    const corner = (down) => `a${radius} ${radius} 0 0 1 ${-radius} ${down * radius}`;
    const outline = `M${left} ${this.top}h${WIDTH}V${bottom - radius}${corner(1)}H${left + radius}${corner(-1)}z`;
    this.inside = path(root, outline, "air");
    this.water = waterWithin(root, outline, left, left + WIDTH, bottom);
    path(root, outline, "shell");
    this.charge = label(root, middle, this.top + 18, "middle halo figure");
    nameLabel(root, middle, Y.caption, "middle name", vessel.name, VESSEL_PITCH - 10);
    this.vacuum = label(root, middle, Y.caption + 16, "middle");
  }

  update({ vessels }) {
    const { charge, vacuum: lift, valves } = vessels[this.name];
    set(this.inside, { class: charge == null ? "unknown" : "air" });
    this.water(charge == null ? null : this.surface(charge));
    setText(this.charge, charge == null ? NO_DATA : `${percent(charge)} full`);
    setText(this.vacuum, vacuum(lift));
    for (const valve of this.valves) valve.update(valves);
  }

  surface(charge) {
    const above = Math.max(this.rows.findIndex(([, share]) => share >= Math.min(charge, 1)), 1);
    const [[low, less], [high, more]] = this.rows.slice(above - 1);
    return more > less ? low + ((high - low) * (charge - less)) / (more - less) : low;
  }
}

export class Pump {
  constructor(row, x) {
    const y = 120;
    this.root = draw(row, "g", { class: "air-pump" });
    path(this.root, `M${x} ${Y.manifold}V${y + 28}m-4 4l4 -4l4 4`, "pipe");
    draw(this.root, "circle", { cx: x, cy: y, r: 14, class: "air shell" });
    path(this.root, `M${x - 9} ${y - 7}h18l-9 18z`, "rotor");
    label(this.root, x - 22, y - 3, "end name", "air pump");
    this.word = label(this.root, x - 22, y + 14, "end");
  }

  update({ pumping }) {
    const state = either(pumping, "running", "stopped", "unknown");
    set(this.root, { "data-state": state });
    setText(this.word, state);
  }
}
