"""What is asked of a table by pair of zones, and what comes back."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import pandas as pd

from ...support.checks import Floats
from ..ids import Matcher
from ..tables.formats import Form
from ..tables.sheet import Sheet
from ..tables.spelling import is_number, plain


@dataclass(frozen=True)
class Request:
    """How to read a table. Flows, whose matcher `sums`, may have several rows for a pair."""

    matcher: Matcher
    form: Form
    noun: str  # "cost" or "flow"
    headings: Sequence[str]  # the usual ones for that
    cells: Callable[[Sheet, list[Any], bool], Floats]  # reads some columns; True in a table by rows
    missing: Sequence[str]  # the text that pandas may make NaN of, to save `cells` the time
    unlisted: float  # the value of a pair that the table leaves out
    partial: bool  # whether a square table may lack some zones
    value: str | None = None
    origin: str | None = None
    destination: str | None = None
    rows: str | None = None
    where: Mapping[str, Any] | None = None


class Listing(NamedTuple):
    """A table as it lies: the first index is its side, or its origin."""

    name: str
    values: Floats
    by_rows: bool = False
    side: str = ""  # what a square table says of its rows
    top: str = ""  # and of its columns; or in a table by rows, the heading of the values
    absent: Sequence[int] = ()  # the sites for which a square table has no row


def stand_ins(given: Any) -> tuple[list[str], list[float]]:
    """The words and the numbers that the user says stand for none: one, or a list of them."""
    if not isinstance(given, list | tuple):
        given = [] if given is None else [given]
    texts = ["" if pd.isna(each) else plain(each) for each in given]
    numbers = [float(text.replace(",", ".")) for text in texts if is_number(text)]
    return [text for text in texts if not is_number(text)], numbers
