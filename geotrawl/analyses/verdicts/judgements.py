"""Each habitat's adverse share in each year, with its bounds, its draws and its verdict."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Annotated, Any

import dask
import numpy as np
import pandas as pd
from pydantic import Field
from scipy import sparse
from shapely.geometry.base import BaseGeometry

from geotrawl.analyses.declaration import Study
from geotrawl.analyses.uncertainty.distributions import Uncertainty
from geotrawl.analyses.uncertainty.intervals import Below, quantiles
from geotrawl.analyses.verdicts.equations import (
    ADVERSE_LIMIT,
    adverse_share,
    harsher_quality,
    verdicts,
    within_limits,
)
from geotrawl.analyses.verdicts.habitats import REGION, State, habitats_of
from geotrawl.core.arithmetic import Flags, Floats, Ints, ratio
from geotrawl.core.notes import Ledger, Note
from geotrawl.core.quantities import Quantity
from geotrawl.core.runner import in_this_task
from geotrawl.core.settings import Settings, SpatialFile, YearSpan
from geotrawl.cube.maps import each_year
from geotrawl.cube.products import Chart, Layer, Series, Summary
from geotrawl.grid.region import Region
from geotrawl.grid.zones import Zone, Zones
from geotrawl.library.habitats import is_sensitive

NAME = "msfd"
QUALITIES = tuple(percent / 100 for percent in range(50, 100, 5))
_MOST_CHARTED = 8
_ANY_LOSS = 0.999
"""Below this state, ground has been trawled."""
_NAMES = {0.0: "over", 1.0: "within"}

ADVERSE = Quantity(
    "adverse_share",
    "Seabed in poor state",
    "share",
    "Share of the cell's seabed that is lost, or is below the quality threshold.",
    palette="magma_r",
    limits=(0.0, 1.0),
    headline=True,
)

THRESHOLD = Note(
    "msfd-threshold",
    "assumed",
    "Seabed counts as adversely affected where {state} ({path}) is below {quality:g} of its "
    "unfished level. No such threshold has been agreed.",
)
NO_LOSS = Note(
    "msfd-no-loss",
    "assumed",
    "No seabed is taken to be lost for good. Set verdicts.msfd.loss if some is.",
)
FRAGILE = Note(
    "msfd-sensitive-habitats",
    "assumed",
    "The community's published recovery rate is that of sediments, and does not hold for "
    "{habitats:list 4}. Any of it that is trawled may be in poor state.",
)


class Msfd(Settings):
    """Each habitat against the limits of the EU's Marine Strategy Framework Directive."""

    quality: Annotated[float, Field(strict=True, gt=0, le=1)] = 0.8
    """The state, as a share of the unfished one, below which ground is adversely affected. No
    value has been agreed; 0.8 is what ICES's FBIT assessment reports."""
    state: str | None = None
    """The map to judge, such as "benthos/community/equilibrium". By default "seabed_state/state",
    else the biomass of a taxon of `benthos`: one with a preset, or the first."""
    period: YearSpan | None = None
    """The first and last year of the reporting period; by default, the last six whole years."""
    loss: SpatialFile | None = None
    """Polygons of seabed that is lost for good, as under structures. It counts as adversely
    affected, and a habitat also fails if over 2% of it is lost."""


@dataclass(frozen=True, eq=False)
class Judgements:
    """The columns to be judged: each is a habitat in an area, at one quality threshold."""

    state: State
    quality: float
    labels: pd.DataFrame
    """`area`, `habitat` and `quality` of each column."""
    zones: Zones
    """Each habitat within each area."""
    zone_of: Ints
    """Each column's place among them."""
    lost: Flags
    ledger: Ledger
    is_chosen: Flags
    """Whether someone chose each column's extent, without which a share of it gives no verdict."""
    is_fragile: Flags
    """Whether it is a reef or the like, to which the state's rate of recovery does not apply."""
    shortfall: Mapping[int, float]
    """As in `Observation`."""
    understated: Flags
    """The parts from which some effort is withheld as confidential, and that may so be poor."""
    unseen: Flags | None
    """The parts without data, if a model works them out as unfished."""

    @classmethod
    def of(
        cls, settings: Msfd, state: State, study: Study, loss: BaseGeometry | None
    ) -> "Judgements":
        ledger, setup, region = Ledger(), study.setup, study.setup.region
        areas = {REGION: region.whole, **region.areas}
        zones = _habitats_in_areas(habitats_of(region, ledger), areas, region)
        labels = pd.DataFrame({"area": zones.kinds, "habitat": zones.names})
        whole = np.flatnonzero(labels["area"] == REGION)
        others = sorted({*QUALITIES} - {settings.quality})
        zone_of = np.concatenate([np.arange(len(zones)), np.tile(whole, len(others))])
        quality = [settings.quality] * len(zones) + np.repeat(others, len(whole)).tolist()
        labels = labels.iloc[zone_of].reset_index(drop=True).assign(quality=quality)
        lost = np.zeros(len(region.parts), bool) if loss is None else region.flags(loss)
        _note(settings, state, ledger)
        is_named = (labels["area"] != REGION) | bool(region.habitats)
        is_chosen = setup.bounded | (is_named & setup.whole_zones).to_numpy()
        is_fragile = labels["habitat"].map(is_sensitive).to_numpy(bool) & state.of_soft_ground
        if is_fragile.any():
            ledger.say(FRAGILE, habitats=labels["habitat"][is_fragile].unique())
        withheld = study.effort.withheld
        understated = np.isin(region.place, withheld.marks["place"] if withheld else [])
        as_fbit = any(
            model.needs(own).whole_cells for model, own in setup.models if model.name == state.model
        )
        unseen = ~np.asarray(region.always_known) if as_fbit else None
        doubts = is_chosen, is_fragile, setup.observation.shortfall, understated, unseen
        return cls(state, settings.quality, labels, zones, zone_of, lost, ledger, *doubts)

    @property
    def key(self) -> tuple[str, ...]:
        return self.state.key

    def __len__(self) -> int:
        return len(self.labels)

    @property
    def _levels(self) -> list[float]:
        return np.unique(self.labels["quality"]).tolist()

    def _harshest(self, is_short: bool) -> Floats:
        """Return, for each column, the state below which its ground may be adversely affected."""
        quality = self.labels["quality"].to_numpy()
        if is_short:
            quality = harsher_quality(quality, max(self.shortfall.values(), default=1)).round(6)
        return np.where(self.is_fragile, np.maximum(quality, _ANY_LOSS), quality)

    @property
    def all_levels(self) -> list[float]:
        return np.unique(
            [self.labels["quality"], self._harshest(True), self._harshest(False)]
        ).tolist()

    def sums(self, parts: Ints, below: Below) -> tuple[Ints, Floats]:
        """Return the columns that some parts add to, and adverse km² as (year, column, draw)."""
        held, zones = self.zones.holding(parts)
        columns = np.flatnonzero(np.isin(self.zone_of, held))
        places = np.searchsorted(held, self.zone_of[columns])
        quality = self.labels["quality"].to_numpy()[columns]
        shares = {level: below(level).swapaxes(1, 2) for level in self._levels}
        if self.unseen is not None:
            shares = {level: np.where(self.unseen[parts], np.nan, x) for level, x in shares.items()}
        km2 = _adverse_km2(shares, self.lost[parts], zones.dense(), places, quality)
        return columns, km2.swapaxes(1, 2)

    def layer(self, state: Layer) -> Layer:
        shares = state.share_below(self.quality)
        return Layer(ADVERSE, (NAME,), shares.copy(data=adverse_share(shares.data, self.lost)))

    def areas(self, is_short: bool, *shares: Floats) -> list[Floats]:
        """Return km² by column, from one year's shares by level.

        They are those adverse, those that may be so, those assessed, and the rest that are lost.
        """
        below = dict(zip(self.all_levels, shares, strict=True))
        quality, harshest = self.labels["quality"].to_numpy(), self._harshest(is_short)
        most_km2 = km2 = _adverse_km2(below, self.lost, self.zones, self.zone_of, quality)
        if (harshest != quality).any() or self.understated.any():
            doubted = self.lost | self.understated
            most_km2 = _adverse_km2(below, doubted, self.zones, self.zone_of, harshest)
        return [
            km2,
            most_km2,
            self.zones.sums(shares[0])[1, self.zone_of],
            self.zones.sums(self.lost & np.isnan(shares[0]))[0, self.zone_of],
        ]

    def summarise(
        self, layer: Layer, last_data_year: int, drawn_km2: Floats | None, settings: Uncertainty
    ) -> Summary:
        """`drawn_km2` is the total of `sums`, if there are draws."""
        years = layer.values["year"].values
        whole_km2 = self.zones.area_km2[self.zone_of]
        lost = self.zones.figure(self.lost)[self.zone_of]
        by_level = (each_year(layer.share_below(x), years).values() for x in self.all_levels)
        is_short = [min(year, last_data_year) in self.shortfall for year in years]
        tasks = [dask.delayed(self.areas)(*x) for x in zip(is_short, *by_level, strict=True)]
        adverse_km2, doubtful_km2, known_km2, lost_km2 = np.stack(in_this_task(tasks), axis=1)
        share, unknown_km2 = (
            ratio(adverse_km2, known_km2, np.nan),
            np.maximum(whole_km2 - known_km2, 0).round(6),
        )
        least = np.minimum((adverse_km2 + lost_km2) / whole_km2, 1)
        most = np.clip((doubtful_km2 + unknown_km2) / whole_km2, least, 1)
        within = np.where(self.is_chosen, verdicts(least, most, lost), np.nan)
        probability = low = high = np.full_like(share, np.nan)
        if drawn_km2 is not None:
            drawn = np.minimum(ratio(drawn_km2, known_km2[..., None], np.nan), 1)
            at_most = drawn_km2 / whole_km2[:, None] + (most - adverse_km2 / whole_km2)[..., None]
            probability = np.where(
                np.isnan(within), np.nan, within_limits(at_most, lost[:, None]).mean(axis=-1)
            )
            _, low, high = quantiles(drawn, settings)
        columns = {
            "adverse_share": share,
            "within_limit": within,
            "probability": probability,
            "adverse_low": low,
            "adverse_high": high,
            "lost_share": np.broadcast_to(lost, share.shape),
            "assessed_km2": known_km2,
            "unassessed_km2": unknown_km2,
            "adverse_km2": np.where(known_km2 > 0, adverse_km2, np.nan),
            "adverse_least": least,
            "adverse_most": most,
        }
        table = pd.DataFrame({"year": years}).merge(self.labels, how="cross")
        table = table.assign(**{name: values.ravel() for name, values in columns.items()})
        table["verdict"] = table["within_limit"].map(_NAMES).fillna("unknown")
        table = table.astype({"within_limit": "boolean"})
        chosen = table[table["quality"] == self.quality].drop(columns="quality")
        sweep = table[table["area"] == REGION].sort_values(["year", "quality"], kind="stable")
        year = int(years[-1])
        when = f"{year}, as projected" if year > last_data_year else str(year)
        return Summary(
            tables={NAME: chosen, f"{NAME}_thresholds": sweep},
            charts=_charts(sweep[sweep["year"] == year], when, self.quality),
            ledger=self.ledger,
        )


def _habitats_in_areas(
    habitats: Mapping[str, Zone], areas: Mapping[str, Zone], region: Region
) -> Zones:
    """Return a zone for each habitat that lies in each area. Its kind is the area's name."""
    by_habitat, by_area = (
        Zones.of((("", name, zone) for name, zone in each.items()), region.parts)
        for each in (habitats, areas)
    )
    # Each part lies in few areas and habitats, so all their pairs are found part by part.
    part, area = by_area.matrix.nonzero()
    row, habitat = by_habitat.matrix[part].nonzero()
    pairs, column = np.unique(area[row].astype(int) * len(habitats) + habitat, return_inverse=True)
    entries = np.ones(len(row)), (part[row], column)
    return Zones(
        [by_area.names[place] for place in pairs // len(habitats)],
        [by_habitat.names[place] for place in pairs % len(habitats)],
        region.parts,
        sparse.csr_array(entries, shape=(len(region.parts), len(pairs))),
    )


def _adverse_km2(
    below: Mapping[float, Floats], lost: Flags, zones: Zones, zone_of: Ints, quality: Floats
) -> Floats:
    """Turn shares of (..., part) by level into (..., column), by each column's zone and level."""
    found = np.empty((*next(iter(below.values())).shape[:-1], len(quality)))
    for level in np.unique(quality):
        km2 = zones.sums(adverse_share(below[level], lost))[0]
        found[..., quality == level] = km2[..., zone_of[quality == level]]
    return found


def _note(settings: Msfd, state: State, ledger: Ledger) -> None:
    ledger.say(THRESHOLD, state=state.name, path=state.path, quality=settings.quality)
    if settings.loss is None:
        ledger.say(NO_LOSS)


def _charts(sweep: pd.DataFrame, when: str, quality: float) -> list[Chart]:
    sweep = sweep.dropna(subset="adverse_share")
    chosen = sweep[sweep["quality"] == quality].nlargest(_MOST_CHARTED, "adverse_share")["habitat"]
    habitats = [(name, sweep[sweep["habitat"] == name]) for name in chosen]
    if not habitats:
        return []
    is_cut_short = sweep["habitat"].nunique() > len(chosen)
    which = " The most affected habitats are shown." if is_cut_short else ""
    x_label, marks = "Quality threshold (share of the unfished state)", {"used here": quality}
    shares = [
        Series(name, rows["quality"], rows["adverse_share"], "line", _interval(rows, len(habitats)))
        for name, rows in habitats
    ]
    ends = sweep["quality"].iloc[[0, -1]]
    charts = [
        Chart(
            "Adversely affected, by threshold",
            f"The share of each habitat in {when}, for each choice of the threshold.{which}",
            x_label,
            "Share of the habitat",
            (*shares, Series("The limit", ends, [ADVERSE_LIMIT] * 2, "dashed")),
            marks,
        )
    ]
    if sweep["probability"].notna().any():
        charts.append(
            Chart(
                "Chance of being within the limit",
                f"The share of the draws in which each habitat is within it, in {when}.{which}",
                x_label,
                "Probability",
                tuple(
                    Series(name, rows["quality"], rows["probability"]) for name, rows in habitats
                ),
                marks,
            )
        )
    return charts


def _interval(rows: pd.DataFrame, lines: int) -> tuple[Any, Any] | None:
    """More than a few bands would hide each other."""
    shown = lines <= 3 and rows["adverse_low"].notna().all()
    return (rows["adverse_low"], rows["adverse_high"]) if shown else None
