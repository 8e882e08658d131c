"""The text of `geotrawl library`."""

import textwrap
from collections.abc import Iterable, Iterator

from geotrawl.library import published
from geotrawl.library.longevity import BALTIC, NORTH_SEA
from geotrawl.library.metiers import BENTHIS
from geotrawl.library.published import Published


def _wrapped(text: str) -> str:
    return textwrap.fill(text, 96, initial_indent="  ", subsequent_indent="      ")


def _rows(entries: Iterable[tuple[str, Published]]) -> Iterator[str]:
    for name, entry in entries:
        interval = entry.interval or "no interval, so never drawn"
        yield f"  {name:18}{entry.value:<8g}{interval!s:34}{entry.source.short}"


def describe_library() -> str:
    rates = {"community": published.COMMUNITY_RECOVERY, "H": published.RECOVERY_CONSTANT}
    seas = {"north_sea": NORTH_SEA, "baltic": BALTIC}
    entries = [*rates.values(), *published.METIER_DEPLETION.values()]
    sources = [*(each.source for each in entries), *(sea.source for sea in seas.values())]
    lines = [
        'Recovery rate per year. A taxon takes the first with preset = "community", and H / L with',
        "longevity = L, in years.",
        *_rows(rates.items()),
        "",
        "Depletion: the share of the community's biomass that one pass removes, by gear",
        *_rows(published.GEAR_DEPLETION.items()),
        "",
        "Depletion by métier, where the data or [gears.NAME] metier name one",
        *_rows(published.METIER_DEPLETION.items()),
        "",
        "Longevity of the unfished community: logistic(b + a·ln L) of it lives for up to L years",
    ]
    for key, sea in seas.items():
        lines.append(f"  [models.seabed_state.{key}]  {sea.source.short}")
        lines.append(textwrap.indent(_wrapped(f"For {sea.name} only: {sea.equation}"), "  "))
    lines += [
        "",
        f"Mean width and towing speed, where none is given ({published.EIGAARD_2016.short})",
    ]
    for name, metier in BENTHIS.items():
        speed = f"{metier.mean_speed_kn:.1f} kn" if metier.mean_speed_kn else "of rope"
        lines.append(f"  {name:18}{metier.mean_width_m:5.0f} m  {speed}")
    citations = sorted({source.citation for source in (*sources, published.EIGAARD_2016)})
    return "\n".join([*lines, "", "Sources", *map(_wrapped, citations)])
