"""The model against the book's cases, and its drift from a steady state."""

from benchmarks.report import Figure
from tests.support import book
from tests.support.peers import SHARED
from tests.support.plants import example_text, solve


def measure():
    if (path := SHARED / book.CASES_FILE).exists():
        for name in book.SOLVERS:
            for quantity, (difference, tolerance) in book.differences(path, name).items():
                target, met = f"within {tolerance:g}", difference <= tolerance
                yield Figure(f"{name}: {quantity}", f"{difference:.4f}", target, met)
        for (name, quantity), why in book.NOT_EXPRESSED.items():
            yield Figure(f"{name}: {quantity}", f"not run: {why}")
        shares = [
            difference / tolerance
            for name in book.SOLVERS
            for difference, tolerance in book.differences_from_recomputed(path, name).values()
        ]
        what = f"{len(shares)} recomputed quantities, in their last digit"
        yield Figure(what, f"{2 * max(shares):.1f} at most", "within 2", max(shares) <= 1)
    else:
        yield Figure("the book's cases", "skipped: no reference file")
    for name, flow in (("surge-tank", 70), ("trollheim", 30)):
        level = solve(example_text(name=name), 86_400, {"unit.flow": flow}).extremes()["shaft.level"]
        drift = level["max"] - level["min"]
        yield Figure(f"{name}: drift in a day", f"{drift:.1e} m", "none beyond rounding", drift < 1e-9)
