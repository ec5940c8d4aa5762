"""`solve` for the logit model: choose a start, descend, and certify where that ends.

On a large grid the default start is the answer on a coarser one, which is nested iteration.
"""

import numpy as np

from ..certificate import LIMIT, far_point
from ..faster.matrix_step import pairs_with_room
from ..solver import MAX_ITER, Options, settle
from ..space.coarse import resample
from ..space.patterns import lumps
from ..support.checks import Floats, NotConverged, one_of
from .descent import GAP, Iterate, descend
from .equilibrium import LogitEquilibrium, assemble
from .market import Market
from .model import LogitModel
from .trips import Trips

NOISE = 0.01  # the size of the lumps in the default start, which is otherwise evenly mixed
SHARPEST = 1e7  # theta times the scale of prices; past this, rounding decides who goes where
COARSE_GAP = 1e-6  # a finer grid moves the answer by more than this
FAR_DAMPING = 1.0  # from an unknown start, the first step is a pass or two
NEAR_DAMPING = 0.003  # from a coarser grid's answer, it is nearly Newton's
NO_LAND = 1e-9  # as a share of the largest site's; keeps an empty site from dividing by zero


@settle.register
def settle_logit(
    model: LogitModel, start: Floats | None, options: Options, rent: Floats | None = None
) -> LogitEquilibrium:
    """The start need not be feasible: only its D m is used. `rent` is a guess at the rents."""
    one_of("for the logit model, method", options.method, ["auto"])
    if not model.city.space.metric:
        pairs_with_room(model)  # raises if missing routes leave too little room for M firms
    check_thetas(model)
    tables = model.city.size <= model.largest_table
    if start is None:
        here, damping = _random_start(model, options.seed, tables)
    else:
        here, damping = reply(model, start, rent, tables), FAR_DAMPING
    keep_saddle = start is not None
    here, history, stable = descend(
        here, damping, options.max_iter, GAP, options.record, keep_saddle
    )
    market = here.market
    prices = market.rent, market.wages(here.residual), float(market.profit)
    amounts = market.firms, market.households
    result = assemble(LogitEquilibrium, model, *amounts, prices, history, bool(stable), 0.0)
    require_settled(result, stable is not None, cleared=market.error <= LIMIT)
    return result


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
            "this city, so use smaller thetas or the exact Model",
            result,
        )


def check_thetas(model: LogitModel) -> None:
    """Refuse thetas so large that rounding, not tastes, would decide who goes where."""
    land = model.city.land
    scale = model.price_scale(model.interaction(land * model.M / land.sum()))
    for name, theta in {"theta_f": model.theta_f, "theta_h": model.theta_h}.items():
        if theta * scale > SHARPEST:
            cause = far_point(model.city) or (
                f"{name} = {theta:g} is too large: beside prices of {scale:.3g}, at t = "
                f"{model.t:g}, tastes are lost in rounding; use {name} <= {SHARPEST / scale:.2g}, "
                "a lower t, or the exact Model"
            )
            raise ValueError(cause)


def reply(model: LogitModel, guess: Floats, rent: Floats | None, tables: bool) -> Iterate:
    """Where everyone would go if the firms stood as guessed."""
    rent = np.zeros(len(guess)) if rent is None else rent * (model.city.land > 0)
    trips = Trips(model, tables)
    return Iterate.at(Market(model, trips, model.interaction(guess), rent))


def lumpy(model: LogitModel, seed: int) -> Floats:
    """M firms, spread as the land is but for slight lumps."""
    guess = model.city.land * (1 - NOISE * lumps(model.city, seed))
    return guess * model.M / guess.sum()


def _random_start(model: LogitModel, seed: int, tables: bool) -> tuple[Iterate, float]:
    """The mixed city with slight lumps; on a large grid, where that settles on a coarser one."""
    city = model.city
    if (coarse := model.coarser()) is None:
        return reply(model, lumpy(model, seed), None, tables), FAR_DAMPING
    coarse = coarse.coarser() or coarse  # a smooth answer needs few rungs
    here, damping = _random_start(coarse, seed, tables)
    settled = descend(here, damping, MAX_ITER, COARSE_GAP)[0].market
    firms, rents, land = (
        resample(amounts, coarse.city, city)
        for amounts in (settled.firms, settled.rent * coarse.city.land, coarse.city.land)
    )
    rent = rents / np.maximum(land, NO_LAND * land.max())
    return reply(model, firms, rent, tables), NEAR_DAMPING
