"""What is published says nothing of effort by too few vessels. The fleets are simulated."""

import json

import numpy as np
import pandas as pd
import pyogrio
import pytest
import rasterio
import shapely
import xarray as xr

import geotrawl
from geotrawl import InputError
from tests.effort.support import event, gridded, pings, track
from tests.support.runs import AT_RANDOM, FRESH, named, run, run_case, said, saved, zone_values

HIDING = {"confidentiality": {"min_vessels": 3}, "region": {"grid": "ices"}}


def contents(folder):
    """Return all that a reader can get from each file of a folder."""
    found = {}
    for path in sorted(folder.rglob("*.*")):
        name = path.relative_to(folder).as_posix()
        if path.suffix == ".tif":
            with rasterio.open(path) as raster:
                tags = [raster.tags(), raster.tags(1)]
                found[name] = raster.read().tobytes(), json.dumps(tags)
        elif path.suffix == ".nc":
            with xr.open_dataset(path) as cube:
                found[name] = {key: repr(x.values.tolist()) for key, x in cube.variables.items()}
        elif path.suffix == ".gpkg":
            layers = pyogrio.list_layers(path)[:, 0]
            found[name] = [
                pyogrio.read_arrow(path, layer=x)[1].to_pandas().to_csv() for x in layers
            ]
        elif path.name == "manifest.json":
            manifest = json.loads(path.read_text("utf-8"))
            found[name] = {k: v for k, v in manifest.items() if k not in ("files", "created")}
        else:
            found[name] = path.read_bytes()
    return found


def a_map(results, path):
    with rasterio.open(results.folder / path) as raster:
        return raster.read(1)


class Fleet:
    """Trips of one tow each, in the rectangles of one row."""

    def __init__(self):
        self.pings, self.events = [], []

    def add(self, rng, vessel, year, gear, west, hours, kg, room=0.5):
        day = 2 + 2 * sum(each["VE_REF"] == vessel for each in self.events)
        start = pd.Timestamp(year, 3, day, 1)
        place = {"lon": west + rng.uniform(0.02, room), "lat": rng.uniform(54.1, 54.12)}
        minutes = np.arange(-60, 60 * hours + 1, 60)
        speed = np.where(minutes < 0, 0, 3)
        self.pings.append(track(minutes + 60, speed, vessel, start=start, **place))
        rectangle, metier = f"37F{int(west)}", f"{gear}_DEF_70-99_0_0"
        logged = event(f"{vessel}-{day}", vessel, (day, day + 1), day, rectangle, kg, LE_GEAR=gear)
        logged = {k: v.replace("/2020", f"/{year}") if "DAT" in k else v for k, v in logged.items()}
        self.events.append(logged | {"LE_MET": metier, "LE_KG_SOL": kg / 4, "VE_KW": 300})


def fleet_with_secrets(seed):
    """Rectangles F3 and F4 are the same for any seed. The rest has only the same totals."""
    fleet, same, secret = Fleet(), np.random.default_rng(0), np.random.default_rng(seed)
    for year in (2020, 2021):
        for number in range(4):
            for gear, west in (("OTB", 3), ("OTB", 4), ("TBB", 4)):
                hours, kg = same.integers(3, 6), same.integers(50, 500)
                fleet.add(same, f"OPEN{number}", year, gear, west, hours, kg, room=0.05)
    for year in (2020, 2021):
        # The beam trawl of F3 lies under the otter trawls there, which are published.
        for gear, wests in (("OTB", (5, 6, 7)), ("TBB", (3, 5, 7))):
            hours, kg = 1 + secret.multinomial(6, [1 / 3] * 3), secret.multinomial(900, [1 / 3] * 3)
            for west, *amounts in zip(wests, hours, kg, strict=True):
                vessel = f"SECRET{seed}x{west}"
                fleet.add(secret, vessel, year, gear, west, *amounts, room=0.05)
    return {
        "kind": "pings",
        "path": pd.concat(fleet.pings),
        "logbooks": pd.DataFrame(fleet.events),
        "complete": True,
    }


def everything():
    farm, reef = shapely.box(3.9, 54.3, 5.9, 54.0), shapely.box(6, 54, 7, 54.5)
    halves = {"sand": shapely.box(3, 54, 5, 54.5), "mud": shapely.box(5, 54, 8, 54.5)}
    return HIDING | {
        "region": {
            "grid": "ices",
            "areas": named({"farm": farm, "reef": reef}),
            "habitats": named(halves),
        },
        "gears": {"OTB": {"width_m": 100}, "TBB": {"width_m": 24}},
        "aggregation": {"pool_years": True},
        "breakdown": {"by": ["month", "metier"], "species": ["PLE"]},
        "models": {"benthos": {"taxa": {"all": {"preset": "community"}}}},
        "uncertainty": {"draws": 8},
        "verdicts": {"msfd": {}},
        "closure_design": {},
        "scenarios": {
            "ban": {"measures": [{"kind": "ban", "gears": ["OTB"]}]},
            "farm": {"measures": [{"kind": "closure", "area": farm, "displace": "proportional"}]},
        },
    }


def test_fleets_that_differ_only_where_they_are_hidden_publish_the_same(tmp_path):
    pipeline = saved(tmp_path, everything() | {"effort": [fleet_with_secrets(1)]})
    one = geotrawl.run(pipeline, output=tmp_path / "one")
    for key in ("path", "logbooks"):
        fleet_with_secrets(2)[key].to_csv(pipeline["effort"][0][key], index=False)
    other = geotrawl.run(pipeline, output=tmp_path / "other")
    first, second = contents(one.folder), contents(other.folder)
    stems = ["zones", "intervals", "breakdown", "landings", "tradeoffs", "msfd", "withheld"]
    assert {f"tables/{stem}.csv" for stem in stems} < set(first)
    assert list(first) == list(second)
    assert [name for name in first if first[name] != second[name]] == []
    assert not any(b"SECRET" in path.read_bytes() for path in one.folder.rglob("*.*"))
    assert len(one.table("withheld").dropna()) == 4
    assert (one.table("breakdown")["vessels"] >= 3).all()


def test_without_the_rule_those_fleets_differ(tmp_path):
    one, other = (run(tmp_path, {"effort": [fleet_with_secrets(seed)]}) for seed in (1, 2))
    assert not np.array_equal(*(a_map(x, "baseline/effort/hours_2020.tif") for x in (one, other)))


def in_a_row(*vessels_by_cell, gear="OTB", start="2020-03-02"):
    """Put the first so many vessels into each of a row of rectangles, a day apart."""
    return [
        track([0, 60], vessel=f"V{number}", lon=3.1 + cell, start=day).assign(gear=gear)
        for cell, count in enumerate(vessels_by_cell)
        for day in [pd.Timestamp(start) + pd.Timedelta(days=cell)]
        for number in range(count)
    ]


def blank(results):
    return np.isnan(a_map(results, "baseline/effort/hours_2020.tif")[0]).tolist()


def test_a_vessel_in_two_sources_counts_once(tmp_path):
    sources = [pings(*in_a_row(2, 3)), pings(*in_a_row(2, start="2020-05-01"))]
    assert blank(run(tmp_path, HIDING, effort=sources)) == [True, False]


def test_a_part_of_a_cell_needs_as_many_vessels_as_a_cell(tmp_path):
    lone = track([0, 60], vessel="LONE", lon=3.7)
    region = {"areas": named({"farm": shapely.box(3.6, 54, 3.9, 54.5)})}
    results = run(tmp_path, HIDING, effort=[pings(*in_a_row(3), lone)], region=region)
    hours = zone_values(results, "hours")["baseline"]
    assert np.isnan(hours["farm"])
    assert hours["region"] == pytest.approx(6)


def test_gridded_effort_is_hidden_by_its_own_count_or_else_public(tmp_path):
    cells = {"rectangle": ["37F3", "37F4", "37F5"], "hours": 5}
    counted = run(tmp_path, HIDING, effort=[gridded(**cells, vessels=[2, 1, 3])])
    assert blank(counted) == [True, True, False]
    public = run(tmp_path, HIDING, effort=[gridded(**cells) | {"public": True}])
    assert blank(public) == [False] * 3


def test_the_share_that_is_withheld_is_said(tmp_path):
    lone = [track([0, 60], vessel=f"L{cell}", lon=4.1 + cell) for cell in range(3)]
    results = run(tmp_path, HIDING, effort=[pings(*in_a_row(3), *lone)])
    assert "50.0% of the hours, on 75.0% of the seabed" in said(results)


def test_a_run_with_nothing_to_publish_says_so(tmp_path):
    with pytest.raises(InputError, match="nothing could be published"):
        run(tmp_path, HIDING, effort=[pings(*in_a_row(2, 1))])


def numbers_in(results):
    """Return every number of every table and map."""
    tables = [results.table(path.stem) for path in (results.folder / "tables").glob("*.csv")]
    found = [table.select_dtypes("number").to_numpy(float, na_value=np.nan) for table in tables]
    found += [a_map(results, path) for path in results.folder.rglob("*.tif")]
    return np.concatenate([each.ravel() for each in found])


def case(tmp_path, name, **sections):
    return run_case(tmp_path, f"confidentiality/{name}/p", region={"grid": "ices"}, **sections)


def test_a_ban_on_one_gear_does_not_lay_the_other_bare(tmp_path):
    results = case(tmp_path, "conf-ban")
    assert not np.isclose(numbers_in(results)[:, None], [2331, 707, 0.00057342], 1e-4).any()
    assert a_map(results, "no_beam/effort/hours_2020.tif")[0, 0] == 0
    sar, beam = (a_map(results, f"baseline/effort/{x}sar_2020.tif") for x in ("", "TBB/"))
    assert sar[0, 0] == beam[0, 0]


def test_ids_do_not_come_through_file_names_or_where(tmp_path):
    for path in case(tmp_path, "conf-ids").folder.rglob("*.*"):
        assert b"NLD9001" not in path.read_bytes(), path


def test_next_years_biomass_does_not_give_a_hidden_year_away(tmp_path):
    results = case(tmp_path, "conf-model", models={"benthos": FRESH}, **AT_RANDOM)
    biomass = a_map(results, "baseline/benthos/a/biomass_2020.tif")[0]
    assert -np.log(biomass) / 0.2 - 0.5 == pytest.approx([0, 0, 0, 1], abs=1e-5)


def test_a_total_is_not_published_if_one_vessel_makes_up_the_rest(tmp_path):
    results = case(tmp_path, "conf-one-vessel")
    assert results.table("effort")["hours"].tolist() == [9]
    assert results.table("withheld")["hours"].isna().all()
    assert not np.isin(numbers_in(results), [26, 17, 5661]).any()
    assert "too few vessels' to say how much" in said(results)


def test_zones_scenarios_and_trade_offs_hold_no_hidden_cell(tmp_path):
    results = case(tmp_path, "conf-zone")
    assert zone_values(results, "hours")["baseline", "MPA"] == 24
    assert (results.table("scenario_effort")["displaced_hours"].fillna(0) == 0).all()
    assert set(results.table("tradeoffs")["hours_lost"]) <= {0, 9, 24, 33}


def test_an_area_that_one_vessel_fishes_is_blank(tmp_path):
    results = case(tmp_path, "one-vessel-area-disclosed")
    assert results.table("zones").query("zone == 'Farm'")["value"].isna().all()
    assert not np.isclose(numbers_in(results)[:, None], [7777, 55555], 1e-4).any()
