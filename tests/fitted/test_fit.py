import warnings
from dataclasses import replace
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from scipy.optimize import minimize_scalar
from scipy.special import logsumexp

import fomodel as fo
import reference
from cities import DATA, around, balanced, decay_of, poisson_regression, real, sample, town
from fomodel import geo, scenario
from fomodel.cli import main

pytestmark = pytest.mark.filterwarnings("error")


def mean_values(eq):
    """Check the fitted model's conditions densely. Returns what each class has in all."""
    model, m, R, W, T = eq.model, eq.firms, eq.rent, eq.wage, reference.distances(eq.city)
    with np.errstate(divide="ignore"):
        plots = np.log(model.built * (eq.city.land > 0) / model.built.sum())
    appeal = W + (model.amenity - R)[:, None] - reference.times(model.t, T)
    pairs = plots[:, None] + plots + model.theta_h * appeal
    n = model.L * model.M * np.exp(pairs - logsumexp(pairs))
    access = np.exp(-reference.times(model.tau, reference.between_firms(T))) @ m
    if model.agglomeration == "log":
        seen = (model.baseline_Dm > 0) & (m > 0)
        access = 1 + np.log(np.divide(access, model.baseline_Dm, where=seen, out=0 * m + 1))
    A = model.strength * access
    sites = plots + model.theta_f * (A + model.advantage - R - model.L * W)
    drawn = model.M * np.exp(sites - model.theta_f * eq.profit)
    space = eq.city.land * np.exp(model.eta * R)
    for found, expected in (
        (m, drawn if model.cap is None else np.minimum(drawn, model.cap)),
        (n.sum(0), model.L * m),
        (n.sum(1) + model.idle, eq.households),
        (n.sum(1) + m, space),
        (m.sum(), model.M),
        (W @ m, model.M),
    ):
        np.testing.assert_allclose(found, expected, rtol=1e-8, atol=1e-9 * model.M)
    return {
        "workers": n.sum() * logsumexp(pairs) / model.theta_h,
        "firms": m[m > 0] @ (sites[m > 0] - np.log(m[m > 0] / model.M)) / model.theta_f,
        "landlords": space.sum() / model.eta,
    }


@pytest.fixture(scope="module", params=["log", "linear"])
def base(request):
    return fo.fit(*town(), decay=0.2, agglomeration=request.param)


@pytest.mark.parametrize("seed", range(12))
def test_the_baseline_is_the_observed_city(seed):
    city, jobs, residents = town(seed)
    city = [city, fo.City.points(city.xy, 1), fo.City.grid((4, 3), seed % 2 == 0, 2)][seed % 3]
    T = reference.distances(city)
    flows = balanced(T, 0.3, jobs, residents)
    base = fo.fit(city, jobs, residents, flows=flows / 7)
    assert base.model.t * base.model.theta_h == pytest.approx(0.3, rel=1e-7)
    np.testing.assert_allclose(base.model.L * base.firms, jobs, rtol=1e-8)
    np.testing.assert_allclose(base.households, residents, rtol=1e-8)
    np.testing.assert_allclose(base.flows, flows, atol=1e-6)
    assert base.stable and base.matched == pytest.approx(1)
    assert base.firms @ base.model.access(base.firms) == pytest.approx(0.07 * jobs.sum())
    mean_values(base)

    start = np.random.default_rng(seed).random(12)
    for again in fo.solve(base.model), fo.solve(base.model, start * base.model.M / start.sum()):
        np.testing.assert_allclose(again.firms, base.firms, rtol=1e-8)
    same = scenario.compare(base, scenario.change_costs(base.model, T))
    assert not any(values.any() for values in same.change.values())
    assert max(map(abs, same.welfare.values())) < 1e-12


def test_the_decay_is_the_most_likely_one():
    city, jobs, residents = town()
    shares = balanced(city.costs, 0.25, jobs, residents).ravel() / jobs.sum()
    sample = np.random.default_rng(0).multinomial(400, shares).reshape(12, 12)
    totals, seen = (sample.sum(0), sample.sum(1)), sample > 0
    best = minimize_scalar(
        lambda decay: -sample[seen] @ np.log(balanced(city.costs, decay, *totals)[seen]),
        bounds=(0.1, 0.5),
    )
    model = fo.fit(city, *totals, flows=sample).model
    assert model.t * model.theta_h == pytest.approx(best.x, rel=1e-3)


def noisy_flows(seed, K):
    """A town, and a sample of its flows that scatters more than Poisson counts do."""
    city, jobs, residents = town(seed, K)
    rng, expected = np.random.default_rng(seed), balanced(city.costs, 0.3, jobs, residents)
    return city, rng.poisson(4 * expected * rng.lognormal(0, 0.5, (K, K))).astype(float)


def assert_as_regression(base, city, flows):
    found = decay_of(base), base.decay_error
    assert found == pytest.approx(poisson_regression(city.costs, flows), rel=1e-6)


@pytest.mark.parametrize("K", [5, 12])
def test_two_standard_errors_cover_the_true_decay(K):
    covered = []
    for seed in range(120):
        city, _, flows = sample(seed, K, per_pair=200)
        base = fo.fit(city, flows=flows, withheld=0)
        covered.append(abs(decay_of(base) - 0.2) < 1.96 * base.decay_error)
    assert 0.93 < np.mean(covered) < 1


@pytest.mark.parametrize("seed, K", [(0, 8), (1, 12), (2, 25), (3, 40)])
@pytest.mark.parametrize("factored", [True, False])
def test_the_standard_error_is_that_of_statsmodels(seed, K, factored, monkeypatch):
    if factored:  # as when conjugate gradients take too long
        monkeypatch.setattr("fomodel.logit.clearing.FEWEST_PRODUCTS", -K)
    city, flows = noisy_flows(seed, K)
    base = fo.fit(city, flows.sum(axis=0), flows.sum(axis=1), flows=flows)
    assert_as_regression(base, city, flows)
    assert f"standard error {base.decay_error:.3g}" in repr(base)


def test_no_standard_error_is_given_without_flows_to_spare():
    pair, flows = fo.City.points([[0, 0], [3, 0]], 1), np.array([[8, 2], [3, 5]])
    for given in {"flows": flows}, {"mean_commute": 1}, {"decay": 0.3}:
        base = fo.fit(pair, [11, 7], [10, 8], **given)
        assert np.isnan(base.decay_error) and "standard error" not in repr(base)


def test_the_decay_comes_from_the_flows_whatever_the_zones_hold():
    city, flows = noisy_flows(4, 12)
    _, jobs, residents = town(5)
    base = fo.fit(city, jobs, residents, flows=flows)
    assert_as_regression(base, city, flows)
    np.testing.assert_allclose([2.72 * base.firms, base.households], [jobs, residents], rtol=1e-8)


def test_the_picture_of_trip_lengths():
    city, flows = noisy_flows(0, 25)
    base = fo.fit(city, flows.sum(axis=0), flows.sum(axis=1), flows=flows)
    drawn = {p.get_label(): p.get_data() for p in fo.plot.trip_lengths(base, flows).patches}
    plt.close("all")
    for name, trips in {"observed": flows, "fitted": base.flows}.items():
        values, edges, _ = drawn[name]
        lengths = np.minimum(city.costs, edges[-1])
        expected = np.histogram(lengths, edges, weights=100 * trips / trips.sum())[0]
        np.testing.assert_allclose(values, expected, atol=1e-9)


def test_the_search_for_a_decay_steps_back_from_one_too_high(monkeypatch):
    monkeypatch.setattr("fomodel.space.kinds.MAX_PRECISE", 0)  # as on a very large grid
    monkeypatch.setattr("fomodel.fitted.model.MAX_MATRIX", 0)
    monkeypatch.setattr("fomodel.fitted.gravity.Margins.largest_table", 0)
    observed = around(fo.City.grid(52, False, 1), [25, 25], 4, 12)
    mean = fo.measure(fo.fit(*observed, decay=0.6)).mean_commute
    with pytest.raises((ValueError, fo.NotConverged)):
        fo.fit(*observed, decay=0.85)
    model = fo.fit(*observed, mean_commute=mean).model
    assert model.t * model.theta_h == pytest.approx(0.6, rel=1e-6)


@pytest.mark.parametrize("centre", [20, 25])
def test_a_grid_does_whatever_its_points_can(centre):
    grid, *people = around(fo.City.grid(52, False, 1), [centre, centre], 4, 12)
    points = fo.fit(fo.City.points(grid.xy, 1), *people, decay=0.6)
    base = fo.fit(grid, *people, mean_commute=fo.measure(points).mean_commute)
    assert base.model.t == pytest.approx(points.model.t, rel=1e-6)
    on_grid, on_points = (
        scenario.compare(b, scenario.change_land(b.model, range(900, 1100), 2))
        for b in (base, points)
    )
    assert on_grid.welfare == pytest.approx(on_points.welfare, rel=1e-5)
    np.testing.assert_allclose(on_grid.after.firms, on_points.after.firms, rtol=1e-6)


@pytest.mark.parametrize("shape", [(9, 14), (14, 9), (30, 1)])
@pytest.mark.parametrize("periodic", [True, False])
def test_a_precise_grid_resolves_its_smallest_sums(shape, periodic):
    city, rng = fo.City.grid(shape, periodic, 1), np.random.default_rng(0)
    T = reference.distances(city)
    values = rng.normal(size=city.size) * np.exp(-8 * T[3])
    found, D = city.space.precise(city.land > 0).decay(9)(values), np.exp(-9 * T)
    assert (np.abs(found - D @ values) <= 1e-13 * (D @ np.abs(values))).all()


def towns_apart(gap, crossing):
    """Three like towns of two zones in a row. A few people commute to the next one east."""
    city = fo.City.points([(gap * k + x, 0) for k in range(3) for x in (0, 3)], 1)
    flows = np.kron(np.eye(3), [[600, 250], [250, 600]])
    flows[0, 2] = flows[2, 4] = crossing
    return city, flows.sum(axis=0), flows.sum(axis=1), flows


@pytest.mark.parametrize("gap", [60, 200])
def test_distant_parts_are_joined_only_once_their_wages_are_settled(gap, tmp_path):
    *observed, flows = towns_apart(gap, 0.5)

    def joined(base):
        return scenario.compare(base, scenario.add_line(base.model, [0, 2, 4], 50)).welfare["total"]

    fo.fit(*observed, flows=flows).save(tmp_path / "base")
    base = fo.load(tmp_path / "base")
    np.testing.assert_allclose(base.households, observed[2], rtol=1e-8)
    assert np.isnan(base.paid()[1]).sum() == 4 and "no wage for sites" in repr(base)
    scenario.compare(base, scenario.add_line(base.model, [0, 1], 2))  # within one town
    older = replace(base, model=replace(base.model, parts=np.full(6, -1)))
    for each in base, older:
        with pytest.raises(ValueError, match=r"the change joins.*equal_wages=True"):
            joined(each)

    # With nobody crossing, the three towns are alike, and so are their wages.
    level = fo.fit(*observed, flows=flows, equal_wages=True)
    alike = fo.fit(*towns_apart(gap, 0)[:3], decay=decay_of(level))
    assert np.ptp(alike.wage) < 1e-6 and joined(level) == pytest.approx(joined(alike), rel=0.01)
    with warnings.catch_warnings(action="ignore"):
        assert joined(fo.fit(*observed, flows=flows, equal_wages=False)) > 5 * joined(level)


def test_parts_with_no_route_between_them_get_the_same_mean_wage():
    city, jobs, residents = town()
    east = np.arange(12) >= 8
    for part in east, ~east:
        residents[part] *= jobs[part].sum() / residents[part].sum()
    apart = fo.City.matrix(np.where(east[:, None] == east, city.costs, np.inf), 1)
    base = fo.fit(apart, jobs, residents, decay=0.2)
    assert np.average(base.wage[east], weights=jobs[east]) == pytest.approx(1)
    np.testing.assert_allclose([2.72 * base.firms, base.households], [jobs, residents], rtol=1e-8)


def test_a_wage_below_zero_for_want_of_jobs_is_only_noted():
    city, jobs, residents = town()
    jobs[5] *= 1e-6
    base = fo.fit(city, jobs, residents * jobs.sum() / residents.sum(), decay=0.2)
    assert base.wage[5] < 0 and "below zero" in repr(base)


def test_a_large_grid_is_fitted_without_a_table():
    city = fo.City.grid(110, False, 0.2)
    jobs = np.exp(-np.hypot(*(city.xy - 9).T) / 4)
    base = fo.fit(city, jobs, np.full(city.size, jobs.mean()), mean_commute=8)
    assert fo.measure(base).mean_commute == pytest.approx(8) and base.certificate.worst < 1e-9


@pytest.mark.parametrize(
    "change, gains",
    [
        (lambda model: scenario.add_line(model, [3, 7, 9], 5), True),
        (lambda model: scenario.change_costs(model, 1.5 * model.city.costs), False),
        (lambda model: scenario.change_land(model, [3, 4], 2), True),
        (lambda model: scenario.change_land(model, [3, 4], 0.5), False),
        (lambda model: scenario.close_land(model, [5]), False),
        (
            lambda model: scenario.change_land(scenario.cap_firms(model, [3, 6], 1), [4], 1.01),
            False,
        ),
    ],
)
def test_welfare_is_what_each_class_gains(base, change, gains):
    result = scenario.compare(base, change(base.model))
    before, after, bill = mean_values(base), mean_values(result.after), base.model.L * base.model.M
    expected = {who: (after[who] - before[who]) / bill for who in before}
    assert result.welfare == pytest.approx(expected | {"total": sum(expected.values())}, abs=1e-9)
    assert (result.welfare["total"] > 0) == gains
    assert result.after.firms[:2].max() == result.after.households[1:3].max() == 0
    np.testing.assert_allclose(result.change["jobs"], 2.72 * (result.after.firms - base.firms))


@pytest.mark.parametrize("spillover", [0, 0.07])
def test_a_small_change_is_worth_the_time_saved(spillover):
    city, jobs, residents = town()
    base = fo.fit(city, jobs, residents, decay=0.2, spillover=spillover)
    saved = 1e-5 * np.random.default_rng(1).random((12, 12))
    result = scenario.compare(base, scenario.change_costs(base.model, city.costs - saved))
    # Firms also gain from the shorter distances, and from where the others move to.
    m, model = base.firms, base.model
    spilled = m @ (result.after.model.access(result.after.firms) - model.access(m))
    time = model.t * (base.flows * saved).sum()
    assert result.welfare["total"] * jobs.sum() == pytest.approx(time + spilled, rel=1e-4)
    assert (spilled == 0) == (spillover == 0)


def test_the_summary_keeps_estimates_and_assumptions_apart():
    city, jobs, residents = town()
    with pytest.warns(UserWarning, match="scaled by 0.5"):
        fitted = fo.fit(city, jobs, 2 * residents, mean_commute=4)
    np.testing.assert_allclose(fitted.households, residents)
    estimated, assumed = repr(fitted).split("Assumed")
    assert "scaled by 0.5" in estimated and "decay" in estimated and "spillover 0.07" in assumed
    assert "decay" in repr(fo.fit(city, jobs, residents, decay=0.2)).split("Assumed")[1]


@pytest.mark.parametrize("agglomeration", ["log", "linear"])
def test_it_says_when_the_assumptions_make_it_unstable(agglomeration):
    with pytest.warns(UserWarning, match="unstable"):
        base = fo.fit(*town(), decay=0.2, spillover=0.9, agglomeration=agglomeration)
    assert not base.stable and "lower spillover" in repr(base)
    with pytest.warns(UserWarning) as caught:
        scenario.compare(base, scenario.change_land(base.model, [3], 1.01))
    assert any("baseline is unstable" in str(warning.message) for warning in caught)


def test_residents_with_no_route_to_a_job_stay_put():
    T = np.array([[1, 2, np.inf], [2, 1, np.inf], [np.inf, np.inf, 1]])
    with pytest.warns(UserWarning, match="4 residents of site 2 have no route"):
        base = fo.fit(fo.City.matrix(T, 1), [6, 4, 1], [5, 5, 5], decay=1)
    np.testing.assert_allclose([base.households, base.flows.sum(1)], [[5, 5, 5], [5, 5, 1]])
    with pytest.raises(ValueError, match="jobs at site 2 cannot be filled"):
        fo.fit(fo.City.matrix(T, 1), [6, 4, 5], [5, 5, 1], decay=1)


@pytest.mark.parametrize(
    "arguments, cause",
    [
        ({}, "exactly one.*none"),
        ({"decay": 1, "mean_commute": 3}, "got mean_commute and decay"),
        ({"mean_commute": 0.5}, "not above .* the least"),
        ({"mean_commute": 0}, "not above .* the least"),
        ({"mean_commute": 50}, "distance did not matter"),
        ({"flows": np.ones((12, 12))}, "no route"),
        ({"flows": np.ones((3, 3))}, "shape"),
        ({"flows": -np.eye(12)}, "zero or more"),
        ({"decay": -1}, "decay must be"),
        ({"decay": 1, "spillover": 7}, "share of the wage bill"),
        ({"decay": 1, "building_response": 0}, "building_response"),
        ({"decay": 1, "agglomeration": "power"}, "agglomeration must be one of 'log', 'linear'"),
        ({"decay": 1, "migration_response": -1}, "migration_response must be"),
        ({"decay": 1, "migration_response": np.inf}, "migration_response must be"),
    ],
)
def test_bad_input(arguments, cause):
    with pytest.raises(ValueError, match=cause):
        fo.fit(*town(), **arguments)


def test_bad_scenarios(base):
    with pytest.raises(ValueError, match="needs"):
        scenario.change_costs(base.model, np.ones((3, 3)))
    with pytest.raises(ValueError, match="raise the caps"):
        scenario.cap_firms(base.model, range(12), 0.01)
    none = scenario.change_costs(base.model, np.full((12, 12), np.inf), as_is=True)
    assert np.array_equal(none.city.costs.diagonal(), base.city.costs.diagonal())
    with pytest.raises(ValueError, match="add routes"):
        scenario.compare(
            base, replace(base.model, city=replace(base.city, costs=none.city.costs + np.inf))
        )
    exact = fo.solve(fo.Model(base.city))
    assert not hasattr(scenario.compare(exact, exact.model), "welfare")


def test_more_land_lifts_no_cap_and_makes_none():
    model = scenario.cap_firms(fo.Model(fo.City.grid(2, land=1), L=1), [0], 0.5)
    assert scenario.change_land(model, [0, 1], 3).cap.tolist() == [0.5, np.inf, np.inf, np.inf]


def test_the_command(tmp_path, capsys):
    city, jobs, residents = town()
    ids = [f"0{k}" for k in range(12)]
    pd.DataFrame({"id": ids, "x": city.xy[:, 0], "y": city.xy[:, 1]}).to_csv(tmp_path / "z.csv")
    tables = {"flows": balanced(city.costs, 0.3, jobs, residents), "costs": city.costs}
    command = ["fit", str(tmp_path / "z.csv"), "--out", str(tmp_path), "--spillover", "0.05"]
    for name, values in (tables | {"new-costs": 0.8 * city.costs}).items():
        pd.DataFrame(values, ids, ids).to_csv(tmp_path / f"{name}.csv")
        command += [f"--{name}", str(tmp_path / f"{name}.csv")]
    assert main(command) == 0

    base, after = (fo.load(tmp_path / f"{name}.npz") for name in ("baseline", "scenario"))
    assert repr(base) in capsys.readouterr().out and "spillover 0.05" in repr(base)
    again = scenario.compare(base, scenario.change_costs(base.model, 0.8 * city.costs))
    table = pd.read_csv(tmp_path / "zones.csv")
    np.testing.assert_allclose(again.after.firms, after.firms)
    np.testing.assert_allclose(table["jobs"], jobs)
    for name in "jobs", "residents", "rent", "wage":
        np.testing.assert_allclose(table[f"{name}_change"], again.change[name], atol=1e-9)
    for name in "baseline", "change", "trips":
        assert (tmp_path / f"{name}.png").stat().st_size

    assumptions = ["--agglomeration", "linear", "--migration-response", "2", "--force"]
    assert main(command + assumptions) == 0
    model = fo.load(tmp_path / "scenario.npz").model
    assert (model.agglomeration, model.mu) == ("linear", 2)
    assert "the number of workers changes by +" in capsys.readouterr().out


def test_new_costs_without_old_ones_are_refused(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    Path("z.csv").write_text("id,x,y,jobs,residents\na,0,0,3,2\nb,0,9,1,2\n")
    Path("c.csv").write_text("id,a,b\na,0,20\nb,20,0\n")
    assert main(["fit", "z.csv", "--decay", "0.1", "--new-costs", "c.csv"]) == 2
    assert "give the old table too, with --costs" in capsys.readouterr().err


@real
def test_bristol():
    zones = geo.read_zones(DATA / "bristol" / "zones.csv")
    flows = zones.read_flows(DATA / "bristol" / "od.csv")
    filled = fo.fit(zones.city(), zones.jobs, zones.residents, flows=flows)
    assert filled.withheld == 20 and 0.19 < decay_of(filled) < 0.24
    base = fo.fit(zones.city(), zones.jobs, zones.residents, flows=flows, within="zero", withheld=0)
    assert round(base.model.t * base.model.theta_h, 6) == 0.301478
    assert round(base.matched, 4) == 0.7672
    np.testing.assert_allclose(base.model.L * base.firms, zones.jobs, rtol=1e-8)
    np.testing.assert_allclose(base.households, zones.residents, rtol=1e-8)


@real
def test_belo_horizonte():
    zones = geo.read_zones(DATA / "belo_horizonte" / "zones.csv")
    with warnings.catch_warnings(action="ignore"):
        city = zones.city(np.load(DATA / "belo_horizonte" / "travel_time_min.npz")["minutes"])
        base = fo.fit(city, zones.jobs, zones.residents, decay=0.05)
    np.testing.assert_allclose(base.model.L * base.firms, zones.jobs, rtol=1e-8)
    np.testing.assert_allclose(base.households, base.scaled * zones.residents, rtol=1e-8)
    np.testing.assert_allclose(fo.solve(base.model).firms, base.firms, rtol=1e-7)
    mean_values(base)


@pytest.mark.parametrize("side, spread, decay", [(101, 1, 1e3), (4, 0, 1e9)])
def test_too_steep_a_decay_is_refused_in_the_terms_of_fit(side, spread, decay):
    city, jobs = fo.City.grid(side, False, 1), np.random.default_rng(0).random(side**2)
    with pytest.raises(ValueError, match="use a lower decay") as caught:
        fo.fit(city, jobs, np.roll(jobs, spread), decay=decay)
    assert "theta" not in str(caught.value)
