"""Every ping again, with what became of it, and the tracks as lines."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
import shapely

from geotrawl.analyses.records.clean import Records, in_groups, lot_catches
from geotrawl.core.arithmetic import Floats
from geotrawl.core.frames import (
    NO_TIME,
    changes,
    codes,
    is_time,
    labels,
    numbers,
    rows_of,
    texts,
    total,
)
from geotrawl.core.settings import name_key
from geotrawl.cube.schema import CATCH
from geotrawl.effort.accounts import Account
from geotrawl.effort.clean_files import CleanFile, share_of_catch
from geotrawl.effort.pings.tasks import PingGroup, PingJob
from geotrawl.grid.geodesy import wrap_longitude
from geotrawl.gridding.keys import NOT_ASSESSED, OTHER_PLACES, OTHER_YEARS
from geotrawl.gridding.placement import Placement

_TEXTS = ("vessel", "trip", "gear", "metier", "reason")
_AMOUNTS = ("hours", "swept_km2", *CATCH)
_ORDER = (
    *("vessel", "time", "lon", "lat", "speed", "trip", "gear", "metier", "fishing"),
    *("hours", "width_m", "swept_km2", *CATCH),
)

Groups = Mapping[str, Sequence[str]]


def _species_columns(groups: Groups) -> list[str]:
    return [f"{group}_{name}" for group in groups for name in CATCH]


def as_exported(pings: pd.DataFrame, records: Records, groups: Groups) -> pd.DataFrame:
    """Give any pings the export's columns and types. What does not fish has no effort."""
    table: dict[str, Any] = {n: np.array(texts(pings, n), object)[codes(pings, n)] for n in _TEXTS}
    spelling = {name_key(gear): gear for gear in records.scan.gears}
    gears = [spelling.get(name_key(gear), gear.upper()) for gear in texts(pings, "gear")]
    table["gear"] = np.array(gears, object)[codes(pings, "gear")]
    table = {name: pd.array(np.where(x == "", None, x), "string") for name, x in table.items()}
    time = pings["time"].to_numpy(np.int64)
    time = np.where(is_time(time), time, NO_TIME).view("datetime64[s]")
    table["time"] = pd.DatetimeIndex(time).tz_localize("UTC")
    table["fishing"] = fishing = numbers(pings, "is_fishing") == 1
    table |= {name: numbers(pings, name) for name in ("lon", "lat", "speed", "width_m")}
    species = _species_columns(groups)
    for name in (*_AMOUNTS, *species, "assessed_share"):
        table[name] = np.where(fishing, numbers(pings, name), 0.0)
    return pd.DataFrame(table)[[*_ORDER, *species, "assessed_share", "reason"]]


def labelled_pings(
    records: Records, groups: Groups, job: PingJob, group: PingGroup
) -> pd.DataFrame:
    """Return the pings of some vessels, by vessel and time."""
    account = Account(job.name, aside=[])
    at_sea, logbook = job.pings_at_sea(group, account)
    fishing, _ = at_sea.find_fishing(job.speed_bands, Account(job.name))
    facts = at_sea.facts(np.arange(len(fishing)), logbook)
    pings = at_sea.pings[["time", "lon", "lat"]].assign(**facts, speed=at_sea.speed_kn)
    pings["is_fishing"] = fishing
    reason = np.where(codes(facts, "gear") < 0, 1, 0)
    file = next((f for f in records.scan.files if f.name == job.fixes_file(group).stem), None)
    if file is not None:
        fixes = file.spill.read()
        found = {name: numbers(fixes, name) for name in _AMOUNTS} | _species(
            records, file, fixes, groups
        )
        found["assessed_share"] = share = assessed_share(records, file)
        for name, values in found.items():
            pings.loc[fishing, name] = values
        keys = records.effort.cube_keys
        beyond = keys.grid.locate(fixes["lon"].to_numpy(), fixes["lat"].to_numpy()) < 0
        reason[fishing] = np.select([share > 0, ~keys.holds_year(fixes), beyond], [0, 2, 3], 4)
    pings["reason"] = labels(["", "no gear", OTHER_YEARS, OTHER_PLACES, NOT_ASSESSED], reason)
    pings["rows"] = at_sea.own
    every = (rows_of(each, numbers(each, "rows") != 0) for each in (pings, *(account.aside or ())))
    tables = [as_exported(each, records, groups) for each in every]
    return pd.concat(tables).sort_values(["vessel", "time"], kind="stable", ignore_index=True)


def impossible_pings(records: Records, groups: Groups, job: PingJob) -> Iterator[pd.DataFrame]:
    """Yield the pings that were set aside as they were read."""
    for spill in job.aside:
        yield as_exported(spill.read(), records, groups)


def assessed_share(records: Records, file: CleanFile) -> Floats:
    """Return the share of each record's effort that is in the cube."""
    placed = Placement.load(records.effort.placement(file))
    return total(placed.entry_unit, placed.share, len(placed.unit) + 1)[placed.unit].round(12)


def _species(
    records: Records, file: CleanFile, fixes: pd.DataFrame, groups: Groups
) -> dict[str, Floats]:
    lot = fixes["lot"].to_numpy()
    by_lot = np.zeros((len(groups), len(CATCH), lot.max() + 1))
    if groups and file.shares is not None:
        for row, species, amounts in lot_catches(file, records.scan, np.arange(lot.max() + 1)):
            chosen, group = in_groups(species, groups)
            for place, name in enumerate(CATCH):
                np.add.at(by_lot[:, place], (group.codes, row[chosen]), amounts[name][chosen])
    values = by_lot.reshape(-1, lot.max() + 1)[:, lot] * share_of_catch(fixes, lot)
    return dict(zip(_species_columns(groups), values, strict=True))


def tow_lines(records: Records, file: CleanFile) -> tuple[pd.DataFrame, Any]:
    """Return each track's facts and its line. A lone ping's has no length."""
    fixes = file.spill.read()
    facts = rows_of(file.lots.read(), fixes["lot"].to_numpy())
    starts = ~fixes["joined"].to_numpy() | changes(codes(fixes, "vessel"))
    track, first = np.cumsum(starts) - 1, np.flatnonzero(starts)
    last = np.append(first[1:], len(fixes)) - 1
    lon, lat, time = (fixes[name].to_numpy() for name in ("lon", "lat", "time"))
    points = np.sort(np.append(np.arange(len(fixes)), first[first == last]))
    lon = wrap_longitude(lon, lon[first][track] - 180)
    lines = shapely.linestrings(lon[points], lat[points], indices=track[points])
    gears = np.array(records.scan.gears, object)[records.effort.cube_keys.gear_places(fixes)]
    dated = fixes["month"].to_numpy() > 0
    table = {
        **{
            n: np.array(texts(facts, n), object)[codes(facts, n)][first]
            for n in ("vessel", "trip", "metier")
        },
        "gear": gears[first],
        "year": fixes["year"].to_numpy(np.int32)[first],
        "start": np.where(dated, time, NO_TIME)[first].view("datetime64[s]"),
        "end": np.where(dated, time, NO_TIME)[last].view("datetime64[s]"),
        **{name: total(track, numbers(fixes, name)) for name in _AMOUNTS},
    }
    return pd.DataFrame(table), lines
