"""Which sites a change applies to, and its value at each of them."""

import warnings
from typing import Any

import numpy as np

from ..space.city import City
from ..support.checks import Floats, Ints
from ..support.labels import BY_POSITION, as_id, is_labelled, labels_on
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
        _warn_if_ids(name, sites, found, city)
    if len(found) == 0:
        raise ValueError(
            f"{name} must hold at least one site: numbers from 0 to {K - 1}, or a mask with an "
            "entry per site and none missing"
        )
    return found


def _warn_if_ids(name: str, given: Any, sites: Ints, city: City) -> None:
    """A table's column of whole numbers may hold the zones' ids, and not their places."""
    heading = getattr(given, "name", None)
    if heading is None or "site" in str(heading).lower() or not city.names:
        return
    numbers = list(map(str, sites))
    if set(numbers) <= set(city.names) and numbers != [city.names[site] for site in sites]:
        warnings.warn(
            f"{name} is read as site numbers, which count from 0, but the column {heading!r} may "
            "hold the zones' ids; if it does, pass zones.sites(ids), and otherwise .to_numpy()",
            stacklevel=4,
        )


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
    """One amount for each of these sites, which the user has `given` as a list or a mask."""
    if not is_labelled(values):
        return per_site(name, values, len(sites), scalar=True)
    labels, numbers = tuple(map(as_id, values.index)), tuple(map(str, sites))
    if is_labelled(given) and labels_on(values.index):  # the two may be columns of one table
        rows = given.index
        if len(rows) != len(sites):  # a mask
            rows = rows[floats(name, given).ravel() == 1]
        if sorted(chosen := tuple(map(as_id, rows))) == sorted(labels):
            return per_site(name, values.set_axis(labels), len(sites), chosen)

    names = tuple(city.names[site] for site in sites) if city.names else None
    may_be_numbers = set(labels) == set(numbers)
    plainly_names = set(labels) == set(names or ()) and (names == numbers or values.index.name)
    if names and (plainly_names or not may_be_numbers):
        return per_site(name, values, len(sites), names)
    if may_be_numbers and labels != numbers and labels_on(values.index):
        warnings.warn(
            f"{name} is read by position, but its labels are the sites' numbers in another order; "
            f"reorder it with .loc[sites], or {BY_POSITION}",
            stacklevel=3,
        )
    return per_site(name, values.reset_index(drop=True), len(sites))
