// The demo's handles on the simulated plant. They go to the simulator, not through the command gate.

import { byId, clock, element, getJson, post } from "./common.js";
import { gatesOf, isOfLock } from "./lock/parts.js";
import { pumpOf } from "./piston/parts.js";
import { componentOf, quantityOf } from "./wording.js";

export async function buildSimulatorCard(plant) {
  const { truth, faults, upsets } = await getJson("/api/simulator");
  const act = async (request, caption) => {
    const { detail } = await post("/api/simulator", request);
    byId("simulator-error").textContent = detail ?? "";
    byId("simulator-done").textContent = !detail && caption ? `${clock(Date.now() / 1000)} ${caption}: done.` : "";
  };

  const variables = Object.keys(truth).filter((name) => !pumpOf(plant, name));
  const count = (quantity) => variables.filter((name) => quantityOf(name) === quantity).length;
  const machines = { units: count("tripped"), pumps: count("running") };
  const trips = machines.units || machines.pumps ? [{ action: "trip", caption: tripCaption(machines) }] : [];
  for (const { name } of plant.piston_pumps) {
    trips.push({ action: "trip", target: name, caption: plant.piston_pumps[1] ? `Trip ${name}` : "Trip the pump" });
  }
  const gates = plant.locks.flatMap(gatesOf);
  byId("simulator-gates").hidden = !gates.length;
  for (const { caption, ...request } of [...trips, ...upsets]) {
    const button = element("button", caption);
    button.onclick = () => act(request, caption);
    markOwner(button, pumpOf(plant, request.target));
    byId(gates.includes(request.target) ? "simulator-gates" : "simulator-upsets").append(button);
  }
  byId("simulator-hint").textContent = hint(plant, machines);

  const local = byId("simulator-local");
  local.checked = !truth["control.remote"];
  local.onchange = () => act({ action: local.checked ? "local" : "remote" });

  for (const tag of breakable(plant)) {
    const box = Object.assign(element("input"), { type: "checkbox", checked: faults[tag] !== "none" });
    box.onchange = () => act({ action: box.checked ? "fail" : "repair", target: tag });
    const label = element("label");
    label.append(box, ` Break ${tag}`);
    markOwner(label, pumpOf(plant, plant.tags[tag].variable));
    byId("simulator-faults").append(label);
  }
  byId("simulator").hidden = false;
}

/** Of several piston pumps, only the chosen one's handles are shown. */
function markOwner(control, pump) {
  if (pump) control.dataset.pump = pump.name;
}

function tripCaption({ units, pumps }) {
  const trip = units > 1 ? "Trip every unit" : "Trip the unit";
  return !pumps ? trip : units ? `${trip} and cut the power` : "Cut the power";
}

/** The instruments behind the charts, the equipment's cards and a lock's drawing. */
function breakable({ canals, charts, equipment, locks, tags }) {
  const shown = (variable) =>
    isOfLock(locks, variable) || equipment.some(({ name }) => name === componentOf(variable));
  const ofEquipment = ({ role, variable }) =>
    variable && (role === "instrument" || quantityOf(variable) === "crank_pulse") && shown(variable);
  const gauges = canals.flatMap(({ places }) => places).flatMap((place) => place.gauges);
  const charted = [...charts.flatMap((chart) => chart.instruments), ...gauges].map(({ tag }) => tag);
  return new Set([...charted, ...Object.keys(tags).filter((tag) => ofEquipment(tags[tag]))]);
}

function hint({ canals, equipment, setpoints, charts, piston_pumps: pistons }, { units, pumps }) {
  const has = (kind) => equipment.some((each) => each.kind === kind);
  if (has("lock")) {
    return `Try it: order a lockage, and see the siphon prime and the vessel recharge. Break a gauge or jam a valve
      on the way, and the lock is held. Here you also work the gates: one opens only while it is released.`;
  }
  if (pistons.length) {
    const leaks = pistons.some(({ domes }) => domes.some((each) => each.leaks_in_demo));
    return `Try it: ${leaks ? "the dome leaks from the start" : "make a dome leak"}. Fail its compressor, and see the
      band reach the working point. Or blow the air out, for a sudden resonance.`;
  }
  if (canals.length && units) {
    const stick = has("bypass") ? "make the bypass stick, then " : "";
    return `Try it: ${stick}trip the unit, and see the front run along the canal. When the level at the plant
      falls again, ask for full load.`;
  }
  if (has("bypass")) {
    return `Try it: trip the unit, and see the bypass hold the head under its limit. Or make the bypass stick and
      shed load: it is locked out, and the load is run back.`;
  }
  if (has("vessel")) {
    return `Try it: cut the power, and see the vessel feed the main as forecast. Or lose some air, and see the
      compressor make it good. A start is held while the charge is unsafe.`;
  }
  if (pumps) return "Try it: cut the power, and compare what follows with the forecast.";
  if (!units) return "";
  const levels = charts.filter(({ variable }) => quantityOf(variable) === "level");
  if (levels.some(({ low }) => low != null) && setpoints.some(({ writable }) => writable)) {
    return "Try it: trip the unit. The level rises, turns and falls. As it passes its normal height, ask for full load.";
  }
  return "Try it: note the dashed forecast of a trip, then trip the unit and see the plant follow it.";
}
