"""Opening a table of any format with pandas, and reading it a part at a time."""

import lzma
import re
import zipfile
import zlib
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import partial
from itertools import islice
from pathlib import Path
from typing import Any, NamedTuple

import geopandas as gpd
import pandas as pd
from pandas.api.types import is_numeric_dtype
from pandas.io.common import get_handle
from pyarrow import parquet

from .header import (
    TOP,
    IsHeader,
    below_header,
    first_rows,
    separator,
    too_wide,
    under,
    without_blanks,
    without_notes,
)
from .sheet import Sheet

HEAD = 20_000  # cells, which are read as text to find the header and the decimal mark
PART, FEWEST_ROWS = 2**21, 1000  # cells read at a time; but each column has a cost in every part
SMALL, ROOM_FOR_NOTES = 2**22, 40  # in a file of so few bytes, a note may have so many more cells
NO_MARK = "\1"  # while the decimal mark is in doubt, pandas may read only whole numbers
WORKBOOKS = ".xlsx", ".xlsm", ".xls", ".ods"
OTHER_ENCODINGS = (
    'name its encoding, which for Excel is usually encoding="cp932" in Japan, encoding="cp1252" in '
    'the West, or encoding="utf-16" for Unicode text'
)


class Form(NamedTuple):
    """What the user says of one file."""

    encoding: str | None = None
    decimal: str | None = None
    sheet: str | None = None
    as_is: bool = False

    @classmethod
    def of(cls, source: Any, role: str, options: Mapping[str, Any]) -> "Form":
        """Each option is a value, or a dict of them by role, by file, or by None for the rest."""
        keys: list[Any] = [role, None]
        if isinstance(source, str | Path):
            keys[1:1] = source, Path(source), str(source), Path(source).name

        def chosen(value: Any) -> Any:
            return (
                next((value[k] for k in keys if k in value), None)
                if isinstance(value, dict)
                else value
            )

        form = cls(*(chosen(options.get(name)) for name in cls._fields))
        if form.decimal not in (None, ".", ","):
            raise ValueError(f'decimal must be "." or ","; got {form.decimal!r}')
        return form


@dataclass
class Table:
    """The first rows, as they were written, and a way to read any others."""

    head: Sheet
    read: Any = None  # `pandas.read_csv`, set to this file
    done: int = 0  # the rows of the file that the head covers

    def parts(self, text: Sequence[Any], missing: Sequence[str]) -> Iterator[Sheet]:
        """Every row, in parts. The `text` columns stay text; the `missing` cells become NaN."""
        head, header, done = self.head, list(self.head.frame.columns), self.done
        rows = max(PART // len(header), FEWEST_ROWS)
        for first in range(0, len(head.frame), rows):
            yield (part := replace(head, frame=head.frame.iloc[first : first + rows]))
            head.decimal = part.decimal  # which the caller's reading of it may have settled
        words = [k for k, heading in enumerate(header) if heading in text]
        gaps = {
            k: [] if k in words else missing if k < len(header) else [""]
            for k in range(len(header) + 1)
        }
        options = {"dtype": dict.fromkeys(words, object), "na_values": gaps, "chunksize": rows}
        while self.read:  # again from where it stopped, if the decimal mark has only now shown
            mark = head.decimal
            with (
                _explained(head),
                self.read(skiprows=done, decimal=mark or NO_MARK, **options) as chunks,
            ):
                for frame in chunks:
                    frame.index, done = range(done + 1, done + 1 + len(frame)), done + len(frame)
                    for k in words:  # asked for categories, pandas would take 007 for 7
                        frame[k] = pd.Categorical.from_codes(*pd.factorize(frame[k].to_numpy()))
                    frame = without_notes(without_blanks(frame), len(header))
                    yield (part := replace(head, frame=under(header, frame, head)))
                    head.decimal = part.decimal
                    if part.decimal != mark:
                        break
                else:
                    return


def open_table(source: Any, is_header: IsHeader, form: Form, whole: bool = False) -> Table:
    """From a DataFrame or a file. With `whole`, the head holds every row."""
    if isinstance(source, pd.DataFrame):
        named = any(name is not None and name not in source for name in source.index.names)
        table = Table(Sheet("the table", source.reset_index() if named else source, form.decimal))
    elif Path(source).suffix.lower() in STORED:
        table = Table(_stored(Path(source), is_header, form))
    else:
        table = _text(Path(source), is_header, form, whole)
    if table.head.frame.empty:
        raise ValueError(f"{table.head.name} has no rows of data")
    return table


def _text(path: Path, is_header: IsHeader, form: Form, whole: bool) -> Table:
    sheet, encoding = Sheet(path.name, pd.DataFrame(), form.decimal), form.encoding or "utf-8"
    with _explained(sheet):
        with get_handle(path, "r", encoding=encoding, compression="infer") as file:
            start = "\n".join(line.rstrip("\r\n") for line in islice(file.handle, 2 * TOP))
        if "\0" in start.rstrip("\0"):
            raise UnicodeError
        sheet.delimiter, rows = separator(start.removeprefix("\ufeff"), is_header)
        width = max(map(len, rows), default=0) + 1
        read = partial(
            pd.read_csv,
            path,
            sep=r"\s+" if sheet.delimiter == " " else sheet.delimiter,
            encoding=encoding,
            names=range(width + ROOM_FOR_NOTES * (path.stat().st_size < SMALL)),
            index_col=False,
            skipinitialspace=True,
            skip_blank_lines=False,  # so that the rows keep their numbers
            keep_default_na=False,
            low_memory=False,
        )
        count = None if whole else max(HEAD // width, len(rows))
        sheet.frame = read(dtype=object, nrows=count).rename(index=lambda k: k + 1)
    return Table(
        below_header(sheet, is_header), read if len(sheet.frame) == count else None, count or 0
    )


@contextmanager
def _explained(sheet: Sheet) -> Iterator[None]:
    """Turn the errors of reading a file of text into their causes."""
    try:
        yield
    except UnicodeError as error:
        raise ValueError(
            f"{sheet.name} is not text in UTF-8, or in the encoding given; {OTHER_ENCODINGS}; if "
            "it is a binary file, such as OMX, save it as .xlsx or as CSV"
        ) from error
    except (EOFError, zlib.error, lzma.LZMAError, zipfile.BadZipFile) as error:
        raise ValueError(f"{sheet.name} is cut short or damaged; fetch it again") from error
    except pd.errors.ParserError as error:
        if wide := re.search(r"fields in line (\d+)", str(error)):
            raise too_wide(sheet, wide[1]) from error
        raise ValueError(f"{sheet.name} has a quote that is never closed ({error})") from error
    except LookupError as error:
        raise ValueError(f"{sheet.name}: {error}; {OTHER_ENCODINGS}") from error


def _read_parquet(path: Path) -> pd.DataFrame:
    """GeoParquet keeps its shapes and their coordinate system."""
    described = parquet.ParquetDataset(path).schema.metadata or {}
    return gpd.read_parquet(path) if b"geo" in described else pd.read_parquet(path)


STORED: dict[str, Any] = dict.fromkeys(
    WORKBOOKS, partial(pd.read_excel, sheet_name=None, header=None, dtype=object, na_filter=False)
)
STORED |= {".parquet": _read_parquet, ".dta": partial(pd.read_stata, convert_categoricals=False)}


def _stored(path: Path, is_header: IsHeader, form: Form) -> Sheet:
    """A Parquet or Stata file, or a workbook."""
    ending = path.suffix.lower()
    try:
        found = STORED[ending](path)
    except (FileNotFoundError, MemoryError):
        raise
    except Exception as error:  # each reader has errors of its own
        problem = f"is not a readable {ending} file ({error}); save it as .xlsx or as CSV"
        raise ValueError(f"{path.name} {problem}") from error
    if ending not in WORKBOOKS:
        return Sheet(path.name, _with_ids_as_columns(found), form.decimal)
    pages = {name: without_blanks(page) for name, page in found.items() if not page.empty}
    tables = [name for name, page in pages.items() if any(map(is_header, first_rows(page)))]
    names = (tables or list(pages)) if form.sheet is None else {form.sheet} & set(pages)
    if len(names) != 1:
        raise ValueError(f"{path.name} has the sheets {list(pages)}; choose one, with sheet=")
    # With no filter, only an error becomes NaN. True would count as the number one.
    page = pages[min(names)].map(
        lambda c: "#ERROR" if pd.isna(c) else str(c) if c is True or c is False else c
    )
    page = page.astype(object).rename(index=lambda k: k + 1)
    return below_header(Sheet(path.name, page, form.decimal, workbook=True), is_header)


def _with_ids_as_columns(frame: pd.DataFrame) -> pd.DataFrame:
    """A stored frame with its rows numbered from one. If its index held ids, they are kept."""
    square = list(map(str, frame.index[:3])) == list(map(str, frame.columns[:3]))
    if square or any(frame.index.names) or not is_numeric_dtype(frame.index):
        unnamed = frame.index.names == [None] and "" not in frame
        frame = (frame.rename_axis("") if unnamed else frame).reset_index()
    return frame.set_axis(pd.RangeIndex(1, len(frame) + 1))
