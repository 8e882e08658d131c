"""The tables of habitats and of sites, as the pages show them."""

import math
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any, NamedTuple

import pandas as pd

from geotrawl.analyses.verdicts.equations import ADVERSE_LIMIT
from geotrawl.analyses.verdicts.fish import NAME as FISH
from geotrawl.analyses.verdicts.fish_findings import share_left
from geotrawl.analyses.verdicts.habitats import ALL_SEABED, REGION
from geotrawl.core.wording import percent, places
from geotrawl.cube.products import BASELINE, RunRecord
from geotrawl.outputs.scales import number

MOST_ROWS = 200
_AMOUNTS = {
    "value_eur": "€{}",
    "landings_kg": "{} kg landed",
    "hours": "{} h",
    "swept_km2": "{} km² swept",
}
_STAKES = {
    "Value at stake": ("value_at_stake_eur", "value_share", "€{}"),
    "Hours at stake": ("hours_at_stake", "hours_share", "{}"),
    "Swept area at stake": ("swept_at_stake_km2", "swept_share", "{} km²"),
}
NONE = "–"


class Cell(NamedTuple):
    text: str = NONE
    note: str = ""


class Row(NamedTuple):
    name: str
    link: Mapping[str, str]
    """What the map's address says, to show it."""
    cells: tuple[Cell, ...]
    group: str = ""


class Table(NamedTuple):
    headings: tuple[str, ...] = ()
    rows: tuple[Row, ...] = ()
    more: int = 0


def _table(
    first: str,
    rows: pd.DataFrame,
    columns: Mapping[str, Callable[[Any], Cell]],
    start: Callable[[Any], Row],
    most: int = MOST_ROWS,
) -> Table:
    """Leave out the columns in which nothing is known. `start` gives a `Row` without cells."""
    shown = list(rows.head(most).itertuples())
    cells = {heading: [write(row) for row in shown] for heading, write in columns.items()}
    cells = {heading: own for heading, own in cells.items() if set(own) != {Cell()}}
    found = (
        start(row)._replace(cells=tuple(own))
        for row, *own in zip(shown, *cells.values(), strict=True)
    )
    return Table((first, *cells), tuple(found), len(rows) - len(shown))


def _with_interval(row: Any, name: str, write: Callable[[float], str], stem: str = "") -> Cell:
    if math.isnan(value := getattr(row, name)):
        return Cell()
    low, high = (getattr(row, f"{stem or name}_{end}", math.nan) for end in ("low", "high"))
    is_spread = not math.isnan(low) and write(low) != write(high)
    return Cell(write(value), f"{write(low)} to {write(high)}" if is_spread else "")


def _against_the_limit(share: float) -> str:
    return percent(share, places([share], [ADVERSE_LIMIT]) if share > 0.1 else 0)


def _bounds(row: Any) -> str:
    ends = (_against_the_limit(end) for end in (row.adverse_least, row.adverse_most))
    return " to ".join(dict.fromkeys(ends)).replace("under 1%", "0%")


def _judged(record: RunRecord) -> pd.DataFrame:
    """Return the baseline's habitats, from the worst: first those over the limit."""
    table = record.tables.get("habitats")
    if table is None:
        return pd.DataFrame()
    own = table[table["scenario"] == BASELINE]
    own = own[(own["area"] != REGION) | record.overview.has_chosen_extents]
    order = own.assign(local=own["area"] != REGION, rest=own["verdict"] != "over")
    return order.sort_values(["local", "rest", "adverse_least"], ascending=[True, True, False])


def _habitat(row: Any) -> Row:
    link = {"layer": "msfd/adverse_share"}
    name = "All seabed" if row.habitat == ALL_SEABED else row.habitat
    if row.habitat != ALL_SEABED or row.area != REGION:
        link["zone"] = row.area if row.habitat == ALL_SEABED else row.habitat
    return Row(name if row.area == REGION else f"{name} in {row.area}", link, ())


def habitat_bars(record: RunRecord) -> list[dict[str, Any]]:
    """Return what the first screen draws: the habitats of the whole region, or else the areas'."""
    if (rows := _judged(record)).empty:
        return []
    return [
        {
            "row": _habitat(row),
            "least": row.adverse_least,
            "most": row.adverse_most,
            "seen": row.adverse_share if row.adverse_most - row.adverse_least > 0.01 else math.nan,
            "text": _bounds(row),
            "verdict": row.verdict,
        }
        for row in rows[rows["local"] == rows["local"].min()].head(MOST_ROWS).itertuples()
    ]


def _cut(row: Any) -> Cell:
    if math.isnan(row.cut_needed):
        return Cell()
    return Cell(f"{math.ceil(100 * row.cut_needed)}%" if row.cut_needed else "none")


def _closure(row: Any) -> Cell:
    if not row.close_km2 > 0:
        return Cell()
    cost = _AMOUNTS[row.close_cost_in].format(number(row.close_cost, 3))
    return Cell(
        f"{number(row.close_km2, 3)} km²", f"{cost} a year, {percent(row.close_cost_share)}"
    )


def habitat_table(record: RunRecord) -> Table:
    if (rows := _judged(record)).empty:
        return Table()
    is_partial = (rows["unassessed_km2"] > 0.005 * rows["area_km2"]).any()
    columns = {
        "Area (km²)": lambda row: Cell(
            number(row.area_km2, 3),
            f"{percent(row.assessed_km2 / row.area_km2, 0)} assessed" if is_partial else "",
        ),
        "Poor, of the assessed" if is_partial else "Poor": lambda row: _with_interval(
            row, "adverse_share", _against_the_limit, "adverse"
        ),
        "Poor, of the whole": lambda row: Cell(_bounds(row)) if is_partial else Cell(),
        "Verdict": lambda row: Cell(row.verdict),
        "Cut in effort needed": _cut,
        "Or close, at least cost": _closure,
    }
    return _table("Habitat", rows, columns, _habitat)


def _stake(amount: str, share: str, form: str, row: Any) -> Cell:
    if math.isnan(value := getattr(row, amount)):
        return Cell()
    part = getattr(row, share)
    return Cell(
        form.format(number(value, 3)), f"{percent(part)} of these gears’ total" if part > 0 else ""
    )


def _vessels(row: Any) -> Cell:
    if pd.isna(row.vessels):
        return Cell()
    most = row.largest_dependence
    return Cell(f"{row.vessels:,}", f"one depends on it for {percent(most)}" if most > 0 else "")


def _years(years: float) -> str:
    return "never" if math.isnan(years) else number(round(years, 1 if years < 10 else 0))


def _recovery(row: Any) -> Cell:
    if row.state_long_run < row.recovered_share and math.isnan(row.years_to_recover):
        return Cell("never")
    return _with_interval(row, "years_to_recover", _years)


def _harm(stem: str, row: Any) -> Cell:
    now, after = (getattr(row, f"{stem}_{when}") for when in ("now", "after"))
    return Cell() if math.isnan(now) else Cell(number(now, 3), f"then {number(after, 3)}")


def site_table(record: RunRecord, scenario: str | None = None, most: int = MOST_ROWS) -> Table:
    """Return the sites of one scenario or of all, from the one with the most at stake."""
    rows = record.tables.get("sites")
    if rows is None or (rows := rows[rows["scenario"] == (scenario or rows["scenario"])]).empty:
        return Table()
    stakes = [name for name, (amount, *_) in _STAKES.items() if rows[amount].max() > 0]
    stakes = stakes[:-1] or stakes  # the swept area only for want of the others
    columns: dict[str, Callable[[Any], Cell]] = {x: partial(_stake, *_STAKES[x]) for x in stakes}
    columns |= {
        "Vessels": _vessels,
        "Area (km²)": lambda row: Cell(number(row.area_km2, 3), _assessed(row)),
        "Biomass now": lambda row: _with_interval(row, "state_now", "{:.0%}".format),
        "In the long run": lambda row: _with_interval(row, "state_long_run", "{:.0%}".format),
        f"Years to {rows['recovered_share'].iloc[0]:.0%}": _recovery,
    }
    for stem in (name.removesuffix("_after") for name in rows if name.endswith("_after")):
        *what, unit = stem.split("_")
        columns[f"{' '.join(what).capitalize()} ({unit} a year)"] = partial(_harm, stem)

    def start(row: Any) -> Row:
        return Row(row.site, {"scenario": row.scenario, "zone": row.site}, (), row.scenario)

    rows = rows.assign(place=rows["scenario"].map(record.scenarios.index))
    rows = rows.sort_values(
        ["place", _STAKES[(stakes or list(_STAKES))[0]][0]], ascending=[True, False]
    )
    return _table("Site", rows, columns, start, most)


def _assessed(row: Any) -> str:
    share = getattr(row, "assessed_km2", math.nan) / row.area_km2
    return f"{percent(share, 0)} assessed" if share < 0.99 else ""


def fish_table(record: RunRecord) -> Table:
    """Return the spawning shares of the species that are over the limit in any scenario."""
    rows = record.tables.get(FISH)
    if rows is None or not (over := rows.loc[rows["verdict"] == "over", "species"]).size:
        return Table()
    by_key = {(row.scenario, row.species): row for row in rows.itertuples()}

    def cell(scenario: str, row: Any) -> Cell:
        if (own := by_key.get((scenario, row.species))) is None:
            return Cell()
        found = _with_interval(own, "spawning_share", share_left)
        return found._replace(text=found.text + ", over" * (own.verdict == "over"))

    columns = {"As fished" if x == BASELINE else x: partial(cell, x) for x in record.scenarios}
    rows = rows[rows["species"].isin(over)].drop_duplicates("species").sort_values("spawning_share")
    return _table("Species", rows, columns, lambda x: Row(x.english_name or x.species, {}, ()))
