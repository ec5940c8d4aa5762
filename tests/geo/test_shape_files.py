"""Files of shapes and their coordinate systems: nothing lost, destroyed or misplaced."""

import json
import zipfile

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import shapely

import fomodel as fo
from fomodel import geo

pytestmark = pytest.mark.filterwarnings("error::UserWarning")


def squares(crs=27700, **columns):
    """Three zones of one square kilometre."""
    boxes = [shapely.box(4e5 + 1e3 * k, 2e5, 4e5 + 1e3 * (k + 1), 2e5 + 1e3) for k in range(3)]
    return gpd.GeoDataFrame(columns, geometry=boxes, crs=crs)


def write(zones, path, jobs=(1, 0, 0)):
    zones.write(fo.commute(zones.city(), jobs, [0, 1, 1]), path)


def layers(path):
    return {name: gpd.read_file(path, layer=name) for name in gpd.list_layers(path)["name"]}


@pytest.mark.parametrize("read", ["town", "roads"])
def test_a_geopackage_keeps_its_layers(tmp_path, read):
    path = tmp_path / "town.gpkg"
    for name in "town", "roads":
        squares(id=list("abc"), kind=name).to_file(path, layer=name)
    before, zones = layers(path), geo.read_zones(path, layer=read)
    for jobs in (1, 0, 0), (2, 0, 0):  # the second result replaces the first
        with pytest.warns(UserWarning, match="results are in 'town_2'"):
            write(zones, path, jobs)
    after = layers(path)
    assert after.pop("town_2")["households"].sum() == 2
    assert after.keys() == before.keys() and all(after[k].equals(before[k]) for k in before)


def test_a_result_that_was_read_is_kept_too(tmp_path):
    write(geo.read_zones(squares()), tmp_path / "out.gpkg")
    with pytest.warns(UserWarning, match="keeps its layer 'out'"):
        write(geo.read_zones(tmp_path / "out.gpkg"), tmp_path / "out.gpkg", (2, 0, 0))
    assert [t["households"].sum() for t in layers(tmp_path / "out.gpkg").values()] == [1, 2]


@pytest.mark.parametrize("beside, cause", [("", "not a GeoPackage"), ("-wal", "another program")])
def test_a_geopackage_that_cannot_be_added_to_is_left_alone(tmp_path, beside, cause):
    for name in "out.gpkg", f"out.gpkg{beside}":
        (tmp_path / name).write_text("a year's work")
    with pytest.raises(ValueError, match=cause):
        write(geo.read_zones(squares()), tmp_path / "out.gpkg")
    assert (tmp_path / "out.gpkg").read_text() == "a year's work"


@pytest.mark.parametrize(
    "stem, columns",
    [
        ("out", {"fid": [9, 2, 5]}),
        ("out", {"FID": list("xxy"), "geom": [1.5, 2, 3]}),
        ("out", {"Kind": list("abc"), "KIND": list("def")}),
        ("out", {"rent": [7, 8, 9], "rent_input": [4, 5, 6]}),
        ("gpkg_out", {"a": [1, 2, 3]}),
        ("(out)", {"a": [1, 2, 3]}),
    ],
)
@pytest.mark.parametrize("ending", ["gpkg", "geojson", "csv"])
def test_awkward_names_are_written(tmp_path, stem, columns, ending):
    path = tmp_path / f"{stem}.{ending}"
    write(geo.read_zones(squares(id=list("pqr"), **columns)), path)
    back = pd.read_csv(path) if ending == "csv" else gpd.read_file(path)
    assert back["id"].tolist() == list("pqr") and not back.columns.str.contains(r"\.").any()
    assert [back[name].tolist() for name in back.columns[1 : 1 + len(columns)]] == [
        *columns.values()
    ]


def test_ids_in_a_layers_key_are_kept(tmp_path):
    squares(id=[101, 205, 307]).to_file(tmp_path / "key.gpkg", FID="id")
    collection = json.loads(squares().to_json(to_wgs84=True))
    for feature, number in zip(collection["features"], [101, 205, 307], strict=True):
        feature["id"] = number
    (tmp_path / "key.geojson").write_text(json.dumps(collection))
    for name in "key.gpkg", "key.geojson":
        assert geo.read_zones(tmp_path / name).ids == ("101", "205", "307")

    squares(id=[1, 2, 3], code=list("abc")).to_file(tmp_path / "both.gpkg", FID="id")
    assert geo.read_zones(tmp_path / "both.gpkg").ids == tuple("abc")
    assert geo.read_zones(tmp_path / "both.gpkg", id="id").ids == tuple("123")


@pytest.mark.parametrize(
    "encoding, ids",
    [
        ("cp932", ["千代田区", "港区", "堺"]),
        ("utf-8", ["港区", "é", "c"]),
        ("cp1252", ["São", "b", "c"]),
    ],
)
def test_a_shapefile_that_does_not_name_its_encoding(tmp_path, encoding, ids):
    squares(id=ids).to_file(tmp_path / "z.shp", encoding=encoding)
    (tmp_path / "z.cpg").unlink()
    if encoding != "utf-8":
        with pytest.raises(ValueError, match="name its encoding"):
            geo.read_zones(tmp_path / "z.shp")
    told = None if encoding == "utf-8" else encoding
    assert geo.read_zones(tmp_path / "z.shp", encoding=told).ids == tuple(ids)


@pytest.mark.parametrize("name", ["z.gpkg", "z.geojson", "z.shp"])
def test_long_numbers_with_gaps_keep_their_digits(tmp_path, name):
    long = 2**53 + 1
    squares(parcel=pd.array([long, None, 7], "Int64")).to_file(tmp_path / name)
    write(geo.read_zones(tmp_path / name), tmp_path / "out.csv")
    assert pd.read_csv(tmp_path / "out.csv", dtype=str)["parcel"].fillna("").tolist() == [
        str(long),
        "",
        "7",
    ]
    with pytest.raises(ValueError, match="rounded this id"):
        geo.read_zones(squares(id=[float(long + 4), 1, 2]))


@pytest.mark.parametrize("name, folder", [("z.zip", "in/side/"), ("Z.ZIP", ""), ("z.zip", "")])
def test_zipped_shapefiles(tmp_path, name, folder):
    squares(id=list("abc")).to_file(tmp_path / "shapes.shp")
    with zipfile.ZipFile(tmp_path / name, "w") as archive:
        for path in tmp_path.glob("shapes.*"):
            archive.write(path, folder + path.name)
        archive.writestr("__MACOSX/._shapes.shp", "")
    assert geo.read_zones(tmp_path / name).ids == tuple("abc")


def test_a_local_system_keeps_its_unit(tmp_path):
    site = squares('LOCAL_CS["Site grid",UNIT["metre",1],AXIS["X",EAST],AXIS["Y",NORTH]]')
    with pytest.warns(UserWarning, match=r"stay in its unit \(metre\)"):
        zones = geo.read_zones(site)
    assert zones.city().distance(0, 2) == 2000 and len(zones.cut(500)) == 12
    write(zones, tmp_path / "out.gpkg")
    assert gpd.read_file(tmp_path / "out.gpkg").crs.name == "Site grid"


@pytest.mark.parametrize(
    "x, y, step, crs", [("x_km", "y_km", 1, 27700), ("x_m", "y_m", 1000, 2263)], ids=["km", "feet"]
)
def test_a_unit_in_a_heading_is_believed(x, y, step, crs):
    table = pd.DataFrame({x: np.array([300, 303]) * step, y: np.array([60, 64]) * step})
    assert geo.read_zones(table, crs=crs).city(land=1).distance(0, 1) == pytest.approx(5, rel=1e-3)
    with pytest.raises(ValueError, match="is in degrees"):
        geo.read_zones(table, crs=4326)


def test_an_area_in_other_units_is_refused():
    with pytest.raises(ValueError, match=r"'AREA'.* 3e\+06.* 3\.00\d* km².*area_unit=.m2"):
        geo.read_zones(squares(AREA=[1e6] * 3))
    assert geo.read_zones(squares(AREA=[1e6] * 3), area_unit="m2").land.sum() == pytest.approx(3)
    assert geo.read_zones(squares(AREA=[1e6] * 3), land="AREA").land.sum() == 3e6
    assert geo.read_zones(squares(AREA=[0.9] * 3)).land.sum() == pytest.approx(2.7)


def test_a_system_whose_x_is_north_is_refused():
    station = pd.DataFrame({"X": [-35363.0], "Y": [-5993.0]})
    with pytest.raises(ValueError, match='say x="Y" y="X"'):
        geo.read_zones(station, crs=6677)
    place = geo.read_zones(station, crs=6677, x="Y", y="X").shapes.to_crs(4326)[0]
    assert (place.x, place.y) == pytest.approx((139.767, 35.681), abs=1e-3)
