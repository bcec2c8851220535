// Small helpers for drawing in SVG. Text goes in only through textContent.

const NAMESPACE = "http://www.w3.org/2000/svg";
const LONGEST_NAME = 80;

export function draw(parent, tag, attributes = {}) {
  const node = document.createElementNS(NAMESPACE, tag);
  parent?.append(node);
  return set(node, attributes);
}

export function set(node, attributes) {
  for (const [name, value] of Object.entries(attributes)) {
    const text = typeof value === "number" ? value.toFixed(1) : String(value);
    if (node.getAttribute(name) !== text) node.setAttribute(name, text);
  }
  return node;
}

export const path = (parent, d, className) => draw(parent, "path", { d, class: className });
export const show = (node, visible) => set(node, { visibility: visible ? "visible" : "hidden" });

export function label(parent, x, y, className = "", text = "") {
  return Object.assign(draw(parent, "text", { x, y, class: className }), { textContent: text });
}

/** A name that is too wide loses its middle, since like parts differ at either end. Its tooltip is whole. */
export function nameLabel(parent, x, y, className, name, width) {
  const node = label(parent, x, y, className, name);
  const letters = [...name];
  for (let kept = Math.min(letters.length, LONGEST_NAME) >> 1; kept && node.getComputedTextLength() > width; kept--) {
    node.textContent = [...letters.slice(0, kept), "…", ...letters.slice(-kept)].join("");
  }
  if (node.textContent !== name) draw(node, "title").textContent = name;
  return node;
}

/** Draws `outline` between `left` and `right`, and returns a function that hides it above a given y. */
export function waterWithin(parent, outline, left, right, bottom) {
  const frame = draw(parent, "svg", { x: left, width: right - left, height: 0 });
  path(frame, outline, "held-water");
  return (surface) => {
    const y = Math.min(surface ?? bottom, bottom);
    const viewBox = [left, y, right - left, bottom - y].map((each) => each.toFixed(1)).join(" ");
    set(frame, { y, height: bottom - y, viewBox });
  };
}
