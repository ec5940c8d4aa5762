"""Results by zone: beside the zones' own columns, and in a file."""

import io
from functools import singledispatch
from pathlib import Path
from typing import Any

import geopandas as gpd
import pandas as pd

from ..explore.measures import mean_commutes
from ..files import atomic
from ..scenario import Comparison
from ..support.checks import Floats, one_of
from .layers import unused, write_geopackage
from .projection import LON_LAT
from .tables.formulas import to_csv


@singledispatch
def result_columns(result: Any) -> dict[str, Floats]:
    """What an equilibrium, or the least commuting, says of each zone."""
    rent, wage = result.paid()
    return result.amounts() | {"rent": rent, "wage": wage, "mean_commute": mean_commutes(result)}


@result_columns.register
def _with_changes(result: Comparison) -> dict[str, Floats]:
    """Those of the baseline, and each change from it."""
    columns = result_columns(result.before.as_solved())
    changes = {name: values for name, values in result.change.items() if name in columns}
    return columns | {f"{name}_change": values for name, values in changes.items()}


def beside(table: pd.DataFrame, new: dict[str, Floats]) -> pd.DataFrame:
    """The table with new columns. One of its own that has such a name is kept under another."""
    headings = list(table.columns)
    for k, heading in enumerate(headings):
        if str(heading).lower() in (*new, "geometry"):
            headings[k] = unused(f"{heading}_input", headings)
    return table.set_axis(headings, axis=1).assign(**new)


def write(table: gpd.GeoDataFrame, path: Path, on_earth: bool, keep: str | None) -> None:
    """`keep` is a layer of a GeoPackage that must not be replaced."""
    ending = path.suffix.lower()
    one_of("the file's ending", ending, [".csv", ".geojson", ".gpkg"])
    if (ending == ".geojson" and not on_earth) or (ending == ".gpkg" and table.crs is None):
        raise ValueError("these zones have no CRS to map them by; write .csv, or give crs")
    if ending == ".gpkg":
        write_geopackage(table, path, keep)
        return
    data = io.BytesIO()
    if ending == ".csv":
        data.write(to_csv(pd.DataFrame(table.drop(columns="geometry"))))
    else:
        table.to_crs(LON_LAT).to_file(data, driver="GeoJSON", layer=path.stem)
    with atomic(path) as file:
        file.write(data.getvalue())
