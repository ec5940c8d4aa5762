"""Frank-Wolfe on [P1]: solve the linear step, move towards it, stop when it promises nothing.

Z is a parabola along the way, so the best step has a closed form (Appendix I):
alpha = -g'(0) / g'', cut off at one. Derived in book/frank-wolfe.ipynb.
"""

from itertools import compress
from typing import NamedTuple

import numpy as np

from .history import History, Recorder
from .linear_step import LinearStep
from .model import Model
from .support.checks import Floats
from .support.progress import tick

GAP = 1e-14  # relative to M times the scale of prices
MAX_ITER = 1000  # steps, unless the caller says otherwise
MAX_SHIFTS = 2000  # in one reweighing, after which Newton's method takes over


class Point(NamedTuple):
    """A feasible city, reduced to what Z needs."""

    firms: Floats  # m
    access: Floats  # A = D m
    commuting: float  # t sum_ij T_ij n_ij

    @classmethod
    def at(cls, model: Model, firms: Floats, distance: float) -> "Point":
        return cls(firms, model.interaction(firms), model.t * distance)

    @property
    def objective(self) -> float:
        return self.commuting - float((self.firms * self.access).sum()) / 2

    def slope(self, other: "Point") -> float:
        """g'(0) on the way to another point: equation (I.2)."""
        gain = float((self.access * (other.firms - self.firms)).sum())
        return other.commuting - self.commuting - gain

    def curvature(self, other: "Point") -> float:
        """g'' on the way to another point: equation (I.3)."""
        return -float(((other.firms - self.firms) * (other.access - self.access)).sum())


def exact_step(slope: float, curvature: float, longest: float = 1.0) -> float:
    """The alpha in [0, longest] that minimises a parabola falling at alpha = 0."""
    return longest if curvature * longest <= -slope else -slope / curvature


def reweigh(points: list[Point], weights: Floats, tolerance: float) -> Floats:
    """Lower Z over mixtures of the points, by shifting weight from the worst to the best.

    Plain steps can only dilute an old point, so they crawl towards an answer between points.
    """
    gram = np.array([p.firms for p in points]) @ np.array([p.access for p in points]).T
    commuting, weights = np.array([p.commuting for p in points]), weights.copy()
    for _ in range(MAX_SHIFTS):
        gradient = commuting - gram @ weights
        best, worst = gradient.argmin(), np.where(weights > 0, gradient, -np.inf).argmax()
        slope = gradient[best] - gradient[worst]
        if slope >= -tolerance:
            return weights
        curvature = 2 * gram[best, worst] - gram[best, best] - gram[worst, worst]
        shift = exact_step(slope, curvature, weights[worst])
        weights[best] += shift
        weights[worst] -= shift
    return newton_weights(gram, commuting, weights)


def newton_weights(gram: Floats, commuting: Floats, weights: Floats) -> Floats:
    """Move all the weights at once, by Newton's method. Shifts crawl where firms repel each other.

    A step that empties a point is followed by another step, without that point.
    """
    while len(used := np.flatnonzero(weights > 0)) > 1:
        moves = np.vstack([np.eye(len(used) - 1), -np.ones(len(used) - 1)])  # each adds up to zero
        gradient = moves.T @ (commuting - gram @ weights)[used]
        values, vectors = np.linalg.eigh(-moves.T @ gram[np.ix_(used, used)] @ moves)
        # Dividing by the sizes of the eigenvalues keeps the step downhill, whatever their signs.
        step = -(gradient @ vectors) / np.maximum(abs(values), GAP * abs(gram).max())
        change = moves @ vectors @ step
        if not (falling := change < 0).any():
            break
        limits = weights[used[falling]] / -change[falling]
        alpha = exact_step(gradient @ vectors @ step, values @ step**2, limits.min())
        weights[used] = np.maximum(weights[used] + alpha * change, 0)
        if alpha < limits.min():
            break
        weights[used[falling][limits.argmin()]] = 0
    return weights / weights.sum()


def mixture(points: list[Point], weights: Floats) -> Point:
    firms, access, commuting = (weights @ np.array(part) for part in zip(*points, strict=True))
    return Point(firms, access, float(commuting))


def descend(
    model: Model, here: Point, linear_step: LinearStep, max_iter: int, record: bool = False
) -> tuple[Point, History, bool]:
    """The last iterate, the path to it, and whether the gap closed."""
    points, weights = [here], np.ones(1)  # `here` is this mixture of points
    path = Recorder(record)
    while True:
        target = Point.at(model, *linear_step(here.access))
        gap = max(-here.slope(target), 0.0) + linear_step.shortfall
        miscount = abs(float(target.firms.sum() - here.firms.sum()))  # rounding, and so no gain
        tolerance = (GAP * model.M + miscount) * model.price_scale(here.access)
        done = gap <= tolerance or len(path) == max_iter or linear_step.shortfall > 0
        alpha = 0.0 if done else exact_step(-gap, here.curvature(target))
        path.add(here.objective, gap, alpha, here.firms)
        if done:
            return here, path.history(), gap <= tolerance

        points, weights = [*points, target], np.append((1 - alpha) * weights, alpha)
        if alpha < 1:
            weights = reweigh(points, weights, tolerance / 10)
        points, weights = list(compress(points, weights > 0)), weights[weights > 0]
        here = mixture(points, weights)
        tick("steps", note=f"gap {gap:.1e}")
