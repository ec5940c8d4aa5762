"""Coarse to fine on a table of costs, at sizes that have coarse levels, against POT and HiGHS."""

import numpy as np
import ot
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.spatial.distance import cdist

import fomodel as fo
import reference
from fomodel.space import passes
from fomodel.space.ordering import cost_order
from fomodel.transport import multiscale


def travel_times(rng, count, kind):
    xy = rng.normal(size=(count, 2))
    T = 0.1 + cdist(xy, xy) * rng.uniform(1, 1.3, (count, count))
    if kind == "whole minutes, with gaps":
        T = np.where((rng.random(T.shape) < 0.3) | (T > 4), np.inf, np.rint(10 * T))
    return rng.random(T.shape) if kind == "no geometry" else T


@pytest.mark.parametrize("kind", ["noisy", "whole minutes, with gaps", "no geometry"])
@pytest.mark.parametrize("count", [257, 700])
def test_commute_equals_pot(count, kind, monkeypatch):
    monkeypatch.setattr(passes, "BLOCK", 5000)
    monkeypatch.setattr(passes, "BAND", 20_000)  # so that threads share each search
    rng = np.random.default_rng(count)
    T = travel_times(rng, count, kind)
    jobs, housing = (v / v.sum() for v in rng.lognormal(size=(2, count)))
    trips = fo.commute(fo.City.matrix(T, 1, as_is=True), jobs, housing)
    assert trips.cost == pytest.approx(ot.emd2(housing, jobs, np.minimum(T, 1e4)), rel=1e-9)
    reference.assert_optimal_commute(trips, jobs, housing)


@given(st.integers(0, 2**32 - 1))
def test_any_table_survives_being_merged(seed):
    rng = np.random.default_rng(seed)
    K = rng.integers(2, 30)
    T = rng.integers(0, 5, (K, K)) / 4 if rng.integers(2) else rng.random((K, K))
    T[rng.random((K, K)) < rng.choice([0, 0.5, 0.8])] = np.inf
    T[0, 1] = 1
    city = fo.City.matrix(T, 1, as_is=True)
    jobs, housing = reference.random_market(rng, city)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(multiscale, "COARSEST", 4)
        if reference.least_commute(T, jobs, housing) is None:
            with pytest.raises(ValueError, match="cannot be filled"):
                fo.commute(city, jobs, housing)
        else:
            reference.assert_optimal_commute(fo.commute(city, jobs, housing), jobs, housing)


def test_a_long_chain_of_trips_is_preferred_to_a_missing_route():
    """Each worker must take the next zone's job, which costs more in all than the penalty."""
    T = np.full((300, 300), np.inf)
    np.fill_diagonal(T, 0.01)
    T[np.arange(299), np.arange(1, 300)] = 1
    jobs, housing = np.append(0, np.ones(299)), np.append(np.ones(299), 0)
    assert fo.commute(fo.City.matrix(T, 1, as_is=True), jobs, housing).cost == pytest.approx(299)


def test_the_order_brings_neighbours_together():
    rng = np.random.default_rng(0)
    xy = rng.random((1000, 2))
    T = cdist(xy, xy) * rng.uniform(1, 1.2, (1000, 1000))
    order = cost_order(fo.City.matrix(T, 1, as_is=True).space, np.arange(1000))
    assert sorted(order) == list(range(1000))
    assert T[order[::2], order[1::2]].mean() < T.mean() / 10
