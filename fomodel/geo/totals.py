"""Rows of totals and subtotals among the zones, which would count the same people twice."""

import re
from dataclasses import replace
from typing import Any

import numpy as np

from ..support.checks import Floats, Ints
from .headings import TOTALS
from .tables.sheet import Sheet, clean, note
from .tables.spelling import key

ROUNDED = 0.005  # published totals differ from their parts by rounding
FEW = 3  # among so few zones, one may well be the sum of the others by chance
UNLIKELY = 1000  # a coincidence in the counts tells something if its odds are this long
NAMED = re.compile(r"(?i)\b(sub)?totals?\b|合計|小計|総数")


def without_total(sheet: Sheet, column: Any) -> Sheet:
    """Less any row whose id says that it holds the totals."""
    totals = np.array([key(clean(name)) in TOTALS for name in sheet.frame[column]])
    for row in sheet.frame.index[totals]:
        note(f"{sheet.name}, row {row}: this holds totals, and is left out")
    return replace(sheet, frame=sheet.frame[~totals])


def require_no_totals(name: str, ids: tuple[str, ...], counts: list[Floats]) -> None:
    """Refuse zones whose jobs and residents are the sums of other zones'."""
    counts = [column for column in counts if np.count_nonzero(column) > FEW]
    found = [k for k, zone in enumerate(ids) if NAMED.search(zone)]
    if counts and not found:
        found = _totals(np.unique(counts, axis=0)).tolist()
    if found:
        raise ValueError(
            f"{name}: {', '.join(repr(ids[k]) for k in found[:10])} may hold the sums of other "
            "zones' counts; if such rows are totals, delete them, and if they are zones, say so "
            "with as_is=True"
        )


def _totals(counts: Floats) -> Ints:
    """The rows that seem to be totals. `counts` has a row for each kind of count."""
    K, whole = counts.shape[1], counts.sum(axis=1, keepdims=True)
    steps = np.gcd.reduce(np.ceil(counts).astype(int), axis=1)  # round numbers coincide more often
    odds = np.prod(np.median(counts, axis=1) / steps)
    grand = np.isclose(2 * counts, whole, ROUNDED).all(axis=0)
    if grand.any() and odds * K > UNLIKELY / 10:
        return np.flatnonzero(grand)

    # A subtotal comes just before or just after the run of zones that it adds up.
    for order in np.arange(K), np.arange(K)[::-1]:
        ordered = counts[:, order]
        before = ordered.cumsum(axis=1) - ordered
        start = np.searchsorted(before[0], before[0] - ordered[0] * (1 + ROUNDED))
        length, sums = np.arange(K) - start, before - before[:, start]
        close, exact = (
            np.isclose(sums, ordered, share).all(axis=0) & (length > 1) & ordered.all(axis=0)
            for share in (ROUNDED, 1e-12)
        )
        if 2 * length[close].sum() >= K and min(odds, 1 / ROUNDED) ** close.sum() > UNLIKELY:
            return np.sort(order[close])
        if exact.any() and odds > UNLIKELY * K:
            return np.sort(order[exact])

    # Or else the subtotals come together, and hold half of the people, or two thirds with a total.
    for order in np.arange(K), np.arange(K)[::-1], np.argsort(-counts[0]):
        shares = counts[:, order[: K // 3]].cumsum(axis=1) / whole
        for share in 1 / 2, 2 / 3:
            if odds > UNLIKELY and (hit := np.isclose(shares, share, 1e-9).all(axis=0)).any():
                return np.sort(order[: hit.argmax() + 1])
    return np.zeros(0, int)
