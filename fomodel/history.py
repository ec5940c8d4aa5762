"""The path that a solver takes, from its start to its answer."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from .model import BaseModel
from .space.coarse import resample
from .support.archive import Arrays, finite
from .support.checks import Floats
from .support.frozen import ReadOnly


@dataclass(frozen=True, eq=False, repr=False)
class History(ReadOnly):
    """The path of Frank-Wolfe: one entry per iterate, from the start to the answer.

    In the logit model, the gap is that of `LogitEquilibrium`, and a full step counts as one.

    A random start on a large grid first settles on coarser grids. With ``record=True`` those
    iterates come first, with the Z and the gap of their own grid, and with their firms spread
    over the city's own sites.

    Attributes:
        objective: Z at each iterate.
        gap: The Frank-Wolfe gap at each iterate.
        step: The step alpha taken from each iterate; zero from the last.
        firms: Firms per site at each iterate, if solved with ``record=True``; otherwise None.
        bounds: With the method "paper" or "benders", a row (iterate, lower, upper) for each master
            problem: the bounds on [P2] at that iterate. Otherwise None.
    """

    objective: Floats
    gap: Floats
    step: Floats
    firms: Floats | None = None
    bounds: Floats | None = None

    def __len__(self) -> int:
        return len(self.objective)

    def __repr__(self) -> str:
        return (
            f"History({len(self)} iterates, Z {self.objective[0]:.6g} to {self.objective[-1]:.6g})"
        )

    def refined(self, coarse: BaseModel, fine: BaseModel) -> History:
        """This path on a coarse grid, with each site of a finer one as full as its surroundings."""
        assert self.firms is not None
        room, frames = np.where(coarse.room > 0, coarse.room, np.inf), []
        for firms in self.firms:
            spread = fine.room * resample(firms / room, coarse.city, fine.city)
            frames.append(spread * (fine.M / spread.sum()))
        return replace(self, firms=np.array(frames))

    def after(self, earlier: list[History] | None) -> History:
        """This path, with any earlier ones before it."""
        if not earlier:
            return self
        parts = "objective", "gap", "step", "firms"
        paths = [*earlier, self]
        return History(*(np.concatenate([getattr(path, part) for path in paths]) for part in parts))

    @classmethod
    def from_arrays(cls, arrays: Arrays, sites: int) -> History:
        steps, recorded = len(arrays["history_objective"]), "history_firms" in arrays
        return cls(
            objective=finite(arrays, "history_objective", (steps,)),
            gap=finite(arrays, "history_gap", (steps,)),
            step=finite(arrays, "history_step", (steps,)),
            firms=finite(arrays, "history_firms", (steps, sites)) if recorded else None,
            bounds=arrays.get("history_bounds"),
        )


class Recorder:
    """Collects a `History`, an iterate at a time."""

    def __init__(self, with_firms: bool) -> None:
        self.rows: list[tuple[float, float, float]] = []
        self.firms: list[Floats] | None = [] if with_firms else None

    def __len__(self) -> int:
        return len(self.rows)

    def add(self, objective: float, gap: float, step: float, firms: Floats) -> None:
        self.rows.append((objective, gap, step))
        if self.firms is not None:
            self.firms.append(firms)

    def history(self) -> History:
        objective, gap, step = np.array(self.rows).T.copy()
        step[-1] = 0  # none was taken from the last iterate
        return History(objective, gap, step, None if self.firms is None else np.array(self.firms))
