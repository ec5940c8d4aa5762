"""A square table, with zones' ids down its side and along its top."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from ...support.checks import Floats, Ints
from ...support.labels import as_id
from ..tables.formats import Table
from ..tables.sheet import Sheet, note
from ..tables.spelling import is_number, is_unnamed, key
from .cells import Listing, Request

NEAR_SUM = 0.02  # published totals differ from their parts by rounding and by withheld counts


def read_square(table: Table, request: Request) -> Listing:
    reader = SquareReader(table.head, request)
    for part in table.parts([reader.corner], request.cells.missing):
        reader.add(part)
    reader.report()
    side = f"{reader.side.prefixes[0]} {reader.corner}".strip()
    return Listing(table.head.name, reader.values, side=side)


class SquareReader:
    """Takes the rows a part at a time. A row or column with no label must be the others' sum."""

    def __init__(self, head: Sheet, request: Request) -> None:
        self.name, self.request, self.ids = head.name, request, request.matcher.ids
        self.corner, *header = head.frame.columns
        self.unlabelled_columns = [heading for heading in header if is_unnamed(heading)]
        labelled = [heading for heading in header if not is_unnamed(heading)]
        sites = self._match_header(head, labelled)
        order = np.argsort(sites)[np.count_nonzero(sites < 0) :]
        self.columns, self.sites = [labelled[k] for k in order], sites[order]
        self.columns_left_out = len(header) - len(self.columns)

        K, self.side = len(self.ids), replace(request.matcher)
        self.values = np.full((K, K), request.cells.unlisted)
        self.seen = np.zeros(K, bool)
        self.rows = 0
        self.unlabelled_rows: list[Sheet] = []

    def _match_header(self, head: Sheet, header: list[Any]) -> Ints:
        """The site of each column, or less than zero where it is to be left out."""
        names, top = list(map(as_id, header)), replace(self.request.matcher)
        sites = top.match(names)
        bare = is_number(self.corner) or self.corner in self.ids
        if bare and len(header) == len(self.ids) - 1:
            raise ValueError(
                f"{self.name} is a square of numbers with no ids down its side; add the zones' ids "
                "as its first column and row, or save it as .npy, in the zones' order"
            )
        misspelt = set(map(key, names)) & set(map(key, self.ids))
        if (sites < 0).all() and not misspelt and top.elsewhere(names) is None:
            head.lacks("for the origin and destination, and its headings are not zone ids")
        fault = top.fault(names, sites)
        if not fault and (again := pd.Index(sites).duplicated() & (sites >= 0)).any():
            place = int(again.argmax())
            zone = self.ids[sites[place]]
            problem = f"zone {zone!r} comes twice; keep one, or give a row for each pair, to add up"
            fault = place, problem
        if fault:
            place = 1 + list(head.frame.columns).index(header[fault[0]], 1)
            raise ValueError(f"{self.name}, header row, column {place}: {fault[1]}")
        absent = np.setdiff1d(range(len(self.ids)), sites)
        if len(absent) and not self.request.partial:
            raise ValueError(f"{self.name} has no column for zone {self.ids[absent[0]]!r}; add one")
        return sites

    def add(self, part: Sheet) -> None:
        self.rows += len(part.frame)
        codes, names = part.codes(self.corner)
        if "" in names:
            unlabelled = codes == names.index("")
            self.unlabelled_rows.append(replace(part, frame=part.frame[unlabelled]))
            part.frame = part.frame[~unlabelled]
        i = self.side.column(part, self.corner)
        part.frame, i = part.frame[i >= 0], i[i >= 0]
        if (again := self.seen[i] | pd.Index(i).duplicated()).any():
            part.fail(int(again.argmax()), self.corner, "this id is also in an earlier row")
        values = self._read(part, self.columns)
        every_column = len(self.sites) == len(self.ids)  # which is several times quicker to store
        self.values[i if every_column else np.ix_(i, self.sites)] = values
        self.seen[i] = True
        for column in self.unlabelled_columns:
            if not self._are_sums(self._read(part, [column])[:, 0], values.sum(axis=1)):
                problem = "this column has no id; give it one, or if it holds totals, delete it"
                part.fail(0, column, problem)

    def _read(self, part: Sheet, columns: list[Any]) -> Floats:
        return self.request.cells.read(part, columns, by_rows=False)

    def _are_sums(self, margin: Floats, sums: Floats) -> bool:
        return self.request.matcher.drop_outside or np.allclose(margin, sums, rtol=NEAR_SUM)

    def report(self) -> None:
        """Refuse what is missing, and say what was left out."""
        for part in self.unlabelled_rows:
            sums = self.values[np.ix_(self.seen, self.sites)].sum(axis=0)
            if not self._are_sums(self._read(part, self.columns), sums):
                problem = "the id is empty; fill it in, or if the row holds totals, delete it"
                part.fail(0, self.corner, problem)
        if not (self.seen.all() or self.request.partial):
            zone = self.ids[int(self.seen.argmin())]
            raise ValueError(f"{self.name} has no row for zone {zone!r}; add one")
        rows_left_out = self.rows - np.count_nonzero(self.seen)
        if rows_left_out or self.columns_left_out:
            lost = f"{_count(rows_left_out, 'row')} and {_count(self.columns_left_out, 'column')}"
            note(f"{self.name}: {lost}, of totals or outside the zones, are left out")


def _count(number: Any, noun: str) -> str:
    return f"1 {noun}" if number == 1 else f"{number} {noun}s"
