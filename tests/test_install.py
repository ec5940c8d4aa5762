"""The package as installed: upgraded, read-only, or without its extras."""

import os
import re
import shutil
import subprocess
import sys
from importlib.metadata import requires, version
from pathlib import Path

import pytest
from packaging.requirements import Requirement

import fomodel as fo
from fomodel.book import bay_area
from fomodel.cli import main
from fomodel.support.compiled import SOURCES

# A kernel that holds a copy of a function from another file, as the simplex method's do.
PART = """
from ..support.compiled import inlined
@inlined()
def part(): return 1
"""
KERNEL = """
from ..space.part import part
from ..support.compiled import compiler
@compiler()
def kernel(): return part()
"""
CALL = "from fomodel.transport.kernel import kernel; print(kernel(), bool(kernel.stats.cache_hits))"


@pytest.fixture
def installed(tmp_path):
    skip = shutil.ignore_patterns("__pycache__")
    package = shutil.copytree(Path(fo.__file__).parent, tmp_path / "fomodel", ignore=skip)
    (package / "space" / "part.py").write_text(PART)
    (package / "transport" / "kernel.py").write_text(KERNEL)
    return package


def run(installed, code, **variables):
    env = {k: v for k, v in os.environ.items() if k != "NUMBA_CACHE_DIR"} | variables
    command = [sys.executable, "-c", code]
    return subprocess.check_output(command, cwd=installed.parent, env=env, text=True).strip()


def test_an_upgrade_runs_the_new_code(installed):
    assert [run(installed, CALL) for _ in range(2)] == ["1 False", "1 True"]
    (installed / "space" / "part.py").write_text(PART.replace("return 1", "return 99"))
    assert run(installed, CALL) == "99 False"


def test_runs_from_a_zip_file(installed, tmp_path):
    archive = shutil.make_archive(tmp_path / "package", "zip", installed.parent, "fomodel")
    shutil.rmtree(installed)
    code = f"{CALL}; import fomodel; print(fomodel.__file__.startswith({archive!r}))"
    assert run(installed, code, PYTHONPATH=archive).split() == ["1", "False", "True"]


def test_no_highspy_that_clashes_with_or_tools_or_lacks_ipx_is_allowed():
    (needed,) = (r for r in map(Requirement, requires("fomodel")) if r.name == "highspy")
    versions = ["1.10.0", "1.14.0", "1.15.0", "1.15.1", "1.16.1"]
    assert list(needed.specifier.filter(versions)) == ["1.14.0", "1.16.1"]


def test_an_edit_that_no_kernel_can_see_compiles_nothing(installed):
    run(installed, CALL)
    with open(installed / "cli" / "output.py", "a") as file:
        file.write("# A comment.\n")
    assert run(installed, CALL) == "1 True"


def test_the_digest_covers_every_file_that_compiles():
    package = Path(fo.__file__).parent
    mark = re.compile(r"^@(kernel|lean|part|inner|compiler|inlined)\b|numba import njit", re.M)
    compiling = {path for path in package.rglob("*.py") if mark.search(path.read_text("utf-8"))}
    assert len(compiling) > 5 and compiling <= set(SOURCES)


def test_runs_with_nowhere_to_write(installed):
    for folder in list(installed.glob("**/")):
        (folder / "__pycache__").touch()  # a file in the way stops even root
    nowhere = str(installed / "__pycache__" / "home")
    assert run(installed, CALL, HOME=nowhere, XDG_CACHE_HOME=nowhere) == "1 False"


def test_a_missing_extra_names_a_command_that_works_anywhere(installed):
    code = (
        "import sys; sys.modules['geopandas'] = None; sys.stderr = sys.stdout\n"
        "from fomodel.cli import main; main(['commute', 'zones.csv'])"
    )
    assert run(installed, code).endswith("pip install geopandas pyarrow openpyxl")


def test_help_works_without_the_extras(installed):
    code = (
        "import sys, pydoc; sys.modules['geopandas'] = None\n"
        "import fomodel; print('solve(' in pydoc.plain(pydoc.render_doc(fomodel)))"
    )
    assert run(installed, code) == "True"


def test_threads_keep_within_a_quota(installed):
    code = "from fomodel.support.parallel import CORES; print(CORES)"
    assert run(installed, code, NUMBA_NUM_THREADS="8", LOKY_MAX_CPU_COUNT="1") == "1"


def test_a_missing_pip_is_named(tmp_path, monkeypatch):
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path))
    monkeypatch.setitem(sys.modules, "pip", None)
    with pytest.raises(OSError, match="uv pip install pip"):
        bay_area()


def test_version(capsys):
    with pytest.raises(SystemExit, match="0"):
        main(["--version"])
    assert capsys.readouterr().out.split() == ["fomodel", fo.__version__]
    assert version("fomodel") == fo.__version__
