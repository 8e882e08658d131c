"""Carrying pings along their headings, against the closed form of a triangle."""

import numpy as np
import pytest

from geotrawl.grid import Grid
from geotrawl.gridding.sparse_pings.carrying import Rows
from geotrawl.gridding.sparse_pings.stubs import STUB


def carry(grid, lon, lat, heading, length_m):
    stubs = np.zeros(len(lon), STUB)
    stubs["lon"], stubs["lat"], stubs["length_m"], stubs["width_m"] = lon, lat, length_m, 50
    stubs["east"], stubs["north"] = np.sin(np.radians(heading)), np.cos(np.radians(heading))
    stubs["minute"] = np.arange(len(lon))
    south, north = lat.min() - 0.01, lat.max() + 0.01
    rows = Rows.around(grid, south, north)
    cell = rows.locate(stubs, south, north)
    np.testing.assert_array_equal(cell, grid.locate(stubs["lon"], stubs["lat"]))
    return rows.add_up(stubs, cell, np.full((len(lon), 5), 1e6, np.float32))[0]


@pytest.mark.parametrize("kind", ["ices", "csquare", 0.004])
@pytest.mark.parametrize(("lon", "lat"), [(3, 55), (180, -45), (-20, 72)])
def test_nothing_is_lost_on_the_way(kind, lon, lat):
    rng, grid = np.random.default_rng(0), Grid.covering((lon - 1, lat - 1, lon + 1, lat + 1), kind)
    east, north = rng.uniform(-0.2, 0.2, (2, 500))
    lons, length_m = (lon + east + 180) % 360 - 180, rng.uniform(500, 50_000, 500)
    table = carry(grid, lons, lat + north, rng.uniform(0, 360, 500), length_m).sum()
    assert table["near"] == pytest.approx(500)
    assert table["lanes"] == pytest.approx(500)
    assert table["carried"] == pytest.approx(length_m.sum() * 50 / 1e6)
    assert table["pinged"] == pytest.approx(table["carried"])


def test_the_weight_falls_evenly_along_the_heading():
    grid, count = Grid.covering((-1, -1, 1, 1), "csquare"), 1024
    # The reach is then two cells: from the middle of one, the shares are those of a triangle.
    table = carry(grid, np.full(count, 0.025), np.full(count, 0.025), 0, 0.1 * 110_574 / 0.7)
    assert np.diff(table["cell"]).tolist() == [grid.columns] * 4
    np.testing.assert_allclose(table["near"] / count, np.array([1, 8, 14, 8, 1]) / 32, atol=1e-3)
