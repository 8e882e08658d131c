"""The analysis of sites, which any closure brings with it."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from typing import Any, Self

import numpy as np
import pandas as pd

from geotrawl.analyses.declaration import Analysis, Scene, SharedSettings, Study
from geotrawl.analyses.modelling import Modelling
from geotrawl.analyses.seabed import Seabed
from geotrawl.analyses.sites.recovery import (
    Future,
    drawn_state,
    site_means,
    weights_of,
    years_to_reach,
)
from geotrawl.analyses.sites.stakes import Site, amounts_by_part, at_stake, by_distance, dependence
from geotrawl.analyses.uncertainty.distributions import Uncertainty
from geotrawl.analyses.uncertainty.intervals import quantiles
from geotrawl.analyses.verdicts.msfd import chief_state
from geotrawl.analyses.verdicts.remedies import flags_of
from geotrawl.core.arithmetic import Floats, ratio
from geotrawl.core.wording import percent, series
from geotrawl.cube.case import Case, Needs
from geotrawl.cube.products import Chart, Layer, Series, Summary
from geotrawl.cube.restriction import restricted
from geotrawl.cube.schema import STEADY
from geotrawl.scenarios import Projection, Scenario
from geotrawl.scenarios.areas import Closure

NAME = "sites"
_STATES = ("state_now", "state_long_run", "years_to_recover")
_FIRST = ["site", "area_km2", *_STATES, "hours_at_stake", "value_at_stake_eur", "vessels"]
_MOST_CHARTED = 8


def _sites_of(name: str, scenario: Scenario, baseline: Case) -> list[Site]:
    """Polygons of one name are one site, also if several closures name them."""
    scope, found = scenario.scope(baseline), dict[str, Site]()
    for key, measure in scenario.keyed(name).items():
        for title, closed in (
            measure.sites(scope, key).items() if isinstance(measure, Closure) else ()
        ):
            had = found.get(title, Site(title, np.arange(0), ()))
            gears = [*had.gears, *measure.gears_in_force(scope)]
            found[title] = Site(title, np.union1d(had.parts, np.flatnonzero(closed)), gears)
    return list(found.values())


class Sites(Analysis[SharedSettings]):
    name = NAME
    title = "Closed sites"
    method = (
        "What is at stake is the fishing of the last year of data by the gears that are shut out. "
        "The long run is where the scenario's effort would leave the seabed. Recovery starts from "
        "today's state, and ends when the site's mean reaches the chosen share of its unfished "
        "biomass. Distances are between the centres of cells."
    )
    of_measures = True
    report_rank = 1

    @classmethod
    def chosen(cls, sections: SharedSettings) -> Iterator[Self]:
        measures = (each for scenario in sections.scenarios.values() for each in scenario.measures)
        if any(isinstance(each, Closure) for each in measures):
            analysis = cls(sections)
            analysis.needs = Needs(records=all(each.kind != "gridded" for each in sections.effort))
            yield analysis

    def prepare(self, study: Study, baseline: Case) -> Case:
        self.sites = {
            n: _sites_of(n, each, baseline) for n, each in self.settings.scenarios.items()
        }
        state = chief_state(study) if study.setup.has_whole_year else None
        self._seabed = state and Seabed.of(study.setup, state)
        usual = Projection.model_fields["recovered_share"].default
        self.recovered_share = getattr(self.settings.projection, "recovered_share", usual)
        return baseline

    def account(self, study: Study, baseline: Case) -> str:
        text = f"The fishing at stake in each closed site is that of {study.setup.years[-1]}"
        if self._seabed and self._seabed.recovering:
            text += (
                f", and a site counted as recovered at {self.recovered_share:.0%} of its "
                "unfished biomass"
            )
        return f"{text}."

    def summarise(self, study: Study, scene: Scene) -> Summary | None:
        case, year = scene.case, study.setup.years[-1]
        compute = partial(study.runner.compute, f"{case.scenario}: sites")
        if scene.baseline is None:
            self._amounts = amounts_by_part(case, year, compute)
            every = [site for sites in self.sites.values() for site in sites]
            owners = np.repeat(list(self.sites), [len(sites) for sites in self.sites.values()])
            self._vessels = dependence(study, every, year).set_axis(owners)
            harms = (layer for layer in scene.states.values() if layer.quantity.harm)
            self._harms = {layer.key: _at(layer, year) for layer in harms}
            self._now = scene.states.get(self._seabed.state.key) if self._seabed else None
            self._if_open = self._now and self._seabed and self._seabed.long_run(study, scene)
            return None
        if not (sites := self.sites[case.scenario]):
            return None
        km2, last = case.region.parts.km2, scene.scenario.in_force(case.years)[1]
        table = at_stake(sites, self._amounts, scene.baseline.case.gears)
        table = table.assign(
            site=[x.name for x in sites], area_km2=[km2[x.parts].sum() for x in sites]
        )
        table = table.join(self._vessels.loc[[case.scenario]].reset_index(drop=True))
        table = table.assign(**dict.fromkeys(_STATES, np.nan), year=year).astype(
            {"vessels": "Int64"}
        )
        table["recovered_share"] = self.recovered_share
        sar = case.cube.get(STEADY + "sar", case.cube["sar"])
        after, before = compute(
            [x.sel(year=last).data for x in (sar, scene.baseline.case.cube["sar"])]
        )
        summary = Summary(sites={site.name: site.parts for site in sites})
        if self._seabed and self._now:
            factor = ratio(after[: len(before)], before, 0.0)
            table = table.assign(**self._states(study, scene, last, np.nan_to_num(factor), summary))
        for key, before_it in self._harms.items():
            stem = "_".join([*key, scene.states[key].quantity.unit])
            for when, values in [("now", before_it), ("after", _at(scene.states[key], last))]:
                table[f"{stem}_{when}"] = [
                    pd.Series(values[x.parts]).sum(min_count=1) for x in sites
                ]
        closed = flags_of([site.parts for site in sites], len(km2))
        gained = np.nan_to_num(after.sum(axis=0) - before.sum(axis=0)) * km2
        if (gained[~closed] > 1e-9).any():
            summary.tables["displacement"] = by_distance(gained, closed, case.region)
        summary.tables[NAME] = table[[*_FIRST, *table.columns.drop(_FIRST)]]
        summary.findings = [_finding(table), *_destinations(summary.tables.get("displacement"))]
        return summary

    def _states(
        self, study: Study, scene: Scene, year: int, factor: Floats, summary: Summary
    ) -> dict[str, Floats]:
        """Return the columns on the seabed, and give the summary its curves."""
        assert self._seabed and self._now and self._if_open and scene.baseline
        seabed, sites, case = self._seabed, self.sites[scene.case.scenario], scene.case
        stage, today = f"{case.scenario}: recovery", study.setup.years[-1]
        compute = partial(study.runner.compute, stage)
        km2 = case.region.parts.km2
        parts = np.flatnonzero(
            flags_of([x.parts for x in sites], len(km2)) & case.region.parts.covered
        )
        now, settled = _at(self._now, today)[parts], _at(seabed.long_run(study, scene), year)[parts]
        known = ~np.isnan(now + settled)
        parts, now, settled = parts[known], now[known], settled[known]
        if not len(parts):
            return {}
        weights = weights_of(
            [x.parts for x in sites], parts, np.nan_to_num(km2 * np.asarray(self._now.weights))
        )
        found = {
            "state_now": site_means(now, weights),
            "state_long_run": site_means(settled, weights),
            "state_if_open": site_means(_at(self._if_open, year)[parts], weights),
        }
        found["assessed_km2"] = weights_of([x.parts for x in sites], parts, km2).sum(axis=1)
        history = scene.baseline.case
        history = history.of_years(
            [y for y in history.years if y <= today][-1 if seabed.state.long_run else 0 :]
        )
        past = restricted(history, parts, compute)
        future = Future(seabed, past, factor[:, parts], study.runner, stage)
        followed = future.central(weights, found["state_long_run"], self.recovered_share)

        draws, drawn = dict[str, Floats](), self._drawn(study, case)
        if drawn:
            last = restricted(replace(case, cube=case.cube.sel(year=[year])), parts, compute)
            draws["state_long_run"] = drawn_state(
                seabed, drawn, last, weights, settled, lambda x: x
            )
            if seabed.state.long_run:
                draws["state_now"] = drawn_state(
                    seabed, drawn, future.past, weights, now, lambda x: x
                )
        ends: Any = None
        settings = self.settings.uncertainty or Uncertainty()
        if followed:
            share = self.recovered_share
            curves = site_means(followed[1].T, weights)
            found["years_to_recover"] = years_to_reach(curves.T, share, found["state_long_run"])
            if drawn:
                spread = future.drawn(drawn, followed[0], weights, followed[1], share)
                draws.setdefault("state_now", spread[:, 0])
                years = years_to_reach(spread.swapaxes(0, 1), share, draws["state_long_run"])
                draws["years_to_recover"] = np.where(np.isnan(years), np.inf, years)
                ends = quantiles(spread[:, : curves.shape[1]], settings)[1:]
            summary.charts = [self._chart(sites, curves, ends)]
        for name, values in draws.items():
            low, high = (np.where(np.isinf(x), np.nan, x) for x in quantiles(values, settings)[1:])
            found |= {f"{name}_low": low, f"{name}_high": high}
        return found

    def _drawn(self, study: Study, case: Case) -> Any:
        assert self._seabed
        draws = Modelling.of(study, self._seabed.model).draws
        return draws and draws.with_effort(case)

    def _chart(self, sites: list[Site], curves: Floats, ends: Any) -> Chart:
        years = np.arange(curves.shape[1])
        places = [n for n in np.argsort(curves[:, 0]) if not np.isnan(curves[n, 0])][:_MOST_CHARTED]
        has_bands = ends is not None and len(places) <= 3
        lines = [
            Series(
                sites[n].name,
                years,
                100 * curves[n],
                "line",
                tuple(100 * ends[:, n]) if has_bands else None,
            )
            for n in places
        ]
        target = Series("Recovered", years[[0, -1]], [100 * self.recovered_share] * 2, "dashed")
        caption = "Each site's mean, from the year in which it closes."
        axes = "Years after closing", "Biomass (% of unfished)"
        return Chart("Recovery inside the sites", caption, *axes, (*lines, target))


def _at(layer: Layer, year: int) -> Floats:
    return layer.values.sel(year=year).values


def _finding(table: pd.DataFrame) -> str:
    known = table.dropna(subset=list(_STATES[:2])).nsmallest(3, "state_now")
    if known.empty:
        return f"The closed sites are {series(table['site'].tolist(), 4)}."
    changes = [
        f"{row.site} goes from {percent(row.state_now, 0)} to {percent(row.state_long_run, 0)}"
        for row in known.itertuples()
    ]
    return f"In the long run, as a share of its unfished biomass, {series(changes)}."


def _destinations(table: pd.DataFrame | None) -> list[str]:
    if table is None:
        return []
    near, far = (
        table["share"][table["to_km"] <= 25].sum(),
        table["share"][table["from_km"] >= 100].sum(),
    )
    return [f"Of the fishing that moves, {near:.0%} goes under 25 km and {far:.0%} over 100 km."]
