"""The HH and HL records of DATRAS exchange and flex files, under their old or new headings."""

import re
from collections.abc import Sequence
from functools import reduce
from pathlib import Path

import numpy as np
import pandas as pd

from geotrawl.core.errors import InputError, Problems
from geotrawl.core.notes import READ, USED, Ledger
from geotrawl.core.settings import FIRST_YEAR, LAST_YEAR
from geotrawl.core.wording import listing
from geotrawl.io.tables.formats import stacked_tables
from geotrawl.io.tables.headings import ColumnPlaces, known_keys
from geotrawl.io.tables.numbers import numbers
from geotrawl.io.tables.table import Block
from geotrawl.io.values.rectangles import read_rectangles

HAUL_KEY = {
    "survey": ("Survey",),
    "year": ("Year",),
    "quarter": ("Quarter",),
    "country": ("Country",),
    "ship": ("Ship", "Platform"),
    "gear": ("Gear",),
    "station": ("StNo", "StationName"),
    "haul_number": ("HaulNo", "HaulNumber"),
}
_HEADINGS = {
    "HH": HAUL_KEY
    | {
        "minutes": ("HaulDur", "HaulDuration"),
        "lat": ("ShootLat", "ShootLatitude"),
        "lon": ("ShootLong", "ShootLongitude"),
        "rectangle": ("StatRec", "StatisticalRectangle"),
        "haul_validity": ("HaulVal", "HaulValidity"),
        "data_type": ("DataType",),
        "distance_m": ("Distance",),
        "speed_kn": ("GroundSpeed", "SpeedGround"),
        "wing_m": ("WingSpread",),
        "calculated_distance_m": ("Cal_Distance",),
        "calculated_wing_m": ("Cal_WingSpread",),
        "wing_km2": ("SweptAreaWSKM2",),
        "gear_exception": ("GearExp", "GearEx", "GearExceptions"),
        "standard_species": ("StdSpecRecCode", "StandardSpeciesCode"),
        "bycatch_species": ("BycSpecRecCode", "BySpecRecCode", "BycatchSpeciesCode"),
    },
    "HL": HAUL_KEY
    | {
        "code_type": ("SpecCodeType", "SpeciesCodeType"),
        "species_code": ("SpecCode", "SpeciesCode"),
        "aphia": ("ValidAphiaID", "Valid_Aphia", "AphiaID"),
        "latin_name": ("ScientificName_WoRMS", "ScientificName"),
        "species_validity": ("SpecVal", "SpeciesValidity"),
        "factor": ("SubFactor", "SubsamplingFactor"),
        "length_code": ("LngtCode", "LengthCode"),
        "length": ("LngtClass", "LengthClass"),
        "at_length": ("HLNoAtLngt", "NumberAtLength"),
    },
}
FLEX = ("calculated_distance_m", "calculated_wing_m", "wing_km2")
"""What ICES's flex file adds to the records of hauls."""
_RECORD = {"record": ("RecordType", "RecordHeader")}
_SIGNS = {
    "CA": ("CANoAtLngt", "NoAtALK", "IndWgt", "IndividualWeight", "AreaType"),
    "HL": _HEADINGS["HL"]["at_length"],
    "HH": _HEADINGS["HH"]["minutes"],
}
_KNOWN = known_keys(_HEADINGS["HH"] | _HEADINGS["HL"] | _RECORD, _SIGNS["CA"])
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
_LIMITS = {
    "year": (FIRST_YEAR, LAST_YEAR),
    "minutes": (0, 1440),
    "lat": (-90, 90),
    "lon": (-180, 360),
    "distance_m": (0, 1e6),
    "speed_kn": (0, 100),
    "wing_m": (0, 500),
    "calculated_distance_m": (0, 1e6),
    "calculated_wing_m": (0, 500),
    "wing_km2": (0, 10),
    "species_code": (0, 1e12),
    "aphia": (0, 1e12),
    "factor": (0, 1e7),
    "length": (0, 20_000),
    "at_length": (0, 1e9),
}
_WITHOUT_THOUSANDS = ("minutes", "lat", "lon", "speed_kn", "wing_m", *FLEX[1:])
# Some submissions converted the code −9 from nautical miles to metres.
_MISSING = {"lon": [], "distance_m": [-9, -9 * 1852]}
_ZERO_DECIMALS = re.compile(r"(?<=\d)[.,]0*$")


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
    # A part of the haul's key that one file lacks cannot be matched, so none uses it.
    every = [frame for found in frames.values() for frame in found]
    lacking = [name for name in HAUL_KEY if not all(name in frame for frame in every)]
    hauls, lengths = (_joined(found, kind, lacking) for kind, found in frames.items())
    return hauls, lengths


def _with_flex(frames: list[pd.DataFrame], ledger: Ledger) -> list[pd.DataFrame]:
    """Where both an exchange file and a flex file list a haul, join the two records."""
    flex = [frame for frame in frames if set(FLEX) & set(frame)]
    plain = [frame for frame in frames if not set(FLEX) & set(frame)]
    if not (flex and plain):
        return frames
    lacking = [name for name in HAUL_KEY if not all(name in frame for frame in frames)]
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


def _numbers(block: Block, name: str, place: int) -> np.ndarray:
    values = numbers(block, place, small=name in _WITHOUT_THOUSANDS)
    values = np.where(np.isin(values, _MISSING.get(name, [-9])), np.nan, values)
    low, high = _LIMITS[name]
    block.refuse(
        (values < low) | (values > high),
        place,
        f"is not between {low:g} and {high:,.0f}. Correct it, or write -9 if it is unknown.",
    )
    if name in ("species_code", "aphia"):
        block.refuse(values % 1 > 0, place, "is not a species code. Save it without separators.")
    return values


def _frame(block: Block, kind: str, key: str, ledger: Ledger) -> pd.DataFrame:
    problems, table = Problems(), block.table
    found: ColumnPlaces = table.columns.find(_HEADINGS[kind], problems)
    for group in map(str.split, _REQUIRED[kind]):
        if not any(name in found for name in group):
            problems.add(
                f"{table.file}: the {kind} records need a column "
                f"{' or '.join(_HEADINGS[kind][name][0] for name in group)}. "
                f"Their columns are: {table.columns.listing()}."
            )
    table.note_columns(found | table.columns.find(_RECORD, problems), key, ledger)
    columns = {}
    for name, (place,) in found.items():
        with problems.gather():
            columns[name] = (
                _numbers(block, name, place)
                if name in _LIMITS
                else _texts(block, place, capitals=name != "latin_name")
            )
    problems.raise_any()
    if "rectangle" in found:
        lon, lat = (columns.get(name, np.full(len(block), np.nan)) for name in ("lon", "lat"))
        codes, _ = read_rectangles(block, found["rectangle"][0], ledger, position=(lon, lat))
        columns["rectangle"] = np.asarray(codes, object)
    if kind == "HH" and "haul_validity" not in found:
        ledger.assume(f"{table.file} has no column HaulVal, so every haul is taken to be valid.")
        columns["haul_validity"] = np.full(len(block), "V", object)
    return pd.DataFrame(columns).assign(file=table.file, line=block.line)


def _joined(frames: list[pd.DataFrame], kind: str, lacking: list[str]) -> pd.DataFrame:
    records = pd.concat(frames, ignore_index=True)
    for name in _HEADINGS[kind]:
        empty = np.nan if name in _LIMITS else ""
        records[name] = records[name].fillna(empty) if name in records else empty
    parts = [records[name].astype(str).fillna("") for name in HAUL_KEY if name not in lacking]
    return records.assign(key=reduce(lambda key, part: key + "\t" + part, parts))
