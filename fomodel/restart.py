"""Solving a changed model from the equilibrium that it had before.

Where several sets of flows and prices would do, the old ones are kept, so that a tie does not show
as an effect. The logit and the fitted model keep theirs by the same test.
"""

from dataclasses import replace
from typing import TypeVar

import numpy as np

from .certificate import LIMIT
from .equilibrium import Equilibrium, ExactEquilibrium, Prices
from .faster.refinement import best_reply
from .faster.starting import housed, step_for
from .history import History
from .model import Model
from .solver import finish

Kept = TypeVar("Kept", bound=Equilibrium)

ROUNDING_OF_A_CHECK = 1e-12  # by which a certificate may differ when it is computed again
NO_STEPS = History(*np.zeros((3, 1)))


def resettle_exact(before: ExactEquilibrium, model: Model) -> ExactEquilibrium:
    """Where the changed model settles from there."""

    def kept(prices: Prices, history: History) -> ExactEquilibrium | None:
        with np.errstate(invalid="ignore"):  # a route in use may have gone
            old = ExactEquilibrium.assemble(model, before.firms, before.flows, prices, history)
        return if_it_still_holds(old, before)

    if unchanged := kept(before.prices, NO_STEPS):
        return unchanged
    step = step_for(model)
    try:
        here = housed(model, model.feasible(before.firms))
    except ValueError:  # they can no longer stay where they are
        here = best_reply(model, before.firms, step)
    after = finish(model, here, step)
    return kept(after.prices, after.history) or after


def if_it_still_holds(old: Kept, before: Equilibrium) -> Kept | None:
    """The old city in the changed model, if it passes that check about as well as its own."""
    if not old.certificate.worst <= min(2 * before.certificate.worst + ROUNDING_OF_A_CHECK, LIMIT):
        return None
    objective = np.append(old.history.objective[:-1], old.objective)
    return replace(old, history=replace(old.history, objective=objective))
