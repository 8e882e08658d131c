"""Made-up inputs that each have a trait of a published file, with results worked out by hand."""

import shutil
import tomllib

import pytest

import geotrawl
from geotrawl.drafting.draft import draft_pipeline
from tests.io.support import stops
from tests.sources.planned import Planned
from tests.support import CASES

FILES = CASES / "files"


def planned(case, *edits):
    """Each edit is a text in the case's pipeline, and what takes its place."""
    (path,) = (FILES / case).glob("*.toml")
    text = path.read_text(encoding="utf-8")
    for old, new in edits:
        assert old in text
        text = text.replace(old, new)
    return Planned(tomllib.loads(text), path.parent)


def with_keys(name, keys):
    return f'"{name}"', f'{{ path = "{name}", {keys} }}'


def run(case, folder, **sections):
    return geotrawl.run(
        {"extends": FILES / case / "pipeline.toml", **sections}, folder / "out", workers=1
    )


TOTALS = {
    "date-only-trips": {"hours": 8, "landings_kg": 1000},
    "ers-species-rows": {"hours": 8, "landings_kg": 10_000},
    "fbit-long": {"landings_kg": 3000, "value_eur": 9000},
    "fdi-fishing-days": {"hours": 310},
    "geoparquet-pings": {"hours": 6},
    "gfw-entire-time-range": {"hours": 60},
    "heading-unit-minutes": {"hours": 6},
    "heading-unit-tonnes": {"landings_kg": 8500},
    "mapinfo-tab": {"hours": 300},
    "rdata-latin1-name": {"hours": 24},
    "species-rows-logbook": {"landings_kg": 1000},
    "species-rows-tows": {"hours": 3, "landings_kg": 1000},
    "status-labels-ignored": {"hours": 6},
    "tow-duration-in-minutes": {"hours": 6},
    "zipped-gdb-pings": {"hours": 6},
}
HOURS_LEFT = {
    "closure-line-dropped": 500,
    "depth-averages-land-heights": 0,
    "depth-cf-netcdf-no-crs": 300,
    "depth-netcdf-several-variables": 300,
    "depth-table-units-row": 300,
    "depth-undeclared-nodata": 300,
    "geoparquet-closure": 900,
    "kml-pins-beside-polygons": 900,
    "kml-two-folders": 500,
    "wdpa-nested-zip": 500,
}


@pytest.mark.parametrize("case", TOTALS)
def test_totals(case):
    found = planned(case)
    assert {name: found.total(name) for name in TOTALS[case]} == pytest.approx(TOTALS[case])


@pytest.mark.parametrize("case", HOURS_LEFT)
def test_hours_left_by_a_closure(case):
    assert planned(case).hours_left == {"closed": pytest.approx(HOURS_LEFT[case])}


@pytest.mark.parametrize(
    ("case", "refusal", "edit", "left"),
    [
        ("depth-ascii-grid-no-prj", "crs = ", with_keys("depth.asc", "crs = 4326"), 300),
        ("gpkg-no-layer-key", "mpa, windfarms", with_keys("sea.gpkg", 'layer = "mpa"'), 900),
        (
            "gpkg-generic-layer-skipped",
            "reefs, banks",
            with_keys("sites.gpkg", 'layer = ["reefs", "banks"]'),
            200,
        ),
    ],
)
def test_a_doubt_stops_until_a_key_settles_it(case, refusal, edit, left):
    with stops(refusal):
        planned(case)
    assert planned(case, edit).hours_left == {"closed": pytest.approx(left)}


def test_points_cannot_be_closed():
    found = planned("closure-points-dropped")
    assert found.hours_left == {"closed": pytest.approx(900)}
    assert "have no area, and are left out: 1 of 2" in found.said("warning")


def test_both_codes_of_fishing_vessels_are_kept():
    assert planned("cadastre-1001").rows("used") == 4


def test_a_track_with_no_vessel():
    with stops("vessel_per_file = true"):
        planned("gfw-track-no-vessel")
    found = planned("gfw-track-no-vessel", ("gear =", "vessel_per_file = true\ngear ="))
    assert found.total("hours") == pytest.approx(6)


def test_pings_in_a_harbours_outline():
    found = planned("harbour-polygons")
    assert (found.total("hours"), found.rows("in a harbour")) == (pytest.approx(12), 12)


def test_a_heading_of_minus_one():
    found = planned("heading-minus-one")
    assert (found.total("hours"), found.rows("used")) == (pytest.approx(24), 24)


def fished(found):
    hours = found.cube["hours"].sum(["year", "gear"]).values
    return sorted(hours[hours > 1e-9])


def test_polygons_are_not_smeared_over_their_rectangle():
    assert fished(planned("polygons-smeared-to-rectangle")) == pytest.approx([10, 20, 30])


def test_daily_files_share_a_cell_size():
    hours = fished(planned("gfw-cell-size-per-file"))
    assert (len(hours), sum(hours)) == (3, pytest.approx(7))


def test_float32_positions_settle_the_cell_size():
    found = planned("gfw-float32")
    assert found.total("hours") == pytest.approx(13.5)
    assert found.plan.region.grid.kind == 0.01


def test_the_trawlers_of_global_fishing_watch_sweep():
    found = planned("gfw-gears")
    assert found.by_gear("hours")["trawlers"] == pytest.approx(3000)
    assert found.by_gear("sar")["trawlers"] > 1
    assert "trawlers" in found.said("assumed")


def test_fbits_wide_table():
    found = planned("fbit-wide")
    assert found.by_gear("landings_kg") == pytest.approx({"TBB_DMF": 1500, "OT_DMF": 400})
    assert found.by_gear("value_eur") == pytest.approx({"TBB_DMF": 7500, "OT_DMF": 1200})


def test_ratios_by_gear_and_year():
    sar = planned("wide-gear-sar-year").cube["sar"].sum("part").to_series()
    expected = {(2019, "Otter"): 4, (2020, "Otter"): 6, (2020, "Seine"): 0.5}
    assert sar[sar > 0].to_dict() == pytest.approx(expected)


def test_ospars_metiers_and_classes():
    found = planned("ospar-2021", ("[aggregation]", 'class_bound = "upper"\n[aggregation]'))
    assert found.by_gear("hours") == pytest.approx({"OT_DMF": 4 * 5.2, "TBB_DMF": 4 * 5.2})


def test_a_raster_of_habitats():
    region = planned("habitat-raster").plan.region
    km2 = {name: region.parts.km2[zone.parts].sum() for name, zone in region.habitats.items()}
    assert km2 == pytest.approx({"1": 17.8, "2": 17.8}, abs=0.05)


def test_habitats_in_a_zipped_geodatabase():
    found = planned("zipped-gdb-habitats")
    hours, habitats = found.cube["hours"].sum(["year", "gear"]), found.plan.region.habitats
    by_habitat = {name: float(hours[zone.parts].sum()) for name, zone in habitats.items()}
    assert by_habitat == pytest.approx({"Sand": 300, "Mud": 700})


@pytest.mark.parametrize("case", ["rdata-matrix-column", "rdata-spatial"])
def test_longevity_from_r(tmp_path, case):
    state = run(case, tmp_path, models={"seabed_state": {"mechanism": "ices"}}).map(
        "seabed_state/state", 2020
    )
    assert state.values[state.notnull()] == pytest.approx([0.529] * 2, abs=5e-4)


def cod_t(folder, out):
    """A survey gives tonnes only once it is raised, here by a catchability of 1."""
    (caught := out.with_suffix(".csv")).write_text("species,catchability\nGadus morhua,1\n")
    fish = {"catchability": caught, "min_hauls": 1}
    pipeline = {"extends": folder / "pipeline.toml", "models": {"fish": fish}}
    results = geotrawl.run(pipeline, out, workers=1)
    return results.table("fish_mortality").set_index("species")["biomass_t"]["Gadus morhua"].max()


def test_the_swept_area_of_a_flex_file(tmp_path):
    assert cod_t(FILES / "datras-flex-swept-area", tmp_path / "out") == pytest.approx(
        573.8, abs=0.05
    )


def test_hauls_with_no_oxygen_are_zeros(tmp_path):
    # The same haul of 100 cod of 30 cm, alone and beside three such stations.
    alone = shutil.copytree(FILES / "datras-no-oxygen", tmp_path / "alone")
    (alone / "HH.csv").write_text("\n".join((alone / "HH.csv").read_text().split("\n")[:2]))
    quarter = cod_t(alone, alone / "out") / 4
    assert cod_t(FILES / "datras-no-oxygen", tmp_path / "out") == pytest.approx(quarter)


def test_species_validity_and_newer_codes(tmp_path):
    species = run("datras-specval-aphia", tmp_path).table("fish_species")
    assert species["modelled"].all()
    assert dict(zip(species["english_name"], species["length_rows"], strict=True)) == {
        "Cod": 1, "Golden redfish": 1, "Streaked gurnard": 1, "Common skate": 3, "Plaice": 1,
    }  # fmt: skip


@pytest.mark.parametrize("case", ["datras-new-init", "datras-flex-swept-area"])
def test_init_knows_a_survey(case):
    paths = [FILES / case / name for name in ("hours.csv", "HH.csv", "HL.csv")]
    tables = tomllib.loads(draft_pipeline(paths).text)
    survey = tables["models"]["fish"]["survey"]
    assert [name[-6:] for name in survey] == ["HH.csv", "HL.csv"]
    assert Planned(tables, FILES).total("hours") == pytest.approx(1000)


def test_a_folder_with_an_exclamation_mark(tmp_path):
    folder = shutil.copytree(FILES / "bang-path" / "!Projects", tmp_path / "!Projects")
    results = geotrawl.run(folder / "pipeline.toml", folder / "out", workers=1)
    assert results.table("effort")["swept_km2"].tolist() == pytest.approx([18.2])
    assert (folder / "out" / "tables" / "cells.gpkg").is_file()
