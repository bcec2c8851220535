"""Prints siphon-sequences.md from the tables that the controller runs. `make diagrams` rewrites the page."""

from surgeward.config.loader import load
from surgeward.controller.lock import sequences
from surgeward.controller.lock.sequencer import TRANSITIONS
from surgeward.controller.lock.sequences import Aid, Order, Task
from surgeward.controller.lock.steps import Setting, WayOut

INTRODUCTION = """\
# The lock's sequences

`make diagrams` draws this page from the tables that Surgeward runs, for the `siphon-lock` example.
[Siphon lock](siphon-lock.md) explains them.

A step's box lists what stands away from its rest position. The arrow that leaves it carries its proof, and
the valves' end switches are part of every proof. A rounded step is left out when it is not needed."""


def page():
    lock = load("siphon-lock").lock_parts["lock"]
    full = sequences.full_charges(lock)
    plain, forced = Aid(full), Aid(full, forced=True)

    def lockage(task, *aids):
        order = Order(task, "north")
        stages = zip(sequences.stages(lock, order), aids, strict=True)
        steps = (step for stage, aid in stages for step in stage.table(aid))
        return (*sequences.check(lock, order.chambers(lock)), *steps)

    tables = {
        "Fill": lockage(Task.FILL, plain),
        "Empty": lockage(Task.EMPTY, plain),
        "Save, with the pump's help for its lower siphon": lockage(Task.SAVE, plain, forced, plain),
        "Hold and vent": sequences.way_out(lock, WayOut.VENT),
        "Emergency stop": sequences.emergency_stop(lock),
        "Cold start": sequences.service(lock, Task.COLD_START),
        "Recharge, by pump": sequences.service(lock, Task.RECHARGE),
        "Refill, by gravity": sequences.service(lock, Task.REFILL),
    }
    rest = Setting(lock, tuple(each.name for each in lock.chambers)).step("", None).outputs
    sections = [INTRODUCTION, _section("The lock's states", _states())]
    sections += [_section(title, _steps(table, rest), _ways_out(table)) for title, table in tables.items()]
    return "\n\n".join(sections) + "\n"


def _section(title, diagram, *notes):
    return "\n\n".join([f"## {title}", "\n".join(["```mermaid", *diagram, "```"]), *notes])


def _states():
    yield "stateDiagram-v2"
    yield "  [*] --> ready"
    yield from (f"  {before} --> {after}: {event}" for (before, event), after in TRANSITIONS.items())


def _steps(table, rest):
    yield "flowchart TD"
    for index, step in enumerate(table):
        moved = {}
        for output, on in step.outputs.items():
            if on != rest[output]:
                part, _, valve = output.partition(".")
                words = ("off", "on") if valve.endswith(("pump", "release")) else ("shut", "open")
                moved.setdefault(part, []).append(f"{valve} {words[on]}")
        label = "<br>".join(
            [f"<b>{step.name}</b>", *(f"{part}: {', '.join(each)}" for part, each in moved.items())]
        )
        box = f'(["{label}"])' if step.unless else f'["{label}"]'
        proof = step.proof.caption + f", for {step.proof.dwell:g} s" * bool(step.proof.dwell)
        yield f'  s{index}{box} -->|"{proof}"| s{index + 1}'
    yield f'  s{len(table)}(("done"))'


def _ways_out(table):
    steps = {}
    for step in table:
        steps.setdefault(step.way_out, {})[f"`{step.name}`"] = None
    if len(steps) == 1:
        return f"The way out of every step: {table[0].way_out}."
    return "\n".join(f"- The way out of {', '.join(names)}: {way}." for way, names in steps.items())


if __name__ == "__main__":
    print(page(), end="")
