"""The doubly constrained gravity model, n_ij = u_i v_j exp(-beta T_ij), and its decay beta.

For any beta, one set of flows of this form adds up to given residents and jobs. They are the logit
model's flows with every firm held in place, so clearing its land market finds them.

Taken as a Poisson regression with a fixed effect for each home and each workplace, the likelihood
of observed flows is greatest when the fitted flows have their totals and their mean commute.
The mean falls as beta rises, so Brent's method finds it. Derived in book/fitting.ipynb.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache, cached_property

import numpy as np

from ..commuting import commute
from ..logit import LogitModel
from ..logit.commuters import Commuters, weighted
from ..logit.market import Market
from ..logit.trips import Unresolved
from ..space.city import MAX_MATRIX, City
from ..space.kinds import Space
from ..support.checks import Floats, Mask, NotConverged
from .anderson import clear_quickly
from .model import FittedModel

BALANCED = 1e-9  # the relative error allowed in a site's totals, in the mean, and in the decay
AIM = 1e-13  # the error aimed for in the totals, which rounding may not allow
NEAR_LEAST = 1e-6  # a mean commute this close to the least possible tells no decay
SLIGHT = 0.01  # the least decay to try first, times the mean commute
ROUGH = 1e-3  # the error allowed in the totals while the mean commute is far from its target
MARGIN = 4  # a mean commute is found this many times as closely as it misses its target
NEARBY = 0.05  # a close guess at the decay is within this share of it
EASY_TRIES = 2  # an ordinary city is bracketed within this many
TRIES = 14  # of a higher decay; past the last, a mean trip would weigh exp(-16,000)


@dataclass(frozen=True, repr=False, eq=False, kw_only=True)
class Margins(LogitModel):
    """The logit model with caps that hold the firms in place. The residents have the other land."""

    residents: Floats

    milder = FittedModel.milder
    full = True
    largest_table = MAX_MATRIX

    def log_appeal(self, rent: Floats) -> Floats:
        """Homes draw people in proportion to the residents: a first guess, which rents correct."""
        with np.errstate(divide="ignore"):
            return np.log(self.residents / self.city.land.sum()) - self.theta_h * rent

    @cached_property
    def limit(self) -> Floats:
        """Every cap binds, unless one site has all the firms."""
        return np.where(self.room < self.M, self.room, 2 * self.M)

    @cached_property
    def space(self) -> Space:
        return self.city.space.precise(self.city.land > 0)


class Gravity:
    """The flows between these residents and jobs, at any decay."""

    def __init__(
        self, city: City, jobs: Floats, residents: Floats, L: float, theta_f: float, theta_h: float
    ) -> None:
        """The last three are the logit model's, on which the flows do not depend."""
        self.city, self.jobs, self.residents = city, jobs, residents
        firms = jobs / L
        built = replace(city, land=firms + residents)
        self.model = Margins(
            built, 0, 0, L, firms.sum(), theta_f, theta_h, cap=firms, residents=residents
        )
        self.rents: dict[float, Floats] = {}  # those found so far, by decay
        self.first_rent = np.zeros(city.size)

    @classmethod
    def of(cls, city: City, flows: Floats) -> "Gravity":
        """With the totals of these flows."""
        return cls(city, flows.sum(axis=0), flows.sum(axis=1), 1, 1, 1)

    def for_city(self, city: City, jobs: Floats, residents: Floats) -> "Gravity":
        model = self.model
        return Gravity(city, jobs, residents, model.L, model.theta_f, model.theta_h)

    def for_like_totals(self, jobs: Floats, residents: Floats) -> "Gravity":
        """For nearly the same totals, so that the latest rents are a good start."""
        other = self.for_city(self.city, jobs, residents)
        other.first_rent = [self.first_rent, *self.rents.values()][-1]
        return other

    def at_rents(self, decay: float, rent: Floats) -> Market:
        """The market at these rents, once the residents are those whom such rents would draw."""
        market = self.at(decay)
        drawn = market.at(market.access, rent).households
        other = self.for_city(self.city, self.jobs, drawn)
        ratio = np.divide(drawn, self.residents, out=np.ones(len(drawn)), where=drawn > 0)
        other.first_rent = rent + np.log(ratio) / self.model.theta_h
        return other.at(decay)

    def at(self, decay: float) -> Market:
        """The market whose flows have this decay and the right totals."""
        return self._balanced(self._predicted(decay), decay, AIM)

    def _predicted(self, decay: float) -> Market:
        """The market at rents on the line through those of the two nearest decays tried."""
        model, nothing = replace(self.model, t=decay / self.model.theta_h), np.zeros(self.city.size)
        nearest = sorted(self.rents, key=lambda tried: abs(tried - decay))
        rent = self.rents[nearest[0]] if nearest else self.first_rent
        if len(nearest) > 1:
            a, b = nearest[:2]
            rent = rent + (self.rents[b] - rent) * (decay - a) / (b - a)
        return Market.of(model, nothing, model.admissible(rent))

    def _balanced(self, market: Market, decay: float, tolerance: float) -> Market:
        market = clear_quickly(market, tolerance)
        if not market.error <= max(BALANCED, tolerance):
            raise NotConverged(f"the flows do not balance at a decay of {decay:.3g}; lower it")
        self.rents[decay] = market.rent
        return market

    def _mean_of(self, market: Market) -> float:
        return float(commuters_in(market).travel().sum() / self.jobs.sum())

    def _excess(self, decay: float, target: float, tolerance: float) -> float:
        """The mean commute less the target, from flows balanced just well enough to trust it."""
        market = self._predicted(decay)
        while True:
            market = self._balanced(market, decay, tolerance)
            excess = self._mean_of(market) - target
            # Those who live in the wrong place could be as much as a diameter out.
            needed = abs(excess) / self.city.space.diameter / MARGIN
            if market.error <= needed or tolerance == AIM:
                return excess
            tolerance = max(min(tolerance, needed) / MARGIN, AIM)

    @cached_property
    def least_commute(self) -> float:
        """What the mean commute falls to as the decay grows."""
        return commute(self.city, self.jobs, self.residents).cost / self.residents.sum()

    def decay_for(self, target: float, near: float | None = None) -> float:
        """The decay at which the mean commute is this target. `near` is a close guess."""
        from scipy.optimize import brentq  # slow to import

        if near:
            close = cache(lambda decay: self._excess(decay, target, ROUGH * NEARBY**2))
            other = near * (1 + NEARBY if close(near) > 0 else 1 - NEARBY)
            if close(near) * close(other) <= 0:
                return float(brentq(close, near, other, xtol=BALANCED * near))

        longest = self._mean_of(self.at(0.0))
        if target > longest * (1 + BALANCED):
            raise ValueError(
                f"a mean commute of {target:.6g} is above {longest:.6g}, what people would travel "
                "if distance did not matter to them; check that it is in the units of the costs"
            )
        if target >= longest * (1 - BALANCED):
            return 0.0

        found = {0.0: longest - target}

        def excess(decay: float) -> float:
            if decay not in found:
                # The search about squares its error at each step, so the totals must keep ahead.
                miss = min(abs(value) / (value + target or 1) for value in found.values())
                tolerance = max(ROUGH * min(miss, 1) ** 2, AIM)
                found[decay] = self._excess(decay, target, tolerance)
            return found[decay]

        low, high = self._bracket(excess, target, longest)
        return float(brentq(excess, low, high, xtol=BALANCED * high))

    def _bracket(
        self, excess: Callable[[float], float], target: float, longest: float
    ) -> tuple[float, float]:
        """A decay whose trips are too long, and one whose trips are not."""
        # Double the decay until trips are short enough. If it cannot be computed, step back.
        low, high = 0.0, 2 / longest
        too_high, failure = np.inf, None  # the lowest decay that could not be computed, and why
        if target:  # a few huge costs, which stand for no route, make `longest` a poor guide
            high = max(high, SLIGHT / target)
        promising = True
        for tried in range(TRIES):
            # The least commute takes a transport problem, so ask only if the target is in doubt.
            if tried >= EASY_TRIES and not promising:
                self._require_above_least(target)
            try:
                left = excess(high)
            except (Unresolved, NotConverged) as error:
                too_high, failure, promising = high, error, False
            else:
                if left <= 0:
                    if tried >= EASY_TRIES and left >= -2 * NEAR_LEAST * target:
                        self._require_above_least(target)
                    return low, high
                promising = target > 0 and left < excess(low) / 2
                low = high
            high = min(2 * high, (low + too_high) / 2)
        self._require_above_least(target)
        raise failure or ValueError(
            f"a mean commute of {target:.6g} is too near {self.least_commute:.6g}, the least "
            "possible, to tell a decay; use the exact model"
        )

    def _require_above_least(self, target: float) -> None:
        if target <= self.least_commute * (1 + NEAR_LEAST):
            raise ValueError(
                f"a mean commute of {target:.6g} is not above {self.least_commute:.6g}, the least "
                "that could fill these jobs; check that it is in the units of the costs"
            )


def on_routes(city: City, pairs: Mask) -> City:
    """The city with no route outside this mask."""
    costs = city.space.tabulated()
    costs[~pairs] = np.inf
    return City(city.land, city.xy, costs=costs, names=city.names)


def possible_pairs(city: City, flows: Floats) -> Mask:
    """The pairs with a route, from a home to a workplace that both have some of these flows."""
    possible = np.outer(flows.any(axis=1), flows.any(axis=0))
    return possible if city.costs is None else possible & (city.costs < np.inf)


def mean_cost(city: City, flows: Floats) -> float:
    """The mean commute of these flows."""
    travel = sum(weighted(flows[homes], T).sum() for homes, T in city.space.blocks())
    return float(travel / flows.sum())


def amenities(market: Market) -> Floats:
    """The amenity at each site that draws the same residents with no rent at all."""
    model = market.model
    has_land = model.city.land > 0
    log_appeal = model.log_appeal(market.rent)
    return (log_appeal - np.where(has_land, model.log_share, 0)) / model.theta_h


def commuters_in(market: Market) -> Commuters:
    return Commuters(market.model, market.rent, market.wages(0), market.M)
