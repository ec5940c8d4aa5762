"""Tables as people save them."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import fomodel as fo
from fomodel import geo
from fomodel.book import DATA

CLEAN = "id,x,y,jobs,residents\n007,0,0.5,1200,300\n{},30.25,4,100,900\n=1+1,10,40,0,100.5\n"


pytestmark = pytest.mark.filterwarnings("ignore:.*pairs have no row")


@pytest.fixture
def saved(tmp_path, either_way):
    def save(text, encoding="utf-8", name="zones.csv"):
        (tmp_path / name).write_bytes(text.encode(encoding))
        return tmp_path / name

    return save


def semicolons(text):
    return text.replace(",", ";").replace(".", ",")


FORMS = {
    "clean": ("b", "utf-8", str),
    "byte-order mark": ("é", "utf-8-sig", str),
    "UTF-16 with tabs": ("港区", "utf-16", lambda text: text.replace(",", "\t")),
    "UTF-16 without a mark": ("é", "utf-16-le", str),
    "Shift-JIS": ("千代田区", "cp932", lambda text: "東京のゾーン\n" + text),
    "Shift-JIS, one character": ("堺", "cp932", str),
    "Windows-1252": ("São João", "cp1252", str),
    "Windows-1252, also valid Shift-JIS": ("Zürich", "cp1252", str),
    "decimal commas": ("b", "utf-8", semicolons),
    "thousands": ("b", "utf-8", lambda text: semicolons(text).replace("1200", "1.200")),
    "title": ("b", "utf-8", lambda text: "Zones, 2020, by id,,\nSource: census\n\n" + text),
    "blank rows": ("b", "utf-8", lambda text: text.replace("\n", "\r\n,,,,\r\n\r\n")),
    "notes": ("b", "utf-8", lambda text: text + "\nSource: a census, 2020, p. 3, 4, 5, 6\n* est."),
    "a sentence": ("b", "utf-8", lambda text: text + "All rights reserved\n2020\n"),
    "old Mac": ("b", "utf-8", lambda text: text.replace("\n", "\r")),
    "headers": ("b", "utf-8", lambda text: text.replace("id,x,y,jobs", " ID , X,Y,Jobs")),
}


@pytest.mark.parametrize("form", FORMS)
def test_every_form_reads_alike(saved, form):
    name, encoding, change = FORMS[form]
    path, told = saved(change(CLEAN.format(name)), encoding), None
    if not encoding.startswith("utf-8"):
        with pytest.raises(ValueError, match='encoding="cp932" in Japan, encoding="cp1252"'):
            geo.read_zones(path)
        told = encoding
    zones = geo.read_zones(path, encoding=told)
    assert zones.ids == ("007", name, "=1+1")
    assert zones.xy.tolist() == [[0, 0.5], [30.25, 4], [10, 40]]
    assert zones.jobs.tolist() == [1200, 100, 0] and zones.residents.tolist() == [300, 900, 100.5]


@pytest.mark.parametrize(
    "text, message",
    [
        (CLEAN.format("007"), "row 3, column 'id': the id '007' is also in row 2"),
        (CLEAN.format(""), "row 3, column 'id': the id is empty"),
        ("Title\n\n" + CLEAN.replace(",100,", ",,"), "row 5, column 'jobs': the cell is empty"),
        (CLEAN.replace("900", "many"), "row 3, column 'residents': 'many' is not a number"),
        (CLEAN.replace("900", "-9"), "row 3, column 'residents': '-9' is negative"),
        (CLEAN.replace("900", '"9,5"'), "row 3, column 'residents': '9,5' is not a number"),
        (CLEAN.replace("900", "9,5"), "row 3: more cells than headings"),
        ("id;x;y;jobs\na;0;0;1.234\nb;9;9;5\n", "row 2, column 'jobs': '1.234' is ambiguous"),
        ("id,x,y,jobs\na,0,0,1.200\nb,9,9,5.100\n", "row 2, column 'jobs': '1.200' is ambiguous"),
        (CLEAN.replace("residents", "JOBS"), r"columns \[4, 5\]: each could hold the jobs"),
        ("id,x,y\na,139.7,35.6\nb,139.9,35.4\n", "row 2, column 'x': these look like longitude"),
        ("id,lon,lat\na,35.6,139.7\n", "row 2, column 'lat': not within 90 degrees"),
        ("id,east,north\na,1,2\n", "no column for x and y"),
        ("id,x,y\n", "no rows"),
        ("", "empty"),
    ],
)
def test_faults_are_placed(saved, text, message):
    with pytest.raises(ValueError, match=message):
        geo.read_zones(saved(text)).city(land=1)


@pytest.mark.parametrize(
    "text, x, jobs",
    [
        ('id,x,y,jobs\na,0,0,"1,234"\nb,9,9,"12,345"\n', 0, 1234),
        ("id,x,y,jobs\na,0.5,0,1.200\nb,9,9,5\n", 0.5, 1200),
        ("id;x;y;jobs\na;0,5;0;1.234\nb;9;9;2.345\n", 0.5, 1234),
        ("id,x,y,jobs\na,1.234,0,1.234\nb,9,9,2.5\n", 1.234, 1.234),
        ("id;x;y;jobs\na;1,234;0;1 234\nb;9,5;9;7\n", 1.234, 1234),
    ],
)
def test_the_cells_show_the_decimal_mark(saved, text, x, jobs):
    zones = geo.read_zones(saved(text))
    assert (zones.xy[0, 0], zones.jobs[0]) == (x, jobs)


def test_a_note_with_many_commas_far_below_the_header(saved):
    rows = "".join(f"z{k},{k},0\n" for k in range(200))
    assert len(geo.read_zones(saved(f"id,x,y\n{rows}Source: a, b, c, d, e"))) == 200
    with pytest.raises(ValueError, match="row 202: more cells"):
        geo.read_zones(saved(f"id,x,y\n{rows}last,1,2,5"))


def test_a_decimal_mark_that_shows_late_is_followed(saved):
    costs = np.arange(1.0, 17).reshape(4, 4) + 0.5 * (np.arange(16) > 11).reshape(4, 4)
    rows = [f"{i};{j};{cost:g}".replace(".", ",") for (i, j), cost in np.ndenumerate(costs)]
    zones = geo.read_zones(pd.DataFrame({"id": range(4)}))
    assert np.array_equal(zones.read_costs(saved("\n".join(["o;d;cost", *rows]))), costs)


def test_the_last_id_can_change_how_the_first_are_matched(saved):
    """Once 01 comes as written, 1 is another place, however far apart their rows are."""
    text = "o,d,n\n" + "".join(f"{i},{j},1\n" for i in ("1", "b", "c", "01") for j in "bcdefg")
    with pytest.warns(UserWarning, match="left out"):
        flows = ZONES.read_flows(saved(text), drop_outside=True)
    assert flows.tolist() == [[0, 1, 1]] * 3


def test_what_cannot_be_told_can_be_named(saved):
    path = saved("код;в;с;места\nЦентр;0;0;1.200\nЮг;9;9;5\n", "cp1251")
    with pytest.raises(ValueError, match="name its encoding"):
        geo.read_zones(path)
    zones = geo.read_zones(
        path, encoding="cp1251", decimal=",", id="код", x="в", y="с", jobs="места"
    )
    assert zones.ids == ("Центр", "Юг") and zones.jobs.tolist() == [1200, 5]


ZONES = geo.read_zones(pd.DataFrame({"zone": ["01", "b", "c"], "x": [0, 9, 20], "y": 0, "land": 5}))
COSTS = [[1.25, 2.5, np.inf], [3, 1, 4], [np.inf, 5, 2.5]]
SQUARE = ",c,01,b\nb,4,3,1\nc,2.5,NaN,5\n01,inf,1.25,2.5\n"
ROWS = "From,To,minutes\nb,c,4\n01,b,2.5\nb,01,3\nb,b,1\nc,b,5\n"


@pytest.mark.parametrize("text", [SQUARE, ROWS, "Times\n" + semicolons(SQUARE), semicolons(ROWS)])
def test_matrices_are_matched_by_id(saved, text):
    assert ZONES.read_costs(saved(text)).tolist() == COSTS


def test_matrices_from_data_frames():
    square = pd.DataFrame(COSTS, ZONES.ids, ZONES.ids).iloc[::-1, [1, 2, 0]].replace(np.inf, np.nan)
    assert ZONES.city(square).costs.tolist() == COSTS
    rows = square.stack().rename_axis(["origin", "destination"]).rename("cost").reset_index()
    assert ZONES.read_costs(rows).tolist() == COSTS


@pytest.mark.parametrize(
    "text, message",
    [
        (
            ROWS + "1,c,2\n",
            "row 7, column 'From': the id '1' may be '01'",
        ),
        (ROWS + "b,c,7\n", "row 7, column 'minutes': this pair of zones is also in "),
        (SQUARE.replace("NaN", ""), "the cell from zone c to zone 01 is empty"),
        (SQUARE.replace(",c,01", ",d,01"), "header row, column 2: no zone has the id 'd'"),
        (SQUARE.replace(",c,01,b", ",C,01,B"), "no zone has the id 'C', but one has 'c'"),
        (SQUARE.replace("c,2.5,NaN,5\n", ""), "no row for zone 'c'"),
    ],
)
def test_matrix_faults_are_placed(saved, text, message):
    with pytest.raises(ValueError, match=message):
        ZONES.read_costs(saved(text))


def test_exported_text_stays_text(saved, tmp_path):
    notes = ["=note", "-x", "-3", "'=a"]
    lines = zip(CLEAN.format("@home").splitlines(), notes, strict=True)
    zones = geo.read_zones(saved("\n".join(map(",".join, lines))))
    trips = fo.commute(zones.city(land=1), zones.jobs, zones.residents)
    zones.write(trips, tmp_path / "out.csv")
    written = pd.read_csv(tmp_path / "out.csv", dtype=str)
    assert written["id"].tolist() == ["007", "'@home", "'=1+1"]
    assert written["'=note"].tolist() == ["'-x", "-3", "'=a"]
    assert geo.read_zones(tmp_path / "out.csv").ids == zones.ids


def test_the_page_gives_the_stored_timings():
    book = Path(__file__).parents[2] / "book"
    rows = json.loads((DATA / "benchmark-reading.json").read_text())["rows"]
    took = {(row["entrant"], row["kind"], row["K"]): np.median(row["seconds"]) for row in rows}
    for (entrant, layout, K), seconds in took.items():
        if entrant == "read_costs":
            ratio = seconds / took["pandas", layout, K]
            row = (book / "zones.md").read_text("utf-8").partition(f"| {K:,} | ")[2].split("|")
            assert (
                row[["pairs", "square"].index(layout)].strip() == f"{seconds:.2f} s (×{ratio:.1f})"
            )
