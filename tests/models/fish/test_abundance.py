"""From hauls and tables to biomass. The region is 37F2 and 37F3."""

import numpy as np
import pandas as pd
import pytest

from geotrawl import InputError
from geotrawl.grid import Grid
from geotrawl.grid.region import Region
from tests.models.fish.support import COD, DAB, PLAICE, RAY, SOLE, haul, length, reasons, run, write
from tests.support import cube_of, shared

pytestmark = pytest.mark.filterwarnings("error")

CUBE, REGION = cube_of(np.ones((1, 2, 1, 2)))
CUBE = CUBE.compute()
KM2 = REGION.sea_km2[0, 0]
EAST = {"ShootLong": 3.5}
BEAM = {"Survey": "BTS", "Gear": "BT8"}


def tonnes(per_km2, class_cm=40):
    """Eq 1 over one rectangle."""
    return 10 * per_km2 * KM2 * ((class_cm + 0.5) / 100) ** 3 / 1000


@pytest.fixture
def table(tmp_path):
    def written(name, text):
        (tmp_path / name).write_text(text.replace(" | ", "\n"), encoding="utf-8")
        return tmp_path / name

    return written


@pytest.fixture
def surveyed(tmp_path):
    def result(hauls, rows, cube=CUBE, region=REGION, **settings):
        return run(cube, region, survey=write(tmp_path / "ibts.csv", hauls, rows), **settings)

    return result


def test_a_haul_without_the_species_is_a_zero_and_no_haul_is_unknown(surveyed):
    result = surveyed([haul(1), haul(2)], [length(1, count=8)])
    np.testing.assert_allclose(result.maps[COD, "biomass"], [[[tonnes(100 / 2), np.nan]]])
    assert result.tables["fish_coverage"]["unsurveyed_share"].tolist() == pytest.approx([0.5] * 3)
    assert "50.0% of the fleets' swept area" in result.notes
    assert "unraised" in result.notes


def test_hauls_that_could_not_have_reported_a_species_are_not_zeros(surveyed):
    hauls = [haul(1), haul(2), haul(3, BycSpecRecCode=0)]
    rows = [length(1), length(1, RAY), length(2, LngtClass=-9), length(3, count=24)]
    found = surveyed(hauls, rows).species["biomass_t"]
    assert found[COD] == pytest.approx(tonnes((100 + 300) / 2))
    assert found[RAY] == pytest.approx(tonnes(100 / 2))


@pytest.mark.parametrize(
    ("changes", "settings", "km2"),
    [
        ({"Distance": -9, "GroundSpeed": 3}, {}, 3 * 1.852 / 2 * 0.02),
        ({"Distance": -9}, {}, 4 * 1.852 / 2 * 0.02),
        ({"Distance": 2.1, "GroundSpeed": 3}, {}, 3 * 1.852 / 2 * 0.02),
        ({"WingSpread": -9}, {}, 4 * 0.02),
        ({"WingSpread": -9}, {"survey_width_m": 15}, 4 * 0.015),
        ({"WingSpread": -9, "Gear": "BT4AI"}, {}, 4 * 0.004),
        ({"WingSpread": -9, "Gear": "BT4A", "GearExp": "DB"}, {}, 4 * 0.008),
    ],
)
def test_swept_area_and_its_fallbacks(surveyed, changes, settings, km2):
    result = surveyed([haul(**changes)], [length(Gear=changes.get("Gear", "GOV"))], **settings)
    assert result.species["biomass_t"][COD] == pytest.approx(tonnes(8 / km2))
    assert ("1 of 1 hauls have no" in result.notes) == ("Gear" not in changes)


@pytest.mark.parametrize(
    ("gear", "others", "width_m"), [("ROT", 1, 16), ("ROT", 0, 20), ("BT", 0, 4)]
)
def test_a_gear_of_unknown_width_borrows_one_and_says_so(surveyed, gear, others, width_m):
    hauls = [haul(1, WingSpread=-9, Gear=gear), haul(2, WingSpread=16)][: 1 + others]
    result = surveyed(hauls, [length(1, Gear=gear), length(2)][: 1 + others])
    assert result.species["biomass_t"][COD] == pytest.approx(tonnes(8 / (4 * width_m / 1000)))
    assert f"take that of other trawls, {width_m} m" in result.notes


def test_wide_classes_are_spread_and_impossible_lengths_counted(surveyed):
    result = surveyed([haul()], [length(LngtCode=5, count=8)] * 5 + [length(cm=400)])
    assert result.species["biomass_t"][COD] == pytest.approx(tonnes(100, np.arange(40, 45)).sum())
    assert reasons(result.ledger)["impossible length"] == 1


def test_untyped_species_are_listed_until_the_user_types_them(surveyed, table):
    rows = [length(), length(SpecCodeType="T", SpecCode=164712), length(species=999, count=16)]
    result = surveyed([haul()], rows)
    listed = result.tables["fish_species"].set_index("species")
    assert listed["weight_share"].to_dict() == pytest.approx({COD: 0.5, "AphiaID 999": 0.5})
    assert listed["modelled"].to_dict() == {COD: True, "AphiaID 999": False}
    assert "50.00% of the sampled weight, are not modelled: AphiaID 999" in result.notes
    assert reasons(result.ledger)["species not modelled: untyped"] == 1
    for settings in [
        {"species": {"Novus piscis": {"aphia_id": 999, "type": "roundfish"}}},
        {"species_table": table("mine.csv", "species,type,aphia_id | Novus piscis,R,999")},
    ]:
        assert surveyed([haul()], rows, **settings).species["group"].to_dict() == {
            COD: "commercial",
            "Novus piscis": "non_target_roundfish",
        }


def test_length_weight_relations(surveyed, table):
    def biomass(path):
        return surveyed([haul()], [length()], length_weight=path).species["biomass_t"][COD]

    public = shared("data/datras/length_weight.csv")
    a, b = pd.read_csv(public, index_col=0).rename(index=str.strip).loc[COD]
    assert biomass(public) == pytest.approx(100 * KM2 * a * 40.5**b / 1e6)
    with pytest.raises(InputError, match="grams and centimetres"):
        biomass(table("kg.csv", "species,a,b | cod,0.00001,3"))


def test_years_are_pooled_chosen_or_matched(surveyed):
    cube, region = cube_of(np.ones((3, 2, 1, 2)))
    hauls = [haul(Year=year) for year in (2010, 2020, 2021)]
    rows = [length(Year=year, count=n) for year, n in [(2010, 48), (2020, 8), (2021, 16)]]
    for settings, per_km2 in [
        ({}, [300] * 3),
        ({"survey_years": [2015, 2025]}, [150] * 3),
        ({"pool_years": False}, [100, 200, 200]),
    ]:
        result = surveyed(hauls, rows, cube, region, **settings)
        np.testing.assert_allclose(result.maps[COD, "biomass"][:, 0, 0], tonnes(np.array(per_km2)))
        assert reasons(result.ledger)["used"] == (4 if settings else 6)


def test_catchability_by_species_type_length_and_survey(surveyed, table):
    path = table(
        "q.csv",
        "species,length_cm,survey,catchability | cod,30,,0.25 | cod,40,,0.5 | cod,0,BTS,0.01 | "
        "plaice-like,,ns-ibts,0.1",
    )
    rows = [length(cm=20), length(cm=40), length(species=RAY), length(species=SOLE)]
    found = surveyed([haul()], rows, catchability=path).species
    expected = {COD: tonnes(400, 20) + tonnes(200), RAY: tonnes(1000), SOLE: tonnes(100)}
    assert found["biomass_t"].to_dict() == pytest.approx(expected)
    assert found["raising"].tolist() == ["catchability", "catchability", "unraised"]


def test_stock_totals_raise_the_assessed_and_those_like_them(surveyed, table):
    path = table(
        "totals.csv",
        "species,year,length_cm,biomass_t,number | plaice,2020,,9000, | plaice,2010,,1, | "
        f"cod,2020,0,,{300 * KM2} | cod,2020,35,,{200 * KM2}",
    )
    rows = [length(species=name) for name in (COD, PLAICE, DAB, SOLE)] + [length(cm=20)]
    found = surveyed([haul()], rows, stock_totals=path).species
    assert found["biomass_t"].to_dict() == pytest.approx(
        {COD: tonnes(300, 20) + tonnes(200), PLAICE: 9000, DAB: 9000, SOLE: tonnes(100)}
    )
    assert found["raising"][DAB] == f"as {PLAICE}"


def test_the_flatfish_survey_wins_only_for_the_flatfish_that_it_reports(surveyed, tmp_path):
    rows = [length(n, name, count=8 * n) for n in (1, 2) for name in (COD, PLAICE, SOLE)]
    beam_rows = [length(species=name, count=32, **BEAM) for name in (SOLE, COD)]
    beam = write(tmp_path / "bts.csv", [haul(**BEAM)], beam_rows)
    result = surveyed([haul(1), haul(2, **EAST)], rows, flatfish_survey=beam)
    # The beam trawl finds 32 in 0.032 km², ten times what the other does in the same rectangle.
    for name, per_km2 in [(SOLE, 1000), (PLAICE, 100), (COD, 100)]:
        np.testing.assert_allclose(
            result.maps[name, "biomass"], tonnes(per_km2) * np.array([[[1, 2]]])
        )
    assert "sole-like × 10" in result.notes
    reasons(result.ledger)


def test_a_survey_of_sole_does_not_map_all_commercial_fish(surveyed, tmp_path):
    beam = write(
        tmp_path / "bts.csv", [haul(**BEAM, **EAST)], [length(species=SOLE, count=1, **BEAM)]
    )
    result = surveyed([haul()], [length()], flatfish_survey=beam)
    assert np.isnan(result.maps[SOLE, "biomass"]).ravel().tolist() == [True, False]
    assert np.isnan(result.maps["commercial", "biomass"]).ravel().tolist() == [False, True]


@pytest.mark.parametrize("kind", ["csquare", 0.3, 2.0])
def test_rectangles_keep_their_fish_under_any_grid(surveyed, kind):
    region = Region.of(Grid.covering((1.8, 53.7, 4.2, 54.6), kind))
    cube, _ = cube_of(np.ones((1, 2, *region.grid.shape)), region=region)
    hauls, rows = [haul(1), haul(2, **EAST)], [length(1), length(2, count=16)]
    result, plain = surveyed(hauls, rows, cube, region), surveyed(hauls, rows)
    assert np.nansum(result.maps[COD, "biomass"]) == pytest.approx(tonnes(300))
    assert result.species["mortality"][COD] == pytest.approx(plain.species["mortality"][COD])


@pytest.mark.parametrize(
    "text",
    [
        f"rectangle,species,length_cm,number | 37F2,cod,40,{100 * KM2} | 37F3,dab,20,0",
        "lon,lat,species,length,number_km2 | 2.5,54.25,Gadus morhua,40.5,100 | 3.5,54.25,dab,20,0",
        "lon,lat,species,length,number_km2 | 2.2,54.1,cod,40,50 | 2.7,54.3,cod,40,150 | "
        "3.5,54.25,dab,20,0",
        f"rectangle,species,length_cm,biomass_kg | 37F2,COD,40,{tonnes(1e5)} | 37F3,dab,20,0",
    ],
)
def test_a_table_in_place_of_a_survey(table, text):
    result = run(CUBE, REGION, abundance=table("fish.csv", text))
    np.testing.assert_allclose(result.maps[COD, "biomass"], [[[tonnes(100), 0]]])
    assert np.isnan(result.maps[COD, "mortality"][0, 0, 1])
    assert reasons(result.ledger) == dict.fromkeys(["read", "used"], text.count("|"))


def test_each_year_of_a_table_stands_alone_even_with_no_fish_or_no_fleet(table):
    path = table(
        "fish.csv",
        "lon,lat,year,species,length,n | 2.5,54.25,2020,cod,40,9 | 2.5,54.25,2021,cod,40,0",
    )
    region = Region.of(Grid.covering((2, 54, 3, 54.5), 0.25))
    cube, _ = cube_of(np.ones((2, 2, 2, 4)), region=region)
    biomass = run(cube, region, abundance=path).maps[COD, "biomass"]
    assert (biomass[0] > 0).all()
    assert not biomass[1].any()


def test_a_rectangle_half_outside_the_region_gives_half_its_number(table):
    region = Region.of(Grid.covering((2, 54, 2.5, 54.5), "csquare"))
    cube, _ = cube_of(np.ones((1, 2, *region.grid.shape)), region=region)
    path = table("fish.csv", f"rectangle,species,length_cm,number | 37F2,cod,40,{100 * KM2}")
    assert run(cube, region, abundance=path).species["biomass_t"][COD] == pytest.approx(tonnes(50))


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"survey_years": [1990, 1999]}, "no haul from 1990 to 1999. Its years are 2020"),
        ({"maps": ["place"]}, "Did you mean 'Plaice'"),
        ({"maps": ["plaice"]}, "no 'plaice' is modelled"),
        ({"species": {"Gadus morhau": {"min_landing_cm": 40}}}, "Did you mean 'Gadus morhua'"),
        ({"fleets": {"OTB": "oter"}}, "Did you mean 'otter'"),
        ({"fleets": {"Otter": "otter"}}, "the effort's gears are OTB, TBB"),
        ({"gears": {"seine": {"mesh_mm": 120}}}, "needs `like`"),
        ({"high_grading_cm": {"dab": 2}}, "no landing size"),
        ({"sensitivity": "revenue", "gears": {"otter": {"targets": "saithe"}}}, "has no price"),
    ],
)
def test_mistaken_settings_are_explained(surveyed, settings, message):
    with pytest.raises(InputError, match=message):
        surveyed([haul()], [length()], **settings)


def test_a_survey_of_another_sea_is_refused(surveyed):
    with pytest.raises(InputError, match="none of it lies in the region"):
        surveyed([haul(ShootLong=-20)], [length()])
