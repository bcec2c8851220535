// The card for a run of canals: its long profile, the worst of one forecast case, and each named place.

import { byId, element, instantiate, seconds, sentence, setText } from "../common.js";
import { caseWarnings, caseWords, fixed, shownAs } from "../wording.js";
import { ProfilePlot } from "./profile.js";

const METRES = shownAs("m");
const WORDS = caseWords({ turbines: 1 });
const CHOICES = { hold: "Carrying on", trip: "Trip now", trip_bypass_fails: "Trip, and the bypass fails" };
const FRONTS_SHOWN = 2;
let cards = 0;

export class CanalCard {
  constructor(plant, run) {
    const { root, parts } = instantiate("canal-template", byId("canals"));
    let length = 0;
    const canals = run.map((canal) => ({ ...canal, start: (length += canal.length) - canal.length }));
    const placed = canals.flatMap(({ places, start }) => places.map((each) => ({ ...each, at: start + each.at })));
    const places = [...new Map(placed.map((each) => [each.name, each])).values()];
    Object.assign(this, { parts, canals, places, speed: plant.speed });
    const title = `Long profile of ${run.map(({ name }) => name).join(", ")}`;
    root.querySelector("h2").textContent = title;
    parts.plot.setAttribute("aria-label", title);
    parts["limit-key"].hidden = run.every((canal) => !canal.min_freeboard);
    parts["weir-key"].hidden = run.every((canal) => !canal.weirs.length);
    const usual = Object.entries(CHOICES).slice(0, run[0].has_bypass ? 3 : 2);
    const lone = Object.entries(run[0].lone_trips).map(([name, units]) => [name, `Trip of ${units.join(", ")} alone`]);
    this.offerCases([...usual, ...lone], usual.at(-1)[0]);
    this.plot = new ProfilePlot(parts.plot, canals, places, length);
    this.rows = places.map(({ name }) => {
      const row = parts.places.insertRow();
      row.append(element("th", name), ...Array.from({ length: 4 }, () => element("td")));
      for (const cell of row.querySelectorAll("td")) cell.append(element("span"), element("small"));
      return row;
    });
  }

  offerCases(captions, first) {
    const group = `canal-case-${cards++}`;
    this.chosen = first;
    for (const [name, caption] of captions) {
      const radio = Object.assign(element("input"), { type: "radio", name: group, checked: name === this.chosen });
      radio.onchange = () => ((this.chosen = name), this.state && this.update(this.state));
      const label = element("label");
      label.append(radio, ` ${caption}`);
      this.parts.cases.append(label);
    }
  }

  update(state) {
    this.state = state;
    const { parts, chosen } = this;
    const { at, profiles, fronts } = state.profiles;
    const { forecasts, unavailable, warnings } = state.forecasts;
    const age = (since) => seconds(state.status.time) - seconds(since);
    const own = profiles[chosen]?.[this.canals[0].name] && profiles[chosen];
    const doubt = own?.[this.canals[0].name].reason;
    const missing = unavailable[`${this.canals[0].name}.flow`];
    const notes = [missing && `No forecast: ${missing}`, doubt && `Uncertain: ${doubt}`].map(sentence);
    setText(parts.doubt, [...notes, ...caseWarnings(warnings, WORDS, (name) => name === chosen)].join(" ").trim());

    const gauged = this.places.map((place) => reading(place, state.tags));
    this.plot.draw(own, gauged);
    this.showWorst(own, forecasts[chosen], age(at));
    this.showRoughness(state.estimates);
    this.places.forEach((place, index) => {
      const [now, crest, lowest, next] = this.rows[index].querySelectorAll("td");
      const level = gauged[index] ?? state.estimates[place.variable]?.value;
      fill(now, level == null ? "No data" : METRES.format(level), gauged[index] == null && level != null && "estimated");
      // A reservoir keeps its level, and has no crest.
      const high = forecasts[chosen]?.[`${place.name}.crest`];
      const low = high && forecasts[chosen][place.variable];
      const after = (time) => this.when(time - age(state.forecasts.at));
      fill(crest, high ? METRES.format(high.max) : "–", high && after(high.t_max));
      fill(lowest, low ? METRES.format(low.min) : "–", low && after(low.t_min));
      const coming = (fronts[chosen]?.[place.name] ?? []).slice(0, FRONTS_SHOWN);
      const told = coming.map(({ time, height }) => `${signed(height)} ${this.when(time - age(at))}`);
      fill(next, told[0] ?? (high ? "None" : "–"), told[1] && `then ${told[1]}`);
    });
  }

  showWorst(profiles, forecasts, age) {
    const { parts } = this;
    const cells = this.canals.flatMap((canal) => {
      const { distance = [], bank, crest, t_crest, lowest, t_lowest } = profiles?.[canal.name] ?? {};
      return distance.map((at, index) => ({
        canal,
        at,
        freeboard: bank ? bank[index] - crest[index] : Infinity,
        ...{ lowest: lowest[index], crestTime: t_crest[index], lowestTime: t_lowest[index] },
      }));
    });
    const least = (key) => cells.reduce((one, other) => (other[key] < one[key] ? other : one), cells[0]);
    const where = ({ canal, at }, time) => `${fixed(at, 0)} m from ${canal.from}, ${this.when(time - age)}`;
    const [tight, low] = [least("freeboard"), least("lowest")];
    const course = tight && forecasts?.[`${tight.canal.name}.freeboard`];
    const band = course ? ` ± ${fixed(course.min - course.min_band[0], 2)}` : "";
    const figure = course ? `${METRES.number(tight.freeboard)}${band} m` : tight ? "No bank" : "No forecast";
    setText(parts.freeboard, figure);
    setText(parts["freeboard-note"], course ? where(tight, tight.crestTime) : "");
    parts.freeboard.classList.toggle("beyond", Boolean(course) && course.min_band[0] < tight.canal.min_freeboard);
    setText(parts.lowest, low ? METRES.format(low.lowest) : "No forecast");
    setText(parts["lowest-note"], low ? where(low, low.lowestTime) : "");
  }

  showRoughness(estimates) {
    const learned = this.canals.map(({ name }) => estimates[`${name}.strickler`]).filter((each) => each?.value != null);
    const figures = learned.map(({ value, sigma }) => `${fixed(value, 1)} ± ${fixed(sigma, 1)}`);
    setText(this.parts.roughness, figures.join(", ") || "–");
  }

  /** In the water's own time, which a demo may quicken. */
  when(time) {
    const own = time * this.speed;
    return own < 15 ? "now" : own < 120 ? `in ${fixed(own, 0)} s` : `in ${fixed(own / 60, 0)} min`;
  }
}

function reading({ gauges }, tags) {
  const gauge = gauges.find(({ tag }) => tags[tag].quality === "good");
  return gauge && gauge.gain * tags[gauge.tag].value + gauge.offset;
}

const signed = (height) => `${height > 0 ? "+" : "−"}${METRES.format(Math.abs(height))}`;

function fill(cell, figure, note) {
  setText(cell.firstChild, figure);
  setText(cell.lastChild, note || "");
}
