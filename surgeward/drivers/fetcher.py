"""Fetches the waveforms that share a counter, and holds their bursts for the scan."""

import math
import time
from collections import deque
from collections.abc import Mapping

import numpy as np

from surgeward.config.clocks import Clock
from surgeward.drivers.driver import Driver, Pause, Raw, RawArray
from surgeward.drivers.ring import Ring
from surgeward.drivers.values import to_reading, to_samples
from surgeward.signals import Burst, Quality, Reading, samples_lost

FETCH_INTERVAL = 0.25
MAX_QUEUED = 16
_TRIES = 3


class Fetcher:
    """It outlives each connection, so that sample numbers do."""

    def __init__(self, clock: Clock, scan: float, timeout: float, phase: float) -> None:
        """`phase`, from 0 to 1, is its turn within the interval, so that a site's fetches do not bunch."""
        self._clock, self._phase, self._ring = clock, phase, Ring(clock, scan)
        # The last term renews a reading before it is stale.
        self._interval = min(FETCH_INTERVAL, clock.waveform.duration / 4, scan + timeout / 2)
        self._turn: int | None = None
        self._newest: dict[str, Raw] = {}
        self._last_arrays: tuple[int, Mapping[str, RawArray]] | None = None
        self._whole_at = -math.inf
        self._queue: deque[dict[str, Burst]] = deque()
        self._dropped = self._unreported = 0
        self.readings: dict[str, Reading] = {}

    @property
    def lost_samples(self) -> int:
        return (self._ring.lost + self._dropped) * len(self._clock.tags)

    def take_bursts(self) -> dict[str, list[Burst]]:
        batches, self._queue = self._queue, deque()
        if self._unreported:
            why = f"the scan fell behind; {samples_lost(self._unreported)}"
            batches[0] = {
                name: burst._replace(gap="; then ".join(filter(None, (why, burst.gap))))
                for name, burst in batches[0].items()
            }
            self._unreported = 0
        return {name: [batch[name] for batch in batches] for name in self._clock.tags if batches}

    def disconnected(self) -> None:
        self._ring.counter.interrupt("the connection was lost")

    def count(self, raw: Raw, asked: float, replied: float) -> None:
        """Take a reply that holds the counter."""
        if raw.value is None or raw.quality is not Quality.GOOD:
            self._ring.counter.interrupt(f"{self._clock.counter} is {raw.quality} ({raw.reason})")
        elif not float(raw.value).is_integer():
            self._ring.counter.interrupt(f"{self._clock.counter} is {raw.value:g}, not a whole number")
        else:
            self._ring.count(int(raw.value), asked, replied)

    async def poll(self, driver: Driver, pause: Pause) -> None:
        """After each count: fetch, if it is time to."""
        ring, now = self._ring, time.monotonic()
        turn = math.floor(now / self._interval + self._phase)
        if not ring.counter.fault:
            if turn == self._turn:
                return
            fetch = self._fetch_ring if self._clock.waveform.layout == "ring" else self._fetch_latest
            if (ring.wanted or not self._newest) and not await fetch(driver, pause):
                return
        if ring.counter.fault:
            self._spoil(ring.counter.fault)
            self._last_arrays = None
        self._turn = None if ring.counter.fault else turn
        self.readings = {
            name: to_reading(tag, self._newest[name], now) for name, tag in self._clock.tags.items()
        }

    async def _fetch_ring(self, driver: Driver, pause: Pause) -> bool:
        ring, at = self._ring, self._ring.counter.moved_at
        new = ring.wanted
        numbers = new or range(new.stop - 1, new.stop)  # on the first poll, only for the reading
        asked = time.monotonic()
        arrays, _, after = await driver.read_buffers(self._clock, ring.places(numbers), pause)
        if after is None and ring.may_be_overwritten(numbers, time.monotonic()):
            asked = time.monotonic()
            after = await driver.read_tag(self._clock.counter)
        if after is not None:
            self.count(after, asked, time.monotonic())
        await pause()
        if ring.counter.fault:
            return True
        self._newest = {name: array.newest for name, array in arrays.items()}
        if new and not self._deliver(new, arrays, at):
            self._spoil("the buffer is overwritten faster than it can be read")
        return True

    async def _fetch_latest(self, driver: Driver, pause: Pause) -> bool:
        """Every sample moves whenever one is added, so only a read between two equal counts is whole."""
        ring, whole = self._ring, [range(self._clock.waveform.samples)]
        for tries_left in reversed(range(_TRIES)):
            asked = time.monotonic()
            arrays, before, after = await driver.read_buffers(self._clock, whole, pause)
            assert after
            self.count(after, asked, time.monotonic())
            await pause()
            if ring.counter.fault:
                return True
            if before != after:
                continue
            if self._follows_on(arrays):
                self._newest = {name: array.newest for name, array in arrays.items()}
                self._deliver(ring.wanted, arrays, ring.counter.moved_at)
            elif tries_left:
                continue
            else:
                why = f"the arrays do not move in step with {self._clock.counter}; check `layout`"
                ring.skip(why)
                self._spoil(why)
            self._last_arrays, self._whole_at = (ring.counter.number, arrays), asked
            return True
        if asked - self._whole_at < ring.counter.patience:
            return False  # the samples are still there for the next poll
        self._spoil(f"{self._clock.counter} changes during every read of the arrays; use a ring")
        return True

    def _follows_on(self, arrays: Mapping[str, RawArray]) -> bool:
        """An array that has moved before its counter shows in the samples that were also in the last read."""
        if not self._last_arrays:
            return True
        number, earlier = self._last_arrays
        shift = self._ring.counter.number - number
        pairs = ((earlier[name].values, array.values) for name, array in arrays.items())
        return all(
            np.array_equal(old[shift:], new[: len(new) - shift], equal_nan=True)
            for old, new in pairs
            if old is not None and new is not None and shift < len(new)
        )

    def _deliver(self, numbers: range, arrays: Mapping[str, RawArray], at: float) -> bool:
        """A tag that could not be read gives NaN, so that all cover the same samples."""
        sound, gap = self._ring.take(numbers)
        if not sound:
            return False
        if len(self._queue) == MAX_QUEUED:
            dropped = len(next(iter(self._queue.popleft().values())).values)
            self._dropped += dropped
            self._unreported += dropped
        self._queue.append(
            {
                name: Burst(sound.start, to_samples(tag, arrays[name], len(sound)), at, gap)
                for name, tag in self._clock.tags.items()
            }
        )
        return True

    def _spoil(self, reason: str) -> None:
        self._newest = dict.fromkeys(self._clock.tags, Raw.bad(reason))
