"""How passes are clumped within a cell: the settings, and the notes, that the models share."""

from typing import Any, Self

import xarray as xr
from pydantic import model_validator

from geotrawl.core.notes import Ledger, Note, words
from geotrawl.core.settings import Settings, Share
from geotrawl.coverage.pooling import fitting_mechanism
from geotrawl.cube.case import Case, Needs
from geotrawl.cube.cells import Cells
from geotrawl.models.overlap import Gears

_LASTING = {"hot-times": 0.0, "hot-spots": 1.0}
# The mechanism contradicts the tracks if its persistence is this far from theirs.
_FAR = 1 / 3

WITHOUT_CLUMPS = Note(
    "mechanism-without-clumps",
    "warning",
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
    to 1 for hot spots. By default, the one that `aggregation.pool_years` measures."""

    @model_validator(mode="after")
    def _persistence_is_for_mixed(self) -> Self:
        if self.persistence is not None and self.mechanism != "mixed":
            raise ValueError('persistence goes with mechanism = "mixed"; set that, or remove it')
        return self

    def needs(self) -> Needs:
        return Needs(persistence=self.mechanism == "mixed" and self.persistence is None)

    def lasting(self, case: Case) -> float:
        """Return the share of β that lies between lasting patches."""
        if self.mechanism != "mixed":
            return _LASTING.get(self.mechanism, 0.0)
        return (case.persistence or 0.0) if self.persistence is None else self.persistence

    def tags(self, case: Case) -> dict[str, str]:
        own = {"persistence": f"{self.lasting(case):.3g}"} if self.mechanism == "mixed" else {}
        return {"mechanism": self.mechanism, **own}

    def extras(self, cube: xr.Dataset) -> dict[str, Any]:
        """Return, lazily, what `report` needs among an evaluation's extras."""
        patchy = self.mechanism in ("hot-spots", "mixed")
        return {"largest_beta": cube["beta"].fillna(0).max()} if patchy else {}

    def report(self, model: str, case: Case, extras: Any, ledger: Ledger) -> None:
        """Say what the clumps rest on, and warn if there are none or the tracks disagree."""
        lasting, measured = self.lasting(case), case.persistence
        if extras.get("largest_beta", 1) <= 0:
            ledger.say(WITHOUT_CLUMPS, model=model, mechanism=self.mechanism)
        elif self.needs().persistence and measured is None:
            ledger.say(PERSISTENCE_UNKNOWN, model=model)
        elif lasting:
            source = words(
                "as the tracks show" if self.needs().persistence else "as the pipeline says"
            )
            ledger.say(LASTING_SHARE, share=lasting, source=source)
        by_cell = self.mechanism in (*_LASTING, "mixed")
        if by_cell and measured is not None and abs(lasting - measured) > _FAR:
            fitting = dict.fromkeys(["mixed", fitting_mechanism(measured)])
            fits = " or ".join(f'"{name}"' for name in fitting)
            ledger.say(
                CONTRADICTS_TRACKS,
                model=model,
                lasting=lasting,
                measured=measured,
                direction=words("low" if lasting < measured else "high"),
                fitting=fits,
            )


def gears_of(cells: Cells, mixing_ratio: float = 1.0) -> Gears:
    """Return the cells' passes, as animals that spread over `mixing_ratio` tows meet them."""
    sar, pattern = cells.sar, cells.pattern_sar
    if mixing_ratio != 1:
        sar, pattern = sar * mixing_ratio, None if pattern is None else pattern * mixing_ratio
    return Gears(sar, cells.beta, cells.beta_all, pattern)
