"""Carries the waves one reach along each pipe."""

import math

from surgeward.models.elastic.water import Water
from surgeward.models.jit import Record, inlined

_SAME_HEAD = 1e-9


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
    first, end = pipe.first, pipe.last + 1  # slices, because a loop vectorises when its index starts at 0
    forward, backward = water.forward[old, first:end], water.backward[old, first:end]
    onward, back = water.forward[1 - old, first + 1 : end + 1], water.backward[1 - old, first - 1 : end - 1]
    lowest, highest = water.lowest[first:end], water.highest[first:end]
    quadratic, linear, outside = pipe.quadratic, pipe.linear, False
    for i in range(len(forward)):
        down, up = forward[i], backward[i]
        loss = (down - up) * (quadratic * abs(down - up) + linear)
        onward[i], back[i] = down - loss, up + loss
        head = 0.5 * (down + up)
        outside |= max(lowest[i] - head, head - highest[i]) > _SAME_HEAD
    return outside


@inlined
def _widen_envelope(water: Water, pipe: Record, now: int) -> bool:
    """Returns whether the water boils anywhere."""
    first, end = pipe.first, pipe.last + 1
    forward, backward = water.forward[now, first:end], water.backward[now, first:end]
    lowest, highest = water.lowest[first:end], water.highest[first:end]
    vapour, boils = water.vapour[first:end], False
    for i in range(len(forward)):
        head = 0.5 * (forward[i] + backward[i])
        lowest[i], highest[i] = min(lowest[i], max(head, vapour[i])), max(highest[i], head)
        boils |= head < vapour[i]
    return boils


@inlined
def _carry_fully(water: Water, pipe: Record, old: int, time: float) -> None:
    """With vapour cavities, and with Brunone's unsteady friction in Vitkovsky's form."""
    forward, backward = water.forward[old], water.backward[old]
    head_per_volume = 0.5 * pipe.impedance / water.clock[0].step
    pipe.parted = 0
    for i in range(pipe.first, pipe.last + 1):
        head = 0.5 * (forward[i] + backward[i]) - water.cavity[i] * head_per_volume  # once it has closed
        water.cavity[i] = 0.0
        if head < water.vapour[i]:
            water.parted_at[i] = min(water.parted_at[i], time)
            if water.clock[0].cavities:
                head, water.cavity[i] = water.vapour[i], (water.vapour[i] - head) / head_per_volume
            pipe.parted += 1
        water.lowest[i], water.highest[i] = min(water.lowest[i], head), max(water.highest[i], head)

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


@inlined
def pressure_range(water: Water, pipe: Record, now: int) -> tuple[float, float]:
    """The least and the greatest pressure head along a pipe."""
    least, greatest = math.inf, -math.inf
    for i in range(pipe.first, pipe.last + 1):
        head = head_at(water, pipe, now, i) - water.elevation[i]
        least, greatest = min(least, head), max(greatest, head)
    return least, greatest


@inlined
def head_at(water: Water, pipe: Record, now: int, i: int) -> float:
    head = 0.5 * (water.forward[now, i] + water.backward[now, i])
    if water.clock[0].cavities:
        head = max(head - water.cavity[i] * 0.5 * pipe.impedance / water.clock[0].step, water.vapour[i])
    return float(head)
