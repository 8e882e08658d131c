"""What a place is: outlines and codes, cell sizes, and whose track a file is. Made-up inputs."""

import zipfile

import numpy as np
import pytest
import shapely

from geotrawl.core.notes import Ledger
from geotrawl.grid.geodesy import box_area_km2
from tests.io.support import boxes, doubts, gridded, pings, stops, write, write_shapes

CELLS = {"year": 2020, "gear": "OTB"}
SMALL = [[3, 54, 3.05, 54.05], [3.05, 54, 3.1, 54.05], [3.5, 54.25, 3.55, 54.3]]
RECTANGLE = [3, 54, 4, 54.5]


def layer(tmp_path, shapes, crs="EPSG:4326", **codes):
    path = write_shapes(tmp_path / "a.gpkg", shapes, crs, hours=[10.0] * len(shapes), **codes)
    return boxes(gridded(path, **CELLS))


def test_an_outline_outranks_its_parents_code(tmp_path):
    assert layer(tmp_path, shapely.box(*np.transpose(SMALL)), rectangle=["37F3"] * 3) == SMALL


def test_projected_squares_keep_their_area_and_place(tmp_path):
    squares = [shapely.box(x, 3_460_000, x + 1000, 3_461_000) for x in (3_890_000, 3_891_000)]
    found = np.array(layer(tmp_path, squares, "EPSG:3035", rectangle=["37F3"] * 2))
    area = box_area_km2(found[:, 1], found[:, 3], found[:, 2] - found[:, 0])
    np.testing.assert_allclose(area, 1, rtol=1e-3)
    assert shapely.box(*RECTANGLE).contains(shapely.box(*found.T)).all()


def test_a_cell_cut_by_a_coast_is_still_its_code(tmp_path):
    cut = shapely.Polygon([(3, 54), (4, 54), (3, 54.5)])
    assert layer(tmp_path, [cut], rectangle=["37F3"]) == [RECTANGLE]


def test_finer_centres_outrank_their_parents_code_but_mean_positions_do_not(tmp_path):
    def read(points):
        body = "".join(f"37F3,{lon},{lat},1\n" for lon, lat in points)
        return boxes(gridded(write(tmp_path, "rectangle,lon,lat,hours\n" + body), **CELLS))

    assert read([(3.025, 54.025), (3.075, 54.025), (3.525, 54.275)]) == SMALL
    assert read([(3.1234, 54.0777), (3.8812, 54.4105), (3.4, 54.31)]) == [RECTANGLE] * 3


def corners(tmp_path, name, points):
    body = "".join(f"{lat},{lon},1\n" for lon, lat in points)
    return write(tmp_path, "cell_ll_lat,cell_ll_lon,fishing_hours\n" + body, name)


def widths(frame):
    return (frame["east"] - frame["west"]).round(9).tolist()


def test_the_files_of_a_block_share_one_size(tmp_path):
    # By themselves, the second settles nothing and the third looks like tenths.
    days = [[(3.21, 54.12), (3.22, 54.13)], [(3.25, 54.15)], [(3.1, 54.1), (3.2, 54.2)]]
    paths = [corners(tmp_path, f"{n}.csv", points) for n, points in enumerate(days)]
    assert widths(gridded(paths, **CELLS)) == widths(gridded(paths[::-1], **CELLS)) == [0.01] * 5


def test_files_that_plainly_differ_keep_their_sizes(tmp_path):
    paths = [
        corners(
            tmp_path,
            f"{size}.csv",
            [(round(3 + n * size, 2), round(54 + n * size, 2)) for n in range(12)],
        )
        for size in (0.1, 0.01)
    ]
    assert widths(gridded(paths, ledger := Ledger(), **CELLS)) == [0.1] * 12 + [0.01] * 12
    assert "cells of different sizes" in doubts(ledger)


@pytest.mark.parametrize("seed", range(8))
def test_float32_noise_changes_no_cell(tmp_path, seed):
    rng = np.random.default_rng(seed)
    size, offset = [(0.01, 0), (0.1, 0), (0.05, 0.5), (0.25, 0.5)][seed % 4]
    origin = np.rint(rng.uniform([70, -70], [340, 60]) / size)
    points = ((origin + rng.integers(0, 40, (30, 2)) + offset) * size).round(6)

    def read(values, form):
        body = "".join(f"{form.format(x)},{form.format(y)},2020,1\n" for x, y in values.tolist())
        return boxes(gridded(write(tmp_path, "Lon,Lat,Time Range,hours\n" + body), gear="OTB"))

    clean = read(points, "{}")
    np.testing.assert_allclose(np.diff(np.array(clean)[:, 1::2]), size)
    assert read(points.astype("float32"), "{}") == read(points.astype("float32"), "{:.6f}") == clean


TRACK = "lon,lat,timestamp,speed\n4,53.4,2021-05-14T00:00:00.000Z,3\n"


def test_each_file_may_be_one_vessel(tmp_path):
    paths = [write(tmp_path, TRACK, name) for name in ("Anna 2.0.csv", "Berta.csv")]
    with stops("no column for vessel.*effort.vessel_per_file = true"):
        pings(paths)
    assert pings(paths, vessel_per_file=True)["vessel"].tolist() == ["Anna 2.0", "Berta"]


def test_tracks_of_one_name_in_two_folders_or_members_are_two_vessels(tmp_path):
    with zipfile.ZipFile(tmp_path / "tracks.zip", "w") as archive:
        for name in "ab":
            (tmp_path / name).mkdir()
            archive.write(write(tmp_path / name, TRACK), f"{name}/data.csv")
    for path in ([tmp_path / name / "data.csv" for name in "ab"], tmp_path / "tracks.zip"):
        assert pings(path, vessel_per_file=True)["vessel"].tolist() == ["a/data", "b/data"]
