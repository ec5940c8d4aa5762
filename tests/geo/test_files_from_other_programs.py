"""Files as they come from statistics offices, routers, R and spreadsheets, through the command.

Each holds the same made-up town, so that every one has a right answer known from HiGHS.
"""

import gzip

import numpy as np
import pandas as pd
import pytest

import fomodel as fo
import reference
from fomodel import geo
from fomodel.cli import main

pytestmark = pytest.mark.usefixtures("either_way")

RNG = np.random.default_rng(3)
K, IDS = 6, [f"0400{k}" for k in range(1, 7)]
XY, AREA = RNG.integers(0, 20, (K, 2)), RNG.integers(2, 9, K)
FLOWS = RNG.poisson(np.outer([9, 1, 5, 2, 7, 3], [1, 9, 2, 8, 1, 4])) * (
    1 - np.eye(K, k=4, dtype=int)
)
JOBS, RESIDENTS = FLOWS.sum(0), FLOWS.sum(1)
STRAIGHT = np.hypot(*(XY[:, None] - XY).T)
COSTS = np.where(np.eye(K, k=4), np.inf, (STRAIGHT + 9 * RNG.random((K, K)) + 1).round(1))
ZONES = pd.DataFrame(
    {"id": IDS, "x": XY[:, 0], "y": XY[:, 1], "jobs": JOBS, "residents": RESIDENTS}
)
WKT = [f"POINT ({x} {y})" for x, y in XY]


def least(T, jobs=JOBS, residents=RESIDENTS):
    return reference.least_commute(T, jobs, residents) / jobs.sum()


def pairs(values, headings="origin,destination,n", ids=IDS):
    i, j = np.indices((K, K)).reshape(2, -1)
    columns = np.array(ids)[i], np.array(ids)[j], values.ravel()
    return pd.DataFrame(dict(zip(headings.split(","), columns, strict=True)))


def square(values, side=IDS, top=IDS, corner="id"):
    return pd.DataFrame(values, pd.Index(side, name=corner), top).reset_index()


def csv(frame, **options):
    return frame.to_csv(index=False, **options)


def lines(frame, *more, at=1):
    text = csv(frame).splitlines()
    return "\n".join([*text[:at], *more, *text[at:]])


def commute(run, flags, files):
    """Run `fomodel commute` on the first of these files, or on ZONES if none holds zones."""
    files = files if any(name.startswith("z.") for name in files) else {"z.csv": ZONES} | files
    within = "" if "--within" in flags else "--within zero"
    return run(f"commute {next(iter(files))} {within} {flags}", files)


def mean(out):
    return float(out.split("least mean commute")[1].split()[0])


def stored(frame, kind, **options):
    return lambda path: getattr(frame, f"to_{kind}")(path, **options)


def with_gap(value):
    return np.where(np.isinf(COSTS), value, COSTS)


BARE = [name.lstrip("0") for name in IDS]
PLAIN = {  # a name: the flags, the files, and the true costs
    "no positions": (
        "--costs c.csv",
        {"z.csv": ZONES.drop(columns=["x", "y"]), "c.csv": square(COSTS)},
        COSTS,
    ),
    "lost zeros": ("--costs c.csv", {"c.csv": pairs(COSTS, ids=BARE)}, COSTS),
    "R's X": (
        "--costs c.csv",
        {"c.csv": square(COSTS, top=[f"X{n}" for n in IDS], corner="")},
        COSTS,
    ),
    "R's corner": (
        "--costs c.txt",
        {"c.txt": csv(square(COSTS), sep=" ").removeprefix("id ")},
        COSTS,
    ),
    "prefixes": (
        "--costs c.csv",
        {"c.csv": square(COSTS, [f"hm_{n}" for n in BARE], [f"wrk_{n}" for n in IDS])},
        COSTS,
    ),
    "r5": (
        "--costs c.csv",
        {"c.csv": pairs(with_gap(np.nan), "from_id,to_id,travel_time_p50").assign(p75=9)},
        COSTS,
    ),
    "QGIS": ("--costs c.csv", {"c.csv": pairs(COSTS, "InputID,TargetID,Distance")}, COSTS),
    "Japanese": (
        "--costs c.csv --encoding c.csv=cp932",
        {"c.csv": csv(pairs(COSTS, "常住地,従業地,所要時間")).encode("cp932")},
        COSTS,
    ),
    "units": ("--costs c.csv", {"c.csv": lines(pairs(COSTS), ",,min")}, COSTS),
    "no units, and a total": (
        "--costs c.csv",
        {"c.csv": lines(pairs(COSTS), ",,-") + "\nTotal,,99\n"},
        COSTS,
    ),
    "spaces": (
        "--costs c.txt",
        {"c.txt": "A survey\n\n" + pairs(COSTS).to_string(index=False)},
        COSTS,
    ),
    "gzip": ("--costs c.csv.gz", {"c.csv.gz": gzip.compress(csv(pairs(COSTS)).encode())}, COSTS),
    "Parquet": ("--costs c.parquet", {"c.parquet": stored(pairs(COSTS), "parquet")}, COSTS),
    "Parquet square": (
        "--costs c.parquet",
        {"c.parquet": stored(pd.DataFrame(COSTS, IDS, IDS), "parquet")},
        COSTS,
    ),
    "Stata": (
        "--costs c.dta",
        {"c.dta": stored(pairs(with_gap(np.nan)), "stata", write_index=False)},
        COSTS,
    ),
    "Excel": (
        "--costs c.xlsx",
        {
            "z.xlsx": stored(ZONES, "excel", startrow=2),
            "c.xlsx": stored(square(COSTS), "excel", index=False),
        },
        COSTS,
    ),
    "array": ("--costs c.npy", {"c.npy": lambda path: np.save(path, COSTS)}, COSTS),
    "labels": ("", {"z.csv": lines(ZONES, ",east,north,(people),(people)")}, STRAIGHT),
    "WKT": ("", {"z.csv": ZONES.drop(columns=["x", "y"]).assign(WKT=WKT)}, STRAIGHT),
    "dashes": (
        "--flows f.csv",
        {"f.csv": square(np.where(FLOWS, FLOWS.astype(str), "-"))},
        STRAIGHT,
    ),
    "margins": (
        "--flows f.csv",
        {"f.csv": lines(square(FLOWS).assign(Total=9), "Total" + ",9" * 7, at=3)},
        STRAIGHT,
    ),
    "UK": (
        "--flows f.csv",
        {"f.csv": pairs(FLOWS, "Area of residence,Area of workplace,Count").assign(bus=1)},
        STRAIGHT,
    ),
    "LODES": (
        "--flows f.csv",
        {
            "f.csv": pairs(FLOWS, "h_geocode,w_geocode,S000", [n + "1001" for n in IDS]).assign(
                SA01=1
            )
        },
        STRAIGHT,
    ),
    "own headings": (
        "--costs c.csv --cost-origin a --cost-destination b "
        "--flows f.csv --origin p --destination q",
        {"c.csv": pairs(COSTS, "a,b,n"), "f.csv": pairs(FLOWS, "p,q,n")},
        COSTS,
    ),
    "one table's headings": (
        "--costs c.csv --cost-origin a --cost-destination b --flows f.csv",
        {"c.csv": pairs(COSTS, "a,b,n"), "f.csv": pairs(FLOWS)},
        COSTS,
    ),
    "within": (
        "--within area",
        {"z.csv": ZONES.assign(area=AREA)},
        STRAIGHT + np.diag(np.sqrt(AREA / np.pi)),
    ),
}


@pytest.mark.parametrize("name", PLAIN)
def test_what_is_plain_is_read(run, name):
    flags, files, T = PLAIN[name]
    status, out, err = commute(run, flags, files)
    assert status == 0, err
    assert mean(out) == pytest.approx(least(T), rel=1e-6)
    if "--flows" in flags:
        observed = T[FLOWS > 0] @ FLOWS[FLOWS > 0] / FLOWS.sum()
        assert f"{observed:.7g}" in out


UPPER = pairs(STRAIGHT).query("origin < destination")
BY_MODE = pd.concat([pairs(FLOWS).assign(mode="car"), pairs(FLOWS.T).assign(mode="home")])
BY_MODE = BY_MODE.rename(columns={"n": "count"}).sort_values(["origin", "destination"])
BY_YEAR = BY_MODE.rename(columns={"mode": "year"}).replace({"car": 2011, "home": 2021})
NOTED = {  # a name: the flags, the files, what is said, and the true costs
    "99999": ("--costs c.csv", {"c.csv": square(with_gap(99999))}, "costs of 99999", COSTS),
    "a million": ("--costs c.csv", {"c.csv": pairs(with_gap(1e6))}, "costs of 1000000", COSTS),
    "one way": ("--costs c.csv", {"c.csv": UPPER}, "both ways", STRAIGHT),
    **{
        f"a triangle of {gap}": (
            "--costs c.csv",
            {"c.csv": square(np.where(np.tri(K, k=-1), gap, STRAIGHT))},
            "both ways",
            STRAIGHT,
        )
        for gap in (np.inf, np.nan)
    },
    "costs turned": ("--costs c.csv", {"c.csv": square(COSTS.T, corner="work\\home")}, "", COSTS),
    "spare residents": ("", {"z.csv": ZONES.assign(residents=2 * RESIDENTS)}, "by 0.5", STRAIGHT),
    "spare jobs": ("", {"z.csv": ZONES.assign(jobs=3 * JOBS)}, "scaled by 3", STRAIGHT),
    "a total": ("", {"z.csv": lines(ZONES, "総数,,,9,9", at=3)}, "row 4: this holds", STRAIGHT),
}


@pytest.mark.parametrize("name", NOTED)
def test_what_has_one_meaning_gets_the_right_answer(run, name):
    flags, files, said, T = NOTED[name]
    status, out, err = commute(run, flags, files)
    assert status == 0 and said in err and mean(out) == pytest.approx(least(T), rel=1e-6)


NAMED = {  # a name: the flags, the files, what is said, the remedy, and the true costs
    "minus one": (
        "--costs c.csv",
        {"c.csv": square(with_gap(-1))},
        "negative",
        "--no-route=-1",
        COSTS,
    ),
    "zero": ("--costs c.csv", {"c.csv": square(with_gap(0))}, "is zero", "--no-route 0", COSTS),
    "empty": (
        "--costs c.csv",
        {"c.csv": square(with_gap(np.nan))},
        "is empty",
        '--no-route ""',
        COSTS,
    ),
    "a word": (
        "--costs c.csv",
        {"c.csv": csv(pairs(COSTS)).replace("inf", "None")},
        "'None' is not",
        "--no-route None",
        COSTS,
    ),
    "mostly one way": (
        "--costs c.csv",
        {"c.csv": pd.concat([UPPER, pairs(STRAIGHT)[K : K + 1]])},
        "14 pairs of zones a cost one way only",
        "--both-ways",
        STRAIGHT,
    ),
    "a title for a label": (
        "--costs c.csv",
        {"c.csv": square(COSTS, corner="Journey to work")},
        "leaves open",
        "--cost-rows home",
        COSTS,
    ),
    "flows turned": (
        "--flows f.csv",
        {"f.csv": square(FLOWS.T)},
        "only if",
        "--flow-rows work",
        STRAIGHT,
    ),
    "outside": (
        "--flows f.csv",
        {"f.csv": lines(pairs(FLOWS), "04001,abroad,7", at=30)},
        "row 31",
        "--drop-outside",
        STRAIGHT,
    ),
    "two years": (
        "--flows f.csv",
        {"f.csv": BY_YEAR},
        "36 rows repeat",
        "--where year=2011",
        STRAIGHT,
    ),
    "second table": (
        "",
        {"z.csv": ZONES[["id", "x", "y"]], "n.csv": ZONES[["id", "jobs", "residents"]][::-1]},
        "need jobs",
        "--join",
        STRAIGHT,
    ),
    "another id": (
        "--flows f.csv",
        {"z.csv": ZONES.assign(id=list("abcdef"), tract=IDS), "f.csv": pairs(FLOWS)},
        "column 'tract'",
        "--id tract",
        STRAIGHT,
    ),
    "Shift-JIS": (
        "--costs c.csv",
        {"c.csv": csv(pairs(COSTS, "常住地,従業地,所要時間")).encode("cp932")},
        "not text in UTF-8",
        "--encoding c.csv=cp932",
        COSTS,
    ),
}


@pytest.mark.parametrize("name", NAMED)
def test_the_refusal_names_a_flag_that_gives_the_right_answer(run, name):
    flags, files, said, remedy, T = NAMED[name]
    status, _, err = commute(run, flags, files)
    assert status == 2 and said in err and remedy in err
    status, out, err = commute(run, f"{flags} {remedy.replace('--join', '--join n.csv')}", files)
    assert status == 0 and mean(out) == pytest.approx(least(T), rel=1e-6) and said not in err


MESH = "KEY_CODE,jobs,residents\n53394501,1,2\n53394502,2,{}\n"
REFUSED = [
    ("--costs c.omx", {"c.omx": b"\x89HDF\r\n\x1a\n" + bytes(200)}, "such as OMX"),
    ("--costs c.dbf", {"c.dbf": np.random.default_rng(0).bytes(900)}, "binary file"),
    ("--costs c.gz", {"c.gz": gzip.compress(csv(pairs(COSTS)).encode())[:-30]}, "cut short"),
    ("--costs c.xlsx", {"c.xlsx": b"PK\x03\x04\0"}, "not a readable .xlsx"),
    ("--costs c.csv", {"c.csv": csv(pd.DataFrame(STRAIGHT), header=False)}, "no ids"),
    (
        "--costs c.csv",
        {"c.csv": pairs(COSTS, ids=[n + "1" for n in IDS])},
        "a part of zone '04001'",
    ),
    ("--costs c.csv --cost count", {"c.csv": BY_MODE}, "'mode' tells them apart"),
    ("--costs c.csv", {"c.csv": lines(pairs(COSTS), "", "04001,04001,3,5", at=30)}, "row 32: more"),
    ("--costs c.csv", {"c.csv": lines(pairs(COSTS), "a" + ",1" * 60, at=30)}, "row 31: more"),
    (
        "--flows f.csv",
        {"f.csv": lines(pairs(FLOWS), "", "04001,04001,x1", at=30)},
        "row 32, column 'n'",
    ),
    (
        "--flows f.csv",
        {"f.csv": lines(pairs(FLOWS), "04001,04001,", at=30)},
        "row 31, column 'n': the cell is empty",
    ),
    (
        "--flows f.csv",
        {"f.csv": lines(pairs(FLOWS), "04001,04001,1.234", at=30).replace(",", ";")},
        "ambiguous",
    ),
    ("--flows f.csv", {"f.csv": pd.concat([pairs(FLOWS)] * 2)}, "--as-is f.csv"),
    ("", {"z.csv": MESH.format(1)}, "grid-square codes"),
    ("", {"z.csv": MESH.format("*")}, "withheld"),
    ("--flows f.csv", {"f.csv": ""}, "f.csv is empty"),
    ("--costs c.csv", {"c.csv": "\n\n"}, "c.csv is empty"),
    ("--no-route 9", {}, "needs --costs"),
    ("--decimal other.csv=,", {}, "not one of the inputs"),
    ("--encoding klingon", {}, "unknown encoding"),
]


@pytest.mark.parametrize("flags, files, cause", REFUSED, ids=[case[2] for case in REFUSED])
def test_the_rest_is_refused_for_its_true_cause(run, flags, files, cause):
    status, _, err = commute(run, flags, files)
    assert status == 2 and cause in err


def test_what_is_left_out_is_counted(run):
    flows = lines(pairs(FLOWS), "04001,abroad,7", "sea,04002,5", at=9)
    flags = "--flows f.csv --drop-outside --costs c.csv"
    _, out, err = commute(run, flags, {"f.csv": flows, "c.csv": pairs(COSTS).query("n < inf")})
    assert "2 rows and 12 commuters" in err and "2 of 36 pairs" in out and "upper bound" in out


def test_an_id_that_could_be_two_zones_is_not_guessed():
    zones = geo.read_zones(pd.DataFrame({"id": ["01", "001", "2"]}))
    with pytest.raises(ValueError, match="may be '01' or '001'"):
        zones.read_flows(pd.DataFrame({"from": ["1"], "to": ["2"], "n": [1]}))
    with pytest.raises(ValueError, match="no zone has the id 'OD2'"):
        zones.read_flows(pd.DataFrame({"from": ["01", "OD2"], "to": "2", "n": 1}))


def test_lodes_counts_are_joined_block_by_block():
    blocks = [name + block for name in IDS[:5] for block in ("1001", "2001")]
    tables = [
        pd.DataFrame({end: blocks, "C000": n}) for end, n in (("w_geocode", 2), ("h_geocode", 3))
    ]
    with pytest.warns(UserWarning) as said:
        zones = geo.read_zones(ZONES[["id"]], join=tables)
    assert zones.jobs.tolist() == [4] * 5 + [0] and zones.residents.tolist() == [6] * 5 + [0]
    assert "finer" in str(said[0].message)


def test_a_gazetteer_and_an_empty_column_of_areas():
    places = {
        "GEOID": IDS[:2],
        "ALAND": [4e6, 5e6],
        "INTPTLAT": [40, 40.1],
        "INTPTLONG": [-90, -90],
    }
    assert geo.read_zones(pd.DataFrame(places)).land.tolist() == [4, 5]
    shapes = [f"POLYGON (({x} 0, {x} 30, {x + 20} 0, {x} 0))" for x in (0, 50)]
    with pytest.warns(UserWarning, match="all zeros"):
        zones = geo.read_zones(pd.DataFrame({"id": IDS[:2], "area": 0, "WKT": shapes}))
    assert zones.land.tolist() == [300, 300]
    with pytest.raises(ValueError, match="cannot go with cells"):
        zones.cut(10).read_flows(pairs(FLOWS)[:2])


def test_zones_without_positions_are_solved_and_fitted(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    ZONES.drop(columns=["x", "y"]).assign(land=1).to_csv("z.csv")
    square(COSTS).to_csv("c.csv", index=False)
    for command in "solve --zones z.csv --out a", "fit z.csv --decay 0.1 --out b":
        assert main([*command.split(), "--costs", "c.csv"]) == 0
    assert fo.load("b/baseline.npz").city.names == tuple(IDS) and not list(tmp_path.glob("*/*.png"))


def test_too_many_zones_are_refused_before_their_table_is_opened():
    with pytest.raises(ValueError, match="limit of 10,000"):
        geo.read_zones(pd.DataFrame({"id": range(10_001)})).read_costs("no such file.csv")
