"""The `[[effort]]` blocks of a pipeline file: which files to read, and how."""

from typing import Annotated, ClassVar, Literal, TypeAlias
from zoneinfo import ZoneInfo

from pydantic import AfterValidator, BeforeValidator, Field, StrictBool, field_validator

from geotrawl.errors import suggest
from geotrawl.settings import InputPaths, Positive, Settings, Year

DateOrder: TypeAlias = Literal["dmy", "mdy", "ymd"]


def _as_list(value: object) -> object:
    return value if isinstance(value, list | tuple) else [value]


def _as_texts(value: object) -> object:
    values = value if isinstance(value, list | tuple) else [value]
    return [str(entry) if isinstance(entry, int | float) else entry for entry in values]


def _known_zone(name: str) -> str:
    try:
        ZoneInfo(name)
    except (KeyError, ValueError, OSError):
        raise ValueError(
            f'\'{name}\' is not a time zone; write a name such as "UTC" or "Europe/Amsterdam"'
        ) from None
    return name


def _known_names(columns: dict[str, tuple[str, ...]], names: tuple[str, ...]) -> None:
    for name in columns:
        if name not in names:
            raise ValueError(
                f"'{name}' is not a name for a column; write geotrawl's name first, as in "
                f'{{ {names[0]} = "your heading" }}. {suggest(name, names)}'
            )


Headings: TypeAlias = Annotated[tuple[str, ...], BeforeValidator(_as_list)]
Values: TypeAlias = Annotated[tuple[str, ...], BeforeValidator(_as_texts), Field(min_length=1)]
TimeZone: TypeAlias = Annotated[str, AfterValidator(_known_zone)]
Name: TypeAlias = Annotated[str, Field(pattern=r"\S"), AfterValidator(str.strip)]

_GEAR = ("gear", "metier", "width_m", "kw", "length_m")
_CATCH = ("landings_kg", "value_eur", "species", "grade")
LOGBOOK_COLUMNS = (
    "vessel", "trip", "departure", "arrival", "event", "catch_date", "start_time", "end_time",
    "rectangle", "division", "mesh_mm", "hours", "country", *_CATCH, *_GEAR,
)  # fmt: skip


class Units(Settings):
    """The units of a file's columns, where they are not the usual ones."""

    speed: Literal["kn", "0.1 kn", "km/h", "m/s"] = "kn"
    """The unit of speed."""
    heading: Literal["degrees", "0.1 degrees", "radians"] = "degrees"
    """The unit of heading, clockwise from north."""
    width: Literal["m", "km"] | None = None
    """The unit of gear width; by default, the one that its heading is known to have."""
    position: Literal["degrees", "ddmm", "ddmmss"] = "degrees"
    """`"ddmm"` reads 5430.5 as 54°30.5′, and `"ddmmss"` reads 543030 as the same."""


class _Files(Settings):
    COLUMNS: ClassVar[tuple[str, ...]]

    path: InputPaths
    """A path, a pattern, or a list of either."""
    gear: Name | None = None
    """The gear, where no file names one."""
    columns: dict[str, Headings] = Field(default_factory=dict)
    """The file's heading for each of geotrawl's names, where it is not recognised. A time may
    be `[date, clock]`, and a coordinate `[degrees, minutes, seconds, hemisphere]` or fewer.
    An empty list, `[]`, leaves a recognised column unread."""
    where: dict[str, Values] = Field(default_factory=dict)
    """Keep only rows with this value, or one of these values, under each heading."""
    sheet: str | None = None
    """The sheet of a workbook, object of an R file, layer of a vector file or member of a zip."""
    decimal: Literal[".", ","] | None = None
    """The decimal mark, where the file's own numbers do not settle it."""
    units: Units = Units()
    """Units other than knots, degrees and decimal degrees."""
    crs: str | None = None
    """The CRS, such as `"EPSG:4326"`, of a raster or vector file that states none, or of the
    positions in a table of pings or tows."""

    @field_validator("columns")
    @classmethod
    def _check_columns(cls, columns: dict[str, tuple[str, ...]]) -> dict[str, tuple[str, ...]]:
        _known_names(columns, cls.COLUMNS)
        return columns


class _TimedFiles(_Files):
    date_order: DateOrder | None = None
    """The order of day, month and year, where neither the format nor the dates settle it."""
    time_zone: TimeZone | None = None
    """The zone of times that carry no offset, such as `"Europe/Amsterdam"`; by default UTC."""


class PingSource(_TimedFiles):
    """Position reports: VMS, AIS or GPS."""

    COLUMNS = (
        "vessel", "time", "lon", "lat", "speed", "heading", "fishing", "trip", "country", *_GEAR,
    )  # fmt: skip

    kind: Literal["pings"]
    fishing_values: Values | None = None
    """The values of the `fishing` column that mean fishing; by default 1, f, true, yes and
    words such as fishing or hauling."""
    logbooks: InputPaths | None = None
    """Logbooks (EFLALO) with the trips, gear and landings of these pings."""
    logbook_columns: dict[str, Headings] = Field(default_factory=dict)
    """As `columns`, for the logbooks."""
    logbook_sheet: str | None = None
    """As `sheet`, for the logbooks."""
    logbook_time_zone: TimeZone | None = None
    """As `time_zone`, for the logbooks."""

    @field_validator("logbook_columns")
    @classmethod
    def _check_logbook(cls, columns: dict[str, tuple[str, ...]]) -> dict[str, tuple[str, ...]]:
        _known_names(columns, LOGBOOK_COLUMNS)
        return columns

    def logbook_source(self) -> "LogbookSource | None":
        """Return these pings' logbooks as a source of their own."""
        if self.logbooks is None:
            return None
        return LogbookSource.model_construct(
            kind="logbooks",
            path=self.logbooks,
            gear=self.gear,
            columns=self.logbook_columns,
            sheet=self.logbook_sheet,
            time_zone=self.logbook_time_zone,
            date_order=self.date_order,
            decimal=self.decimal,
            units=Units(width=self.units.width),
        )


class TowSource(_TimedFiles):
    """Tows by their start and end positions, or as lines in a vector file."""

    COLUMNS = (
        "vessel", "start_time", "end_time", "start_lon", "start_lat", "end_lon", "end_lat",
        "hours", "speed", "year", *_CATCH, *_GEAR,
    )  # fmt: skip

    kind: Literal["tows"]
    year: Year | None = None
    """The year, where the file has no times."""


class LogbookSource(_TimedFiles):
    """Log events (EFLALO), placed by their rectangle."""

    COLUMNS = LOGBOOK_COLUMNS

    kind: Literal["logbooks"]


class GriddedSource(_Files):
    """Hours or swept area by cell: a table, polygons with attributes, or a raster."""

    COLUMNS = (
        "rectangle", "csquare", "lon", "lat", "year", "month", "hours", "sar", "swept_km2",
        "subsurface_sar", "beta", "speed", "landings_kg", "value_eur", "vessels", *_GEAR,
    )  # fmt: skip

    kind: Literal["gridded"]
    year: Year | None = None
    """The year, where the file has none."""
    cell_size_deg: Positive | tuple[Positive, Positive] | None = None
    """The size, or `[width, height]`, of cells given by position, where their spacing does not
    settle it."""
    quantity: Literal["hours", "sar", "swept_km2"] | None = None
    """What a raster's values are."""
    class_bound: Literal["lower", "upper"] | None = None
    """Which bound to take, where a cell has only a class of effort in place of a value."""
    overlapping: StrictBool = False
    """Add up rows even where they look like a total beside its own parts."""


Source: TypeAlias = Annotated[
    PingSource | TowSource | LogbookSource | GriddedSource, Field(discriminator="kind")
]
