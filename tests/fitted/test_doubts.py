"""Flows that cannot support their decay draw a warning, with the other reading beside it."""

import re
import warnings

import numpy as np
import pandas as pd
import pytest

import fomodel as fo
import reference
from cities import DATA, minutes, poisson_regression, real
from fomodel import geo
from fomodel.cli import main


def sample(seed, K=16, per_pair=100, decay=0.2, gap=0):
    """Poisson flows. With a gap, half of the zones lie that far from the rest."""
    rng = np.random.default_rng(seed)
    city = fo.City.points(20 * rng.random((K, 2)) + gap * (np.arange(K)[:, None] < K // 2), 1)
    T = reference.distances(city)
    mean = np.outer(*rng.lognormal(0, 0.7, (2, K))) * np.exp(-decay * T)
    return city, T, 1.0 * rng.poisson(mean * per_pair / mean.mean())


def fit(city, flows, **options):
    """The baseline, its decay, and what it says about the flows."""
    with warnings.catch_warnings(record=True, action="always") as caught:
        base = fo.fit(city, flows.sum(axis=0), flows.sum(axis=1), flows=flows, **options)
    said = [text for text in (str(each.message) for each in caught) if "the decay is" in text]
    assert len(said) == len(base.other_readings)
    return base, base.model.t * base.model.theta_h, said


def assert_both_readings(city, T, flows, trusted, words):
    base, decay, (said,) = fit(city, flows)
    other = poisson_regression(np.where(trusted, T, np.inf), flows * trusted)[0]
    assert decay == pytest.approx(poisson_regression(T, flows)[0], rel=1e-6)
    assert re.search(words, said) and f"the decay is {decay:.6g}" in said
    for text in said, repr(base):
        assert float(re.search(r"alone give ([\d.]+)", text)[1]) == pytest.approx(other, rel=1e-4)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("threshold, per_pair, unit", [(3, 4, 1), (20, 30, 1), (100, 100, 1e-6)])
def test_small_flows_withheld(seed, threshold, per_pair, unit):
    city, T, flows = sample(seed, K=24, per_pair=per_pair)
    listed = flows >= threshold
    assert_both_readings(city, T, flows * listed * unit, listed, "withheld.*decay=")


def test_a_threshold_is_seen_past_trips_within_zones_and_a_stray_pair():
    city, T, flows = sample(0, K=30, per_pair=10)
    flows *= (flows >= 10) | (T == 0)
    flows[0, 0] = flows[0, T[0].argmax()] = 1
    assert_both_readings(city, T, flows, flows > 0, "fewer than 10 ")


@pytest.mark.parametrize("strays", [0, 2])
def test_few_trips_within_zones(strays):
    city, T, flows = sample(1, decay=0.4)
    np.fill_diagonal(flows, np.arange(len(T)) < strays)
    assert_both_readings(city, T, flows, T > 0, "no trip lies within.*within=.skip")
    assert fit(city, flows, within="skip")[2] == []
    zones = geo.read_zones(pd.DataFrame(city.xy, columns=["x", "y"]))
    with pytest.warns(UserWarning, match="no trip lies within"):
        zones.read_flows(flows)


@pytest.mark.filterwarnings("ignore:The design matrix")  # the two halves share no trusted pair
@pytest.mark.parametrize("share", [0.02, 0.1])
def test_far_commuters(share):
    city, T, flows = sample(2, per_pair=400, decay=0.1, gap=400)
    flows += (T > 200) * np.random.default_rng(0).poisson(share * flows.sum() / 128, T.shape)
    assert_both_readings(city, T, flows, T < 200, "very long trips.*decay=")


@pytest.mark.parametrize("seed", range(24))
def test_poisson_flows_draw_no_warning(seed):
    rng = np.random.default_rng(seed)
    size = {"K": rng.choice([8, 20, 40]), "per_pair": rng.choice([2, 30, 1000])}
    city, _, flows = sample(seed, **size, decay=rng.choice([0.1, 0.4]), gap=rng.choice([0, 30]))
    assert fit(city, flows * rng.choice([1, 37.5, 1e-4]))[2] == []


def test_the_command_warns_once_and_prints_both(tmp_path, monkeypatch, capsys):
    city, _, flows = sample(1, decay=0.4)
    np.fill_diagonal(flows, np.arange(len(flows)) < 2)
    monkeypatch.chdir(tmp_path)
    pd.DataFrame(city.xy, columns=["x", "y"]).to_csv("zones.csv", index=False)
    np.save("flows.npy", flows)
    assert main(["fit", "zones.csv", "--flows", "flows.npy"]) == 0
    out, err = capsys.readouterr()
    assert err.count("no trip lies within") == 1 and "but the trips between zones alone" in out


@real
def test_sao_paulo_warns_only_once_it_is_cut():
    zones = geo.read_zones(DATA / "sao_paulo" / "zones.csv")
    flows = zones.read_flows(DATA / "sao_paulo" / "flows_1977.csv")
    city = zones.city(minutes("sao_paulo", "before"), 1)
    _, whole, said = fit(city, flows)
    assert said == []
    _, cut, (said,) = fit(city, flows * (flows >= 200))
    assert float(re.search(r"alone give ([\d.]+)", said)[1]) < whole < cut
