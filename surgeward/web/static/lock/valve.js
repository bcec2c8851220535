// A valve in an upright pipe. Its position shows in its shape, and in a word.

import { element, setText } from "../common.js";
import { draw, label, path, set } from "./svg.js";
import { either } from "./words.js";

const bowTie = (x, y) => `M${x - 6} ${y - 9}h12l-12 18h12z`;

export class Valve {
  constructor(parent, name, x, y) {
    this.name = name;
    this.root = draw(parent, "g", { class: "valve", "data-valve": name });
    path(this.root, bowTie(x, y), "body");
    label(this.root, x + 10, y - 2, "small", name);
    this.word = label(this.root, x + 10, y + 10, "small position");
  }

  update(valves) {
    set(this.root, { "data-position": either(valves[this.name], "open", "shut", "unknown") });
    setText(this.word, either(valves[this.name], "open", "shut", "?"));
  }
}

/** A pipe that rises from `bottom` through a valve, and ends in the open air. */
export function drawStub(parent, x, bottom, valveY) {
  path(parent, `M${x} ${bottom}V${valveY - 14}m-4 -4l4 4l4 -4`, "pipe");
}

export function valveKey() {
  return Object.entries({ open: "open", shut: "shut", unknown: "? moving or unknown" }).map(([position, words]) => {
    const [item, icon] = [element("span"), draw(null, "svg", { viewBox: "0 0 14 20", "data-position": position })];
    path(icon, bowTie(7, 10), "body");
    item.append(icon, words);
    return item;
  });
}
