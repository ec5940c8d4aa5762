"""The decay of commuting that observed flows give, and how well a fitted city matches them."""

from typing import NamedTuple

import numpy as np

from ..logit.market import Market
from ..space.kinds import times
from ..support.checks import ROUNDING, Floats
from .doubts import require_trips_within
from .gravity import Gravity, commuters_in, mean_cost
from .inference import standard_error
from .observed import Census


class Estimate(NamedTuple):
    decay: float
    error: float = np.nan  # its standard error, if it comes from a whole table of flows
    observed_commute: float = np.nan


def estimate_from(census: Census, gravity: Gravity, as_is: bool) -> Estimate:
    """The most likely decay, on the flows' own totals. `gravity` serves if it has the same."""
    flows, mean = census.flows, mean_cost(census.city, census.flows)
    totals = np.array([flows.sum(axis=0), flows.sum(axis=1)]) * (gravity.jobs.sum() / flows.sum())
    same = np.allclose(totals, (gravity.jobs, gravity.residents), rtol=ROUNDING, atol=0)
    if not (same and census.city is gravity.city):
        gravity = gravity.for_city(census.city, *totals)
    decay = gravity.decay_for(mean)
    market = gravity.at(decay)
    if census.threshold:  # the error then comes from the filling, and no formula covers that
        return Estimate(decay, np.nan, mean)
    if not as_is:  # among small zones, only the fit shows how many should stay
        require_trips_within(flows, _share_within(market) * flows.sum(), False)
    return Estimate(decay, standard_error(market, flows), mean)


def _share_within(market: Market) -> float:
    """The share of the fitted commuters who work where they live."""
    commuters, sites = commuters_in(market), np.flatnonzero(market.firms)
    cost = times(commuters.rate, market.model.city.distance(sites, sites))
    within = np.exp(commuters.home[sites] + commuters.work[sites] - cost)
    return float(within.sum() / market.households.sum())


def matched(market: Market, census: Census) -> float:
    """The share of the listed commuters that the fitted flows have too, on the pairs in use."""
    commuters = commuters_in(market)

    def in_use(homes: slice, fitted: Floats, _: Floats) -> float:
        return float(fitted.sum(where=census.city.space.rows(homes) < np.inf))

    everyone = market.households.sum()
    if census.city.costs is not market.model.city.costs:
        everyone = sum(commuters.each_block(in_use))
    scale = census.flows.sum() / everyone

    def in_common(homes: slice, fitted: Floats, _: Floats) -> float:
        return float(np.minimum(scale * fitted, census.listed[homes]).sum())

    return sum(commuters.each_block(in_common)) / census.listed.sum()
