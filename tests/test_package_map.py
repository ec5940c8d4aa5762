"""Ruff finds a private attribute used from outside, but not a private name imported."""

import ast
import os
import re
import subprocess
import sys
from pathlib import Path

import fomodel

PACKAGE = Path(fomodel.__file__).parent


def test_no_module_imports_a_private_name():
    found = [
        f"{path.name}: {alias.name}"
        for path in PACKAGE.rglob("*.py")
        for node in ast.walk(ast.parse(path.read_text("utf-8")))
        if isinstance(node, ast.ImportFrom)
        for alias in node.names
        if re.match("_[^_]", alias.name)
    ]
    assert found == []


def test_the_map_names_modules_that_exist():
    page = (Path(__file__).parents[1] / "book" / "package.md").read_text("utf-8")
    rows = [line for line in page.partition("## Where")[0].splitlines() if line.startswith("|")]
    named = set(re.findall("`(.+?)`", "".join(rows)))
    assert len(named) > 20
    assert [n for n in named if not (PACKAGE / (n if n[-1] == "/" else f"{n}.py")).exists()] == []


TRACE = """
import sys
import fomodel as fo

entered = set()
sys.setprofile(lambda frame, event, _: event == "call" and entered.add(frame.f_code.co_filename))
for periodic in True, False:
    fo.solve(fo.Model(fo.City.grid(6, periodic)), method="paper")
sys.setprofile(None)
print(*entered, sep="\\n")
"""


def test_the_papers_method_enters_just_the_files_that_the_map_lists():
    page = (Path(__file__).parents[1] / "book" / "package.md").read_text("utf-8")
    section = page.partition("## The paper's method")[2].partition("\n## ")[0]
    rows = "".join(line.split("|")[1] for line in section.splitlines() if line.startswith("|"))
    listed = {PACKAGE / f"{name}.py" for name in re.findall("`(.+?)`", rows)}

    # Without numba, the kernels run as Python, and so the trace sees them too.
    env = os.environ | {"NUMBA_DISABLE_JIT": "1"}
    printed = subprocess.check_output([sys.executable, "-c", TRACE], env=env, text=True)
    assert {path for path in map(Path, printed.splitlines()) if PACKAGE in path.parents} == listed

    lines = sum(len(path.read_text("utf-8").splitlines()) for path in listed)
    assert f"{len(listed)} files, of about {round(lines, -2):,} lines" in " ".join(section.split())


def test_only_the_command_names_flags():
    sources = (p for p in PACKAGE.rglob("*.py") if not {"cli", "book"} & {*p.parts[-3:]})
    assert [p.name for p in sources if re.search("--[a-z]", p.read_text("utf-8"))] == []
