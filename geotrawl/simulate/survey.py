"""A simulated trawl survey of the simulated sea, as a DATRAS exchange file.

The species are real, and their numbers and whereabouts are invented.
"""

from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
import shapely

from geotrawl.grid import Grid, rectangle_code
from geotrawl.simulate import sea
from geotrawl.simulate.settings import Simulation

HAULS_PER_RECTANGLE = 2
_MINUTES = 30
_MOST_MEASURED = 60
_CLUMPING = 3.0
"""The shape of the Gamma noise between hauls; lower is patchier."""


class Fish(NamedTuple):
    aphia_id: int
    peak_per_km2: float
    lon: float
    lat: float
    reach_deg: float
    """Of latitude, and twice as many of longitude: the standard deviation of its range."""
    median_cm: float
    log_spread: float


FISH = {
    "cod": Fish(126436, 220, 5.0, 56.5, 1.6, 38, 0.3),
    "haddock": Fish(126437, 1500, 1.0, 56.8, 1.0, 29, 0.18),
    "whiting": Fish(126438, 4000, 2.0, 54.5, 2.0, 23, 0.2),
    "plaice": Fish(127143, 2500, 5.0, 54.6, 1.5, 25, 0.22),
    "sole": Fish(127160, 500, 3.6, 52.8, 1.0, 25, 0.16),
    "dab": Fish(127139, 7000, 5.5, 54.5, 2.0, 18, 0.2),
    "lemon sole": Fish(127140, 300, 1.0, 55.5, 1.3, 24, 0.17),
    "turbot": Fish(127149, 25, 6.0, 54.5, 1.6, 36, 0.2),
    "grey gurnard": Fish(150637, 1200, 2.5, 55.0, 1.5, 21, 0.22),
    "common dragonet": Fish(126792, 400, 3.5, 53.5, 1.6, 17, 0.18),
    "thornback ray": Fish(105883, 70, 1.8, 52.8, 0.9, 50, 0.25),
    "starry ray": Fish(105865, 110, 3.5, 56.6, 1.0, 36, 0.22),
    "lesser-spotted dogfish": Fish(105814, 130, 1.5, 53.2, 1.1, 52, 0.15),
}


def density_per_km2(fish: Fish, lon: np.ndarray, lat: np.ndarray) -> np.ndarray:
    """Return the true density, all of which the survey's trawl catches."""
    distance = np.hypot((lon - fish.lon) / 2, lat - fish.lat) / fish.reach_deg
    return fish.peak_per_km2 * np.exp(-(distance**2) / 2)


def write_survey(settings: Simulation, folder: Path) -> None:
    """Write survey.csv, one summer's hauls, and catchability.csv, which is 1 for all fish."""
    rng = np.random.default_rng([settings.seed, 4])
    hauls = _hauls(settings.years[0], rng)
    lengths = pd.concat(_lengths(hauls, fish, rng) for fish in FISH.values())
    with (folder / "survey.csv").open("w", encoding="utf-8", newline="") as file:
        for records in (hauls, lengths):
            records.to_csv(file, index=False, lineterminator="\n")
    types = pd.DataFrame({"species": ["roundfish", "plaice-like", "sole-like"], "catchability": 1})
    types.to_csv(folder / "catchability.csv", index=False, lineterminator="\n")


def _hauls(year: int, rng: np.random.Generator) -> pd.DataFrame:
    grid = Grid.covering(sea.BOUNDS)
    middles = np.reshape(np.meshgrid(grid.lon, grid.lat), (2, -1, 1))
    half_cell = 0.49 * np.reshape(grid.cell_size, (2, 1, 1))
    lon, lat = (middles + half_cell * rng.uniform(-1, 1, (2, grid.size, 20))).round(4)
    at_sea = ~shapely.intersects_xy(sea.land(), lon, lat)
    chosen = at_sea & (at_sea.cumsum(axis=1) <= HAULS_PER_RECTANGLE)
    lon, lat, number = lon[chosen], lat[chosen], np.arange(chosen.sum()) + 1
    return pd.DataFrame(
        {
            "RecordType": "HH",
            "Survey": "SIMULATED",
            "Quarter": 3,
            "Country": "XX",
            "Ship": "SIM1",
            "Gear": "GOV",
            "StNo": number,
            "HaulNo": number,
            "Year": year,
            "HaulDur": _MINUTES,
            "ShootLat": lat,
            "ShootLong": lon,
            "StatRec": rectangle_code(lon, lat),
            "HaulVal": "V",
            "DataType": "R",
            "Distance": rng.normal(3700, 150, len(lon)).astype(int),
            "WingSpread": rng.normal(20, 1, len(lon)).round(1),
        }
    )


def _lengths(hauls: pd.DataFrame, fish: Fish, rng: np.random.Generator) -> pd.DataFrame:
    swept_km2 = (hauls["Distance"] * hauls["WingSpread"]).to_numpy() / 1e6
    density = density_per_km2(fish, hauls["ShootLong"].to_numpy(), hauls["ShootLat"].to_numpy())
    caught = rng.poisson(swept_km2 * density * rng.gamma(_CLUMPING, 1 / _CLUMPING, len(hauls)))
    measured = np.minimum(caught, _MOST_MEASURED)
    spread = fish.log_spread * rng.standard_normal(measured.sum()).clip(-3, 3)
    each = [np.repeat(np.arange(len(hauls)), measured), fish.median_cm * np.exp(spread)]
    (haul, class_cm), counts = np.unique(np.array(each, int), axis=1, return_counts=True)
    return hauls.loc[haul, "RecordType":"Year"].assign(
        RecordType="HL",
        SpecCodeType="W",
        SpecCode=fish.aphia_id,
        SpecVal=1,
        SubFactor=(caught[haul] / measured[haul]).round(4),
        LngtCode=1,
        LngtClass=class_cm,
        HLNoAtLngt=counts,
    )
