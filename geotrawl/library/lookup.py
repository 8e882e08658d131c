"""Filling in what a pipeline leaves out from the published values, and keeping account of it."""

import math
import re
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from itertools import chain
from typing import Any, TypeAlias

from pydantic import Field

from geotrawl.core.errors import InputError
from geotrawl.core.notes import Ledger, Note, words
from geotrawl.core.settings import look_up, name_key
from geotrawl.library import published
from geotrawl.library.longevity import Sea
from geotrawl.library.metiers import benthis_metier, meant_gear, usual_metier
from geotrawl.library.published import GEAR_DEPLETION, METIER_DEPLETION, Published, Source

Fleet: TypeAlias = Mapping[str, Mapping[tuple[str, ...], float]]
"""By gear, the share of its swept area in each métier. A métier is all its names, the narrowest
first, such as ("OTB_CRU", "OT_CRU"); it is () for effort that has none."""

_MERGED = {
    "OT_MIX_CRU": "OT_CRU",
    "OT_MIX_CRU_DMF": "OT_CRU",
    "OT_MIX_DMF_BEN": "OT_MIX",
    "OT_MIX_DMF_PEL": "OT_MIX",
}
# A bare "OTB" is any otter trawl. It takes the width of its commonest métier, but not that d.
_KIND_OF_GEAR = {"OT_DMF": published.OTTER, "TBB_DMF": published.BEAM, "DRB_MOL": published.DREDGE}
_HYDRAULIC = re.compile(r"(hmd|drm)(_.*)?|.*(hydraulic|mechani[sz]ed|suction).*")

LONGEVITY_EQUATION = Note(
    "library-longevity-equation",
    "assumed",
    "Longevity is predicted by the equation of {source}.",
    ("source",),
)
PUBLISHED_RECOVERY = Note(
    "library-published-recovery",
    "assumed",
    "The recovery rate of '{taxon}' is {rate:.2g} a year, {basis}.",
    ("taxon", "rate"),
)
PUBLISHED_DEPLETION = Note(
    "library-published-depletion",
    "assumed",
    "One pass removes the published share of the seabed's animals, a mean over all seabeds and "
    "species: {values:list}.",
)


def from_the_library() -> Any:
    """Declare a number that `Model.complete` sets if the user does not. Until then it is NaN."""
    return Field(default_factory=lambda: math.nan)


def ices_metier(code: str) -> str | None:
    """Return which of ICES's ten métiers a level-5 code, level-6 code or BENTHIS métier is in."""
    metier = benthis_metier(code)
    return metier and _MERGED.get(metier, metier)


def metier_names(*codes: str) -> tuple[str, ...]:
    """Return every name of the métier that some codes stand for, or () if they stand for none."""
    known = [code for code in codes if benthis_metier(code)]
    names = [*known, *(each(code) for each in (benthis_metier, ices_metier) for code in known[-1:])]
    return tuple(dict.fromkeys(name for name in names if name))


def metier_key(gear: str, metier: tuple[str, ...]) -> str:
    return f"{gear} as {metier[0] if metier else 'no métier'}"


def fleet_of(gears: Iterable[str]) -> Fleet:
    """Return the fleet of gears of which only the names are known."""
    return {gear: {metier_names(gear): 1.0} for gear in gears}


def published_depletion(gear: str, metier: tuple[str, ...] = ()) -> Published | None:
    """Return the d of a métier or else, by its name, of a kind of gear. None if it is unknown."""
    # ICES counts hydraulic dredges among the towed ones, which remove half as much.
    hydraulic = _HYDRAULIC.fullmatch(name_key(gear)) and not benthis_metier(gear)
    if hydraulic and (not metier or _HYDRAULIC.fullmatch(name_key(metier[0]))):
        return GEAR_DEPLETION[published.HYDRAULIC]
    if metier:
        return METIER_DEPLETION[metier[-1]]
    # The MSC's tool gives all seines the d of the Scottish one.
    usual = usual_metier(gear) or ("SSC_DMF" if name_key(gear) in ("seine", "seines") else "")
    if usual in _KIND_OF_GEAR:
        return GEAR_DEPLETION[_KIND_OF_GEAR[usual]]
    return METIER_DEPLETION.get(ices_metier(usual) or "")


def msc_depletion(gear: str, metier: tuple[str, ...] = ()) -> Published | None:
    """Return the d of the MSC's tool, which has one for each kind of gear and none by métier."""
    if (found := published_depletion(gear, metier)) is None:
        return None
    if found.key[-1].startswith(("SDN", "SSC")):
        return METIER_DEPLETION["SSC_DMF"]
    kind = found.evidence[-1]
    return GEAR_DEPLETION[published.DREDGE if kind == published.HYDRAULIC else kind]


@dataclass(eq=False)
class Lookup:
    """Gives one model the published values, central or drawn, and notes which it took."""

    fleet: Fleet
    drawn: Mapping[tuple[str, ...], float] = field(default_factory=dict)
    """One draw of the published values, by key."""
    used: dict[tuple[str, ...], Published] = field(default_factory=dict)
    seas: list[Sea] = field(default_factory=list)
    """Those whose longevity equations are in use."""
    ledger: Ledger = field(default_factory=Ledger)

    @property
    def sources(self) -> list[Source]:
        taken = [entry.source for entry in self.used.values()] + [sea.source for sea in self.seas]
        return list(dict.fromkeys(taken))

    def value(self, entry: Published) -> float:
        self.used[entry.key] = entry
        return self.drawn.get(entry.key, entry.value)

    def cite(self, sea: Sea) -> None:
        self.seas.append(sea)
        self.ledger.say(LONGEVITY_EQUATION, source=sea.source.short)

    def recovery(self, taxon: str, longevity: float | None) -> float:
        """Return r per year: H/L for a longevity L in years, or else the whole community's."""
        if longevity is None:
            rate = self.value(published.COMMUNITY_RECOVERY)
            basis = words("the mean of studies worldwide for whole communities")
        else:
            rate = self.value(published.RECOVERY_CONSTANT) / longevity
            basis = words(
                "as is usual for animals that live for {years:g} years", ("years",), years=longevity
            )
        self.ledger.say(PUBLISHED_RECOVERY, taxon=taxon, rate=rate, basis=basis)
        return rate

    def _refuse_slips(self, stated: Mapping[str, Any], gear: str) -> None:
        """Stop if a gear would take the published value only because its own is misspelt."""
        known = {
            name_key(x) for own, metiers in self.fleet.items() for x in (own, *chain(*metiers))
        }
        for name in stated:
            if name_key(name) not in known and meant_gear(name, [gear]):
                raise InputError(
                    f"models: a value is given for '{name}', but no effort has that gear. Did you "
                    f"mean '{gear}'?"
                )

    def by_gear(
        self,
        stated: Any,
        fill: bool,
        unit: float = 1.0,
        source: Callable[..., Published | None] = published_depletion,
        note: Note = PUBLISHED_DEPLETION,
        written: Callable[[float], str] = lambda share: f"{100 * share:.3g}%",
    ) -> Any:
        """Return a `ByGear` setting with an entry for each gear that can be given one.

        A gear takes its own entry, else that of its métier, else, with `fill`, the published
        value ÷ `unit`. A gear of several métiers takes their mean by swept area, and each of them
        gets an entry under its `metier_key`, which holds in the cells that it fishes.
        """
        if not isinstance(stated, Mapping):
            return stated
        table, taken = dict(stated), []
        for gear, shares in self.fleet.items():
            if look_up(stated, gear) is not None:
                continue
            found = [_first_of(stated, metier) for metier in shares]
            if fill and None in found:
                self._refuse_slips(stated, gear)
            if fill:
                found = [
                    source(gear, metier) if value is None else value
                    for metier, value in zip(shares, found, strict=True)
                ]
            if len(found) == 1 and not isinstance(found[0], Published | None):
                table[gear] = found[0]
            elif all(isinstance(each, Published | float) for each in found):
                values = [self.value(x) / unit if isinstance(x, Published) else x for x in found]
                table[gear] = _mean(values, list(shares.values()))
                if any(isinstance(each, Published) for each in found):
                    taken.append(f"{gear} {written(table[gear] * unit)}")
                if len(set(values)) > 1:
                    table |= {metier_key(gear, m): x for m, x in zip(shares, values, strict=True)}
        if taken:
            self.ledger.say(note, values=taken)
        return table


def _first_of(table: Mapping[str, Any], names: Iterable[str]) -> Any:
    return next((value for name in names if (value := look_up(table, name)) is not None), None)


def _mean(values: list[float], weights: list[float]) -> float:
    mean = math.fsum(value * weight for value, weight in zip(values, weights, strict=True))
    # Rounding must not take it past its parts, nor change a lone value.
    return min(max(mean, min(values)), max(values))
