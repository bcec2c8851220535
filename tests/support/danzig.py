"""Repeats Gramberg's trials at Danzig on the `piston-pump` example.

The figures are from A. Gramberg, Wirkungsweise und Berechnung der Windkessel von Kolbenpumpen, VDI
Forschungsarbeiten 129 (1912). As there, pressures are in at and air is in litres, as set at rest.
"""

import math
import tomllib
from copy import deepcopy
from dataclasses import replace
from functools import cache
from typing import NamedTuple

import numpy as np

from surgeward.config.loader import EXAMPLES, parse
from surgeward.config.settings import Study
from surgeward.models.constants import ATMOSPHERE, SPECIFIC_WEIGHT
from surgeward.models.piston import sizing
from surgeward.models.piston.crank import Port
from surgeward.models.piston.linear import Ripple, critical_speeds
from surgeward.models.piston.model import RigModel
from surgeward.studies import piston
from surgeward.studies.outcome import Outcome
from tests.support.tables import link, toml

AT, BAROMETER = 98_066.5, 1.04

BACK_PRESSURES = {20: 4.55, 40: 4.63, 60: 4.70, 80: 4.80, 100: 4.92}
"""Table 2: absolute, by speed."""
PERIODS = [(4, 40, 0.57), (2, 40, 0.412), (1, 40, 0.309), (1, 50, 0.3)]
PERIODS_OF_HALF_A_LITRE = [(0.5, 40, 0.272), (0.5, 50, 0.21), (0.5, 60, 0.24)]
PERIODS_WITHOUT_AIR = [(0, 40, 0.104), (0, 50, 0.094), (0, 60, 0.089)]
"""Table 3: air, speed and period."""
FIRST_RESONANCE, SECOND_RESONANCE = (52, 56), 27.3
"""With 4 L. The second is only the first turn of his record, and no maximum that he located."""
INDICATED = {
    30: {20: 3.60, 30: 3.62, 40: 3.68, 50: 3.92, 60: 3.93},
    4: {20: 3.58, 30: 3.68, 40: 3.85, 50: 4.95, 60: 4.22, 80: 3.85, 90: 3.85, 100: 3.82},
    2: {20: 3.60, 30: 3.70, 40: 3.78, 50: 3.92, 60: 4.18, 66: 4.85},
    0.5: {20: 3.58, 30: 3.67, 40: 3.80, 50: 3.87, 60: 4.07},
    0: {20: 3.57, 30: 3.72, 40: 3.78, 50: 3.93},
}
"""Table 4a: the gauge pressure that the plunger works against, by air and speed."""
INDICATED_FLOODED = {
    30: {20: 3.75, 30: 3.82, 40: 3.73, 50: 3.80, 60: 4.02},
    4: {20: 4.60, 30: 3.37, 40: 4.37, 50: 4.03, 60: 4.20},
    0: {20: 4.52},
}
"""Table 4b: the same with the large vessel full of water."""
EXTRA_HEADS = {"IX": (4, 50, 8.4, 10.3), "X": (4, 60, 2.9, 5.1), "VII": (0.5, 60, 1.4, 3.3)}
"""Table 5: air, speed, and his two determinations in metres."""
RING_DOWNS = {0: 1.14, 4: 1.74, 30: 3.82}
"""Table 9: the period by air, with the large vessel full of water."""
IX_PEAK, IX_TROUGH, IX_MEAN = 6.92, 2.26, 4.66
IX_ORDERS = {2: 3.47, 4: 1.729, 6: 0.869, 8: 0.471}
VII_ORDERS = {2: 1.031, 4: 2.952, 6: 1.0}
XLIII_ORDERS = {1: 1.41, 2: 2.656, 3: 1.345, 4: 0.969}
LII_ORDERS = {1: 3.36, 2: 1.603, 3: 0.809, 4: 0.434, 5: 0.246}
"""Table 11's amplitudes. The first of run LII is misprinted as 0.36, and restored from his work."""
LII_INDICATED = 5.52
RESONANT_AIR_WITHOUT_VALVE = {1: 10.25, 2: 2.75}
"""At 60 rpm, by order."""
SWEEP_PEAK, SWEEP_TURN, RELIEF_SPEED = 14, 21, 66

NO_SUCTION = {"piston_pumps.pump.from": "well", "domes.suction": None, "columns.intake": None}
NO_VESSEL = {"columns.link.to": "tower", "domes.vessel": None, "columns.riser": None}
FLOODED = {"domes.vessel.air_volume": 0, "domes.vessel.compliance": 5.7855e-9}
"""The compliance gives his ring-down without any air."""


def tables(changes=None):
    """The example without its instruments. A change is a dotted key and its value, or None to drop it."""
    found = tomllib.loads(EXAMPLES["piston-pump"].read_text(encoding="utf-8"))
    for key in ("format", "tags", "devices", "simulator", "control"):
        del found[key]
    for path, value in (changes or {}).items():
        *parents, key = path.split(".")
        table = found
        for parent in parents:
            table = table[parent]
        table[key] = deepcopy(value)
    return found


def plant(changes=None):
    return parse(toml(**tables(changes)), "site.toml")


@cache
def example():
    return plant()


def column(source, sink, length=7.6, diameter=0.1, loss=2.5, **keys):
    return link(source, sink, length=length, diameter=diameter, loss_coefficient=loss, **keys)


def studied(site, duration=1.0, settings=None, **keys):
    outcome = Outcome()
    piston.run(site, Study(duration=duration, set=settings or {}, **keys), outcome)
    return outcome


def model_of(site, air=None, dome="dome"):
    """Of one side of the pump, with the relief valve shut."""
    rig = site.rig.around(dome).without_relief()
    domes = [replace(d, air=air / 1000) if d.name == dome and air is not None else d for d in rig.domes]
    return RigModel(replace(rig, domes=domes))


class Turn(NamedTuple):
    """The dome's absolute pressure and the pump's flow, at even steps."""

    pressure: np.ndarray
    flow: np.ndarray

    @property
    def peak(self):
        return self.pressure.max() - self.pressure.mean()

    @property
    def trough(self):
        return self.pressure.mean() - self.pressure.min()

    @property
    def weighted(self):
        """By the flow, as an indicator card averages it."""
        return np.average(self.pressure, weights=self.flow)

    @property
    def extra_head(self):
        return 10 * (self.weighted - self.pressure.mean())

    def orders(self, wanted):
        amplitudes = 2 * np.abs(np.fft.rfft(self.pressure)) / len(self.pressure)
        return {order: amplitudes[order] for order in wanted}


def running(air, speed, site=None, *, relief=False):
    settings = {"pump.speed": speed, "dome.air_volume": air / 1000}
    return studied(site or example(), settings=settings, turns=40, relief=relief)


def last_turn(outcome):
    assert not outcome.failure, outcome.failure
    table = outcome.table()
    times = table["time"][-1] - np.arange(720, 0, -1) / 12 / table["pump.speed"][-1]
    pressure, flow = (np.interp(times, table["time"], table[name]) for name in ("dome.pressure", "pump.flow"))
    return Turn((pressure + ATMOSPHERE) / AT, flow)


@cache
def run(air, speed):
    return last_turn(running(air, speed))


def back_pressure_errors():
    """His gauge read the rise over the pressure at rest, which he gives as 4.5 at."""
    model = model_of(example())
    vessel = [
        model.mean_state([each], model.airs)[model.index["vessel"]] / AT for each in (0, *BACK_PRESSURES)
    ]
    return np.subtract(vessel[1:], vessel[0]) + 4.5 - [*BACK_PRESSURES.values()]


def period(air, speed):
    """Of small swings about the mean flow."""
    model = model_of(example(), air)
    return min(
        each.period for each in Ripple(model, model.mean_state([speed], model.airs)).modes_of(0).values()
    )


def ringing(model, moved=1):
    """The nonlinear model's period at rest, seen in the last of so many columns that are set moving."""
    state = model.mean_state([0.0], model.airs)
    step = model.longest_step(state, 0.0) / 2
    model.split(state)[3][:moved] = 1e-4
    flow = model.split(model.run(state, np.zeros((40_001, model.count)), step))[3][:, moved - 1]
    return step * 2**20 / (1 + np.abs(np.fft.rfft(flow, 2**20))[1:].argmax())


def period_errors(rows):
    return np.array([period(air, speed) / measured - 1 for air, speed, measured in rows])


def critical_speed(air, order):
    model = model_of(example(), air)
    return next(each.speed for each in critical_speeds(model, 0, model.airs) if each.order == order)


def resonant_speed(order):
    """With 4 L: where the swing is widest, in steps of 0.5 and 0.25 rpm."""
    speeds = np.arange(80, 130) / order
    return max(speeds.tolist(), key=lambda speed: np.ptp(run(4, speed).pressure))


def indicated_errors(measured=INDICATED, site=None):
    return {
        (air, speed): (last_turn(running(air, speed, site)) if site else run(air, speed)).weighted
        - BAROMETER
        - each
        for air, row in measured.items()
        for speed, each in row.items()
    }


def sweep():
    """The peak as a gauge shows it, the turn that it falls in, the speed there, and the turns in all."""
    outcome = Outcome()
    piston.run(example(), example().studies["sweep"], outcome)
    table, peak = outcome.table(), outcome.highest["dome.pressure"]
    turns = np.cumsum(table["pump.speed"] * np.diff(table["time"], prepend=0)) / 60
    turn, speed = (np.interp(peak.time, table["time"], each) for each in (turns, table["pump.speed"]))
    return peak.value / AT, math.ceil(turn), speed, turns[-1]


def relief_speed():
    """The lowest at which steady running with 2 L reaches the valve's 11 at."""
    return next(speed for speed in np.arange(55, 80, 0.5) if run(2, speed).pressure.max() - BAROMETER > 11)


def ring_down_errors(polytropic=None):
    """With the example's gas law, or with a plain exponent."""
    gas = {"domes.dome.polytropic": polytropic, "domes.dome.thermal_time": None} if polytropic else {}
    site = plant(FLOODED | gas)
    return {air: ringing(model_of(site, air), moved=2) / measured - 1 for air, measured in RING_DOWNS.items()}


def without_valve(air, speed, pressure=4.05):
    """With the delivery valve out and the riser shut, the plunger's step pushes water to and fro."""
    rig = model_of(example(), air).rig
    (pump,), (link, riser) = rig.pumps, rig.columns
    step = pump.deliveries[0].outward
    pump = replace(pump, deliveries=[Port("dome", 0.0, step, -step)], intakes=[Port("well", 0.0, 0.0, 0.0)])
    tower = rig.domes[0].level(air / 1000) + (pressure * AT - ATMOSPHERE) / SPECIFIC_WEIGHT
    shut = replace(riser, inertance=1e15)
    model = RigModel(replace(rig, pools={"tower": tower}, columns=[link, shut], pumps=[pump]))
    inflows = model.inflows(np.linspace(0, math.tau, 961)[None], np.array([speed]), np.zeros(1))
    state = model.mean_state([0.0], model.airs)
    for _ in range(40):
        trace = model.run(state, inflows, 60 / speed / 480)
    return Turn(trace[:, 0] / AT, inflows[2::2, 0])


def resonant_air_without_valve(order):
    """Where the swing is widest at 60 rpm, in steps of 1 %."""
    airs = np.geomspace(7, 14, 70) / order**2
    return max(airs.tolist(), key=lambda air: np.ptp(without_valve(air, 60).pressure))


def run_lii():
    """Its turn, and the card's area over one stroke."""
    turn = without_valve(12, 58, 4.0)
    return turn, (turn.pressure * turn.flow).sum() / turn.flow.clip(0).sum()


def textbook(length, area, pressure, air=10, *, suction=False, changes=None):
    """His worked examples have one column, isothermal air, a rigid shell and a level that stays put."""
    name, level = ("suction" if suction else "dome"), (pressure * AT - ATMOSPHERE) / SPECIFIC_WEIGHT
    dome = {"volume": 0.2, "area": 1e3, "air_volume": air / 1000, "polytropic": 1, "compliance": 1e-13}
    pump = tables()["piston_pumps"]["pump"] | {"min_speed": 20}
    pipe = {"length": length, "area": area, "loss_coefficient": 0}
    found = {
        "reservoirs": {"well": {"level": min(level, 0)}, "tower": {"level": max(level, 1)}},
        "piston_pumps": {"pump": pump | (link(name, "tower") if suction else link("well", name))},
        "domes": {name: dome},
        "columns": {"pipe": link("well", name, **pipe) if suction else link(name, "tower", **pipe)},
    }
    return parse(toml(**(changes(found) if changes else found)))


def textbook_criticals(site, dome="dome"):
    model = model_of(site, dome=dome)
    return [each for each in critical_speeds(model, model.index[dome], model.airs) if each.main]


def limit_air(site, *domes):
    """In litres, for 20 rpm at the least."""
    return 1000 * sizing.limit_air(site.rig.around(domes[0]), domes, 20, 100)


def twin(cross_length, cross_area=0.00785, air=10):
    """Two double-acting cylinders, each with a dome, on a main so long that it takes no part."""

    def doubled(found):
        found["piston_pumps"]["pump"] |= {"kind": "twin", "rod": 0, "rod_ratio": 0, "to": ["dome", "other"]}
        found["domes"]["dome"]["volume"] = 0.02
        found["domes"]["other"] = found["domes"]["dome"]
        found["columns"]["cross"] = link(
            "other", "dome", length=cross_length, area=cross_area, loss_coefficient=0
        )
        return found

    return textbook(5000, 0.00785, 4.5, air, changes=doubled)


def worked_examples():
    """By name: what the model gives, and what he prints."""
    found = {}
    for air, seconds, speed in (
        (0.5, 0.211, 142),
        (1, 0.298, 101),
        (2, 0.42, 71.5),
        (4, 0.596, 50.3),
        (30, 1.63, 18.4),
    ):
        (critical,) = textbook_criticals(textbook(7.6, 0.0078, 4.5, air))
        found[f"Table 1, period with {air} L"] = critical.period, seconds
        found[f"Table 1, speed with {air} L"] = critical.speed, speed
    suction = textbook(8, 0.024, 0.7, suction=True)
    return found | {
        "limit volume of the dome": (limit_air(textbook(7.6, 0.00785, 4.5), "dome"), 26),
        "limit volume without the vessel": (limit_air(textbook(51, 0.00785, 4.5), "dome"), 3.9),
        "limit volume on suction": (limit_air(suction, "suction"), 47),
        "resonance on suction": (textbook_criticals(suction, "suction")[0].speed, 44),
        "limit volume for a cross pipe": (limit_air(twin(7.6), "dome", "other"), 2 * 26),
    }


CALCULATED_SPEEDS = {30: (18.6, 9.2), 4: (52, 25), 2: (75, 36), 1: (110, 52), 0.5: (170, 75)}
"""Table 3's resonances of his first and second order, which he worked out with Table 2's pressures."""


def calculated_speed_errors():
    """The riser's loss moves to the link, whose far end is then a fixed pressure, as he takes it."""
    lossy = {"columns.link.loss_coefficient": 7.01, "columns.link.linear_loss": 0.98}
    ideal = {"domes.dome.thermal_time": None, "domes.dome.compliance": 1e-13}
    site, found = plant(NO_VESSEL | lossy | ideal), {}
    for air, printed in CALCULATED_SPEEDS.items():
        model = model_of(site, air)
        speeds = {each.order: each.speed for each in critical_speeds(model, 0, model.airs)}
        found |= {(air, order): speeds[order] / each - 1 for order, each in zip((2, 4), printed, strict=True)}
    return found


def errors_of(turn, orders):
    return {order: found / orders[order] - 1 for order, found in turn.orders(orders).items()}
