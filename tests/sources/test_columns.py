"""A declaration is all that a column needs, and `where` means the same for every kind of file."""

import numpy as np
import pytest
import shapely

from geotrawl.core.columns import Column, Kind, optional
from geotrawl.core.notes import Ledger
from geotrawl.core.settings import SpatialFile
from geotrawl.io.spatial.polygons import read_polygons
from geotrawl.io.whole_tables import read_table
from geotrawl.sources.settings import GriddedSource, LogbookSource, PingSource, TowSource
from tests.io.support import gridded, logbooks, notes, pings, stops, tows, write, write_shapes

DEPTH = optional("depth_m", Kind.NUMBER, "Tiefe", limits=(0, 30_000), blanks=(-9, "nk"), unit="m")
SKIPPER = optional("skipper", Kind.ID, "master")
KINDS = {
    "pings": (PingSource, pings, "vessel,time,lon,lat", "{},2020-03-14 08:00,2,55"),
    "tows": (
        TowSource,
        tows,
        "vessel,year,start_lon,start_lat,end_lon,end_lat,gear",
        "{},2020,2,55,2,55.1,OTB",
    ),
    "logbooks": (
        LogbookSource,
        logbooks,
        "vessel,departure,arrival,rectangle,gear",
        "{},2020-03-14 08:00,2020-03-15 08:00,37F3,OTB",
    ),
    "gridded": (GriddedSource, gridded, "gear,rectangle,year,hours", "{},37F3,2020,5"),
}


@pytest.fixture(params=KINDS)
def read(request, tmp_path, monkeypatch):
    """Read depths from a kind of source that declares two further columns."""
    source, reader, header, row = KINDS[request.param]
    monkeypatch.setattr(source, "COLUMNS", (*source.COLUMNS, DEPTH, SKIPPER))

    def read(heading, depths, ledger=None, **keys):
        rows = [f"{row.format(f'V{n}')},007,{depth}" for n, depth in enumerate(depths)]
        text = "\n".join([f"{header},Master,{heading}", *rows])
        return reader(write(tmp_path, text), ledger, **keys)

    return read


def test_a_declared_column_is_found_converted_and_handed_on(read):
    frame = read("TIEFE (ft)", [100, -9, "NK"], ledger := Ledger())
    np.testing.assert_allclose(frame["depth_m"], [30.48, np.nan, np.nan])
    assert list(frame["skipper"]) == ["007"] * 3
    assert "depth_m = TIEFE (ft), from ft; skipper = Master" in notes(ledger)


def test_a_declared_column_can_be_named_or_absent(read):
    assert read("sounding", [40], columns={"depth_m": "sounding"})["depth_m"].tolist() == [40]
    assert read("sounding", [40]).filter(["depth_m"]).isna().all(axis=None)


def test_a_declared_column_keeps_its_limits_and_one_unit(read):
    with stops("column 'Tiefe': .*-2.* is negative"):
        read("Tiefe", [-2])
    with stops(r"could be in m or ft. Say which: head it 'depth_m \(ft\)'"):
        read("metres or feet", [2], columns={"depth_m": "metres or feet"})


def test_a_whole_table_takes_its_blank_codes_from_the_declaration(tmp_path):
    path = write(tmp_path, "site,Tiefe\n007,12\n008,-9\n009,NK\n")
    frame = read_table(path, [Column("site", Kind.ID), DEPTH], "key")
    np.testing.assert_array_equal(frame["depth_m"], [12, np.nan, np.nan])
    assert frame["site"].tolist() == ["007", "008", "009"]


@pytest.mark.parametrize(
    ("value", "kept"),
    [(7, "abc"), ("7,0", "abc"), ("007", "d"), (" sac ", "e"), ("", "f"), (["SAC", "007"], "de")],
)
def test_where_keeps_the_same_rows_of_effort_and_of_polygons(tmp_path, value, kept):
    codes = dict(zip("abcdef", ["7", "7.0", "7,0", "007", "SAC", None], strict=True))
    rows = [f"37F3\t2020\t{name}\t5\t{code or ''}" for name, code in codes.items()]
    table = write(tmp_path, "\n".join(["rectangle\tyear\tgear\thours\tcode", *rows]))
    assert "".join(gridded(table, where={"code": value})["gear"]) == kept

    boxes = [shapely.box(n, 54, n + 1, 55) for n in range(len(codes))]
    layer = write_shapes(tmp_path / "a.gpkg", boxes, name=[*codes], code=[*codes.values()])
    source = SpatialFile(path=layer, column="name", where={"code": value})
    assert "".join(read_polygons(source, "key")) == kept


def test_notes_hide_an_effort_files_name_but_not_its_headings(tmp_path):
    path = write(tmp_path, "rectangle,year,gear,hours,Catch\n3.7E+10,2020,OTB,5,1\n", "Orca.csv")
    gridded(path, ledger := Ledger())
    public = " ".join(note.public_text for note in ledger.notes)
    assert notes(ledger).count("Orca") == 3
    assert "Orca" not in public and "'Catch' in an effort file is not read" in public
