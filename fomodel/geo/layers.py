"""Reading a layer of shapes with nothing lost, and writing one with nothing destroyed."""

import shutil
import sqlite3
import tempfile
import warnings
import zipfile
from collections.abc import Iterable
from contextlib import closing
from itertools import count
from pathlib import Path

import geopandas as gpd
import numpy as np
import pyogrio

from ..support.writing import atomic
from .tables.formats import OTHER_ENCODINGS

SHAPE_FILES = ".geojson", ".json", ".shp", ".gpkg", ".zip"
OURS = "Results from fomodel"  # describes the layers that a later write may replace


def read_layer(
    path: Path, layer: str | None, encoding: str | None
) -> tuple[gpd.GeoDataFrame, str, str | None]:
    """The layer's rows, its name, and the column made from its key, if that holds ids."""
    if not path.exists():
        raise FileNotFoundError(f"there is no file {path}")
    try:
        source, declared = _source(path, layer)
        layers = gpd.list_layers(source)["name"].tolist()
        if len(layers) > 1 and layer is None:
            raise ValueError(f"{path.name} has the layers {layers}; name one, with layer=")
        if encoding is None and not declared:
            encoding = "utf-8"  # GDAL would take it for Latin-1
        info = pyogrio.read_info(source, layer=layer, encoding=encoding)
        options = {"layer": layer, "encoding": encoding, "fid_as_index": True}
        frame = gpd.read_file(source, **options)
        for name, kind in zip(info["fields"], info["dtypes"], strict=True):
            if kind == "int64" and frame[name].dtype.kind == "f":  # gaps made it floating point
                known = '"{}" IS NOT NULL'.format(name.replace('"', '""'))
                rows = gpd.read_file(source, columns=[name], where=known, **options)
                frame[name] = rows[name].astype("Int64")
    except UnicodeError as error:
        raise ValueError(f"{path.name} is not in UTF-8; {OTHER_ENCODINGS}") from error
    except (RuntimeError, zipfile.BadZipFile) as error:
        raise ValueError(f"{path.name} cannot be read as shapes: {error}") from error

    key = _key_with_ids(frame, info)
    if key:
        frame.insert(0, key, frame.index)
    return frame.set_axis(range(1, len(frame) + 1)), info["layer_name"], key


def _key_with_ids(frame: gpd.GeoDataFrame, info: dict) -> str | None:
    """The name of the layer's key, unless its writer made it up, as with a GeoPackage's `fid`."""
    key = {"GPKG": info["fid_column"], "GeoJSON": "id"}.get(info["driver"])
    counted = info["driver"] == "GeoJSON" and np.array_equal(frame.index, range(len(frame)))
    if key in (None, "", "fid") or counted or key in map(str.lower, frame.columns):
        return None
    return key


def _source(path: Path, layer: str | None) -> tuple[str, bool]:
    """What GDAL should open, and whether that names its encoding, as only a shapefile may not."""
    if path.suffix.lower() != ".zip":
        return str(path), _names_encoding(path, path.parent.iterdir())
    with zipfile.ZipFile(path) as archive:
        inside = [Path(name) for name in archive.namelist() if not name.startswith("__MACOSX")]
    found = [name for name in inside if name.suffix.lower() == ".shp"]
    found = found or [name for name in inside if name.suffix.lower() in SHAPE_FILES]
    chosen = [name for name in found if layer in (name.stem, name.with_suffix("").as_posix())]
    if len(chosen or found) > 1:
        names = [name.with_suffix("").as_posix() for name in found]
        raise ValueError(f"{path.name} has the layers {names}; name one, with layer=")
    member = next(iter(chosen or found), Path())
    source = f"/vsizip/{{{path.resolve()}}}/{member.as_posix()}".removesuffix("/.")
    return source, _names_encoding(member, inside)


def _names_encoding(path: Path, beside: Iterable[Path]) -> bool:
    wanted = str(path.with_suffix(".cpg")).lower() if path.suffix.lower() == ".shp" else None
    return wanted is None or wanted in (str(other).lower() for other in beside)


def unused(name: str, taken: Iterable[object]) -> str:
    """This name, or the first of name_2, name_3, ... that is not taken in any case of letters."""
    lower = {str(other).lower() for other in taken}
    options = (name if k == 1 else f"{name}_{k}" for k in count(1))
    return next(option for option in options if option.lower() not in lower)


def write_geopackage(table: gpd.GeoDataFrame, path: Path, keep: str | None) -> None:
    """Add a layer named after the file. It replaces only an earlier result, and never `keep`."""
    stem = path.stem
    if stem.lower().startswith(("gpkg", "sqlite_", "rtree_")) or not stem[0].isalnum():
        stem = f"results_{stem}"  # the format reserves those names
    headings: list[str] = []
    for heading in table.columns:
        headings.append(unused(str(heading), headings))
    table = table.set_axis(headings, axis=1)
    own = {"FID": unused("fid", headings), "GEOMETRY_NAME": unused("geom", headings)}

    with tempfile.TemporaryDirectory() as folder:
        draft, taken = Path(folder, "draft.gpkg"), set()
        if path.exists() and path.stat().st_size:
            taken = _taken(path, keep)
            shutil.copyfile(path, draft)
        if (layer := unused(stem, taken)) != stem:
            message = f"{path.name} keeps its layer {stem!r}; the results are in {layer!r}"
            warnings.warn(message, stacklevel=3)
        try:
            before = set(gpd.list_layers(draft)["name"].str.lower()) if taken else set()
            table.to_file(draft, layer=layer, DESCRIPTION=OURS, **own)
            if not before <= set(gpd.list_layers(draft)["name"].str.lower()):
                raise RuntimeError("GDAL could not add a layer to it")
        except RuntimeError as error:
            raise ValueError(f"{path.name} was not written: {error}; try a new file") from error
        with open(draft, "rb") as data, atomic(path) as file:
            shutil.copyfileobj(data, file)


def _taken(path: Path, keep: str | None) -> set[str]:
    """The names in a GeoPackage that must not be written over."""
    if any(Path(f"{path}-{log}").exists() for log in ("wal", "journal")):
        raise ValueError(f"{path.name} is open in another program; close it, or write a new file")
    try:
        with closing(sqlite3.connect(path)) as database:
            names = set(database.execute("SELECT name FROM sqlite_master"))
            ours = "SELECT table_name FROM gpkg_contents WHERE description = ?"
            replaceable = set(database.execute(ours, [OURS])) - {(keep,)}
    except sqlite3.Error as error:
        raise ValueError(f"{path.name} is not a GeoPackage ({error}); write a new file") from error
    return {name for (name,) in names - replaceable}
