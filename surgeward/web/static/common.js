// Small helpers. Text reaches the page only through textContent, so a name is never read as markup.

export const byId = (id) => document.getElementById(id);
export const seconds = (iso) => Date.parse(iso) / 1000;
export const clock = (time, form) => new Date(time * 1000).toLocaleTimeString([], { hourCycle: "h23", ...form });
export const prettyUnit = (unit) => (unit ?? "").replace("^3", "³").replace("^2", "²");
export const sentence = (text) => (text ? text.replace(/(?<![.?])$/, ".") : "");
export const capitalised = (text) => text.charAt(0).toUpperCase() + text.slice(1);

export function element(tag, text = "", className = "") {
  return Object.assign(document.createElement(tag), { textContent: text, className });
}

/** Copies a template into `parent`, and returns its root and each element that has a data-part. */
export function instantiate(templateId, parent) {
  const root = byId(templateId).content.firstElementChild.cloneNode(true);
  parent.append(root);
  const parts = Object.fromEntries([...root.querySelectorAll("[data-part]")].map((each) => [each.dataset.part, each]));
  return { root, parts };
}

export function setText(node, text) {
  if (node.textContent !== text) node.textContent = text;
}

/** Of a bar within its gauge. */
export function setWidth(bar, share) {
  bar.style.width = `${100 * Math.max(0, Math.min(share ?? 0, 1))}%`;
}

/** Keeps one child per item, reusing them so that a click or the focus survives an update. */
export function reconcile(parent, items, keyOf, create, update) {
  const existing = new Map([...parent.children].map((child) => [child.dataset.key, child]));
  items.forEach((item, index) => {
    const key = String(keyOf(item));
    const child = existing.get(key) ?? create(item);
    existing.delete(key);
    child.dataset.key = key;
    update(child, item);
    if (parent.children[index] !== child) parent.insertBefore(child, parent.children[index] ?? null);
  });
  existing.forEach((child) => child.remove());
}

export async function getJson(path) {
  const response = await fetch(path);
  if (!response.ok) throw new Error(`${path}: ${response.status}`);
  return response.json();
}

/** Never throws: a failure comes back as a `detail`, like the server's own refusals. */
export async function post(path, body) {
  try {
    const headers = { "content-type": "application/json" };
    return await (await fetch(path, { method: "POST", headers, body: JSON.stringify(body) })).json();
  } catch {
    return { detail: "no answer from Surgeward, so the outcome is unknown" };
  }
}
