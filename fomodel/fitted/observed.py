"""A table of observed commuters, checked against the city that they travel in."""

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike
from scipy.sparse import csr_array, issparse

from ..space.city import City
from ..space.passes import blocks
from ..support.checks import Floats, one_of
from ..support.values import per_pair, require_square
from .gravity import Gravity, commuters_in, without_trips_within
from .model import FittedModel


def observed_flows(city: City, flows: ArrayLike, within: str | None = None) -> tuple[Floats, float]:
    """Commuters by home and workplace, checked, and their mean cost."""
    if issparse(flows):
        require_square("flows", np.shape(flows), city.size)
        flows = csr_array(flows).toarray()
    flows = per_pair("flows", flows, city.size, city.names, copy=False)  # it may be large
    if within is not None:
        one_of("within", within, ["skip"])
        flows = np.where(np.eye(city.size, dtype=bool), 0, flows)
    if not (flows.min() >= 0 and 0 < flows.sum() < np.inf):
        raise ValueError(
            "flows must be finite, zero or more, and not all zero; fill a table's gaps with "
            ".fillna(0), or say what stands for none when you read it, with no_flow="
        )
    total = 0.0
    for homes in blocks(city.size, city.size):
        i, j = np.nonzero(flows[homes])
        i += homes.start
        if np.isinf(lengths := city.distance(i, j)).any():
            home, work = i[lengths.argmax()], j[lengths.argmax()]
            raise ValueError(
                f"people commute from {city.name(home)} to {city.name(work)}, where there is no "
                "route; add the route, or delete that flow"
            )
        total += float(lengths @ flows[i, j])
    return flows, total / flows.sum()


def trip_counter(
    model: FittedModel, flows: ArrayLike, within: str | None
) -> Callable[[Floats], Floats]:
    """A function from the edges of bins of cost to the share of the commuters in each bin.

    It gives a row for the observed flows, and one for flows with their totals and the model's
    decay. The last bin also holds any longer trips.
    """
    observed = observed_flows(model.city, flows, within)[0]
    city = without_trips_within(model.city) if within else model.city
    totals = observed.sum(axis=0), observed.sum(axis=1)
    gravity = Gravity(city, *totals, model.L, model.theta_f, model.theta_h)
    commuters = commuters_in(gravity.at(model.t * model.theta_h))

    def shares(edges: Floats) -> Floats:
        counts = np.zeros((2, len(edges) - 1))
        for homes, fitted, T in commuters.blocks():
            in_bin = np.digitize(T, edges[1:-1]).ravel()
            for count, trips in zip(counts, (observed[homes], fitted), strict=True):
                count += np.bincount(in_bin, trips.ravel(), len(count))
        return counts / counts.sum(axis=1, keepdims=True)

    return shares
