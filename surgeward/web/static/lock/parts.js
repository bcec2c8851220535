// Looks things up in a lock's entry of /api/plant.

import { componentOf } from "../wording.js";

export const gatesOf = ({ chambers }) => chambers.flatMap((each) => [each.upper_gate, each.lower_gate]);

export function siphonBetween({ siphons }, ...basins) {
  return siphons.find(({ from, to }) => basins.includes(from) && basins.includes(to));
}

export function isOfLock(locks, variable) {
  const parts = locks.map((lock) => [lock, lock.upper, lock.lower, lock.chambers, lock.siphons, lock.vessels]);
  return Boolean(variable) && parts.flat(2).some(({ name }) => name === componentOf(variable));
}
