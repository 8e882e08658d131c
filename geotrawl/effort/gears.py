"""Each record's gear: its width, its speed, the area that it sweeps, and where those came from."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from geotrawl.core.arithmetic import Floats
from geotrawl.core.frames import codes, first_known, labels, numbers, texts
from geotrawl.core.settings import name_key
from geotrawl.effort.settings import GearSettings
from geotrawl.grid.geodesy import KM_PER_NAUTICAL_MILE
from geotrawl.library.metiers import (
    BENTHIS,
    Contact,
    benthis_metier,
    split_metier,
    touches_seabed,
    towing_speeds,
    usual_metier,
)

# Where a width or a speed came from, as `gears.csv` words it.
STATED, REPORTED, MODELLED, MEAN = "pipeline", "reported", "BENTHIS model", "métier mean"
UNKNOWN, OFF_SEABED, NOT_NEEDED = "unknown", "no seabed contact", "swept area given"
ORIGINS = (STATED, REPORTED, MODELLED, MEAN, UNKNOWN, OFF_SEABED, NOT_NEEDED)

UNKNOWN_METIER, ODD_METIER = "unknown métier", "gear at odds with métier"

# Hours per haul, and the swept area as a multiple of the circle that the ropes enclose.
_SEINES = {"danish_seine": (2.591234, 1.0), "scottish_seine": (1.9125, 1.5)}


def modelled_width_m(metier: str, kw: ArrayLike, length_m: ArrayLike) -> Floats:
    """Return a BENTHIS métier's width for an engine power or length; NaN if that is unknown."""
    model = BENTHIS[metier]
    size = np.asarray(kw if model.predictor == "kw" else length_m, dtype=float)
    size = np.where(size > 0, size, np.nan)
    return model.a * size**model.b if model.form == "power" else model.a * size + model.b


def swept_area_km2(
    hours: ArrayLike, width_m: ArrayLike, speed_kn: ArrayLike, contact: Contact = "trawl"
) -> Floats:
    """Return the seabed swept (Eigaard et al. 2016), with h in hours, w in km and v in knots.

    trawl           h · w · v · 1.852
    Danish seine    (h / 2.591234) · w² / 4π, where w is the length of the ropes
    Scottish seine  1.5 · (h / 1.9125) · w² / 4π
    """
    time, width_km = np.asarray(hours, dtype=float), np.asarray(width_m, dtype=float) / 1000
    if contact in _SEINES:
        haul_hours, circles = _SEINES[contact]
        return circles * time / haul_hours * width_km**2 / (4 * np.pi)
    return time * width_km * np.asarray(speed_kn) * KM_PER_NAUTICAL_MILE * (contact == "trawl")


@dataclass(frozen=True)
class GearKind:
    """All that follows from a gear's name and métier."""

    name: str
    metier: str
    """The gear and target group, such as OTB_DEF, or empty."""
    benthis: str
    guessed: bool
    """Whether the BENTHIS métier rests on the gear's name alone."""
    fault: str
    """Why the record's métier is not used: `UNKNOWN_METIER`, `ODD_METIER`, or empty."""
    contact: Contact
    stated: GearSettings
    """What `[gears]` says of it."""

    @classmethod
    def of(cls, gear: str, metier: str, gears: Mapping[str, GearSettings]) -> "GearKind":
        levels = split_metier(metier)
        name = gear or (levels[0] if levels else metier)
        fault = _fault(name, metier)
        metier = "" if fault else metier
        own = benthis_metier(metier) or benthis_metier(name)
        stated = _stated(name, metier, own, gears)
        benthis = own or stated.metier or usual_metier(name) or ""
        sweeps = stated.sweeps
        if sweeps is None:
            off_seabed = not touches_seabed(name) or (
                levels and not fault and not touches_seabed(metier)
            )
            sweeps = bool(stated.width_m or stated.metier) or not off_seabed
        contact: Contact = BENTHIS[benthis].contact if benthis else "trawl"
        return cls(
            name=name,
            metier="_".join(levels) if levels and not fault else "",
            benthis=benthis if sweeps else "",
            guessed=sweeps and bool(benthis) and not (own or stated.metier),
            fault=fault,
            contact=contact if sweeps else "none",
            stated=stated,
        )

    @property
    def usual_speed_band(self) -> tuple[float, float]:
        if self.contact in _SEINES:
            return 0.0, 6.0
        return towing_speeds(self.benthis, self.guessed).usual if self.benthis else (1.0, 6.0)

    @property
    def subsurface_share(self) -> float:
        if self.stated.subsurface_share is not None:
            return self.stated.subsurface_share
        return BENTHIS[self.benthis].subsurface_share if self.benthis else np.nan


def _family(gear: str) -> str | None:
    """Return a gear's BENTHIS family, such as "OT"; "none" off the seabed; None if unknown."""
    if usual := usual_metier(gear):
        return usual.split("_")[0]
    return None if touches_seabed(gear) else "none"


def _fault(gear: str, metier: str) -> str:
    if not metier or metier == gear:
        return ""
    families = _family(gear), _family(metier)
    if None not in families and families[0] != families[1]:
        return ODD_METIER
    known = benthis_metier(metier) or (split_metier(metier) and not touches_seabed(metier))
    return "" if known else UNKNOWN_METIER


def _stated(
    gear: str, metier: str, benthis: str | None, gears: Mapping[str, GearSettings]
) -> GearSettings:
    """Merge the gear's settings with those of its métier; the longest name has the last word."""
    tables = {name_key(name): table for name, table in gears.items()}
    levels = name_key(metier).split("_")
    names = [name_key(gear), name_key(benthis or "")]
    names += ["_".join(levels[:count]) for count in range(2, len(levels) + 1)]
    merged: dict[str, Any] = {}
    for name in names:
        if name in tables:
            merged |= {key: value for key, value in tables[name] if value is not None}
    return GearSettings.model_construct(**merged)


@dataclass(frozen=True, eq=False)
class Rigs:
    """The gear of each row of a table of `gear`, `metier`, `width_m`, `kw` and `length_m`."""

    kinds: list[GearKind]
    kind: np.ndarray
    """Each row's place in `kinds`."""
    width_m: Floats
    width_from: np.ndarray
    """Each row's place in `ORIGINS`."""

    @classmethod
    def of(
        cls, table: pd.DataFrame, gears: Mapping[str, GearSettings], default: str | None = None
    ) -> "Rigs":
        names, metiers = texts(table, "gear"), texts(table, "metier")
        pair = (
            (codes(table, "gear").astype(np.int64) + 1) * len(metiers) + codes(table, "metier") + 1
        )
        kind, pairs = pd.factorize(pair, sort=True)
        kinds = []
        for gear, metier in zip(*np.divmod(pairs, len(metiers)), strict=True):
            name, code = names[gear - 1], metiers[metier - 1]
            usable = split_metier(code) or not default
            kinds.append(
                GearKind.of(name or ("" if code and usable else default or ""), code, gears)
            )

        def by_row(values: list[Any]) -> Floats:
            return np.array(values, dtype=float)[kind]

        reported, kw, length_m = (numbers(table, name) for name in ("width_m", "kw", "length_m"))
        modelled, mean = np.full((2, len(table)), np.nan)
        for benthis in {each.benthis for each in kinds} - {""}:
            rows = by_row([each.benthis == benthis for each in kinds]) > 0
            modelled[rows] = modelled_width_m(benthis, kw[rows], length_m[rows])
            mean[rows] = BENTHIS[benthis].mean_width_m
        stated = by_row([each.stated.width_m for each in kinds])
        # In the order of `ORIGINS`, of which the first that is known counts.
        choices = (stated, np.where(reported > 0, reported, np.nan), modelled, mean)
        origin = np.select([~np.isnan(c) for c in choices], range(4), ORIGINS.index(UNKNOWN))
        off_seabed = by_row([each.contact == "none" for each in kinds]) > 0
        origin[off_seabed] = ORIGINS.index(OFF_SEABED)
        return cls(kinds, kind, np.where(off_seabed, np.nan, first_known(*choices)), origin)

    def __getitem__(self, rows: Any) -> "Rigs":
        return Rigs(self.kinds, self.kind[rows], self.width_m[rows], self.width_from[rows])

    def by_row(self, values: list[Any], dtype: type = float) -> np.ndarray:
        """Spread one value per kind over the rows. None becomes NaN."""
        return np.array(values, dtype=dtype)[self.kind]

    @property
    def touches_seabed(self) -> np.ndarray:
        return self.by_row([kind.contact != "none" for kind in self.kinds], bool)

    @property
    def gear(self) -> pd.Categorical:
        """In the form in which names are compared; missing where there is none."""
        return labels([name_key(kind.name) for kind in self.kinds], self.kind)

    @property
    def is_towed(self) -> np.ndarray:
        """Whether it sweeps a swath along the vessel's track."""
        trawls = self.by_row([kind.contact == "trawl" for kind in self.kinds], bool)
        return trawls & ~np.isnan(self.width_m)

    def speed_kn(self, reported: Floats, measured: Any = np.nan) -> tuple[Floats, np.ndarray]:
        """Return the towing speed and its place in `ORIGINS`.

        It is the reported one, else the pipeline's, else one `measured` between positions, else
        the métier's mean.
        """
        speed = np.array(np.broadcast_to(reported, self.kind.shape), float)
        origin = np.full(len(speed), ORIGINS.index(REPORTED))
        lacking = np.flatnonzero(np.isnan(speed))
        others = self[lacking]
        means = [BENTHIS[kind.benthis].mean_speed_kn if kind.benthis else 0 for kind in self.kinds]
        choices = (
            others.by_row([kind.stated.speed_kn for kind in self.kinds]),
            np.broadcast_to(measured, speed.shape)[lacking],
            others.by_row([mean or None for mean in means]),
        )
        places = [ORIGINS.index(each) for each in (STATED, REPORTED, MEAN)]
        origin[lacking] = np.select([~np.isnan(c) for c in choices], places, ORIGINS.index(UNKNOWN))
        speed[lacking] = first_known(*choices)
        return speed, origin

    def swept_km2(self, hours: Floats, speed_kn: Floats) -> Floats:
        """Return the swept area; zero where the width or the speed is unknown."""
        swept = np.zeros(len(hours))
        for contact in {kind.contact for kind in self.kinds} - {"none"}:
            rows = self.by_row([kind.contact == contact for kind in self.kinds], bool)
            area = swept_area_km2(hours, self.width_m, speed_kn, contact)
            np.copyto(swept, area, where=rows & ~np.isnan(area))
        return swept

    def subsurface_km2(self, swept_km2: Floats) -> Floats:
        """Return how much of a swept area is entered deeper than 2 cm; NaN if unknown."""
        share = self.by_row([kind.subsurface_share for kind in self.kinds])
        return np.where(swept_km2 > 0, swept_km2 * share, 0.0)
