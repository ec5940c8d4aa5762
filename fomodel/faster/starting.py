"""How the default method begins: its linear step, and its first point.

Derived in book/coarse-to-fine.ipynb, under "The equilibrium, coarse to fine".
"""

from ..commuting import distance_travelled
from ..frank_wolfe import MAX_ITER, Point, descend
from ..history import History
from ..linear_step import LinearStep, house
from ..model import Model
from ..space.coarse import resample
from ..space.patterns import fill, lumps
from ..support.checks import Floats
from .matrix_step import MatrixStep
from .refinement import best_reply, refine
from .transport_step import TransportStep


def step_for(model: Model) -> LinearStep:
    return TransportStep(model) if model.city.space.metric else MatrixStep(model)


def random_lumps(model: Model, seed: int) -> Floats:
    return fill(model.room, lumps(model.city, seed), model.M)


def housed(model: Model, firms: Floats) -> Point:
    """These firms, with their workers housed at the least cost."""
    return Point.at(model, firms, distance_travelled(model.city, house(model, firms)))


def random_start(
    model: Model, seed: int, linear_step: LinearStep, paths: list[History] | None = None
) -> Point:
    """Random lumps; on a large grid, the best reply to where they settle on a coarser one.

    If `paths` is a list, it receives the iterates on each coarser grid, as firms on this one.
    """
    if not model.city.space.metric:  # the lumps themselves may be out of their workers' reach
        return best_reply(model, random_lumps(model, seed), linear_step)
    coarse = model.coarser()
    if coarse is None:
        return housed(model, random_lumps(model, seed))
    coarse_step = TransportStep(coarse)
    start = random_start(coarse, seed, coarse_step, paths)
    settled, path, _ = descend(coarse, start, coarse_step, MAX_ITER, record=paths is not None)
    if paths is not None:
        paths[:] = [each.refined(coarse, model) for each in (*paths, path)]
    return refine(model, resample(settled.firms, coarse.city, model.city), linear_step)
