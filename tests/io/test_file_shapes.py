"""The same table in every dialect and container gives the same values."""

import bz2
import datetime as dt
import gzip
import io
import lzma
import os
import pickle
import re
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pyarrow as pa
import pytest
import rdata

from geotrawl.core.notes import Ledger
from geotrawl.core.sizes import SIZES
from geotrawl.io.tables import streams
from geotrawl.sources.check import check_source
from geotrawl.sources.pings import ping_pieces
from geotrawl.sources.settings import PingSource
from tests.io.support import (
    HOURS,
    TACSAT,
    TACSAT_VALUES,
    assert_clean_tacsat,
    doubts,
    gridded,
    notes,
    pings,
    rows,
    stops,
    write,
)

HEADER, *ROWS = TACSAT.splitlines()
BODY = "\n".join(ROWS) + "\n"


def each_row(change):
    return "".join(change(line) + "\n" for line in TACSAT.splitlines())


def quoted(line, separator=","):
    return separator.join(f'"{field}"' for field in line.split(","))


def zipped(**members):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(name.replace("_", "."), content)
    return buffer.getvalue()


FORMS = {
    "clean": TACSAT,
    "semicolons and decimal commas": TACSAT.replace(",", ";").replace(".", ","),
    "quoted decimal commas": each_row(quoted).replace(".", ","),
    "tabs": TACSAT.replace(",", "\t"),
    "bars": TACSAT.replace(",", "|"),
    "spaces": each_row(lambda line: quoted(line, "  ")),
    "spaces and tabs that align columns": each_row(lambda line: f" {quoted(line, ' ' + chr(9))} "),
    "byte-order mark": "\ufeff" + TACSAT,
    "CRLF": TACSAT.replace("\n", "\r\n"),
    "CR": TACSAT.replace("\n", "\r"),
    "CRCRLF": TACSAT.replace("\n", "\r\r\n"),
    "no last line end": TACSAT.rstrip(),
    "Latin-1": TACSAT.encode("latin-1"),
    "UTF-16": TACSAT.encode("utf-16"),
    "UTF-16 without a mark": TACSAT.encode("utf-16-be"),
    "padded and re-cased header": HEADER.lower().replace(",", " , ") + "\n" + BODY,
    "padded quotes": each_row(lambda line: quoted(line, ", ")),
    "reordered": each_row(lambda line: ",".join(line.split(",")[::-1])),
    "title": "Pings of 2020, all vessels\n\n# exported today\n" + TACSAT,
    "sep line": "sep=;\n" + TACSAT.replace(",", ";"),
    "units row": HEADER + "\n,deg,deg,,UTC,kn,deg\n" + BODY,
    "empty rows": TACSAT.replace("\n", "\n\n,,,,,,\n  \n"),
    "repeated header": TACSAT.replace(ROWS[1], HEADER + "\n" + ROWS[1]),
    "trailing separator": each_row(lambda line: line + ","),
    "trailing separator in the rows": HEADER + "\n" + BODY.replace("\n", ",\n"),
    "trailing separator in one row": TACSAT.replace(",90\n", ",90,\n"),
    "trailing separator in the header": HEADER + ",\n" + BODY,
    "unnamed first column": each_row(lambda line: "," + line),
    "R's row names": HEADER + "\n" + "".join(f'"{n}",{row}\n' for n, row in enumerate(ROWS)),
    "line break in a value": each_row(lambda line: line + ',"two\nlines"'),
    "typographic minus": TACSAT.replace("-0.5", "−0.5"),
    "gzip": gzip.compress(TACSAT.encode()),
    "bzip2": bz2.compress(TACSAT.encode()),
    "xz": lzma.compress(TACSAT.encode()),
    "zstd": pa.compress(TACSAT.encode(), "zstd", asbytes=True),
    "zip": zipped(readme_txt="Pings.", pings_csv=TACSAT),
    "zip of several": zipped(a_csv=f"{HEADER}\n{ROWS[0]}", b_csv="\n".join([HEADER, *ROWS[1:]])),
}


@pytest.mark.parametrize("form", FORMS)
def test_text_forms(tmp_path, form):
    ledger = Ledger()
    assert_clean_tacsat(pings(write(tmp_path, FORMS[form]), ledger))
    assert rows(ledger) == {"read": 3}
    assert not doubts(ledger)


@pytest.mark.parametrize("name", ["a.csv.gz", "a.xz", "a"])
@pytest.mark.parametrize("form", ["clean", "gzip", "zstd"])
def test_compression_is_told_by_content_and_not_by_name(tmp_path, form, name):
    assert_clean_tacsat(pings(write(tmp_path, FORMS[form], name)))


@pytest.mark.parametrize("form", ["clean", "gzip", "zip"])
def test_a_path_is_a_local_file_whatever_its_characters(tmp_path, form):
    folder = tmp_path / ("[a] !b; #c" if os.name == "nt" else "zip::[a]* !b; #c?")
    folder.mkdir()
    assert_clean_tacsat(pings(write(folder, FORMS[form], "~{1}%20.csv")))


def workbook(path, **sheets):
    book = openpyxl.Workbook()
    for name, lines in sheets.items():
        sheet = book.create_sheet(name)
        for line in lines:
            sheet.append(line)
    book.save(path)
    return path


def test_workbook_with_title_dates_and_other_sheets(tmp_path):
    lines = [["Pings"], [], HEADER.split(",")]
    for vessel, time, lon, lat, speed, heading in TACSAT_VALUES.itertuples(index=False):
        lines.append([vessel, lat, lon, time.date(), time.time(), speed, heading])
    frame = pings(workbook(tmp_path / "a.xlsx", notes=[["Made", dt.date(2020, 1, 1)]], data=lines))
    assert_clean_tacsat(frame)
    assert frame["line"].tolist() == [4, 5, 6]


def test_like_sheets_need_a_choice(tmp_path):
    header = ["rectangle", "year", "gear", "hours"]
    sheets = {f"y{year}": [header, [37e9, year, "OTB", 1.125]] for year in (2020, 2021)}
    path = workbook(tmp_path / "a.xlsx", **sheets)
    with stops("several tables.*y2020, y2021.*sheet ="):
        gridded(path)
    assert gridded(path, sheet="Y2021")[["year", "west", "hours"]].values.tolist() == [
        [2021, -1, 1.125]
    ]


@pytest.mark.parametrize("zone", [None, "Asia/Tokyo"])
def test_parquet(tmp_path, zone):
    frame = TACSAT_VALUES.astype({"vessel": "category"})
    if zone:
        frame["time"] = frame["time"].dt.tz_localize("UTC").dt.tz_convert(zone)
    frame.to_parquet(tmp_path / "a.parquet", row_group_size=2)
    assert_clean_tacsat(pings(tmp_path / "a.parquet"))


def test_r_files(tmp_path):
    frame = pd.read_csv(io.StringIO(TACSAT), dtype={"VE_REF": str})
    frame = frame.astype(dict.fromkeys(["VE_REF", "SI_DATE", "SI_TIME"], pd.StringDtype("python")))
    frame.columns = frame.columns.astype(object)
    rdata.write_rds(tmp_path / "a.rds", frame)
    rdata.write_rda(tmp_path / "a.RData", {"n": np.arange(3.0), "tacsat": frame}, compression="xz")
    assert_clean_tacsat(pings(tmp_path / "a.rds"))
    assert_clean_tacsat(pings(tmp_path / "a.RData"))


def test_ids_held_as_numbers_keep_their_digits(tmp_path):
    TACSAT_VALUES.assign(vessel=[244123456789.0, 7.0, np.nan]).to_parquet(tmp_path / "a.parquet")
    assert pings(tmp_path / "a.parquet")["vessel"].fillna("").tolist() == ["244123456789", "7", ""]


def test_ids_stay_text_whatever_the_first_rows_are(tmp_path):
    ids = ["1"] * 5000 + ["01", "1.5", "1e3", "Na"]
    body = "".join(ROWS[0].replace("007", vessel) + "\n" for vessel in ids)
    assert pings(write(tmp_path, f"{HEADER}\n{body}"))["vessel"].tolist() == ids


@pytest.mark.parametrize(
    ("separator", "written"),
    [
        (",", ['"1,234.5"', '"12,000"']),
        (";", ["1.234,5", "12.000"]),
        (";", ["1\xa0234,5", "12 000"]),
        ("\t", ["1'234.5", "12'000"]),
        (",", ["1.2345e3", "1.2E+04"]),
    ],
)
def test_thousands_separators(tmp_path, separator, written):
    text = HOURS.replace(",", separator).replace("1234.5", written[0]).replace("12000", written[1])
    assert gridded(write(tmp_path, text))["hours"].tolist() == [1234.5, 12000, 7]


@pytest.mark.parametrize("mark", ".,")
def test_a_mark_that_could_be_either_must_be_declared(tmp_path, mark):
    text = HOURS.replace(",", ";").replace("1234.5", f"1{mark}234")
    with stops(r"line 2, column 'hours': '1.234' may have a decimal mark or a thousands"):
        gridded(write(tmp_path, text))
    for decimal in ".,":
        hours = gridded(write(tmp_path, text), decimal=decimal)["hours"][0]
        assert hours == (1.234 if decimal == mark else 1234)


def test_absent_columns_are_all_named_with_those_found(tmp_path):
    path = write(tmp_path, TACSAT.replace("VE_REF", "kenn").replace("SI_LATI", "breite"))
    source = PingSource(kind="pings", path=path, gear="OTB", where={"flag": "DEU"})
    with stops(r"(?s)no column 'flag'.*no column for vessel. Its columns are: kenn, breite,"):
        check_source(source, "effort")
    assert_clean_tacsat(pings(path, columns={"vessel": "Kenn", "lat": "breite"}))


def test_two_columns_with_one_heading(tmp_path):
    with stops("columns 6, 7 are all headed 'SI_SP'"):
        pings(write(tmp_path, TACSAT.replace("SI_HE", "SI_SP")))


@pytest.mark.parametrize("read", [pings, gridded])
def test_header_only_is_told_from_empty(tmp_path, read):
    with stops("has a header but no rows"):
        read(write(tmp_path, (TACSAT if read is pings else HOURS).splitlines()[0]))
    with stops("is empty"):
        read(write(tmp_path, "\n"))


def test_check_wants_a_gear_and_a_way_to_find_fishing(tmp_path):
    source = PingSource(kind="pings", path=write(tmp_path, TACSAT.replace("SI_SP", "v")))
    with stops(r"(?s)names no gear.*no column for speed or fishing"):
        check_source(source, "effort", need_speed=True)


@pytest.mark.parametrize("spoiled", ["007,54.5", '"007,54.5,-0.5,03/04/2020,04:54,3.5,90'])
def test_ragged_rows_are_counted_and_take_no_others_along(tmp_path, spoiled):
    ledger = Ledger()
    text = "\n".join([HEADER, ROWS[0], spoiled, "", ROWS[1], ROWS[2].replace("Søl 1", '"Søl 1"')])
    frame = pings(write(tmp_path, text), ledger)
    assert_clean_tacsat(frame)
    assert frame["line"].tolist() == [2, 5, 6]
    assert rows(ledger) == {"read": 4, "row with too few or too many fields": 1}
    assert "too few or too many fields" in notes(ledger)


@pytest.mark.parametrize("block_bytes", [97, 256, 1000])
@pytest.mark.parametrize("pack", [bytes, gzip.compress])
def test_any_block_size_gives_the_same_rows_and_lines(tmp_path, monkeypatch, block_bytes, pack):
    rng = np.random.default_rng(block_bytes)
    remarks = rng.choice(["x", '"a\nb"', "x\n", "x\nshort", '"a,b"'], 60)
    body = "".join(f"v{n}{ROWS[0][3:]},{remark}\n" for n, remark in enumerate(remarks))
    text = f"Title\n{HEADER},remark\n{body}"
    path = write(tmp_path, pack(text.encode()))
    monkeypatch.setattr(SIZES, "block_bytes", block_bytes)
    ledger = Ledger()
    frame = pings(path, ledger)
    lines = {line.split(",")[0]: n for n, line in enumerate(text.split("\n"), 1)}
    assert frame["vessel"].tolist() == [f"v{n}" for n in range(60)]
    assert frame["line"].tolist() == [lines[vessel] for vessel in frame["vessel"]]
    assert rows(ledger)["read"] == 60 + text.count("short")


def test_a_long_value_among_rows_with_spare_separators(tmp_path):
    text = each_row(lambda line: line + ",note").replace("90,note", f"90,{'x' * 200_000},")
    assert_clean_tacsat(pings(write(tmp_path, text)))


def test_pieces_are_small_and_picklable(tmp_path, monkeypatch):
    monkeypatch.setattr(SIZES, "block_bytes", 4096)
    source = PingSource(kind="pings", path=write(tmp_path, TACSAT + BODY * 500))
    pieces = ping_pieces(source, "effort")
    assert len(pieces) == 4  # 15 blocks
    assert pickle.loads(pickle.dumps(pieces[3])) == pieces[3]
    assert len(pickle.dumps(pieces[3])) < 4000


def test_limit_on_line_length(tmp_path):
    with stops("line 5: is longer than the limit on line length"):
        pings(write(tmp_path, TACSAT + "x" * (streams.MAX_LINE_BYTES + 1) + "\n" + BODY))


@pytest.mark.parametrize(
    "pack", [gzip.compress, bz2.compress, lzma.compress, lambda data: zipped(a_csv=data)]
)
def test_limit_on_decompressed_size(tmp_path, monkeypatch, pack):
    monkeypatch.setattr(SIZES, "free_expansion_bytes", 2**20)
    with stops("limit on decompressed size"):
        pings(write(tmp_path, pack(TACSAT.encode() + b"\n" * 2**21)))


@pytest.mark.parametrize("junk", ["a\n", "#\n", '"\n'])
def test_limit_on_lines_that_are_no_rows(tmp_path, monkeypatch, junk):
    monkeypatch.setattr(SIZES, "most_ragged_in_block", 100)
    with stops("does not have the header's 7 fields"):
        pings(write(tmp_path, TACSAT + junk * 1000))


def test_limit_on_columns(tmp_path):
    with stops("the limit is 20,000"):
        pings(write(tmp_path, HEADER + ",c" * 20_000 + "\n"))


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (gzip.compress(TACSAT.encode())[:-20], "cannot be read"),
        (FORMS["bzip2"][:-20], "cut short"),
        (FORMS["xz"][:-20], "cut short"),
        (FORMS["zstd"][:-20], "cut short"),
        (FORMS["gzip"][:12] + bytes(40) + FORMS["gzip"][52:], "cannot be read"),
        (bytes(range(256)) * 9, "not a table"),
        (zipped(a_pdf="x"), re.escape("only: a.pdf")),
        (b"PAR1....", "cannot be read"),
    ],
)
def test_damaged_files(tmp_path, content, message):
    with stops(message):
        pings(write(tmp_path, content))
