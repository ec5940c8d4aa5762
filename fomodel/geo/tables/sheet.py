"""Rows of a table, whose columns are found by name and whose faults are reported by place."""

import warnings
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from decimal import Decimal
from numbers import Real
from typing import Any, NoReturn

import numpy as np
import pandas as pd

from ...support.checks import Floats, Ints, Mask
from ...support.labels import as_id
from .formulas import unprotect
from .spelling import OTHER, SPELLING, Marks, key, plain, why_not_a_number

EMPTY = "the id is empty; fill it in, or if the row holds totals or a note, delete it"
LISTED = 20  # headings in a message
SWAP = str.maketrans(OTHER)
NOT_NUMBERS = bool, np.timedelta64  # although Python counts them as real


def note(message: str) -> None:
    """Say what was done to a table."""
    warnings.warn(message, stacklevel=4)


def clean(cell: Any) -> str:
    """A cell as an id or a heading, without an old end-of-file mark or our guard of formulas."""
    return unprotect(as_id(cell).rstrip("\x1a"))


@dataclass
class Sheet:
    """The frame's index holds row numbers as the user sees them."""

    name: str
    frame: pd.DataFrame
    stated: str | None = None  # the decimal mark, as the user gave it
    delimiter: str = ""  # none, unless the file is text
    decimal: str | None = None  # the mark, once `numbers` has settled it
    above: str = ""  # any label of the rows that stood on a row of its own
    blank_gaps: bool = False  # whether NaN stands for an empty cell, and not for a word such as NA
    workbook: bool = False  # in which a formula with no saved value looks like an empty cell

    def fail(self, place: Any, column: Any, problem: str) -> NoReturn:
        row = self.frame.index[place]
        raise ValueError(f"{self.name}, row {row}, column {column!r}: {problem}")

    def refuse(self, where: Mask, columns: list[Any], problem: str) -> None:
        """Fail at the first cell of this mask, if any. In `problem`, {} stands for the cell."""
        if where.any():
            place, k = divmod(int(np.argmax(where)), len(columns))
            cell = self.frame[columns[k]].iloc[place : place + 1].tolist()[0]
            self.fail(place, columns[k], problem.replace("{}", repr(cell), 1))

    def find(self, role: str, usual: Iterable[str], given: str | None = None) -> Any:
        """The column that the user named, else the first with a usual name, else None."""
        keys = list(map(key, self.frame.columns))
        for name in map(key, usual if given is None else [given]):
            places = [k for k, heading in enumerate(keys) if heading == name]
            found = list(self.frame.columns[places])
            if given is not None and found.count(given) == 1:
                return given
            if len(found) > 1:
                raise ValueError(
                    f"{self.name}, header row, columns {[k + 1 for k in places]}: each could hold "
                    f"the {role} ({', '.join(map(repr, found))}); rename all but one"
                )
            if found:
                return found[0]
        if given is not None:
            self.lacks(f"{given!r} for the {role}")
        return None

    def lacks(self, what: str, keywords: str = "") -> NoReturn:
        headings = ", ".join(map(repr, self.frame.columns[:LISTED]))
        how = f", with {keywords}" if keywords else ""
        raise ValueError(f"{self.name} has no column {what}; name one of {headings}{how}")

    def codes(self, column: Any) -> tuple[Ints, list[str]]:
        """A column's distinct cells as ids, and which of them each row holds."""
        cells = self.frame[column]
        if cells.dtype.kind == "f":
            rounded = cells.abs() > 2 / np.finfo(cells.dtype.type).eps
            self.refuse(rounded.to_numpy(), [column], "floating point has rounded this id, {}")
        if self.delimiter and cells.dtype == "category":  # as `Table.parts` made it
            codes, names = cells.array.codes, cells.array.categories
            sample = np.concatenate([codes[: len(names)], codes[:: 1 + len(names) // 8]])
            if len(np.unique(sample)) == len(names):  # so none has gone with its rows
                return codes, list(map(clean, names.tolist()))
        codes, names = pd.factorize(cells, use_na_sentinel=False)
        return codes, list(map(clean, names.tolist()))

    def keep(self, column: Any, wanted: Callable[[str], bool]) -> None:
        """Keep only the rows whose id in this column passes the test."""
        codes, names = self.codes(column)
        if not all(passed := list(map(wanted, names))):
            self.frame = self.frame[np.array(passed)[codes]]

    def ids(self, column: Any) -> list[str]:
        """A column in which every row has an id of its own."""
        codes, names = self.codes(column)
        ids = pd.Series(np.array(names, object)[codes])
        self.refuse((ids == "").to_numpy(), [column], EMPTY)
        if ids.duplicated().any():
            place = ids.duplicated().argmax()
            first = self.frame.index[(ids == ids[place]).argmax()]
            self.fail(
                place, column, f"the id {ids[place]!r} is also in row {first}; ids must differ"
            )
        return ids.tolist()

    def only_numbers_rows(self, column: Any, others: Iterable[Any]) -> bool:
        """Whether a column counts the rows, while one of the others could hold ids like those."""

        def whole_numbers(heading: Any) -> list[int]:
            cells = list(map(as_id, self.frame[[heading]].to_numpy()[:, 0]))
            fit = all(map(str.isdecimal, cells)) and len(set(cells)) == len(cells)
            return list(map(int, cells)) if fit else []

        rows = len(self.frame)
        counts = whole_numbers(column) in ([*range(rows)], [*range(1, rows + 1)])
        return counts and any(map(whole_numbers, others))

    def numbers(
        self,
        columns: list[Any],
        kind: str,
        words: Callable[[str], float | None],
        remedy: str = "correct it",
        hint: str | None = None,
    ) -> Floats:
        """These columns as numbers, where `words` gives the value of any text that is allowed.

        `kind` and `hint` are as for `Marks.mark`. Whatever pandas has not already made a number of
        is looked at once for each distinct cell. In `remedy`, {} stands for the cell.
        """
        block = self.frame if columns == list(self.frame) else self.frame[columns]  # with no copy
        text = np.array([dtype.kind not in "iuf" for dtype in block.dtypes], bool)
        if not text.any():
            return block.astype(float).to_numpy(copy=True)
        values = np.empty(block.shape)
        values[:, ~text] = block.loc[:, ~text].to_numpy(float, na_value=np.nan)
        columns = list(block.columns[text])
        codes, cells = pd.factorize(block.loc[:, text].to_numpy(object).ravel())
        written = np.array([isinstance(cell, str) for cell in cells], bool)
        if self.decimal is None:
            marks = Marks(cells[written])
            self.decimal = marks.mark(kind, self.delimiter, self.stated, hint)
            if self.decimal is None and marks.doubtful:
                first = list(map(plain, cells)).index(marks.doubtful[0])
                problem = '{} is ambiguous; name the decimal mark, with decimal="." or decimal=","'
                self.refuse(codes == first, columns, problem)

        mark = self.decimal or "."
        parsed = np.full(len(cells) + 1, np.nan)  # the last is for code -1, a cell that is NaN
        simple = (
            [cell.translate(SWAP) for cell in cells[written]] if mark == "," else cells[written]
        )
        parsed[:-1][written] = pd.to_numeric(simple, errors="coerce")
        stored = np.array([type(cell) is float for cell in cells], bool)
        parsed[:-1][stored] = cells[stored]
        for k in np.flatnonzero(~np.isfinite(parsed[:-1])):  # in the order of their first rows
            cell = plain(cells[k])
            if written[k] and SPELLING[mark].fullmatch(cell):
                parsed[k] = float(cell.replace(OTHER[mark], "").replace(",", "."))
            elif written[k] and (value := words(cell)) is not None:
                parsed[k] = value
            elif isinstance(cells[k], Real | Decimal) and not isinstance(cells[k], NOT_NUMBERS):
                parsed[k] = cells[k]
            else:
                advice = remedy.replace("{}", str(cells[k]).strip())
                self.refuse(codes == k, columns, f"{why_not_a_number(cells[k], mark)}; {advice}")
        values[:, text] = parsed[codes].reshape(len(block), len(columns))
        return values
