"""A table of observed commuters, checked against the city that they travel in."""

import numpy as np
from numpy.typing import ArrayLike
from scipy.sparse import csr_array, issparse

from ..space.city import City
from ..space.passes import blocks
from ..support.checks import Floats, one_of
from ..support.values import per_pair


def observed_flows(city: City, flows: ArrayLike, within: str | None = None) -> tuple[Floats, float]:
    """Commuters by home and workplace, checked, and their mean cost."""
    flows = csr_array(flows).toarray() if issparse(flows) else flows
    flows = per_pair("flows", flows, city.size, city.names, copy=False)  # it may be large
    if within is not None:
        one_of("within", within, ["skip"])
        flows = np.where(np.eye(city.size, dtype=bool), 0, flows)
    if not (flows.min() >= 0 and 0 < flows.sum() < np.inf):
        raise ValueError(
            "flows must be finite, zero or more, and not all zero; fill a table's gaps with "
            ".fillna(0), or give read_flows what stands for none, as no_flow="
        )
    total = 0.0
    for homes in blocks(np.arange(city.size), city.size):
        i, j = np.nonzero(flows[homes])
        if np.isinf(lengths := city.distance(homes[i], j)).any():
            home, work = homes[i[lengths.argmax()]], j[lengths.argmax()]
            raise ValueError(
                f"people commute from {city.name(home)} to {city.name(work)}, where there is no "
                "route; add the route, or delete that flow"
            )
        total += float(lengths @ flows[homes[i], j])
    return flows, total / flows.sum()
