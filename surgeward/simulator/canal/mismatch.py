"""Draws canals that are not quite those in the file."""

from dataclasses import replace

from surgeward.config.canal.system import system_of
from surgeward.config.plant import Plant
from surgeward.models.canal.parts import Law, Link, Reach, System
from surgeward.simulator.waterway.mismatch import Mismatch

_LOSS_ERROR = 5.0  # times the geometry's error, as is the next
_COEFFICIENT_ERROR = 3.0


def actual_system(site: Plant, mismatch: Mismatch) -> System:
    """A regulator follows vanes, so its turbine is moved by them whatever its governor holds."""
    drawn = system_of(site)
    links = [
        replace(each, law=Law.OPENING) if each.name in site.regulated.values() else each
        for each in drawn.links
    ]
    factors = [mismatch.off() for _ in drawn.nodes]
    return replace(
        drawn,
        reaches=[_reach(each, mismatch) for each in drawn.reaches],
        nodes=[
            replace(node, areas=[(level, area * factor) for level, area in node.areas])
            for node, factor in zip(drawn.nodes, factors, strict=True)
        ],
        links=[each if each.name in site.turbines else _link(each, mismatch) for each in links],
    )


def _reach(reach: Reach, mismatch: Mismatch) -> Reach:
    """Its two ends are off by different amounts, which no factor of the predictor's can make up for."""
    first, last = (each.widened(mismatch.off()) for each in reach.sections)
    weirs = [
        replace(each, coefficient=each.coefficient * mismatch.off(_COEFFICIENT_ERROR)) for each in reach.weirs
    ]
    return replace(
        reach,
        sections=(first, last),
        strickler=reach.strickler / mismatch.friction() ** 0.5,
        entrance_loss=reach.entrance_loss * mismatch.off(_LOSS_ERROR),
        weirs=weirs,
    )


def _link(link: Link, mismatch: Mismatch) -> Link:
    factor = mismatch.off(_COEFFICIENT_ERROR)
    return replace(
        link,
        rated_flow=link.rated_flow * mismatch.off(),
        free=link.free * factor,
        drowned=link.drowned * factor,
    )
