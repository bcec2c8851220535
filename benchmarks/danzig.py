"""The piston pump's model against Gramberg's measurements at Danzig."""

import numpy as np

from benchmarks.report import Figure
from tests.support import danzig


def _near(what, found, measured, tolerance, unit):
    error = found / measured - 1
    text = f"{found:.3g} for {measured:g} {unit}, {error:+.1%}"
    return Figure(what, text, f"{100 * tolerance:g} %", abs(error) <= tolerance)


def _shares(what, errors, tolerance):
    errors = np.array([*errors.values()] if isinstance(errors, dict) else errors)
    text = ", ".join(f"{each:+.1%}" for each in errors)
    return Figure(what, text, f"{100 * tolerance:g} %", np.abs(errors).max() <= tolerance)


def _indicated(what, errors):
    values = np.array([*errors.values()])
    outside = {key: each for key, each in errors.items() if abs(each) > 0.306}
    text = f"RMS {np.sqrt(np.mean(values**2)):.2f} at, mean {values.mean():+.2f} at"
    yield Figure(f"{what}, {len(values)} runs", text, "0.306 at in each", not outside)
    for (air, speed), error in outside.items():
        yield Figure(f"  with {air} L at {speed} rpm", f"{error:+.2f} at")


def _periods():
    yield _shares("periods with 4, 2, 1 and 1 L", danzig.period_errors(danzig.PERIODS), 0.05)
    yield _shares("periods with 0.5 L", danzig.period_errors(danzig.PERIODS_OF_HALF_A_LITRE), 0.2)
    yield _shares("periods without air", danzig.period_errors(danzig.PERIODS_WITHOUT_AIR), 0.1)
    yield _shares("ring-downs with 0, 4 and 30 L, the example's gas law", danzig.ring_down_errors(), 0.04)
    yield _shares("ring-downs with 0, 4 and 30 L, exponent 1.27", danzig.ring_down_errors(1.27), 0.04)
    for order, measured in ((2, np.mean(danzig.FIRST_RESONANCE)), (4, danzig.SECOND_RESONANCE)):
        for how, found in (
            ("swept", danzig.resonant_speed(order)),
            ("linear", danzig.critical_speed(4, order)),
        ):
            yield _near(f"resonance of order {order} with 4 L, {how}", found, measured, 0.05, "rpm")
    yield _near("relief valve lifts with 2 L", danzig.relief_speed(), danzig.RELIEF_SPEED, 0.05, "rpm")


def _runs():
    worst = np.abs(danzig.back_pressure_errors()).max()
    yield Figure("back pressure at 20 to 100 rpm", f"worst {worst:.3f} at", "0.031 at", worst <= 0.031)
    ninth = danzig.run(4, 50)
    yield _near("run IX, peak over the mean", ninth.peak, danzig.IX_PEAK, 0.2, "at")
    yield _near("run IX, trough under the mean", ninth.trough, danzig.IX_TROUGH, 0.1, "at")
    yield _near("run IX, mean", ninth.pressure.mean(), danzig.IX_MEAN, 0.04, "at")
    yield _shares("run IX, orders 2, 4, 6 and 8", danzig.errors_of(ninth, danzig.IX_ORDERS), 0.2)
    yield _shares("run VII, orders 2, 4 and 6", danzig.errors_of(danzig.run(0.5, 60), danzig.VII_ORDERS), 0.3)
    for name, (air, speed, low, high) in danzig.EXTRA_HEADS.items():
        found = danzig.run(air, speed).extra_head
        text = f"{found:.2f} for {low} to {high} m"
        yield Figure(f"run {name}, extra head", text, "1 m", low - 1 <= found <= high + 1)
    yield from _indicated("indicated pressure", danzig.indicated_errors())
    flooded = danzig.indicated_errors(danzig.INDICATED_FLOODED, danzig.plant(danzig.FLOODED))
    yield from _indicated("indicated pressure, vessel flooded", flooded)
    peak, turn, speed, _ = danzig.sweep()
    yield _near("sweep, peak", peak, danzig.SWEEP_PEAK, 0.2, "at")
    text = f"{turn} for {danzig.SWEEP_TURN}, at {speed:.1f} rpm"
    yield Figure("sweep, turn of the peak", text, "3 turns", abs(turn - danzig.SWEEP_TURN) <= 3)


def _without_valve():
    for (order, measured), tolerance in zip(
        danzig.RESONANT_AIR_WITHOUT_VALVE.items(), (0.1, 0.15), strict=True
    ):
        found = danzig.resonant_air_without_valve(order)
        yield _near(f"no valve, resonant air of order {order}", found, measured, tolerance, "L")
    turn, indicated = danzig.run_lii()
    yield _near("run LII, indicated pressure", indicated, danzig.LII_INDICATED, 0.2, "at")
    yield _shares("run LII, orders 1 to 5", danzig.errors_of(turn, danzig.LII_ORDERS), 0.2)
    errors = danzig.errors_of(danzig.without_valve(2.75, 60), danzig.XLIII_ORDERS)
    yield _shares("run XLIII, orders 1 to 4", errors, 0.3)


def _worked():
    for name, (found, printed) in danzig.worked_examples().items():
        yield _near(f"worked: {name}", found, printed, 0.02, "printed")
    errors = danzig.calculated_speed_errors()
    yield _shares("worked: Table 3's guess of 170 rpm", [errors.pop((0.5, 2))], 0.08)
    yield _shares("worked: Table 3's other speeds", errors, 0.04)


def measure():
    for part in (_periods, _runs, _without_valve, _worked):
        yield from part()
