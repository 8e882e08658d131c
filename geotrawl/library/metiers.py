"""What is known of a gear from its name: its title, BENTHIS métier, width and seabed contact.

The figures are those of Eigaard et al. 2016 (ICES J. Mar. Sci. 73: i27–i43), as ICES uses them
in its sfdSAR package.
"""

import re
from collections.abc import Collection, Iterable
from dataclasses import dataclass
from difflib import get_close_matches
from functools import cache, lru_cache
from typing import Literal, NamedTuple, TypeAlias

from geotrawl.core.notes import Answer
from geotrawl.core.settings import name_key
from geotrawl.core.wording import words_in

Contact: TypeAlias = Literal["trawl", "danish_seine", "scottish_seine", "none"]


@dataclass(frozen=True)
class Metier:
    """Width in metres is a·x^b or a·x + b, where x is engine power or overall length."""

    a: float
    b: float
    form: Literal["power", "linear"]
    predictor: Literal["kw", "length_m"]
    subsurface_share: float
    mean_width_m: float
    mean_speed_kn: float
    contact: Contact = "trawl"


BENTHIS = {
    "DRB_MOL": Metier(0.3142, 1.2454, "power", "length_m", 1.0, 16.9653, 2.5),
    "OT_CRU": Metier(5.1039, 0.4690, "power", "kw", 0.321, 78.9228, 2.47963),
    "OT_DMF": Metier(9.6054, 0.4337, "power", "kw", 0.078, 105.4698, 3.064286),
    "OT_MIX": Metier(10.6608, 0.2921, "power", "kw", 0.147, 61.3659, 2.788636),
    "OT_MIX_CRU": Metier(37.5272, 0.1490, "power", "kw", 0.292, 105.1172, 3.008889),
    "OT_MIX_CRU_DMF": Metier(3.9273, 35.8254, "linear", "length_m", 0.229, 113.9591, 2.629),
    "OT_MIX_DMF_BEN": Metier(3.2141, 77.9812, "linear", "length_m", 0.086, 156.3055, 2.911111),
    "OT_MIX_DMF_PEL": Metier(6.6371, 0.7706, "power", "length_m", 0.22, 76.2053, 3.410385),
    "OT_SPF": Metier(0.9652, 68.3890, "linear", "length_m", 0.028, 101.5789, 2.9),
    "SDN_DMF": Metier(1948.8347, 0.2363, "power", "kw", 0.0, 6536.6439, 0.0, "danish_seine"),
    "SSC_DMF": Metier(4461.27, 0.1176, "power", "length_m", 0.05, 6454.212, 0.0, "scottish_seine"),
    "TBB_CRU": Metier(1.4812, 0.4578, "power", "kw", 0.522, 17.1507, 2.975),
    "TBB_DMF": Metier(0.6601, 0.5078, "power", "kw", 1.0, 20.2760, 5.230851),
    "TBB_MOL": Metier(0.9530, 0.7094, "power", "length_m", 1.0, 4.9306, 2.428571),
}


class TowingSpeeds(NamedTuple):
    """Ranges in knots, around the mean towing speeds of some métiers (Eigaard et al. 2016)."""

    usual: tuple[float, float]
    """From 0.6 to 1.5 times them."""
    possible: tuple[float, float]
    """Where a fleet's peak of towing may lie."""
    likely: tuple[float, float]
    """Where a peak is towing even if it is not the chief one."""

    @classmethod
    def around(cls, several: Iterable["TowingSpeeds"]) -> "TowingSpeeds":
        ranges = zip(*several, strict=True)
        return cls(*((min(x[0] for x in own), max(x[1] for x in own)) for own in ranges))


@cache
def towing_speeds(benthis: str, any_of_its_gear: bool = False) -> TowingSpeeds:
    """Return those of a towed métier, of all the métiers of its gear or, for "", of all."""
    names = [name for name in BENTHIS if name.startswith(benthis.split("_")[0])]
    if benthis and not any_of_its_gear:
        names = [benthis]
    means = [BENTHIS[name].mean_speed_kn for name in names if BENTHIS[name].contact == "trawl"]
    # Flatfish beam trawls vary the most: 2.6 kn is two standard deviations below their mean.
    usual = min(round(0.6 * min(means), 1), 2.6), round(1.5 * max(means), 1)
    # Dredges for clams are towed far more slowly than those for scallops.
    slowest = 0.8 if "DRB_MOL" in names else usual[0]
    return TowingSpeeds(
        usual, (slowest, max(usual[1], 5)), (0.8 * min(means), min(1.35 * max(means), 4.6))
    )


def _inverted(groups: dict[str, str]) -> dict[str, str]:
    return {member: group for group, members in groups.items() for member in members.split()}


_BY_GEAR_AND_TARGET = _inverted(
    {
        "DRB_MOL": "DRB_CRU DRB_DES DRB_MOL DRB_SWD HMD_MOL",
        "OT_CRU": "OTB_CRU OTT_CRU PTB_CRU",
        "OT_DMF": "OTB_DEF OTB_FWS OTT_DEF PTB_DEF PTB_FWS",
        "OT_MIX": "OTB_CEP OTB_MOL OTT_CEP OTT_MOL PTB_CEP",
        "OT_MIX_CRU_DMF": "OTB_MCD OTT_MCD",
        "OT_MIX_DMF_BEN": "OTB_DWS OTB_MCF OTB_MDD OTT_DWS",
        "OT_MIX_DMF_PEL": "OTB_MPD PTB_MPD",
        "OT_SPF": "OTB_SPF OTT_SPF PTB_SPF",
        "SDN_DMF": "SDN_CEP SDN_DEF SDN_MCF SDN_SPF SPR_DEF",
        "SSC_DMF": "SSC_DEF SSC_FWS",
        "TBB_CRU": "TBB_CRU",
        "TBB_DMF": "TBB_CEP TBB_DEF TBB_MCD",
        "TBB_MOL": "TBB_MOL",
    }
)

_USUAL_METIER = _inverted(
    {
        "DRB_MOL": "drb drm hmd td",
        "OT_CRU": "tbn tbs",
        # The last five are surveys' trawls.
        "OT_DMF": "otb ott otp ptb ot tb otf gov goc73 bak tvl tvs",
        "SDN_DMF": "sdn spr",
        "SSC_DMF": "ssc",
        "TBB_DMF": "tbb bt",
    }
)
_CODES_OFF_THE_SEABED = re.compile(
    "otm|ptm|tms?|ps[12]?|la|gn[cdfs]?|gen|gt[nr]|ll[ds]?|lh[mp]?|ltl|lx|lv[t]?|fp[no]|fyk|fix"
    "|fwr|div|foo|gel|ln[bps]?|har|nog|sb"
)
# These two are sought in a name's words, in lower case and without accents. The first hit counts.
_WORDS_OFF_THE_SEABED = re.compile(
    r"pelagi|mid ?water|flytetral|purse|beach|ring ?net|cerco|snurpe|gill ?net|trammel|long ?line"
    r"|palangre|troller|jigger|\b(pots?|traps?|creels?|hooks?|hand ?lines?|drift ?nets?|static)\b"
    r"|fixed ?gear|pole ?and ?line|staticgear|potsandtraps"
)
METIER_ANSWERS = (
    Answer("gears.{gear}.metier", '"OT_DMF"', "an otter trawl", settles=False),
    Answer("gears.{gear}.metier", '"TBB_DMF"', "a beam trawl", settles=False),
    Answer("gears.{gear}.metier", '"DRB_MOL"', "a dredge", settles=False),
)
_SHRIMP = r"(?=.*(shrimp|prawn|nephrops|crustacea|garnal|crevett|reke))"
_BEAM = r"(?=.*(beam|boomkor|baumkurre|bomtr|a perche|rapido))"
_TRAWL = (
    r"(?=.*(trawl|otter|chalut|arrast|strascico|schleppnetz|tral\b|botnvarpa|bordenn|twin ?rig))"
)
_METIER_BY_WORDS = {
    r"(?!.*\bhand).*(dredg|\bdrag(a|ue|he)s?\b|skrab|skrap|ganchorra)": "DRB_MOL",
    _BEAM + _SHRIMP: "TBB_CRU",
    _BEAM: "TBB_DMF",
    r".*(fly ?shoot|scottish ?seine|seine scottish)": "SSC_DMF",
    # Global Fishing Watch's "seiners" and "other_seines" are mostly purse seiners.
    r"(?!seiners$|other seines$).*(seine|snurr?evad|snurrevod|dragnot)": "SDN_DMF",
    _TRAWL + _SHRIMP + "|nephrops": "OT_CRU",
    _TRAWL + "|pairs?$": "OT_DMF",
}
_LEVELS = re.compile(r"([A-Z]{2,3})_([A-Z]{3})(_.*)?")


def benthis_metier(code: str) -> str | None:
    """Return the BENTHIS métier of a level-5 or level-6 code, or of its own name."""
    code = code.strip().upper()
    return code if code in BENTHIS else _BY_GEAR_AND_TARGET.get("_".join(code.split("_")[:2]))


def split_metier(code: str) -> tuple[str, str] | None:
    """Return the gear and target group of a code such as OTB_DEF_70-99_0_0."""
    match = _LEVELS.fullmatch(code.strip().upper())
    return (match[1], match[2]) if match else None


def _code(gear: str) -> str:
    """Return a gear's code: its own, its métier's, or the one in "Otter trawl (OTB)"."""
    levels, within = split_metier(gear), re.search(r"^([A-Z]{3}) ?[-:(]|\(([A-Z]{3})\)", gear)
    known = within and (within[1] or within[2]) in _GEARS
    name = levels[0] if levels else within[1] or within[2] if within and known else gear
    return re.sub(r"[^a-z0-9]", "", name.casefold())


@lru_cache(maxsize=4096)
def usual_metier(gear: str) -> str | None:
    """Return the commonest BENTHIS métier of a gear that is known by its code or its words.

    >>> [usual_metier(name) for name in ("OTB", "DREDGE-SCALLOP", "Shrimp beam trawl", "Pots")]
    ['OT_DMF', 'DRB_MOL', 'TBB_CRU', None]
    """
    if not touches_seabed(gear):
        return None
    said = " ".join(words_in(gear))
    by_words = (metier for words, metier in _METIER_BY_WORDS.items() if re.match(words, said))
    return _USUAL_METIER.get(_code(gear)) or next(by_words, None)


def kind_of(gear: str) -> str:
    """Return what a gear has in common with its other names: "OT" for OTB, Otter and OT_CRU."""
    metier = benthis_metier(gear) or usual_metier(gear)
    return metier.split("_")[0] if metier else name_key(gear)


def touches_seabed(gear: str) -> bool:
    """Whether a gear may be towed over the seabed. Nets, lines, pots and midwater gear are not."""
    code, said = _code(gear), " ".join(words_in(gear))
    if code in _USUAL_METIER or benthis_metier(gear):
        return code in _USUAL_METIER or not _CODES_OFF_THE_SEABED.fullmatch(code)
    return not (_CODES_OFF_THE_SEABED.fullmatch(code) or _WORDS_OFF_THE_SEABED.search(said))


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


def meant_gear(name: str, gears: Collection[str]) -> str | None:
    """Return the gear that a name is a slip or another word for. OTT is no slip for OTB."""
    by_key = {name_key(gear): gear for gear in sorted(gears)}
    is_code = bool(gear_name(name) or benthis_metier(name))
    alike = [] if is_code else get_close_matches(name_key(name), by_key, n=1)
    alike += [
        key
        for key in by_key
        if kind_of(key) == kind_of(name)
        and not (is_code and (gear_name(key) or benthis_metier(key)))
    ]
    return by_key[alike[0]] if alike else None


def gear_in_name(name: str) -> str | None:
    """Return the one gear that a file's name speaks of, as it is written there.

    >>> [gear_in_name(f"intensity_{gear}_2019.csv") for gear in ("OT_DMF", "Seine", "total")]
    ['OT_DMF', 'Seine', None]
    """
    parts = re.findall(r"[^\W\d_]+", name)
    spans = [parts[at : at + size] for size in (4, 3, 2, 1) for at in range(len(parts) - size + 1)]
    for span in spans:
        if (code := "_".join(span).upper()) in {*BENTHIS, *_BY_GEAR_AND_TARGET}:
            return code
    # "Trawl" does not say which, and short codes in lower case are as likely to be words.
    named = [
        part
        for part in parts
        if (part.upper() in _GEARS and len(part) > 2 and (part.isupper() or usual_metier(part)))
        or re.match("(?i)(otter|beam|dredge|seine|nephrops|pelagic|midwater|static)", part)
    ]
    if not named:
        return None
    at = parts.index(named[0])
    if at and re.fullmatch("(?i)purse|beach|danish|scottish|shrimp|hand", parts[at - 1]):
        return f"{parts[at - 1]} {named[0]}"
    if still := [part for part in named if re.match("(?i)pelagic|midwater", part)]:
        return still[0]
    return named[0] if len(set(map(kind_of, named))) == 1 else None
