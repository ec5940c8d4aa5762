"""The text of a file as UTF-8, whatever its compression and its encoding."""

import bz2
import codecs
import gzip
import io
import lzma
import re
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, BinaryIO

import pyarrow as pa

from .sheet import note

MARKS = {
    codecs.BOM_UTF8: "utf-8-sig",
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
JAPANESE = re.compile("[\u3000-\u30ff\u4e00-\u9fff\uff01-\uff9f]")
HALF_WIDTH = re.compile("[\uff61-\uff9f]")  # rare in Japanese, and what GBK or EUC-KR turns into
UTF8_AS_WESTERN = re.compile("[ÂÃ][\xa0-\xbf]")

CONTROL = re.compile("[\0-\x08\x0e-\x19\x1c-\x1e]")
BLOCK = 2**22  # bytes
SNIFF, SNIFF_BINARY = 200, 2000  # bytes looked at for UTF-16, and for control characters
ZERO_BYTES = 0.4  # in UTF-16, over this share of every other byte is zero, as in ASCII characters
PACKED: dict[bytes, Any] = {b"\x1f\x8b": gzip.open, b"\xfd7zXZ": lzma.open}
PACKED |= {b"BZh%d" % level: bz2.open for level in range(1, 10)}
FOREIGN = {
    b"\x89HDF": "OMX or HDF5, which is not read; export one matrix as CSV or Parquet",
    b"<NUMBER OF": "TNTP, which is not read; write it as CSV, with a row for each pair of zones",
    b"\xd0\xcf\x11\xe0": "an Excel workbook in the old format; save it as .xlsx or as CSV",
    b"PAR1": "Parquet; give it the ending .parquet",
    b"%PDF": "a PDF; save the table as CSV",
}


@contextmanager
def open_text(path: Path, encoding: str | None) -> Iterator[BinaryIO]:
    """A file's text as UTF-8, unpacked if need be. Any other file is refused for what it is."""
    encoding = _encoding_of(path, encoding)
    try:
        is_utf8 = codecs.lookup(encoding).name in ("utf-8", "utf-8-sig")
    except LookupError as error:
        raise ValueError(f"there is no encoding {encoding!r}; name one such as cp932") from error
    try:
        with _unpacked(path) as file:
            if is_utf8:
                yield file
            else:
                stream = pa.transcoding_input_stream(pa.PythonFile(file, "r"), encoding, "utf-8")
                yield io.BufferedReader(stream)
    except UnicodeError as error:
        raise ValueError(
            f"{path.name} is not in {encoding} ({error}); name its encoding"
        ) from error


def _encoding_of(path: Path, given: str | None) -> str:
    """The one given, or shown by the first bytes, or else guessed from the first that tell."""
    with _unpacked(path) as file:
        start = file.read(BLOCK)
        encoding = given or _shown_by(start)
        _require_text(path.name, start, encoding)
        if encoding:
            return encoding
        block = start
        while block and block.isascii():  # plain ASCII tells nothing
            block = file.read(BLOCK)
        return guess_encoding(block + file.readline(), path.name, rows=block is start)


def _shown_by(start: bytes) -> str | None:
    """The encoding that a byte order mark shows, or UTF-16 by its zero bytes."""
    for mark, encoding in MARKS.items():
        if start.startswith(mark):
            return encoding
    even, odd = start[:SNIFF:2], start[1:SNIFF:2]
    if max(even.count(0), odd.count(0)) <= ZERO_BYTES * len(even):
        return None
    guess = "utf-16-le" if odd.count(0) > even.count(0) else "utf-16-be"
    return None if CONTROL.search(start[:SNIFF].decode(guess, "ignore")) else guess


def _require_text(name: str, start: bytes, encoding: str | None) -> None:
    for mark, problem in FOREIGN.items():
        if start.startswith(mark):
            raise ValueError(f"{name} is {problem}")
    wide = re.search("16|32", encoding or "")  # whose bytes look like control characters
    if not wide and len(CONTROL.findall(start[:SNIFF_BINARY].decode("latin-1"))) > 1:
        raise ValueError(
            f"{name} is a binary file of a kind that is not read; save the table as CSV, "
            "Excel, Parquet or Stata"
        )


def _unpacked(path: Path) -> Any:
    """The file opened for its bytes, through any compression that its first bytes show."""
    with open(path, "rb") as file:
        start = file.read(6)
    if start.startswith(b"PK\x03\x04"):
        with zipfile.ZipFile(path) as archive:
            names = [n for n in archive.namelist() if not n.startswith("__MAC") and n[-1] != "/"]
            if len(names) != 1:
                raise ValueError(
                    f"{path.name} is an archive of {len(names)} files; unpack the table"
                )
            return archive.open(names[0])
    for mark, open_packed in PACKED.items():
        if start.startswith(mark):
            return open_packed(path, "rb")
    return open(path, "rb")


def guess_encoding(data: bytes, name: str, rows: bool = True) -> str:
    """The encoding of text that does not name one. With `rows`, its lines are the file's."""
    with suppress(UnicodeError):
        data.decode("utf-8")
        return "utf-8"
    with suppress(UnicodeError):
        # Western accents read as Shift-JIS give stray characters stuck to Latin letters.
        runs = re.findall("([A-Za-z]?)([^\0-\x7f]+)([A-Za-z]?)", data.decode("cp932"))
        words = [
            bool(JAPANESE.match(run)) and (len(run) > 2 or not (before or after))
            for before, run, after in runs
        ]
        if 2 * sum(words) > len(words):
            letters = "".join(run for _, run, _ in runs)
            if 2 * len(HALF_WIDTH.findall(letters)) > len(letters):
                note(
                    f"{name} is read as Shift-JIS, as in {runs[0][1][:12]!r}, but may be Chinese "
                    "or Korean; name its encoding (--encoding cp932, gbk or cp949)"
                )
            return "cp932"
    text = data.decode("cp1252", errors="replace")
    if odd := re.search("\ufffd|[^\0-\x7f]{4}", text):
        row = f", row {len(text[: odd.end()].splitlines())}" if rows else ""
        raise ValueError(
            f"{name}{row}: the text is not clearly UTF-8, Shift-JIS or Windows-1252; "
            "name its encoding, or save it as UTF-8"
        )
    if garbled := UTF8_AS_WESTERN.search(text):
        note(
            f"{name} is read as Windows-1252, but {garbled[0]!r} looks like UTF-8, so it may mix "
            "the two; save it again as UTF-8"
        )
    return "cp1252"
