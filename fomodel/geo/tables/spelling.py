"""How headings and numbers may be written in a cell, and which decimal mark the cells show."""

import re
import unicodedata
from collections.abc import Iterable
from itertools import islice
from typing import Any

INFINITE, MISSING = ("inf", "+inf", "infinity"), ("nan", "na", "n/a", "#n/a")
DASHES = "-", "–", "—", "―"
WITHHELD = re.compile(r"\*+|x|\.{2,3}|…|\(?[cds]\)?|withheld|suppressed|[<≤]=? ?\d+")
UNNAMED = re.compile(r"|Unnamed: \d+|\(column \d+\)")  # as read, or as pandas or `header` names it
EITHER = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")  # 1,234 and 1.234 may be a thousand or about one
GROUPING = re.compile(r"(?<=\d)[ '\u2019](?=\d{3}(\D|$))")
OTHER = {".": ",", ",": "."}
SPELLING = {  # of a number, for each decimal mark
    mark: re.compile(
        rf"[+-]?((\d+|[1-9]\d{{0,2}}([{group}]\d{{3}})+)([{mark}]\d*)?|[{mark}]\d+)(e[+-]?\d+)?"
    )
    for mark, group in OTHER.items()
}
SAMPLE = 2000  # distinct cells, on which the decimal mark is judged
STRAY = 0.05  # of the doubtful cells; fewer that contradict the user's decimal mark are misprints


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


def why_not_a_number(cell: Any, mark: str) -> str:
    if not isinstance(cell, str):
        return f"{cell} is not a plain number; store a time or a duration as minutes, say"
    if WITHHELD.fullmatch(plain(cell)):
        return f"{cell!r} marks a count that was withheld"
    if cell.startswith("#"):
        return f"{cell!r} is a spreadsheet's error, not a number"
    if re.search(r"\d:\d\d", cell):
        return f"{cell!r} is a time or a duration, not a number such as minutes"
    return f"{cell!r} is not a number" + f" with the decimal mark {mark!r}" * is_number(cell)


class Marks:
    """What some cells of text show of their decimal mark.

    Attributes:
        proof: For each mark, the cells that are numbers only with that mark.
        doubtful: The cells that either mark could read, such as 1.200.
        whole: The whole numbers other than zero.
    """

    def __init__(self, cells: Iterable[str]) -> None:
        cells = list(cells)
        marked = list(map(plain, islice((c for c in cells if "." in c or "," in c), SAMPLE)))
        fit = {mark: set(filter(SPELLING[mark].fullmatch, marked)) for mark in OTHER}
        self.proof = {mark: fit[mark] - fit[other] for mark, other in OTHER.items()}
        self.doubtful = list(filter(EITHER.fullmatch, marked))
        self.whole = [int(c) for c in map(plain, cells[:SAMPLE]) if c.isdecimal() and int(c)]

    @property
    def proved(self) -> str | None:
        return max(OTHER, key=lambda m: len(self.proof[m])) if any(self.proof.values()) else None

    def mark(self, kind: str, delimiter: str, stated: str | None, hint: str | None) -> str | None:
        """The mark of a "count", "measure", "position" or "degree"; None if it is not clear.

        The user may have `stated` it, and the table's other columns may give a `hint`.
        """
        if self.proved and (
            not stated or len(self.proof[self.proved]) >= STRAY * len(self.doubtful)
        ):
            return self.proved
        signs = {cell[-4] for cell in self.doubtful}
        if len(signs) != 1:
            return stated if signs else None
        sign = signs.pop()
        if kind == "degree" or stated:
            return sign if kind == "degree" else stated
        if kind == "position":
            return hint or ("." if sign == "." and delimiter != ";" else None)
        english = sign == "," != hint and delimiter != ";"
        if hint == OTHER[sign] or (english and (kind == "count" or self.whole)):
            return OTHER[sign]
        if not self.whole:  # as when every cell is written to three places
            usual = sign == ("," if delimiter == ";" else ".")
            return hint or (sign if usual and kind == "measure" else None)
        # Fractions written in full would not end in zero, nor would many of them be whole.
        telling = (
            any(c[-1] == "0" for c in self.doubtful) or min(len(self.doubtful), len(self.whole)) > 2
        )
        if kind == "count":
            return OTHER[sign] if telling and max(self.whole) < 1000 else None
        return hint
