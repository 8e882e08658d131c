from dataclasses import replace

import numpy as np
import pytest
import shapely

from geotrawl.coverage.segments import Segments
from geotrawl.coverage.tracks import Tracks, write_segments
from geotrawl.grid import Grid
from geotrawl.gridding.pieces import cut_at_cells
from tests.support.tracks import random_tows, segments_of, store


def lines_of(segments):
    ends = np.stack([segments.lon0, segments.lat0, segments.lon1, segments.lat1], axis=1)
    return shapely.linestrings(ends.reshape(-1, 2, 2))


def everything(tracks):
    return Segments.join(list(tracks.read()))


@pytest.mark.parametrize("kind", ["ices", "csquare", 0.07])
def test_shares_equal_shapelys_lengths(kind):
    grid = Grid.covering((-0.2, -0.2, 0.2, 0.2), kind)
    tows = random_tows(0, 200, (-0.4, -0.4, 0.4, 0.4), length_m=30_000)
    segment, cell, share = cut_at_cells(tows, grid)
    np.testing.assert_allclose(np.bincount(segment, share), 1, rtol=1e-14)
    found = np.zeros((len(tows), grid.size + 1))
    np.add.at(found, (segment, cell), share)
    lines = lines_of(tows)[:, None]
    lon, lat = grid.lon_edges[None, :], grid.lat_edges[:, None]
    cells = shapely.box(lon[:, :-1], lat[1:], lon[:, 1:], lat[:-1])
    inside = shapely.length(shapely.intersection(lines, cells.ravel()))
    np.testing.assert_allclose(found[:, :-1], inside / shapely.length(lines), atol=1e-8)


@pytest.mark.parametrize("kind", ["ices", "csquare"])
def test_points_and_edges_follow_the_grids_rule(kind):
    grid = Grid.covering((-2, 53, 2, 55), kind)
    tows = segments_of(
        [-1, 1, -1, 0.96], [54, 54, 54.01, 54.46], [-1, 1, -1, 1], [54, 54, 54.02, 54.5]
    )
    _, cell, share = cut_at_cells(tows, grid)
    middles = (tows.lon0 + tows.lon1) / 2, (tows.lat0 + tows.lat1) / 2
    np.testing.assert_array_equal(cell, grid.locate(*middles))
    np.testing.assert_array_equal(share, 1)


@pytest.mark.parametrize(("west", "east", "cells"), [(179, -179, [0, 1]), (-180, 180, [359, 0])])
def test_shares_across_the_antimeridian(west, east, cells):
    grid = Grid.covering((west, 10, east, 10.5))
    _, cell, share = cut_at_cells(segments_of(179.9, 10.2, -179.7, 10.3), grid)
    assert cell.tolist() == cells
    np.testing.assert_allclose(share, [0.25, 0.75])


def test_a_band_gets_every_swath_that_reaches_it(tmp_path):
    parts = [random_tows(0, 500, (0, 50, 5, 56), length, 3000) for length in (300, 20_000, 200_000)]
    tows = Segments.join(parts)
    tows = replace(tows, time=np.arange(len(tows)))
    tracks = store(tmp_path, tows, files=2).widened(3, [2020], ["OTB"])
    found = Segments.join(list(tracks.read(53.0, 53.1))).time
    reach = shapely.buffer(lines_of(tows), 4500 / 111_400)
    expected = tows.time[shapely.intersects(reach, shapely.box(-9, 53.0, 20, 53.1))]
    assert set(expected) <= set(found)
    assert len(found) < 1.05 * len(expected)


def test_each_file_has_its_own_gears(tmp_path):
    tows = segments_of([1, 2, 3], 54, 4, 54, gear=[0, 1, 1], year=[2020, 2020, 2030])
    write_segments(tmp_path, "a", tows)
    write_segments(tmp_path, "b", replace(tows, gears=("TBB", "GNS"), lon0=tows.lon0 + 10))
    write_segments(tmp_path, "empty", tows[:0])
    found = everything(Tracks.open(tmp_path, ["TBB", "OTB"], [2020]))
    assert dict(zip(found.lon0, found.gear, strict=True)) == {1: 1, 2: 0, 11: 0}


def test_a_file_cut_short_is_not_trusted(tmp_path):
    tracks = store(tmp_path, random_tows(0, 10, (0, 50, 5, 56)))
    path = next(tmp_path.glob("*.segments"))
    path.write_bytes(path.read_bytes()[:-1])
    with pytest.raises(OSError, match="cut short"):
        everything(tracks)


def test_bans_and_widths_touch_only_what_they_name(tmp_path):
    tows = random_tows(0, 400, (0, 50, 5, 56), years=(2020, 2021), gears=2)
    tracks = store(tmp_path, tows).without([2021], ["TBB"], months=[1, 2, 3])
    left = everything(tracks.widened(0.5, [2020], ["OTB"]))
    winter = tows.time < np.datetime64("2021-04-01", "s").astype(int)
    banned = (tows.year == 2021) & (tows.gear == 1) & winter
    assert sorted(left.lon0) == sorted(tows.lon0[~banned])
    narrowed = (left.year == 2020) & (left.gear == 0)
    np.testing.assert_array_equal(left.width_m, np.where(narrowed, 12, 24))


@pytest.mark.parametrize("turn", [0, 360])
def test_a_closure_cuts_tows_at_its_edge(tmp_path, turn):
    tows = random_tows(0, 400, (0, 54, 1, 55), length_m=30_000, gears=2)
    ring = shapely.Point(0.5, 54.5).buffer(0.4) - shapely.Point(0.5, 54.5).buffer(0.1)
    tracks = store(tmp_path, replace(tows, lon0=tows.lon0 - turn, lon1=tows.lon1 - turn))
    left = everything(tracks.without([2020], ["TBB"], area=ring))
    assert (left.gear == 0).sum() == (tows.gear == 0).sum()
    outside = shapely.length(shapely.difference(lines_of(tows[tows.gear == 1]), ring)).sum()
    assert shapely.length(lines_of(left[left.gear == 1])).sum() == pytest.approx(outside)
    far_away = shapely.box(9, 54, 10, 55)
    assert len(everything(tracks.without([2020], ["TBB"], area=far_away))) == len(tows)
