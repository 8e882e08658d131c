import pickle
from dataclasses import replace

import numpy as np
import pytest
import shapely
from scipy.integrate import solve_ivp

from geotrawl.coverage.replay import replay
from geotrawl.coverage.segments import Segments
from geotrawl.grid import Grid
from geotrawl.grid.region import Region
from tests.support.tracks import random_tows, segments_of, slow_counts, store

BOUNDS = (3.0, 54.0, 3.1, 54.1)
REGION = Region.of(Grid.covering(BOUNDS, "csquare"), shapely.Point(3.0, 54.0).buffer(0.03))
PIXEL_M = 100


def slow_replay(tows, cell, depletion, recovery, start, factor, background):
    """Step every pixel of a cell from tow to tow, with the swaths drawn by GDAL."""

    def grow(b, time, loss):
        g = recovery - loss
        return b * np.exp(g * time) / (1 + b * recovery * (np.expm1(g * time) / g if g else time))

    b = np.full(slow_counts(tows[:1], REGION, cell, PIXEL_M).shape, start)
    for place, year in enumerate(range(2019, 2023)):
        first, last = (np.datetime64(f"{y}-01-01", "s").astype(int) for y in (year, year + 1))
        now, survival = 0, np.full(b.shape, np.exp(-background[place]))
        for tow in sorted(np.flatnonzero(tows.year == year), key=tows.time.__getitem__):
            time = (tows.time[tow] - first) / (last - first)
            d = min(depletion[tows.gear[tow]] * factor[place, tows.gear[tow]], 1)
            left = (1 - d) ** slow_counts(tows[[tow]], REGION, cell, PIXEL_M)
            b, survival, now = grow(b, time - now, background[place]) * left, survival * left, time
        b = grow(b, 1 - now, background[place])
        yield b.mean(), 1 - survival.mean()


@pytest.mark.parametrize("width_m", [50, 700])
def test_replay_equals_a_slow_pixel_by_pixel_version(tmp_path, width_m):
    """Narrow swaths take the kernel's sparse path at first, and wide ones its dense path."""
    tows = random_tows(0, 45, BOUNDS, 9000, width_m, years=(2019, 2020, 2022), gears=2)
    rng = np.random.default_rng(0)
    depletion, recovery = rng.uniform(0, 0.6, (2, 2, 2, 2)), rng.uniform(0, 3, (2, 2, 2))
    start, background = rng.uniform(0.2, 1, (2, 2, 2)), rng.uniform(0, 1, (2, 4, 2, 2))
    depletion[0, 0, 0, 0], recovery[0, 0, 1], background[0] = 1, 0, 0
    factor = np.array([[1, 1], [0.5, 3], [1, 1], [0, 1]])
    tracks = store(tmp_path, tows, PIXEL_M, files=2)
    lazy = replay(tracks, REGION, depletion, recovery, start, factor, background)
    found = np.stack([maps.compute() for maps in pickle.loads(pickle.dumps(lazy))], axis=-1)
    for taxon, row, column in np.ndindex(2, 2, 2):
        at = taxon, ..., row, column
        parameters = depletion[at], recovery[at], start[at], factor, background[at]
        expected = list(slow_replay(tows, 2 * row + column, *parameters))
        np.testing.assert_allclose(found[taxon, :, row, column], expected, atol=1e-12)


def test_ground_without_tracks_follows_its_background(tmp_path):
    region = Region.of(Grid.covering((3, 54, 5, 56)), shapely.box(4, 55.5, 5, 56))
    tracks = store(tmp_path, segments_of(3.1, 54.1, 3.2, 54.1), PIXEL_M)
    recovery = np.full((1, 4, 2), 0.4)
    recovery[0, 3, 0] = np.nan
    biomass, mortality = (
        v.compute()[0, 0] for v in replay(tracks, region, 0.1, recovery, 0.5, 1, 0.7)
    )
    solved = solve_ivp(lambda t, b: 0.4 * b * (1 - b) - 0.7 * b, (0, 1), [0.5], rtol=1e-10, atol=0)
    blank = np.isnan(recovery[0]) | (region.sea_km2 == 0)
    np.testing.assert_allclose(biomass, np.where(blank, np.nan, solved.y[0, -1]))
    np.testing.assert_allclose(mortality, np.where(blank, np.nan, 1 - np.exp(-0.7)))


def test_extreme_parameters_stay_in_range(tmp_path):
    tow = segments_of(2.9, 54.05, 3.2, 54.05, 20_000, part_of_year=0)
    tows = Segments.join([tow] * 40 + [replace(tow, year=tow.year + 1)])
    cases = np.array(
        [(0, 0, 1, 0), (1, 9, 1, 0), (0.1, 1e9, 1, 0), (0.1, 1, 0, 0), (0.1, 1, 1, np.inf)]
    )
    d, r, start, loss = cases.T[..., None, None]
    tracks = store(tmp_path, tows, PIXEL_M)
    biomass, mortality = replay(tracks, REGION, d[..., None], r, start, None, loss[..., None])
    np.testing.assert_allclose(biomass[:, -1, 0, 0].compute(), [1, 0, 1, 0, 0], atol=1e-9)
    np.testing.assert_allclose(mortality[:, -1, 0, 0].compute(), [0, 1, 0.1, 0.1, 1], atol=1e-9)
    with pytest.raises(ValueError, match="0–1"):
        replay(tracks, REGION, 1.2, 1)


def test_a_ban_is_the_same_as_no_tows(tmp_path):
    tows = random_tows(1, 200, BOUNDS, width_m=200, years=(2020, 2021), gears=2)
    banned = store(tmp_path / "all", tows, PIXEL_M).without([2021], ["TBB"])
    fewer = store(tmp_path / "fewer", tows[(tows.year == 2020) | (tows.gear == 0)], PIXEL_M)
    found, expected = (replay(tracks, REGION, 0.2, 0.5)[0].compute() for tracks in (banned, fewer))
    np.testing.assert_allclose(found, expected, rtol=1e-12)
