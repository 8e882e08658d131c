"""An input's hash changes with everything that GDAL reads for it, and with nothing else."""

import hashlib
import sqlite3
from contextlib import closing

import pytest
import rasterio
import rasterio.shutil

from geotrawl.io.spatial.polygons import read_polygons
from geotrawl.runs import hashing
from tests.io.spatial_formats import GRID, rectangles
from tests.io.support import write, write_raster

VRT = '<VRTDataset><SourceFilename relativeToVRT="1">{}</SourceFilename></VRTDataset>'


def input_hash(path):
    return hashing.input_hash(hashing.members_of([path])[path])


def notices_edit(named, edited):
    before = input_hash(named)
    with edited.open("ab") as file:
        file.write(b" ")
    return input_hash(named) != before


def test_an_edit_that_is_still_in_the_log_of_a_geopackage(tmp_path):
    rectangles().to_file(path := tmp_path / "a.gpkg", layer="a", SPATIAL_INDEX="NO")
    with closing(sqlite3.connect(path)) as editor:
        editor.execute("PRAGMA journal_mode = WAL")
        editor.execute("SELECT * FROM a").fetchall()
        before, content = input_hash(path), path.read_bytes()
        assert before == hashlib.sha256(content).hexdigest()
        editor.execute("DELETE FROM a WHERE code > 1")
        editor.commit()
        assert path.read_bytes() == content
        assert input_hash(path) != before
        assert read_polygons(path, "key")["a"].area == 0.5


@pytest.mark.parametrize("suffix", [".shp", ".tab", ".mif", ".gml"])
def test_every_part_of_a_layer(tmp_path, suffix):
    driver = "MapInfo File" if suffix in (".tab", ".mif") else None
    rectangles().to_file(path := tmp_path / f"a{suffix}", driver=driver)
    parts = list(tmp_path.iterdir())
    assert len(parts) > 1
    assert all(notices_edit(path, part) for part in parts)


@pytest.mark.parametrize("driver", ["AAIGrid", "EHdr", "ENVI", "SAGA", "RST", "HFA"])
def test_every_file_that_gdal_lists_for_a_raster(tmp_path, driver):
    suffix = {"AAIGrid": "asc", "EHdr": "bil", "SAGA": "sdat", "RST": "rst"}.get(driver, "img")
    source = write_raster(tmp_path / "source.tif", [[1, 2]], GRID.transform)
    rasterio.shutil.copy(source, path := tmp_path / f"a.{suffix}", driver=driver)
    write(tmp_path, "<PAMDataset><Metadata/></PAMDataset>", f"a.{suffix}.aux.xml")
    with rasterio.open(path) as raster:
        files = raster.files
    assert all(notices_edit(path, tmp_path / file) for file in files)


@pytest.mark.filterwarnings("ignore::rasterio.errors.NotGeoreferencedWarning")
@pytest.mark.parametrize(
    ("named", "sidecar"),
    [("a.tif", "a.TFW"), ("a.tiff", "a.tfw"), ("a.tif", "a.tif.vat.dbf"), ("a.tif", "a.tif.msk")],
)
def test_sidecars_that_appear_later(tmp_path, named, sidecar):
    path = write_raster(tmp_path / named, [[1, 2]], None, None)
    before = input_hash(path)
    assert before == hashlib.sha256(path.read_bytes()).hexdigest()
    if sidecar.endswith(".msk"):
        with rasterio.open(tmp_path / sidecar, "w", "GTiff", 2, 1, 1, dtype="uint8") as mask:
            mask.update_tags(INTERNAL_MASK_FLAGS_1=2)
    else:
        write(tmp_path, "1\n0\n0\n-1\n3\n55\n", sidecar)
    assert input_hash(path) != before


def test_a_file_of_a_geodatabase_stands_for_its_folder(tmp_path):
    assert notices_edit(write(tmp_path, "1", "a1.gdbtable"), tmp_path / "a1.gdbtablx")


@pytest.mark.parametrize(
    "source", ["b&amp;c.tif", 'NETCDF:"b&amp;c.tif":depth', "/vsizip/{b&amp;c.tif}/d.tif", "b.vrt"]
)
def test_the_sources_of_a_vrt(tmp_path, source):
    edited = write_raster(tmp_path / "b&c.tif", [[1, 2]], GRID.transform)
    write(tmp_path, VRT.format("b&amp;c.tif") + VRT.format("a.vrt"), "b.vrt")
    path = write(tmp_path, VRT.format(source), "a.vrt")
    assert input_hash(path) == input_hash(path)
    assert notices_edit(path, edited)
    assert notices_edit(path, tmp_path / "b&c.tif.aux.xml")


def test_a_source_that_cannot_be_hashed_is_never_cached(tmp_path):
    path = write(tmp_path, VRT.format("PG:dbname=sea"), "a.vrt")
    assert input_hash(path) != input_hash(path)


def test_namesakes_do_not_count(tmp_path):
    path = write(tmp_path, "1", "a.csv")
    assert not any(notices_edit(path, tmp_path / name) for name in ("a.toml", "a.qgz", "a.dbf"))


def test_only_the_runs_of_one_command_share_a_hash(tmp_path, monkeypatch):
    (path := tmp_path / "hours.csv").write_text("a")
    read, file_hash = [], hashing.file_hash
    monkeypatch.setattr(hashing, "file_hash", lambda file: read.append(file) or file_hash(file))
    with hashing.hashing_once():
        assert input_hash(path) == input_hash(path) == hashlib.sha256(b"a").hexdigest()
        assert len(read) == 1
        path.write_text("bb")
        assert input_hash(path) == hashlib.sha256(b"bb").hexdigest()
    input_hash(path)
    assert len(read) == 3
