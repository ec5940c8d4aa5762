"""What a large fit does differently, tried on a small city and held to the plain methods."""

import warnings

import numpy as np
import pytest

import fomodel as fo
from fomodel import scenario
from fomodel.fitted import anderson, gravity, solver, spillovers
from fomodel.space.matrix import UnstoredMatrix

K = 90
CHANGES = {
    "costs": lambda model: scenario.change_costs(model, slower(model.city.costs)),
    "land": lambda model: scenario.close_land(model, range(10)),
    "caps": lambda model: scenario.cap_firms(model, range(20), 0.1),
}


def slower(T):
    west = np.arange(K) < K // 3
    return T + 4 * (west[:, None] != west)


@pytest.fixture
def observed():
    """Asymmetric costs with missing routes, and sites with no jobs, no residents, or neither."""
    rng = np.random.default_rng(0)
    xy = np.sort(rng.normal(size=K)) * 8 + 8j * rng.normal(size=K)
    T = 1 + np.abs(xy[:, None] - xy) * rng.uniform(1, 1.2, (K, K))
    T[(rng.random((K, K)) < 0.05) & ~np.eye(K, dtype=bool)] = np.inf
    jobs, residents = rng.lognormal(size=(2, K))
    jobs[40:45] = residents[43:48] = 0
    return fo.City.matrix(T, 1), jobs, residents * jobs.sum() / residents.sum()


def count_as_large(monkeypatch):
    monkeypatch.setattr(anderson, "LARGE", 0)
    monkeypatch.setattr(solver, "LARGE", 0)
    monkeypatch.setattr(spillovers, "MAX_STORED", 0)


def forecast(observed, change="costs", **assumed):
    with warnings.catch_warnings(action="ignore"):  # they are compared instead
        base = fo.fit(*observed, mean_commute=9, **assumed)
        return scenario.compare(base, CHANGES[change](base.model))


def assert_same(found, expected):
    assert found.before.model.t == pytest.approx(expected.before.model.t, rel=1e-8)
    assert found.before.utility == pytest.approx(expected.before.utility, abs=1e-8)
    np.testing.assert_allclose(found.after.firms, expected.after.firms, rtol=1e-7)
    assert found.welfare == pytest.approx(expected.welfare, abs=1e-9)
    assert found.without_spillover == pytest.approx(expected.without_spillover, abs=1e-9)
    assert (found.warnings, found.after.stable) == (expected.warnings, expected.after.stable)


@pytest.mark.parametrize("change", CHANGES)
@pytest.mark.parametrize("migration", [0, 2])
def test_acceleration_finds_what_passes_do(observed, change, migration, monkeypatch):
    expected = forecast(observed, change, migration_response=migration)
    count_as_large(monkeypatch)
    iterate = solver.iterate

    def only_checking(here, max_iter, record):
        assert max_iter == 0
        return iterate(here, max_iter, record)

    monkeypatch.setattr(solver, "iterate", only_checking)
    found = forecast(observed, change, migration_response=migration)
    assert isinstance(found.after.model.space, UnstoredMatrix)
    assert_same(found, expected)


@pytest.mark.parametrize("assumed", [{"spillover": 0.25}, {"agglomeration": "linear"}])
def test_a_city_with_no_proof_takes_passes_and_keeps_its_tables(observed, assumed, monkeypatch):
    expected = forecast(observed, **assumed)
    count_as_large(monkeypatch)
    monkeypatch.setattr(solver, "accelerated", None)
    found = forecast(observed, **assumed)
    assert not isinstance(found.after.model.space, UnstoredMatrix)
    assert_same(found, expected)


@pytest.mark.parametrize("wild", [0, 1e6])
def test_steps_that_stall_or_go_wild_leave_the_answer_as_it_was(observed, wild, monkeypatch):
    expected, rng = forecast(observed), np.random.default_rng(0)
    count_as_large(monkeypatch)
    monkeypatch.setattr(
        anderson.Anderson, "__call__", lambda _, x, f: x + wild * rng.normal(size=len(x))
    )
    assert_same(forecast(observed), expected)


def test_accelerated_steps_are_recorded_and_limited(observed, monkeypatch):
    count_as_large(monkeypatch)
    model = CHANGES["costs"](fo.fit(*observed, decay=0.1).model)
    eq = fo.solve(model, record=True)
    assert eq.history.firms.shape == (len(eq.history), K)
    assert np.array_equal(eq.history.firms[-1], eq.firms) and eq.history.step[-1] == 0
    with pytest.raises(fo.NotConverged, match="after 2 steps"):
        fo.solve(model, max_iter=2)


@pytest.mark.parametrize("decay", [1e-4, 0.05, 0.4])
def test_a_plain_target_gives_its_decay_with_no_transport_problem(observed, decay, monkeypatch):
    mean = fo.measure(fo.fit(*observed, decay=decay)).mean_commute
    monkeypatch.setattr(gravity, "commute", None)
    model = fo.fit(*observed, mean_commute=mean).model
    assert model.t * model.theta_h == pytest.approx(decay, rel=1e-8, abs=1e-9)


@pytest.mark.parametrize("share", [0.5, 0.99, 1])
def test_a_target_out_of_reach_is_still_refused(observed, share):
    least = fo.commute(*observed).cost / observed[1].sum()
    with pytest.raises(ValueError, match=r"not above .* the least"):
        fo.fit(*observed, mean_commute=share * least)
