"""The waterway as a plant type."""

from collections.abc import Iterator, Set
from typing import ClassVar

from surgeward.config.table import Problem
from surgeward.config.variables import Variable
from surgeward.config.waterway import checks, control_checks
from surgeward.config.waterway.tables import WaterwayTables
from surgeward.config.waterway.variables import variables_of


class WaterwaySite(WaterwayTables):
    type_name: ClassVar[str] = "waterway"

    def list_variables(self) -> Iterator[Variable]:
        yield from super().list_variables()
        yield from variables_of(self)

    def problems(self, broken: Set[str]) -> Iterator[Problem]:
        yield from super().problems(broken)
        yield from checks.problems(self, broken)

    def control_problems(self) -> Iterator[Problem]:
        yield from super().control_problems()
        yield from control_checks.control_problems(self.waterway)
