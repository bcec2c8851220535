"""Whether Surgeward may write at all: the mode, the heartbeat and the watch for a second writer."""

from collections import deque

from surgeward.config.plant import Plant
from surgeward.config.variables import HEARTBEAT, REMOTE
from surgeward.controller.inputs import Inputs
from surgeward.controller.modes import Mode

_LAST_BEAT = 32_767  # fits any integer register
_BEATS_PER_WATCHDOG = 6


class Authority:
    def __init__(self, plant: Plant, *, control: bool, identity: int) -> None:
        """`identity` is a random number, so that two services do not beat in step."""
        self.mode = Mode.LISTENING if control else Mode.WATCHING
        self.watchdog = plant.control.watchdog if plant.control else 0.0
        self._has_selector = REMOTE in plant.instruments
        self._beat = identity % _LAST_BEAT
        self._yield_time = self.watchdog * (2 + identity % 16 / 8)  # unequal, so two do not resume together
        self._own_beats: deque[int] = deque(maxlen=16)
        self._seen: int | None = None
        self._listen_until: float | None = None
        self._foreign_at = self._yield_until = self._next_beat_at = -float("inf")

    def update(self, inputs: Inputs, now: float) -> float | None:
        """Set the mode. Returns the next heartbeat if one is due."""
        if self.mode is Mode.WATCHING:
            return None
        heartbeat, remote = inputs.read_back(HEARTBEAT), inputs.switch(REMOTE) if self._has_selector else True
        if heartbeat:
            self._watch_for_others(round(heartbeat.value), now)
        listening = self._listen_until is None or now < self._listen_until
        if now < self._yield_until:
            self.mode = Mode.YIELDING
        elif remote is False:
            self.mode = Mode.LOCAL
        elif not heartbeat or remote is None:
            self.mode = Mode.BLIND
        else:
            self.mode = Mode.LISTENING if listening else Mode.CONTROLLING

        if not heartbeat or listening or self.mode is Mode.YIELDING or now < self._next_beat_at:
            return None
        self._next_beat_at = now + self.watchdog / _BEATS_PER_WATCHDOG
        self._beat = self._beat % _LAST_BEAT + 1
        self._own_beats.append(self._beat)
        return float(self._beat)

    def may_drive(self, *, protective: bool) -> bool:
        """While the heartbeat tells the PLC that its limits are looked after, they must still come down."""
        return self.mode is Mode.CONTROLLING or (
            protective and self.mode is Mode.BLIND and bool(self._own_beats)
        )

    def _watch_for_others(self, beat: int, now: float) -> None:
        if self._listen_until is None:
            self._listen_until = now + self.watchdog
        elif beat != self._seen and beat not in self._own_beats:
            # A PLC that restarts changes the register once; only a writer goes on changing it.
            if now < self._listen_until or now - self._foreign_at <= self._yield_time:
                self._yield_until = now + self._yield_time
            self._foreign_at = now
        self._seen = beat
