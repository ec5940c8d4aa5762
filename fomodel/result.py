"""What pictures and tables ask of an answer, whichever model or problem it solves."""

from typing import ClassVar, NamedTuple, Protocol

import numpy as np
from scipy.sparse import coo_array

from .certificate import Certificate, far_point
from .history import History
from .space.city import City
from .support.checks import Floats, NotConverged


class Result(Protocol):
    """A `Commute` or an `Equilibrium`."""

    @property
    def city(self) -> City: ...

    @property
    def certificate(self) -> Certificate: ...

    @property
    def households(self) -> Floats: ...

    @property
    def travel(self) -> Floats:
        """The distance that each site's residents travel in all."""

    def amounts(self) -> dict[str, Floats]:
        """Who is at each site, under the names that a table of results uses."""

    def paid(self) -> tuple[Floats, Floats]:
        """Rents and wages, with NaN for any price that means nothing."""

    def trips(self) -> coo_array | None:
        """The flows as a short list, or None in a model where every pair has one."""


class Solved(Result, Protocol):
    """An `Equilibrium`."""

    gap_name: ClassVar[str]

    @property
    def firms(self) -> Floats: ...

    @property
    def history(self) -> History: ...

    @property
    def gap_scale(self) -> float:
        """What the gap is small or large beside."""


class Layer(NamedTuple):
    """A change at each site, as a map shows it."""

    values: Floats
    label: str  # with the unit
    suffix: str  # after a value in a list
    size: Floats  # how much each site matters


def mean_commutes(result: Result) -> Floats:
    """The mean commute of each site's residents; NaN where nobody lives."""
    return result.travel / np.where(result.households > 0, result.households, np.nan)


def refusal(result: Result, cause: str | None = None) -> NotConverged:
    """The error for a result that its certificate does not support, with any likely cause."""
    cause = far_point(result.city) or cause
    cause = cause or "the input may span more orders of magnitude than double precision resolves"
    return NotConverged(f"the answer fails its check ({result.certificate}); {cause}", result)
