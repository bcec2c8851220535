// Looks things up in the piston pumps' entries of /api/plant, and in their bands.

import { componentOf } from "../wording.js";

/** The pump to which a variable or a component belongs, if any. */
export function pumpOf({ piston_pumps: pumps }, variable) {
  const isIt = ({ name }) => name === componentOf(variable ?? "");
  return pumps.find((pump) => isIt(pump) || pump.domes.some(isIt));
}

export const inBand = (speed, { low, high }) => speed != null && low < speed && speed < high;

/** Those of all a pump's domes, as far as they are known. */
export function bandsOf(pump, equipment) {
  const ofDome = ({ name }) => (equipment[name].bands ?? []).map((band) => ({ ...band, dome: name }));
  return pump.domes.flatMap(ofDome).sort((one, other) => one.low - other.low);
}

/** On its bypass a pump does not excite its delivery domes, so it may run in their bands. */
export const isLoaded = ({ speed, bypass }) => speed > 0 && bypass !== 1;
