import gc
import shlex
import warnings

import matplotlib
import pytest
from hypothesis import settings

from browsing import browser, open_tabs, page, site, tab  # noqa: F401
from fomodel.cli import main

gc.set_threshold(100_000)  # each full collection scans all that numba and pytest hold
matplotlib.use("agg")
settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=60, database=None)
settings.load_profile("seeded")


@pytest.fixture(params=["whole", "head and rest", "in parts"])
def either_way(request, monkeypatch):
    """Read each file as a small one is read, as a larger one is, and as a huge one is."""
    if request.param != "whole":
        for name, value in {
            "HEAD": 12,
            "PART": 0,
            "FEWEST_ROWS": 4,
            "LARGE": 0 if request.param == "in parts" else 1e9,
        }.items():
            monkeypatch.setattr(f"fomodel.geo.tables.formats.{name}", value)
    if request.param == "in parts":
        monkeypatch.setattr("fomodel.geo.pairs.rows.HELD", 10)


@pytest.fixture
def usual_files():
    """What `run` writes, unless it is given a file of the same name. A module may override it."""
    return {}


@pytest.fixture
def run(usual_files, tmp_path, monkeypatch, capsys):
    """Write some files, run a `fomodel` command beside them, and return its status and words.

    A file is text, bytes, a DataFrame, or a function that writes to a path. `z_csv=` names z.csv.
    """
    monkeypatch.chdir(tmp_path)

    def run(command, files=None, **named):
        named = {name.replace("_", "."): data for name, data in named.items()}
        for name, data in (usual_files | (files or {}) | named).items():
            if callable(data):
                data(tmp_path / name)
            else:
                data = data.to_csv(index=False) if hasattr(data, "to_csv") else data
                (tmp_path / name).write_bytes(data.encode() if isinstance(data, str) else data)
        with warnings.catch_warnings(action="always"):
            status = main(shlex.split(command))
        return status, *capsys.readouterr()

    return run
