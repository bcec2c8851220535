"""`surgeward study`."""

import json
import sys
from argparse import Namespace
from collections.abc import Iterator
from pathlib import Path

from surgeward.cli.output import print_table, refuse_to_overwrite, write_csv
from surgeward.config.checks import setting_problem
from surgeward.config.loader import load
from surgeward.config.plant import Plant, plant_type_modules
from surgeward.config.settings import Study
from surgeward.config.table import nearest
from surgeward.controller.limits import limits_of
from surgeward.errors import InputError
from surgeward.studies.outcome import Outcome

MOST_ENVELOPE_POINTS = 1001


def run(args: Namespace) -> int:
    plant = load(args.plant)
    if args.name not in plant.studies:
        raise InputError(f"{args.plant}: no study `{args.name}`; {nearest(args.name, plant.studies)}")
    for target in (args.csv, args.plot):
        refuse_to_overwrite(target, Path(args.plant))
    study, outcome = _with_settings(plant, plant.studies[args.name], args.set), Outcome()
    try:
        for module in plant_type_modules("surgeward.studies"):
            module.run(plant, study, outcome)
        if not outcome.highest:
            raise InputError(outcome.failure or "the plant has no components to study")
    except InputError as error:
        raise InputError(f"{args.plant}: studies.{args.name}: {error}") from None

    if args.csv:
        table = outcome.table()
        write_csv(args.csv, list(table), zip(*(column.tolist() for column in table.values()), strict=True))
    if args.plot:
        from surgeward.studies.plot import draw

        draw(outcome, plant.variables, f"{plant.name}: {args.name}", args.plot)
    if args.json:
        report = {"variables": outcome.extremes(), "warnings": outcome.warnings} | _details(outcome)
        print(json.dumps(report, indent=2))
    else:
        _print_tables(plant, outcome)
    for warning in outcome.warnings:
        print(f"warning: {warning}", file=sys.stderr)
    return 1 if outcome.failure else 0


def _details(outcome: Outcome) -> dict[str, object]:
    found: dict[str, object] = {"findings": outcome.findings} if outcome.findings else {}
    if outcome.profiles:
        found["profiles"] = {name: each.as_json() for name, each in outcome.profiles.items()}
    if outcome.step:
        found["grid"] = {
            "step": outcome.step,
            "pipes": {name: each._asdict() for name, each in outcome.grid.items()},
        }
        found["envelopes"] = {
            name: each.thinned(MOST_ENVELOPE_POINTS).as_json() for name, each in outcome.envelopes.items()
        }
    return found


def _print_tables(plant: Plant, outcome: Outcome) -> None:
    rows = [
        (name, plant.variables[name].unit, *(f"{each[key]:.6g}" for key in ("min", "t_min", "max", "t_max")))
        for name, each in outcome.extremes().items()
    ]
    print_table(("variable", "unit", "min", "at, s", "max", "at, s"), rows)
    if outcome.grid:
        print(f"\nAt a step of {outcome.step:.4g} s:")
        titles = ("pipe", "reaches", "wave speed, m/s", "adjusted by", "lowest head", "highest head")
        print_table(titles, [(name, *_pipe_row(outcome, name)) for name in outcome.grid])
    for finding in (*outcome.findings, *_past_limits(plant, outcome)):
        print(f"\n{finding}")


def _past_limits(plant: Plant, outcome: Outcome) -> Iterator[str]:
    for name, extremes in outcome.extremes().items():
        for limit in limits_of([plant.variables[name]]):
            if (excess := max(limit.excess(extremes[end]) for end in ("min", "max"))) > 0:
                yield f"{name} reaches {limit.describe(excess)}"


def _pipe_row(outcome: Outcome, pipe: str) -> tuple[str, ...]:
    (reaches, wave_speed, adjustment), envelope = outcome.grid[pipe], outcome.envelopes[pipe]
    cut = (
        (str(reaches), f"{wave_speed:.1f}", f"{round(adjustment, 4) + 0.0:+.2%}")
        if reaches
        else ("rigid", "", "")
    )
    return (*cut, f"{envelope.lowest.min():.6g}", f"{envelope.highest.max():.6g}")


def _with_settings(plant: Plant, study: Study, settings: list[str]) -> Study:
    """A setting replaces whatever the study says of the same component, under any name."""
    given = {}
    for setting in settings:
        variable, equals, value = (part.strip() for part in setting.rpartition("="))
        if why := setting_problem(plant, variable, value) if equals else "expected VAR=VALUE":
            raise InputError(f"--set {setting}: {why}")
        given[variable] = value
    components = {variable.partition(".")[0] for variable in given}
    kept = {name: value for name, value in study.set.items() if name.partition(".")[0] not in components}
    return study.model_copy(update={"set": kept | given})
