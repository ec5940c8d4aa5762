"""The runs of the chapters that `make book` keeps, so that `make test` need not repeat them.

A run is filed under a digest of all that it depends on, and so is never found once that changes.
"""

import hashlib
import sys
import sysconfig
from functools import cache
from importlib.metadata import distributions
from pathlib import Path

ROOT = Path(__file__).parents[1]
PACKAGE, RUNS = ROOT / "fomodel", ROOT / "_build" / "runs"


@cache
def surroundings(package):
    """The package's code and data, Python, and every library's version."""
    files = [path for path in sorted(package.rglob("*")) if "__pycache__" not in path.parts]
    contents = [
        (path.relative_to(package).as_posix(), hashlib.sha256(path.read_bytes()).hexdigest())
        for path in files
        if path.is_file()
    ]
    libraries = distributions(path=[sysconfig.get_path("purelib")])
    return contents, sys.version, sorted((each.name, each.version) for each in libraries)


def code_cells(notebook):
    return [cell for cell in notebook.cells if cell.cell_type == "code"]


def run_of(notebook, package=PACKAGE):
    """Where a run of this notebook's code is kept, if there is one."""
    inputs = [cell.source for cell in code_cells(notebook)], surroundings(package)
    return RUNS / f"{hashlib.sha256(repr(inputs).encode()).hexdigest()}.ipynb"
