"""An equilibrium of the logit model, by a damped Newton method in the gains from interaction A.

Firms gain from being near each other: firms m, by site, give a firm at each site the gain A = D m,
where D is a symmetric matrix. The equilibria are the stationary points of

    Z = C(m) - m.Dm / 2,

where C is convex: the least cost of commuting, plus the entropy terms of the logit choices. An
equilibrium is *stable* if it is a local minimum. Given A, clearing the markets finds the firms m(A)
that maximise m.A - C(m). The map from A to D m(A) is a *pass*, and an equilibrium is a fixed point:

    r(A) = D m(A) - A = 0.

A pass has the Jacobian J = D chi, where chi = dm/dA, so Newton's step x solves x = r + J x. Along
an eigenvector of J with eigenvalue lambda, that is x = r + lambda r / (1 - lambda). The gradient of
Z in A is -chi r, so in the inner product a.chi b, Z has the slope -r there, and the curvature
1 - lambda. Newton's method is drawn to a saddle as readily as to a minimum, so we take

    x = r + lambda r / (|1 - lambda| + damping),    with no damping where lambda < 0,

and keep the step only if Z falls. Heavy damping makes it about one pass, x = r, and still more only
shortens it. The damping rises after a step that fails and falls after one that succeeds, as in the
Levenberg-Marquardt method. At a saddle, a push along a growing eigenvector restarts the descent.

In the code, A is `market.access`, D is `model.interaction`, and `model.kappa` says how sharply
firms choose: a site that is better by 1 / kappa draws e times as many. There are M firms with L
workers each, and every firm and worker takes a unit of land. `clearing` computes m(A) and chi, and
`modes` the eigenvectors. Derived in book/stability.ipynb.
"""

from typing import NamedTuple

import numpy as np

from ..certificate import LIMIT
from ..history import History, Recorder
from ..support.checks import Floats
from ..support.progress import tick
from .clearing import clear
from .market import Market, dot
from .modes import Mode, Modes, growing_mode
from .trips import Unresolved

# When to stop. The gap is defined in `Iterate`.
GAP = 1e-10  # the usual tolerance on it, and the tightest; inner accuracies aim at this
LAND_ERROR = GAP / 100  # the land is cleared more closely, so that its error cannot hide the gap
NEAR = 1000  # within this many times the tolerance, rounding may keep the gap from closing
STEPS_NEAR = 9  # so after this many steps there, the point counts as a fixed point
AT_REST = 100  # a start within this many times the tolerance is an equilibrium already

# The damping.
RAISE, LOWER = 8, 4  # its factors after a step that fails, and after one that succeeds
LEAST_DAMPING = 1e-9  # keeps the step finite where lambda is one
DAMPING_PER_GAP = 0.01  # a floor too: far from an equilibrium, lambda changes along a step
ONE_PASS = 10  # at this damping a step is about one pass, so any more only shortens it
HOPELESS = 1e6  # a step this short fails only through rounding, so it is accepted
PROGRESS = 1e-9  # a gap that falls by a smaller share than this has not fallen

# The corrector step, which follows a long step that has left a curved valley of Z.
LONG = 0.1  # with less damping than this, a step is long
CORRECTOR = 0.01  # the corrector's least damping, so that it does not slide along the valley
CORRECTOR_FACTOR = 30  # and how many times the long step's damping it has, if that is more

# How closely each Newton step is worked out.
LOOSEST, TIGHTEST = 0.1, 0.01  # bounds on the forcing term
ROUGH = 0.01  # the relative error of a product with chi, except along slow modes
MARGIN = 0.1  # an error is harmless at this share of what it is compared with
SLOW = 0.95  # a mode with a larger eigenvalue is *slow*: passes hardly shrink it
MAX_SLOW = 16  # a cluster of firms can slide in x and in y, so this serves eight clusters
RECYCLE = 1e-3  # with more damping than this, the firms move too fast for old modes to help

PUSHES = 4.0 ** -np.arange(9)  # sizes to try off a saddle, in units of 1 / kappa


class Iterate(NamedTuple):
    """An iterate: the markets cleared for some A, and how far that A is from a fixed point."""

    market: Market
    residual: Floats  # r = D m - A
    objective: float  # Z
    objective_error: float  # how far Z may be off, through rounding and land left uncleared
    gap: float  # kappa max |r|: about the largest relative change in firms that a pass would make

    @classmethod
    def at(cls, market: Market) -> "Iterate":
        """Clear this market, and measure it."""
        market = clear(market, LAND_ERROR)
        return cls.of(market, market.model.interaction(market.firms) - market.access)

    @classmethod
    def of(cls, market: Market, residual: Floats) -> "Iterate":
        """Measure a market as it stands. Its `value` is m.A - C(m), from which Z follows."""
        model = market.model
        Z = dot(market.firms, market.access - residual) / 2 - market.value
        # The share of the land left uncleared, times the land in use, times the scale of rents.
        error = market.rounding + market.error * (1 + model.L) * model.M / model.kappa
        gap = model.kappa * float(np.abs(residual[model.workable]).max())  # where firms may be
        return cls(market, residual, Z, error, gap)

    def moved(self, change: Floats) -> "Iterate":
        """The iterate after this change in A."""
        old = self.market
        return Iterate.at(old.at(old.access + change, old.rent))


def descend(
    here: Iterate,
    damping: float,
    max_iter: int,
    tolerance: float,
    record: bool = False,
    keep_saddle: bool = False,
) -> tuple[Iterate, History, bool | None]:
    """The last point, the path to it, and whether it is stable; None if it is no equilibrium.

    With `keep_saddle`, a start that is an equilibrium already is returned even if it is unstable.
    The caller certifies whatever is returned.
    """
    path = Recorder(record)
    if keep_saddle and here.gap < AT_REST * tolerance:
        path.add(here.objective, here.gap, step=0.0, firms=here.market.firms)
        return here, path.history(), escape(here, seed=1) is None

    slow: list[Mode] = []
    steps_near = 0
    while True:
        # A history has a step's length, which here is always the whole of the damped step.
        path.add(here.objective, here.gap, step=1.0, firms=here.market.firms)
        steps_near = steps_near + 1 if here.gap < NEAR * tolerance else 0
        pushed = None
        if here.gap <= tolerance or steps_near > STEPS_NEAR:  # a fixed point, but is it stable?
            steps_near = 0
            pushed = escape(here, seed=len(path))
            if pushed is None:
                return here, path.history(), True
        uncleared = not here.market.error <= LIMIT  # more than a certificate allows, or NaN
        if len(path) > max_iter or uncleared:
            return here, path.history(), None

        if pushed is None:
            here, damping, slow = advance(here, damping, slow)
        else:
            here = pushed
        tick("steps", note=f"gap {here.gap:.1e}")


def advance(here: Iterate, damping: float, slow: list[Mode]) -> tuple[Iterate, float, list[Mode]]:
    """One step, damped more and more until it lowers Z.

    Returns the new point, and the damping and the slow modes that the next step starts with.
    """
    while True:
        try:
            step, slow = newton_step(here, damping, slow)
            there = here.moved(step)
            if there.objective > here.objective + here.objective_error and damping < LONG:
                # A long step along a curved valley lands on its side. Come down before judging it.
                heavier = max(CORRECTOR, CORRECTOR_FACTOR * damping)
                corrector, _ = newton_step(there, heavier, [])
                there = there.moved(corrector)
        except Unresolved:  # the trial's flows span more than double precision can hold
            if damping > ONE_PASS:  # the step was short, so the fault is the model's
                raise
            damping = max(RAISE * damping, 1)
            continue
        if _acceptable(here, there) or damping > HOPELESS:
            least = max(DAMPING_PER_GAP * min(there.gap, 1), LEAST_DAMPING)
            return there, max(damping / LOWER, least), slow
        damping *= RAISE


def _acceptable(here: Iterate, there: Iterate) -> bool:
    """Whether Z has fallen. Near an equilibrium its fall is lost in its error, so a tie will do.

    A tie does not do if the gap is above one and has not fallen. If D is not positive definite,
    passes can swap for ever between two distant points of equal Z.
    """
    if there.gap > max(1, (1 - PROGRESS) * here.gap):
        return there.objective <= here.objective - here.objective_error
    return there.objective <= here.objective + here.objective_error


def newton_step(here: Iterate, damping: float, slow: list[Mode]) -> tuple[Floats, list[Mode]]:
    """A damped solution x of (I - J) x = r, and the slow modes found on the way.

    J is known only by its products, so this is an inexact Newton step, by Galerkin projection on
    a subspace. From r alone, that is a Krylov subspace. Slow modes take many products to emerge,
    so it starts with those of the last step too: subspace recycling (Parks and others, 2006).
    """
    shortening = min(1, ONE_PASS / damping)
    damping = min(damping, ONE_PASS)
    modes = Modes(here.market)
    if damping < RECYCLE:
        for mode in slow:
            # The step divides by this curvature, and so enlarges any error in the product.
            curvature = abs(1 - mode.eigenvalue) + damping
            modes.add(mode.shape, min(ROUGH, MARGIN * curvature))
    forcing = forcing_term(here.gap, damping)
    modes.add(here.residual, ROUGH)
    while True:
        # A negative eigenvalue makes a pass overshoot, and damping would leave that uncorrected.
        curvatures = np.abs(1 - modes.eigenvalues) + damping * (modes.eigenvalues > 0)
        slopes = modes.coordinates(here.residual)  # how fast Z falls along each mode
        # Solve within the subspace, and put that solution into the right side of x = r + J x.
        step = here.residual + modes.image_of(slopes / curvatures)
        # What then lies outside the subspace is the linear system's residual, and the next vector.
        left_over = modes.add(step, ROUGH)
        if left_over <= forcing * np.linalg.norm(slopes):
            return shortening * step, modes.above(SLOW, MAX_SLOW)


def forcing_term(gap: float, damping: float) -> float:
    """The share of r that an inexact Newton step may leave unsolved.

    It need be no smaller than the error of the linearisation, which is about the gap; than what
    the damping leaves anyway; or than what would bring the gap below GAP.
    """
    to_finish = MARGIN * GAP / max(gap, GAP)
    return min(LOOSEST, max(TIGHTEST, gap, MARGIN * damping, to_finish))


def escape(here: Iterate, seed: int) -> Iterate | None:
    """From a saddle, a point nearby with a lower Z. None if the equilibrium is stable.

    A mode that grows so slowly that no push lowers Z by more than its error counts as neutral.
    """
    direction = growing_mode(here.market, seed)
    if direction is None:
        return None
    direction /= here.market.model.kappa * np.abs(direction).max()
    for size in PUSHES:
        either_way = here.moved(size * direction), here.moved(-size * direction)
        best = min(either_way, key=lambda point: point.objective)
        if best.objective < here.objective - here.objective_error:
            return best
    return None
