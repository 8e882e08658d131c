"""The few figures that answer the question, picked from a run's tables."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import astuple, dataclass, field

import numpy as np
import pandas as pd

from geotrawl.analyses.verdicts.habitats import REGION, State
from geotrawl.core.arithmetic import Floats
from geotrawl.core.quantities import UNTRAWLED
from geotrawl.cube.products import BASELINE, EFFORT
from geotrawl.scenarios import Scenario
from geotrawl.scenarios.scenario import compared_year

# What a scenario's cost is counted in: the first of these that the data give for every gear.
_COSTS = {
    "value_eur": "landed value",
    "landings_kg": "landed weight",
    "hours": "fishing hours",
    "swept_km2": "area swept",
}
_EFFORTS = ("hours", "swept_km2")
SMALL = 0.001
"""A change in a state that is too small to matter."""


@dataclass(frozen=True)
class Estimate:
    value: float = math.nan
    low: float = math.nan
    high: float = math.nan

    @property
    def has_interval(self) -> bool:
        return self.low < self.high


@dataclass(frozen=True, eq=False)
class Run:
    """What the first screen is drawn from."""

    tables: Mapping[str, pd.DataFrame]
    scenarios: Mapping[str, Scenario]
    years: Sequence[int]
    """Those of the results: of the data, then any that are projected."""
    last_data_year: int
    state: State | None
    averaged: tuple[int, int] | None = None
    """The years that the last year of data stands for, if it is their mean."""
    quality: float | None = None
    interval: float = 0.9
    figures: Mapping[str, Floats] = field(default_factory=dict)
    """The region's state in each year, by scenario; under a rotation, its mean over the cycle."""
    draws: Mapping[str, Floats] = field(default_factory=dict)
    """The same as (year, draw)."""
    long_run: Mapping[str, tuple[Floats, Floats | None]] = field(default_factory=dict)
    """Both of those for the state in which each year's effort would end."""
    descriptions: Mapping[str, str] = field(default_factory=dict)
    bounded: bool = True
    """Whether the user chose the region. If not, those figures are the fishing grounds'."""
    has_chosen_extents: bool = True
    """Whether the habitats of the whole region can have a verdict."""
    dates: str | None = None
    """Those of the last year, if it is not whole."""
    lacks: str | None = None
    """Why no year is whole, if a model wanted one."""
    fleet: str | None = None
    """Whose fishing it is, if that is less than all."""
    soft_ground_only: bool = False
    """As `State.of_soft_ground`."""

    def rows(self, stem: str, **wanted: object) -> pd.DataFrame:
        """Return the rows of a table that hold these values. The table may be absent."""
        table = self.tables.get(stem)
        if table is None or table.empty:
            return pd.DataFrame()
        chosen = np.ones(len(table), bool)
        for column, value in wanted.items():
            chosen &= (table[column] == value).to_numpy(bool, na_value=False)
        return table[chosen]

    def regional(self, state: State, scenario: str, year: int) -> pd.Series:
        names = {"model": state.model, "subject": state.subject, "quantity": state.quantity}
        where = {"zone_kind": REGION, "statistic": "mean", "scenario": scenario, "year": year}
        rows = self.rows("zones", **names, **where)
        return rows.iloc[0] if len(rows) else pd.Series(dtype=float)

    def estimate(self, value: float, draws: Floats | None) -> Estimate:
        tail = (1 - self.interval) / 2
        return Estimate(value, *([] if draws is None else np.quantile(draws, [tail, 1 - tail])))

    @property
    def compared_year(self) -> int:
        return compared_year(self.scenarios, self.years)


@dataclass(frozen=True, eq=False)
class Standing:
    """How things stand in one scenario and year."""

    scenario: str
    year: int
    area_km2: float
    covered_km2: float
    """The part that the effort data cover."""
    trawled: Estimate
    """As a share of that part."""
    state: Estimate
    state_km2: float
    """The part that has a state."""
    draws: Floats | None
    long_run: float
    long_run_draws: Floats | None
    poor_km2: float
    """Over all the habitats."""
    habitats: pd.DataFrame
    """Its rows of `habitats.csv`."""

    @classmethod
    def of(cls, run: Run, scenario: str, year: int) -> "Standing":
        untrawled = State(EFFORT, "", UNTRAWLED.name, "", False)
        effort, place = run.regional(untrawled, scenario, year), list(run.years).index(year)
        state = run.regional(run.state, scenario, year) if run.state else pd.Series(dtype=float)
        value = run.figures[scenario][place] if scenario in run.figures else math.nan
        draws = run.draws[scenario][place] if scenario in run.draws else None
        where = {"model": EFFORT, "zone_kind": REGION, "scenario": scenario, "year": year}
        ends = run.rows("intervals", **where).reindex(columns=["high", "low"])
        area_km2 = effort.get("area_km2", math.nan)
        settled, drawn = run.long_run.get(scenario, (None, None))
        judged = run.rows("msfd", scenario=scenario, year=year, area=REGION)
        return cls(
            scenario,
            year,
            area_km2,
            area_km2 - effort.get("unassessed_km2", 0),
            Estimate(1 - effort.get("value", math.nan), *1 - ends.head(1).to_numpy(float).ravel()),
            run.estimate(value, draws),
            area_km2 - state.get("unassessed_km2", 0),
            draws,
            math.nan if settled is None else settled[place],
            None if drawn is None else drawn[place],
            judged["adverse_km2"].sum(min_count=1) if len(judged) else math.nan,
            run.rows("habitats", scenario=scenario),
        )

    @property
    def trawled_km2(self) -> Estimate:
        return Estimate(*(share * self.covered_km2 for share in astuple(self.trawled)))

    def judged(self, within: bool, long_run: bool = False) -> list[tuple[str, str]]:
        """Return each (area, habitat) that is within the limit, or else each that is over it."""
        if self.habitats.empty:
            return []
        verdicts = self.habitats["long_run_verdict" if long_run else "verdict"]
        rows = self.habitats[verdicts == ("within" if within else "over")]
        return list(zip(rows["area"], rows["habitat"], strict=True))


@dataclass(frozen=True, eq=False)
class Outcome:
    """A scenario against the baseline, in the long run."""

    standing: Standing
    description: str
    gain: Estimate
    """In the state or, in a run that has none, in the untrawled share."""
    gain_by_then: Estimate
    """The same by the year in which they are compared."""
    cost: Estimate
    """The share that is lost over the years in force, with its lowest and highest year."""
    at_stake: float
    """The share of the same amount that closed grounds shut out."""
    moved: float
    """The share of the effort that they send elsewhere."""
    tipped_over: list[tuple[str, str]]
    tipped_within: list[tuple[str, str]]
    worse: dict[str, float]
    """The change in each habitat's state where that falls, from the greatest fall."""
    sites: pd.DataFrame
    inferred: float = 0.0
    """The share of the effort on its closed ground that was not seen there."""

    @property
    def name(self) -> str:
        return self.standing.scenario


def _yearly(run: Run, scenario: str) -> pd.DataFrame:
    table = run.rows("scenario_effort", scenario=scenario).drop(columns=["scenario", "gear"])
    return table.groupby("year").agg(lambda values: values.to_numpy(float).sum())


def _known(before: pd.DataFrame, names: Sequence[str]) -> str:
    usable = (name for name in names if name in before and before[name].sum(skipna=False) > 0)
    return next(usable, names[-1])


def cost_name(run: Run) -> str:
    return _COSTS[_known(_yearly(run, BASELINE), list(_COSTS))]


def knows_the_catch(run: Run) -> bool:
    return _known(_yearly(run, BASELINE), list(_COSTS)) not in _EFFORTS


def _costs(run: Run, name: str, scenario: Scenario) -> tuple[Estimate, float, float]:
    first, last = scenario.in_force(run.years)
    whole = _yearly(run, BASELINE)
    cost, effort = _known(whole, list(_COSTS)), _known(whole, _EFFORTS)
    before, after = whole.loc[first:last], _yearly(run, name).loc[first:last]

    def share(part: pd.Series, of: str) -> float:
        total = before[of].sum()
        return round(part.sum(skipna=False) / total, 9) + 0.0 if total > 0 else math.nan

    lost = before[cost] - after[cost]
    by_year = (lost / before[cost].where(before[cost] > 0)).round(9)
    moved = after[f"displaced_{effort}"] - after[f"dropped_{effort}"]
    net = Estimate(share(lost, cost), by_year.min(), by_year.max())
    return net, share(after[f"displaced_{cost}"], cost), share(moved, effort)


def _gains(run: Run, own: Standing, baseline: Standing) -> tuple[Estimate, Estimate]:
    """Return the gain in the long run, and that by the standings' year."""
    if not run.state:
        untouched = Estimate(baseline.trawled.value - own.trawled.value)
        return untouched, untouched

    def change(draws: Floats | None, before: Floats | None) -> Floats | None:
        return None if draws is None or before is None else draws - before

    settled = change(own.long_run_draws, baseline.long_run_draws)
    return (
        run.estimate(own.long_run - baseline.long_run, settled),
        run.estimate(own.state.value - baseline.state.value, change(own.draws, baseline.draws)),
    )


def _worse(own: Standing, baseline: Standing) -> dict[str, float]:
    if own.habitats.empty:
        return {}
    after, before = (
        each.habitats[each.habitats["area"] == REGION].set_index("habitat")["long_run_state"]
        for each in (own, baseline)
    )
    change = (after - before).sort_values()
    return change[change <= -SMALL].to_dict()


def outcomes(run: Run) -> list[Outcome]:
    if not run.scenarios:
        return []
    year, found = run.compared_year, []
    baseline = Standing.of(run, BASELINE, year)
    for name, scenario in run.scenarios.items():
        own = Standing.of(run, name, year)
        over, within = (
            [pair for pair in own.judged(side, True) if pair not in baseline.judged(side, True)]
            for side in (False, True)
        )
        gain, gain_by_then = _gains(run, own, baseline)
        found.append(
            Outcome(
                own,
                run.descriptions[name],
                gain,
                gain_by_then,
                *_costs(run, name, scenario),
                over,
                within,
                _worse(own, baseline),
                run.rows("sites", scenario=name),
                run.rows("scenario_effort", scenario=name)["displaced_inferred_share"].max(),
            )
        )
    return found


def overview_table(run: Run, now: Standing, compared: Sequence[Outcome]) -> pd.DataFrame:
    """Return `overview.csv`: the baseline in the last year of data, then each scenario."""

    def row(standing: Standing) -> dict[str, object]:
        over, within = (
            [pair for pair in standing.judged(side, standing is not now) if pair[0] == REGION]
            for side in (False, True)
        )
        return {
            "scenario": standing.scenario,
            "year": standing.year,
            "area_km2": standing.area_km2,
            "unassessed_km2": standing.area_km2 - min(standing.covered_km2, standing.state_km2),
            "trawled_share": standing.trawled.value,
            "state_map": run.state.path if run.state else None,
            "state": standing.state.value,
            "state_low": standing.state.low,
            "state_high": standing.state.high,
            "habitats_judged": len(over + within) if run.quality else None,
            "habitats_over_limit": len(over) if run.quality else None,
        }

    standings = [now, *(each.standing for each in compared)]
    rows = [row(now)] + [
        row(each.standing)
        | {"gain": each.gain.value, "gain_low": each.gain.low, "gain_high": each.gain.high}
        | {"cost_in": cost_name(run), "cost": each.cost.value, "effort_moved": each.moved}
        for each in compared
    ]
    columns = [*rows[0], "gain", "gain_low", "gain_high", "cost_in", "cost", "effort_moved"]
    counts = dict.fromkeys(["habitats_judged", "habitats_over_limit"], "Int64")
    table = pd.DataFrame(rows, columns=columns).astype(counts)
    return table.assign(
        trawled_low=[each.trawled.low for each in standings],
        trawled_high=[each.trawled.high for each in standings],
        trawled_km2=[each.trawled_km2.value for each in standings],
        poor_km2=[each.poor_km2 for each in standings],
        state_long_run=[each.long_run for each in standings],
        gain_by_year=[math.nan, *(each.gain_by_then.value for each in compared)],
        at_stake=[math.nan, *(each.at_stake for each in compared)],
    )
