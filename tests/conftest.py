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


@pytest.fixture(params=["whole", "in parts"])
def either_way(request, monkeypatch):
    """Read each file once as a small one is read, and once as a large one is."""
    if request.param == "in parts":
        for name, value in {"TOP": 4, "HEAD": 0, "PART": 0, "FEWEST_ROWS": 4}.items():
            monkeypatch.setattr(f"fomodel.geo.tables.formats.{name}", value)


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
