from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.special import logsumexp

import fomodel as fo
import reference
from fomodel.certificate import LIMIT
from fomodel.logit.market import choose

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")

# From other code: the dense solver takala4/foapgb for n = 10 and 20, and a separate FFT trial.
REFERENCE = {10: -192.3237079, 20: -190.1975048, 50: -189.8670849, 100: -189.8400858}


def reference_case(n):
    return fo.LogitModel(fo.City.grid(n, False, 10 / n), t=0.1, tau=0.5, L=1, theta_f=1, theta_h=1)


def near_threshold(share):
    """A torus on which the mixed city breaks up at theta = 538.31."""
    theta = 538.31 * share
    return fo.LogitModel(fo.City.grid(32), 12 / theta, 8, 2, theta_f=theta, theta_h=theta)


@pytest.mark.parametrize("n", REFERENCE)
def test_reference_values(n):
    eq = fo.solve(reference_case(n))
    assert abs(eq.objective - REFERENCE[n]) < 1e-6 and eq.stable and eq.certificate.worst < 1e-9


@pytest.mark.parametrize("sharpness", [1e-3, 1, 10, 40, 150, 300, 1000])
@pytest.mark.parametrize("seed", range(15))
def test_random_cities_are_stable_equilibria(seed, sharpness):
    rng = np.random.default_rng([seed, int(sharpness)])
    eq = fo.solve(reference.random_logit_model(rng, sharpness, most=6), seed=seed)
    reference.assert_logit_equilibrium(eq)
    assert eq.stable and reference.least_curvature(eq) > -1e-5
    path = eq.history.objective
    assert np.diff(path).max(initial=0) <= 1e-9 * (abs(path[0]) + eq.model.M / eq.model.kappa)


@pytest.mark.parametrize("seed", range(40))
def test_sparse_routes_are_solved_or_named(seed):
    rng = np.random.default_rng(seed)
    K, theta = rng.integers(2, 20), rng.choice([1, 10, 300])
    T = np.where(rng.random((K, K)) < 0.7, np.inf, rng.random((K, K)) + 0.01)
    land = np.append(1, rng.integers(0, 4, K - 1))
    M = land.sum() / 2 * rng.choice([1, 0.8, 0.3])
    model = fo.LogitModel(fo.City.matrix(T, land), 1, 2, 1, M, theta, theta)
    if reference.linear_step(model, T, np.zeros(K)) is None:
        with pytest.raises(ValueError, match="route"):
            fo.solve(model)
    else:
        reference.assert_logit_equilibrium(fo.solve(model))


@pytest.mark.parametrize("periodic, theta, M", [(True, 800, 0.5), (False, 2000, 0.3)])
def test_the_fft_path_with_coast_and_caps(periodic, theta, M):
    x, y = fo.City.grid(52).xy.T
    land = np.exp(np.sin(6 * x + 3 * y)) * (np.sin(4 * x) + np.cos(5 * y) > -0.6)
    city = fo.City.grid(52, periodic, land=land / land.sum())
    eq = fo.solve(fo.LogitModel(city, 0.01, 10, 1, M, theta, theta, cap=0.7 * city.land))
    reference.assert_logit_equilibrium(eq)
    mean = (eq.flows * reference.distances(city)).sum() / M
    assert fo.measure(eq).mean_commute == pytest.approx(mean, rel=1e-7)


def test_the_threshold():
    below, above = (fo.solve(near_threshold(share)) for share in (0.97, 1.03))
    assert np.ptp(below.firms) < 1e-8 * below.firms.max() and below.stable
    assert np.ptp(above.firms) > 0.5 * above.firms.max() and above.stable


def test_a_saddle_is_kept_only_if_started_on():
    model = replace(near_threshold(1.5), city=fo.City.grid(7))
    mixed = model.city.land / 3
    kept = fo.solve(model, start=mixed)
    assert not kept.stable and "unstable" in repr(kept) and reference.least_curvature(kept) < -0.01
    reference.assert_logit_equilibrium(kept)

    # Passes keep a checkered start symmetric, and so lead straight to the saddle.
    even = near_threshold(1.03)
    left = fo.solve(even, start=even.city.land / 3 * (1 + 0.1 * (-1) ** np.arange(1024)))
    assert left.stable and np.ptp(left.firms) > 0.5 * left.firms.max()


def test_large_thetas_close_on_the_exact_model():
    exact = fo.solve(fo.Model(fo.City.grid(10, periodic=False), t=0.01, tau=3, L=2, M=0.25))
    errors = []
    for theta in 1e4, 1e5, 1e6:
        model = fo.LogitModel(exact.city, 0.01, 3, 2, 0.25, theta, theta)
        errors.append(fo.solve(model, start=exact.firms).objective / exact.objective - 1)
    assert 0 < -errors[2] < -errors[1] / 5 < -errors[0] / 25 and -errors[2] < 1e-3


def test_splitting_a_site_changes_nothing():
    xy, land = np.random.default_rng(0).random((6, 2)), np.arange(1.0, 7)
    whole, split = (
        fo.solve(fo.LogitModel(fo.City.points(*sites), 1, 2, 2, 5, 0.5, 2))
        for sites in ((xy, land), (np.tile(xy, (2, 1)), np.append(0.3 * land, 0.7 * land)))
    )
    assert split.objective == pytest.approx(whole.objective, rel=1e-10)
    np.testing.assert_allclose(split.firms.reshape(2, -1).sum(0), whole.firms, rtol=1e-8)


@pytest.mark.parametrize("n", [8, 60])
@pytest.mark.parametrize("part", range(4))
def test_the_certificate_sees_one_wrong_site(n, part):
    eq = fo.solve(reference_case(n))
    firms, households, rent, wage = parts = np.array([eq.firms, eq.households, eq.rent, eq.wage])
    parts[part, 5] += 1e-4 * (eq.city.land[5] if part < 2 else 1)
    prices = rent, wage, eq.profit
    wrong = eq.assemble(eq.model, firms, households, prices, eq.history, True, 0)
    assert wrong.certificate.worst > LIMIT > 1e3 * eq.certificate.worst


@pytest.mark.parametrize("periodic", [True, False])
@pytest.mark.parametrize("rate", [1, 30, 300])
def test_the_fft_errs_by_less_than_the_certificate_allows(periodic, rate):
    city, rng = fo.City.grid((301, 200), periodic), np.random.default_rng(0)
    sites = np.arange(city.size)
    u = np.exp(-rate * city.distance(0, sites)) * rng.random(city.size)
    found = city.space.decay(rate)(u)
    for i in rng.choice(sites, 30):
        true = np.exp(logsumexp(np.log(u) - rate * city.distance(i, sites)))
        assert abs(found[i] - true) <= city.space.rounding * found.max()


@given(
    st.lists(st.tuples(st.floats(-800, 800), st.floats(0.01, 1)), min_size=1), st.floats(0.01, 1)
)
def test_capped_choice(sites, share):
    score, cap = np.array(sites).T
    firms, level = choose(score, cap, share * cap.sum())
    assert firms.sum() == pytest.approx(share * cap.sum())
    np.testing.assert_allclose(firms, np.exp(np.minimum(score - level, np.log(cap))), atol=1e-9)


@pytest.mark.parametrize("name", ["theta_f", "theta_h"])
@pytest.mark.parametrize(
    "theta, cause",
    [
        (0, "above zero"),
        (-1, "above zero"),
        (np.nan, "finite"),
        ("2", "number"),
        (np.inf, "exact"),
        (1e12, "too large.*exact"),
    ],
)
def test_bad_thetas(name, theta, cause):
    with pytest.raises(ValueError, match=f"{name}.*{cause}"):
        fo.solve(fo.LogitModel(fo.City.grid(3), **{name: theta}))


def test_a_grid_too_sharp_to_resolve_is_refused_on_its_coarsest_level(monkeypatch):
    sizes, init = [], fo.logit.trips.Trips.__init__
    monkeypatch.setattr(
        fo.logit.trips.Trips,
        "__init__",
        lambda s, model, *a: sizes.append(model.city.size) or init(s, model, *a),
    )
    with pytest.raises(ValueError, match="smaller thetas or the exact Model"):
        fo.solve(fo.LogitModel(fo.City.grid(400, False), 0.01, 10, 1, 0.3, 1e5, 1e5))
    assert max(sizes) <= 2000


def test_what_does_not_apply_says_so():
    model = reference_case(101)
    with pytest.raises(ValueError, match="for the logit model, method"):
        fo.solve(model, method="benders")
    with pytest.raises(ValueError, match="exact Model"):
        fo.search(model)
    with pytest.raises(ValueError, match="limit of 10,000"):
        _ = fo.solve(model).flows
    with pytest.raises(fo.NotConverged, match="raise max_iter") as caught:
        fo.solve(reference_case(5), max_iter=1, record=True)
    assert caught.value.last.history.firms.shape == (2, 25)
