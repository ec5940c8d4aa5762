"""Files that once drew a crash, or a message with the wrong cause."""

import bz2
import json
import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import reference
from fomodel import geo

IDS = ["Ashby", "Brook", "Crale"]
ZONES = "id,x,y,jobs,residents\nAshby,0,0,5,1\nBrook,3,0,1,2\nCrale,3,4,1,4\n"
T = np.array([[0, 3, 5], [3, 0, 4], [5, 4, 0]])
PAIRS = [(i, j) for i in range(3) for j in range(3)]
FLOWS = "origin,destination,flow\n" + "".join(
    f"{IDS[i]},{IDS[j]},{9 + 3 * i - T[i, j]}\n" for i, j in PAIRS
)


@pytest.fixture
def usual_files():
    return {"zones.csv": ZONES}


def test_a_property_that_holds_a_list(run):
    features = [
        {
            "type": "Feature",
            "properties": {"name": name, "lines": ["Red", "Blue"]},
            "geometry": {"type": "Point", "coordinates": [1 + k / 20, 52]},
        }
        for k, name in enumerate(IDS)
    ]
    Path("stops.geojson").write_text(
        json.dumps({"type": "FeatureCollection", "features": features})
    )
    Path("od.csv").write_text(FLOWS + "Ashby,Elsewhere,4\n")
    status, _, err = run("commute stops.geojson --flows od.csv")
    assert status == 2 and "no zone has the id 'Elsewhere'" in err and "--drop-outside" in err
    assert run("commute stops.geojson --flows od.csv --drop-outside --out r")[0] == 0


@pytest.mark.usefixtures("either_way")
def test_rows_of_a_pair_may_repeat_its_cost(run):
    rows = [f"{IDS[i]},{IDS[j]},{mode},{1 + i},{T[i, j] + 1}" for mode in "ab" for i, j in PAIRS]
    table = "\n".join(["origin,destination,mode,flow,minutes", *rows])
    Path("od.csv").write_text(table)
    status, out, _ = run("commute zones.csv --flows od.csv --costs od.csv --as-is flows")
    flows = 2.0 * np.outer([1, 2, 3], [1, 1, 1])
    least = reference.least_commute(T + 1.0, flows.sum(axis=0), flows.sum(axis=1)) / flows.sum()
    assert status == 0 and f"{least:.7g}" in out

    Path("od.csv").write_text(table + "\nAshby,Brook,c,1,7")
    status, _, err = run("commute zones.csv --flows od.csv --costs od.csv --as-is flows")
    assert status == 2 and "at another cost" in err


@pytest.mark.parametrize("count", [1, -1])
@pytest.mark.parametrize("spelling", ["ASHBY", "ashby"])
def test_a_misspelt_id_is_not_dropped_as_outside(run, spelling, count):
    Path("od.csv").write_text(FLOWS.replace("Ashby", spelling, count) + "Ashby,Elsewhere,4\n")
    status, _, err = run("commute zones.csv --flows od.csv --drop-outside")
    assert status == 2 and f"no zone has the id {spelling!r}, but one has 'Ashby'" in err


@pytest.mark.parametrize("level", [1, 5, 9])
def test_bzip2_of_any_level(tmp_path, level):
    (path := tmp_path / "zones.csv.bz2").write_bytes(bz2.compress(ZONES.encode(), level))
    assert geo.read_zones(path).jobs.tolist() == [5, 1, 1]


@pytest.mark.parametrize("name", ["old.xls", "old.csv"])
def test_an_old_workbook_gets_advice_that_works(run, name, monkeypatch):
    monkeypatch.setitem(sys.modules, "xlrd", None)
    Path(name).write_bytes(b"\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1" + bytes(600))
    status, _, err = run(f"commute {name}")
    assert status == 2 and "save it as .xlsx or as CSV" in err


def test_files_left_from_an_earlier_scenario_are_called_stale(run):
    pd.DataFrame(0.9 * T, IDS, IDS).to_csv("new.csv")
    assert "stale" not in run("fit zones.csv --decay 0.2 --new-costs new.csv --as-is --out r")[2]
    status, _, err = run("fit zones.csv --decay 0.3 --out r --force")
    assert status == 0 and "scenario.npz, change.png" in err and "stale" in err
    assert Path("r/scenario.npz").exists()


def test_a_folder_that_cannot_be_written_is_refused_before_solving(run, monkeypatch):
    def refuse(**_):  # a superuser could write anywhere
        raise PermissionError(13, "Permission denied")

    monkeypatch.setattr(tempfile, "TemporaryFile", refuse)
    status, out, err = run("fit zones.csv --decay 0.2 --out r")
    assert (status, out) == (2, "") and "cannot write in r" in err


def test_a_heading_that_one_table_lacks_is_refused(run):
    costs = "a,b,minutes\n" + "".join(f"{IDS[i]},{IDS[j]},{T[i, j]}\n" for i, j in PAIRS)
    command = "commute zones.csv --flows od.csv --costs c.csv --{0}origin a --{0}destination b"
    status, _, err = run(command.format(""), od_csv=FLOWS, c_csv=costs)
    assert status == 2 and "od.csv has no column" in err
    assert run(command.format("cost-"))[0] == 0


def test_the_command_gives_advice_in_its_own_flags(run):
    free = pd.DataFrame(T * (T != 3), pd.Index(IDS, name="id"), IDS).reset_index()
    assert (
        "read the table with --no-route 0" in run("commute zones.csv --costs c.csv", c_csv=free)[2]
    )
