"""The gears and their catch efficiency: Tables 1 to 3 of Piet et al. (2009), and users' changes."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from geotrawl.core.arithmetic import Floats
from geotrawl.core.errors import Problems
from geotrawl.core.settings import look_up, name_key
from geotrawl.core.wording import suggest
from geotrawl.grid.geodesy import KM_PER_NAUTICAL_MILE
from geotrawl.models.fish.equations import codend_retention
from geotrawl.models.fish.parameters import KEY, GearSettings, Parameters
from geotrawl.models.fish.species import COD, HADDOCK, PLAICE, SOLE, WHITING, Catalogue, Species

SHAPES = ("roundfish", "flatfish")


@dataclass(frozen=True)
class Entry:
    """The shares of (small, large) fish in a gear's path that pass each stage into the net."""

    positioning: tuple[float, float]
    herding: tuple[float, float]
    footrope: tuple[float, float]
    large_from_cm: float

    @property
    def overall(self) -> Floats:
        return np.prod([self.positioning, self.herding, self.footrope], axis=0)


@dataclass(frozen=True)
class Gear:
    width_m: float
    speed_km_h: float
    mesh_mm: float
    zone_mesh_mm: float
    roundfish: Entry
    flatfish: Entry
    selection: Mapping[str, tuple[float, float]]
    """The selection factor and range (cm), by species or shape."""
    targets: tuple[str, ...]

    def efficiency(self, species: Species, class_cm: ArrayLike, mesh_mm: float) -> Floats:
        """Return R = positioning · herding · footrope · retention, the share caught in a pass.

        Flatfish without a selection curve take plaice's, and roundfish the mean of three.
        """
        shape = SHAPES[species.flat]
        own = [name for name in (species.name, shape) if name in self.selection][:1]
        curves = own or ([PLAICE] if species.flat else [COD, HADDOCK, WHITING])
        kept = [codend_retention(class_cm, mesh_mm, *self.selection[name]) for name in curves]
        entry: Entry = getattr(self, shape)
        small, large = entry.overall
        return np.where(np.asarray(class_cm) >= entry.large_from_cm, large, small) * np.mean(
            kept, axis=0
        )


_LARGE_BEAM = Gear(
    width_m=24,
    speed_km_h=12.4,
    mesh_mm=80,
    zone_mesh_mm=100,
    roundfish=Entry((0.19, 0.19), (1, 1), (1, 1), 30),
    flatfish=Entry((0.95, 0.95), (1, 1), (1, 1), 25),
    selection={
        COD: (3.0, 7.4),
        HADDOCK: (3.1, 6.6),
        WHITING: (3.5, 7.0),
        PLAICE: (2.2, 3.9),
        SOLE: (3.2, 3.7),
    },
    targets=(PLAICE, SOLE),
)
_OTTER = Gear(
    width_m=87,
    speed_km_h=5.0,
    mesh_mm=100,
    zone_mesh_mm=100,
    roundfish=Entry((0.76, 0.76), (0.3, 0.75), (0.95, 0.95), 30),
    flatfish=Entry((0.95, 0.95), (0.4, 0.4), (0.5, 0.85), 25),
    selection={
        COD: (3.0, 8.1),
        HADDOCK: (3.1, 6.6),
        WHITING: (3.2, 7.3),
        PLAICE: (2.5, 1.6),
        SOLE: (3.2, 4.1),
    },
    targets=(COD, HADDOCK, WHITING),
)
PAPER_GEARS = {
    "beam_small": replace(_LARGE_BEAM, width_m=8, speed_km_h=7.8, zone_mesh_mm=80),
    "beam_large": _LARGE_BEAM,
    "otter": _OTTER,
}
_BEAMS = ("beam_small", "beam_large")


@dataclass(frozen=True)
class Fleet:
    """The gears that fish under one name, with the share of the hours that each one takes."""

    name: str
    gears: tuple[Gear, ...]
    hour_shares: tuple[float, ...]


def load_fleets(parameters: Parameters, catalogue: Catalogue) -> dict[str, Fleet]:
    """Return the fleet for each key of `fleets`."""
    problems = Problems()
    gears = dict(PAPER_GEARS)
    # "beam" goes first, so that a change to one of the two beam trawls wins over it.
    for name in sorted(parameters.gears, key=lambda name: name_key(name) != "beam"):
        settings, key = parameters.gears[name], f"{KEY}.gears.{name}"
        for changed in _BEAMS if name_key(name) == "beam" else [name_key(name)]:
            if changed not in gears and not settings.like:
                problems.add(
                    f'{key}: a new gear needs `like`: "otter", "beam_small" or "beam_large". '
                    f"If it is misspelt: {suggest(name, [*PAPER_GEARS, 'beam'])}"
                )
                continue
            with problems.gather():
                start = PAPER_GEARS[settings.like] if settings.like else gears[changed]
                gears[changed] = _changed(start, settings, catalogue, key)
    problems.raise_any()
    share = parameters.small_beam_share
    fleets = {name: Fleet(name, (gear,), (1.0,)) for name, gear in gears.items()}
    fleets["beam"] = Fleet("beam", tuple(gears[name] for name in _BEAMS), (share, 1 - share))
    for gear, name in parameters.fleets.items():
        if look_up(fleets, name) is None:
            problems.add(f"{KEY}.fleets.{gear}: '{name}' is not a fleet. {suggest(name, fleets)}")
    problems.raise_any()
    return {gear: fleets[name_key(name)] for gear, name in parameters.fleets.items()}


def _changed(gear: Gear, settings: GearSettings, catalogue: Catalogue, key: str) -> Gear:
    values: dict[str, Any] = {
        "width_m": settings.width_m,
        "speed_km_h": settings.speed_kn and settings.speed_kn * KM_PER_NAUTICAL_MILE,
        "mesh_mm": settings.mesh_mm,
        "zone_mesh_mm": settings.zone_mesh_mm or settings.mesh_mm,
        "selection": dict(gear.selection),
    }
    for shape in SHAPES:
        given = getattr(settings, shape).model_dump(exclude_none=True)
        values[shape] = replace(getattr(gear, shape), **given)
    for name, curve in settings.selection.items():
        if (subject := name_key(name)) not in SHAPES:
            subject = catalogue.require(name, f"{key}.selection")
        values["selection"][subject] = (curve.factor, curve.range_cm)
    if settings.targets is not None:
        names = (catalogue.require(name, f"{key}.targets") for name in settings.targets)
        values["targets"] = tuple(dict.fromkeys(names))
    return replace(gear, **{name: value for name, value in values.items() if value is not None})
