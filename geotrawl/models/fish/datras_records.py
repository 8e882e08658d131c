"""The HH and HL records of DATRAS exchange and flex files, under their old or new headings."""

import re
from collections.abc import Sequence
from functools import reduce
from pathlib import Path

import numpy as np
import pandas as pd

from geotrawl.core.columns import Column, Kind, optional
from geotrawl.core.errors import InputError, Problems
from geotrawl.core.notes import READ, USED, Ledger, Note
from geotrawl.core.settings import FIRST_YEAR, LAST_YEAR
from geotrawl.core.wording import listing
from geotrawl.io.tables.formats import stacked_tables
from geotrawl.io.tables.headings import known_keys
from geotrawl.io.tables.numbers import known_numbers
from geotrawl.io.tables.table import Block
from geotrawl.io.values.rectangles import read_rectangles

_UNKNOWN = -9


def _label(name: str, *aliases: str) -> Column:
    return optional(name, Kind.LABEL, *aliases)


def _number(name: str, *aliases: str, most: float, small: bool = False) -> Column:
    return optional(name, Kind.NUMBER, *aliases, limits=(0, most), blanks=(_UNKNOWN,), small=small)


_HAUL_KEY = (
    _label("survey", "Survey"),
    optional("year", Kind.NUMBER, "Year", limits=(FIRST_YEAR, LAST_YEAR), blanks=(_UNKNOWN,)),
    _label("quarter", "Quarter"),
    _label("country", "Country"),
    optional("ship", Kind.ID, "Ship", "Platform"),
    _label("gear", "Gear"),
    optional("station", Kind.ID, "StNo", "StationName"),
    optional("haul_number", Kind.ID, "HaulNo", "HaulNumber"),
)
_SIGNS = {
    "CA": ("CANoAtLngt", "NoAtALK", "IndWgt", "IndividualWeight", "AreaType"),
    "HL": ("HLNoAtLngt", "NumberAtLength"),
    "HH": ("HaulDur", "HaulDuration"),
}
"""The headings that only one type of record has."""
_FLEX = (
    _number("calculated_distance_m", "Cal_Distance", most=1e6),
    _number("calculated_wing_m", "Cal_WingSpread", most=500, small=True),
    _number("wing_km2", "SweptAreaWSKM2", most=10, small=True),
)
FLEX = tuple(column.name for column in _FLEX)
"""What ICES's flex file adds to the records of hauls."""
_COLUMNS = {
    "HH": (
        *_HAUL_KEY,
        _number("minutes", *_SIGNS["HH"], most=1440, small=True),
        optional(
            "lat", Kind.LATITUDE, "ShootLat", "ShootLatitude", limits=(-90, 90), blanks=(_UNKNOWN,)
        ),
        # 9°W is real sea, so only the rectangle can show that a longitude of −9 is unknown.
        optional("lon", Kind.LONGITUDE, "ShootLong", "ShootLongitude", limits=(-180, 360)),
        optional("rectangle", Kind.CELL, "StatRec", "StatisticalRectangle"),
        _label("haul_validity", "HaulVal", "HaulValidity"),
        _label("data_type", "DataType"),
        # Some submissions converted the code for unknown from nautical miles to metres.
        _number("distance_m", "Distance", most=1e6).also_blank(_UNKNOWN * 1852),
        _number("speed_kn", "GroundSpeed", "SpeedGround", most=100, small=True),
        _number("wing_m", "WingSpread", most=500, small=True),
        *_FLEX,
        _label("gear_exception", "GearExp", "GearEx", "GearExceptions"),
        _label("standard_species", "StdSpecRecCode", "StandardSpeciesCode"),
        _label("bycatch_species", "BycSpecRecCode", "BySpecRecCode", "BycatchSpeciesCode"),
    ),
    "HL": (
        *_HAUL_KEY,
        _label("code_type", "SpecCodeType", "SpeciesCodeType"),
        _number("species_code", "SpecCode", "SpeciesCode", most=1e12),
        _number("aphia", "ValidAphiaID", "Valid_Aphia", "AphiaID", most=1e12),
        _label("latin_name", "ScientificName_WoRMS", "ScientificName"),
        _label("species_validity", "SpecVal", "SpeciesValidity"),
        _number("factor", "SubFactor", "SubsamplingFactor", most=1e7),
        _label("length_code", "LngtCode", "LengthCode"),
        _number("length", "LngtClass", "LengthClass", most=20_000),
        _number("at_length", *_SIGNS["HL"], most=1e9),
    ),
}
_RECORD = [_label("record", "RecordType", "RecordHeader")]
_KNOWN = known_keys([*_COLUMNS["HH"], *_COLUMNS["HL"], *_RECORD], _SIGNS["CA"])
# One name of each group is needed.
_REQUIRED = {
    "HH": ["year", "haul_number", "minutes", "data_type", "lat rectangle", "lon rectangle"],
    "HL": [
        "year",
        "haul_number",
        "species_code aphia latin_name",
        "factor",
        "length_code",
        "length",
        "at_length",
    ],
}
_ZERO_DECIMALS = re.compile(r"(?<=\d)[.,]0*$")

ALL_VALID = Note(
    "datras-hauls-taken-valid",
    "assumed",
    "{file} has no column HaulVal, so every haul is taken to be valid.",
    public=("file",),
)


def read_records(
    paths: Sequence[Path], key: str, ledger: Ledger
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Return the HH and HL records, with each row's `source`, `file` and `line`.

    Missing numbers are NaN, but for a longitude of −9. Text is in capitals, and empty if missing.
    """
    frames: dict[str, list[pd.DataFrame]] = {"HH": [], "HL": []}
    problems = Problems()
    for path in paths:
        source = f"{key.rsplit('.', 1)[-1]}: {path.name}"
        with problems.gather():
            blocks = [(block, _kind(block)) for block in stacked_tables(path, _KNOWN)]
            if not any(kind for _, kind in blocks):
                columns = blocks[0][0].table.columns.listing() if blocks else "none"
                raise InputError(
                    f"{path}: has no HH or HL records, so it is not a DATRAS exchange file. "
                    f"Its columns are: {columns}. Download the survey's 'Exchange Data'."
                )
            for block, kind in blocks:
                block.refuse_ragged()
                ledger.count(source, READ, len(block))
                if kind not in frames:
                    ledger.count(source, "not a haul or length record", len(block))
                elif len(block):
                    with problems.gather():
                        frames[kind].append(_frame(block, kind, key, ledger).assign(source=source))
    problems.raise_any()
    if absent := [kind for kind, found in frames.items() if not found]:
        raise InputError(
            f"{key}: {listing(path.name for path in paths)} holds no {' and no '.join(absent)} "
            "rows. Both hauls (HH) and lengths (HL) are needed; if they are in separate files, "
            'list them: ["HH.csv", "HL.csv"].'
        )
    frames["HH"] = _with_flex(frames["HH"], ledger)
    every = [frame for found in frames.values() for frame in found]
    lacking = _lacking(every)
    hauls, lengths = (_joined(found, kind, lacking) for kind, found in frames.items())
    return hauls, lengths


def _lacking(frames: list[pd.DataFrame]) -> list[str]:
    """Return the columns of the haul's key that some file lacks, so that none can match on them."""
    names = [column.name for column in _HAUL_KEY]
    return [name for name in names if not all(name in frame for frame in frames)]


def _with_flex(frames: list[pd.DataFrame], ledger: Ledger) -> list[pd.DataFrame]:
    """Where both an exchange file and a flex file list a haul, join the two records."""
    flex = [frame for frame in frames if set(FLEX) & set(frame)]
    plain = [frame for frame in frames if not set(FLEX) & set(frame)]
    if not (flex and plain):
        return frames
    lacking = _lacking(frames)
    keys = [_joined(each, "HH", lacking)["key"] for each in (plain, flex)]
    hauls, extra = (pd.concat(each, ignore_index=True) for each in (plain, flex))
    # A flex file has no station, so its key may fit two hauls. Those keep their own measures.
    clear = ~keys[1].duplicated(keep=False) & ~keys[1].isin(keys[0][keys[0].duplicated()])
    for name in set(FLEX) & set(extra):
        hauls[name] = keys[0].map(extra[name][clear].set_axis(keys[1][clear]))
    listed = keys[1].isin(keys[0])
    for reason, rows in {USED: clear, "fits more than one haul": ~clear}.items():
        for source, count in extra["source"][listed & rows].value_counts().items():
            ledger.count(str(source), reason, count)
    return [hauls] if listed.all() else [hauls, extra[~listed]]


def _kind(block: Block) -> str:
    """Return a table's type of record, from its rows or else from its headings."""
    headings = block.table.columns
    if len(block) and (found := headings.find(_RECORD, Problems())):
        (place,) = found["record"]
        kinds = _texts(block, place)
        if kind := next((kind for kind in kinds if kind in _SIGNS), None):
            cause = f"stands among {kind} records. Each type of record needs its own header."
            block.refuse(kinds != kind, place, cause)
            return str(kind)
    return next((kind for kind, signs in _SIGNS.items() if any(map(headings.places, signs))), "")


def _texts(block: Block, place: int, *, capitals: bool = True) -> np.ndarray:
    column = block.text(place)
    plain = [
        _ZERO_DECIMALS.sub("", text.upper() if capitals else text) for text in column.categories
    ]
    return np.array([*("" if text == "-9" else text for text in plain), ""], object)[column.codes]


def _numbers(block: Block, place: int, column: Column) -> np.ndarray:
    values, (low, high) = known_numbers(block, place, column), column.limits
    assert low is not None and high is not None
    block.refuse(
        (values < low) | (values > high),
        place,
        f"is not between {low:g} and {high:,.0f}. Correct it, or write -9 if it is unknown.",
    )
    if column.name in ("species_code", "aphia"):
        block.refuse(values % 1 > 0, place, "is not a species code. Save it without separators.")
    return values


def _frame(block: Block, kind: str, key: str, ledger: Ledger) -> pd.DataFrame:
    problems, table = Problems(), block.table
    declared = {column.name: column for column in _COLUMNS[kind]}
    found = table.columns.find(declared.values(), problems)
    for group in map(str.split, _REQUIRED[kind]):
        if not any(name in found for name in group):
            problems.add(
                f"{table.file}: the {kind} records need a column "
                f"{' or '.join(declared[name].headings[0] for name in group)}. "
                f"Their columns are: {table.columns.listing()}."
            )
    table.note_columns(found | table.columns.find(_RECORD, problems), key, ledger)
    columns = {}
    for name, (place,) in found.items():
        with problems.gather():
            columns[name] = (
                _numbers(block, place, declared[name])
                if declared[name].kind.is_numeric
                else _texts(block, place, capitals=name != "latin_name")
            )
    problems.raise_any()
    if "rectangle" in found:
        lon, lat = (columns.get(name, np.full(len(block), np.nan)) for name in ("lon", "lat"))
        codes, _ = read_rectangles(block, found["rectangle"][0], ledger, position=(lon, lat))
        columns["rectangle"] = np.asarray(codes, object)
    if kind == "HH" and "haul_validity" not in found:
        ledger.say(ALL_VALID, file=table.file)
        columns["haul_validity"] = np.full(len(block), "V", object)
    return pd.DataFrame(columns).assign(file=table.file, line=block.line)


def _joined(frames: list[pd.DataFrame], kind: str, lacking: list[str]) -> pd.DataFrame:
    records = pd.concat(frames, ignore_index=True)
    for column in _COLUMNS[kind]:
        name, empty = column.name, np.nan if column.kind.is_numeric else ""
        records[name] = records[name].fillna(empty) if name in records else empty
    names = [column.name for column in _HAUL_KEY if column.name not in lacking]
    texts = [records[name].astype(str).fillna("") for name in names]
    return records.assign(key=reduce(lambda key, text: key + "\t" + text, texts))
