"""What differs between two equilibria of one city. `fitted/` adds who gains."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from .equilibrium import Equilibrium
from .result import Layer
from .space.city import City
from .support.checks import Floats

if TYPE_CHECKING:
    from matplotlib.figure import Figure

SLID = 0.2  # a city whose middle moves by this share of its radius has moved bodily
SPARE = 0.05  # with a smaller share of spare land, a city has nowhere to slide
COMPACT = 0.2  # on a torus, a weaker first Fourier coefficient shows no middle


@dataclass(frozen=True, eq=False, repr=False)
class Comparison:
    """Two equilibria of one city. Printing it shows `totals`.

    In the exact model, several sets of rents, wages and flows can fit the same firms. Part of a
    change in them may be a different choice among those ties. The other totals cannot tie.

    Attributes:
        before: The baseline.
        after: Where the changed model settles from there.
    """

    before: Equilibrium
    after: Equilibrium

    def __post_init__(self) -> None:
        self.before.model.require_comparable(self.after.model)

    @property
    def totals(self) -> dict[str, tuple[float, float]]:
        """Mean commute, commuting cost, interaction, rents and total surplus, before and after.

        Interaction is what all firms gain from each other, m'A. The surplus is that less the
        commuting cost: all that firms, households and landlords have to share. Rents count from
        the cheapest land. In the logit model the surplus also counts tastes. In a fitted one only
        its change has a meaning, and rents are net of the cost of building.
        """
        before, after = self._totals_of(self.before), self._totals_of(self.after)
        return {name: (before[name], after[name]) for name in before}

    def _totals_of(self, eq: Equilibrium) -> dict[str, float]:
        model, distance, interaction = eq.model, float(eq.travel.sum()), float(eq.firms @ eq.gains)
        variety = model.value_of_variety(float(self.before.city.land.sum()))
        return {
            "mean commute": distance / float(model.L * eq.firms.sum()),
            "commuting cost": model.t * distance,
            "interaction": interaction,
            "rents": eq.rents,
            "total surplus": interaction / 2 - eq.objective + variety,
        }

    @property
    def change(self) -> dict[str, Floats]:
        """Firms, households, rent and wage at each site, after less before.

        From a fitted baseline, also jobs and residents. Rent and wage are then shares of a wage,
        and are NaN at a site that has emptied.
        """
        return self.after.change_from(self.before)

    @property
    def warnings(self) -> list[str]:
        """What `compare` warned of. An ordinary answer has nothing here."""
        return list(self._cautions)

    @cached_property
    def _cautions(self) -> list[str]:
        return self._instability() + self._sliding()

    def _instability(self) -> list[str]:
        if self.after.unstable:
            return ["the changed city is unstable, so even a tiny push would make it move on"]
        if self.before.unstable:
            return ["the baseline is unstable, so even a tiny push could have had this effect"]
        return []

    def _sliding(self) -> list[str]:
        """Nothing holds a city in place on spare land, so it may slide away from a change."""
        models = self.before.model, self.after.model
        if any((1 + m.L) * m.M >= (1 - SPARE) * m.city.land.sum() for m in models):
            return []  # the land itself says where the city must be
        old, new = (eq.firms + eq.households for eq in (self.before, self.after))
        if (share := bodily_move(self.before.city, old, new)) < SLID:
            return []
        return [
            f"the whole city has slid across its spare land, by {share:.0%} of its radius, so the "
            "result depends on how much empty land the map has; to anchor it, close the land "
            "outside the baseline's city (close_land) before the change, or use a fitted model"
        ]

    def plot(self, zones: Any = None) -> Figure:
        """Maps of the four changes, on the outlines of `zones`, from `read_zones`, if given.

        Each names the sites that change most, and marks those where travel costs do.
        """
        from .plot.report import change_maps  # slow to import

        return change_maps(self.before.city, self.after.city, self._layers(), zones)

    def _layers(self) -> dict[str, Layer]:
        change, land = self.change, self.before.city.land
        share = "change, % of the site's land"
        return {
            "Firms": Layer(percent_of(change["firms"], land), share, "%", land),
            "Households": Layer(percent_of(change["households"], land), share, "%", land),
            "Rent": Layer(change["rent"], "change in $R$", "", land),
            "Wage": Layer(change["wage"], "change in $W$", "", land),
        }

    def __repr__(self) -> str:
        return "\n".join(self._summary() + [f"Warning: {text}." for text in self.warnings])

    def _summary(self) -> list[str]:
        lines = [f"{'':<15}{'before':>12}{'after':>12}{'change':>9}"]
        for name, (old, new) in self.totals.items():
            relative = ""
            if old:
                share = round((new - old) / abs(old), 4) + 0.0  # and no minus sign on zero
                relative = f"{share:+.2%}"
            lines.append(f"{name:<15}{old:>12.5g}{new:>12.5g}{relative:>9}")
        if not self.after.unique_prices:
            lines.append(
                "Rents need not be unique, so part of their change may not be a real effect."
            )
        return lines


def percent_of(change: Floats, whole: Floats) -> Floats:
    return np.divide(100 * change, whole, out=np.full(len(whole), np.nan), where=whole > 0)


def bodily_move(city: City, old: Floats, new: Floats) -> float:
    """How far the centre of mass moves, over the root mean square distance from it before."""
    if np.isnan(city.xy).any():
        return 0.0
    squared_move = squared_radius = 0.0
    for position, period in zip(city.xy.T, city.space.period, strict=True):
        if period < np.inf:  # measure from the old city's middle, the short way round
            waves = [
                np.average(np.exp(2j * np.pi * position / period), weights=w) for w in (old, new)
            ]
            if min(map(abs, waves)) < COMPACT:
                continue
            middle, moved = np.angle([waves[0], waves[1] / waves[0]]) * period / (2 * np.pi)
            offset = (position - middle + period / 2) % period - period / 2
        else:
            offset = position - np.average(position, weights=old)
            moved = np.average(offset, weights=new)
        squared_move += moved**2
        squared_radius += np.average(offset**2, weights=old)
    return float(np.sqrt(squared_move / squared_radius)) if squared_radius else 0.0
