"""Which samples of a device's buffer are new and still there, and which were lost. No I/O and no clock."""

from surgeward.config.clocks import Clock
from surgeward.drivers.sample_counter import Break, SampleCounter
from surgeward.signals import samples_lost


class Ring:
    """Only samples that the counter was seen to pass are given out: any others may be stale."""

    def __init__(self, clock: Clock, scan: float) -> None:
        self.counter = SampleCounter(clock, scan)
        self._clock, size = clock, clock.waveform.samples
        # The device writes a ring before it counts, so the oldest part may be changing already.
        self._safe = size - size // 4 if clock.waveform.layout == "ring" else size
        self._next = 0
        self._taken_to = 0
        self._asked = 0.0
        self._break: Break | None = None
        self.lost = 0

    def count(self, count: int, asked: float, replied: float) -> None:
        """Take the counter's value, which the device read between the two times."""
        started = self.counter.started
        found = self.counter.observe(count, asked, replied)
        self._asked = asked
        if not started:
            self._next = self._taken_to = self.counter.number
        elif found:
            self.skip(found.reason, counted=found.counted)
        elif self.counter.fault and self.wanted:
            self.skip(self.counter.fault)

    def skip(self, reason: str, *, counted: bool = True) -> None:
        """Give up all that has been counted so far. A gap keeps its first reason."""
        first = self._break or Break(reason, counted)
        self._next, self._break = self.counter.number, Break(first.reason, first.counted and counted)

    @property
    def wanted(self) -> range:
        """The numbers of the new samples that the buffer still holds."""
        return range(max(self._next, self.counter.number - self._safe), self.counter.number)

    def places(self, numbers: range) -> list[range]:
        """Where these samples lie in a ring, oldest first."""
        first = self.counter.count - self.counter.number + numbers.start
        return self._clock.ring_places(first, len(numbers))

    def may_be_overwritten(self, numbers: range, now: float) -> bool:
        """Whether the device could have come round to them since the last count, even at twice its rate."""
        written = self.counter.number + 2 * self._clock.waveform.rate * (now - self._asked)
        return written - numbers.start > self._safe

    def take(self, numbers: range) -> tuple[range, str]:
        """Of samples just read, those that are sound by the latest count; and why they leave a gap."""
        sound = range(max(numbers.start, self.wanted.start), numbers.stop)
        if not sound:
            return sound, ""
        lost, gap = sound.start - self._taken_to, ""
        if lost:
            reason, counted = self._break or Break("the buffer was overwritten before it was read", True)
            gap = f"{reason}; {'' if counted else 'about '}{samples_lost(lost)}"
        self.lost += lost
        self._next = self._taken_to = sound.stop
        self._break = None
        return sound, gap
