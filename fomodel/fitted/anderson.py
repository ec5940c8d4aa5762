"""Anderson acceleration (Walker and Ni, 2011), for cities whose tables make each product slow.

A plain step moves each rent by what would clear its site if all else stood still. With the firms
held in place, that is Sinkhorn's scaling of a gravity model. Write the step as x + f(x). Anderson's
method takes the combination of the last few steps whose residuals f most nearly cancel:

    x_next = sum_k w_k (x_k + f_k),   where w minimises |sum_k w_k f_k| and adds up to one.

Nothing assures that it converges, so it stops when it stalls, and leaves the rest to methods that
are sure to. Used in book/fitting.ipynb.
"""

from collections import deque
from collections.abc import Callable, Iterator

import numpy as np

from ..logit.clearing import clear
from ..logit.market import Market
from ..logit.trips import Unresolved
from ..support.checks import Floats
from ..support.progress import tick

LARGE = 1000  # sites; on fewer, products are too cheap for the saving to show
DEPTH = 20  # steps combined; a gravity model takes half as many again with 6, and no fewer with 40
PATIENCE = 8  # steps in which the error must halve
LONGEST_STEP = 5  # in the logarithm of any choice's weight, so that a wild step cannot underflow
INDEPENDENT = 1e-10  # directions smaller than this, beside the largest, are rounding


class Anderson:
    """The next iterate for x = x + f(x), given the last and its residual f."""

    def __init__(self) -> None:
        self.images: deque[Floats] = deque(maxlen=DEPTH)  # x + f(x)
        self.residuals: deque[Floats] = deque(maxlen=DEPTH)

    def __call__(self, x: Floats, residual: Floats) -> Floats:
        self.images.append(x + residual)
        self.residuals.append(residual)
        if len(self.images) == 1:
            return x + residual
        changes = np.diff(np.array(self.residuals), axis=0)
        lengths = np.linalg.norm(changes, axis=1)
        lengths[lengths == 0] = 1
        weights = np.linalg.lstsq(changes.T / lengths, residual, rcond=INDEPENDENT)[0] / lengths
        return x + residual - weights @ np.diff(np.array(self.images), axis=0)


def accelerated(
    market: Market, residual_of: Callable[[Market], Floats]
) -> Iterator[tuple[Market, Floats]]:
    """This market and each next one, with its residual in A, until the steps stall.

    Rents and gains move together, so no market on the way is cleared.
    """
    model, anderson = market.model, Anderson()
    sharpness = np.array([[model.kappa], [model.theta_h]])  # puts A and R in the same units
    to_beat, waited = np.inf, 0
    while waited < PATIENCE:
        residual = residual_of(market)
        yield market, residual
        x = sharpness * [market.access, market.rent]
        f = sharpness * [residual, _rent_step(market)]
        error = max(np.abs(f[0, model.workable]).max(), market.error)
        if not (np.isfinite(f).all() and np.isfinite(error)):
            return
        if error < to_beat:
            to_beat, waited = error / 2, 0
        else:
            waited += 1

        step = anderson(x.ravel(), f.ravel()).reshape(x.shape) - x
        step *= LONGEST_STEP / max(np.abs(step).max(), LONGEST_STEP)
        access, rent = step / sharpness
        try:
            market = market.at(market.access + access, model.admissible(market.rent + rent))
        except Unresolved:
            return
        tick("rents")


def _rent_step(market: Market) -> Floats:
    """The logarithm of demand over supply at each site, over its slope in that site's rent."""
    model, supply = market.model, market.supply
    demand = market.firms + market.households
    falls = model.kappa * market.mobile + model.theta_h * market.households
    with np.errstate(divide="ignore", invalid="ignore"):
        step = np.log(demand / supply.land) / (falls / demand + supply.slope / supply.land)
    return np.where(np.isfinite(step), step, 0)  # not where nobody comes, or nobody responds


def clear_quickly(market: Market, tolerance: float) -> Market:
    """`clear`, which in a large city starts from wherever accelerated steps have got to."""
    if market.model.city.size >= LARGE:
        held = np.zeros(len(market.rent))
        for trial, _ in accelerated(market, lambda _: held):
            if trial.error < market.error:
                market = trial
            if market.error <= max(tolerance, market.shares.relative_error):
                break
    return clear(market, tolerance)
