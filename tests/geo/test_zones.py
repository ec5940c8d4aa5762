"""Shapes, projections, routes over land, and the commands that use them."""

import subprocess
import sys

import geopandas as gpd
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
import shapely
from pyproj import Geod

import fomodel as fo
import reference
from cities import DATA, real
from fomodel import geo
from fomodel.cli import main

# A U of land round a bay 8 km wide and 16 deep, and an island.
BOXES = [(0, 0, 4, 20), (4, 0, 12, 4), (12, 0, 16, 20), (30, 0, 32, 2)]
BAY = gpd.GeoDataFrame(
    {"id": ["001", "002", "=3", "島"], "jobs": [10, 0, 0, 1], "residents": [0, 4, 6, 1]},
    geometry=[shapely.box(*1000 * np.array(box) + [500_000, 3_900_000] * 2) for box in BOXES],
    crs=32654,
)


@pytest.mark.parametrize("name", ["bay.geojson", "bay.shp", "bay.gpkg"])
def test_shapes_go_in_and_out(name, tmp_path):
    BAY.to_crs(4326).to_file(tmp_path / name, encoding="utf-8")
    zones = geo.read_zones(tmp_path / name)
    assert zones.ids == tuple(BAY["id"])
    np.testing.assert_allclose(zones.land, [80, 32, 80, 4], rtol=1e-3)
    eq = fo.solve(fo.Model(zones.city(), t=0.1, tau=0.1))
    for out in "out.geojson", "out.gpkg":
        zones.write(eq, tmp_path / out)
        back = gpd.read_file(tmp_path / out)
        assert back["id"].tolist() == list(zones.ids)
        np.testing.assert_allclose(back["firms"], eq.firms)
        assert back.to_crs(32654).hausdorff_distance(BAY.geometry).max() < 0.1
    assert zones.plot(eq).has_data() and zones.plot(eq.rent, label="rent").has_data()
    plt.close("all")


@pytest.mark.parametrize("lon, lat", [(139.7, 35.7), (18.9, 69.6), (179.9, -17)])
@pytest.mark.parametrize("crs", [None, 3857])
def test_degrees_become_true_kilometres(lon, lat, crs):
    table = pd.DataFrame(
        {"lon": (lon + np.array([0, 0.4]) + 180) % 360 - 180, "lat": [lat, lat + 0.1]}
    )
    true = Geod(ellps="WGS84").line_length(table["lon"], table["lat"]) / 1000
    if crs:
        table = gpd.GeoDataFrame(geometry=gpd.points_from_xy(*table.T.values, crs=4326)).to_crs(crs)
    assert geo.read_zones(table).city(land=1).distance(0, 1) == pytest.approx(true, rel=1e-4)


def test_cells_keep_the_totals_and_go_round_the_bay():
    zones = geo.read_zones(BAY)
    cells = zones.cut(1.0)
    for name in "land", "jobs", "residents":
        assert getattr(cells, name).sum() == pytest.approx(getattr(zones, name).sum())
    assert cells.land.max() == pytest.approx(1, rel=1e-4)  # projected borders overlap a hair
    assert cells.jobs[cells.sites(["001"])].sum() > 9.9

    tips = gpd.points_from_xy([503_500, 512_500], [3_919_500] * 2, crs=32654).to_crs(4326)
    west, east = cells.nearest(shapely.get_coordinates(tips))
    assert cells.city().distance(west, east) == pytest.approx(9, abs=0.3)
    by_land = cells.city("land")
    assert by_land.distance(west, east) == pytest.approx(15.5 + 8 + 15.5, rel=0.03)
    assert by_land.distance(west, cells.sites(["島"])[0]) == np.inf
    assert np.all(by_land.costs >= reference.distances(cells.city()) - 1e-9)


def test_an_invalid_polygon_is_mended():
    bow_tie = shapely.Polygon([(0, 0), (20, 20), (20, 0), (0, 20)])
    cells = geo.read_zones(gpd.GeoDataFrame(geometry=[bow_tie])).cut(3)
    assert cells.land.sum() == pytest.approx(200)


def test_the_core_imports_none_of_it():
    code = (
        "import sys, fomodel as fo; fo.solve(fo.Model(fo.City.matrix([[1]], 1)))\n"
        "print({'pandas', 'geopandas', 'matplotlib', 'distributed'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"


def printed(capsys, *arguments):
    assert main([str(word) for word in arguments]) == 0
    return {line[:23].strip(): line[23:] for line in capsys.readouterr().out.splitlines()}


def test_commands(tmp_path, capsys):
    zones, flows = tmp_path / "places.csv", tmp_path / "flows.csv"
    zones.write_text("code,x,y,posts,residents,area\n01,0,0,3,1,5\n02,6,8,1,3,5\n")
    flows.write_text("home,work,people\n01,02,1\n02,01,3\n")
    assert printed(capsys, "commute", zones, "--jobs", "posts")["least mean commute"] == "7.5"
    assert printed(capsys, "commute", zones, "--flows", flows)["excess"].startswith("2.5 (25.0%")
    assert main(["commute", str(zones)]) == 2 and "--jobs" in capsys.readouterr().err

    printed(capsys, "solve", "--zones", zones, "--L", 1, "--out", tmp_path / "out")
    table = pd.read_csv(tmp_path / "out" / "zones.csv", dtype={"code": str})
    assert table["code"].tolist() == ["01", "02"] and sorted(table["firms"]) == [0, 5]
    assert main(["solve", "--cells", "2"]) == 2 and "needs --zones" in capsys.readouterr().err


@real
def test_bristol(capsys):
    folder = DATA / "bristol"
    command = "commute", folder / "zones.csv", "--flows", folder / "od.csv"
    assert 5.4 < float(printed(capsys, *command)["observed mean commute"]) < 6
    said = printed(capsys, *command, "--within", "zero", "--withheld", 0)
    assert said["least mean commute"] == "1.848566"
    assert round(float(said["observed mean commute"]), 4) == 4.6735
    city = geo.read_zones(folder / "zones.geojson").city()
    reference.assert_equilibrium(fo.solve(fo.Model(city, t=0.5, tau=0.2, L=4, M=40)), 1e-7)


@real
def test_belo_horizonte():
    zones = geo.read_zones(DATA / "belo_horizonte" / "zones.csv")
    city = zones.city(np.load(DATA / "belo_horizonte" / "travel_time_min.npz")["minutes"])
    assert (
        round(fo.commute(city, zones.jobs, zones.residents).cost / zones.jobs.sum(), 6) == 9.802159
    )
    eq = fo.solve(fo.Model(city, t=0.02, tau=0.05, L=3))
    reference.assert_equilibrium(eq, 1e-7, highs=False)
