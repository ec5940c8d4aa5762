"""Ruff finds a private attribute used from outside, but not a private name imported."""

import ast
import re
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
