// The water in a pool or a chamber, and the gate between two of them.

import { setText } from "../common.js";
import { Y } from "./scale.js";
import { draw, label, nameLabel, path, set, show } from "./svg.js";
import { either, metres } from "./words.js";

const LEAST_OVERRUN = 0.02; // m

export class Basin {
  /** A `caption` gives its name and level at `x`, within `width`. A chamber's own is the `main` one. */
  constructor(row, scale, name, [left, right], caption) {
    const root = draw(row, "g", { "data-basin": name });
    Object.assign(this, { scale, name, left, right, root });
    this.water = draw(root, "rect", { x: left, width: right - left });
    this.surface = path(root, "", "surface");
    if (!caption) return;
    const { x, width, main } = caption;
    nameLabel(root, x, main ? Y.caption : Y.floor - 21, `middle ${main ? "name title" : "small halo"}`, name, width);
    this.figure = label(root, x, Y.floor - (main ? 10 : 6), `middle halo figure ${main ? "large" : ""}`);
    if (main) this.overrun = { line: path(root, "", "overrun"), note: label(root, right - 64, 0, "small end halo") };
  }

  update({ levels, forecast }) {
    const level = levels[this.name];
    const y = level == null ? this.scale.wall : this.scale.y(level);
    set(this.water, { y, height: Y.floor - y, class: level == null ? "unknown" : "water" });
    show(set(this.surface, { d: this.across(y) }), level != null);
    if (this.figure) setText(this.figure, metres(level));
    if (this.overrun) this.showOverrun(level, forecast?.overrun[this.name]?.best);
  }

  showOverrun(level, travel) {
    const { line, note } = this.overrun;
    const moving = level != null && Math.abs(travel ?? 0) >= LEAST_OVERRUN;
    show(line, moving);
    setText(note, moving ? "after a stop" : "");
    if (!moving) return;
    const y = this.scale.y(level + travel);
    set(line, { d: this.across(y) });
    set(note, { y: y + (travel > 0 ? -4 : 12) });
  }

  across(y) {
    return `M${this.left} ${y.toFixed(1)}H${this.right}`;
  }
}

export class Gate {
  constructor(row, scale, name, title, x) {
    Object.assign(this, { name, title, root: draw(row, "g", { class: "gate", "data-gate": name }) });
    draw(this.root, "rect", { x: x - 5, y: scale.wall, width: 10, height: Y.floor - scale.wall, class: "body" });
    this.caption = label(this.root, x, Y.caption, "middle");
  }

  /** The one end switch shows that it has left its seat, and not how far. */
  update({ gates }) {
    const { open, released } = gates[this.name];
    set(this.root, { "data-position": either(open, "open", "shut", "unknown") });
    const release = either(released, ", released", "", ", release ?");
    setText(this.caption, `${this.title} ${either(open, "not shut", "shut", "unknown")}${release}`);
    this.caption.classList.toggle("name", open !== false || released !== false);
  }
}
