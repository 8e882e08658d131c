import numpy as np
import pandas as pd
import pytest

from geotrawl.models.fish import annual_catch, biomass_kg, landed_share, retention, trawl_frequency
from geotrawl.models.fish.equations import effort_by_revenue, in_northern_mesh_zone
from geotrawl.models.fish.gears import PAPER_GEARS
from geotrawl.models.fish.species import built_in
from tests.support import REFERENCE, assert_reference, references, shared

GEARS = {"OT": PAPER_GEARS["otter"], "BT": PAPER_GEARS["beam_large"]}
SPECIES = built_in()


def paper_table(name):
    return pd.read_csv(REFERENCE / f"piet2009_{name}.csv")


def table2(table):
    entries = {"R": "roundfish", "F": "flatfish"}
    return [
        getattr(GEARS[row.gear], entries[row.fish_type]).overall[int(row.length_cm[0] == ">")]
        for row in paper_table("table2_efficiency").itertuples()
    ]


def efficiency(L, gear, mesh_mm, species, dL):
    name = {"R": "grey gurnard", "F": "dab"}.get(species, species)
    return GEARS[gear].efficiency(SPECIES[name], L, mesh_mm)


def mesh(lat_lon):
    gear = GEARS["BT"]
    lat, lon = np.transpose(lat_lon)
    return np.where(in_northern_mesh_zone(lon, lat), gear.zone_mesh_mm, gear.mesh_mm)


def table4(table):
    """The sum is of the 47 species that the model knows."""
    rows = paper_table("table4_species")
    return rows["biomass_pct"][rows["latin_name"].isin(SPECIES.species)].sum()


CALCULATIONS = {
    "table2": table2,
    "table4": table4,
    "biomass": biomass_kg,
    "frequency": lambda hours, area_km2: [
        trawl_frequency(hours, gear.width_m, gear.speed_km_h, area_km2)
        for gear in PAPER_GEARS.values()
    ],
    "ogive": lambda L, L50, L25, dL: retention(L, L50, L25),
    "landed": lambda L, mls, dL: landed_share(L, mls),
    "efficiency": efficiency,
    "mesh": mesh,
    "catch": annual_catch,
    "revenue": lambda total_hours, **value: effort_by_revenue(total_hours, **value),
}


@pytest.mark.parametrize("name", [name for name in references() if name.startswith("piet.")])
def test_reference_value(name):
    entry = references()[name]
    assert_reference(entry, CALCULATIONS[name.split(".")[1]](**entry["inputs"]))


def stepped_catch(biomass, frequency, efficiency, periods):
    """Eqs 5 and 6 for each period, with the survivors pooled and spread again by hand."""
    stock, catch = biomass.copy(), 0
    escape = (1 - efficiency) ** (frequency / periods)
    for _ in range(periods):
        caught = stock * (1 - escape.prod(axis=0))
        catch += caught * np.log(escape) / np.log(escape).sum(axis=0)
        stock = (stock - caught).sum() * biomass / biomass.sum()
    return catch


@pytest.mark.parametrize("periods", [1, 4, 12, 52])
def test_closed_form_equals_stepping(periods):
    rng = np.random.default_rng(periods)
    case = rng.gamma(0.5, 100, 30), rng.gamma(1, 2, (3, 30)), rng.uniform(0, 0.95, (3, 30)), periods
    np.testing.assert_allclose(annual_catch(*case), stepped_catch(*case), rtol=1e-10)


@pytest.mark.filterwarnings("error")
def test_no_effort_no_fish_and_total_loss_have_plain_answers():
    assert not annual_catch([1, 2], [[0, 0]], 0.5).any()
    assert not annual_catch([0, 0], [[1, 1]], 0.5).any()
    assert annual_catch([1, 2], [[1e6, 1e6]], 0.5).tolist() == [[1, 2]]
    assert retention([0, 900], 900, 899.99).tolist() == pytest.approx([0, 1])
    assert landed_share(60, np.nan) == 0


def test_selection_curves_pass_through_table_3():
    for row in paper_table("table3_selectivity").itertuples():
        gear, species = GEARS[row.gear], SPECIES[row.species]
        l25, l50 = np.array([row.L25_cm, row.L50_cm]) - 0.5
        entry = gear.flatfish if species.flat else gear.roundfish
        for class_cm, kept in [(l25, 0.25), (l50, 0.5)]:
            entering = entry.overall[int(class_cm >= entry.large_from_cm)]
            assert gear.efficiency(species, class_cm, row.mesh_mm) == pytest.approx(kept * entering)


def test_species_agree_with_the_paper():
    categories = {"C": "commercial", "NT": "non-target", "E": "elasmobranch"}
    for row in paper_table("table4_species").itertuples():
        species = SPECIES.species[row.latin_name]
        assert species.group
        assert (species.flat, species.category) == (row.fish_type == "F", categories[row.category])
    for table, column, attribute in [
        ("min_landing_size", "mls_cm", "min_landing_cm"),
        ("prices", "price_eur_per_kg", "price_eur_kg"),
    ]:
        ours = pd.Series({name: getattr(each, attribute) for name, each in SPECIES.species.items()})
        assert (
            ours.dropna().to_dict() == paper_table(table).set_index("latin_name")[column].to_dict()
        )


def test_codes_agree_with_the_datras_list():
    listed = pd.read_csv(shared("data/datras/WoRMSTable.csv"))
    confirmed = {"AphiaID": set(), "TSN": set()}
    for row in listed.itertuples():
        for kind, code in [("AphiaID", row.WoRMS_AphiaID), ("TSN", row.ITIS_TSN)]:
            if name := SPECIES.find(f"{kind} {code}"):
                assert name == SPECIES.find(row.ScientificName_WoRMS), (kind, code)
                confirmed[kind].add(name)
    assert confirmed["AphiaID"] == confirmed["TSN"] == set(SPECIES.species)


def test_a_species_is_found_by_any_of_its_names():
    for text in ["psetta  MAXIMA", "Scophthalmus_maximus", "turbot", "TUR", "127149", "TSN 172748"]:
        assert SPECIES.find(text) == "Psetta maxima"
