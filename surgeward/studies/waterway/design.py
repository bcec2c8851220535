"""The inverse design of Dubs and Utard (1912): from the wanted power and head to the two strokes.

The vanes follow from their (31). The bypass is then an ideal relief valve that holds the wanted head,
and its stroke is the opening that passes that valve's flow.
"""

from dataclasses import replace

import numpy as np

from surgeward.config.plant import Plant
from surgeward.config.schedule import Schedule, as_columns
from surgeward.config.waterway.model import WaterwayModel
from surgeward.errors import InputError
from surgeward.models.network import Governor, Network
from surgeward.studies.outcome import Outcome
from surgeward.studies.waterway.problem import Problem, pose

_POINTS_PER_ROW = 50
_NOTABLE = 0.02


class Design:
    def __init__(self, plant: Plant, bypass: str, given: dict[str, Schedule]) -> None:
        turbine, inlet = plant.turbine_of(bypass), plant.bypasses[bypass].source
        if turbine is None or plant.turbines[turbine].source != inlet or inlet not in plant.junctions:
            raise InputError(f"`design` needs {bypass} and its turbine to draw from one junction")
        self._plant, self._bypass, self._turbine = plant, bypass, turbine
        self._given = dict(given)
        wanted = (f"{turbine}.power", f"{inlet}.head")
        if any(name not in given for name in wanted):
            raise InputError(f"`design` needs the wanted curves: set {wanted[0]} and {wanted[1]}")
        if any(name.partition(".")[0] == bypass for name in given):
            raise InputError(f"`design` finds the stroke of {bypass}, so it cannot be set")
        self._power, self._head = given[wanted[0]], self._given.pop(wanted[1])

    def pose(self, network: Network) -> Problem:
        plain = pose(self._plant, network, self._given)
        model, loads, machines = plain.model, list(plain.loads), list(plain.model.network.machines)
        turbine, bypass = (model.row[name] - model.machines.start for name in (self._turbine, self._bypass))
        corners, rows = as_columns([loads[turbine], self._head])
        parts = np.linspace(0, len(corners) - 1, _POINTS_PER_ROW * (len(corners) - 1) + 1)
        times, power, head = (np.interp(parts, range(len(corners)), each) for each in (corners, *rows.T))

        inlet = plain.start[model.layout.machine_source[turbine]]
        turbine_head, bypass_head = (
            (head - inlet + model.net_head(plain.start[:, None], index)) / machines[index].rated_head
            for index in (turbine, bypass)
        )
        if min(turbine_head.min(), bypass_head.min()) <= 0:
            raise InputError("the wanted head must stay above the tailwater")
        vanes = np.minimum(power / turbine_head**1.5, 1.0)
        for index, governor, course in (
            (turbine, Governor.OPENING, vanes),
            (bypass, Governor.HEAD, bypass_head),
        ):
            machines[index] = replace(machines[index], governor=governor)
            loads[index] = tuple(zip(times.tolist(), course.tolist(), strict=True))
        return Problem(
            WaterwayModel(self._plant, replace(model.network, machines=machines)), plain.start, loads
        )

    def review(self, problem: Problem, outcome: Outcome) -> None:
        """Say what the strokes cost, and where they cannot be built or do not give what was wanted."""
        model, table, bypass, turbine = problem.model, outcome.table(), self._bypass, self._turbine
        time, opening, vanes = table["time"], table[f"{bypass}.opening"], table[f"{turbine}.opening"]
        lost = np.trapezoid(table[f"{bypass}.flow"], time)
        is_open = opening > 1e-6
        if not is_open.any():
            outcome.findings.append(f"{bypass} stays shut")
        elif is_open[-1]:
            outcome.findings.append(f"{bypass} opens to {opening.max():.3f}, and loses over {lost:.4g} m^3")
            outcome.notes.append(f"{bypass} is still open at the end; ask for a higher head or more time")
        else:
            shuts = time[np.flatnonzero(is_open)[-1] + 1]
            outcome.findings.append(
                f"{bypass} opens to {opening.max():.3f}, shuts at {shuts:.4g} s, and loses {lost:.4g} m^3"
            )
        if opening.max() > 1 + 1e-6:
            outcome.notes.append(
                f"{bypass} is too small for this design: it would open to {opening.max():.3f}"
            )
        unit, valve = (
            model.network.machines[model.row[name] - model.machines.start] for name in (turbine, bypass)
        )
        total = vanes + opening * valve.capacity / unit.capacity
        if (rise := total - np.minimum.accumulate(total)).max() > _NOTABLE:
            at = time[(rise > _NOTABLE).argmax()]
            outcome.notes.append(
                f"{bypass} opens faster than synchronous at {at:.4g} s; ask for a higher head"
            )
        miss = np.abs(table[f"{turbine}.power"] - np.interp(time, *np.transpose(self._power)))
        if (share := miss.max() / unit.full_load(Governor.POWER)) > _NOTABLE:
            why = "the bypass is shut and the head is not as wanted, or the vanes are fully open"
            outcome.notes.append(
                f"the power is off by {share:.0%} of rated at {time[miss.argmax()]:.4g} s, where {why}"
            )
