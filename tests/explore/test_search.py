from dataclasses import replace

import numpy as np
import ot
import pytest

import fomodel as fo
import reference
from fomodel.explore.districts import districts
from fomodel.explore.ranking import alike


def true_minimum(model):
    """With whole L, land and (1 + L) M, every vertex has firms in multiples of 1 / (1 + L)."""
    T, land, L = reference.distances(model.city), model.city.land, model.L
    D = np.exp(-model.tau * T)
    assert np.linalg.eigvalsh(D).min() > -1e-12  # so Z is concave, and least at a vertex
    with_dummy = np.column_stack([T, np.zeros(len(T))])
    spare, best = land.sum() - (1 + L) * model.M, np.inf
    parts = np.indices(np.rint((1 + L) * land).astype(int) + 1).reshape(len(land), -1).T
    vertices = parts[parts.sum(axis=1) == round((1 + L) * model.M)] / (1 + L)
    gains = ((vertices @ D) * vertices).sum(axis=1) / 2
    # A worker who cannot be housed at the workplace goes at least to the nearest other site.
    nearest = np.sort(T, axis=0)[1]
    floors = model.t * np.maximum((1 + L) * vertices - land, 0) @ nearest - gains
    for k in np.argsort(floors):
        if floors[k] >= best:
            break
        m = vertices[k]
        cost = ot.emd2(land - m, np.append(L * m, max(spare, 0)), with_dummy)
        best = min(best, model.t * cost - gains[k])
    return best


@pytest.mark.parametrize("seed", range(18))
def test_finds_the_true_minimum_of_a_small_city(seed):
    rng = np.random.default_rng(seed)
    city, L = [
        (fo.City.grid((8, 1), bool(seed % 2), land=1), 1),
        (fo.City.grid((3, 2), False, land=rng.integers(1, 3, 6)), 2),
        (fo.City.points(rng.random((7, 2)), rng.integers(1, 3, 7)), 1),
    ][seed % 3]
    M = (city.land.sum() - rng.choice([0, 2])) / (1 + L)
    model = fo.Model(city, t=10 ** rng.uniform(-1.3, 0.3), tau=rng.uniform(1, 12), L=L, M=M)
    assert fo.search(model).best.objective == pytest.approx(true_minimum(model), rel=1e-10)


def test_ranks_distinct_equilibria_and_beats_random_starts():
    model = fo.Model(fo.City.grid(46), t=0.012, tau=12, L=1)
    found = fo.search(model, random=3)
    Z = [eq.objective for eq in found.equilibria]
    assert len(Z) > 1 and Z == sorted(Z)
    alone = min(fo.solve(model, seed=seed).objective for seed in range(3))
    assert found.best_random == pytest.approx(alone, rel=1e-9) and Z[0] <= found.best_random
    reference.assert_equilibrium(found.best, highs=False)


def test_shifts_and_reflections_count_as_one():
    model = fo.Model(fo.City.grid(12), t=1e-4, tau=1)
    disc = fo.solve(model).firms.reshape(12, 12)
    stripe = np.where(np.arange(144) % 12 < 3, model.city.land, 0).reshape(12, 12)
    starts = [disc, np.roll(disc, (5, 7), (0, 1)), disc.T[::-1], stripe, stripe.T]
    found = fo.search(model, [start.ravel() for start in starts], random=0)
    place = {name: k for k, names in enumerate(found.starts) for name in names}
    assert place["given 0"] == place["given 1"] == place["given 2"] != place["given 3"]
    assert place["given 3"] == place["given 4"]


def test_uneven_land_has_no_symmetry():
    def mirror_is_alike(land):
        eq = fo.solve(fo.Model(fo.City.grid((4, 1), land=land), L=1, M=1), start=[1, 0, 0, 0])
        return alike(eq, replace(eq, firms=eq.firms[::-1]), 0.03)

    assert mirror_is_alike([1, 1, 1, 1]) and not mirror_is_alike([1, 2, 3, 4])


@pytest.mark.parametrize(
    "picture, periodic, counts",
    [
        ("#..# .... .... #..#", True, (1, 0, 0)),
        ("#..# .... .... #..#", False, (4, 0, 0)),
        ("#... .#.. ..#. ...#", True, (0, 1, 0)),
        ("#.#. #.#. #.#. #.#.", True, (0, 2, 0)),
        ("#... #... #... #.#.", False, (1, 1, 0)),
        ("###.. #.#.. ###.. .....", True, (1, 0, 1)),
        (".#..# ##..# ..... ##..#", True, (1, 0, 1)),
        ("#### #..# #..# ####", False, (1, 0, 1)),
        ("#### #..# #... ####", False, (0, 1, 0)),
        ("####. #.##. ####. ####. .....", False, (1, 0, 0)),
        ("#### #... #... #...", True, (0, 1, 0)),
        ("##..#..#", True, (2, 0, 0)),
        ("####", True, (1, 0, 0)),
        (".... ....", True, (0, 0, 0)),
    ],
)
def test_districts(picture, periodic, counts):
    excess = np.array([[float(site == "#") for site in row] for row in picture.split()])
    assert districts(excess, periodic) == counts


@pytest.mark.parametrize("a, b", [(1, 0), (0, 3), (1, 1), (2, 1), (1, -3), (3, 2), (4, 2), (5, -1)])
def test_a_winding_stripe_counts_each_time_round(a, b):
    y, x = np.mgrid[:48, :60]
    excess = 1.0 * ((a * x / 60 + b * y / 48 + 0.1) % 1 < 0.5)
    assert districts(excess, True) == (0, max(abs(a), abs(b)), 0)


@pytest.mark.parametrize("seed", range(40))
def test_counts_on_a_torus_do_not_depend_on_where_it_is_cut(seed):
    rng = np.random.default_rng(seed)
    excess = 1.0 * (rng.random(rng.integers(2, 12, 2)) < rng.uniform(0.2, 0.5))
    counts = districts(excess, True)
    assert districts(np.roll(excess, rng.integers(12, size=2), (0, 1)), True) == counts
    assert districts(excess.T[::-1], True) == counts


def test_measures_of_a_stripe_and_of_the_mixed_city():
    city = fo.City.grid(16)
    stripe = np.where(np.arange(256) % 16 < 8, city.land, 0)
    apart = fo.measure(fo.solve(fo.Model(city, L=1), start=stripe))
    assert apart == fo.Measures(0, 1, 0, pytest.approx(0.25), rings=0)
    assert apart != replace(apart, rings=1)
    mixed = fo.measure(fo.solve(fo.Model(city, t=1, L=1), start=stripe))
    assert mixed == fo.Measures(0, 0, 1, pytest.approx(0, abs=1e-12), rings=0)
