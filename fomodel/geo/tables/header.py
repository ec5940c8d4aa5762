"""Finding the table among a file's first rows: its delimiter, its header, and what is not data."""

import csv
import io
import re
from collections import Counter
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from ...support.labels import as_id
from .formulas import unprotect
from .sheet import Sheet, note
from .spelling import DASHES, NO_ROUTE, is_number, plain

Row = list[Any]
IsHeader = Callable[[Row], bool]

TOP = 30  # rows among which the header must lie
SAMPLE_ROWS, SAMPLE_WIDTH = 200, 100_000  # of the text on which a delimiter is judged
QUOTED = 30  # characters of a cell in a message
END = "end"  # a last row, which a quote that is never closed would swallow
LARGEST_LIMIT = 2**31 - 1  # on a cell, that the csv module takes on every system
LONG_CELL = re.compile(r'"[^"]{1000,}"')  # such as an outline, whose commas would mislead


def clean(cell: Any) -> Any:
    """Without spaces round it, an old end-of-file mark, or our guard against formulas."""
    return unprotect(cell.strip().rstrip("\x1a\0")) if isinstance(cell, str) else cell


def squeezed(text: str) -> str:
    """Columns that were lined up with spaces, with one space between them."""
    return "\n".join(" ".join(line.split()) for line in text.split("\n"))


def split_by(delimiter: str, text: str, name: str, whole: bool = True) -> list[Row]:
    """With `whole`, the text ends at the end of a row, so a quote still open there is a fault."""
    text = (squeezed(text) if delimiter == " " else text).removesuffix("\n")
    # An outline in WKT can be longer than the module's own limit on a cell.
    text = f"{text}\n{END}"
    limit = csv.field_size_limit()
    csv.field_size_limit(min(max(len(text) + 1, limit), LARGEST_LIMIT))
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
    try:
        *rows, last = reader
    except csv.Error as error:
        raise ValueError(f"{name}, row {reader.line_num}: {error}; check its quotes") from error
    finally:
        csv.field_size_limit(limit)
    if last != [END] and whole:
        opening = last[-1][:QUOTED].partition("\n")[0]
        raise ValueError(f"{name}: the quote before {opening!r} is never closed; check its quotes")
    return rows


def numbered(rows: list[Row], first: int) -> list[tuple[int, Row]]:
    """The rows that are not blank, each with its number in the file."""
    cleaned = ((number, list(map(clean, row))) for number, row in enumerate(rows, first))
    return [(number, row) for number, row in cleaned if row.count("") < len(row)]


def split(name: str, text: str, is_header: IsHeader) -> tuple[list[Row], str]:
    """The rows, and the delimiter: the one that shows a header, and splits most rows alike."""
    lines = LONG_CELL.sub("text", text).split("\n", SAMPLE_ROWS)[:SAMPLE_ROWS]
    sample = "\n".join(line[:SAMPLE_WIDTH] for line in lines)

    def merit(delimiter: str) -> tuple[bool, float]:
        """Whether it shows a header, and how many rows it splits into the commonest width."""
        found = split_by(delimiter, sample, name, whole=False)
        alike = max(Counter(len(row) for row in found if len(row) > 1).values(), default=0)
        headed = 2 * alike > sum(map(bool, found[TOP:])) and any(map(is_header, found[:TOP]))
        return headed, min(alike, 0.5) if delimiter == " " else alike  # spaces are a last resort

    delimiter = max("\t;,| ", key=merit)
    return split_by(delimiter, text, name), delimiter


def below_header(name: str, lines: list[Row], is_header: IsHeader, delimiter: str) -> Sheet:
    """The rows of data, without titles, blank rows, or labels under the header."""
    if not (rows := numbered(lines, 1)):
        raise ValueError(f"{name} is empty")
    # A header's first cell may well be empty.
    widest = int(np.argmax([len(row) - row[1:].count("") for _, row in rows[:TOP]]))
    top = next((k for k, (_, row) in enumerate(rows[:TOP]) if is_header(row)), widest)
    header, body = list(map(as_id, rows[top][1])), rows[top + 1 :]
    header = _without_spare_headings(header, [row for _, row in body])
    if _lacks_first_heading(name, header, [row for _, row in body], delimiter):
        header.insert(0, "")
    header = [heading or (f"(column {k + 1})" if k else "") for k, heading in enumerate(header)]
    while len(body) > 1 and _is_labels(body[0][1], [row for _, row in body[1:TOP]]):
        note(f"{name}, row {body.pop(0)[0]}: this is taken for labels or units, and left out")
    return Sheet(name, as_frame(name, body, header, delimiter), None, delimiter)


def _lacks_first_heading(name: str, header: Row, body: list[Row], delimiter: str) -> bool:
    """R writes no heading over its row names, so that every row has one cell too many."""
    if not (body and all(len(row) == len(header) + 1 and row[-1] != "" for row in body)):
        return False
    side = [row[0] for row in body]
    is_square = set(side) <= {*header, *(heading.removeprefix("X") for heading in header)}
    if is_square:
        return True
    if _are_row_names(side, delimiter):
        note(f"{name} has one heading too few, so its first column is taken for R's row names")
        return True
    return False


def _are_row_names(side: Row, delimiter: str) -> bool:
    """Between commas they must count the rows, as a decimal comma also gives a cell too many."""
    if delimiter == ",":
        return side == [str(k + 1) for k in range(len(side))]
    return len(set(side)) == len(side)


def _without_spare_headings(header: Row, body: list[Row]) -> Row:
    """Less its last empty headings, but for one over a full column, as of totals."""
    width = len(header)
    while not header[width - 1]:
        width -= 1
    full = all(len(row) > width and row[width] != "" for row in body)
    # A header with a zone's id in its first cell has no corner, and belongs further right.
    shifted = header[0] != "" and any(row[0] == header[0] for row in body)
    return header[: width + 1] if full and not shifted else header[:width]


def _is_labels(row: Row, below: list[Row]) -> bool:
    """Whether a row has no number, no id seen below, and words where the others have numbers."""
    if any(map(is_number, row)) or any(set(row).intersection(other) - {""} for other in below):
        return False
    columns = zip(row, *below, strict=False)
    numeric = [cell for cell, *rest in columns if 2 * sum(map(is_number, rest)) > len(rest)]
    data = ("",) if row[0] == "" else ("", "*", "x", *DASHES, *NO_ROUTE)  # beside an id
    return any(plain(cell) not in data for cell in numeric)


def as_frame(name: str, rows: list[tuple[int, Row]], header: Row, delimiter: str) -> pd.DataFrame:
    """These numbered rows under this header. A short row is padded, and a long one refused."""
    width = len(header)
    for number, row in rows:
        if any(cell != "" for cell in row[width:]):
            raise ValueError(
                f"{name}, row {number}, column {width + 1}: more cells than headings; put quotes "
                f"round any text that holds {delimiter!r}"
            )
    padded = [row[:width] + [""] * (width - len(row)) for _, row in rows]
    cells = np.array(padded, object).reshape(-1, width)
    return pd.DataFrame(cells, [number for number, _ in rows], header, dtype=object)
