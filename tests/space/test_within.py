"""Trips within a zone have a length where zones are fitted, or their commuting is measured."""

import numpy as np
import ot
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import fomodel as fo
import reference
from cities import decay_of, half_nearest, poisson_regression, sample
from fomodel import geo, scenario

pytestmark = pytest.mark.filterwarnings("error")


def zones_at(xy, **counts):
    return geo.read_zones(pd.DataFrame({"x_km": xy[:, 0], "y_km": xy[:, 1], "land": 1, **counts}))


@given(seed=st.integers(0, 10**6), K=st.sampled_from([2, 5, 17, 40, 300, 700]), spare=st.booleans())
def test_the_least_commute_is_pots(seed, K, spare):
    rng = np.random.default_rng(seed)
    xy = rng.random((K, 2)) if seed % 2 else np.vstack([[9, 9], rng.integers(6, size=(K - 1, 2))])
    jobs, homes = rng.integers(4, size=(2, K)) + np.eye(K)[:2]
    homes = homes * jobs.sum() / homes.sum() * (1 + spare)
    T = np.column_stack([half_nearest(np.hypot(*(xy[:, None] - xy).T)), np.zeros(K)])
    least = ot.emd2(homes, np.append(jobs, spare * jobs.sum()), T)
    trips = fo.commute(zones_at(xy).city(), jobs, homes)
    assert trips.cost == pytest.approx(least, rel=1e-9)
    assert (trips.wage - trips.rent[:, None] <= T[:, :K] + 1e-9).all()


@pytest.mark.parametrize("unstored", [False, True])
def test_a_fit_and_its_scenario_are_those_of_the_table(unstored, monkeypatch, tmp_path):
    points, T, flows = sample(0)
    if unstored:
        for model in "fitted.gravity.Margins", "fitted.model.FittedModel":
            monkeypatch.setattr(f"fomodel.{model}.largest_table", 0)
    zones, table = zones_at(points.xy), fo.City.matrix(half_nearest(T), 1, xy=points.xy)
    fo.fit(zones.city(), flows=flows).save(tmp_path / "base")
    bases = (
        fo.load(tmp_path / "base"),
        fo.fit(zones.city(T), flows=flows),
        fo.fit(table, flows=flows),
    )
    gains = [scenario.compare(b, scenario.add_line(b.model, [0, 5], 4)).welfare for b in bases]
    for base, gain in zip(bases, gains, strict=True):
        assert decay_of(base) == pytest.approx(poisson_regression(table.costs, flows)[0], rel=1e-6)
        assert gain == pytest.approx(gains[-1], rel=1e-6, abs=1e-12)
    reference.assert_equilibrium(fo.solve(fo.Model(bases[0].city, t=0.1)), 1e-7)


def test_the_models_own_zero_stays():
    points, T, flows = sample(0)
    zones, right = zones_at(points.xy), poisson_regression(T, flows)[0]
    for base in (
        fo.fit(points, flows=flows),
        fo.fit(zones.city(), flows=flows, within="zero"),
        fo.fit(zones.city(T, within="zero"), flows=flows),
    ):
        assert decay_of(base) == pytest.approx(right, rel=1e-6)
    solved = [fo.solve(fo.Model(city, t=0.1)) for city in (points, zones.city())]
    assert solved[0].objective == solved[1].objective
    cells = geo.read_zones(pd.DataFrame({"WKT": ["POLYGON ((0 0, 0 2, 2 2, 2 0, 0 0))"]})).cut(1)
    assert fo.commute(cells.city(), np.ones(4), np.ones(4)).cost == 0


def test_more_zones_than_a_table_can_hold():
    """On a lattice where each zone has as many jobs as residents, everyone stays at home."""
    xy = 2.0 * np.indices((102, 100)).reshape(2, -1).T
    people = np.random.default_rng(0).integers(1, 9, len(xy))
    trips = zones_at(xy, jobs=people, residents=people).commute()
    assert trips.cost == pytest.approx(people.sum()) and trips.city.costs is None
