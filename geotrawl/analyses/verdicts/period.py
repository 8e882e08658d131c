"""Each habitat over the reporting period and in the long run, and what would mend it."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from geotrawl.analyses.declaration import Scene, Study
from geotrawl.analyses.seabed import Seabed
from geotrawl.analyses.uncertainty.distributions import Uncertainty
from geotrawl.analyses.uncertainty.intervals import quantiles
from geotrawl.analyses.verdicts.equations import ADVERSE_LIMIT, LOSS_LIMIT, verdicts, within_limits
from geotrawl.analyses.verdicts.habitats import REGION
from geotrawl.analyses.verdicts.judgements import NAME, Judgements
from geotrawl.analyses.verdicts.remedies import COLUMNS, Excess, flags_of, remedies
from geotrawl.core.arithmetic import Floats, ratio
from geotrawl.core.quantities import Quantity
from geotrawl.core.wording import listing, spanning
from geotrawl.cube.products import Chart, Layer, Series, Summary
from geotrawl.cube.schema import on_parts
from geotrawl.scenarios.scenario import compared_year

HABITATS = "habitats"
CHEAPEST = Quantity(
    "cheapest_closure",
    "Cheapest ground to close",
    "share",
    "Share of the cell to close so that each habitat comes within the limit at least cost, if its "
    "fishing does not move onto the same habitat.",
    palette="magma_r",
    limits=(0.0, 1.0),
)
_MEANS = ["adverse_share", "adverse_least", "adverse_most", "lost_share"]
_MEANS += ["assessed_km2", "unassessed_km2", "adverse_km2"]
_MOST_CHARTED = 8


@dataclass(frozen=True, eq=False)
class Period:
    judgements: Judgements
    seabed: Seabed
    years: list[int]

    @property
    def _count(self) -> int:
        """The first so many of the judgements' columns are those at the chosen threshold."""
        return len(self.judgements.zones)

    def _verdicts(self, least: Floats, most: Floats, lost: Floats) -> Floats:
        return np.where(
            self.judgements.is_chosen[: self._count], verdicts(least, most, lost), np.nan
        )

    def _over_the_period(
        self, yearly: pd.DataFrame, drawn_km2: Floats | None, settings: Uncertainty
    ) -> pd.DataFrame:
        own = yearly[yearly["year"].isin(self.years)]
        means = own[_MEANS].groupby(np.arange(len(own)) % self._count).mean()
        table = self.judgements.labels[: self._count].drop(columns="quality")
        table = table.assign(first_year=self.years[0], last_year=self.years[-1])
        table = table.assign(area_km2=self.judgements.zones.area_km2).join(means)
        least, most, lost = (table[name].to_numpy() for name in _MEANS[1:4])
        within, low, high, chance = self._verdicts(least, most, lost), np.nan, np.nan, np.nan
        if drawn_km2 is not None:
            km2 = drawn_km2[np.isin(yearly["year"].unique(), self.years), : self._count].mean(0)
            more = (km2 - table[["adverse_km2"]].fillna(0).to_numpy()) / table[
                ["area_km2"]
            ].to_numpy()
            chance = within_limits(most[:, None] + more, lost[:, None]).mean(axis=-1)
            shares = np.minimum(ratio(km2, table[["assessed_km2"]].to_numpy(), np.nan), 1)
            _, low, high = quantiles(shares, settings)
        return table.assign(
            adverse_low=low,
            adverse_high=high,
            probability=np.where(np.isnan(within), np.nan, chance),
            verdict=_in_words(within),
        )

    def _in_the_long_run(self, layer: Layer, year: int, is_short: bool) -> dict[str, Floats]:
        own, zones = self.judgements, self.judgements.zones
        shares = [layer.share_below(level).sel(year=year).values for level in own.all_levels]
        km2, doubtful, known, lost = (each[: self._count] for each in own.areas(is_short, *shares))
        least = np.minimum((km2 + lost) / zones.area_km2, 1)
        most = np.clip(1 + (doubtful - known).round(6) / zones.area_km2, least, 1)
        return {
            "long_run_state": zones.figure(
                layer.values.sel(year=year).values, weights=layer.weights
            ),
            "long_run_share": ratio(km2, known, np.nan),
            "long_run_verdict": _in_words(self._verdicts(least, most, zones.figure(own.lost))),
        }

    def _remedies(
        self, study: Study, scene: Scene, layer: Layer
    ) -> tuple[pd.DataFrame, list[Layer]]:
        own, km2 = self.judgements, scene.case.region.parts.km2
        shares = layer.share_below(own.quality).sel(year=self.years).values
        # No cut shows what is not known, so the limit is held on the assessed ground.
        known = 1 - np.isnan(shares).mean(axis=0)
        poor = np.where(own.lost, 0.0, np.nan_to_num(shares).mean(axis=0))
        known_km2 = own.zones.sums(known)[0]
        allowed = ADVERSE_LIMIT * known_km2 - own.zones.sums(known * own.lost)[0]
        is_judged = (own.is_chosen & ~own.is_fragile)[: self._count] & (known_km2 > 0)
        is_judged &= (allowed >= 0) & (own.zones.figure(own.lost) <= LOSS_LIMIT)
        is_over, matrix = own.zones.sums(poor)[0] > allowed + 1e-9, own.zones.matrix.tocsc()
        is_whole, excesses = (own.labels["area"] == REGION).to_numpy(), []
        for column in np.flatnonzero(is_judged & is_over):
            parts = np.sort(matrix[:, [column]].indices)
            sizes = allowed[column], known_km2[column]
            excesses.append(Excess(int(column), parts[poor[parts] > 0], parts, *sizes))
        case = replace(scene.case, cube=scene.case.cube.sel(year=self.years))
        table, closed = remedies(study, self.seabed, case, own.quality, poor, excesses)
        table = table.reindex(range(self._count))
        table.loc[is_judged & ~is_over, [name for name in COLUMNS if name != "close_cost_in"]] = 0.0
        table = table.astype({name: float for name in COLUMNS if name != "close_cost_in"})
        flags = flags_of([parts for column, parts in closed.items() if is_whole[column]], len(km2))
        picture = Layer(CHEAPEST, (NAME,), on_parts(flags * 1.0, scene.case.cube))
        return table, [picture] if flags.any() else []

    def add_to(
        self, summary: Summary, study: Study, scene: Scene, drawn_km2: Floats | None
    ) -> None:
        """Add the table of habitats to the summary of the years."""
        setup, yearly = study.setup, summary.tables[NAME]
        table = self._over_the_period(
            yearly, drawn_km2, setup.sections.uncertainty or Uncertainty()
        )
        layer, years = self.seabed.long_run(study, scene), scene.case.years
        is_short = setup.years[-1] in self.judgements.shortfall
        by_year = {year: self._in_the_long_run(layer, year, is_short) for year in years}
        table = table.assign(**by_year[compared_year(setup.sections.scenarios, years)])
        mending = pd.DataFrame(np.nan, table.index, list(COLUMNS))
        if scene.baseline is None:
            mending, summary.layers = self._remedies(study, scene, layer)
        summary.tables[HABITATS] = table = table.join(mending.astype({"close_cost_in": object}))
        changes = setup.observation.handovers
        summary.tables[NAME] = yearly = yearly.assign(
            long_run_share=np.concatenate([each["long_run_share"] for each in by_year.values()]),
            cut_needed=np.where(
                yearly["year"].isin(self.years), np.tile(table["cut_needed"], len(years)), np.nan
            ),
            source_changed=yearly["year"].isin(list(changes)),
        )
        summary.findings = [_finding(table, spanning(self.years))]
        summary.charts[:0] = _trend(
            yearly, table, {f"new source, {year}": year for year in changes}
        )


def _in_words(within: Floats) -> Floats:
    return np.select([within == 1, within == 0], ["within", "over"], "unknown").astype(object)


def _finding(rows: pd.DataFrame, when: str) -> str:
    rows = rows[rows["area"] == REGION]
    over, unknown = (rows.loc[rows["verdict"] == each, "habitat"] for each in ("over", "unknown"))
    if len(unknown) == len(rows):
        return f"There is no verdict on any habitat in {when}."
    text = f"Habitats over the limit in {when}: {len(over)} of {len(rows) - len(unknown)}"
    text += f" ({listing(over)})." if len(over) else "."
    return text + (f" There is no verdict on {listing(unknown)}." if len(unknown) else "")


def _trend(yearly: pd.DataFrame, table: pd.DataFrame, marks: dict[str, int]) -> list[Chart]:
    yearly, table = (each[each["area"] == REGION] for each in (yearly, table))
    names = table.dropna(subset="adverse_share").nlargest(_MOST_CHARTED, "adverse_share")["habitat"]
    if yearly["year"].nunique() < 2 or names.empty:
        return []
    rows = (yearly[yearly["habitat"] == name] for name in names)
    lines = [Series(each["habitat"].iloc[0], each["year"], each["adverse_share"]) for each in rows]
    limit = Series("The limit", yearly["year"].iloc[[0, -1]], [ADVERSE_LIMIT] * 2, "dashed")
    caption = "Of each habitat's assessed ground." + bool(marks) * (
        " Where the source of the effort changes, a step may come from the data alone."
    )
    axes = "Year", "Share of the habitat"
    return [
        Chart(
            "Adversely affected, by year", caption, *axes, (*lines, limit), marks, over_years=True
        )
    ]
