"""The open city: firms and their workers arrive as it gets better, M = M0 exp(mu pi / L).

Here utility is zero, so the profit pi is what a firm and its workers gain together. Derived in
book/fitting.ipynb.
"""

import numpy as np

from ..logit.market import Market, dot
from ..support.checks import Floats, Mask
from .model import LARGEST_EXPONENT, FittedModel


class OpenMarket(Market):
    """The logit market, with as many firms as its profit draws."""

    model: FittedModel

    def place_firms(self, score: Floats) -> tuple[Floats, float, float]:
        from scipy.special import logsumexp  # slow to import

        model = self.model
        profit = float(logsumexp(score)) / model.kappa
        if model.limit is not None:
            profit = self._profit_under_caps(score, model.limit, profit)
        M = model.firms_drawn(profit)
        firms = M * np.exp(np.minimum(score - model.kappa * profit, LARGEST_EXPONENT))
        return firms if model.limit is None else np.minimum(firms, model.limit), M, profit

    def _profit_under_caps(self, score: Floats, cap: Floats, uncapped: float) -> float:
        """The profit at which the sites' shares of M, each held to its cap, add up to one."""
        from scipy.optimize import brentq
        from scipy.special import logsumexp

        kappa, response = self.model.kappa, self.model.mu / self.model.L
        with np.errstate(divide="ignore"):
            log_cap = np.log(cap / self.model.M)

        def log_total(profit: float) -> float:
            return float(logsumexp(np.minimum(score - kappa * profit, log_cap - response * profit)))

        if (shortfall := log_total(uncapped)) >= 0:
            return uncapped
        # As profit falls, log_total rises at least at the slower of its two rates.
        low = uncapped + 2 * (shortfall - 1) / min(kappa, response)
        return float(brentq(log_total, low, uncapped, xtol=1e-16, maxiter=500))

    def profits(self) -> float:
        return self.model.gain_of_all(self.profit)

    @property
    def displaced(self) -> float:
        """The share of the firms drawn to a site that other sites lose.

        It is below one, since some come from outside, and below zero if they bring others along.
        """
        model, mobile = self.model, float(self.mobile.sum())
        entry = model.mu / (model.kappa * model.L)  # beside moves within the city
        return (1 - entry) * mobile / (mobile + entry * max(self.M - mobile, 0))

    @property
    def convex(self) -> bool:
        return self.displaced >= 0

    def profit_per_firm(self, slope: float) -> float:
        from_outside = (1 - self.displaced) * self.model.kappa * self.mobile.sum()
        return self.displaced * super().profit_per_firm(self.displaced * slope + from_outside)

    def move(self, worth: Floats) -> Floats:
        return super().move(worth) + self._entry * dot(self.mobile, worth) * self.mobile

    def hessian(self, free: Mask) -> Floats:
        land = (self.mobile + self.shares.house(self.model.L * self.mobile))[free]
        return super().hessian(free) + self._entry * np.outer(land, land)

    @property
    def _entry(self) -> float:
        """Migration adds this many times the outer product of the mobile firms to dm/dV."""
        return (1 - self.displaced) * self.model.kappa / (self.mobile.sum() or 1)


def market_at(model: FittedModel, access: Floats, rent: Floats) -> Market:
    """The model's market, open or closed, at these gains from interaction and these rents."""
    return (OpenMarket if model.mu else Market).of(model, access, rent)
