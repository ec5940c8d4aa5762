"""Flows, costs and zones in the forms in which they are published, and scenarios' tables."""

import datetime
import warnings

import geopandas as gpd
import numpy as np
import openpyxl
import pandas as pd
import pytest
import shapely
from hypothesis import given
from hypothesis import strategies as st

import fomodel as fo
import reference
from cities import poisson_regression
from fomodel import geo, scenario

RNG = np.random.default_rng(11)
K, IDS = 7, ["Alder", "Birch", "Cedar", "Elm", "Hazel", "Larch", "Rowan"]
XY, AREA = RNG.uniform(0, 15, (K, 2)).round(1), RNG.integers(8, 30, K)
KM = np.hypot(*(XY[:, None] - XY).T)
MINUTES = (4 + 2 * KM * RNG.uniform(1, 1.2, (K, K))).round(1)
FLOWS = RNG.poisson(np.outer(*RNG.uniform(8, 30, (2, K))) * np.exp(-0.2 * KM)) + 1
LEAVING = FLOWS * (1 - np.eye(K, dtype=int))
SPARSE = np.where(FLOWS < 30, 0, FLOWS)
ZONES = pd.DataFrame({"id": IDS, "x": XY[:, 0], "y": XY[:, 1], "area": AREA})


def pairs(values, value="n", ids=IDS):
    square = pd.DataFrame(values, pd.Index(ids, name="origin"), pd.Index(ids, name="destination"))
    return square.stack().rename(value).reset_index()


def square(values, ids=IDS, corner="origin"):
    return pd.DataFrame(values, pd.Index(ids, name=corner), ids).reset_index()


def least(flows, T=KM):
    return reference.least_commute(T, flows.sum(axis=0), flows.sum(axis=1)) / flows.sum()


def figure(out, words):
    return float(out.split(words)[1].split()[0].rstrip("%"))


def workbook(rows):
    def save(path):
        book = openpyxl.Workbook()
        for row in rows:
            book.active.append(row)
        book.save(path)

    return save


def rows_of(frame):
    return [list(frame.columns), *frame.to_numpy().tolist()]


@pytest.fixture
def usual_files(either_way):
    return {"z.csv": ZONES, "f.csv": pairs(FLOWS)}


COMMUTE, FIT = (f"{name} z.csv --flows f.csv --within zero" for name in ("commute", "fit"))
SCENARIO = f"{FIT} --costs now.csv"
NOW = pairs(MINUTES, "minutes")


# Flows


def test_flows_that_leave_out_trips_within_a_zone(run):
    listed = pairs(FLOWS).query("origin != destination")
    for command in COMMUTE, FIT:
        status, _, err = run(command, f_csv=listed)
        assert status == 2 and "no trip lies within" in err and "--within skip" in err
    apart = np.where(np.eye(K), np.inf, KM)
    decay, _ = poisson_regression(apart, LEAVING)
    for table in listed, square(FLOWS):
        _, out, err = run(f"{FIT} --within skip --out r --force", f_csv=table)
        assert figure(out, "decay of commuting") == pytest.approx(decay, rel=1e-5)
        assert ("own zone are left out" in err) == (table is not listed) == bool(err)
        out = run(f"{COMMUTE} --within skip", f_csv=table)[1]
        assert figure(out, "least mean commute") == pytest.approx(least(LEAVING, apart), rel=1e-6)
    assert "needs --flows" in run("fit z.csv --decay 1 --within skip")[2]


def test_skipping_from_python():
    zones = geo.read_zones(ZONES.assign(jobs=LEAVING.sum(axis=0), residents=LEAVING.sum(axis=1)))
    apart, people = np.where(np.eye(K), np.inf, MINUTES), (FLOWS.sum(axis=0), FLOWS.sum(axis=1))
    with pytest.raises(ValueError, match='within="residents"'):
        fo.fit(zones.city(MINUTES), *people, flows=LEAVING)
    with warnings.catch_warnings(action="error"):
        flows = zones.read_flows(pairs(LEAVING), within="skip")
        base = fo.fit(zones.city(MINUTES), *people, flows=flows, within="skip")
    assert base.model.t * 6.83 == pytest.approx(poisson_regression(apart, LEAVING)[0], rel=1e-6)
    assert base.flows.trace() > 0
    mean = zones.commute(MINUTES, within="skip").cost / LEAVING.sum()
    assert mean == pytest.approx(least(LEAVING, apart))


@pytest.mark.parametrize("layout", [pairs, square])
@pytest.mark.parametrize(
    "none, flag",
    [("", '--no-flow ""'), ("-999", "--no-flow=-999"), ("NA", "--no-flow NA")],
)
def test_a_refusal_names_the_flag_for_what_stands_for_none(run, layout, none, flag):
    table = layout(np.where(SPARSE, SPARSE.astype(str), none))
    status, _, err = run(COMMUTE, f_csv=table)
    assert status == 2 and flag in err
    status, out, err = run(f"{COMMUTE} {flag} --withheld 0", f_csv=table)
    assert figure(out, "least mean commute") == pytest.approx(least(SPARSE), rel=1e-6) and not err


def test_several_things_may_stand_for_none(run):
    table = np.where(SPARSE, SPARSE.astype(str), np.where(np.tri(K), "", "9999"))
    out = run(f'{FIT} --no-flow "" --no-flow 9999 --withheld 0', f_csv=square(table))[1]
    decay = poisson_regression(KM, SPARSE)[0]
    assert figure(out, "decay of commuting") == pytest.approx(decay, rel=1e-5)
    found = geo.read_zones(ZONES).read_flows(np.where(SPARSE, SPARSE, np.nan), no_flow=np.nan)
    assert np.array_equal(found, SPARSE)


def test_clear_headings_draw_no_advice_to_transpose(run):
    zones = ZONES.assign(population=FLOWS.sum(axis=0))
    for table in pairs(FLOWS), square(FLOWS):
        assert run(COMMUTE, z_csv=zones, f_csv=table)[2] == ""
    assert "--flow-rows work" in run(COMMUTE, z_csv=zones, f_csv=square(FLOWS, corner="id"))[2]


# Ids and layouts

CODES = [3, 6, 1, 7, 2, 5, 4]
LOOKUP = pd.DataFrame({"name": IDS, "id": CODES})
NAMED = ZONES.rename(columns={"id": "name"}).assign(ward=range(1, 8))  # which match by chance
LETTERS = ["O", "D", "from", "to", "n", "work", "home"]
BLOCKS = pd.DataFrame({"block": range(100, 114), "zone_name": IDS * 2})
WITH_TOTALS = [
    [None, *IDS, None],
    *([name, *row, sum(row)] for name, row in zip(IDS, FLOWS.tolist(), strict=True)),
    [None, *FLOWS.sum(axis=0).tolist(), int(FLOWS.sum())],
]
READ = {
    "a lookup": ("--join k.csv", {"z_csv": NAMED, "k_csv": LOOKUP, "f_csv": square(FLOWS, CODES)}),
    "ids from a lookup": (
        "--join k.csv --id id --join-id name",
        {"z_csv": NAMED, "k_csv": LOOKUP, "f_csv": pairs(FLOWS, ids=CODES)},
    ),
    "several codes a zone": (
        "--join k.csv",
        {
            "k_csv": BLOCKS,
            "f_csv": pd.concat([pairs(FLOWS / 2, ids=range(n, n + K)) for n in (100, 107)]),
        },
    ),
    "zones named as headings": (
        "",
        {"z_csv": ZONES.assign(id=LETTERS), "f_csv": square(FLOWS, LETTERS)},
    ),
    "row names": ("", {"z_csv": ZONES.set_index("id").rename_axis(None).to_csv()}),
    "row names saved again": ("", {"z_csv": ZONES.rename(columns={"id": "Unnamed: 0"})}),
    "R's write.table": ("", {"z_csv": ZONES.to_csv(sep=" ", index=False).removeprefix("id ")}),
    "pandas' margins": (
        "",
        {
            "f_csv": pairs(FLOWS)
            .pivot_table("n", "origin", "destination", "sum", margins=True)
            .to_csv()
        },
    ),
    "a stacked table": ("", {"f_csv": pd.DataFrame(FLOWS, IDS, IDS).stack().to_csv()}),
    "totals with no label": (
        "",
        {"f_csv": pd.DataFrame(WITH_TOTALS, dtype=object).to_csv(header=False, index=False)},
    ),
    "and in a workbook": ("--flows f.xlsx", {"f_xlsx": workbook(WITH_TOTALS)}),
    "a tiny diagonal": ("--costs c.csv", {"c_csv": pairs(KM + 1e-300 * np.eye(K))}),
}


@pytest.mark.parametrize("name", READ)
def test_it_is_read(run, name):
    flags, files = READ[name]
    status, out, err = run(f"{COMMUTE} {flags}", **files)
    assert status == 0, err
    assert figure(out, "least mean commute") == pytest.approx(least(FLOWS), rel=1e-6)
    assert figure(out, "observed mean commute") == pytest.approx(np.average(KM, weights=FLOWS))


def test_row_numbers_are_not_taken_for_ids_beside_a_column_that_could_be(run):
    files = {"z_csv": ZONES.drop(columns="id").assign(TAZ=CODES), "f_csv": pairs(FLOWS, ids=CODES)}
    files["z_csv"] = files["z_csv"].set_axis(range(1, 8)).to_csv()
    assert "with --id" in run(COMMUTE, **files)[2]
    counts = pd.DataFrame({"TAZ": CODES, "jobs": AREA, "residents": AREA}, range(1, 8)).to_csv()
    err = run("commute z.csv --join k.csv", z_csv=ZONES.assign(id=CODES), k_csv=counts)[2]
    assert "with --join-id" in err


def test_the_zones_own_ids_come_before_codes_beside_counts(run):
    counts = pd.DataFrame({"id": range(1, 8), "code": CODES, "jobs": AREA})
    files = {"z_csv": ZONES.assign(id=range(1, 8)), "f_csv": pairs(FLOWS, ids=range(1, 8))}
    out = run(f"{COMMUTE} --join k.csv", k_csv=counts, **files)[1]
    assert figure(out, "least mean commute") == pytest.approx(least(FLOWS), rel=1e-6)


def test_codes_that_could_be_the_zones_own_ids_are_not_guessed(run):
    files = {"z_csv": ZONES.assign(id=range(1, 8)), "f_csv": pairs(FLOWS, ids=CODES)}
    files["k_csv"] = pd.DataFrame({"id": range(1, 8), "code": CODES})
    status, _, err = run(f"{COMMUTE} --join k.csv", **files)
    assert status == 2 and "with --id code" in err
    out = run(f"{COMMUTE} --join k.csv --id code", **files)[1]
    assert figure(out, "least mean commute") == pytest.approx(least(FLOWS), rel=1e-6)


@pytest.mark.parametrize("place, said", [((3, -1), "column has no id"), ((-1, 2), "id is empty")])
def test_what_has_no_label_and_is_no_total_is_refused(run, place, said):
    rows = [list(row) for row in WITH_TOTALS]
    rows[place[0]][place[1]] = 5
    status, _, err = run(f"{COMMUTE} --flows f.xlsx", f_xlsx=workbook(rows))
    assert status == 2 and said in err and "totals" in err


def test_a_long_outline_is_read_and_an_open_quote_is_not(run):
    discs = [shapely.Point(1000 * xy + 5e5).buffer(300, 1500).wkt for xy in XY]
    assert len(discs[0]) > 2**17
    table = pd.DataFrame({"id": IDS, "WKT": discs})
    out = run(f"{COMMUTE} --crs EPSG:32633", z_csv=table)[1]
    assert figure(out, "least mean commute") == pytest.approx(least(FLOWS), rel=1e-3)
    text = ZONES.assign(note="a").to_csv(index=False).replace("a\nRowan", '"a\nRowan')
    assert "never closed" in run(COMMUTE, z_csv=text)[2]


def test_geoparquet_keeps_its_coordinate_system(tmp_path):
    points = gpd.points_from_xy(*(1000 * XY + 5e5).T, crs=32633).to_crs(4326)
    frame = gpd.GeoDataFrame({"id": IDS}, geometry=points)
    frame.to_parquet(tmp_path / "z.parquet")
    zones = geo.read_zones(tmp_path / "z.parquet")
    assert zones.shapes.crs and np.array_equal(zones.xy, geo.read_zones(frame).xy)


# Cells


@pytest.mark.parametrize("layout", [pairs, square])
@pytest.mark.parametrize(
    "cell, said",
    [
        ("#DIV/0!", "is a spreadsheet's error"),
        ("#VALUE!", "is a spreadsheet's error"),
        (True, "'True' is not a number"),
        (datetime.datetime(2020, 3, 4), "is not a plain number"),
        (datetime.time(0, 12), "00:12:00 is not a plain number"),
        (datetime.timedelta(minutes=12), "0:12:00 is not a plain number"),
    ],
)
def test_a_workbooks_cell_that_is_no_number_is_named(run, layout, cell, said):
    rows = rows_of(layout(MINUTES))
    rows[3][2] = cell
    status, _, err = run(f"{COMMUTE} --costs c.xlsx", c_xlsx=workbook(rows))
    assert status == 2 and f"row 4, column {rows[0][2]!r}" in err and said in err


@pytest.mark.parametrize("layout", [pairs, square])
@pytest.mark.parametrize("flags", ["--costs c.xlsx", "--costs now.csv --changed-costs c.xlsx"])
def test_a_formula_with_no_saved_value_is_not_taken_for_a_gap(run, layout, flags):
    rows = rows_of(layout(MINUTES))
    rows[3][2] = "=1/3"
    status, _, err = run(f"{FIT} {flags}", c_xlsx=workbook(rows), now_csv=NOW)
    assert status == 2 and "a formula with no saved value" in err


def test_a_column_of_durations_is_refused(run):
    durations = NOW.assign(minutes=pd.to_timedelta(NOW.minutes.round(), "min"))
    clock = durations.assign(minutes=[str(each)[-8:] for each in durations.minutes])
    for name, data in {"c_parquet": durations.to_parquet, "c_csv": clock}.items():
        status, _, err = run(f"{COMMUTE} --costs {name.replace('_', '.')}", **{name: data})
        assert status == 2 and "column 'minutes'" in err and "duration" in err


def test_a_million_for_no_route_gives_the_answer(run):
    flows, costs = (np.where(np.eye(K, k=5), *each) for each in ((0, FLOWS), (1e6, MINUTES)))
    _, out, err = run(f"{FIT} --costs c.csv --out r", c_csv=square(costs), f_csv=pairs(flows))
    decay = poisson_regression(np.where(costs < 1e6, costs, np.inf), flows)[0]
    assert figure(out, "decay of commuting") == pytest.approx(decay, rel=1e-5)
    assert "costs of 1000000" in err


# A scenario's costs

LINK = pd.DataFrame({"origin": IDS[:2], "destination": IDS[1::-1], "minutes": 5})
FASTER = MINUTES.copy()
FASTER[0, 1] = FASTER[1, 0] = 5


def test_the_command_says_what_changed(run):
    then = FASTER.copy()
    then[2, 3], then[4, 5] = then[2, 3] + 3, np.inf
    now = square(np.where(np.eye(K, k=6), np.inf, MINUTES))
    flows = pairs(np.where(np.eye(K, k=6), 0, FLOWS))
    files = {"now_csv": now, "then_csv": square(then), "f_csv": flows}
    _, out, err = run(f"{SCENARIO} --new-costs then.csv", **files)
    saved = np.array([MINUTES[0, 1], MINUTES[1, 0]]) - 5
    assert f"2 faster, by {saved.mean():.3g} on average and {saved.max():.3g} at most" in out
    assert "1 slower, by 3 on average" in out and "1 opened, 1 closed" in out and err == ""


@pytest.mark.parametrize(
    "table, flags",
    [(LINK, ""), (LINK[:1], "--both-ways"), (square(FASTER[:2, :2], IDS[:2], corner=""), "")],
)
def test_changed_costs_keep_the_pairs_that_they_do_not_list(run, table, flags):
    whole = run(f"{SCENARIO} --new-costs then.csv", now_csv=NOW, then_csv=pairs(FASTER))
    part = run(f"{SCENARIO} --changed-costs then.csv {flags}", now_csv=NOW, then_csv=table)
    assert part == whole and whole[2] == "" and figure(whole[1], "\n  total") > 0


@pytest.mark.parametrize("gap, layout", [("", pairs), ("NA", pairs), ("NA", square)])
def test_a_gap_among_changed_costs_must_be_explained(run, gap, layout):
    whole = run(f"{SCENARIO} --new-costs then.csv", now_csv=NOW, then_csv=pairs(FASTER))[1]
    files = {
        "now_csv": NOW,
        "then_csv": layout(np.where(FASTER == MINUTES, gap, FASTER.astype(str))),
    }
    status, _, err = run(f"{SCENARIO} --changed-costs then.csv", **files)
    assert status == 2 and "--as-is then.csv" in err
    assert run(f"{SCENARIO} --changed-costs then.csv --as-is then.csv", **files)[1] == whole
    files["then_csv"] = square(np.where(FASTER == MINUTES, "", FASTER.astype(str)))
    assert run(f"{SCENARIO} --changed-costs then.csv", **files)[1] == whole


@pytest.mark.parametrize(
    "flag, table, said",
    [
        ("new", square(np.where(FASTER == MINUTES, np.inf, FASTER)), "may be incomplete"),
        ("new", NOW.drop(index=9), "--changed-costs"),
        ("new", pairs(60 * MINUTES), "typically 60 times the old ones"),
        ("new", pairs((FASTER / 60).round(3)), "typically 1/60 of the old ones"),
        ("new", pairs((MINUTES / 1.609344).round(1)), "another unit"),
        ("changed", LINK.assign(minutes=600), "another unit"),
        ("new", pairs(FASTER + np.eye(K)), "treat those trips differently"),
        ("changed", LINK.assign(minutes=0), "is zero"),
    ],
)
def test_new_costs_that_look_like_a_slip_are_refused(run, flag, table, said):
    command, files = f"{SCENARIO} --{flag}-costs then.csv", {"now_csv": NOW, "then_csv": table}
    status, out, err = run(command, **files)
    assert status == 2 and said in err and "--as-is then.csv" in err and not out
    assert said not in run(f"{command} --as-is then.csv", **files)[2]


@pytest.mark.parametrize("flag", ["new", "changed"])
@pytest.mark.parametrize("within", ["", "--within area"])
def test_the_trip_within_a_zone_is_set_on_both_sides(run, flag, within):
    command = f"fit z.csv --flows f.csv {within} --{flag}-costs same.csv --as-is same.csv"
    out = run(command, same_csv=square(KM.round(8)))[1]
    assert "0 faster\n  0 slower" in out and "total       +0.000%" in out


FORMS = {
    "pairs": lambda T, order: pairs(T).iloc[order],
    "square": lambda T, order: pd.DataFrame(T, IDS, IDS).iloc[order[order < K], ::-1],
    "array": lambda T, order: T.astype(np.float32),
}


@given(
    seed=st.integers(0, 10**6),
    form=st.sampled_from(list(FORMS)),
    kept=st.sampled_from([1, 1, 0.97, 0.7, 0.2]),
    unit=st.sampled_from([1, 1, 1, 60, 1 / 60, 1000, 1.609344]),
    only_changes=st.booleans(),
)
def test_the_same_costs_again_give_no_gain_or_a_refusal(seed, form, kept, unit, only_changes):
    rng, zones = np.random.default_rng(seed), geo.read_zones(ZONES)
    old = MINUTES * (1 - np.eye(K) * rng.integers(2))
    base = fo.fit(zones.city(old), FLOWS.sum(axis=0), FLOWS.sum(axis=1), decay=0.1)
    table = FORMS[form](old * (1 if only_changes else unit), rng.permutation(K * K))
    if form == "pairs" or (form == "square" and only_changes):
        table = table[: max(1, round(kept * len(table)))]
    whole = only_changes or (unit == 1 and (kept == 1 or form != "pairs"))
    try:
        with warnings.catch_warnings(record=True, action="always") as said:
            costs = zones.read_costs(table, keep=old if only_changes else None)
        changed = scenario.change_costs(base.model, costs)
    except ValueError:
        assert not whole
    else:
        few_closed = kept == 0.97 and "no route" in " ".join(str(each.message) for each in said)
        assert abs(scenario.compare(base, changed).welfare["total"]) < 1e-7 or few_closed
