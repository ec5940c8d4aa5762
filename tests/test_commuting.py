from itertools import product

import numpy as np
import ot
import pytest
from highspy import Highs
from hypothesis import given
from hypothesis import strategies as st

import fomodel as fo
import reference
from fomodel.neighbours import neighbour, neighbour_list
from fomodel.space import tiles
from fomodel.transport import multiscale, tree

seeds = st.integers(0, 2**32)
METHODS = [("auto", None), ("lp", None), *product(["paper", "sheffi"], ["nearest", "north-west"])]


@pytest.mark.parametrize("seed", range(120))
def test_equals_highs(seed):
    rng = np.random.default_rng(seed)
    city = reference.random_city(rng, most=12 if seed % 3 == 0 else 6)
    jobs, housing = reference.random_market(rng, city)
    best = reference.least_commute(reference.distances(city), jobs, housing)
    for method, start in METHODS:
        trips = fo.commute(city, jobs, housing, method=method, start=start)
        assert trips.cost == pytest.approx(best, rel=1e-9, abs=1e-12), (method, start)
        reference.assert_optimal_commute(trips, jobs, housing)


@given(seeds)
def test_neighbour_lists_reach_every_site_nearest_first(seed):
    rng = np.random.default_rng(seed)
    city = reference.random_city(rng)
    near, site = neighbour_list(city), rng.integers(city.size)
    found = [neighbour(near, site % near.K1, site // near.K1, r) for r in range(len(near.dX))]
    sites, lengths = zip(*(pair for pair in found if pair[0] >= 0), strict=True)
    assert sorted(sites) == list(range(city.size)) and sorted(lengths) == list(lengths)
    dense = reference.distances(city)[site, list(sites)]
    np.testing.assert_allclose(np.array(lengths) * city.space.diameter, dense, atol=1e-14)


@given(seeds)
def test_optimal_by_duality(seed):
    rng = np.random.default_rng(seed)
    city = reference.random_city(rng, most=25)
    jobs, housing = reference.random_market(rng, city)
    reference.assert_optimal_commute(fo.commute(city, jobs, housing), jobs, housing, 1e-8)


@pytest.mark.parametrize("periodic", [True, False])
def test_equals_pot_on_a_prime_grid(periodic):
    city = fo.City.grid((37, 41), periodic)
    jobs = np.exp(-20 * ((city.xy - [0.3, 0.8]) ** 2).sum(1))
    jobs *= city.land.sum() / jobs.sum()
    best = ot.emd2(city.land.copy(), jobs, reference.distances(city), numItermax=10**8)
    assert fo.commute(city, jobs, city.land).cost == pytest.approx(best, rel=1e-9)


@pytest.mark.parametrize("mass, length", [(1e9, 1), (1e-12, 1), (1, 1e-6), (1e6, 1e5)])
def test_units(mass, length):
    jobs, housing = np.random.default_rng(0).random((2, 400)) + np.array([[0], [0.2]])
    plain = fo.commute(fo.City.grid(20, spacing=1), jobs, housing)
    scaled = fo.commute(fo.City.grid(20, spacing=length), jobs * mass, housing * mass)
    assert scaled.cost / (mass * length) == pytest.approx(plain.cost, rel=1e-11)
    np.testing.assert_allclose(scaled.wage / length, plain.wage, atol=1e-9)


def test_no_jobs_and_boundless_housing():
    city = fo.City.grid((3, 1), periodic=False, spacing=1)
    assert fo.commute(city, [0, 0, 0], [0, 0, 0]).flows.nnz == 0
    assert fo.commute(city, [0, 1, 2], [1e30, 0, 0]).cost == pytest.approx(5, rel=1e-14)


@given(seeds, st.booleans(), st.sampled_from(["noise", "cone", "flat"]))
def test_tiles_miss_no_pair(seed, periodic, surface):
    rng = np.random.default_rng(seed)
    homes, firms = (rng.random((rng.integers(1, 600), 2)) * [1, rng.integers(2)] for _ in "hf")
    firms = firms[tiles.tile_order(firms)]
    cone = -np.hypot(*(firms - rng.random(2)).T)
    wage = {"noise": rng.random(len(firms)), "cone": cone, "flat": 0 * cone}[surface]
    period = np.full(2, 1.0 if periodic else 8.0)
    offset = np.abs(homes[:, None] - firms)
    dense = (wage - np.linalg.norm(np.minimum(offset, period - offset), axis=2)).max(1)
    found = tiles.best_offer(homes, firms, wage, period, np.full(len(homes), -9.0))
    np.testing.assert_allclose(found, dense, atol=1e-14, rtol=0)


@given(seeds)
def test_pivots_keep_the_tree_strongly_feasible(seed):
    rng = np.random.default_rng(seed)
    supply, demand = np.ones(8, int), np.array([1, 2, 1, 1, 1, 2, 0])
    if rng.integers(2):
        supply[0], demand[-1] = 3, 2
    points = rng.integers(0, 3, (14, 2)) / 3
    problem = multiscale.Hitchcock(points[:8], supply, points[8:], demand, np.ones(2))
    basis = tree.plant(8, 7, tree.north_west(supply, demand), problem.cost)
    for i, j in zip(rng.integers(8, size=100), rng.integers(7, size=100), strict=True):
        cost = problem.cost(np.array([i]), np.array([j]))[0]
        improves = cost + basis.price[i] - basis.price[8 + j] < -1e-9
        assert tree.pivot(basis, i, 8 + j, cost) == improves
        tree.set_prices(basis)
        homes, firms, flow = tree.links(basis)
        assert flow.min() >= 0 and flow[8:].min() > 0
        assert np.array_equal(np.bincount(homes, flow, 8), supply)
        assert np.array_equal(np.bincount(firms, flow, 7), demand)
        tight = problem.cost(homes, firms) + basis.price[homes] - basis.price[8 + firms]
        assert np.abs(tight).max() < 1e-12


@pytest.mark.parametrize("spread", [1e-5, 1e-6, 1e-8, 1e-10])
def test_the_general_solver_finishes_on_tightly_clustered_points(spread):
    for seed in range(8):
        rng = np.random.default_rng(seed)
        xy = rng.random((4, 2))[rng.integers(4, size=40)] + spread * rng.normal(size=(40, 2))
        jobs = rng.random(40)
        housing = jobs if seed % 4 else rng.permutation(jobs)
        trips = fo.commute(fo.City.points(xy, 1), jobs, housing, method="lp")
        reference.assert_optimal_commute(trips, jobs, housing)


def test_the_general_solver_is_asked_for_by_a_name_that_no_plug_in_takes(monkeypatch):
    asked, run = [], Highs.run

    def watched(self):
        asked.append(self.getOptions().solver)
        return run(self)

    monkeypatch.setattr(Highs, "run", watched)
    fo.commute(fo.City.grid(2), [1, 0, 0, 0], [0, 1, 1, 1], method="lp")
    assert asked == ["ipx", "simplex"]
