// How a lock's facts are put to its keeper. What is not known is never worded as zero, or as shut.

import { sentence } from "../common.js";
import { fixed } from "../wording.js";

export const NO_DATA = "No data";
export const metres = (value) => (value == null ? NO_DATA : `${fixed(value, 2)} m`);
export const vacuum = (value) => (value == null ? "vacuum: no data" : `vacuum ${metres(value)}`);

/** The service marks the names of orders and steps with backticks. */
export const prose = (text) => sentence(text?.replace(/`([^`]*)`/g, "“$1”"));

/** One of three words for a fact that is true, false or not known. */
export const either = (fact, yes, no, unknown) => (fact == null ? unknown : fact ? yes : no);

export function duration(time) {
  const whole = Math.round(time);
  return whole < 60 ? `${whole} s` : `${Math.floor(whole / 60)} min ${String(whole % 60).padStart(2, "0")} s`;
}

export function timeToGo(forecast) {
  if (!forecast) return "No forecast";
  return forecast.done_in == null ? "Not known" : duration(forecast.done_in);
}
