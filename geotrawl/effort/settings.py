"""The sections of a pipeline file that decide how records become clean effort."""

from typing import Annotated, Any, Literal, TypeAlias, TypeVar

from pydantic import AfterValidator, Discriminator, Field, StrictBool, Tag

from geotrawl.core.settings import (
    InputPath,
    Named,
    NonNegative,
    Positive,
    Settings,
    Share,
    SpatialFile,
)
from geotrawl.core.wording import suggest
from geotrawl.library.metiers import BENTHIS, benthis_metier
from geotrawl.sources.settings import Source

MAX_WIDTH_M = 20_000


def _rising(band: tuple[float, float]) -> tuple[float, float]:
    if band[0] > band[1]:
        raise ValueError(f"{band[0]:g} is above {band[1]:g}; write [lowest, highest]")
    return band


def _known_metier(name: str) -> str:
    if (known := benthis_metier(name)) is None:
        raise ValueError(f"'{name}' is no BENTHIS métier. {suggest(name, BENTHIS)}")
    return known


def _word_or_value(value: Any) -> str:
    return "<word>" if isinstance(value, str) else "<value>"


_Auto: TypeAlias = Annotated[Literal["auto"], Tag("<word>")]
FishingSpeeds: TypeAlias = Annotated[
    _Auto | Annotated[tuple[NonNegative, NonNegative], AfterValidator(_rising), Tag("<value>")],
    Discriminator(_word_or_value),
]
_T = TypeVar("_T")
OrAuto: TypeAlias = Annotated[_Auto | Annotated[_T, Tag("<value>")], Discriminator(_word_or_value)]
Weight: TypeAlias = OrAuto[Annotated[NonNegative, Field(le=1.5)]]


class TrackSettings(Settings):
    """How pings are cleaned and turned into effort."""

    harbours: SpatialFile | None = None
    """Polygons, or points or a table of `lon` and `lat` with, optionally, a radius in km."""
    harbour_radius_km: Annotated[NonNegative, Field(le=100)] = 3.0
    """Pings this near to a harbour are set aside, unless the table gives a radius."""
    max_speed_kn: Positive = 20.0
    """Faster pings are set aside, and so are positions that only a faster vessel could reach."""
    min_interval_min: Annotated[NonNegative, Field(le=1440)] = 0.0
    """Pings that follow sooner are set aside. The ICES data call uses 5."""
    max_gap_min: Annotated[Positive, Field(le=100_000)] | None = None
    """No track is drawn across a longer gap, and no ping stands for more time than this. By
    default 240, or twice the vessel's usual interval if that is more."""
    derive_speed: StrictBool = True
    """Take a missing speed from the neighbouring positions."""
    use_fishing_column: StrictBool = True
    """Let a `fishing` column, where it has a value, decide in place of the speed band."""
    speed_bands: InputPath | None = None
    """A table of `vessel`, `min_kn`, `max_kn` and, optionally, `gear`: bands of single vessels."""
    vessel_register: InputPath | None = None
    """A table of `vessel` with any of `gear`, `length_m`, `kw` and `country`, which stand in where
    the effort files have none. With `year` or `since`, a vessel may have several rows."""
    auto_band_by: Literal["auto", "gear", "metier", "vessel"] = "auto"
    """What a band of fishing speeds is fitted to. By default each gear, and any métier or vessel
    whose speeds differ from its gear's. With too few pings, the gear's band is used."""
    count_once: StrictBool = True
    """Count a vessel's time once, from the finest source that has it. With false, all add up."""
    allocation: Literal["tracks", "pings"] = "tracks"
    """Spread each ping's effort along its track, or book it where the ping is, as ICES does."""
    interpolation: Literal["straight", "hermite"] = "straight"
    """Join pings by straight lines, or by cubic Hermite splines that follow their headings."""
    hermite_weight: Weight = "auto"
    """How far a spline heeds speed and heading: 0 is a straight line, 1 keeps each ping's
    velocity, and `"auto"` takes the value that best predicts withheld pings."""
    trips_without_pings: StrictBool = True
    """Estimate the hours of logbook trips that have no pings. Their landings count either way."""
    list_set_aside: StrictBool = False
    """Write `tables/set_aside.csv`, with the file, line and reason of every row not used."""

    @property
    def gap_min(self) -> float:
        """The longest gap, before a vessel's usual interval is known."""
        return self.max_gap_min or 240.0


class GearSettings(Settings):
    """One gear, or one of its métiers, such as `OTB_CRU`, which then overrides the gear."""

    width_m: Annotated[Positive, Field(le=MAX_WIDTH_M)] | None = None
    """The whole gear's width, or a seine's rope length. By default the reported width, else the
    BENTHIS model, else the métier's mean."""
    speed_kn: Annotated[Positive, Field(le=30)] | None = None
    """The towing speed, for sources that give only hours; by default the métier's mean."""
    fishing_speed_kn: FishingSpeeds | None = None
    """The lowest and highest speed that count as fishing, or `"auto"` to find them from the
    pings. That is the default for trawls and dredges. Seines take [0, 6], and the rest [1, 6]."""
    metier: Annotated[str, AfterValidator(_known_metier)] | None = None
    """The BENTHIS métier, such as `"OT_CRU"`, where the data name none."""
    subsurface_share: Share | None = None
    """The share of the swept area that is entered deeper than 2 cm; by default the métier's."""
    sweeps: StrictBool | None = None
    """Whether it is towed over the seabed; by default, as its name says."""
    hours_per_day: Annotated[Positive, Field(le=24)] | None = None
    """Hours fished on a fishing day, for logbooks that give no hours. By default as measured on
    like tracked trips; without any, the run asks."""


class DataCallSettings(Settings):
    """Write Tables 1 and 2 of the ICES VMS and logbook data call."""

    country: Annotated[str, Field(pattern=r"^[A-Za-z]{2,3}$"), AfterValidator(str.upper)]
    """The code of the country that submits them, such as `"NL"`. It stands for the flag of any
    vessel that has none."""
    metiers: InputPath | None = None
    """The list of valid level-6 métiers, in a column `metier`. Without it, only their form and
    their gear and target codes are checked."""
    leave_out_rejected: StrictBool = False
    """Take the rows that ICES would reject out of the tables. They are listed either way."""


class EffortSettings(Settings):
    """All that the reading and cleaning of effort depends on."""

    effort: Annotated[tuple[Source, ...], Field(min_length=1)]
    """One block for each source of effort. Sources add up, but the same fishing counts once."""
    tracks: TrackSettings = TrackSettings()
    """How pings are cleaned and turned into effort."""
    gears: Named[GearSettings] = Field(default_factory=dict)
    """Each gear, by its name in the data, in any letter case."""
    data_call: DataCallSettings | None = None
    """The tables of the ICES data call."""
