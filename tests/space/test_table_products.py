"""Passes over a table that is shared out among threads, against the same sums done at once."""

import numpy as np
import pytest

import fomodel as fo
import reference
from fomodel.scenario.costs import CostChange
from fomodel.space import kinds, passes
from fomodel.space.exponential import dot_exp, exp_dot, vector_exp

K = 157  # a prime, so that the last block and the last band are short


@pytest.fixture(autouse=True)
def many_bands(monkeypatch):
    monkeypatch.setattr(passes, "BLOCK", 5 * K)
    monkeypatch.setattr(passes, "BAND", 15 * K)


@pytest.fixture
def T():
    """Asymmetric, with missing routes, and a site that nobody can reach."""
    rng = np.random.default_rng(0)
    costs = rng.uniform(1, 9, (K, K))
    costs[rng.random((K, K)) < 0.2] = costs[:, 7] = np.inf
    return costs


@pytest.mark.parametrize("t", [0, 0.3])
def test_offers_and_missing_prices(T, t):
    rng, space, cost = np.random.default_rng(1), fo.City.matrix(T, 1).space, reference.times(t, T)
    rent, wage = rng.random((2, K))
    assert space.diameter == T[T < np.inf].max()
    assert (space.best_offer(t, wage, rent) == np.maximum(rent, (wage - cost).max(axis=1))).all()

    rent[::3] = wage[::4] = np.nan
    R, W = space.complete(t, rent, wage, unreached=-1)
    assert np.isnan(rent[::3]).all()
    assert (R == np.where(np.isnan(rent), np.nanmax(wage - cost, axis=1).clip(0), rent)).all()
    assert (W == np.nan_to_num((R[:, None] + cost).min(axis=0), posinf=-1)).all()


def test_the_vector_exp_is_exp_to_rounding():
    x = np.append(np.linspace(-707, 709, 20_001), np.geomspace(1e-20, 1, 100))
    one, allowed = np.ones(1), 2.0**-51 * (1 + np.abs(x))  # x itself is rounded when it is scaled
    for found in vector_exp(1.0, x), dot_exp(one, 1.0, x[None]):
        assert (np.abs(found / np.exp(x) - 1) <= allowed).all()
    sums = exp_dot(1.0, np.repeat(x[:, None], 37, axis=1) - 5, np.ones(37))[x > -700]
    np.testing.assert_allclose(sums, 37 * np.exp(x[x > -700] - 5), rtol=1e-12)
    ends = np.array([-np.inf, -1e300, -800, 0, 800, 1e300, np.inf, np.nan])
    np.testing.assert_array_equal(vector_exp(1.0, ends), [0, 0, 0, 1, *[np.inf] * 3, np.nan])


@pytest.mark.parametrize("rate", [0, 0.7])
@pytest.mark.parametrize("stored", [True, False])
@pytest.mark.parametrize("compiled", [True, False])
def test_products_with_G_and_D(T, rate, stored, compiled, monkeypatch):
    monkeypatch.setattr(kinds, "WORTH_COMPILING", 0 if compiled else K + 1)
    space = fo.City.matrix(T, 1).space
    space, v = space if stored else space.unstored(), np.random.default_rng(1).random(K)
    G, D = (np.exp(-reference.times(rate, costs)) for costs in (T, reference.between_firms(T)))
    (to_home, to_work), decay = space.deterrence(rate, K), space.decay(rate)
    decay(v)[:] = 0  # which must not spoil a remembered product
    for found, expected in (to_home(v), G @ v), (to_work(v), v @ G), (decay(v), D @ v):
        np.testing.assert_allclose(found, expected, rtol=1e-13)


def test_whole_rows_and_other_pairs(T):
    city, homes, sites = fo.City.matrix(T, 1), np.array([[5], [2]]), np.arange(K)
    for work in sites, sites[::-1], sites[:9], 3:
        assert np.array_equal(city.distance(homes, work), T[homes, work])


def test_the_checks_on_costs_reach_the_last_block(T):
    np.fill_diagonal(T, 0)
    T[-1, 3] = T[-2, 4] = 0
    T[-1, 5] = np.nan
    with pytest.raises(ValueError, match=r"site 155 to site 4 is zero \(2 such"):
        fo.City.matrix(T, 1)
    assert fo.City.matrix(T, 1, as_is=True).costs[-1, 5] == np.inf
    T[-1, 3] = -1
    with pytest.raises(ValueError, match="site 156 to site 3 is negative"):
        fo.City.matrix(T, 1)


def test_a_change_in_costs_is_tallied_over_all_blocks(T):
    new = np.roll(T, 1, axis=0)
    new[::2] = T[::2]
    change = CostChange(fo.City.matrix(T, 1), fo.City.matrix(new, 1))
    both = (T < np.inf) & (new < np.inf)
    rise = new[both] - T[both]
    assert (change.faster.count, change.slower.count) == ((rise < 0).sum(), (rise > 0).sum())
    assert change.slower.total - change.faster.total == pytest.approx(rise.sum())
    assert change.closed == ((T < np.inf) & ~both).sum()
    between = both & ~np.eye(K, dtype=bool)
    assert np.array_equal(change.ratios, new[between] / T[between])
