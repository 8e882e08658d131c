"""The example that closes the plaice box and the Dogger Bank sites, on the public data."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import geotrawl
from geotrawl.grid import rectangle_bounds
from tests.support import ROOT, shared


@pytest.fixture(scope="module")
def results(tmp_path_factory):
    shared("data/closures")
    output = tmp_path_factory.mktemp("closures") / "out"
    return geotrawl.run(ROOT / "pipelines" / "north_sea_closures.toml", output=output)


def at(values, rectangle):
    west, south, _, _ = rectangle_bounds(rectangle)
    return values.sel(lon=west + 0.5, lat=south + 0.25).item()


def test_the_projection_is_the_mean_of_the_chosen_years_and_displacement_keeps_it(results):
    hours = results.table("effort").query("gear != 'all'")
    hours = hours.pivot_table("hours", ["gear", "year"], "scenario")
    assert_allclose(hours["displaced"], hours["baseline"], 1e-6)
    beam = hours.loc["Beam"]
    assert_allclose(beam.loc[2050, "baseline"], beam.loc[2013:2015, "baseline"].mean(), 1e-6)
    account = results.table("scenario_effort").set_index(["scenario", "gear", "year"]).sort_index()
    dropped = account.loc[("removed", "Beam"), "dropped_hours"]
    assert_allclose(beam["baseline"] - beam["removed"], dropped, 1e-5)
    assert (dropped.loc[:2015] == 0).all()
    assert (dropped.loc[2016:] > 0).all()


def test_a_rectangle_inside_the_plaice_box_empties_and_recovers(results):
    assert at(results.map("effort/hours", 2050), "36F6") > 0
    assert at(results.map("effort/hours", 2050, "displaced"), "36F6") == 0
    years = results.map("benthos/bivalve/years_to_recovery", scenario="displaced")
    assert 0 < at(years, "36F6") <= 35
    assert np.isnan(at(results.map("benthos/bivalve/years_to_recovery"), "36F6"))


def test_displacement_gives_back_part_of_the_gain(results):
    change = {
        name: results.map("benthos/bivalve/biomass_change", 2050, name)
        for name in ("displaced", "removed")
    }
    assert change["removed"].min() >= 0 > change["displaced"].min()
    table = results.table("comparison").query("year == 2050 and subject == 'bivalve'")
    gain = table[table["figure"] == "Biomass left"].set_index("scenario")["change"]
    assert gain["removed"] > gain["displaced"]
    assert gain["baseline"] == 0
