"""The summary of any layer by region, depth band, habitat and reporting area."""

import numpy as np
import pytest
import shapely
import xarray as xr

from geotrawl.analyses.zones import summarise_layers
from geotrawl.core.quantities import HOURS, SAR
from geotrawl.cube.products import Layer
from geotrawl.grid import Grid
from geotrawl.grid.region import Region

WEST, EAST = shapely.box(0, 0, 15, 60), shapely.box(15, 0, 60, 60)


@pytest.fixture(scope="module")
def region():
    """Four cells of 30°, whose areas differ by a third."""
    depth_m = np.array([[200, 201], [np.nan, 50]])
    habitats = {"west": WEST, "east": EAST}
    return Region.of(Grid.covering((0, 0, 60, 60), 30.0), habitats=habitats, depth_m=depth_m)


def summary(quantity, values, region):
    values = region.parts.from_map(values) * (region.parts.share if quantity.adds_up else 1)
    layer = Layer(quantity, ("model", "cod"), xr.DataArray(values, dims="part"))
    return summarise_layers([layer], region.zones).set_index("zone")


def test_a_mean_is_weighted_by_area_and_leaves_out_unknown_cells(region):
    table = summary(SAR, [[1, np.nan], [3, 5]], region)
    north, south = region.sea_km2[:, 0]
    assert table.value["region"] == pytest.approx((north + 8 * south) / (north + 2 * south))
    assert table.value["0-200 m"] == pytest.approx((north + 5 * south) / (north + south))
    assert np.isnan(table.value["200-800 m"])
    assert table.unassessed_km2[["region", "west", "east"]].tolist() == [north, 0, north]
    assert table.year.isna().all()


def test_amounts_are_shared_between_habitats_and_none_is_lost(region):
    table = summary(HOURS, [[10, 20], [30, 40]], region)
    assert table.value[["region", "west", "east"]].tolist() == pytest.approx([100, 20, 80])
    assert set(table.statistic) == {"sum"}


def test_each_year_has_its_row(region):
    values = xr.DataArray(np.ones(len(region.parts)) * [[1], [2]], dims=("year", "part"))
    table = summarise_layers(
        [Layer(SAR, ("effort",), values.assign_coords(year=[2019, 2020]))], region.zones
    )
    np.testing.assert_allclose(table.value, table.year.astype(int) - 2018)
    assert list(summarise_layers([], region.zones)) == list(table)
