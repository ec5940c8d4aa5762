"""Rows of a table, whose columns are found by name and whose faults are reported by place."""

import warnings
from collections.abc import Callable, Collection, Iterable, Sequence
from dataclasses import dataclass
from decimal import Decimal
from numbers import Real
from typing import Any, NoReturn

import numpy as np
import pandas as pd

from ...support.checks import Floats, Ints
from ...support.labels import as_id
from .spelling import (
    DASHES,
    EITHER,
    INFINITE,
    MISSING,
    SPELLING,
    key,
    not_a_cost,
    not_a_count,
    not_a_flow,
    not_a_number,
    plain,
)

EMPTY = "the id is empty; fill it in, or if the row holds totals or a note, delete it"
LISTED = 20  # headings in a message

Explain = Callable[[str, str], str]  # from a cell and the decimal mark, why it is refused


def note(message: str) -> None:
    """Say what was assumed, or left out."""
    warnings.warn(message, stacklevel=4)


@dataclass
class Sheet:
    """The frame's index holds row numbers as the user sees them."""

    name: str
    frame: pd.DataFrame
    decimal: str | None = None  # as given by the user, or shown by the cells
    delimiter: str = ","

    def fail(self, place: int, column: Any, problem: str) -> NoReturn:
        row = self.frame.index[place]
        raise ValueError(f"{self.name}, row {row}, column {column!r}: {problem}")

    def find(self, role: str, usual: Iterable[str], given: str | None = None) -> Any:
        """The column that the user named, else the first with a usual name, else None."""
        keys = list(map(key, self.frame.columns))
        for name in usual if given is None else [given]:
            places = [k for k, heading in enumerate(keys) if heading == key(name)]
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

    def lacks(self, what: str) -> NoReturn:
        headings = ", ".join(map(repr, self.frame.columns[:LISTED]))
        raise ValueError(f"{self.name} has no column {what}; name one of {headings}")

    def codes(self, column: Any) -> tuple[Ints, list[str]]:
        """A column's distinct cells as ids, and which of them each row holds."""
        cells = self.frame[column]
        if cells.dtype.kind == "f":
            rounded = cells.abs() > 2 / np.finfo(cells.dtype.type).eps
            if rounded.any():
                problem = "floating point has rounded this id; load ids as text"
                self.fail(rounded.argmax(), column, problem)
        if isinstance(cells.dtype, pd.CategoricalDtype):
            codes, names = cells.array.codes, cells.dtype.categories.tolist()
            if _uses_all(codes, len(names)):  # so it is coded already
                return codes, list(map(as_id, names))
        codes, names = pd.factorize(cells, use_na_sentinel=False)
        return codes, list(map(as_id, names))

    def ids(self, column: Any) -> list[str]:
        """A column in which every row has an id of its own."""
        codes, names = self.codes(column)
        ids = pd.Series(np.array(names, object)[codes])
        if (ids == "").any():
            self.fail((ids == "").argmax(), column, EMPTY)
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

    def numbers(self, columns: list[Any], signed: Sequence[Any] = ()) -> Floats:
        """These columns as finite numbers. Outside `signed` they are counts, and a dash is none."""
        values = self._parse(columns, dict.fromkeys(DASHES, -0.0) | {"": np.nan}, not_a_count)
        self._refuse(np.isnan(values), columns, "the cell is empty; write a number")
        self._refuse(np.isinf(values), columns, "{} is not a finite number")
        count = np.array([column not in signed for column in columns], bool)
        self._refuse((values < 0) & count, columns, "{} is negative; give zero or more")
        if signed:
            dashes = self.frame[columns].isin(DASHES).to_numpy() & ~count
            self._refuse(dashes, columns, "{} is not a position")
        return values + 0.0  # which turns -0.0 into 0.0

    def flows(self, columns: list[Any], words: Collection[str], numbers: Sequence[float]) -> Floats:
        """These columns as counts, with zero for a dash and for these words and numbers."""
        none = {"": np.nan} | dict.fromkeys([*DASHES, *words], 0.0)
        values = self._parse(columns, none, not_a_flow)
        values[np.isin(values, numbers)] = 0
        if words and (gaps := np.isnan(values)).any() and {"", *MISSING} & set(words):
            values[gaps] = 0  # a stored table has NaN for all of those
        empty = 'the cell is empty; write a number, or if that means nobody, say so (--no-flow "")'
        self._refuse(np.isnan(values), columns, empty)
        self._refuse(np.isinf(values), columns, "{} is not a finite number")
        if (negative := values < 0).any():
            remedy = f"if it stands for none, say so (--no-flow={values[negative][0]:.12g})"
            self._refuse(negative, columns, f"{{}} is negative; give zero or more, or {remedy}")
        return values

    def costs(self, columns: list[Any], no_route: Collection[str], gaps: Collection[str]) -> Floats:
        """These columns as numbers, with inf for the text in `no_route` and NaN for any `gaps`."""
        words = dict.fromkeys([*MISSING, *gaps], np.nan)
        return self._parse(
            columns, words | dict.fromkeys([*INFINITE, *no_route], np.inf), not_a_cost
        )

    def _refuse(self, where: Any, columns: list[Any], problem: str) -> None:
        """Fail at the first cell of this mask, if any. In `problem`, {} stands for the cell."""
        if where.any():
            place, k = divmod(int(np.argmax(where)), len(columns))
            cell = self.frame[columns[k]].iloc[place : place + 1].tolist()[0]
            shown = repr(cell) if isinstance(cell, str) else str(cell)
            self.fail(place, columns[k], problem.replace("{}", shown, 1))

    def _parse(self, columns: list[Any], words: dict[str, float], explain: Explain) -> Floats:
        """These columns as numbers, where `words` gives the value of any text that is allowed.

        Whatever pandas has not made a number of is looked at here, once per distinct cell.
        """
        block = self.frame[columns]
        text = np.array([kind.kind not in "iuf" for kind in block.dtypes], bool)
        if not text.any():
            return block.to_numpy(float, na_value=np.nan, copy=True)
        values = np.empty(block.shape)
        values[:, ~text] = block.loc[:, ~text].to_numpy(float, na_value=np.nan)
        columns = list(block.columns[text])
        codes, cells = pd.factorize(block.loc[:, text].to_numpy(object).ravel())
        written = {k: plain(cell) for k, cell in enumerate(cells) if isinstance(cell, str)}
        unclear = self._settle_decimal_mark({k: t for k, t in written.items() if t not in words})
        problem = '{} is ambiguous; say if the decimal mark is "." or "," (--decimal)'
        self._refuse(np.isin(codes, unclear), columns, problem)

        mark = self.decimal or "."
        parsed = np.full(len(cells) + 1, np.nan)  # the last is for code -1, a cell that is NaN
        for k, cell in enumerate(cells):  # in the order of their first rows
            if k not in written:
                if not _is_stored_number(cell):
                    self._refuse(codes == k, columns, not_a_number(cell))
                parsed[k] = cell
            elif written[k] in words:
                parsed[k] = words[written[k]]
            elif SPELLING[mark].fullmatch(written[k]):
                grouping = "." if mark == "," else ","
                parsed[k] = float(written[k].replace(grouping, "").replace(",", "."))
            else:
                self._refuse(codes == k, columns, explain(cell, mark))
        values[:, text] = parsed[codes].reshape(len(block), len(columns))
        return values

    def _settle_decimal_mark(self, written: dict[int, str]) -> list[int]:
        """The cells may show which it is; it is never guessed. Returns those left in doubt."""
        if self.decimal is not None:
            return []
        point, comma = ({k for k, t in written.items() if SPELLING[m].fullmatch(t)} for m in ".,")
        if point != comma:
            self.decimal = "." if len(point - comma) >= len(comma - point) else ","
            return []
        either = [k for k in point if EITHER.fullmatch(written[k])]
        # Outside semicolon files, a lone point is a decimal point.
        return [k for k in either if self.delimiter == ";" or "," in written[k]]


def _uses_all(codes: Ints, count: int) -> bool:
    """Whether each code occurs, and no NaN. In a table of pairs, a sample is enough to show it."""
    if codes.min(initial=0) < 0:
        return False
    sample = np.concatenate([codes[: 4 * count], codes[:: 1 + count // 8]])
    return any(np.bincount(rows, minlength=count).all() for rows in (sample, codes))


def _is_stored_number(cell: Any) -> bool:
    return isinstance(cell, Real | Decimal) and not isinstance(cell, bool | np.timedelta64)
