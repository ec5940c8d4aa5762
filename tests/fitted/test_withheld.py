"""Small flows that a census withholds are filled in."""

import matplotlib.pyplot as plt
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.stats import poisson

import fomodel as fo
from cities import DATA, decay_of, filled_by_em, minutes, poisson_regression, real, sample
from fomodel import geo
from fomodel.fitted.withheld import expected_below

pytestmark = pytest.mark.filterwarnings("error")


@given(k=st.integers(2, 100), mean=st.floats(1e-12, 300))
def test_the_expectation_is_that_of_the_poisson_terms(k, mean):
    logs = poisson.logpmf(np.arange(k), mean)
    expected = np.average(np.arange(k), weights=np.exp(logs - logs.max()))
    assert expected_below(np.array([mean]), k)[0] == pytest.approx(expected, rel=1e-6)


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize("k, per_pair, unit", [(3, 4, 1), (20, 30, 1), (10, 20, 1e-6)])
def test_the_filling_is_that_of_a_dense_em(seed, k, per_pair, unit):
    city, T, whole = sample(seed, K=24, per_pair=per_pair)
    listed = whole * (whole >= k)
    flows, decay = filled_by_em(T, listed, k)
    base = fo.fit(city, unit * listed.sum(axis=0), unit * listed.sum(axis=1), flows=unit * listed)
    assert base.withheld == pytest.approx(k * unit)
    assert decay_of(base) == pytest.approx(decay, rel=1e-4)
    assert base.filled == pytest.approx(1 - listed.sum() / flows.sum(), rel=1e-3)
    np.testing.assert_allclose(base.households, unit * flows.sum(axis=1), rtol=1e-3)
    assert decay == pytest.approx(poisson_regression(T, whole)[0], rel=0.04)


def test_it_is_said_saved_and_drawn(tmp_path):
    city, T, whole = sample(0, K=24, per_pair=30)
    listed = whole * (whole >= 20)
    base = fo.fit(city, flows=listed)
    base.save(tmp_path / "base")
    back = fo.load(tmp_path / "base")
    assert (back.withheld, back.filled) == (20, base.filled) and repr(back) == repr(base)
    assert "flows below 20 were withheld" in repr(base)
    seen, edges, _ = fo.plot.trip_lengths(back, listed).patches[0].get_data()
    plt.close("all")
    flows = filled_by_em(T, listed, 20)[0]
    shares = np.histogram(np.minimum(T, edges[-1]), edges, weights=100 * flows / flows.sum())[0]
    np.testing.assert_allclose(seen, shares, atol=0.01)


def test_the_threshold_can_be_stated_or_denied():
    city, T, whole = sample(0, K=24, per_pair=30)
    rounded = 10 * np.round(whole / 10) * (whole >= 10)
    assert fo.fit(city, flows=rounded).withheld == 0
    stated = fo.fit(city, flows=rounded, withheld=10)
    assert decay_of(stated) == pytest.approx(filled_by_em(T, rounded, 10)[1], rel=1e-4)
    listed = whole * (whole >= 10)
    denied = fo.fit(city, flows=listed, withheld=0)
    assert decay_of(denied) == pytest.approx(poisson_regression(T, listed)[0], rel=1e-6)


def test_a_threshold_is_seen_past_trips_within_zones_and_a_stray_pair():
    city, T, flows = sample(0, K=30, per_pair=20)
    flows *= (flows >= 10) | (T == 0)
    flows[0, 0] = flows[0, T[0].argmax()] = 1
    assert fo.fit(city, flows=flows).withheld == 10


def test_too_much_withheld_is_refused():
    city, _, whole = sample(0, K=40, per_pair=10)
    listed = whole * (whole >= 20)
    assert listed.sum() < 0.65 * whole.sum()
    with pytest.raises(ValueError, match=r"too many to fill in.*mean_commute="):
        fo.fit(city, flows=listed)


@real
@pytest.mark.parametrize("within", ["zero", "nearest"])
def test_cuts_of_whole_census_tables(within):
    errors = []
    for path in sorted((DATA / "whole_tables").glob("*.npz")):
        city, whole = fo.City.matrix(np.load(path)["km"], 1), np.load(path)["flows"]
        base = fo.fit(city, flows=whole, within=within)
        assert base.withheld == 0
        for k in 3, 5, 10, 20:
            listed = whole * (whole >= k)
            try:
                errors.append(decay_of(fo.fit(city, flows=listed, within=within)) / decay_of(base))
            except ValueError:
                assert listed.sum() < 0.75 * whole.sum()
    errors = np.abs(np.array(errors) - 1)
    assert errors.max() < 0.15 and np.median(errors) < 0.04


@real
def test_a_weighted_survey_is_filled_only_once_it_is_cut():
    zones = geo.read_zones(DATA / "sao_paulo" / "zones.csv")
    flows = zones.read_flows(DATA / "sao_paulo" / "flows_1977.csv")
    city = zones.city(minutes("sao_paulo", "before"), 1)
    whole = fo.fit(city, flows=flows)
    assert whole.withheld == 0
    for k in 50, 200:
        cut = fo.fit(city, flows=flows * (flows >= k))
        assert decay_of(cut) == pytest.approx(decay_of(whole), rel=0.15)


@pytest.mark.parametrize("seed", range(12))
@pytest.mark.parametrize("by", ["home", "person"])
def test_a_weighted_survey_is_left_as_it_is(seed, by):
    rng = np.random.default_rng(seed)
    city, _, counts = sample(seed, K=60 if by == "person" else rng.choice([12, 30, 60]), per_pair=1)
    low, high = [(35, 65), (7, 13), (40, 60)][seed % 3]
    flows = counts * rng.uniform(low, high, (len(counts), 1))
    if by == "person":
        flows = np.vectorize(lambda n: rng.uniform(low, high, int(n)).sum())(counts)
    assert fo.fit(city, flows=flows.round()).withheld == 0


@pytest.mark.parametrize("share", [0.02, 0.1, 0.3])
def test_a_survey_with_widely_spread_weights_is_left_as_it_is(share):
    rng = np.random.default_rng(0)
    city, _, census = sample(0, K=60, per_pair=20)
    counts = rng.poisson(share * census)
    flows = np.vectorize(lambda n: rng.uniform(0.4, 1.6, n).sum() / share)(counts)
    assert fo.fit(city, flows=flows.round()).withheld == 0


def test_a_hand_made_town_is_left_as_it_is():
    city = fo.City.points([(0, 0), (3, 0), (0, 4), (9, 9)], 1)
    flows = [[100, 50, 40, 0], [60, 150, 0, 0], [50, 0, 100, 40], [0, 0, 70, 200]]
    assert fo.fit(city, flows=flows).filled == 0


def test_a_table_rounded_to_half_its_threshold():
    city, _, whole = sample(0, K=30, per_pair=30)
    assert fo.fit(city, flows=5 * np.round(whole / 5) * (whole >= 10)).withheld == 10


def test_withheld_people_are_not_taken_to_work_in_their_own_zone():
    city, T, whole = sample(0, K=24, per_pair=30)
    people, flows = (whole.sum(axis=0), whole.sum(axis=1)), whole * (whole >= 4) * (T > 0)
    with pytest.raises(ValueError, match='within="skip"'):
        fo.fit(city, *people, flows=flows, within="residents")
    base = fo.fit(city, *people, flows=flows, within="skip")
    between = poisson_regression(np.where(T > 0, T, np.inf), whole * (T > 0))[0]
    assert base.withheld == 4 and decay_of(base) == pytest.approx(between, rel=0.02)


def test_the_tables_own_totals_are_filled_even_if_some_pairs_are_left_out():
    city, T, whole = sample(0, K=24, per_pair=30)
    listed = whole * (whole >= 10)
    longest = 0.99 * T[listed > 0].max()
    base = fo.fit(city, listed.sum(axis=0), listed.sum(axis=1), flows=listed, longest_trip=longest)
    withheld = (whole - listed)[T <= longest].sum()
    assert base.households.sum() - listed.sum() == pytest.approx(withheld, rel=0.1)
