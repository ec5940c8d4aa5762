"""The standard error of the decay of commuting: the sandwich estimator for a Poisson regression.

The fixed effects are partialled out of T first, as in the Frisch-Waugh-Lovell theorem, so that no
matrix with a column for each of them is needed. Used in book/fitting.ipynb.
"""

import numpy as np

from ..logit.clearing import Hessian
from ..logit.market import Market
from ..support.checks import Floats
from .gravity import AIM, BALANCED, commuters_in


def standard_error(market: Market, observed: Floats) -> float:
    """Of the most likely decay, robust to heteroskedasticity (the sandwich estimator, HC0).

    With y the observed flows, n the fitted ones and X the part of T that the fixed effects do not
    explain, the variance is sum (y - n)^2 X^2 / (sum n X^2)^2. It is NaN if nothing is left to
    estimate it from.
    """
    home_effect, work_effect = _fixed_effects(market)
    scale = market.households.sum() / observed.sum()
    scatter = information = total = 0.0
    pairs = 0
    for homes, flows, costs in commuters_in(market).blocks():
        fitted, T = _in_use(market, flows, costs)
        X = T - home_effect[homes, None] - work_effect
        scatter += np.sum(((scale * observed[homes] - fitted) * X) ** 2, where=fitted > 0)
        information += np.sum(fitted * X**2)
        total += np.sum(fitted * T**2)
        pairs += int(np.count_nonzero(fitted))
    parameters = np.count_nonzero(market.households) + np.count_nonzero(market.firms)
    if pairs <= parameters or information <= BALANCED**2 * total:
        return np.nan
    return float(np.sqrt(scatter) / information)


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
