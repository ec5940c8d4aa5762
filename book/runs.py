"""The runs of the chapters that `make book` keeps, so that `make test` need not repeat them.

A run is filed under a digest of all that it depends on, and so is never found once that changes.
"""

import sys
import sysconfig
from functools import cache
from importlib.metadata import distributions
from pathlib import Path

from _ext.digests import contents_of, digest_of

ROOT = Path(__file__).parents[1]
PACKAGE, RUNS = ROOT / "fomodel", ROOT / "_build" / "runs"


@cache
def surroundings(package):
    """The package's code and data, Python, and every library's version."""
    libraries = distributions(path=[sysconfig.get_path("purelib")])
    return (
        contents_of(package),
        sys.version,
        sorted((each.name, each.version) for each in libraries),
    )


def code_cells(notebook):
    return [cell for cell in notebook.cells if cell.cell_type == "code"]


def is_skipped(cell):
    """Whether the build leaves this cell's stored output as it is."""
    return "skip-execution" in cell.metadata.get("tags", [])


def run_of(notebook, package=PACKAGE):
    """Where a run of this notebook's code is kept, if there is one."""
    code = [(cell.source, is_skipped(cell)) for cell in code_cells(notebook)]
    return RUNS / f"{digest_of(code, surroundings(package))}.ipynb"
