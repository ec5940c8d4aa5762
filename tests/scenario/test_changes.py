"""Changes give one model in any order, and the results that they start from cannot be edited."""

import pickle
import warnings
from copy import deepcopy
from dataclasses import is_dataclass, replace
from itertools import permutations

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.sparse import issparse

import cities
import fomodel as fo
import reference
from fomodel import scenario

pytestmark = pytest.mark.filterwarnings("error")


@pytest.mark.parametrize("cap", [1, 1.5])
@pytest.mark.parametrize("given_to", ["cap_firms", "Model"])
def test_a_cap_survives_new_land_and_a_file(cap, given_to, tmp_path):
    model = fo.Model(fo.City.grid((9, 1), False, 1, land=1), t=0.01, tau=1, L=1, M=4)
    capped = replace(model, cap=cap)
    if given_to == "cap_firms":
        capped = scenario.cap_firms(model, [4], cap)
    fo.solve(capped).save(tmp_path / "capped.npz")
    for before in capped, replace(capped, t=0.02), fo.load(tmp_path / "capped.npz").model:
        eq = fo.solve(scenario.change_land(before, [4], 8), [0, 0, 0.5, 1, 1, 1, 0.5, 0, 0])
        assert eq.model.room[4] == cap and eq.firms[4] == pytest.approx(cap)
        reference.assert_equilibrium(eq)


def test_a_site_with_no_cap_gains_none():
    model = scenario.cap_firms(fo.Model(fo.City.grid(2, land=1), M=0.5), [0], 0.5)
    assert scenario.change_land(model, [1], 3).room.tolist() == [0.5, 3, 1, 1]


@pytest.mark.parametrize("kind", ["exact", "logit", "fitted", "open"])
@settings(max_examples=5)
@given(seed=st.integers(0, 2**32))
def test_changes_give_the_same_model_in_any_order(kind, seed):
    rng = np.random.default_rng(seed)
    city = fo.City.points(rng.random((8, 2)), 1)
    model = (fo.LogitModel if kind == "logit" else fo.Model)(city, M=0.2)
    if kind in ("fitted", "open"):
        model = fo.fit(
            city, np.ones(8), np.ones(8), decay=1, migration_response=int(kind == "open")
        ).model
    sites = [rng.choice(8, 4, replace=False) for _ in range(5)]
    caps, factors = rng.choice([0.5, 1, 2, 3], (2, 4))
    changes = [
        lambda m: scenario.cap_firms(m, sites[0], caps),
        lambda m: scenario.change_land(m, sites[1], factors),
        lambda m: scenario.close_land(m, sites[2], 0.5),
        lambda m: scenario.add_line(m, sites[3], 3),
    ]
    found = []
    for order in permutations(changes):
        changed = model
        for change in order:
            changed = change(changed)
        roomier = scenario.change_land(changed, range(8), 100)  # which shows any hidden cap
        found.append(
            np.r_[changed.room, roomier.room, changed.city.land, changed.city.costs.ravel()]
        )
    np.testing.assert_allclose(found, [found[0]] * len(found), rtol=1e-14)


def solved(kind):
    city, jobs, residents = cities.town()
    if kind == "fitted":
        return fo.fit(city, jobs, residents, decay=0.3)
    return fo.solve((fo.LogitModel if kind == "logit" else fo.Model)(city, 0.05, 0.3, 1))


def arrays_in(thing):
    """Every array that a user can reach from it by attributes."""
    for name in dir(thing):
        value = None if name.startswith("_") or name in PRIVATE else getattr(thing, name)
        if issparse(value):
            yield from (value.data, value.indices, value.indptr)
        elif isinstance(value, np.ndarray):
            yield value
        elif is_dataclass(value):
            yield from arrays_in(value)


PRIVATE = (
    "space",
    "room",
    "emptied",
    "unrouted",
)  # undocumented; the last three are made at each use


@pytest.mark.parametrize("kind", ["exact", "logit", "fitted", "commute"])
def test_no_array_of_a_result_can_be_edited(kind, tmp_path):
    results = [fo.commute(*cities.town()) if kind == "commute" else solved(kind)]
    if kind != "commute":
        results[0].save(tmp_path / "saved")
        changed = scenario.cap_firms(scenario.add_line(results[0].model, [3, 5, 7], 3), [4], 0.1)
        results += [fo.load(tmp_path / "saved"), scenario.compare(results[0], changed).after]
    for result in *results, deepcopy(results[0]), pickle.loads(pickle.dumps(results[-1])):
        arrays = list(arrays_in(result))
        assert len(arrays) >= 10 and not any(array.flags.writeable for array in arrays)
        with pytest.raises(ValueError, match="read-only"), warnings.catch_warnings(action="ignore"):
            result.flows[0, 0] = 1
        assert result.flows.sum() == pytest.approx(result.households.sum())


def test_the_arrays_that_a_user_gives_stay_theirs():
    land, cap, start = np.ones(4), np.full(4, 0.5), np.full(4, 0.25)
    fo.solve(fo.Model(fo.City.grid(2, land=land), cap=cap), start)
    amenity = (base := solved("fitted")).model.amenity.copy()
    replace(base.model, amenity=amenity)
    assert all(array.flags.writeable for array in (land, cap, start, amenity))


def test_a_cap_means_the_same_in_every_form_and_in_any_city():
    city, roomy = fo.City.grid(2, land=1), fo.City.grid(2, land=3)
    for kind in fo.Model, fo.LogitModel:
        for cap in 1.0, np.ones(4):
            assert scenario.change_land(kind(city, cap=cap), [0], 3).room.tolist() == [1, 1, 1, 1]
        capped = scenario.cap_firms(kind(city), [0, 1], [0.5, np.inf])
        assert capped.cap.tolist() == [0.5, np.inf, np.inf, np.inf]
        assert replace(capped, city=roomy).room.tolist() == [0.5, 3, 3, 3]
        assert np.array_equal(scenario.cap_firms(capped, [0, 2], np.inf).cap, capped.cap)


PARAMETERS = {"t": 0.08, "tau": 0.5, "L": 0.7, "M": 4}


@pytest.mark.filterwarnings("ignore:the whole city has slid")
@pytest.mark.parametrize("name", [*PARAMETERS, "theta_f", "theta_h"])
def test_any_parameter_of_an_exact_or_logit_model_may_be_replaced(name):
    for kind in ["logit", "exact"] if name in PARAMETERS else ["logit"]:
        base = solved(kind)
        change = scenario.compare(base, replace(base.model, **{name: PARAMETERS.get(name, 3)}))
        eq, T = change.after, base.city.costs
        n = eq.flows if kind == "logit" else eq.flows.toarray()
        check = (
            reference.assert_logit_equilibrium if kind == "logit" else reference.assert_equilibrium
        )
        check(eq)
        assert change.totals["commuting cost"][1] == pytest.approx(eq.model.t * T[n > 0] @ n[n > 0])
        assert change.change["households"].sum() == pytest.approx(
            n.sum() - base.flows.sum(), abs=1e-8
        )
        if kind == "exact":
            shared = eq.model.M * eq.profit + eq.rent @ eq.city.land
            assert change.totals["total surplus"][1] == pytest.approx(shared)


@pytest.mark.parametrize("name", ["t", "tau", "advantage", "amenity"])
def test_a_small_change_to_a_fitted_parameter_gains_what_the_envelope_theorem_says(name):
    base = fo.fit(*cities.town(), decay=0.3, spillover=0.07 if name == "tau" else 0)
    model, step = base.model, 1e-5 * (np.arange(12) % 3 if name[0] == "a" else 1)
    change = scenario.compare(base, replace(model, **{name: getattr(model, name) + step}))
    wage_bill, T = model.L * model.M, reference.between_firms(base.city.costs)
    if name == "tau":  # each firm's own loss; the moves that follow are priced by the spillover
        Dm = [
            np.exp(-reference.times(tau, T)) @ base.firms for tau in (model.tau, model.tau + step)
        ]
        direct = model.strength * base.firms @ np.log(Dm[1] / Dm[0])
        assert change.welfare["total"] == pytest.approx(direct / wage_bill, rel=0.2)
        return
    affected = {"t": -base.travel, "advantage": base.firms, "amenity": base.residents}[name]
    assert change.welfare["total"] == pytest.approx((affected * step).sum() / wage_bill, rel=1e-3)


@pytest.mark.parametrize(
    "name",
    ["L", "M", "theta_f", "theta_h", "strength", "eta", "mu", "built", "idle", "baseline_Dm"],
)
def test_what_a_fit_was_calibrated_with_may_not_be_replaced(name):
    base = solved("fitted")
    changed = replace(base.model, **{name: 0.6 * getattr(base.model, name) + 0.1})
    with pytest.raises(ValueError, match=f"model's {name} is not the baseline's.*pass it to fit"):
        scenario.compare(base, changed)
    with pytest.raises(ValueError, match=f"model's {name} is not"):
        scenario.FittedComparison(base, replace(base, model=changed))


def test_a_fitted_model_does_not_take_the_land_of_the_city_that_it_was_fitted_to():
    with pytest.raises(ValueError, match="change_costs"):
        replace(solved("fitted").model, city=cities.town()[0])


def test_a_subclass_with_its_own_access_is_refused():
    class Subsidised(fo.Model):
        def access(self, firms):
            return super().access(firms) + self.city.xy[:, 0]

    class Logged(fo.Model):
        def access(self, firms):
            return super().access(firms)

    city = fo.City.grid(4)
    eq = fo.solve(Logged(city))
    reference.assert_equilibrium(eq)
    for call in fo.solve, fo.search, lambda model: scenario.compare(eq, model):
        with pytest.raises(ValueError, match="Subsidised overrides access"):
            call(Subsidised(city))


def loss(comparison):
    before, after = comparison.totals["total surplus"]
    return 1 - after / before


@pytest.mark.parametrize("periodic", [False, True])
def test_a_city_that_slides_is_reported_and_can_be_anchored(periodic):
    losses = []
    for side in 40, 50:
        city = fo.City.grid(side, periodic, spacing=1 / 40)
        r = np.hypot(*(city.xy - side / 80).T)
        start = np.where(
            np.isin(range(city.size), np.argsort(r, kind="stable")[:320]), city.land, 0
        )
        eq = fo.solve(fo.Model(city, 0.005, 4, 1, M=0.2), start)
        centre = np.hypot(*(city.xy - (side - 1) / 80).T) < 0.2

        with pytest.warns(UserWarning, match="has slid.*close_land"):
            slid = scenario.compare(eq, scenario.cap_firms(eq.model, centre, city.land[0] / 2))
        assert "has slid" in repr(slid)

        anchored = scenario.close_land(eq.model, eq.firms + eq.households < 1e-12)
        held = scenario.compare(eq, scenario.cap_firms(anchored, centre, city.land[0] / 2))
        losses.append(loss(held))
        assert loss(held) > 5 * loss(slid)
    assert losses[0] == pytest.approx(losses[1], rel=0.05)


@pytest.mark.parametrize("factor", [1e-8, 1e-12])
@pytest.mark.parametrize("migration", [0, 2])
def test_a_fitted_site_may_keep_a_speck_of_its_land(factor, migration):
    base = fo.fit(*cities.town(), decay=0.3, migration_response=migration)
    closed, speck, little = (
        scenario.compare(base, scenario.change_land(base.model, [4], share))
        for share in (0, factor, 1e-6)
    )
    assert closed.welfare["total"] < speck.welfare["total"] < little.welfare["total"]
    eq = speck.after  # the land market of that site, from the model's own equation
    built = eq.city.land[4] * np.exp(eq.model.eta * eq.rent[4])
    assert eq.firms[4] + eq.flows[4].sum() == pytest.approx(built, rel=1e-7)
