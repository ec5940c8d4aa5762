"""Parts of a city whose wages the data do not tie together.

The fit reads the difference between two wages off the choices of people who could work at either.
Between distant parts there are hardly any, and explaining those few can take any difference. So a
scenario may join such parts only once the user has said what to assume of their wages.
"""

from collections.abc import Iterator

import numpy as np

from ..logit.market import Market
from ..support.checks import Floats, Ints, Mask
from .equilibrium import FittedEquilibrium
from .migration import market_at
from .model import FittedModel

JUMP = 0.2  # in mean wages; at the default response, such a gap draws four times the workers
WEAK = 0.01  # a part that shares less of its labour with the rest is hardly tied to it
MOST_SPLITS = 8  # each takes two products, and the widest gaps matter most


def parts_of(market: Market, barely_tied: bool = True) -> Ints:
    """A number for each workplace's part. It is 0 for the part with most jobs, and without jobs.

    Parts have no route between them, or with `barely_tied`, next to no labour in common.
    """
    firms, costs = market.firms, market.model.city.costs
    masks: list[Mask] = []
    if costs is not None and costs.max() == np.inf:
        masks += _connected(np.isfinite(costs) & (market.households > 0)[:, None] & (firms > 0))
    if barely_tied:
        masks += [part for part in _splits(market) if _shared_labour(market, firms, part) < WEAK]
    if not masks:
        return np.zeros(len(firms), int)
    part = np.unique(masks, axis=1, return_inverse=True)[1].ravel()
    rank = np.argsort(np.argsort(-np.bincount(part, firms), kind="stable"))
    return np.where(firms > 0, rank[part], 0)


def levelling(market: Market, parts: Ints) -> Floats:
    """What to add to each home's amenity so that every part pays the mean wage of the largest.

    A part's wages and amenities can trade places while changing next to no choice. A home belongs
    to the part in which most of its residents work.
    """
    firms, wage = market.firms, np.where(market.firms > 0, market.wages(0), 0)
    means = np.bincount(parts, firms * wage) / np.bincount(parts, firms)
    shift, most = np.zeros((2, len(firms)))
    for part, mean in enumerate(means):
        staff = market.shares.house(firms * (parts == part))
        shift[staff > most] = mean - means[0]
        most = np.maximum(most, staff)
    return shift


def _connected(routes: Mask) -> Iterator[Mask]:
    """The workplaces of each connected component, by breadth-first search.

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
        yield work


def _splits(market: Market) -> list[Mask]:
    """Wages change gradually where people commute, so split the workplaces where they jump."""
    firms, sites = market.firms, np.flatnonzero(market.firms > 0)
    # This is the wage, less what a site pays merely for having many jobs on its land.
    wage = -market.shares.log_reach[sites] / market.model.theta_h
    levels = np.sort(wage)
    jumps = np.diff(levels)
    splits = []
    for k in np.argsort(-jumps)[:MOST_SPLITS]:
        if jumps[k] > JUMP:
            below, above = np.zeros((2, len(firms)), bool)
            below[sites], above[sites] = wage <= levels[k], wage > levels[k]
            splits.append(below if firms @ below <= firms @ above else above)
    return splits


def require_still_apart(eq: FittedEquilibrium, changed: FittedModel) -> None:
    """Refuse a change after which a part would share labour with the rest."""
    parts = eq.model.parts
    if parts.min() < 0:
        parts = parts_of(_homes_as_in(eq, eq.model))
    if not parts.any():
        return
    market = _homes_as_in(eq, changed)
    for part in range(1, parts.max() + 1):
        if _shared_labour(market, eq.firms, parts == part) >= WEAK:
            raise ValueError(
                f"the change joins {eq.city.name(np.flatnonzero(parts == part))} to the rest of "
                "the city, but the data barely identify the difference in wages between these two "
                "parts, on which the result depends; fit the model to flows between the parts, or "
                "if both pay the same mean wage, fit it with equal_wages=True"
            )


def _homes_as_in(eq: FittedEquilibrium, model: FittedModel) -> Market:
    """That model's market at this equilibrium's gains and rents."""
    return market_at(model, eq.gains, eq.rent)


def _shared_labour(market: Market, firms: Floats, part: Mask) -> float:
    """The chance that a neighbour of someone who works in the part works outside it."""
    inside, outside = market.shares.house(firms * part), market.shares.house(firms * ~part)
    residents = inside + outside
    shared = np.sum(inside * outside / np.where(residents > 0, residents, 1))
    return float(shared / (inside.sum() or np.inf))
