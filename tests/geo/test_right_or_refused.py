"""Ordinary files that could pass for something else give the right figure, or advice that does.

A refusal's flags are taken from its own words. The right figures are from HiGHS, statsmodels and
dense NumPy, for one made-up town.
"""

import re
import shlex
import warnings

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import shapely

import reference
from cities import balanced, filled_by_em, half_nearest, poisson_regression, sample
from dense_forecast import forecast
from fomodel import geo

CITY, STRAIGHT, FLOWS = sample(5, K=12, per_pair=400)
K, XY, IDS = 12, CITY.xy, [f"7{k:04}" for k in range(12)]
KM, JOBS, RESIDENTS = half_nearest(STRAIGHT), FLOWS.sum(axis=0), FLOWS.sum(axis=1)
MINUTES = (3 + 2 * STRAIGHT).round(1)
FASTER = MINUTES * np.where(np.eye(K, k=3) + np.eye(K, k=-3), 0.6, 1)
FAR = STRAIGHT >= np.sort(STRAIGHT.ravel())[-8]
PLACES = pd.DataFrame({"id": IDS, "x_km": XY[:, 0], "y_km": XY[:, 1]})
ZONES = PLACES.assign(jobs=JOBS, residents=RESIDENTS)
AREA = np.random.default_rng(0).uniform(5, 15, K)
COMMUTE, FIT = "commute z.csv --flows f.csv", "fit z.csv --flows f.csv"
FORECAST = f"{FIT} --costs c.csv"


def square(values, corner="id"):
    return pd.DataFrame(values, pd.Index(IDS, name=corner), IDS).reset_index()


def pairs(values):
    table = square(values, "origin").melt("origin", var_name="destination", value_name="n")
    return table[table.n.notna()]


def least(T, jobs=JOBS, residents=RESIDENTS):
    return reference.least_commute(T, jobs, residents) / jobs.sum()


def figure(out, words):
    return float(out.split(words)[1].split()[0].rstrip("%"))


def assert_commute(out, T=KM, flows=FLOWS, rel=1e-6):
    totals = flows.sum(axis=0), flows.sum(axis=1)
    assert figure(out, "\ncommuters") == pytest.approx(flows.sum(), rel=rel)
    assert figure(out, "least mean commute") == pytest.approx(least(T, *totals), rel=rel)
    if "observed mean" in out:
        observed = T[flows > 0] @ flows[flows > 0] / flows.sum()
        assert figure(out, "observed mean commute") == pytest.approx(observed, rel=rel)


def assert_gain(out, new):
    expected = forecast(MINUTES, JOBS, RESIDENTS, poisson_regression(MINUTES, FLOWS)[0], new).total
    assert figure(out, "\n  total") == pytest.approx(100 * expected, abs=6e-4)


@pytest.fixture
def usual_files():
    return {"z.csv": ZONES, "f.csv": pairs(FLOWS), "c.csv": pairs(MINUTES)}


@pytest.fixture
def right(run):
    def right(command, **files):
        status, out, err = run(command, **files)
        assert status == 0, err
        return out

    return right


@pytest.fixture
def advised(run, right):
    """Be refused, and run again with the advice that each refusal gives for these flags."""

    def advised(command, *flags, **files):
        for flag in flags:
            status, out, err = run(command, **files)
            assert status == 2 and "least mean" not in out and "  total" not in out
            advice = re.search(rf"{flag}( (?!and |or |for |if )[^ ,;\n]+)?", err.splitlines()[-1])
            assert advice, err
            command += " " + shlex.join(shlex.split(advice[0]))
        return right(command, **files)

    return advised


# Flows


@pytest.mark.parametrize("mark", [0, "*", "<150"])
def test_withheld_flows(right, mark):
    cut = FLOWS * (FLOWS >= 150)
    table = square(np.where(cut, cut.astype(str), str(mark)))
    flows, decay = filled_by_em(KM, cut, int(cut[cut > 0].min()))
    out = right(COMMUTE, f_csv=table)
    assert_commute(out, flows=flows, rel=1e-3)
    assert "were withheld" in out
    assert figure(right(FIT, f_csv=table), "decay of commuting") == pytest.approx(decay, rel=1e-3)


def test_one_mark_needs_its_threshold(advised):
    cut = FLOWS * (FLOWS > FLOWS.min())
    table = square(np.where(cut, cut.astype(str), "<9"))
    assert_commute(
        advised(COMMUTE, "--withheld", f_csv=table), flows=filled_by_em(KM, cut, 9)[0], rel=1e-5
    )


def test_flows_without_trips_within_zones(advised):
    table = pairs(FLOWS).query("origin != destination")
    assert_commute(advised(COMMUTE, "--within residents", f_csv=table))
    out = advised(f"{FIT} --out r", "--within residents", f_csv=table)
    assert figure(out, "decay of commuting") == pytest.approx(
        poisson_regression(KM, FLOWS)[0], 1e-5
    )


def test_a_forecast_needs_those_who_work_in_their_own_zone(run, right):
    command = f"{FORECAST} --new-costs n.csv --within skip"
    status, _, err = run(command, z_csv=PLACES, n_csv=pairs(FASTER))
    assert status == 2 and "--jobs and --residents" in err
    assert figure(right(command, n_csv=pairs(FASTER)), "\n  total") > 0


@pytest.mark.parametrize("total", ["All modes", "Total", "0", None])
def test_a_row_for_each_mode_and_one_for_all(right, total):
    parts = {"car": FLOWS // 3, "bus": FLOWS // 4, "foot": FLOWS - FLOWS // 3 - FLOWS // 4}
    parts |= {total: FLOWS} if total else {}
    table = pd.concat(pairs(n).assign(mode=name) for name, n in parts.items())
    assert_commute(right(f"{COMMUTE} --flow n", f_csv=table))


def test_a_census_export_with_workplaces_down_the_side(right):
    table = square(FLOWS.T, "Area (UR)").assign(Total=JOBS).to_csv(index=False).splitlines()
    rows = ["An office", "", '"Area (POW) by Area (UR)"', table[0], "Area (POW)", *table[1:]]
    text = ",\n".join([*rows, "", '"Data Source: made up"', '"INFO","Cells were perturbed."', ""])
    right(f"{FIT} --out r", z_csv=PLACES, f_csv=text)
    found = pd.read_csv("r/zones.csv")
    np.testing.assert_allclose([found.jobs, found.residents], [JOBS, RESIDENTS])
    assert_commute(right(COMMUTE, f_csv=square(FLOWS.T, "workplace"), z_csv=PLACES))


@pytest.mark.parametrize("flags", ["", "--decimal ,", "--decimal f.csv=,"])
@pytest.mark.parametrize("layout", [pairs, square])
def test_dots_that_group_thousands(right, flags, layout):
    table = layout(np.vectorize(lambda n: f"{n:,.0f}".replace(",", "."))(FLOWS))
    assert_commute(right(f"{COMMUTE} {flags}", f_csv=table))


def test_dots_that_may_group_thousands(run, right):
    table = square(np.vectorize(lambda n: f"{n:,.0f}".replace(",", "."))(FLOWS + 1000))
    assert "--decimal f.csv=. or --decimal f.csv=," in run(COMMUTE, f_csv=table)[2]
    assert_commute(right(f"{COMMUTE} --decimal f.csv=,", f_csv=table), flows=FLOWS + 1000)


def test_a_pivot_table_without_the_zones_where_nobody_works(right):
    table = square(FLOWS).drop(columns=IDS[-3:])
    assert_commute(right(COMMUTE, f_csv=table), flows=FLOWS * (np.arange(K) < K - 3))


def test_a_square_table_that_is_cut_short(advised):
    out = advised(COMMUTE, "--as-is", f_csv=square(FLOWS)[:-2])
    assert_commute(out, flows=FLOWS * (np.arange(K) < K - 2)[:, None])


def workbook(**sheets):
    def save(path):
        with pd.ExcelWriter(path) as book:
            for name, frame in sheets.items():
                frame.to_excel(book, sheet_name=name, index=False)

    return save


def test_flows_on_a_second_sheet_with_headings_of_their_own(run, right):
    table = pairs(FLOWS).set_axis(["CASA", "EMPLEO", "GENTE"], axis=1)
    book = workbook(Notas=pd.DataFrame({"NOTAS": ["Inventado"]}), Datos=table)
    command = "commute z.csv --flows f.xlsx"
    assert "['Notas', 'Datos']; choose one, with --sheet f.xlsx=" in run(command, f_xlsx=book)[2]
    err = run(command := f"{command} --sheet f.xlsx=Datos")[2]
    assert "'CASA', 'EMPLEO'" in err and "--flow-origin and --flow-destination" in err
    assert_commute(right(f"{command} --flow-origin CASA --flow-destination EMPLEO"))


def test_one_workbook_for_every_table(run, right):
    book = workbook(z=ZONES, f=square(FLOWS), now=square(MINUTES), then=square(FASTER))
    command = "fit b.xlsx --flows b.xlsx --costs b.xlsx --new-costs b.xlsx"
    for role, sheet in {"flows": "f", "costs": "now", "new-costs": "then"}.items():
        assert f"--sheet {role}=" in run(command, b_xlsx=book)[2]
        command += f" --sheet {role}={sheet}"
    assert_gain(right(command), FASTER)


def test_the_share_matched_is_the_fitted_citys(right):
    homes = RESIDENTS[::-1]
    out = right(FIT, z_csv=ZONES.assign(residents=homes))
    fitted = balanced(KM, poisson_regression(KM, FLOWS)[0], JOBS, homes)
    assert f"{np.minimum(fitted, FLOWS).sum() / FLOWS.sum():.2%} of the observed flows" in out
    assert figure(out, "  mean commute") == pytest.approx(np.average(KM, weights=fitted), rel=1e-5)
    assert figure(out, "trips cost") == pytest.approx(np.average(KM, weights=FLOWS), rel=1e-5)


# Costs


@pytest.mark.parametrize("within", [0, np.nan, np.inf])
def test_trips_within_zones_that_a_table_does_not_give(right, within):
    table = pairs(np.where(np.eye(K), within, MINUTES))
    assert_commute(right("commute z.csv --costs c.csv", c_csv=table), half_nearest(MINUTES))
    said = "as the table gives it" if within == np.inf else "zone, zero"
    assert said in right("solve --zones z.csv --land jobs --costs c.csv", c_csv=table)


def test_trips_within_some_zones(right):
    some = np.diag(np.arange(K) < 5)
    out = right("commute z.csv --costs c.csv", c_csv=pairs(np.where(some, np.nan, MINUTES)))
    assert_commute(out, np.where(some, half_nearest(MINUTES), MINUTES))


def test_straight_lines(right):
    assert_commute(right(COMMUTE))
    assert_commute(right(f"{COMMUTE} --within zero"), STRAIGHT)


def test_costs_that_list_each_pair_once(right):
    out = right(FORECAST, c_csv=pairs(MINUTES).query("origin <= destination"))
    decay = poisson_regression(MINUTES, FLOWS)[0]
    assert figure(out, "decay of commuting") == pytest.approx(decay, rel=1e-5)


@pytest.mark.parametrize("none, first", [(999, []), (np.inf, []), (0, ["--no-route"])])
def test_flows_on_pairs_with_no_route(advised, none, first):
    table, T = pairs(np.where(FAR, none, MINUTES)), np.where(FAR, np.inf, MINUTES)
    out = advised(f"{COMMUTE} --costs c.csv", *first, "--drop-unrouted", c_csv=table)
    assert_commute(out, T, FLOWS * ~FAR)
    out = advised(FORECAST, *first, "--drop-unrouted", c_csv=table)
    decay = poisson_regression(T, FLOWS * ~FAR)[0]
    assert figure(out, "decay of commuting") == pytest.approx(decay, rel=1e-5)


@pytest.mark.parametrize("none", [0, 999])
def test_a_stand_in_on_pairs_that_nobody_could_use(right, none):
    flows, table = FLOWS * (np.arange(K) > 1), square(np.where(np.arange(K) > 1, MINUTES, none))
    assert_commute(
        right(f"{COMMUTE} --costs c.csv", c_csv=table, f_csv=pairs(flows)), MINUTES, flows
    )


# New costs


@pytest.mark.parametrize("within", [0, np.nan, np.where(np.arange(K) < 3, np.nan, 3)])
def test_new_costs_without_the_diagonal(right, within):
    table = pairs(np.where(np.eye(K), within, FASTER))
    assert_gain(right(f"{FORECAST} --new-costs n.csv", n_csv=table), FASTER)


def test_one_trip_within_a_zone_becomes_free(run):
    new = FASTER.copy()
    new[2, 2] = 0
    status, out, err = run(f"{FORECAST} --new-costs n.csv", n_csv=pairs(new))
    assert (status, err) == (0, "")
    assert_gain(out, new)


def test_new_costs_that_are_partial_or_in_hours_or_alone(run, right):
    part = pairs(np.where(FASTER < MINUTES, FASTER, np.nan))
    assert "with --changed-costs" in run(f"{FORECAST} --new-costs n.csv", n_csv=part)[2]
    assert_gain(right(f"{FORECAST} --changed-costs n.csv"), FASTER)
    assert "in the same unit" in run(f"{FORECAST} --new-costs n.csv", n_csv=pairs(FASTER / 60))[2]
    assert "with --costs" in run(f"{FIT} --new-costs n.csv", n_csv=pairs(FASTER))[2]
    assert_gain(right(f"{FORECAST} --new-costs n.csv"), FASTER)


def test_changed_costs_that_list_each_pair_once(advised):
    upper = np.triu(FASTER < MINUTES)
    command, table = f"{FORECAST} --changed-costs n.csv", pairs(np.where(upper, FASTER, np.nan))
    assert_gain(advised(command, "--both-ways", n_csv=table), FASTER)
    assert_gain(advised(command, "--no-both-ways", n_csv=table), np.where(upper, FASTER, MINUTES))


def test_na_that_closes_a_route(advised):
    table = pairs(np.where(FAR, "NA", None))
    out = advised(f"{FORECAST} --changed-costs n.csv", "--no-route", n_csv=table)
    assert_gain(out, np.where(FAR, np.inf, MINUTES))


# Zones


def test_more_residents_than_jobs(right):
    assert_commute(right("commute z.csv", z_csv=ZONES.assign(residents=2.2 * RESIDENTS)))


def with_subtotals(place, grand):
    groups = [ZONES[k : k + 4] for k in (0, 4, 8)]
    sums = [
        group[:1].assign(id=f"d{k}", **group[["jobs", "residents"]].sum())
        for k, group in enumerate(groups)
    ]
    rows = {
        "none": groups,
        "above": [part for both in zip(sums, groups, strict=True) for part in both],
        "below": [part for both in zip(groups, sums, strict=True) for part in both],
        "last": groups + sums,
        "one": [groups[0], sums[0], *groups[1:]],
    }[place]
    whole = ZONES[:1].assign(id="Townshire", jobs=JOBS.sum(), residents=RESIDENTS.sum())
    return pd.concat([whole] * grand + rows)


@pytest.mark.parametrize("place", ["none", "above", "below", "last", "one"])
@pytest.mark.parametrize("grand", [True, False])
def test_totals_among_the_zones(run, place, grand):
    table = with_subtotals(place, grand)
    for _ in range(3):
        status, out, err = run("commute z.csv", z_csv=table)
        if status:
            assert "delete them" in err
            table = table[~table.id.isin(re.findall("'(.+?)'", err))]
    assert_commute(out)


def test_a_joined_table_that_lacks_a_zone_and_has_a_stranger(advised, run):
    homes = PLACES.assign(residents=RESIDENTS).rename(columns={"id": "TAZ"})
    homes.insert(0, "OBJECTID", range(1, K + 1))
    work = pd.DataFrame({"TAZ": [*IDS[:-1], 3], "jobs": JOBS, "name": list("abcdefghijkl")})
    command = "commute z.csv --id TAZ --join w.csv --out r"
    assert "no zone has the id '3'" in run(command, z_csv=homes, w_csv=work)[2]
    out = advised(command, "--drop-outside", "--as-is", z_csv=homes, w_csv=work)
    jobs = JOBS * (np.arange(K) < K - 1)
    expected = least(KM, jobs, RESIDENTS * jobs.sum() / RESIDENTS.sum())
    assert figure(out, "least mean commute") == pytest.approx(expected, rel=1e-6)
    assert pd.read_csv("r/zones.csv")["name"][:-1].tolist() == list("abcdefghijk")


@pytest.mark.parametrize("word", ["withheld", "n.p."])
def test_a_first_zone_whose_counts_are_words(run, word):
    table = ZONES[["id", "jobs", "residents"]].astype(str).assign(id=list("abcdefghijkl"))
    table.loc[0, ["jobs", "residents"]] = word
    status, _, err = run("commute z.csv --costs c.csv", z_csv=table)
    assert status == 2 and "row 2, column 'jobs'" in err and "write a number" in err


@pytest.mark.parametrize(
    "columns, flags, scale",
    [
        ({"x_m": 1000 * XY[:, 0], "y_m": 1000 * XY[:, 1], "area_km2": AREA}, "", 1000),
        ({"x_km": XY[:, 0], "y_km": XY[:, 1], "area_sqmi": AREA / 2.59}, "--land area_sqmi", 1),
        (
            {"x": 5e5 + 1000 * XY[:, 0], "y": 1000 * XY[:, 1], "AREA": 1e6 * AREA},
            "--crs EPSG:32633",
            1,
        ),
    ],
)
def test_areas_in_another_unit_than_the_positions(right, columns, flags, scale):
    table = ZONES[["id", "jobs", "residents"]].assign(**columns)
    out = right(f"commute z.csv --within area {flags}", z_csv=table)
    assert_commute(out, scale * (STRAIGHT + np.diag(np.sqrt(AREA / np.pi))), rel=1e-3)


def test_hectares_under_a_plain_heading(advised):
    out = advised("commute z.csv --within area", "--area-unit", z_csv=ZONES.assign(area=100 * AREA))
    assert_commute(out, STRAIGHT + np.diag(np.sqrt(AREA / np.pi)))
    boxes = [shapely.box(*corner, *corner + 500) for corner in 5e5 + 1000 * XY]
    shapes = gpd.GeoDataFrame({"area": np.full(K, 25)}, geometry=boxes, crs=32633)
    out = advised("solve --zones z.gpkg", "--area-unit", z_gpkg=shapes.to_file)
    assert "land 3)" in out


def on_the_globe(xy):
    plane = "+proj=aeqd +lon_0=-98 +lat_0=39 +datum=WGS84 +units=km"
    return shapely.get_coordinates(gpd.points_from_xy(*xy.T, crs=plane).to_crs(4326)).T


def test_degrees_headed_x_and_y_over_a_whole_state(advised):
    lon, lat = on_the_globe(35 * (XY - 10))
    assert np.ptp(lon) > 5
    table = ZONES[["id", "jobs", "residents"]].assign(x=lon, y=lat)
    assert_commute(advised("commute z.csv", "--crs", z_csv=table), 35 * KM, rel=1e-3)


def test_both_degrees_and_kilometres(tmp_path):
    lon, lat = on_the_globe(XY)
    zones = geo.read_zones(ZONES.assign(lon=lon, lat=lat))
    assert np.array_equal(zones.xy, XY)
    assert zones.nearest(np.column_stack([lon, lat])).tolist() == list(range(K))
    assert zones.nearest(pd.DataFrame({"lat": lat, "lon": lon})).tolist() == list(range(K))
    for each, place in (zones, XY[3]), (geo.read_zones(ZONES), [lon[3], lat[3]]):
        with pytest.raises(ValueError, match="far off the map"):
            each.nearest(place)
    zones.write(zones.commute(), tmp_path / "out.gpkg")
    np.testing.assert_allclose(gpd.read_file(tmp_path / "out.gpkg").geometry.x, lon)


def test_semicolons_with_degrees_to_three_places(tmp_path):
    (tmp_path / "z.csv").write_text("id;lon;lat;jobs\na;139.701;35.658;5\nb;139.767;35.681;7\n")
    zones = geo.read_zones(tmp_path / "z.csv")
    assert np.hypot(*np.diff(zones.xy, axis=0)[0]) == pytest.approx(6.5, abs=0.05)


def test_each_file_has_its_own_encoding(advised):
    names = [f"Łódź {k}" for k in range(K)]
    files = {
        "z_csv": PLACES.assign(name=names).to_csv(index=False),
        "w_csv": ZONES[["id", "jobs"]].assign(区="港").to_csv(index=False).encode("cp932"),
        "h_csv": ZONES[["id", "residents"]].to_csv(index=False),
    }
    assert_commute(
        advised("commute z.csv --join h.csv --join w.csv --out r", "--encoding", **files)
    )
    assert pd.read_csv("r/zones.csv")[["name", "区"]].iloc[0].tolist() == [names[0], "港"]


@pytest.mark.parametrize("place, grand", [("none", True), ("above", False)])
def test_totals_among_rounded_counts(run, place, grand):
    table = with_subtotals(place, grand).round({"jobs": -1, "residents": -1})
    assert "delete them" in run("commute z.csv", z_csv=table)[2]


def test_round_numbers_that_add_up_by_chance(right):
    people = np.array([100, 200, 300, 600])
    out = right("commute z.csv", z_csv=PLACES[:4].assign(jobs=people, residents=people))
    assert figure(out, "\ncommuters") == 1200


def test_a_square_table_saved_with_its_row_numbers_under_a_title_of_two_lines(right):
    ids = range(1, K + 1)
    table = pd.DataFrame(FLOWS, pd.Index(ids, name="home"), ids).reset_index().to_csv()
    assert_commute(right(COMMUTE, z_csv=ZONES.assign(id=ids), f_csv='"Table 3\nof 9"\n' + table))


def test_modes_that_may_or_may_not_hold_a_total(run, right):
    def table(**parts):
        return pd.concat(pairs(n).assign(mode=name.replace("_", " ")) for name, n in parts.items())

    command, bus = f"{COMMUTE} --flow n", FLOWS // 3
    some, more = (
        table(Bus=bus, All_other_modes=FLOWS - bus),
        table(Folk=FLOWS, Car=bus, Bus=bus // 2),
    )
    assert "--as-is f.csv" in run(command, f_csv=some)[2]
    assert_commute(right(f"{command} --as-is f.csv", f_csv=some))
    assert "--where mode=Folk" in run(command, f_csv=more)[2]
    assert_commute(right(f"{command} --where mode=Folk", f_csv=more))


def test_python_takes_the_same_tables_and_the_same_advice():
    zones, once = geo.read_zones(ZONES), np.where(np.tri(K, k=-1), np.nan, MINUTES)
    with pytest.warns(UserWarning, match="both ways"):
        assert zones.commute(once).cost / JOBS.sum() == pytest.approx(least(MINUTES))
    one = np.where(np.diag(np.arange(K) > 0), 0, MINUTES)
    expected = np.where(one == 0, half_nearest(MINUTES), one)
    assert zones.commute(one).cost / JOBS.sum() == pytest.approx(least(expected))

    halves = pd.concat([pairs(FLOWS / 2)] * 2)
    for table, advice in (halves, {"as_is": True}), (square(FLOWS.T), {"rows": "work"}):
        with pytest.raises(ValueError, match=f"{min(advice)}="):
            zones.commute(flows=table)
        with warnings.catch_warnings(action="ignore"):  # that the rows are added up
            trips = zones.commute(flows=table, **advice)
        assert trips.observed_commute == pytest.approx(np.average(KM, weights=FLOWS))


def test_a_stand_in_among_changed_costs_is_judged_beside_the_old_ones():
    zones = geo.read_zones(ZONES)
    rows = pd.DataFrame({"o": IDS[:2], "d": IDS[1::-1], "cost": [0.1, 40]})
    assert zones.read_costs(rows, keep=MINUTES)[1, 0] == 40
    with pytest.warns(UserWarning, match="read as no route"):
        assert zones.read_costs(rows.assign(cost=999), keep=MINUTES)[1, 0] == np.inf


def test_small_rows_withheld_from_each_mode(run):
    women = np.random.default_rng(0).binomial(FLOWS.astype(int), 0.5)
    table = pd.concat([pairs(women).assign(sex="f"), pairs(FLOWS - women).assign(sex="m")])
    status, _, err = run(f"{COMMUTE} --flow n", f_csv=table[table.n >= 20])
    assert status == 2 and "one row for each pair" in err


def test_as_is_leaves_a_sure_reading_alone(right):
    table = pairs(np.where(FAR, 999, MINUTES)).query("origin <= destination")
    command, T = "commute z.csv --costs c.csv", np.where(FAR, np.inf, MINUTES)
    out = right(f"{command} --as-is c.csv", c_csv=table)
    assert_commute(out, T)
    assert "8 of 144 pairs" in out and "no route" not in right(
        f"{command} --no-route inf", c_csv=table
    )
