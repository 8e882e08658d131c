"""Simulated effort under headings that mean nothing, or are in another language, among decoys."""

from collections import Counter

import numpy as np
import pandas as pd
import pytest

from geotrawl.core.errors import InputError
from geotrawl.drafting.recognise import recognise
from geotrawl.grid.geodesy import box_area_km2
from tests.support.commands import command

SEAS = [(3.0, 55.5), (-7.5, 50.3), (15.2, 43.0), (-68.0, 41.0), (18.5, 55.6), (172.5, -44.9)]
NAMES = ("vessel", "time", "lon", "lat", "speed", "heading", "gear", "year", "hours")
OF_TOWS = ("start_time", "end_time", "start_lon", "start_lat", "end_lon", "end_lat")
WORDS = [
    "Fahrzeug Zeitpunkt Länge Breite Fahrt Kurs Fanggerät Jahr Fangstunden Anfang Ende",
    "Navire Horodatage Longitude Latitude Vitesse Cap Engin Année Heures Début Fin",
    "Buque Fecha Longitud Latitud Velocidad Rumbo Arte Año Horas Inicio Final",
    "Alus Aika Pituusaste Leveysaste Nopeus Suunta Pyydys Vuosi Tunnit Alku Loppu",
    "Statek Czas Długość Szerokość Prędkość Kurs Narzędzie Rok Godziny Początek Koniec",
    "Судно Время Долгота Широта Скорость Курс Орудие Год Часы Начало Конец",
]


def voyages(random, steps, minutes):
    """Yield each vessel's winding track, on which it tows and steams by turns."""
    lon, lat = SEAS[random.integers(len(SEAS))]
    style = random.choice(["2190{:05}", "NLD20{:07}", "Boat {}", "{}"])
    for number in random.choice(900, random.integers(2, 7), replace=False):
        knots = np.where((np.arange(steps) + number) // 8 % 3, 3.2, 9.0) + random.normal(
            0, 0.3, steps
        )
        course = (random.uniform(0, 360) + np.cumsum(random.normal(12, 15, steps))) % 360
        step = knots * minutes / 3600
        north = np.cumsum(step * np.cos(np.radians(course))) + random.normal(0, 0.1)
        east = np.cumsum(step * np.sin(np.radians(course))) / np.cos(np.radians(lat))
        start = pd.Timestamp("2021-05-13") + pd.Timedelta(minutes=int(random.integers(600)))
        yield pd.DataFrame(
            {
                "vessel": style.format(number),
                "time": start + pd.to_timedelta(np.arange(steps) * minutes, "min"),
                "lon": (lon + east + random.normal(0, 0.1)).round(5),
                "lat": (lat + north).round(5),
                "speed": knots.round(1),
                "heading": course.round(),
                "gear": random.choice(["OTB", "TBB"]),
            }
        )


def simulated_pings(random):
    frame = pd.concat(voyages(random, 60, random.choice([5, 15, 60])))
    frame = frame.sort_values("time") if random.random() < 0.5 else frame
    return frame.drop(columns=["heading"] * (random.random() < 0.3))


def simulated_tows(random):
    tracks = list(voyages(random, 90, 60))
    starts, ends = (pd.concat(t[n::2][["time", "lon", "lat"]] for t in tracks) for n in (0, 1))
    own = pd.concat(track[::2][["gear", "speed"]] for track in tracks)
    parts = own, starts.add_prefix("start_"), ends.add_prefix("end_")
    frame = pd.concat([part.reset_index(drop=True) for part in parts], axis=1)
    return frame[frame.pop("speed") < 5]


def simulated_gridded(random):
    """Return hours by cell, two times in three with the swept area and its ratio, as ICES's."""
    (lon, lat), size = SEAS[random.integers(len(SEAS))], random.choice([0.05, 0.1])
    x, y = np.divmod(random.choice(144, 100, replace=False), 12)
    frame = pd.DataFrame({"lon": lon + (x + 0.5) * size, "lat": lat + (y + 0.5) * size}).round(4)
    frame = frame.assign(year=random.choice([2019, 2020], 100), gear="OTB")
    frame["hours"] = random.lognormal(3, 1.3, 100).round(2)
    if random.random() < 2 / 3:
        frame["swept_km2"] = (frame["hours"] * random.uniform(0.4, 0.8, 100)).round(3)
        area = box_area_km2(
            frame["lat"].to_numpy() - size / 2, frame["lat"].to_numpy() + size / 2, size
        )
        frame["sar"] = (frame["swept_km2"] / area).round(4)
    return frame


def disguised(frame, random):
    """Return the table as it is saved, and the heading that each name has in it."""
    size = len(frame)
    decoys = {
        "row": np.arange(size),
        "depth": random.uniform(20, 89, size).round(1),
        "temperature": random.normal(11, 2, size).round(2),
        "quality": random.integers(1, 4, size),
        "port": random.choice(["Urk", "Skagen", "Vigo"], size),
        "empty": np.nan,
        "noise": random.uniform(0, 60, size).round(4),
    }
    frame = frame.assign(**{name: decoys[name] for name in random.choice(list(decoys), 3, False)})
    letters = list("bcdfgjkmpqvwxz")
    headings = {name: "".join(random.choice(letters, 6)) for name in frame}
    if random.random() < 0.5:
        *words, start, end = random.choice(WORDS).split()
        headings |= dict(zip(NAMES, words, strict=True))
        for name in OF_TOWS:
            which, what = name.split("_")
            headings[name] = f"{headings[what]} {start if which == 'start' else end}"
    return frame[random.permutation(frame.columns)].rename(columns=headings), headings


def outcome(folder, kind, seed):
    random = np.random.default_rng([seed, len(kind)])
    frame = globals()[f"simulated_{kind}"](random)
    table, headings = disguised(frame, random)
    stamps = str(random.choice(["%Y-%m-%d %H:%M:%S", "%d/%m/%Y %H:%M"]))
    path = folder / f"{kind}{seed}.csv"
    table.to_csv(path, sep=random.choice([",", ";", "\t"]), index=False, date_format=stamps)
    try:
        (finding,) = recognise(path)
    except InputError:
        return "asked"
    if finding.reading and finding.reading.doubts:
        return "asked"
    found = {n: table.columns[at[0]] for n, at in finding.reading.found.items()}
    # A course only shapes the track between pings, and one measure of effort is enough.
    needed = set(frame) - {"heading", "hours", "swept_km2", "sar"}
    wrong = {name for name in {*found, *needed} if found.get(name) != headings.get(name)}
    wrong |= set(found) - set(frame) | set(finding.reading.units)
    return f"{path.name}: {finding.role} {wrong}" if wrong or finding.role != kind else "right"


def test_nine_in_ten_are_read_without_a_question_and_none_wrongly(tmp_path):
    kinds = ("pings", "tows", "gridded")
    outcomes = Counter(outcome(tmp_path, kind, seed) for kind in kinds for seed in range(30))
    assert set(outcomes) <= {"right", "asked"}
    assert outcomes["right"] >= 0.9 * outcomes.total()


@pytest.mark.parametrize("stated", ["vessel_per_file = true", 'columns = { vessel = "gear" }'])
def test_a_pipeline_that_takes_a_fleet_for_one_vessel_is_stopped(tmp_path, stated):
    frame = pd.concat(voyages(np.random.default_rng(1), 60, 15)).assign(gear="OTB")
    frame.rename(columns={"vessel": "qx"}).to_csv(tmp_path / "pings.csv", index=False)
    (tmp_path / "p.toml").write_text(f'[[effort]]\nkind = "pings"\npath = "pings.csv"\n{stated}\n')
    assert "columns.vessel=qx" in command(tmp_path, "run p.toml", 2)
