"""How passes are clumped within a cell: the settings, and the notes, that the models share."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import xarray as xr
from pydantic import model_validator

from geotrawl.core.arithmetic import Floats
from geotrawl.core.notes import Ledger, Note, words
from geotrawl.core.settings import Settings, Share, look_up
from geotrawl.coverage.pooling import fitting_mechanism
from geotrawl.cube.case import Case, Needs
from geotrawl.cube.cells import Cells
from geotrawl.cube.products import below_key
from geotrawl.cube.schema import metiers_of
from geotrawl.library.lookup import metier_key
from geotrawl.models.declaration import Key
from geotrawl.models.overlap import Gears
from geotrawl.models.patches import Patches, Spread

SPIN_UP_YEARS = 20
_LASTING = {"hot-times": 0.0, "hot-spots": 1.0}
# The mechanism contradicts the tracks if its persistence is this far from theirs.
_FAR = 1 / 3
_KNOTS = (-2.0, 0.0, 2.0)
"""Draws take their patches from between those at these standard errors of β."""

WITHOUT_CLUMPS = Note(
    "mechanism-without-clumps",
    "info",
    'models.{model}.mechanism is "{mechanism}", but β is nowhere above 0, so effort is even '
    "within every cell and the setting changes nothing. Give tracks or a β.",
    ("model", "mechanism"),
)
PERSISTENCE_UNKNOWN = Note(
    "mechanism-persistence-unknown",
    "warning",
    'models.{model}.mechanism is "mixed", but the tracks cannot tell how far their clumps last. '
    "They are taken to move, as under hot times. Set models.{model}.persistence.",
    ("model",),
)
LASTING_SHARE = Note(
    "mechanism-lasting-share",
    "assumed",
    "Of each year's own β, over a window of one year, {share:.0%} lies between patches that stay "
    "the same in every year, {source}.",
)
CONTRADICTS_TRACKS = Note(
    "mechanism-contradicts-tracks",
    "warning",
    "models.{model}.mechanism takes {lasting:.0%} of the clumping to last from year to year, but "
    "the tracks show {measured:.0%}. That makes the long-run state too {direction}. Set mechanism "
    "= {fitting}.",
    ("model", "fitting"),
)


class Clumping(Settings):
    mechanism: Any
    persistence: Share | None = None
    """For the mechanism "mixed": the share of β that lasts from year to year, from 0 for hot times
    to 1 for hot spots. By default, the one that is measured from the tracks."""

    @model_validator(mode="after")
    def _persistence_is_for_mixed(self) -> Self:
        if self.persistence is not None and self.mechanism not in ("auto", "mixed"):
            raise ValueError('persistence goes with mechanism = "mixed"; set that, or remove it')
        return self

    def needs(self) -> Needs:
        return Needs(persistence=self.mechanism in ("auto", "mixed") and self.persistence is None)

    def lasting(self, case: Case) -> "Lasting":
        if self.mechanism not in ("auto", "mixed"):
            return Lasting(_LASTING.get(self.mechanism, 0.0), self.mechanism)
        return Lasting((case.persistence or 0.0) if self.persistence is None else self.persistence)

    def tags(self, case: Case) -> dict[str, str]:
        lasting = self.lasting(case)
        own = {"persistence": f"{lasting.persistence:.3g}"} if lasting.mechanism == "mixed" else {}
        return {"mechanism": lasting.mechanism, **own}

    def extras(self, cube: xr.Dataset) -> dict[str, Any]:
        """Return, lazily, what `report` needs among an evaluation's extras."""
        patchy = self.mechanism in ("hot-spots", "mixed")
        return {"largest_beta": cube["beta"].fillna(0).max()} if patchy else {}

    def report(self, model: str, case: Case, extras: Any, ledger: Ledger) -> None:
        """Say what the clumps rest on, and warn if there are none or the tracks disagree."""
        lasting, measured = self.lasting(case).persistence, case.persistence
        if extras.get("largest_beta", 1) <= 0:
            ledger.say(WITHOUT_CLUMPS, model=model, mechanism=self.mechanism)
        elif self.mechanism == "mixed" and self.persistence is None and measured is None:
            ledger.say(PERSISTENCE_UNKNOWN, model=model)
        elif lasting:
            source = words("as the pipeline says")
            if self.needs().persistence:
                source = words(
                    "as the tracks show" if case.persistence_measured else "as is typical"
                )
            ledger.say(LASTING_SHARE, share=lasting, source=source)
        by_cell = self.mechanism in (*_LASTING, "auto", "mixed")
        if (
            by_cell
            and case.persistence_measured
            and measured is not None
            and abs(lasting - measured) > _FAR
        ):
            fitting = dict.fromkeys(["auto", fitting_mechanism(measured)])
            fits = " or ".join(f'"{name}"' for name in fitting)
            ledger.say(
                CONTRADICTS_TRACKS,
                model=model,
                lasting=lasting,
                measured=measured,
                direction=words("low" if lasting < measured else "high"),
                fitting=fits,
            )


@dataclass(frozen=True)
class Lasting:
    """Which of the clumping lies between lasting patches.

    That between the cells of a finer source always does. The typical β does unless the mechanism is
    hot times. Of the rest, which tracks measure or the user states, the share `persistence` does.
    """

    persistence: float = 0.0
    mechanism: str = "mixed"

    def gears(self, cells: Cells, mixing_ratio: float = 1.0) -> Gears:
        """Return the cells' passes, as animals that spread over `mixing_ratio` tows meet them."""
        sar, pattern = cells.sar, cells.pattern_sar
        if mixing_ratio != 1:
            sar, pattern = sar * mixing_ratio, None if pattern is None else pattern * mixing_ratio
        known = [cells.between, cells.typical if self.mechanism in ("mixed", "hot-spots") else None]
        shares = [each for each in known if each is not None]
        lasts = np.minimum(np.sum(shares, axis=0), 1) if shares else None
        # The published hot spots follow a plain Gamma distribution.
        refuge = None if self.mechanism == "hot-spots" else cells.refuge
        tracked = cells.tracked if self.mechanism == "mixed" else None
        return Gears(sar, cells.beta, cells.beta_all, pattern, lasts, refuge, tracked)

    def at_knots(self, cells: Cells, beta: Floats) -> tuple[list[Gears], Floats]:
        """Return the passes at a few values of β, and their weights as (knot, draw)."""
        if not beta.any():
            return [self.gears(cells)], np.ones((1, len(beta)))
        weights = np.array([np.interp(beta, _KNOTS, own) for own in np.eye(len(_KNOTS))])
        return [self.gears(cells.with_beta(knot)) for knot in _KNOTS], weights

    def spread(self, cells: Cells, beta: Floats, patches_of: Callable[..., Patches]) -> Spread:
        """Return the patches of draws that move β by so many standard errors.

        `patches_of` is a method of `Gears` that lacks only the gears and the persistence.
        """
        at_knots, weights = self.at_knots(cells, beta)
        patches = [patches_of(gears, persistence=self.persistence) for gears in at_knots]
        return Spread.of_draws(patches, weights)


def by_metier(table: Any, case: Case) -> Floats:
    """Return a completed `ByGear` setting for `Cells.factor`: each métier's ÷ its gear's."""
    metiers = metiers_of(case.cube)
    ratios = np.ones((len(case.gears), max(map(len, metiers.values()), default=1)))
    for place, gear in enumerate(case.gears if isinstance(table, dict) else ()):
        for slot, metier in enumerate(metiers.get(gear, ())):
            if (own := table.get(metier_key(gear, metier))) is not None and look_up(table, gear):
                ratios[place, slot] = own / look_up(table, gear)
    return ratios


def by_level(
    key: Key, found: Floats, levels: Sequence[float], wanted: Sequence[float]
) -> dict[Key, Floats]:
    """Name what a loop over patches gave at some `levels`: the mean, and the `wanted` shares."""
    shares = {below_key(key, x): found[1 + levels.index(x)] for x in levels if x in wanted}
    return {key: found[0], **shares}


def keys_with_levels(levels: Mapping[Key, Sequence[float]]) -> list[Key]:
    return [x for key, own in levels.items() for x in (key, *(below_key(key, n) for n in own))]


def shares_of(key: Key, maps: Mapping[Key, xr.DataArray], case: Case) -> dict[float, xr.DataArray]:
    """Return `Layer.below`, from a model's maps."""
    levels = (level for level in case.levels(*key) if below_key(key, level) in maps)
    return {level: maps[below_key(key, level)] for level in levels}


def over_gears(sar: Floats, effect: Floats) -> Floats:
    """Return Σ effect × sar over the gears, as (year, part, draw)."""
    if effect.shape[2] == 1:
        return sar.swapaxes(1, 2) @ effect[:, :, 0]
    return np.einsum("ygp,ygpd->ypd", sar, effect)
