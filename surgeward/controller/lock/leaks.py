"""Tells a leak from air that is only warming up."""

import math

from surgeward.controller.lock.scene import VENTED, Scene
from surgeward.models.lock.air_kernels import EXPONENT
from surgeward.models.lock.model import LockModel

_SMOOTHING = 5.0  # s
_CHARGE_ERROR, _LEG_ERROR = 0.01, 0.025  # a share of a vessel, and m in the legs of a siphon
_WEATHER = 0.03 / 3600  # the share by which the barometer and the walls may change the sum in a second
_VALVES = ("suction", "air", "flap", "isolator", "vent", "fill")


class AirBalance:
    """Vacuum and volume give the air in a closed space, if it is as warm as the walls. Air that has just been
    drawn down is colder, so there is more of it; but it cannot be colder than if it had expanded from ambient
    with no heat at all. That bounds what warming can ever show, however slow. Anything more has leaked in.
    """

    def __init__(self) -> None:
        self._air, self._most = math.nan, math.inf

    def leak(self, scene: Scene, model: LockModel, name: str, elapsed: float) -> str:
        siphon = scene.lock.siphon.get(name)
        still = not siphon or scene.depth(siphon) < 0 or scene.level_with(*siphon.ends)
        closed = all(scene.shut(name, valve) for valve in _VALVES) and scene.positions.get(
            f"{name}.drain", True
        )
        known = not math.isnan(scene.vacuums[name]) and scene.charges.get(name, 0.0) >= 0
        if not (still and closed and known):
            self._air, self._most = math.nan, math.inf
            return ""
        space = model.arrays.spaces[model.space[name]]
        pressure = 1 - space["vacuum"] / model.arrays.air["head"][0]
        air = float(pressure * (space["volume"] + space["dead_volume"]))
        self._air = (
            air
            if math.isnan(self._air)
            else self._air + (air - self._air) * -math.expm1(-elapsed / _SMOOTHING)
        )
        if_coldest = self._air * min(pressure, 1.0) ** (1 / EXPONENT - 1)
        self._most = min(self._most * (1 + _WEATHER * elapsed), if_coldest)
        legs = 2 * siphon.count * siphon.leg_area if siphon else 0.0
        tolerance = _LEG_ERROR * legs or _CHARGE_ERROR * scene.lock.vessel[name].volume
        if self._air < self._most + tolerance or space["vacuum"] < -VENTED:
            return ""
        return f"{self._air - self._most:.1f} m^3 more air is in {name} than warming can account for"
