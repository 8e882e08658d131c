"""Confidentiality: effort by too few vessels is taken out before anything else is made of it."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from geotrawl.core.arithmetic import Flags, Floats, Ints, ratio
from geotrawl.core.frames import numbers
from geotrawl.core.notes import Answer, Ledger, Question
from geotrawl.effort.scan import Scan
from geotrawl.grid.geodesy import KM_PER_NAUTICAL_MILE
from geotrawl.grid.overlay import EDGES
from geotrawl.gridding.keys import CubeKeys
from geotrawl.sources.settings import Source

_AMOUNTS = ["hours", "swept_km2"]

UNCOUNTED_VESSELS = Question(
    "confidential-uncounted",
    "{key}: some of its effort has no count of vessels, so confidentiality.min_vessels cannot be "
    "applied to it. Unless a column has that count (columns.vessels), is it already public?",
    (Answer("{key}.public", "true", "it is", settles=False),),
)


def ask_of_uncounted(scan: Scan, sources: Sequence[Source], ledger: Ledger) -> None:
    for number, source in enumerate(sources, 1):
        key = f"effort[{number}]"
        files = (file for file in scan.files if file.source == key and file.kind == "gridded")
        for file in () if getattr(source, "public", False) else files:
            boxes = file.spill.read(columns=("hours", "swept_km2", "vessels"))
            if (((boxes["hours"] > 0) | (boxes["swept_km2"] > 0)) & (boxes["vessels"] == 0)).any():
                ledger.say(UNCOUNTED_VESSELS, key=key)


@dataclass(frozen=True, eq=False)
class Withheld:
    """What may be said of the effort that was taken out."""

    least: int
    """The fewest vessels whose effort is published."""
    marks: pd.DataFrame
    """The `year`, `gear` and `place` of all that is withheld."""
    totals: pd.DataFrame
    """Its `hours` and `swept_km2` by `year` and `gear`; NaN if they are too few vessels'."""


@dataclass(frozen=True, eq=False)
class Census:
    """The sorted keys of the places, years and gears whose tracks have enough vessels, or not."""

    published: Ints
    hidden: Ints

    @classmethod
    def of(cls, counts: Sequence[pd.DataFrame], least: int) -> "Census":
        """`counts` have `source`, `vessel_group`, `key` and `vessels`."""
        if not counts:
            return cls(np.empty(0, int), np.empty(0, int))
        vessels = _least_vessels(pd.concat(counts), "key")
        keys, enough = vessels.index.to_numpy(), vessels.to_numpy() >= least
        return cls(keys[enough], keys[~enough])


def _least_vessels(counts: pd.DataFrame, by: str) -> pd.Series:
    """Return a lower bound: one vessel may be in several sources, and in several files of one."""
    by_group = counts.groupby([by, "source", "vessel_group"])["vessels"].max()
    return by_group.groupby([by, "source"]).sum().groupby(by).max()


def thin_boxes(boxes: pd.DataFrame, least: int) -> Flags:
    """Flag the rows of each box, year and gear that has a count of vessels, and too low a one."""
    most = boxes.groupby([*EDGES, "year", "gear"], observed=True)["vessels"].transform("max")
    return ((most > 0) & (most < least)).to_numpy()


def tally(
    records: pd.DataFrame, shown: Floats, hidden: Floats, vessel: np.ndarray | None, keys: CubeKeys
) -> pd.DataFrame:
    """Return, by `year_gear`, what is withheld and by how many vessels, and the rig of the rest."""
    width_m, swept = numbers(records, "width_m"), records["swept_km2"].to_numpy()
    towed_km = ratio(1000 * swept, width_m, 0.0) * shown
    timed = (towed_km > 0) & (records["hours"].to_numpy() > 0)
    table = pd.DataFrame(
        {
            "year_gear": keys.year_gear(records["year"].to_numpy(), keys.gear_places(records)),
            **{name: np.nan_to_num(records[name]) * hidden for name in _AMOUNTS},
            "towed_km": towed_km,
            "towed_km2": towed_km * width_m / 1000,
            "timed_km": towed_km * timed,
            "timed_hours": np.where(timed, records["hours"] * shown, 0.0),
        }
    )
    sums, own = table[shown + hidden > 0].groupby("year_gear").sum(), table["year_gear"][hidden > 0]
    if vessel is None:
        return sums.assign(vessels=records["vessels"][hidden > 0].groupby(own).max())
    return sums.assign(vessels=pd.Series(vessel)[hidden > 0].groupby(own).nunique())


def summarise_withheld(
    tallies: Sequence[pd.DataFrame], marks: Sequence[Ints], keys: CubeKeys, least: int
) -> Withheld:
    """`tallies` also have `source`, and `vessel_group`."""
    whole = pd.concat(tallies).reset_index()
    totals = whole.groupby("year_gear")[_AMOUNTS].sum()
    totals["vessels"] = _least_vessels(whole, "year_gear")
    totals = totals[totals["vessels"] > 0]
    # Rounded, so that not even the order of the sums leaves a trace.
    amounts = totals[_AMOUNTS].map(lambda x: float(f"{x:.6g}")).where(totals["vessels"] >= least)

    def labelled(year_gear: Ints) -> pd.DataFrame:
        year, gear = np.divmod(year_gear, keys.all_gears + 1)
        return pd.DataFrame({"year": year + keys.years[0], "gear": np.array(keys.gears)[gear]})

    place, year_gear = keys.unpack(np.unique(np.concatenate(marks)))
    table = labelled(totals.index.to_numpy()).join(amounts.reset_index(drop=True))
    return Withheld(least, labelled(year_gear).assign(place=place), table)


def published_fleet(
    fleet: pd.DataFrame, tallies: Sequence[pd.DataFrame], keys: CubeKeys
) -> pd.DataFrame:
    """Return the gears' mean widths and speeds as the published effort alone has them."""
    whole = pd.concat(tallies)
    sums = whole.groupby(whole.index % (keys.all_gears + 1)).sum(numeric_only=True)
    sums = sums.reindex(range(len(fleet))).set_axis(fleet.index)
    means = {
        "width_m": 1000 * sums["towed_km2"] / sums["towed_km"],
        "speed_kn": sums["timed_km"] / sums["timed_hours"] / KM_PER_NAUTICAL_MILE,
    }
    return fleet.assign(
        **{
            # An assumed value says nothing of any vessel.
            name: fleet[f"assumed_{name}"].fillna(mean.round(6))
            for name, mean in means.items()
        }
    )
