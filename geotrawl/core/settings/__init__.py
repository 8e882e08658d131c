"""Building blocks for the sections of a pipeline file."""

import glob
import re
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Annotated, Any, Literal, TypeAlias, TypeVar

from pydantic import (
    AfterValidator,
    AliasChoices,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Discriminator,
    Field,
    Tag,
    ValidationInfo,
    model_validator,
)

T = TypeVar("T")

FIRST_YEAR, LAST_YEAR = 1800, 2300

Number: TypeAlias = Annotated[float, Field(strict=True)]
Positive: TypeAlias = Annotated[float, Field(strict=True, gt=0)]
NonNegative: TypeAlias = Annotated[float, Field(strict=True, ge=0)]
Share: TypeAlias = Annotated[float, Field(strict=True, ge=0, le=1)]
Beta: TypeAlias = Annotated[float, Field(strict=True, ge=-1)]
Count: TypeAlias = Annotated[int, Field(strict=True, ge=1)]
Year: TypeAlias = Annotated[int, Field(strict=True, ge=FIRST_YEAR, le=LAST_YEAR)]


class Settings(BaseModel):
    """A section of the pipeline file. The docstring under each field is its manual entry.

    A validator raises `ValueError` with cause and remedy; the loader adds the file and the key.
    """

    model_config = ConfigDict(
        extra="forbid",
        frozen=True,
        allow_inf_nan=False,
        defer_build=True,
    )


def _in_order(span: tuple[int, int]) -> tuple[int, int]:
    if span[0] > span[1]:
        raise ValueError(f"the first year, {span[0]}, is after the last; write [first, last]")
    return span


YearSpan: TypeAlias = Annotated[tuple[Year, Year], AfterValidator(_in_order)]


def _find_files(text: object, info: ValidationInfo) -> list[Path]:
    if not isinstance(text, str | Path) or not str(text).strip():
        raise ValueError("must be a file's path, in quotes")
    # The loader knows which pipeline file held the text, and so where it is relative to.
    locate = (info.context or {}).get("locate", lambda typed: (Path.cwd(), str(typed)))
    folder, name = locate(text)
    # Windows' "Copy as path" and web pages add marks and spaces that cannot be seen.
    plain = re.sub("[\u200b-\u200f\u202a-\u202e\ufeff]", "", name).replace("\xa0", " ")
    for spelling in dict.fromkeys([name, name.replace("\\", "/"), plain, plain.replace("\\", "/")]):
        try:
            relative = Path(spelling).expanduser()
            if (folder / relative).exists():
                return [(folder / relative).resolve()]
            # Path.glob takes no absolute pattern, and the folder's own name is no pattern.
            matches = glob.glob(str(relative), root_dir=folder, recursive=True)  # noqa: PTH207
        except (OSError, ValueError, RuntimeError) as error:
            raise ValueError(f"{name!r} is not a usable path: {error}") from None
        files = sorted((folder / match).resolve() for match in matches)
        if files := [file for file in files if file.is_file()]:
            return files
    if re.fullmatch(r"\s*[-+]?\d*[.,]?\d+\s*", name):
        raise ValueError(f"no file matches '{name}'; write a number with a point and no quotes")
    if not plain.isprintable():  # in double quotes, TOML takes the \n of "data\new" for a newline
        raise ValueError(f"no file matches {name!r}; write a Windows path in single quotes")
    raise ValueError(f"no file matches '{name}'; relative paths start from {folder}")


def _one_file(text: object, info: ValidationInfo) -> Path:
    first, *others = _find_files(text, info)
    if others:
        raise ValueError(f"'{text}' matches {len(others) + 1} files; name just one")
    return first


def _many_files(texts: object, info: ValidationInfo) -> tuple[Path, ...]:
    entries = as_list(texts)
    if not entries:
        raise ValueError("the list is empty; name at least one file")
    return tuple(dict.fromkeys(file for entry in entries for file in _find_files(entry, info)))


InputPath: TypeAlias = Annotated[Path, BeforeValidator(_one_file)]
"""A file that exists. Every `Path` in the settings is hashed into the manifest."""

InputPaths: TypeAlias = Annotated[tuple[Path, ...], BeforeValidator(_many_files)]
"""A path, a pattern, or a list of either."""


def name_key(name: str) -> str:
    """Return the form in which gear and habitat names are compared: no case, no padding."""
    return name.strip().casefold()


def look_up(table: Mapping[str, T], name: str) -> T | None:
    """Return the entry for a gear or habitat, in any letter case, or None."""
    wanted = name_key(name)
    return next((value for key, value in table.items() if name_key(key) == wanted), None)


def _distinct_names(table: dict[str, T]) -> dict[str, T]:
    seen: dict[str, str] = {}
    for name in table:
        if not name_key(name):
            raise ValueError("a name is empty; give it at least one letter")
        if (other := seen.setdefault(name_key(name), name)) != name:
            raise ValueError(f"'{other}' and '{name}' are the same name; keep one or rename it")
    return table


Named: TypeAlias = Annotated[dict[str, T], AfterValidator(_distinct_names)]
"""A table keyed by the user's names, which differ by more than letter case."""


def as_list(value: object) -> Sequence[object]:
    """Let one value stand for a list of one."""
    return value if isinstance(value, list | tuple) else [value]


def _as_texts(value: object) -> object:
    return [str(entry) if isinstance(entry, int | float) else entry for entry in as_list(value)]


def _as_text(value: object) -> object:
    return str(value) if type(value) is int else value


Values: TypeAlias = Annotated[tuple[str, ...], BeforeValidator(_as_texts), Field(min_length=1)]
"""One text or number, or a list of them."""

_PATH_KEYS = ("path", "table")


class SpatialFile(Settings):
    """Polygons, a raster or a table of cells. A plain path stands for `{ path = ... }`."""

    path: InputPath = Field(validation_alias=AliasChoices(*_PATH_KEYS))
    """The file, in any format and CRS. `table` is another name for this key."""
    layer: Values | None = None
    """The layer, sheet, R object, KML folder or member of a zip; or a list of them."""
    variable: Annotated[str, BeforeValidator(_as_text)] | None = None
    """The variable of a NetCDF file, or a raster's band by name or number."""
    column: str | None = None
    """The attribute or column that holds the names or the values."""
    crs: Annotated[str, BeforeValidator(_as_text)] | None = None
    """The coordinate system, such as `"EPSG:4326"`, where the file states none or a wrong one."""
    nodata: Annotated[tuple[Number, ...], BeforeValidator(as_list)] | None = None
    """The numbers that stand for no value. With `[]`, none is guessed."""
    where: dict[str, Values] | None = None
    """Keep only what has this value, or one of these values, under each heading. The classes of
    a raster are under `value`."""

    @model_validator(mode="before")
    @classmethod
    def _from_path(cls, value: Any) -> Any:
        if isinstance(value, Mapping):
            if len(given := [key for key in _PATH_KEYS if key in value]) > 1:
                raise ValueError(f"{' and '.join(given)} both name the file; keep one")
            return value
        if not isinstance(value, str | Path | SpatialFile):
            raise ValueError('must be one path in quotes, or a table such as { path = "a.gpkg" }')
        return value if isinstance(value, SpatialFile) else {"path": value}

    @property
    def name(self) -> str:
        return self.path.name

    def __hash__(self) -> int:
        return hash(self.path)


def _on_the_globe(bounds: tuple[float, ...]) -> tuple[float, ...]:
    west, south, east, north = bounds
    order = "write [west, south, east, north] in degrees"
    if not -90 <= south < north <= 90:
        raise ValueError(f"south must be less than north, both within ±90; {order}")
    if west == east or not all(-360 <= lon <= 360 for lon in (west, east)):
        raise ValueError(f"west and east must differ, both within ±360; {order}")
    if -180 < east - west < 0:
        raise ValueError(
            f"east is less than west, which would span {east - west + 360:g}° across "
            f"180°; {order}, or write the east as {east + 360:g} if that is meant"
        )
    return bounds


Box: TypeAlias = Annotated[tuple[Number, Number, Number, Number], AfterValidator(_on_the_globe)]
"""West, south, east and north in degrees. An east that is less than the west crosses 180°."""


def _word_form(word: str, value: Any) -> str:
    if isinstance(value, str) and value.strip().lower() == word:
        return "<word>"
    return "<box>" if isinstance(value, list | tuple) and word == "all" else "<file>"


_LOWER_CASE = BeforeValidator(lambda word: word.strip().lower())
FileOrNone: TypeAlias = Annotated[
    Annotated[SpatialFile, Tag("<file>")] | Annotated[Literal["none"], _LOWER_CASE, Tag("<word>")],
    Discriminator(lambda value: _word_form("none", value)),
]
FileBoxOrAll: TypeAlias = Annotated[
    Annotated[SpatialFile, Tag("<file>")]
    | Annotated[Box, Tag("<box>")]
    | Annotated[Literal["all"], _LOWER_CASE, Tag("<word>")],
    Discriminator(lambda value: _word_form("all", value)),
]


class ByHabitat(Settings):
    """A value for each habitat of `region.habitats`."""

    habitat: Named[Number]
    """The value by habitat name. Ground in no habitat is not assessed."""


def _spatial_form(value: Any) -> str:
    keys = type(value).model_fields if isinstance(value, Settings) else value
    if isinstance(value, str | Path):
        return "<file>"
    if isinstance(keys, Mapping) and "habitat" in keys:
        return "<habitat>"
    names_file = isinstance(keys, Mapping) and {*_PATH_KEYS, *SpatialFile.model_fields} & {*keys}
    return "<file>" if names_file else "<number>"


Spatial: TypeAlias = Annotated[
    Annotated[T, Tag("<number>")]
    | Annotated[SpatialFile, Tag("<file>")]
    | Annotated[ByHabitat, Tag("<habitat>")],
    Discriminator(_spatial_form),
]
"""A number, a `SpatialFile` or `{ habitat = { sand = ... } }`.

Only a plain number is checked against `T`; `Inputs.field` checks the range of the others.
"""


SpatialOrTypical: TypeAlias = Annotated[
    Annotated[Literal["typical"], _LOWER_CASE, Tag("<word>")]
    | Annotated[Spatial[T], Tag("<value>")],
    Discriminator(
        lambda value: "<word>" if _word_form("typical", value) == "<word>" else "<value>"
    ),
]


def _gear_form(value: Any) -> str:
    by_gear = isinstance(value, Mapping) and _spatial_form(value) == "<number>"
    return "<by gear>" if by_gear else "<every gear>"


ByGear: TypeAlias = Annotated[
    Annotated[T, Tag("<every gear>")] | Annotated[Named[T], Tag("<by gear>")],
    Discriminator(_gear_form),
]
"""One value for every gear, or `{ OTB = ..., TBB = ... }`."""


def for_gear(value: T | Mapping[str, T], gear: str) -> T | None:
    """Return a `ByGear` setting's value for one gear, or None if it has none."""
    return look_up(value, gear) if isinstance(value, Mapping) else value


def gears_without(value: object, gears: Iterable[str]) -> list[str]:
    """Return the gears for which a `ByGear` setting has no value."""
    return [gear for gear in gears if for_gear(value, gear) is None]
