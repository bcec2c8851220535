// How quantities and forecast cases are put to an operator. The API speaks SI; people read bar, MW and per cent.

import { prettyUnit, sentence } from "./common.js";

const SHOWN_AS = { Pa: ["bar", 1e5], W: ["MW", 1e6], "": ["%", 0.01] };
const LOCK_CASES = {
  hold: { title: "If the sequence carries on", key: "Carrying on", name: "carrying on" },
  trip: { title: "After an emergency stop now", key: "Emergency stop now", name: "an emergency stop" },
};

/** The `name` of the unit in which an SI unit is shown, its `size` in SI, and formats of SI values. */
export function shownAs(si, decimals = 2) {
  const [name, size] = SHOWN_AS[si] ?? [prettyUnit(si), 1];
  const number = (value) => fixed(value / size, decimals);
  return { name, size, number, format: (value) => `${number(value)} ${name}` };
}

/** Never "-0.00". */
export const fixed = (value, decimals) => value.toFixed(decimals).replace(/^-(?=[0.]*$)/, "");
export const percent = (share, decimals = 0) => `${fixed(100 * share, decimals)} %`;
export const volume = (value) => `${fixed(value, Math.abs(value) < 10 ? 2 : Math.abs(value) < 100 ? 1 : 0)} m³`;
export const componentOf = (variable) => variable.split(".")[0];
export const quantityOf = (variable) => variable.split(".")[1];

/** For each case its `title` over a figure, its `key` in a legend, and its `name` within a sentence. */
export function caseWords({ turbines, pumps, siphons }) {
  if (siphons) return LOCK_CASES;
  const [title, key, name] = !pumps
    ? ["If every unit tripped now", "Trip now", "a trip"]
    : turbines
      ? ["If all tripped or lost power now", "Trip and power failure now", "a trip and power failure"]
      : ["If the power failed now", "Power failure now", "a power failure"];
  return {
    hold: { title: "Carrying on as now", key: "Carrying on", name: "carrying on" },
    trip: { title, key, name },
    trip_bypass_fails: { title: "…and the bypass failed", key: "Bypass fails", name: "a trip without the bypass" },
    load_then_trip: { name: `the permitted load, then ${name}` },
  };
}

/** The API's warnings, "case: text", as sentences for the cases that `wanted` accepts. */
export function caseWarnings(warnings, words, wanted) {
  return warnings.flatMap((warning) => {
    const [, name, text] = warning.match(/^(.*?): (.*)$/s);
    const lead = name === "hold" ? words.hold.title : `With ${words[name]?.name ?? name}`;
    return wanted(name) ? [sentence(`${lead}, ${text}`)] : [];
  });
}
