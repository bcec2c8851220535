"""The whole plant file, and the register of plant types."""

from importlib import import_module
from types import ModuleType

from surgeward.config.canal.site import CanalSite
from surgeward.config.lock.site import LockSite
from surgeward.config.piston.site import PistonSite
from surgeward.config.site import Site
from surgeward.config.waterway.site import WaterwaySite


class Plant(CanalSite, WaterwaySite, LockSite, PistonSite):
    """Each base class is a plant type, and listing it here is its registration.

    A type called `x` has a module of that name in `controller`, `simulator` and `studies`.
    """


def plant_type_modules(package: str) -> list[ModuleType]:
    """Each plant type's module within one layer."""
    return [
        import_module(f"{package}.{kind.type_name}") for kind in Plant.__bases__ if issubclass(kind, Site)
    ]
