"""Opening a table of any format with pandas, and reading it a part at a time."""

import lzma
import re
import warnings
import zipfile
import zlib
from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import geopandas as gpd
import pandas as pd
import pyarrow
from pandas.api.types import is_numeric_dtype
from pandas.io.common import get_handle, infer_compression
from pyarrow import parquet

from ...support.parallel import each
from .header import (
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

HEAD = 10_000  # cells, which are read as text to find the header and the decimal mark
PART, FEWEST_ROWS = 2**22, 1000  # cells read at a time; but each column has a cost in every part
SAMPLE = 2**17  # characters, on which the separator is judged
LARGE = 2**28  # bytes; pandas reads a smaller file at once, which is quicker
ROOM_FOR_NOTES = 40  # the commas in a note may give it so many more cells than the table has
TEXT = pd.ArrowDtype(pyarrow.string())  # the quickest to read; categories would take 007 for 7
NO_MARK = "\1"  # while the decimal mark is in doubt, pandas may read only whole numbers
TOO_WIDE = pd.errors.ParserError, pd.errors.ParserWarning  # or else a quote is left open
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
    width: int = 0  # the most cells in one of those
    large: bool = False  # whether it is too large to read at once

    def parts(self, text: Sequence[Any], missing: Sequence[str]) -> Iterator[Sheet]:
        """Every row, in parts. The `text` columns stay text; the `missing` cells become NaN."""
        head, header = self.head, list(self.head.frame.columns)
        yield (part := replace(head))
        head.decimal = part.decimal  # which the caller's reading of it may have settled
        words = [k for k, heading in enumerate(header) if heading in text]
        with ExitStack() as files:
            for frame in self._rest(words, missing, files) if self.read else ():
                frame = without_notes(without_blanks(frame), len(header))
                yield (part := replace(head, frame=under(header, frame, head)))
                head.decimal = part.decimal

    def _rest(
        self, words: list[int], missing: Sequence[str], files: ExitStack
    ) -> Iterator[pd.DataFrame]:
        """pandas starts again where it stopped, if the decimal mark shows or a row is wider."""
        done, width, rows = self.done, self.width, max(PART // self.width, FEWEST_ROWS)
        gaps = missing if missing == [""] else {k: missing for k in range(width) if k not in words}
        options: dict[str, Any] = {"dtype": dict.fromkeys(words, TEXT), "na_values": gaps}
        chunks, mark = None, self.head.decimal
        while True:
            with _explained(self.head):
                try:
                    if chunks is None or mark != self.head.decimal:
                        mark, size = self.head.decimal, rows if self.large else None
                        options |= {"skiprows": done, "names": range(width), "chunksize": size}
                        chunks = self.read(decimal=mark or NO_MARK, **options)
                        chunks = files.enter_context(chunks) if self.large else chunks
                    frame = next(chunks, None) if self.large else chunks
                except TOO_WIDE:
                    if width > self.width:
                        raise
                    chunks, width = None, width + ROOM_FOR_NOTES
                    continue
            if frame is None or frame.empty:
                return
            frame.index, done = range(done + 1, done + 1 + len(frame)), done + len(frame)
            for k, coded in zip(words, each(_coded, [frame[k] for k in words]), strict=True):
                frame[k] = pd.Series(coded, frame.index, copy=False)
            yield frame.copy() if width > FEWEST_ROWS else frame  # which gathers its columns
            if not self.large:
                return


def _coded(cells: pd.Series) -> pd.Categorical:
    """pandas's own conversion takes twice as long."""
    text = pyarrow.table({"text": cells})["text"]
    coded = (text.fill_null("") if text.null_count else text).dictionary_encode().combine_chunks()
    names = coded.dictionary.to_pylist()
    return pd.Categorical.from_codes(coded.indices.to_numpy(), names, validate=False)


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
            start = "\n".join(line.rstrip("\r\n") for line in file.handle.readlines(SAMPLE))
        if "\0" in start.rstrip("\0"):
            raise UnicodeError
        sheet.delimiter, rows, top = separator(start.removeprefix("\ufeff"), is_header)
        read = partial(
            pd.read_csv,
            path,
            sep=r"\s+" if sheet.delimiter == " " else sheet.delimiter,
            encoding=encoding,
            index_col=False,
            skipinitialspace=True,
            skip_blank_lines=False,  # so that the rows keep their numbers
            keep_default_na=False,
        )
        width = max([1, *map(len, rows)])
        count = None if whole else top + 2 + HEAD // width
        as_text = partial(read, dtype=object, nrows=count, na_filter=False)
        try:
            cells = as_text(names=range(width)).to_numpy()
        except TOO_WIDE:
            cells = as_text(names=range(width + ROOM_FOR_NOTES)).to_numpy()
    sheet.frame = pd.DataFrame(cells, range(1, len(cells) + 1), dtype=object)
    if len(cells) != count:
        return Table(below_header(sheet, is_header))
    large = path.stat().st_size > LARGE or bool(infer_compression(path, "infer"))
    return Table(below_header(sheet, is_header), read, count, width, large)


@contextmanager
def _explained(sheet: Sheet) -> Iterator[None]:
    """Turn the errors of reading a file of text into their causes."""
    try:
        with warnings.catch_warnings(action="ignore", category=pd.errors.DtypeWarning):
            warnings.simplefilter("error", pd.errors.ParserWarning)  # of cells that it would drop
            yield
    except UnicodeError as error:
        raise ValueError(
            f"{sheet.name} is not text in UTF-8, or in the encoding given; {OTHER_ENCODINGS}; if "
            "it is a binary file, such as OMX, save it as .xlsx or as CSV"
        ) from error
    except (EOFError, zlib.error, lzma.LZMAError, zipfile.BadZipFile) as error:
        raise ValueError(f"{sheet.name} is cut short or damaged; fetch it again") from error
    except TOO_WIDE as error:
        if "EOF" in str(error):
            raise ValueError(f"{sheet.name} has a quote that is never closed ({error})") from error
        raise too_wide(sheet, [*re.findall(r"line (\d+)", str(error)), "unknown"][0]) from error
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
    page = page.loc[:, (page != "").any()].astype(object).rename(index=lambda k: k + 1)
    return below_header(Sheet(path.name, page, form.decimal, workbook=True), is_header)


def _with_ids_as_columns(frame: pd.DataFrame) -> pd.DataFrame:
    """A stored frame with its rows numbered from one. If its index held ids, they are kept."""
    square = list(map(str, frame.index[:3])) == list(map(str, frame.columns[:3]))
    if square or any(frame.index.names) or not is_numeric_dtype(frame.index):
        unnamed = frame.index.names == [None] and "" not in frame
        frame = (frame.rename_axis("") if unnamed else frame).reset_index()
    return frame.set_axis(pd.RangeIndex(1, len(frame) + 1))
