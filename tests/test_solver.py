from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import fomodel as fo
import reference
from fomodel.equilibrium import certify
from fomodel.faster.transport_step import TransportStep
from fomodel.space.coarse import resample


@pytest.mark.parametrize("seed", range(150))
def test_no_improving_step(seed):
    rng = np.random.default_rng(seed)
    eq = fo.solve(reference.random_model(rng, reference.random_city(rng)), seed=seed)
    reference.assert_equilibrium(eq)
    assert eq.certificate.worst < 1e-9


@given(st.integers(0, 2**32))
def test_descends_from_any_start(seed):
    rng = np.random.default_rng(seed)
    model = reference.random_model(rng, reference.random_city(rng, most=14))
    start = model.city.land * rng.uniform(0.8, 1, model.city.size)
    eq = fo.solve(model, start=start * model.M / start.sum())
    reference.assert_equilibrium(eq, 1e-7, highs=False)
    assert np.all(np.diff(eq.history.objective) <= 1e-12 * model.M**2)


@pytest.mark.parametrize("seed", range(20))
def test_linear_step_equals_highs_cold_and_warm(seed):
    rng = np.random.default_rng(seed)
    model = reference.random_model(rng, reference.random_city(rng, most=10))
    step, T = TransportStep(model), reference.distances(model.city)
    access = rng.random(model.city.size)
    for _ in range(3):
        access = access + 0.02 * rng.random(model.city.size)
        x, distance = step(access)
        best = reference.linear_step(model, T, access)
        assert model.t * distance - access @ x == pytest.approx(best, rel=1e-9, abs=1e-10)


@pytest.mark.parametrize("t, tau", [(0, 1), (0.1, 0), (0, 0)])
@pytest.mark.parametrize("side", [1, 6])
def test_vanishing_parameters(side, t, tau):
    reference.assert_equilibrium(fo.solve(fo.Model(fo.City.grid(side), t=t, tau=tau)))


def test_two_stripes_end_at_an_equilibrium():
    city = fo.City.grid(20)
    start = np.where(np.arange(400) % 10 < 5, city.land, 0)
    eq = fo.solve(fo.Model(city, t=1e-4, tau=1, L=1), start=start)
    assert eq.history.step[0] == pytest.approx(0.5, abs=1e-3)
    assert eq.objective < eq.history.objective[0] - 3e-4
    reference.assert_equilibrium(eq, 1e-10, highs=False)


@pytest.mark.parametrize("seed", range(4))
def test_interior_answer_is_reached_without_crawling(seed):
    # With D = -(a positive definite matrix) Z is convex, and its minimum lies inside a face.
    model = fo.Model(fo.City.grid(3), t=0, L=1)
    root = np.random.default_rng(seed).normal(size=(9, 9))
    D = 10 - root @ root.T / 9 - 0.3 * np.eye(9)
    vars(model)["interaction"] = D.dot
    eq = fo.solve(model, max_iter=60)
    inside = (eq.firms > 1e-6) & (eq.firms < 1 / 9 - 1e-6)
    assert inside.sum() >= 3
    assert np.ptp((D @ eq.firms)[inside]) < 1e-9


@pytest.mark.parametrize("shape", [(16, 16), (47, 53)])
@pytest.mark.parametrize("area, length", [(1e8, 1), (1, 1e-6), (1e-9, 1e4)])
def test_units(shape, area, length):
    def city_in(area, length):
        land = np.random.default_rng(0).uniform(0.5, 1, shape[0] * shape[1])
        city = fo.City.grid(shape, spacing=length / shape[0], land=area * land / land.sum())
        model = fo.Model(city, t=0.005 * area / length, tau=5 / length, L=2.5, M=0.2 * area)
        return fo.solve(model)

    plain, scaled = city_in(1, 1), city_in(area, length)
    np.testing.assert_allclose(scaled.firms / area, plain.firms, atol=1e-12)
    np.testing.assert_allclose(scaled.rent / area, plain.rent, atol=1e-9)


def test_default_start_clusters_where_commuting_matters():
    eq = fo.solve(fo.Model(fo.City.grid(28), t=0.01, tau=10, L=3))
    assert eq.firms[eq.households < 1e-12].sum() > 0.8 * eq.model.M


def test_an_equilibrium_stays_put_and_a_seed_repeats():
    model = fo.Model(fo.City.grid(15), t=0.003, tau=5)
    eq = fo.solve(model, seed=3)
    assert np.array_equal(fo.solve(model, seed=3).firms, eq.firms)
    assert len(fo.solve(model, start=eq.firms).history) == 1


def test_limit_raises_with_the_last_iterate():
    model = fo.Model(fo.City.grid(20))
    with pytest.raises(fo.NotConverged, match="gap is still") as caught:
        fo.solve(model, max_iter=1)
    last = caught.value.last
    assert last.gap > 0 and last.certificate.worst > 1e-6
    assert fo.solve(model, start=last.firms).objective < last.objective


def test_certificate_sees_each_fault():
    eq = fo.solve(fo.Model(fo.City.grid(12), t=0.01, tau=3, L=1, M=0.3))
    vacant = np.argmax(eq.city.land - eq.firms - eq.households)
    bump = 1e-3 * (np.arange(144) == vacant)
    faults = {
        "feasibility": replace(eq, flows=eq.flows * 1.001),
        "households": replace(eq, wage=eq.wage + bump),  # only unused pairs are affected
        "firms": replace(eq, profit=eq.profit + 1e-3),
        "land": replace(eq, rent=eq.rent + bump),
    }
    for name, bad in faults.items():
        found = certify(bad.model, bad.firms, bad.flows, bad.rent, bad.wage, bad.profit)
        assert getattr(found, name) > 1e-4
        assert getattr(eq.certificate, name) < 1e-10


@pytest.mark.parametrize(
    "city",
    [
        fo.City.grid((7, 4)),
        fo.City.grid((4, 7), periodic=False),
        fo.City.grid((9, 1)),
        fo.City.points(np.random.default_rng(0).random((3001, 2)), 1),
    ],
    ids=repr,
)
def test_access_equals_the_dense_product(city):
    m = np.random.default_rng(1).random(city.size)
    dense = np.exp(-2 * reference.distances(city)) @ m
    np.testing.assert_allclose(fo.Model(city, tau=2).access(m), dense, rtol=1e-12)


def test_resampling_keeps_even_land_even():
    fine, coarse = fo.City.grid((7, 5)), fo.City.grid((4, 3))
    np.testing.assert_allclose(resample(fine.land, fine, coarse), fine.land.sum() / 12)


UNEVEN = fo.City.grid(91, periodic=False, land=np.arange(91**2) % 91 * 1e-6)


@pytest.mark.parametrize(
    "model",
    [
        fo.Model(fo.City.grid(100)),
        fo.Model(UNEVEN, t=1e-4, tau=3, M=0.05),
        fo.LogitModel(fo.City.grid(50), t=0.01, tau=10, L=1, theta_f=1000, theta_h=1000),
    ],
    ids=["the paper's example", "uneven land", "logit"],
)
def test_a_record_runs_from_the_random_start_on_the_coarsest_grid(model):
    eq, coarsest = fo.solve(model, record=True), model.coarser().coarser() or model.coarser()
    frames, first = eq.history.firms, fo.solve(coarsest, record=True).history
    assert len(frames) == len(eq.history) > len(fo.solve(model).history)
    assert eq.history.objective[0] == pytest.approx(first.objective[0], rel=1e-9)
    np.testing.assert_allclose(frames.sum(axis=1), model.M, rtol=1e-9)
    assert (frames <= model.room * (1 + 1e-9)).all()
    assert np.array_equal(eq.firms, fo.solve(model).firms)
    np.testing.assert_allclose(frames[-1], eq.firms, atol=1e-15)
