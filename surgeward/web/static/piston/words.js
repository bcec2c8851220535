// How a piston pump's facts are put to an operator. What is not known is never worded as zero, or as calm.

import { capitalised, sentence, setText } from "../common.js";
import { fixed } from "../wording.js";

export const BAR = 1e5;
export const LITRE = 1e-3;
export const NO_DATA = "No data";
export const NOT_KNOWN = "Not known";

export const PUMP_STATES = {
  ready: { label: "Ready", note: "It is stopped, and may start" },
  held: { label: "◆ Start held", abnormal: true },
  starting: { label: "Starting" },
  running: { label: "Running" },
  unloaded: { label: "Unloaded", note: "It runs on its bypass" },
  stopping: { label: "Stopping" },
  unknown: { label: "◆ Unknown", abnormal: true },
};
/** The worst comes first. */
export const DOME_STATES = {
  resonant: { label: "▲ Resonant", abnormal: true, grave: true },
  unseen: { label: "◆ Unseen", abnormal: true },
  near: { label: "◆ Near resonance", abnormal: true },
  calm: { label: "Calm" },
  idle: { label: "Idle" },
};

export function showState(node, { label, abnormal, grave }) {
  setText(node, label);
  node.classList.toggle("abnormal", Boolean(abnormal));
  node.classList.toggle("grave", Boolean(grave));
}

const figure = (value) => fixed(value, Math.abs(value) < 1 ? 2 : Math.abs(value) < 100 ? 1 : 0);
export const bar = (pressure) => `${fixed(pressure / BAR, 2)} bar`;
export const litres = (volume) => `${figure(volume / LITRE)} L`;
export const rpm = (speed) => `${fixed(speed, 1)} rpm`;
export const watts = (power) => (Math.abs(power) < 999.5 ? `${fixed(power, 0)} W` : `${figure(power / 1000)} kW`);
export const or = (unknown, format, value) => (value == null ? unknown : format(value));

/** A band that reaches `fastest` has not been followed to its end. */
export const span = ({ low, high }, fastest) => (high >= fastest ? `above ${rpm(low)}` : `${fixed(low, 1)} to ${rpm(high)}`);

/** An estimate that is in doubt is marked. */
export const estimated = (format, { value, quality }, unknown = NO_DATA) =>
  value == null ? unknown : `${quality === "good" ? "" : "≈ "}${format(value)}`;

export function lapse(time) {
  return time < 100 ? `${fixed(time, 0)} s` : time < 6000 ? `${fixed(time / 60, 0)} min` : `${fixed(time / 3600, 0)} h`;
}

/** A reason may begin with the name of a component or a tag, which must stay as it is. */
export const prose = (text) => sentence(/^(a|its?|no|the|there|with|waiting) /.test(text) ? capitalised(text) : text);
