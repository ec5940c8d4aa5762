"""What a method of solving the subproblem returns, and how a tree of flows becomes that."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..support.checks import Floats, Ints
from .tree import Tree, links, quantise

DUST = 1e-14  # amounts this small beside their source are left over from rounding


class Plan(NamedTuple):
    """The trips that are made, and prices in diameters: NaN at a site that takes no part."""

    home: Ints
    work: Ints
    flow: Floats
    rent: Floats
    wage: Floats


class Nodes(NamedTuple):
    """The sites that take part, and their amounts in whole units.

    The dummy firm's demand comes last, and so does the supply of a dummy home, if there is one.
    """

    homes: Ints
    supply: Ints
    firms: Ints
    demand: Ints
    unit: float

    @classmethod
    def of(cls, supply: Floats, demand: Floats, order: Callable[[Ints], Ints] = np.sort) -> "Nodes":
        """From amounts per site, and then any dummy home's. `order` arranges a list of sites."""
        (s, d, unit), K = quantise(supply, demand), len(demand)
        homes, firms = order(np.flatnonzero(s[:K])), order(np.flatnonzero(d[:K]))
        return cls(homes, np.append(s[homes], s[K:]), firms, np.append(d[firms], d[K:]), unit)

    def plan(self, tree: Tree, sites: int) -> Plan:
        """The plan that a tree of these nodes stands for, in a city of so many sites."""
        i, j, flow = links(tree)
        real = (j < len(self.firms)) & (flow > DUST * np.minimum(self.supply[i], self.demand[j]))
        rent, wage = np.full((2, sites), np.nan)
        rent[self.homes], wage[self.firms] = np.split(tree.price[:-1], [tree.origins])
        amounts = flow[real].astype(float) * self.unit
        return Plan(self.homes[i[real]], self.firms[j[real]], amounts, rent, wage)
