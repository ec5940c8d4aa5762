"""The bulk of a large text table, parsed by pyarrow a block at a time."""

import io
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any, BinaryIO

import numpy as np
import pandas as pd
import pyarrow as pa
from pyarrow import csv

from .header import as_frame, clean, numbered, split_by, squeezed
from .sheet import Sheet

ROW = 2**16  # bytes to spare for the end of the last row
NO_POINT = "\1"  # while the decimal mark is in doubt, only whole numbers count as numbers


def whole_rows(file: Any, size: int) -> bytearray:
    """At least this many bytes, if there are so many, up to the end of a row."""
    data = bytearray(size + ROW)  # read in place, as joining pieces would copy them all
    del data[file.readinto(memoryview(data)[:size]) :]
    data += file.readline()
    quotes = data.count(b'"') if b'"' in data else 0
    while quotes % 2 and (line := file.readline()):
        data += line
        quotes += line.count(b'"')
    return data


def decoded(data: bytearray) -> str:
    return io.TextIOWrapper(io.BytesIO(data), "utf-8-sig").read()  # with every kind of line end


@dataclass
class BlockParser:
    """Rows laid out as in `head`. The `text` columns stay text; the `missing` cells become NaN."""

    head: Sheet
    width: int  # the cells in a row, empty ones included
    text: Sequence[Any]
    missing: Sequence[str]
    cleaned: dict[str, str] = field(default_factory=dict)  # each cell of text seen so far

    def frames(self, file: BinaryIO, size: int, line: int) -> Iterator[pd.DataFrame]:
        """The rest of the file, in blocks of this size. `line` rows have been read already."""
        while block := whole_rows(file, size):
            frame, rows = self._frame(block, line)
            line += rows
            yield frame

    def _frame(self, block: bytearray, line: int) -> tuple[pd.DataFrame, int]:
        """A block's rows, numbered as in the file, and how many it has with the blank ones."""
        head, header = self.head, list(self.head.frame.columns)
        try:
            frame = self._as_frame(self._parse(block))
        except ValueError:  # it is untidy or at fault, so look at it cell by cell
            rows = split_by(head.delimiter, decoded(block), head.name)
            return as_frame(head.name, numbered(rows, line + 1), header, head.delimiter), len(rows)
        frame.index += line + 1
        blank_rows = max(block.count(b"\n", len(_less_blank_rows(block))) - 1, 0)
        return frame, len(frame) + blank_rows

    def _parse(self, block: bytearray) -> pa.Table:
        head, header, block = self.head, self.head.frame.columns, _less_blank_rows(block)
        if head.delimiter == " ":
            block = bytearray(squeezed(decoded(block)).encode())
        quoted = b'"' in block
        if quoted and block.count(b'"') % 2:
            raise ValueError("a quote may never be closed")
        names = list(map(str, range(max(self.width, len(header)))))
        words = [names[k] for k, heading in enumerate(header) if heading in self.text]
        table = csv.read_csv(
            pa.py_buffer(block),
            # In one piece, so that each column of text is coded once.
            csv.ReadOptions(column_names=names, block_size=len(block) + 1, use_threads=False),
            csv.ParseOptions(
                delimiter=head.delimiter,
                quote_char='"' if quoted else False,  # quicker without
                ignore_empty_lines=False,
            ),
            csv.ConvertOptions(
                column_types=dict.fromkeys(words, pa.dictionary(pa.int32(), pa.string())),
                null_values=self.missing,
                check_utf8=not block.isascii(),
                true_values=[],
                false_values=[],
                decimal_point=head.decimal or (NO_POINT if head.delimiter == ";" else "."),
            ),
        )
        spare = (table[name].unique().to_pylist() for name in names[len(header) :])
        if any(set(cells) - {"", None} for cells in spare):
            raise ValueError("a row is too wide")
        if pa.binary() in table.schema.types:
            raise ValueError("the text is not UTF-8")
        return table.select(names[: len(header)])

    def _as_frame(self, table: pa.Table) -> pd.DataFrame:
        header = self.head.frame.columns
        is_text = header.isin(self.text)
        frame = table.select(np.flatnonzero(~is_text).tolist()).to_pandas(use_threads=False)
        for place in np.flatnonzero(is_text).tolist():
            frame.insert(place, f"text {place}", self._coded(table[place].chunk(0)))
        return frame.set_axis(header, axis=1)

    def _coded(self, column: pa.DictionaryArray) -> pd.Categorical:
        """pyarrow's own conversion checks and copies the codes, and takes several times as long."""
        cells = column.dictionary.to_pylist()
        new = set(cells) - self.cleaned.keys()
        if "" in new or any(cell.lstrip().startswith('"') for cell in new):
            raise ValueError("a blank row, or a quote after a space")
        self.cleaned |= {cell: clean(cell) for cell in new}
        categories = pd.Index([self.cleaned[cell] for cell in cells], object)
        return pd.Categorical.from_codes(column.indices.to_numpy(), categories, validate=False)


def _less_blank_rows(block: bytearray) -> bytearray:
    """Without any at its end."""
    return block.rstrip(b"\r\n") if block.endswith((b"\n\n", b"\n\r\n")) else block
