"""Finding the table in a file: its separator, its header, and the rows that are not data."""

import csv
import re
from collections import Counter
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from .sheet import Sheet, clean, note
from .spelling import DASHES, INFINITE, MISSING, WITHHELD, is_number, plain

Row = list[str]
IsHeader = Callable[[Row], bool]

TOP = 30  # rows among which the header must lie
LONG = 1000  # characters in a quoted cell, such as an outline, whose commas would mislead
# A note under a table starts with a sign or a word of its own, or else it is a sentence.
NOTE = re.compile(r"(?i)[*#©※†`]|(\w+ )?(sources?|notes?|fuente|fonte|quelle)\b\s*:|注|資料|出典")
SENTENCE = re.compile(r"\S+\s+\S+\s+\S|:")


def separator(text: str, is_header: IsHeader) -> tuple[str, list[Row], int]:
    """The one that shows a header and splits most lines alike, the rows, and the header's place."""
    text = re.sub('"[^"]*"', lambda cell: cell[0] if len(cell[0]) < LONG else "text", text)
    lines = [line.strip(" ") for line in text.split("\n")[: 4 * TOP]]

    def split(delimiter: str) -> list[Row]:
        try:
            return list(csv.reader(lines, delimiter=delimiter, skipinitialspace=True))
        except csv.Error:  # a cell is too long, so this is not what separates them
            return []

    def merit(delimiter: str) -> tuple[bool, float, int, str]:
        rows = split(delimiter) if delimiter in text else []
        alike = max(Counter(len(row) for row in rows if len(row) > 1).values(), default=0)
        headers = (k for k, row in enumerate(rows[:TOP]) if alike and is_header([*map(clean, row)]))
        top = next(headers, TOP)
        # Spaces are a last resort, and a comma may be a decimal mark.
        return top < TOP, min(alike, 0.5) if delimiter == " " else alike, top, delimiter

    *_, top, delimiter = max(map(merit, "\t;,| "), key=lambda found: found[:2])
    return delimiter, split(delimiter), top


def first_rows(frame: pd.DataFrame, count: int = TOP) -> list[Row]:
    return [list(map(clean, row)) for row in frame.iloc[:count].to_numpy(object).tolist()]


def without_blanks(frame: pd.DataFrame) -> pd.DataFrame:
    """Less its blank rows."""
    first = frame.iloc[:, 0]
    distinct = first.cat.categories if first.dtype == "category" else first.unique()
    if empty := [cell for cell in distinct.tolist() if not clean(cell)]:
        doubtful = np.flatnonzero(first.isin(empty))
        cells = frame.iloc[doubtful].to_numpy(object)
        blank = ~np.frompyfunc(clean, 1, 1)(cells).astype(bool).any(axis=1)
        frame = frame.drop(frame.index[doubtful[blank]])
    return frame


def without_notes(frame: pd.DataFrame, width: int) -> pd.DataFrame:
    """Less the rows at its end, from the first that is a note. They are shorter than the table."""
    end = len(frame)
    for place in range(len(frame) - 1, max(len(frame) - TOP, 0), -1):
        cells = list(filter(None, first_rows(frame.iloc[place:], 1)[0]))
        wordy = len(cells) < width and not any(map(is_number, cells[1:]))
        if NOTE.match(cells[0]) and (len(cells) < width or " " in cells[0]):
            end = place
        elif wordy and (SENTENCE.search(" ".join(cells)) or width > 2 > len(cells)):
            end = place if " " in " ".join(cells) or end < len(frame) else end
        else:
            break
    return frame.iloc[:end]


def below_header(sheet: Sheet, is_header: IsHeader) -> Sheet:
    """From a sheet of all its rows, those of data under their headings."""
    frame = without_blanks(sheet.frame)
    if not (rows := first_rows(frame)):
        raise ValueError(f"{sheet.name} is empty")
    # A header's first cell may well be empty.
    widest = int(np.argmax([len(row) - row[1:].count("") for row in rows]))
    top = next((k for k, row in enumerate(rows) if is_header(row)), widest)
    frame = without_notes(frame.iloc[top + 1 :], len(rows[top]) - rows[top].count(""))
    body = first_rows(frame)
    header, above = _headings(rows[top], body, sheet.delimiter), ""
    while len(body) > 1 and _is_labels(body[0], body[1:], is_header):
        note(f"{sheet.name}, row {frame.index[0]}: this holds labels or units, and is left out")
        above, frame = body.pop(0)[0], frame.iloc[1:]
    return replace(sheet, frame=under(header, frame, sheet), above=above)


def _headings(row: Row, body: list[Row], delimiter: str) -> Row:
    """A heading for each column that is filled. R writes none over its row names."""
    width = max(k for k, cell in enumerate(row) if cell) + 1
    if body and all(len(cells) > width and cells[width] for cells in body):
        side = [cells[0] for cells in body]
        # Between commas the names must count the rows, as a decimal comma also adds a cell.
        counted = side == [str(k + 1) for k in range(len(side))]
        square = set(side) <= {*row, *(heading.removeprefix("X") for heading in row)}
        if row[0] and (
            row[0].removeprefix("X") in side if square else counted or delimiter in tuple(" \t;")
        ):
            row = ["", *row]
        if square or not row[0] or not delimiter:  # or else it is a column of totals
            width += 1
    return [heading or (f"(column {k + 1})" if k else "") for k, heading in enumerate(row[:width])]


def _is_labels(row: Row, below: list[Row], is_header: IsHeader) -> bool:
    """Whether a row has words where the others have numbers, and no id like theirs."""
    if any(map(is_number, row)) or any(set(row) & set(other) - {"", *DASHES} for other in below):
        return False
    if row[0] in ("", *DASHES) or is_header(row) or row[0][0] in "#([":
        return True
    if not any(row[1:]):  # as under the corner of a square table
        return bool(re.search(r"(?i)\(|work|home|resid|orig|dest", row[0]))
    numeric = [
        c for c, *rest in zip(row, *below, strict=True) if 2 * sum(map(is_number, rest)) > len(rest)
    ]
    data = "", *DASHES, *INFINITE, *MISSING
    words = [c for c in map(plain, numeric) if c not in data and not WITHHELD.fullmatch(c)]
    coded = all(re.search(r"\d", other[0]) for other in below) and not re.search(r"\d", row[0])
    return bool(words) and len(words) == len(numeric) and (coded or len(set(words)) > 1)


def under(header: list[Any], frame: pd.DataFrame, sheet: Sheet) -> pd.DataFrame:
    """These rows under this header. A row with more cells is refused."""
    spare = frame.iloc[:, len(header) :]
    for _, cells in spare.loc[:, (spare != "").any()].items():
        if filled := [cell for cell in cells.dropna().unique() if clean(cell)]:
            raise too_wide(sheet, cells.isin(filled).idxmax())
    return frame.iloc[:, : len(header)].set_axis(header, axis=1)


def too_wide(sheet: Sheet, row: Any) -> ValueError:
    remedy = f"put quotes round any text that holds {sheet.delimiter!r}"
    return ValueError(
        f"{sheet.name}, row {row}: more cells than headings; "
        f"{remedy if sheet.delimiter else 'give every column a heading'}"
    )
