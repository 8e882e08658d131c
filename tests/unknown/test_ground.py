"""Ground that no source speaks of is unassessed, and verdicts allow for it. All is simulated."""

import json

import numpy as np
import pandas as pd
import pytest
import shapely
from click.testing import CliRunner

import geotrawl
from geotrawl.cli import geotrawl as command
from geotrawl.grid import Grid
from geotrawl.grid.geodesy import box_area_km2
from tests.any_grid.support import squares
from tests.effort.support import track
from tests.support import ROOT, shared
from tests.support.runs import named, run, said
from tests.unknown.support import (
    block,
    first_screen,
    gridded,
    headline,
    judged,
    last_verdict,
    pings,
    steady,
    year_of_pings,
)

WEST, EAST = shapely.box(3, 55, 3.1, 55.2), shapely.box(3.1, 55, 3.2, 55.2)
GROUND_KM2, TEN_KM2 = (box_area_km2(55, 55 + size, size) for size in (0.2, 0.5))
BOUNDS = ["adverse_least", "adverse_most"]


def test_a_table_covers_the_box_around_its_cells(tmp_path):
    sea = [2, 54.5, 4.5, 56]
    results = judged(tmp_path, gridded(block(4.0, size=10)), bounds=sea)
    now, verdict, share = (
        headline(results),
        last_verdict(results),
        TEN_KM2 / box_area_km2(54.5, 56, 2.5),
    )
    assert [*now[["trawled_share", "state"]]] == pytest.approx([1 - np.exp(-4), steady(4)], 1e-4)
    assert [*verdict[["adverse_share", *BOUNDS]]] == pytest.approx([1, share, 1])
    assert verdict["verdict"] == "unknown"
    assert pd.isna(verdict["within_limit"])
    told = judged(tmp_path, gridded(block(4.0, size=10), covers="all"), bounds=sea)
    assert [*last_verdict(told)[[*BOUNDS, "verdict"]]] == [pytest.approx(share)] * 2 + ["within"]


def test_unfished_cells_among_fished_ones_are_known(tmp_path):
    corners = block(4.0).iloc[[0, -1]]
    results = judged(tmp_path, gridded(corners, cell_size_deg=0.05))
    assert (last_verdict(results)["verdict"], headline(results)["unassessed_km2"]) == ("within", 0)


def test_rectangles_that_no_year_lists_are_unassessed(tmp_path):
    table = pd.DataFrame(
        {"rectangle": ["37F3", "37F4", "38F3"], "year": 2021, "gear": "OTB", "sar": 1}
    )
    now = headline(judged(tmp_path, gridded(table), bounds=None))
    assert now["unassessed_km2"] == pytest.approx(box_area_km2(54.5, 55, 1))


def test_ground_is_known_year_by_year(tmp_path):
    later = gridded(block(5.0, [2021]).query("lon < 3.1"), covers=WEST)
    results = judged(
        tmp_path,
        gridded(block(5.0, [2020])),
        later,
        region={"habitats": named({"west": WEST, "east": EAST})},
        scenarios={"half": {"measures": [{"kind": "scale", "factor": 0.5}]}},
        uncertainty={"draws": 8},
    )
    table = results.table("msfd").set_index(["scenario", "year", "habitat"])
    assert table.loc["baseline", "verdict"].tolist() == ["over", "over", "over", "unknown"]
    for scenario in ("baseline", "half"):
        east = table.loc[scenario, 2021, "east"]
        assert [*east[["assessed_km2", "unassessed_km2"]]] == pytest.approx([0, GROUND_KM2 / 2])
        assert east[["adverse_share", "adverse_low", "probability"]].isna().all()
        biomass = results.map("benthos/community/biomass", 2021, scenario)
        assert biomass.isnull().all("lat").values.tolist() == [False, False, True, True]
    drawn = results.table("intervals").query("zone == 'east' and statistic == 'mean'")
    assert drawn["low"].isna().tolist() == (drawn["year"] == 2021).tolist()
    assert headline(results)["state"] == pytest.approx(steady(5), abs=1e-4)


def test_ground_that_becomes_known_starts_from_its_own_first_year(tmp_path):
    earlier = gridded(block(5.0, [2020]).query("lon < 3.1"))
    results = judged(tmp_path, earlier, gridded(block(5.0, [2021])))
    np.testing.assert_allclose(results.map("benthos/community/biomass", 2021), steady(5), atol=1e-4)


def test_fleets_count_where_all_are_known_and_tiles_add_up(tmp_path):
    west, east = (gridded(block(3.0).query(side)) for side in ("lon < 3.1", "lon > 3.1"))
    assert headline(judged(tmp_path, west, east))["unassessed_km2"] == 0
    results = judged(tmp_path, west, gridded(block(1.0, gear="TBB")))
    assert headline(results)["unassessed_km2"] == pytest.approx(GROUND_KM2 / 2)
    assert headline(results)["state"] == pytest.approx(steady(3) + steady(1, 0.14) - 1, abs=1e-4)
    assert results.table("effort")["swept_km2"].sum() == pytest.approx(2.5 * GROUND_KM2)


@pytest.mark.parametrize("wide", [False, True])
def test_withheld_cells_are_unassessed(tmp_path, wide):
    table = block(4.0, size=10).astype({"sar": object})
    table.loc[(table.index % 5 > 0) & (table.index < 99), "sar"] = "C"
    if wide:
        table = (
            table.drop(columns="gear").rename(columns={"sar": "OTB_SurfSAR"}).assign(TBB_SurfSAR=0)
        )
    results = judged(tmp_path, gridded(table), bounds=[3, 55, 3.5, 55.5])
    assert headline(results)["state"] == pytest.approx(steady(4), abs=1e-4)
    assert [*last_verdict(results)[["adverse_share", *BOUNDS]]] == pytest.approx([1, 0.21, 1], 0.01)
    assert int(results.map("benthos/community/biomass", 2021).isnull().sum()) == 79


def test_effort_that_is_withheld_as_confidential_cannot_pass_a_habitat(tmp_path):
    shown, hidden = block(0.1, vessels=5), block(3.0, gear="TBB", vessels=1)
    results = judged(
        tmp_path, gridded(pd.concat([shown, hidden])), confidentiality={"min_vessels": 3}
    )
    assert [*last_verdict(results)[[*BOUNDS, "verdict"]]] == [0, pytest.approx(1), "unknown"]


@pytest.mark.parametrize("far", [False, True])
def test_without_an_area_there_are_square_kilometres_and_no_verdict(tmp_path, far):
    tables = [block(4.0, size=10), *[squares([[0.01]], 5.0, 56.5)] * far]
    results = judged(tmp_path, gridded(pd.concat(tables)), bounds=None)
    assert [*headline(results)[["poor_km2", "state"]]] == pytest.approx([TEN_KM2, steady(4)], 1e-3)
    assert last_verdict(results)["verdict"] == "unknown"
    assert "1,770 km² of seabed is in poor state" in first_screen(results)
    assert "of seabed assessed" not in first_screen(results)


def test_a_habitat_is_judged_on_its_whole_extent_beyond_the_effort(tmp_path):
    habitats = {"habitats": named({"sand": shapely.box(2.5, 54.6, 3.7, 55.6)})}
    results = judged(tmp_path, pings(year_of_pings()), bounds=None, region=habitats)
    verdict = last_verdict(results, "sand")
    assert verdict["assessed_km2"] == pytest.approx(box_area_km2(54.6, 55.6, 1.2))
    assert verdict["verdict"] == "within"


def test_the_default_region_follows_the_gear_on_the_seabed(tmp_path):
    table = pd.DataFrame({"rectangle": ["37F3", "37F4", "45E0", "25D9"], "year": 2021})
    table = table.assign(gear=["TBB", "TBB", "OTM", "OTM"], hours=[9000, 9000, 500, 500])
    now = headline(judged(tmp_path, gridded(table), bounds=None))
    assert now["area_km2"] == pytest.approx(box_area_km2(54, 54.5, 2))
    assert now["trawled_share"] == pytest.approx(0.39, abs=0.005)


def test_a_state_on_a_twelfth_of_a_habitat_gives_no_verdict(tmp_path):
    codes = Grid.covering((3, 54, 7, 55.5)).codes().ravel()
    table = pd.DataFrame({"rectangle": codes, "year": 2022, "gear": "TBB", "sar": 3.0})
    known = pd.DataFrame({"rectangle": ["37F3"], "slope": 3.5, "intercept": -5.3})
    models = {"seabed_state": {"longevity": known}}
    results = judged(tmp_path, gridded(table), bounds=[3, 54, 7, 55.5], models=models)
    assert [*last_verdict(results)[BOUNDS]] == pytest.approx([0.084, 1], abs=5e-4)
    assert "not known to be within or over" in first_screen(results)


def test_no_trawl_reaches_the_deep_sea(tmp_path):
    table = block(0.0).drop(columns="sar").assign(hours=150)
    depth = table[["lon", "lat"]].assign(depth=np.where(table["lon"] < 3.1, 4200, 900))
    results = judged(tmp_path, gridded(table), region={"depth": depth}, breakdown={})
    assert (results.map("effort/sar", 2021) > 0).all("lat").values.tolist() == [0, 0, 1, 1]
    assert results.table("effort")["hours"].item() == pytest.approx(2400)
    swept = [results.table(name)["swept_km2"].sum() for name in ("effort", "breakdown")]
    assert swept == pytest.approx([1200 * 3.1 * 1.852 * 0.105] * 2, rel=0.01)
    assert "1,200 hours in 8 rows lie over water deeper than 2,000 m" in first_screen(results)


@pytest.mark.parametrize("grid", ["ices", 0.25])
def test_a_rectangle_on_the_slope_keeps_its_effort_in_its_shallow_part(tmp_path, grid):
    table = pd.DataFrame({"rectangle": ["39F3"], "year": 2021, "gear": "OTB", "swept_km2": 100})
    depth = squares(np.zeros((10, 20)))[["lon", "lat"]]
    depth["depth"] = np.where(depth["lon"] < 3.75, 4000, 500)
    results = judged(tmp_path, gridded(table), bounds=None, region={"depth": depth, "grid": grid})
    assert results.table("effort")["swept_km2"].item() == pytest.approx(100)
    assert (results.map("effort/sar", 2021) > 0).all("lat").sum() == 1


def test_pings_over_the_deep_sea_leave_no_passes(tmp_path):
    depth = block(0.0)[["lon", "lat"]].assign(depth=3000)
    results = judged(tmp_path, pings(year_of_pings()), region={"depth": depth})
    assert [*headline(results)[["trawled_km2", "state"]]] == [0, 1]


def test_assess_takes_the_msfds_types_and_names_the_column(tmp_path):
    kinds = [("Sand", "Offshore circalittoral sand"), ("Sand", "Circalittoral sand"), ("Mud", "Na")]
    boxes = [
        shapely.box(3, 55, 3.05, 55.2),
        shapely.box(3.05, 55, 3.15, 55.2),
        shapely.box(3.15, 55, 3.2, 55.2),
    ]
    features = [
        {
            "type": "Feature",
            "properties": {"Substrate": s, "EUNIScomb": s, "MSFD_BBHT": m},
            "geometry": box.__geo_interface__,
        }
        for (s, m), box in zip(kinds, boxes, strict=True)
    ]
    (tmp_path / "seabed.geojson").write_text(
        json.dumps({"type": "FeatureCollection", "features": features})
    )
    squares(np.tile([9, 0.1, 0.1, 9], (4, 1))).to_csv(tmp_path / "sar.csv", index=False)
    files = [str(tmp_path / name) for name in ("sar.csv", "seabed.geojson")]
    shown = CliRunner().invoke(command, ["assess", *files, "-o", str(tmp_path / "out")]).output
    assert "named by its column MSFD_BBHT" in shown
    by_hand = judged(tmp_path, gridded(files[0]), region={"habitats": files[1]})
    for results in (geotrawl.open_results(tmp_path / "out"), by_hand):
        verdicts = results.table("msfd").set_index("habitat")["verdict"].to_dict()
        assert verdicts == {"Offshore circalittoral sand": "over", "Circalittoral sand": "within"}
        assert "25.0% of the assessed seabed lies in no habitat" in said(results)


def test_a_sliver_is_no_habitat(tmp_path):
    sliver = shapely.box(3.19995, 55, 3.3, 55.2)
    habitats = named({"sand": shapely.box(3, 55, 3.19995, 55.2), "mud": sliver})
    results = judged(tmp_path, gridded(block(4.0)), region={"habitats": habitats})
    assert results.table("msfd")["habitat"].tolist() == ["sand"]


@pytest.mark.parametrize(("sar", "verdict"), [(0.0, "within"), (1.0, "unknown"), (4.0, "over")])
def test_the_rates_of_sediments_cannot_pass_a_reef(tmp_path, sar, verdict):
    reef = "Offshore circalittoral rock and biogenic reef"
    results = judged(
        tmp_path,
        gridded(squares(np.tile([1, 1, sar, sar], (4, 1)))),
        region={"habitats": named({"sand": WEST, reef: EAST})},
        verdicts={"msfd": {}, "msc": {}},
    )
    assert results.table("msfd")["verdict"].tolist() == ["within", verdict]
    assert results.table("msc")["score"].isna().tolist() == [False, True]
    assert f"it omits {reef}" in first_screen(results)


def logged(vessels):
    days = pd.date_range("2021-06-01", periods=vessels)
    return pd.DataFrame(
        {
            "vessel": [f"V{n}" for n in range(vessels)],
            "departure": days,
            "arrival": days + pd.Timedelta(hours=12),
            "LE_CDAT": days.date,
        }
    ).assign(gear="OTB", rectangle="37F3", LE_KG_PLE=1000, LE_EURO_PLE=2000)


def test_effort_that_is_only_inferred_in_a_site_stays_apart(tmp_path):
    site = shapely.box(3.05, 54.05, 3.6, 54.15)
    seen = track(np.arange(0, 600, 10), 3, "V0", start="2021-06-01 01:00", lon=3.1, lat=54.1)
    seen["lon"] = 3.1 + 0.014 * np.abs(np.arange(60) - 30)
    pipeline = {
        "region": {"bounds": [3, 54, 4, 54.5], "areas": named({"Site": site})},
        "effort": [pings(seen, logbooks=logged(4))],
        "scenarios": {
            "shut": {"measures": [{"kind": "closure", "area": site, "displace": "none"}]}
        },
    }
    results = run(tmp_path, pipeline, breakdown={})
    table = results.table("breakdown").set_index("area")
    own = ["vessels", "hours_observed", "value_eur_observed"]
    assert [*table.loc["Site", own]] == pytest.approx([1, 10, 2000], rel=0.02)
    assert [*table.loc["region", own]] == pytest.approx([4, 40, 8000], rel=0.02)
    for name in ("hours", "swept_km2", "value_eur"):
        np.testing.assert_allclose(
            table[f"{name}_observed"] + table[f"{name}_inferred"], table[name]
        )
    assert results.table("landings").query("area == 'Site'")[
        "value_eur_observed"
    ].item() == pytest.approx(2000)
    assert "1 vessel fished 10 hours in Site" in " ".join(results.findings)
    inferred = table.loc["Site", "hours_inferred"] / table.loc["Site", "hours"]
    shares = results.table("scenario_effort").query("scenario == 'shut'")[
        "displaced_inferred_share"
    ]
    assert shares.item() == pytest.approx(inferred, abs=0.02)
    assert "only inferred from larger cells" in first_screen(results)


@pytest.mark.parametrize(("east", "is_scored"), [(4.05, True), (8, False)])
def test_an_msc_score_must_hold_on_the_unassessed_ground_too(tmp_path, east, is_scored):
    effort = pd.DataFrame({"rectangle": ["37F3"], "year": 2021, "gear": "OTB", "sar": 1})
    pipeline = {
        "effort": [gridded(effort)],
        "region": {"bounds": [3, 54, east, 54.5], "grid": 0.05},
    }
    score = run(tmp_path, pipeline, verdicts={"msc": {}}).table("msc")["score"]
    assert score.dropna().tolist() == ([100] if is_scored else [])


def test_the_north_sea_example_judges_only_where_it_has_data(tmp_path):
    shared("data/fbit")
    pipeline = {"extends": str(ROOT / "pipelines" / "fbit_north_sea.toml")}
    results = run(tmp_path, pipeline, verdicts={"msfd": {}}, uncertainty={"draws": 8})
    table = results.table("msfd")
    assert headline(results)["trawled_share"] == pytest.approx(0.42, abs=0.02)
    assert (table["adverse_share"] > 0.25).sum() >= 6
    assert "within" not in set(table["verdict"])
    assert "Na" not in set(table["habitat"])
