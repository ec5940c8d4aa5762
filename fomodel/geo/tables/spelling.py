"""How headings, ids and numbers may be written in a cell, and why a cell is refused."""

import re
import unicodedata
from datetime import date, time, timedelta
from typing import Any

import numpy as np

INFINITE, MISSING = ("inf", "+inf", "infinity"), ("nan", "na", "n/a", "#n/a")
NO_ROUTE = *INFINITE, *MISSING
DASHES = "-", "–", "—", "―"
WITHHELD = re.compile(r"\*+|x|\.{2,3}|…|\(?[cds]\)?|[<≤]=? ?\d+")  # how censuses hide small counts
UNNAMED = re.compile(r"|Unnamed: \d+|\(column \d+\)")  # as read, or as pandas or `header` names it
# 1,234 and 1.234 may be a thousand or about one.
EITHER = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")
GROUPING = re.compile(r"(?<=\d)[ '\u2019](?=\d{3}(\D|$))")
SPELLING = {  # of a number, for each decimal mark
    mark: re.compile(
        rf"[+-]?((\d+|[1-9]\d{{0,2}}([{group}]\d{{3}})+)([{mark}]\d*)?|[{mark}]\d+)(e[+-]?\d+)?"
    )
    for mark, group in (".,", ",.")
}
CLOCK = re.compile(r"(\d+ days? )?\d+:\d\d(:\d\d([.,]\d+)?)?")


def key(name: Any) -> str:
    """A heading without its case, spaces and punctuation."""
    return re.sub(r"[\W_]+", "", unicodedata.normalize("NFKC", str(name)).casefold())


def is_unnamed(heading: Any) -> bool:
    return isinstance(heading, str) and UNNAMED.fullmatch(heading) is not None


def plain(cell: Any) -> str:
    """A cell in ordinary characters, without the spaces that may group its thousands."""
    text = unicodedata.normalize("NFKC", str(cell)).lower().replace("\u2212", "-").strip()
    return GROUPING.sub("", text)


def is_number(cell: Any) -> bool:
    return any(spelling.fullmatch(plain(cell)) for spelling in SPELLING.values())


# Why a cell is refused. In each, {} stands for the cell.


def not_a_number(cell: Any) -> str:
    if isinstance(cell, date | time | timedelta | np.datetime64 | np.timedelta64):
        return "{} is a date, a time or a duration; store it as a plain number, such as minutes"
    return "{} is not a number"


def _unreadable(text: str, mark: str) -> str:
    if not text.strip():
        return "the cell is empty"
    if text.startswith("#"):
        return "{} is a spreadsheet's error, not a number"
    if plain(text) in NO_ROUTE:
        return "{} stands for a missing or infinite value"
    if CLOCK.fullmatch(text):
        return "{} is a time or a duration, not a number such as minutes"
    return f"{{}} is not a number with the decimal mark {mark!r}"


def not_a_count(text: str, mark: str) -> str:
    if WITHHELD.fullmatch(plain(text)):
        return "{} marks a count that was withheld; replace it by 0, or an estimate"
    return _unreadable(text, mark)


def not_a_flow(text: str, mark: str) -> str:
    remedy = f'to take it as none, say so (--no-flow "{text}")'
    if WITHHELD.fullmatch(plain(text)):
        return f"{{}} marks a count that was withheld; {remedy}"
    return f"{_unreadable(text, mark)}; correct it, or {remedy}"


def not_a_cost(text: str, mark: str) -> str:
    remedy = "write inf for no route, or name what stands for it (--no-route)"
    return f"{_unreadable(text, mark)}; {remedy}"
