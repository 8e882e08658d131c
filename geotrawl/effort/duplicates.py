"""Sources add up, so effort that is given twice counts twice. This warns where it seems to be."""

from collections.abc import Mapping, Sequence
from itertools import combinations
from pathlib import Path

import numpy as np
import pandas as pd

from geotrawl.core.frames import DAY, changes, codes
from geotrawl.core.notes import Ledger, Note
from geotrawl.core.runner import Runner
from geotrawl.effort.clean_files import CleanFile
from geotrawl.sources.settings import Source

# Files that are cut at some hour share a day for each vessel.
_SHARE_OF_DAYS = 0.05

_COPIES = Note(
    "effort-copies",
    "warning",
    "{source} ({file}) and {other_source} ({other_file}) are the same data, which may count twice. "
    "Remove one.",
    public=("source", "other_source"),
)
_SHARED_DAYS = Note(
    "effort-shared-days",
    "warning",
    "{one} and {other} have the same vessels fishing on the same days ({days:,} vessel-days). "
    "Sources add up, so that effort may count twice. Give each trip once; pings that are listed in "
    "one block's `path` merge into one track.",
    public=("one", "other"),
)


def warn_of_copies(sources: Sequence[Source], hashes: Mapping[Path, str], ledger: Ledger) -> None:
    """Warn of tables with the same bytes that are read in the same way.

    Repeats of pings and log events are found row by row instead.
    """
    seen: dict[tuple[str, str], tuple[str, str]] = {}
    for number, source in enumerate(sources, 1):
        if source.kind not in ("gridded", "tows"):
            continue
        name, reading = f"effort[{number}]", repr(source.model_dump(exclude={"path"}))
        for path in source.path:
            first, file = seen.setdefault((hashes[path], reading), (name, path.name))
            if (first, file) != (name, path.name):
                ledger.say(
                    _COPIES, source=first, file=file, other_source=name, other_file=path.name
                )


def warn_of_shared_days(files: Sequence[CleanFile], runner: Runner, ledger: Ledger) -> None:
    """Warn of vessels that fish on the same days in two sources, such as VMS and AIS."""
    tracked = [file for file in files if file.is_tracked]
    days: dict[str, list[pd.DataFrame]] = {file.source: [] for file in tracked}
    if len(days) < 2:
        return
    for file, found in zip(tracked, runner.map("Comparing sources", _days, tracked), strict=True):
        days[file.source].append(found)
    whole = {source: pd.concat(found) for source, found in days.items()}
    for one, other in combinations(whole, 2):
        both = len(whole[one].merge(whole[other]))
        if both > _SHARE_OF_DAYS * min(len(whole[one]), len(whole[other])):
            ledger.say(_SHARED_DAYS, one=one, other=other, days=both)


def _days(file: CleanFile) -> pd.DataFrame:
    """Return each known vessel's fishing days."""
    fixes = file.spill.read(columns=["vessel", "time", "month"])
    vessel, day = codes(fixes, "vessel"), fixes["time"].to_numpy() // DAY
    known = (vessel >= 0) & (fixes["month"].to_numpy() > 0)
    rows = np.flatnonzero(known & (changes(vessel) | changes(day)))
    names = fixes["vessel"].iloc[rows].astype(str)
    return pd.DataFrame({"vessel": names, "day": day[rows]}).drop_duplicates()
