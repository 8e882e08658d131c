"""What the distinct texts of a column look like, where they alone show what it holds."""

import re
from collections.abc import Callable, Sequence

from geotrawl.core.wording import words_in
from geotrawl.io.values.cells import TOTAL_WORDS
from geotrawl.io.values.rectangles import box_of
from geotrawl.library.metiers import (
    benthis_metier,
    gear_name,
    split_metier,
    touches_seabed,
    usual_metier,
)

FISHING_WORDS = frozenset(
    {"fishing", "fish", "hauling", "towing", "trawling", "dredging", "tow", "haul", "fischen"}
    | {"peche", "enpeche", "pesca", "pescando", "fiske", "vissen", "arrastre"}
)
OTHER_ACTIVITIES = frozenset(
    {"steaming", "travel", "travelling", "traveling", "transit", "transiting", "harbour", "harbor"}
    | {"port", "inport", "inharbour", "searching", "drifting", "idle", "resting", "cruising"}
    | {"navigating", "navigation", "route", "enroute", "navegando", "navegacion", "dampfen"}
    | {"stomen", "other"}
    | {no + word for no in ("not", "non", "no") for word in FISHING_WORDS}
)
# Codes from 1001 are the US Coast Guard's, in older MarineCadastre files.
OTHER_SHIPS = re.compile(
    r"(?!30)([2-9]\d|100[3-9]|10[12]\d)(\.0)?|(?!.*(fishing|trawl)).*\b(tug|cargo|tanker|passenger"
    r"|ferry|pleasure|sailing|yacht|pilot|sar|search|military|law|dredging|diving|towing|hsc|high"
    r"|wig|tender|anti|medical|spare|reserved|other|carrier|bunker|support|supply|seismic)\b.*"
)
_MERCHANT_SHIP = re.compile(r"(?i)\b(tug|cargo|tanker|passenger|ferry|pleasure)\b")
_VESSEL_NUMBER = re.compile(r"[2-7]\d{8}|[A-Z]{3}[0-9A-Z]{4}\d{5}")
_CSQUARE = re.compile(r"""['"]?[1357]\d{3}(:[1-4]\d\d)*:[1-4](\d\d)?['"]?""")


def _mostly(texts: Sequence[str], test: Callable[[str], object], share: float = 0.8) -> bool:
    return sum(bool(test(text)) for text in texts) > share * len(texts)


def label_word(text: str) -> str:
    """Return the form in which labels are compared: NotFishing is not_fishing."""
    return "".join(words_in(text.removesuffix(".0")))


def are_labels(texts: Sequence[str]) -> bool:
    """Say whether words tell fishing from other activity. AIS's status, set by hand, does not."""
    words = set(map(label_word, texts))
    return bool(words & FISHING_WORDS and words & OTHER_ACTIVITIES) and not any(
        re.search("underway|moored|anchor", word) or _MERCHANT_SHIP.search(word) for word in words
    )


def are_ship_types(texts: Sequence[str]) -> bool:
    return _mostly(texts, _MERCHANT_SHIP.search, 0.2) and any("fishing" in t.lower() for t in texts)


def are_metiers(texts: Sequence[str]) -> bool:
    return any(map(benthis_metier, texts)) and _mostly(texts, split_metier, 0.6)


def are_gears(texts: Sequence[str]) -> bool:
    """A trawler is a kind of ship, and two letters may be anything."""
    plain = [text for text in texts if len(text) > 2 and not label_word(text).startswith("trawler")]
    plain = [text for text in plain if label_word(text) not in FISHING_WORDS]
    return any(benthis_metier(text) or usual_metier(text) for text in plain) and _mostly(
        texts, lambda text: usual_metier(text) or gear_name(text) or not touches_seabed(text), 0.6
    )


def are_vessel_numbers(texts: Sequence[str]) -> bool:
    """Say whether they are MMSIs, or numbers of the EU's fleet register."""
    return _mostly(texts, _VESSEL_NUMBER.fullmatch)


def are_rectangles(texts: Sequence[str]) -> bool:
    return _mostly(texts, lambda text: box_of(text.upper()))


def are_csquares(texts: Sequence[str]) -> bool:
    return _mostly(texts, _CSQUARE.fullmatch)


def names_a_total(name: str) -> bool:
    """Say whether a label, heading or file name is that of a total over gears."""
    words = re.findall(r"[a-z]+", name.casefold())
    return name.strip().casefold() in TOTAL_WORDS or "total" in words
