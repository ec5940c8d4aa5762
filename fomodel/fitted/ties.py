"""Parts of a city whose wages the data do not tie together.

The fit reads the difference between two wages off the choices of people who could work at either.
Between distant parts there are hardly any, and explaining those few can take any difference.
"""

from collections.abc import Iterator

import numpy as np

from ..logit.market import Market
from ..support.checks import Floats, Mask
from .equilibrium import FittedEquilibrium
from .migration import market_at
from .model import FittedModel

JUMP = 0.2  # in mean wages; at the default response, such a gap draws four times the workers
WEAK = 0.01  # a part that shares less of its labour with the rest is hardly tied to it
MOST_SPLITS = 8  # each takes two products, and the widest gaps matter most


def levelling(market: Market) -> Floats:
    """What to add to each home's amenity so that parts with no route between them pay alike.

    A part's wages and amenities can trade places without changing any choice, so the data leave
    its level free. Every part is given the mean wage of the one with the most jobs.
    """
    costs, firms = market.model.city.costs, market.firms
    shift = np.zeros(len(firms))
    if costs is None or costs.max() < np.inf:
        return shift
    routes = np.isfinite(costs) & (market.households > 0)[:, None] & (firms > 0)
    parts = sorted(_connected(routes), key=lambda part: -firms[part[1]].sum())
    wage = market.wages(0)
    means = [np.average(wage[work], weights=firms[work]) for _, work in parts]
    for (homes, _), mean in zip(parts, means, strict=True):
        shift[homes] = mean - means[0]
    return shift


def _connected(routes: Mask) -> Iterator[tuple[Mask, Mask]]:
    """The homes and workplaces of each connected component, by breadth-first search.

    SciPy's search would need a sparse copy of a table that is nearly full.
    """
    unseen = routes.any(axis=0)
    while unseen.any():
        homes, work = np.zeros((2, len(routes)), bool)
        new_work = np.arange(len(routes)) == unseen.argmax()
        while new_work.any():
            work |= new_work
            new_homes = routes[:, new_work].any(axis=1) & ~homes
            homes |= new_homes
            new_work = routes[new_homes].any(axis=0) & ~work
        unseen &= ~work
        yield homes, work


def untied_parts(eq: FittedEquilibrium) -> list[Mask]:
    """Masks of workplaces that a gap in wages sets apart, and that share next to no labour."""
    splits = _splits(eq)
    if not splits:
        return []
    market = _homes_as_in(eq, eq.model)
    return [part for part in splits if _shared_labour(market, eq.firms, part) < WEAK]


def joined_parts(eq: FittedEquilibrium, changed: FittedModel) -> list[Mask]:
    """The untied parts that would share labour with the rest in the changed model."""
    parts = untied_parts(eq)
    if not parts:
        return []
    market = _homes_as_in(eq, changed)
    return [part for part in parts if _shared_labour(market, eq.firms, part) >= WEAK]


def _splits(eq: FittedEquilibrium) -> list[Mask]:
    """Wages change gradually where people commute, so split the workplaces where they jump."""
    model, sites = eq.model, np.flatnonzero(eq.firms > 0)
    # Take out what a site pays merely for having many jobs on its land.
    wage = eq.wage[sites] - (np.log(eq.firms[sites]) - model.log_share[sites]) / model.theta_h
    levels = np.sort(wage)
    jumps = np.diff(levels)
    splits = []
    for k in np.argsort(-jumps)[:MOST_SPLITS]:
        if jumps[k] > JUMP:
            below, above = np.zeros((2, eq.city.size), bool)
            below[sites], above[sites] = wage <= levels[k], wage > levels[k]
            splits.append(below if eq.firms @ below <= eq.firms @ above else above)
    return splits


def _homes_as_in(eq: FittedEquilibrium, model: FittedModel) -> Market:
    """That model's market at these rents. Only where each workplace's staff live is wanted."""
    return market_at(model, np.zeros(eq.city.size), eq.rent)


def _shared_labour(market: Market, firms: Floats, part: Mask) -> float:
    """The chance that a neighbour of someone who works in the part works outside it."""
    inside, outside = market.shares.house(firms * part), market.shares.house(firms * ~part)
    residents = inside + outside
    shared = np.sum(inside * outside / np.where(residents > 0, residents, 1))
    return float(shared / (inside.sum() or np.inf))
