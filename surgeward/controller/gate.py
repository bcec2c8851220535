"""The one route to the plant's outputs. It checks mode, range, interlocks and forecast."""

from collections.abc import Container, Iterable, Mapping
from dataclasses import dataclass, field

from surgeward.config.plant import Plant
from surgeward.config.table import nearest
from surgeward.config.variables import HEARTBEAT
from surgeward.controller.alarm_table import Kind
from surgeward.controller.alarms import Condition
from surgeward.controller.authority import Authority
from surgeward.controller.commands import Command, CommandEvent, Progress, Refusal, Verdict, Wait
from surgeward.controller.inputs import Inputs
from surgeward.controller.modes import NO_WRITES, WHY_NOT, Mode
from surgeward.controller.supervisor import Supervisor
from surgeward.signals import Write, WriteFailure

HARD_WIRED = "use the hard-wired stop"
_CHECK_TIME = 5.0
_READ_BACK_TIME = 2.0
_STOP_REPEAT = 0.25
_OUTPUT_RETRY = 1.0


@dataclass(frozen=True)
class OutputEvent:
    """A value that went to an output or, while watching, would have gone."""

    write: Write
    sent: bool


@dataclass
class Traffic:
    """What the gate did in one scan."""

    writes: list[Write] = field(default_factory=list)
    events: list[CommandEvent | OutputEvent] = field(default_factory=list)
    conditions: list[Condition] = field(default_factory=list)


@dataclass(eq=False)
class _Open:
    command: Command
    since: float
    writes: dict[str, Write] = field(default_factory=dict)
    """What was sent for it, by variable."""
    sequel: str = "it will not be sent again"
    """What follows if it is not read back."""
    said: tuple[Progress, str] | None = None


class Gate:
    def __init__(self, plant: Plant, inputs: Inputs, authority: Authority, supervisors: Iterable[Supervisor]):
        self._plant, self._inputs, self._authority = plant, inputs, authority
        self._owner = {setpoint: owner for owner in supervisors for setpoint in owner.setpoints}
        self._open: list[_Open] = []
        self._driven: dict[str, Write] = {}
        self._traffic = Traffic()
        self._now = 0.0

    def take_commands(
        self, commands: Iterable[Command], failures: Iterable[WriteFailure], now: float
    ) -> None:
        """Start a scan: move each open command on, the new ones included."""
        self._traffic, self._now = Traffic(), now
        failed = {failure.write: failure.reason for failure in failures}
        waiting = [entry for entry in self._open if not entry.writes]
        for command in commands:
            self._open.append(entry := _Open(command, now))
            if why := self._malformed(command):
                self._say(entry, Progress.REFUSED, why)
            else:  # commands of the same scan each get their turn, so that none cancels a decrease
                self._supersede(entry, waiting)
        stops = [entry for entry in self._open if self._plant.variables[entry.command.target].emergency]
        for entry in [*stops, *(entry for entry in self._open if entry not in stops)]:
            if entry in stops:
                self._advance_stop(entry)
            elif entry.writes:
                self._await_read_back(entry, failed)
            else:
                self._check(entry, stopping=bool(stops))

    def _supersede(self, entry: _Open, among: Container[_Open]) -> None:
        """End the earlier commands to the same target."""
        for earlier in self._open[: self._open.index(entry)]:
            if earlier.command.target == entry.command.target and earlier in among:
                self._say(earlier, Progress.EXPIRED, f"superseded by command {entry.command.id}")

    def finish(
        self, outputs: Mapping[str, float], urgent: Container[str], heartbeat: float | None
    ) -> Traffic:
        """End a scan: bring the supervisors' outputs to their values, and add the heartbeat last."""
        for variable, value in outputs.items():
            if variable in urgent and self._authority.mode not in NO_WRITES:
                self._insist(variable, value)
            else:
                self._drive(variable, value)
        if heartbeat is not None:
            self._traffic.writes.append(self._write(HEARTBEAT, heartbeat))
        return self._traffic

    def abandon(self, now: float) -> list[CommandEvent]:
        """End every open command, because the service is stopping."""
        reason = "Surgeward stopped before the outcome was known"
        return [CommandEvent(entry.command, Progress.EXPIRED, now, reason) for entry in self._open]

    def _malformed(self, command: Command) -> str | None:
        variables, target = self._plant.variables, command.target
        settable = [*self._owner, *(name for name, variable in variables.items() if variable.emergency)]
        if target not in settable:
            return f"`{target}` cannot be commanded; {nearest(target, settable)}"
        variable = variables[target]
        if variable.emergency:
            return None if command.value in (None, 1) else "a stop is reset at the plant, not from here"
        if variable.order:
            return None if command.value in (None, 1) else f"{target} starts a sequence, and takes no value"
        held = self._inputs.read_back(target)  # a unit may be running above its rated point
        if command.value is None or not 0 <= command.value <= max(
            variable.full_scale, held.value if held else 0
        ):
            return f"{target} takes a value from 0 to {variable.full_scale:g} {variable.unit}".rstrip()
        return None

    def _barred(self, target: str) -> str | None:
        if self._authority.mode in NO_WRITES:
            return WHY_NOT[self._authority.mode]
        variable = self._plant.variables[target]
        driven = target in self._plant.outputs or variable.order or variable.given
        return None if driven else f"no tag drives {target}"

    def _advance_stop(self, entry: _Open) -> None:
        """An emergency stop skips the other checks, never expires, and repeats until it is read back."""
        target = entry.command.target
        acted = self._inputs.switch(self._plant.variables[target].proof or "")
        last = entry.writes.get(target)
        if last and (acted or (acted is None and self._inputs.holds(target, 1.0, after=entry.since))):
            self._say(entry, Progress.CONFIRMED)
        elif why := self._barred(target):
            self._say(entry, Progress.FAILED if last else Progress.REFUSED, f"{why}; {HARD_WIRED}")
        else:
            if not last or self._now - last.at >= _STOP_REPEAT:
                self._supersede(entry, self._open)
                entry.writes[target] = self._send(self._write(target, 1.0))
                if not last and target in self._owner:
                    self._owner[target].commit(entry.command, self._now)
            trouble = ""
            if not self._inputs.read_back(target) or self._now - entry.since > _READ_BACK_TIME:
                trouble = f"the plant has not confirmed {target}; {HARD_WIRED}"
                self._traffic.conditions.append(Condition(Kind.STOP_UNCONFIRMED, target, trouble))
            self._say(entry, Progress.SENT, trouble)

    def _check(self, entry: _Open, *, stopping: bool) -> None:
        command = entry.command
        verdict = self._verdict(command, stopping=stopping)
        if isinstance(verdict, Refusal):
            self._say(entry, Progress.REFUSED, verdict.reason, verdict)
        elif not isinstance(verdict, Wait):
            self._supersede(entry, self._open)
            self._owner[command.target].commit(command, self._now)
            if verdict.noted:
                self._say(entry, Progress.CONFIRMED)
                return
            for variable, value in (verdict.writes or {command.target: command.value or 0.0}).items():
                entry.writes[variable] = self._send(self._write(variable, value))
            if verdict.writes:  # its supervisor goes on to drive these, and must not send them twice
                self._driven |= entry.writes
                if verdict.protective:
                    entry.sequel = f"Surgeward keeps trying, but {HARD_WIRED}"
            self._say(entry, Progress.SENT)
        elif self._now - entry.since > _CHECK_TIME + self._authority.watchdog + 4 * self._plant.scan:
            self._say(entry, Progress.EXPIRED, f"not sent: still {verdict.reason}")
        else:
            self._say(entry, Progress.CHECKING, verdict.reason)

    def _verdict(self, command: Command, *, stopping: bool) -> Verdict:
        if why := self._barred(command.target):
            return Refusal(why)
        verdict, mode = self._owner[command.target].judge(command, self._now), self._authority.mode
        if not isinstance(verdict, Refusal | Wait) and verdict.protective:
            return verdict
        if stopping:
            return Refusal("an emergency stop is under way")
        if mode is Mode.LISTENING:
            return Wait("listening for another writer")
        if mode is not Mode.CONTROLLING:
            return Refusal(WHY_NOT[mode])
        if command.target in self._plant.outputs and not self._inputs.read_back(command.target):
            return Refusal(self._inputs.fault(self._plant.outputs[command.target]))
        return verdict

    def _await_read_back(self, entry: _Open, failed: Mapping[Write, str]) -> None:
        unread = [
            write
            for variable, write in entry.writes.items()
            if not self._inputs.holds(
                variable, self._inputs.to_variable[write.tag](write.value), after=write.at
            )
        ]
        if not unread:
            self._say(entry, Progress.CONFIRMED)
        elif failure := next((failed[write] for write in unread if write in failed), None):
            self._say(entry, Progress.FAILED, f"{failure}; {entry.sequel}")
        elif self._now - (write := unread[0]).at > _READ_BACK_TIME + self._inputs.stale_after(write.tag):
            value = self._inputs.readings[write.tag].value
            found = self._inputs.fault(write.tag) if value is None else f"{write.tag} reads {value:g}"
            self._say(entry, Progress.EXPIRED, f"wrote {write.value:g}, but {found}; {entry.sequel}")

    def _insist(self, variable: str, value: float) -> None:
        """Repeat until it reads back. Only the first write is worth a record."""
        write, last = self._write(variable, value), self._driven.get(variable)
        if self._inputs.holds(variable, value):
            self._driven.pop(variable, None)
        elif (
            not last
            or last.value != write.value
            or self._now - last.at > 2 * _OUTPUT_RETRY + self._plant.scan
        ):
            self._driven[variable] = self._send(write)
        else:
            if self._inputs.read_back(variable):
                self._traffic.conditions.append(_stuck(last))
            if self._now - last.at >= _OUTPUT_RETRY:
                self._driven[variable] = write
                self._traffic.writes.append(write)

    def _drive(self, variable: str, value: float) -> None:
        """Write only against a fresh read-back that differs, so nothing is ever resent blindly."""
        write, last = self._write(variable, value), self._driven.get(variable)
        if self._authority.mode is Mode.WATCHING:
            if not last or last.value != write.value:
                self._driven[variable] = write
                self._traffic.events.append(OutputEvent(write, sent=False))
            return
        held = self._inputs.read_back(variable)
        if (
            not held
            or not self._authority.may_drive(
                protective=value < held.value or self._plant.variables[variable].protective
            )
            or self._inputs.holds(variable, value)
        ):
            self._driven.pop(variable, None)
            return
        if last and not self._inputs.holds(variable, self._inputs.to_variable[last.tag](last.value)):
            self._traffic.conditions.append(_stuck(last))
            if held.at <= last.at or (write.value == last.value and self._now - last.at < _OUTPUT_RETRY):
                return
        self._driven[variable] = self._send(write)

    def _write(self, variable: str, value: float) -> Write:
        tag = self._plant.outputs[variable]
        return Write(tag, self._inputs.to_variable[tag].inverse(value), self._now)

    def _send(self, write: Write) -> Write:
        self._traffic.writes.append(write)
        self._traffic.events.append(OutputEvent(write, sent=True))
        return write

    def _say(
        self, entry: _Open, progress: Progress, reason: str = "", refusal: Refusal | None = None
    ) -> None:
        if entry.said != (progress, reason):
            entry.said = (progress, reason)
            self._traffic.events.append(CommandEvent(entry.command, progress, self._now, reason, refusal))
        if progress.final:
            self._open.remove(entry)


def _stuck(write: Write) -> Condition:
    return Condition(Kind.OUTPUT_STUCK, write.tag, f"{write.tag} does not take the value {write.value:g}")
