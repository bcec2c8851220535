// The card of what each tank has in hand, now and in the worst forecast.

import { byId, element, setText } from "./common.js";
import { caseWords, componentOf, fixed, quantityOf, shownAs, volume } from "./wording.js";

const QUANTITIES = {
  volume: { label: "Water left in", format: volume, exhausted: 0 },
  room: { label: "Room left in", format: volume, exhausted: 0 },
  spill: { label: "Spill from", format: shownAs("m^3/s").format, rises: true },
  air_margin: { label: "Air margin of", format: shownAs("m").format },
  velocity: { label: "Velocity in", format: shownAs("m/s").format, rises: true },
  thoma_margin: { label: "Thoma margin of", format: (value) => `${fixed(value, 2)} ×`, unforecast: true },
};
// A failed bypass is a second fault, which the charts show apart. Only a canal must bear it too.
const CASES = ["hold", "trip", "load_then_trip"];

export class MarginsTable {
  constructor(margins) {
    byId("margins").hidden = byId("margins-title").hidden = !margins.length;
    this.rows = margins.map((margin) => {
      const quantity = QUANTITIES[quantityOf(margin.variable)];
      const [name, now, worst, limit] = [element("th"), element("td"), element("td"), element("td")];
      name.append(quantity.label, " ", element("span", componentOf(margin.variable), "quiet"));
      worst.append(element("span"), element("small"));
      now.append(element("span"), element("small"));
      if (margin.low != null) limit.textContent = `≥ ${quantity.format(margin.low)}`;
      if (margin.high != null) limit.textContent = `≤ ${quantity.format(margin.high)}`;
      const row = byId("margins").tBodies[0].insertRow();
      row.dataset.variable = margin.variable;
      row.append(name, now, worst, limit);
      return { ...margin, ...quantity, words: caseWords(margin.trips), now, worst };
    });
  }

  update({ estimates, forecasts: { forecasts } }) {
    for (const row of this.rows) {
      const { value, quality } = estimates[row.variable];
      show(row, row.now, value, "No data", value == null || quality === "good" ? "" : quality);
      if (row.unforecast) continue;
      const worst = worstOf(row, forecasts);
      const cause = worst && (row.rises && worst.value <= 0 ? "" : row.words[worst.name].name);
      const note = [cause, worst?.quality === "uncertain" && "uncertain"].filter(Boolean).join("; ");
      show(row, row.worst, worst?.value, "No forecast", note);
    }
  }
}

/** The edge of the band. Of cases that are nearly alike the first is named, so that the name keeps still. */
function worstOf({ variable, rises, without_bypass }, forecasts) {
  const cases = without_bypass ? [...CASES, "trip_bypass_fails"] : CASES;
  const found = cases.filter((name) => forecasts[name]?.[variable]).map((name) => {
    const { min_band: [least], max_band: [, most], quality } = forecasts[name][variable];
    return { name, quality, value: rises ? most : least };
  });
  if (!found.length) return undefined;
  const value = Math[rises ? "max" : "min"](...found.map((each) => each.value));
  return { ...found.find((each) => Math.abs(each.value - value) <= 0.01 * Math.abs(value)), value };
}

function show({ format, low, high, exhausted }, cell, value, absent, note) {
  const [figure, remark] = cell.children;
  setText(figure, value == null ? absent : format(value));
  setText(remark, note);
  const beyond = value != null && (value < (low ?? exhausted ?? -Infinity) || value > (high ?? Infinity));
  figure.classList.toggle("beyond", beyond);
}
