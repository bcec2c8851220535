// The demo's handles on the simulated plant. They go to the simulator, not through the command gate.

import { byId, element, getJson, post } from "./common.js";

export async function buildSimulatorCard(plant) {
  const { truth, faults } = await getJson("/api/simulator");
  const act = async (action, target) => {
    byId("simulator-error").textContent = (await post("/api/simulator", { action, target })).detail ?? "";
  };
  byId("simulator-trip").onclick = () => act("trip");

  const local = byId("simulator-local");
  local.checked = !truth["control.remote"];
  local.onchange = () => act(local.checked ? "local" : "remote");

  for (const { tag } of plant.charts.flatMap((chart) => chart.instruments)) {
    const box = Object.assign(element("input"), { type: "checkbox", checked: faults[tag] !== "none" });
    box.onchange = () => act(box.checked ? "fail" : "repair", tag);
    const label = element("label");
    label.append(box, ` Break ${tag}`);
    byId("simulator-faults").append(label);
  }
  byId("simulator").hidden = false;
}
