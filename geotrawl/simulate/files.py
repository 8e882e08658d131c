"""Writes the simulated fishery as TACSAT, EFLALO and GIS files."""

import json
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import rasterio
import shapely
from numpy.typing import NDArray
from pyarrow import csv

from geotrawl.grid import Grid
from geotrawl.simulate import fleet, sea
from geotrawl.simulate.settings import Simulation
from geotrawl.simulate.survey import write_survey

_CLOCK = pa.array([f"{minute // 60:02d}:{minute % 60:02d}" for minute in range(1440)])


def write_simulation(settings: Simulation, folder: Path) -> None:
    """Write every simulated file into a folder that exists."""
    write_fleet(settings, folder)
    write_survey(settings, folder)
    _write_sea(folder)


def write_fleet(settings: Simulation, folder: Path) -> None:
    """Write tacsat.csv, eflalo.csv, and truth.csv: the true towing hours by year and gear."""
    known_lanes = fleet.lasting_lanes(settings)
    truth = []
    with (folder / "tacsat.csv").open("wb") as tacsat, (folder / "eflalo.csv").open("wb") as eflalo:
        for number in range(settings.vessels):
            rng = np.random.default_rng([settings.seed, 2, number])
            trips = fleet.voyages(number, settings, known_lanes)
            hauls = fleet.tows(trips)
            _append(tacsat, _tacsat(trips, fleet.pings(trips, settings.ping_interval_min, rng)))
            _append(eflalo, _eflalo(trips, fleet.log_events(trips, hauls, rng)))
            yearly = hauls.groupby(hauls.start_time.dt.year)["hours"].sum()
            truth += [(year, trips.gear.code, hours) for year, hours in yearly.items()]
    table = pd.DataFrame(truth, columns=["year", "gear", "hours"]).groupby(["year", "gear"]).sum()
    table.round(3).to_csv(folder / "truth.csv", lineterminator="\n")


def _append(file: Any, columns: dict[str, Any]) -> None:
    rows = max(len(values) for values in columns.values() if not np.isscalar(values))
    table = pa.table({k: pa.repeat(v, rows) if np.isscalar(v) else v for k, v in columns.items()})
    if file.tell() == 0:
        file.write(f"{','.join(columns)}\n".encode())
    csv.write_csv(table, file, csv.WriteOptions(include_header=False, quoting_style="none"))


def _date_and_time(seconds: NDArray[Any]) -> tuple[pa.Array, pa.Array]:
    days, minutes = np.divmod(seconds.astype(np.int64) // 60, 1440)
    distinct, place = np.unique(days, return_inverse=True)
    iso = np.datetime_as_string(distinct.astype("datetime64[D]"))
    dates = pa.array([f"{day[8:]}/{day[5:7]}/{day[:4]}" for day in iso.tolist()])
    return dates.take(place), _CLOCK.take(minutes)


def _tacsat(trips: fleet.Voyages, pings: pd.DataFrame) -> dict[str, Any]:
    date, time = _date_and_time(pings.seconds.to_numpy())
    return {
        "VE_COU": sea.PORTS[trips.port].country,
        "VE_REF": trips.vessel,
        "SI_LATI": pings.lat,
        "SI_LONG": pings.lon,
        "SI_DATE": date,
        "SI_TIME": time,
        "SI_SP": pings.speed,
        "SI_HE": pings.heading,
    }


def _eflalo(trips: fleet.Voyages, events: pd.DataFrame) -> dict[str, Any]:
    port, gear, trip = sea.PORTS[trips.port], trips.gear, events.trip.to_numpy()
    columns = {
        "VE_REF": trips.vessel,
        "VE_COU": port.country,
        "VE_LEN": round(gear.length_m * trips.size**0.4, 1),
        "VE_KW": round(gear.kw * trips.size),
        "FT_REF": trip + 1,
    }
    for end, seconds in (("D", trips.seconds[trip, 0]), ("L", trips.seconds[trip, -1] + 59)):
        columns[f"FT_{end}HAR"] = port.name
        columns[f"FT_{end}DAT"], columns[f"FT_{end}TIME"] = _date_and_time(seconds)
    columns |= {
        "LE_ID": (events.trip + 1).astype(str) + f"-{gear.code}-" + events.rectangle,
        "LE_CDAT": _date_and_time(events.day.to_numpy("datetime64[s]"))[0],
        "LE_GEAR": gear.code,
        "LE_MSZ": gear.mesh_mm,
        "LE_RECT": events.rectangle,
        "LE_MET": gear.metier,
    }
    for species, price in fleet.EUR_PER_KG.items():
        columns[f"LE_KG_{species}"] = events[species]
        columns[f"LE_EURO_{species}"] = (events[species] * price).round(2)
    return columns


def _write_polygons(path: Path, features: list[tuple[dict[str, Any], Any]]) -> None:
    collection = {
        "type": "FeatureCollection",
        "description": "Simulated by geotrawl; not fit for an assessment.",
        "features": [
            {"type": "Feature", "properties": fields, "geometry": shapely.geometry.mapping(shape)}
            for fields, shape in features
        ],
    }
    path.write_text(json.dumps(collection), encoding="utf-8")


def _write_sea(folder: Path) -> None:
    harbours = [(port.name, port.lon, port.lat, 3) for port in sea.PORTS]
    table = pd.DataFrame(harbours, columns=["harbour", "lon", "lat", "range"])
    table.to_csv(folder / "harbours.csv", index=False, lineterminator="\n")
    _write_polygons(folder / "land.geojson", [({"name": "land"}, sea.land())])
    _write_polygons(folder / "closure.geojson", [({"name": "reserve"}, sea.CLOSURE)])
    _write_polygons(
        folder / "habitats.geojson",
        [
            ({"habitat": name, "median_longevity": sea.HABITAT_LONGEVITY[name]}, shape)
            for name, shape in sea.habitats().items()
        ],
    )
    grid = Grid.covering(sea.BOUNDS, 0.1)
    profile = {"driver": "GTiff", "count": 1, "dtype": "float32", "crs": "EPSG:4326"}
    with rasterio.open(
        folder / "depth.tif",
        "w",
        width=grid.columns,
        height=grid.rows,
        transform=grid.transform,
        **profile,
    ) as raster:
        raster.write(sea.depth_m(*np.meshgrid(grid.lon, grid.lat)).astype("float32"), 1)
        raster.set_band_description(1, "simulated depth (m)")
