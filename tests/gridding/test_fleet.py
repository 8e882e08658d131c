"""A simulated fleet with known hours: spoiled, shuffled, split and cropped."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

from geotrawl.core.sizes import SIZES
from geotrawl.cube.schema import PASSES
from geotrawl.simulate import sea
from geotrawl.simulate.files import write_fleet
from geotrawl.simulate.settings import Simulation
from tests.effort.support import gridded, make_effort

HARBOURS = pd.DataFrame([(port.lon, port.lat) for port in sea.PORTS], columns=["lon", "lat"])


@pytest.fixture(scope="module")
def fleet(tmp_path_factory):
    folder = tmp_path_factory.mktemp("fleet")
    write_fleet(Simulation(years=(2020, 2021), vessels=10, trips_per_year=4), folder)
    names = ("tacsat", "eflalo", "truth")
    return {name: pd.read_csv(folder / f"{name}.csv", dtype={"LE_RECT": str}) for name in names}


def run(folder, tacsat, eflalo, *others, **keys):
    source = {"kind": "pings", "path": tacsat, "logbooks": eflalo}
    keys["tracks"] = {"harbours": HARBOURS, **keys.get("tracks", {})}
    aggregation = {"pixel_m": 200}
    return make_effort(folder, source, *others, land=sea.land(), aggregation=aggregation, **keys)


@pytest.fixture(scope="module")
def clean(fleet, tmp_path_factory):
    return run(tmp_path_factory.mktemp("clean"), fleet["tacsat"], fleet["eflalo"], grid="csquare")


def spoil(tacsat, seed):
    """Add duplicates and harbour stays, ruin 1% of dates and of positions, and shuffle."""
    rng = np.random.default_rng(seed)
    time = pd.to_datetime(tacsat["SI_DATE"] + tacsat["SI_TIME"], format="%d/%m/%Y%H:%M")
    returns = time.diff(-1).abs() > pd.Timedelta(hours=12)
    stays = []
    for hours in range(1, 9):
        later = time[returns] + pd.Timedelta(hours=hours)
        stamps = {"SI_DATE": later.dt.strftime("%d/%m/%Y"), "SI_TIME": later.dt.strftime("%H:%M")}
        stays.append(tacsat[returns].assign(SI_SP=2.5, **stamps))
    table = tacsat.copy()
    dates, places = rng.permutation(len(table))[: len(table) // 100 * 2].reshape(2, -1)
    table.loc[dates, "SI_DATE"] = rng.choice(
        ["29/02/2021", "01/01/1800", "", "05/06/2091"], len(dates)
    )
    table.loc[places, ["SI_LONG", "SI_LATI"]] = rng.uniform(
        [-170, -80], [170, 40], (len(places), 2)
    )
    repeats = table.sample(frac=0.2, random_state=seed)
    return pd.concat([table, repeats, *stays]).sample(frac=1, random_state=seed)


def test_hours_are_the_true_ones(fleet, clean):
    truth = fleet["truth"].groupby("gear")["hours"].sum().to_dict()
    assert clean.by_gear("hours") == pytest.approx(truth, rel=0.02)
    assert clean.total("landings_kg") == pytest.approx(
        fleet["eflalo"].filter(like="KG").sum().sum()
    )
    assert set(clean.tables["beta_correction"]["method"]) == {"corrected"}


@pytest.mark.parametrize(("with_logbooks", "seed"), [(True, 1), (False, 2)])
def test_a_spoiled_fleet_gives_the_same_hours(tmp_path, fleet, clean, with_logbooks, seed):
    spoiled, eflalo = spoil(fleet["tacsat"], seed), fleet["eflalo"]
    if not with_logbooks:
        gears = dict(zip(eflalo["VE_REF"], eflalo["LE_GEAR"], strict=True))
        spoiled, eflalo = spoiled.assign(LE_GEAR=spoiled["VE_REF"].map(gears)), None
    found = run(tmp_path, spoiled, eflalo, grid="csquare")
    assert found.by_gear("hours") == pytest.approx(clean.by_gear("hours"), rel=0.005)
    assert found.cube["hours"].shape == clean.cube["hours"].shape


def test_row_order_files_groups_and_workers_change_nothing(tmp_path, fleet, clean, monkeypatch):
    shuffled = fleet["tacsat"].sample(frac=1, random_state=2)
    for part in range(3):
        shuffled[part::3].to_csv(tmp_path / f"part{part}.csv", index=False)
    keys = {"grid": "csquare", "workers": 3}
    arguments = (tmp_path, str(tmp_path / "part*.csv"), fleet["eflalo"][::-1])
    xr.testing.assert_identical(run(*arguments, **keys).cube, clean.cube)
    monkeypatch.setattr(SIZES, "pings_in_group", 3000)
    cubes = (each.cube.drop_vars("beta_error") for each in (run(*arguments, **keys), clean))
    xr.testing.assert_allclose(*cubes, rtol=1e-9)


def test_cropping_changes_only_the_correction(tmp_path, fleet, clean):
    keys = {"grid": "csquare", "bounds": (2.6, 53.3, 5.2, 55.1), "years": (2021, 2021)}
    part = run(tmp_path, fleet["tacsat"], fleet["eflalo"], **keys).cube
    whole = clean.cube.sel(year=part["year"], lat=part["lat"], lon=part["lon"])
    assert part["hours"].sum() > 0
    assert "beta_lines" in part
    for name in set(part) - {*PASSES, "beta_refuge_all", "beta_typical", "beta_between"}:
        np.testing.assert_allclose(part[name], whole[name], rtol=1e-9, atol=1e-12, err_msg=name)


@pytest.mark.parametrize("seed", range(5))
def test_rows_hours_and_landings_are_conserved(tmp_path, fleet, seed, monkeypatch):
    """`make_effort` checks the balance; here it meets random damage under random settings."""
    rng = np.random.default_rng(seed)
    monkeypatch.setattr(SIZES, "pings_in_group", 2500)
    vessels = rng.permutation(fleet["tacsat"]["VE_REF"].unique())
    tacsat = spoil(fleet["tacsat"], seed).loc[lambda rows: rows["VE_REF"].isin(vessels[:4])]
    eflalo = fleet["eflalo"].sample(frac=1.1, replace=True, random_state=seed)
    eflalo = eflalo[eflalo["VE_REF"] != vessels[0]].reset_index(drop=True)
    for column, value in {
        "LE_RECT": "NA",
        "LE_CDAT": "",
        "FT_LDAT": "01/01/2019",
        "LE_MET": "?",
    }.items():
        eflalo.loc[rng.random(len(eflalo)) < 0.05, column] = value
    rules = {
        "allocation": str(rng.choice(["tracks", "pings"])),
        "interpolation": ["straight", "hermite"][seed % 2],
        "list_set_aside": True,
    }
    boxes = gridded(rectangle=["37F3", "33F6", "20E1"], hours=rng.uniform(1, 99, 3))
    keys = {
        "grid": ["ices", "csquare", 0.3][seed % 3],
        "bounds": (*rng.uniform([1, 52], [3, 54]), 7, 56),
    }
    found = run(tmp_path, tacsat, eflalo, boxes, tracks=rules, years=(2020, 2020), **keys)
    rows = found.accounts.groupby("reason")["rows"].sum()
    assert rows["read"] == len(tacsat) + len(eflalo) + 3
    assert len(found.tables["set_aside"]) == rows["read"] - rows["used"]
    assert not found.tables["set_aside"].duplicated(["file", "line"]).any()
