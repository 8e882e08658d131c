"""The simulated fleet's true tracks, and the pings and logbooks that it would report.

A trip steams from port to a ground and works some lanes there, towing each one back and forth.
"""

from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from geotrawl.core.arithmetic import Floats
from geotrawl.grid import rectangle_code
from geotrawl.grid.geodesy import KM_PER_NAUTICAL_MILE, metres_per_degree
from geotrawl.simulate.sea import PORTS
from geotrawl.simulate.settings import Simulation

LANES_PER_TRIP = 7
TOWS_PER_LANE = 3
TOW_HOURS = 3.0
STEAMING_KN = 10.5
STEERING_ERROR_M = 45.0
LASTING_LANES_PER_GROUND = 250


class Gear(NamedTuple):
    code: str
    metier: str
    mesh_mm: int
    towing_kn: float
    kw: float
    length_m: float
    kg_per_hour: dict[str, float]


BEAM = Gear("TBB", "TBB_DEF_70-99_0_0", 80, 5.5, 1200, 40, {"PLE": 45, "SOL": 12, "COD": 2})
OTTER = Gear("OTB", "OTB_DEF_100-119_0_0", 100, 3.0, 350, 24, {"PLE": 30, "SOL": 0.5, "COD": 18})
EUR_PER_KG = {"PLE": 2.0, "SOL": 11.0, "COD": 3.0}


class Ground(NamedTuple):
    gear: Gear
    ports: tuple[int, ...]
    lon: float
    lat: float
    length_km: float
    """The standard deviation of the lanes' centres along the ground's axis."""
    breadth_km: float
    bearing: float
    """Of the axis, which the lanes roughly follow."""


GROUNDS = (
    Ground(BEAM, (0, 2), 3.1, 52.75, 24, 15, 15),
    Ground(BEAM, (0, 1), 4.2, 53.75, 30, 10, 65),
    Ground(BEAM, (1, 2), 2.5, 53.55, 22, 13, 130),
    Ground(BEAM, (1, 3), 6.2, 54.35, 32, 14, 75),
    Ground(BEAM, (0, 1, 2), 3.4, 54.7, 30, 20, 45),
    Ground(OTTER, (2,), 1.9, 54.1, 22, 7, 95),
    Ground(OTTER, (3, 4), 5.2, 55.3, 34, 20, 150),
    Ground(OTTER, (4,), 6.6, 56.2, 26, 14, 50),
    Ground(OTTER, (3,), 7.0, 55.1, 20, 10, 170),
    Ground(OTTER, (2, 4), 3.2, 55.9, 36, 17, 70),
)


class Voyages(NamedTuple):
    """One vessel's trips as straight legs between waypoints, over (trip, waypoint or leg)."""

    vessel: str
    gear: Gear
    port: int
    size: float
    """Its engine power as a multiple of the gear's usual one."""
    lon: Floats
    lat: Floats
    seconds: Floats
    """Since 1970, at each waypoint."""
    speed_kn: Floats
    heading: Floats
    towing: NDArray[np.bool_]


def _lanes(ground: Ground, count: int, rng: np.random.Generator) -> Floats:
    """Return (lane, end, east or north), in metres from the ground's centre."""
    axis = np.radians(ground.bearing)
    # A point on a disc, thinning to the rim: the ground fades out and never reaches the coast.
    radius, angle = 2.6 * np.sqrt(rng.beta(1, 2.4, count)), rng.uniform(0, 2 * np.pi, count)
    along = radius * np.cos(angle) * ground.length_km * 1000
    across = radius * np.sin(angle) * ground.breadth_km * 1000
    centre = np.outer(along, [np.sin(axis), np.cos(axis)])
    centre += np.outer(across, [np.cos(axis), -np.sin(axis)])
    course = axis + rng.normal(0, 0.5, count)
    half_m = ground.gear.towing_kn * TOW_HOURS * KM_PER_NAUTICAL_MILE * 500
    half = half_m * np.column_stack([np.sin(course), np.cos(course)])
    return np.stack([centre - half, centre + half], axis=1)


def lasting_lanes(settings: Simulation) -> list[Floats]:
    rng = np.random.default_rng([settings.seed, 0])
    return [_lanes(ground, LASTING_LANES_PER_GROUND, rng) for ground in GROUNDS]


def _tow_ends(
    ground: Ground, known_lanes: Floats, trips: int, lasting: float, rng: np.random.Generator
) -> Floats:
    """Return (trip, waypoint, lon or lat) for the fishing on trips to one ground."""
    count = trips * LANES_PER_TRIP
    lanes = np.where(
        (rng.random(count) < lasting)[:, None, None],
        known_lanes[rng.integers(len(known_lanes), size=count)],
        _lanes(ground, count, rng),
    )
    ends = lanes[:, np.arange(TOWS_PER_LANE + 1) % 2]
    ends = ends + rng.normal(0, STEERING_ERROR_M, ends.shape)
    degrees = ends / np.array(metres_per_degree(ground.lat)) + [ground.lon, ground.lat]
    return degrees.reshape(trips, LANES_PER_TRIP * (TOWS_PER_LANE + 1), 2)


def voyages(number: int, settings: Simulation, known_lanes: list[Floats]) -> Voyages:
    """Return every trip of one vessel. It does not depend on how many others there are."""
    rng = np.random.default_rng([settings.seed, 1, number])
    gear = OTTER if number % 5 in (1, 3) else BEAM
    port = int(rng.choice([p for ground in GROUNDS if ground.gear is gear for p in ground.ports]))
    choices = [i for i, g in enumerate(GROUNDS) if g.gear is gear and port in g.ports]
    years = np.arange(settings.years[0], settings.years[1] + 1).repeat(settings.trips_per_year)
    # Each ground goes in and out of favour over the years.
    favour = 1 + 0.6 * np.sin(0.9 * years[:, None] + 2.1 * np.array(choices))
    chosen = np.argmax(np.log(favour) + rng.gumbel(size=favour.shape), axis=1)

    track = np.empty((len(years), LANES_PER_TRIP * (TOWS_PER_LANE + 1) + 4, 2))
    track[:, [0, -1]] = PORTS[port].lon, PORTS[port].lat
    track[:, [1, -2]] = PORTS[port].offing
    for place, index in enumerate(choices):
        going = chosen == place
        track[going, 2:-2] = _tow_ends(
            GROUNDS[index], known_lanes[index], int(going.sum()), settings.lasting_lanes, rng
        )
    lon, lat = track[..., 0], track[..., 1]
    east_m, north_m = metres_per_degree((lat[:, 1:] + lat[:, :-1]) / 2)
    east, north = np.diff(lon) * east_m, np.diff(lat) * north_m
    towing = np.zeros(east.shape, dtype=bool)
    towing[:, 2:-1] = np.arange(east.shape[1] - 3) % (TOWS_PER_LANE + 1) < TOWS_PER_LANE
    speed = np.where(towing, gear.towing_kn, STEAMING_KN) * rng.uniform(0.94, 1.06, east.shape)
    leg_seconds = np.hypot(east, north) / (speed * KM_PER_NAUTICAL_MILE / 3.6)
    seconds = np.concatenate([np.zeros((len(years), 1)), leg_seconds.cumsum(axis=1)], axis=1)

    # Each trip has its own slot of the year, so that no two overlap.
    slot = 365 * 86400 / settings.trips_per_year
    slack = np.maximum(slot - seconds[:, -1] - 86400, 0)
    start = (years - 1970).astype("datetime64[Y]").astype("datetime64[s]").astype(float)
    start += np.arange(len(years)) % settings.trips_per_year * slot + 43200
    start = np.round((start + slack * rng.random(len(years))) / 60) * 60
    return Voyages(
        f"SIM{number + 1:03d}",
        gear,
        port,
        rng.uniform(0.8, 1.2),
        lon,
        lat,
        seconds + start[:, None],
        speed,
        np.degrees(np.arctan2(east, north)) % 360,
        towing,
    )


def pings(trips: Voyages, interval_min: int, rng: np.random.Generator) -> pd.DataFrame:
    """Sample the tracks, from one ping before each departure to one after each return."""
    step = interval_min * 60
    first = trips.seconds[:, 0] - 60 * rng.integers(1, interval_min + 1, len(trips.seconds))
    counts = np.ceil((trips.seconds[:, -1] - first) / step).astype(int) + 1
    trip = np.arange(len(counts)).repeat(counts)
    seconds = first[trip] + step * (np.arange(counts.sum()) - (counts.cumsum() - counts)[trip])
    times = trips.seconds.ravel()
    legs = trips.towing.shape[1]
    leg = np.searchsorted(times, seconds, side="right") - 1 - trip * (legs + 1)
    at_sea = (leg >= 0) & (leg < legs)
    leg = leg.clip(0, legs - 1)
    speed = trips.speed_kn[trip, leg] + rng.normal(0, 0.2, len(trip))
    return pd.DataFrame(
        {
            "seconds": seconds.astype(np.int64),
            "lon": np.interp(seconds, times, trips.lon.ravel()).round(5),
            "lat": np.interp(seconds, times, trips.lat.ravel()).round(5),
            "speed": np.where(at_sea, speed, 0).round(1),
            "heading": trips.heading[trip, leg].astype(int),
        }
    )


def tows(trips: Voyages) -> pd.DataFrame:
    """Return each true tow: its trip, times, ends and hours."""
    trip, leg = np.nonzero(trips.towing)
    table: dict[str, np.ndarray] = {"trip": trip}
    for end, waypoint in (("start", leg), ("end", leg + 1)):
        table[f"{end}_time"] = trips.seconds[trip, waypoint].round().astype("datetime64[s]")
        table[f"{end}_lon"] = trips.lon[trip, waypoint]
        table[f"{end}_lat"] = trips.lat[trip, waypoint]
    return pd.DataFrame(table).assign(hours=np.diff(trips.seconds)[trip, leg] / 3600)


def log_events(trips: Voyages, hauls: pd.DataFrame, rng: np.random.Generator) -> pd.DataFrame:
    """Return one row per trip, day and rectangle, with the catch of its tows by species."""
    events = (
        hauls.assign(
            day=(hauls.start_time + (hauls.end_time - hauls.start_time) / 2).dt.floor("D"),
            rectangle=rectangle_code(
                (hauls.start_lon + hauls.end_lon) / 2, (hauls.start_lat + hauls.end_lat) / 2
            ),
        )
        .groupby(["trip", "day", "rectangle"], as_index=False)["hours"]
        .sum()
    )
    for species, rate in trips.gear.kg_per_hour.items():
        luck = rng.lognormal(-0.08, 0.4, len(events))
        events[species] = (events.hours * rate * trips.size * luck).round(1)
    return events
