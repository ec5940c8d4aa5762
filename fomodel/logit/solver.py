"""The logit model's solver: choose a start, descend, and certify where that ends.

On a large grid the default start is the answer on a coarser one, which is nested iteration.
"""

from dataclasses import replace

import numpy as np

from ..certificate import LIMIT, far_point
from ..equilibrium import Prices
from ..faster.matrix_step import pairs_with_room
from ..frank_wolfe import MAX_ITER
from ..history import History
from ..restart import NO_STEPS, if_it_still_holds
from ..solver import Options
from ..space.coarse import resample
from ..space.patterns import lumps
from ..support.checks import Floats, NotConverged, one_of
from .descent import GAP, Iterate, descend, escape
from .equilibrium import LogitEquilibrium
from .market import Market
from .model import ChoiceModel, LogitModel

NOISE = 0.01  # the size of the lumps in the default start, which is otherwise evenly mixed
SHARPEST = 1e7  # theta times the scale of prices; past this, rounding decides who goes where
COARSE_GAP = 1e-6  # a finer grid moves the answer by more than this
FAR_DAMPING = 1.0  # from an unknown start, the first step is a pass or two
NEAR_DAMPING = 0.003  # from a coarser grid's answer, it is nearly Newton's
NO_LAND = 1e-9  # as a share of the largest site's; keeps an empty site from dividing by zero


def settle_logit(
    model: LogitModel, start: Floats | None, options: Options, rent: Floats | None = None
) -> LogitEquilibrium:
    """The start need not be feasible: only its D m is used. `rent` is a guess at the rents."""
    one_of("for the logit model, method", options.method, ["auto"])
    if not model.city.space.metric:
        pairs_with_room(model)  # raises if missing routes leave too little room for M firms
    _check_thetas(model)
    coarse_paths: list[History] | None = [] if options.record else None
    if start is None:
        tables = model.city.size <= model.largest_table  # so a coarser grid refuses as this would
        here, damping = _random_start(model, options.seed, tables, coarse_paths)
    else:
        here, damping = reply(model, start, rent), FAR_DAMPING
    keep_saddle = start is not None
    here, history, stable = descend(
        here, damping, options.max_iter, GAP, options.record, keep_saddle
    )
    market = here.market
    prices = Prices(market.rent, market.wages(here.residual), float(market.profit))
    amounts = market.firms, market.households
    result = LogitEquilibrium.assemble(model, *amounts, prices, history, bool(stable))
    require_settled(result, stable is not None, cleared=market.error <= LIMIT)
    return replace(result, history=history.after(coarse_paths))


def resettle_logit(before: LogitEquilibrium, model: LogitModel) -> LogitEquilibrium:
    """Where the changed model settles from there."""
    old = LogitEquilibrium.assemble(
        model, before.firms, before.residents, before.prices, NO_STEPS, before.stable
    )
    if not (kept := if_it_still_holds(old, before)):
        return settle_logit(model, before.firms, Options(), before.rent)
    # A change that moves nobody can still decide whether they would stay after a push.
    return replace(kept, stable=escape(reply(model, kept.firms, kept.rent), seed=1) is None)


def require_settled(result: LogitEquilibrium, settled: bool, cleared: bool) -> None:
    """Refuse a result that ran out of steps, or that its certificate does not support."""
    if cleared and not settled:
        raise NotConverged(
            f"no stable equilibrium after {len(result.history) - 1} steps, with a gap of "
            f"{result.gap:.3g}; raise max_iter, or go on from this error's last.firms",
            result,
        )
    if not settled or not result.certificate.worst <= LIMIT:
        raise NotConverged(
            f"the answer fails its check ({result.certificate}); double precision may not resolve "
            f"this city, so use {result.model.milder}",
            result,
        )


def largest_theta(model: ChoiceModel) -> float:
    """Past this, rounding and not tastes would decide who goes where."""
    land = model.city.land
    return SHARPEST / model.price_scale(model.interaction(land * model.M / land.sum()))


def _check_thetas(model: LogitModel) -> None:
    largest = largest_theta(model)
    for name, theta in {"theta_f": model.theta_f, "theta_h": model.theta_h}.items():
        if theta > largest:
            cause = far_point(model.city) or (
                f"{name} = {theta:g} is too large: beside prices of {SHARPEST / largest:.3g}, at "
                f"t = {model.t:g}, tastes are lost in rounding; use {name} <= {largest:.2g}, "
                "a lower t, or the exact Model"
            )
            raise ValueError(cause)


def reply(
    model: LogitModel, guess: Floats, rent: Floats | None, tables: bool | None = None
) -> Iterate:
    """Where everyone would go if the firms stood as guessed."""
    rent = np.zeros(len(guess)) if rent is None else rent
    return Iterate.at(Market.of(model, model.interaction(guess), rent, tables))


def lumpy(model: ChoiceModel, seed: int) -> Floats:
    """M firms, spread as the land is but for slight lumps."""
    guess = model.city.land * (1 - NOISE * lumps(model.city, seed))
    return guess * model.M / guess.sum()


def _random_start(
    model: LogitModel, seed: int, tables: bool, paths: list[History] | None
) -> tuple[Iterate, float]:
    """The mixed city with slight lumps; on a large grid, where that settles on a coarser one.

    If `paths` is a list, it receives the iterates on each coarser grid, as firms on this one.
    """
    city = model.city
    if (coarse := model.coarser()) is None:
        return reply(model, lumpy(model, seed), None, tables), FAR_DAMPING
    coarse = coarse.coarser() or coarse  # a smooth answer needs few rungs
    here, damping = _random_start(coarse, seed, tables, paths)
    here, path, _ = descend(here, damping, MAX_ITER, COARSE_GAP, record=paths is not None)
    if paths is not None:
        paths[:] = [each.refined(coarse, model) for each in (*paths, path)]
    settled = here.market
    firms, rents, land = (
        resample(amounts, coarse.city, city)
        for amounts in (settled.firms, settled.rent * coarse.city.land, coarse.city.land)
    )
    rent = rents / np.maximum(land, NO_LAND * land.max())
    return reply(model, firms, rent, tables), NEAR_DAMPING
