"""Flows that would give a wrong decay are refused, and the advice gives the right one."""

import re

import numpy as np
import pytest

import fomodel as fo
from cities import decay_of, poisson_regression, sample

pytestmark = pytest.mark.filterwarnings("error")


@pytest.mark.parametrize("strays", [0, 2])
def test_few_trips_within_zones(strays):
    city, T, whole = sample(1, decay=0.4)
    flows, people = whole.copy(), (whole.sum(axis=0), whole.sum(axis=1))
    np.fill_diagonal(flows, np.arange(len(T)) < strays)
    with pytest.raises(ValueError, match=r'no trip lies within.*within="residents"'):
        fo.fit(city, *people, flows=flows)
    restored = fo.fit(city, *people, flows=flows, within="residents")
    assert decay_of(restored) == pytest.approx(poisson_regression(T, whole)[0], rel=1e-6)

    for counts in (), (people[0], 2.2 * people[1]):
        with pytest.raises(ValueError, match=r'no trip lies within.*within="skip"'):
            fo.fit(city, *counts, flows=flows)
        with pytest.raises(ValueError, match="cannot restore"):
            fo.fit(city, *counts, flows=flows, within="residents")
    between = poisson_regression(np.where(T > 0, T, np.inf), flows * (T > 0))[0]
    assert decay_of(fo.fit(city, flows=flows, within="skip")) == pytest.approx(between, rel=1e-6)
    as_listed = poisson_regression(T, flows)[0]
    assert decay_of(fo.fit(city, flows=flows, as_is=True)) == pytest.approx(as_listed, rel=1e-6)


@pytest.mark.filterwarnings("ignore:The design matrix")  # the two halves share no trusted pair
@pytest.mark.parametrize("share", [0.02, 0.1])
def test_people_at_a_distant_head_office(share):
    city, T, near = sample(2, per_pair=400, decay=0.1, gap=400)
    flows = near + (T > 200) * np.random.default_rng(0).poisson(share * near.sum() / 128, T.shape)
    with pytest.raises(ValueError, match="very long trips") as caught:
        fo.fit(city, flows=flows)
    longest = float(re.search(r"longest_trip=([\d.]+)", str(caught.value))[1])
    base = fo.fit(city, flows=flows, longest_trip=longest)
    right = poisson_regression(np.where(T < 200, T, np.inf), near)[0]
    assert decay_of(base) == pytest.approx(right, rel=1e-6)
    assert f"more than {longest:g}" in repr(base)
    as_listed = poisson_regression(T, flows)[0]
    assert decay_of(fo.fit(city, flows=flows, as_is=True)) == pytest.approx(as_listed, rel=1e-6)


@pytest.mark.parametrize("axis", [0, 1])
@pytest.mark.parametrize("ties", [True, False])
def test_only_each_zones_largest_flows(axis, ties):
    city, T, whole = sample(3, K=40)
    rank = (-whole).argsort(axis).argsort(axis)
    tenth = np.take(np.sort(whole, axis), [-10], axis)
    with pytest.raises(ValueError, match=r"only its largest.*mean_commute="):
        fo.fit(city, flows=whole * (whole >= tenth if ties else rank < 10))
    base = fo.fit(city, whole.sum(0), whole.sum(1), mean_commute=np.average(T, weights=whole))
    assert decay_of(base) == pytest.approx(poisson_regression(T, whole)[0], rel=1e-6)


@pytest.mark.parametrize("seed", range(40))
def test_poisson_flows_are_left_as_they_are(seed):
    rng = np.random.default_rng(seed)
    size = {"K": rng.choice([8, 20, 40]), "per_pair": rng.choice([0.5, 2, 30, 1000])}
    city, T, flows = sample(seed, **size, decay=rng.choice([0.1, 0.4]), gap=rng.choice([0, 30]))
    base = fo.fit(city, flows=flows * rng.choice([1, 37.5, 1e-4]))
    assert base.withheld == base.filled == 0
    assert base.observed_commute == pytest.approx(np.average(T, weights=flows))


def test_only_the_flows_over_a_share_of_each_home():
    city, _, whole = sample(3, K=60, per_pair=300)
    with pytest.raises(ValueError, match="only its largest"):
        fo.fit(city, flows=whole * (whole >= 0.02 * whole.sum(axis=1, keepdims=True)))


def test_a_head_office_where_nobody_lives():
    city, T, near = sample(2)
    flows = np.pad(near, (0, 1))
    flows[:-1, -1] = np.round(0.02 * near.sum(axis=1))
    city = fo.City.points([*city.xy, (400, 0)], 1)
    with pytest.raises(ValueError, match="longest_trip="):
        fo.fit(city, flows=flows)
    base = fo.fit(city, flows=flows, longest_trip=100)
    assert base.observed_commute == pytest.approx(np.average(T, weights=near))
