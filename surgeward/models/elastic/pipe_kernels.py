"""Carries the waves one reach along each pipe."""

import math

from surgeward.models.elastic.water import Water
from surgeward.models.jit import Record, inlined

_BLEND = 0.25  # just cancels the shortest wave that the grid can hold


@inlined
def carry(water: Water, pipe: Record, old: int, time: float) -> None:
    """From the step whose parity is `old` to the next, but for the waves that the two ends send."""
    if (
        pipe.parted
        or pipe.unsteady
        or (_carry_plainly(water, pipe, old) and _widen_envelope(water, pipe, old))
    ):
        _carry_fully(water, pipe, old, time)


@inlined
def _carry_plainly(water: Water, pipe: Record, old: int) -> bool:
    """The usual case. Returns whether any head is outside its envelope, as one that boils must be."""
    forward, backward, new = water.forward, water.backward, old ^ 1
    before, first, quadratic, linear, outside = pipe.before, pipe.first, pipe.quadratic, pipe.linear, False
    for i in range(pipe.span):  # a loop vectorises when its index starts at 0
        down, up = forward[old, first + i], backward[old, first + i]
        loss = (down - up) * (quadratic * abs(down - up) + linear)
        forward[new, first + i + 1], backward[new, before + i] = down - loss, up + loss
        head = 0.5 * (down + up)
        outside |= (head < water.lowest[first + i]) | (head > water.highest[first + i])
    return outside


@inlined
def _widen_envelope(water: Water, pipe: Record, now: int) -> bool:
    """Returns whether the water boils anywhere."""
    first, lowest, highest, boils = pipe.first, water.lowest, water.highest, False
    for i in range(pipe.span):
        head, vapour = (
            0.5 * (water.forward[now, first + i] + water.backward[now, first + i]),
            water.vapour[first + i],
        )
        lowest[first + i] = lesser(lowest[first + i], greater(head, vapour))
        highest[first + i] = greater(highest[first + i], head)
        boils |= head < vapour
    return boils


@inlined
def _carry_fully(water: Water, pipe: Record, old: int, time: float) -> None:
    """With vapour cavities, and with Brunone's unsteady friction in Vitkovsky's form."""
    forward, backward = water.forward[old], water.backward[old]
    head_per_volume, pipe.parted = pipe.head_per_volume, False
    for i in range(pipe.first, pipe.last + 1):
        head = 0.5 * (forward[i] + backward[i]) - water.cavity[i] * head_per_volume  # once it has closed
        water.cavity[i] = 0.0
        if head < water.vapour[i]:
            water.parted_at[i] = min(water.parted_at[i], time)
            if water.clock[0].cavities:
                head, water.cavity[i] = water.vapour[i], (water.vapour[i] - head) / head_per_volume
            pipe.parted = True
        water.lowest[i], water.highest[i] = lesser(water.lowest[i], head), greater(water.highest[i], head)

        leaving, entering = 2.0 * (head - backward[i]), 2.0 * (forward[i] - head)
        loss_ahead = leaving * (pipe.quadratic * abs(leaving) + pipe.linear)
        loss_behind = entering * (pipe.quadratic * abs(entering) + pipe.linear)
        if pipe.unsteady:
            here = forward[i] - backward[i]
            change, water.earlier[i] = here - water.earlier[i], here
            ahead, behind = forward[i + 1] - backward[i + 1], forward[i - 1] - backward[i - 1]
            loss_ahead += pipe.unsteady * (change + math.copysign(ahead - here, ahead + here))
            loss_behind += pipe.unsteady * (change + math.copysign(behind - here, behind + here))
        water.forward[1 - old, i + 1] = head + 0.5 * leaving - loss_ahead
        water.backward[1 - old, i - 1] = head - 0.5 * entering + loss_behind
    if pipe.parted:
        _blend_across_cavities(water, pipe, old ^ 1)


@inlined
def _blend_across_cavities(water: Water, pipe: Record, now: int) -> None:
    """In a run of cavities, each reach would ring by itself and leave spikes that depend on the grid.

    So there the waves of neighbouring reaches are blended. What one gains the other loses, which keeps
    the volume and the momentum. A cavity that is lone, large or at a summit parts two free columns, and is
    left alone.
    """
    forward, backward = water.forward[now], water.backward[now]
    cavity, elevation = water.cavity, water.elevation
    taken_down = taken_up = 0.0
    for i in range(pipe.first + 1, pipe.last + 1):
        down = up = 0.0
        in_a_run = 0.0 < cavity[i] < pipe.large_cavity and cavity[i - 1] + cavity[i + 1] > 0.0
        if in_a_run and elevation[i] <= max(elevation[i - 1], elevation[i + 1]):
            down, up = _BLEND * (forward[i + 1] - forward[i]), _BLEND * (backward[i] - backward[i - 1])
        forward[i] += down - taken_down
        backward[i - 1] += up - taken_up
        taken_down, taken_up = down, up


@inlined
def touch_envelope(water: Water, pipe: Record, now: int) -> None:
    """Take in the present heads, which `carry` would see only in the next step."""
    for i in range(pipe.first, pipe.last + 1):
        head = head_at(water, pipe, now, i)
        water.lowest[i], water.highest[i] = lesser(water.lowest[i], head), greater(water.highest[i], head)
        pipe.parted |= head < water.vapour[i]  # the envelope will no longer give it away


@inlined
def pressure_range(water: Water, pipe: Record, now: int) -> tuple[float, float]:
    """The least and the greatest pressure head along a pipe."""
    least, greatest = math.inf, -math.inf
    for i in range(pipe.first, pipe.last + 1):
        head = head_at(water, pipe, now, i) - water.elevation[i]
        least, greatest = lesser(least, head), greater(greatest, head)
    return least, greatest


@inlined
def head_at(water: Water, pipe: Record, now: int, i: int) -> float:
    head = 0.5 * (water.forward[now, i] + water.backward[now, i])
    if water.clock[0].cavities:
        return greater(head - water.cavity[i] * pipe.head_per_volume, water.vapour[i])
    return float(head)


@inlined
def lesser(one: float, other: float) -> float:
    """One instruction, where `min` takes three to pass over a NaN."""
    return one if one < other else other


@inlined
def greater(one: float, other: float) -> float:
    return one if one > other else other
