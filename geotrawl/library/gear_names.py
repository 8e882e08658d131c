"""What the FAO's gear codes (ISSCFG) and the EU's target groups stand for."""

from geotrawl.library.metiers import split_metier

_GEARS = {
    "OTB": "bottom otter trawl",
    "OTT": "twin otter trawl",
    "OTP": "multiple otter trawl",
    "OT": "otter trawl",
    "PTB": "bottom pair trawl",
    "TBB": "beam trawl",
    "TBN": "Nephrops trawl",
    "TBS": "shrimp trawl",
    "TB": "bottom trawl",
    "OTM": "midwater otter trawl",
    "PTM": "midwater pair trawl",
    "TM": "midwater trawl",
    "SDN": "Danish seine",
    "SSC": "Scottish seine",
    "SPR": "pair seine",
    "PS": "purse seine",
    "DRB": "towed dredge",
    "DRH": "hand dredge",
    "DRM": "mechanised dredge",
    "HMD": "mechanised dredge",
    "GN": "gillnet",
    "GNS": "set gillnet",
    "GND": "drift gillnet",
    "GTR": "trammel net",
    "LLS": "set longline",
    "LLD": "drifting longline",
    "LHP": "handline",
    "LHM": "mechanised line",
    "FPO": "pots",
    "FYK": "fyke net",
    "MIS": "miscellaneous gear",
}
_TARGETS = {
    "CEP": "cephalopods",
    "CRU": "crustaceans",
    "DEF": "demersal fish",
    "DMF": "demersal fish",
    "DWS": "deep-water species",
    "MCD": "crustaceans and demersal fish",
    "MCF": "cephalopods and demersal fish",
    "MIX": "mixed species",
    "MOL": "molluscs",
    "MPD": "pelagic and demersal fish",
    "SPF": "small pelagic fish",
}


def gear_name(code: str) -> str | None:
    """Spell out a gear or métier, as in "beam trawl for crustaceans" for TBB_CRU."""
    gear, target = split_metier(code) or (code.strip().upper(), "")
    if gear in _GEARS and target in _TARGETS:
        return f"{_GEARS[gear]} for {_TARGETS[target]}"
    return _GEARS.get(gear)
