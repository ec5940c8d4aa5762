import pytest

import fomodel as fo
from fomodel.cli import main


def test_default_is_the_papers_example(capsys, tmp_path):
    assert main(["solve", "--out", str(tmp_path / "new")]) == 0
    eq = fo.load(tmp_path / "new" / "equilibrium.npz")
    assert (eq.city.size, eq.model.t, eq.model.tau, eq.model.L) == (10**4, 1e-4, 1, 3)
    assert f"{eq.objective:.6g}" in capsys.readouterr().out
    assert (tmp_path / "new" / "city.png").read_bytes().startswith(b"\x89PNG")


def test_results_are_not_replaced_unasked(capsys, tmp_path):
    command = ["solve", "--grid", "6x4", "--bounded", "--out", str(tmp_path)]
    assert main(command) == 0
    assert main([*command, "--L", "1"]) == 2
    assert "--force" in capsys.readouterr().err
    assert fo.load(tmp_path / "equilibrium.npz").model.L == 3
    assert main([*command, "--L", "1", "--force"]) == 0
    assert fo.load(tmp_path / "equilibrium.npz").model.L == 1


@pytest.mark.parametrize("flags, cause", [("--M 5", "too large"), ("--grid 99999", "limit")])
def test_bad_input_is_one_line(flags, cause, capsys):
    assert main(["solve", *flags.split()]) == 2
    (line,) = capsys.readouterr().err.splitlines()
    assert cause in line
