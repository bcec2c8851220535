"""A turbine's rate-limited governor, with its hard-wired trip."""

from dataclasses import dataclass

RESET_TIME = 3.0
"""Seconds at no load after which the PLC clears a trip."""


@dataclass
class Unit:
    name: str
    setpoint: str
    full: float
    load_time: float
    trip_time: float
    load: float
    demand: float
    tripped: bool = False
    rejecting: bool = False
    """The vanes are shutting at their trip speed, to `demand`."""
    shut_for: float = 0.0

    def reject(self, load: float) -> None:
        """The grid sheds part of the load."""
        if load < self.load:
            self.demand, self.rejecting = max(load, 0.0), True

    def load_after(self, time: float) -> float:
        """Where a rejection will have taken it."""
        hurried = self.tripped or self.rejecting
        return max(self.load - time / self.trip_time, min(self.demand, self.load)) if hurried else self.load

    def step(self, elapsed: float, outputs: dict[str, float], *, remote: bool) -> bool:
        """Returns whether the vanes moved at their trip speed."""
        trip, limit = f"{self.name}.trip", f"{self.setpoint}_limit"
        self.tripped |= remote and outputs.get(trip, 0.0) >= 0.5
        hurried = self.tripped or self.rejecting
        if self.tripped:
            self.demand = 0.0
        elif remote and self.setpoint in outputs and not hurried:
            self.demand = outputs[self.setpoint] / self.full
        if hurried or not remote:  # the outputs track the plant, so that taking over causes no bump
            outputs[self.setpoint] = self.demand * self.full
            outputs[trip] = outputs.get(trip, 0.0) if remote else 0.0
            if not remote:
                outputs[limit] = max(outputs.get(limit, 0.0), self.demand * self.full)

        goal = max(0.0, min(self.demand, outputs.get(limit, self.full) / self.full, 1.0))
        reach = elapsed / (self.trip_time if hurried else self.load_time)
        self.load += max(-reach, min(reach, goal - self.load))
        self.rejecting &= self.load > goal + 1e-9

        self.shut_for = self.shut_for + elapsed if self.tripped and self.load <= 0 else 0.0
        if self.shut_for >= RESET_TIME:
            self.tripped, outputs[trip] = False, 0.0
        return hurried
