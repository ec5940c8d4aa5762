"""The way up the ladder of grids: interpolation, the two-grid descent, and screening."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import fomodel as fo
import reference
from fomodel.faster import refinement, starting, two_grid
from fomodel.faster.transport_step import TransportStep
from fomodel.space import coarse
from fomodel.space.patterns import fill, lumps
from fomodel.transport.tree import quantise

seeds = st.integers(0, 2**32 - 1)


@given(seeds)
def test_amounts_keep_their_total_and_their_worth(seed):
    rng = np.random.default_rng(seed)
    shape, periodic = rng.integers(1, 30, 2), bool(rng.integers(2))
    fine = fo.City.grid(tuple(shape), periodic)
    rough = fo.City.grid(tuple(-(-shape // rng.integers(1, 5))), periodic)
    grids = coarse.Interpolation(rough, fine)
    amounts, prices = rng.random(fine.size), rng.random(rough.size)
    assert grids.amounts(amounts).sum() == pytest.approx(amounts.sum())
    assert grids.amounts(amounts) @ prices == pytest.approx(amounts @ grids.values(prices))


def test_a_cubic_is_interpolated_exactly_away_from_the_edges():
    def cubic(columns, rows):
        x, y = (np.arange(columns) + 0.5) / columns, (np.arange(rows)[:, None] + 0.5) / rows
        return x**3 - 2 * x * y**2 + y

    grids = coarse.Interpolation(fo.City.grid((12, 8), False), fo.City.grid((23, 16), False))
    found = grids.values(cubic(12, 8).ravel()).reshape(16, 23)
    np.testing.assert_allclose(found[4:-4, 4:-4], cubic(23, 16)[4:-4, 4:-4], atol=1e-13)


@given(seeds)
def test_a_cut_lies_below_the_coarse_cost_of_any_other_firms(seed):
    rng = np.random.default_rng(seed)
    periodic = bool(rng.integers(2))
    city = fo.City.grid(12, periodic, land=rng.uniform(0.5, 1, 144))
    model = fo.Model(city, t=1, L=2, M=city.land.sum() / 3 * rng.choice([1, 0.6]))
    grids = coarse.Interpolation(fo.City.grid(6, periodic), city)
    (first, cut), (other, _) = (
        two_grid._evaluate(model, grids, fill(model.room, lumps(city, seed + k), model.M))
        for k in (0, 1)
    )
    assert cut.at(first.firms) == pytest.approx(first.commuting)
    assert cut.at(other.firms) <= other.commuting + 1e-9


@pytest.mark.parametrize("seed", range(150))
def test_no_guess_spoils_the_linear_step(seed):
    rng = np.random.default_rng(seed)
    city = reference.random_city(rng, most=12 if seed % 10 == 0 else 6)
    model = reference.random_model(rng, city)
    if seed % 3 == 0:
        cap = city.land * rng.choice([1 / (1 + model.L), 0.9, 1], city.size)
        model = fo.Model(city, model.t, model.tau, model.L, model.M, cap=cap)
    # A random pattern, or one that is not even feasible.
    guess = fill(model.room, rng.random(city.size), model.M * rng.choice([1, 1, 0.3, 2]))
    step, access = TransportStep(model), model.interaction(guess)
    step.expect(guess)
    x, distance = step(access)
    best = reference.linear_step(model, reference.distances(city), access)
    assert model.t * distance - access @ x == pytest.approx(best, rel=1e-9, abs=1e-9)


def test_a_right_guess_leaves_the_step_nothing_to_change():
    model = fo.Model(fo.City.grid(20), t=0.01, tau=5, L=3)
    eq, step = fo.solve(model), TransportStep(model)
    step.expect(eq.firms)
    before = step.basis[0].flow @ np.abs(step.basis[0].rise)
    x, _ = step(model.interaction(eq.firms))
    np.testing.assert_allclose(x, eq.firms, atol=1e-12)
    assert step.basis[0].flow @ np.abs(step.basis[0].rise) == pytest.approx(before, rel=1e-12)


@pytest.mark.parametrize("seed", range(25))
def test_the_whole_ladder_ends_at_an_equilibrium(seed, monkeypatch):
    monkeypatch.setattr(coarse, "COARSEST", 12)
    monkeypatch.setattr(refinement, "SMALL", 0)
    rng = np.random.default_rng(seed)
    shape = tuple(rng.integers(5, 14, 2)) if seed % 5 else (60, 1)
    land = rng.choice([0, 1, 1, 1, 1.5], shape[0] * shape[1]) if seed % 2 else 1
    city = fo.City.grid(shape, bool(rng.integers(2)), spacing=1 / max(shape), land=land)
    eq = fo.solve(reference.random_model(rng, city), seed=seed)
    reference.assert_equilibrium(eq)
    assert (np.diff(eq.history.objective) < 0).all()


@pytest.mark.parametrize(
    ("side", "expected"),
    [(40, []), (80, [40]), (100, [25, 50]), (256, [64, 128]), (1000, [63, 125, 250, 500])],
)
def test_prices_come_first_from_a_small_grid(side, expected):
    grids = refinement.price_grids(fo.City.grid(side))
    assert [grid.shape for grid in grids] == [(each, each) for each in expected]


def test_several_centres_need_fewer_linear_steps(monkeypatch):
    model = fo.Model(fo.City.grid(80), t=0.003, tau=21, L=3)
    eq = fo.solve(model)
    monkeypatch.setattr(starting, "refine", refinement.best_reply)
    plain = fo.solve(model)
    assert 3 * len(eq.history) < len(plain.history)
    assert eq.objective == pytest.approx(plain.objective, rel=0.01)


@pytest.mark.parametrize("ratio", [3, 2.5, 1.2])
@pytest.mark.parametrize("side", [150, 255, 1000])
def test_amounts_in_a_simple_ratio_stay_in_it(side, ratio):
    supply, demand, _ = quantise(np.full(side**2, 1 / side**2), np.full(10, ratio / side**2))
    assert 10 * demand[0] == round(10 * ratio) * supply[0]


@pytest.mark.parametrize("side", [151, 1000])
def test_even_land_is_still_even_on_a_coarser_grid(side):
    step = TransportStep(fo.Model(fo.City.grid(side), L=3).coarser())
    assert np.ptp(step.nodes.supply[:-1]) == 0
    assert (
        np.count_nonzero(step.nodes.demand[:-1] != 4 * step.nodes.supply[0]) <= 1
    )  # it takes the rounding
