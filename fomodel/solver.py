"""`solve`: choose a start and a linear step, run Frank-Wolfe, and certify where it ends.

Used in book/a-city-forms.ipynb, and derived in book/frank-wolfe.ipynb.
"""

from __future__ import annotations

from functools import singledispatch
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy.sparse import csr_array

from .benders import BendersStep
from .certificate import require
from .commuting import distance_travelled
from .equilibrium import Equilibrium, History, certify
from .faster.starting import housed, random_lumps, random_start, step_for
from .frank_wolfe import MAX_ITER, Point, descend
from .linear_step import LinearStep, Prices
from .model import Model
from .space.patterns import noise
from .support.checks import Floats, NotConverged, instance, one_of, whole
from .support.progress import progress


class Options(NamedTuple):
    seed: int = 0
    method: str = "auto"
    max_iter: int = MAX_ITER
    max_cuts: int = 200
    record: bool = False


def solve(
    model: Model,
    start: ArrayLike | None = None,
    seed: int = 0,
    *,
    method: str = "auto",
    max_iter: int = MAX_ITER,
    max_cuts: int = 200,
    record: bool = False,
) -> Equilibrium:
    """Descend from a start to an equilibrium. There are many: another start may find another.

    Args:
        model: A `Model` or a `LogitModel`.
        start: Firms per site, adding up to M. By default, random lumps, which in the logit model
            are slight. On a grid of over 2,000 sites, "auto" first lets them settle on coarser
            grids; the history begins after that. "paper" starts from site-by-site noise instead.
        seed: Chooses the random start.
        method: How to solve each linear step. "auto" solves it as one transport problem, and is
            by far the fastest. "paper" is the paper's whole method: Benders decomposition
            (section 3), with section 4 for its subproblems. "benders" is the same decomposition
            with our faster solver for the subproblems. These two stall where commuting matters,
            and are only for the exact model on a grid or on points.
        max_iter: The most steps to take.
        max_cuts: For "paper" and "benders", the most cuts to add in one step.
        record: Keep every iterate's firms in ``history.firms``.

    Raises:
        NotConverged: The gap is still open after `max_iter` steps or `max_cuts` cuts.

    >>> import fomodel as fo
    >>> eq = fo.solve(fo.Model(fo.City.grid(20)))
    >>> round(eq.objective, 4), eq.certificate.worst < 1e-9
    (-0.0244, True)
    """
    require_solvable(model)
    one_of("method", method, ["auto", "paper", "benders"])
    seed, max_iter = whole("seed", seed, 0), whole("max_iter", max_iter, 0)
    options = Options(seed, method, max_iter, whole("max_cuts", max_cuts), record)
    firms = None if start is None else model.feasible(start)
    with progress("Solving", "steps"):
        return settle(model, firms, options)


def require_solvable(model: Model) -> None:
    """Refuse a kernel that fails, or a subclass whose own access the solvers would pass over."""
    instance("model", model, Model)
    if callable(model.kernel):
        model.interaction(model.room)  # which tries it on every pair
    if getattr(model.access, "__func__", None) is Model.access:
        return
    probe = model.M / model.city.size * np.random.default_rng(0).uniform(0.5, 1.5, model.city.size)
    if not np.allclose(model.access(probe), model.interaction(probe), rtol=1e-12, atol=0):
        raise ValueError(
            f"{type(model).__name__} overrides access, but the solvers always use D m; remove "
            "the override, and set the interaction through tau and kernel"
        )


@singledispatch
def settle(model: Model, firms: Floats | None, options: Options) -> Equilibrium:
    """`solve`, for input already checked. Another kind of model registers a way of its own."""
    if not model.city.space.metric:
        one_of("for a city from a matrix, method", options.method, ["auto"])
    step: LinearStep
    if options.method == "paper":
        firms = noise(model.room, model.M, options.seed) if firms is None else firms
        step = BendersStep(model, firms, options.max_cuts, method="paper")
        here = Point.at(model, firms, step.tried[0].distance)
    elif options.method == "benders":
        firms = random_lumps(model, options.seed) if firms is None else firms
        step = BendersStep(model, firms, options.max_cuts)
        here = Point.at(model, firms, step.tried[0].distance)
    else:
        step = step_for(model)
        here = random_start(model, options.seed, step) if firms is None else housed(model, firms)
    return finish(model, here, step, options.max_iter, options.record)


def finish(
    model: Model, here: Point, step: LinearStep, max_iter: int = MAX_ITER, record: bool = False
) -> Equilibrium:
    """Descend from a point, and return a certified equilibrium or raise."""
    here, history, converged = descend(model, here, step, max_iter, record)
    firms = np.clip(here.firms, 0, model.room)
    result = step.review(assemble(model, firms, step.flows(firms), step.prices(), history))
    if not converged:
        raise NotConverged(
            f"the Frank-Wolfe gap is still {result.gap:.3g} after {max_iter} steps; "
            "raise max_iter, or go on from this error's last.firms",
            result,
        )
    require(result)
    return result


def assemble(
    model: Model, firms: Floats, flows: csr_array, prices: Prices, history: History
) -> Equilibrium:
    """These amounts and prices as a result, with the certificate that they earn."""
    rent, wage, profit = prices
    Z = Point.at(model, firms, distance_travelled(model.city, flows)).objective
    gap, certificate = float(history.gap[-1]), certify(model, firms, flows, *prices)
    return Equilibrium(model, firms, flows, rent, wage, 0.0, profit, Z, gap, history, certificate)
