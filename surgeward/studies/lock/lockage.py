"""Runs a lock's real sequence on its model, and reports what it did."""

from collections.abc import Iterator

import numpy as np

from surgeward.config.plant import Plant
from surgeward.config.settings import Study
from surgeward.controller.lock.milestones import milestones
from surgeward.controller.lock.rehearsal import Traces
from surgeward.controller.lock.sequencer import State
from surgeward.models.constants import ATMOSPHERE_HEAD, SPECIFIC_WEIGHT, VAPOUR_HEAD
from surgeward.models.lock.parts import Lock
from surgeward.studies.lock.trial import Trial
from surgeward.studies.outcome import Outcome

_CREST_SHORTFALL = 1.3  # Havestadt's one reading at a crest was at least this much over his formula
_STRETCH = 20_000  # steps that are held at once
Log = list[tuple[float, str, str]]
"""When each step began, its name and its siphon. A row without a name ends the order."""


def concerns(plant: Plant, study: Study) -> bool:
    """Whether it is a lock's study, or can be no other."""
    other = plant.has_waterway or plant.is_of_pumps(study) or plant.is_of_canals(study)
    return bool(plant.locks and (study.command or not other))


def run(plant: Plant, study: Study, outcome: Outcome) -> None:
    if not concerns(plant, study):
        return
    trial = Trial(plant, study)
    if why := trial.begin().objection:
        outcome.failure = f"`{trial.order}` is refused: {why}"
    rehearsal, sequencer = trial.rehearsal, trial.sequencer
    log: Log = []
    step_time, collected_at = rehearsal.model.step, 0.0
    steps = round(study.duration / step_time) + 1
    while rehearsal.at < study.duration - 1e-9 and not why:
        if (at := rehearsal.at) > collected_at + _STRETCH * step_time:
            outcome.add(*rehearsal.traces(), steps)
            rehearsal.forget()
            collected_at = at
        trial.scan(study.duration, step_time)
        step = sequencer.step
        doing = (step.name, step.siphon) if step and sequencer.order == trial.order else ("", "")
        if not log or log[-1][1:] != doing:
            log.append((at, *doing))
    outcome.add(*rehearsal.traces(), steps)
    if log:
        table = outcome.table()
        traces = (table.pop("time"), table)
        _conclude(outcome, trial, log, traces)
        outcome.notes += cautions(trial.lock, traces)


def cautions(lock: Lock, traces: Traces) -> Iterator[str]:
    """Where the run so far may have left the model's range."""
    times, values = traces
    boiling = lock.atmosphere / SPECIFIC_WEIGHT - (ATMOSPHERE_HEAD + VAPOUR_HEAD)
    for siphon in lock.siphons:
        if (deepest := values[f"{siphon.name}.crest_vacuum"].max()) * _CREST_SHORTFALL > boiling:
            yield (
                f"{siphon.name} may cavitate: the vacuum at its crest reaches {deepest:.1f} m by a formula "
                f"that reads low, and water boils at {boiling:.1f} m"
            )
    if (over := values[f"{lock.upper}.head"] > min(each.crest for each in lock.siphons_at(lock.upper))).any():
        yield f"{lock.upper} is over the crest at {times[over.argmax()]:g} s, and no siphon can then be shut"


def _conclude(outcome: Outcome, trial: Trial, log: Log, traces: Traces) -> None:
    lock, order, sequencer, (times, values) = trial.lock, trial.order, trial.sequencer, traces
    steps = [f"  {at:6.1f} s  {name}{f' ({siphon})' * bool(siphon)}" for at, name, siphon in log if name]
    outcome.findings.append("\n".join([f"The steps of `{order}`:", *steps]))
    for siphon in dict.fromkeys(lock.siphon[name] for _, _, name in log if name):
        rows = times >= next(at for at, _, name in log if name == siphon.name)
        marks = milestones(lock, siphon, (times[rows], {name: each[rows] for name, each in values.items()}))
        water = abs(np.trapezoid(values[f"{siphon.name}.flow"], times))
        events = [
            f"{what} at {at:.0f} s"
            for what, at in (("full flow", marks.full_flow), ("equal levels", marks.equal))
            if at
        ]
        outcome.findings.append(f"{siphon.name} passes {', '.join([f'{water:.0f} m^3', *events])}")
    if sequencer.state in (State.SECURING, State.HELD):
        outcome.failure = sequencer.reason
    elif log[-1][1]:
        outcome.notes.append(f"`{order}` is still at its step `{log[-1][1]}` when the study ends")
    else:
        outcome.findings.append(f"`{order}` is complete at {log[-1][0]:.0f} s")
