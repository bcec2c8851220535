"""Plant files for tests."""

from surgeward.config.loader import EXAMPLES, parse
from surgeward.config.settings import Study
from surgeward.studies import waterway
from surgeward.studies.outcome import Outcome

RATED = 81.7


def example_text(*changes, name="surge-tank", extra=""):
    """A shipped example, with each (old, new) pair of text replaced."""
    text = EXAMPLES[name].read_text(encoding="utf-8")
    for old, new in changes:
        assert old in text, old
        text = text.replace(old, new)
    return text + "\n" + extra


def example(*changes, **options):
    return parse(example_text(*changes, **options))


def at_load(load, *changes):
    return example(*changes, extra=f"[simulator]\nstart_load = {load}")


def shaft(
    level=87.5, length=400, section=23.76, loss=1.17, flow=RATED, area=314, head=80, tailwater=0, tank=""
):
    """A reservoir, a tunnel, a tank and a turbine rated at `flow` and `head`."""
    return f"""
format = 1
reservoirs.lake.level = {level}
[pipes.tunnel]
from = "lake"
to = "shaft"
length = {length}
area = {section}
loss = {{ head = {loss}, flow = {flow} }}
[tanks.shaft]
area = {area}
{tank}
[turbines.unit]
from = "shaft"
tailwater = {tailwater}
rated_flow = {flow}
rated_head = {head}
"""


def solve(text, duration, settings, step=None):
    outcome = Outcome()
    waterway.run(parse(text), Study(duration=duration, set=settings, step=step), outcome)
    return outcome


PENSTOCK = """
[junctions.inlet]
{limit}
[pipes.penstock]
from = "shaft"
to = "inlet"
length = 100
area = 20
friction = 0.01
"""


def with_penstock(limit, *changes):
    moved = ('[turbines.unit]\nfrom = "shaft"', '[turbines.unit]\nfrom = "inlet"')
    return example(moved, *changes, extra=PENSTOCK.format(limit=limit) + "[simulator]\nstart_load = 0.5")
