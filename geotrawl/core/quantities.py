"""What a map shows: its name, unit, range and style. Writers know nothing else about it."""

from dataclasses import dataclass, replace
from typing import Literal


@dataclass(frozen=True)
class Quantity:
    name: str
    """The stem of the file's name, as in `biomass_2020.tif`."""
    title: str
    """A few words for a legend."""
    unit: str
    """As people write it: "share", "h", "t", "per year"."""
    description: str
    palette: str = "viridis"
    """One of `writers/palettes.py`, which are safe for the colour-blind, from low to high."""
    limits: tuple[float | None, float | None] = (0.0, None)
    """The lowest and highest value that can occur; None where there is no bound."""
    scale: Literal["linear", "skewed", "diverging"] = "linear"
    """How colours are spaced: evenly, closer near zero, or about `centre`."""
    centre: float = 0.0
    adds_up: bool = False
    """Whether a region's figure is the sum of its cells, rather than their mean by area."""
    headline: bool = False
    """Whether it is compared between scenarios and shown first."""
    of_headline: bool = False
    """Whether it is the change, an end of the interval or a probability of such a quantity."""
    state: bool = False
    """Whether it is a share of the unfished state, so that a closed cell tends to 1."""
    recovers: bool = False
    """Whether it is such a share that carries over from year to year."""
    harm: bool = False
    """Whether it is an amount that adds up, and that a closed cell is rid of."""
    steady: bool = False
    """Whether it is a long-run value, which under a rotation already describes the whole cycle."""
    own_year: bool = False
    """Whether its year is that of its source, such as a survey, and not one of the run's."""
    of_tows: bool = False
    """Whether it is what the recorded tows did, which holds for a part of a year too."""


HOURS = Quantity(
    "hours",
    "Fishing hours",
    "h",
    "Hours fished in the cell in the year.",
    palette="YlOrBr",
    scale="skewed",
    adds_up=True,
)
SAR = Quantity(
    "sar",
    "Swept-area ratio",
    "per year",
    "Area swept in the year, divided by the cell's sea area.",
    palette="YlOrBr",
    scale="skewed",
    headline=True,
)
SUBSURFACE_SAR = Quantity(
    "subsurface_sar",
    "Subsurface swept-area ratio",
    "per year",
    "Area swept deeper than 2 cm in the year, divided by the cell's sea area.",
    palette="YlOrBr",
    scale="skewed",
)
BETA = Quantity(
    "beta",
    "Aggregation β",
    "dimensionless",
    "Variance ÷ mean − 1 of the passes over gear-scale pixels: below 0 is regular, 0 is random, "
    "above 0 is clumped. Undefined where nothing was swept.",
    palette="PuOr_r",
    limits=(-1.0, None),
    scale="diverging",
)
BETA_LINES = replace(
    BETA,
    name="beta_lines",
    title="β of the drawn lines",
    description="β as counted on the lines between pings, before the correction for sparse pings. "
    "No model uses it, and a scenario keeps the baseline's.",
)
UNTRAWLED = Quantity(
    "untrawled",
    "Untrawled seabed",
    "share",
    "Share of the cell's seabed that no gear passed over in the year.",
    palette="cividis",
    limits=(0.0, 1.0),
    state=True,
)
BETA_MEASURED = Quantity(
    "beta_measured",
    "Share of β measured",
    "share",
    "Share of the cell's swept area whose β was measured along tracks. For the rest, β is "
    "estimated from lone pings, given by the source, or assumed.",
    palette="cividis",
    limits=(0.0, 1.0),
)
PING_INTERVAL = Quantity(
    "ping_interval_min",
    "Ping interval",
    "min",
    "Mean time between the positions from which β was counted.",
    palette="cividis_r",
)
LANDINGS = Quantity(
    "landings_kg",
    "Landings",
    "kg",
    "Landed weight that is booked to the cell.",
    palette="YlGnBu",
    scale="skewed",
    adds_up=True,
)
VALUE = Quantity(
    "value_eur",
    "Value of landings",
    "EUR",
    "Value of the landings that are booked to the cell.",
    palette="YlGnBu",
    scale="skewed",
    adds_up=True,
)

EFFORT_QUANTITIES = (
    HOURS,
    SAR,
    SUBSURFACE_SAR,
    BETA,
    BETA_LINES,
    UNTRAWLED,
    BETA_MEASURED,
    PING_INTERVAL,
    LANDINGS,
    VALUE,
)
