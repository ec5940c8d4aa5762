"""Finding a home's best job among its neighbours of ranks inner <= r < outer: the test (17).

On a grid those neighbours form a ring round the home, and the ring crosses each row of the map in
one or two runs of adjacent sites. So the wages are written on a map, and a run is read as one
stretch of memory, several sites at a time. The map has a margin as wide as the longest offset, so
that no run has to wrap or stop at an edge. Derived in book/neighbour-lists.ipynb.
"""

from typing import NamedTuple

import numpy as np

from ..neighbours import Neighbours
from ..support.checks import Floats, Ints
from .tree import lean


class WageMap(NamedTuple):
    """The city with its margin, row after row. Off a grid, it is just the list of the sites."""

    width: int
    homes: Ints  # the place of each origin
    firm_at: Ints  # the destination at each place, or -1
    jobs: Ints  # the places that have one
    wage: Floats  # at each place; -inf where there is no job
    next_job: Ints  # the first place with a job, at or after each place


class Ring(NamedTuple):
    """Some ranks of the neighbour list, as offsets on the map, in runs of consecutive offsets."""

    inner: int
    outer: int
    offset: Ints
    distance: Floats  # of each offset
    runs: Ints  # where each run starts in `offset`, and the last ends


def wage_map(near: Neighbours, homes: Ints, firm_at: Ints) -> WageMap:
    """A map with no wages on it yet, from the site of each origin and the firm at each site."""
    sites = firm_at[: near.K1 * near.K2].reshape(near.K2, near.K1)
    dX, dY = _offsets(near)
    margin = (-dY.min(), dY.max()), (-dX.min(), dX.max())
    if near.periodic:
        padded = np.pad(sites, margin, mode="wrap")
    else:
        padded = np.pad(sites, margin, constant_values=-1)
    (Y, X), width = np.divmod(homes, near.K1), padded.shape[1]
    places = width * (Y - dY.min()) + X - dX.min()
    jobs = np.flatnonzero(padded >= 0)
    next_job = np.append(jobs, padded.size)[np.searchsorted(jobs, np.arange(padded.size))]
    return WageMap(width, places, padded.ravel(), jobs, np.full(padded.size, -np.inf), next_job)


def ring(near: Neighbours, wages: WageMap, inner: int, outer: int) -> Ring:
    dX, dY = _offsets(near)
    offset = (wages.width * dY + dX)[inner:outer]
    order = np.argsort(offset)
    offset, distance = offset[order], near.distance[0, inner:outer][order]
    breaks = 1 + np.flatnonzero(np.diff(offset) != 1)
    return Ring(inner, outer, offset, distance, np.concatenate([[0], breaks, [len(offset)]]))


def _offsets(near: Neighbours) -> tuple[Ints, Ints]:
    """The list's offsets, taken the short way round a torus. Off a grid, they are all zero."""
    if len(near.table):
        return 0 * near.dX, 0 * near.dY
    if not near.periodic:
        return near.dX, near.dY
    dX, dY = near.dX, near.dY
    return dX - near.K1 * (2 * dX > near.K1), dY - near.K2 * (2 * dY > near.K2)


@lean
def best_on_grid(wages: WageMap, ring: Ring, i: int, floor: float) -> tuple[int, float]:
    """The destination with the highest W - T above the floor, or -1, and its distance from i."""
    j, length = -1, 0.0
    for run in range(len(ring.runs) - 1):
        first, count = ring.runs[run], ring.runs[run + 1] - ring.runs[run]
        place = wages.homes[i] + ring.offset[first]
        if wages.next_job[place] >= place + count:
            continue
        wage, distance = wages.wage[place : place + count], ring.distance[first : first + count]
        # Few runs hold a better job. Counting such jobs compiles to vector instructions, while
        # finding the best of them does not.
        better = 0
        for k in range(count):
            better += wage[k] - distance[k] > floor
        if better:
            for k in range(count):
                if wage[k] - distance[k] > floor:
                    floor, j, length = wage[k] - distance[k], wages.firm_at[place + k], distance[k]
    return j, length


@lean
def best_off_grid(
    wages: WageMap, ring: Ring, near: Neighbours, i: int, floor: float
) -> tuple[int, float]:
    """The same, where each site has a neighbour list of its own."""
    home, j, length = wages.homes[i], -1, 0.0
    for r in range(ring.inner, ring.outer):
        site, distance = near.table[home, r], near.distance[home, r]
        if wages.wage[site] - distance > floor:
            floor, j, length = wages.wage[site] - distance, wages.firm_at[site], distance
    return j, length
