"""`sweep`: the best found equilibrium over a grid of parameters, saved point by point.

Here its input is checked and its table made. `rounds` does the work. Used in book/atlas.ipynb.
"""

from __future__ import annotations

import os
import warnings
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ..equilibrium import Equilibrium
from ..model import Model
from ..space.city import City
from ..space.kernels import NAMES
from ..support.checks import one_of, whole
from ..support.frozen import ReadOnly
from ..support.progress import progress
from ..support.summary import first_rows
from ..support.values import floats
from .folder import Folder, Index, load_point
from .measures import measure
from .rounds import Rounds
from .workers import executor

NUMBER, COUNT, TEXT = "f8", "i8", "U32"
NOTHING = {NUMBER: np.nan, COUNT: -1, TEXT: ""}  # what a column holds where there is no value
COLUMNS = {
    "t": NUMBER,
    "tau": NUMBER,
    "L": NUMBER,
    "objective": NUMBER,
    "best_random": NUMBER,
    "start": TEXT,
    "centres": COUNT,
    "stripes": COUNT,
    "mixed_share": NUMBER,
    "mean_commute": NUMBER,
    "rings": COUNT,
}


@dataclass(frozen=True, eq=False, repr=False)
class Sweep(ReadOnly):
    """The outcome of `sweep`. ``result[i, j, k]`` loads the equilibrium at one point.

    Attributes:
        table: A structured array indexed [t, tau, L], with the fields ``t``, ``tau``, ``L``,
            ``objective``, ``best_random``, ``start`` and those of `Measures`. Where there
            is no value, it holds NaN or -1. ``pandas.DataFrame(table.ravel())`` lists the points.
        failures: The error at each point that failed, by index.
        folder: Where the points are saved.
    """

    table: NDArray[np.void]
    failures: dict[Index, str]
    folder: Path

    def __getitem__(self, index: Index) -> Equilibrium:
        if not isinstance(index, tuple) or len(index) != 3:
            raise ValueError(f"a point has three indices, [t, tau, L]; got {index!r}")
        index = tuple(range(n)[i] for n, i in zip(self.table.shape, index, strict=True))
        if index in self.failures:
            raise ValueError(f"point {index} failed: {self.failures[index]}")
        return load_point(self.folder, "best", index, self.table[["t", "tau", "L"]][index].item())

    def __repr__(self) -> str:
        return (
            f"Sweep({' x '.join(map(str, self.table.shape))} points, {len(self.failures)} failed)"
        )

    def _repr_html_(self) -> str:
        columns = ["t", "tau", "L", "objective", "mean_commute"]
        rows = [
            [str(list(at)), *(f"{point[name]:.6g}" for name in columns)]
            for at, point in np.ndenumerate(self.table)
        ]
        return f"<p>{self}</p>" + first_rows(["point", *columns], rows)


def sweep(
    city: City,
    t: ArrayLike,
    tau: ArrayLike,
    L: ArrayLike = 3,
    *,
    folder: str | os.PathLike,
    M: float | None = None,
    kernel: str = "exponential",
    random: int = 10,
    seed: int = 0,
    workers: int | None = None,
    client: Any = None,
) -> Sweep:
    """Run `search` at every combination of t, tau and L.

    Each point then descends from its neighbours' winners, and from those of any point with the
    same L whose Z is within 10% of its own. That repeats until no point improves. The result does
    not depend on the order in which points finish.

    Args:
        city: The city.
        t: One value or several; likewise `tau` and `L`.
        folder: Each point is saved here as it finishes. Call again to resume, or to read it back.
        M: The number of firms. By default, as many as fill the land.
        kernel: "exponential" or "linear", as in `Model`. A function cannot be saved.
        random: How many random starts at each point.
        seed: The first of their seeds.
        workers: How many local processes; by default, one per core.
        client: A Dask client, to run on its cluster instead.

    A point that fails is listed in ``failures``, with a warning, and is tried again next time.
    """
    one_of("a sweep saves its points, so its kernel", kernel, NAMES)
    axes = [_axis(name, values) for name, values in {"t": t, "tau": tau, "L": L}.items()]
    shape = tuple(map(len, axes))
    models: dict[Index, Model] = {
        (i, j, k): Model(city, axes[0][i], axes[1][j], axes[2][k], M, kernel=kernel)
        for i, j, k in np.ndindex(shape)
    }
    random, seed = whole("random", random, 0), whole("seed", seed, 0)
    if workers is not None:
        workers = whole("workers", workers)
    if client is not None and (workers or not hasattr(client, "get_executor")):
        raise ValueError("client must be a dask.distributed.Client, and takes the place of workers")
    settings: dict[str, Any] = dict(zip(("t", "tau", "L"), axes, strict=True))
    settings |= {"M": None if M is None else float(M), "kernel": kernel}
    store = Folder(Path(folder).resolve(), models)
    store.claim(settings | {"random": random, "seed": seed})

    failures: dict[Index, str] = {}
    if not store.finished():
        tasks = 2 * len(models)  # a search and a first round at each point
        with (
            progress("Sweeping", "tasks", tasks),
            executor(client, workers, len(models)) as pool,
        ):
            failures = Rounds(pool, store).run(random, seed)
    if failures:
        at = min(failures)
        warnings.warn(
            f"{len(failures)} of {len(models)} points failed; see .failures. "
            f"The first, {models[at]}: {failures[at]}",
            stacklevel=2,
        )
    else:
        store.tidy()
    return Sweep(_table(store, shape, failures), failures, store.path)


def _table(store: Folder, shape: Index, failures: dict[Index, str]) -> NDArray[np.void]:
    table = np.zeros(shape, list(COLUMNS.items()))
    for at, model in store.models.items():
        row: dict[str, Any] = {"t": model.t, "tau": model.tau, "L": model.L}
        if at not in failures:
            eq, row["start"], row["best_random"] = store.read("best", at)
            row |= asdict(measure(eq)) | {"objective": eq.objective}
        table[at] = tuple(
            NOTHING[kind] if row.get(name) is None else row[name] for name, kind in COLUMNS.items()
        )
    return table


def _axis(name: str, values: ArrayLike) -> list[float]:
    axis = np.atleast_1d(floats(name, values))
    if axis.ndim != 1 or len(axis) == 0:
        raise ValueError(f"{name} must be one number or a flat, non-empty list of numbers")
    return axis.tolist()
