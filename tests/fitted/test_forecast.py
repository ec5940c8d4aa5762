"""Forecasts from a fit: their figures, what they rest on, and when they warn."""

import pickle
import warnings
from dataclasses import replace

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import fomodel as fo
import reference
from cities import DATA, around, fit_real, minutes, real, square_town, town
from dense_forecast import decayed, forecast
from fomodel import geo, scenario
from fomodel.certificate import LIMIT
from fomodel.cli import main
from fomodel.fitted import FittedEquilibrium
from fomodel.fitted.migration import market_at
from fomodel.fitted.stability import largest_eigenvalue
from fomodel.logit.descent import Iterate

pytestmark = pytest.mark.filterwarnings("error")
KINDS = [
    {"agglomeration": form, "migration_response": mu} for form in ("log", "linear") for mu in (0, 2)
]
each_kind = pytest.mark.parametrize(
    "kind", KINDS, ids=lambda kind: "-".join(map(str, kind.values()))
)


def new_line(**assumed):
    base = fo.fit(*square_town(), decay=0.2, **assumed)
    return scenario.compare(base, scenario.add_line(base.model, [53, 137], 7))


def market_of(eq):
    return Iterate.at(market_at(eq.model, eq.gains, eq.rent)).market


def scattered(model, seed):
    start = np.random.default_rng(seed).random(model.city.size) ** 4 * model.workable
    start = np.minimum(start * model.M / start.sum(), model.room)
    spare = np.minimum(model.room, model.M) - start
    return start + (model.M - start.sum()) * spare / spare.sum()


# The expected figures in this file come from a separate program of dense fixed-point iteration.
@pytest.mark.parametrize(
    "assumed, total",
    [
        ({"spillover": 0}, "0.850362%"),
        ({}, "0.965520%"),
        ({"migration_response": 2}, "1.047511%"),
        ({"spillover": 0.2}, "1.241688%"),
        ({"agglomeration": "linear"}, "1.011518%"),
    ],
)
def test_reference_totals(assumed, total):
    line = new_line(**assumed)
    assert f"{line.welfare['total']:.6%}" == total and line.warnings == []


def test_other_reference_values():
    closed, opened = new_line(), new_line(migration_response=2)
    assert f"{closed.travel_saved:.6%} {closed.without_spillover:.6%}" == "0.552872% 0.850362%"
    assert f"{closed.after.firms[137] / closed.before.firms[137]:.6f}" == "1.637072"
    assert f"{opened.welfare['landlords']:.6%}" == "0.499582%"
    assert f"{opened.after.firms.sum() / opened.before.firms.sum() - 1:.6%}" == "1.095858%"
    assert all(figure in repr(closed) for figure in ("+0.9655%", "+0.5529%", "+0.8504%"))


@each_kind
@pytest.mark.parametrize("seed", range(12))
def test_forecasts_agree_with_a_dense_solver(seed, kind):
    rng, (city, jobs, residents) = np.random.default_rng([seed, 1]), town(seed, 8 + seed)
    K = city.size
    if seed % 4 == 3:
        city = [fo.City.points(city.xy, 1), fo.City.grid((K, 1), False, 0.7)][seed % 8 == 3]
    assumed = kind | {"worker_response": rng.uniform(4, 9), "L": rng.uniform(1, 4)}
    assumed |= {"migration_response": kind["migration_response"] * rng.choice([0.1, 1, 5])}
    assumed |= {"spillover": rng.uniform(0, 0.07)}
    base, T0 = fo.fit(city, jobs, residents, decay=0.15, **assumed), reference.distances(city)

    T = T0 if seed % 4 == 3 else np.nan_to_num(T0, posinf=9) * rng.uniform(0.5, 1.3, (K, K))
    if seed % 2 == 0:
        T[3, 4] = T[6, 5] = np.inf
    land = np.append(rng.choice([1, 1, 0.5, 2], K - 1), seed % 3 > 0)
    cap = np.where((np.arange(K) % 3 == 0) & (jobs > 0) & (seed % 3 < 2), 0.8 * base.firms, np.inf)
    model = base.model if T is T0 else scenario.change_costs(base.model, T)
    if (capped := cap < np.inf).any():
        model = scenario.cap_firms(model, capped, cap[capped])
    result = scenario.compare(base, scenario.change_land(model, range(K), land))

    expected = forecast(T0, jobs, residents, 0.15, T, land, cap, **assumed)
    plain = forecast(T0, jobs, residents, 0.15, T, land, cap, **assumed | {"spillover": 0})
    np.testing.assert_allclose(result.after.firms, expected.firms, rtol=1e-6)
    np.testing.assert_allclose(result.after.households, expected.homes, rtol=1e-6)
    np.testing.assert_allclose(result.change["rent"], expected.rent, rtol=1e-6, atol=1e-9)
    found = result.welfare["total"], result.welfare["landlords"], result.without_spillover
    assert found == pytest.approx((expected.total, expected.landlords, plain.total), 1e-6, 1e-10)
    assert result.travel_saved == pytest.approx(expected.travel_saved, rel=1e-6)
    assert result.after.certificate.worst < 1e-8 and result.after.stable


@each_kind
def test_no_change_in_costs_gives_no_change(kind):
    base = fo.fit(*town(), decay=0.2, **kind)
    same = scenario.compare(base, scenario.change_costs(base.model, base.city.costs))
    assert not any(values.any() for values in same.change.values()) and same.after.stable
    gains = *same.welfare.values(), same.travel_saved, same.without_spillover
    assert max(map(abs, gains)) < 1e-12 and "-0.000" not in repr(same)
    np.testing.assert_allclose(fo.solve(base.model).firms, base.firms, rtol=1e-8)


@each_kind
@pytest.mark.parametrize("seed", range(3))
def test_a_small_change_with_no_spillover_is_worth_the_travel_saved(seed, kind):
    base = fo.fit(*town(seed), decay=0.2, spillover=0, **kind)
    faster = base.city.costs - 1e-4 * np.random.default_rng(seed).random((12, 12))
    result = scenario.compare(base, scenario.change_costs(base.model, faster))
    assert result.welfare["total"] == pytest.approx(result.travel_saved, rel=1e-4)
    assert result.travel_saved > 0


def test_travel_saved_has_no_figure_once_a_route_in_use_is_closed():
    base = fo.fit(*town(), decay=0.2)
    cut = np.where(np.eye(12, k=5), np.inf, base.city.costs)
    result = scenario.compare(base, scenario.change_costs(base.model, cut))
    assert result.travel_saved == -np.inf and "routes in use are closed" in repr(result)


def test_an_open_city_may_shrink_below_its_caps_and_start_at_any_size():
    base = fo.fit(*town(), decay=0.2, migration_response=2)
    halved = scenario.compare(base, scenario.cap_firms(base.model, range(12), base.firms / 2))
    np.testing.assert_allclose(halved.after.firms, base.firms / 2)
    assert halved.welfare["landlords"] < 0 and halved.welfare["total"] < 0
    assert fo.measure(halved.after).mean_commute == halved.totals["mean commute"][1]
    np.testing.assert_allclose(fo.solve(base.model, 3 * base.firms).firms, base.firms, rtol=1e-8)


@each_kind
@pytest.mark.parametrize("part", range(5))
def test_the_certificate_sees_one_wrong_figure(part, kind):
    eq = new_line(**kind).after
    firms, homes, rent, wage = parts = np.array([eq.firms, eq.residents, eq.rent, eq.wage])
    parts[part : part + 1, 53] += 1e-4
    shift = 1e-4 * (part == 4)  # a city that has not grown as this gain says that it should
    prices = rent, wage, eq.profit + shift
    wrong = FittedEquilibrium.assemble(eq.model, firms, homes, prices, eq.history, True, eq.utility)
    assert wrong.certificate.worst > LIMIT > 1e3 * eq.certificate.worst


@each_kind
def test_results_save_and_load(kind, tmp_path):
    base = fo.fit(*town(), mean_commute=4, **kind)
    capped = scenario.cap_firms(scenario.add_line(base.model, [3, 7], 4), [5], 1)
    result = scenario.compare(base, capped)
    for name in "before", "after":
        getattr(result, name).save(tmp_path / name)
    back = scenario.FittedComparison(fo.load(tmp_path / "before"), fo.load(tmp_path / "after"))
    assert repr(back) == repr(result) and repr(back.before) == repr(base)
    assert back.welfare == pytest.approx(result.welfare, abs=1e-13)
    assert repr(pickle.loads(pickle.dumps(result))) == repr(result)

    arrays = dict(np.load(tmp_path / "after"))
    for edit in {"mu": arrays["mu"] + 1}, {"strength": 0}, {"kind": "power fit"}:
        np.savez(tmp_path / "edited.npz", **arrays | edit)
        with pytest.raises(ValueError, match="damaged"):
            fo.load(tmp_path / "edited.npz")


def test_a_model_of_another_form_is_refused():
    log, linear = (fo.fit(*town(), decay=0.2, agglomeration=form) for form in ("log", "linear"))
    with pytest.raises(ValueError, match="make the model from baseline"):
        scenario.compare(log, linear.model)


def test_a_tipped_city_is_no_ordinary_answer():
    with pytest.warns(UserWarning, match="tipped.*linear spillover"):
        line = new_line(agglomeration="linear", spillover=0.2)
    assert line.before.stable and f"{line.welfare['total']:.1%}" == "234.5%"
    assert f"{line.after.firms.max() / line.after.model.M:.1%}" == "99.9%"
    assert "Warning: the city has tipped" in repr(line)


def test_a_gain_far_above_that_with_no_spillover_draws_the_warning_too():
    base = fo.fit(*square_town(), decay=0.2, agglomeration="linear")
    with pytest.warns(UserWarning, match="swamps the change.*with no spillover"):
        scenario.compare(base, scenario.add_line(base.model, range(17, 90, 12), 7))


def test_closing_the_last_homes_is_refused():
    base = fo.fit(fo.City.grid((3, 1), spacing=1), [1, 1, 1], [3, 0, 0], decay=0.1)
    with pytest.raises(ValueError, match="can be reached from a home"):
        scenario.compare(base, scenario.close_land(base.model, [0]))


def test_an_open_city_that_grows_without_limit_is_refused():
    with pytest.raises(fo.NotConverged, match=r"tipped.*1,000 times.*agglomeration="):
        new_line(agglomeration="linear", spillover=0.18, migration_response=2)


@each_kind
def test_large_ordinary_changes_draw_no_warning(kind):
    base = fo.fit(*square_town(), decay=0.2, **kind)
    model, T, west = base.model, reference.distances(base.city), base.city.xy[:, 0] < 9
    river = west[:, None] != west
    for changed in (
        scenario.change_costs(model, T + 30 * river),
        scenario.change_costs(model, np.where(river, np.inf, T)),
        scenario.change_costs(model, 2 * T),
        scenario.change_costs(model, T + 5),
        scenario.close_land(model, base.firms > base.firms.max() / 3),
        scenario.cap_firms(model, [53], 0),
        scenario.change_land(model, range(144), 1.001),
    ):
        assert scenario.compare(base, changed).warnings == []


@given(st.integers(0, 10**6), st.floats(0.01, 30))
def test_the_inequality_behind_the_proof_of_uniqueness(seed, spread):
    rng = np.random.default_rng(seed)
    D = rng.random((6, 6)) ** spread
    D, m = D + D.T, rng.lognormal(0, 2, 6)
    other = m * rng.lognormal(0, spread * rng.random(6))
    c = D @ (m / (D @ m))
    feedback = (other - m) @ np.log(D @ other / (D @ m))
    assert feedback <= c.max() * ((other - m) @ np.log(other / m)) * (1 + 1e-9)


@pytest.mark.parametrize("seed", range(10))
def test_within_the_bound_every_start_gives_one_stable_city(seed):
    assumed = {"decay": 0.3, "migration_response": 30 * (seed % 2), "building_response": 20}
    mild = fo.fit(*town(seed), spillover=0.01, **assumed)
    base = fo.fit(*town(seed), spillover=0.0098 / mild.model.feedback_bound(mild.firms), **assumed)
    assert base.model.feedback_bound(base.firms) == pytest.approx(0.98)
    assert "the only equilibrium" in repr(base)
    assert largest_eigenvalue(base.model, market_of(base)) < 0.98
    for start in np.eye(12)[3::4] * base.model.M:
        np.testing.assert_allclose(fo.solve(base.model, start).firms, base.firms, rtol=1e-6)


def test_past_the_bound_it_warns_and_there_can_be_several_cities():
    apart = fo.City.matrix([[1, 60], [60, 1]], 1)
    assumed = {"decay": 1e-3, "half_distance": 1, "building_response": 1000}
    fo.fit(apart, [1, 1], [1, 1], spillover=0.28, **assumed)  # the bound is 0.293
    with pytest.warns(UserWarning, match="unstable"):
        base = fo.fit(apart, [1, 1], [1, 1], spillover=0.31, **assumed)
    west, east = (
        fo.solve(base.model, np.array(s) * base.model.M) for s in ([0.9, 0.1], [0.1, 0.9])
    )
    assert west.stable and west.firms[0] > 5 * east.firms[0]

    with pytest.warns(UserWarning, match="may not be the only one.*below about 0.22"):
        base = fo.fit(*square_town(), decay=0.2, spillover=0.25)
    assert base.stable and "may not be the only" in repr(base)
    with pytest.warns(UserWarning, match="may not be the only one"):
        scenario.compare(base, scenario.change_land(base.model, [0], 2))


@pytest.mark.parametrize("K", [12, 45])
@each_kind
def test_the_largest_eigenvalue_is_that_of_a_numerical_jacobian(K, kind):
    base = fo.fit(*town(1, K), decay=0.2, **kind)
    model = scenario.cap_firms(base.model, [4], base.firms[4] / 2)
    market = market_of(scenario.compare(base, model).after)

    def one_pass(change):
        cleared = fo.logit.clearing.clear(market.at(market.access + change, market.rent), 1e-14)
        return model.interaction(cleared.firms)

    jacobian = [(one_pass(step) - one_pass(-step)) / 2e-5 for step in 1e-5 * np.eye(K)]
    expected = np.linalg.eigvals(jacobian).real.max()
    assert largest_eigenvalue(model, market) == pytest.approx(expected, rel=1e-4)


@pytest.mark.parametrize("form, half_distance, tau", [("log", 1e3, 3), ("linear", 0.3, 0.2)])
def test_stability_is_tested_again_after_a_change_that_moves_nobody(form, half_distance, tau):
    even, city = np.ones(36), fo.City.grid(6, spacing=3)
    assumed = {"spillover": 0.5, "building_response": 30, "half_distance": half_distance}
    response = 270 if form == "log" else 2
    with warnings.catch_warnings(action="ignore"):  # that it may not be the only equilibrium
        base = fo.fit(
            city, even, even, decay=0.3, agglomeration=form, firm_response=response, **assumed
        )
    with pytest.warns(UserWarning) as caught:
        result = scenario.compare(base, replace(base.model, tau=tau))
    assert base.stable and not result.after.stable
    assert result.change["jobs"] == pytest.approx(0, abs=1e-9)
    assert any("changed city is unstable" in str(each.message) for each in caught)


@each_kind
@pytest.mark.parametrize("zone", [0, 5])  # of homes alone, and of both
@pytest.mark.parametrize("cost", [np.inf, 900])
def test_a_zone_that_is_cut_off_is_said_to_empty_and_has_no_price(zone, cost, kind):
    base = fo.fit(*town(), decay=0.2, **kind)
    T = base.city.costs.copy()
    T[zone] = T[:, zone] = cost
    changed = scenario.change_costs(base.model, T, as_is=True)
    with pytest.warns(UserWarning, match=f"site {zone} emptied"):
        result = scenario.compare(base, changed)
    zones = geo.read_zones(pd.DataFrame(base.city.xy, columns=["x", "y"]))
    for prices in result.change["rent"], result.change["wage"], zones.table(result.after)["rent"]:
        assert np.flatnonzero(np.isnan(prices)).tolist() == [zone]
    assert "emptied" in repr(result)
    assert result.plot().axes[2].collections[0].get_clim()[1] < 50
    plt.close("all")


def test_a_site_with_no_access_to_any_firm_has_no_spillover():
    city, jobs, residents = town()
    T0 = city.costs.copy()
    T0[5] = np.inf  # it can be reached but not left, so it meets no firm, even its own
    residents[5] = 0
    residents *= jobs.sum() / residents.sum()
    base = fo.fit(fo.City.matrix(T0, 1), jobs, residents, decay=0.2)
    result = scenario.compare(base, scenario.change_costs(base.model, city.costs))
    expected = forecast(T0, jobs, residents, 0.2, city.costs)
    assert decayed(1, T0 + T0.T)[5].max() == 0
    np.testing.assert_allclose(result.after.firms, expected.firms, rtol=1e-6)


def test_passes_that_would_swing_for_ever_are_damped():
    """Firms here gain only from the other site, so a crowd at one sends the next to the other."""
    swapped = fo.City.matrix([[9, 1], [1, 9]], 1)
    assumed = {"decay": 0.01, "half_distance": 0.1, "spillover": 0.9, "building_response": 100}
    with pytest.warns(UserWarning, match="may not be the only one"):
        base = fo.fit(swapped, [1, 2], [1, 2], **assumed)
    found = fo.solve(base.model, base.firms[::-1])
    np.testing.assert_allclose(found.firms, base.firms, rtol=1e-8)
    assert found.stable and found.history.step[-2] < 1


def test_a_logarithm_is_not_taken_of_an_ffts_rounding(monkeypatch):
    city, jobs, residents = around(fo.City.grid(20, False, 1), [0, 0], 1, 12)
    jobs -= 0.01 - 1e-15
    observed = city, jobs, residents * jobs.sum() / residents.sum()
    on_grid, on_points = (
        fo.fit(each, *observed[1:], decay=0.05, half_distance=0.3).model.baseline_Dm
        for each in (city, fo.City.points(city.xy, 1))
    )
    np.testing.assert_allclose(on_grid, on_points, rtol=1e-9)
    monkeypatch.setattr("fomodel.space.kinds.MAX_PRECISE", 0)  # as on a very large grid
    with pytest.raises(ValueError, match="longer half_distance"):
        fo.fit(*observed, decay=0.05, half_distance=0.3)


def random_change(base, rng):
    """A new line, a barrier, other costs everywhere, more or less land, or caps."""
    model, K = base.model, base.city.size
    T = base.city.distance(np.arange(K)[:, None], np.arange(K))
    east = base.city.xy @ rng.normal(size=2)
    side = east > np.quantile(east, rng.uniform(0.2, 0.8))
    typical = base.travel.sum() / base.residents.sum()
    some = rng.choice(K, K // 10, replace=False)
    match rng.integers(6):
        case 0:
            stations = rng.choice(np.flatnonzero(base.firms), 5, replace=False)
            pace = typical / np.median(np.hypot(*(base.city.xy - base.city.xy.mean(axis=0)).T))
            return scenario.add_line(model, stations, rng.uniform(2, 6) / pace)
        case 1:
            return scenario.change_costs(
                model, T + rng.uniform(0, 2) * typical * (side[:, None] != side)
            )
        case 2:
            return scenario.change_costs(
                model, T * rng.uniform(0.6, 1.4) * rng.uniform(0.8, 1.2, (K, K))
            )
        case 3:
            return scenario.change_land(model, some, rng.uniform(0.2, 3, len(some)))
        case 4:
            return scenario.close_land(model, some)
    return scenario.cap_firms(model, some, rng.random(len(some)) * base.firms[some])


@real
@pytest.mark.parametrize("name", ["bristol", "belo_horizonte", "tsukuba", "sao_paulo"])
def test_changes_to_real_cities_settle_from_any_start(name):
    base = fit_real(name, equal_wages=True)  # Belo Horizonte has two zones all but cut off
    for seed in range(50):
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", ".*emptied")
            model = random_change(base, np.random.default_rng(seed))
            result = scenario.compare(base, model)
        assert abs(result.welfare["total"]) < 0.5
        after = result.after
        again = fo.solve(model, scattered(model, seed))
        assert after.stable and max(after.certificate.worst, again.certificate.worst) < 1e-8
        np.testing.assert_allclose(again.firms, after.firms, rtol=1e-6, atol=1e-12 * model.M)


@real
@pytest.mark.parametrize(
    "name, totals",
    [("sao_paulo", ["0.1780%", "0.1815%", "743%"]), ("tsukuba", ["0.2134%", "0.2205%", "0.3523%"])],
)
def test_real_railways(name, totals):
    cases = {"spillover": 0}, {}, {"agglomeration": "linear"}
    for assumed, total in zip(cases, totals, strict=True):
        base = fit_real(name, **assumed)
        with warnings.catch_warnings(action="ignore"):
            changed = scenario.change_costs(base.model, minutes(name, "after"))
            result = scenario.compare(base, changed)
        assert f"{result.welfare['total']:.{0 if total == '743%' else 4}%}" == total
        assert bool(result.warnings) == (total == "743%")
    assert round(base.model.t * base.model.theta_h, 6) == (0.07 if name == "tsukuba" else 0.107469)


@real
def test_the_command_on_sao_paulo(tmp_path, capsys):
    folder = DATA / "sao_paulo"
    command = ["fit", folder / "zones.csv", "--flows", folder / "flows_1977.csv", "--out", tmp_path]
    for flag, when in ("--costs", "before"), ("--new-costs", "after"):
        np.save(tmp_path / when, minutes("sao_paulo", when))
        command += [flag, tmp_path / f"{when}.npy"]
    assert main(list(map(str, command))) == 0
    assert "total       +0.1815%" in capsys.readouterr().out and (tmp_path / "change.png").exists()
