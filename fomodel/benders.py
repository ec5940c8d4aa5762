"""The linear step [P2] by Benders decomposition (section 3(2)).

The master problem places the firms, knowing the cost of commuting only through cuts. The
subproblem houses their workers, and its prices P make the next cut: for every x,

    commuting(x) >= sum_i P_i ((1 + L) x_i - land_i).

Derived in book/benders.ipynb.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.sparse import csc_array, csr_array

from .commuting import distance_travelled
from .equilibrium import ExactEquilibrium, Prices
from .linear_step import LinearStep, house, with_firm_bids
from .model import Model
from .support.checks import Floats, NotConverged
from .support.highs import LinearProgramme
from .support.progress import tick
from .transport.matching import match

BOUNDS_GAP = 1e-11  # relative to M times the scale of prices
ENOUGH = 10  # a step may end once the most that it could still gain is this many times its gain


class Trial(NamedTuple):
    """Firms whose workers have been housed."""

    firms: Floats
    distance: float  # that those workers travel in all
    flows: csr_array


class BendersStep(LinearStep):
    """Solves [P2] again and again. A cut does not depend on A, so all cuts are kept.

    `method` is that of `commute`, and solves the subproblems.
    """

    def __init__(self, model: Model, start: Floats, max_cuts: int, method: str = "auto") -> None:
        self.model, self.max_cuts, self.method = model, max_cuts, method
        self.cuts: list[Floats] = []
        self.tried: list[Trial] = []
        self.bounds: list[tuple[int, float, float]] = []  # Frank-Wolfe step, lower, upper
        self.steps, self.shortfall = 0, 0.0
        self.last: Prices | None = None  # from the last master problem

        # The master's unknowns are x and the commuting distance zeta / t, in units near 1.
        K, self.unit = model.city.size, min(model.city.land.max(), model.M)
        # HiGHS would perturb the costs, by more than the differences in A that noise leaves.
        self.programme = LinearProgramme(dual_simplex_cost_perturbation_multiplier=0.0)
        self.programme.add_rows([model.M / self.unit], [model.M / self.unit])
        total = csc_array(np.ones((1, K)))
        self.programme.add_columns(np.zeros(K), 0, model.room / self.unit, total)
        self.programme.add_columns(np.zeros(1), -np.inf, np.inf, csc_array((1, 1)))
        self.subproblem(start)

    def __call__(self, access: Floats) -> tuple[Floats, float]:
        def value(trial: Trial) -> float:
            return self.model.t * trial.distance - float(access @ trial.firms)

        tolerance = BOUNDS_GAP * self.model.M * self.model.price_scale(access)
        before = min(map(value, self.tried))
        for _ in range(self.max_cuts):
            x, lower = self.master(access)
            if min(map(value, self.tried)) - lower > tolerance:
                self.subproblem(x)
            best = min(self.tried, key=value)
            self.bounds.append((self.steps, lower, value(best)))
            tick("cuts")
            if value(best) - lower <= max(tolerance, ENOUGH * (before - value(best))):
                break
        else:
            self.shortfall = value(best) - lower
        self.steps += 1
        return best.firms, best.distance

    def subproblem(self, x: Floats) -> None:
        """Problem (9): an upper bound from its flows, and a cut from its prices."""
        city = self.model.city
        flows, price, _ = match(city, self.model.L * x, city.land - x, self.method)
        self.tried.append(Trial(x, distance_travelled(city, flows), flows))
        self.cuts.append(price)
        cut = price / city.space.diameter
        row = np.append((1 + self.model.L) * cut, -1)
        self.programme.add_rows([-np.inf], [cut @ city.land / self.unit], row[None])

    def master(self, access: Floats) -> tuple[Floats, float]:
        """Problem (13): the best firms under the cuts so far, and a lower bound on [P2]."""
        model, diameter = self.model, self.model.city.space.diameter
        money = model.price_scale(access)
        self.programme.set_costs(np.append(-access, model.t * diameter) / money)
        found = self.programme.solve()
        # The multipliers of the cuts blend their prices into the equilibrium's.
        profit, weights = -money * found.duals[0], -money * found.duals[1:]
        wage = weights @ np.array(self.cuts) / diameter
        self.last = with_firm_bids(model, access, wage, wage, float(profit))
        x = model.feasible(np.clip(found.values[:-1] * self.unit, 0, model.room))
        return x, found.cost * money * self.unit

    def prices(self) -> Prices:
        assert self.last is not None
        return self.last

    def flows(self, firms: Floats) -> csr_array:
        for trial in self.tried:
            if np.array_equal(trial.firms, firms):
                return trial.flows
        return house(self.model, firms, self.method)

    def review(self, result: ExactEquilibrium) -> ExactEquilibrium:
        result = replace(result, history=replace(result.history, bounds=np.array(self.bounds)))
        if self.shortfall:
            _, lower, upper = self.bounds[-1]
            raise NotConverged(
                f"Benders stalled: after {self.max_cuts} cuts the gap between its bounds, "
                f"{lower:.6g} and {upper:.6g}, is still {upper - lower:.2g}; "
                'use method="auto", or raise max_cuts',
                result,
            )
        return result
