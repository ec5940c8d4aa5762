"""The chapters' tables: real in a notebook, plain elsewhere, and checked digit by digit."""

import subprocess
import sys
from pathlib import Path

import nbformat
import pytest
from nbclient import NotebookClient

from fomodel.book import table

SANITISE = Path(__file__).parents[2] / "book" / "nbval.cfg"
CODE = "from fomodel.book import table\ntable(['n', '<b>cost'], [[1, 0.11744], ['a & b', '<i>']])"


@pytest.fixture(scope="module")
def notebook():
    cells = [nbformat.v4.new_code_cell(CODE) for _ in range(3)]
    return NotebookClient(nbformat.v4.new_notebook(cells=cells)).execute()


def test_a_script_gets_aligned_text(capsys):
    table(["n", "cost"], iter([[1, 0.5], [16, "0.03"]]))
    assert capsys.readouterr().out == " n  cost\n 1   0.5\n16  0.03\n"


def test_a_short_row_is_refused():
    with pytest.raises(ValueError, match="each of the 2 headings"):
        table(["n", "cost"], [[1]])


def test_text_stays_text(notebook):
    html = notebook.cells[0].outputs[0].data["text/html"]
    assert '<th scope="col">&lt;b&gt;cost</th>' in html
    assert '<th scope="row">a &amp; b</th><td>&lt;i&gt;</td>' in html


def test_nbval_fails_on_a_changed_digit_in_either_form(notebook, tmp_path):
    changed = nbformat.from_dict(notebook)
    for cell, form in zip(changed.cells[1:], ["text/html", "text/plain"], strict=True):
        data = cell.outputs[0].data
        data[form] = data[form].replace("0.11744", "0.11745")
    nbformat.write(changed, tmp_path / "changed.ipynb")
    options = ["--nbval", "--nbval-current-env", "--nbval-sanitize-with", SANITISE]
    command = [sys.executable, "-m", "pytest", "-q", *options, "changed.ipynb"]
    report = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True).stdout
    assert report.startswith(".FF"), report
