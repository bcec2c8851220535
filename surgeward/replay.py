"""A recorded log through the real scan, with each forecast held against what happened."""

import math
from collections import deque
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from itertools import chain, pairwise

import numpy as np

from surgeward.config.plant import Plant
from surgeward.controller.alarms import Alarm, State
from surgeward.controller.forecast import HOLD, Pace
from surgeward.controller.load_limit import SAME_LOAD
from surgeward.controller.scan import Controller, Inbox, Result
from surgeward.history.log_waveforms import LogWaveforms
from surgeward.history.recording import Record, Recording
from surgeward.models.jit import Floats
from surgeward.signals import Image, Quality, Reading

FORECAST_INTERVAL = 1.0


@dataclass
class Score:
    """Over the rows that have a value, a forecast of it, and the value when that forecast was made."""

    rows: int = 0
    forecast_squares: float = 0.0
    no_change_squares: float = 0.0

    def add(self, value: float, forecast: float, earlier: float) -> None:
        self.rows += 1
        self.forecast_squares += (forecast - value) ** 2
        self.no_change_squares += (earlier - value) ** 2

    @property
    def forecast_rms(self) -> float:
        return math.sqrt(self.forecast_squares / self.rows)

    @property
    def no_change_rms(self) -> float:
        return math.sqrt(self.no_change_squares / self.rows)


@dataclass(frozen=True)
class _Made:
    """What was known and forecast at one time."""

    at: float
    readings: Mapping[str, Reading]
    courses: Mapping[str, tuple[Floats, Floats]]


class Replay:
    def __init__(self, plant: Plant, recording: Recording, lead: float) -> None:
        self._plant, self._recording, self._lead = plant, recording, lead
        self._measures = {name: tag.measures for name, tag in plant.tags.items() if tag.measures}
        row_interval = recording.row_interval()
        self._waveforms = LogWaveforms(plant, recording)
        self.warnings = self._waveforms.warnings
        self.has_waveform = any(plant.tags[name].waveform for name in recording.columns)
        self._scan_interval = plant.scan if self.has_waveform else 0.0  # otherwise each row is a scan
        self._pace = Pace(
            max(FORECAST_INTERVAL, plant.scan),
            least_horizon=2 * lead + row_interval,
            permissives=False,
            variables=set(self._measures.values()),
            longest_scan=max(row_interval, self._scan_interval),
        )
        self._to_tag = {
            name: plant.variables[variable].to_original.then(plant.to_variable(plant.tags[name]).reversed())
            for name, variable in self._measures.items()
        }
        self.scores = {name: Score() for name in self._measures}
        self.steady_scores = {name: Score() for name in self._measures}
        """Only the forecasts after which no load was changed, as none can know the operator's plans."""
        self._loads: dict[str, float] = {}
        self._load_moved_at = -math.inf
        self.alarms: list[tuple[str, Alarm]] = []
        """The first 1,000 that were raised, each with its row's time."""
        self.doubts: dict[str, str] = {}
        """For each system, the latest reason for having no forecast."""
        self.rows = 0
        self.duration = 0.0
        self._made: deque[_Made] = deque()

    def __iter__(self) -> Iterator[tuple[Record, dict[str, float | None]]]:
        """Each row, with the forecasts of it that were made `lead` seconds or just over before it."""
        controller = Controller(self._plant, 0.0, pace=self._pace)
        readings: dict[str, Reading] = {}
        inbox, origin, due = Inbox(), None, 0.0
        for record, following in pairwise(chain(self._recording, [None])):
            assert record
            origin = record.time if origin is None else origin
            self.rows, self.duration = self.rows + 1, (now := record.time - origin)
            for name, value in record.values.items():
                readings[name] = (
                    Reading.bad(now, "bad in the log") if value is None else Reading(value, Quality.GOOD, now)
                )
            self._waveforms.add(record, now)
            if now < due and following and following.time - origin <= due + self._scan_interval / 2:
                yield record, self._score(record, now)
                continue
            due = now + self._scan_interval - 1e-6
            result = controller.scan(Image(readings, bursts=self._waveforms.take_bursts()), inbox, now)
            inbox = Inbox(outlooks={name: job() for name, job in result.jobs.items()})

            raised = (e for e in result.events if isinstance(e, Alarm) and e.state is State.UNACKNOWLEDGED)
            self.alarms += [(record.label, alarm) for alarm in raised if len(self.alarms) < 1000]
            self.doubts |= {
                name: status.doubt for name, status in result.statuses.items() if not status.outlook
            }
            self._follow_loads(result)
            yield record, self._score(record, now)
            if inbox.outlooks:
                holds = [outlook.cases[HOLD] for outlook in inbox.outlooks.values() if outlook.cases]
                wanted = set(self._measures.values())
                courses = {
                    v: (hold.times, hold.courses[v].best)
                    for hold in holds
                    for v in wanted & hold.courses.keys()
                }
                self._made.append(_Made(now, result.readings, courses))

    def _follow_loads(self, result: Result) -> None:
        for status in result.statuses.values():
            for name, permissive in status.permissives.items():
                if permissive.present is not None:
                    load = permissive.present / self._plant.variables[name].full_scale
                    if abs(load - self._loads.setdefault(name, load)) > SAME_LOAD:
                        self._loads[name], self._load_moved_at = load, result.at

    def _score(self, record: Record, now: float) -> dict[str, float | None]:
        forecasts: dict[str, float | None] = dict.fromkeys(self._measures)
        made = self._made_before(now - self._lead)
        for name, variable in self._measures.items():
            if self._plant.tags[name].waveform:  # its forecast has the right size, but no real phase
                continue
            if not made or variable not in made.courses or now - made.at > made.courses[variable][0][-1]:
                continue
            si = float(np.interp(now - made.at, *made.courses[variable]))
            forecasts[name] = forecast = self._to_tag[name](si)
            value, earlier = record.values.get(name), made.readings[name].value
            if value is not None and earlier is not None:
                self.scores[name].add(value, forecast, earlier)
                if self._load_moved_at < made.at:
                    self.steady_scores[name].add(value, forecast, earlier)
        return forecasts

    def _made_before(self, time: float) -> _Made | None:
        """The latest forecast made by then, unless a gap in the log has left it far older."""
        time += 1e-6
        while len(self._made) > 1 and self._made[1].at <= time:
            self._made.popleft()
        oldest = time - max(self._lead / 2, self._pace.max_age / 2)
        return self._made[0] if self._made and oldest <= self._made[0].at <= time else None
