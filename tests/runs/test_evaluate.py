"""`geotrawl.evaluate`: a model on a Dataset of the user's own."""

import dask
import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose

import geotrawl
from geotrawl import InputError
from tests.support import refuse_to_compute

SPONGE = {"taxa": {"sponge": {"depletion": 0.2, "recovery": 0.5}}}


@pytest.fixture
def cube():
    sar = np.random.default_rng(0).exponential(1, (2, 3, 1, 4))
    coords = {"lat": [54.0, 55.0], "lon": [4.0, 2.0, 3.0], "gear": ["OTB"]}
    years = {"year": [2023, 2020, 2021, 2022]}
    return xr.Dataset({"sar": (("lat", "lon", "gear", "year"), sar)}, coords | years)


def test_results_follow_the_labels_in_any_order(cube):
    cube = cube.assign(beta=0 * cube["sar"])
    found = geotrawl.evaluate("benthos", cube, **SPONGE, spin_up_years=0).sel(taxon="sponge")
    sar = cube["sar"].sum("gear")
    assert found["biomass"].dims == sar.dims
    assert_allclose(found["equilibrium"], np.maximum(1 + sar * np.log(0.8) / 0.5, 0))
    in_order = geotrawl.evaluate(
        "benthos", cube.sortby("year").transpose(), **SPONGE, spin_up_years=0
    )
    assert_allclose(in_order["biomass"].sel(year=2023).T.squeeze(), found["biomass"].sel(year=2023))
    assert (found["biomass"].sel(year=2023) < found["biomass"].sel(year=2020)).any()


def test_a_dask_cube_stays_lazy_and_nan_stays_unknown(cube):
    cube["sar"][0, 0] = np.nan
    with dask.config.set(scheduler=refuse_to_compute):
        lazy = geotrawl.evaluate("benthos", cube.chunk(lon=1), **SPONGE)
    assert lazy["biomass"].chunks
    xr.testing.assert_allclose(lazy, geotrawl.evaluate("benthos", cube, **SPONGE))
    assert lazy["biomass"].isnull().sum() == 4


def test_beta_slows_the_loss(cube):
    found = geotrawl.evaluate("benthos", cube.assign(beta=5.0), **SPONGE)
    assert_allclose(found["mortality"][0], -np.expm1(-cube["sar"].sum("gear") * np.log(2) / 5))


def test_tonnes_use_the_cells_areas_or_ask_for_them(cube):
    taxa = {"sponge": SPONGE["taxa"]["sponge"] | {"capacity_t_km2": 2}}
    found = geotrawl.evaluate("benthos", cube.assign(sea_km2=10.0), taxa=taxa)
    assert_allclose(found["tonnes"], 20 * found["biomass"])
    found = geotrawl.evaluate("benthos", cube, taxa=taxa)
    assert_allclose((found["tonnes"] / found["biomass"]).sel(lat=54), 2 * 65.58 * 111.3, rtol=1e-3)
    with pytest.raises(InputError, match="sea_km2"):
        geotrawl.evaluate("benthos", cube.isel(lat=[0], lon=[0]), taxa=taxa)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda cube: cube.isel(gear=0), "expand_dims"),
        (lambda cube: cube.drop_sel(year=2021), "without a gap"),
        (lambda cube: -cube, "below 0"),
        (lambda cube: cube.rename(sar="effort"), "variable `sar`"),
        (lambda cube: cube.assign_coords(lon=[1, 1, 2]), "twice in lon"),
    ],
)
def test_a_faulty_cube_is_refused_with_its_cause(cube, change, message):
    with pytest.raises(InputError, match=message):
        geotrawl.evaluate("benthos", change(cube), **SPONGE)


def test_faulty_settings_are_named(cube):
    with pytest.raises(InputError, match="Did you mean 'benthos'"):
        geotrawl.evaluate("bentos", cube)
    with pytest.raises(InputError, match=r"models\.benthos\.taxa\.sponge: recovery is missing"):
        geotrawl.evaluate("benthos", cube, taxa={"sponge": {"depletion": 0.2}})
    with pytest.raises(InputError, match="needs tracks"):
        geotrawl.evaluate("benthos", cube, mechanism="replay", **SPONGE)
