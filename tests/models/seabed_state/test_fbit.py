"""The North Sea example, against the answers of FBIT's own code."""

import numpy as np
import pandas as pd
import pytest
import rasterio

import geotrawl
from tests.support import ROOT, shared

DATA = shared("data/fbit")
METIERS = ("TBB_DMF", "OT_MIX", "DRB_MOL", "SSC_DMF")
INDICATORS = [
    "i1_intensity",
    "i2_fished_cells",
    "i3_swept",
    "i4_aggregation",
    "i5_unfished",
    "i6_impact",
    "i7_low_impact",
]
EXAMPLE = ROOT / "pipelines" / "fbit_north_sea.toml"


@pytest.fixture(scope="module")
def results(tmp_path_factory):
    return geotrawl.run(EXAMPLE, output=tmp_path_factory.mktemp("fbit") / "out")


@pytest.fixture(scope="module")
def grid():
    return pd.read_csv(DATA / "gns_grid.csv.gz", index_col="csquares")


def expected(name, **options):
    return pd.read_csv(DATA / f"gns_expected_2016{name}", index_col=0, **options)


def assert_cells(results, name, values, grid):
    """Compare the GeoTIFF itself with FBIT, in each of its 41,600 cells, gaps included."""
    with rasterio.open(results.folder / "baseline" / "seabed_state" / f"{name}_2016.tif") as file:
        found = file.read(1)[rasterio.transform.rowcol(file.transform, grid.lon, grid.lat)]
    np.testing.assert_allclose(found, values[grid.index], rtol=0, atol=1e-6, err_msg=name)


def test_states_by_metier(results, grid):
    states = expected("_by_metier.csv.gz")
    assert_cells(results, "state", states.state_all, grid)
    for metier in METIERS:
        assert_cells(results, f"{metier}/state", states[f"state_{metier}"], grid)


def test_the_three_states_with_the_depletion_of_gear_groups(tmp_path, grid):
    depletion = dict(zip(METIERS, (0.14, 0.06, 0.20, 0.06), strict=True))
    section = {"depletion": depletion, "recovery_constant": 5.31, "by_metier": False}
    output = {"quantities": ["state", "sensitive_state", "l1_state"]}
    pipeline = {"extends": str(EXAMPLE), "models": {"seabed_state": section}, "output": output}
    results, states = geotrawl.run(pipeline, output=tmp_path / "out"), expected(".csv.gz")
    assert_cells(results, "state", states.state_pd, grid)
    assert_cells(results, "sensitive_state", states.state_pd_sens, grid)
    assert_cells(results, "l1_state", states.state_l1, grid)


@pytest.mark.parametrize("table", ["seabed_indicators", "seabed_indicators_mean"])
def test_indicators_by_depth(results, table):
    bands = results.table(table).query("zone_kind == 'region' and depth != 'all'")
    np.testing.assert_allclose(bands[INDICATORS].T, expected("_indicators.csv"), rtol=0, atol=1e-8)


def test_the_habitat_table(results):
    table = results.table("seabed_indicators").query("zone_kind == 'habitat' and depth == 'all'")
    theirs = expected("_by_habitat.csv")
    ours = table.set_index("zone")[["area_km2", "cells", "swept_km2", *INDICATORS[:4]]]
    assert set(ours.index) == set(theirs.index)
    np.testing.assert_allclose(
        ours.loc[theirs.index] / [1e3, 1, 1e3, 1, 1, 1, 1], theirs, rtol=1e-9
    )


def test_the_metier_tables(results):
    table = results.table("seabed_metiers")
    swept = table.query("zone_kind == 'region' and depth == 'all'").set_index("metier").swept_km2
    theirs = expected("_swept_by_metier.csv").swept_1000km2
    np.testing.assert_allclose(swept[theirs.index] / 1e3, theirs, rtol=1e-7)
    states = table.query("depth == '0-200 m'").pivot(index="zone", columns="metier", values="state")
    theirs = expected("_habitat_x_metier.csv")
    np.testing.assert_allclose(states.loc[theirs.index, list(METIERS)], theirs, rtol=0, atol=1e-9)


def test_fbits_distributions_give_an_interval_around_the_plain_state(results):
    table = results.table("intervals")
    row = table.query("quantity == 'state' and zone == '0-200 m' and statistic == 'mean'").iloc[0]
    assert row.low < row.value < row.high
    assert (results.folder / "baseline/seabed_state/state_probability_below_2016.tif").is_file()
    assert any("unknown in 50 of" in note.text for note in results.notes)
