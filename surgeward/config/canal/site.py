"""The canal as a plant type."""

from collections.abc import Iterator, Set
from typing import ClassVar

from surgeward.config.canal import checks, variables
from surgeward.config.canal.layout import CanalTables
from surgeward.config.table import Problem
from surgeward.config.variables import Variable


class CanalSite(CanalTables):
    """It comes before the waterway among a plant's bases, since it adapts that type's variables."""

    type_name: ClassVar[str] = "canal"

    def list_variables(self) -> Iterator[Variable]:
        yield from variables.adapted(self, super().list_variables())
        yield from variables.variables_of(self)

    def problems(self, broken: Set[str]) -> Iterator[Problem]:
        yield from super().problems(broken)
        yield from checks.problems(self, broken)

    def control_problems(self) -> Iterator[Problem]:
        yield from super().control_problems()
        yield from checks.control_problems(self)
