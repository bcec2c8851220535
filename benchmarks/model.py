"""The model against the book's cases, and its drift from a steady state."""

from benchmarks.report import Figure
from tests.support import book
from tests.support.peers import SHARED
from tests.support.plants import example_text, solve


def measure():
    if (SHARED / book.CASES_FILE).exists():
        for name in book.SOLVERS:
            for quantity, (difference, tolerance) in book.differences(SHARED / book.CASES_FILE, name).items():
                yield Figure(
                    f"{name}: {quantity}", f"{difference:.4f}", f"within {tolerance}", difference <= tolerance
                )
    else:
        yield Figure("the book's cases", "skipped: no reference file")
    for name, flow in (("surge-tank", 70), ("trollheim", 30)):
        level = solve(example_text(name=name), 86_400, {"unit.flow": flow}).extremes()["shaft.level"]
        drift = level["max"] - level["min"]
        yield Figure(f"{name}: drift in a day", f"{drift:.1e} m", "none beyond rounding", drift < 1e-9)
