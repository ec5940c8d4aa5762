"""Opening a table of any format, and reading it a part at a time."""

import lzma
import zipfile
import zlib
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import partial
from itertools import chain
from pathlib import Path
from typing import Any, BinaryIO

import geopandas as gpd
import pandas as pd
from pandas.api.types import is_numeric_dtype
from pyarrow import parquet

from .blocks import BlockParser, decoded, whole_rows
from .encoding import open_text
from .header import TOP, IsHeader, Row, below_header, split
from .sheet import Sheet, note
from .workbook import read_workbook

SMALL = 500_000  # bytes; the whole of such a file is its head
HEAD, HEAD_ROWS = 16_000, 12  # the least of a larger one, on which its layout is judged
PART = 2**23  # bytes read at a time; a larger buffer would come from fresh memory each time
CELL = 8  # bytes, about, in a cell
# Each column has a cost of its own in every part, so a wide table is read in larger ones.
WIDE, WIDE_PARTS = 2000, 4
WORKBOOKS = ".xlsx", ".xlsm", ".xls", ".ods"


def _read_parquet(path: Path) -> pd.DataFrame:
    """GeoParquet keeps its shapes and their coordinate system."""
    described = parquet.ParquetDataset(path).schema.metadata or {}
    return gpd.read_parquet(path) if b"geo" in described else pd.read_parquet(path)


STORED: dict[str, Any] = dict.fromkeys(WORKBOOKS, read_workbook)
STORED |= {".parquet": _read_parquet, ".dta": partial(pd.read_stata, convert_categoricals=False)}


@dataclass
class Table:
    """The first rows, as they were written, and any text still to be read."""

    head: Sheet
    rest: BinaryIO | None = None
    line: int = 0  # the number of the last row read
    width: int = 0  # the cells in that row, empty ones included

    def parts(self, text: Sequence[Any], missing: Sequence[str]) -> Iterator[Sheet]:
        """Every row, in parts. The `text` columns stay text; the `missing` cells become NaN."""
        head, columns = self.head, len(self.head.frame.columns)
        size = PART * WIDE_PARTS if columns > WIDE else PART
        step = max(1, size // CELL // columns)
        frames: Iterator[pd.DataFrame]
        frames = (head.frame.iloc[k : k + step] for k in range(0, len(head.frame), step))
        if self.rest:
            parser = BlockParser(head, self.width, text, missing)
            frames = chain(frames, parser.frames(self.rest, size, self.line))
        for frame in frames:
            part = replace(head, frame=frame)
            yield part
            head.decimal = part.decimal  # which the caller's reading of it may have shown

    def whole(self) -> Sheet:
        if self.rest is None:
            return self.head
        parts = [part.frame for part in self.parts(list(self.head.frame.columns), [""])]
        return replace(self.head, frame=pd.concat([part.astype(object) for part in parts]))


@contextmanager
def open_table(
    source: Any,
    is_header: IsHeader,
    encoding: str | None,
    decimal: str | None,
    sheet: str | None = None,
) -> Iterator[Table]:
    """From a DataFrame or a file, whose rows above the header are skipped."""
    if decimal not in (None, ".", ","):
        raise ValueError(f'decimal must be "." or ","; got {decimal!r}')
    if isinstance(source, pd.DataFrame):
        named = any(name is not None and name not in source for name in source.index.names)
        yield Table(_filled(Sheet("the table", source.reset_index() if named else source, decimal)))
        return
    path = Path(source)
    if path.suffix.lower() in STORED:
        yield Table(_filled(replace(_stored(path, is_header, sheet), decimal=decimal)))
        return
    try:
        with open_text(path, encoding) as file:
            rows, delimiter = split(path.name, _first_text(path, file), is_header)
            head = replace(below_header(path.name, rows, is_header, delimiter), decimal=decimal)
            yield Table(_filled(head), file, len(rows), len(rows[-1]))
    except (EOFError, zlib.error, lzma.LZMAError, zipfile.BadZipFile) as error:
        raise ValueError(f"{path.name} is cut short or damaged; fetch it again") from error


def _first_text(path: Path, file: BinaryIO) -> str:
    """All of a small file, or enough rows of a large one to find its header."""
    text = whole_rows(file, HEAD)
    while path.stat().st_size <= SMALL and (more := whole_rows(file, PART)):
        text += more
    while text.count(b"\n") < HEAD_ROWS and (line := whole_rows(file, 0)):
        text += line
    return decoded(text).removeprefix("\ufeff")


def _stored(path: Path, is_header: IsHeader, sheet: str | None) -> Sheet:
    """A Parquet or Stata file, or a workbook."""
    ending = path.suffix.lower()
    try:
        found = STORED[ending](path)
    except (ImportError, FileNotFoundError, MemoryError):
        raise
    except Exception as error:  # each reader has errors of its own
        raise ValueError(f"{path.name} is not a readable {ending} file ({error})") from error
    if ending in WORKBOOKS:
        return _from_workbook(path, found, is_header, sheet)
    return Sheet(path.name, _with_ids_as_columns(found))


def _with_ids_as_columns(frame: pd.DataFrame) -> pd.DataFrame:
    """A stored frame with its rows numbered from one. If its index held ids, they are kept."""
    square = list(map(str, frame.index[:3])) == list(map(str, frame.columns[:3]))
    if square or any(frame.index.names) or not is_numeric_dtype(frame.index):
        unnamed = frame.index.names == [None] and "" not in frame
        frame = (frame.rename_axis("") if unnamed else frame).reset_index()
    return frame.set_axis(pd.RangeIndex(1, len(frame) + 1))


def _from_workbook(
    path: Path, pages: dict[str, list[Row]], is_header: IsHeader, sheet: str | None
) -> Sheet:
    """The sheet that is named, or else the first with a header."""
    if sheet is None:
        tables = [name for name, rows in pages.items() if any(map(is_header, rows[:TOP]))]
        sheet = [*tables, *pages][0]
        if len(tables) > 1:
            note(f"{path.name} has tables on the sheets {tables}; the first is used")
    elif sheet not in pages:
        raise ValueError(f"{path.name} has the sheets {list(pages)}; name one")
    return below_header(path.name, pages[sheet], is_header, ",")


def _filled(sheet: Sheet) -> Sheet:
    """The same sheet, unless it has no rows."""
    if sheet.frame.empty:
        raise ValueError(f"{sheet.name} has no rows of data")
    return sheet
