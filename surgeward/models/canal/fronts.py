"""A steep front in closed form. Numbers in brackets are the equations of Frank and Schüller (1938).

Flows and speeds are positive downstream, and a `direction` is 1 for a front that runs that way.
"""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from surgeward.models.canal.crest_kernels import crest_factor
from surgeward.models.canal.sections import Section
from surgeward.models.constants import GRAVITY
from surgeward.models.jit import Floats


class NoFront(Exception):
    """The water cannot carry so large a change."""


def settle(better: Callable[[Floats], Sequence[float]], start: Sequence[float], share: float = 0.5) -> Floats:
    """The book's iterations, slowed to a `share` of each change because they would oscillate."""
    values = np.array(start, float)
    for _ in range(500):
        change = np.array(better(values)) - values
        values += share * change
        if np.abs(change).max() < 1e-10:
            return values
    raise NoFront


class Front(NamedTuple):
    height: float
    speed: float
    strip: float
    """The mean width that it fills or empties."""

    @property
    def flow_change(self) -> float:
        return self.speed * self.strip * self.height


class Stream(NamedTuple):
    """The water ahead of a front."""

    section: Section
    depth: float
    flow: float = 0.0

    @property
    def velocity(self) -> float:
        return self.flow / self.section.at(self.depth).area

    def front_of_height(self, height: float, direction: int) -> Front:
        """(7). With no height it is (17), the speed of a wave's leading edge."""
        if not 0.3 * self.depth < self.depth + height < 100 * self.depth:
            raise NoFront
        ahead, behind = self.section.at(self.depth), self.section.at(self.depth + height)
        strip = (behind.area - ahead.area) / height if abs(height) > 1e-6 else ahead.width
        mean_depth = ahead.area / strip
        relative = math.sqrt(GRAVITY * max(mean_depth + 1.5 * height + height**2 / (2 * mean_depth), 1e-12))
        return Front(height, self.velocity + direction * relative, strip)

    def front_of_change(self, change: float, direction: int) -> Front:
        """(7) and (9) in turn."""

        def better(height: Floats) -> list[float]:
            front = self.front_of_height(height.item(), direction)
            return [change / (front.speed * front.strip)]

        return self.front_of_height(settle(better, [0.0]).item(), direction)

    def behind(self, front: Front) -> "Stream":
        return Stream(self.section, self.depth + front.height, self.flow + front.flow_change)

    def crest(self, height: float) -> float:
        """Of a front of this mean height, above the water ahead."""
        wet = self.section.at(self.depth)
        return height * crest_factor(height, self.depth, wet.area / wet.width)


def transmitted(
    arriving: Stream, height: float, direction: int, onward: Sequence[tuple[Stream, int]]
) -> float:
    """The front's height beyond an abrupt change or a fork, (49) to (51) and (72) to (76).

    Each onward arm comes with the direction away from the node. With none the end is closed, and the
    height is that at the wall. The echo is the result less `height`.
    """
    incident = arriving.front_of_height(height, direction)

    def better(passed: Floats) -> list[float]:
        echo = arriving.behind(incident).front_of_height(passed.item() - height, -direction)
        fronts = [echo, *(stream.front_of_height(passed.item(), away) for stream, away in onward)]
        takes = [abs(front.speed) * front.strip for front in fronts]
        return [height * (abs(incident.speed) * incident.strip + takes[0]) / sum(takes)]

    return float(settle(better, [height]).item())


def step_factor(width: float | Floats, next_width: float | Floats) -> float | Floats:
    """(55): what passes a step in width, in slow water of one depth."""
    return 2 * width / (width + next_width)


def gradual_factor(start: Stream, end: Stream) -> float:
    """(61): what a low wave's height becomes through a gradual change."""
    one, other = start.section.at(start.depth), end.section.at(end.depth)
    return float((one.area * one.width / (other.area * other.width)) ** 0.25)


def spread(height: float, widths: Floats, steps: int) -> tuple[Floats, float]:
    """A front from a plant, through rings of equal length: its head in each, and the level left at the plant.

    Every echo is followed, by (49) and (55). In a basin the widths are those of the arcs.
    """
    outward, inward, heads = np.zeros(len(widths)), np.zeros(len(widths)), [height]
    outward[0] = level = height
    passes_out, passes_in = step_factor(widths[:-1], widths[1:]), step_factor(widths[1:], widths[:-1])
    for step in range(1, steps + 1):
        raised = passes_out * outward[:-1] + passes_in * inward[1:]
        level += 2 * inward[0]
        outward, inward = np.append(inward[0], raised - inward[1:]), np.append(raised - outward[:-1], 0.0)
        heads.append(float(outward[step]))
    return np.array(heads), level


def drawdown_profile(depth: float, at_gate: float, time: float, distances: Floats) -> Floats:
    """(12): the exact depths away from the gate of a level rectangle, from rest and without friction."""
    celerity = (distances / time + 2 * math.sqrt(GRAVITY * depth)) / 3
    return np.asarray(np.clip(celerity**2 / GRAVITY, at_gate, depth))
