"""Gridded effort on finer and coarser grids."""

import numpy as np
import pytest
import shapely

from geotrawl.grid import csquare_code
from tests.effort.support import OTTER, gridded, make_effort

RECTANGLES = gridded(rectangle=["37F3", "37F4", "38F3"], hours=[1000, 10, 300], month=[1, 1, 7])
COAST = shapely.Polygon([(3.4, 53), (3.8, 54.3), (6, 54.3), (6, 53)])


@pytest.mark.parametrize("grid", ["ices", "csquare", 0.3, 2.0])
@pytest.mark.parametrize("land", [None, COAST])
def test_totals_do_not_depend_on_the_grid(tmp_path, grid, land):
    gears = {"OTB": {"width_m": 100, "speed_kn": 3}}
    found = make_effort(tmp_path, RECTANGLES, grid=grid, land=land, gears=gears, months=True)
    assert found.total("hours") == pytest.approx(1310, rel=1e-12)
    assert found.total("swept_km2") == pytest.approx(1310 * 0.3 * 1.852, rel=1e-12)
    by_month = (found.cube["month_share"] * found.cube["hours"]).sum(["year", "gear", "lat", "lon"])
    assert by_month.values[[0, 6]] == pytest.approx([1010, 300])


def test_a_rectangle_is_spread_evenly_over_its_sea_whatever_the_bounds(tmp_path):
    keys = {"grid": "csquare", "land": COAST, "gears": OTTER}
    sar = make_effort(tmp_path, RECTANGLES, **keys).cube["sar"]
    inside = sar.sel(lon=slice(3, 4), lat=slice(54.5, 54))
    assert float(inside.min()) == pytest.approx(float(inside.max()))
    cropped = make_effort(tmp_path, RECTANGLES, bounds=(3.1, 54.2, 3.5, 54.6), **keys)
    part = cropped.cube["sar"]
    np.testing.assert_allclose(part, sar.sel(lat=part["lat"], lon=part["lon"]))
    assert cropped.set_aside() == {"outside the region": 1}


def test_a_ratio_stays_a_ratio_and_hours_stay_unknown(tmp_path):
    lon, lat = np.meshgrid(np.arange(3.025, 4, 0.05), np.arange(54.025, 54.5, 0.05))
    afloat = ~shapely.contains(
        COAST, shapely.box(lon - 0.025, lat - 0.025, lon + 0.025, lat + 0.025)
    )
    source = gridded(csquare=csquare_code(lon, lat)[afloat], sar=2.0, subsurface_sar=0.5, beta=3.0)
    source["sar_over"] = "sea"
    for grid in ("csquare", "ices"):
        cube = make_effort(tmp_path, source, grid=grid, land=COAST).cube
        sea = cube.stack(cell=["lat", "lon"]).dropna("cell", subset=["sar"])
        for name, expected in {"sar": 2, "subsurface_sar": 0.5, "beta": 3, "beta_all": 3}.items():
            np.testing.assert_allclose(sea[name], expected, rtol=2e-3)
        assert sea["hours"].isnull().all()


def test_hours_on_land_are_reported(tmp_path):
    source = gridded(rectangle=["37F3", "36F5"], hours=[5, 7], year=[2018, 2020])
    found = make_effort(tmp_path, source, land=COAST)
    assert found.set_aside() == {"in a cell that is all land": 1}
    assert "1 rows with 7 hours" in found.notes


def test_cells_on_both_sides_of_180_degrees_are_neighbours(tmp_path):
    source = gridded(csquare=csquare_code([179.975, -179.975], [-44.025] * 2), hours=[1, 2])
    found = make_effort(tmp_path, source, grid="csquare")
    assert found.map("hours").values.tolist() == [[1, 2]]


def test_a_map_of_beta_gives_the_untrawled_share(tmp_path):
    source = gridded(rectangle=["37F3", "37F4", "37F5"], sar=0.5)
    cube = make_effort(tmp_path, source, default_beta=np.array([-1, 0, 3.0])).cube.squeeze()
    assert cube["untrawled"].values == pytest.approx([0.5, np.exp(-0.5), 4 ** (-0.5 / 3)])
    assert cube["beta_measured"].values.tolist() == [0, 0, 0]


def test_a_blank_value_and_a_mistyped_gear_are_reported(tmp_path):
    source = gridded(
        rectangle=["37F3", "37F4", "37F5"], gear=["OTB", "OTB.", "OTB"], sar=[1, 1, None]
    )
    notes = make_effort(tmp_path, source).notes
    assert "1 rows give no effort" in notes
    assert "'OTB' and 'OTB.' count as two gears" in notes
