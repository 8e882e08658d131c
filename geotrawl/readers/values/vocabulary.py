"""The headings that each kind of file is known to use. Case, spaces and punctuation are ignored."""

from collections.abc import Iterable

from geotrawl.readers.tables.headings import Aliases


def _words(text: str) -> tuple[str, ...]:
    return tuple(text.split())


def _in_parts(stems: Iterable[str]) -> tuple[str, ...]:
    """Return the headings of a coordinate in degree, minute, second and hemisphere columns."""
    return tuple(
        "+".join(stem + part for part in (*parts[:count], *side))
        for stem in stems
        for parts in (("deg", "min", "sec"), ("degrees", "minutes", "seconds"), ("d", "m", "s"))
        for count in (3, 2)
        for side in (["hem"], ["hemi"], ["hemisphere"], ["dir"], ["ns"], ["ew"], ["h"], [])
    )


def _coordinate(stems: str, side: str) -> tuple[str, ...]:
    sides = [f"{stem}+{stem}{end}" for stem in _words(stems) for end in ("hem", "hemisphere", side)]
    sides += [f"{stem}+{side}" for stem in _words(stems)]
    return (*sides, *_words(stems), *_in_parts(_words(stems)))


def _at(ends: str, stems: str) -> tuple[str, ...]:
    pairs = [(end, stem) for end in _words(ends) for stem in _words(stems)]
    return tuple(heading for end, stem in pairs for heading in (end + stem, stem + end))


def _time_at(ends: str) -> tuple[str, ...]:
    split = [f"{end}date+{end}time date{end}+time{end}" for end in _words(ends)]
    one_date = [f"date+{heading}" for heading in _at(ends, "time")]
    return (*_words(" ".join(split)), *one_date, *_at(ends, "datetime time timestamp date"))


_LON, _LAT = "lon longitude long lng", "lat latitude"
_START, _END = "start shoot begin", "end haul stop"
LON = ("SI_LONG", *_coordinate(_LON, "ew"), "lon_dd", "lon_deg", "x")
LAT = ("SI_LATI", *_coordinate(_LAT, "ns"), "lat_dd", "lat_deg", "y")
VESSEL = _words("VE_REF vessel vessel_id VE_ID mmsi ssvid vid cfr boat boat_id ship_id ship")
RECTANGLE = _words(
    "rectangle LE_RECT ICESrectangle ICESrect ICESname StatRec StatisticalRectangle rect"
)
COUNTRY = _words("VE_COU country CountryCode")
WIDTH_UNITS = {"width_m": "m", "gear_width_m": "m", "avg_gearWidth": "m", "width_km": "km"}
WIDTH_UNITS |= {"gear_width_km": "km", "LE_GEARWIDTH": "km", "AverageGearWidth": "km"}

# A plain "width" is left out: in AIS it is the ship's beam.
_GEAR: Aliases = {
    "gear": _words("gear LE_GEAR MetierL4 gear_code gear_type"),
    "metier": _words("metier métier LE_MET LE_MET_level6 MetierL6 metier_level6"),
    "width_m": (*WIDTH_UNITS, "gear_width"),
    "kw": _words("kw VE_KW AveragekW avg_kw power_kw engine_power"),
    "length_m": _words("length_m VE_LEN AverageVesselLength avg_oal vessel_length loa"),
}
_CATCH: Aliases = {
    "landings_kg": _words("landings_kg LE_KG_TOT TotWeight totwt catch_kg"),
    "value_eur": _words("value_eur LE_EURO_TOT TotValue totval"),
}
_SPECIES: Aliases = {
    "species": (
        *_words("species species_code LE_SPECIES LE_SPE FAO_code FAO_species species_FAO"),
        *("Art FAO (kode)", "Art FAO", "species_name", "common_name", "scientific_name"),
    ),
    "grade": (*_words("grade size_class size_category presentation"), "Art - FDIR (kode)"),
}

PINGS: Aliases = {
    "vessel": VESSEL,
    "time": _words(
        "SI_DATE+SI_TIME SI_DATIM timestamp datetime BaseDateTime date+time time_utc datetime_utc "
        "timestamp_utc time date"
    ),
    "lon": LON,
    "lat": LAT,
    "speed": _words("SI_SP speed sog speed_kn speed_knots knots speed_kmh speed_ms"),
    # The course is where the vessel goes; an AIS heading is only where its bow points.
    "heading": _words("SI_HE cog course heading bearing heading_deg"),
    "fishing": _words("fishing SI_STATE is_fishing"),
    "trip": _words("FT_REF trip trip_id"),
    "country": COUNTRY,
    **_GEAR,
    "length_m": (*_GEAR["length_m"], "length"),
    "station": ("Type of mobile",),
    "ship_type": ("Ship type", "VesselType"),
}

TOWS: Aliases = {
    "vessel": VESSEL,
    "start_time": ("LE_CDAT+LE_STIME", *_time_at(_START), "datetime", "date+time", "date"),
    "end_time": ("LE_CDAT+LE_ETIME", *_time_at(_END)),
    "start_lon": ("LE_SLON", *_at(_START + " 1", _LON)),
    "start_lat": ("LE_SLAT", *_at(_START + " 1", _LAT)),
    "end_lon": ("LE_ELON", *_at(_END + " 2", _LON)),
    "end_lat": ("LE_ELAT", *_at(_END + " 2", _LAT)),
    "hours": _words("hours duration_h duration_hours tow_hours"),
    "speed": _words("speed speed_kn speed_knots tow_speed speed_kmh"),
    "year": ("year",),
    **_GEAR,
    **_CATCH,
    **_SPECIES,
}

LOGBOOKS: Aliases = {
    "vessel": VESSEL,
    "country": COUNTRY,
    "trip": PINGS["trip"],
    "departure": ("FT_DDAT+FT_DTIME", "FT_DDATIM", *_time_at("departure"), "FT_DDAT"),
    "arrival": ("FT_LDAT+FT_LTIME", "FT_LDATIM", *_time_at("arrival return landing"), "FT_LDAT"),
    "event": _words("LE_ID event event_id"),
    "catch_date": _words("LE_CDAT catch_date"),
    "start_time": _words("LE_CDAT+LE_STIME catch_date+start_time"),
    "end_time": _words("LE_CDAT+LE_ETIME catch_date+end_time"),
    "hours": _words("hours fishing_hours LE_HOURS"),
    "rectangle": RECTANGLE,
    "division": _words("LE_DIV division"),
    "start_lon": ("LE_SLON",),
    "start_lat": ("LE_SLAT",),
    "mesh_mm": _words("LE_MSZ mesh_mm mesh mesh_size"),
    **_GEAR,
    **_CATCH,
    **_SPECIES,
}

CELLS: Aliases = {
    "csquare": _words("csquare csquares cscode csq"),
    "rectangle": RECTANGLE,
    "lon": (*_words(_LON + " mid_lon centre_lon center_lon SI_LONG"), "x"),
    "lat": (*_words(_LAT + " mid_lat centre_lat center_lat SI_LATI"), "y"),
    "west": _words("cell_ll_lon lon_bin"),
    "south": _words("cell_ll_lat lat_bin"),
    "division": _words("division ICESdivision LE_DIV"),
}

SURFACE = _words("sar surface_sar surface_sa SurfSAR Surface_SweptAreaRatio SurfaceSweptAreaRatio")
SUBSURFACE = _words("subsurface_sar SubsurfSAR subsar Subsurface_SweptAreaRatio subsurface SubSAR")
GRIDDED: Aliases = {
    **CELLS,
    "year": _words("year yr"),
    "month": ("month",),
    "date": ("date", "Time Range"),
    # Beside `fishing_hours`, Global Fishing Watch's `hours` is mere presence.
    "hours": _words(
        "fishing_hours FishingHour ApparentFishingHours fishing_ho fishing_h Hourstrawling "
        "hours_fished hours fhr"
    ),
    "hours_from": ("fhr_cl",),
    "hours_to": ("fhr_ch",),
    "sar": SURFACE,
    "swept_km2": _words("swept_km2 SweptArea swept_area_km2"),
    "subsurface_sar": SUBSURFACE,
    "beta": ("beta",),
    "speed": _words("speed speed_kn AverageFishingSpeed avg_fishing_speed"),
    "vessels": _words("vessels NoDistinctVessels mmsi_present"),
    **_GEAR,
    **_CATCH,
}

HARBOURS: Aliases = {"lon": LON, "lat": LAT, "radius_km": _words("radius_km range range_km radius")}
