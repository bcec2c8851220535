// The card for an air vessel: its charge against the range that survives a power failure.

import { setText, setWidth } from "./common.js";
import { EquipmentCard } from "./equipment.js";
import { volume } from "./wording.js";

const STATES = {
  safe: { label: "Safe", note: "This charge survives a power failure" },
  unsafe: { label: "◆ Unsafe", abnormal: true },
  unknown: { label: "◆ Unknown", abnormal: true, note: "The safe range has not been worked out yet" },
};
const DUTIES = { resting: "Resting", compressor: "Compressor on", vent: "Vent open" };

export class VesselCard extends EquipmentCard {
  constructor(plant, equipment) {
    super(plant, equipment, STATES);
    this.fullScale = 0;
  }

  update(state) {
    const { parts } = this;
    const { state: verdict, air_charge: charge, safe_range: safe, duty } = this.showState(state);
    setText(parts.charge, charge == null ? "No data" : volume(charge));
    parts.charge.classList.toggle("beyond", verdict === "unsafe");
    setText(parts.duty, DUTIES[duty]);
    const unsent = duty !== "resting" && state.status.mode !== "controlling";
    setText(parts["duty-note"], unsent ? "wanted, but not in control" : "");

    // The scale only grows, so that a needle that moves means a charge that moves.
    const most = Math.max(charge ?? 0, safe?.[1] ?? 0);
    if (most > 0.95 * this.fullScale) this.fullScale = Number((1.25 * most).toPrecision(2));
    const share = (value) => value / this.fullScale;
    parts.needle.hidden = charge == null;
    parts.needle.style.left = `${100 * share(charge)}%`;
    parts.needle.classList.toggle("beyond", verdict === "unsafe");
    parts.zone.hidden = !safe;
    if (safe) {
      parts.zone.style.left = `${100 * share(safe[0])}%`;
      setWidth(parts.zone, share(safe[1] - safe[0]));
    }
    setText(parts.range, safe ? `Safe from ${volume(safe[0])} to ${volume(safe[1])}` : "No safe range is known");
    setText(parts.full, this.fullScale ? `${this.fullScale} m³` : "");
  }
}
