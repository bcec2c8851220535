// The card for a pump: whether it runs or may start, and its start and stop.

import { setText } from "./common.js";
import { EquipmentCard } from "./equipment.js";
import { fixed } from "./wording.js";

const STATES = {
  running: { label: "Running" },
  ready: { label: "Ready", note: "It is stopped, and may start" },
  held: { label: "◆ Start held", abnormal: true },
  unknown: { label: "◆ Unknown", abnormal: true, note: "No good instrument shows whether it runs" },
};

export class PumpCard extends EquipmentCard {
  constructor(plant, equipment) {
    super(plant, equipment, STATES);
  }

  update(state, signedIn) {
    const { parts, name } = this;
    const running = this.showState(state).state === "running";
    const { value, quality } = state.estimates[`${name}.flow`];
    setText(parts.flow, value == null ? "No data" : `${fixed(Math.max(value, 0), 3)} m³/s`);
    setText(parts["flow-note"], value == null || quality === "good" ? "" : quality);
    // A held start may be asked for, since the answer says why; and a stop is never withheld.
    this.offer(parts.start, "run", 1, "Start", `Start ${name}?`, signedIn && !running);
    this.offer(parts.stop, "run", 0, "Stop", `Stop ${name}?`, signedIn && state.status.can_stop);
    const cannotStop = parts.stop.hidden || !state.status.can_stop;
    setText(parts["stop-note"], cannotStop ? "Surgeward cannot stop the pump. Use the hard-wired stop." : "");
  }
}
