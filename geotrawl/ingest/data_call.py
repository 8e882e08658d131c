"""The ICES data call's tables from the clean effort, with what there is to say of them."""

from functools import partial

import pandas as pd

from geotrawl.case import Column
from geotrawl.effort.columns import rows_of
from geotrawl.effort.data_call import checks, tables
from geotrawl.effort.settings import DataCallSettings
from geotrawl.errors import listing
from geotrawl.grid.region import Region
from geotrawl.ingest.scan import Scan
from geotrawl.ingest.scanned import CleanFile
from geotrawl.ledger import Ledger
from geotrawl.library.countries import country_code
from geotrawl.products import Summary
from geotrawl.readers.whole_tables import read_table
from geotrawl.runtime.runner import Runner

REJECTED = "data_call_rejected"
_METIERS = Column("metier", str, ("metier_level6", "MetierL6", "LE_MET", "Key"))


def _sum_pings(region: Region, part: CleanFile) -> pd.DataFrame:
    fixes = part.spill.read()
    facts = rows_of(part.lots.read(), fixes["lot"].to_numpy())
    return tables.sum_pings(fixes, facts, region)


def make_data_call(scan: Scan, call: DataCallSettings, region: Region, runner: Runner) -> Summary:
    """Return the tables, and the list of their rows that ICES would reject."""
    summary, country = Summary(), country_code(call.country)
    of_pings = [part for part in scan.parts if part.kind == "pings"]
    pings = runner.map("Summing the data call", partial(_sum_pings, region), of_pings)
    made = tables.data_call_tables(pings, scan.table_2, scan.vessels.countries, country)
    metiers = None
    if call.metiers is not None:
        metiers = set(read_table(call.metiers, [_METIERS], "data_call.metiers")["metier"])
    rejected = []
    for number, table in made.items():
        faults = checks.faults(table, metiers)
        reason = checks.reasons(faults)
        listed = tables.rejected_rows(number, table.assign(reason=reason)[reason != ""])
        rejected.append(listed)
        if len(listed):
            counts = faults.sum()
            summary.ledger.warn(
                f"Data call table {number}: ICES would reject {len(listed):,} of its "
                f"{len(table):,} rows ({listed['hours'].sum():,.0f} h, "
                f"{listed['landings_kg'].sum():,.0f} kg) for an empty mandatory field or an "
                "invalid code: "
                f"{listing((f'{name} in {n:,}' for name, n in counts[counts > 0].items()), 15)}. "
                f"They are {'left out, and ' * call.leave_out_rejected}listed in {REJECTED}.csv."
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
            ledger.warn(f"Data call table {number} is not written, as it needs {needs}.")
    if not made:
        return
    ledger.warn(
        "This folder is not for publication. Its data call tables are for submission: they are not "
        "masked, and hold all clean records, whatever the region and the years."
    )
    if others := sorted({p.source for p in scan.parts if p.kind in ("tows", "gridded")}):
        ledger.warn(
            f"The data call leaves out {listing(others)}, as it has no place for tows or gridded "
            "effort."
        )
    flags = {flag for table in made.values() for flag in table["CountryCode"].unique()} - {country}
    written = {flag for flag in scan.vessels.countries.values() if country_code(flag) in flags}
    if written:
        ledger.warn(
            f"The data call of {country} also holds vessels of {listing(sorted(written))}, under "
            "their own CountryCode. To leave them out, select the flag with where."
        )
    if 1 in made and made[1]["AveragekW count"].between(1, made[1]["NumberOfRecords"] - 1).any():
        ledger.warn(
            "Data call table 1: some rows hold vessels with and without a known power, so their "
            "kWFishingHour is too low. tracks.vessel_register can supply it."
        )
