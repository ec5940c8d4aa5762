"""Results by zone: beside the zones' own columns, and in a file."""

import io
from pathlib import Path

import geopandas as gpd
import pandas as pd

from ..comparison import Comparison
from ..result import Result, mean_commutes
from ..support.checks import Floats, one_of
from ..support.writing import atomic
from .layers import unused, write_geopackage
from .projection import LON_LAT
from .tables.formulas import to_csv


def result_columns(result: Result | Comparison) -> dict[str, Floats]:
    """What a result says of each zone. A comparison gives its baseline's, and each change."""
    if isinstance(result, Comparison):
        columns = result_columns(result.before)
        changes = {name: values for name, values in result.change.items() if name in columns}
        return columns | {f"{name}_change": values for name, values in changes.items()}
    rent, wage = result.paid()
    return result.amounts() | {"rent": rent, "wage": wage, "mean_commute": mean_commutes(result)}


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
