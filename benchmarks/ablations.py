"""The tuned path with one idea taken out."""

import numpy as np

from fomodel.faster import refinement, transport_step
from fomodel.frank_wolfe import Point
from fomodel.space import coarse, matrix, tiles
from fomodel.transport import multiscale, screening, tree


def no_coarse_levels():
    def cold(problem):
        start = tree.north_west(problem.supply, problem.demand)
        basis = tree.plant(len(problem.supply), len(problem.demand), start, problem.cost)
        empty = multiscale.first_shortlist(problem, basis, np.zeros(0, int), np.zeros(0, int))
        return basis, multiscale.optimise(problem, basis, empty)

    multiscale.solve = cold


def spoil_bounds(columns):
    """Raise the planes (column 6) or the top wages (7) until they rule nothing out."""
    fit = tiles._fit

    def fit_then_spoil(table):
        fit(table)
        table.bounds[:, columns] = 1e9

    tiles._fit = fit_then_spoil


def unmoved(model, _, firms):
    return Point.at(model, firms, 0)


def replacing(owner, name, value):
    return lambda: setattr(owner, name, value)


ABLATIONS = {
    "no coarse levels": no_coarse_levels,
    "no coarse prices": replacing(multiscale.Hitchcock, "likely", lambda *_: np.zeros((2, 0), int)),
    "no shortcuts": replacing(multiscale.Hitchcock, "places", lambda _: np.zeros((0, 2))),
    "no early searches": replacing(multiscale.Hitchcock, "patience", tree.MOST),
    "no tile bounds": lambda: spoil_bounds([6, 7]),
    "no planes": lambda: spoil_bounds([6]),
    "no coarse grids": replacing(coarse, "COARSEST", np.inf),
    "no two grids": replacing(refinement, "descend_on_two_grids", unmoved),
    "no screening": replacing(screening, "start", lambda *_: None),
    "no ordering": replacing(matrix, "cost_order", lambda _, sites: sites),
    "no warm starts": replacing(transport_step, "RESTART", -1),
}
