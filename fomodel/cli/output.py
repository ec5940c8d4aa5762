"""What the commands print and write."""

import argparse
import tempfile
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any

from ..support.writing import atomic

# What the commands write, apart from zones.csv, which may as well be the user's own.
RESULTS = ["equilibrium.npz", "city.png", "baseline.npz", "baseline.png"]
RESULTS += ["scenario.npz", "change.png", "trips.png"]


def add_flags(command: argparse.ArgumentParser) -> None:
    command.add_argument("--out", type=Path, metavar="DIR", help="write the results here")
    command.add_argument("--force", action="store_true", help="replace files that exist")


def outputs(options: argparse.Namespace, *names: str) -> list[Path]:
    """The files to write, checked before any long work."""
    if options.out is None:
        return []
    try:
        options.out.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=options.out).close()
    except OSError as error:
        raise ValueError(
            f"cannot write in {options.out} ({error.strerror}); choose another --out"
        ) from error
    paths = [options.out / name for name in names]
    inputs = [v for name, v in vars(options).items() if isinstance(v, Path) and name != "out"]
    inputs += options.join or []
    for path in filter(Path.exists, paths):
        if any(map(path.samefile, inputs)):
            raise ValueError(f"{path} is an input; choose another --out")
        if path.is_dir():
            raise ValueError(f"{path} is a folder; move it, or choose another --out")
        if not options.force:
            raise ValueError(f"{path} exists; choose another --out, or add --force to replace it")
    if stale := [name for name in RESULTS if name not in names and (options.out / name).exists()]:
        warnings.warn(
            f"{options.out} also holds {', '.join(stale)} from an earlier run, which this run does "
            "not replace, so they will be stale; delete them, or choose another --out",
            stacklevel=1,
        )
    return paths


def show(rows: dict[str, Any]) -> None:
    print("\n".join(f"{name:<23}{value}" for name, value in rows.items()))


def save_figure(draw: Callable[[], Any], path: Path) -> None:
    import matplotlib

    matplotlib.use("agg")  # needs no screen
    with atomic(path) as file:
        draw().savefig(file, format="png", dpi=150, bbox_inches="tight")
