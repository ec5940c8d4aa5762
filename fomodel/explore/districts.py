"""Counting centres, rings and stripes on a map, by connected-component labelling.

A *patch* is a connected set of sites with more jobs than residents. It is a stripe if it winds
round a torus, or runs from edge to edge, and otherwise a centre. A centre with a large hole is a
ring. Used in book/atlas.ipynb.
"""

from collections import defaultdict

import numpy as np
from numpy.typing import NDArray

from ..support.checks import Floats, Ints

SPECK = 0.1  # a district that draws less than this share of the largest one's commuters is ignored
HOLE = 0.1  # a ring's holes take more than this share of the area within its outline
SIDES_AND_CORNERS = np.ones((3, 3))  # the neighbours by which a patch connects

Crossings = dict[int, set[tuple[int, tuple[int, int]]]]


def districts(excess: Floats, periodic: bool) -> tuple[int, int, int]:
    """The numbers of centres, stripes and rings in a map of jobs less residents."""
    from scipy import ndimage  # slow to import

    # Labels run from 1 to `pieces`, with 0 for the background. The arrays below go by label.
    label, pieces = ndimage.label(excess > 0, SIDES_AND_CORNERS)
    if periodic:
        label, windings = _join_across_edges(label, pieces)
    else:
        windings = _spans(label, pieces)
    if min(excess.shape) == 1:  # a line has no stripes
        windings[:] = 0

    is_ring = _has_large_hole(label, pieces, periodic)
    if periodic:
        is_ring &= windings == 0  # a net of stripes has holes too
    stripes = np.where(is_ring, 0, windings)

    size = np.bincount(label.ravel(), excess.ravel(), pieces + 1)
    counted = size > SPECK * size.max()
    centres = np.count_nonzero(stripes[counted] == 0)
    return int(centres), int(stripes[counted].sum()), int(is_ring[counted].sum())


def _spans(label: Ints, pieces: int) -> Ints:
    """One for each patch that touches two opposite edges, and zero for the rest."""
    spans = np.zeros(pieces + 1, int)
    spans[np.intersect1d(label[0], label[-1])] = 1
    spans[np.intersect1d(label[:, 0], label[:, -1])] = 1
    return spans


def _join_across_edges(label: Ints, pieces: int) -> tuple[Ints, Ints]:
    """Labels in which pieces that meet across a torus's edges are one, and each one's windings.

    A breadth-first search lays the pieces out on the plane, which is tiled with copies of the map.
    Meeting a piece again in another copy shows a way round the torus.
    """
    crossings = _crossings(label)
    patch, windings = np.arange(pieces + 1), np.zeros(pieces + 1, int)
    copy_of: dict[int, Ints] = {}  # in which each piece was laid
    for first in crossings:
        if first in copy_of:
            continue
        copy_of[first] = np.zeros(2, int)
        queue, loops = [first], set()
        for piece in queue:
            for other, shift in crossings[piece]:
                if other not in copy_of:
                    copy_of[other] = copy_of[piece] + shift
                    patch[other] = first
                    queue.append(other)
                loops.add(np.abs(copy_of[piece] + shift - copy_of[other]).max())
        windings[first] = min(loops - {0}, default=0)
    return patch[label], windings


def _crossings(label: Ints) -> Crossings:
    """For each piece at an edge: the pieces that it meets past it, and in which copy of the map."""
    crossings: Crossings = defaultdict(set)
    wrapped = np.pad(label, 1, "wrap")
    for y, x in np.argwhere(wrapped != np.pad(label, 1)):  # the sites of pieces just past an edge
        shift = (y - 1) // label.shape[0], (x - 1) // label.shape[1]
        around = label[max(y - 2, 0) : y + 1, max(x - 2, 0) : x + 1]
        for piece in np.unique(around):
            if piece:
                crossings[piece].add((wrapped[y, x], shift))
    return crossings


def _has_large_hole(label: Ints, pieces: int, periodic: bool) -> NDArray[np.bool_]:
    """For each patch. A hole is a component of the background that does not reach the outside."""
    from scipy import ndimage

    if min(label.shape) == 1:
        return np.zeros(pieces + 1, bool)
    copies = 3 if periodic else 1  # so that a hole cut by an edge shows whole
    plane = np.pad(np.tile(label, (copies, copies)), 1)
    gap, _ = ndimage.label(plane == 0)  # gap 1 is the outside, which the padding joins up

    # A hole belongs to the patch just left of its first site.
    number, first_site = np.unique(gap, return_index=True)
    owner = np.zeros(gap.max() + 1, int)
    owner[number] = np.where(number > 1, plane.ravel()[first_site - 1], 0)

    middle = copies // 2
    rows, columns = (slice(1 + middle * n, 1 + (middle + 1) * n) for n in label.shape)
    hole = np.bincount(owner[gap[rows, columns]].ravel(), minlength=pieces + 1)
    area = np.bincount(label.ravel(), minlength=pieces + 1)
    return hole > HOLE * (hole + area)
