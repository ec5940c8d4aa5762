"""Frank-Wolfe on [P1]: solve the linear step, move towards it, and stop when it promises nothing."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from .certificate import require
from .checks import Floats, NotConverged, instance, one_of, whole
from .equilibrium import Equilibrium, History, certify
from .linear_step import TransportStep
from .model import Model
from .patterns import fill, lumps
from .progress import progress, tick
from .transport.subproblem import distance_travelled, match

GAP = 1e-12  # relative to M times the scale of prices


class Point(NamedTuple):
    """A feasible city, reduced to what Z needs."""

    firms: Floats  # m
    access: Floats  # A = D m
    commuting: float  # t sum_ij T_ij n_ij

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
    for _ in range(2000):
        gradient = commuting - gram @ weights
        best, worst = gradient.argmin(), np.where(weights > 0, gradient, -np.inf).argmax()
        slope = gradient[best] - gradient[worst]
        if slope >= -tolerance:
            break
        curvature = 2 * gram[best, worst] - gram[best, best] - gram[worst, worst]
        shift = exact_step(slope, curvature, weights[worst])
        weights[best] += shift
        weights[worst] -= shift
    return weights


def mixture(points: list[Point], weights: Floats) -> Point:
    firms, access, commuting = (weights @ np.array(part) for part in zip(*points, strict=True))
    return Point(firms, access, float(commuting))


def solve(
    model: Model,
    start: ArrayLike | None = None,
    seed: int = 0,
    *,
    method: str = "auto",
    max_iter: int = 1000,
    record: bool = False,
) -> Equilibrium:
    """Descend from a start to an equilibrium. There are many: another start may find another.

    Args:
        model: The model.
        start: Firms per site, adding up to M. By default, random lumps.
        seed: Chooses the random lumps.
        method: "auto", which solves each linear step as one transport problem.
        max_iter: The most steps to take.
        record: Keep every iterate's firms in ``history.firms``.

    Raises:
        NotConverged: The gap is still open after `max_iter` steps.

    >>> from fomodel import City
    >>> eq = solve(Model(City.grid(20)))
    >>> round(eq.objective, 4), eq.certificate.worst < 1e-9
    (-0.0244, True)
    """
    instance("model", model, Model)
    one_of("method", method, ["auto"])
    seed, max_iter = whole("seed", seed, 0), whole("max_iter", max_iter, 0)
    city = model.city
    firms = fill(city.land, lumps(city, seed), model.M) if start is None else model._feasible(start)
    with progress("Solving", "steps"):
        return _descend(model, firms, TransportStep(model), max_iter, record)


def _descend(
    model: Model, firms: Floats, linear_step: TransportStep, max_iter: int, record: bool
) -> Equilibrium:
    city, t = model.city, model.t

    def point(firms: Floats, distance: float) -> Point:
        return Point(firms, model._interaction(firms), t * distance)

    flows = match(city, model.L * firms, city.land - firms)[0]
    here = point(firms, distance_travelled(city, flows))
    points, weights = [here], np.ones(1)  # `here` is this mixture of points
    path: list[tuple[float, float, float]] = []
    frames = []
    while True:
        target = point(*linear_step(here.access))
        gap, tolerance = max(-here.slope(target), 0.0), GAP * model.M * model._money(here.access)
        done = gap <= tolerance or len(path) == max_iter
        alpha = 0.0 if done else exact_step(-gap, here.curvature(target))
        path.append((here.objective, gap, alpha))
        if record:
            frames.append(here.firms)
        if done:
            break
        points, weights = [*points, target], np.append((1 - alpha) * weights, alpha)
        if alpha < 1:
            weights = reweigh(points, weights, tolerance / 10)
        points, weights = [p for p, w in zip(points, weights) if w > 0], weights[weights > 0]
        here = mixture(points, weights)
        tick("steps", note=f"gap {gap:.1e}")

    if len(path) > 1:
        firms = np.clip(here.firms, 0, city.land)
        flows = match(city, model.L * firms, city.land - firms)[0]
    rent, wage, profit = linear_step.prices()
    objectives, gaps, steps = np.array(path).T.copy()
    result = Equilibrium(
        model,
        firms,
        flows,
        rent,
        wage,
        utility=0.0,
        profit=profit,
        objective=point(firms, distance_travelled(city, flows)).objective,
        gap=gap,
        history=History(objectives, gaps, steps, np.array(frames) if record else None),
        certificate=certify(model, firms, flows, rent, wage, profit),
    )
    if gap > tolerance:
        raise NotConverged(
            f"the Frank-Wolfe gap is still {gap:.3g} after {max_iter} steps; "
            "raise max_iter, or go on from this error's last.firms",
            result,
        )
    require(result)
    return result
