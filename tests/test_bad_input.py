import tracemalloc

import numpy as np
import pytest
from scipy.sparse import coo_array

import fomodel as fo

city = fo.City.grid(2, land=1)
model = fo.Model(city, L=1)
ones = np.ones(4)

BAD = [
    (lambda: fo.City.grid(0), "whole number"),
    (lambda: fo.City.grid(2.5), "whole number"),
    (lambda: fo.City.grid((2, 2, 2)), "pair"),
    (lambda: fo.City.grid(2, periodic="no"), "True or False"),
    (lambda: fo.City.grid(2, spacing=-1), "spacing"),
    (lambda: fo.City.grid(2, land=0), "total land"),
    (lambda: fo.City.grid(2, land=[1, np.nan, 1, 1]), "land is NaN at site 1"),
    (lambda: fo.City.grid(2, land=[1, 1, -1, 1]), "land is negative at site 2"),
    (lambda: fo.City.grid(2, land=-1), "land is negative"),
    (lambda: fo.City.grid(2, land=np.ones((2, 2))), "ravel"),
    (lambda: fo.City.grid(2, land="plenty"), "real numbers"),
    (lambda: fo.City.points([[0, 0], [1]], 1), "equal length"),
    (lambda: fo.City.points([0, 1], 1), r"\(K, 2\)"),
    (lambda: fo.City.points([[0, 0], [1, np.inf]], 1), "site 1"),
    (lambda: fo.commute("city", ones, ones), "fomodel.City"),
    (lambda: fo.commute(city, ones[:3], ones), r"jobs has shape \(3,\)"),
    (lambda: fo.commute(city, ones, ones * np.inf), "housing is infinite"),
    (lambda: fo.commute(city, ones * 1j, ones), "real numbers"),
    (lambda: fo.commute(city, np.ma.masked_less([0, 1, 1, 1], 1), ones), "masked"),
    (lambda: fo.commute(city, ones * 1.00001, ones), "more jobs"),
    (lambda: fo.commute(city, ones, ones, method="fast"), "method must be one of"),
    (lambda: fo.commute(city, ones, ones, start="nearest"), "with a start, method"),
    (lambda: fo.commute(fo.City.grid(60), [1] * 3600, [1] * 3600, method="lp"), "every pair"),
    (lambda: fo.Model(city, t=-1), "t must be"),
    (lambda: fo.Model(city, tau=np.nan), "tau must be"),
    (lambda: fo.Model(city, L=0), "L must be"),
    (lambda: fo.Model(city, M=0), "M must be"),
    (lambda: fo.Model(city, L=1, M=2.001), "too large"),
    (lambda: fo.solve(city), "fomodel.Model"),
    (lambda: fo.solve(model, start=[2, 0, 0, 0]), "site 0"),
    (lambda: fo.solve(model, start=[1, 0, 0, 0]), "M = 2"),
    (lambda: fo.solve(model, seed=-1), "seed"),
    (lambda: fo.poles(city, n=3), "square or twice a square"),
    (lambda: fo.poles(city, n=9), "finer grid"),
    (lambda: fo.poles(fo.City.points([[0, 0]], 1)), "needs a grid"),
    (lambda: fo.analytic_cost(n=5), "square or twice a square"),
    (lambda: fo.analytic_cost(L=0.2), "overlap"),
]


@pytest.mark.parametrize("call, message", BAD, ids=[message for _, message in BAD])
def test_bad_input_names_its_cause(call, message):
    with pytest.raises(ValueError, match=message):
        call()


def test_size_limit_is_checked_before_allocating():
    tracemalloc.start()
    with pytest.raises(ValueError, match="limit of 16,777,216"):
        fo.City.grid(4097)
    with pytest.raises(ValueError, match="limit of 16,777,216"):
        fo.City.points(np.broadcast_to(0.0, (10**8, 2)), 1)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 1e6


@pytest.mark.parametrize(
    "form", [np.int32, np.uint8, np.float32, np.ndarray.tolist, lambda a: np.repeat(a, 2, 0)[::2]]
)
def test_array_types_agree(form):
    rng = np.random.default_rng(0)
    xy, jobs = rng.integers(0, 50, (30, 2)) * 1.0, rng.integers(0, 4, 30) * 1.0
    land = rng.permutation(jobs) + 3

    def answers(form):
        town = fo.City.points(form(xy), form(land))
        eq = fo.solve(fo.Model(town, t=0.01, tau=0.1, L=1, M=jobs.sum()), start=form(jobs))
        return fo.commute(town, form(jobs), form(land)).cost, eq.objective

    assert answers(form) == answers(np.float64)


@pytest.mark.parametrize("error", [1e-16, -1e-15, 1e-12, -1e-12, 1e-7, -1e-7])
def test_totals_may_differ_by_rounding(error):
    grid = fo.City.grid(12)
    firms = fo.poles(grid)
    exact = fo.commute(grid, firms, grid.land - firms).cost
    assert fo.commute(grid, firms * (1 + error), grid.land - firms).cost == pytest.approx(exact)
    nearly = fo.Model(grid, L=1, M=0.5 * (1 + error))
    assert fo.solve(nearly, start=firms.astype(np.float32)).certificate.worst < 1e-9


def test_input_is_copied_not_changed():
    land = np.ones(4)
    town = fo.City.grid(2, land=land)
    land[0] = 5
    assert town.land[0] == 1 and not town.land.flags.writeable


WIDE = np.broadcast_to(1.0, (100, 10**7))
LARGE = fo.Model(fo.City.grid(150))


@pytest.mark.parametrize(
    "call, message",
    [
        (lambda: fo.City.matrix(WIDE, 1), "must be square"),
        (lambda: fo.City.matrix([range(10**7)] * 100, 1), "must be square"),
        (lambda: fo.City.matrix(np.ones((100, 100)), 1, xy=WIDE), "entry for each"),
        (lambda: fo.City.points(WIDE, 1), r"\(K, 2\)"),
        (lambda: fo.City.grid(10, land=WIDE), "one value per site"),
        (lambda: fo.scenario.change_costs(model, WIDE), "must be square"),
        (lambda: fo.scenario.change_costs(LARGE, np.broadcast_to(1, (150**2,) * 2)), "limit"),
        (lambda: fo.scenario.close_land(model, WIDE), "flat list"),
        (lambda: fo.scenario.close_land(model, [0], WIDE), "one value per site"),
        (lambda: fo.fit(city, ones, ones, flows=coo_array((10**5, 10**5))), "must be square"),
    ],
)
def test_a_wrong_shape_is_refused_before_it_is_copied(call, message):
    tracemalloc.start()
    with pytest.raises(ValueError, match=message):
        call()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 2e6
