"""Rows of totals and subtotals among the zones, which would count the same people twice."""

from dataclasses import replace
from typing import Any

import numpy as np

from ..support.checks import Floats, Ints
from .headings import TOTALS
from .tables.sheet import Sheet, clean, note
from .tables.spelling import key

SAME_TOTAL = 1e-4  # published totals differ from their parts by rounding
FEW = 3  # among so few zones, one may well be the sum of the others by chance
UNLIKELY = 1000  # a coincidence in the counts tells something if its odds are this long


def without_total(sheet: Sheet, column: Any) -> Sheet:
    """Less any row whose id says that it holds the totals."""
    totals = np.array([key(clean(name)) in TOTALS for name in sheet.frame[column]])
    for row in sheet.frame.index[totals]:
        note(f"{sheet.name}, row {row}: this holds totals, and is left out")
    return replace(sheet, frame=sheet.frame[~totals])


def require_no_totals(name: str, ids: tuple[str, ...], counts: list[Floats]) -> None:
    """Refuse zones whose jobs and residents are the sums of other zones'."""
    counts = [column for column in counts if np.count_nonzero(column) > FEW]
    if counts and len(found := _totals(np.unique(counts, axis=0))):
        raise ValueError(
            f"{name}: the counts of {', '.join(repr(ids[k]) for k in found[:10])} are the sums of "
            "other zones' counts; if such rows are totals, delete them, and if they are zones, say "
            "so with as_is=True"
        )


def _totals(counts: Floats) -> Ints:
    """The rows that seem to be totals. `counts` has a row for each kind of count."""
    K, whole = counts.shape[1], counts.sum(axis=1, keepdims=True)
    if (grand := np.isclose(2 * counts, whole, SAME_TOTAL).all(axis=0)).any():
        return np.flatnonzero(grand)
    steps = np.gcd.reduce(np.ceil(counts).astype(int), axis=1)  # round numbers coincide more often
    odds = np.prod(np.median(counts, axis=1) / steps)

    # A subtotal comes just before or just after the run of zones that it adds up.
    runs = {}
    for order in np.arange(K), np.arange(K)[::-1]:
        ordered = counts[:, order]
        before = ordered.cumsum(axis=1) - ordered
        start = np.searchsorted(before[0], before[0] - ordered[0] * (1 + SAME_TOTAL / K))
        adds_up = np.isclose(before - before[:, start], ordered, SAME_TOTAL / K).all(axis=0)
        length = np.arange(K) - start
        found = adds_up & (length > 1) & ordered.all(axis=0)
        runs[length[found].sum()] = order[found]
    covered = max(runs)
    if covered and (
        odds > UNLIKELY * K or (2 * covered >= K and odds ** len(runs[covered]) > UNLIKELY)
    ):
        return np.sort(runs[covered])

    # Or else the subtotals come together, and hold half of the people, or a third beside a total.
    for order in np.arange(K), np.arange(K)[::-1], np.argsort(-counts[0]):
        shares = counts[:, order[: K // 3]].cumsum(axis=1) / whole
        for share in 1 / 2, 2 / 3:
            if odds > UNLIKELY and (hit := np.isclose(shares, share, 1e-9).all(axis=0)).any():
                return np.sort(order[: hit.argmax() + 1])
    return np.zeros(0, int)
