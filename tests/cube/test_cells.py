import dask
import numpy as np
import shapely

from geotrawl.cube.cells import map_cells
from geotrawl.grid import Grid
from geotrawl.grid.region import Region
from tests.support import cube_of, refuse_to_compute


def survival(cells):
    return {"left": np.exp(-cells.fields["d"] * (cells.sar * cells.depletion_factor).sum(axis=1))}


def test_same_maps_for_any_chunking_band_or_eager_cube():
    rng = np.random.default_rng(0)
    region = Region.of(Grid.covering((2, 54, 5, 56.5)), shapely.box(2, 54, 5, 54.5))
    sar, d = rng.gamma(1, size=(2, 2, 5, 3)), rng.uniform(size=(5, 3))
    cube, _ = cube_of(sar, region=region)
    expected = np.exp(-d * sar.sum(axis=1))
    expected[:, -1] = np.nan
    for variant in (cube, cube.chunk(lat=1), cube.chunk(lat=2, lon=1, year=1), cube.compute()):
        with dask.config.set(scheduler=refuse_to_compute):
            left = map_cells(survival, variant, ["left"], {"d": d})["left"]
        np.testing.assert_allclose(left, expected)
    band = map_cells(survival, cube.isel(lat=slice(1, 3)), ["left"], {"d": d})["left"]
    np.testing.assert_allclose(band, expected[:, 1:3])


def test_parts_of_a_divided_cell_are_run_apart_and_averaged_by_area():
    cube, _ = cube_of(np.full((1, 1, 1, 2), 3.0))
    dims = ("part", "year", "gear", "lat", "lon")
    cube["part_share"] = (("part", "lat", "lon"), [[[1.0, 0.75]], [[0.0, 0.25]]])
    cube["part_sar"] = (dims, np.reshape([3.0, 4.0, 0.0, 0.0], (2, 1, 1, 1, 2)))
    cube["part_beta"] = (dims, np.zeros((2, 1, 1, 1, 2)))
    cube["part_beta_all"] = cube["part_beta"].isel(gear=0, drop=True)
    left = map_cells(survival, cube, ["left"], {"d": 0.5})["left"]
    np.testing.assert_allclose(left[0, 0], [np.exp(-1.5), 0.75 * np.exp(-2) + 0.25])
