import gzip
import random
import zipfile

import numpy as np
import pandas as pd
import pytest

from geotrawl import InputError
from geotrawl.models.fish.datras import read_datras
from tests.models.fish.support import COD, PLAICE, exchange_text, haul, length, reasons, run, write
from tests.support import cube_of, shared

pytestmark = pytest.mark.filterwarnings("error")

HAULS = [haul(1), haul(2, ShootLong=3.5, DataType="C", HaulDur=20, Distance=-9)]
LENGTHS = [length(1, count=2.5, SubFactor=4), length(2, PLAICE, 255, 6, LngtCode=".")]
AGES = [{"RecordType": "CA", "Year": 2020, "AreaCode": "Sound", "NumberAtLength": 1, "Age": 2}]


def read(*paths):
    return read_datras(paths, "models.fish.survey")


@pytest.fixture
def survey(tmp_path):
    return lambda *blocks: read(write(tmp_path / "survey.csv", *blocks))


def assert_usual(found):
    assert found.hauls[["lon", "lat", "minutes"]].values.tolist() == [
        [2.5, 54.2, 30],
        [3.5, 54.2, 20],
    ]
    assert found.lengths[["haul", "code", "length_cm", "number"]].values.tolist() == [
        [0, "AphiaID 126436", 40, 10],
        [1, "AphiaID 127143", 25, 2],
    ]


def test_stacked_blocks_in_any_order_and_empty_ones(survey, tmp_path):
    found = survey(AGES, LENGTHS, HAULS)
    assert_usual(found)
    assert reasons(found.ledger) == {"read": 5, "used": 4, "not a haul or length record": 1}
    path = tmp_path / "empty.csv"
    path.write_text(exchange_text(HAULS, LENGTHS) + "RecordType,Survey,CANoAtLngt\n")
    assert_usual(read(path))


def test_separate_files_and_archives(tmp_path):
    paths = write(tmp_path / "HH.csv", HAULS), write(tmp_path / "HL.csv", LENGTHS)
    assert_usual(read(*paths))
    with zipfile.ZipFile(tmp_path / "both.zip", "w") as archive:
        for path in paths:
            archive.write(path, path.name)
    assert_usual(read(tmp_path / "both.zip"))
    (tmp_path / "both.gz").write_bytes(gzip.compress(exchange_text(HAULS, LENGTHS).encode()))
    assert_usual(read(tmp_path / "both.gz"))
    with pytest.raises(InputError, match="holds no HL rows"):
        read(paths[0])


def test_a_spreadsheet_export(tmp_path):
    text = exchange_text(HAULS, LENGTHS, sep=";").replace(".", ",").replace("\n", "\r\n")
    (tmp_path / "export.csv").write_text(
        "Exchange data\r\n" + text, encoding="utf-8-sig", newline=""
    )
    assert_usual(read(tmp_path / "export.csv"))


def test_new_headings(survey):
    new = {
        "RecordType": "RecordHeader", "Ship": "Platform", "StNo": "StationName",
        "HaulNo": "HaulNumber", "HaulDur": "HaulDuration", "StatRec": "StatisticalRectangle",
        "ShootLat": "ShootLatitude", "ShootLong": "ShootLongitude", "HaulVal": "HaulValidity",
        "SpecCodeType": "SpeciesCodeType", "SpecCode": "SpeciesCode", "LngtCode": "LengthCode",
        "LngtClass": "LengthClass", "HLNoAtLngt": "NumberAtLength",
        "SubFactor": "SubsamplingFactor",
    }  # fmt: skip
    blocks = [
        pd.DataFrame(rows, dtype=object).rename(columns=new) for rows in (HAULS, LENGTHS, AGES)
    ]
    assert_usual(survey(*blocks))


def test_length_codes(survey):
    codes = {".": 409, "0": 405, "1": 40, "2": 40, "5": 40, "9": 40, "-9": 40}
    found = survey([haul()], [length(cm=cm, LngtCode=code) for code, cm in codes.items()])
    assert found.lengths["length_cm"].tolist() == [40] * 5
    assert found.lengths["step_cm"].tolist() == [1, 1, 1, 2, 5]
    assert reasons(found.ledger)["unknown length code"] == 2
    assert "29% of the length rows are left out" in found.ledger.notes[-1].text


def test_data_types(survey):
    hauls = [haul(n, DataType=kind, HaulDur=15) for n, kind in enumerate(["R", "S", "P", "C", -9])]
    rows = [length(n, count=1.5, SubFactor=4, CatCatchWgt=900) for n in (0, 1, 2, 2, 3, 4)]
    found = survey(hauls, rows)
    assert found.lengths["number"].tolist() == [6, 6, 6, 6, 1.5]
    assert reasons(found.ledger)["haul with unknown data type"] == 2
    assert "Both are applied" in found.ledger.notes[-1].text


@pytest.mark.parametrize("missing", ["-9", "-9.0", "-9.00", ""])
def test_missing_values_are_counted_and_never_numbers(survey, missing):
    rows = [
        length(**{name: missing}) for name in ("LngtClass", "HLNoAtLngt", "SubFactor", "SpecCode")
    ]
    hauls = [haul(1, Distance=missing, WingSpread=missing), haul(2, HaulDur=missing)]
    found = survey(hauls, [length(), *rows])
    assert found.lengths["number"].tolist() == [8]
    assert found.hauls[["distance_m", "wing_m", "speed_kn"]].isna().all(axis=None)
    assert reasons(found.ledger) == {"read": 7, "used": 2} | dict.fromkeys(
        [
            "length missing",
            "number at length missing",
            "subsampling factor missing",
            "no species",
            "haul with zero or missing duration",
        ],
        1,
    )


@pytest.mark.parametrize(
    ("fault", "reason"),
    [
        ({"HaulDur": 0}, "haul with zero or missing duration"),
        ({"Distance": 0}, "haul with zero swept area"),
        ({"WingSpread": 0}, "haul with zero swept area"),
        ({"HaulVal": "I"}, "haul not valid"),
        ({"ShootLat": -9}, "haul with no position"),
        ({"ShootLong": -2.5, "StatRec": "37F2"}, "haul position far from its rectangle"),
    ],
)
def test_an_unusable_haul_is_counted_with_its_lengths(survey, fault, reason):
    found = survey([haul(1, **fault), haul(2)], [length(1), length(2)])
    assert reasons(found.ledger) == {"read": 4, "used": 2, reason: 2}
    assert found.lengths["haul"].tolist() == found.hauls.index.tolist() == [0]


def test_nine_degrees_west_is_sea_unless_the_rectangle_is_elsewhere(survey):
    hauls = [haul(n, ShootLong="-9.0", StatRec=code) for n, code in enumerate(["37E1", -9, "37f3"])]
    assert survey(hauls, [length()]).hauls["lon"].tolist() == [-9, -9, 3.5]


def test_a_rectangle_that_became_a_number_stands_in_for_a_missing_position(survey):
    hauls = survey([haul(ShootLat=-9, StatRec="3.70E+10")], [length()]).hauls
    assert hauls[["lon", "lat"]].values.tolist() == [[-0.5, 54.25]]


@pytest.mark.parametrize("part", ["Survey", "Year", "Quarter", "Country", "Ship", "Gear", "StNo"])
def test_every_part_of_the_key_tells_hauls_apart(survey, part):
    other = {part: 2019 if part == "Year" else 1}
    found = survey([haul(), haul(**other)], [length(count=1), length(count=2, **other)])
    assert found.lengths[["haul", "number"]].values.tolist() == [[0, 1], [1, 2]]


def test_a_repeated_haul_stops_whatever_its_time(survey):
    with pytest.raises(InputError, match=r"line 3: repeats the haul of .*line 2 \(station '01'"):
        survey([haul(TimeShot=722), haul(TimeShot="0722")], [length()])


def test_lengths_listed_twice_stop(tmp_path):
    with pytest.raises(InputError, match="would count twice"):
        read(write(tmp_path / "all.csv", HAULS, LENGTHS), write(tmp_path / "HL.csv", LENGTHS))


def test_hauls_and_lengths_without_each_other_are_counted(survey):
    found = survey([haul(1), haul(2), haul(3, Year=2019)], [length(1), length(4)])
    assert len(found.hauls) == 2
    counted = reasons(found.ledger)
    assert counted["no matching haul"] == counted["no length records for the survey's quarter"] == 1


@pytest.mark.parametrize(
    ("blocks", "message"),
    [
        ([[haul(WingSpread=-3)], [length()]], r"line 2, column 'WingSpread': '-3' is not between"),
        ([[haul()], [length(count="few")]], r"line 4, column 'HLNoAtLngt': 'few' is not a number"),
        ([[haul()], pd.DataFrame([length()]).drop(columns="SubFactor")], "need a column SubFactor"),
        ([[haul(HaulVal="I")], [length()]], r"no haul can be used: haul not valid \(1\)"),
        ([[haul()], [length(2)]], "match no HH row"),
        ([[{"Species": "cod", "CPUE": 3}]], "not a DATRAS exchange file.*Species, CPUE"),
    ],
)
def test_faults_name_their_place(survey, blocks, message):
    with pytest.raises(InputError, match=message):
        survey(*blocks)


def test_the_beam_trawl_survey_with_its_converted_missing_distances():
    found = read(*sorted(shared("data/datras").glob("BTS_*")))
    assert reasons(found.ledger)["read"] == 1328 + 8254
    assert found.hauls["distance_m"].min() > 0
    assert found.lengths["length_cm"].between(3, 49).all()


ODD = [
    "",
    "-9",
    "0",
    "1e308",
    "1e-300",
    "-1",
    "nan",
    "inf",
    "x",
    '"',
    "HH",
    "HL",
    "é",
    "9" * 30,
    ",",
]


def damaged(text, rng):
    rows = [line.split(",") for line in text.splitlines()]
    for _ in range(rng.choice([1, 1, 2, 4])):
        row, how = rng.choice(rows), rng.random()
        if how < 0.8:
            row[rng.randrange(len(row))] = rng.choice(ODD)
        elif how < 0.9:
            rows.insert(rng.randrange(len(rows)), list(row))
        else:
            rows.remove(row)
    data = "\n".join(map(",".join, rows)).encode()
    if rng.random() < 0.1:
        data = data[: rng.randrange(len(data))] + rng.randbytes(rng.randrange(4))
    return data


def test_fuzz_gives_finite_results_or_clear_errors(tmp_path):
    text = exchange_text([*HAULS, haul(3)], [*LENGTHS, length(3, COD, 60)], AGES)
    cube, region = cube_of(np.ones((1, 2, 1, 2)))
    cube, path, refused, trials = cube.compute(), tmp_path / "fuzz.csv", 0, 20
    for seed in range(trials):
        path.write_bytes(damaged(text, random.Random(seed)))
        try:
            result = run(cube, region, survey=path)
        except InputError as error:
            assert "fuzz.csv" in str(error) or "models.fish" in str(error)
            refused += 1
        else:
            reasons(result.ledger)
            assert result.species["mortality"].between(0, 1).all()
            assert np.isfinite(result.species["biomass_t"]).all()
    assert 0 < refused < trials
