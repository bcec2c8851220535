"""How a centrifugal pump slows down without power."""

import numpy as np

from surgeward.models.jit import Floats

RUN_DOWN_POINTS = np.append(0.0, np.geomspace(0.02, 2000, 120))
"""In run-down times. Straight lines between these follow the curve within 0.1 % of rated speed."""


def run_down(speed: Floats | float, elapsed: Floats | float, run_down_time: float) -> Floats:
    """The torque goes with the square of the speed, which is a share of the rated one."""
    return np.asarray(speed / (1 + speed * elapsed / max(run_down_time, 1e-9)))
