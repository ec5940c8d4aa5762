"""The search for the equilibrium with the lowest Z: multi-start local search, from coarse to fine.

Every start descends on the coarsest grid. Only the best few, and the random ones, go on to each
finer grid. Used in book/atlas.ipynb, under "Looking for the lowest Z".
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..equilibrium import Equilibrium, ExactEquilibrium
from ..faster.refinement import refine
from ..faster.starting import housed, random_start, step_for
from ..model import Model, require_model
from ..solver import finish
from ..space.coarse import resample
from ..support.checks import Floats, whole
from ..support.progress import progress, tick
from ..support.summary import first_rows
from .measures import measure
from .starts import guesses

REFINED = 5  # regular starts carried from each grid to the next
ALIKE = 0.03  # about the share of firms that may differ, along a rim, within one equilibrium
Z_PER_FIRMS = 30  # two such cities differ this many times less in Z than in their firms
SAME = 1e-9  # a relative difference this small is rounding

Found = tuple[ExactEquilibrium, tuple[str, ...]]  # with the names of the starts that led to it


@dataclass(frozen=True, eq=False, repr=False)
class Ranking:
    """The distinct equilibria that a search found.

    Attributes:
        equilibria: In order of Z, the lowest first.
        starts: For each, the names of the starts that led to it, the best first.
        best_random: The lowest Z reached from the random starts alone; infinite if none ran.
    """

    equilibria: tuple[Equilibrium, ...]
    starts: tuple[tuple[str, ...], ...]
    best_random: float

    @property
    def best(self) -> Equilibrium:
        """The best found. Nothing proves that no better one exists."""
        return self.equilibria[0]

    def __repr__(self) -> str:
        return f"Ranking({len(self.equilibria)} equilibria, best found Z={self.best.objective:.6g})"

    def _repr_html_(self) -> str:
        rows = []
        for rank, (eq, starts) in enumerate(zip(self.equilibria, self.starts, strict=True)):
            commute = measure(eq).mean_commute
            rows.append([str(rank), f"{eq.objective:.6g}", f"{commute:.4g}", starts[0]])
        return first_rows(["equilibrium", "Z", "mean commute", "best start"], rows)


def search(
    model: Model, starts: Iterable[ArrayLike] = (), *, random: int = 10, seed: int = 0
) -> Ranking:
    """Solve from many starts, and rank the distinct equilibria by Z.

    The starts are random lumps, the mixed city, square and hexagonal arrays of poles, stripes
    and rings. On a large grid they run on coarser grids first, and only the random ones and the
    best few others go on. Shifts and reflections of a city count as one, and so do cities that
    differ only along a rim.

    Args:
        model: The model.
        starts: Further starts, as firms per site: the answers at nearby parameters, say.
        random: How many random starts. They are those of `solve` from `seed` upwards.
        seed: The first seed.
    """
    require_model(model)
    model.require_solvable()
    if not isinstance(model, Model):
        raise ValueError(
            "search is for the exact Model; solve a LogitModel from several seeds instead"
        )
    seed, random = whole("seed", seed, 0), whole("random", random, 0)
    given = [model.feasible(start) for start in starts]
    with progress("Searching", "starts"):
        found = list(_explore(model, range(seed, seed + random), seed))
        for k, firms in enumerate(given):
            found.append((finish(model, housed(model, firms), step_for(model)), (f"given {k}",)))
    best_random = min((eq.objective for eq, names in found if _is_random(names)), default=np.inf)
    equilibria, names = zip(*_merge(found, ALIKE), strict=True)
    return Ranking(equilibria, names, best_random)


def _is_random(names: tuple[str, ...]) -> bool:
    return any(name.startswith("random") for name in names)


def _explore(model: Model, seeds: range, seed: int) -> Iterator[Found]:
    """An equilibrium from each start that is still in the running on this grid."""
    pending: list[tuple[Floats, tuple[str, ...]]]
    if (coarse := model.coarser()) is None:
        for each in seeds:
            step = step_for(model)
            yield finish(model, random_start(model, each, step), step), (f"random {each}",)
        pending = [(guess, (name,)) for name, guess in guesses(model, seed)]
    else:
        rough = _merge(_explore(coarse, seeds, seed), SAME)
        best = [eq for eq, _ in _merge(rough, ALIKE)[:REFINED]]
        pending = [
            (resample(eq.firms, coarse.city, model.city), names)
            for eq, names in rough
            if eq in best or _is_random(names) or "mixed" in names
        ]
    for guess, names in pending:
        step = step_for(model)
        yield finish(model, refine(model, guess, step), step), names
        tick("starts")


def _merge(found: Iterable[Found], tolerance: float) -> list[Found]:
    """Sort by Z, and fold each equilibrium into the first one like it."""
    kept: list[Found] = []
    for eq, names in sorted(found, key=lambda pair: pair[0].objective):
        for k, (first, first_names) in enumerate(kept):
            if alike(first, eq, tolerance):
                kept[k] = first, first_names + names
                break
        else:
            kept.append((eq, names))
    return kept


def alike(a: ExactEquilibrium, b: ExactEquilibrium, tolerance: float) -> bool:
    """Whether two equilibria of one model are the same city, up to the symmetries of its land."""
    city = a.city
    size = abs(a.objective) + a.model.M * a.model.cancelled
    if abs(a.objective - b.objective) > tolerance / Z_PER_FIRMS * size:
        return False
    # The squared distance between two patterns is small if their inner product is this large.
    needed = (1 - tolerance) * ((a.firms**2).sum() + (b.firms**2).sum()) / 2
    if city.shape is None:
        return bool((a.firms * b.firms).sum() >= needed)

    # Land and caps must both look the same after a move; an irrational weight tests them at once.
    room = a.model.room
    land, first, second = (
        v.reshape(city.shape[::-1]) for v in (city.land + np.pi * room, a.firms, b.firms)
    )
    padded = land.shape if city.periodic else tuple(2 * side for side in land.shape)
    slides = np.ptp(land) <= SAME * land.max()  # only on even land is a shift a symmetry
    spectrum = np.fft.rfft2(first, padded)
    for turned_land, turned in zip(_reflections(land), _reflections(second), strict=True):
        if np.allclose(turned_land, land, rtol=SAME, atol=0):
            # A cross-correlation by FFT gives the inner product at every shift.
            overlap = np.fft.irfft2(spectrum * np.fft.rfft2(turned, padded).conj(), padded)
            if (overlap.max() if slides else overlap[0, 0]) >= needed:
                return True
    return False


def _reflections(image: Floats) -> list[Any]:
    """The image under each symmetry of its rectangle, or of its square."""
    flips = [image, image[::-1], image[:, ::-1], image[::-1, ::-1]]
    return flips + [flip.T for flip in flips if len(image) == len(image.T)]
