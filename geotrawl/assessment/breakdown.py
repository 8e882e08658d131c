"""The `[breakdown]` section, and its tables once the records are added up by vessel."""

from collections.abc import Sequence
from typing import Annotated, Any, Literal, TypeAlias

import numpy as np
import pandas as pd
from pydantic import BeforeValidator, Field

from geotrawl.cube.schema import CATCH
from geotrawl.errors import counted, listing
from geotrawl.grid.region import WHOLE_REGION
from geotrawl.products import Chart, Series, Summary
from geotrawl.settings import Named, Settings

NAME = "breakdown"
KEYS = ["area", "year", "gear"]
AMOUNTS = ["hours", "kw_hours", "swept_km2", *CATCH]
OTHERS = "(others)"
"""The label of the row that joins those with too few vessels."""
_MOST_FINDINGS, _MOST_BARS = 6, 12

Fact: TypeAlias = Literal["month", "quarter", "metier", "length_class", "country"]


def _as_list(value: Any) -> Any:
    return list(dict.fromkeys(value)) if isinstance(value, list | tuple) else [value]


def _as_groups(value: Any) -> Any:
    """A lone species is a group of its own name."""
    groups: dict[Any, Any] = {}
    for item in value if isinstance(value, list | tuple) else [value]:
        groups |= item if isinstance(item, dict) else {str(item): str(item)}
    return groups


class Breakdown(Settings):
    """Effort and landings by reporting area, from the records themselves."""

    by: Annotated[tuple[Fact, ...], BeforeValidator(_as_list)] = ()
    """What `breakdown.csv` tells apart besides the area, year and gear."""
    species: Annotated[
        Named[Annotated[tuple[str, ...], BeforeValidator(_as_list), Field(min_length=1)]],
        BeforeValidator(_as_groups),
        Field(max_length=100),
    ] = Field(default_factory=dict)
    """The species to map, as `["COD", "PLE"]`, or groups, as `{ flatfish = ["PLE", "SOL"] }`.
    `landings.csv` has every species all the same."""


def added_up(rows: pd.DataFrame, keys: Sequence[str], amounts: Sequence[str]) -> pd.DataFrame:
    """Add up rows by vessel and trip. An amount is unknown if any part of it is.

    `vessel` and `trip` are numbers, and −1 where unknown. Gridded rows have only a `count`.
    """
    keys = [rows[key] for key in keys]
    grouping: Any = {"by": keys, "observed": True, "dropna": False}
    table = rows[amounts].groupby(**grouping).sum()
    table = table.mask(rows[amounts].isna().groupby(**grouping).any())
    for name in (name for name in ("vessel", "trip") if name in rows):
        distinct = rows[name].where(rows[name] >= 0).groupby(**grouping).nunique()
        table[f"{name}s"] = distinct.mask((rows[name] < 0).groupby(**grouping).any()).astype(
            "Int64"
        )
        if name == "vessel":
            table["least"] = np.maximum(distinct, rows["count"].groupby(**grouping).max())
    return table.reset_index()


def joined_up(
    rows: pd.DataFrame,
    by: Sequence[str],
    amounts: Sequence[str],
    least: int,
    keys: Sequence[str] = KEYS,
) -> pd.DataFrame:
    """Return `added_up`, with the rows of too few vessels joined as `OTHERS`.

    Else the total would give them away. If even those have too few between them, the smallest
    further rows join them.
    """
    rows, every = rows.astype(dict.fromkeys(by, object)), [*keys, *by]
    while True:
        table = added_up(rows, every, amounts)
        thin = table["least"].between(1, least - 1)
        if not by or not thin.any():
            break
        others = table[by[0]].eq(OTHERS)
        joining = thin & ~others
        if not joining.any():
            short = thin.groupby([table[key] for key in keys], observed=True).transform("any")
            spare = table[short & ~others].sort_values(["least", amounts[0]], kind="stable")
            if spare.empty:
                break
            joining = table.index.isin(spare.drop_duplicates(list(keys)).index)
        chosen = rows.merge(table[every].assign(joining=joining), "left", every)["joining"]
        rows.loc[chosen.to_numpy(bool), list(by)] = OTHERS
    return table[~thin].drop(columns="least").reset_index(drop=True)


def summarise_breakdown(
    table: pd.DataFrame, whole: pd.DataFrame, landings: pd.DataFrame | None
) -> Summary:
    """`whole` has each area's last year, for all gears together."""
    tables = {NAME: table} | ({} if landings is None else {"landings": landings})
    summary = Summary(tables)
    measure = next(
        n for n in ("value_eur", "hours", "swept_km2") if whole[n].sum() > 0 or n == "swept_km2"
    )
    areas = whole[whole["area"] != WHOLE_REGION].nlargest(_MOST_BARS, measure)
    for _, row in pd.concat(
        [areas[:_MOST_FINDINGS], whole[whole["area"] == WHOLE_REGION]]
    ).iterrows():
        summary.findings.append(_finding(row, landings))
    if len(areas) > 1:
        label = {
            "value_eur": "Landed value (EUR)",
            "hours": "Hours",
            "swept_km2": "Swept area (km²)",
        }
        summary.charts.append(
            Chart(
                "Fishing by area",
                f"The most fished reporting areas in {areas['year'].iloc[0]}.",
                "Area",
                label[measure],
                (
                    Series(
                        label[measure], areas["area"].tolist(), areas[measure].to_numpy(), "bars"
                    ),
                ),
            )
        )
    return summary


def _finding(row: pd.Series, landings: pd.DataFrame | None) -> str:
    who = "vessels" if pd.isna(row["vessels"]) else counted(row["vessels"], "vessel")
    where = "the region" if row["area"] == WHOLE_REGION else row["area"]
    effort = (
        f"{row['swept_km2']:,.1f} km²" if np.isnan(row["hours"]) else f"{row['hours']:,.0f} hours"
    )
    text = f"In {row['year']}, {who} fished {effort} in {where}"
    if (kg := row["landings_kg"]) > 0:
        text += ", and landed " + (f"{kg / 1000:,.1f} t" if kg >= 1000 else f"{kg:,.0f} kg")
    if row["value_eur"] > 0:
        text += f" worth €{row['value_eur']:,.0f}"
    if landings is not None:
        own = landings[(landings["area"] == row["area"]) & (landings["year"] == row["year"])]
        measure = "value_eur" if row["value_eur"] > 0 else "landings_kg"
        sums = own.groupby("species")[measure].sum()
        if len(sums) > 1 and sums.sum() > 0:
            shares = (sums / sums.sum()).drop(OTHERS, errors="ignore").nlargest(3)
            text += f" ({listing(f'{name} {share:.0%}' for name, share in shares.items())})"
    return text + "."
