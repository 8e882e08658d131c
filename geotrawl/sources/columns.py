"""The columns of each kind of effort file. Case, spaces and punctuation in headings are ignored.

A column is found by a known heading, or else by its `cues` and its values: see `understanding`.
A new column of text or numbers is one more
declaration in its kind's list: the reader finds, checks and converts it, and hands it on.

What the readers hand on is clean in form, not yet in content. Times are int64 seconds since 1970
in UTC, and `NO_TIME` where missing or unreadable. Missing numbers are NaN. Text is a
`pandas.Categorical`, with code −1 where it is missing. Longitudes of 180–360° are moved to the
west; other positions off the globe stay as they are. Gear and métier are only unpadded.
"""

from collections.abc import Iterable
from dataclasses import replace
from typing import Any

from geotrawl.core.columns import Column, Cues, Kind, optional
from geotrawl.core.settings import FIRST_YEAR, LAST_YEAR
from geotrawl.io.values.cells import (
    LAT_WORDS,
    LON_WORDS,
    PLACING,
    RECTANGLE,
    TOTAL_WORDS,
)
from geotrawl.sources import signatures
from geotrawl.sources import vocabulary as said

WITHHELD = ("nk", "c")
"""STECF's codes for "not known" and "confidential"."""
NINES = (999, 999.9, 9999, 99_999)
"""What databases write for "not known"."""
_NO_SIZE = (0, -1, -9, -99, -999, -9999, 9999, 99_999)
# Seines and engines can measure 999, but vessels and speeds cannot.
_NO_SMALL_SIZE = (*_NO_SIZE, 999, 999.9)


def _split(text: str) -> tuple[str, ...]:
    return tuple(text.split())


def _in_units(stems: str, units: str) -> tuple[str, ...]:
    return tuple(f"{stem}_{unit}" for stem in stems.split() for unit in units.split())


def _coordinate(stems: tuple[str, ...], side: str) -> tuple[str, ...]:
    """Return a coordinate's headings: in degrees and minutes, with a hemisphere, and alone."""
    in_degrees_and_minutes = [
        "+".join(stem + ending for ending in (*steps[:count], *hemisphere))
        for stem in stems
        for steps in (("deg", "min", "sec"), ("degrees", "minutes", "seconds"), ("d", "m", "s"))
        for count in (3, 2)
        for hemisphere in (["hem"], ["hemi"], ["hemisphere"], ["dir"], ["ns"], ["ew"], ["h"], [])
    ]
    sided = [f"{stem}+{stem}{end}" for stem in stems for end in ("hem", "hemisphere", side)]
    sided += [f"{stem}+{side}" for stem in stems]
    return (*in_degrees_and_minutes, *sided, *stems)


def _at(ends: str, stems: Iterable[str]) -> tuple[str, ...]:
    """Return headings such as `startlon` and `lonstart`."""
    pairs = [(end, stem) for end in ends.split() for stem in stems]
    return tuple(heading for end, stem in pairs for heading in (end + stem, stem + end))


def _time_at(ends: str) -> tuple[str, ...]:
    """Return a time's headings: with its own date, with the row's date, and in one column."""
    forms = ("{0}date+{0}time", "date{0}+time{0}")
    own_date = [form.format(end) for end in ends.split() for form in forms]
    rows_date = [f"date+{heading}" for heading in _at(ends, ["time"])]
    return (*own_date, *rows_date, *_at(ends, ["datetime", "time", "timestamp", "date"]))


def _amount(name: str, *aliases: str, **details: Any) -> Column:
    return optional(name, Kind.AMOUNT, *aliases, limits=(0, None), **details)


def _size(name: str, *aliases: str, **details: Any) -> Column:
    return optional(name, Kind.NUMBER, *aliases, limits=(0, None), **details)


def _cues(*needed: frozenset[str], never: Iterable[str] = (), better: Iterable[str] = ()) -> Cues:
    return Cues(needed, frozenset(never), frozenset(better))


def _required(*columns: Column) -> tuple[Column, ...]:
    return tuple(replace(column, required=True) for column in columns)


# Columns that several kinds of file share.

VESSEL = optional(
    "vessel",
    Kind.ID,
    *_split("VE_REF vessel vessel_id VE_ID mmsi ssvid vid cfr boat boat_id ship_id ship"),
    *("Radiokallesignal (ERS)", "Radiokallesignal", "SVVESSEL"),
    cues=_cues(
        said.VESSEL | {"id"},
        never=said.TYPE | said.MEANINGFUL | said.TOW | {"row", "record", "message", "ping", "seg"},
        better=said.VESSEL & said.IDENTIFIER | {"vessel", "boat", "ship"},
    ),
)
_COUNTRY = optional(
    "country",
    Kind.LABEL,
    *_split("VE_COU country CountryCode"),
    "Fartøynasjonalitet (kode)",
    cues=_cues(said.COUNTRY - {"flag"}, never=said.ELSEWHERE),
)
_TRIP = optional("trip", Kind.ID, *_split("FT_REF trip trip_id"))
YEAR = optional(
    "year",
    Kind.NUMBER,
    "year",
    limits=(FIRST_YEAR, LAST_YEAR),
    cues=_cues(said.YEAR, never=said.NOT_OF_FISHING),
)

_ELSEWHERE = said.ELSEWHERE | said.VESSEL - {"vessel", "ship", "boat"}
_LON_CUES = _cues(said.LONGITUDE, never=_ELSEWHERE | {"length"})
_LAT_CUES = _cues(said.LATITUDE, never=_ELSEWHERE)
_AT_START, _AT_END = said.START | {"1"}, said.END | said.HAULED | {"2"}


def _at_start(cues: Cues) -> Cues:
    return replace(cues, never=cues.never | said.END | {"2"}, better=_AT_START)


def _at_end(cues: Cues) -> Cues:
    return replace(
        cues, needed=(*cues.needed, _AT_END), never=cues.never | said.START, better=said.END
    )


_LON = optional(
    "lon",
    Kind.LONGITUDE,
    *("SI_LONG", *_coordinate(LON_WORDS, "ew"), "lon_dd", "lon_deg", "Lengdegrad", "x"),
    cues=_LON_CUES,
)
_LAT = optional(
    "lat",
    Kind.LATITUDE,
    *("SI_LATI", *_coordinate(LAT_WORDS, "ns"), "lat_dd", "lat_deg", "Breddegrad", "y"),
    cues=_LAT_CUES,
)
_START, _END = "start shoot begin", "end haul stop"
_LONS, _LATS = (*LON_WORDS, "longitude_dd"), (*LAT_WORDS, "latitude_dd")
ENDS = (
    optional(
        "start_lon",
        Kind.LONGITUDE,
        *_split("LE_SLON DECDEG_BEGLON Startposisjon_lengde"),
        *_at(f"{_START} 1", _LONS),
        cues=_at_start(_LON_CUES),
    ),
    optional(
        "start_lat",
        Kind.LATITUDE,
        *_split("LE_SLAT DECDEG_BEGLAT Startposisjon_bredde"),
        *_at(f"{_START} 1", _LATS),
        cues=_at_start(_LAT_CUES),
    ),
    optional(
        "end_lon",
        Kind.LONGITUDE,
        *_split("LE_ELON DECDEG_ENDLON Stopposisjon_lengde"),
        *_at(f"{_END} 2", _LONS),
        cues=_at_end(_LON_CUES),
    ),
    optional(
        "end_lat",
        Kind.LATITUDE,
        *_split("LE_ELAT DECDEG_ENDLAT Stopposisjon_bredde"),
        *_at(f"{_END} 2", _LATS),
        cues=_at_end(_LAT_CUES),
    ),
)

_GEAR = optional(
    "gear",
    Kind.LABEL,
    *_split("gear LE_GEAR MetierL4 gear_code gear_type benthisMet benthis_metier"),
    *_split("benthis_metiers gear_category fishingCategory fishing_category_FO"),
    "Redskap FAO (kode)",
    cues=_cues(said.GEAR, never=said.WIDTH | said.OTHER_THINGS),
    signature=signatures.are_gears,
)
_METIER = optional(
    "metier",
    Kind.LABEL,
    *_split("metier métier LE_MET LE_MET_level6 MetierL6 metier_level6"),
    cues=_cues(said.METIER | said.GEAR),
    signature=signatures.are_metiers,
)
_WIDTH_UNITS = {"avg_gearWidth": "m", "LE_GEARWIDTH": "km", "AverageGearWidth": "km"}
# A plain "width" is left out: in AIS it is the ship's beam.
_WIDTH = _size(
    "width_m",
    *(*_in_units("width gear_width", "m km"), *_WIDTH_UNITS, "gear_width", "net_width_m"),
    blanks=_NO_SIZE,
    unit="m",
    unit_key="width",
    implied_units=_WIDTH_UNITS,
    cues=_cues(
        said.WIDTH | {"doorspread", "wingspread"},
        said.RIGGING,
        never=said.STATISTIC - {"mean", "avg", "average"} | {"vertical", "height", "mesh"},
        better=said.DOORS,
    ),
    usual=(1, 400),
)
_POWER = _size(
    "kw",
    *_split("kw VE_KW AveragekW avg_kw power_kw engine_power power_hp Motorkraft"),
    blanks=_NO_SIZE,
    unit="kW",
    unit_key="power",
    implied_units={"Motorkraft": "hp"},
    cues=_cues(
        said.POWER,
        never=said.DURATION | said.DAYS | {"h", "kwh", "mw", "mwh", "aux", "auxiliary", "effort"},
    ),
    usual=(20, 10_000),
)
_LENGTH = _size(
    "length_m",
    *_split("length_m VE_LEN AverageVesselLength avg_oal vessel_length loa Størstelengde"),
    blanks=_NO_SMALL_SIZE,
    unit="m",
    unit_key="length",
    cues=_cues(said.LENGTH, said.VESSEL | {"loa", "overall"}, never=said.TYPE),
    usual=(4, 150),
)

_HOURS_UNITS = {"Varighet": "min", "TOWDUR": "min", "HaulDur": "min"}


_NOT_HOURS = said.POWER | said.NOT_FISHED | said.DAYS | said.TRIP | said.OTHER_THINGS
_SPEED_CUES = _cues(said.SPEED, never=said.WEATHER | said.STATISTIC - {"mean", "avg", "average"})
_TIME_CUES = _cues(said.TIME, never=said.NOT_THE_TIME, better=said.UTC)
_TOW_TIME_CUES = replace(_TIME_CUES, never=said.NOT_THE_TIME | {"trip", "cruise", "voyage"})


def _hours(*aliases: str, **details: Any) -> Column:
    return _amount(
        "hours", *aliases, unit="h", unit_key="hours", implied_units=_HOURS_UNITS, **details
    )


def _speed(aliases: str) -> Column:
    return _size(
        "speed",
        *aliases.split(),
        blanks=_NO_SMALL_SIZE,
        unit="kn",
        unit_key="speed",
        cues=_SPEED_CUES,
        usual=(1, 8),
    )


_LANDINGS = _amount(
    "landings_kg",
    *_split("landings_kg LE_KG_TOT TotWeight totwt catch_kg total_weight Rundvekt"),
    *_in_units("landings catch weight live_weight landed_weight", "kg t tonnes lb"),
    "totwghtlandg",
    blanks=WITHHELD,
    unit="kg",
    unit_key="landings",
    implied_units={"totwghtlandg": "t"},
)
_VALUE = _amount(
    "value_eur",
    *_split("value_eur LE_EURO_TOT TotValue totval total_value totvallandg value_keur"),
    blanks=WITHHELD,
    unit="eur",
    unit_key="value",
)
_SPECIES = optional(
    "species",
    Kind.LABEL,
    *_split("species species_code LE_SPECIES LE_SPE FAO_code FAO_species species_FAO"),
    *("Art FAO (kode)", "Art FAO", "species_name", "common_name", "scientific_name"),
)
_GRADE = optional(
    "grade", Kind.LABEL, *_split("grade size_class size_category presentation"), "Art - FDIR (kode)"
)

# The kinds of file.

_PING_TIME = optional(
    "time",
    Kind.TIME,
    *_split("SI_DATE+SI_TIME SI_DATIM timestamp datetime BaseDateTime date+time time_utc"),
    *_split("datetime_utc timestamp_utc Tidspunkt time date"),
    cues=_TIME_CUES,
)
_IS_FISHING = frozenset({"fishing", "hauling", "towing", "trawling", "is", "flag"})
PINGS = (
    *_required(VESSEL, _PING_TIME, _LON, _LAT),
    # The codes for an unknown speed or heading depend on the format and unit: see `pings.py`.
    optional(
        "speed",
        Kind.NUMBER,
        *_split("SI_SP speed sog speed_kn speed_knots knots speed_kmh speed_ms Fart"),
        unit="kn",
        unit_key="speed",
        cues=_SPEED_CUES,
    ),
    # The course is where the vessel goes; an AIS heading is only where its bow points.
    optional(
        "heading",
        Kind.NUMBER,
        *_split("SI_HE cog course heading bearing heading_deg Kurs"),
        unit="degrees",
        unit_key="heading",
        cues=_cues(said.COURSE, never=said.WEATHER, better=["course", "cog"]),
    ),
    optional(
        "fishing",
        Kind.LABEL,
        *_split("fishing SI_STATE is_fishing"),
        cues=_cues(
            said.ACTIVITY | _IS_FISHING,
            never=["nav", "navigation", "navigational", "vessel", "ship"],
            better=_IS_FISHING,
        ),
        signature=signatures.are_labels,
    ),
    _TRIP,
    _COUNTRY,
    _GEAR,
    _METIER,
    _WIDTH,
    _POWER,
    _LENGTH.also_headed("length"),
    optional("station", Kind.LABEL, "Type of mobile", settable=False),
    optional(
        "ship_type",
        Kind.LABEL,
        "Ship type",
        "VesselType",
        "ship_and_cargo_type",
        cues=_cues(said.VESSEL, said.TYPE, never=said.LENGTH),
        signature=signatures.are_ship_types,
    ),
)

TOWS = (
    VESSEL,
    _COUNTRY,
    _TRIP,
    # Norway's whole stamps sometimes lack their clock time, so its two columns come first.
    optional(
        "start_time",
        Kind.TIME,
        *_split("LE_CDAT+LE_STIME Startdato+Startklokkeslett Starttidspunkt BEGIN_GMT_TOWDATE"),
        *(*_time_at(_START), "datetime", "date+time", "date"),
        cues=_at_start(_TOW_TIME_CUES),
    ),
    optional(
        "end_time",
        Kind.TIME,
        *_split("LE_CDAT+LE_ETIME Stoppdato+Stoppklokkeslett Stopptidspunkt END_GMT_TOWDATE"),
        *_time_at(_END),
        cues=replace(_TOW_TIME_CUES, never=_TOW_TIME_CUES.never | said.START, better=_AT_END),
    ),
    *_required(*ENDS[:2]),
    *ENDS[2:],
    _hours(
        *_split("hours tow_hours"),
        *_in_units("duration tow_duration haul_duration", "h hr hrs hours min mins minutes"),
        *_HOURS_UNITS,
        blanks=(-9,),
        cues=_cues(said.DURATION - {"hour"}, never=_NOT_HOURS, better=said.FISHING),
    ),
    _size(
        "distance_m",
        blanks=_NO_SIZE[:6],
        unit="m",
        unit_key="distance",
        cues=_cues(said.DISTANCE, never=said.ELSEWHERE | {"coast", "shore", "door", "wing"}),
    ),
    _speed("speed speed_kn speed_knots tow_speed speed_kmh"),
    YEAR,
    _GEAR,
    _METIER,
    _WIDTH,
    _POWER,
    _LENGTH,
    _LANDINGS,
    _VALUE,
    _SPECIES,
    _GRADE,
)

_RECTANGLE = replace(
    RECTANGLE, cues=_cues(frozenset({"rectangle", "rect"})), signature=signatures.are_rectangles
)
_DEPARTURE = optional(
    "departure",
    Kind.TIME,
    "FT_DDAT+FT_DTIME",
    "FT_DDATIM",
    *_time_at("departure"),
    "FT_DDAT",
    cues=_cues(
        said.TIME, said.DEPARTURE | said.TRIP, never=said.ARRIVAL | said.END, better=said.DEPARTURE
    ),
)
_ARRIVAL = optional(
    "arrival",
    Kind.TIME,
    *("FT_LDAT+FT_LTIME", "FT_LDATIM", *_time_at("arrival return landing"), "FT_LDAT"),
    cues=_cues(said.TIME, said.ARRIVAL | said.END, never=said.DEPARTURE),
)
LOGBOOKS = (
    *_required(VESSEL),
    _COUNTRY,
    _TRIP,
    *_required(_DEPARTURE, _ARRIVAL),
    _amount(
        "at_sea_h",
        *_split("days_at_sea hours_at_sea"),
        unit="h",
        unit_key="at_sea",
        cues=_cues(
            said.TRIP | {"sea", "absent"}, said.DURATION | said.DAYS | said.LENGTH, never=said.POWER
        ),
    ),
    optional("event", Kind.ID, *_split("LE_ID event event_id")),
    optional("catch_date", Kind.DATE, *_split("LE_CDAT catch_date")),
    optional("start_time", Kind.TIME, *_split("LE_CDAT+LE_STIME catch_date+start_time")),
    optional("end_time", Kind.TIME, *_split("LE_CDAT+LE_ETIME catch_date+end_time")),
    _hours(*_split("hours fishing_hours LE_HOURS")),
    _RECTANGLE,
    optional("division", Kind.CELL, *_split("LE_DIV division")),
    *ENDS,
    optional(
        "mesh_mm", Kind.NUMBER, *_split("LE_MSZ mesh_mm mesh mesh_size"), unit="mm", unit_key="mesh"
    ),
    _GEAR,
    _METIER,
    _WIDTH,
    _POWER.also_blank(*WITHHELD),
    _LENGTH.also_blank(*WITHHELD),
    _LANDINGS,
    _VALUE,
    _SPECIES,
    _GRADE,
)


def _published(column: Column) -> Column:
    """Return an amount as gridded products have it, which hide cells of under three vessels."""
    return replace(column, blanks=(*WITHHELD, "<3"))


def _class_bound(name: str, *aliases: str) -> Column:
    return _amount(name, *aliases, blanks=(*WITHHELD, "inf"), settable=False)


_PLACED_BY: dict[str, dict[str, Any]] = {
    "csquare": {"cues": _cues(frozenset({"csquare"})), "signature": signatures.are_csquares},
    "rectangle": {"cues": _RECTANGLE.cues, "signature": _RECTANGLE.signature},
    "lon": {"cues": _LON_CUES},
    "lat": {"cues": _LAT_CUES},
}
_NOT_A_SUM = said.STATISTIC | {"class", "cat", "category"}
GRIDDED = (
    *(replace(column, **_PLACED_BY.get(column.name, {})) for column in PLACING),
    YEAR.also_headed("yr").also_blank(*TOTAL_WORDS),
    optional(
        "month", Kind.NUMBER, limits=(1, 12), blanks=WITHHELD, cues=_cues(said.MONTH), usual=(1, 12)
    ),
    optional("date", Kind.DATE, "date", "Time Range", cues=_TIME_CUES),
    # Beside `fishing_hours`, Global Fishing Watch's `hours` is mere presence.
    _published(
        _hours(
            *_split("fishing_hours FishingHour ApparentFishingHours fishing_ho fishing_h"),
            *_split("Hourstrawling hours_fished hours fhr"),
            cues=_cues(said.HOURS, never=_NOT_HOURS | _NOT_A_SUM, better=said.FISHING),
        )
    ),
    _published(
        _amount(
            "days",
            *_split("fishing_days totfishdays days_fished"),
            cues=_cues(said.DAYS, never=_NOT_HOURS - said.DAYS | _NOT_A_SUM, better=said.FISHING),
        )
    ),
    _published(
        _amount(
            "kw_hours",
            *_split("kw_hours kWFishingHour kw_fishinghours kwh"),
            cues=_cues(frozenset({"kw", "kwh"}), said.HOURS | {"h", "kwh"}),
        )
    ),
    _class_bound("hours_from", "fhr_cl", "Hour_low"),
    _class_bound("hours_to", "fhr_ch", "Hour_upp"),
    _class_bound("landings_kg_from", "TotWt_low"),
    _class_bound("landings_kg_to", "TotWt_upp"),
    _class_bound("value_eur_from", "TotVal_low"),
    _class_bound("value_eur_to", "TotVal_upp"),
    _published(
        _amount(
            "sar",
            *_split("sar surface_sar surface_sa SurfSAR"),
            *_split("Surface_SweptAreaRatio SurfaceSweptAreaRatio"),
            cues=_cues(
                said.RATIO | {"ratio"},
                said.RATIO | said.SWEPT,
                never=said.SUBSURFACE | _NOT_A_SUM - {"mean", "avg", "average"},
            ),
        )
    ),
    _published(
        _amount(
            "swept_km2",
            *_split("swept_km2 SweptArea swept_area_km2"),
            unit="km2",
            unit_key="swept",
            cues=_cues(said.SWEPT, never=said.SUBSURFACE | said.RATIO | {"ratio"} | _NOT_A_SUM),
        )
    ),
    _published(
        _amount(
            "subsurface_sar",
            *_split("subsurface_sar SubsurfSAR subsar Subsurface_SweptAreaRatio subsurface"),
            cues=_cues(said.SUBSURFACE, said.RATIO | {"ratio"}),
        )
    ),
    _published(_amount("subsurface_km2", unit="km2", unit_key="swept")),
    optional("beta", Kind.NUMBER, limits=(-1, None)),
    _speed("speed speed_kn AverageFishingSpeed avg_fishing_speed").also_blank(*WITHHELD),
    _published(_amount("vessels", *_split("vessels NoDistinctVessels mmsi_present Vessel_IDs"))),
    _GEAR,
    _METIER,
    _WIDTH,
    _POWER.also_blank(*WITHHELD),
    _LENGTH.also_blank(*WITHHELD),
    _published(_LANDINGS),
    _published(_VALUE),
)

# The files that `[tracks]` names.

RADIUS = optional(
    "radius_km",
    Kind.NUMBER,
    *_split("radius_km range range_km radius"),
    limits=(0, 100),
    small=True,
    unit="km",
)
HARBOURS = (_LON.also_headed("easting"), _LAT.also_headed("northing"), RADIUS)

REGISTERED_ID = VESSEL.also_headed("ircs", "call_sign")
"""A register may have several of these, such as CFR and MMSI."""
REGISTERED = (
    _GEAR.also_headed("main_gear", "Main fishing gear"),
    replace(_POWER, limits=(0, 50_000), blanks=(0,)).also_headed(
        "power", "engine_power_kw", "Power of main engine"
    ),
    replace(_LENGTH, limits=(0, 300), blanks=(0,)).also_headed("length", "length_overall"),
    _COUNTRY.also_headed("flag", "Country of Registration"),
    optional("since", Kind.DATE, "since", "valid_from", "start_date", "Event Start Date"),
    optional("until", Kind.DATE, "until", "valid_to", "end_date", "Event End Date"),
    YEAR,
)

SPEED_BANDS = (
    Column("vessel", Kind.ID, ("VE_REF", "mmsi")),
    Column("gear", Kind.LABEL, ("LE_GEAR",), required=False),
    Column("min_kn", limits=(0, 100), unit="kn"),
    Column("max_kn", limits=(0, 100), unit="kn"),
)
