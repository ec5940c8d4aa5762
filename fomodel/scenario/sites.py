"""Which sites a change applies to, and its value at each of them."""

from typing import Any

import numpy as np

from ..space.city import City
from ..support.checks import Floats, Ints
from ..support.labels import (
    BY_POSITION,
    Labels,
    as_id,
    is_in_order,
    is_labelled,
    order_of,
    places_of,
    row_numbers,
)
from ..support.values import along_sites, floats, in_site_order, per_site, shape_of


def chosen_sites(name: str, sites: Any, city: City, *, in_order: bool = False) -> Ints:
    """Site numbers, from a list of them, from the sites' names, or from a mask.

    A mask may be written in zeros and ones, unless the sites are `in_order` along a line, which may
    well come back to a site.
    """
    K, shape = city.size, shape_of(name, sites)
    needed = f"numbers from 0 to {K - 1}, names as text, or a mask with an entry for every site"
    if 0 in shape or sum(side > 1 for side in shape) > 1:
        raise ValueError(f"{name} must hold at least one site, in a flat list: {needed}")
    if _any_of(sites, str):
        return _named(name, np.asarray(sites, object).ravel(), city)

    numbers, truths = floats(name, sites).ravel(), _any_of(sites, bool | np.bool_)
    zeros_and_ones = len(numbers) == K and np.isin(numbers, [0, 1]).all()
    could_be_a_list = K <= 2 and np.array_equal(np.sort(numbers), np.arange(K))
    is_a_list = in_order or isinstance(sites, range) or (could_be_a_list and K == 1)
    if zeros_and_ones and (truths or not is_a_list):
        if could_be_a_list and not truths:
            raise ValueError(
                f"{name} could be the sites 0 and 1, or a mask that picks one of them; write a "
                "mask with True and False, or range(2) for both sites"
            )
        if numbers.any():
            # They stay in the mask's own order, which any values that go with it share.
            rows = in_site_order(np.arange(K, dtype=float), along_sites(name, sites), city.names)
            return np.argsort(rows)[numbers == 1]
    elif not truths:
        are_numbers = bool(np.isin(numbers, np.arange(K)).all())
        is_a_column = hasattr(sites, "to_numpy")  # as a Series, an Index and the like have
        if is_a_column and city.names and _are_ids(name, sites, are_numbers, city.names):
            return _named(name, np.asarray(sites).ravel(), city)
        if are_numbers:
            return numbers.astype(int)
    raise ValueError(f"{name} must hold at least one site: {needed} and none missing")


def _any_of(values: Any, kind: Any) -> bool:
    """Whether any entry is of this type, even in an array of objects."""
    if isinstance(values, np.ndarray) and values.dtype != object:
        return issubclass(values.dtype.type, kind)
    return any(isinstance(entry, kind) for entry in np.asarray(values, object).flat)


def _are_ids(name: str, column: Any, are_numbers: bool, names: Labels) -> bool:
    """Whether a column of whole numbers holds the zones' ids. It is refused if in doubt."""
    entries = np.asarray(column).ravel()
    places = places_of(list(map(as_id, entries)), names)
    if are_numbers and (places >= 0).any() and not np.array_equal(places, entries):
        raise ValueError(
            f"{name} could hold the zones' ids, or site numbers, which count from 0; pass "
            ".astype(str) for ids, or .to_numpy() for site numbers"
        )
    return bool((places >= 0).any())


def _named(name: str, ids: Any, city: City) -> Ints:
    if city.names is None:
        raise ValueError(f"{name} holds text, but the sites have no names; give site numbers")
    sites = places_of(ids, city.names)
    if sites.min() < 0:
        raise ValueError(
            f"{name} holds {as_id(ids[sites.argmin()])!r}, which is not the name of one site; "
            f"names look like {city.names[0]!r}, and among cells, zones.sites(ids) finds a zone's"
        )
    return sites


def values_at(
    name: str, values: Any, given: Any, sites: Ints, city: City, *, infinite: bool = False
) -> Floats:
    """One amount for each of these sites, which the user has `given` as a list or a mask.

    Labels on the values may be the sites' names, or the rows of the table that `given` is from.
    """
    plain = np.asarray(values) if is_labelled(values) else values
    amounts = per_site(name, plain, len(sites), scalar=True, infinite=infinite)
    axis = along_sites(name, values)
    if axis.labels is None and not axis.default:
        return amounts

    labels, numbers = axis.labels or row_numbers(len(sites)), tuple(map(str, sites))
    names = [city.names[site] for site in sites] if city.names else None
    orders = [order_of(labels, names), order_of(labels, _rows_of(given, len(sites)))]
    # Row numbers that are site numbers too are safe only if both readings agree.
    as_numbers = None if axis.title else order_of(labels, numbers)
    if axis.default or (as_numbers is not None and is_in_order(as_numbers)):
        orders.append(np.arange(len(sites)))
    if axis.default and not is_labelled(given):
        orders.append(as_numbers)
    found = [order for order in orders if order is not None]
    if not found:
        stranger = next((label for label in labels if label not in (names or ())), labels[0])
        raise ValueError(
            f"the labels of {name}, such as {stranger!r}, are neither the chosen sites' names nor "
            f"the rows that chose them; give it those labels, or {BY_POSITION}"
        )
    if any((order != found[0]).any() for order in found):
        raise ValueError(
            f"the labels of {name} could be row numbers, or could stand for the chosen sites in "
            "another order; list the values as the sites are listed, and pass .to_numpy()"
        )
    return amounts[found[0]]


def _rows_of(given: Any, count: int) -> Labels | None:
    """The labels of the rows that chose the sites, if those came from a table."""
    axis = along_sites("sites", given)
    if axis.labels is None and not axis.default:
        return None
    rows = np.array(axis.labels or row_numbers(np.size(given)))
    return tuple(rows if len(rows) == count else rows[floats("sites", given).ravel() == 1])
