"""Files, pictures, scenarios and the command take the logit model as they take the exact one."""

from dataclasses import replace

import matplotlib.pyplot as plt
import numpy as np
import pytest

import fomodel as fo
import reference
from fomodel import scenario
from fomodel.cli import main


@pytest.fixture(scope="module")
def baseline():
    return fo.solve(fo.LogitModel(fo.City.grid(8, False), 0.01, 3, 2, 0.2, 300, 300))


@pytest.mark.parametrize("seed", range(8))
def test_save_load_and_plot(seed, tmp_path):
    eq = fo.solve(
        reference.random_logit_model(np.random.default_rng(seed), 20), record=seed % 2 == 0
    )
    eq.save(tmp_path / "city")
    back = fo.load(tmp_path / "city")
    for name in "firms", "households", "rent", "wage", "flows", "profit", "objective", "stable":
        assert np.array_equal(getattr(back, name), getattr(eq, name))
    np.testing.assert_equal(vars(back.history), vars(eq.history))
    assert repr(back) == repr(eq) and back.certificate == eq.certificate
    if np.isfinite(eq.city.xy).all():
        back.plot().canvas.draw()
        plt.close("all")


@pytest.mark.parametrize("name", ["theta_f", "theta_h", "residents", "objective", "wage"])
def test_an_edited_file_is_refused(baseline, name, tmp_path):
    baseline.save(tmp_path / "city.npz")
    arrays = dict(np.load(tmp_path / "city.npz"))
    np.savez(tmp_path / "city.npz", **arrays | {name: arrays[name] * 1.01})
    with pytest.raises(ValueError, match="damaged"):
        fo.load(tmp_path / "city.npz")


@pytest.mark.filterwarnings("ignore:the whole city has slid")
def test_scenarios(baseline):
    model, centre = baseline.model, baseline.firms > baseline.firms.max() / 2
    assert not any(values.any() for values in scenario.compare(baseline, model).change.values())
    line, park, zoning = (
        scenario.compare(baseline, changed)
        for changed in (
            scenario.add_line(model, [0, 27, 63], 5),
            scenario.close_land(model, centre),
            scenario.cap_firms(model, centre, 0.002),
        )
    )
    for result in line, park, zoning:
        reference.assert_logit_equilibrium(result.after)
        before, after = result.totals["total surplus"]
        assert (after > before) == (result is line)
    assert park.after.households[centre].max() == 0 and zoning.after.firms[centre].max() <= 0.002
    assert "need not be unique" not in repr(line) and len(line.plot().axes) == 4
    plt.close("all")

    shared = baseline.profit * model.M + line.totals["rents"][0]
    assert line.totals["total surplus"][0] == pytest.approx(shared)
    with pytest.raises(ValueError, match="kind of model is 'logit'"):
        scenario.compare(baseline, fo.Model(model.city))


def test_stability_is_tested_again_after_a_change_that_moves_nobody():
    mild = fo.LogitModel(fo.City.grid(8), t=0.008, tau=8, L=2, theta_f=10, theta_h=1500)
    mixed = fo.solve(mild, start=mild.city.land / 3)
    assert mixed.stable and scenario.compare(mixed, replace(mild, theta_f=20)).after.stable
    with pytest.warns(UserWarning, match="the changed city is unstable"):
        sharp = scenario.compare(mixed, replace(mild, theta_f=1e5))
    assert not sharp.after.stable and reference.least_curvature(sharp.after) < -0.01
    assert "unstable" in repr(sharp)


def test_the_command(tmp_path, capsys):
    zones = tmp_path / "places.csv"
    zones.write_text("id,x,y,land\na,0,0,5\nb,6,8,5\nc,9,9,1\n")
    for where in ["--grid", "9"], ["--zones", str(zones)]:
        command = ["solve", *where, "--theta-f", "2", "--out", str(tmp_path), "--force"]
        assert main(command) == 2 and "--theta-h" in capsys.readouterr().err
        assert main([*command, "--theta-h", "3"]) == 0
        eq = fo.load(tmp_path / "equilibrium.npz")
        assert (eq.model.theta_f, eq.model.theta_h) == (2, 3)
        reference.assert_logit_equilibrium(eq)
    assert "mean_commute" in (tmp_path / "zones.csv").read_text("utf-8")
