"""The headline set of maps, and the years of a quantity as the bands of one file."""

import xml.etree.ElementTree as ElementTree

import geopandas
import numpy as np
import pandas as pd
import pytest
import rasterio
import xarray as xr

from geotrawl import InputError
from geotrawl.analyses.comparison import change_of
from geotrawl.core.quantities import BETA, HOURS, SAR, UNTRAWLED
from geotrawl.core.sizes import SIZES
from geotrawl.grid import Grid
from geotrawl.grid.region import Region
from geotrawl.models.benthos.model import BIOMASS
from geotrawl.outputs.settings import OutputSettings
from tests.support.outputs import layer_of, write_folder

REGION = Region.of(Grid.covering((-6, 53, -3, 55)))
YEARS = [2020, 2021, 2022, 2023]


def layers():
    values = np.random.default_rng(1).random((7, 3, 4, 3))
    values[2, 1] = np.nan
    common = [
        layer_of(SAR, ("effort",), values[0]),
        layer_of(HOURS, ("effort",), values[1]),
        layer_of(BETA, ("effort",), values[2]),
        layer_of(SAR, ("effort", "OTB"), values[3]),
        layer_of(HOURS, ("effort", "OTB"), values[4]),
        layer_of(UNTRAWLED, ("ranking",), values[5, 0]),
    ]
    return {"baseline": common, "shut": [*common, layer_of(change_of(SAR), ("effort",), values[6])]}


def files(path):
    return {file.relative_to(path).as_posix()[:-4] for file in path.rglob("*.tif")}


def test_the_headline_set_holds_what_people_open(tmp_path):
    results = write_folder(tmp_path, REGION, layers(), maps="headline")
    yearly = ("baseline/effort/sar", "baseline/effort/hours", "shut/effort/sar")
    assert files(tmp_path) == {
        *(f"{name}_{year}" for name in yearly for year in (2020, 2021, 2022)),
        "baseline/effort/beta_2022",
        "baseline/effort/OTB/sar_2022",
        "baseline/ranking/untrawled",
        "shut/ranking/untrawled",
        "shut/effort/sar_change_2022",
    }
    for ask in (("effort/beta", 2020), ("effort/OTB/hours",)):
        with pytest.raises(InputError, match=r'output\.maps = "all"'):
            results.map(*ask)


@pytest.mark.parametrize(
    ("keys", "layer", "expected"),
    [
        ({}, ("shut", ("benthos", "sponge"), BIOMASS), YEARS),
        ({}, ("shut", ("benthos", "sponge"), change_of(BIOMASS)), [2021, 2023]),
        ({}, ("baseline", ("effort",), HOURS), [2020, 2021]),
        ({}, ("baseline", ("effort",), BETA), [2021]),
        ({}, ("shut", ("effort",), BETA), []),
        ({"years": (2019, 2020)}, ("baseline", ("effort",), BETA), [2020]),
        ({"quantities": ("beta",)}, ("shut", ("effort",), BETA), YEARS),
        ({"by_gear": False}, ("baseline", ("effort", "OTB"), SAR), []),
    ],
)
def test_the_choice_is_known_before_anything_is_computed(keys, layer, expected):
    settings = OutputSettings(maps="headline", **keys)
    assert settings.map_years(*layer, YEARS, last_data_year=2021) == expected


def test_bands_hold_what_the_yearly_files_do(tmp_path, monkeypatch):
    monkeypatch.setattr(SIZES, "map_bytes", 0)  # so that the views read the files
    yearly = write_folder(tmp_path / "yearly", REGION, layers(), crs="EPSG:3035")
    banded = write_folder(tmp_path / "banded", REGION, layers(), crs="EPSG:3035", multiband=True)
    assert files(banded.folder / "baseline") == set(yearly.maps) - {"effort/sar_change"}
    for name in yearly.maps:
        xr.testing.assert_identical(*(r.map(name, scenario="shut") for r in (banded, yearly)))
    pd.testing.assert_frame_equal(
        *(geopandas.read_file(r.folder / "tables/cells.gpkg", layer=0) for r in (banded, yearly))
    )
    for name in ("baseline/effort/beta", "projected/baseline/effort/beta"):
        with (
            rasterio.open(banded.folder / f"{name}.tif") as bands,
            rasterio.open(yearly.folder / f"{name}_2022.tif") as last,
        ):
            assert [text[:5] for text in bands.descriptions] == ["2020:", "2022:"]
            assert bands.tags(2) == last.tags(1) | {"year": "2022"}
            np.testing.assert_array_equal(bands.read(2), last.read(1))
        style = ElementTree.parse(banded.folder / f"{name}.qml")
        assert style.find(".//rasterrenderer").get("band") == "2"
