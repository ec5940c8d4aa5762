import json
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import fomodel as fo
from cities import DATA, real
from fomodel import book

SCRIPT = Path(__file__).parents[2] / "book" / "backtest.py"


def backtest(folder, out):
    command = [sys.executable, "-W", "error::UserWarning", SCRIPT, folder, "--out", out]
    return subprocess.run(command, capture_output=True, text=True)


def obedient_cities(folder):
    """Two made-up cities that change as the model says they will, and for no other reason."""
    rng = np.random.default_rng(0)
    xy = 11.0 * (np.indices((11, 11)).reshape(2, -1).T - 5) + rng.uniform(-1, 1, (121, 2))
    before = 5 + 3 * np.hypot(*(xy[:, None] - xy).T)
    jobs, people = rng.lognormal(0, 0.5, (2, 121))
    people *= jobs.sum() / people.sum()
    base = fo.fit(fo.City.matrix(before, 1, xy=xy), jobs, people, decay=0.07)
    changed = fo.scenario.add_line(base.model, [60, 73, 85, 97], 0.8)
    after = fo.scenario.compare(base, changed).after
    zones = pd.DataFrame({"zone": range(121), "district": np.arange(121) // 4})
    zones[["x", "y"]] = xy
    for city in "tsukuba", "sao_paulo":
        (folder / city).mkdir()
        np.savez(folder / city / "minutes", before=before, after=changed.city.costs)

    earlier = people * rng.lognormal(0, 0.01, (2, 121))
    counts = {"pop1990": earlier[0], "pop2000": earlier[1], "pop2005": people}
    counts |= {"pop2020": after.households, "jobs2014": jobs}
    zones.assign(**counts).to_csv(folder / "tsukuba" / "zones.csv")

    zones.to_csv(folder / "sao_paulo" / "zones.csv", index=False)
    flows = pd.DataFrame(base.flows).rename_axis(index="home", columns="work").stack()
    flows.rename("flow").to_csv(folder / "sao_paulo" / "flows_1977.csv")
    counts = {"jobs1977": jobs, "jobs1997": 2.72 * after.firms}
    counts |= {"residents1977": people, "residents1997": after.households}
    pd.DataFrame(counts).groupby(zones.district).sum().to_csv(
        folder / "sao_paulo" / "districts.csv"
    )


def test_cities_that_obey_the_model_pass_both_backtests(tmp_path):
    assert "zones.csv is missing" in backtest(tmp_path, tmp_path / "out.json").stderr
    obedient_cities(tmp_path)
    done = backtest(tmp_path, tmp_path / "out.json")
    assert done.returncode == 0, done.stderr
    tsukuba, sao_paulo = json.loads((tmp_path / "out.json").read_text()).values()
    assert tsukuba["by_decay"]["0.07"] == {"slope": 1, "error": 0, "left_out": 0}
    assert tsukuba["index"]["left_out"] > 0 and abs(tsukuba["before_opening"]["slope"]) < 0.1
    assert max(run["slope"] for run in tsukuba["placebos"].values()) < 0.5
    assert sao_paulo["jobs"]["correlation"] == sao_paulo["residents"]["correlation"] == 1


@real
def test_the_stored_results_are_what_the_script_gives(tmp_path):
    assert backtest(DATA, tmp_path / "out.json").returncode == 0
    found, stored = (
        pd.json_normalize(json.loads(path.read_text())).iloc[0].to_dict()
        for path in (tmp_path / "out.json", book.DATA / "backtests.json")
    )
    assert found == pytest.approx(stored, abs=2e-5)
