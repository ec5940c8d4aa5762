"""How a new table of travel costs differs from the old one, and whether that looks like a slip."""

from dataclasses import dataclass, field

import numpy as np

from ..space.city import City
from ..space.cost_change import SAME, relative_change
from ..space.cost_checks import free_trips, require_real_zeros
from ..support.checks import Floats

SAMPLE = 200_000  # pairs; enough for a median
SAMPLE_HOMES = 200  # enough to meet a closed trip that has a way round, if many do

# Another unit
CONVERSIONS = 1.609344, 3.28084  # km in a mile, and feet in a metre
NEAR = 0.02  # to a conversion, for a table that was rounded afterwards
ALIKE = 0.1  # costs that change by factors this close change alike
FAR_FOR_ALL, FAR_FOR_SOME = 5, 20  # no change multiplies most costs, or those it touches, by more

# A partial table
MOST = 0.6  # of the routes; cutting a city in two closes about half
SOME = 0.05  # of the routes, where a closed trip could still be made in two legs


@dataclass
class Tally:
    """Pairs whose cost moved one way."""

    count: int = 0
    total: float = 0.0
    most: float = 0.0

    def add(self, amounts: Floats) -> None:
        self.count += len(amounts)
        self.total += float(amounts.sum())
        self.most = max(self.most, float(amounts.max(initial=0)))

    def describe(self, way: str) -> str:
        if not self.count:
            return f"0 {way}"
        mean = self.total / self.count
        return f"{self.count:,} {way}, by {mean:.3g} on average and {self.most:.3g} at most"


@dataclass
class CostChange:
    """Two cities of the same sites. `ratios` samples new over old costs between different sites."""

    old: City
    new: City
    faster: Tally = field(init=False, default_factory=Tally)
    slower: Tally = field(init=False, default_factory=Tally)
    opened: int = field(init=False, default=0)
    closed: int = field(init=False, default=0)
    freed: int = field(init=False, default=0)  # pairs whose cost has fallen to zero
    routes: int = field(init=False, default=0)  # before the change
    ratios: Floats = field(init=False)

    def __post_init__(self) -> None:
        K, ratios = self.old.size, []
        for homes, old in self.old.space.blocks():
            new = self.new.space.rows(homes)
            had, has = old < np.inf, new < np.inf
            self.routes += int(np.count_nonzero(had))
            self.opened += int(np.count_nonzero(has & ~had))
            self.closed += int(np.count_nonzero(had & ~has))
            self.freed += int(np.count_nonzero((new == 0) & (old > 0)))
            moved = had & has & (relative_change(old, new) > 0)
            rise = new[moved] - old[moved]
            self.faster.add(-rise[rise < 0])
            self.slower.add(rise[rise > 0])

            usable = had & has & (old > 0) & (new > 0)
            np.fill_diagonal(usable[:, homes], False)
            sample = np.flatnonzero(usable)[:: 1 + K * K // SAMPLE]
            ratios.append(new.flat[sample] / old.flat[sample])
        self.ratios = np.concatenate(ratios)

    def __str__(self) -> str:
        parts = self.faster.describe("faster"), self.slower.describe("slower")
        routes = f"{self.opened:,} opened, {self.closed:,} closed"
        return "\n  ".join([f"of {self.old.size**2:,} pairs:", *parts, routes])

    def require_plausible(self, whole: bool = True) -> None:
        """Refuse a new table that looks like a slip. Only a `whole` one can be partial."""
        if self.closed == self.routes and not self.opened:  # which any solver refuses
            return
        if self.freed:
            assert self.new.costs is not None
            was_free = np.vstack([T == 0 for _, T in self.old.space.blocks()])
            free = free_trips(self.new.costs) & ~was_free
            require_real_zeros(self.new.costs, free, self.new.name)
        if slip := (whole and self._partial()) or self._other_unit() or self._other_diagonal():
            raise ValueError(f"{slip}; if the table is meant as it stands, say so with as_is=True")

    def _partial(self) -> str | None:
        between = self.routes - self.old.size
        most = self.closed > MOST * between
        # A route and its way back may well be closed on purpose.
        some = self.closed > max(2, SOME * between)
        if not (self.closed and (most or (some and self._closed_but_connected()))):
            return None
        return (
            f"the new costs close {self.closed:,} routes in use, so the table may be incomplete; "
            "if it lists only the pairs that change, keep the old costs for the other pairs, by "
            "reading it with keep="
        )

    def _closed_but_connected(self) -> bool:
        """Whether some closed trip could still be made in two legs, as it cannot after a cut."""
        assert self.new.costs is not None
        has = self.new.costs < np.inf
        for home in range(0, self.old.size, 1 + self.old.size // SAMPLE_HOMES):
            closed = (self.old.space.rows(slice(home, home + 1))[0] < np.inf) & ~has[home]
            if closed.any() and has[has[home]].any(axis=0)[closed].any():
                return True
        return False

    def _other_unit(self) -> str | None:
        changed = self.ratios[np.abs(self.ratios - 1) > SAME]
        if not len(changed):
            return None
        ratio = float(np.median(changed))
        factor = max(ratio, 1 / ratio)
        most = 2 * (self.faster.count + self.slower.count) > self.routes
        alike = np.mean(np.abs(changed / ratio - 1) < ALIKE) > 0.5
        converted = most and alike and any(abs(factor / c - 1) < NEAR for c in CONVERSIONS)
        if not (converted or factor > (FAR_FOR_ALL if most else FAR_FOR_SOME)):
            return None
        times = f"{ratio:.3g} times" if ratio > 1 else f"1/{factor:.3g} of"
        return (
            f"the costs that change are typically {times} the old ones, so they seem to be in "
            "another unit; give both tables in the same unit, with inf for any route that is closed"
        )

    def _other_diagonal(self) -> str | None:
        sites = np.arange(self.old.size)
        old, new = self.old.distance(sites, sites), self.new.distance(sites, sites)
        rest_same = 2 * np.count_nonzero(np.abs(self.ratios - 1) <= SAME) > len(self.ratios)
        if rest_same and 2 * np.count_nonzero(relative_change(old, new) > NEAR) > len(sites):
            return (
                "the new costs change most trips within zones, and few others, so the two tables "
                "seem to treat those trips differently; give both the same diagonal, or neither one"
            )
        return None
