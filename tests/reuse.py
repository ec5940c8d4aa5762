"""A pytest plugin: with --reuse-runs, nbval checks the outputs that `make book` has just made.

A chapter is run as usual if there is no run of its present code, or if the build skipped a cell of
it. The summary names the chapters whose runs were reused.
"""

from functools import partial

import nbformat
import pytest
from nbval.plugin import IPyNbCell

import runs

REUSED = "reused", True


def pytest_addoption(parser):
    parser.addoption("--reuse-runs", action="store_true", help=__doc__.splitlines()[0])


def pytest_collection_modifyitems(config, items):
    if not config.getoption("--reuse-runs"):
        return
    cells = [item for item in items if isinstance(item, IPyNbCell)]
    for chapter in {cell.parent for cell in cells}:
        skipped = any(map(runs.is_skipped, runs.code_cells(chapter.nb)))
        if (kept := runs.run_of(chapter.nb)).exists() and not skipped:
            ran = runs.code_cells(nbformat.read(kept, as_version=4))
            chapter.setup = chapter.setup_sanitize_files  # and start no kernel
            for cell in cells:
                if cell.parent is chapter:
                    cell.runtest = partial(compare, cell, ran[cell.cell_num].outputs)
                    cell.user_properties.append(REUSED)  # which reaches the summary from a worker


def pytest_terminal_summary(terminalreporter, config):
    if config.getoption("--reuse-runs"):
        reports = terminalreporter.getreports("passed") + terminalreporter.getreports("failed")
        names = {report.fspath for report in reports if REUSED in report.user_properties}
        terminalreporter.write_line(f"Reused the runs of: {', '.join(sorted(names)) or 'nothing'}")


def compare(cell, outputs):
    if not cell.compare_outputs(outputs, cell.cell.outputs):
        pytest.fail("\n".join(["Cell outputs differ", *cell.comparison_traceback]))
