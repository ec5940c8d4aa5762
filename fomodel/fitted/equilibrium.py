"""An equilibrium of the fitted model, and its certificate.

The certificate is the logit model's, for the number of firms that the profit draws.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import Self

import numpy as np

from ..certificate import LIMIT, Certificate
from ..equilibrium import Prices
from ..logit.equilibrium import LogitEquilibrium, certify, objective
from ..support.checks import Floats, Mask
from ..support.frozen import frozen
from .model import FittedModel


@dataclass(frozen=True, eq=False, repr=False)
class FittedEquilibrium(LogitEquilibrium):
    """Wages are set so that their mean is one. The objective is m'A / 2 less the total surplus."""

    model: FittedModel

    title = "FittedEquilibrium"

    @staticmethod
    def _appraise(
        model: FittedModel, firms: Floats, residents: Floats, prices: Prices
    ) -> tuple[float, Certificate]:
        M = model.firms_drawn(prices.profit)
        # Z also counts what those who came gave up elsewhere: the area under their supply curve.
        given_up = M * prices.profit - model.gain_of_all(prices.profit)
        city = model, firms, residents, prices, M
        return objective(*city) + given_up, certify(*city)

    @property
    def households(self) -> Floats:
        """Households living at each site, those with no route to a job included."""
        return frozen(self.residents + self.model.idle)

    @property
    def emptied(self) -> Mask:
        """The sites with land but too few on it for the certificate to tell from nobody."""
        return self.firms + self.residents < LIMIT * np.minimum(self.city.land, self.model.built)

    def amounts(self) -> dict[str, Floats]:
        return {"jobs": self.model.L * self.firms, "residents": self.households}

    def paid(self) -> tuple[Floats, Floats]:
        rent, wage = super().paid()
        unknown = self.emptied | (self.model.parts > 0)  # beside the wages of the main part
        return np.where(self.emptied, np.nan, rent), np.where(unknown, np.nan, wage)

    @property
    def rents(self) -> float:
        """What all landlords keep, net of the cost of building."""
        return self.model.supply(self.rent).earnings

    def hiring_since(self, before: FittedEquilibrium) -> Mask:
        """The sites at which some of the earlier firms are left to pay a wage."""
        return self.firms > LIMIT * before.firms

    def change_from(self, before: Self) -> dict[str, Floats]:
        change = super().change_from(before)
        change["wage"] *= self.hiring_since(before)
        for price in "rent", "wage":
            change[price][before.emptied | self.emptied] = np.nan
        return {"jobs": self.model.L * change["firms"], "residents": change["households"]} | change
