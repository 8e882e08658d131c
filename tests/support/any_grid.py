"""One sea on several grids, and simulated fleets whose every strip of seabed is followed."""

import numpy as np
import pandas as pd

from geotrawl.grid.geodesy import box_area_km2, metres_per_degree
from tests.support.runs import run, zone_values

NORTH_SEA, BALTIC = [-2, 50, 8, 57.5], [9, 53.5, 23, 60]
COMMUNITY = {"benthos": {"taxa": {"community": {"preset": "community"}}}}
_GEARS = {"OT": "OTB", "TBB": "TBB", "TD": "DRB", "Seine": "SSC"}
_COLUMNS = ["lon", "lat", "year", "gear", "sar"]


def north_sea(data):
    """Return the swept-area ratios of 2016 by C-square, from the folder of public data."""
    wide = pd.read_csv(data / "fbit" / "sar_2016_by_gear.csv.gz")
    tables = (wide.assign(sar=wide[f"{k}_SurfSAR"], gear=g, year=2016) for k, g in _GEARS.items())
    return pd.concat(tables)[_COLUMNS].dropna()


def baltic(data):
    table = pd.read_csv(data / "baltic_sar" / "helcom_sar_2009-2012.csv.gz")
    return table.rename(columns={"surface_sar": "sar", "metier": "gear"})[_COLUMNS]


def summed(effort, width=1.0, height=0.5):
    """Add up C-squares into larger cells, as a source that knows nothing finer would give them."""
    swept_km2 = effort["sar"] * box_area_km2(effort["lat"] - 0.025, effort["lat"] + 0.025, 0.05)
    column, row = effort["lon"] // width, effort["lat"] // height
    place = {"lon": ((column + 0.5) * width).round(6), "lat": ((row + 0.5) * height).round(6)}
    if (width, height) == (1.0, 0.5):
        codes = zip(column.astype(int), row.astype(int), strict=True)
        place = {"rectangle": [f"{y - 71}{'EFGH'[x // 10 + 1]}{x % 10}" for x, y in codes]}
    table = effort[["year", "gear"]].assign(**place, swept_km2=swept_km2)
    return table.groupby([*place, "year", "gear"], as_index=False).sum()


def answer(folder, effort, bounds, grid=None, **sections):
    """Return the km² touched, the km² of a 30-year taxon's biomass lost, and the km² poor."""
    taxa = {"community": {"preset": "community"}, "old": {"longevity": 30}}
    pipeline = {
        "region": {"bounds": bounds} | ({"grid": grid} if grid else {}),
        "effort": [{"kind": "gridded", "path": effort}],
        "models": {"benthos": {"taxa": taxa}},
        "verdicts": {"msfd": {}},
        "output": {"quantities": ["sar"], "by_gear": False},
    }
    results = run(folder, pipeline, **sections)
    zones = results.table("zones").query("zone_kind == 'region' and year == year.max()")
    old = zones.query("subject == 'old' and quantity == 'biomass'").iloc[0]
    touched, poor = results.table("overview").iloc[0][["trawled_km2", "poor_km2"]]
    return np.array([touched, (1 - old["value"]) * (old["area_km2"] - old["unassessed_km2"]), poor])


def lane_fleet(persistence, years=4, sar=0.6, cells=8, lanes=12, seed=0):
    """Return simulated beam-trawl tows, and the community's true biomass and poor share.

    Tows run from south to north through a row of C-squares, whose effort varies twentyfold.
    Some keep to lasting lanes, and the others to lanes that are new every month. The truth follows
    strips 1 m wide through the recorded years, and 20 like them before.
    """
    random, width_m = np.random.default_rng(seed), 24
    cell_m = float(0.05 * metres_per_degree(55.025)[0])
    # With twelve times as many moving lanes in a year, this share of tows gives that persistence.
    odds = np.sqrt(persistence / (1 - persistence) / 12)
    efforts = sar * np.exp(np.linspace(-1.5, 1.5, cells) - 0.45)
    tows, strips = [], []
    for cell, effort in enumerate(efforts):
        lasting, biomass = random.uniform(60, cell_m - 60, lanes), np.ones(int(cell_m))
        for month in range(-240, 12 * years):
            moving = random.uniform(60, cell_m - 60, lanes)
            count = random.poisson(effort * cell_m / width_m / 12)
            stays = random.random(count) < odds / (1 + odds)
            across = np.where(stays, random.choice(lasting, count), random.choice(moving, count))
            across = np.clip(across + random.normal(0, 8, count), 12, cell_m - 12)
            for half, some in enumerate(np.array_split(across, 2)):
                biomass /= biomass + (1 - biomass) * np.exp(-0.82 / 48)
                for x in some:
                    biomass[round(x) - 12 : round(x) + 12] *= 1 - 0.14
                biomass /= biomass + (1 - biomass) * np.exp(-0.82 / 48)
                if month >= 0:
                    day = pd.Timestamp(2018 + month // 12, month % 12 + 1, 8 + 15 * half)
                    tows += [(day, 3 + 0.05 * (cell + x / cell_m)) for x in some]
        strips.append(biomass)
    table = pd.DataFrame(tows, columns=["start_time", "start_lon"]).assign(
        vessel=lambda t: "V" + t.index.astype(str),
        end_time=lambda t: t["start_time"] + pd.Timedelta(minutes=35),
        end_lon=lambda t: t["start_lon"],
        start_lat=55.00001,
        end_lat=55.04999,
        gear="TBB",
        width_m=width_m,
    )
    return table, np.mean(strips), np.mean(np.less(strips, 0.8))


def by_default(folder, tows):
    """Return the biomass, the poor share and the persistence that default settings give."""
    pipeline = {"effort": [{"kind": "tows", "path": tows}], "models": COMMUNITY}
    results = run(folder, pipeline, verdicts={"msfd": {}})
    state = zone_values(results, "biomass", "benthos")["baseline", "region"]
    poor = results.table("msfd")["adverse_share"].iloc[-1]
    return state, poor, results.effort().attrs["persistence"]
