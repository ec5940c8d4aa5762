"""The standard error of the decay of commuting: the sandwich estimator for a Poisson regression.

The fixed effects are partialled out of T first, as in the Frisch-Waugh-Lovell theorem, so that no
matrix with a column for each of them is needed. Used in book/fitting.ipynb.
"""

from collections.abc import Iterator

import numpy as np

from ..logit.clearing import Hessian
from ..logit.market import Market
from ..support.checks import Floats
from .gravity import AIM, BALANCED, commuters_in

MOST_LEVERAGE = 0.9  # a pair that is fitted almost exactly says next to nothing of its own error


def standard_error(market: Market, observed: Floats) -> float:
    """Of the most likely decay, robust to heteroskedasticity (the sandwich estimator, HC3).

    With y the observed flows, n the fitted ones and X the part of T that the fixed effects do not
    explain, the variance is sum ((y - n) X / (1 - h))^2 / (sum n X^2)^2. The leverage h corrects
    for how far a pair pulls the fit towards itself. It is NaN if nothing is left to estimate from.
    """
    home_effect, work_effect = _fixed_effects(market)
    scale = market.households.sum() / observed.sum()
    jobs = market.model.L * market.firms

    def pairs() -> Iterator[tuple[slice, Floats, Floats, Floats]]:
        for homes, flows, costs in commuters_in(market).blocks():
            fitted, T = _in_use(market, flows, costs)
            yield homes, fitted, T, T - home_effect[homes, None] - work_effect

    sums = [(np.sum(n * X**2), np.sum(n * T**2), np.count_nonzero(n)) for _, n, T, X in pairs()]
    information, total, count = np.sum(sums, axis=0)
    parameters = np.count_nonzero(market.households) + np.count_nonzero(market.firms)
    if count <= parameters or information <= BALANCED**2 * total:
        return np.nan
    scatter = 0.0
    for homes, fitted, _, X in pairs():
        leverage = _leverage(fitted, market.households[homes], jobs) + fitted * X**2 / information
        residual = (scale * observed[homes] - fitted) / (1 - np.minimum(leverage, MOST_LEVERAGE))
        scatter += np.sum((residual * X) ** 2, where=fitted > 0)
    return float(np.sqrt(scatter) / information)


def _leverage(fitted: Floats, residents: Floats, jobs: Floats) -> Floats:
    """Each pair's leverage through its two fixed effects, if all the other effects were known.

    That is a little below the exact value, which would need the inverse of a K x K matrix.
    """
    other_jobs, other_homes = residents[:, None] - fitted, jobs - fitted
    pull = fitted * (other_jobs + other_homes)
    whole = pull + other_jobs * other_homes
    return np.divide(pull, whole, out=np.zeros_like(pull), where=whole > 0)


def _fixed_effects(market: Market) -> tuple[Floats, Floats]:
    """The a and b that minimise sum n_ij (T_ij - a_i - b_j)^2.

    Each b_j is the mean of T_ij - a_i over j's staff. That leaves equations in a whose matrix is
    the market's Hessian, over theta_h.
    """
    model, residents = market.model, market.households
    jobs = model.L * market.firms
    travel_from, travel_to = np.zeros((2, model.city.size))
    for homes, flows, costs in commuters_in(market).blocks():
        fitted, T = _in_use(market, flows, costs)
        travel_from[homes] = (fitted * T).sum(axis=1)
        travel_to += (fitted * T).sum(axis=0)
    unexplained = travel_from - market.shares.house(travel_to)
    # The effects are fixed only up to a constant, so the Hessian needs a trace of damping.
    hessian = Hessian(market, residents > 0, AIM * model.theta_h * residents)
    home_effect = hessian.solve(model.theta_h * unexplained, BALANCED)[0]
    mean_trip = np.divide(travel_to, jobs, out=np.zeros(len(jobs)), where=jobs > 0)
    return home_effect, mean_trip - market.shares.average(home_effect)


def _in_use(market: Market, flows: Floats, costs: Floats) -> tuple[Floats, Floats]:
    """With no flow to a site without jobs, and no cost on a missing route."""
    return flows * (market.firms > 0), np.nan_to_num(costs, posinf=0)
