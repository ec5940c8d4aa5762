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


@pytest.mark.parametrize("flag", ["--costs", "--flows"])
def test_no_input_is_written_over(flag, tmp_path, capsys):
    (tmp_path / "places.csv").write_text("id,x,y,jobs,residents\na,0,0,1,0\nb,0,1,0,1\n")
    (tmp_path / "zones.csv").write_text(pairs := "from,to,n\nb,a,1\n")
    command = ["commute", tmp_path / "places.csv", flag, tmp_path / "zones.csv", "--out", tmp_path]
    assert main([*map(str, command), "--force"]) == 2 and "input" in capsys.readouterr().err
    assert (tmp_path / "zones.csv").read_text() == pairs


def test_running_out_of_memory_is_one_line(monkeypatch, capsys):
    monkeypatch.setattr(fo.City, "grid", lambda *_: bytearray(2**60))
    assert main(["solve"]) == 3
    assert capsys.readouterr().err.startswith("fomodel: out of memory")
