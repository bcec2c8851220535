"""The amounts of air between which a dome is kept."""

from typing import NamedTuple

from surgeward.config.piston.layout import PistonTables
from surgeward.models.piston import sizing
from surgeward.models.piston.model import RigModel
from surgeward.models.piston.parts import ADIABATIC

WARN, RECHARGE, AIM = 2.0, 2.4, 2.8
"""Times the limit volume. Gramberg asks for twice; adiabatic air needs 1.4 times that."""
_HEADROOM, _SAG = 0.9, 0.7


class Marks(NamedTuple):
    """Effective air, as set at rest."""

    warn: float
    recharge: float
    target: float
    most: float


class Charges(NamedTuple):
    limit: float
    """Gramberg's Vg."""
    nominal: float
    room: float
    """The most real air that a stop leaves in the dome."""
    stiffest: float
    """Effective air over real air, if that were adiabatic."""

    def marks(self, ratio: float | None = None) -> Marks:
        """`ratio` is of effective to real air. Without one, the dome may be fuller than it seems."""
        most = self.room * (ratio or self.stiffest)
        target = min(max(AIM * self.limit, self.nominal), _HEADROOM * most)
        recharge = min(max(RECHARGE * self.limit, _SAG * target), RECHARGE / AIM * target)
        return Marks(min(WARN * self.limit, WARN / AIM * target), recharge, target, most)


def charges_of(site: PistonTables, pump: str, dome: str, model: RigModel) -> Charges:
    """`model` is of the rig around that dome."""
    table, nominal = site.piston_pumps[pump], site.domes[dome]
    together = [dome, *(name for name in site.domes_of(pump) if name != dome and name in model.index)]
    return Charges(
        sizing.limit_air(model.rig, together, table.min_speed, table.max_speed),
        nominal.air_volume,
        sizing.most_air(model, model.index[dome], table.max_speed, table.coast_time),
        nominal.polytropic / ADIABATIC,
    )
