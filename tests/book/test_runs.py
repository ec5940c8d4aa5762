"""Reusing the runs of `make book` hides neither a changed output nor changed code."""

import os
import subprocess
import sys

import nbformat
from nbformat.v4 import new_code_cell, new_markdown_cell, new_notebook, new_output

import runs


def chapter(code, *printed):
    outputs = [[new_output("stream", text=text)] for text in printed]
    return new_notebook(cells=[new_code_cell(code, outputs=o, execution_count=1) for o in outputs])


def test_a_run_is_filed_under_its_code_and_the_package(tmp_path):
    for name, text in ("old", "1"), ("copy", "1"), ("new", "2"):
        (tmp_path / name / "data").mkdir(parents=True)
        (tmp_path / name / "data" / "stored.json").write_text(text)
    notebook, reworded = chapter("1", "a"), chapter("1", "b")
    reworded.cells.append(new_markdown_cell("More words."))
    kept = runs.run_of(notebook, tmp_path / "old")
    assert kept == runs.run_of(reworded, tmp_path / "copy")
    assert kept != runs.run_of(notebook, tmp_path / "new")
    assert kept != runs.run_of(chapter("2", "a"), tmp_path / "old")


def test_a_kept_run_is_compared_and_any_other_chapter_is_run(tmp_path, monkeypatch):
    monkeypatch.setattr(runs, "RUNS", tmp_path / "runs")
    runs.RUNS.mkdir()
    (tmp_path / "conftest.py").write_text(
        f"import pathlib, runs; runs.RUNS = pathlib.Path({str(runs.RUNS)!r})"
    )
    kept = chapter("assert False", "0.5\n", "0.5\n")
    nbformat.write(kept, runs.run_of(kept))
    nbformat.write(chapter("assert False", "0.5\n", "0.6\n"), tmp_path / "a.ipynb")
    nbformat.write(chapter("print(0.5)", "0.6\n", "0.5\n"), tmp_path / "b.ipynb")
    skipped = chapter("print(0.7)", "0.6\n")
    skipped.cells[0].metadata.tags = ["skip-execution"]
    for path in tmp_path / "c.ipynb", runs.run_of(skipped):  # the build copies its stored output
        nbformat.write(skipped, path)

    options = ["-q", "-p", "reuse", "--reuse-runs", "--nbval", "--nbval-current-env"]
    command = [sys.executable, "-m", "pytest", *options, "a.ipynb", "b.ipynb", "c.ipynb"]
    paths = {"PYTHONPATH": os.pathsep.join(str(runs.ROOT / name) for name in ("tests", "book"))}
    done = subprocess.run(
        command, cwd=tmp_path, env=os.environ | paths, capture_output=True, text=True
    )
    assert done.stdout.startswith(".FF.F"), done.stdout + done.stderr
    assert "Reused the runs of: a.ipynb\n" in done.stdout
