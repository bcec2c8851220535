// The alarm banner, the table of tags and the recent commands.

import { byId, clock, element, post, prettyUnit, reconcile, seconds, sentence, setText } from "./common.js";
import { isOfLock } from "./lock/parts.js";

const PRIORITY_MARKS = { high: "▲ HIGH", medium: "◆ MEDIUM", low: "● LOW" };
const COMMANDS_SHOWN = 6;

export function showAlarms(alarms, signedIn) {
  const create = ({ id }) => {
    const row = element("div", "", "alarm");
    const button = element("button", "Acknowledge");
    button.onclick = () => post("/api/commands", { action: "acknowledge", target: id });
    const text = element("span");
    text.append(element("strong"), " ", element("span", "", "quiet"));
    row.append(element("span", "", "priority"), text, element("span", "", "quiet"), button);
    return row;
  };
  reconcile(byId("alarms"), alarms, ({ id }) => id, create, (row, alarm) => {
    const [priority, text, time, button] = row.children;
    Object.assign(row.dataset, { priority: alarm.priority, state: alarm.state });
    setText(priority, PRIORITY_MARKS[alarm.priority]);
    setText(text.firstChild, sentence(alarm.message));
    setText(text.lastChild, alarm.active ? alarm.response : "Cleared.");
    setText(time, clock(seconds(alarm.raised)));
    button.hidden = alarm.state === "acknowledged";
    button.disabled = !signedIn;
  });
}

/** Folded away are a stroke's buffer and the counters, which are for programs, and what a lock's drawing shows. */
export function showTags(tags, { tags: layout, locks, counters }) {
  const withRole = (...roles) => roles.flatMap((role) => Object.entries(tags).filter(([n]) => layout[n]?.role === role));
  const drawn = ([name]) => isOfLock(locks, layout[name].variable);
  const signals = withRole("state", "output");
  const counts = ([name]) => counters.includes(name);
  const listed = [...withRole("instrument"), ...signals.filter((each) => !drawn(each))];
  fillTags(byId("tags"), listed.filter((each) => !counts(each)));
  fillFold("counters", "Sample counters", listed.filter(counts));
  fillFold("buffer", "Stroke buffer", withRole("buffer"));
  fillFold("switchgear", "Valves and gates", signals.filter(drawn));
}

/** Its heading says if all is not well. */
function fillFold(id, title, entries) {
  const faulty = entries.filter(([, { quality }]) => quality !== "good").length;
  fillTags(byId(`${id}-tags`), entries);
  byId(id).hidden = !entries.length;
  byId(`${id}-title`).classList.toggle("faulty", faulty > 0);
  setText(byId(`${id}-title`), `${title}: ${entries.length} tags, ${faulty ? `${faulty} not good` : "all good"}`);
}

function fillTags(table, entries) {
  const create = ([name]) => {
    const row = element("tr");
    row.append(element("td", name), element("td"), element("td"), element("td"));
    return row;
  };
  reconcile(table, entries, ([name]) => name, create, (row, [, tag]) => {
    const { value, unit, quality, reason } = tag;
    const [, valueCell, unitCell, qualityCell] = row.children;
    row.dataset.quality = quality;
    setText(valueCell, value == null ? "–" : unit || !Number.isInteger(value) ? precise(value) : String(value));
    setText(unitCell, prettyUnit(unit));
    setText(qualityCell, reason ? `${quality}: ${reason}` : quality);
  });
}

export function showCommands(commands) {
  reconcile(byId("commands"), commands.slice(-COMMANDS_SHOWN), ({ id }) => id, () => element("li"), (item, command) => {
    const { time, action, target, value, state, reason } = command;
    const what = `${action} ${target}${value == null ? "" : ` to ${+value.toPrecision(5)}`}`;
    setText(item, `${clock(seconds(time))} ${what}: ${state}${reason ? ` (${reason})` : ""}`);
  });
}

function precise(value) {
  if (Math.abs(value) >= 1e5) return value.toFixed(0);
  return value !== 0 && Math.abs(value) < 0.001 ? value.toExponential(2) : value.toFixed(Math.abs(value) < 1 ? 3 : 2);
}
