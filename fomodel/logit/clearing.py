"""The rents that clear the land market, by a projected, damped Newton method.

Each of K sites has some land. Firms and households each take a unit, and a firm has L workers. They
choose by logit rules, with the sharpness theta_f and theta_h: the larger, the more nearly all
choose the best. Wages match workers to firms, and have a closed form. With them taken out, firms
choose with the sharpness kappa = 1 / (1 / theta_f + L / theta_h). For given gains from interaction
A, that leaves a convex function of the rents R,

    Phi(R) = the landlords' rents + the most that firms and their workers can keep at those rents,

whose gradient is the vacant land. So the land clears at the minimum of Phi over R >= 0. Each step
fixes at zero the rents that are heading there (the active set), solves (H + damping) x = -gradient
for the others, where H is the Hessian, and backtracks until Phi falls. If that makes no headway,
the method turns to continuation: it clears a smoother market first, and starts from those rents.
The same Hessian gives chi = dm/dA, the response of the firms m to A when rents adjust.

What this takes from a `Market`, which holds everyone's choices at some A and R:
  - `value` is Phi, `vacant` its gradient, and `priced` marks the sites whose land must all be used.
  - `move` is dm/dA at fixed rents. Only `mobile` firms respond: those not at a cap on their site.
  - `shares.house` turns jobs into the demand for homes. That falls with distance at `trips.rate`.
  - A `full` model has no land to spare, so R >= 0 only fixes the common level of rents.
  - `supply` is the land on offer at these rents, with its `slope` in each site's own rent.

Derived in book/logit.ipynb.
"""

from dataclasses import replace
from functools import cached_property, partial

import numpy as np

from ..space.kinds import Map
from ..support.checks import Floats, Mask
from ..support.progress import tick
from .market import Market, dot
from .model import MAX_TABLE
from .response import WageEquations
from .trips import Unresolved

# Newton's method. The error is the market's: the largest share of a site's land not cleared.
FIRST_STEPS = 12  # before continuation is considered; most markets need fewer
MAX_STEPS = 300  # after it; the caller judges whatever error is left
FIRST_WEIGHT, MOST_WEIGHT = 0.1, 10  # the damping, as a share of H's diagonal, per unit of error
LOWER = 4  # a full step divides that weight by this; each halving of a step doubles it
LEAST_DAMPING = 1e-14  # as a share of H's diagonal; about its rounding
LOOSEST = 0.1  # the relative accuracy of a step far from the answer
MARGIN = 0.1  # a step need not aim below this share of the tolerance
ROUNDING_LEVEL = 1e-9  # below this error, a step that does not halve it is held up by rounding
MAX_STALLS = 4  # of such steps in a row
CAUTIOUS = 4  # the error in the demand for homes has a worst-case bound; aim this far below it
NOBODY = 1e-200  # keeps an empty site from dividing by zero

# The line search.
ARMIJO = 0.01  # Phi must fall by this share of what its gradient promises
MAX_HALVINGS = 40  # the last trial is then taken as it is, being too short to matter
SHORT = 2  # after more halvings than this, it is not the step that made the flows unresolvable

# Continuation.
SHARP = 10  # if the exponents of the choices span more than this, Phi is nearly piecewise linear
MILDER = 4  # each stage divides the thetas by this
CLOSE = 1e-2  # an error from which Newton's method converges

# The linear systems.
MAX_PRODUCTS = 3000  # where H is too large to factor, conjugate gradients get this many steps
FEWEST_PRODUCTS, SITES_PER_PRODUCT = 30, 10  # factoring costs about 30 + K / 10 of their steps
RIDGE = 1e-13  # the least damping that makes H invertible, where the level of rents is free


def clear(market: Market, tolerance: float) -> Market:
    """The market at the rents that clear it, or as near as they come. Its `error` says how near."""
    model, access = market.model, market.access
    market = _newton(market, tolerance, FIRST_STEPS)
    # How widely the exponents of the two logit rules range: in A, and in the cost of commuting.
    exponents = model.kappa * np.ptp(access) + market.trips.rate * model.city.space.diameter
    if market.error > CLOSE and exponents > SHARP:
        mild = replace(model, theta_f=model.theta_f / MILDER, theta_h=model.theta_h / MILDER)
        mild_market = Market.of(mild, access, market.rent, market.trips.may_tabulate)
        restart = market.at(access, clear(mild_market, CLOSE).rent)
        if restart.value < market.value:
            market = restart
    return _newton(market, tolerance, MAX_STEPS)


def _newton(market: Market, tolerance: float, steps: int) -> Market:
    """Take at most this many steps, and stop at the tolerance or where rounding takes over."""
    weight, stalls = FIRST_WEIGHT, 0
    for _ in range(steps):
        attainable = max(tolerance, market.shares.relative_error / CAUTIOUS)
        if market.error <= attainable or stalls == MAX_STALLS:
            break
        trial, halvings = _line_search(market, _newton_step(market, weight, tolerance))
        weight = min(weight * 2.0**halvings, MOST_WEIGHT) if halvings else weight / LOWER
        stalled = market.error / 2 < trial.error < ROUNDING_LEVEL
        stalls = stalls + 1 if stalled else 0
        market = trial
        tick("rents")
    return market


def _newton_step(market: Market, weight: float, tolerance: float) -> Floats:
    """The change in rents: to zero on the active set, and by a damped Newton step elsewhere."""
    model, land = market.model, market.land
    # An estimate of H's diagonal: the land that a unit rise in rent would vacate on a full site.
    firms_share = market.firms / np.maximum(market.firms + market.households, NOBODY)
    diagonal = land * (model.kappa * firms_share + model.theta_h * (1 - firms_share))
    # A site is active if, by that estimate, it would not fill even at a rent of zero.
    active = (market.vacant > 0) & (market.rent * diagonal <= market.vacant) & (not model.full)
    # The damping and the step's inaccuracy both shrink with the error, to keep convergence fast.
    damping = diagonal * (weight * min(market.error, 1) + LEAST_DAMPING)
    accuracy = min(LOOSEST, max(market.error, MARGIN * tolerance / market.error))
    step, _ = Hessian(market, (land > 0) & ~active, damping).solve(-market.vacant, accuracy)
    return np.where(active, -market.rent, step)


def _line_search(market: Market, step: Floats) -> tuple[Market, int]:
    """Armijo backtracking, with each trial projected on R >= 0. Also returns the halvings made."""
    for halvings in range(MAX_HALVINGS):
        rent = market.model.admissible(market.rent + step / 2**halvings)
        try:
            trial = market.at(market.access, rent)
        except Unresolved:  # the trial's flows span more than double precision can hold
            if halvings > SHORT:
                raise
            continue
        promised = min(dot(market.vacant, rent - market.rent), 0)
        if trial.value <= market.value + ARMIJO * promised + market.rounding:
            break
    return trial, halvings


class Hessian:
    """Linear systems in H + diag(damping), for the rents of the sites in the mask `free`.

    H x is the land vacated by a small rise x in rents. Other sites' rents stay as they are.
    The system is first rewritten as a Schur complement in wages, which is better conditioned, and
    solved by conjugate gradients: see `response`. If those take longer than factoring would, H is
    factored from then on. If H is too large for that, their last iterate is returned as it is.
    The line search, and the final certificate, judge the result.
    """

    def __init__(self, market: Market, free: Mask, damping: Floats) -> None:
        model = market.model
        self.market, self.free = market, free
        # Both add to the diagonal of what firms and households contribute.
        self.added = damping + market.supply.slope
        self.direct = False  # whether to factor
        # If raising every rent alike vacates nothing, and every rent may move, H is singular.
        self.singular = model.rents_float and np.array_equal(free, model.city.land > 0)

    def solve(self, vacated: Floats, accuracy: float) -> tuple[Floats, Floats]:
        """The rise in rents that would vacate this much land, and the fall in firms with it."""
        if self.singular:  # the system has a solution only if the total is zero; it is, to rounding
            land = self.market.model.city.land
            vacated = vacated - land * (vacated.sum() / land.sum())
        found = self._by_iteration(0.0, vacated, accuracy)
        if found is None:
            return self._by_factors(vacated)
        rent, rise_in_firms = found
        return rent, -rise_in_firms

    def chi(self, change: Floats, accuracy: float) -> Floats:
        """The rise in firms from a small change in A, once the rents have cleared again."""
        market = self.market
        found = self._by_iteration(change, 0.0, accuracy)
        if found is not None:
            _, rise_in_firms = found
            return rise_in_firms
        # Implicit differentiation. At the old rents, some firms would come. Rents rise to find
        # land for them and their workers' homes, which drives some away again.
        drawn = market.move(change)
        homes = market.shares.house(market.model.L * drawn)
        _, driven_away = self._by_factors(drawn + homes)
        return drawn - driven_away

    def _by_iteration(
        self, change: Floats | float, vacated: Floats | float, accuracy: float
    ) -> tuple[Floats, Floats] | None:
        """The rises in rents and in firms, if A changes so and this much land is to be vacated.

        None means that the caller should factor H instead.
        """
        if self.direct:
            return None
        K = len(self.free)
        may_factor = self.market.trips.may_tabulate and K <= MAX_TABLE
        steps = FEWEST_PRODUCTS + K // SITES_PER_PRODUCT if may_factor else MAX_PRODUCTS
        rent, firms, converged = self._wage_equations.solve(change, vacated, accuracy, steps)
        if may_factor and not converged:
            self.direct = True
            return None
        return rent, firms

    @cached_property
    def _wage_equations(self) -> WageEquations:
        return WageEquations(self.market, self.free, self.added, self.singular)

    def _by_factors(self, vacated: Floats) -> tuple[Floats, Floats]:
        """What `solve` returns, from the LU factors."""
        from scipy.linalg import lu_solve  # slow to import

        factors, scale = self._factors
        rent = np.zeros(len(vacated))
        rent[self.free] = scale * lu_solve(factors, scale * vacated[self.free])
        return rent, self.market.firms_lost(rent)

    @cached_property
    def _factors(self) -> tuple[tuple, Floats]:
        """The LU factors of the matrix, scaled to a diagonal of about one, and that scale.

        Cholesky's method would fail where rounding leaves a nearly singular H indefinite.
        """
        from scipy.linalg import lu_factor

        market, model = self.market, self.market.model
        diagonal = model.kappa * market.mobile + model.theta_h * market.households + self.added
        scale = np.sqrt(1 / diagonal[self.free])
        H = market.hessian(self.free) + np.diag(self.added[self.free])
        return lu_factor(scale[:, None] * H * scale, check_finite=False), scale


def cleared_hessian(market: Market) -> Hessian:
    """The Hessian of a market that has cleared, in the rents that are free to move either way."""
    model = market.model
    return Hessian(market, market.priced, RIDGE * model.kappa * model.city.land)


def susceptibility(market: Market, accuracy: float) -> Map:
    """chi = dm/dA at a cleared market, as a function that multiplies a vector by it."""
    return partial(cleared_hessian(market).chi, accuracy=accuracy)
