"""A pytest plugin: with --reuse-runs, nbval checks the outputs that `make book` has just made.

A chapter with no run of its present code is run as usual.
"""

from functools import partial

import nbformat
import pytest
from nbval.plugin import IPyNbCell

import runs


def pytest_addoption(parser):
    parser.addoption("--reuse-runs", action="store_true", help=__doc__.splitlines()[0])


def pytest_collection_modifyitems(config, items):
    if not config.getoption("--reuse-runs"):
        return
    cells = [item for item in items if isinstance(item, IPyNbCell)]
    for chapter in {cell.parent for cell in cells}:
        if (kept := runs.run_of(chapter.nb)).exists():
            ran = runs.code_cells(nbformat.read(kept, as_version=4))
            chapter.setup = chapter.setup_sanitize_files  # and start no kernel
            for cell in cells:
                if cell.parent is chapter:
                    cell.runtest = partial(compare, cell, ran[cell.cell_num].outputs)


def compare(cell, outputs):
    if not cell.compare_outputs(outputs, cell.cell.outputs):
        pytest.fail("\n".join(["Cell outputs differ", *cell.comparison_traceback]))
