"""From the draws of any model's maps to medians, intervals and regional figures."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from typing import Protocol, TypeAlias

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from geotrawl.analyses.uncertainty.distributions import Uncertainty
from geotrawl.core.arithmetic import Floats, Ints
from geotrawl.core.quantities import Quantity
from geotrawl.cube.products import Layer
from geotrawl.grid.lattice import Grid
from geotrawl.grid.zones import Zones, figure_of

POINTS = ("median", "low", "high")
SHARE_BELOW = "share_below"

Below: TypeAlias = Callable[[float], Floats]
"""Gives the share of each part that is below a level; NaN where its state is not known."""


def quantiles(draws: Floats, settings: Uncertainty) -> Floats:
    """Turn (..., draw) into `POINTS` as (point, ...); NaN where any draw is."""
    # One vectorised sort is several times quicker than numpy's own quantiles, which it equals.
    ordered = np.sort(draws, axis=-1)
    tail = (1 - settings.interval) / 2
    place = np.array([0.5, tail, 1 - tail]) * (draws.shape[-1] - 1)
    lower, upper = (ordered[..., step(place).astype(int)] for step in (np.floor, np.ceil))
    apart = np.isfinite(lower) & (upper > lower)
    gap = np.subtract(upper, lower, out=np.zeros_like(lower), where=apart)
    points = np.where(np.isnan(ordered[..., -1:]), np.nan, lower + gap * (place % 1))
    return np.moveaxis(points, -1, 0)


class DrawCounter(Protocol):
    """Sums something of its own over the parts of one layer, in every draw."""

    @property
    def key(self) -> tuple[str, ...]: ...

    def __len__(self) -> int: ...

    def sums(self, parts: Ints, below: Below) -> tuple[Ints, Floats]:
        """Return the columns that some parts add to, and their (year, column, draw)."""


@dataclass(frozen=True, eq=False)
class Tally:
    """All that is kept of one layer's draws over some cells."""

    maps: Floats
    """(statistic, year, cell): `POINTS`, then the share of draws below the threshold."""
    sums: Floats
    """(sum, year, zone, draw): the weighted total, its weight, and the km² below and known."""
    counted: Mapping[str, Floats] = field(default_factory=dict)
    """(year, column, draw), by the name of each `DrawCounter` of this layer."""

    @classmethod
    def empty(
        cls, years: int, cells: int, zones: int, draws: int, counters: Mapping[str, DrawCounter]
    ) -> "Tally":
        return cls(
            np.full((len(POINTS) + 1, years, cells), np.nan),
            np.zeros((4, years, zones, draws)),
            {name: np.zeros((years, len(each), draws)) for name, each in counters.items()},
        )

    def record(
        self,
        place: slice,
        draws: Floats,
        below: Below,
        quantity: Quantity,
        held: Ints,
        zones: Zones,
        settings: Uncertainty,
        weights: Floats | float = 1.0,
    ) -> None:
        """Reduce the (year, part, draw) of a few cells, which have a `place` among the tally's.

        `held` and `zones` are as `Zones.holding` gives them for those cells' parts.
        """
        parts, by_part = zones.parts, draws.swapaxes(1, 2)
        by_cell = parts.pool(by_part, quantity.adds_up).swapaxes(1, 2)
        self.maps[: len(POINTS), :, place] = quantiles(by_cell, settings)
        sums = zones.sums(by_part, quantity.adds_up, weights)
        self.sums[:2, :, held] += sums[:2].swapaxes(2, 3)
        if quantity.state:
            share = (by_cell < settings.threshold).mean(axis=-1)
            self.maps[-1, :, place] = np.where(np.isnan(self.maps[0, :, place]), np.nan, share)
            shares = below(settings.threshold).swapaxes(1, 2)
            self.sums[2:, :, held] += zones.sums(shares)[:2].swapaxes(2, 3)

    def include(self, other: "Tally", cells: NDArray[np.intp], zones: NDArray[np.intp]) -> None:
        self.maps[..., cells] = other.maps
        self.sums[:, :, zones] += other.sums
        for name, counted in self.counted.items():
            counted += other.counted[name]

    def figures(self, quantity: Quantity) -> dict[str, Floats]:
        """Return each draw's regional figures as (zone, year, draw), by statistic."""
        total, weight, below_km2, known_km2 = self.sums.swapaxes(1, 2)
        found = {
            "sum" if quantity.adds_up else "mean": figure_of((total, weight), quantity.adds_up)
        }
        if quantity.state:
            found[SHARE_BELOW] = figure_of((below_km2, known_km2), adds_up=False)
        return found


def plain_figure(layer: Layer, statistic: str, zones: Zones, settings: Uncertainty) -> Floats:
    """Return a statistic of the layer that the central values give, as (zone, year)."""
    if statistic == SHARE_BELOW:
        shares = layer.share_below(settings.threshold).values
        return zones.figure(shares.reshape(-1, len(zones.parts))).T
    return figure_of(layer.sums(zones), layer.quantity.adds_up).reshape(-1, len(zones)).T


def spread_quantities(plain: Quantity, settings: Uncertainty) -> list[Quantity]:
    """Return a quantity's median, low and high and, for a state, its chance of being too low."""
    tail = 50 * (1 - settings.interval)
    labels = "median", f"{tail:g}% point", f"{100 - tail:g}% point"
    quantities = [
        replace(
            plain,
            name=f"{plain.name}_{point}",
            title=f"{plain.title}, {label}",
            description=f"{plain.description} This is the {label} of each cell's own draws.",
            headline=False,
            harm=False,
            of_headline=plain.headline and point != POINTS[0],
        )
        for point, label in zip(POINTS, labels, strict=True)
    ]
    if plain.state:
        quantities.append(
            Quantity(
                f"{plain.name}_probability_below",
                f"{plain.title}, chance below {settings.threshold:g}",
                "share",
                f"Share of the draws in which the value is below {settings.threshold:g}.",
                palette="magma_r",
                limits=(0.0, 1.0),
                of_headline=plain.headline,
            )
        )
    return quantities


def spread_layers(layer: Layer, tally: Tally, grid: Grid, settings: Uncertainty) -> list[Layer]:
    quantities = spread_quantities(layer.quantity, settings)
    tags: Mapping[str, str] = {name: f"{value}" for name, value in settings}

    def labelled(values: Floats) -> xr.DataArray:
        coords = {dim: layer.values[dim].values for dim in layer.values.dims[:-1]}
        coords |= {"lat": grid.lat, "lon": grid.lon}
        return xr.DataArray(
            values.reshape(*layer.values.shape[:-1], *grid.shape), coords, [*coords]
        )

    return [
        Layer(quantity, layer.folder, labelled(values), {**layer.tags, **tags})
        for quantity, values in zip(quantities, tally.maps, strict=False)
    ]


@dataclass(frozen=True, eq=False)
class Figures:
    """Regional figures of one scenario, at the central values and in every draw."""

    plain: Floats
    draws: Floats
    """As `plain`, with the draws along a last axis."""

    def columns(self, baseline: "Figures | None", settings: Uncertainty) -> dict[str, Floats]:
        """Return the figures and their differences from the baseline, with intervals.

        A draw is compared with the same draw of the baseline, so what they share cancels out.
        """
        other = baseline or Figures(np.array(np.nan), np.array(np.nan))
        # An unbounded figure, such as a critical effort, has no difference from another.
        with np.errstate(invalid="ignore"):
            change = Figures(self.plain - other.plain, self.draws - other.draws)
        found = {"value": self.plain}
        found |= zip(POINTS, quantiles(self.draws, settings), strict=True)
        found["difference"] = change.plain
        names = (f"difference_{point}" for point in POINTS)
        found |= zip(names, quantiles(change.draws, settings), strict=True)
        return {name: values.ravel() for name, values in found.items()}


INTERVAL_COLUMNS = ("value", *POINTS, "difference", *(f"difference_{point}" for point in POINTS))
