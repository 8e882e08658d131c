"""Tables in the layouts that their publishers use, with made-up values, by hand and by `init`."""

import json
import tomllib
import zipfile

import numpy as np
import pytest
import shapely

from geotrawl.core.notes import Ledger
from geotrawl.drafting.draft import draft_pipeline
from geotrawl.grid.geodesy import box_area_km2
from geotrawl.library.metiers import touches_seabed, usual_metier
from tests.effort.support import make_effort
from tests.io.support import boxes, doubts, gridded, instants, logbooks, stops, tows, write

GFW = "Lat,Lon,Time Range,geartype,Vessel IDs,Apparent Fishing Hours\n" + "".join(
    f'{lat},{lon},"{{0}}",trawlers,2,{hours}\n'
    for lat, lon, hours in ((54.099998, 3.2, 10), (54.200001, 3.2, 20), (54.200001, 3.3, 30))
)
OSPAR = """\
Year,C-square,lat,lon,benthisMet,subsurface,surface,sar,subsar,kWH_low,kWH_upp,kWH_cov,Hour_low,\
Hour_upp,Hour_cov,TotWt_low,TotWt_upp,TotWt_cov,TotVal_low,TotVal_upp,TotVal_cov
2020,1500:143:100:1,54.025,3.025,OT_DMF,1.42,18.2,1,0.078,0,900,0.3,0,5.2,0.3,0,100,0.3,0,200,0.3
2020,1500:143:100:1,54.025,3.025,TBB_DMF,9.1,9.1,0.5,0.5,0,900,0.3,8,8,0.3,100,400,0.3,200,900,0.3
"""
FBIT_LONG = """\
c_square,year,gear_category,surface_sar,subsurface_sar,total_weight,total_value,mw_fishinghours
1500:354:100:1,2020,TBB_DMF,2,2,1000,5000,3
1500:354:100:2,2020,OT_DMF,2,0.2,2000,4000,3
"""
FBIT_WIDE = """\
csquares,TBB_DMF_surface_sar_2020,TBB_DMF_total_weight_2020,TBB_DMF_total_value_2020,\
TBB_DMF_mw_fishinghours_2020,OT_DMF_surface_sar_2020,OT_DMF_total_weight_2020,OT_DMF_total_value_2020
1500:354:100:1,2,1000,5000,7,1,100,300
1500:354:100:2,1,500,2500,7,3,300,900
"""
FDI = """\
year,quarter,gear_type,metier,icesname,cscode,rectangle_type,rectangle_lat,rectangle_lon,totfishdays
2020,1,TBB,TBB_DEF_70-99_0_0,37F3,1500:143:1,05*1,54.25,3.5,12.5
2020,1,OTB,OTB_DEF_70-99_0_0,37F4,1500:144:1,05*1,54.25,4.5,4
"""
ERS = """\
﻿Melding ID;Radiokallesignal (ERS);Aktivitet (kode);Starttidspunkt;Startdato;Startklokkeslett;\
Startposisjon bredde;Startposisjon lengde;Stopptidspunkt;Stoppdato;Stoppklokkeslett;Varighet;\
Stopposisjon bredde;Stopposisjon lengde;Redskap FAO (kode);Art FAO (kode);Rundvekt;Motorkraft
70;ZZ0BB;FIS;14.02.2022 06:00:00;14.02.2022;06:00;71,104;19,112;14.02.2022 10:00:00;14.02.2022;\
10:00;240;71,143;19,820;OTB;COD;4000;2000
70;ZZ0BB;FIS;14.02.2022 06:00:00;14.02.2022;06:00;71,104;19,112;14.02.2022 10:00:00;14.02.2022;\
10:00;240;71,143;19,820;OTB;HAD;2000;2000
71;ZZ0BB;FIS;14.02.2022 20:00:00;14.02.2022;20:00;71,204;19,112;15.02.2022;15.02.2022;00:00;240;\
71,243;19,823;OTB;COD;4000;2000
99;ZZ0BB;STE;;;;;;;;;;;;;;;2000
"""
NORWAY_VMS = (
    "MeldingID;Tidspunkt (UTC);Breddegrad;Lengdegrad;Kurs;Fart;Radiokallesignal;Største lengde\n"
    + "".join(
        f"{n};01.03.2022 0{n}:00:00;71,{100 + 50 * n};19,112;0;3,1;ZZ0BB;39,8\n" for n in range(4)
    )
)
NOAA_ALASKA = """\
year,vessel_id,date_time,latitude_dd_start,longitude_dd_start,latitude_dd_end,longitude_dd_end,\
duration_hr,net_width_m,species_code,weight_kg
2021,162,06/17/2021 07:12:00,57.0,-165.0,57.025,-165.0,0.5,17,21720,190
2021,162,06/17/2021 07:12:00,57.0,-165.0,57.025,-165.0,0.5,17,21740,60
"""
NOAA_NORTHEAST = """\
CRUISE6,SVVESSEL,BEGIN_GMT_TOWDATE,TOWDUR,DECDEG_BEGLAT,DECDEG_BEGLON,DECDEG_ENDLAT,DECDEG_ENDLON
201904,HB,2019-09-15 10:00:00,20,41.0,-68.0,41.017,-68.0
201904,HB,2019-09-15 14:00:00,22,41.2,-68.0,41.217,-68.0
"""
TRACK = "lon,lat,timestamp,speed,course,seg_id\n" + "".join(
    f"{4 + n / 24:.5f},53.4,2021-05-14T0{n // 2}:{n % 2 * 30:02}:00.000Z,3,90,x\n"
    for n in range(12)
)


def drafted(tmp_path, *paths, **keys):
    """Return the blocks that `init` drafts, and their effort. Only a gear may be left to do."""
    found = draft_pipeline(paths)
    assert all(
        "names no gear" in r for r in found.remarks if r.startswith("To do: " + paths[0].name)
    )
    blocks = tomllib.loads(found.text)["effort"]
    return blocks, make_effort(tmp_path, *({"gear": "OTB"} | block for block in blocks), **keys)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        (GFW.format("2021-01-01,2021-10-01"), {"hours": 60}),
        (OSPAR, {"swept_km2": 27.3}),
        (FBIT_LONG, {"landings_kg": 3000, "value_eur": 9000}),
        (FBIT_WIDE, {"landings_kg": 1900, "value_eur": 8700}),
        (FDI, {"hours": 16.5 * 24}),
        (ERS, {"hours": 8, "landings_kg": 10_000}),
        (NORWAY_VMS, {"hours": 4}),
        (NOAA_ALASKA, {"hours": 0.5, "landings_kg": 250, "swept_km2": 0.017 * 2.784}),
        (NOAA_NORTHEAST, {"hours": 0.7}),
        (TRACK, {"hours": 6}),
    ],
    ids=lambda value: value[:12] if isinstance(value, str) else "",
)
def test_init_drafts_what_gives_the_right_totals(tmp_path, text, expected):
    _, effort = drafted(tmp_path, write(tmp_path, text), grid=0.5)
    assert {name: effort.total(name) for name in expected} == pytest.approx(expected, rel=2e-4)
    assert "is not read" not in effort.notes


def test_a_download_zip_with_its_outline_and_readme(tmp_path):
    outline = {
        "type": "Feature",
        "properties": {},
        "geometry": shapely.box(3, 54, 4, 55).__geo_interface__,
    }
    with zipfile.ZipFile(path := tmp_path / "Area - 2021,2022.zip", "w") as archive:
        archive.writestr("geometry.geojson", json.dumps(outline))
        archive.writestr("layer-activity-data-0/readme.md", "# About")
        archive.writestr("layer-activity-data-0/public-global-fishing-effort.csv", GFW.format(2021))
    _, effort = drafted(tmp_path, path, grid=0.5)
    assert effort.by_gear("hours") == pytest.approx({"trawlers": 60})
    assert effort.total("swept_km2") == pytest.approx(60 * 0.1054698 * 3.064286 * 1.852)
    assert "midwater" in effort.notes


def test_a_zip_of_unlike_tables_is_read_by_its_one_member(tmp_path):
    ports = (
        "Radiokallesignal (ERS);Startposisjon bredde;Startposisjon lengde;Art FAO (kode);Rundvekt;\
Motorkraft;Redskap FAO (kode);Varighet;Startdato\nZZ0BB;71;19;COD;5;2000;OTB;1;14.02.2022\n"
    )
    with zipfile.ZipFile(path := tmp_path / "ers.zip", "w") as archive:
        archive.writestr("dca.csv", ERS)
        archive.writestr("dep.csv", ports)
    with stops('members are not alike.*sheet = "dca.csv"'):
        make_effort(tmp_path, {"kind": "tows", "path": str(path)})
    assert drafted(tmp_path, path)[1].total("landings_kg") == pytest.approx(10_000)


def test_positions_show_that_points_separate_thousands(tmp_path):
    hauls = tows(write(tmp_path, ERS.replace("000;", ".000;").replace("000\n", ".000\n")))
    assert hauls["landings_kg"].sum() == 10_000
    assert hauls["kw"].tolist() == pytest.approx([1471] * 3, abs=0.01)


def test_a_gear_in_another_case_is_the_same_haul(tmp_path):
    hauls = tows(write(tmp_path, ERS.replace("OTB;HAD", "otb;HAD")))
    assert hauls["landings_kg"].dropna().tolist() == [6000, 4000]


def test_daily_files_are_drafted_as_one_block(tmp_path):
    header = "date,cell_ll_lat,cell_ll_lon,geartype,hours,fishing_hours\n"
    days = ["2020-01-01,54.12,3.21,trawlers,9,3\n", "2020-01-02,54.15,3.25,trawlers,9,4\n"]
    paths = [write(tmp_path, header + day, f"{n}.csv") for n, day in enumerate(days)]
    blocks, effort = drafted(tmp_path, *paths, grid=0.01)
    assert len(blocks) == 1 and sorted(effort.map("hours").values.flat)[-2:] == pytest.approx(
        [3, 4]
    )


def test_hours_of_presence_are_not_drafted_as_effort(tmp_path):
    with stops("were present, not those fished"):
        draft_pipeline(
            [write(tmp_path, GFW.format(2021).replace("Apparent Fishing", "Vessel Presence"))]
        )


@pytest.mark.parametrize(
    ("period", "by_year"),
    [
        ("2021-01-01,2021-10-01", {2021: 60}),
        ("2021-01-01T00:00:00.000Z,2022-01-01T00:00:00.000Z", {2021: 60}),
        ("2021-10-01,2022-10-01", {2021: 60 * 92 / 365, 2022: 60 * 273 / 365}),
        (
            "2019-01-01,2022-01-01",
            {2019: 60 * 365 / 1096, 2020: 60 * 366 / 1096, 2021: 60 * 365 / 1096},
        ),
    ],
)
def test_time_ranges(tmp_path, period, by_year):
    frame = gridded(write(tmp_path, GFW.format(period)), ledger := Ledger())
    assert frame.groupby("year")["hours"].sum().to_dict() == pytest.approx(by_year)
    assert ledger.counts["effort", "read"] == pytest.approx((3, 60, 0))


@pytest.mark.parametrize("period", ["2021-13-01,2022-01-01", "2022-01-01,2021-01-01", "spring"])
def test_a_time_range_that_is_none_is_quoted(tmp_path, period):
    with stops(f"column 'Time Range': '{period}' is not a date"):
        gridded(write(tmp_path, GFW.format(period)))


def test_the_gear_names_of_global_fishing_watch():
    assert [usual_metier(name) for name in ("TRAWLERS", "dredge_fishing")] == ["OT_DMF", "DRB_MOL"]
    passive = "drifting_longlines set_longlines set_gillnets fixed_gear pots_and_traps driftnets"
    passive += " pole_and_line squid_jigger trollers purse_seines tuna_purse_seines"
    assert not any(map(touches_seabed, passive.split()))
    for mixed in ("fishing", "seiners", "other_seines", "inconclusive"):
        assert touches_seabed(mixed) and usual_metier(mixed) is None


def test_ospar_has_areas_and_classes(tmp_path):
    path, names = write(tmp_path, OSPAR), ["swept_km2", "subsurface_km2", "hours", "landings_kg"]
    frame = gridded(path, ledger := Ledger())
    assert frame["gear"].tolist() == ["OT_DMF", "TBB_DMF"]
    np.testing.assert_array_equal(
        frame[names], [[18.2, 1.42, np.nan, np.nan], [9.1, 9.1, 8, np.nan]]
    )
    assert "between 100 and 500 kg" in doubts(ledger)
    upper = gridded(path, class_bound="upper")
    assert upper[["hours", "landings_kg", "value_eur"]].sum().tolist() == [13.2, 500, 1100]


def test_wide_tables_by_gear_and_year(tmp_path):
    sums = gridded(write(tmp_path, FBIT_WIDE)).groupby("gear", observed=True)
    assert sums[["landings_kg", "value_eur"]].sum().T.to_dict("list") == {
        "TBB_DMF": [1500, 7500],
        "OT_DMF": [400, 1200],
    }
    for heading, name in (("SAR", "sar"), ("hours", "hours")):
        layers = ("Otter_{}_2019", "Otter_{}_2020", "Seine_{}_2020", "mean_{}_2020\n")
        header = "csquare," + ",".join(layer.format(heading) for layer in layers)
        frame = gridded(write(tmp_path, header + "1500:354:100:1,1,2,0.5,9\n"))
        assert frame[["gear", "year", name]].values.tolist() == [
            ["Otter", 2019, 1],
            ["Otter", 2020, 2],
            ["Seine", 2020, 0.5],
        ]


def test_a_wide_column_of_an_unknown_gear_is_read(tmp_path):
    text = "csquare,Otter_SAR_2020,Rapido_SAR_2020,OTB_DEF_sd_sar\n1500:354:100:1,1,2,3\n"
    assert gridded(write(tmp_path, text))["sar"].tolist() == [1, 2]


def test_landings_of_a_gear_without_effort_are_accounted_for(tmp_path):
    path = write(tmp_path, FBIT_WIDE.replace(",7,3,300", ",7,NA,300"))
    effort = make_effort(tmp_path, {"kind": "gridded", "path": str(path)})
    assert effort.accounts.set_index("reason")["landings_kg"].to_dict() == pytest.approx(
        {"read": 1900, "used": 1600, "no effort given": 300}
    )


def test_fishing_days_take_their_gears_hours(tmp_path):
    gears = {"TBB": {"hours_per_day": 20}, "OTB": {"hours_per_day": 15}}
    path = write(tmp_path, FDI)
    assert boxes(gridded(path)) == [[3, 54, 4, 54.5], [4, 54, 5, 54.5]]
    other = write(tmp_path, FDI.replace("totfishdays", "Effort (days)"), "other.csv")
    for keys in ({"path": str(path)}, {"path": str(other), "columns": {"hours": "Effort (days)"}}):
        effort = make_effort(tmp_path, {"kind": "gridded", **keys}, gears=gears)
        assert effort.by_code("hours") == pytest.approx({"37F3": 250, "37F4": 60})
    assert (
        "24 h, an upper bound"
        in make_effort(tmp_path, {"kind": "gridded", "path": str(path)}).notes
    )


CELL_KM2 = box_area_km2(54, 54.05, 0.05)


@pytest.mark.parametrize(
    ("columns", "keys", "swept_km2", "note"),
    [
        ("sar,subsar,surface,subsurface", {}, 18.2, "own km²"),
        ("sar,subsar,surface,subsurface", {"sar_over": "sea"}, 18.2, "own km²"),
        ("sar,subsar,SweptArea,other", {}, 18.2, "own km²"),
        ("sar,subsar,surface,other", {}, CELL_KM2, "assumed: effort[1]: the swept-area ratios"),
        ("sar,subsar,one,other", {"sar_over": "cell"}, CELL_KM2, "over the whole cell"),
        ("sar,subsar,one,other", {"sar_over": "sea"}, CELL_KM2 / 4, "over the sea"),
    ],
)
def test_a_given_ratio_on_a_coast(tmp_path, columns, keys, swept_km2, note):
    path = write(tmp_path, f"Year,C-square,{columns}\n2020,1500:143:100:1,1,0.1,18.2,1.82\n")
    source = {"kind": "gridded", "path": str(path), "gear": "OTB", **keys}
    effort = make_effort(tmp_path, source, grid="csquare", land=shapely.box(3.0125, 53, 4, 55))
    assert effort.total("swept_km2") == pytest.approx(swept_km2)
    assert effort.total("subsurface_sar") == pytest.approx(effort.total("sar") / 10)
    assert note in effort.notes


def trips(tmp_path, *spans, **keys):
    body = "".join(f"A,T{n},{span},OTB\n" for n, span in enumerate(spans))
    header = "VE_REF,FT_REF,FT_DDAT,FT_DTIME,FT_LDAT,FT_LTIME,LE_GEAR\n"
    events = logbooks(write(tmp_path, header + body), **keys)
    return [[time[8:16] for time in instants(events[end])] for end in ("departure", "arrival")]


@pytest.mark.parametrize("clock", ["", "NA", "00:00"])
def test_a_day_trip_without_clock_times_lasts_the_day(tmp_path, clock):
    span = f"06/03/2023,{clock},06/03/2023,{clock}"
    assert trips(tmp_path, span) == [["06T00:00"], ["06T23:59"]]
    assert trips(tmp_path, span, time_zone="Europe/Oslo") == [["05T23:00"], ["06T22:59"]]


def test_trips_share_the_day_on_which_they_meet(tmp_path):
    spans = [
        "03/03/2023,,05/03/2023,",
        "01/03/2023,,03/03/2023,",
        "05/03/2023,16:30,07/03/2023,00:00",
    ]
    assert trips(tmp_path, *spans) == [
        ["03T12:00", "01T00:00", "05T16:30"],
        ["05T16:30", "03T12:00", "07T00:00"],
    ]


def test_a_day_boats_landings_reach_its_pings(tmp_path):
    body = "".join(f"A,06/03/2023,{6 + n:02}:00,54.025,{4.11 + 0.08 * n:.2f},3\n" for n in range(8))
    tacsat = write(tmp_path, "VE_REF,SI_DATE,SI_TIME,SI_LATI,SI_LONG,SI_SP\n" + body, "tacsat.csv")
    eflalo = "VE_REF,FT_DDAT,FT_DTIME,FT_LDAT,FT_LTIME,LE_GEAR,LE_KG_COD\nA,06/03/2023,,06/03/2023,,OTB,1000\n"  # noqa: E501
    _, effort = drafted(tmp_path, tacsat, write(tmp_path, eflalo))
    assert (effort.total("hours"), effort.total("landings_kg")) == pytest.approx((8, 1000))


@pytest.mark.parametrize("length", ["VL1218", "12-18", ">=15", "[24-40)", "o10m", "40+"])
def test_a_class_of_vessel_length_is_no_length(tmp_path, length):
    text = f"rectangle,year,gear,hours,vessel_length\n37F3,2020,OTB,5,{length}\n"
    assert "length_m" not in gridded(write(tmp_path, text)).dropna(axis=1)
    with stops("is not a number"):
        gridded(write(tmp_path, text + "37F4,2020,OTB,5,24\n"))


def test_one_point_among_semicolons_may_separate_thousands(tmp_path):
    path = write(tmp_path, "rectangle;date;gear;hours\n37F3;2020;OTB;1.200\n")
    with stops("may have a decimal mark or a thousands separator"):
        gridded(path)
    assert gridded(path, decimal=",")["hours"].tolist() == [1200]
