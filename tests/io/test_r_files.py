"""R's files: checked against another parser on files that R wrote, and with sf and sp objects."""

import numpy as np
import pandas as pd
import pytest
import rdata
import shapely

from geotrawl.core.columns import Column, Kind
from geotrawl.grid import Grid
from geotrawl.io.spatial.cell_maps import read_cell_maps
from geotrawl.io.spatial.polygons import read_polygons
from geotrawl.io.tables import r_format, streams
from geotrawl.io.tables.formats import open_table
from geotrawl.io.tables.vectors import VectorTable
from geotrawl.io.whole_tables import read_table
from tests.io import r_files as r
from tests.io.support import stops
from tests.support import shared

WRITTEN_BY_R = sorted(p for p in rdata.TESTDATA_PATH.rglob("*") if p.suffix in (".rda", ".rds"))
RING = shapely.box(3, 54, 5, 56).difference(shapely.box(3.5, 54.5, 4.5, 55.5))


@pytest.mark.filterwarnings("ignore")
def test_files_that_r_wrote():
    frames = 0
    for path in WRITTEN_BY_R:
        content = streams.read_unpacked(path)
        if not content.replace(b"\r\n", b"\n", 2).startswith(r_format.STARTS):
            continue
        r_format.parse(content)
        if "test_dataframe" in path.name:
            theirs = rdata.read_rda(path) if path.suffix == ".rda" else {"": rdata.read_rds(path)}
            (expected,) = theirs.values()
            table, frames = open_table(path, ()), frames + 1
            ((block),) = table._blocks(range(len(table.headings)), (), None)
            assert table.headings == tuple(expected)
            for place, (_, column) in enumerate(expected.items()):
                if column.dtype.kind != "c":
                    values = [None if pd.isna(value) else value for value in column]
                    assert block.columns[place].to_pylist() == values
    assert frames >= 4


def test_matrix_columns_and_stray_latin_1(tmp_path):
    columns = {
        "port": [b"Mazatl\xe1n", "Søl"],
        "slope": r.matrix([[3.5], [4]]),
        "fit": r.matrix([[1, 2], [3, 4]]),
    }
    path = r.save(tmp_path / "a.RData", n=r.vector([1.0]), grid=r.frame(columns))
    frame = read_table(path, [Column("port", Kind.LABEL), Column("slope"), Column("fit.2")], "key")
    assert frame.to_numpy().tolist() == [["Mazatlán", 3.5, 2], ["Søl", 4, 4]]


@pytest.mark.parametrize("kind", ["sf", "sp"])
def test_polygons_keep_their_holes(tmp_path, kind):
    found = r.sf({"n": ["a"]}, [RING], "EPSG:4326") if kind == "sf" else r.sp({"n": ["a"]}, [RING])
    assert read_polygons(r.save(tmp_path / "a.RData", x=found), "key", "n")["a"].equals(RING)


def test_a_file_that_is_cut_short(tmp_path):
    path = r.save(tmp_path / "a.RData", x=r.frame({"a": np.arange(50.0)}))
    path.write_bytes(streams.read_unpacked(path)[:200])
    with stops("cannot be read"):
        open_table(path, ())


def test_the_baltic_grid_of_fbit_opens_by_its_codes():
    path = shared("data/fbit/baltic_region_grid_sensitivity.RData")
    assert not isinstance(open_table(path, ()), VectorTable)
    columns = [Column("longitude"), Column("latitude"), Column("slope")]
    grid = Grid.covering((9, 53, 31, 66), "csquare")
    maps = read_cell_maps(path, columns, grid, "key")
    listed = maps["listed"] > 0
    assert listed.sum() + maps["rows_beyond"] == len(open_table(path, ()).whole([0])) > 20_000
    lon, lat = np.meshgrid(grid.lon, grid.lat)
    np.testing.assert_allclose(maps["longitude"][listed], lon[listed])
    np.testing.assert_allclose(maps["latitude"][listed], lat[listed])
