"""The work of a sweep: multi-start search at every point, then warm starts from other points.

A sweep seeks the equilibrium with the lowest objective Z at each *point* of a grid of parameters:
the cost of commuting t, the decay of interaction tau, and the workers per firm L. Z has many local
minima, and a search that misses a good one at one point often finds it at another. So, as in
numerical continuation, points start from each other's answers. In stages:

    first        `search` runs at every point. The best answer so far at a point is its *winner*.
    round1, ...  Each point descends from the winners that look promising there, and keeps any
                 result that is better by more than rounding. Round 1 adds all its neighbours'.
    best         Once a round improves no point, the winners are saved under this name.

Another point's winner is *promising* if, as it stands, it beats this point's; or if its Z is within
10%, and its shape is new here. Two shapes count as one if their commuting distances nearly agree.

Each stage leaves a file for each point that it works on. A stage reads only earlier stages' files,
so the order in which its tasks finish cannot matter. To resume, the same stages run again, and skip
any task whose file exists. Writing a file that was missing deletes those of all later stages.
Used in book/atlas.ipynb, under "Looking for the lowest Z".
"""

from collections.abc import Callable, Iterator
from concurrent.futures import BrokenExecutor, Executor, as_completed
from dataclasses import dataclass, field
from functools import partial
from itertools import count
from math import nan
from typing import NamedTuple

from ..kinds import solve
from ..model import Model
from ..support.checks import Floats
from ..support.progress import tick
from .candidates import Pattern, better, objectives, promising
from .folder import Folder, Index, Outcome
from .ranking import search
from .workers import on_one_thread

Task = Callable[[], Outcome]  # the work at one point, which another process may do
Sources = dict[Index, list[Index]]  # for each point, the points whose winners it is to start from


class Winner(NamedTuple):
    """The best answer so far at a point. The whole equilibrium stays on disk, to save memory."""

    stage: str  # whose file holds it
    objective: float
    pattern: Pattern  # its firms, and the total distance that their workers commute


@dataclass
class Rounds:
    """One run of a sweep. A point is known by its index (i, j, k) in the lists of t, tau and L."""

    pool: Executor
    folder: Folder
    winners: dict[Index, Winner] = field(default_factory=dict)
    failures: dict[Index, str] = field(default_factory=dict)  # such a point takes no further part

    def run(self, random: int, seed: int) -> dict[Index, str]:
        """Leave a "best" file at every point that does not fail. Returns the others' errors.

        Each search has `random` random starts, with seeds from `seed` up.
        """
        models = self.folder.models
        self._run_stage("first", {at: partial(_search, models[at], random, seed) for at in models})
        self._run_rounds()
        self._save_winners()
        return self.failures

    def _run_rounds(self) -> None:
        """Run rounds until one improves no point."""
        # Each point lists the shapes that it has tried, by their commuting distances.
        tried = {at: [winner.pattern.distance] for at, winner in self.winners.items()}
        for number in count(1):
            sources = self._choose_sources(tried, with_neighbours=number == 1)
            improved = self._run_stage(f"round{number}", self._descents(sources))
            if not improved:
                return

    def _save_winners(self) -> None:
        for at in self.failures:  # so that the next run sees the sweep as unfinished
            self.folder.file("best", at).unlink(missing_ok=True)
        for at, winner in self.winners.items():
            self.folder.write("best", at, self.folder.read(winner.stage, at))

    def _choose_sources(self, tried: dict[Index, list[float]], with_neighbours: bool) -> Sources:
        """Whose winners each point is to try in this round. Their shapes are added to `tried`."""
        sources = {}
        # Only points with the same L can start from each other. The city fills its land, so with
        # another L it has another number of firms.
        for k in sorted({at[2] for at in self.winners}):
            same_L = [at for at in self.winners if at[2] == k]
            patterns = [self.winners[at].pattern for at in same_L]
            # Z of every winner at every point's parameters, before any descent: a row per point.
            Z = objectives([self.folder.models[at] for at in same_L], patterns)
            for at, row in zip(same_L, Z, strict=True):
                near = [n for n in _neighbours(at) if n in self.winners] if with_neighbours else []
                tried[at] += [self.winners[n].pattern.distance for n in near]
                chosen = promising(row, patterns, self.winners[at].objective, tried[at])
                tried[at] += [patterns[n].distance for n in chosen]
                others = [same_L[n] for n in chosen if same_L[n] not in near]
                if near or others:
                    sources[at] = near + others
        return sources

    def _descents(self, sources: Sources) -> dict[Index, Task]:
        """For each point, the task of descending from its sources' winners."""
        tasks: dict[Index, Task] = {}
        for at, points in sources.items():
            starts = []
            for point in points:
                name = "neighbour" if point in _neighbours(at) else "another point"
                starts.append((name, self.winners[point].pattern.firms))
            tasks[at] = partial(_descend_from, self.folder.models[at], starts)
        return tasks

    def _run_stage(self, stage: str, tasks: dict[Index, Task]) -> bool:
        """Do the tasks that have no file yet, and say whether any point improved."""
        todo = {at: task for at, task in tasks.items() if not self.folder.file(stage, at).exists()}
        # The progress bar leaves out later rounds: they are short, and their number is not known.
        on_the_bar = stage in ("first", "round1")
        if on_the_bar:
            tick("tasks", len(self.folder.models) - len(todo))
        for at, outcome in self._outcomes(todo):
            if stage != "first":
                outcome = self._better_of(self.folder.read(self.winners[at].stage, at), outcome)
            self.folder.write(stage, at, outcome)  # here, since workers may not share a disk
            tick("tasks", 1 if on_the_bar else 0)
        return self._update_winners(stage, list(tasks))

    @staticmethod
    def _better_of(held: Outcome, new: Outcome) -> Outcome:
        """The one with the lower Z. `best_random`, kept for the table, stays the first stage's."""
        if better(new.equilibrium.objective, held.equilibrium.objective):
            return new._replace(best_random=held.best_random)
        return held

    def _update_winners(self, stage: str, points: list[Index]) -> bool:
        """Read this stage's files, whichever run wrote them. Says whether any point improved."""
        improved = False
        for at in points:
            if at in self.failures:
                # Drop it, so that it gets no "best" file and the next run tries it again.
                self.winners.pop(at, None)
                continue
            eq = self.folder.read(stage, at).equilibrium
            if at not in self.winners or better(eq.objective, self.winners[at].objective):
                self.winners[at] = Winner(stage, eq.objective, Pattern.of(eq))
                improved = True
        return improved

    def _outcomes(self, tasks: dict[Index, Task]) -> Iterator[tuple[Index, Outcome]]:
        """Results as they finish. A task's error fails its point; a dead worker ends the run."""
        try:
            futures = {self.pool.submit(on_one_thread, task): at for at, task in tasks.items()}
            for future in as_completed(futures):
                at = futures.pop(future)  # which frees the result once it is saved
                error = future.exception()
                if isinstance(error, Exception) and not isinstance(error, BrokenExecutor):
                    self.failures[at] = f"{type(error).__name__}: {error}"
                else:
                    yield at, future.result()  # raises anything else, such as an interrupt
        except BrokenExecutor as error:
            raise RuntimeError(
                "a worker process died, perhaps out of memory; finished points are in "
                f"{self.folder.path}, so call sweep again, with fewer workers, to resume"
            ) from error


def _neighbours(at: Index) -> list[Index]:
    """The points at the next values of t and of tau, whether or not the sweep has them."""
    i, j, k = at
    return [(i - 1, j, k), (i + 1, j, k), (i, j - 1, k), (i, j + 1, k)]


def _search(model: Model, random: int, seed: int) -> Outcome:
    """The task of the first stage."""
    found = search(model, random=random, seed=seed)
    # For each equilibrium, the best first, `starts` names all the starts that led to it.
    return Outcome(found.best, start=found.starts[0][0], best_random=found.best_random)


def _descend_from(model: Model, starts: list[tuple[str, Floats]]) -> Outcome:
    """The task of a round: the best equilibrium from these named starts.

    `solve` raises if it does not converge, which fails the point.
    """
    found = (Outcome(solve(model, firms), name, best_random=nan) for name, firms in starts)
    return min(found, key=lambda outcome: outcome.equilibrium.objective)
