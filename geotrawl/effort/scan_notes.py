"""What the reading stage has to say: refusals, assumptions, tables and charts."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from geotrawl.core.errors import InputError, Problems
from geotrawl.core.notes import READ, USED, Ledger
from geotrawl.core.settings import name_key
from geotrawl.core.wording import listing, suggest
from geotrawl.cube.products import ALL_GEARS, Chart, Series, Summary
from geotrawl.effort import gears
from geotrawl.effort.accounts import Account
from geotrawl.effort.gears import AMOUNTS
from geotrawl.effort.pings import activity
from geotrawl.effort.pings.fixes import BAND_LABELS, INTERVAL_CLASSES_MIN, NO_TRIP
from geotrawl.effort.pings.interpolation import WEIGHTS
from geotrawl.effort.pings.tasks import logbooks_name
from geotrawl.effort.scanned import Scanned
from geotrawl.effort.settings import EffortSettings
from geotrawl.sources.settings import Source

_MOST_SPEED_CHARTS = 8


def source_titles(sources: Mapping[str, Source]) -> dict[str, str]:
    files = {name: source.path for name, source in sources.items()}
    for name, source in sources.items():
        if source.kind == "pings" and source.logbooks:
            files[logbooks_name(name)] = source.logbooks
    return {
        name: f"{name} {listing((path.name for path in files[name]), 1)}"
        for name in sorted(files, key=lambda name: list(sources).index(name.split(".")[0]))
    }


def reasons_for(ledger: Ledger, source: str) -> dict[str, int]:
    """Return the rows that a source has set aside, by reason, the commonest first."""
    rows = {
        reason: amounts[0]
        for (name, reason), amounts in ledger.counts.items()
        if name == source and reason not in (READ, USED) and amounts[0]
    }
    return dict(sorted(rows.items(), key=lambda item: (-item[1], item[0])))


def list_reasons(reasons: Mapping[str, int]) -> str:
    return "; ".join(f"{reason}: {rows:,}" for reason, rows in reasons.items())


def _nothing_left(source: str, ledger: Ledger) -> str:
    reasons = reasons_for(ledger, source)
    remedy = {
        NO_TRIP: "Check that the vessel ids and the dates are those of the logbooks.",
        gears.NO_GEAR: f'Name one, as in gear = "OTB", in {source.split(".")[0]}.',
    }.get(next(iter(reasons), ""), "Check the columns and their units.")
    return f"{source}: every row is set aside ({list_reasons(reasons)}). {remedy}"


def refuse_if_empty(table: pd.DataFrame, account: Account) -> None:
    if table.empty:
        raise InputError(_nothing_left(account.source, account.ledger))


def refuse_the_unusable(found: Scanned, sources: Mapping[str, Source], ledger: Ledger) -> None:
    """Refuse pings of which none is left, data with no fishing, and hours that cannot sweep."""
    problems, fishing = Problems(), {part.source for part in found.parts}
    for name in (name for name, source in sources.items() if source.kind == "pings"):
        if name in fishing:
            continue
        if not ledger.counts.get((name, USED), (0,))[0]:
            problems.add(_nothing_left(name, ledger))
            continue
        bands = pd.concat(found.bands)
        text = (
            f"{name}: no ping is fishing. {bands['no_speed'].sum():,} have no speed, and the "
            f"others lie outside their gear's band ({_list_bands(bands)}) or are labelled as not "
            "fishing. Check the unit of speed, fishing_speed_kn and tracks.derive_speed."
        )
        (ledger.warn if fishing - {logbooks_name(name)} else problems.add)(text)
    if not fishing and not problems:
        problems.add(*(_nothing_left(name, ledger) for name in sources))
    problems.raise_any()
    usage = pd.concat(found.usage)
    stuck = (usage["speed_from"] == gears.UNKNOWN) & (usage["contact"] == "trawl")
    stuck &= (usage["hours"] > 0) & (usage["swept_km2"] == 0) & (usage["width_weight"] > 0)
    for gear in sorted(set(usage["spelling"][stuck & ~usage["source"].isin(_pings(sources))])):
        problems.add(
            f"gears.{gear}.speed_kn: the gear has hours and a width but no towing speed, so its "
            "swept area is unknown. Set its speed in knots."
        )
    problems.raise_any()


def _pings(sources: Mapping[str, Source]) -> list[str]:
    return [name for name, source in sources.items() if source.kind == "pings"]


def named_usage(found: Scanned, settings: EffortSettings, ledger: Ledger) -> pd.DataFrame:
    """Return all `usage`, with each `gear` as the pipeline spells it, or else as the data do."""
    usage = pd.concat(found.usage, ignore_index=True)
    typed = [*settings.gears, *(source.gear for source in settings.effort if source.gear)]
    names = {
        name_key(name): name.strip() for name in reversed([*typed, *sorted(usage["spelling"])])
    }
    if ALL_GEARS in map(name_key, usage["spelling"]):
        names[ALL_GEARS] = ALL_GEARS.upper()
        ledger.inform(f"A gear is named ALL in the results, as '{ALL_GEARS}' means every gear.")
    usage["gear"] = [names[name_key(name)] for name in usage["spelling"]]
    seen = {name_key(name) for column in ("gear", "metier", "benthis") for name in usage[column]}
    seen |= {gear for table in found.bands for gear in table["gear"]}
    for name in settings.gears:
        if name_key(name) not in seen and "_".join(name_key(name).split("_")[:2]) not in seen:
            ledger.warn(
                f"gears.{name}: no effort has this gear. {suggest(name, set(usage['gear']))}"
            )
    return usage


def summarise_scan(
    found: Scanned,
    usage: pd.DataFrame,
    weights: Mapping[str, float],
    settings: EffortSettings,
    ledger: Ledger,
) -> Summary:
    """Return the tables and charts, and add the notes to the ledger."""
    names = {name_key(gear): gear for gear in usage["gear"]}
    keys = ["gear", "metier", "benthis", "width_from", "speed_from"]
    table = gears.with_means(usage.groupby(keys, as_index=False)[list(AMOUNTS)].sum())
    table = table[[*keys, "width_m", "speed_kn", "records", "hours", "swept_km2"]]
    summary = Summary({"gears": table.rename(columns={"benthis": "benthis_metier"})})
    _note_gears(usage, ledger)
    if found.unknown:
        values = listing(f"{count:,} {name}s" for name, count in sorted(found.unknown.items()))
        ledger.inform(f"Marked as unknown or unreadable, in pings that are kept: {values}.")
    if found.bands:
        bands = pd.concat(found.bands).groupby(list(BAND_LABELS), as_index=False).sum()
        bands = bands[bands["pings"] > 0]
        bands["gear"] = [names.get(gear, gear.upper()) for gear in bands["gear"]]
        summary.tables["speed_bands"] = bands.drop(columns="no_interval")
        _note_pings(bands, settings, ledger)
        summary.charts += _speed_charts(found, bands) + _interval_charts(found, names)
    if settings.tracks.interpolation == "hermite":
        _describe_splines(found, weights, names, summary, ledger)
    return summary


def _note_gears(usage: pd.DataFrame, ledger: Ledger) -> None:
    def each(chosen: pd.Series, wording: str, keys: tuple[str, ...] = ("gear",)) -> str:
        if not chosen.any():
            return ""
        sums = gears.with_means(
            usage[chosen].groupby(list(keys), as_index=False)[list(AMOUNTS)].sum()
        )
        return listing(wording.format(**row) for row in sums.to_dict("records"))

    sweeps, width_from = usage["swept_km2"] > 0, usage["width_from"]
    if text := each(usage["guessed"] & sweeps, "{gear} as {benthis}", ("gear", "benthis")):
        ledger.assume(f"Gears with no métier count as their commonest: {text}.")
    if text := each((width_from == gears.MEAN) & sweeps, "{gear} {width_m:.4g} m"):
        ledger.assume(f"Gear widths are the métier's mean: {text}. Set width_m under [gears].")
    if text := each((width_from == gears.MODELLED) & sweeps, "{gear} {width_m:.4g} m"):
        ledger.assume(f"Gear widths are modelled from engine power or length; on average {text}.")
    if text := each((usage["speed_from"] == gears.MEAN) & sweeps, "{gear} {speed_kn:.2g} kn"):
        ledger.assume(f"Towing speeds are the métier's mean: {text}. Set speed_kn under [gears].")
    if text := each(width_from == gears.UNKNOWN, "{gear} ({hours:,.0f} h)"):
        ledger.warn(
            f"No width is known for {text}: the hours are kept, but sweep nothing. Under [gears], "
            "set width_m, or sweeps = false."
        )
    if text := each(sweeps & (usage["hours"] == 0), "{gear}"):
        ledger.inform(f"Hours are unknown where a source gives only the area swept by {text}.")
    if text := each(width_from == gears.OFF_SEABED, "{gear} ({hours:,.0f} h)"):
        ledger.inform(f"Not towed over the seabed, and so sweeping nothing: {text}.")
    if text := each(usage["contact"].str.endswith("seine") & sweeps, "{gear}"):
        ledger.assume(f"Seines ({text}) sweep by their own formula, with the default β.")
    for fault in (gears.UNKNOWN_METIER, gears.ODD_METIER):
        wording = "{gear} ({records:,.0f} records, {hours:,.0f} h, {landings_kg:,.0f} kg)"
        if text := each(usage["fault"] == fault, wording):
            ledger.warn(f"Records with {fault} go by their gear alone: {text}.")


def _list_bands(bands: pd.DataFrame) -> str:
    rows = bands[["gear", "min_kn", "max_kn"]].drop_duplicates().itertuples(index=False)
    return listing(f"{gear} {low:g}–{high:g} kn" for gear, low, high in rows)


def _note_pings(bands: pd.DataFrame, settings: EffortSettings, ledger: Ledger) -> None:
    by_speed = bands[bands["labelled"] < bands["pings"]]
    if text := _list_bands(by_speed[by_speed["band_from"] == activity.USUAL]):
        ledger.assume(
            f'Fishing speeds are the usual ones: {text}. Set fishing_speed_kn, or "auto".'
        )
    if text := _list_bands(by_speed[by_speed["band_from"] == activity.FITTED]):
        ledger.inform(f"Fishing speeds fitted to the pings: {text}.")
    if text := _list_bands(by_speed[by_speed["band_from"] == activity.UNFITTED]):
        ledger.warn(
            f'"auto" found no peak of fishing speeds, or under {activity.LEAST_PINGS} pings, so '
            f"the usual bands apply: {text}. Set fishing_speed_kn."
        )
    if labelled := bands["labelled"].sum():
        overridden = (bands["labelled"] > 0) & (bands["band_from"] != activity.USUAL)
        (ledger.warn if overridden.any() else ledger.inform)(
            f"For {labelled:,} pings the data's own column says what is fishing, and no speed band "
            "is used. To go by speed, set tracks.use_fishing_column = false."
        )
    if unknown := bands["no_speed"].sum():
        remedy = "" if settings.tracks.derive_speed else " Consider tracks.derive_speed = true."
        ledger.warn(f"{unknown:,} pings have no known speed, and are not taken as fishing.{remedy}")
    if lone := bands["no_interval"].sum():
        ledger.warn(f"{lone:,} fishing pings have no other ping to be timed by, and add no hours.")
    idle = bands.groupby("gear")["fishing_pings"].sum()
    if text := listing(idle.index[idle == 0]):
        ledger.warn(f"No ping of {text} is fishing. Check fishing_speed_kn under [gears].")
    if settings.tracks.harbours is None and len(by_speed):
        ledger.assume(
            "With no tracks.harbours, slow pings in harbours and their approaches count as fishing."
        )


def _speed_charts(found: Scanned, bands: pd.DataFrame) -> list[Chart]:
    charts = []
    speeds = np.arange(activity.SPEED_BINS) / activity.BINS_PER_KNOT
    for gear in bands.groupby("gear")["pings"].sum().nlargest(_MOST_SPEED_CHARTS).index:
        if (counts := found.speeds.get((name_key(gear), ""))) is None:
            continue
        own = bands[bands["gear"] == gear]
        band, shown = own.loc[own["pings"].idxmax()], slice(np.flatnonzero(counts[0])[-1] + 2)
        charts.append(
            Chart(
                f"Speeds of {gear}",
                f"Time at sea by speed, and the band that most pings have ({band['band_from']}).",
                "Speed (kn)",
                "Hours",
                (Series(gear, speeds[shown], counts[1][shown], "bars"),),
                {
                    f"from {band['min_kn']:g}": band["min_kn"],
                    f"to {band['max_kn']:g}": band["max_kn"],
                },
            )
        )
    return charts


def _interval_charts(found: Scanned, names: Mapping[str, str]) -> list[Chart]:
    series = tuple(
        Series(names[gear], INTERVAL_CLASSES_MIN, np.cumsum(hours) / hours.sum())
        for gear, hours in sorted(found.intervals.items())
        if hours.any()
    )
    caption = "The share of tracked fishing time at or below each interval between pings."
    labels = ("Interval (min)", "Share of hours")
    return [Chart("Ping intervals", caption, *labels, series, log_x=True)] if series else []


def _describe_splines(
    found: Scanned,
    weights: Mapping[str, float],
    names: Mapping[str, str],
    summary: Summary,
    ledger: Ledger,
) -> None:
    if not found.errors:
        ledger.warn(
            "tracks.interpolation: Hermite splines need pings with headings, three or more in a "
            "row to be tuned on. Tracks without headings are straight."
        )
        return
    rows = [
        (
            names[gear],
            round(weight, 1),
            int(sums[0]),
            error / sums[0],
            np.isclose(weight, weights[gear]),
        )
        for gear, sums in sorted(found.errors.items())
        for weight, error in zip(WEIGHTS, sums[1:], strict=True)
    ]
    columns = ["gear", "hermite_weight", "withheld_pings", "mean_error_m", "chosen"]
    summary.tables["interpolation"] = pd.DataFrame(rows, columns=columns)
    chosen = listing(f"{names[gear]} {weight:g}" for gear, weight in sorted(weights.items()))
    ledger.inform(f"Hermite weights: {chosen}. Their errors are in tables/interpolation.csv.")
