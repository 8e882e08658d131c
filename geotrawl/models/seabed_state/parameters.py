"""The `[models.seabed_state]` section, its métiers, and the published values that complete it."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Annotated, Any, Literal, Self, TypeAlias

from pydantic import Field, model_validator

from geotrawl.core.notes import Note
from geotrawl.core.settings import (
    ByGear,
    NonNegative,
    Number,
    Positive,
    Settings,
    Share,
    Spatial,
    YearSpan,
    for_gear,
    name_key,
)
from geotrawl.library import published
from geotrawl.library.longevity import BALTIC, NORTH_SEA, Sea
from geotrawl.library.lookup import Lookup, ices_metier
from geotrawl.models.patchiness import SPIN_UP_YEARS, Clumping
from geotrawl.models.seabed_state.equations import RECOVERY_CONSTANT, Integration

KEY = "models.seabed_state"


Percent: TypeAlias = Annotated[float, Field(strict=True, ge=0, le=100)]


class NorthSea(Settings):
    """The longevity that Rijnsdorp et al. (2018) predict for the North Sea and Channel."""

    mud_percent: Spatial[Percent]
    """The sediment's share of mud, from 0 to 100."""
    gravel_percent: Spatial[Percent]
    """Its share of gravel, from 0 to 100."""
    bed_stress: Spatial[NonNegative]
    """The tidal bed stress, as in ICES FBIT's North Sea grid, where it runs from 0 to 3."""


class Baltic(Settings):
    """The longevity that van Denderen et al. (2020) predict for the Baltic Sea and Kattegat."""

    salinity: Spatial[Annotated[float, Field(strict=True, ge=0, le=45)]]
    """The salinity at the seabed, in parts per thousand."""
    wave_exposure: Spatial[NonNegative]
    """The wave exposure at the seabed, as in ICES FBIT's Baltic grid."""
    depth_m: Spatial[NonNegative] | None = None
    """The depth, positive downwards; by default, `region.depth`."""


class Parameters(Clumping):
    """The ICES assessment of the seabed's state, from the longevities of its animals."""

    longevity: Spatial[Positive] | None = None
    """A table of cells or a file of polygons, with `slope` and `intercept` or with
    `median_longevity`. Or the median in years, as a number, a raster or by habitat."""
    slope: Spatial[Positive] | None = None
    """a, the steepness of the cumulative biomass over ln(years), where `longevity` gives none.
    By default 3.3, the mean of ICES's Greater North Sea grid."""
    intercept: Spatial[Number] | None = None
    """b, the logit of the biomass that lives up to one year; with `slope`, for `longevity`."""
    north_sea: NorthSea | None = None
    """In place of `longevity`: the published equation for the North Sea."""
    baltic: Baltic | None = None
    """In place of `longevity`: the published equation for the Baltic Sea."""
    depletion: ByGear[Share] = Field(default_factory=dict)
    """d, the share of the biomass that one pass removes: one number, or by gear or métier.
    By default, the published one of each gear or métier."""
    recovery_constant: Positive = RECOVERY_CONSTANT
    """H: animals that live for L years recover at the rate H/L."""
    integration: Integration = "ices"
    """ICES's sum over 0.5, 1, … 200 years, or the normalised integral over all longevities."""
    through_time: Annotated[bool, Field(strict=True)] = False
    """Map the state at each year's end, instead of its equilibrium."""
    spin_up_years: Annotated[int, Field(strict=True, ge=0, le=10_000)] | None = None
    """Through time: the years for which the first year's effort had already gone on. By default
    20, or none if there is a `start`."""
    start: Spatial[Share] = 1.0
    """Through time: the share of every class that is there before the first year or spin-up."""
    recolonisation: Spatial[NonNegative] = 0.0
    """Through time: the share of the missing biomass that arrives from outside each year."""
    mechanism: Literal["auto", "ices", "hot-times", "hot-spots", "mixed"] = "auto"
    """How passes fall within a cell. "ices" ignores β, and is what "auto" means under FBIT's
    conventions. The others use it as `benthos` does."""
    conventions: Literal["geotrawl", "fbit"] = "geotrawl"
    """With "fbit", the assessed area is the cells that `longevity` lists, with no built-in coast.
    Ground of unknown longevity counts as pristine, and I-4, I-5 and a métier's impact count cells
    instead of area."""
    period: YearSpan | None = None
    """The first and last year of the multi-year means, I-5 and the core grounds.
    By default the last six years."""
    by_metier: Annotated[bool, Field(strict=True)] = True
    """Also map the states that each métier alone would leave."""

    @property
    def sea(self) -> Sea | None:
        """The sea whose longevity equation is in use."""
        return NORTH_SEA if self.north_sea else BALTIC if self.baltic else None

    @property
    def spin_up(self) -> int:
        if self.spin_up_years is not None:
            return self.spin_up_years
        return SPIN_UP_YEARS if self.through_time and "start" not in self.model_fields_set else 0

    @model_validator(mode="before")
    @classmethod
    def _as_fbit_does(cls, table: Any) -> Any:
        as_fbit = isinstance(table, dict) and table.get("conventions") == "fbit"
        if as_fbit and table.get("mechanism", "auto") == "auto":
            return table | {"mechanism": "ices"}
        return table

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.longevity is not None and self.intercept is not None:
            raise ValueError("longevity and intercept say the same thing; keep one of them")
        equations = [name for name in ("north_sea", "baltic") if getattr(self, name)]
        own = [n for n in ("longevity", "slope", "intercept") if getattr(self, n) is not None]
        if equations and (clashes := [*equations, *own])[1:]:
            raise ValueError(f"{' and '.join(clashes)} each set the longevity; keep one of them")
        if not equations and self.longevity is None and len(own) < 2:
            raise ValueError(
                'longevity is missing; give a file, as in longevity = "grid.csv", or a median in '
                "years, or both slope and intercept, or the table north_sea or baltic"
            )
        given = [
            n for n in ("spin_up_years", "start", "recolonisation") if n in self.model_fields_set
        ]
        if given and not self.through_time:
            raise ValueError(f"{given[0]} has no effect on an equilibrium; add through_time = true")
        return self


DEPLETION_UNUSED = Note(
    "seabed-depletion-unused",
    "info",
    "models.seabed_state.depletion names {unused:list}, which the effort does not hold. Its gears "
    "are {gears:list}.",
    ("unused", "gears"),
)
DEPLETION_MAY_BE_MISSPELT = replace(
    DEPLETION_UNUSED, code="seabed-depletion-may-be-misspelt", kind="warning"
)


def gears_by_metier(parameters: Parameters, gears: Sequence[str]) -> dict[str, list[int]]:
    """Return the places of each métier's gears. Those without a d never touch the seabed."""
    groups: dict[str, list[int]] = {}
    for place, gear in enumerate(gears):
        if for_gear(parameters.depletion, gear) is not None:
            groups.setdefault(ices_metier(gear) or gear, []).append(place)
    return groups


def complete(parameters: Parameters, lookup: Lookup) -> Parameters:
    found: dict[str, Any] = {"depletion": lookup.by_gear(parameters.depletion, fill=True)}
    if isinstance(parameters.depletion, Mapping):
        _note_unused(parameters.depletion, lookup)
    if "recovery_constant" not in parameters.model_fields_set:
        found["recovery_constant"] = lookup.value(published.RECOVERY_CONSTANT)
    if parameters.sea:
        lookup.cite(parameters.sea)
    return parameters.model_copy(update=found)


def _note_unused(stated: Mapping[str, float], lookup: Lookup) -> None:
    fleet = lookup.fleet
    known = {name_key(name) for gear in fleet for names in fleet[gear] for name in (gear, *names)}
    if unused := [name for name in stated if name_key(name) not in known]:
        # Beside a default, an unused name may be a misspelt attempt to replace it.
        note = DEPLETION_MAY_BE_MISSPELT if lookup.used else DEPLETION_UNUSED
        lookup.ledger.say(note, unused=unused, gears=fleet)
