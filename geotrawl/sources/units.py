"""Units: their spellings, their sizes, and the one that a heading states."""

import math
import re
import unicodedata
from collections.abc import Mapping
from dataclasses import dataclass

from geotrawl.grid.geodesy import KM_PER_NAUTICAL_MILE
from geotrawl.io.tables.headings import heading_key

_SCALES = {"1000": 1e3, "000": 1e3, "thousand": 1e3, "thousands": 1e3}
_SCALES |= {"million": 1e6, "millions": 1e6}
_FILLERS = {"x", "in", "of", "metric", "decimal", "true"}
_TIMES_TEN = re.compile(r"(?i)[x×*] ?10(?!\d)|tenths")
_BRACKETS = re.compile(r"(.*?)[(\[]([^()\[\]]*)[)\]]\s*")
_WORDS = re.compile(r"[A-Z]?[a-z]{2,}2?(?![A-Z]\b)|[^\W\d_]+2?|\d+")


@dataclass(frozen=True)
class Unit:
    name: str
    size: float
    """In geotrawl's own unit of the dimension."""


NO_UNIT = Unit("", 1.0)


@dataclass(frozen=True)
class Dimension:
    """The units that convert into one another."""

    units: Mapping[str, Unit]
    """By the key of each spelling. The first is geotrawl's own."""

    @property
    def own(self) -> Unit:
        return next(iter(self.units.values()))

    def named(self, spelling: str) -> Unit:
        return self.units[heading_key(spelling)]


def _dimension(*units: tuple[str, float, str]) -> Dimension:
    spelt = {
        heading_key(spelling): Unit(name, size)
        for name, size, others in units
        for spelling in (name, *others.split())
    }
    return Dimension(spelt)


LENGTH = _dimension(
    ("m", 1.0, "metre metres meter meters"),
    ("km", 1000.0, "kilometres kilometers"),
    ("nm", 1000 * KM_PER_NAUTICAL_MILE, "nmi"),
    ("dm", 0.1, ""),
    ("cm", 0.01, ""),
    ("mm", 0.001, ""),
    ("ft", 0.3048, "feet foot"),
    ("fathoms", 1.8288, "fm"),
)
DURATION = _dimension(
    ("h", 1.0, "hr hrs hour hours timer stunden heures horas uren"),
    ("min", 1 / 60, "mins minute minutes minutter minuten minutos minuti"),
    ("s", 1 / 3600, "sec secs second seconds"),
    ("days", 24.0, "d day tage jours dias dagen"),
)
WEIGHT = _dimension(
    ("kg", 1.0, "kgs kilo kilos kilogram kilograms"),
    ("t", 1000.0, "mt tonne tonnes ton tons tonn"),
    ("g", 0.001, "gram grams"),
    ("lb", 0.45359237, "lbs pounds"),
)
VALUE = _dimension(("eur", 1.0, "euro euros"), ("keur", 1e3, "keuro"), ("meur", 1e6, "meuro"))
AREA = _dimension(
    ("km2", 1.0, "sqkm"),
    ("m2", 1e-6, "sqm"),
    ("ha", 0.01, "hectares"),
    ("nm2", KM_PER_NAUTICAL_MILE**2, "nmi2"),
)
SPEED = _dimension(
    ("kn", 1.0, "kt kts knot knots knop"),
    ("0.1 kn", 0.1, "0.1knots 0.1kt 1/10kn 1/10knots"),
    ("km/h", 1 / KM_PER_NAUTICAL_MILE, "kph kmph km/hr kmh-1"),
    ("m/s", 3.6 / KM_PER_NAUTICAL_MILE, "mps ms-1"),
    ("cm/s", 0.036 / KM_PER_NAUTICAL_MILE, "cms-1"),
    ("mph", 1.609344 / KM_PER_NAUTICAL_MILE, ""),
)
ANGLE = _dimension(
    ("degrees", 1.0, "deg degree"),
    ("0.1 degrees", 0.1, "0.1deg"),
    ("radians", 180 / math.pi, "rad radian"),
)
POWER = _dimension(("kW", 1.0, ""), ("hp", 0.73549875, "hk ps cv pk horsepower"))
MESH = _dimension(("mm", 1.0, ""), ("cm", 10.0, ""), ("inches", 25.4, "inch"))

DIMENSIONS = {
    dimension.own.name: dimension
    for dimension in (DURATION, WEIGHT, VALUE, AREA, SPEED, ANGLE, LENGTH, POWER, MESH)
}
"""By the unit that a `Column` declares, into which the others are converted."""


def _plain(text: str) -> str:
    return unicodedata.normalize("NFKC", text[:200])


def _words(text: str) -> list[str]:
    text = _plain(text).replace("€", "eur").replace("1,000", "1000")
    return [word.casefold() for word in _WORDS.findall(text)]


def _spelt(words: list[str], dimension: Dimension) -> tuple[float, Unit | None] | None:
    """Read words that are wholly a scale and a unit, as in "1000 t". Either may be absent."""
    scale = math.prod(_SCALES.get(word, 1.0) for word in words)
    rest = "".join(word for word in words if word not in _SCALES and word not in _FILLERS)
    return None if rest and rest not in dimension.units else (scale, dimension.units.get(rest))


def stated_units(heading: str, dimension: Dimension) -> list[Unit]:
    """Return the units that a heading states: in brackets, or else among its words.

    Short words such as "t" and "min" count only at its end. Several units leave it unclear.
    """
    scale, found = 1.0, []
    if dimension is SPEED and _TIMES_TEN.search(_plain(heading)):
        return [SPEED.named("0.1 kn")]
    if match := _BRACKETS.fullmatch(_plain(heading)):
        heading, bracketed = match[1], _words(match[2])
        scale, unit = _spelt(bracketed, dimension) or (1.0, None)
        found = [unit] if unit else _among(["", *bracketed], dimension)
    if not found:
        words = _words(heading)
        scale *= math.prod(_SCALES.get(word, 1.0) for word in words if not word.isdigit())
        found = _among(words, dimension)
    if scale == 1:
        return found
    return [Unit(f"{scale:,.0f} {u.name}", scale * u.size) for u in found or [dimension.own]]


def _among(words: list[str], dimension: Dimension) -> list[Unit]:
    for count in (3, 2):  # such as km_h
        if len(words) > count and (unit := dimension.units.get("".join(words[-count:]))):
            return [unit]
    sure = [word for word in words if len(word) > 3 or word in ("kg", "lbs", "hrs", "kw", "eur")]
    sure += words[-1:] if len(words) > 1 else []
    return list(dict.fromkeys(dimension.units[word] for word in sure if word in dimension.units))


def is_compound(heading: str, dimension: Dimension) -> bool:
    """Say whether a heading is that of a rate or a product: kW hours, or kg per day."""
    if dimension is SPEED:
        return False
    words = _words(heading)
    if dimension is DURATION and re.search(r"(?i)[km]w[\W_]*(fishing)?[\W_]*(h|day)", heading):
        return True
    rate = re.search(r"(?i)(/|\bper\b|_per_)[\W_]*(h|hr|hour|day|d|km2?|km²|kg|t|tonne)\b", heading)
    return bool(rate) or "cpue" in words or "lpue" in words


def unknown_bracket(heading: str, dimension: Dimension) -> str | None:
    """Return what a heading has in brackets, if nothing in it is a unit of the dimension."""
    match = _BRACKETS.fullmatch(_plain(heading))
    if not match or not match[2].strip(" °") or _TIMES_TEN.search(match[2]):
        return None
    words = _words(match[2])
    known = (words and _spelt(words, dimension)) or _among(["", *words], dimension)
    return None if known else match[2]
