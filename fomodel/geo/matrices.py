"""Tables by pair of zones, square or as rows, matched to the zones by id."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from ..checks import Floats, Ints
from .sheet import Sheet, as_id, key

ORIGIN = ["origin", "o", "from", "from_id", "origin_id", "home"]
DESTINATION = ["destination", "d", "to", "to_id", "destination_id", "dest", "work"]
COSTS = ["cost", "time", "travel_time", "minutes", "distance"]
FLOWS = ["flow", "flows", "trips", "commuters", "count", "all", "total"]


def read_matrix(
    source: Any,
    ids: Sequence[str],
    costs: bool,
    origin: str | None = None,
    destination: str | None = None,
    value: str | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
) -> Floats:
    """Travel costs, or else flows, home by workplace in the order of `ids`."""
    zones = pd.Index(ids)
    ends = [
        {key(n) for n in (usual if given is None else [given])}
        for usual, given in ((ORIGIN, origin), (DESTINATION, destination))
    ]

    def by_rows(header: Sequence[Any]) -> bool:
        return all(names & set(map(key, header)) for names in ends)

    def is_header(row: list[str]) -> bool:
        return by_rows(row) or 2 * zones.isin(list(map(as_id, row[1:]))).sum() > len(zones)

    square = isinstance(source, pd.DataFrame) and source.shape[0] == source.shape[1]
    if square and not by_rows([*source.columns, *source.index.names]):
        source = source.rename_axis(index="zone id", columns=None)  # the index holds the ids
    sheet = Sheet.open(source, is_header, encoding, decimal)
    header = list(sheet.frame.columns)
    if (origin or destination or by_rows(header)) and not zones.isin(
        list(map(as_id, header))
    ).all():
        return _from_rows(sheet, zones, costs, origin, destination, value)
    return _from_square(sheet, zones, costs)


def _unknown(name: str, zones: pd.Index) -> str:
    same = [zone for zone in zones if zone.lstrip("0") == name.lstrip("0")]
    hint = (
        f"it may be {same[0]!r} with its leading zeros changed" if same else "correct or delete it"
    )
    return f"no zone has the id {name!r}; {hint}"


def _places(sheet: Sheet, column: Any, zones: pd.Index, unique: bool = False) -> Ints:
    names = sheet.ids(column, unique)
    places = zones.get_indexer(names)
    if (places < 0).any():
        sheet.fail(int(places.argmin()), column, _unknown(names[places.argmin()], zones))
    return places


def _from_rows(
    sheet: Sheet,
    zones: pd.Index,
    costs: bool,
    origin: str | None,
    destination: str | None,
    value: str | None,
) -> Floats:
    home = sheet.find("origin", ORIGIN, origin) or sheet.lacks("for the origin")
    work = sheet.find("destination", DESTINATION, destination) or sheet.lacks("for the destination")
    others = [column for column in sheet.frame if column not in (home, work) and column != ""]
    column = sheet.find("value", COSTS if costs else FLOWS, value)
    if column is None:
        column = (
            others[0] if len(others) == 1 else sheet.lacks(f"for the {'cost' if costs else 'flow'}")
        )
    i, j = _places(sheet, home, zones), _places(sheet, work, zones)
    if (again := pd.Index(i * len(zones) + j).duplicated()).any():
        place = int(again.argmax())
        first = sheet.frame.index[np.argmax((i == i[place]) & (j == j[place]))]
        sheet.fail(place, work, f"this pair of zones is also in row {first}; keep one row for each")
    matrix = np.full((len(zones), len(zones)), np.inf if costs else 0.0)
    np.fill_diagonal(matrix, 0)
    matrix[i, j] = sheet.numbers([column], gaps=costs)[:, 0]
    return matrix


def _from_square(sheet: Sheet, zones: pd.Index, costs: bool) -> Floats:
    corner, *header = sheet.frame.columns
    names = pd.Index([as_id(name) for name in header])
    j = zones.get_indexer(names)
    if (j < 0).all():
        sheet.lacks("for the origin and destination, and its headings are not zone ids")
    for place, name in enumerate(names):
        if j[place] < 0 or j[place] in j[:place]:
            problem = _unknown(name, zones) if j[place] < 0 else f"the id {name!r} comes twice"
            raise ValueError(f"{sheet.name}, header row, column {place + 2}: {problem}")
    i = _places(sheet, corner, zones, unique=True)
    for kind, places in ("row", i), ("column", j):
        if len(places) < len(zones):
            absent = zones.delete(places)[0]
            raise ValueError(f"{sheet.name} has no {kind} for zone {absent!r}; add one")
    matrix = np.empty((len(zones), len(zones)))
    matrix[np.ix_(i, j)] = sheet.numbers(header, gaps=costs)
    return matrix
