"""How far the gridded effort can be trusted: the final accounts, and warnings about them."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from geotrawl.core.arithmetic import Floats
from geotrawl.core.errors import InputError
from geotrawl.core.notes import READ, USED, Ledger
from geotrawl.core.settings import name_key
from geotrawl.core.wording import listing
from geotrawl.cube.products import Summary
from geotrawl.effort.accounts import Account
from geotrawl.effort.logbooks.tasks import ELSEWHERE
from geotrawl.effort.pings.cleaning import REPEAT
from geotrawl.effort.pings.fixes import IN_HARBOUR
from geotrawl.effort.scan import Scan
from geotrawl.effort.scan_notes import list_reasons, reasons_for
from geotrawl.effort.settings import EffortSettings
from geotrawl.gridding.keys import (
    ALL_LAND,
    NOT_ASSESSED,
    NOT_COVERED,
    OTHER_PLACES,
    OTHER_YEARS,
    WITHHELD,
)
from geotrawl.gridding.redaction import redacted
from geotrawl.gridding.store import CREDIBLE_SAR
from geotrawl.sources.gridded import NO_VALUE
from geotrawl.sources.intake import NOT_WANTED
from geotrawl.sources.pings import NOT_A_VESSEL
from geotrawl.sources.species_rows import FURTHER_SPECIES

_ROUTINE = (
    OTHER_PLACES,
    NOT_ASSESSED,
    OTHER_YEARS,
    NOT_WANTED,
    NO_VALUE,
    NOT_A_VESSEL,
    IN_HARBOUR,
    REPEAT,
    ELSEWHERE,
    FURTHER_SPECIES,
    WITHHELD,
)
_WORRYING_SHARE = 0.05


@dataclass
class Doubts:
    """The effort of one part whose place or β is less sure than it looks."""

    thinly_guided_hours: float = 0.0
    blurred_km2: float = 0.0
    averaged_km2: float = 0.0
    finest_deg: float = np.inf
    uncounted: bool = False
    """Whether confidentiality cannot be applied to some of it."""


def summarise_gridding(
    scan: Scan,
    settings: EffortSettings,
    accounts: list[Account],
    totals: pd.DataFrame,
    doubts: list[Doubts],
    default_beta: float | Floats,
) -> Summary:
    """`totals` are the cube's, by year. Raises `InputError` if the cube holds nothing."""
    whole = scan.account.blank()
    whole.merge(scan.account, *accounts)
    ledger = whole.ledger
    if not any(account.used_rows for account in accounts):
        reasons = "; ".join(list_reasons(reasons_for(ledger, name)) for name in scan.titles)
        raise InputError(
            f"region: there is no effort at sea inside its bounds and years ({reasons}). Check "
            "region.bounds, region.boundary, region.years and region.land."
        )
    _note_losses(scan, ledger)
    _note_lookalikes(scan.gears, ledger)
    of_records = _of_the_records(scan, whole)
    if settings.confidentiality.min_vessels > 1:
        of_records = redacted(of_records, settings, scan.vessels.ids)
    ledger = of_records.ledger
    if any(each.uncounted for each in doubts):
        ledger.warn(
            "Confidentiality: some effort comes with no count of vessels, and is not withheld. "
            "Map a `vessels` column in its [[effort]] block if it has one."
        )
    _note_beta(totals.sum(), settings, default_beta, ledger)
    if len(empty := totals.index[totals["fished"] == 0]):
        ledger.warn(
            f"There is no effort at all in {listing(empty)}. If data are missing, the models will "
            "show a recovery that did not happen."
        )
    if overswept := totals["overswept"].sum():
        ledger.warn(
            f"One gear sweeps a cell over {CREDIBLE_SAR} times in a year, in {overswept:,.0f} "
            "case(s). Look at the sar maps for a harbour, a sliver of sea on a coast, a wrong "
            "unit, or a code such as 9999."
        )
    if sum(each.blurred_km2 for each in doubts) > 0.1 * totals["held_km2"].sum() > 0:
        effect = "too low" if settings.aggregation.dither else "wrong either way"
        ledger.warn(
            "Many positions are rounded to more than twice the gear's width, which hides lanes and "
            f"makes β {effect}. Export them with more decimals if you can."
        )
    if sum(each.averaged_km2 for each in doubts) > 0.1 * totals["swept_km2"].sum() > 0:
        finest = min(each.finest_deg for each in doubts)
        grid = '"csquare"' if abs(finest - 0.05) < 1e-4 else f"{max(finest, 0.001):.2g}"
        ledger.warn(
            f"Effort on cells of about {finest:.2g}° is averaged into the region's coarser cells. "
            "That hides the hardest-fished ground and counts the rest as lightly fished, so shares "
            f"of the seabed can be far off. To keep the detail, set region.grid = {grid}."
        )
    if thinly_guided_hours := sum(each.thinly_guided_hours for each in doubts):
        ledger.warn(
            f"{thinly_guided_hours:,.0f} logbook hours are placed within their rectangles by under "
            "a tenth as many tracked hours, and may be too concentrated."
        )
    return of_records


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


def _note_losses(scan: Scan, ledger: Ledger) -> None:
    for name in scan.titles:
        ledger.count(name, USED, 0)
        reasons = reasons_for(ledger, name)
        faults = {reason: rows for reason, rows in reasons.items() if reason not in _ROUTINE}
        if sum(faults.values()) > _WORRYING_SHARE * (
            ledger.counts[name, USED][0] + sum(faults.values())
        ):
            ledger.warn(f"{name}: many rows are set aside ({list_reasons(faults)}).")
        if blank := reasons.get(NO_VALUE):
            ledger.assume(
                f"{name}: {blank:,} rows give no effort, and count as unfished where covered."
            )
        rows, hours, _ = ledger.counts.get((name, ALL_LAND), (0, 0.0, 0.0))
        if rows or hours:
            ledger.warn(
                f"{name}: {rows:,} rows with {hours:,.0f} hours lie in cells that region.land "
                "covers wholly, and are set aside."
            )
        rows, hours, _ = ledger.counts.get((name, NOT_COVERED), (0, 0.0, 0.0))
        if rows or hours >= 0.5:
            ledger.warn(
                f"{name}: {rows:,} rows and {hours:,.0f} hours lie on ground that no source "
                "covers, and are set aside. Check `covers`."
            )


def _note_lookalikes(gears: Sequence[str], ledger: Ledger) -> None:
    seen: dict[str, str] = {}
    for gear in gears:
        if (other := seen.setdefault(name_key(gear).strip(" .,;:"), gear)) != gear:
            ledger.warn(
                f"'{other}' and '{gear}' count as two gears, each with its own settings. If they "
                "are one, correct the file."
            )


def _note_beta(
    totals: pd.Series, settings: EffortSettings, default_beta: float | Floats, ledger: Ledger
) -> None:
    swept = totals["swept_km2"]
    if not swept:
        ledger.warn("Nothing sweeps the seabed, so no model will show any effect of fishing.")
        return
    assumed = 1 - (totals["measured_km2"] + totals["paired_km2"] + totals["given_km2"]) / swept
    if assumed > 1e-3:
        value = f"{default_beta:g}" if np.ndim(default_beta) == 0 else "as mapped (0 where unknown)"
        ledger.assume(
            f"β is assumed to be {value} for the {assumed:.1%} of the swept area that no track "
            "measures (aggregation.default_beta)."
        )
    if totals["given_km2"]:
        ledger.assume(
            f"β is the source's own for {totals['given_km2'] / swept:.1%} of the swept area."
        )
    aggregation, held = settings.aggregation, totals["held_km2"]
    if aggregation.estimator == "pings" and held:
        ledger.assume(
            f"β comes from ping counts in sub-cells of {aggregation.subcell_m:g} m, which miss any "
            "lanes narrower than that."
        )
    elif held and aggregation.widen:
        at_pings = settings.tracks.allocation == "pings"
        missed = abs(totals["pixel_km2"] - held) if at_pings else totals["misplaced_km2"]
        if missed > 0.2 * held:
            ledger.warn(
                f"The pixels miss or misplace {missed / held:.0%} of the tracks' swept area, so β "
                "and the untrawled share are rough. Lower aggregation.pixel_m, and check whether "
                "the positions are coarsely rounded."
            )


def _findings(scan: Scan, ledger: Ledger) -> list[str]:
    read, used = (
        sum(ledger.counts[name, label][0] for name in scan.titles) for label in (READ, USED)
    )
    used += sum(reasons_for(ledger, name).get(FURTHER_SPECIES, 0) for name in scan.titles)
    text = f"Of {read:,} rows of effort, {used:,} are used."
    tracked = {part.source for part in scan.parts if part.is_tracked}
    hours = {name: ledger.counts[name, USED][1] for name in scan.titles}
    loose = sum(amount for name, amount in hours.items() if name not in tracked)
    if tracked and loose:
        text += f" {loose / sum(hours.values()):.1%} of the hours have no tracks."
        logbooks = {part.source for part in scan.parts if part.kind == "logbooks"}
        if (share := sum(hours[name] for name in logbooks) / sum(hours.values())) > 0.25:
            ledger.warn(
                f"{share:.0%} of the hours come from logbook trips without tracks. If the pings "
                "cover only some vessels or dates, consider tracks.trips_without_pings = false."
            )
    return [text]
