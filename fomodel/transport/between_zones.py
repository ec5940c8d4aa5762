"""The network simplex method between points at which a trip within a site has a length.

Only the finest level of `multiscale` differs, since the coarser ones merely give it a start.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ..space.within import ZonePoints
from ..support.checks import Floats, Ints
from .dense import TableProblem
from .long_step import Route, route_through
from .multiscale import NEW_LINKS, Hitchcock
from .tree import TOLERANCE, Tree


@dataclass(frozen=True, kw_only=True)
class ZoneProblem(TableProblem):
    """Its table is never written out. `straight` is the same problem with no length in a site."""

    space: ZonePoints
    straight: Hitchcock

    patience = Hitchcock.patience

    def search(self, rent: Floats, wage: Floats) -> tuple[Ints, Floats]:
        ceiling = -rent - TOLERANCE
        return self.space.cheapest(self.scale, self.homes, ceiling, self.firms, wage, NEW_LINKS)

    def route(self) -> Route:
        return route_through(self.straight.places(), self.straight.period, together=np.nan)

    def coarser(self) -> Any:
        return self.straight.coarser()

    def likely(self, i: Ints, j: Ints, coarse: Any, rough: Tree) -> tuple[Ints, Ints]:
        return self.straight.likely(i, j, coarse, rough)
