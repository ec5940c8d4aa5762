"""The files and sweep folders of every release open whole.

Everything in tests/data was written by the release it belongs to. Add to it; never regenerate it.
"""

import json
import re
import shutil
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import fomodel as fo
import reference

DATA = Path(__file__).parent / "data"
INF = np.inf
SOME_CAPS = [0.25, 2, INF, 5, 0, INF]  # below, at and above the land
CAPS = {  # as they were given to the release that saved them
    "format-1-capped-8d321d2": SOME_CAPS,
    "format-1-capped-at-land-8d321d2": [1, 1, 1, 1],
    "format-2-logit-8d321d2": SOME_CAPS,
    "format-4-linear-8d321d2": SOME_CAPS,
    **{
        f"format-3-fitted-{form}-scenario-8d321d2": [INF, INF, 40, INF, INF, INF]
        for form in ("closed", "open", "paper")
    },
}


@pytest.mark.filterwarnings("ignore:.*not an equilibrium")
@pytest.mark.parametrize("path", sorted(DATA.glob("format-*.npz")), ids=lambda path: path.stem)
@pytest.mark.parametrize("saved_again", [False, True])
def test_saved_files_open_whole(path, saved_again, tmp_path):
    eq, arrays = fo.load(path), dict(np.load(path))
    if saved_again:
        eq.save(tmp_path / "again")
        eq = fo.load(tmp_path / "again")
    del arrays["fomodel_format"]
    if exact := "home" in arrays:
        home, work, flow = (arrays.pop(name) for name in ("home", "work", "flow"))
        assert np.array_equal(eq.flows[home, work], flow) and eq.flows.nnz == len(flow)
    if path.stem in CAPS:
        arrays["cap"] = CAPS[path.stem]
    elif "cap" in arrays:  # an earlier release held the room, and no cap could reach all of it
        assert np.array_equal(eq.model.room, room := arrays.pop("cap"))
        assert np.array_equal(np.isinf(eq.model.cap), room == replace(eq.model, cap=None).room)
    for name, saved in arrays.items():
        part, _, rest = name.partition("_")
        part, rest = (part, rest) if part in ("history", "certificate") else (name, "")
        owner = next(o for o in (eq, eq.model, eq.city) if hasattr(o, part))
        value = getattr(getattr(owner, part), rest) if rest else getattr(owner, part)
        np.testing.assert_array_equal(value, saved, err_msg=name)
    assert (eq.certificate.worst > 1e-9) == ("unfinished" in path.stem)
    if "linear" in path.stem:
        reference.assert_equilibrium(eq, kernel=lambda x: 1 - x)
    elif not re.search("unfinished|fitted|no-route-within", path.stem):
        (reference.assert_equilibrium if exact else reference.assert_logit_equilibrium)(eq)


@pytest.mark.filterwarnings("ignore:zone a emptied")
def test_a_fit_of_format_2_gives_the_figures_that_it_did():
    base, after = (
        fo.load(DATA / f"format-2-fitted-{name}.npz") for name in ("baseline", "scenario")
    )
    figures = json.loads((DATA / "format-2-fitted-figures.json").read_text())
    refitted = fo.fit(
        base.city,
        base.model.L * base.firms,
        base.households,
        decay=base.model.t * base.model.theta_h,
        agglomeration="linear",
    )
    changed = replace(refitted.model, city=after.city, land=after.city.land, cap=after.model.cap)
    for result in (
        fo.scenario.FittedComparison(base, after),
        fo.scenario.compare(base, after.model),
        fo.scenario.compare(refitted, changed),
    ):
        assert result.welfare == pytest.approx(figures["welfare"], abs=1e-9)
        for name, values in figures["totals"].items():
            assert result.totals[name] == pytest.approx(values, rel=1e-8)


@pytest.mark.parametrize("form", ["closed", "open", "paper", "no-route-within"])
def test_a_fit_of_format_3_gives_the_figures_that_it_did(form):
    base, after = (
        fo.load(DATA / f"format-3-fitted-{form}-{name}-8d321d2.npz")
        for name in ("baseline", "scenario")
    )
    figures = json.loads((DATA / "fitted-figures-8d321d2.json").read_text())[form]
    changed = fo.scenario.change_costs(base.model, after.city.costs)
    if after.model.cap is not None:
        changed = fo.scenario.cap_firms(fo.scenario.change_land(changed, [1], 1.5), [2], 40)
    for result in fo.scenario.FittedComparison(base, after), fo.scenario.compare(base, changed):
        assert result.welfare == pytest.approx(figures["welfare"], abs=1e-9)
        for name, values in figures["totals"].items():
            assert result.totals[name] == pytest.approx(values, rel=1e-8)


TORUS = fo.City.grid(4)
RING = [[INF, 1, 2, 1], [1, INF, 1, 2], [2, 1, INF, 1], [1, 2, 1, INF]]
SWEEPS = {
    "sweep-1": (TORUS, {"t": 0.01, "tau": 3}),
    "sweep-1-points": (
        fo.City.points([[0, 0], [1, 0], [0, 2], [3, 1], [2, 2]], [1, 2, 1, 3, 1]),
        {"t": [0.05, 0.5], "tau": [0.5, 2], "L": 1, "M": 3, "random": 1, "seed": 4},
    ),
    "sweep-2": (TORUS, {"t": [0.001, 0.05], "tau": 3, "L": 1, "random": 1}),
    "sweep-3": (TORUS, {"t": 0.01, "tau": 3, "kernel": "linear", "random": 1}),
    "sweep-2-8d321d2": (TORUS, {"t": [0.001, 0.05], "tau": 3, "L": 1, "random": 1}),
    "sweep-3-8d321d2": (
        fo.City.grid(4, periodic=False),
        {"t": [0.01, 0.2], "tau": 1, "kernel": "linear", "random": 1},
    ),
    "sweep-2-no-route-within": (
        fo.City.matrix(RING, [1, 2, 1, 3]),
        {"t": [0.01, 0.2], "tau": 1, "L": 1, "random": 1},
    ),
    "sweep-1-line": (fo.scenario.add_line(fo.Model(TORUS), [0, 3], 2).city, {"t": 0.01, "tau": 3}),
}


@pytest.mark.parametrize("name", SWEEPS)
def test_sweep_folders_open_whole_and_unchanged(name, tmp_path):
    folder, (city, settings) = shutil.copytree(DATA / name, tmp_path / name), SWEEPS[name]
    result = fo.sweep(city, **settings, folder=folder)
    table = np.load(DATA / f"{name}-table.npy")
    for column in table.dtype.names:
        exact = table[column].dtype.kind != "f"
        compare = np.testing.assert_array_equal if exact else np.testing.assert_allclose
        compare(result.table[column], table[column])
    assert result[-1, -1, -1].objective == table["objective"].flat[-1]
    for path in (DATA / name).iterdir():
        assert (folder / path.name).read_bytes() == path.read_bytes()


@pytest.mark.parametrize(
    "name", ["sweep-1-points", "sweep-2-8d321d2", "sweep-3-8d321d2", "sweep-2-no-route-within"]
)
def test_an_unfinished_sweep_resumes(name, tmp_path):
    before, (city, settings) = DATA / name, SWEEPS[name]
    if name == "sweep-1-points":
        lost = shutil.ignore_patterns("*-0-0-0.npz")
        folder = shutil.copytree(before, tmp_path / "sweep", ignore=lost)
    else:
        folder = shutil.copytree(f"{before}-unfinished", tmp_path / "sweep")
    kept = {path: path.read_bytes() for path in [*folder.glob("first-*"), folder / "sweep.json"]}
    table = fo.sweep(city, **settings, folder=folder, workers=1).table
    assert np.allclose(table["objective"], np.load(f"{before}-table.npy")["objective"], rtol=1e-9)
    assert {path.name for path in folder.iterdir()} == {path.name for path in before.iterdir()}
    assert all(path.read_bytes() == data for path, data in kept.items())


def test_an_old_rule_for_firms_within_a_site_does_not_show_as_an_effect():
    base = fo.load(DATA / "format-1-no-route-within-8d321d2.npz")
    with pytest.raises(ValueError, match=r"older file.*from baseline.model"):
        fo.scenario.compare(base, replace(base.model, city=fo.City.matrix(base.city.costs, 1)))
    same = fo.scenario.compare(base, fo.scenario.change_costs(base.model, base.city.costs))
    assert all(before == after for before, after in same.totals.values())
