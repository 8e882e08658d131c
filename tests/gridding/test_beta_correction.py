"""β from sparse pings, against the count on the same tracks with a ping a minute."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import rasterio
import shapely
import xarray as xr

import geotrawl
from geotrawl.core.sizes import SIZES
from geotrawl.gridding.keys import CubeKeys
from geotrawl.gridding.sparse_pings import evidence
from tests.effort.support import make_effort, pings, tows
from tests.support import shared
from tests.support.lanes import LaneFleet, every

BOUNDS = (2, 54.4, 4, 55.6)
WINDING = LaneFleet(wander=2)
UNEVEN = LaneFleet(wander=1, favour=1, drift_km=4)
GEARS = ("OTB", "TBB", "OTT", "PTB")


def run(folder, table, width_m=24, bounds=BOUNDS, workers=1, **aggregation):
    path = folder / "pings.parquet"
    table = table.drop(columns="minute", errors="ignore")
    table.assign(fishing=table.get("fishing", 1), gear=table.get("gear", "OTB")).to_parquet(path)
    return make_effort(
        folder,
        {"kind": "pings", "path": str(path)},
        grid="csquare",
        bounds=bounds,
        workers=workers,
        gears={gear: {"width_m": width_m} for gear in GEARS},
        aggregation={"pixel_m": 50, **aggregation},
    )


def mean(values, outcome):
    swept = outcome.map("swept_km2")
    return float((values * swept).sum() / swept.sum())


def beta(outcome):
    return mean(outcome.cube["beta_all"], outcome)


def cell_error(outcome, dense, name="beta_all"):
    return mean((outcome.cube[name] - dense.cube["beta_all"]) ** 2, dense) ** 0.5


def touched_km2(outcome):
    return float(((1 - outcome.cube["untrawled_all"]) * outcome.cube["sea_km2"]).sum())


def row(outcome, gear="OTB"):
    return outcome.tables["beta_correction"].set_index("gear").loc[gear]


def in_phases(tracks, phases, minutes=120):
    phase = np.random.default_rng(0).integers(0, phases, len(tracks))[tracks["vessel"]]
    return tracks[(tracks["minute"] + phase * (minutes // phases)) % minutes == 0]


@pytest.fixture(scope="module")
def tracks():
    return WINDING.tracks(seed=2)


@pytest.fixture(scope="module")
def dense(tracks, tmp_path_factory):
    return run(tmp_path_factory.mktemp("dense"), tracks)


@pytest.fixture(scope="module")
def hourly(tracks, tmp_path_factory):
    return run(tmp_path_factory.mktemp("hourly"), every(tracks, 60, 0))


def test_dense_tracks_keep_their_count(dense):
    assert "beta_lines" not in dense.cube
    assert "beta_correction" not in dense.tables


@pytest.mark.parametrize("minutes", [60, 120])
def test_winding_lanes_are_recovered(tmp_path, tracks, dense, minutes):
    found = [run(tmp_path, every(tracks, minutes, seed)) for seed in range(10)]
    assert np.mean([beta(each) for each in found]) == pytest.approx(beta(dense), rel=0.1)
    lines, corrected = (
        np.mean([cell_error(each, dense, name) for each in found])
        for name in ("beta_lines_all", "beta_all")
    )
    assert corrected < lines / 2
    assert sum(row(f)["beta_low"] < beta(dense) < row(f)["beta_high"] for f in found) >= 7


@pytest.mark.parametrize("dense_every", [0, 3], ids=["sparse", "a third dense"])
def test_busy_and_quiet_lanes_are_told_apart(tmp_path, dense_every):
    tracks = UNEVEN.tracks(seed=6)
    dense, kept = run(tmp_path, tracks), tracks["vessel"] % 3 == 0
    for minutes in (60, 120):
        table = every(tracks, minutes, 0)
        if dense_every:
            table = pd.concat([every(tracks[kept], dense_every, 0), table[table["vessel"] % 3 > 0]])
        found = run(tmp_path, table)
        assert beta(found) == pytest.approx(beta(dense), rel=0.1)
        assert cell_error(found, dense) < cell_error(found, dense, "beta_lines_all") / 2


def test_a_busy_ground_does_not_lend_its_beta_to_the_sea_around(tmp_path):
    busy = replace(UNEVEN, lanes=20, repeats=40, knots=4, ground_km=15).tracks(seed=7)
    around = LaneFleet(300, 1, knots=4, wander=3, ground_km=90).tracks(seed=8)
    tracks = pd.concat([busy, around.assign(vessel=around["vessel"] + 1000)])
    dense, found = run(tmp_path, tracks, 60), run(tmp_path, every(tracks, 60, 0), 60)
    quiet = (dense.cube["beta_all"] < 0.1) & (dense.map("swept_km2") > 0)
    assert quiet.sum() > 300
    assert beta(found) > 10
    assert found.cube["beta_all"].where(quiet).quantile(0.9) < 0.5


def short_tows(minutes, lanes):
    """Fish in the middle of each track, so that a tow may have one ping, or none."""
    tracks = replace(UNEVEN, lanes=lanes, minutes=minutes + 260, knots=4, ground_km=35, favour=0.6)
    tracks = tracks.tracks(seed=3)
    return tracks.assign(fishing=tracks["minute"].between(130, 129 + minutes).astype(int))


@pytest.mark.parametrize(("minutes", "lanes"), [(100, 250), (150, 170)], ids=["all", "some"])
def test_lone_pings_take_the_beta_of_their_pairs(tmp_path, minutes, lanes):
    tracks = short_tows(minutes, lanes)
    dense = run(tmp_path, tracks[tracks["fishing"] == 1])
    found = [run(tmp_path, every(tracks, 120, seed)) for seed in range(5)]
    assert np.mean([beta(each) for each in found]) == pytest.approx(beta(dense), rel=0.1)
    assert np.mean([touched_km2(x) for x in found]) == pytest.approx(touched_km2(dense), rel=0.1)
    cube, lines = found[0].cube, run(tmp_path, every(tracks, 120, 0), correct_beta=False)
    assert cell_error(found[0], dense) < cell_error(found[0], dense, "beta_lines_all") / 2
    assert mean(cube["beta_measured"], found[0]) < 0.5
    assert (cube["untrawled"] >= 1 - cube["sar"] - 1e-12).all()
    np.testing.assert_allclose(cube["beta_lines"], lines.cube["beta"], atol=1e-12)
    assert row(found[0])["method"] == "corrected"
    assert "β is assumed to be" in lines.notes
    assert "β is assumed to be" not in found[0].notes


def test_lone_pings_without_headings_are_named(tmp_path):
    found = run(tmp_path, every(short_tows(100, 250), 120, 0).drop(columns="heading"))
    assert row(found)["method"] == "not corrected: no directions"
    assert "alone in their tow and have no heading (OTB in 2020)" in found.notes
    assert "in step" not in found.notes


def test_sharply_winding_lanes_are_not_taken_for_pings_in_step(tmp_path):
    tracks = replace(UNEVEN, wander=6).tracks(seed=2)
    found = [run(tmp_path, every(tracks, 60, seed)) for seed in range(3)]
    assert not any("in step" in each.notes for each in found)
    truth = beta(run(tmp_path, tracks))
    assert np.mean([beta(each) for each in found]) == pytest.approx(truth, rel=0.1)


def test_random_tows_stay_random(tmp_path):
    tracks = LaneFleet(1000, 1, knots=3, width_m=120, wander=5, ground_km=35).tracks(seed=3)
    found = [beta(run(tmp_path, every(tracks, 120, seed), 120)) for seed in range(4)]
    assert np.mean(found) == pytest.approx(0, abs=0.1)


def test_real_hauls_regain_most_of_their_beta(tmp_path):
    tracks = pd.read_csv(shared("data/catalan_ais/trawlers_2019-01.csv.gz"), parse_dates=["time"])
    tracks["minute"] = (tracks["time"] - tracks["time"].min()) // pd.Timedelta(minutes=1)
    tracks["vessel"] += tracks["time"].dt.strftime("-%d")
    truth = beta(run(tmp_path, tracks, 100, None))
    found = [beta(run(tmp_path, every(tracks, 60, seed), 100, None)) for seed in range(30)]
    assert 0.75 * truth < np.mean(found) < 1.1 * truth


def test_the_setting_restores_the_lines(tmp_path, tracks, dense, hourly):
    lines = run(tmp_path, every(tracks, 60, 0), correct_beta=False)
    np.testing.assert_allclose(hourly.cube["beta_lines"], lines.cube["beta"], atol=1e-12)
    np.testing.assert_allclose(hourly.cube["sar"], lines.cube["sar"])
    assert "aggregation.correct_beta = false leaves β uncorrected" in lines.notes
    assert row(hourly)["beta"] == pytest.approx(beta(hourly))
    assert row(hourly)["correction"] == pytest.approx(beta(hourly) - beta(lines))
    misses = [abs(touched_km2(each) - touched_km2(dense)) for each in (hourly, lines)]
    assert misses[0] < misses[1] / 2
    assert (hourly.cube["untrawled"] >= 1 - hourly.cube["sar"] - 1e-12).all()


def test_gear_labels_do_not_change_all_gears(tmp_path, tracks, hourly):
    table = every(tracks, 60, 0)
    split = run(tmp_path, table.assign(gear=np.array(GEARS)[table["vessel"] % 4]))
    np.testing.assert_allclose(split.cube["beta_all"], hourly.cube["beta_all"], atol=1e-9)
    assert touched_km2(split) == pytest.approx(touched_km2(hourly), rel=0.005)
    assert row(split, "TBB")["beta"] < row(split, "all")["beta"] / 2


def test_row_order_groups_and_workers_change_nothing(tmp_path, tracks, hourly, monkeypatch):
    shuffled = every(tracks, 60, 0).sample(frac=1, random_state=0)
    xr.testing.assert_identical(run(tmp_path, shuffled, workers=2).cube, hourly.cube)
    monkeypatch.setattr(SIZES, "pings_in_group", 1000)
    # The error of β is estimated from a sample of the pairs in each group.
    cubes = (each.cube.drop_vars("beta_error") for each in (run(tmp_path, shuffled), hourly))
    xr.testing.assert_allclose(*cubes, rtol=1e-6, atol=1e-9)


def test_sampling_in_crowded_water_keeps_beta_and_ignores_row_order(tmp_path, monkeypatch):
    table = every(replace(UNEVEN, lanes=20, repeats=150, ground_km=15).tracks(seed=9), 60, 0)
    whole = run(tmp_path, table)
    monkeypatch.setattr(SIZES, "pairs_in_layer", 0)
    sampled = run(tmp_path, table)
    assert 0 < cell_error(sampled, whole) < 0.15 * beta(whole)
    assert beta(sampled) == pytest.approx(beta(whole), rel=0.05)
    shuffled = run(tmp_path, table.sample(frac=1, random_state=0), workers=2)
    xr.testing.assert_identical(shuffled.cube, sampled.cube)


def test_halving_crowded_strips_finds_the_same_pairs(tmp_path, tracks, monkeypatch):
    search, strips, sums = evidence.Search.run, [], []

    def watched(self, strip):
        table, totals = search(self, strip)
        strips.append(len(strip))
        sums[-1] += table.groupby("gear")[["pinged", "lanes", "around", "near"]].sum().sum()
        return table, totals

    monkeypatch.setattr(evidence.Search, "run", watched)
    for most in (10**6, 10):
        monkeypatch.setattr(SIZES, "stubs_in_strip", most)
        sums.append(0)
        run(tmp_path, every(tracks, 60, 0))
    assert {16, 4} <= set(strips)
    np.testing.assert_allclose(*sums, rtol=1e-3)


def test_a_fleet_may_mix_dense_and_sparse_pings(tmp_path, tracks, dense):
    half = tracks["vessel"] % 2 == 0
    often = every(tracks[half], 5, 0)
    found = [run(tmp_path, pd.concat([often, every(tracks[~half], 120, n)])) for n in range(3)]
    assert np.mean([beta(each) for each in found]) == pytest.approx(beta(dense), rel=0.1)
    assert row(found[0])["beta_lines"] < 0.7 * beta(dense)


@pytest.mark.parametrize("shift", [0, 177])
def test_a_small_region_stores_less_and_gets_the_same(tmp_path, tracks, monkeypatch, shift):
    table = every(tracks, 60, 0)
    table = pd.concat([table, table.assign(lon=table["lon"] + 3, vessel=table["vessel"] + 1000)])
    table = table.assign(lon=(table["lon"] + shift + 180) % 360 - 180)
    bounds = 2.8 + shift, 54.9, 3.2 + shift, 55.1
    monkeypatch.setattr(SIZES, "pairs_in_layer", 10**9)  # or each would pair another sample
    near = run(tmp_path, table, bounds=bounds)
    monkeypatch.setattr(CubeKeys, "is_near", lambda _, lon, *__: np.ones(len(lon), bool))
    everything = run(tmp_path, table, bounds=bounds)
    assert 0 < 2 * len(near.effort.tracks) < len(everything.effort.tracks)
    # β's error is sketched with random signs, which go by each stub's row.
    cubes = [each.cube.drop_vars("beta_error") for each in (near, everything)]
    xr.testing.assert_allclose(*cubes, rtol=1e-4, atol=1e-6)


def test_lanes_across_the_date_line(tmp_path, tracks, hourly):
    table = every(tracks, 60, 0)
    table = table.assign(lon=(table["lon"] + 177 + 180) % 360 - 180)
    moved = run(tmp_path, table, bounds=(179, 54.4, 181, 55.6))
    assert beta(moved) == pytest.approx(beta(hourly), rel=0.02)


@pytest.mark.parametrize(
    "spoil",
    [
        lambda table: table.drop(columns="heading"),
        lambda table: table.assign(heading=0),
        lambda table: table.assign(heading=(table["heading"] / 45).round() * 45),
    ],
    ids=["missing", "zeros", "compass points"],
)
def test_poor_headings_widen_the_interval(tmp_path, tracks, dense, hourly, spoil):
    found = run(tmp_path, spoil(every(tracks, 60, 0)))
    assert "no usable heading" in found.notes
    assert "no usable heading" not in hourly.notes
    assert row(found)["beta_lines"] < row(found)["beta_low"] < beta(dense) < row(found)["beta_high"]
    widths = [row(each)["beta_high"] - row(each)["beta_low"] for each in (found, hourly)]
    assert widths[0] > widths[1]


def test_few_pings_are_corrected_with_a_wide_interval(tmp_path, tracks):
    found = run(tmp_path, every(tracks[tracks["vessel"] < 30], 120, 0))
    assert row(found)["method"] == "corrected"
    assert "rests on few pings" in found.notes


@pytest.mark.parametrize("phases", [1, 3, 12])
def test_pings_in_step_keep_the_lines(tmp_path, tracks, dense, phases):
    found = run(tmp_path, in_phases(tracks, phases))
    assert row(found)["method"] == "not corrected: pings in step"
    assert "Pings are in step (OTB in 2020)" in found.notes
    assert beta(found) < 1.05 * beta(dense)


def own_lanes(tracks, repeats, period_min, one_way=False):
    """Let one vessel make all the tows of a lane, one in each period, back and forth or one way.

    `period_min` is a number, or one for each tow.
    """
    tow, minute = tracks["vessel"].to_numpy(), tracks["minute"].to_numpy()
    lane, number = np.divmod(tow, repeats)
    start = (tracks["lon"] + 1j * tracks["lat"]).to_numpy()[minute == 0]
    same_way = np.abs(start - start[::repeats].repeat(repeats)) < 0.02
    turn = same_way[tow] == (number % 2 == 1) * (not one_way)
    periods = np.broadcast_to(period_min, len(start)).reshape(-1, repeats)
    shot = (periods.cumsum(axis=1) - periods).ravel()
    minute = np.where(turn, minute.max() - minute, minute) + shot[tow]
    return tracks.assign(
        vessel=lane,
        minute=minute,
        heading=(tracks["heading"] + 180 * turn) % 360,
        time=pd.Timestamp("2020-01-01") + pd.to_timedelta(minute + 1500 * lane, "min"),
    ).sort_values(["vessel", "minute"])


def pinging_in_pauses(tracks):
    """Keep a vessel pinging where it hauled, or its pauses would count as towing."""
    last = tracks.groupby("vessel")["minute"].max()
    minutes = [(vessel, minute) for vessel, end in last.items() for minute in range(end + 1)]
    whole = tracks.set_index(["vessel", "minute"]).reindex(minutes)
    towing = whole["lon"].notna().to_numpy()
    whole = whole.ffill().reset_index()
    time = pd.Timestamp("2020-01-01") + pd.to_timedelta(
        whole["minute"] + 1500 * whole["vessel"], "min"
    )
    return whole.assign(time=time, fishing=towing.astype(int), speed=whole["speed"] * towing)


@pytest.mark.parametrize(
    ("period_min", "one_way", "method"),
    [
        (240, False, "not corrected: pings in step"),
        (255, False, "corrected"),
        (500, True, "not corrected: pings in step"),
    ],
)
def test_clockwork_on_own_lanes_is_named(tmp_path, period_min, one_way, method):
    tracks = LaneFleet(300, 3, wander=0.1).tracks(seed=3)
    tracks = own_lanes(tracks, 3, period_min, one_way)
    truth, found = beta(run(tmp_path, tracks)), run(tmp_path, every(tracks, 60, 0))
    assert row(found)["method"] == method
    assert "in step (OTB in 2020)" in found.notes
    assert beta(found) == pytest.approx(truth, abs=0.1)


def test_own_lanes_are_recovered_if_pauses_vary(tmp_path):
    lanes, rng = LaneFleet(150, 6, wander=2).tracks(seed=3), np.random.default_rng(0)
    # Where a vessel's pings meet depends on its pauses, so each draw has new ones.
    fleets = [pinging_in_pauses(own_lanes(lanes, 6, rng.integers(260, 320, 900))) for _ in range(4)]
    truth = beta(run(tmp_path, fleets[0]))
    found = [row(run(tmp_path, every(each, 60, seed))) for seed, each in enumerate(fleets)]
    assert np.mean([each["beta"] for each in found]) == pytest.approx(truth, abs=0.1)
    assert found[0]["beta_lines"] < truth - 0.2


def test_one_gear_in_step_does_not_raise_all_gears(tmp_path, tracks):
    stepping = in_phases(tracks, 3).assign(gear="TBB", lon=lambda table: table["lon"] + 3)
    others = every(tracks, 120, 0).assign(gear="OTB", vessel=lambda table: table["vessel"] + 1000)
    found = run(tmp_path, pd.concat([stepping, others]), bounds=(2, 54.4, 7, 55.6))
    assert row(found)["method"] == "corrected"
    assert row(found, "all")["method"] == "partly corrected: pings in step"
    east = found.cube.sel(lon=slice(4.5, None))
    np.testing.assert_allclose(east["beta_all"], east["beta_lines_all"], atol=1e-9)


@pytest.mark.parametrize("one_clock", [True, False])
@pytest.mark.parametrize("apart_m", [30, 300])
def test_pair_trawlers_do_not_raise_beta(tmp_path, apart_m, one_clock):
    first = LaneFleet(500, 1, wander=2).tracks(seed=4)
    first = every(first, 60, 0) if one_clock else first
    second = first.assign(vessel=first["vessel"] + 500, lat=first["lat"] + apart_m / 111_000)
    both = pd.concat([first, second])
    found = row(run(tmp_path, both if one_clock else every(both, 60, 0), 100))
    assert found["correction"] < 0.05
    assert apart_m > 100 or found["method"] == "not corrected: vessels towing together"


@pytest.mark.parametrize("fishing", [1, 0.4], ids=["all the time", "on and off"])
@pytest.mark.parametrize("drift_m", [10, 100])
def test_a_vessel_lying_still_does_not_raise_beta(tmp_path, tracks, hourly, drift_m, fishing):
    rng, hours = np.random.default_rng(0), np.arange(400)
    still = {
        "vessel": 5000,
        "time": pd.Timestamp("2020-03-01") + pd.to_timedelta(hours, "h"),
        "lon": rng.normal(3.02, drift_m / 64_000, len(hours)),
        "lat": rng.normal(55.02, drift_m / 111_000, len(hours)),
        "speed": 5.0,
        "heading": rng.integers(0, 360, len(hours)),
    }
    still["fishing"] = (rng.random(len(hours)) < fishing) * 1
    found = run(tmp_path, pd.concat([every(tracks, 60, 0).assign(fishing=1), pd.DataFrame(still)]))
    assert fishing < 1 or "lying still" in found.notes
    assert not (found.cube["beta"] > np.maximum(hourly.cube["beta"], 0) + 0.01).any()


def test_rounded_positions_and_wide_gears_keep_the_lines(tmp_path, tracks):
    table = every(tracks, 120, 0)
    rounded = run(tmp_path, table.round({"lon": 2, "lat": 2}))
    assert row(rounded)["method"] == "not corrected: rounded positions"
    assert row(rounded)["correction"] == 0
    assert row(run(tmp_path, table, 600))["method"] == "not corrected: gear too wide"


def test_the_ends_of_tows_are_not_pings(tmp_path):
    source = tows(3.1, [54.1] * 5, 3.4, 54.2, width_m=100, hours=4)
    found = make_effort(tmp_path, source)
    assert "beta_lines" not in found.cube
    assert beta(found) == pytest.approx(4, abs=0.05)


def pipeline(folder, table, **sections):
    table.drop(columns="minute").assign(fishing=1).to_parquet(folder / "pings.parquet")
    return {
        "region": {"grid": "csquare", "bounds": BOUNDS},
        "effort": [pings(table) | {"path": folder / "pings.parquet"}],
        "gears": {"OTB": {"width_m": 24}},
        "output": {"quantities": ["beta_lines", "persistence"]},
    } | sections


@pytest.mark.parametrize("lasting", [0, 1])
def test_pooled_years_tell_lasting_lanes_from_moving_ones(tmp_path, tracks, dense, lasting):
    if lasting:
        both = replace(WINDING, repeats=20).tracks(seed=2)
        both["time"] += pd.to_timedelta(both["vessel"] % 2 * 366, "D")
    else:
        later = replace(WINDING, year=2021).tracks(seed=5)
        both = pd.concat([tracks, later.assign(vessel=later["vessel"] + 1000)])
    sections = {"aggregation": {"pool_years": True, "pixel_m": 50}}
    results = geotrawl.run(pipeline(tmp_path, every(both, 60, 0), **sections), tmp_path / "out")
    pooled = results.table("pooled_years")
    assert pooled["beta"][1] == pytest.approx((1 + lasting) * beta(dense), rel=0.15)
    assert pooled["persistence"][1] == pytest.approx(lasting, abs=0.15)
    assert pooled["beta"][0] == pytest.approx(results.table("effort")["mean_beta"].mean(), rel=0.02)


def test_pooled_years_keep_the_pattern_of_uneven_lanes(tmp_path):
    tracks = replace(UNEVEN, repeats=14).tracks(seed=6)
    tracks["time"] += pd.to_timedelta(tracks["vessel"] % 2 * 366, "D")
    maps = {}
    for name, minutes, corrects in (("dense", 3, True), ("pairs", 60, True), ("lines", 60, False)):
        aggregation = {"pool_years": True, "pixel_m": 50, "correct_beta": corrects}
        sections = {"aggregation": aggregation, "output": {"quantities": ["pooled_beta"]}}
        geotrawl.run(pipeline(tmp_path, every(tracks, minutes, 0), **sections), tmp_path / name)
        with rasterio.open(tmp_path / name / "baseline/aggregation/2_years/pooled_beta.tif") as tif:
            maps[name] = tif.read(1, masked=True)
    pairs, lines = (((maps[n] - maps["dense"]) ** 2).mean() ** 0.5 for n in ("pairs", "lines"))
    assert pairs < lines / 2


def test_models_closures_and_confidentiality_meet_the_correction(tmp_path, tracks):
    (tmp_path / "box.geojson").write_text(shapely.to_geojson(shapely.box(2.83, 54.87, 3.12, 55.13)))
    closure = {"kind": "closure", "area": tmp_path / "box.geojson"}
    sections = {
        "models": {"benthos": {"taxa": {"sponge": {"depletion": 0.9, "recovery": 0.2}}}},
        "scenarios": {"shut": {"measures": [closure]}},
        "confidentiality": {"min_vessels": 3},
    }
    found = {}
    for corrects in (True, False):
        sections["aggregation"] = {"correct_beta": corrects, "pixel_m": 50}
        whole = pipeline(tmp_path, every(tracks, 120, 0), **sections)
        found[corrects] = geotrawl.run(whole, tmp_path / f"out-{corrects}")
    cube, lines = (found[corrects].effort() for corrects in (True, False))
    np.testing.assert_allclose(cube["beta_lines"], lines["beta"], atol=1e-6)
    shut = found[True].effort("shut")
    assert shut["beta_lines"].isnull().equals(shut["beta"].isnull())
    left = [
        each.table("zones").query("quantity == 'biomass'")["value"].iloc[0]
        for each in found.values()
    ]
    assert left[0] > left[1]
    report = (tmp_path / "out-True/report.html").read_text(encoding="utf-8")
    assert "so β is corrected" in report
    assert "replay still follow the drawn lines" in report


def test_replay_says_that_it_follows_the_lines(tmp_path, tracks):
    taxa = {"sponge": {"depletion": 0.2, "recovery": 0.2}}
    models = {"benthos": {"mechanism": "replay", "taxa": taxa}}
    whole = pipeline(tmp_path, every(tracks, 120, 0), models=models, aggregation={"pixel_m": 200})
    notes = geotrawl.run(whole, tmp_path / "out").notes
    assert any("replay follows the lines" in note.text for note in notes)
