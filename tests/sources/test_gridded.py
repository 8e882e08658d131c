"""Gridded effort: rectangles, C-squares, centres, corners, polygons and rasters."""

import zipfile
from collections import Counter

import numpy as np
import pandas as pd
import pytest
import shapely
from affine import Affine

from geotrawl.core.notes import Ledger
from geotrawl.core.sizes import SIZES
from geotrawl.grid.geodesy import box_area_km2
from geotrawl.io.values.rectangles import candidates
from geotrawl.sources.check import check_source, check_together
from geotrawl.sources.gridded import gridded_blocks
from geotrawl.sources.settings import GriddedSource
from tests.io.support import (
    HOURS,
    boxes,
    doubts,
    gridded,
    notes,
    rows,
    stops,
    write,
    write_raster,
    write_shapes,
)
from tests.support import shared

SQUARE, SQUARE_BOX = "7501:114:383:4", [-14.4, 51.85, -14.35, 51.9]
ONE_LAYER = {"year": 2020, "gear": "OTB"}


def read(tmp_path, text, ledger=None, **keys):
    return gridded(write(tmp_path, text), ledger, **ONE_LAYER | keys)


def in_rectangles(tmp_path, *codes, **keys):
    body = "".join(f"{code};1\n" for code in codes)
    return boxes(read(tmp_path, f"rectangle;hours\n{body}", **keys))


def test_rectangles(tmp_path):
    found = in_rectangles(tmp_path, "37F3", " 37f3 ", '"""37F3"""', "01A0", "01B0", "99M8", "37F31")
    assert found[:3] == [[3, 54, 4, 54.5]] * 3
    assert [box[:2] for box in found[3:6]] == [[-44, 36], [-40, 36], [68, 85]]
    assert found[6] == pytest.approx([3, 54 + 1 / 3, 3 + 1 / 3, 54.5])


@pytest.mark.parametrize("code", ["37A4", "37I0", "00F3", "NVT"])
def test_codes_that_do_not_exist(tmp_path, code):
    with stops(f"line 3, column 'rectangle': '{code}' is not an ICES rectangle"):
        in_rectangles(tmp_path, "37F3", code)


def test_codes_turned_into_numbers(tmp_path):
    ledger = Ledger()
    found = in_rectangles(tmp_path, "3.70E+10", "3,70E+10", "37000000000", "44000.0", ledger=ledger)
    assert found == [[-1, 54, 0, 54.5]] * 3 + [[-7, 57.5, -6, 58]]
    assert "were recovered" in notes(ledger)


def test_828_codes_are_recovered_and_162_form_pairs():
    codes = [f"{row:02}E{column}" for row in range(1, 100) for column in range(10)]
    options = {code: candidates(f"{float(code):.2E}") for code in codes}
    assert all(code in options[code] for code in codes)
    assert Counter(map(len, options.values())) == {1: 828, 2: 162}


def test_a_pair_is_settled_by_position_or_bounds(tmp_path):
    with stops("line 2.*could be 40E3 or 04E4"):
        in_rectangles(tmp_path, "40000")
    assert in_rectangles(tmp_path, "40000", bounds=(-12, 50, 9, 62)) == [[-7, 55.5, -6, 56]]
    text = "rectangle,lon,lat,hours\n5E+09,-0.5,38.25,1\n5E+09,-1.5,60.75,1\n"
    assert boxes(read(tmp_path, text)) == [[-1, 38, 0, 38.5], [-2, 60.5, -1, 61]]


def test_what_cannot_be_recovered(tmp_path):
    with stops("'4E\\+10' is a rectangle code.*36E9 or 37E9"):
        in_rectangles(tmp_path, "4E+10", bounds=(-4, 51, 9, 62))
    with stops("37E5 or 37E05"):
        in_rectangles(tmp_path, "37F35", "3700000")
    assert in_rectangles(tmp_path, "4e+10", "3.7e+10")[0] == [-1, 55.5, 0, 56]


@pytest.mark.parametrize("code", ["c_square", "C-square", "Csquare", "csquares"])
@pytest.mark.parametrize(
    "ratios",
    [
        "SAR,subsar",
        "surface_sar,subsurface_sar",
        "SurfSAR,SubsurfSAR",
        "Surface_SweptAreaRatio,subsar",
    ],
)
def test_csquare_headings(tmp_path, code, ratios):
    frame = read(tmp_path, f"{code},{ratios}\n'{SQUARE}',2.5,0.5\n")
    assert boxes(frame) == [SQUARE_BOX]
    assert frame.loc[0, ["sar", "subsurface_sar"]].tolist() == [2.5, 0.5]


def test_the_length_of_a_csquare_gives_its_size(tmp_path):
    frame = read(tmp_path, "csquare,sar\n1500:143,1\n3414:227:3,1\n")
    assert boxes(frame) == [[3, 54, 4, 55], [147, -43, 147.5, -42.5]]


@pytest.mark.parametrize("centre", ["lat,lon", "mid_lat,mid_lon"])
def test_centres(tmp_path, centre):
    assert (
        boxes(read(tmp_path, f"{centre},sar\n51.875,-14.375,1\n51.925,345.625,1\n"))[0]
        == SQUARE_BOX
    )
    with stops("line 2, column 'csquare'.*does not hold the row's own longitude and latitude"):
        read(tmp_path, f"csquare,{centre},sar\n{SQUARE},51.875,14.375,1\n")


@pytest.mark.parametrize("size", [(1, 0.5), (0.5, 0.5), (0.25, 0.25), (0.1, 0.1), (1 / 3, 1 / 6)])
def test_cell_size_follows_from_the_centres(tmp_path, size):
    cells = [(x, y) for x in (-2, -1, 0, 1, 4, 5) for y in (100, 101, 102, 103, 104, 107)]
    body = "".join(f"{(x + 0.5) * size[0]:.6f},{(y + 0.5) * size[1]:.6f},1\n" for x, y in cells)
    expected = [np.multiply([x, y, x + 1, y + 1], size * 2) for x, y in cells]
    np.testing.assert_allclose(boxes(read(tmp_path, "lon,lat,sar\n" + body)), expected, atol=2e-6)


def test_data_call_table_1(tmp_path):
    text = (
        "RecordType,CountryCode,Year,Month,NoDistinctVessels,C-square,MetierL4,MetierL6,"
        "AverageFishingSpeed,FishingHour,kWFishingHour,SweptArea,TotWeight,AverageGearWidth\n"
        f'VE,NL,2020,3,2,"""{SQUARE}""",TBB,TBB_DEF_70-99_0_0,5,10,14710,2.2,500,0.024\n'
    )
    row = gridded(write(tmp_path, text)).iloc[0]
    names = ["month", "vessels", "gear", "speed", "hours", "swept_km2", "landings_kg", "width_m"]
    assert row[names].tolist() == [3, 2, "TBB", 5, 10, 2.2, 500, 24]
    assert np.isnan(row["sar"])


def test_classes_are_never_read_as_values(tmp_path):
    text = f"c_square,fishing_h,fhr_cl,fhr_ch\n{SQUARE},7,5,10\n1500:143,,10,50\n"
    with stops("line 3.*bound of a class of hours"):
        read(tmp_path, text)
    for bound, hours in (("lower", 10), ("upper", 50)):
        ledger = Ledger()
        assert read(tmp_path, text, ledger, class_bound=bound)["hours"].tolist() == [7, hours]
        assert "between 10 and 50 h" in notes(ledger)


def test_withheld_values_are_not_zero(tmp_path):
    ledger = Ledger()
    frame = gridded(write(tmp_path, HOURS.replace("12000", "C").replace(",7", ",NK")), ledger)
    assert frame["hours"].tolist() == [1234.5]
    assert rows(ledger) == {"read": 3, "effort confidential or not known": 2}


@pytest.mark.parametrize(
    ("value", "cause"), [("-7000.5", "is negative"), ("about 7", "is not a number")]
)
def test_impossible_hours(tmp_path, value, cause):
    with stops(f"data.csv, line 4, column 'hours': '{value}' {cause}"):
        gridded(write(tmp_path, HOURS.replace(",7", f",{value}")))


def test_hours_without_a_cell_are_accounted_for(tmp_path):
    ledger = Ledger()
    gridded(write(tmp_path, HOURS + "NA,2020,OTB,5\n37F3,,OTB,6\n37F3,2020,,8\n"), ledger)
    hours = {reason: amounts[1] for (_, reason), amounts in ledger.counts.items()}
    assert hours == {"read": 13260.5, "no cell": 5, "no year": 6, "no gear": 8}
    assert "line 5" in notes(ledger)


def test_where_that_matches_nothing_suggests_a_value(tmp_path):
    with stops("nothing in data.csv has gear = 'OTT'. Did you mean 'OTB'"):
        gridded(write(tmp_path, HOURS), where={"gear": "OTT"})


def test_rows_of_one_cell_are_all_kept(tmp_path):
    body = "".join(f"37F3,{month},{gear},1\n" for month in (1, 2) for gear in ("OTB", "TBB"))
    ledger = Ledger()
    assert read(tmp_path, "rectangle,month,gear,hours\n" + body, ledger)["hours"].sum() == 4
    assert not doubts(ledger)


def test_a_total_beside_its_gears_stops(tmp_path):
    path = write(tmp_path, HOURS + "37F3,2020,Total,1234.5\n")
    with stops("'Total' looks like the total of OTB, TBB"):
        gridded(path)
    assert len(gridded(path, overlapping=True)) == 4


def test_a_total_layer_beside_its_gear_layers_stops(tmp_path):
    paths = [write(tmp_path, HOURS, name) for name in ("total-2020.csv", "beam-2020.csv")]
    with stops("total-2020.csv looks like the total of the other files"):
        gridded(paths)
    sources = {path.stem: GriddedSource(kind="gridded", path=path) for path in paths}
    with stops("total-2020: looks like the total of beam-2020"):
        check_together(sources)


def test_reconstructed_hours_are_not_added_to_their_parts():
    path = shared("data/couce_effort/NorthSea_trawling_effort_1985to2015.csv.gz")
    with stops("'Reconstructed' is the sum of Compiled, Estimated"):
        gridded(path)
    for types in ("Reconstructed", ["Compiled", "Estimated"]):
        hours = gridded(path, where={"Datatype": types}).groupby("gear", observed=True)["hours"]
        assert hours.sum().to_dict() == {"Beam": 32_563_825, "Otter": 47_952_155}


def test_one_column_for_each_gear():
    path, ledger = shared("data/fbit/sar_2016_by_gear.csv.gz"), Ledger()
    expected = pd.read_csv(path).filter(like="SAR").sum().rename(lambda name: name[:-8])
    frame = gridded(path, ledger, year=2016)
    assert frame.groupby("gear", observed=True)["sar"].sum().to_dict() == pytest.approx(
        dict(expected)
    )
    assert frame["rows"].sum() + rows(ledger)["no effort given"] == rows(ledger)["read"] == 19_110
    otter = gridded(path, year=2016, gear="OTB", columns={"sar": "OT_SurfSAR"})
    assert (set(otter["gear"]), otter["sar"].sum()) == ({"OTB"}, pytest.approx(expected["OT"]))


def test_columns_by_gear_and_year_leave_out_the_total(tmp_path):
    header = "csquare,total_surface_sar_2019,OT_CRU_surface_sar_2019,OT_CRU_subsurface_sar_2019"
    frame = gridded(write(tmp_path, f"{header},TBB_surface_sar_2020,sd_sar\n{SQUARE},9,2,1,3,8\n"))
    assert frame[["gear", "year", "sar", "subsurface_sar"]].fillna(
        {"subsurface_sar": 0}
    ).values.tolist() == [
        ["OT_CRU", 2019, 2, 1],
        ["TBB", 2020, 3, 0],
    ]


def test_beta_may_be_negative(tmp_path):
    assert read(tmp_path, "rectangle,sar,beta\n37F3,1,-0.5\n")["beta"][0] == -0.5
    with stops("is below -1"):
        read(tmp_path, "rectangle,sar,beta\n37F3,1,-2\n")


@pytest.mark.parametrize(
    "text",
    [
        "date,cell_ll_lat,cell_ll_lon,geartype,hours,fishing_hours\n2020-03-01,-44.01,-60.27,",
        "date,lat_bin,lon_bin,geartype,vessel_hours,fishing_hours\n2020-03-01,-4401,-6027,",
    ],
)
def test_global_fishing_watch_gives_corners(tmp_path, text):
    frame = gridded(write(tmp_path, text + "trawlers,9,4\n"))
    assert boxes(frame) == [[-60.27, -44.01, -60.26, -44.0]]
    assert frame.loc[0, ["year", "month", "gear", "hours"]].tolist() == [2020, 3, "trawlers", 4]


def test_an_unclear_cell_size_stops(tmp_path):
    text = "cell_ll_lat,cell_ll_lon,fishing_hours\n54.1,3.7,1\n"
    with stops("do not settle the size of its cells.*cell_size_deg"):
        read(tmp_path, text)
    assert boxes(read(tmp_path, text, cell_size_deg=0.1)) == [[3.7, 54.1, 3.8, 54.2]]


def test_global_fishing_watch_reports_give_centres(tmp_path):
    periods = {54.1: "2020", 54.2: "2020-07", 54.3: "2021-02-03"}
    body = "".join(f"{lat},3.7,{period},2\n" for lat, period in periods.items())
    path = write(tmp_path, "Lat,Lon,Time Range,Apparent Fishing Hours\n" + body)
    frame = gridded(path, gear="OTB")
    assert boxes(frame)[0] == [3.65, 54.05, 3.75, 54.15]
    np.testing.assert_array_equal(frame[["year", "month"]], [[2020, np.nan], [2020, 7], [2021, 2]])


def test_shapefiles_plain_and_zipped(tmp_path):
    square = [shapely.box(*SQUARE_BOX)]
    path = write_shapes(tmp_path / "a.shp", square, SurfSAR=[1.5])
    with zipfile.ZipFile(tmp_path / "layers.zip", "w") as archive:
        for part in tmp_path.glob("a.*"):
            archive.write(part, f"shapes/{part.name}")
    for file in (path, tmp_path / "layers.zip"):
        frame = gridded(file, **ONE_LAYER)
        assert (boxes(frame), frame["sar"][0]) == ([SQUARE_BOX], 1.5)
    with stops("feature 1: is not a cell"):
        gridded(write_shapes(path, [shapely.Point(3, 54).buffer(1)], sar=[1]), **ONE_LAYER)


@pytest.mark.parametrize("nodata", [np.nan, -9999])
@pytest.mark.parametrize("south_up", [False, True])
def test_effort_rasters(tmp_path, nodata, south_up):
    values = np.array([[1, 0], [nodata, 4]])
    transform = Affine(1, 0, 3, 0, 0.5, 54) if south_up else Affine(1, 0, 3, 0, -0.5, 55)
    path = write_raster(tmp_path / "a.tif", values[::-1] if south_up else values, transform)
    frame = gridded(path, quantity="hours", **ONE_LAYER).sort_values("hours")
    assert (boxes(frame), list(frame["hours"])) == ([[3, 54.5, 4, 55], [4, 54, 5, 54.5]], [1, 4])


def test_projected_pixels_keep_their_area(tmp_path):
    transform = Affine(1000, 0, 3_900_000, 0, -1000, 3_500_000)
    path = write_raster(tmp_path / "a.tif", [[2.0]], transform, "EPSG:3035")
    west, south, east, north = boxes(gridded(path, quantity="sar", **ONE_LAYER))[0]
    assert box_area_km2(south, north, east - west) == pytest.approx(1, rel=1e-4)


def test_a_raster_without_a_crs_stops_until_one_is_declared():
    path = shared("data/gfw/fishing_hours_2019_20.asc")
    with stops("(?s)states no coordinate system.*quantity.*year.*gear"):
        check_source(GriddedSource(kind="gridded", path=path), "effort")
    frame = gridded(path, crs="EPSG:4326", quantity="hours", **ONE_LAYER)
    assert frame["hours"].sum() == np.loadtxt(path, skiprows=6).clip(0).sum()
    assert boxes(frame)[0] == [3, 55.95, 3.05, 56]


def test_blocks_change_nothing_and_hide_no_total(tmp_path, monkeypatch):
    rng = np.random.default_rng(0)
    cells = [(x + 0.5, y / 2 + 0.25) for x in range(10) for y in range(100, 110)]
    parts = {"north": rng.random(100), "south": rng.random(100)}
    parts["both"] = parts["north"] + parts["south"]
    body = [
        f"{x},{y},{fleet},{h}\n"
        for fleet in parts
        for (x, y), h in zip(cells, parts[fleet], strict=True)
    ]
    path, keys = write(tmp_path, "lon,lat,fleet,hours\n" + "".join(body)), ONE_LAYER
    whole = gridded(path, where={"fleet": "both"}, **keys)
    monkeypatch.setattr(SIZES, "block_bytes", 1000)
    monkeypatch.setattr(SIZES, "rows_sampled", 60)
    source = GriddedSource(kind="gridded", path=path, where={"fleet": "both"}, **keys)
    pieces = [
        part.drop(columns="file").to_dict("records")
        for part in gridded_blocks(source, "e", Ledger(), None, [])
    ]
    assert len(pieces) > 5
    assert str([row for piece in pieces for row in piece]) == str(
        whole.drop(columns="file").to_dict("records")
    )
    with stops("'both' is the sum of north, south"):
        gridded(path, **keys)


def test_a_recognised_column_can_be_left_unread(tmp_path):
    text = "rectangle,sar,TotWeight\n37F3,1,-7.5\n"
    with stops("'TotWeight': '-7.5' is negative"):
        read(tmp_path, text)
    assert read(tmp_path, text, columns={"landings_kg": []})["sar"].tolist() == [1]
    with stops("no column for hours, sar or swept_km2"):
        read(tmp_path, text, columns={"sar": []})
