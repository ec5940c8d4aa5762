"""Which sites a change applies to, and its value at each of them."""

from typing import Any

import numpy as np

from ..space.city import City
from ..support.checks import Floats, Ints
from ..support.labels import is_labelled
from ..support.values import floats, in_site_order, per_site


def chosen_sites(name: str, sites: Any, city: City, *, in_order: bool = False) -> Ints:
    """Site numbers, from a list of them or from a mask.

    A mask may be written in zeros and ones, unless the sites are `in_order` along a line, which may
    well come back to a site.
    """
    K = city.size
    if is_labelled(sites) and sites.shape[1:] == (1,):
        sites = sites.iloc[:, 0]
    if _any_of(sites, str):
        raise ValueError(f"{name} holds text, but needs site numbers; zones.sites(ids) gives them")
    truths = _any_of(sites, bool | np.bool_)
    numbers = np.atleast_1d(floats(name, sites).squeeze())

    zeros_and_ones = numbers.shape == (K,) and np.isin(numbers, [0, 1]).all()
    could_be_a_list = K <= 2 and np.array_equal(np.sort(numbers), np.arange(K))
    is_a_list = in_order or isinstance(sites, range) or (could_be_a_list and K == 1)
    if zeros_and_ones and (truths or not is_a_list):
        if could_be_a_list and not truths:
            raise ValueError(
                f"{name} could be the sites 0 and 1, or a mask that picks one of them; write a "
                "mask with True and False, or range(2) for both sites"
            )
        found = _picked(name, sites, numbers, city)
    else:
        valid = numbers.ndim == 1 and np.isin(numbers, np.arange(K)).all() and not truths
        found = numbers.astype(int) if valid else np.zeros(0, int)
    if len(found) == 0:
        raise ValueError(
            f"{name} must hold at least one site: numbers from 0 to {K - 1}, or a mask with an "
            "entry per site and none missing"
        )
    return found


def _any_of(values: Any, kind: Any) -> bool:
    """Whether any entry is of this type, even in an array of objects."""
    if isinstance(values, np.ndarray) and values.dtype != object:
        return issubclass(values.dtype.type, kind)
    return any(isinstance(entry, kind) for entry in np.asarray(values, object).flat)


def _picked(name: str, mask: Any, entries: Floats, city: City) -> Ints:
    """The sites of a mask, in the mask's own order, which any values that go with it share."""
    sites = np.arange(city.size)
    if is_labelled(mask):
        rows = type(mask)(sites, index=mask.index)
        sites = np.argsort(in_site_order(name, rows, city.size, city.names).to_numpy())
    return sites[entries == 1]


def values_at(name: str, values: Any, given: Any, sites: Ints, city: City) -> Floats:
    """One amount for each of these sites, which the user `given` as a list or a mask."""
    if is_labelled(values) and is_labelled(given) and len(given) == len(sites):
        names = tuple(map(str, given.index))  # two columns of one table, or so it seems
        if set(names) == set(map(str, values.index)):
            return per_site(name, values.rename(index=str), len(sites), names)
    names = tuple(city.names[site] if city.names else str(site) for site in sites)
    if is_labelled(values) and not city.names and set(names) != set(map(str, values.index)):
        values = values.to_numpy()  # its labels are not site numbers, and there are no names
    return per_site(name, values, len(sites), names if is_labelled(values) else None, scalar=True)
