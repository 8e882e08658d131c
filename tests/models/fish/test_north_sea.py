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
    return table.query("gear == 'all' and scenario == 'baseline'").set_index("species")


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


def test_an_unraised_survey_gives_no_tonnes_and_is_mapped_once_under_its_own_year(output, species):
    assert species.filter(regex="_t$").isna().all(axis=None)
    names = {path.name for path in output.glob(f"*/fish/{COD}/*.tif")}
    assert names == {"mortality_2004.tif", "mortality_change_2004.tif", "surveyed_share_2005.tif"}
    (survey,) = output.glob(f"*/fish/{COD}/surveyed_share_2005.tif")
    status = pd.read_csv(output / "tables" / "fish_status.csv").set_index(["scenario", "species"])
    long_run = output / "a_third_less" / "fish_status" / COD / "long_run_biomass_index.tif"
    with rasterio.open(survey) as before, rasterio.open(long_run) as after:
        assert np.nansum(before.read(1)) == pytest.approx(1)
        growth = status["biomass_ratio"]["a_third_less", COD]
        np.testing.assert_allclose(after.read(1), growth * before.read(1), 1e-5)


def test_rays_and_sharks_get_verdicts_unless_few_hauls_caught_them(output, species):
    results = geotrawl.open_results(output)
    status = results.table("fish_status").query("group == 'elasmobranchs'")
    verdicts = status.pivot(index="english_name", columns="scenario", values="verdict").dropna()
    assert verdicts.index.tolist() == ["Cuckoo ray", "Lesser-spotted dogfish", "Starry ray"]
    assert verdicts.shape == (3, 3)
    # All three are sensitive by the published F25 of at most 0.43.
    assert (status.dropna(subset="verdict")["f25"] <= 0.43).all()
    assert (verdicts["baseline"] == "over").all()
    assert np.isnan(species["mortality"]["Raja clavata"])
    assert "projected after" not in (output / "report.html").read_text(encoding="utf-8")
    overview = results.manifest["overview"]
    assert all(name in overview["answers"][-1] for name in verdicts.index)
    assert "Under “no_beam_trawls”, Plaice (4% to 28%)" in overview["conclusions"][-1]


def test_every_survey_row_is_accounted_for(output):
    accounts = pd.read_csv(output / "tables" / "accounting.csv")
    rows = accounts[accounts["source"].str.contains("NS-IBTS")].set_index("reason")["rows"]
    assert rows["read"] == 345 + 39_601 + 22_909 == rows.drop("read").sum()
    assert (rows > 0).all()
