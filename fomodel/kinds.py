"""The kinds of model, and `solve`.

`KINDS` is the one place that chooses by the kind of model. `solve`, `scenario.compare` and `load`
each look up their part in it.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, NamedTuple

from numpy.typing import ArrayLike

from .comparison import Comparison
from .equilibrium import Equilibrium, ExactEquilibrium
from .fitted import Baseline, FittedEquilibrium
from .fitted.comparison import FittedComparison
from .fitted.solver import resettle_fitted, settle_fitted
from .fitted.spillovers import LinearFittedModel, LogFittedModel
from .frank_wolfe import MAX_ITER
from .logit import LogitEquilibrium, LogitModel
from .logit.solver import resettle_logit, settle_logit
from .model import BaseModel, Model, require_model
from .restart import resettle_exact
from .solver import Options, settle_exact
from .support.checks import Floats, one_of, whole
from .support.progress import progress


class Kind(NamedTuple):
    """The classes and the solvers of one kind of model."""

    model: type[BaseModel]
    results: tuple[type[Equilibrium], ...]
    settle: Callable[[Any, Floats | None, Options], Equilibrium]  # a model, from a start
    resettle: Callable[[Any, Any], Equilibrium]  # an equilibrium, once its model has changed
    comparison: type[Comparison]


_FITTED = (FittedEquilibrium, Baseline), settle_fitted, resettle_fitted, FittedComparison
KINDS = {
    kind.model.kind: kind
    for kind in [
        Kind(Model, (ExactEquilibrium,), settle_exact, resettle_exact, Comparison),
        Kind(LogitModel, (LogitEquilibrium,), settle_logit, resettle_logit, Comparison),
        Kind(LogFittedModel, *_FITTED),
        Kind(LinearFittedModel, *_FITTED),
    ]
}


def kind_of(model: BaseModel) -> Kind:
    """The kind of a model that is about to be solved, once it has been checked for that."""
    require_model(model)
    model.require_solvable()
    return KINDS[model.kind]


def solve(
    model: BaseModel,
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
            grids. "paper" starts from site-by-site noise instead.
        seed: Chooses the random start.
        method: How to solve each linear step. "auto" solves it as one transport problem, and is
            by far the fastest. "paper" is the paper's whole method: Benders decomposition
            (section 3), with section 4 for its subproblems. "benders" is the same decomposition
            with our faster solver for the subproblems. These two stall where commuting matters,
            and are only for the exact model on a grid or on points.
        max_iter: The most steps to take.
        max_cuts: For "paper" and "benders", the most cuts to add in one step.
        record: Keep every iterate's firms in ``history.firms``, those on coarser grids too.

    Raises:
        NotConverged: The gap is still open after `max_iter` steps or `max_cuts` cuts.

    >>> import fomodel as fo
    >>> eq = fo.solve(fo.Model(fo.City.grid(20)))
    >>> round(eq.objective, 4), eq.certificate.worst < 1e-9
    (-0.0244, True)
    """
    kind = kind_of(model)
    one_of("method", method, ["auto", "paper", "benders"])
    seed, max_iter = whole("seed", seed, 0), whole("max_iter", max_iter, 0)
    options = Options(seed, method, max_iter, whole("max_cuts", max_cuts), record)
    firms = None if start is None else model.feasible(start)
    with progress("Solving", "steps"):
        return kind.settle(model, firms, options)
