"""The same data, in any form and with its labels in any order, gives the same answer."""

import subprocess
import sys
from dataclasses import replace

import matplotlib.pyplot as plt
import numpy as np
import ot
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.sparse import csr_array

import cities
import fomodel as fo
import reference
from fomodel import geo, scenario

pytestmark = pytest.mark.filterwarnings("error", "ignore::PendingDeprecationWarning")

K, RNG = 6, np.random.default_rng(0)
IDS = ["Crale", "Ashby", "Frome", "Brook", "Elton", "Derby"]
XY = 10 * RNG.random((K, 2))
T = np.hypot(*(XY[:, None] - XY).T) * RNG.uniform(1, 1.3, (K, K)) + 0.5
FLOWS = 1.0 * RNG.poisson(np.outer(*RNG.uniform(5, 30, (2, K))) * np.exp(-0.2 * T))
JOBS, HOMES, LAND = FLOWS.sum(axis=0), FLOWS.sum(axis=1), RNG.uniform(1, 2, K)
START, CAP = 2 * LAND * JOBS / (LAND @ JOBS), LAND * RNG.uniform(0.3, 0.9, K)
MASK, FACTOR = np.isin(range(K), [1, 3, 4]), RNG.uniform(0.1, 0.9, K)
FASTER = T * RNG.uniform(0.8, 1, (K, K))

ZONES = geo.read_zones(pd.DataFrame({"id": IDS, "x": XY[:, 0], "y": XY[:, 1]}))
CITY = ZONES.city(T, LAND)
MODEL = fo.Model(CITY, t=0.05, tau=0.3, L=1, M=2)


def decay(base):
    return base.model.t * base.model.theta_h


def fitted(**assumed):
    return fo.fit(CITY, JOBS, HOMES, decay=0.2, **assumed)


def drawn(ax):
    """All the numbers and colours of a figure."""
    ax.figure.canvas.draw()
    pixels = np.array(ax.figure.canvas.buffer_rgba())
    plt.close(ax.figure)
    return pixels


def arrays_of(city):
    """A city's numbers in the order of IDS, which it may have taken from its labels."""
    at = np.array([(city.names or IDS).index(name) for name in IDS])
    return np.append(city.land[at], city.distance(at[:, None], at))


# Each call passes its values through f, which gives them some form.
CALLS = {
    "City.points": lambda f: arrays_of(fo.City.points(f(XY), f(LAND))),
    "City.matrix": lambda f: arrays_of(fo.City.matrix(f(T), f(LAND), xy=f(XY))),
    "City.matrix, named": lambda f: arrays_of(fo.City.matrix(f(T), f(LAND), names=IDS)),
    "City.matrix, xy": lambda f: fo.City.matrix(T, 1, xy=f(XY), names=IDS).xy,
    "commute": lambda f: fo.commute(CITY, f(JOBS), f(HOMES)).households * CITY.land,
    "commute's cost": lambda f: fo.commute(CITY, f(JOBS), f(HOMES)).cost,
    "Model": lambda f: fo.Model(CITY, M=2, cap=f(CAP)).cap,
    "LogitModel": lambda f: fo.LogitModel(CITY, M=2, cap=f(CAP)).cap,
    "access": lambda f: MODEL.access(f(START)),
    "solve": lambda f: fo.solve(MODEL, f(START), record=True).history.firms[0],
    "search": lambda f: fo.search(MODEL, [f(START)], random=0).best.firms,
    "an open city": lambda f: fo.solve(
        fitted(migration_response=1).model, f(JOBS), record=True
    ).history.firms[0],
    "a fitted model": lambda f: replace(fitted().model, amenity=f(LAND), cap=f(JOBS)).amenity,
    "fit": lambda f: fo.fit(CITY, f(JOBS), f(HOMES), decay=0.2).wage,
    "fit to flows": lambda f: decay(fo.fit(CITY, JOBS, HOMES, flows=f(FLOWS))),
    "change_costs": lambda f: scenario.change_costs(MODEL, f(FASTER)).city.costs,
    "change_land": lambda f: scenario.change_land(MODEL, f(MASK), 2).city.land,
    "factors": lambda f: scenario.change_land(MODEL, range(K), f(1 + FACTOR)).city.land,
    "close_land": lambda f: scenario.close_land(MODEL, f(1 * MASK), 0.5).city.land,
    "shares": lambda f: scenario.close_land(MODEL, range(K), f(FACTOR / 2)).city.land,
    "cap_firms": lambda f: scenario.cap_firms(MODEL, f(MASK), 0.1).cap,
    "caps": lambda f: scenario.cap_firms(MODEL, range(K), f(CAP)).cap,
    "pattern": lambda f: drawn(fo.plot.pattern(CITY, f(START), f(CAP / 2))),
    "trip_lengths": lambda f: drawn(fo.plot.trip_lengths(fitted(), f(FLOWS))),
    "Zones.city": lambda f: arrays_of(ZONES.city(f(T), f(LAND))),
    "Zones.city, straight": lambda f: fo.commute(ZONES.city(land=1), f(JOBS), f(HOMES)).cost,
    "Zones.commute": lambda f: replace(ZONES, jobs=JOBS, residents=HOMES).commute(f(T)).cost,
    "Zones.read_costs": lambda f: ZONES.read_costs(f(T)),
    "keep": lambda f: ZONES.read_costs(pd.DataFrame([[1]], IDS[:1], IDS[1:2]), keep=f(T)),
    "Zones.read_flows": lambda f: ZONES.read_flows(f(FLOWS)),
    "Zones.plot": lambda f: drawn(ZONES.plot(f(JOBS))),
}


def by_position(a):
    return pd.DataFrame(a) if a.ndim == 2 else pd.Series(a)


def labelled(a, rng=None):
    """With the zones' ids, in an order of their own along each axis."""
    rng = rng or np.random.default_rng(1)
    frame = by_position(a).set_axis(IDS).iloc[rng.permutation(K)]
    return frame.set_axis(IDS, axis=1).iloc[:, rng.permutation(K)] if a.shape == (K, K) else frame


UNLABELLED = {
    "list": np.ndarray.tolist,
    "masked array": np.ma.masked_array,
    "masked rows": lambda a: list(np.ma.masked_array(a, False)),
    "np.matrix": np.matrix,
    "column": lambda a: a.reshape(K, -1),
    "objects": lambda a: a.astype(object),
    "default index": by_position,
    "xarray": xr.DataArray,
    "nullable": lambda a: by_position(a).convert_dtypes(),
}


@pytest.mark.parametrize("call", CALLS)
def test_unlabelled_forms_go_by_position(call):
    expected = CALLS[call](np.asarray)
    for name, form in UNLABELLED.items():
        np.testing.assert_array_equal(CALLS[call](form), expected, err_msg=name)


@pytest.mark.parametrize("call", CALLS)
@settings(max_examples=4)
@given(seed=st.integers(0, 2**32))
def test_labels_in_any_order_give_the_same_answer(call, seed):
    rng = np.random.default_rng(seed)

    def form(a):
        value = labelled(a, rng)
        return value.to_frame() if value.ndim == 1 and rng.integers(2) else value

    np.testing.assert_allclose(CALLS[call](form), CALLS[call](np.asarray), rtol=1e-12)


@pytest.mark.parametrize("call", [name for name in CALLS if not name.startswith("City.")])
def test_labels_that_match_in_part_are_refused(call):
    with pytest.raises(ValueError, match=r"Ashbee|Ashby"):
        CALLS[call](lambda a: labelled(a).rename(index={"Ashby": "Ashbee"}))


def test_what_pivot_and_groupby_return_gives_the_independent_answers():
    rows = labelled(FLOWS).rename_axis(index="origin", columns="destination").stack()
    pivot = rows.rename("n").reset_index().pivot(index="origin", columns="destination", values="n")
    jobs, homes = rows.groupby("destination").sum(), rows.groupby("origin").sum()
    city, straight = ZONES.city(land=1, within="zero"), np.hypot(*(XY[:, None] - XY).T)

    base = fo.fit(city, jobs, homes, flows=pivot)
    assert decay(base) == pytest.approx(cities.poisson_regression(straight, FLOWS)[0])
    assert fo.commute(city, jobs, homes).cost == pytest.approx(ot.emd2(HOMES, JOBS, straight))
    same = scenario.compare(base, scenario.change_costs(base.model, labelled(straight)))
    assert same.welfare["total"] == pytest.approx(0, abs=1e-12)
    table = rows.rename("n").reset_index()
    for flows in (
        pivot.T,
        table.pivot(index="origin", columns="destination"),
        table.set_index(["origin", "destination"]).unstack(),
        table.set_index(["destination", "origin"]).n.to_xarray(),
    ):
        assert decay(fo.fit(city, jobs, homes, flows=flows)) == pytest.approx(decay(base))


@pytest.mark.parametrize("names", [["0103", "0101", "0102"], [3, 1, 2], [2, 0, 1]])
def test_ids_that_pandas_read_as_numbers_still_match(names):
    city = fo.City.matrix(1 - np.eye(3), 1, names=names)
    caps = pd.Series([0.3, 0.1, 0.2]).groupby(pd.Index(map(int, names), name="zone")).sum()
    assert fo.Model(city, M=0.1, cap=caps).cap.tolist() == [0.3, 0.1, 0.2]


def test_a_default_index_goes_by_position_unless_it_could_be_the_names():
    def caps(names, cap):
        return fo.Model(fo.City.matrix(1 - np.eye(3), 1, names=names), M=0.1, cap=cap).cap.tolist()

    cap = pd.Series({0: 10, 1: 20, 2: 30})
    for names in None, "cab", [3, 1, 2], [0, 1, 2]:
        assert caps(names, cap) == [10, 20, 30]
    with pytest.raises(ValueError, match=r"could be row numbers.*rename_axis.*to_numpy"):
        caps([2, 0, 1], cap)
    assert caps([2, 0, 1], cap.rename_axis("zone")) == [30, 10, 20]
    assert caps([2, 0, 1], cap.to_numpy()) == [10, 20, 30]


def test_a_point_is_never_given_the_land_of_another():
    table = pd.DataFrame({"x": [5, 1, 3], "y": 0, "land": [10, 20, 30]})
    named = table.rename_axis("zone")
    city = fo.City.points(named[["x", "y"]], named.land.iloc[[2, 0, 1]])
    assert city.land.tolist() == [10, 20, 30] and city.names == ("0", "1", "2")
    in_order = table.sort_values("x")
    for xy, land in [
        (in_order[["x", "y"]], table.land),
        (table[["x", "y"]], in_order.land),
        (table[["x", "y"]].to_numpy(), in_order.land),
    ]:
        with pytest.raises(ValueError, match="row numbers"):
            fo.City.points(xy, land)


def test_labels_that_cannot_be_matched_are_refused():
    bare, shuffled = fo.City.points(XY, 1), pd.Series(JOBS).sort_values()
    numbered = fo.City.matrix(T, 1, names=range(1, K + 1))
    one_sided = pd.DataFrame(T, IDS).sort_index()
    two_levels = pd.Series(START, pd.MultiIndex.from_arrays([IDS, range(K)]))
    no_index = xr.DataArray(START, {"id": ("zone", sorted(IDS))}, "zone")
    for call, message in [
        (lambda: fo.commute(bare, shuffled, HOMES), "no names.*sort_index"),
        (lambda: fo.commute(bare, pd.Series(JOBS, IDS), HOMES), "no names.*to_numpy"),
        (lambda: fo.commute(numbered, shuffled, HOMES), "no site is called '0'"),
        (lambda: fo.City.grid((K, 1), land=shuffled), "no names"),
        (lambda: fo.City.points(XY, labelled(LAND)[:0]), "one value per site"),
        (lambda: fo.City.points(pd.DataFrame(XY, [0, 1, 2] * 2), 1), "comes twice"),
        (lambda: MODEL.access(pd.Series(START, list("uvwxyz"))), "not the sites' names"),
        (lambda: MODEL.access(labelled(START)[1:]), "it has nothing for"),
        (lambda: MODEL.access(two_levels), "several levels"),
        (lambda: MODEL.access(no_index), r"set_index\(zone='id'\)"),
        (lambda: scenario.change_costs(MODEL, one_sided), "one side only"),
        (lambda: scenario.change_costs(MODEL, [labelled(row) for row in T]), "labelled rows"),
    ]:
        with pytest.raises(ValueError, match=message):
            call()
    assert fo.commute(bare, shuffled.sort_index(), HOMES).cost == fo.commute(bare, JOBS, HOMES).cost


def test_columns_of_a_sorted_or_filtered_table_mean_what_they_did():
    table = pd.DataFrame({"x": XY[:, 0], "y": XY[:, 1], "jobs": JOBS, "homes": 9 * HOMES})
    for rows in table.sort_values("x"), table[table.x > table.x.min()]:
        least = reference.least_commute(
            reference.distances(fo.City.points(rows[["x", "y"]].to_numpy(), 1)),
            rows.jobs,
            rows.homes,
        )
        city = fo.City.points(rows[["x", "y"]], 1)
        assert fo.commute(city, rows.jobs, rows.homes).cost == pytest.approx(least)


@pytest.mark.parametrize("form", [np.ma.masked_array, list], ids=["array", "rows"])
def test_a_masked_cost_is_a_missing_route(form):
    closed = np.eye(K, k=1, dtype=bool)
    costs, expected = form(np.ma.masked_array(T, closed)), np.where(closed, np.inf, T)
    for city in fo.City.matrix(costs, 1), ZONES.city(costs, 1, within="zero"):
        least = reference.least_commute(expected, JOBS, HOMES)
        assert fo.commute(city, JOBS, HOMES).cost == pytest.approx(least)
    assert np.array_equal(scenario.change_costs(MODEL, costs, as_is=True).city.costs, expected)
    with pytest.raises(ValueError, match="masked entries"):
        fo.fit(CITY, JOBS, HOMES, flows=form(np.ma.masked_array(FLOWS, closed)))


def test_sparse_flows_are_taken_but_sparse_costs_are_not():
    assert np.array_equal(ZONES.read_flows(csr_array(FLOWS)), FLOWS)
    for call in lambda T: fo.City.matrix(T, 1), ZONES.read_costs:
        with pytest.raises(ValueError, match="toarray"):
            call(csr_array(T))


@pytest.mark.parametrize(
    "mask",
    [1 * MASK, 1.0 * MASK, MASK.astype(object), pd.Series(MASK, dtype="boolean")],
    ids=["int", "float", "object", "nullable"],
)
def test_a_column_of_zeros_and_ones_is_a_mask(mask):
    assert np.array_equal(scenario.close_land(MODEL, mask).city.land, LAND * ~MASK)
    assert np.array_equal(scenario.cap_firms(MODEL, mask, 0).room, LAND * ~MASK)


def test_values_follow_their_sites():
    expected = LAND * np.where(MASK, FACTOR, 1)
    table = pd.DataFrame({"site": range(K), "mask": MASK, "factor": FACTOR}, IDS).sort_index()
    picked = table[table["mask"]]
    for sites, factor in [
        (table["mask"], picked.factor),
        (table["mask"], picked.factor.to_numpy()),
        (picked.site, picked.factor[::-1]),
        (picked.site.to_numpy()[::-1], picked.factor),
        (MASK, picked.factor),
    ]:
        assert np.array_equal(scenario.change_land(MODEL, sites, factor).city.land, expected)
    bare = fo.Model(fo.City.points(XY, LAND), M=1)
    by_number = pd.Series(FACTOR)[[4, 1, 3]]
    assert np.array_equal(scenario.change_land(bare, [4, 1, 3], by_number).city.land, expected)
    for model in bare, MODEL:
        with pytest.raises(ValueError, match="neither the chosen sites' names"):
            scenario.change_land(model, [1, 3, 4], by_number)


def test_sites_may_be_given_by_name():
    names = np.array(IDS)[MASK]
    for sites in names, list(names), pd.Series(names), pd.Index(names), xr.DataArray(names):
        assert np.array_equal(scenario.close_land(MODEL, sites).city.land, LAND * ~MASK)
    assert scenario.close_land(MODEL, "Frome").city.land[2] == 0
    line = scenario.add_line(MODEL, ["Derby", "Crale", "Frome"], 9)
    assert np.array_equal(line.city.costs, scenario.add_line(MODEL, [5, 0, 2], 9).city.costs)


def test_a_column_that_could_be_ids_or_site_numbers_is_refused():
    model = fo.Model(fo.City.matrix(T, LAND, names=range(1, K + 1)), M=1)
    table = pd.DataFrame({"id": range(1, K + 1), "mask": MASK, "factor": FACTOR})
    expected, ids = LAND * np.where(MASK, FACTOR, 1), table.id[MASK]
    for sites in ids, ids.rename("site"), ids.to_frame(), pd.Index(ids), xr.DataArray(ids):
        with pytest.raises(ValueError, match=r"astype\(str\) for ids, or .to_numpy"):
            scenario.change_land(model, sites, 2)
    for sites in table["mask"], MASK, ids.astype(str), (ids - 1).to_numpy():
        changed = scenario.change_land(model, sites, table.factor[MASK])
        assert np.array_equal(changed.city.land, expected)
    far = fo.Model(fo.City.matrix(T, LAND, names=range(101, 101 + K)), M=1)
    assert np.array_equal(scenario.change_land(far, ids + 100, FACTOR[MASK]).city.land, expected)


def test_a_result_is_not_set_beside_zones_in_another_order():
    other = geo.read_zones(pd.DataFrame({"id": sorted(IDS), "x": XY[:, 0], "y": XY[:, 1]}))
    eq = fo.solve(MODEL)
    for call in (
        lambda: other.table(eq),
        lambda: other.plot(eq),
        lambda: scenario.compare(eq, replace(MODEL, city=other.city(T, LAND))),
    ):
        with pytest.raises(ValueError, match="in another order"):
            call()
    plt.close("all")


PAIR = fo.Model(fo.City.grid((2, 1), land=1), M=0.1)


@pytest.mark.parametrize(
    "call, message",
    [
        (lambda: scenario.change_land(PAIR, [0, 1], 2), "could be the sites 0 and 1"),
        (lambda: scenario.change_land(MODEL, [2, 0, 2], [2, 2, 3]), "Frome twice"),
        (lambda: scenario.close_land(MODEL, [2, 2], [0.1, 0.2]), "Frome twice"),
        (lambda: scenario.close_land(MODEL, pd.Series(["1", "2"])), "not the name of one site"),
        (
            lambda: scenario.close_land(MODEL, np.array([True, False], object)),
            "entry for every site",
        ),
        (lambda: scenario.close_land(MODEL, [True, None, *MASK[2:]]), "none missing"),
        (lambda: fo.solve(MODEL, start=fo.solve(MODEL)), r"eq\.firms"),
        (lambda: MODEL.access(pd.Series([1, pd.NA, 1, 1, 1, 1])), "NaN at zone Ashby"),
        (lambda: MODEL.access(pd.Series(START, [IDS[1], *IDS[1:]])), "'Ashby' comes twice"),
    ],
)
def test_a_refusal_names_its_cause(call, message):
    with pytest.raises(ValueError, match=message):
        call()


def test_what_could_only_be_a_list_of_sites_still_is():
    assert scenario.change_land(PAIR, range(2), [2, 3]).city.land.tolist() == [2, 3]
    assert scenario.add_line(PAIR, [0, 1], 2).city.costs[0, 1] == 0.25
    assert scenario.change_land(MODEL, [2, 2], 3).city.land[2] == 3 * LAND[2]


def test_the_core_does_not_import_pandas():
    code = (
        "import sys, fomodel as fo; m = fo.Model(fo.City.grid(3), M=0.1)\n"
        "fo.scenario.compare(fo.solve(m), fo.scenario.close_land(m, [1]))\n"
        "assert 'pandas' not in sys.modules"
    )
    subprocess.run([sys.executable, "-c", code], check=True)


@pytest.mark.parametrize(
    "rows, columns, transposed",
    [
        ("work", "home", True),
        ("dest", None, True),
        ("worker_home", "firm", False),
        ("work_id", "work_id", False),
    ],
)
def test_the_titles_say_which_end_lies_down_the_side(rows, columns, transposed):
    table = labelled(T.T if transposed else T).rename_axis(index=rows, columns=columns)
    assert np.array_equal(scenario.change_costs(MODEL, table).city.costs, T)
    if rows != columns:
        for source in table, xr.DataArray(table):
            assert np.array_equal(ZONES.city(source, 1).costs, T)
            assert np.array_equal(ZONES.read_costs(source), T)
            assert np.array_equal(ZONES.read_costs(source, rows="work"), T if transposed else T.T)


def test_titles_that_leave_the_ends_open_are_refused():
    table = labelled(T).rename_axis("work from home")
    with pytest.raises(ValueError, match="leaves open"):
        scenario.change_costs(MODEL, table)
    assert np.array_equal(scenario.change_costs(MODEL, table.rename_axis("home")).city.costs, T)


def test_zones_read_a_table_that_was_stacked_or_unstacked():
    rows = labelled(T).rename_axis(index="home", columns="work").stack().rename("cost")
    for table in rows, rows.to_frame(), rows.to_frame().unstack(), rows.to_frame().unstack(0):
        assert np.array_equal(ZONES.read_costs(table), T)


def test_a_new_city_reads_every_label_that_it_is_given():
    table = pd.DataFrame({"y": XY[:, 1], "x": XY[:, 0], "land": LAND})
    assert np.array_equal(fo.City.points(table[["y", "x"]], 1).xy, XY)
    with pytest.raises(ValueError, match="different row numbers"):
        fo.City.points(table[["x", "y"]][1:], table.land[:-1])
    assert fo.City.matrix(T, 1, names=xr.DataArray(IDS)).names == CITY.names
    assert np.array_equal(replace(CITY, land=labelled(2 * LAND)).land, 2 * LAND)
