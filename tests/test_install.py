"""The package as installed: upgraded, read-only, or without its extras."""

import os
import shutil
import subprocess
import sys
from importlib.metadata import version
from pathlib import Path

import pytest

import fomodel as fo
from fomodel.cli import main

# Runs one pivot through `sweep`, which is compiled in another file than the pivot is.
PIVOT = """
import numpy as np
from fomodel.transport import long_step, shortlist, tree
T = np.array([[1.0, 0, 0], [0, 1, 0]])
cost = lambda i, j: T[i, j]
basis = tree.plant(2, 3, tree.north_west(np.array([1, 1]), np.array([1, 1, 0])), cost)
links = shortlist.shortlist_of(basis, np.arange(3), np.arange(2), np.array([1, 0]), cost)
route = long_step.route_through(np.zeros((0, 2)), np.ones(2))
print(shortlist.sweep(basis, links, route, 9)[0] > 0, bool(shortlist.sweep.stats.cache_hits))
"""


@pytest.fixture
def installed(tmp_path):
    skip = shutil.ignore_patterns("__pycache__")
    return shutil.copytree(Path(fo.__file__).parent, tmp_path / "fomodel", ignore=skip)


def run(installed, code, **variables):
    env = {k: v for k, v in os.environ.items() if k != "NUMBA_CACHE_DIR"} | variables
    command = [sys.executable, "-c", code]
    return subprocess.check_output(command, cwd=installed.parent, env=env, text=True).strip()


def test_an_upgrade_runs_the_new_code(installed):
    assert [run(installed, PIVOT) for _ in range(2)] == ["True False", "True True"]
    source = installed / "transport" / "tree.py"
    source.write_text(source.read_text().replace("cost += tree.rise[node]", "cost += 99"))
    assert run(installed, PIVOT) == "False False"


def test_runs_with_nowhere_to_write(installed):
    for folder in list(installed.glob("**/")):
        (folder / "__pycache__").touch()  # a file in the way stops even root
    nowhere = str(installed / "__pycache__" / "home")
    assert run(installed, PIVOT, HOME=nowhere, XDG_CACHE_HOME=nowhere) == "True False"


def test_a_missing_extra_names_a_command_that_works_anywhere(installed):
    code = (
        "import sys; sys.modules['geopandas'] = None; sys.stderr = sys.stdout\n"
        "from fomodel.cli import main; main(['commute', 'zones.csv'])"
    )
    assert run(installed, code).endswith("pip install geopandas pyarrow openpyxl")


def test_version(capsys):
    with pytest.raises(SystemExit, match="0"):
        main(["--version"])
    assert capsys.readouterr().out.split() == ["fomodel", fo.__version__]
    assert version("fomodel") == fo.__version__
