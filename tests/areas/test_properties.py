"""What holds for any outlines, on simulated tows."""

import numpy as np
import pandas as pd
import pytest
import shapely
from numpy.testing import assert_allclose
from pyproj import Geod

from tests.support.runs import named, run, zone_values

AMOUNTS = ["hours", "swept_km2", "landings_kg", "value_eur"]
MODELS = {
    "benthos": {"spin_up_years": 0, "taxa": {"sponge": {"depletion": 0.2, "recovery": 0.2}}},
    "seabed_state": {"longevity": 6, "depletion": 0.1},
}
WIDTH_M = 150


def fleet(seed, west):
    """Return 120 tows in lanes, within 2° of longitude from `west`, which may pass 180°."""
    random = np.random.default_rng(seed)
    lanes = random.uniform([west + 0.3, 54.15], [west + 1.7, 54.85], (12, 2))
    start = lanes[random.integers(12, size=120)] + random.normal(0, 0.002, (120, 2))
    end = start + random.uniform(-1, 1, (120, 2)) * [0.25, 0.12]
    lines = shapely.linestrings(np.stack([start, end], axis=1))
    km = Geod(ellps="WGS84").inv(*start.T, *end.T)[2] / 1000
    ends = np.column_stack([start, end])
    ends[:, ::2] = (ends[:, ::2] + 180) % 360 - 180
    tows = pd.DataFrame(ends, columns=["start_lon", "start_lat", "end_lon", "end_lat"]).assign(
        year=2020, gear="OTB", hours=km / 5, landings_kg=random.uniform(50, 500, 120)
    )
    tows["value_eur"] = tows["landings_kg"] * random.uniform(1, 5, 120)
    return tows, lines, km * WIDTH_M / 1000


def blob(seed, west):
    random = np.random.default_rng(seed)
    angle = np.sort(random.uniform(0, 2 * np.pi, 14))
    reach = random.uniform(0.3, 1, 14)[:, None] * [0.7, 0.35]
    ring = [west + 1, 54.5] + reach * np.column_stack([np.cos(angle), np.sin(angle)])
    return shapely.make_valid(shapely.Polygon(ring))


def pipeline(tows, west=3, **region):
    return {
        "region": {"bounds": [west, 54, west + 2, 55], "land": "none", **region},
        "effort": [{"kind": "tows", "path": tows}],
        "gears": {"OTB": {"width_m": WIDTH_M}},
        "output": {"quantities": ["sar", "hours", "beta", "untrawled"]},
    }


def amounts(results):
    table = {name: zone_values(results, name) for name in AMOUNTS if name != "swept_km2"}
    table["swept_km2"] = zone_values(results, "sar") * zone_values(
        results, "sar", column="area_km2"
    )
    return pd.DataFrame(table)[AMOUNTS]


@pytest.mark.parametrize("west", [3, 179])
@pytest.mark.parametrize("grid", ["ices", "csquare", 0.02])
def test_a_zone_holds_the_tows_that_shapely_clips_to_it_on_any_grid(tmp_path, grid, west):
    tows, lines, swept_km2 = fleet(west, west)
    zones = {f"zone {n}": blob(n, west) for n in range(3)}
    zones["strip"] = shapely.box(west + 0.913, 54, west + 1.131, 55)
    found = amounts(run(tmp_path, pipeline(tows, west, grid=grid, areas=named(zones))))
    whole = tows.assign(swept_km2=swept_km2)[AMOUNTS]
    for name, zone in zones.items():
        inside = shapely.length(shapely.intersection(lines, zone)) / shapely.length(lines)
        assert inside.sum() > 1
        assert_allclose(found.loc["baseline", name], inside @ whole, rtol=0.01, err_msg=name)


@pytest.mark.parametrize(("seed", "displace"), enumerate(["none", "nearby", "uniform"]))
def test_closed_ground_has_no_effort_and_is_modelled_as_unfished(tmp_path, seed, displace):
    reserve = blob(seed, 3)
    closure = {"kind": "closure", "area": reserve, "displace": displace}
    results = run(
        tmp_path,
        pipeline(fleet(seed, 3)[0], grid=0.25, areas=named({"reserve": reserve})),
        models=MODELS,
        scenarios={"closed": {"measures": [closure]}},
        uncertainty={"draws": 4},
    )
    found = amounts(results).xs("reserve", level="zone")
    assert (found.loc["baseline"] > 0).all()
    assert (found.loc["closed"] == 0).all()
    states = results.table("zones").query("model != 'effort' and zone == 'reserve'")
    states = states[states["quantity"].isin(["biomass", "equilibrium", "state", "l1_state"])]
    assert_allclose(states.query("scenario == 'closed'")["value"], 1)
    assert (states.query("scenario == 'baseline'")["value"] < 1).all()
    drawn = results.table("intervals").query(
        "scenario == 'closed' and zone == 'reserve' and statistic == 'mean'"
    )
    assert_allclose(drawn[["low", "high"]], 1)


@pytest.mark.parametrize("seed", range(2))
def test_zones_that_tile_the_region_add_up_and_leave_the_maps_alone(tmp_path, seed):
    tows, box = fleet(seed, 3)[0], shapely.box(3, 54, 5, 55)
    points = shapely.multipoints(np.random.default_rng(seed).uniform([3, 54], [5, 55], (7, 2)))
    tiles = shapely.get_parts(shapely.voronoi_polygons(points, extend_to=box))
    tiles = {f"tile {n}": tile & box for n, tile in enumerate(tiles)}
    plain, tiled, more = (
        run(tmp_path, pipeline(tows, grid=0.25, **areas), models=MODELS)
        for areas in ({}, {"areas": named(tiles)}, {"areas": named(tiles | {"x": blob(9, 3)})})
    )
    found = amounts(tiled).loc["baseline"]
    assert_allclose(found.loc[list(tiles)].sum(), found.loc["region"], rtol=1e-9)
    left, km2 = (zone_values(tiled, "biomass", "benthos", c) for c in ("value", "area_km2"))
    assert np.average(left.iloc[1:], weights=km2.iloc[1:]) == pytest.approx(left.iloc[0])
    assert_allclose(amounts(more).loc["baseline"].drop("x"), found, rtol=1e-9)
    for name in ("sar", "hours", "beta", "untrawled"):
        for other in (tiled, more):
            assert_allclose(other.map(f"effort/{name}"), plain.map(f"effort/{name}"), rtol=1e-6)


@pytest.mark.parametrize("seed", range(2))
def test_bounds_beyond_the_assessed_area_change_no_figure(tmp_path, seed):
    tows, boundary = fleet(seed, 3)[0], blob(seed, 3)
    closure = {"kind": "closure", "area": shapely.box(3.9, 54, 4.1, 55), "displace": "uniform"}
    sections = {"models": MODELS, "scenarios": {"closed": {"measures": [closure]}}}
    tight = pipeline(tows, grid=0.25, boundary=boundary)
    del tight["region"]["bounds"]
    wide = pipeline(tows, grid=0.25, boundary=boundary, bounds=[1, 53, 7, 57])
    tight, wide = (run(tmp_path, each, **sections) for each in (tight, wide))
    assert tight.findings == wide.findings
    for name in ("zones", "seabed_indicators", "scenario_effort"):
        pd.testing.assert_frame_equal(tight.table(name), wide.table(name), rtol=1e-6)
