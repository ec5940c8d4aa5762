"""A sweep's folder: its settings, and each point's file at each stage.

`sweep.json` holds the settings, and `<stage>-<i>-<j>-<k>.npz` a point's result. The stages are
"first", "round1", "round2", ... and "best", as `rounds` explains.
"""

import hashlib
import json
import re
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ..equilibrium import Equilibrium
from ..files import load
from ..model import Model
from ..space.city import City
from ..support.writing import atomic

FORMAT = 4

Index = tuple[int, ...]  # of a point: its places in the lists of t, tau and L


class Outcome(NamedTuple):
    """What a point's file holds."""

    equilibrium: Equilibrium  # the best found
    start: str  # the name of the start that led to it
    best_random: float  # the lowest Z that random starts alone reached


@dataclass
class Folder:
    path: Path
    models: dict[Index, Model]
    cleared: set[str] = field(default_factory=set)  # stages after which nothing stale is left

    def claim(self, settings: dict[str, Any]) -> None:
        """Make sure that the folder holds this sweep and no other."""
        path = self.path / "sweep.json"
        city = self.models[0, 0, 0].city
        settings = settings | {"city": _fingerprint(city)}
        self.path.mkdir(parents=True, exist_ok=True)
        others = any(not entry.name.startswith(".") for entry in self.path.iterdir())
        if not path.exists():
            if others:
                raise ValueError(
                    f"{self.path} holds other files and no sweep.json; choose a new folder"
                )
            with suppress(FileExistsError), atomic(path, replace=False) as file:
                file.write(json.dumps({"format": FORMAT} | settings, indent=1).encode())
        try:
            saved = dict(json.loads(path.read_bytes()))
        except (TypeError, ValueError) as error:
            raise ValueError(f"{path} is damaged; restore it, or choose a new folder") from error
        if (version := saved.get("format", 0)) not in range(1, FORMAT + 1):
            raise ValueError(
                f"{path} has format {version!r}, and this fomodel reads up to {FORMAT}; "
                "upgrade fomodel, or choose a new folder"
            )
        saved.setdefault("kernel", "exponential")  # as in formats 1 and 2
        if version < FORMAT and city.unrouted.any():
            # Finish the sweep in the model that its saved points have. See `files.upgrade`.
            city = replace(city, unrouted_within=np.inf)
            self.models = {at: replace(model, city=city) for at, model in self.models.items()}
        if changed := [name for name in settings if saved.get(name) != settings[name]]:
            raise ValueError(
                f"{self.path} holds a sweep with another {', '.join(changed)}; "
                "pass the settings in its sweep.json, or choose a new folder"
            )

    def file(self, stage: str, at: Index) -> Path:
        return _file(self.path, stage, at)

    def read(self, stage: str, at: Index) -> Outcome:
        model = self.models[at]
        eq = load_point(self.path, stage, at, (model.t, model.tau, model.L, model.M), model)
        with np.load(self.file(stage, at)) as arrays:
            return Outcome(eq, str(arrays["sweep_start"]), float(arrays["sweep_best_random"]))

    def write(self, stage: str, at: Index, outcome: Outcome) -> None:
        """Save a point's result. If it is new, first delete what was made without it."""
        eq, start, best_random = outcome
        if not self.file(stage, at).exists():
            for path in self._stale(stage):
                path.unlink(missing_ok=True)
        with atomic(self.file(stage, at)) as file:
            np.savez_compressed(
                file, **eq.arrays(), sweep_start=start, sweep_best_random=best_random
            )

    def _stale(self, stage: str) -> list[Path]:
        """Files of later stages that were made without this one, while it was failing."""
        if stage == "best" or stage in self.cleared:
            return []
        self.cleared.add(stage)
        number = 0 if stage == "first" else int(stage.removeprefix("round"))
        later = [path for n, path in self._rounds() if n > number]
        return [self.file("best", each) for each in self.models] + later

    def _rounds(self) -> Iterator[tuple[int, Path]]:
        """The rounds' files, each with its round's number."""
        for path in sorted(self.path.iterdir()):
            if match := re.fullmatch(r"round(\d+)(-\d+){3}\.npz", path.name):
                yield int(match[1]), path

    def finished(self) -> bool:
        return all(self.file("best", at).exists() for at in self.models)

    def tidy(self) -> None:
        """Remove the rounds' files, which only an unfinished sweep needs."""
        for _, path in self._rounds():
            with suppress(OSError):  # the folder may be read-only
                path.unlink()


def load_point(
    folder: Path, stage: str, at: Index, parameters: tuple, like: Model | None = None
) -> Equilibrium:
    """A point's equilibrium, which must have this t, tau, L and any M, and the rest of `like`."""
    eq = load(path := _file(folder, stage, at))
    saved = (eq.model.t, eq.model.tau, eq.model.L, eq.model.M)[: len(parameters)]
    same = like is None or (
        isinstance(eq.model, Model)
        and eq.model.cap is None
        and eq.model.kernel == like.kernel
        and _fingerprint(like.city) == _fingerprint(eq.city)
    )
    if not (same and np.allclose(saved, parameters, rtol=1e-12, atol=0)):
        raise ValueError(
            f"{path} belongs to another sweep: it holds {eq.model}; delete it, and call sweep again"
        )
    return eq


def _file(folder: Path, stage: str, at: Index) -> Path:
    return folder / f"{stage}-{'-'.join(map(str, at))}.npz"


def _fingerprint(city: City) -> str:
    """A digest, to tell whether two cities are the same. Folders hold it, so it must not change."""
    digest, arrays = hashlib.sha256(), city.arrays()
    for name in "costs", "land", "periodic", "shape", "spacing", "xy":
        if name in arrays:
            digest.update(name.encode() + np.asarray(arrays[name], "<f8").tobytes())
    return digest.hexdigest()
