"""What a canal's instruments say: the load of each link, and the gauges, averaged over an interval."""

from collections import defaultdict
from collections.abc import Iterator

import numpy as np

from surgeward.config.canal.model import SiteModel
from surgeward.config.waterway.machines import LOAD_QUANTITIES
from surgeward.controller.canal.estimator import Seen
from surgeward.controller.inputs import Inputs
from surgeward.models.canal.parts import Law
from surgeward.models.jit import Floats, Ints

_LEVEL_ERROR, _FLOW_ERROR = 0.003, 0.02  # of the depth and the rated flow: what no averaging takes away
_DISAGREEMENT, _DISAGREEMENT_TIME = 0.3, 5.0  # of full load, between a machine's instruments; and s
_PLAUSIBLE_LOADS = (-0.1, 1.5)


class Instruments:
    def __init__(self, model: SiteModel) -> None:
        self._model, site = model, model.site
        self._drivers = {name: self._drivers_of(name) for name in (*site.machines, *site.gates)}
        self._measured = [name for name in site.instruments if name in model.variables]
        self.loads, self.laws = model.rated_loads(), model.laws.copy()
        """The latest of each link, and the law of the quantity that it was read as."""
        self.missing = ""
        """Why the instruments do not say all that they should."""
        self.undriven = self.ungauged = False
        """A link's load is unknown; no gauge reads the level in a canal."""
        self.implausible: dict[str, str] = {}
        self._at_odds = dict.fromkeys(self._drivers, 0.0)
        self._levels = [name for name in self._measured if site.variables[name].unit == "m"]
        self._lowest, self._highest = model.bed.min() - 1, model.bed.max() + 5 * max(model.depths)
        self._flow_scale = max(link.rated_flow for link in model.system.links) if site.machines else 0.0
        self._flow_scale = self._flow_scale or float(model.wet(model.usual)[0].mean())
        self.forget()

    def _drivers_of(self, link: str) -> list[tuple[str, Law]]:
        """The measured variables that could give its load, the governed one first."""
        site, own = self._model.site, Law(self._model.laws[self._model.link[link]])
        if link in site.gates:
            found = [(f"{link}.opening", own)]
        else:
            found = [(f"{link}.{LOAD_QUANTITIES[law]}", Law(law)) for law in dict.fromkeys([own, 0, 1, 2])]
        return [each for each in found if each[0] in site.instruments]

    def forget(self) -> None:
        """Begin the next interval."""
        self.elapsed, self._load_sums = 0.0, np.zeros_like(self.loads)
        self._readings: dict[str, list[float]] = defaultdict(list)

    def take(self, inputs: Inputs, elapsed: float) -> None:
        site, before, laws = self._model.site, self.loads.copy(), self.laws.copy()
        self.implausible, self.undriven = {}, False
        reasons: list[str] = []
        values = {name: self._plausible(inputs, name) for name in self._measured}
        for link in self._drivers:
            reasons += self._drive(inputs, link, values, elapsed)
        gauges = [name for name in self._levels if name.partition(".")[0] not in site.reservoirs]
        self.ungauged = all(values[name] is None for name in gauges)
        reasons += [self._fault(inputs, name) for name in self._levels if values[name] is None]
        reasons += ["no tag measures a level in the canal"] * (not gauges)
        self.missing = reasons[0] if reasons else ""

        # A load that is now read as another quantity is taken to have stood at its new value.
        changed = laws != self.laws
        self._load_sums[changed], before[changed] = self.elapsed * self.loads[changed], self.loads[changed]
        self._load_sums += elapsed * (before + self.loads) / 2
        self.elapsed += elapsed
        for name, value in values.items():
            if value is not None and self._tells_of_water(name):
                self._readings[name].append(value)

    def _drive(
        self, inputs: Inputs, link: str, values: dict[str, float | None], elapsed: float
    ) -> Iterator[str]:
        """Takes its load out of `values`, and yields what is wrong with it."""
        site, row, drivers = self._model.site, self._model.link[link], self._drivers[link]
        good = [
            (name, max(value / site.variables[name].full_scale, 0.0), law)
            for name, law in drivers
            if (value := values[name]) is not None
        ]
        if not good:
            if drivers or link in site.turbines or link in site.regulated:
                self.undriven = True
                yield self._fault(inputs, drivers[0][0]) if drivers else f"no tag measures the load of {link}"
            return
        name, self.loads[row], self.laws[row] = good[0]
        values[name] = None
        rival = next((other for other, load, _ in good if abs(load - self.loads[row]) > _DISAGREEMENT), None)
        self._at_odds[link] = self._at_odds[link] + elapsed if rival else 0.0
        if self._at_odds[link] > _DISAGREEMENT_TIME:
            self.undriven, tag = True, site.instruments[name][0]
            self.implausible[tag] = f"{name} and {rival} are too far apart for both to be right"
            yield self.implausible[tag]

    def _tells_of_water(self, name: str) -> bool:
        """Of a machine, only a flow does: the rest would test its rating."""
        component, _, quantity = name.partition(".")
        return component not in self._drivers or quantity == "flow"

    def _plausible(self, inputs: Inputs, name: str) -> float | None:
        variable, component = self._model.site.variables[name], name.partition(".")[0]
        low, high = -np.inf, np.inf
        if component in self._drivers and np.isfinite(variable.full_scale):
            low, high = (share * variable.full_scale for share in _PLAUSIBLE_LOADS)
        elif name in self._levels and self._touches_a_canal(component):
            low, high = self._lowest, self._highest
        good = []
        for sample in inputs.samples(name):
            if low <= sample.value <= high:
                good.append(sample.value)
            else:
                self.implausible[sample.tag] = (
                    f"{sample.tag} gives {name} as {sample.value:.5g}, which cannot be"
                )
        return float(np.median(good)) if len(good) > 2 else sum(good) / len(good) if good else None

    def _touches_a_canal(self, component: str) -> bool:
        site = self._model.site
        return component in site.stations or any(
            component in (each.source, each.sink) for each in site.canals.values()
        )

    def _fault(self, inputs: Inputs, name: str) -> str:
        tag = self._model.site.instruments[name][0]
        return f"{tag} reads what cannot be" if tag in self.implausible else inputs.fault(tag)

    @property
    def mean_loads(self) -> tuple[Floats, Ints]:
        return self._load_sums / self.elapsed if self.elapsed else self.loads.copy(), self.laws.copy()

    def seen(self) -> dict[str, Seen]:
        """A reservoir comes first, since all else depends on it."""
        site, found = self._model.site, {}
        for name in sorted(self._readings, key=lambda name: name.partition(".")[0] not in site.reservoirs):
            values, tag = self._readings[name], site.tags[site.instruments[name][0]]
            is_level, noise = name in self._levels, (tag.noise or 0.0) * site.to_variable(tag).gain
            floor = _LEVEL_ERROR * min(self._model.depths) if is_level else _FLOW_ERROR * self._flow_scale
            variance = floor**2 + noise**2 / len(values) + np.ptp(values) ** 2 / 16
            found[name] = Seen(sum(values) / len(values), variance)
        return found
