"""The Adelaide rig of Bergant and Simpson (1999), as a plant file, and its measured trace.

Nothing is fitted to the trace. The source leaves four things open, and these are assumed: the pipe is
drawn copper and follows Colebrook's law; it rises to the valve; the tank's 22 m stand above the pipe's lower
end; and the valve takes the flow to nothing at an even rate.
"""

import math
from typing import NamedTuple

import numpy as np

from surgeward.config.loader import parse
from surgeward.config.settings import Study
from surgeward.models.constants import ATMOSPHERE
from surgeward.studies import waterway
from surgeward.studies.outcome import Outcome

TRACE_FILE = "data/adelaide-water-hammer/severe_valve_trace_reference.csv"
FLOW = 1.4 * math.pi / 4 * 0.0221**2
RIG = f"""
format = 1
reservoirs.tank = {{ level = 22, elevation = 0 }}
junctions.end.elevation = 2.03
turbines.valve = {{ from = "end", tailwater = 2.03, rated_flow = {FLOW}, rated_head = 16 }}
[pipes.copper]
from = "tank"
to = "end"
length = 37.23
diameter = "22.1 mm"
roughness = "0.0015 mm"
wave_speed = 1319
"""
_PULSE = 800e3  # Pa
_BETWEEN_PULSES, _AFTER_SECOND = 0.2, 0.6  # s


class Peaks(NamedTuple):
    """Absolute pressures at the valve, and when the second pulse peaks and when it begins."""

    first: float
    second: float
    second_time: float
    second_start: float


def _peaks(time, pressure):
    second = np.where((time > _BETWEEN_PULSES) & (time < _AFTER_SECOND), pressure, 0.0)
    first = pressure[time < _BETWEEN_PULSES].max()
    return Peaks(first, second.max(), time[second.argmax()], time[second > _PULSE].min())


def measured(path):
    """The file's heading says gauge, but its cavities lie at about 0, so it is taken as absolute."""
    time, kilopascals = np.loadtxt(path, delimiter=",", skiprows=6).T
    label_line = (time > 0.446) & (time < 0.48) & (kilopascals > 2000)  # digitised along with the trace
    return _peaks(time[~label_line], 1e3 * kilopascals[~label_line])


def computed(**options):
    closure = {"valve.flow": [[0, FLOW], [0.009, 0]]}
    waterway.run(
        parse(RIG), Study(duration=0.8, solver="elastic", set=closure, **options), outcome := Outcome()
    )
    table = outcome.table()
    return _peaks(table["time"], table["end.pressure"] + ATMOSPHERE)
