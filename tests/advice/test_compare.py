import re
import zipfile

import numpy as np
import pandas as pd
import pytest
import rasterio

import geotrawl
from geotrawl.library.references import references_in
from geotrawl.models.catalogue import MODELS
from tests.advice.support import assess, closing, uneven
from tests.any_grid.support import km2_of, squares
from tests.release.test_stored_folders import RELEASES
from tests.support.commands import command


def compared(folder, old, new):
    said = command(folder, ["compare", old, new, "--output", "changes"])
    page = (folder / "changes/changes.html").read_text(encoding="utf-8")
    return said, pd.read_csv(folder / "changes/changes.csv"), page


def test_revised_years_are_told_from_new_ones_with_their_causes(tmp_path):
    first = {year: squares(uneven(year), year=year) for year in (2019, 2020, 2021)}
    old = assess(tmp_path, pd.concat([first[2019], first[2020]]), models={}, verdicts={})
    revised = first[2020].assign(sar=first[2020]["sar"] + (np.arange(100) == 0))
    effort = pd.concat([first[2019], revised, first[2021]])
    new = assess(tmp_path, effort, models={}, verdicts={}, title="<b>Next</b>")
    said, table, page = compared(tmp_path, old.folder, new.folder)

    assert "Revised: 2020. New: 2021. Unchanged: 2019." in said
    assert list(table)[:5] == ["year", "zone", "quantity", "old", "new"]
    assert not table.duplicated(["year", "zone", "quantity"]).any()
    sar = table.query("quantity == 'effort/sar'").set_index(["zone", "year"])
    assert sar.loc["region", "status"].tolist() == ["unchanged", "revised", "new year"]
    assert sar.loc[("Sand", 2020), "status"] == "unchanged"
    km2 = km2_of(revised)
    assert sar.loc[("region", 2020), "change"] == pytest.approx(km2[0] / km2.sum(), rel=1e-4)
    maps = {path.name: path for path in (tmp_path / "changes").rglob("sar*.tif")}
    assert set(maps) == {"sar_revision_2020.tif", "sar_since_2020_2021.tif"}
    with rasterio.open(maps["sar_revision_2020.tif"]) as raster:
        values = raster.read(1)
        assert (
            values[raster.index(3.025, 55.025)]
            == pytest.approx(1, abs=1e-5)
            == np.abs(values).sum()
        )
    assert "Inputs that differ" in page
    assert "&lt;b&gt;Next" in page
    assert "Versions that differ" not in page
    assert "Fit to publish" in page

    refusal = command(tmp_path, ["compare", old.folder, new.folder, "-o", new.folder], 2)
    assert "choose a folder apart" in refusal
    assert "no readable manifest.json" in command(tmp_path, ["compare", "nowhere", new.folder], 2)


def test_maps_are_compared_where_two_regions_meet(tmp_path):
    old = assess(tmp_path, uneven(), region={"bounds": [3.1, 55.1, 3.5, 55.4]})
    new = assess(tmp_path, 2 * uneven())
    assert "Their regions differ" in compared(tmp_path, old.folder, new.folder)[0]
    with rasterio.open(tmp_path / "changes/baseline/effort/sar_revision_2021.tif") as raster:
        values = raster.read(1)[::-1]
    assert values[2:8, 2:] == pytest.approx(uneven()[2:8, 2:], rel=1e-5)
    assert np.isnan(values).sum() == 100 - 48


def test_the_folders_of_every_release_can_be_compared(tmp_path):
    for release in RELEASES:
        with zipfile.ZipFile(release / "stored.zip") as archive:
            archive.extractall(tmp_path / release.name)
    today = assess(tmp_path, uneven()).folder
    for release in RELEASES:
        said, table, page = compared(tmp_path, release.name, release.name)
        assert set(table["status"]) == {"unchanged"}
        assert "Private: not for publication" in page
        said, table, page = compared(tmp_path, release.name, today)
        assert "no cell in common" in said
        assert f">{geotrawl.__version__}</td>" in page
    said, table, page = compared(tmp_path, RELEASES[0].name, RELEASES[1].name)
    assert "Fitted values that differ" in page


def test_the_methods_say_what_the_run_did_and_cite_just_that(tmp_path):
    plain = assess(tmp_path, uneven(), models={}, verdicts={})
    assert not re.search("biomass|scenario|draws|limit|Eigaard", plain.manifest["methods"])
    full = assess(tmp_path, uneven(), scenarios={"closed": closing()}, uncertainty={"draws": 12})
    text = full.manifest["methods"]
    assert all(part in text for part in ("closes Große Bank and Reef", "12 draws", "below 80%"))
    bibtex = (full.folder / "references.bib").read_text(encoding="utf-8")
    years = re.findall(r"(?<=[.a-z] )(\d{4})[;)]", text)
    assert sorted(re.findall(r"year = \{(\d+)\}", bibtex)) == sorted(years)
    assert "author = {Ellis, N. and Pantus, F. and Pitcher, C. R.}" in bibtex
    assert "pages = {733--746}" in bibtex
    assert bibtex.count("{") == bibtex.count("}")


@pytest.mark.parametrize("model", MODELS, ids=lambda model: model.name)
def test_every_model_has_a_citation_that_becomes_bibtex(model):
    reference = references_in([model.source])[0]
    assert str(reference) in model.source
    assert re.match(r"@(article|misc)\{[a-z]+\d{4},", reference.bibtex)
