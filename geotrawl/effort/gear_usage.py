"""The use that the records make of each gear: `gears.csv`, the fleet's means, and their notes.

Each reading task sums its records into a small *usage* table, by `LABELS`. Joined, these tables
tell how much of the swept area rests on stated, reported or assumed widths and speeds.
"""

from collections.abc import Collection, Mapping, Sequence

import numpy as np
import pandas as pd

from geotrawl.core.arithmetic import Flags, Floats
from geotrawl.core.errors import InputError, Problems
from geotrawl.core.frames import numbers, reduced_by
from geotrawl.core.notes import Answer, Ledger, Note, Question, Words, words
from geotrawl.core.questions import key_step
from geotrawl.core.settings import look_up, name_key
from geotrawl.core.wording import suggest
from geotrawl.cube.products import ALL_GEARS
from geotrawl.effort.gears import (
    MEAN,
    MODELLED,
    ODD_METIER,
    OFF_SEABED,
    ORIGINS,
    UNKNOWN,
    UNKNOWN_METIER,
    Rigs,
)
from geotrawl.effort.settings import EffortSettings
from geotrawl.library.lookup import Fleet, metier_names
from geotrawl.library.metiers import METIER_ANSWERS, meant_gear

LABELS = (
    "spelling", "metier", "benthis", "guessed", "fault", "contact", "width_from", "speed_from",
)  # fmt: skip
AMOUNTS = (
    "records", "hours", "swept_km2", "by_speed_km2", "landings_kg",
    "speed_hours", "speed_sum", "width_weight", "width_sum",
)  # fmt: skip


SPEED_ERROR = 0.1
"""The standard error of the log of a swept area whose fishing was found from speeds."""


def tally_usage(
    rigs: Rigs, effort: pd.DataFrame, speed_kn: Floats, speed_from: np.ndarray
) -> pd.DataFrame:
    """Sum records with `hours` and `swept_km2` into `LABELS` and `AMOUNTS`.

    The mean speed is `speed_sum` ÷ `speed_hours`. The mean width, `width_sum` ÷ `width_weight`,
    is weighted by distance, so that hours × mean speed × mean width is the swept area.
    """
    origins = len(ORIGINS)
    group = (rigs.kind * origins + rigs.width_from) * origins + speed_from
    hours = np.fmax(numbers(effort, "hours"), 0)
    speed = np.fmax(speed_kn, 0)
    # The small terms give a width to records with no speed, or with no hours.
    weight = (hours + 1e-12) * (speed + 1e-12) * ~np.isnan(rigs.width_m)
    amounts = {
        "records": effort["rows"].to_numpy(),
        "hours": hours,
        "swept_km2": effort["swept_km2"].to_numpy(),
        "speed_hours": hours * ~np.isnan(speed_kn),
        "speed_sum": hours * speed,
        "width_weight": weight,
        "width_sum": weight * np.fmax(rigs.width_m, 0),
    }
    for name in {"by_speed_km2", "landings_kg"} & set(effort):
        amounts[name] = np.fmax(numbers(effort, name), 0)
    narrow = group.astype(np.min_scalar_type(len(rigs.kinds) * origins**2))
    sums = reduced_by({"group": narrow}, {name: (np.add, each) for name, each in amounts.items()})
    rows = []
    for place in sums.pop("group").tolist():
        kind = rigs.kinds[place // origins**2]
        facts = (kind.name, kind.metier, kind.benthis, kind.guessed, kind.fault, kind.contact)
        rows.append((*facts, ORIGINS[place // origins % origins], ORIGINS[place % origins]))
    summed = {name: np.full(len(rows), sums.get(name, 0), float) for name in AMOUNTS}
    return pd.DataFrame(rows, columns=LABELS).join(pd.DataFrame(summed))


def with_means(sums: pd.DataFrame) -> pd.DataFrame:
    """Add the mean `width_m` and `speed_kn` to sums of `AMOUNTS`."""
    return sums.assign(
        width_m=(sums["width_sum"] / sums["width_weight"]).round(9),
        speed_kn=(sums["speed_sum"] / sums["speed_hours"]).round(9),
    )


def fleet_means(usage: pd.DataFrame) -> pd.DataFrame:
    """Return, by gear, whether it `sweeps`, and its mean and assumed width and speed."""
    fleet = with_means(usage.groupby("gear")[list(AMOUNTS)].sum())
    sweeping = usage[usage["swept_km2"] > 0]
    for name, origin in (("width_m", "width_from"), ("speed_kn", "speed_from")):
        assumed = (sweeping[origin] == MEAN).groupby(sweeping["gear"]).all()
        fleet[f"assumed_{name}"] = fleet[name].where(assumed.reindex(fleet.index, fill_value=False))
    fleet["sweeps"] = fleet["swept_km2"] > 0
    fleet["swept_error"] = SPEED_ERROR * (fleet["by_speed_km2"] / fleet["swept_km2"]).fillna(0)
    return fleet.loc[sorted(fleet.index, key=name_key)].drop(columns=list(AMOUNTS))


def metier_shares(usage: pd.DataFrame) -> Fleet:
    """Return the share of each sweeping gear's swept area in each métier that is not a guess."""
    fleet: dict[str, dict[tuple[str, ...], float]] = {}
    sweeping = usage[usage["swept_km2"] > 0]
    shares = sweeping["swept_km2"] / sweeping.groupby("gear")["swept_km2"].transform("sum")
    for row, share in zip(sweeping.itertuples(), shares, strict=True):
        names = () if row.guessed else metier_names(row.metier or row.gear, row.benthis)
        own = fleet.setdefault(row.gear, {})
        own[names] = own.get(names, 0.0) + share
    return {gear: dict(sorted(own.items())) for gear, own in fleet.items()}


def gear_table(usage: pd.DataFrame) -> pd.DataFrame:
    """Return `gears.csv`."""
    keys = ["gear", "metier", "benthis", "width_from", "speed_from"]
    table = with_means(usage.groupby(keys, as_index=False)[list(AMOUNTS)].sum())
    table = table[[*keys, "width_m", "speed_kn", "records", "hours", "swept_km2"]]
    return table.rename(columns={"benthis": "benthis_metier"})


def refuse_unknown_speeds(usage: pd.DataFrame, ping_sources: Collection[str]) -> None:
    """Refuse hours of trawling that sweep nothing for want of a speed. Pings measure their own."""
    stuck = (usage["speed_from"] == UNKNOWN) & (usage["contact"] == "trawl")
    stuck &= (usage["hours"] > 0) & (usage["swept_km2"] == 0) & (usage["width_weight"] > 0)
    problems = Problems()
    for gear in sorted(set(usage["spelling"][stuck & ~usage["source"].isin(ping_sources)])):
        problems.add(
            f"gears.{gear}.speed_kn: the gear has hours and a width but no towing speed, so its "
            "swept area is unknown. Set its speed in knots."
        )
    problems.raise_any()


_NAMED_ALL = Note(
    "gear-named-all",
    "info",
    "A gear is named ALL in the results, as '{name}' means every gear.",
    public=("name",),
)
_UNUSED_SETTINGS = Note(
    "gear-without-effort",
    "info",
    "gears.{gear}: no effort has this gear. {suggestion}",
    public=("gear", "suggestion"),
)
_LOOKALIKES = Note(
    "gear-lookalikes",
    "warning",
    "'{one}' and '{other}' count as two gears, each with its own settings. If they are one, "
    "correct the file.",
    public=("one", "other"),
)


def with_gear_names(usage: pd.DataFrame, settings: EffortSettings, ledger: Ledger) -> pd.DataFrame:
    """Add each `gear` as the pipeline spells it, or else as the data do."""
    typed = [*settings.gears, *(source.gear for source in settings.effort if source.gear)]
    names = {
        name_key(name): name.strip() for name in reversed([*typed, *sorted(usage["spelling"])])
    }
    if ALL_GEARS in map(name_key, usage["spelling"]):
        names[ALL_GEARS] = ALL_GEARS.upper()
        ledger.say(_NAMED_ALL, name=ALL_GEARS)
    return usage.assign(gear=[names[name_key(name)] for name in usage["spelling"]])


def warn_of_unused_settings(
    usage: pd.DataFrame, ping_gears: Collection[str], settings: EffortSettings, ledger: Ledger
) -> None:
    """Warn of tables under `[gears]` that match no record, and no ping whether fishing or not."""
    seen = {name_key(name) for column in ("gear", "metier", "benthis") for name in usage[column]}
    seen.update(ping_gears)
    for name in settings.gears:
        gear_and_target = "_".join(name_key(name).split("_")[:2])
        if name_key(name) not in seen and gear_and_target not in seen:
            unset = {gear for gear in usage["gear"] if look_up(settings.gears, gear) is None}
            if meant := meant_gear(name, unset):
                raise InputError(f"gears.{name}: no effort has this gear. Did you mean '{meant}'?")
            ledger.say(_UNUSED_SETTINGS, gear=name, suggestion=suggest(name, set(usage["gear"])))


def warn_of_lookalikes(gears: Sequence[str], ledger: Ledger) -> None:
    """Warn of gears whose names differ only in punctuation at their ends."""
    seen: dict[str, str] = {}
    for gear in gears:
        if (first := seen.setdefault(name_key(gear).strip(" .,;:"), gear)) != gear:
            ledger.say(_LOOKALIKES, one=first, other=gear)


_USUAL_METIER = Note(
    "gear-usual-metier", "assumed", "Gears with no métier count as their commonest: {gears}."
)
_MEAN_WIDTH = Note(
    "gear-mean-width",
    "assumed",
    "Gear widths are the métier's mean: {gears}. Set width_m under [gears].",
)
_MODELLED_WIDTH = Note(
    "gear-modelled-width",
    "assumed",
    "Gear widths are modelled from engine power or length; on average {gears}.",
)
_MEAN_SPEED = Note(
    "gear-mean-speed",
    "assumed",
    "Towing speeds are the métier's mean: {gears}. Set speed_kn under [gears].",
)
_MATTERS = 0.02
_WHICH_METIER = Question(
    "which-metier",
    "The gear {name} has {share:.0%} of the hours, and is not known, so neither is what it does to "
    "the seabed. What is it?",
    (
        *METIER_ANSWERS,
        Answer("gears.{gear}.sweeps", "false", "not towed over the seabed", settles=False),
    ),
)
_HOW_LONG_A_DAY = Question(
    "how-long-a-day",
    "{share:.0%} of the effort is days of {name}, with neither hours nor tracks. For how many "
    "hours does it tow on a fishing day?",
    (Answer("gears.{gear}.hours_per_day", "", "up to 24", settles=False),),
)
_NO_WIDTH = Note(
    "gear-no-width",
    "warning",
    "No width is known for {gears}: the hours are kept, but sweep nothing. Under [gears], set "
    "width_m, or sweeps = false.",
)
_NO_HOURS = Note(
    "gear-no-hours",
    "info",
    "Hours are unknown where a source gives only the area swept by {gears}.",
)
_OFF_SEABED = Note(
    "gear-off-seabed", "info", "Not towed over the seabed, and so sweeping nothing: {gears}."
)
_SEINES = Note(
    "gear-seines", "assumed", "Seines ({gears}) sweep by their own formula, with the default β."
)
_UNUSABLE_METIER = Note(
    "gear-unusable-metier",
    "warning",
    "Records with {fault} go by their gear alone: {gears}.",
    public=("fault",),
)


def hours_by_gear(rigs: Rigs, hours: Floats, chosen: Flags) -> dict[str, float]:
    """Add up the chosen rows of the gears that touch the seabed."""
    rows = chosen & rigs.touches_seabed & (hours > 0)
    names = rigs.by_row([kind.name for kind in rigs.kinds], object)[rows]
    return pd.Series(hours[rows]).groupby(names).sum().to_dict()


def ask_of_gears(usage: pd.DataFrame, whole_days: Mapping[str, float]) -> Ledger:
    """Return a question on each gear that matters, and is unknown or has days of no length."""
    ledger, width_from = Ledger(), usage["width_from"]
    hours = usage["hours"].where(width_from == UNKNOWN, 0).groupby(usage["gear"]).sum()
    towing_hours = usage["hours"][width_from != OFF_SEABED].sum()
    for gear in hours.index[hours > 0] if hours.sum() > _MATTERS * towing_hours else ():
        if hours[gear] > _MATTERS * towing_hours / np.count_nonzero(hours):
            ledger.say(
                _WHICH_METIER, name=gear, gear=key_step(gear), share=hours[gear] / towing_hours
            )
    for gear, own in (
        whole_days.items() if sum(whole_days.values()) > _MATTERS * towing_hours else ()
    ):
        if own > _MATTERS * towing_hours / len(whole_days):
            ledger.say(_HOW_LONG_A_DAY, name=gear, gear=key_step(gear), share=own / towing_hours)
    return ledger


def note_gears(usage: pd.DataFrame, ledger: Ledger) -> None:
    """Say where the gears' métiers, widths and speeds came from."""

    def say(
        note: Note, chosen: pd.Series, clause: str, by: Sequence[str] = ("gear",), **fields: str
    ) -> None:
        """List the gears of the chosen rows, if any. Of each `clause`, only `by` is public."""
        if chosen.any():
            sums = with_means(usage[chosen].groupby(list(by), as_index=False)[list(AMOUNTS)].sum())
            gears = Words.listed(words(clause, by, **row) for row in sums.to_dict("records"))
            ledger.say(note, gears=gears, **fields)

    sweeps, width_from = usage["swept_km2"] > 0, usage["width_from"]
    say(_USUAL_METIER, usage["guessed"] & sweeps, "{gear} as {benthis}", ("gear", "benthis"))
    say(_MEAN_WIDTH, (width_from == MEAN) & sweeps, "{gear} {width_m:.4g} m")
    say(_MODELLED_WIDTH, (width_from == MODELLED) & sweeps, "{gear} {width_m:.4g} m")
    say(_MEAN_SPEED, (usage["speed_from"] == MEAN) & sweeps, "{gear} {speed_kn:.2g} kn")
    say(_NO_WIDTH, width_from == UNKNOWN, "{gear} ({hours:,.0f} h)")
    say(_NO_HOURS, sweeps & (usage["hours"] == 0), "{gear}")
    say(_OFF_SEABED, width_from == OFF_SEABED, "{gear} ({hours:,.0f} h)")
    say(_SEINES, usage["contact"].str.endswith("seine") & sweeps, "{gear}")
    amounts = "{gear} ({records:,.0f} records, {hours:,.0f} h, {landings_kg:,.0f} kg)"
    for fault in (UNKNOWN_METIER, ODD_METIER):
        say(_UNUSABLE_METIER, usage["fault"] == fault, amounts, fault=fault)
