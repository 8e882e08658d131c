"""Wide tables of gridded effort, which have columns for each gear or year."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import lru_cache

from geotrawl.library.metiers import BENTHIS, split_metier, touches_seabed, usual_metier
from geotrawl.sources.signatures import names_a_total

MEASURES = ("hours", "days", "sar", "swept_km2")
_QUANTITIES = {
    "subsurface_sar": "sub(?:surf(?:ace)?[_. ]?)?sar",
    "sar": "(?:surf(?:ace)?[_. ]?)?sar",
    "hours": "(?:fishing[_. ]?)?hours",
    "swept_km2": "swept[_. ]?km2",
    "landings_kg": "(?:total[_. ]?weight|totwt|landings[_. ](?:kg|t|tonnes))",
    "value_eur": "(?:total[_. ]?value|totval|value[_. ]eur)",
}
_HEADING = re.compile(
    r"(?:(?P<gear>.+?)[_. ])??(?i:"
    + "|".join(f"(?P<{name}>{pattern})" for name, pattern in _QUANTITIES.items())
    + r")(?:[_. ]?(?P<year>(?:19|20)\d\d))?"
)
_GEAR_CODE = re.compile(r"[A-Z]{2,3}(_[A-Z]{3})*(_[<>=\d-]+)*")
_QUALIFIED = re.compile(r"(?i)(.*[_. ])?([km]w|sd|se|cv|var|max|min|avg|mean|median|sum|presence)")


@dataclass(frozen=True)
class WideLayer:
    """The columns of one gear or year, such as `TBB_SurfSAR` or `total_weight_2016`."""

    gear: str | None
    year: int | None
    places: Mapping[str, int]
    """By geotrawl's name for what each holds."""


def _is_gear(name: str) -> bool:
    if _GEAR_CODE.fullmatch(name):
        return True
    named = usual_metier(name) or not touches_seabed(name) or "seine" in name.casefold()
    return bool(named) and (not split_metier(name) or bool(_GEAR_CODE.fullmatch(name.upper())))


@lru_cache(maxsize=16)
def _candidates(headings: tuple[str, ...]) -> Sequence[WideLayer]:
    """Return the layers that hold effort, but for the likes of `mean_sar` and `TBB_kw_hours`."""
    layers: dict[tuple[str | None, int | None], dict[str, int]] = {}
    for place, heading in enumerate(headings):
        match = _HEADING.fullmatch(heading[:80])
        if match and (match["gear"] or match["year"]):
            name = next(name for name in _QUANTITIES if match[name])
            year = int(match["year"]) if match["year"] else None
            code = re.sub("[. ]", "_", match["gear"] or "").upper()
            layers.setdefault((code if code in BENTHIS else match["gear"], year), {})[name] = place
    found = [WideLayer(*key, at) for key, at in layers.items() if set(at) & set(MEASURES)]
    plain = [layer for layer in found if not _QUALIFIED.fullmatch(layer.gear or "")]
    return plain or [layer for layer in found if _is_surface(layer, headings)]


def _is_surface(layer: WideLayer, headings: tuple[str, ...]) -> bool:
    return "sar" in layer.places and "surf" in headings[layer.places["sar"]].casefold()


def layers_in(headings: tuple[str, ...]) -> list[WideLayer]:
    """Return every gear and year for which some heading holds a measure of effort.

    Beside the columns of known gears, those of the same form are of gears too.
    """
    layers = _candidates(headings)
    sure = [x for x in layers if not x.gear or _is_gear(x.gear) or _is_surface(x, headings)]
    if not any(layer.gear for layer in sure):
        return sure
    return [layer for layer in layers if layer in sure or not names_a_total(layer.gear or "")]
