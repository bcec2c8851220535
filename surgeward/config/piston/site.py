"""The piston pump as a plant type."""

from collections.abc import Iterator, Set
from typing import ClassVar

from surgeward.config.piston import checks
from surgeward.config.piston.layout import PistonTables
from surgeward.config.piston.variables import variables_of
from surgeward.config.table import Problem
from surgeward.config.variables import Variable


class PistonSite(PistonTables):
    type_name: ClassVar[str] = "piston"

    def list_variables(self) -> Iterator[Variable]:
        yield from super().list_variables()
        yield from variables_of(self)

    def problems(self, broken: Set[str]) -> Iterator[Problem]:
        yield from super().problems(broken)
        yield from checks.problems(self, broken)

    def control_problems(self) -> Iterator[Problem]:
        yield from super().control_problems()
        yield from checks.control_problems(self)
