"""Changes give one model in any order, and nothing that is done to a result spoils a later one."""

from copy import deepcopy
from dataclasses import replace
from itertools import permutations

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import cities
import fomodel as fo
import reference
from fomodel import geo, scenario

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


EDITS = {
    "firms": lambda eq: eq.firms,
    "rent": lambda eq: eq.rent,
    "wage": lambda eq: eq.wage,
    "history": lambda eq: eq.history.objective,
    "flows|residents": lambda eq: (
        getattr(eq, "residents", None) if eq.trips() is None else eq.flows.data
    ),
}


@pytest.mark.parametrize("part", EDITS)
@pytest.mark.parametrize("kind", ["exact", "logit", "fitted"])
def test_an_edited_result_is_used_as_it_was_solved(kind, part, tmp_path):
    clean, edited = solved(kind), solved(kind)
    changed = scenario.add_line(clean.model, [3, 5, 7], 3)
    array = EDITS[part](edited)
    array += 0.25

    with pytest.warns(UserWarning, match=f"({part}) was edited"):
        forecast = scenario.compare(edited, changed)
    assert forecast.totals == scenario.compare(clean, changed).totals
    with pytest.warns(UserWarning, match="was edited"):
        edited.save(tmp_path / "edited.npz")
    assert np.array_equal(EDITS[part](fo.load(tmp_path / "edited.npz")), EDITS[part](clean))
    assert np.array_equal(EDITS[part](edited), EDITS[part](clean) + 0.25)  # the edit is the user's
    assert repr(edited) == repr(clean)


def test_an_edit_after_a_forecast_reaches_neither_it_nor_the_next():
    clean, base = solved("fitted"), solved("fitted")
    changed = scenario.add_line(base.model, [3, 5, 7], 3)
    expected = scenario.compare(clean, changed)
    same, forecast = scenario.compare(base, base.model), scenario.compare(base, changed)
    for array in same.after.firms, forecast.after.firms, base.travel, base.gains, base.flows:
        array *= 2
    for found in forecast, scenario.compare(base, changed):
        assert (found.welfare, found.travel_saved) == (expected.welfare, expected.travel_saved)
        assert np.array_equal(found.change["jobs"], expected.change["jobs"])


def test_an_edit_to_a_fitted_model_is_named():
    base = solved("fitted")
    base.model.amenity[4] += 0.1
    with pytest.raises(ValueError, match="amenity was edited"):
        scenario.compare(base, base.model)


def test_a_copied_result_keeps_its_city_safe():
    with pytest.raises(ValueError, match="read-only"):
        deepcopy(solved("fitted")).city.land[0] = 1


def test_a_table_of_zones_holds_the_values_as_solved():
    zones = geo.read_zones(
        pd.DataFrame({"x": [0, 1, 3], "y": 0, "jobs": [0, 0, 2]}).assign(residents=[1, 1, 0])
    )
    trips = zones.commute()
    trips.flows.data *= 5
    with pytest.warns(UserWarning, match="flows was edited"):
        assert zones.table(trips)["households"].tolist() == pytest.approx([1, 1, 0])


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
