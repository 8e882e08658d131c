import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
import shapely

import geotrawl
from tests.advice.support import SITES, D, R, assess, closing, habitats, uneven
from tests.any_grid.support import km2_of, squares
from tests.support import shared
from tests.support.commands import command, copy_case, table_in
from tests.support.runs import named
from tests.unknown.support import GROUND, judged, pings, steady, year_of_pings


def two_levels(west, east):
    return np.tile(np.repeat([west, east], 5), (10, 1))


def years_to(share, start, rate=R):
    """Ground that random tows have hit regrows at r·d/−ln(1 − d) (Ellis et al. 2014, eq 22)."""
    return np.log(share / (1 - share) * (1 - start) / start) / (rate * D / -np.log(1 - D))


def test_state_and_recovery_equal_the_closed_form(tmp_path):
    effort = squares(two_levels(6.0, 3.0)).assign(value_eur=lambda x: 1000 * x["sar"])
    results = assess(tmp_path, effort, scenarios={"closed": closing()})
    sites = results.table("sites").set_index("site")
    assert list(results.table("sites"))[:9] == [
        *("scenario", "site", "area_km2", "state_now", "state_long_run", "years_to_recover"),
        *("hours_at_stake", "value_at_stake_eur", "vessels"),
    ]
    now = steady(np.array([6.0, 3.0]))
    assert sites.index.tolist() == list(SITES)
    assert sites["state_now"].to_numpy() == pytest.approx(now, abs=1e-3)
    assert sites["state_long_run"].to_numpy() == pytest.approx(1)
    assert sites["years_to_recover"].to_numpy() == pytest.approx(years_to(0.9, now), abs=0.01)
    assert sites["value_at_stake_eur"].to_numpy() == pytest.approx([48_000, 24_000])
    assert sites["value_share"].to_numpy() == pytest.approx([48 / 450, 24 / 450])
    inside = effort.query("lon < 3.1 and lat < 55.2")
    assert sites["area_km2"].iloc[0] == pytest.approx(km2_of(inside).sum())
    assert results.table("overview")["at_stake"].iloc[1] == pytest.approx(72 / 450)
    assert results.table("displacement")["share"].sum() == pytest.approx(1)
    headings = results.manifest["overview"]["table"][0]
    assert headings.index("At stake: landed value") < headings.index("Net cost: landed value lost")


def test_a_site_that_one_gear_goes_on_fishing_settles_lower_and_never_recovers(tmp_path):
    effort = pd.concat([squares(two_levels(3.0, 0.5)), squares(two_levels(1, 1), gear="TBB")])
    closed = closing(gears=["TBB"], displace="none")
    models = {"benthos": {"taxa": {"worm": {"depletion": D, "recovery": R}}}}
    sites = assess(tmp_path, effort, scenarios={"beams": closed}, models=models).table("sites")
    ends = steady(np.array([3.0, 0.5]))
    assert sites["state_long_run"].to_numpy() == pytest.approx(ends, abs=1e-4)
    # Towards K it is logistic too, at the rate r·K.
    start = steady(1.5)
    expected = years_to(0.9 / ends[1], start / ends[1], R * ends[1])
    assert sites["years_to_recover"].to_numpy() == pytest.approx(
        [np.nan, expected], 0.02, nan_ok=True
    )


def test_intervals_follow_from_the_drawn_rate(tmp_path):
    taxon = {"depletion": D, "recovery": {"distribution": "uniform", "low": 0.6, "high": 1.0}}
    results = assess(
        tmp_path,
        two_levels(6.0, 3.0),
        scenarios={"closed": closing()},
        models={"benthos": {"taxa": {"worm": taxon}}},
        uncertainty={"draws": 200},
    )
    site, rates = results.table("sites").iloc[0], np.array([0.62, 0.98])
    states = 1 + 6 * np.log(1 - D) / rates
    assert [site["state_now_low"], site["state_now_high"]] == pytest.approx(states, abs=0.015)
    years = [site["years_to_recover_high"], site["years_to_recover_low"]]
    assert years == pytest.approx(years_to(0.9, states, rates), rel=0.05)


@pytest.mark.parametrize("seed", [1, 2])
def test_recovery_agrees_with_a_projection_under_default_settings(tmp_path, seed):
    sites = assess(tmp_path, uneven(seed), True, scenarios={"closed": closing()}).table("sites")
    projected = assess(
        tmp_path,
        uneven(seed),
        True,
        region={"bounds": [3, 55, 3.5, 55.5], "areas": named(SITES)},
        scenarios={"closed": closing(**{"from": 2022})},
        projection={"to": 2035},
    )
    rows = projected.table("zones").query("scenario == 'closed' and quantity == 'biomass'")
    curve = rows[rows["zone"] == "Große Bank"].set_index("year")["value"]
    assert sites["state_now"].iloc[0] == pytest.approx(curve[2021], abs=1e-4)
    assert np.ceil(sites["years_to_recover"].iloc[0]) == (curve >= 0.9).idxmax() - 2021


def test_vessels_and_their_dependence_are_given_only_where_they_may_be(tmp_path):
    site = {"West": shapely.box(3, 55, 3.1, 55.2)}
    effort = pings(year_of_pings())
    sections = {"scenarios": {"closed": closing(site)}, "breakdown": {}}
    region = {"areas": named(site)}
    results = judged(tmp_path, effort, region=region, **sections)
    row, hours = results.table("sites").iloc[0], results.table("effort")["hours"].iloc[0]
    inside = (effort["path"]["lon"] < 3.1).groupby(effort["path"]["vessel"]).mean()
    assert row["vessels"] == 2
    assert row["largest_dependence"] == pytest.approx(inside.max(), abs=0.02)
    assert row["hours_at_stake"] / hours == pytest.approx(inside.mean(), abs=0.02)
    masked = judged(
        tmp_path,
        effort,
        bounds=GROUND,
        scenarios=sections["scenarios"],
        confidentiality={"min_vessels": 2},
    )
    assert np.isnan(masked.table("sites")["largest_dependence"].iloc[0])
    assert "depends on it" not in (masked.folder / "brief.html").read_text(encoding="utf-8")


def test_habitats_that_get_worse_are_named_though_none_crosses_the_limit(tmp_path):
    results = assess(
        tmp_path, two_levels(6.0, 1.0), scenarios={"closed": closing(dict([*SITES.items()][:1]))}
    )
    before, after = habitats(results), habitats(results, "closed")
    assert (before["long_run_verdict"] == after["long_run_verdict"]).all()
    fall = 100 * (before["long_run_state"] - after["long_run_state"])["Sand"]
    assert f"Sand (−{fall:.1f})" in " ".join(results.manifest["overview"]["conclusions"])


def test_a_small_gain_is_called_small(tmp_path):
    closed = closing({"Speck": shapely.box(3.4, 55.4, 3.45, 55.45)}, displace="none")
    results = assess(tmp_path, two_levels(6.0, 0.5), scenarios={"a": closed})
    assert 0 < results.table("overview")["gain"].iloc[1] < 0.001
    assert "the change under “a” is small" in results.manifest["overview"]["conclusions"][0]


def test_case_closure_one_year(tmp_path):
    """Its figures are for random tows, and its shares are of the files' own box."""
    copy_case(tmp_path, "advice/closure-one-year")
    subprocess.run([sys.executable, "make.py"], cwd=tmp_path, check=True, capture_output=True)
    keys = "--set aggregation.default_beta=0 --set region.bounds=[3,55,3.5,55.5]"
    keys += " --set uncertainty.draws=10"
    found = {}
    for name in ("sar", "two_grounds"):
        command(tmp_path, f"assess {name}.csv --closure site.geojson -o {name} {keys}")
        found[name] = geotrawl.open_results(tmp_path / name)
    site = found["sar"].table("sites").iloc[0]
    assert [site["state_if_open"], site["state_long_run"]] == pytest.approx([0.08, 1], abs=0.005)
    assert found["sar"].table("overview")["gain"].iloc[1] == pytest.approx(0, abs=5e-4)
    assert found["two_grounds"].table("overview")["gain"].iloc[1] == pytest.approx(0.197, abs=0.002)
    after = habitats(found["two_grounds"], "closure").iloc[0]
    assert (after["long_run_share"], after["long_run_verdict"]) == (pytest.approx(0.2), "within")
    assert found["two_grounds"].manifest["overview"]["table"][1][-1] == "Back within: the seabed"


def test_case_tie_called_cheapest(tmp_path):
    said = command(copy_case(tmp_path, "advice/tie-called-cheapest"), "run pipeline.toml")
    assert table_in(tmp_path, "overview")["effort_moved"][1:].tolist() == pytest.approx(
        [3 / 26] * 2
    )
    assert "move or stop the same amount of fishing." in said
    assert "the least" not in said


@pytest.mark.parametrize(
    ("complete", "opening"), [("true", "benthos/community/biomass"), ("false", "effort/sar")]
)
def test_case_species_map_opens_first(tmp_path, complete, opening):
    """Its five days of tows give a biomass only if they are said to be the whole year's."""
    pipeline = copy_case(tmp_path, "advice/species-map-opens-first") / "pipeline.toml"
    pipeline.write_text(pipeline.read_text().replace("path =", f"complete = {complete}\npath ="))
    command(tmp_path, "run pipeline.toml -o out")
    assert geotrawl.open_results(tmp_path / "out").manifest["outputs"]["opening"] == opening


def test_one_command_on_the_real_north_sea(tmp_path):
    files = [shared(f"data/fbit/{x}.csv.gz") for x in ("sar_2016_by_gear", "gns_msfd_per_csquare")]
    sites = shared("data/closures/MPA_NorthSea_Shapes.shp")
    command(tmp_path, ["assess", *files, "--closure", sites, "--set", "uncertainty.draws=10"])
    table = table_in(tmp_path, "sites").set_index("site")
    # The official areas of Natura 2000's DE2104301 and DE1003301 are 625 and 1,699 km².
    areas = table.loc[["Borkum Riffgrund", "Doggerbank"], "area_km2"]
    assert areas.tolist() == pytest.approx([625, 1699], rel=0.01)
    assert (table["state_now"].between(table["state_now_low"], table["state_now_high"])).all()
    rows = (
        table_in(tmp_path, "habitats").query("scenario == 'baseline'").dropna(subset="cut_needed")
    )
    assert len(rows) > 10
    assert ((rows["cut_needed"] > 0) == (rows["long_run_share"] > 0.25)).all()
    (brief,) = tmp_path.glob("outputs/*/brief.html")
    assert "Closes Borkum Riff, " in brief.read_text(encoding="utf-8")
