"""The built-in coast, and real closures."""

import numpy as np
import pandas as pd
import pytest
import shapely

from geotrawl.effort.places import far_inland
from geotrawl.grid import Grid
from geotrawl.grid.region import Region
from geotrawl.io.spatial.polygons import read_polygons
from geotrawl.library import coast
from geotrawl.library.coast import land_within
from tests.support import shared
from tests.support.runs import named, run, said, zone_values


def land_km2(bounds, resolution="h"):
    land = land_within(bounds, resolution)
    assert land.is_valid
    region = Region.of(Grid.covering(bounds, 0.25), land)
    return region.grid.area_km2().sum() - region.sea_km2.sum()


def test_iceland_has_its_area_and_an_island_on_180_is_whole():
    assert land_km2((-25, 63, -13, 67)) == pytest.approx(103_000, rel=0.01)  # Iceland
    fiji = shapely.get_parts(land_within((176.5, -20, 182, -15.75), "f"))
    (taveuni,) = fiji[shapely.contains_xy(fiji, 179.95, -16.9)]
    assert taveuni.bounds[0] < 180 < taveuni.bounds[2]
    assert len(fiji) > 100


@pytest.mark.parametrize(
    ("lon", "lat", "is_sea"),
    [(9.1, 56.93, True), (51, 42, True), (13.3, 58.95, False), (15, 59.5, False)],
    ids=["Limfjord", "Caspian", "Vänern", "Sweden"],
)
def test_fished_lagoons_are_sea_and_lakes_are_not(lon, lat, is_sea):
    land = land_within((lon - 1, lat - 1, lon + 1, lat + 1), "h")
    assert shapely.contains_xy(land, lon, lat) != is_sea


def test_only_positions_far_from_any_water_are_inland():
    places = {(2.35, 48.85): True, (179.3, -16.6): True, (3, 55): False, (13.3, 58.95): False}
    places[8.128, 56.0] = False  # the quay of Hvide Sande
    assert far_inland(*np.array(list(places)).T).tolist() == list(places.values())


@pytest.mark.parametrize(
    "file",
    [
        "dredge_gps/dredge_tracks.csv.gz",
        "iceland_survey/pings.csv",
        "ais_northsea/fishing_vessels_2022-11-01.csv.gz",
        "catalan_ais/trawlers_2019-01.csv.gz",
    ],
)
def test_no_real_ping_under_way_is_lost_to_the_coast(file):
    pings = pd.read_csv(shared(f"data/{file}")).rename(columns=str.lower)
    pings = pings.rename(columns={"longitude": "lon", "latitude": "lat", "sog": "speed"})
    moving = pings[(pings["speed"] >= 1) & (pings["lat"].abs() <= 90)]
    assert len(moving) > 1000
    assert not far_inland(moving["lon"].to_numpy(), moving["lat"].to_numpy()).any()


def test_the_coast_takes_out_land_but_gives_way_to_effort(tmp_path):
    # 44G4 is in the middle of Sweden; the others are off its coast.
    hours = pd.DataFrame({"rectangle": ["43G1", "44G4", "43G7"], "hours": [10, 20, 30]})
    source = {"kind": "gridded", "path": hours, "gear": "OTB", "year": 2020}
    built_in, none = (
        run(tmp_path, {"effort": [source], "region": land}) for land in ({}, {"land": "none"})
    )
    assert zone_values(built_in, "hours").item() == pytest.approx(60)
    sea_km2 = [zone_values(each, "sar", column="area_km2").item() for each in (built_in, none)]
    assert sea_km2[0] < 0.6 * sea_km2[1]
    assert "no sea in 1 cell with effort" in said(built_in, "assumed")
    assert "built-in coast" not in said(none, "assumed")


def test_no_table_shows_beam_trawls_inside_real_closures(tmp_path):
    files = ["DB_PlaiceBox_WGS84_vTIwi_Jan2001_G.shp", "MPA_NorthSea_Shapes.shp"]
    files = [shared(f"data/closures/{name}") for name in (*files, "dogger_bank_sac_nl_de.geojson")]
    sites = {file.stem: read_whole(file) for file in files}
    measures = [{"kind": "closure", "area": str(file), "gears": "TBB_DMF"} for file in files]
    effort = {"kind": "gridded", "path": str(shared("data/fbit/sar_2016_by_gear.csv.gz"))}
    effort |= {"columns": {"sar": "TBB_SurfSAR"}, "gear": "TBB_DMF", "year": 2016}
    results = run(
        tmp_path,
        {"effort": [effort], "scenarios": {"closed": {"measures": measures}}},
        region={"grid": "csquare", "bounds": [1, 52, 10, 58], "areas": named(sites)},
        models={"seabed_state": {"longevity": str(shared("data/fbit/gns_grid.csv.gz"))}},
        output={"quantities": ["sar"]},
    )
    for name, column in [("seabed_indicators", "swept_km2"), ("seabed_metiers", "swept_km2")]:
        inside = results.table(name).query("zone_kind == 'area'").groupby(["scenario", "zone"])
        inside = inside[column].max()
        assert (inside["baseline"] > 100).all()
        # The reporting areas are the closures saved again, which moves their edges by rounding.
        assert (inside["closed"] < 1e-6 * inside["baseline"]).all()
    sar = zone_values(results, "sar")
    assert sar["closed", "region"] == pytest.approx(sar["baseline", "region"])
    assert (sar["closed"].drop("region") < 1e-6).all()


def read_whole(file):
    return shapely.union_all(list(read_polygons(file, "area").values()))


@pytest.mark.parametrize("box", [(3, 51, 7, 54), (4, 59, 9, 63), (178, -18, 180, -16)])
def test_the_mask_of_far_inland_agrees_with_distances_to_the_shore(box):
    lon, lat = np.random.default_rng(0).uniform(box[:2], box[2:], (3000, 2)).T
    land = coast.land_within(np.add(box, [-0.5, -0.5, 0.5, 0.5]), "h", all_lakes=True)
    km = 111.2 * np.array([np.cos(np.radians(lat.mean())), 1])
    land, places = (
        shapely.transform(land, lambda x: x * km),
        shapely.points(lon * km[0], lat * km[1]),
    )
    shapely.prepare(shore := land.boundary)
    is_dry, found = shapely.contains(land, places), far_inland(lon, lat)
    # A square of 2 km to each side, on spots of up to 0.6 km.
    assert not found[~is_dry | shapely.dwithin(shore, places, 1.6)].any()
    assert found[is_dry & ~shapely.dwithin(shore, places, 4.2)].all() and found.sum() > 50
