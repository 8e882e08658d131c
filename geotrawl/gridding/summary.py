"""The final accounts of the rows, and how far the cube's effort and β can be trusted."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from geotrawl.core.arithmetic import Floats
from geotrawl.core.errors import InputError
from geotrawl.core.notes import READ, USED, Answer, Ledger, Note, Question
from geotrawl.cube.products import Summary
from geotrawl.effort.accounts import Account, list_reasons, reasons_for
from geotrawl.effort.duplicates import COPY
from geotrawl.effort.gear_usage import warn_of_lookalikes
from geotrawl.effort.logbooks.tasks import ELSEWHERE
from geotrawl.effort.pings.cleaning import REPEAT
from geotrawl.effort.pings.fixes import IN_HARBOUR
from geotrawl.effort.scan import Scan
from geotrawl.gridding.borrowing import BORROWED
from geotrawl.gridding.keys import (
    ALL_LAND,
    NOT_ASSESSED,
    NOT_COVERED,
    OTHER_PLACES,
    OTHER_YEARS,
    WITHHELD,
)
from geotrawl.gridding.lines import warn_of_rounding
from geotrawl.gridding.redaction import redacted
from geotrawl.gridding.settings import CubeSettings
from geotrawl.gridding.store import CREDIBLE_SAR
from geotrawl.gridding.tasks import Gridded
from geotrawl.sources.gridded import CONFIDENTIAL, NO_VALUE
from geotrawl.sources.intake import NOT_WANTED
from geotrawl.sources.pings import NOT_A_VESSEL
from geotrawl.sources.ships import OTHER_SHIP
from geotrawl.sources.species_rows import FURTHER_SPECIES

# Rows that are set aside for these reasons are no sign of a fault in the data.
_ROUTINE = (
    OTHER_PLACES,
    NOT_ASSESSED,
    OTHER_YEARS,
    NOT_WANTED,
    OTHER_SHIP,
    COPY,
    NO_VALUE,
    CONFIDENTIAL,
    NOT_A_VESSEL,
    IN_HARBOUR,
    REPEAT,
    ELSEWHERE,
    FURTHER_SPECIES,
    WITHHELD,
)
_WORRYING_SHARE, _MUCH_OVERSWEPT = 0.05, 0.25


def summarise_gridding(
    scan: Scan,
    settings: CubeSettings,
    gridded: Sequence[Gridded],
    totals: pd.DataFrame,
    default_beta: float | Floats | None,
) -> Summary:
    """`totals` are the cube's, by year. Raises `InputError` if the cube holds nothing."""
    accounts = [account for each in gridded for account in each.accounts]
    whole = scan.account.blank()
    whole.merge(scan.account, *accounts)
    if not any(account.used_rows for account in accounts):
        reasons = "; ".join(
            list_reasons(reasons_for(whole.ledger, name)).text for name in scan.titles
        )
        raise InputError(
            f"region: there is no effort at sea inside its bounds and years ({reasons}). Check "
            "region.bounds, region.boundary, region.years and region.land."
        )
    _note_losses(scan, whole.ledger)
    warn_of_lookalikes(scan.gears, whole.ledger)
    summary = _of_the_records(scan, whole)
    if settings.confidentiality.min_vessels > 1:
        summary = redacted(summary)

    # What follows is said of the cube, which holds nothing that is withheld.
    ledger, sums = summary.ledger, totals.sum()
    _note_beta(sums, settings, default_beta, ledger)
    _note_extremes(totals, settings.aggregation.allow_overswept, ledger)
    blurred_km2 = sum(each.blurred_km2 for each in gridded)
    warn_of_rounding(blurred_km2, sums["held_km2"], settings.aggregation.dither, ledger)
    if borrowed_km2 := sum(each.borrowed_km2 for each in gridded):
        ledger.say(BORROWED, share=borrowed_km2 / sums["swept_km2"])
    return summary


def _of_the_records(scan: Scan, whole: Account) -> Summary:
    """Return what is said of the rows themselves, be they withheld or not."""
    tables, ledger = dict(scan.summary.tables), whole.ledger
    if whole.listing:
        columns = ["source", "file", "line", "reason"]
        listed = pd.concat(whole.listed or [pd.DataFrame(columns=columns)])
        listed = listed.sort_values(columns[:3], ignore_index=True)
        tables["set_aside"] = listed.assign(source=listed["source"].map(scan.titles))
    findings = _findings(scan, ledger)
    counts = {
        (title, reason): amounts
        for name, title in scan.titles.items()
        for (source, reason), amounts in ledger.counts.items()
        if source == name
    }
    return replace(
        scan.summary, tables=tables, findings=findings, ledger=Ledger(ledger.notes, counts)
    )


_MOSTLY_LOGBOOKS = Note(
    "hours-from-logbooks",
    "warning",
    "{share:.0%} of the hours come from logbook trips without tracks. If the pings cover only some "
    "vessels or dates, consider tracks.trips_without_pings = false.",
)


def _findings(scan: Scan, ledger: Ledger) -> list[str]:
    read, used = (
        sum(ledger.counts[name, label][0] for name in scan.titles) for label in (READ, USED)
    )
    used += sum(reasons_for(ledger, name).get(FURTHER_SPECIES, 0) for name in scan.titles)
    text = f"Of {read:,} rows of effort, {used:,} are used."
    tracked = {file.source for file in scan.files if file.is_tracked}
    hours = {name: ledger.counts[name, USED][1] for name in scan.titles}
    loose = sum(amount for name, amount in hours.items() if name not in tracked)
    if tracked and loose:
        text += f" {loose / sum(hours.values()):.1%} of the hours have no tracks."
        logbooks = {file.source for file in scan.files if file.kind == "logbooks"}
        if (share := sum(hours[name] for name in logbooks) / sum(hours.values())) > 0.25:
            ledger.say(_MOSTLY_LOGBOOKS, share=share)
    return [text]


_MANY_SET_ASIDE = Note(
    "rows-set-aside",
    "warning",
    "{source}: many rows are set aside ({reasons}).",
    public=("source",),
)
_BLANK_ROWS = Note(
    "rows-without-effort",
    "assumed",
    "{source}: {rows:,} rows give no effort, and count as unfished where covered.",
    public=("source",),
)
_ON_LAND = Note(
    "rows-all-land",
    "warning",
    "{source}: {rows:,} rows with {hours:,.0f} hours lie in cells that region.land covers wholly, "
    "and are set aside.",
    public=("source",),
)
_UNCOVERED = Note(
    "rows-not-covered",
    "warning",
    "{source}: {rows:,} rows and {hours:,.0f} hours lie on ground that no source covers, and are "
    "set aside. Check `covers`.",
    public=("source",),
)


def _note_losses(scan: Scan, ledger: Ledger) -> None:
    for name in scan.titles:
        ledger.count(name, USED, 0)
        reasons = reasons_for(ledger, name)
        faults = {reason: rows for reason, rows in reasons.items() if reason not in _ROUTINE}
        faulty, used = sum(faults.values()), ledger.counts[name, USED][0]
        if faulty > _WORRYING_SHARE * (used + faulty):
            ledger.say(_MANY_SET_ASIDE, source=name, reasons=list_reasons(faults))
        if blank := reasons.get(NO_VALUE):
            ledger.say(_BLANK_ROWS, source=name, rows=blank)
        rows, hours, _ = ledger.counts.get((name, ALL_LAND), (0, 0.0, 0.0))
        if rows or hours:
            ledger.say(_ON_LAND, source=name, rows=rows, hours=hours)
        rows, hours, _ = ledger.counts.get((name, NOT_COVERED), (0, 0.0, 0.0))
        if rows or hours >= 0.5:
            ledger.say(_UNCOVERED, source=name, rows=rows, hours=hours)


_NOTHING_SWEPT = Note(
    "nothing-swept",
    "warning",
    "Nothing sweeps the seabed, so no model will show any effect of fishing.",
)
_DEFAULT_BETA = Note(
    "beta-default",
    "assumed",
    "β is assumed to be {value} for the {share:.1%} of the swept area that no track measures "
    "(aggregation.default_beta).",
    public=("value",),
)
_TYPICAL_BETA = Note(
    "beta-typical",
    "assumed",
    "For the {share:.1%} of the swept area that no track measures, β within each cell of the "
    "source is assumed to be typical of other fleets on cells of that size, and its clumps to last "
    "(aggregation.default_beta).",
)
_GIVEN_BETA = Note(
    "beta-given", "assumed", "β is the source's own for {share:.1%} of the swept area."
)
_SUBCELL_BETA = Note(
    "beta-from-subcells",
    "assumed",
    "β comes from ping counts in sub-cells of {subcell_m:g} m, which miss any lanes narrower than "
    "that.",
    public=("subcell_m",),
)
_ROUGH_PIXELS = Note(
    "beta-rough-pixels",
    "warning",
    "The pixels miss or misplace {share:.0%} of the tracks' swept area, so β and the untrawled "
    "share are rough. Lower aggregation.pixel_m, and check whether the positions are coarsely "
    "rounded.",
)


def assumed_share(sums: pd.Series) -> float:
    """Return the share of the swept area whose β is the default, unless that is negligible."""
    known = sums["measured_km2"] + sums["paired_km2"] + sums["given_km2"]
    share = 1 - known / sums["swept_km2"] if sums["swept_km2"] else 0.0
    return float(share) if share > 1e-3 else 0.0


def _note_beta(
    sums: pd.Series, settings: CubeSettings, default_beta: float | Floats | None, ledger: Ledger
) -> None:
    """Say how much of the swept area has a measured β, and where the rest has its β from."""
    swept = sums["swept_km2"]
    if not swept:
        ledger.say(_NOTHING_SWEPT)
        return
    if (assumed := assumed_share(sums)) and default_beta is None:
        ledger.say(_TYPICAL_BETA, share=assumed)
    elif assumed:
        is_map = isinstance(default_beta, np.ndarray) and default_beta.ndim > 0
        value = "as mapped (0 where unknown)" if is_map else f"{default_beta:g}"
        ledger.say(_DEFAULT_BETA, value=value, share=assumed)
    if sums["given_km2"]:
        ledger.say(_GIVEN_BETA, share=sums["given_km2"] / swept)
    aggregation, held = settings.aggregation, sums["held_km2"]
    if aggregation.estimator == "pings" and held:
        ledger.say(_SUBCELL_BETA, subcell_m=aggregation.subcell_m)
    elif held and aggregation.widen:
        at_pings = settings.tracks.allocation == "pings"
        missed = abs(sums["pixel_km2"] - held) if at_pings else sums["misplaced_km2"]
        if missed > 0.2 * held:
            ledger.say(_ROUGH_PIXELS, share=missed / held)


_OVERSWEPT = Note(
    "cells-overswept",
    "warning",
    "One gear sweeps a cell over {limit} times in a year (cases: {cases:,.0f}). Look at the sar "
    "maps for a harbour, a sliver of sea on a coast, a wrong unit, or a code such as 9999.",
    public=("limit",),
)
_MOSTLY_OVERSWEPT = Question(
    "much-overswept",
    "{share:.0%} of the swept area lies in cells that one gear sweeps over {limit} times a year. "
    "That comes of a wrong unit, a code such as 9999, or vessels in a harbour. Is it real?",
    (
        Answer("effort.units.hours", '"min"', "the hours are minutes", settles=False),
        Answer("aggregation.allow_overswept", "true", "it is real", settles=False),
    ),
)


def _note_extremes(totals: pd.DataFrame, allowed: bool, ledger: Ledger) -> None:
    km2 = totals["overswept_km2"].sum()
    if not allowed and km2 > _MUCH_OVERSWEPT * totals["swept_km2"].sum():
        ledger.say(_MOSTLY_OVERSWEPT, limit=CREDIBLE_SAR, share=km2 / totals["swept_km2"].sum())
    if overswept := totals["overswept"].sum():
        ledger.say(_OVERSWEPT, limit=CREDIBLE_SAR, cases=overswept)
