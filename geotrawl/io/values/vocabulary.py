"""The headings that each kind of file is known to use. Case, spaces and punctuation are ignored."""

from collections.abc import Iterable

from geotrawl.io.tables.headings import Aliases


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
    return (*_in_parts(_words(stems)), *sides, *_words(stems))


def _at(ends: str, stems: str) -> tuple[str, ...]:
    pairs = [(end, stem) for end in _words(ends) for stem in _words(stems)]
    return tuple(heading for end, stem in pairs for heading in (end + stem, stem + end))


def _time_at(ends: str) -> tuple[str, ...]:
    split = [f"{end}date+{end}time date{end}+time{end}" for end in _words(ends)]
    one_date = [f"date+{heading}" for heading in _at(ends, "time")]
    return (*_words(" ".join(split)), *one_date, *_at(ends, "datetime time timestamp date"))


def _in_units(stems: str, units: str) -> tuple[str, ...]:
    return tuple(f"{stem}_{unit}" for stem in _words(stems) for unit in _words(units))


_LON, _LAT = "lon longitude long lng", "lat latitude"
_START, _END = "start shoot begin", "end haul stop"
LON = ("SI_LONG", *_coordinate(_LON, "ew"), "lon_dd", "lon_deg", "Lengdegrad", "x")
LAT = ("SI_LATI", *_coordinate(_LAT, "ns"), "lat_dd", "lat_deg", "Breddegrad", "y")
VESSEL = (
    *_words("VE_REF vessel vessel_id VE_ID mmsi ssvid vid cfr boat boat_id ship_id ship"),
    *("Radiokallesignal (ERS)", "Radiokallesignal", "SVVESSEL"),
)
RECTANGLE = _words(
    "rectangle LE_RECT ICESrectangle ICESrect ICESname StatRec StatisticalRectangle rect"
)
COUNTRY = (*_words("VE_COU country CountryCode"), "Fartøynasjonalitet (kode)")
UNITS = {
    "width_m": {"avg_gearWidth": "m", "LE_GEARWIDTH": "km", "AverageGearWidth": "km"},
    "hours": {"Varighet": "min", "TOWDUR": "min", "HaulDur": "min"},
    "landings_kg": {"totwghtlandg": "t"},
    "kw": {"Motorkraft": "hp"},
}
"""The units that some formats' headings have without saying so."""

_GEAR: Aliases = {
    "gear": (
        *_words("gear LE_GEAR MetierL4 gear_code gear_type benthisMet benthis_metier"),
        *_words("benthis_metiers gear_category fishingCategory fishing_category_FO"),
        "Redskap FAO (kode)",
    ),
    "metier": _words("metier métier LE_MET LE_MET_level6 MetierL6 metier_level6"),
    # A plain "width" is left out: in AIS it is the ship's beam.
    "width_m": (
        *_in_units("width gear_width", "m km"),
        *UNITS["width_m"],
        *("gear_width", "net_width_m"),
    ),
    "kw": _words("kw VE_KW AveragekW avg_kw power_kw engine_power power_hp Motorkraft"),
    "length_m": _words(
        "length_m VE_LEN AverageVesselLength avg_oal vessel_length loa Størstelengde"
    ),
}
_CATCH: Aliases = {
    "landings_kg": (
        *_words("landings_kg LE_KG_TOT TotWeight totwt catch_kg total_weight Rundvekt"),
        *_in_units("landings catch weight live_weight landed_weight", "kg t tonnes lb"),
        "totwghtlandg",
    ),
    "value_eur": _words("value_eur LE_EURO_TOT TotValue totval total_value totvallandg value_keur"),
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
        "timestamp_utc Tidspunkt time date"
    ),
    "lon": LON,
    "lat": LAT,
    "speed": _words("SI_SP speed sog speed_kn speed_knots knots speed_kmh speed_ms Fart"),
    # The course is where the vessel goes; an AIS heading is only where its bow points.
    "heading": _words("SI_HE cog course heading bearing heading_deg Kurs"),
    "fishing": _words("fishing SI_STATE is_fishing"),
    "trip": _words("FT_REF trip trip_id"),
    "country": COUNTRY,
    **_GEAR,
    "length_m": (*_GEAR["length_m"], "length"),
    "station": ("Type of mobile",),
    "ship_type": ("Ship type", "VesselType"),
}

_ENDS: Aliases = {
    "start_lon": (
        *_words("LE_SLON DECDEG_BEGLON Startposisjon_lengde"),
        *_at(_START + " 1", _LON + " longitude_dd"),
    ),
    "start_lat": (
        *_words("LE_SLAT DECDEG_BEGLAT Startposisjon_bredde"),
        *_at(_START + " 1", _LAT + " latitude_dd"),
    ),
    "end_lon": (
        *_words("LE_ELON DECDEG_ENDLON Stopposisjon_lengde"),
        *_at(_END + " 2", _LON + " longitude_dd"),
    ),
    "end_lat": (
        *_words("LE_ELAT DECDEG_ENDLAT Stopposisjon_bredde"),
        *_at(_END + " 2", _LAT + " latitude_dd"),
    ),
}
TOWS: Aliases = {
    "vessel": VESSEL,
    "country": COUNTRY,
    "trip": PINGS["trip"],
    # Norway's whole stamps sometimes lack their clock time, so its two columns come first.
    "start_time": (
        *_words("LE_CDAT+LE_STIME Startdato+Startklokkeslett Starttidspunkt BEGIN_GMT_TOWDATE"),
        *(*_time_at(_START), "datetime", "date+time", "date"),
    ),
    "end_time": (
        *_words("LE_CDAT+LE_ETIME Stoppdato+Stoppklokkeslett Stopptidspunkt END_GMT_TOWDATE"),
        *_time_at(_END),
    ),
    **_ENDS,
    "hours": (
        *_words("hours tow_hours"),
        *_in_units("duration tow_duration haul_duration", "h hr hrs hours min mins minutes"),
        *UNITS["hours"],
    ),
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
    **_ENDS,
    "mesh_mm": _words("LE_MSZ mesh_mm mesh mesh_size"),
    **_GEAR,
    **_CATCH,
    **_SPECIES,
}

CELLS: Aliases = {
    "csquare": _words("csquare csquares cscode csq"),
    "rectangle": RECTANGLE,
    "lon": (*_words(_LON + " mid_lon centre_lon center_lon SI_LONG rectangle_lon"), "x"),
    "lat": (*_words(_LAT + " mid_lat centre_lat center_lat SI_LATI rectangle_lat"), "y"),
    "west": _words("cell_ll_lon lon_bin"),
    "south": _words("cell_ll_lat lat_bin"),
    "division": _words("division ICESdivision LE_DIV"),
    "cell_type": ("rectangle_type",),
}

SURFACE = _words("sar surface_sar surface_sa SurfSAR Surface_SweptAreaRatio SurfaceSweptAreaRatio")
SUBSURFACE = _words("subsurface_sar SubsurfSAR subsar Subsurface_SweptAreaRatio subsurface")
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
    "days": _words("fishing_days totfishdays days_fished"),
    "hours_from": _words("fhr_cl Hour_low"),
    "hours_to": _words("fhr_ch Hour_upp"),
    "landings_kg_from": ("TotWt_low",),
    "landings_kg_to": ("TotWt_upp",),
    "value_eur_from": ("TotVal_low",),
    "value_eur_to": ("TotVal_upp",),
    "sar": SURFACE,
    "swept_km2": _words("swept_km2 SweptArea swept_area_km2"),
    "subsurface_sar": SUBSURFACE,
    "subsurface_km2": (),
    "beta": ("beta",),
    "speed": _words("speed speed_kn AverageFishingSpeed avg_fishing_speed"),
    "vessels": _words("vessels NoDistinctVessels mmsi_present Vessel_IDs"),
    **_GEAR,
    **_CATCH,
}

HARBOURS: Aliases = {
    "lon": (*LON, "x", "easting"),
    "lat": (*LAT, "y", "northing"),
    "radius_km": _words("radius_km range range_km radius"),
}
