"""Telling from the smallest flows in a table whether still smaller ones were left out.

A census that withholds small flows leaves the rest crowded against its threshold. But a weighted
survey also has no flow below its least weight, so the two must be told apart.
"""

import numpy as np

from ..support.checks import Floats

FEW = 3  # pairs; fewer are no crowd, even in a small table
FEWEST_GAPS = 8  # unlisted pairs; fewer are no evidence of a threshold
SMALL_TABLE = 200  # pairs; among fewer, the flows' distribution has no clear shape
EXCEPTIONS = 0.01  # of the listed pairs; so many may lie far below a threshold

LOW = 5  # commuters; below twice this, there are too few whole numbers to show a shape
CROWDED = 0.08  # of the listed pairs; a threshold leaves at least this many just above it
SPREAD = 0.08  # of those; at least as many more lie a little further up
THINNING = 0.85  # of those; and among weights, no more than this
UNEVEN = 0.3  # a share of the smooth curve, by which the pairs in some bin may differ from it
CHANCE = 3  # standard deviations, by which they may also differ
BETWEEN = 0.2  # flows between one weight and two, for each flow of just one or two


def are_whole(amounts: Floats) -> bool:
    return np.array_equal(amounts, amounts.round())


def threshold_of(flows: Floats) -> float:
    """The least flow that this table seems to list, or zero if it seems to list them all."""
    listed = flows > 0
    between = listed & ~np.eye(len(flows), dtype=bool)  # trips within zones may be given in full
    homes, work = listed.any(axis=1), listed.any(axis=0)
    gaps = homes.sum() * work.sum() - (homes & work).sum() - between.sum()
    if gaps < FEWEST_GAPS or is_weighted_by_zone(flows):
        return 0.0
    return edge_of(flows[listed]) or edge_of(flows[between])


def is_weighted_by_zone(flows: Floats) -> bool:
    """Whether each home's flows, or each workplace's, are multiples of its least."""
    for table in flows, flows.T:
        least = table.min(axis=1, where=table > 0, initial=np.inf)
        i, j = np.nonzero((table > 0) & (table < 2.1 * least[:, None]))
        ones, between, twos = np.histogram(table[i, j] / least[i], [1, 1.05, 1.9, 2.1])[0]
        repeats = ones + twos - np.count_nonzero(least < np.inf)
        if repeats > FEW and between < BETWEEN * repeats:
            return True
    return False


def edge_of(amounts: Floats) -> float:
    """The least of these flows, if the others begin abruptly there."""
    if len(amounts) < FEW:
        return 0.0
    least = np.quantile(amounts, EXCEPTIONS, method="higher")
    if amounts.max(where=amounts < least, initial=0) > least / 2:  # those below are no exceptions
        least = amounts.min()
    whole = are_whole(amounts)
    step = np.gcd.reduce(amounts.astype(int)) if whole else 0
    if step and len(amounts) < SMALL_TABLE:  # of which a hand-made one has round numbers
        close = np.unique(amounts[amounts < 2 * least])
        found = step == 1 and len(close) >= FEW and close[0] == least
        return float(least) if found and len(amounts) > FEWEST_GAPS else 0.0

    crowd, further = np.histogram(amounts / least, [1, 1.499, 1.999])[0]
    if (
        crowd < max(FEW, CROWDED * len(amounts) * (not step or least > LOW))
        or further < SPREAD * crowd
    ):
        return 0.0
    if step > 1 or (step and least <= LOW):  # rounding spoils the shape too
        return float(least)
    thinning = further <= (1 if whole else THINNING) * crowd + np.sqrt(crowd)  # the last for chance
    return float(least) if thinning and _is_smooth(amounts, least) else 0.0


def _is_smooth(amounts: Floats, least: float) -> bool:
    """Whether the flows thin out as a power, up to thrice the least. Weights leave bumps."""
    values, counts = np.unique(
        amounts[(amounts >= least) & (amounts < 2.999 * least)], return_counts=True
    )
    # Each bin begins at a flow, so that whole numbers do not fall unevenly among them.
    places = np.unique(np.searchsorted(values, least * np.arange(0.999, 2.9, 0.25)))
    if len(places := places[places < len(values)]) <= FEW:
        return True
    edges, seen = np.append(values[places], 3 * least), np.add.reduceat(counts, places)
    middle, width = np.log(edges[:-1] + edges[1:]), np.diff(edges)
    line = np.polyfit(middle, np.log(seen / width), 1, w=np.sqrt(seen))
    smooth = width * np.exp(np.polyval(line, middle))
    return bool(
        (np.abs(seen - smooth) < np.maximum(UNEVEN * smooth, CHANCE * np.sqrt(smooth))).all()
    )
