"""The siphon lock's model against Havestadt's measurements at Machnow."""

import numpy as np

from benchmarks.report import Figure
from surgeward.config.lock.tables import hole
from tests.support import book, machnow
from tests.support.machnow import SIPHONS
from tests.support.peers import SHARED


def _rms(errors):
    return float(np.sqrt(np.mean(np.square(errors))))


def _shares(errors):
    return f"{np.min(errors):+.1%} to {np.max(errors):+.1%}, RMS {_rms(errors):.1%}"


def _against_tables(cases):
    def tables(name):
        return cases[name]["inputs"], cases[name]["expected"]

    for kind, siphon in SIPHONS.items():
        lower = [*machnow.LOWER_SPEEDS.values()]
        means = lower if kind == "lower" else tables(f"throat-speed-{kind}")[1]["mean_speed_m_s"]
        errors = machnow.throat_speeds(siphon, [*machnow.LOWER_SPEEDS]) / means - 1
        yield Figure(f"throat speed, {kind}", _shares(errors), "2.5 %", np.abs(errors).max() < 0.025)
    for kind in ("upper", "lower"):
        errors = machnow.crown_errors(kind, *tables(f"crown-vacuum-{kind}"))
        found = f"RMS {_rms(errors):.3f} m, worst {np.abs(errors).max():.3f} m"
        yield Figure(f"crown vacuum, {kind}", found, "0.05 m RMS", _rms(errors) < 0.05)
    errors = machnow.recharge_errors(*tables("vessel-recharge-time"))
    yield Figure("recharge time", _shares(errors), "7 %", np.abs(errors).max() < 0.07)
    yield Figure(
        "time of partial flow", _shares(machnow.partial_flow_errors(*tables("priming-overflow-table")))
    )


def measure():
    if (path := SHARED / machnow.CASES_FILE).exists():
        yield from _against_tables(book.cases(path))
    else:
        yield Figure("the measured tables", "skipped: no reference file")
    plain = machnow.with_siphon(machnow.example(), "north_upper", flap_area=2 * hole(0.1))
    for kind, siphon in SIPHONS.items():
        yield Figure(f"priming, {kind}", f"{machnow.priming_time(siphon):.1f} s")
        yield Figure(f"stop and overrun at 2 m, {kind}", "{:.1f} s, {:.2f} m".format(*machnow.stop(siphon)))
    yield Figure("stop with plain holes for flaps", f"{machnow.stop('north_upper', lock=plain)[0]:.1f} s")
    yield Figure("largest harmless hole", f"{1000 * machnow.largest_harmless_hole():.0f} mm")
    for fall in (1.1, 1.0, 0.9):
        left = machnow.flow_left_with_an_empty_vessel(fall)
        yield Figure(f"flow left with an empty vessel at {fall} m", f"{left:.0%}")
    yield Figure("flow's vacuum at the crest at 2.25 m", f"{machnow.crest_flow_vacuum(2.25):.2f} m")
    yield Figure("pump's time at low water", f"{machnow.pump_time():.0f} s")
