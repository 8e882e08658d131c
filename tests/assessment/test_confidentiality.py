"""Cells with few vessels, and vessel ids, stay out of what is published."""

import numpy as np
import pandas as pd
import rasterio
import xarray as xr

import geotrawl
from geotrawl.assessment.confidentiality import Mask, vessel_counts
from geotrawl.products import Layer
from geotrawl.quantities import HOURS
from tests.effort.support import gridded, make_effort, pings, track


def fleet(*vessels_by_cell, gear="OTB", start="2020-03-02"):
    """Put the first so many vessels into each of a row of rectangles, a day apart."""
    return [
        track([0, 60], vessel=f"SECRET{number}", lon=3.1 + cell, start=day).assign(gear=gear)
        for cell, count in enumerate(vessels_by_cell)
        for day in [pd.Timestamp(start) + pd.Timedelta(days=cell)]
        for number in range(count)
    ]


def mask_of(tmp_path, *sources):
    cube = make_effort(tmp_path, *sources).cube
    return Mask.of(vessel_counts(cube), 3), cube


def test_a_vessel_with_two_gears_or_in_two_sources_counts_once(tmp_path):
    beam = fleet(2, 1, gear="TBB", start="2020-05-01")
    for sources in ([pings(*fleet(2, 4), *beam)], [pings(*fleet(2, 4)), pings(*beam)]):
        cube = make_effort(tmp_path, *sources).cube.squeeze()
        assert cube["vessels"].values.tolist() == [[2, 4], [2, 1]]
        assert cube["vessels_all"].values.tolist() == [2, 4]


def test_no_difference_gives_a_hidden_value_away(tmp_path):
    beam = fleet(0, 0, 0, 2, 2, gear="TBB", start="2020-05-01")
    mask, cube = mask_of(tmp_path, pings(*fleet(1, 3, 5, 5, 6), *beam))
    hidden = mask.cube(cube).squeeze().isnull()
    # The second cell is hidden as the regional total would otherwise give the first.
    assert hidden["untrawled_all"].values.tolist() == [True, True, False, False, False]
    assert hidden["hours"].sel(gear="OTB").values.tolist() == [True, True, False, True, True]


def test_a_model_s_map_stays_hidden_until_the_cell_is_fished_again(tmp_path):
    years = [*fleet(2, 2, 3), *fleet(0, 3, 3, start="2021-03-02")]
    mask, cube = mask_of(tmp_path, pings(*years))
    values = cube["untrawled_all"]
    effort, model = (
        mask.layer(Layer(HOURS, (name,), values)).values for name in ("effort", "benthos")
    )
    assert effort.isnull().values[:, 0].tolist() == [[True, True, False], [False, False, False]]
    assert model.isnull().values[:, 0].tolist() == [[True, True, False], [True, False, False]]


def test_gridded_effort_is_hidden_by_its_own_count_or_else_reported(tmp_path):
    cells = {"rectangle": ["37F3", "37F4", "37F5"], "hours": 5}
    counted, _ = mask_of(tmp_path, gridded(**cells, vessels=[2, 1, 3]))
    assert counted.totals.ravel().tolist() == [True, True, False]
    uncounted, _ = mask_of(tmp_path, gridded(**cells))
    assert not uncounted.totals.any()
    assert "no count of vessels" in uncounted.ledger.notes[-1].text


def test_a_run_hides_cells_everywhere_and_names_no_vessel(tmp_path):
    pd.concat(fleet(2, 2, 3)).to_csv(tmp_path / "vms.csv", index=False)
    pipeline = {
        "effort": [{"kind": "pings", "path": str(tmp_path / "vms.csv")}],
        "confidentiality": {"min_vessels": 3},
        "data_call": {"country": "NL"},
        "models": {"benthos": {"taxa": {"sponge": {"depletion": 0.1, "recovery": 0.1}}}},
        "scenarios": {"half": {"measures": [{"kind": "scale", "factor": 0.5}]}},
    }
    geotrawl.run(pipeline, output=tmp_path / "out")
    maps = list((tmp_path / "out").rglob("*.tif"))
    assert len(maps) > 10
    for path in maps:
        with rasterio.open(path) as raster:
            assert np.isnan(raster.read(1)[0]).tolist() == [True, True, False], path
    for scenario in ("baseline", "half"):
        with xr.open_dataset(
            tmp_path / "out" / scenario / "effort.nc", decode_coords="all"
        ) as cube:
            for name, values in cube.data_vars.items():
                assert values.isnull().values.ravel().tolist() == [True, True, False], name
    for path in (tmp_path / "out").rglob("*.*"):
        assert b"SECRET" not in path.read_bytes(), path
