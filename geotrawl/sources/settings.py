"""The `[[effort]]` blocks of a pipeline file: which files to read, and how."""

from typing import Annotated, ClassVar, Literal, TypeAlias
from zoneinfo import ZoneInfo

from pydantic import AfterValidator, BeforeValidator, Field, StrictBool, field_validator

from geotrawl.core.columns import Column
from geotrawl.core.settings import (
    FileBoxOrAll,
    InputPaths,
    Positive,
    Settings,
    Values,
    Year,
    as_list,
)
from geotrawl.core.wording import suggest
from geotrawl.sources.columns import GRIDDED, LOGBOOKS, PINGS, TOWS

DateOrder: TypeAlias = Literal["dmy", "mdy", "ymd"]


def _known_zone(name: str) -> str:
    try:
        ZoneInfo(name)
    except (KeyError, ValueError, OSError):
        raise ValueError(
            f'\'{name}\' is not a time zone; write a name such as "UTC" or "Europe/Amsterdam"'
        ) from None
    return name


def _known_names(columns: dict[str, tuple[str, ...]], declared: tuple[Column, ...]) -> None:
    names = [column.name for column in declared if column.settable]
    for name in columns:
        if name not in names:
            raise ValueError(
                f"'{name}' is not a name for a column; write geotrawl's name first, as in "
                f'{{ {names[0]} = "your heading" }}. {suggest(name, names)}'
            )


Headings: TypeAlias = Annotated[tuple[str, ...], BeforeValidator(as_list)]
TimeZone: TypeAlias = Annotated[str, AfterValidator(_known_zone)]
Name: TypeAlias = Annotated[str, Field(pattern=r"\S"), AfterValidator(str.strip)]


class Units(Settings):
    """The units of a file's columns. Each is by default the one that the heading states."""

    speed: Literal["kn", "0.1 kn", "km/h", "m/s", "cm/s", "mph"] | None = None
    """The unit of speed; else knots."""
    heading: Literal["degrees", "0.1 degrees", "radians"] | None = None
    """The unit of heading, clockwise from north; else degrees."""
    hours: Literal["h", "hours", "min", "minutes", "s", "seconds", "days"] | None = None
    """The unit of the time fished; else hours. In gridded effort, days are fishing days."""
    at_sea: Literal["h", "days"] | None = None
    """The unit of a trip's length, in logbooks that give no arrival."""
    landings: Literal["kg", "t", "tonnes", "g", "lb"] | None = None
    """The unit of landed weight; else kg."""
    value: Literal["eur", "keur", "meur"] | None = None
    """The unit of landed value: euros, thousands or millions; else euros."""
    swept: Literal["km2", "m2", "ha", "nm2"] | None = None
    """The unit of swept area; else km²."""
    width: Literal["m", "km", "dm", "cm", "ft", "fathoms"] | None = None
    """The unit of gear width, which is needed if the heading has none."""
    distance: Literal["m", "km", "nm"] | None = None
    """The unit of a tow's logged length; else the one that fits its positions."""
    length: Literal["m", "cm", "ft"] | None = None
    """The unit of vessel length; else metres."""
    power: Literal["kW", "hp"] | None = None
    """The unit of engine power; else kW. `"hp"` is metric horsepower."""
    mesh: Literal["mm", "cm", "inches"] | None = None
    """The unit of mesh size; else mm."""
    position: Literal["degrees", "ddmm", "ddmmss"] | None = None
    """`"ddmm"` reads 5430.5 as 54°30.5′, and `"ddmmss"` reads 543030 as the same. By default
    degrees, or `"ddmm"` where only that puts the positions on the globe."""


class _Files(Settings):
    COLUMNS: ClassVar[tuple[Column, ...]]

    path: InputPaths
    """A path, a pattern, or a list of either."""
    gear: Name | None = None
    """The gear, where no file names one."""
    columns: dict[str, Headings] = Field(default_factory=dict)
    """The file's heading for each of geotrawl's names, where it is not recognised. A time may
    be `[date, clock]`, `[year, month, day, clock]` or `[year, month, day, hour, minute]`. A
    coordinate may be `[degrees, minutes, seconds, hemisphere]` or fewer, or `[degrees, quadrant]`.
    An empty list, `[]`, leaves a recognised column unread."""
    where: dict[str, Values] = Field(default_factory=dict)
    """Keep only rows with this value, or one of these values, under each heading."""
    sheet: str | None = None
    """The sheet of a workbook, object of an R file, layer of a vector file or member of a zip."""
    decimal: Literal[".", ","] | None = None
    """The decimal mark, where the file's own numbers do not settle it."""
    nodata: tuple[float, ...] | None = None
    """Amounts in a table that mean not known, such as `[9999]`."""
    units: Units = Units()
    """Units that the headings do not state. They also hold for the logbooks of pings."""
    crs: str | None = None
    """The CRS, such as `"EPSG:4326"`, of a raster or vector file that states none, or of the
    positions in a table of pings or tows."""
    covers: FileBoxOrAll | None = None
    """The ground on which no effort in the file means no fishing: polygons, or west, south, east
    and north. Other ground is unassessed. By default a raster covers its pixels that have a value,
    a gridded table the box around its cells, and any other source all."""
    complete: StrictBool | None = None
    """With true, the files hold all of their fleets' fishing in the run's years, so empty months
    and years were idle. By default only years with effort in nearly every month are assessed."""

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
    hemispheres: Literal["NE", "NW", "SE", "SW"] | None = None
    """Where positions lie that are written without a sign: `"SW"` for south and west."""
    keep_outliers: StrictBool = False
    """Use a catch that is about 30 times all the others of its gear. By default it is set aside."""


class PingSource(_TimedFiles):
    """Position reports: VMS, AIS or GPS."""

    COLUMNS = PINGS

    kind: Literal["pings"]
    vessel_per_file: StrictBool = False
    """Each file is one vessel's track, and the file's name is the vessel's."""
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
        _known_names(columns, LOGBOOKS)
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
            hemispheres=self.hemispheres,
            decimal=self.decimal,
            nodata=self.nodata,
            units=self.units.model_copy(update={"position": None}),
        )


class TowSource(_TimedFiles):
    """Tows by their start and end positions, or as lines in a vector file."""

    COLUMNS = TOWS

    kind: Literal["tows"]
    year: Year | None = None
    """The year, where the file has no times."""


class LogbookSource(_TimedFiles):
    """Log events (EFLALO), placed by their rectangle."""

    COLUMNS = LOGBOOKS

    kind: Literal["logbooks"]


class GriddedSource(_Files):
    """Hours or swept area by cell: a table, polygons with attributes, or a raster."""

    COLUMNS = GRIDDED

    kind: Literal["gridded"]
    year: Year | None = None
    """The year, where the file has none."""
    cell_size_deg: Positive | tuple[Positive, Positive] | None = None
    """The size, or `[width, height]`, of cells given by position, where their spacing does not
    settle it."""
    quantity: Literal["hours", "sar", "swept_km2"] | None = None
    """What a raster's values are."""
    flip: StrictBool | None = None
    """With true, a raster is read upside down, as its rows run from south to north."""
    sar_over: Literal["cell", "sea"] | None = None
    """What a given swept-area ratio is over: the whole cell, as ICES's is, or only its sea. By
    default the cell. The file's own km² come first, where it has them."""
    class_bound: Literal["lower", "upper"] | None = None
    """Which bound to take, where a cell has only a class of hours, landings or value."""
    public: StrictBool = False
    """With true, a confidential run takes it as it is, although it has no count of vessels."""
    overlapping: StrictBool = False
    """Add up rows even where they look like copies, or like a total beside its own parts."""


Source: TypeAlias = Annotated[
    PingSource | TowSource | LogbookSource | GriddedSource, Field(discriminator="kind")
]
