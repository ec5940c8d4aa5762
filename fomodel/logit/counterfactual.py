"""How the logit model is solved again after a change, and how the two cities are compared."""

from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from ..counterfactual import (
    Counterfactual,
    counterfactual_for,
    ending_at_its_objective,
    no_steps,
    prices_of,
    still_holds,
)
from ..solver import Options
from ..support.checks import Floats
from .descent import escape
from .equilibrium import LogitEquilibrium, assemble
from .model import LogitModel
from .solver import reply, settle_logit


class LogitCounterfactual(Counterfactual):
    """It also tests both cities for stability. `fitted/` overrides the three static methods."""

    before: LogitEquilibrium
    after: LogitEquilibrium

    @classmethod
    def solve(cls, before: Any, model: Any) -> LogitEquilibrium:
        kept = cls.unmoved(before, model)
        if not still_holds(kept, before):
            return cls.settle(before, model)
        # A change that moves nobody can still decide whether they would stay after a push.
        return replace(ending_at_its_objective(kept), stable=cls.is_stable(kept))

    @staticmethod
    def unmoved(before: Any, model: Any) -> LogitEquilibrium:
        """The old amounts and prices, as a result of the changed model."""
        amounts = before.firms, before.residents
        return assemble(model, *amounts, prices_of(before), no_steps(), False, before.utility)

    @staticmethod
    def settle(before: Any, model: Any) -> LogitEquilibrium:
        return settle_logit(model, before.firms, Options(), before.rent)

    @staticmethod
    def is_stable(eq: Any) -> bool:
        tables = eq.city.size <= eq.model.largest_table
        return escape(reply(eq.model, eq.firms, eq.rent, tables), seed=1) is None

    def totals_of(self, eq: Any) -> dict[str, float]:
        model, totals = eq.model, super().totals_of(eq)
        # Z counts tastes over shares of the land, so it misses that more land is more to choose
        # from. A firm chooses one plot, and a household two: its home and its workplace.
        choices = model.M / model.theta_f + 2 * model.L * model.M / model.theta_h
        more_land = eq.city.land.sum() / self.before.city.land.sum()
        totals["total surplus"] += choices * np.log(more_land)
        return totals

    def change(self) -> dict[str, Floats]:
        change = super().change()  # in which a price that nobody pays does not count
        change["wage"] *= (self.before.firms > 0) & (self.after.firms > 0)
        change["rent"] *= self.after.city.land > 0
        return change

    @cached_property
    def warnings(self) -> list[str]:
        return self.instability() + self.sliding()

    def instability(self) -> list[str]:
        if not self.after.stable:
            return ["the changed city is unstable, so any push would set off a different one"]
        if not self.before.stable:
            return ["the baseline is unstable, so any push would have set off this change"]
        return []

    def summary(self) -> list[str]:
        return self.table()


@counterfactual_for.register
def _(model: LogitModel) -> type[Counterfactual]:
    return LogitCounterfactual
