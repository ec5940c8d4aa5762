"""Cities from any table of costs, and caps on firms, against the paper's problems in HiGHS."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.sparse import csc_array
from scipy.sparse.csgraph import shortest_path

import fomodel as fo
import reference
from fomodel.faster import columns
from fomodel.faster.matrix_step import MatrixStep
from fomodel.support import highs


def random_matrix(rng, most=12):
    """Asymmetric; often with ties, a positive diagonal or missing routes; sometimes a metric."""
    K = rng.integers(1, most + 1)
    T = rng.integers(0, 5, (K, K)) / 4 if rng.integers(2) else rng.random((K, K))
    T[np.diag_indices(K)] *= rng.choice([0, 0.2, 1])
    T[(rng.random((K, K)) < rng.choice([0, 0.3, 0.7])) & (np.eye(K) < rng.choice([1, 1, 2]))] = (
        np.inf
    )
    if rng.integers(4) == 0:
        T = shortest_path(T)
    land = [np.ones(K), rng.random(K) + 0.01, rng.integers(0, 3, K) * 1.0][rng.integers(3)]
    land[rng.integers(K)] = 1
    return fo.City.matrix(T, land, as_is=True)


@pytest.mark.parametrize("method", ["auto", "lp"])
@pytest.mark.parametrize("seed", range(80))
def test_commute_equals_highs(seed, method):
    rng = np.random.default_rng(seed)
    city = random_matrix(rng, 40 if seed % 4 == 0 else 10)
    jobs, housing = reference.random_market(rng, city)
    best = reference.least_commute(city.costs, jobs, housing)
    if best is None:
        with pytest.raises(ValueError, match="cannot be filled"):
            fo.commute(city, jobs, housing, method=method)
    else:
        trips = fo.commute(city, jobs, housing, method=method)
        assert trips.cost == pytest.approx(best, rel=1e-9, abs=1e-12)
        reference.assert_optimal_commute(trips, jobs, housing)


def check_solve(model, seed):
    if reference.linear_step(model, reference.distances(model.city), model.city.land) is None:
        with pytest.raises(ValueError, match="can fill their jobs"):
            fo.solve(model, seed=seed)
    else:
        reference.assert_equilibrium(fo.solve(model, seed=seed))


@pytest.mark.parametrize("seed", range(120))
def test_solve_leaves_no_improving_step(seed):
    rng = np.random.default_rng(seed)
    check_solve(reference.random_model(rng, random_matrix(rng)), seed)


@given(st.integers(0, 2**32), st.booleans())
def test_caps(seed, matrix):
    rng = np.random.default_rng(seed)
    city = random_matrix(rng) if matrix else reference.random_city(rng, 5)
    free = reference.random_model(rng, city)
    cap = city.land * rng.choice([0, 0.1, 0.5, 2], city.size)
    cap[city.land.argmax()] += 0.5
    M = min(free.M, np.minimum(cap, city.land).sum())
    check_solve(fo.Model(city, free.t, free.tau, free.L, M, cap=cap), seed)


def real_table(rng, kind, K):
    xy = rng.random((K, 2))
    km = 20 * np.hypot(*(xy[:, None] - xy).T)
    minutes = np.rint(rng.uniform(2, 9, (K, 1)) + 2 * km * rng.uniform(1, 1.3, (K, K)))
    gaps = np.where(rng.random((K, K)) < 0.2, np.inf, minutes)  # some on the diagonal
    return {"float32": km.astype("f4"), "rounded": km.round(1), "minutes": minutes, "gaps": gaps}[
        kind
    ]


@pytest.mark.parametrize("kind", ["float32", "rounded", "minutes", "gaps"])
@pytest.mark.parametrize("seed", range(4))
def test_each_warm_step_equals_a_cold_solve_of_all_pairs(kind, seed, monkeypatch):
    monkeypatch.setattr(columns, "KEPT_PAIRS", 2)  # so that the list is pruned often
    monkeypatch.setitem(highs.OPTIONS, "simplex_iteration_limit", 25)  # and runs are resumed
    rng, K = np.random.default_rng(seed), 60
    city = fo.City.matrix(
        real_table(rng, kind, K), rng.uniform(0.5, 1.5, K) * (rng.random(K) < 0.9)
    )
    cap = city.land * rng.choice([0, 0.4, 2, 2], K) if seed % 2 else None
    model = fo.Model(city, t=0.01, tau=0.1, L=2, M=city.land.sum() / (3 + seed // 2), cap=cap)
    step = MatrixStep(model)
    step.relaxation = None  # which would often do, on so few sites
    for size in 1, 1, 30, 0.1, 1:
        access = size * rng.random(K)
        x, distance = step(access)
        best = reference.linear_step(model, city.costs, access)
        assert model.t * distance - access @ x == pytest.approx(best, rel=1e-9)
    reference.assert_equilibrium(fo.solve(model, seed=seed))


def test_the_duals_and_statuses_of_highs_are_read_rightly():
    programme = highs.LinearProgramme()
    programme.add_rows([-np.inf, 4], [3, 4])  # a <= 3, and a + b + c = 4
    programme.add_columns(np.array([1.0, 5, 7]), 0, np.inf, csc_array([[1.0, 0, 0], [1, 1, 1]]))
    np.testing.assert_allclose(programme.solve().values, [3, 1, 0])
    np.testing.assert_allclose(programme.solve().duals, [-4, 5])
    np.testing.assert_allclose(programme.solve().reduced_costs, [0, 0, 2])
    programme.delete_columns(np.array([1, 2]))
    with pytest.raises(fo.NotConverged, match="HiGHS stopped: Infeasible"):
        programme.solve()
    with pytest.raises(fo.NotConverged, match="HiGHS refused addCols"):
        programme.add_columns(np.ones(1), 0, 1, csc_array([[1e30], [0]]))


def test_a_matrix_of_straight_lines_gives_the_same_city():
    points = fo.City.points(np.random.default_rng(0).random((150, 2)), 1 / 150)
    table = fo.City.matrix(reference.distances(points), points.land)
    a, b = (fo.solve(fo.Model(c, t=0.01, tau=8), start=points.land / 4) for c in (points, table))
    np.testing.assert_allclose(a.firms, b.firms, atol=1e-12)


def test_unfillable_jobs_are_named():
    no = np.nan
    city = fo.City.matrix(
        [[1, 2, no], [no, 1, no], [no, no, 1]], 9, names=["Aoba", "Izumi", "Wakaba"]
    )
    with pytest.raises(ValueError, match=r"zones Aoba, Izumi cannot .* are 5, and only 4 homes"):
        fo.commute(city, jobs=[2, 3, 1], housing=[3, 1, 9])


def test_interaction_uses_the_mean_of_both_ways():
    city = fo.City.matrix([[0.5, 1, 2], [3, 0, 1], [np.inf, 1, 0]], 1)
    np.testing.assert_allclose(
        fo.Model(city, tau=1).access([1, 0, 0]), [np.exp(-0.5), np.exp(-2), 0]
    )
    assert fo.Model(city, tau=0).access([1, 0, 0]).tolist() == [1, 1, 0]


@pytest.mark.parametrize(
    "costs, message",
    [
        ([[0, 1]], "square"),
        ([[0, -1], [1, 0]], "from site 0 to site 1 is negative"),
        ([[0, 1, 1e30], [1, 0, 1], [1, 1, 0]], "stands for no route"),
        (np.broadcast_to(0.0, (10_001, 10_001)), "limit of 10,000"),
    ],
)
def test_bad_matrices(costs, message):
    with pytest.raises(ValueError, match=message):
        fo.City.matrix(costs, 1)


def test_a_zero_between_zones_is_taken_only_if_they_lie_together():
    T = np.array([[0, 1, 9], [0, 0, 9], [9, 9, 0]])
    assert fo.City.matrix(T, 1).distance(1, 0) == 0
    T[1, 2] = 3
    with pytest.raises(ValueError, match="from zone b to zone a is zero"):
        fo.City.matrix(T, 1, names="abc")
    assert fo.City.matrix(T, 1, as_is=True).distance(1, 0) == 0


def test_search_and_files(tmp_path):
    city = fo.City.matrix(
        np.random.default_rng(0).random((4, 4)), 1, names=["007", "=1", "é", "堺"]
    )
    model = fo.Model(city, t=0.1, cap=[1, 0.2, np.inf, 1])
    eq = fo.search(model, random=1).best
    eq.save(tmp_path / "city")
    back = fo.load(tmp_path / "city")
    assert back.city.names == city.names and np.array_equal(back.city.costs, city.costs)
    assert np.array_equal(back.model.cap, model.cap) and back.objective <= fo.solve(model).objective


@pytest.mark.parametrize("kernel", ["exponential", "linear"])
def test_firms_meet_on_a_site_that_no_commuter_stays_within(kernel):
    T = reference.distances(fo.City.points(np.random.default_rng(0).uniform(0, 10, (300, 2)), 1))
    np.fill_diagonal(T, np.inf)
    model = fo.Model(fo.City.matrix(T, 1), t=0.05, tau=0.1, kernel=kernel)
    eq = fo.solve(model, max_iter=50)
    d = {"exponential": lambda x: np.exp(-x), "linear": lambda x: 1 - x}[kernel]
    reference.assert_equilibrium(eq, highs=False, kernel=d)
    assert not eq.flows.diagonal().any()
