"""One measured figure, beside its target."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Figure:
    what: str
    measured: str
    target: str = ""
    met: bool = True

    def __str__(self):
        verdict = f"{'met' if self.met else 'MISSED'}: {self.target}" if self.target else ""
        return f"  {self.what:<58} {self.measured:<30} {verdict}"
