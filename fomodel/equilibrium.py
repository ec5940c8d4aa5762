"""The result of a solve, and its check against the paper's equilibrium conditions (1) and (2).

    W_j - t T_ij - R_i <= psi,  with equality where n_ij > 0      households
    A_i - R_i - L W_i  <= pi,   with equality where m_i > 0       firms

Derived in book/formulation.ipynb.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from dataclasses import dataclass, replace
from functools import cached_property
from os import PathLike
from typing import TYPE_CHECKING, Any, ClassVar, NamedTuple, Self

import numpy as np
from scipy.sparse import coo_array, csr_array

from .certificate import LIMIT, Certificate, certify_commuting, largest, longest_trip
from .commuting import distance_travelled, travel_from
from .history import History
from .model import BaseModel, Model
from .space.city import City
from .support.archive import FORMAT, Arrays, finite, present
from .support.checks import Floats
from .support.frozen import ReadOnly, frozen
from .support.summary import html_table, violation
from .support.writing import atomic

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure, SubFigure

NUMBERS = "utility", "profit", "objective", "gap"


class Prices(NamedTuple):
    """The multipliers of [P2], at a utility of zero."""

    rent: Floats
    wage: Floats
    profit: float

    @classmethod
    def from_arrays(cls, arrays: Arrays, sites: int) -> Prices:
        rent, wage = (finite(arrays, name, (sites,)) for name in ("rent", "wage"))
        return cls(rent, wage, finite(arrays, "profit"))


@dataclass(frozen=True, eq=False, repr=False)
class Equilibrium(ReadOnly, ABC):
    """A city in which no firm or household gains by moving.

    The model fixes prices only up to constants. Wages are set so that utility is zero, and
    rents so that the cheapest land is free. The arrays are read-only, so edit a ``.copy()``.

    Attributes:
        model: The model solved.
        firms: m, per site.
        flows: n as a sparse (K, K) array, home by workplace.
        rent: R, per site.
        wage: W, per site.
        utility: What every household keeps, psi in condition (1).
        profit: What every firm keeps, pi in condition (2). Under a binding cap they keep more.
        objective: Z of [P1].
        gap: How much the best linear step promises to lower Z; zero at an equilibrium.
        history: The path from the start.
        certificate: The evidence that this is an equilibrium.
    """

    model: BaseModel
    firms: Floats
    rent: Floats
    wage: Floats
    utility: float
    profit: float
    objective: float
    gap: float
    history: History
    certificate: Certificate

    title: ClassVar[str]  # what its class is called, in print and in a saved file
    gap_name: ClassVar[str]
    unique_prices: ClassVar[bool]  # whether its firms settle its prices and its flows

    if TYPE_CHECKING:  # a field in the exact model, and worked out on demand in the others

        @property
        def flows(self) -> Any: ...

    @property
    def city(self) -> City:
        """The model's city."""
        return self.model.city

    @property
    @abstractmethod
    def households(self) -> Floats:
        """Households living at each site."""

    def plot(self, ax: Axes | None = None) -> Figure | SubFigure:
        """Draw an overview in a new figure, or just the land use in `ax`. Returns the figure."""
        from .plot import land_use, overview, shown_once  # slow to import

        return overview(self) if ax is None else shown_once(land_use(self, ax).figure)

    def save(self, path: str | PathLike) -> None:
        """Write the model and the result to one file, which `fomodel.load` reads."""
        with atomic(path) as file:
            np.savez_compressed(file, **self.arrays())

    # What tables and pictures ask of a `Result`

    @property
    @abstractmethod
    def travel(self) -> Floats: ...

    @property
    @abstractmethod
    def gap_scale(self) -> float: ...

    @abstractmethod
    def trips(self) -> coo_array | None: ...

    def amounts(self) -> dict[str, Floats]:
        return {"firms": self.firms, "households": self.households}

    def paid(self) -> tuple[Floats, Floats]:
        return self.rent, self.wage

    # What a comparison asks

    @property
    def prices(self) -> Prices:
        return Prices(self.rent, self.wage, self.profit)

    @cached_property
    def gains(self) -> Floats:
        """A, at these firms."""
        return frozen(self.model.interaction(self.firms))

    @property
    def rents(self) -> float:
        """What all landlords keep."""
        return float(self.rent @ self.city.land)

    @property
    def unstable(self) -> bool:
        """Whether a tiny push is known to turn it into another city."""
        return False

    def change_from(self, before: Self) -> dict[str, Floats]:
        names = "firms", "households", "rent", "wage"
        return {name: getattr(self, name) - getattr(before, name) for name in names}

    # In a file, and in print

    def arrays(self) -> dict[str, Any]:
        """What a saved file holds."""
        arrays = {"fomodel_format": FORMAT, "result": self.title} | self.model.arrays()
        arrays |= {name: getattr(self, name) for name in ("firms", "rent", "wage", *NUMBERS)}
        arrays |= present(vars(self.history), "history_")
        return arrays | present(vars(self.certificate), "certificate_")

    @classmethod
    @abstractmethod
    def from_arrays(cls, model: Any, arrays: Arrays) -> Self:
        """The saved amounts and prices, with the Z and the certificate that they earn now."""

    def __repr__(self) -> str:
        return f"{self.title}(objective={self.objective:.6g}, model={self.model})"

    def _summary(self) -> dict[str, str]:
        firms = self.firms.sum()
        return {
            "sites": f"{self.city.size:,}",
            "firms": f"{firms:.6g}",
            "objective, Z": f"{self.objective:.6g}",
            "mean commute": f"{self.travel.sum() / (self.model.L * firms):.4g}",
            "profit of a firm": f"{self.profit:.4g}",
            "certificate": violation(self.certificate.worst, LIMIT),
        }

    def _repr_html_(self) -> str | None:
        return html_table([self.title, "value"], self._summary().items())


@dataclass(frozen=True, eq=False, repr=False)
class ExactEquilibrium(Equilibrium):
    """An equilibrium of the exact model, in which few enough pairs have a flow to list them."""

    model: Model
    flows: csr_array

    title, gap_name, unique_prices = "Equilibrium", "Frank-Wolfe gap", False

    @classmethod
    def assemble(
        cls, model: Model, firms: Floats, flows: csr_array, prices: Prices, history: History
    ) -> Self:
        """These amounts and prices as a result, with the Z and the certificate that they earn."""
        rent, wage, profit = prices
        commuting = model.t * distance_travelled(model.city, flows)
        Z = commuting - float((firms * model.interaction(firms)).sum()) / 2
        gap, certificate = float(history.gap[-1]), certify(model, firms, flows, *prices)
        return cls(model, firms, rent, wage, 0.0, profit, Z, gap, history, certificate, flows)

    @property
    def households(self) -> Floats:
        return frozen(self.flows.sum(axis=1))

    @property
    def travel(self) -> Floats:
        return travel_from(self.city, self.flows)

    @property
    def gap_scale(self) -> float:
        return abs(self.objective) or 1

    def trips(self) -> coo_array:
        return self.flows.tocoo()

    def arrays(self) -> dict[str, Any]:
        trips = self.trips()
        return super().arrays() | {"home": trips.row, "work": trips.col, "flow": trips.data}

    @classmethod
    def from_arrays(cls, model: Model, arrays: Arrays) -> Self:
        K, pairs = model.city.size, (arrays["home"], arrays["work"])
        flows = coo_array((finite(arrays, "flow", pairs[0].shape), pairs), shape=(K, K)).tocsr()
        prices, history = Prices.from_arrays(arrays, K), History.from_arrays(arrays, K)
        return cls.assemble(model, finite(arrays, "firms", (K,)), flows, prices, history)


def certify(
    model: Model, firms: Floats, flows: csr_array, rent: Floats, wage: Floats, profit: float
) -> Certificate:
    """Check feasibility and conditions (1) and (2), at a utility of zero."""
    land, L, access = model.city.land, model.L, model.interaction(firms)
    mass = float(np.minimum(land, (1 + L) * model.M).max())
    money = own_gains(model, firms, access) + model.t * longest_trip(model.city, flows, mass)
    money = money or model.price_scale(access)
    commuting = certify_commuting(
        model.city, L * firms, land - firms, flows, rent, wage, model.t, mass, money
    )
    loss = (profit - (access - rent - L * wage)) / money
    # Firms may keep more than pi where a cap, and not the rent, holds the others out.
    free = (model.room - firms) / mass
    excess = np.where(model.room < land, np.minimum(-loss, free), -loss)
    return replace(
        commuting,
        feasibility=largest(
            commuting.feasibility, -firms / mass, -free, abs(firms.sum() / model.M - 1)
        ),
        firms=largest(excess, np.minimum(firms / mass, loss)),
    )


def own_gains(model: Model, firms: Floats, access: Floats) -> float:
    """The size of an answer's gains from interaction, beside which its prices are checked."""
    # A far-off empty site may have a hugely negative access, which must not set the scale.
    gains = model.access_scale(access[(firms > 0) | (access > 0)])
    rounding = model.city.space.error(np.abs(access))
    if gains > 2 * rounding:
        return gains
    # The firms gain nothing where they are, so take the least that a move would lose them.
    losses = -access[access < -rounding]
    return float(losses.min()) if len(losses) else 0.0
