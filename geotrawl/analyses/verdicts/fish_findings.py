"""The verdicts on fish, in words and as a chart."""

from typing import Any

import pandas as pd

from geotrawl.core.wording import percent, places, series
from geotrawl.cube.products import Chart, Series
from geotrawl.models.fish.life_history import SPAWNING_LIMIT

_MOST_NAMED, _MOST_CHARTED = 30, 15
_NOTICEABLE = 0.005


def _name(row: Any) -> str:
    return row.english_name or row.species


def share_left(share: float) -> str:
    return percent(share, places([share], [SPAWNING_LIMIT]) if share > 0.1 else 0)


def _judged(table: pd.DataFrame) -> pd.DataFrame:
    judged = table.dropna(subset="verdict")
    before = judged["spawning_share"] - judged["spawning_share_change"]
    return judged.assign(before=before).sort_values("before")


def as_fished(table: pd.DataFrame, trawling: str) -> str:
    if (judged := _judged(table)).empty:
        return "Too little is known for a verdict on any species of fish."
    over, lead = judged[judged["verdict"] == "over"], f"If {trawling} goes on,"
    share = f"{SPAWNING_LIMIT:.0%} of the unfished spawning biomass"
    named = [f"{_name(row)} ({share_left(row.spawning_share)})" for row in judged.itertuples()]
    if over.empty:
        text = (
            f"{lead} all fish with a verdict are within the limit, with more than {share} left. "
            f"The nearest is {named[0]}."
        )
    else:
        text = (
            f"{lead} {len(over)} of {len(judged)} fish species {'are' if len(over) > 1 else 'is'} "
            f"fished over the limit, with at most {share} left: "
            f"{series(named[: len(over)], _MOST_NAMED)}."
        )
    ends = judged["spawning_share_low"], judged["spawning_share_high"]
    if len(close := judged[(ends[0] <= SPAWNING_LIMIT) & (ends[1] > SPAWNING_LIMIT)]):
        names = series([_name(row) for row in close.itertuples()], 4)
        text += f" Given the uncertainty, {names} could lie on either side."
    return f"{text} Other fisheries are not counted."


def counts(table: pd.DataFrame) -> str:
    verdicts, reasons = (table[name].value_counts() for name in ("verdict", "why_no_verdict"))
    text = f"Fish over the limit: {verdicts.get('over', 0)} of {verdicts.sum()} species."
    without = [f"{count} with {reason}" for reason, count in reasons.items()]
    return f"{text} There is no verdict on {series(without)}." if without else text


def under_a_scenario(table: pd.DataFrame) -> str:
    """Say what it does for each species that is over the limit with it or without."""
    judged = _judged(table)
    was_over, is_over = judged["before"] <= SPAWNING_LIMIT, judged["verdict"] == "over"
    has_moved = judged["spawning_share_change"].abs() >= _NOTICEABLE
    said = []
    for lead, chosen, most in [
        ("back within the limit", was_over & ~is_over, 8),
        ("newly over the limit", ~was_over & is_over, 8),
        ("still over the limit", was_over & is_over & has_moved, 3),
    ]:
        changes = [
            f"{_name(row)} ({share_left(row.before)} to {share_left(row.spawning_share)})"
            for row in judged[chosen].itertuples()
        ]
        if changes:
            said.append(f"{series(changes, most)} {'are' if changes[1:] else 'is'} {lead}")
    if same := (was_over & is_over & ~has_moved).sum():
        said.append(f"little changes for {same} of the species over the limit")
    return f"{'; '.join(said)}." if said else "no fish is over the limit." * bool(len(judged))


def charts(table: pd.DataFrame, with_baseline: bool) -> list[Chart]:
    if (rows := _judged(table).head(_MOST_CHARTED)).empty:
        return []
    names = rows["species"].to_numpy()
    ends = rows["spawning_share_low"].to_numpy(), rows["spawning_share_high"].to_numpy()
    bars = [Series("Without measures", names, rows["before"].to_numpy(), "bars")] * with_baseline
    label = "With them" if with_baseline else "As fished"
    bars.append(Series(label, names, rows["spawning_share"].to_numpy(), "bars", ends))
    caption = f"The species with the least left in the long run. The limit is {SPAWNING_LIMIT}."
    axes = "Species", "Share of the unfished level"
    return [Chart("Spawning biomass per recruit", caption, *axes, tuple(bars))]
