import dask
import numpy as np
import shapely

from geotrawl.cube.cells import map_cells
from geotrawl.cube.maps import to_map
from geotrawl.grid import Grid
from geotrawl.grid.region import Region
from tests.support import by_rows, cube_of, refuse_to_compute


def survival(cells):
    return {"left": np.exp(-cells.fields["d"] * (cells.sar * cells.depletion_factor).sum(axis=1))}


def test_same_maps_for_any_chunking_band_or_eager_cube():
    rng = np.random.default_rng(0)
    region = Region.of(Grid.covering((2, 54, 5, 56.5)), shapely.box(2, 54, 5, 54.5))
    sar, d = rng.gamma(1, size=(2, 2, 5, 3)), rng.uniform(size=(5, 3))
    cube, _ = cube_of(sar, region=region)
    expected = np.exp(-d * sar.sum(axis=1))
    expected[:, -1] = np.nan
    fields = {"d": region.parts.from_map(d)}
    for variant in (cube, by_rows(cube, region), by_rows(cube, region, 2), cube.compute()):
        with dask.config.set(scheduler=refuse_to_compute):
            left = to_map(map_cells(survival, variant, ["left"], fields)["left"], region)
        np.testing.assert_allclose(left, expected)
    band = map_cells(survival, cube.isel(part=slice(3, 9)), ["left"], fields)["left"]
    np.testing.assert_allclose(band, expected[:, 1:3].reshape(2, -1))


def test_parts_of_a_divided_cell_are_run_apart_and_averaged_by_area():
    closed = shapely.box(3.75, 54, 4, 55)
    region = Region.of(Grid.covering((2, 54, 4, 54.5)), closures=(closed,))
    cube, _ = cube_of(np.full((1, 1, 1, 2), 3.0), region=region)
    cube["sar"] = cube["sar"] * np.where(region.flags(closed), 0, 1 / region.parts.share)
    left = to_map(map_cells(survival, cube, ["left"], {"d": 0.5})["left"], region)
    np.testing.assert_allclose(left[0, 0], [np.exp(-1.5), 0.75 * np.exp(-2) + 0.25])
