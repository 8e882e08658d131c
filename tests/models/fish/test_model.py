"""The whole model, against `annual_catch` applied to one class at a time."""

import json

import numpy as np
import pandas as pd
import pytest
import shapely

from geotrawl.grid import Grid
from geotrawl.grid.region import Region
from geotrawl.models.fish import annual_catch, biomass_kg, landed_share
from geotrawl.models.fish.gears import PAPER_GEARS
from geotrawl.models.fish.species import GROUPS, built_in
from geotrawl.simulate import sea
from geotrawl.simulate.settings import Simulation
from geotrawl.simulate.survey import FISH, density_per_km2, write_survey
from tests.models.fish.support import COD, DAB, PLAICE, RAY, SOLE, reasons, run
from tests.support import by_rows, cube_of

pytestmark = pytest.mark.filterwarnings("error")

# Four rows of three rectangles, from 54°N 2°E: the top two rows are in the 100 mm zone.
REGION = Region.of(Grid.covering((2, 54, 5, 56)))
NORTH = np.repeat([True, False], 6)
CLASSES = [(name, cm) for name in (COD, PLAICE, SOLE, DAB, RAY) for cm in (18, 26, 37)]
RNG = np.random.default_rng(1)
NUMBERS = RNG.gamma(0.6, 1e5, (len(CLASSES), 12))
SAR = RNG.gamma(0.8, 2, (1, 2, 4, 3)) * (RNG.random((1, 2, 4, 3)) < 0.8)
BETA = RNG.uniform(-1, 6, SAR.shape)
CUBE = cube_of(SAR, BETA, region=REGION)[0].compute()
OTTER, SMALL, LARGE = (PAPER_GEARS[name] for name in ("otter", "beam_small", "beam_large"))


@pytest.fixture(scope="module")
def fished(tmp_path_factory):
    path = tmp_path_factory.mktemp("fish") / "abundance.csv"
    rows = [
        (code, name, cm, number)
        for (name, cm), numbers in zip(CLASSES, NUMBERS, strict=True)
        for code, number in zip(REGION.grid.codes().ravel(), numbers, strict=True)
    ]
    pd.DataFrame(rows, columns=["rectangle", "species", "length_cm", "number"]).to_csv(path)
    return lambda cube=CUBE, region=REGION, **settings: run(
        cube, region, abundance=path, **settings
    )


def expected(species, frequency=SAR, gears=(OTTER, LARGE), north=NORTH, factor=1, **options):
    """Return a species' catch as (class, gear, cell)."""
    catch = []
    for (name, cm), numbers in zip(CLASSES, NUMBERS, strict=True):
        if name == species:
            meshes = [np.where(north, gear.zone_mesh_mm, gear.mesh_mm) for gear in gears]
            efficiency = [
                [gear.efficiency(built_in()[name], cm, options.get("mesh") or mm) for mm in mesh]
                for gear, mesh in zip(gears, meshes, strict=True)
            ]
            catch.append(
                annual_catch(
                    biomass_kg(numbers, cm + 0.5) / 1000,
                    np.reshape(frequency, (len(gears), 12)),
                    np.array(efficiency) * factor,
                    options.get("periods", 12),
                    options.get("beta", -1),
                )
            )
    return np.array(catch)


def assert_catches(result, **options):
    for name in (COD, PLAICE, SOLE, DAB, RAY):
        catch = expected(name, **options)
        np.testing.assert_allclose(result.maps[name, "catch"].ravel(), catch.sum(axis=(0, 1)), 1e-9)
        assert result.species["catch_t"][name] == pytest.approx(catch.sum(), rel=1e-9)


@pytest.mark.parametrize(("interval", "periods"), [("yearly", 1), ("quarterly", 4), ("weekly", 52)])
def test_redistribution(fished, interval, periods):
    assert_catches(fished(redistribution=interval), periods=periods)


def test_measured_aggregation(fished):
    assert_catches(fished(aggregation="measured"), beta=BETA.reshape(2, 12))


def test_catch_by_gear_landings_and_high_grading(fished):
    result = fished(high_grading_cm={"cod": 3})
    table = result.tables["fish_mortality"].set_index(["species", "gear"])
    for name, size_cm in [(COD, 38), (PLAICE, 27), (DAB, np.nan)]:
        catch, landed = expected(name), landed_share([18, 26, 37], size_cm)
        np.testing.assert_allclose(table["catch_t"][name][:2], catch.sum(axis=(0, 2)))
        np.testing.assert_allclose(table["landings_t"][name][:2], landed @ catch.sum(axis=2))
        np.testing.assert_allclose(
            result.maps[name, "discards"].ravel(), (1 - landed) @ catch.sum(1)
        )


@pytest.mark.parametrize("seed", range(4))
def test_catch_is_landings_plus_discards_and_the_sum_over_gears(fished, seed):
    rng = np.random.default_rng(seed)
    region = Region.of(Grid.covering((2, 54, 5, 56), 0.25), shapely.box(2, 54, 2.6, 54.4))
    sar = rng.gamma(0.3, 10, (2, 3, *region.grid.shape))
    result = fished(
        cube_of(sar, rng.uniform(-1, 5, sar.shape), region=region)[0],
        region,
        fleets={"OTB": "otter", "TBB": "beam", "DRB": "beam_small"},
        small_beam_share=rng.random(),
        high_grading_cm=rng.uniform(0, 5),
        aggregation=["uniform", "measured"][seed % 2],
    )
    for name, keys in [
        ("mortality", ["species"]),
        ("groups", ["group"]),
        ("lengths", ["group", "length_cm"]),
    ]:
        table = result.tables[f"fish_{name}"].set_index(["year", *keys])
        np.testing.assert_allclose(table["catch_t"], table["landings_t"] + table["discards_t"])
        columns, total = (
            ["mortality", "catch_t", "landings_t", "discards_t"],
            table["gear"] == "all",
        )
        by_gear = table.loc[~total, columns].groupby(["year", *keys]).sum()
        np.testing.assert_allclose(by_gear, table.loc[total, columns])
        assert table["mortality"].between(0, 1).all()
    groups = result.tables["fish_groups"].query("gear == 'all' and group == 'commercial'")
    for quantity in ("biomass", "catch", "discards"):
        mapped = np.nansum(result.maps["commercial", quantity], axis=(1, 2))
        np.testing.assert_allclose(mapped, groups[f"{quantity}_t"])


def test_chunking_changes_not_one_bit(fished):
    whole, banded = fished(), fished(by_rows(CUBE, REGION).chunk(gear=1))
    pd.testing.assert_frame_equal(whole.species, banded.species, check_exact=True)
    for key, values in whole.maps.items():
        np.testing.assert_array_equal(values, banded.maps[key])


def test_a_refilled_cell_passes_one_and_is_explained(fished):
    sar = np.zeros_like(SAR)
    sar[0, 1, 3, 0] = 30
    result = fished(
        CUBE.assign(sar=CUBE["sar"].copy(data=sar.reshape(1, 2, -1)), hours=CUBE["hours"] * 0)
    )
    mortality = result.maps[PLAICE, "mortality"].ravel()
    assert 1 < mortality[9] < 12
    assert not np.delete(mortality, 9).any()
    assert "keep refilling" in result.summary.findings[-1]
    beyond = np.delete(result.maps[PLAICE, "biomass"].ravel(), 9).sum()
    assert result.species["unfished_t"][PLAICE] == pytest.approx(beyond)
    assert "lives in cells with no effort at all" in result.notes


def test_rectangles_that_are_left_out_are_unknown(fished):
    result = fished(leave_out=["40f2"], redistribution="yearly")
    catch = expected(COD, periods=1).sum(axis=(0, 1))
    np.testing.assert_allclose(result.maps[COD, "catch"].ravel(), [np.nan, *catch[1:]])
    assert reasons(result.ledger)["in a rectangle of leave_out"] == len(CLASSES)


def paper_frequency(hours):
    """Eq 2 for otter, small beam and large beam, with a fifth of the beam hours small."""
    km2_per_hour = np.array([0.087 * 5.0, 0.2 * 0.008 * 7.8, 0.8 * 0.024 * 12.4])
    return hours[0, [0, 1, 1]] * km2_per_hour[:, None, None] / REGION.sea_km2


def test_hours_take_the_papers_widths_unless_a_width_is_known(fished):
    fleets, gears = {"otb": "otter", "tbb": "beam"}, (OTTER, SMALL, LARGE)
    by_paper = paper_frequency(CUBE["hours"].values.reshape(SAR.shape))
    no_width = CUBE.assign(sar=CUBE["sar"] * 0).assign_coords(width_m=("gear", [np.nan] * 2))
    assumed = CUBE.assign_coords(assumed_width_m=CUBE["width_m"], assumed_speed_kn=CUBE["speed_kn"])
    for cube in (no_width, assumed):
        assert_catches(fished(cube, fleets=fleets), frequency=by_paper, gears=gears)
    narrowed = assumed.assign(sar=assumed["sar"] / 2)
    assert_catches(fished(narrowed, fleets=fleets), frequency=by_paper / 2, gears=gears)
    small = 0.2 * 8 * 7.8 / (0.2 * 8 * 7.8 + 0.8 * 24 * 12.4)
    known = SAR[0, [0, 1, 1]] * np.array([1, small, 1 - small])[:, None, None]
    assert_catches(fished(fleets=fleets), frequency=known, gears=gears)


def test_a_scenarios_mesh_changes_the_catch_and_its_depletion_does_not(fished):
    both = ("year", "gear")
    cube = CUBE.assign(mesh_mm=(both, [[120.0, 120.0]]), depletion_factor=(both, [[1, 0.5]]))
    assert_catches(fished(cube), mesh=120)


def test_a_divided_cell_equals_two_cells(fished):
    """A closure of the west half of every rectangle, against a grid of half rectangles."""
    fine = Region.of(Grid.covering(REGION.grid.bounds, 0.5))
    halves = np.stack([SAR * 0, SAR * 2])
    west = shapely.union_all([shapely.box(x, 50, x + 0.5, 60) for x in range(2, 5)])
    region = REGION.divided_by([west])
    divided = cube_of(SAR, region=region)[0]
    for name in ("sar", "hours"):
        divided[name] = divided[name] * np.where(region.flags(west), 0, 2)
    side_by_side = cube_of(np.moveaxis(halves, 0, -1).reshape(1, 2, 4, 6), region=fine)[0]
    found = fished(divided, region).species["mortality"]
    np.testing.assert_allclose(found, fished(side_by_side, fine).species["mortality"])
    assert (found < fished().species["mortality"]).all()


def test_a_new_gear_and_a_mesh_zone_of_ones_own(fished, tmp_path):
    zone = tmp_path / "zone.geojson"
    zone.write_text(json.dumps(shapely.geometry.mapping(shapely.box(2, 54, 3, 56))))
    assert_catches(fished(mesh_zone=zone), north=np.tile([True, False, False], 4))
    seine = {
        "like": "otter",
        "mesh_mm": 120,
        "flatfish": {"positioning": 1, "herding": [0.2, 0.6], "footrope": 1, "large_from_cm": 30},
        "selection": {"flatfish": {"factor": 1, "range_cm": 0.1}},
    }
    result = fished(fleets={"OTB": "seine"}, gears={"seine": seine}, redistribution="yearly")
    biomass = biomass_kg(NUMBERS[-3:], [[18.5], [26.5], [37.5]]) / 1000
    catch = biomass * (1 - np.array([[0.8], [0.8], [0.4]]) ** SAR[0, 0].ravel())
    assert result.species["catch_t"][RAY] == pytest.approx(catch.sum())
    assert "No fish are caught by TBB" in result.notes


def test_the_three_sensitivity_analyses(fished):
    result = fished(CUBE.chunk(), sensitivity=["efficiency", "redistribution", "revenue"])
    table = result.tables["fish_sensitivity"].query("species == @PLAICE")
    standard = expected(PLAICE).sum()

    def relative(change):
        return table.loc[table["change"] == change, "relative"].to_numpy()

    assert table.query("analysis == 'efficiency'")["change"].nunique() == 6
    beam = relative("beam_large, all flatfish")
    for step in (0, 5):
        scaled = expected(PLAICE, factor=np.array([[1], [step / 10 / 0.95]]))
        assert beam[step] == pytest.approx(scaled.sum() / standard)
    assert (np.diff(beam) > 0).all()
    assert relative("otter, large roundfish") == pytest.approx([1] * 11)
    assert relative("yearly") == pytest.approx(expected(PLAICE, periods=1).sum() / standard)

    kg = biomass_kg(NUMBERS, [[cm + 0.5] for _, cm in CLASSES]).reshape(5, 3, 12).sum(axis=1)
    value, km2 = np.array([kg[0], 1.93 * kg[1] + 8.89 * kg[2]]), REGION.sea_km2.ravel()
    moved = (SAR.reshape(2, 12) @ km2 / value.sum(axis=1))[:, None] * value / km2
    assert relative("effort by value") == pytest.approx(expected(PLAICE, moved).sum() / standard)


def test_validation_against_observations(fished, tmp_path):
    catch, landed = expected(PLAICE).sum(axis=2), landed_share([18, 26, 37], 27)
    landings, discards = landed @ catch, (1 - landed) @ catch
    path = tmp_path / "observed.csv"
    path.write_text(
        "species,gear,landings_t,discard_share\n"
        f"plaice,beam_large,{landings[1] * 2},0.2\nPLE,,{landings.sum()},\n"
    )
    table = fished(observed=path).tables["fish_validation"]
    share = discards[1] / catch[:, 1].sum()
    assert table["quantity"].tolist() == ["landings_t", "discards_t", "discard_share", "landings_t"]
    assert table["ratio"].tolist() == pytest.approx(
        [0.5, discards[1] / (landings[1] / 2), share / 0.2, 1]
    )


def test_the_simulated_survey_recovers_its_true_biomass(tmp_path):
    write_survey(Simulation(), tmp_path)
    region = Region.of(Grid.covering(sea.BOUNDS, 0.25), sea.land())
    cube, _ = cube_of(np.ones((1, 2, *region.grid.shape)), region=region)
    result = run(
        cube, region, survey=tmp_path / "survey.csv", catchability=tmp_path / "catchability.csv"
    )
    for name in ("plaice", "dab", "whiting"):
        fish = FISH[name]
        numbers = (
            density_per_km2(fish, *np.meshgrid(region.grid.lon, region.grid.lat)) * region.sea_km2
        )
        mean_cubed_cm = fish.median_cm**3 * np.exp(4.5 * fish.log_spread**2)
        found = result.species["biomass_t"][built_in().find(name)]
        assert found == pytest.approx(numbers.sum() * mean_cubed_cm / 1e8, rel=0.15)
    assert {subject for subject, _ in result.maps} >= set(GROUPS)
    assert set(reasons(result.ledger)) == {"read", "used"}
    assert not [note for note in result.ledger.notes if note.kind == "warning"]
