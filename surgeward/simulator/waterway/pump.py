"""A pump's motor, with a soft starter and the PLC's start permit."""

from dataclasses import dataclass

from surgeward.models.pump import run_down


@dataclass
class Motor:
    name: str
    start_time: float
    run_down_time: float
    running: bool
    speed: float
    """As a share of the rated speed."""
    coasting: bool = False
    _lost_power: bool = False

    def lose_power(self) -> None:
        self.running, self.coasting, self._lost_power = False, True, True

    def step(self, elapsed: float, outputs: dict[str, float], *, remote: bool) -> None:
        """A start that is not permitted is dropped, so that none happens later by surprise."""
        run = f"{self.name}.run"
        if remote and run in outputs and not self._lost_power:
            permitted = self.running or outputs.get(f"{self.name}.start_permit", 1.0) >= 0.5
            self.running = outputs[run] >= 0.5 and permitted
        outputs[run], self._lost_power = float(self.running), False
        self.coasting &= not self.running
        if self.coasting:
            self.speed = float(run_down(self.speed, elapsed, self.run_down_time))
        else:
            reach = elapsed / self.start_time
            self.speed += max(-reach, min(reach, self.running - self.speed))
