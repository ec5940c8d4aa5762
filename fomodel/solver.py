"""The exact model's solver: choose a start and a linear step, descend, and certify the end.

Used in book/a-city-forms.ipynb, and derived in book/frank-wolfe.ipynb.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from .benders import BendersStep
from .certificate import LIMIT, OUT_OF_SCALE
from .equilibrium import ExactEquilibrium
from .faster.starting import housed, random_lumps, random_start, step_for
from .frank_wolfe import MAX_ITER, Point, descend
from .history import History
from .linear_step import LinearStep
from .model import Model
from .result import refusal
from .space.patterns import noise
from .support.checks import Floats, NotConverged, one_of


class Options(NamedTuple):
    """The keywords of `solve`, checked."""

    seed: int = 0
    method: str = "auto"
    max_iter: int = MAX_ITER
    max_cuts: int = 200
    record: bool = False


def settle_exact(model: Model, firms: Floats | None, options: Options) -> ExactEquilibrium:
    """`solve`, from these firms or else from a random start."""
    if not model.city.space.metric:
        one_of("for a city from a matrix, method", options.method, ["auto"])
    step: LinearStep
    coarse_paths: list[History] | None = [] if options.record else None
    if options.method == "paper":
        firms = noise(model.room, model.M, options.seed) if firms is None else firms
        step = BendersStep(model, firms, options.max_cuts, method="paper")
        here = Point.at(model, firms, step.tried[0].distance)
    elif options.method == "benders":
        firms = random_lumps(model, options.seed) if firms is None else firms
        step = BendersStep(model, firms, options.max_cuts)
        here = Point.at(model, firms, step.tried[0].distance)
    elif firms is None:
        step = step_for(model)
        here = random_start(model, options.seed, step, coarse_paths)
    else:
        step, here = step_for(model), housed(model, firms)
    result = finish(model, here, step, options.max_iter, options.record)
    return replace(result, history=result.history.after(coarse_paths))


def finish(
    model: Model, here: Point, step: LinearStep, max_iter: int = MAX_ITER, record: bool = False
) -> ExactEquilibrium:
    """Descend from a point, and return a certified equilibrium or raise."""
    here, history, converged = descend(model, here, step, max_iter, record)
    firms = np.clip(here.firms, 0, model.room)
    result = ExactEquilibrium.assemble(model, firms, step.flows(firms), step.prices(), history)
    result = step.review(result)
    if not converged:
        raise NotConverged(
            f"the Frank-Wolfe gap is still {result.gap:.3g} after {max_iter} steps; "
            "raise max_iter, or go on from this error's last.firms",
            result,
        )
    if not result.certificate.worst <= LIMIT:
        raise refusal(result, _dear_commuting(model, result.gains))
    return result


def _dear_commuting(model: Model, access: Floats) -> str | None:
    cost, gain = model.t * model.city.space.diameter, model.access_scale(access)
    if cost <= OUT_OF_SCALE * gain:
        return None
    return (
        f"at t = {model.t:g} a trip can cost {cost:.3g}, and the largest gain from interaction is "
        f"only {gain:.3g}, which is lost to rounding; lower t, or check its units"
    )
