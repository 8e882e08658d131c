"""ICES DATRAS exchange files, as valid hauls and the numbers of fish that each one caught."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from geotrawl.core.errors import InputError
from geotrawl.core.notes import USED, Ledger, Note
from geotrawl.core.wording import listing
from geotrawl.grid.geodesy import wrap_longitude
from geotrawl.io.values.rectangles import boxes_of
from geotrawl.models.fish.datras_records import FLEX, read_records

# A spreadsheet with decimal commas may turn the code "." into ",".
_UNITS_PER_CM = {".": 10, ",": 10, "0": 10, "1": 1, "2": 1, "5": 1}
_WIDE_CLASSES_CM = {"2": 2, "5": 5}
_PER_HOUR, _PER_HAUL = "C", ("R", "S", "P")
_DOUBTED_SPECIES = ("0", "3", "9")
"""SpecVal: invalid, an incomplete length composition, and not recorded in the file."""
_VALID, _NO_OXYGEN = "V", "N"
_CODE_TYPES = {"W": "AphiaID ", "T": "TSN ", "N": "NODC "}
_NO_CATCH = "no catch for lack of oxygen"
_RARE = 0.05
_CRUISE = ["survey", "year", "quarter"]
_HAUL_COLUMNS = [
    *["source", *_CRUISE, "country", "gear", "lon", "lat", "minutes", "all_species"],
    *["beams", "distance_m", "speed_kn", "wing_m", "swept_km2"],
]

_NO_HAUL = (
    "{file}, line {line}: this and {more:,} more HL rows match no HH row on survey, year, quarter, "
    "country, ship, gear, station and haul number"
)
ORPHANS = Note("datras-lengths-without-haul", "warning", _NO_HAUL + ", and are left out.")
NO_OXYGEN_HAULS = Note(
    "datras-no-oxygen",
    "assumed",
    "{key}: {n:,} hauls in water with no oxygen (HaulVal N) count as zero catches.",
    public=("key",),
)
MANY_LEFT_OUT = Note(
    "datras-many-left-out",
    "warning",
    "{key}: {share:.0%} of the {records} are left out: {reasons:list}.",
    public=("key", "records"),
)
RAISED_TWICE = Note(
    "datras-per-hour-and-subsampled",
    "warning",
    "{file}, line {line}: this and {more:,} more rows are per hour (DataType C) and also have a "
    "SubFactor above 1. Both are applied.",
)


@dataclass(frozen=True, eq=False)
class Survey:
    """The usable records of a trawl survey."""

    hauls: pd.DataFrame
    """Indexed from 0: source, survey, year, quarter, country, gear, lon, lat, minutes, all_species,
    and beams, distance_m, speed_kn, wing_m and swept_km2, which may be NaN."""
    lengths: pd.DataFrame
    """source, haul, code, name, length_cm (lower edge), step_cm, and the number caught."""
    unmeasured: pd.DataFrame
    """haul, code, name: catches with no usable length. They are not zeros."""
    ledger: Ledger


def read_datras(paths: Sequence[Path], key: str) -> Survey:
    """Read HH and HL records, stacked or in separate files, and count the fate of every row."""
    ledger = Ledger()
    hauls, rows = read_records(paths, key, ledger)
    rows = rows.assign(code=_species_codes(rows), name=rows["latin_name"])
    _refuse_repeats(hauls, rows)
    rows["haul"] = pd.Index(hauls["key"]).get_indexer(rows["key"])
    if (orphans := rows["haul"] < 0).any():
        first = rows[orphans].iloc[0]
        fields = {"file": first["file"], "line": first["line"], "more": orphans.sum() - 1}
        if orphans.all():
            problem = _NO_HAUL.format(**fields)
            raise InputError(f"{problem}. Download both types of record for the same hauls.")
        ledger.say(ORPHANS, **fields)
    hauls = _measured(_placed(hauls), rows)
    hauls["fate"] = _haul_fates(hauls, rows)
    if not (valid := hauls["fate"] == USED).any():
        counts = hauls["fate"].value_counts().items()
        raise InputError(
            f"{key}: no haul can be used: {listing(f'{why} ({n:,})' for why, n in counts)}. "
            "Check that this is the right file."
        )
    if lifeless := int((valid & hauls["lifeless"]).sum()):
        ledger.say(NO_OXYGEN_HAULS, key=key, n=lifeless)
    rows = rows.join(hauls[["data_type", "minutes", "lifeless", "fate"]], on="haul")
    rows["fate"] = _length_fates(rows)
    for records in (hauls, rows):
        for (source, fate), count in records.groupby(["source", "fate"]).size().items():
            ledger.count(source, fate, count)
    _warn_of_losses(hauls, "hauls", key, ledger)
    _warn_of_losses(rows[rows["haul"].map(valid).eq(True)], "length rows", key, ledger)
    rows = rows[rows["haul"].isin(hauls.index[valid])]
    rows = rows.assign(haul=rows["haul"].map(valid.cumsum() - 1))
    used = rows["fate"] == USED
    caught = (rows["at_length"] != 0) & (rows["fate"] != _NO_CATCH)
    unmeasured = rows.loc[~used & caught, ["haul", "code", "name"]]
    return Survey(_tidy(hauls[valid]), _caught(rows[used], ledger), unmeasured, ledger)


def _species_codes(rows: pd.DataFrame) -> pd.Series:
    """Return "AphiaID 126436" or "TSN 164712"; the bare number if its type is not given."""
    valid = rows["aphia"] > 0
    number = rows["aphia"].where(valid, rows["species_code"])
    kind = rows["code_type"].mask(valid, "W").map(_CODE_TYPES).fillna("").astype(str)
    return (kind + number.fillna(0).astype(np.int64).astype(str)).where(number > 0, "")


def _refuse_repeats(hauls: pd.DataFrame, rows: pd.DataFrame) -> None:
    if (repeated := hauls["key"].duplicated()).any():
        again = hauls[repeated].iloc[0]
        first = hauls[hauls["key"] == again["key"]].iloc[0]
        raise InputError(
            f"{again['file']}, line {again['line']}: repeats the haul of {first['file']}, line "
            f"{first['line']} (station '{first['station']}', haul '{first['haul_number']}'). "
            f"Duplicate HH rows: {repeated.sum():,}. Keep one of each, and list no download twice."
        )
    if rows["file"].nunique() > 1:
        catches = rows.drop_duplicates(["key", "code", "name", "file"])
        if (repeated := catches.duplicated(["key", "code", "name"])).any():
            again = catches[repeated].iloc[0]
            raise InputError(
                f"{again['file']}, line {again['line']}: another file has lengths for the same "
                "haul and species, so the fish would count twice. List no download twice."
            )


def _placed(hauls: pd.DataFrame) -> pd.DataFrame:
    """Take the shooting position, or else the middle of the rectangle."""
    west, south, east, north = boxes_of(pd.Categorical(hauls["rectangle"].replace("", None))).T
    lon, lat = (west + east) / 2, (south + north) / 2
    shot_lon = pd.Series(wrap_longitude(hauls["lon"]), hauls.index)
    far_east_or_west, far_north_or_south = (
        (shot_lon - lon).abs() > 1.5,
        (hauls["lat"] - lat).abs() > 0.75,
    )
    # 9°W is real sea, unless the rectangle says that the haul was elsewhere.
    missing = (shot_lon == -9) & far_east_or_west
    missing |= shot_lon.isna() | hauls["lat"].isna() | ((shot_lon == 0) & (hauls["lat"] == 0))
    return hauls.assign(
        lon=shot_lon.mask(missing, lon),
        lat=hauls["lat"].mask(missing, lat),
        astray=~missing & (far_east_or_west | far_north_or_south),
    )


def _measured(hauls: pd.DataFrame, rows: pd.DataFrame) -> pd.DataFrame:
    """Take a flex file's measures, and mark the stations that had no fish for lack of oxygen."""
    with_fish = hauls.index.isin(rows.loc[rows["at_length"] > 0, "haul"])
    lifeless = (hauls["haul_validity"] == _NO_OXYGEN) & ~with_fish
    given = {name: hauls[name].where(hauls[name] > 0) for name in FLEX}
    return hauls.assign(
        lifeless=lifeless,
        distance_m=given["calculated_distance_m"].fillna(hauls["distance_m"]),
        wing_m=given["calculated_wing_m"].fillna(hauls["wing_m"]),
        # Such a station is often not towed at all, and a density of zero needs no area.
        swept_km2=given["wing_km2"].mask(lifeless, 0.0),
    )


def _first_of(reasons: Mapping[str, pd.Series], otherwise: object) -> np.ndarray:
    return np.select(
        list(reasons.values()), np.array(list(reasons), object), np.array(otherwise, object)
    )


def _haul_fates(hauls: pd.DataFrame, rows: pd.DataFrame) -> np.ndarray:
    has_rows = pd.Series(hauls.index.isin(rows["haul"]), hauls.index)
    cruise_has_rows = has_rows.groupby([hauls[c] for c in _CRUISE], dropna=False).transform("any")
    towed = ~hauls["lifeless"]
    no_area = (hauls["distance_m"] == 0) | (hauls["wing_m"] < 0.1)
    reasons = {
        "haul not valid": ~hauls["haul_validity"].isin([_VALID, _NO_OXYGEN]),
        "haul with no year": hauls["year"].isna(),
        "haul with zero or missing duration": towed & ~(hauls["minutes"] >= 1),
        "haul with zero swept area": hauls["swept_km2"].isna() & no_area,
        "haul with unknown data type": towed & ~hauls["data_type"].isin([_PER_HOUR, *_PER_HAUL]),
        "haul with no position": hauls["lon"].isna(),
        "haul position far from its rectangle": hauls["astray"],
        # These would be false zeros: the file of their lengths was left out.
        "no length records for the survey's quarter": ~cruise_has_rows,
    }
    return _first_of(reasons, USED)


def _length_fates(rows: pd.DataFrame) -> np.ndarray:
    of_haul = rows["fate"].fillna("no matching haul")
    reasons = {
        _NO_CATCH: rows["lifeless"].eq(True),
        "no species": (rows["code"] == "") & (rows["name"] == ""),
        "species record not valid": rows["species_validity"].isin(_DOUBTED_SPECIES),
        "length missing": rows["length"].isna(),
        "unknown length code": ~rows["length_code"].isin(list(_UNITS_PER_CM)),
        "number at length missing": rows["at_length"].isna(),
        "subsampling factor missing": ~(rows["factor"] > 0),
    }
    return np.where(of_haul == USED, _first_of(reasons, USED), of_haul)


def _warn_of_losses(records: pd.DataFrame, kind: str, key: str, ledger: Ledger) -> None:
    """Every survey has some invalid hauls and unmeasured benthos. Other faults should be rare."""
    usual = [USED, "haul not valid", "length missing", _NO_CATCH]
    lost = records["fate"][~records["fate"].isin(usual)]
    if len(lost) > _RARE * len(records):
        counts = [f"{why} ({count:,})" for why, count in lost.value_counts().items()]
        ledger.say(
            MANY_LEFT_OUT, key=key, share=len(lost) / len(records), records=kind, reasons=counts
        )


def _tidy(hauls: pd.DataFrame) -> pd.DataFrame:
    recorded = hauls[["standard_species", "bycatch_species"]].isin(["", "1"]).all(axis=1)
    # A station with no oxygen is a zero for whatever the rest of its survey records.
    by_others = (recorded & ~hauls["lifeless"]).groupby(hauls["survey"]).transform("any")
    return hauls.assign(
        survey=hauls["survey"].replace("", "SURVEY"),
        year=hauls["year"].astype(int),
        all_species=recorded.mask(hauls["lifeless"], by_others),
        beams=np.where(hauls["gear_exception"] == "DB", 2, 1),
    )[_HAUL_COLUMNS].reset_index(drop=True)


def _caught(rows: pd.DataFrame, ledger: Ledger) -> pd.DataFrame:
    per_hour = rows["data_type"] == _PER_HOUR
    if (twice := per_hour & (rows["factor"] > 1)).any():
        first = rows[twice].iloc[0]
        ledger.say(RAISED_TWICE, file=first["file"], line=first["line"], more=twice.sum() - 1)
    code = rows["length_code"]
    return rows[["source", "haul", "code", "name"]].assign(
        length_cm=(rows["length"] // code.map(_UNITS_PER_CM).astype(float)).astype(int),
        step_cm=code.map(_WIDE_CLASSES_CM).astype(float).fillna(1).astype(int),
        number=rows["at_length"] * rows["factor"] * np.where(per_hour, rows["minutes"] / 60, 1),
    )
