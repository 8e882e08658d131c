"""The sections of a pipeline file that decide how clean effort becomes the cube."""

from typing import Annotated, Literal

from pydantic import AfterValidator, Field, StrictBool

from geotrawl.core.settings import (
    Beta,
    Count,
    Number,
    Positive,
    Settings,
    SpatialOrTypical,
)
from geotrawl.effort.settings import EffortSettings, OrAuto


def _window(bounds: tuple[float, float, float, float]) -> tuple[float, float, float, float]:
    west, south, east, north = bounds
    if not (-90 <= south < north <= 90 and west != east and max(abs(west), abs(east)) <= 360):
        raise ValueError("write [west, south, east, north] in degrees, with south below north")
    return bounds


class AggregationSettings(Settings):
    """How β is measured, and what is assumed where it cannot be."""

    pixel_m: OrAuto[Annotated[Positive, Field(ge=1, le=5000)]] = "auto"
    """The side of the pixels on which passes are counted. "auto" is 25 m, or up to 100 m for a
    large fleet with sparse pings."""
    default_beta: SpatialOrTypical[Beta] = "typical"
    """β within a source's cell, where no tracks measure it and the source gives none. The typical
    one follows from the cell's size and effort. Under FBIT's conventions the default is 0."""
    estimator: Literal["moments", "likelihood", "pings"] = "moments"
    """Variance ÷ mean − 1 of the passes; the negative binomial's maximum-likelihood fit to them;
    or the scaled counts of pings in sub-cells."""
    correct_beta: StrictBool = True
    """Where pings are over 10 minutes apart, estimate β from pairs of pings, since the lines
    between them miss re-towed lanes. Only `"moments"` is corrected."""
    subcell_m: Annotated[Positive, Field(ge=25, le=50_000)] = 1000.0
    """The side of the sub-cells of the `"pings"` estimator."""
    widen: StrictBool = True
    """Scale each swath by the distance steamed ÷ the length drawn, up to 4, so that the pixels
    hold the swept area."""
    dither: StrictBool = True
    """Move rounded positions at random within their rounding before passes are counted."""
    allow_overswept: StrictBool = False
    """Go on even if over a quarter of the swept area lies in cells that one gear sweeps over 500
    times a year."""
    pool_years: StrictBool = False
    """Map and tabulate how β grows as years are pooled, which tells hot times from hot spots."""
    pixel_window: (
        Annotated[tuple[Number, Number, Number, Number], AfterValidator(_window)] | None
    ) = None
    """West, south, east and north of a window whose pass counts are written at pixel scale."""

    @property
    def finest_m(self) -> float:
        """The side of the pixels of dense tracks, replay and the pixel window."""
        return 25.0 if self.pixel_m == "auto" else self.pixel_m

    @property
    def corrects(self) -> bool:
        return self.correct_beta and self.estimator == "moments"


class ConfidentialitySettings(Settings):
    """What is hidden before results are published."""

    min_vessels: Count = 1
    """A gear's effort in a cell and year, or in a part of a cell, is taken out of every result if
    fewer vessels stand behind it. ICES uses 3."""


class CubeSettings(EffortSettings):
    """All that the effort cube depends on, but for the region."""

    aggregation: AggregationSettings = AggregationSettings()
    """How β is measured."""
    confidentiality: ConfidentialitySettings = ConfidentialitySettings()
    """What is hidden before results are published."""
