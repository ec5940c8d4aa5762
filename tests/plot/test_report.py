"""The maps of a fit and of a forecast."""

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
import shapely

import fomodel as fo
from cities import square_town
from fomodel import geo, scenario
from fomodel.geo.maps import patches
from fomodel.plot.report import baseline_maps

pytestmark = pytest.mark.filterwarnings("error")


@pytest.fixture(autouse=True)
def closed():
    yield
    plt.close("all")


@pytest.fixture(scope="module")
def line():
    base = fo.fit(*square_town(), decay=0.2)
    return scenario.compare(base, scenario.add_line(base.model, [53, 137], 7))


def zones_of(line, names):
    x, y = line.before.city.xy.T
    return geo.read_zones(pd.DataFrame({"id": range(144), "name": names, "x_km": x, "y_km": y}))


def words(figure):
    figure.canvas.draw()
    return " ".join(text.get_text() for text in figure.findobj(plt.Text))


def test_changes_are_percentages_with_names_and_marks(line):
    figure = line.plot(zones_of(line, [f"$Ward {k}^$" for k in range(144)]))
    jobs = figure.axes[0]
    percent = 100 * (line.after.firms / line.before.firms - 1)
    np.testing.assert_allclose(jobs.collections[0].get_array(), percent)
    assert "1  $Ward 137^$: +63.7%" in words(figure) and "% of the mean wage" in words(figure)
    assert np.sort(np.abs(percent))[-10] < jobs.collections[0].get_clim()[1] < percent[137] / 2
    marked = jobs.lines[0].get_xydata().tolist()
    assert all(xy in marked for xy in line.before.city.xy[[53, 137]].tolist()) and len(marked) <= 30


def test_a_name_that_the_font_lacks_gives_way_to_the_id(line):
    assert "1  137: +63.7%" in words(line.plot(zones_of(line, "千代田区")))


def test_a_zone_with_no_route_leaves_the_scale_to_the_others(line):
    ax = zones_of(line, "a").plot(np.append(np.arange(143), np.inf))
    assert ax.collections[0].get_clim() == (0, 142)


def test_no_change_names_no_site(line):
    same = scenario.compare(line.before, line.before.model)
    for zones in None, zones_of(line, "a"):
        assert "1  " not in words(same.plot(zones))


def test_the_baseline_shows_densities_with_their_units(line):
    figure = baseline_maps(line.before, zones_of(line, "a"), "minutes")
    assert "per km²" in words(figure) and "in minutes" in words(figure)
    density = figure.axes[0].collections[0].get_array()
    assert density[53] == pytest.approx(2.72 * line.before.firms[53] / 4)


@pytest.mark.parametrize(
    "xy", [[[0, 0]], [[0, 0], [0, 0], [3, 0]], [[0, 0], [1, 1], [2, 2], [9, 1]]]
)
def test_every_point_gets_a_patch_round_it(xy):
    found = patches(np.array(xy, float))
    assert shapely.intersects(found, shapely.points(xy)).all() and shapely.area(found).min() > 0
    assert shapely.area(found).sum() == pytest.approx(shapely.union_all(found).area)
