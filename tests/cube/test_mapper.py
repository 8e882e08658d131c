"""The band mapper, the store of layers and the sums by zone. The effort is simulated."""

import gc
from functools import partial

import numpy as np
import pytest
import shapely
import xarray as xr

from geotrawl.core.quantities import SAR
from geotrawl.core.runner import start_runner
from geotrawl.core.sizes import SIZES
from geotrawl.cube.mapper import band_results, collecting, map_bands
from geotrawl.cube.maps import as_maps
from geotrawl.cube.products import Layer
from geotrawl.cube.schema import on_parts
from geotrawl.cube.storage import compute_layers
from geotrawl.grid import Grid
from geotrawl.grid.parts import Parts
from geotrawl.grid.region import Region
from geotrawl.grid.zones import Zone, Zones
from geotrawl.outputs.netcdf import write_cube
from tests.support import cube_of


@pytest.fixture
def banded(monkeypatch):
    """A cube with a band for each row, but for two rows of land."""
    monkeypatch.setattr(SIZES, "values_per_band", 1)
    region = Region.of(Grid.covering((2, 50, 5, 56)), shapely.box(2, 52, 5, 53))
    return cube_of(np.random.default_rng(0).random((3, 2, 12, 3)), region=region)


def test_a_function_may_give_arrays_of_any_leading_shape(banded):
    cube, _ = banded

    def spread(band):
        return {"km2": band.parts.km2, "patches": band["sar"] * np.ones((4, 1, 1, 1))}

    found = map_bands(spread, cube, {"km2": (), "patches": (4, 3, 2)})
    np.testing.assert_array_equal(found["km2"], cube["km2"])
    np.testing.assert_array_equal(found["patches"][3], cube["sar"])


def test_the_cube_is_written_a_band_at_a_time_and_each_band_is_made_once(banded, tmp_path):
    (cube, region), events = banded, []

    def make(band):
        events.append("made")
        return band.variables

    shapes = {name: each.shape[:-1] for name, each in cube.items()}
    cube = cube.copy(data=map_bands(make, cube, shapes))

    def use(band):
        events.append("used")
        return band.span.start

    cube, found = collecting(cube, band_results(use, cube))
    with start_runner(1, None, None) as runner, runner.computing(""):
        write_cube(tmp_path / "effort.nc", as_maps(cube, region))
    assert events == ["made", "used"] * 10
    assert found == list(range(0, 30, 3))


def test_stored_layers_read_back_and_their_files_go_with_them(banded, tmp_path, monkeypatch):
    cube, region = banded
    monkeypatch.setattr(SIZES, "layer_bytes", 0)
    monkeypatch.setattr(SIZES, "values_read_at_once", 2 * len(region.parts))
    lazy = [Layer(SAR, (str(n),), on_parts(cube["sar"].data[:, n], cube)) for n in range(2)]
    with start_runner(2, None, None) as runner:
        compute = partial(runner.compute, "")
        layers, _ = compute_layers(lazy, {}, cube, region.zones, compute, tmp_path)
    for n in range(2):
        xr.testing.assert_equal(layers[n].values, lazy[n].values)
        np.testing.assert_allclose(layers[n].sums(region.zones), region.zones.sums(lazy[n].values))
    assert list(tmp_path.iterdir())
    del layers
    gc.collect()
    assert not list(tmp_path.iterdir())


def test_sums_by_zone_leave_out_the_unknown_in_any_form():
    parts = Parts(np.arange(4), np.array([1.0, 2, 4, 8]), np.array([True, True, True, False]))
    held = {"all": [0, 1, 2, 3], "west": [0], "east": [2, 3]}
    zones = Zones.of([("area", name, Zone(np.array(x))) for name, x in held.items()], parts)
    values = np.array([[1, 2, 3, np.nan], [1, 2, np.nan, np.nan]])
    expected = np.array([[[17, 1, 12], [5, 1, 0]], [[7, 1, 4], [3, 1, 0]], [[0, 0, 0], [4, 0, 4]]])
    np.testing.assert_array_equal(zones.sums(values), expected)
    np.testing.assert_array_equal(zones.dense().sums(values), expected)
    halves = (zones.within(span).sums(values[:, span]) for span in (slice(0, 2), slice(2, 4)))
    np.testing.assert_array_equal(sum(halves), expected)
    places, east = zones.holding(slice(2, 4))
    assert (places.tolist(), east.names) == ([0, 2], ["all", "east"])
    np.testing.assert_array_equal(east.figure(values[:, 2:], True), [[3, 3], [np.nan, np.nan]])
