// A site's piston pumps: one in full and, if there are several, a tile for each to choose it by.

import { byId, element, seconds, setText } from "../common.js";
import { Captures } from "./captures.js";
import { DomeCard } from "./dome.js";
import { PistonPumpCard } from "./pump.js";
import { DOME_STATES, NO_DATA, or, PUMP_STATES, rpm, showState } from "./words.js";

export class PistonSite {
  constructor(plant) {
    Object.assign(this, { plant, chosen: plant.piston_pumps[0], shown: null, views: new Map() });
    byId("pistons").hidden = false;
    this.captures = new Captures(plant);
    this.tiles = plant.piston_pumps.length > 1 ? plant.piston_pumps.map((pump) => this.tile(pump)) : [];
  }

  tile(pump) {
    const button = Object.assign(element("button"), { title: pump.name });
    const [drive, dome] = [element("span", "", "quiet"), element("span", "", "state")];
    button.append(element("strong", pump.name), drive, dome);
    button.onclick = () => {
      this.chosen = pump;
      if (this.latest) this.update(...this.latest);
    };
    byId("piston-choice").append(button);
    return { pump, button, drive, dome };
  }

  /** A pump's cards are built when it is first chosen, and only the chosen one's are drawn. */
  show(pump, { equipment, status }) {
    if (!this.views.has(pump)) {
      const compact = ({ name }, index) => index > 0 && equipment[name].side === "suction";
      const domes = pump.domes.map((dome, index) => new DomeCard(byId("domes"), pump, dome, compact(dome, index)));
      this.views.set(pump, { card: new PistonPumpCard(byId("piston-pumps"), this.plant, pump), domes });
    }
    for (const [each, { card, domes }] of this.views) {
      card.commander.deselect();
      for (const { root } of [card, ...domes]) root.hidden = each !== pump;
    }
    for (const control of byId("simulator").querySelectorAll("[data-pump]")) {
      control.hidden = control.dataset.pump !== pump.name;
    }
    if (this.shown) this.loadPast(seconds(status.time)).catch(console.warn);
    this.shown = pump;
  }

  async loadPast(now) {
    const trends = this.views.get(this.chosen)?.domes.flatMap((dome) => dome.trends) ?? [];
    const kept = trends.filter(({ variable }) => this.plant.trends.includes(variable));
    await Promise.all(kept.map((trend) => trend.loadPast(now)));
  }

  update(live, signedIn) {
    this.latest = [live, signedIn];
    if (this.shown !== this.chosen) this.show(this.chosen, live);
    const { card, domes } = this.views.get(this.chosen);
    for (const each of [card, ...domes, this.captures]) each.update(live, signedIn);
    for (const { pump, button, drive, dome } of this.tiles) {
      const { state, speed } = live.equipment[pump.name];
      const states = pump.domes.map(({ name }) => live.equipment[name].state);
      const worst = Object.keys(DOME_STATES).find((each) => states.includes(each));
      button.ariaPressed = pump === this.chosen;
      setText(drive, `${PUMP_STATES[state].label} · ${or(NO_DATA, rpm, speed)}`);
      showState(dome, DOME_STATES[worst]);
    }
  }
}
