"""The ICES data call's tables from the clean effort, and the rows that ICES would reject."""

import re
from collections.abc import Collection
from functools import partial

import numpy as np
import pandas as pd

from geotrawl.analyses.declaration import Analysis, Scene, Study
from geotrawl.core.columns import Column, Kind
from geotrawl.core.frames import rows_of
from geotrawl.core.notes import Ledger, Note
from geotrawl.core.runner import Runner
from geotrawl.cube.products import Summary
from geotrawl.effort import data_call as tables
from geotrawl.effort.pings.tasks import PingGroup, PingJob
from geotrawl.effort.scan import Scan
from geotrawl.effort.settings import DataCallSettings
from geotrawl.grid.region import Region
from geotrawl.io.whole_tables import read_table
from geotrawl.library.countries import country_code, is_country

_GEARS = (
    "DIV|DRB|DRH|FOO|FPN|FPO|FWR|FYK|GES|GNC|GND|GNS|GTN|GTR|HMD|HMP|HMS|LA|LH|LHM|LHP|LLD|LLS|LN|"
    "LTL|MIS|OTB|OTM|OTT|PS|PTB|PTM|SB|SDN|SPR|SSC|SV|SX|TBB"
)
_TARGETS = "ANA|CAT|CEP|CRU|DEF|DES|DWF|DWS|FIF|FWS|LPF|MCD|MCF|MDD|MIS|MOL|MPD|SLP|SPF|SWD"
_LEVEL_6 = re.compile(rf"({_GEARS})_({_TARGETS})_(0|(>=|>|<)\d+|\d+-\d+)_[0-4]_\d+|HMP_MOL_0_0")
_SOUTHERN_LIMIT = 30

_MANDATORY = (
    "ICESrectangle", "MetierL4", "MetierL5", "MetierL6", "VesselLengthRange", "AverageFishingSpeed",
    "AverageVesselLength", "AveragekW", "kWFishingHour", "TotWeight",
)  # fmt: skip


def is_level_6(code: str) -> bool:
    """Whether a code has the form, gear and target of a métier such as OTB_DEF_70-99_0_0."""
    return bool(_LEVEL_6.fullmatch(code))


def faults(table: pd.DataFrame, metiers: Collection[str] | None) -> pd.DataFrame:
    """Flag the rows of a table, in a column for each reason to reject them.

    Table 1 also has the `lat` of its C-squares. `metiers` are the valid ones, if they are known.
    """
    found = {f"no {name}": table[name].isna() for name in _MANDATORY if name in table}
    if "lat" in table:
        found[f"south of {_SOUTHERN_LIMIT}°N"] = table["lat"] < _SOUTHERN_LIMIT
    is_metier = is_level_6 if metiers is None else metiers.__contains__
    for name, is_valid in (("MetierL6", is_metier), ("CountryCode", is_country)):
        wrong = [code for code in table[name].dropna().unique() if not is_valid(code)]
        found[f"invalid {name}"] = table[name].isin(wrong)
    return pd.DataFrame(found)


def reasons(flags: pd.DataFrame) -> pd.Series:
    """Return each row's `faults` as one text, which is empty if it has none."""
    number = flags.to_numpy() @ (1 << np.arange(flags.shape[1]))
    _, first, place = np.unique(number, return_index=True, return_inverse=True)
    texts = ["; ".join(flags.columns[row]) for row in flags.to_numpy()[first]]
    return pd.Series(np.array(texts, object)[place], flags.index)


REJECTED = "data_call_rejected"
_METIERS = Column("metier", Kind.LABEL, ("metier_level6", "MetierL6", "LE_MET", "Key"))

ROWS_REJECTED = Note(
    "data-call-rejected",
    "warning",
    "Data call table {table}: ICES would reject {rejected:,} of its {rows:,} rows ({hours:,.0f} h, "
    "{kg:,.0f} kg) for an empty mandatory field or an invalid code: {faults:list 15}. They are "
    "{fate} in data_call_rejected.csv.",
    ("table", "fate"),
)
NO_TABLE = Note(
    "data-call-no-table",
    "warning",
    "Data call table {table} is not written, as it needs {needs}.",
    ("table", "needs"),
)
NOT_PUBLIC = Note(
    "data-call-private",
    "warning",
    "The data call's tables are for submission only: they are not masked, and hold all clean "
    "records, whatever the region and the years. With min_vessels, they are in the private folder "
    "beside this one.",
)
SOURCES_LEFT_OUT = Note(
    "data-call-sources",
    "warning",
    "The data call leaves out {sources:list}, as it has no place for tows or gridded effort.",
)
OTHER_FLAGS = Note(
    "data-call-flags",
    "warning",
    "The data call of {country} also holds vessels of {flags:list}, under their own CountryCode. "
    "To leave them out, select the flag with where.",
)
SOME_POWER = Note(
    "data-call-power",
    "warning",
    "Data call table 1: some rows hold vessels with and without a known power, so their "
    "kWFishingHour is too low. tracks.vessel_register can supply it.",
)


class DataCall(Analysis[DataCallSettings]):
    name = key = "data_call"
    settings_type = DataCallSettings
    scope = "data"
    shows_vessels = True

    def summarise(self, study: Study, scene: Scene) -> Summary:
        return make_data_call(study.setup.scan, self.settings, study.setup.region, study.runner)


def _sum_pings(region: Region, task: tuple[PingJob, PingGroup]) -> list[pd.DataFrame]:
    fixes, lots = task[0].fixes_as_ices(task[1])
    if fixes is None:
        return []
    return [tables.sum_pings(fixes, rows_of(lots, fixes["lot"].to_numpy()), region)]


def make_data_call(scan: Scan, call: DataCallSettings, region: Region, runner: Runner) -> Summary:
    """Return the tables, and the list of their rows that ICES would reject."""
    summary, country = Summary(), country_code(call.country)
    groups = [(job, group) for job in scan.ping_jobs for group in job.groups]
    sums = runner.map("Summing the data call", partial(_sum_pings, region), groups)
    pings = [table for each in sums for table in each]
    made = tables.data_call_tables(pings, scan.table_2, scan.vessels.countries, country)
    metiers = None
    if call.metiers is not None:
        metiers = set(read_table(call.metiers, [_METIERS], "data_call.metiers")["metier"])
    rejected = []
    for number, table in made.items():
        flags = faults(table, metiers)
        reason = reasons(flags)
        listed = tables.rejected_rows(number, table.assign(reason=reason)[reason != ""])
        rejected.append(listed)
        if len(listed):
            counts = flags.sum()
            summary.ledger.say(
                ROWS_REJECTED,
                table=number,
                rejected=len(listed),
                rows=len(table),
                hours=listed["hours"].sum(),
                kg=listed["landings_kg"].sum(),
                faults=[f"{name} in {rows:,}" for name, rows in counts[counts > 0].items()],
                fate="left out, and listed" if call.leave_out_rejected else "listed",
            )
        kept = table[reason == ""] if call.leave_out_rejected else table
        summary.tables[f"data_call_table_{number}"] = tables.as_submitted(number, kept)
    if made:
        summary.tables[REJECTED] = pd.concat(rejected, ignore_index=True)
    _note_scope(made, scan, country, summary.ledger)
    return summary


def _note_scope(made: dict[int, pd.DataFrame], scan: Scan, country: str, ledger: Ledger) -> None:
    for number, needs in ((1, "fishing pings"), (2, "logbooks")):
        if number not in made:
            ledger.say(NO_TABLE, table=number, needs=needs)
    if not made:
        return
    ledger.say(NOT_PUBLIC)
    if others := sorted({f.source for f in scan.files if f.kind in ("tows", "gridded")}):
        ledger.say(SOURCES_LEFT_OUT, sources=others)
    flags = {flag for table in made.values() for flag in table["CountryCode"].unique()} - {country}
    written = {flag for flag in scan.vessels.countries.values() if country_code(flag) in flags}
    if written:
        ledger.say(OTHER_FLAGS, country=country, flags=sorted(written))
    if 1 in made and made[1]["AveragekW count"].between(1, made[1]["NumberOfRecords"] - 1).any():
        ledger.say(SOME_POWER)
