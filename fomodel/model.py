"""The parameters of the Fujita-Ogawa model, and the gains from interaction A = D m.

`BaseModel` holds what the exact model shares with the logit and the fitted one. Derived in
book/why-cities-form.ipynb.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from dataclasses import dataclass, field, fields, replace
from functools import cached_property
from typing import Any, ClassVar, Self

import numpy as np
from numpy.typing import ArrayLike

from .space.city import City
from .space.coarse import coarser, resample
from .space.kernels import Kernel, gain_at, require_kernel
from .space.kinds import Map
from .support.archive import Arrays, present
from .support.checks import ROUNDING, Floats, instance, number
from .support.frozen import ReadOnly
from .support.labels import is_in_order, order_of
from .support.values import per_site

EXACT = 1e-14  # a total this close to M, as a share, is as close as a sum of doubles comes


@dataclass(frozen=True, repr=False, eq=False)
class BaseModel(ReadOnly, ABC):
    """A city, and the parameters that every kind of model has. `Model` describes them."""

    city: City
    t: float
    tau: float
    L: float
    M: float
    cap: Floats | None = field(kw_only=True)

    kind: ClassVar[str]  # its key in `kinds.KINDS`, and its name in a saved file

    def __post_init__(self) -> None:
        instance("city", self.city, City)
        t, tau = number("t", self.t, zero=True), number("tau", self.tau, zero=True)
        self._set(t=t, tau=tau, L=number("L", self.L))
        if self.cap is not None:
            K, names = self.city.size, self.city.names
            self._set(cap=per_site("cap", self.cap, K, names, scalar=True, infinite=True))

    @property
    @abstractmethod
    def interaction(self) -> Map:
        """`access` without its checks, for any vector."""

    def access(self, firms: ArrayLike) -> Floats:
        """A = D m: what a firm at each site would gain from interacting with these firms."""
        return self.interaction(per_site("firms", firms, self.city.size, self.city.names))

    @property
    def room(self) -> Floats:
        """The most firms that each site can hold."""
        return self.city.land if self.cap is None else np.minimum(self.cap, self.city.land)

    def access_scale(self, access: Floats) -> float:
        """The size of these gains from interaction. For a positive kernel, that is the largest."""
        return float(access.max(initial=0))

    def price_scale(self, access: Floats) -> float:
        """The size of the gains from interaction plus the largest cost of commuting, or else 1."""
        return self.access_scale(access) + self.t * self.city.space.diameter or 1.0

    def objective_scale(self, firms: Floats) -> float:
        """About the size of the terms of Z for these firms, which sets its rounding."""
        return self.M * self.price_scale(np.abs(self.interaction(firms)))

    def value_of_variety(self, land: float) -> float:
        """What people gain by choosing from this city's land, and not from a total of `land`."""
        return 0.0

    def with_land(self, land: Floats) -> Self:
        """The same model with other land at each site."""
        return replace(self, city=replace(self.city, land=land))

    def coarser(self) -> Self | None:
        """The same model on a grid half as fine, or None if it is small already or not a grid."""
        if (city := coarser(self.city)) is None:
            return None
        cap = None if self.cap is None else resample(self.room, self.city, city)
        return replace(self, city=city, cap=cap)

    def feasible(self, start: ArrayLike) -> Floats:
        """Firms per site, checked, with any rounding in them taken out."""
        firms, room = per_site("start", start, self.city.size, self.city.names), self.room
        if (over := firms > room * (1 + ROUNDING)).any():
            site = over.argmax()
            raise ValueError(
                f"start puts {firms[site]:.9g} firms on site {site}, which has room for "
                f"{room[site]:.9g}; keep start within the land and any cap"
            )
        if abs(firms.sum() - self.M) > ROUNDING * self.M:
            raise ValueError(
                f"start holds {firms.sum():.9g} firms, but the model has M = {self.M:.9g}; "
                "rescale start, or pass that total as M"
            )
        firms = np.minimum(firms, room)
        missing = self.M - firms.sum()
        if abs(missing) > EXACT * self.M:
            slack = room - firms if missing > 0 else firms
            firms += missing * slack / slack.sum()
        return firms

    def require_solvable(self) -> None:
        """Refuse a subclass whose own access the solvers would pass over."""
        if getattr(self.access, "__func__", None) is BaseModel.access:
            return
        K = self.city.size
        probe = self.M / K * np.random.default_rng(0).uniform(0.5, 1.5, K)
        if not np.allclose(self.access(probe), self.interaction(probe), rtol=1e-12, atol=0):
            raise ValueError(
                f"{type(self).__name__} overrides access, but the solvers always use D m; remove "
                "the override, and set the interaction through tau and kernel"
            )

    def require_comparable(self, changed: BaseModel) -> None:
        """Refuse a changed model whose results could not be set beside this one's."""
        old, new = self.city, changed.city
        order = order_of(new.names, old.names) if old.names and new.names else np.arange(old.size)
        if new.size != old.size:
            cause = f"the baseline has {old.size} sites and the model {new.size}"
        elif order is None:
            cause = "the model's city has other zones than the baseline's"
        elif not is_in_order(order):
            cause = "the model's city has the baseline's zones in another order"
        elif new.unrouted_within != old.unrouted_within and (old.unrouted & new.unrouted).any():
            cause = "one city is from an older file, in which firms need a route within their site"
        elif changed.kind != self.kind:
            cause = f"the baseline's kind of model is {self.kind!r}, and not {changed.kind!r}"
        else:
            return
        raise ValueError(f"{cause}; make the model from baseline.model")

    def arrays(self) -> dict[str, Any]:
        """What a saved file holds of this model."""
        parameters = {f.name: getattr(self, f.name) for f in fields(self) if f.name != "city"}
        return {"kind": self.kind} | self.city.arrays() | present(parameters)

    @classmethod
    def from_arrays(cls, arrays: Arrays) -> Self:
        """The reverse of `arrays`."""
        names = [f.name for f in fields(cls) if f.name not in ("city", "cap")]
        parameters = {name: arrays[name][()] for name in names}
        return cls(City.from_arrays(arrays), cap=arrays.get("cap"), **parameters)

    def __getstate__(self) -> dict:
        """What a pickle holds: nothing that is cached, which may include a large table."""
        cached = {n for n in vars(self) if isinstance(getattr(type(self), n, 0), cached_property)}
        return {name: value for name, value in vars(self).items() if name not in cached}

    def _described(self) -> str:
        capped = "" if self.cap is None or np.isinf(self.cap).all() else ", capped"
        return f"{self.city}, t={self.t:g}, tau={self.tau:g}, L={self.L:g}, M={self.M:g}{capped}"


def require_model(model: object) -> None:
    if not isinstance(model, BaseModel):
        raise ValueError(
            "model must be a fomodel.Model, a LogitModel or the model of a fit; "
            f"got {type(model).__name__}"
        )


def firms_that_fit(model: BaseModel, M: float | None) -> float:
    """M, checked against land that cannot be added to. By default, as many firms as fill it."""
    land, L = float(model.city.land.sum()), model.L
    most = land / (1 + L)
    M = most if M is None else number("M", M)
    if most * (1 + ROUNDING) < M:
        raise ValueError(
            f"M = {M:.9g} is too large: the firms and their workers need {(1 + L) * M:.9g} of "
            f"land and the city has {land:.9g}; use M <= {most:.9g}, or M=None"
        )
    most = min(most, float(model.room.sum()))
    if most * (1 + ROUNDING) < M:
        raise ValueError(
            f"the caps leave room for {most:.9g} firms, fewer than M = {M:.9g}; "
            "raise the caps or lower M"
        )
    return min(M, most)


@dataclass(frozen=True, init=False, repr=False, eq=False)
class Model(BaseModel):
    """Problem [P1]: minimise Z = -1/2 m'Dm + t sum_ij T_ij n_ij, where d_ij = kernel(tau T_ij).

    Each firm and each household takes one unit of land. The defaults are the paper's example.

    Args:
        city: The sites.
        t: The cost of commuting one unit of distance.
        tau: How fast the gain from interaction falls with distance.
        L: Workers per firm.
        M: The number of firms. By default, as many as fill the land, workers included.
        cap: The most firms allowed at each site, as one number or one per site; inf for no cap.
        kernel: How interaction decays. "exponential" is d = exp(-tau T), as in the paper, and
            "linear" is d = 1 - tau T, which may be negative. A function must map an array of
            tau T to d, entry by entry. A model with a function cannot be saved.

    >>> import fomodel as fo
    >>> fo.Model(fo.City.grid(10, land=1), L=3).M
    25.0
    """

    kernel: Kernel = field(kw_only=True)

    kind = "exact"

    def __init__(
        self,
        city: City,
        t: float = 1e-4,
        tau: float = 1,
        L: float = 3,
        M: float | None = None,
        *,
        cap: ArrayLike | None = None,
        kernel: Kernel = "exponential",
    ) -> None:
        vars(self).update(city=city, t=t, tau=tau, L=L, cap=cap)
        self.__post_init__()
        if city.within is not None:  # the exact method needs a metric, or else a table
            self._set(city=city.as_matrix())
        require_kernel(kernel, city)
        self._set(M=firms_that_fit(self, M), kernel=kernel)

    def __repr__(self) -> str:
        kernel = "a function" if callable(self.kernel) else self.kernel
        other = "" if kernel == "exponential" else f", kernel={kernel}"
        return f"Model({self._described()}{other})"

    @cached_property
    def interaction(self) -> Map:
        if self.kernel == "exponential":
            return self.city.space.decay(self.tau)
        return self.city.space.symmetric_table(gain_at(self.kernel, self.tau, self.city))

    @cached_property
    def cancelled(self) -> float:
        """About how much of a site's access is lost to negative d. Rounding is relative to it."""
        if self.kernel == "exponential":
            return 0.0
        city, shares = self.city, self.city.land / self.city.land.sum()
        d = gain_at(self.kernel, self.tau, city)(city.space.between_firms(int(city.land.argmax())))
        return self.M * float(min(shares @ np.maximum(d, 0), shares @ np.maximum(-d, 0)))

    def least_access(self, access: Floats) -> float:
        """The most negative access, or zero if there is none."""
        return 0.0 if self.kernel == "exponential" else float(access.min(initial=0))

    def access_scale(self, access: Floats) -> float:
        return super().access_scale(access) - self.least_access(access) + self.cancelled

    def require_solvable(self) -> None:
        if callable(self.kernel):
            self.interaction(self.room)  # which tries it on every pair
        super().require_solvable()

    def arrays(self) -> dict[str, Any]:
        if callable(self.kernel):
            raise ValueError(
                "a model whose kernel is a function cannot be saved, since a file holds no code; "
                'use kernel="exponential" or "linear", or keep only the firms, to start another '
                "solve from"
            )
        return super().arrays()
