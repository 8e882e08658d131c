"""The example pipeline, on the public surveys and effort."""

import numpy as np
import pandas as pd
import pytest
import rasterio

import geotrawl
from tests.models.fish.support import COD, SOLE
from tests.support import REFERENCE, ROOT, shared


@pytest.fixture(scope="module")
def output(tmp_path_factory):
    shared("data/datras")
    folder = tmp_path_factory.mktemp("north_sea_fish") / "out"
    geotrawl.run(ROOT / "pipelines" / "north_sea_fish.toml", output=folder)
    return folder


@pytest.fixture(scope="module")
def species(output):
    table = pd.read_csv(output / "tables" / "fish_mortality.csv")
    return table.query("gear == 'all'").set_index("species")


def test_mortalities_come_near_table_4(species):
    paper = pd.read_csv(REFERENCE / "piet2009_table4_species.csv", index_col="latin_name")
    both = species.query("length_rows >= 100").join(paper["mortality_total_pct"], how="inner")
    assert len(both) >= 21
    for rows in (both, both.drop(SOLE)):
        ours, theirs = 100 * rows["mortality"], rows["mortality_total_pct"]
        assert ours.corr(theirs, method="spearman") >= 0.9
        assert (ours - theirs).abs().median() <= 6


def test_the_beam_trawl_survey_adds_sole(species):
    # The otter trawl survey alone has 59 rows.
    assert species["length_rows"][SOLE] > 5000
    assert 0.2 < species["mortality"][SOLE] < 0.8


def test_maps_add_up_to_the_table(output, species):
    for quantity in ("biomass", "catch", "discards"):
        with rasterio.open(output / "baseline" / "fish" / COD / f"{quantity}_2004.tif") as raster:
            mapped = np.nansum(raster.read(1), dtype=float)
        assert mapped == pytest.approx(species[f"{quantity}_t"][COD], rel=1e-5)


def test_every_survey_row_is_accounted_for(output):
    accounts = pd.read_csv(output / "tables" / "accounting.csv")
    rows = accounts[accounts["source"].str.contains("NS-IBTS")].set_index("reason")["rows"]
    assert rows["read"] == 345 + 39_601 + 22_909 == rows.drop("read").sum()
    assert (rows > 0).all()
