"""The siphon lock as a plant type."""

from collections.abc import Iterator, Set
from typing import ClassVar

from surgeward.config.lock import checks
from surgeward.config.lock.layout import LockTables
from surgeward.config.lock.variables import variables_of
from surgeward.config.table import Problem
from surgeward.config.variables import Variable


class LockSite(LockTables):
    type_name: ClassVar[str] = "lock"

    def list_variables(self) -> Iterator[Variable]:
        yield from super().list_variables()
        yield from variables_of(self)

    def problems(self, broken: Set[str]) -> Iterator[Problem]:
        yield from super().problems(broken)
        yield from checks.problems(self, broken)

    def control_problems(self) -> Iterator[Problem]:
        yield from super().control_problems()
        yield from checks.control_problems(self)
