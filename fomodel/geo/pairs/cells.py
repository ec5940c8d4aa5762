"""What is asked of a table by pair of zones, and what its cells may hold."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar, NamedTuple, Self

import numpy as np
import pandas as pd

from ...support.checks import Floats, Ints
from ...support.labels import HOMES, WORKPLACES, speaks_first_of_work
from ..headings import COSTS, FLOWS
from ..ids import Matcher
from ..tables.sheet import Sheet, note
from ..tables.spelling import MISSING, is_number, plain

SINGLE_PRECISION = 1e-7  # a stand-in may have been stored as a float32
UNITS = {
    "minutes": ["minutes", "mins", "min", "分"],
    "seconds": ["seconds", "secs", "sec"],
    "hours": ["hours", "hrs"],
    "km": ["km", "kilometres", "kilometers"],
    "miles": ["miles", "mi"],
    "metres": ["metres", "meters", "m"],
}


@dataclass(frozen=True)
class Cells:
    """Costs or flows, with the words and numbers that the user says stand for none."""

    words: tuple[str, ...]
    numbers: tuple[float, ...]

    noun: ClassVar[str]
    headings: ClassVar[Sequence[str]]  # the usual ones, in a table with a row for each pair
    where_flag: ClassVar[str]
    unlisted: ClassVar[float]  # the value of a pair that has no row
    masked: ClassVar[float | None]  # the value of a masked entry; None if that is refused
    add_up: ClassVar[bool]  # whether a pair may have several rows

    @classmethod
    def of(cls, stand_ins: Any) -> Self:
        """From None, one stand-in, or a list of them."""
        if not isinstance(stand_ins, list | tuple):
            stand_ins = [] if stand_ins is None else [stand_ins]
        texts = ["" if pd.isna(each) else plain(each) for each in stand_ins]
        return cls(
            words=tuple(text for text in texts if not is_number(text)),
            numbers=tuple(float(text.replace(",", ".")) for text in texts if is_number(text)),
        )

    @property
    def missing(self) -> list[str]:
        """The text that a fast reader may take for NaN."""
        raise NotImplementedError

    def read(self, sheet: Sheet, columns: list[Any], by_rows: bool) -> Floats:
        raise NotImplementedError

    def store(self, table: Floats, pairs: Ints, values: Floats) -> None:
        raise NotImplementedError

    def mark_stand_ins(self, table: Floats) -> None:
        """Any that must wait until each value's place in the table is known."""


class Costs(Cells):
    noun, headings, where_flag = "cost", COSTS, "--cost-where"
    unlisted, masked, add_up = np.nan, np.nan, False

    @property
    def missing(self) -> list[str]:
        return ["NaN", "nan", "NA", "N/A", "#N/A", *self.words]

    def read(self, sheet: Sheet, columns: list[Any], by_rows: bool) -> Floats:
        """Routers leave the cost empty in the row of a pair with no route."""
        values = sheet.costs(columns, self.words, gaps=[""] if by_rows else [])
        values[np.isnan(values)] = np.inf
        return values

    def store(self, table: Floats, pairs: Ints, values: Floats) -> None:
        table[pairs] = values

    def mark_stand_ins(self, table: Floats) -> None:
        for number in self.numbers:
            margin, within = SINGLE_PRECISION * abs(number), table.diagonal().copy()
            table[(table >= number - margin) & (table <= number + margin)] = np.inf
            if number == 0:  # within a zone, that is a cost
                np.fill_diagonal(table, within)


class ChangedCosts(Costs):
    """Only some pairs' costs. A gap is then a pair that does not change, unless the user says."""

    @property
    def missing(self) -> list[str]:
        return ["", "NaN", "nan", "NA"]

    def read(self, sheet: Sheet, columns: list[Any], by_rows: bool) -> Floats:
        values = sheet.costs(columns, self.words, gaps=[""])
        if {"", *MISSING} & set(self.words):  # a stored table has NaN for all of those
            values[np.isnan(values)] = np.inf
        elif np.isnan(values).any():
            note(
                f"{sheet.name}: pairs whose cost is empty or NA keep their old one; to close a "
                "route, write inf, or name what stands for it (--no-route)"
            )
        return values


class Flows(Cells):
    noun, headings, where_flag = "flow", FLOWS, "--where"
    unlisted, masked, add_up = 0.0, None, True

    @property
    def missing(self) -> list[str]:
        return [""]

    def read(self, sheet: Sheet, columns: list[Any], by_rows: bool) -> Floats:
        return sheet.flows(columns, self.words, self.numbers)

    def store(self, table: Floats, pairs: Ints, values: Floats) -> None:
        np.add.at(table, pairs, values)


@dataclass(frozen=True)
class Request:
    """How to read a table. With `partial`, a square one need not have every zone."""

    matcher: Matcher
    cells: Cells
    partial: bool = False
    origin: str | None = None
    destination: str | None = None
    value: str | None = None
    encoding: str | None = None
    decimal: str | None = None
    where: Mapping[str, Any] | None = None


class Listing(NamedTuple):
    """A table as it lies: the first index is its side, or its origin."""

    name: str
    values: Floats
    by_rows: bool = False
    side: str = ""  # what a square table says of its rows
    heading: str = ""  # of the values, in a table by rows

    @property
    def unit(self) -> str | None:
        """Of the values, if their heading tells it."""
        words = re.split(r"[\W_]+", self.heading.lower())
        return next((unit for unit, spelt in UNITS.items() if set(spelt) & set(words)), None)

    @property
    def labelled(self) -> bool:
        """Whether its headings say which end is which."""
        return self.by_rows or bool(HOMES.search(self.side) or WORKPLACES.search(self.side))

    @property
    def workplaces_first(self) -> bool:
        return speaks_first_of_work(self.side)
