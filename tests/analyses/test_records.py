"""The export and the breakdown, against each other and against the cube. Fleets are simulated."""

from pathlib import Path

import numpy as np
import pandas as pd
import pyogrio
import pytest
import rasterio
import shapely
from click.testing import CliRunner

import geotrawl
from geotrawl.cli import geotrawl as command
from geotrawl.runs.api import export
from tests.effort.support import eflalo, event, gridded, tows, track
from tests.support import ROOT
from tests.support.runs import Shapes, named, run, saved
from tests.test_docs import blocks

AMOUNTS = ["hours", "swept_km2", "landings_kg", "value_eur"]
CATCH = AMOUNTS[2:]
FARM = shapely.box(3.93, 54.0, 4.4, 54.4)


def fleet(seed, untracked=0):
    """Vessels that tow across cells, the farm and New Year, and some that send no pings."""
    rng, tracks, events = np.random.default_rng(seed), [], []
    for number in range(6 + untracked):
        for trip, start in enumerate(["2020-03-02", "2020-07-02", "2020-12-31 18:00"]):
            start, vessel, gear = pd.Timestamp(start), f"V{number}", ["OTB", "TBB"][number % 2]
            speed = rng.choice([3.5, 3.5, 9], 13)
            place = {"lon": rng.uniform(3.3, 4), "lat": rng.uniform(54.1, 54.45)}
            if number < 6:
                tracks.append(track(np.arange(13) * 60, speed, vessel, start=start, **place))
            back, day = start + pd.Timedelta(hours=13), f"{start:%d/%m/%Y}"
            times = {"FT_DDAT": day, "FT_DTIME": f"{start:%H:%M}", "LE_CDAT": day}
            times |= {"FT_LDAT": f"{back:%d/%m/%Y}", "FT_LTIME": f"{back:%H:%M}"}
            facts = {"LE_MET": f"{gear}_DEF_70-99_0_0", "VE_LEN": 11 + 5 * number, "VE_KW": 200}
            facts |= {"VE_COU": ["NLD", "BEL"][number % 3 == 0], "LE_GEAR": gear}
            catch = {
                f"LE_{x}_{s}": rng.uniform(0, 90) for x in ("KG", "EURO") for s in ("SOL", "COD")
            }
            for rectangle in ("37F3", "37F4"):
                own = event(f"{vessel}-{trip}", vessel, rectangle=rectangle, kg=rng.uniform(9, 99))
                events.append(own | times | facts | catch)
    pinged = pd.concat(tracks)
    return {"kind": "pings", "path": pd.concat([pinged, pinged[:2]]), "logbooks": eflalo(*events)}


def pipeline(*sources):
    by = ["month", "quarter", "metier", "length_class", "country"]
    return {
        "effort": list(sources),
        "region": {"grid": 0.25, "areas": named({"farm": FARM})},
        "gears": {gear: {"fishing_speed_kn": [2, 5]} for gear in ("OTB", "TBB")},
        "breakdown": {"by": by, "species": ["COD", {"flatfish": ["PLE", "SOL"]}]},
        "scenarios": {"farm": {"measures": [{"kind": "closure", "area": FARM}]}},
    }


def by_year_and_gear(table, amounts=AMOUNTS):
    table = table.astype({"year": int, "gear": str})
    return table.groupby(["year", "gear"])[amounts].sum().astype(float)


def assert_same(found, expected):
    nonzero = (table[table.any(axis=1)] for table in (found, expected[found.columns]))
    pd.testing.assert_frame_equal(*nonzero, rtol=1e-5)


def assert_tables_agree(results):
    """Return the cube's totals."""
    cube = results.effort()
    cube["swept_km2"] = cube["sar"] * cube["sea_km2"]
    totals = by_year_and_gear(cube[AMOUNTS].sum(["lat", "lon"]).to_dataframe().reset_index())
    breakdown, landings = results.table("breakdown"), results.table("landings")
    assert_same(by_year_and_gear(breakdown.query("area == 'region'")), totals)
    for area in ("region", "farm"):
        species, effort = (table[table["area"] == area] for table in (landings, breakdown))
        assert_same(by_year_and_gear(species, CATCH), by_year_and_gear(effort))
    zones = results.table("zones").query("zone == 'farm' and scenario == 'baseline'")
    for name in ("hours", *CATCH):
        in_zones = zones.query("quantity == @name")["value"].sum()
        assert breakdown.query("area == 'farm'")[name].sum() == pytest.approx(in_zones, rel=1e-6)
    return totals


@pytest.mark.parametrize("seed", [1, 2])
def test_pings_breakdown_species_and_cube_agree(tmp_path, seed):
    source = fleet(seed)
    settings = saved(tmp_path, pipeline(source))
    results = geotrawl.run(settings, output=tmp_path / "out")
    totals = assert_tables_agree(results)
    export(settings, tmp_path / "private")
    exported = pd.read_parquet(tmp_path / "private" / "pings.parquet")
    assert len(exported) == len(source["path"])
    assert exported["reason"].notna().sum() == 2
    exported = exported.query("fishing").assign(year=exported["time"].dt.year)
    assert_same(by_year_and_gear(exported), totals)
    lines = pyogrio.read_arrow(tmp_path / "private" / "tows.gpkg")[1].to_pandas()
    assert lines[AMOUNTS].sum().tolist() == pytest.approx(totals.sum().tolist(), rel=1e-5)

    landings, logged = results.table("landings"), source["logbooks"]
    region = landings.query("area == 'region'").groupby("species")["landings_kg"].sum()
    assert region.to_dict() == pytest.approx({s: logged[f"LE_KG_{s}"].sum() for s in region.index})
    assert exported["flatfish_landings_kg"].sum() == pytest.approx(region[["PLE", "SOL"]].sum())
    mapped = 0
    for path in (results.folder / "baseline" / "breakdown" / "COD").glob("landings_kg_*.tif"):
        with rasterio.open(path) as raster:
            mapped += np.nansum(raster.read(1))
    assert mapped == pytest.approx(region["COD"], rel=1e-5)

    in_farm = landings.query("area == 'farm'")
    displaced = results.table("displaced_species")
    assert_same(*(table.groupby("species")[CATCH].sum() for table in (displaced, in_farm)))
    vessels = pd.read_csv(tmp_path / "private" / "vessels.csv").set_index(["vessel", "year"])
    farm, whole = (vessels[vessels["area"] == area] for area in ("farm", "region"))
    assert farm["value_eur"].sum() == pytest.approx(in_farm["value_eur"].sum())
    shares = (farm["value_eur"] / whole["value_eur"]).dropna()
    assert farm["value_share"].dropna().to_dict() == pytest.approx(shares.to_dict())


@pytest.mark.parametrize("least", [1, 3])
def test_the_tables_agree_for_every_kind_of_source(tmp_path, least):
    hauls = tows([3.8] * 3, 54.2, 4.1, 54.25, vessel=list("XYZ"), hours=3, landings_kg=40)
    cells = gridded(rectangle=["37F3", "37F4"], hours=[50, 70], value_eur=900, vessels=[5, 2])
    settings = pipeline(fleet(3, untracked=6), hauls, cells)
    results = run(tmp_path, settings, confidentiality={"min_vessels": least})
    assert_tables_agree(results)
    assert not results.table("breakdown")["vessels"].between(1, least - 1).any()


def test_vessels_trips_and_power_are_counted(tmp_path):
    settings = pipeline(fleet(1)) | {"breakdown": {"by": "country"}}
    table = run(tmp_path, settings).table("breakdown").query("area == 'region' and year == 2020")
    counts = table.set_index(["gear", "country"])[["vessels", "trips"]]
    assert counts.to_numpy().tolist() == [[1, 3], [2, 6], [1, 3], [2, 6]]
    assert table["kw_hours"].tolist() == pytest.approx((200 * table["hours"]).tolist())


def test_a_species_that_nobody_landed_is_refused(tmp_path):
    with pytest.raises(geotrawl.InputError, match="no catch of 'CDO'"):
        run(tmp_path, pipeline(fleet(1)), breakdown={"species": ["CDO"]})


def test_the_command_writes_csv_marked_as_private_and_apart_from_the_output(tmp_path):
    tracks = track([0, 60, 120], vessel="=A"), track([0], vessel="B", lat=95)
    pd.concat(tracks).to_csv(tmp_path / "vms.csv", index=False)
    (toml := tmp_path / "p.toml").write_text('[[effort]]\nkind="pings"\npath="vms.csv"\ngear="OTB"')
    words = ["export", str(toml), str(tmp_path / "private"), "--format", "csv"]
    for _ in range(2):
        assert CliRunner().invoke(command, words).exit_code == 0
    table = pd.read_csv(tmp_path / "private" / "pings.csv")
    assert table["vessel"].tolist() == ["'=A"] * 3 + ["B"]
    assert table["fishing"].tolist() == [True] * 3 + [False]
    assert table["reason"].notna().tolist() == [False] * 3 + [True]
    assert (tmp_path / "private" / "PRIVATE.txt").read_text("utf-8").startswith("PRIVATE")
    geotrawl.run(toml, output=tmp_path / "out")
    with pytest.raises(geotrawl.InputError, match="may be shared"):
        export(toml, tmp_path / "out" / "private")


def test_the_manuals_wind_farm_example(tmp_path, monkeypatch):
    page = (ROOT / "docs/how-to/records.md").read_text("utf-8").split("## Who fishes")[1]
    monkeypatch.chdir(tmp_path)
    Path("farm.toml").write_text(blocks(page, "toml")[0].code)
    # Three hours at 3 kn, all in the farm, and nine more on a second trip elsewhere.
    trips = track([0, 60, 120], lon=4.0), track(np.arange(9) * 60, lon=5.1, start="2020-03-10")
    headings = {"vessel": "VE_REF", "lon": "SI_LONG", "lat": "SI_LATI", "speed": "SI_SP"}
    tacsat = pd.concat(trips).rename(columns=headings)
    time = tacsat.pop("time").dt
    tacsat.assign(SI_DATE=time.strftime("%d/%m/%Y"), SI_TIME=time.strftime("%H:%M")).to_csv(
        "tacsat.csv", index=False
    )
    events = event(rectangle="37F4"), event("T2", days=(10, 11), day=10, rectangle="37F5", kg=300)
    eflalo(*events).to_csv("eflalo.csv", index=False)
    Path(saved(tmp_path, Shapes(Gemini=FARM))).rename("farms.geojson")
    for line in blocks(page, "")[0].code.splitlines():
        assert CliRunner().invoke(command, line.split()[1:]).exit_code == 0
    farm = pd.read_csv("private/vessels.csv").set_index("area").loc["Gemini"]
    assert farm["vessel"] == "A"
    assert farm[["hours", "value_eur", "value_share"]].tolist() == pytest.approx([3, 200, 0.25])
    findings = " ".join(geotrawl.open_results("outputs/farm").findings)
    assert "1 vessel fished 3 hours in Gemini, and landed 100 kg worth €200" in findings
