"""What a scenario does to the fleet: its table, headline figures and notes."""

import numpy as np
import pandas as pd

from geotrawl.core.arithmetic import Floats
from geotrawl.core.notes import Note
from geotrawl.core.wording import spanning
from geotrawl.cube.products import HEADLINE_COLUMNS, Summary
from geotrawl.scenarios.areas import AreaMeasure
from geotrawl.scenarios.effort import HOURS, SWEPT
from geotrawl.scenarios.scenario import Outcome, Scenario

_FIGURES = {
    "hours": ("Fishing hours", "h"),
    "swept_km2": ("Swept area", "km²"),
    "displaced_hours": ("Hours displaced", "h"),
    "displaced_swept_km2": ("Swept area displaced", "km²"),
    "dropped_hours": ("Displaced hours dropped", "h"),
    "dropped_swept_km2": ("Displaced swept area dropped", "km²"),
    "landings_kg": ("Landings", "kg"),
    "landings_lost_kg": ("Landings lost", "kg"),
    "value_eur": ("Value of landings", "EUR"),
    "value_lost_eur": ("Value lost", "EUR"),
}
_LOST = {"landings_kg": "landings_lost_kg", "value_eur": "value_lost_eur"}

BETA_RULE = Note(
    "scenario-beta-rule",
    "assumed",
    "Under a '{kind}' measure, {rule}.",
    ("kind", "rule"),
)
STEADY_CATCH_RATES = Note(
    "scenario-steady-catch-rates",
    "assumed",
    "Displaced effort lands as much an hour as its gear did in the cell that it goes to, and "
    "nothing where that gear had not fished. Catch rates do not respond.",
)
CYCLE_MEANS = Note(
    "scenario-cycle-means",
    "info",
    "Under a rotation, long-run states describe the whole cycle, and the key figures of the "
    "models are means over it. The maps of each year's end show one turn.",
)


def effort_table(outcome: Outcome) -> pd.DataFrame:
    """Return the effort by year and gear, with what is displaced, dropped and lost.

    Displaced effort is all that closed grounds shut out, and dropped effort the part of it that
    is not fished elsewhere. What is lost is the baseline's landings less the scenario's.
    """
    after, displaced = outcome.after, outcome.displaced
    nothing = {name: np.zeros_like(values) for name, values in after.items()}
    shut_out, dropped = (displaced.shut_out, displaced.dropped) if displaced else (nothing, nothing)
    columns: dict[str, Floats] = {}
    for prefix, amounts in [("", after), ("displaced_", shut_out), ("dropped_", dropped)]:
        columns |= {prefix + name: amounts[name] for name in (HOURS, SWEPT)}
    for name, lost in _LOST.items():
        if name in after:
            columns[name] = after[name]
            columns["displaced_" + name] = shut_out[name]
            columns[lost] = outcome.before[name] - after[name]
    index = pd.MultiIndex.from_product([outcome.case.years, outcome.case.gears])
    table = pd.DataFrame({name: values.ravel() for name, values in columns.items()}, index)
    return table.rename_axis(["year", "gear"]).reset_index()


def summarise(scenario: Scenario, outcome: Outcome) -> Summary:
    table = effort_table(outcome)
    # A total with an unknown part is unknown.
    yearly = table.drop(columns="gear").groupby("year").agg(lambda values: values.to_numpy().sum())
    rows = [
        (year, "effort", *_FIGURES[name], value)
        for name in _FIGURES
        if name in yearly
        for year, value in yearly[name].items()
    ]
    summary = Summary(
        tables={"scenario_effort": table},
        headlines=pd.DataFrame(rows, columns=list(HEADLINE_COLUMNS)),
        findings=_findings(scenario, outcome, yearly),
        shapes={"closures": outcome.shapes} if outcome.shapes else {},
        shape_years={"closures": outcome.shape_years} if outcome.shapes else {},
        ledger=outcome.ledger,
    )
    for measure in scenario.measures:
        summary.ledger.say(BETA_RULE, kind=measure.kind, rule=measure.beta_rule)
        moves = isinstance(measure, AreaMeasure) and measure.displace != "none"
        if moves and _LOST.keys() & outcome.after.keys():
            summary.ledger.say(STEADY_CATCH_RATES)
    if outcome.case.cycles:
        summary.ledger.say(CYCLE_MEANS)
    return summary


def _findings(scenario: Scenario, outcome: Outcome, yearly: pd.DataFrame) -> list[str]:
    """Sum up the years from the first measure to the last."""
    if not scenario.measures:
        return []
    years = outcome.case.years
    first, last = scenario.in_force(years)
    total, changes = yearly.loc[first:last].sum(skipna=False), []
    titles = {HOURS: "hours", SWEPT: "swept area", "landings_kg": "landings", "value_eur": "value"}
    before = {
        name: outcome.before[name][years.index(first) : years.index(last) + 1].sum()
        for name in titles
        if name in total
    }
    for name in (name for name, amount in before.items() if amount > 0):
        change = round(100 * (total[name] / before[name] - 1), 1)
        if not np.isnan(change):
            changes.append(f"{titles[name]} {f'{change:+.1f}%' if change else 'unchanged'}")
    period = spanning([first, last])
    text = f"Scenario '{outcome.case.scenario}' in {period}: {', '.join(changes) or 'no effort'}."
    name = HOURS if before[HOURS] > 0 else SWEPT
    if (displaced := total[f"displaced_{name}"]) > 0 and before[name] > 0:
        text += (
            f" Closed grounds displace {displaced / before[name]:.1%} of the baseline's "
            f"{titles[name]}, and {1 - total[f'dropped_{name}'] / displaced:.0%} of that is fished "
            "elsewhere."
        )
    kept = {m.keep for m in scenario.measures if isinstance(m, AreaMeasure)} - {"effort"}
    if kept:
        text += f" The fleet fishes as much as it takes to keep its {' and '.join(sorted(kept))}."
    return [text]
