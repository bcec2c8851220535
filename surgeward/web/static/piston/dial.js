// A bar with zones and needles, for a speed against its bands and for a charge against its marks.

import { element, reconcile, setText } from "../common.js";

/** Each of `marks` has a `kind`, which is its class, a `from`, and perhaps a `to` and a `label`. */
export function showDial(dial, full, marks) {
  const share = (value) => 100 * Math.max(0, Math.min(value / full, 1));
  const known = marks.filter(({ from }) => from != null);
  reconcile(dial, known, (mark) => known.indexOf(mark), () => element("div"), (node, { kind, from, to, label }) => {
    node.className = kind;
    node.style.left = `${share(from)}%`;
    node.style.width = to == null ? "" : `${share(to) - share(from)}%`;
    setText(node, label ?? "");
  });
}
