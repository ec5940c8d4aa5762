"""The fitted model's solver.

Firms choose their sites by the gains from interaction A, and those gains depend on where the firms
are. A *pass* clears the markets for a given A, and works out the A that the resulting firms give
each other. The city is in equilibrium when a pass returns the A that it started from.

Where Z has a minimum, the logit model's descent looks for that. Otherwise passes are repeated,
which is fixed-point iteration. A large city first tries Anderson acceleration. That could end at a
different equilibrium, so its answer stands only if it is proved to be the only one.
Derived in book/fitting.ipynb.
"""

from dataclasses import replace

import numpy as np

from ..certificate import LIMIT, far_point
from ..equilibrium import Prices
from ..history import History, Recorder
from ..logit.descent import GAP, LAND_ERROR, Iterate, descend
from ..logit.market import Market, dot
from ..logit.solver import FAR_DAMPING, largest_theta, lumpy, require_settled
from ..logit.trips import reached
from ..restart import NO_STEPS, if_it_still_holds
from ..solver import Options
from ..support.checks import Floats, NotConverged, one_of
from ..support.progress import tick
from .anderson import LARGE, accelerated
from .equilibrium import FittedEquilibrium
from .migration import market_at
from .model import FittedModel
from .stability import is_proved_unique, is_stable
from .ties import require_still_apart

NOISY_GAP = 1e-8  # below this, a gap that has stopped falling is held up by rounding
RUNAWAY = 1000  # an open city that has grown this many times may never stop, and is no forecast


def settle_fitted(
    model: FittedModel, start: Floats | None, options: Options, rent: Floats | None = None
) -> FittedEquilibrium:
    """The start need not be feasible: only its gains from interaction are used."""
    one_of("for the logit model, method", options.method, ["auto"])
    _check_routes(model)
    _check_sharpness(model)
    guess = lumpy(model, options.seed) if start is None else start
    rent = np.zeros(len(guess)) if rent is None else rent
    market = market_at(model, model.interaction(guess), rent)
    stable: bool | None  # None if no equilibrium is reached
    if found := _by_acceleration(model, market, guess, options):
        here, history = found
        stable = True
    elif model.has_minimum:
        keep_saddle = start is not None
        here, history, stable = descend(
            Iterate.at(market), FAR_DAMPING, options.max_iter, GAP, options.record, keep_saddle
        )
    else:
        here, history, settled = iterate(Iterate.at(market), options.max_iter, options.record)
        stable = is_stable(model, here) if settled else None
    result = _result(model, here, history, bool(stable))
    if stable is None and _has_run_away(here):
        raise NotConverged(
            f"the city has tipped: it has grown over {RUNAWAY:,} times, as each arrival draws "
            f"more; try {model.milder_assumptions}",
            result,
        )
    require_settled(result, stable is not None, cleared=here.market.error <= LIMIT)
    return result


def resettle_fitted(before: FittedEquilibrium, model: FittedModel) -> FittedEquilibrium:
    """Where the changed model settles from there."""
    require_still_apart(before, model)
    _check_routes(model)
    old = FittedEquilibrium.assemble(
        model,
        before.firms,
        before.residents,
        before.prices,
        NO_STEPS,
        before.stable,
        before.utility,
    )
    if not (kept := if_it_still_holds(old, before)):
        return settle_fitted(model, before.firms, Options(), before.rent)
    # A change that moves nobody can still decide whether they would stay after a push.
    here = Iterate.at(market_at(model, model.interaction(kept.firms), kept.rent))
    return replace(kept, stable=is_stable(model, here))


def _check_routes(model: FittedModel) -> None:
    if not model.has_room(model.workable & reached(model)):
        raise ValueError("too few of the sites with jobs can be reached from a home; add routes")


def _check_sharpness(model: FittedModel) -> None:
    if max(model.theta_f, model.theta_h) > largest_theta(model):
        cause = f"people choose so sharply that rounding would decide for them; use {model.milder}"
        raise ValueError(far_point(model.city) or cause)


def _by_acceleration(
    model: FittedModel, start: Market, guess: Floats, options: Options
) -> tuple[Iterate, History] | None:
    """The only equilibrium of a large city, and the path to it; None if that is not found."""

    def residual_of(market: Market) -> Floats:
        return model.interaction(market.firms) - market.access

    if model.city.size < LARGE or not options.max_iter or not is_proved_unique(model, guess):
        return None
    path = Recorder(options.record)
    for market, residual in accelerated(start, residual_of):
        here = Iterate.of(market, residual)
        if here.gap <= GAP and market.error <= max(LAND_ERROR, market.shares.relative_error):
            break
        path.add(here.objective, here.gap, 1.0, market.firms)
        if len(path) > options.max_iter:
            return None
    else:  # the steps stalled
        return None

    here = Iterate.at(market)
    if here.gap > GAP or _has_run_away(here) or not is_proved_unique(model, here.market.firms):
        return None
    path.add(here.objective, here.gap, 0.0, here.market.firms)
    return here, path.history()


def iterate(here: Iterate, max_iter: int, record: bool) -> tuple[Iterate, History, bool]:
    """Damped fixed-point iteration: the last pass, the path to it, and whether it has settled."""
    path = Recorder(record)
    step, settled = 1.0, here.gap <= GAP
    while True:
        failed = len(path) == max_iter or _has_run_away(here) or not here.market.error <= LIMIT
        path.add(here.objective, here.gap, step, here.market.firms)
        if settled or failed:
            return here, path.history(), settled

        there = here.moved(step * here.residual)
        settled = there.gap <= GAP or here.gap <= there.gap <= NOISY_GAP
        if _swings(here, there):
            step /= 2
        here = there
        tick("steps", note=f"gap {here.gap:.1e}")


def _swings(here: Iterate, there: Iterate) -> bool:
    """Whether the next pass would undo over half of the last, so that a half step does better."""
    weighted = here.market.firms * here.residual
    return dot(weighted, there.residual) < -dot(weighted, here.residual) / 2


def _has_run_away(here: Iterate) -> bool:
    return here.market.M > RUNAWAY * here.market.model.M


def _result(model: FittedModel, here: Iterate, history: History, stable: bool) -> FittedEquilibrium:
    """The point as a result, with prices in which the mean wage is one.

    The markets set wages so that utility is zero. Adding one amount to every wage changes nobody's
    choice: utility rises by that amount, and a firm's profit falls by L times as much.
    """
    market = here.market
    wage = market.wages(here.residual)
    utility = 1 - float(market.firms @ wage) / market.M
    prices = Prices(market.rent, wage + utility, float(market.profit) - model.L * utility)
    amounts = market.firms, market.households
    return FittedEquilibrium.assemble(model, *amounts, prices, history, stable, utility)
