"""The `[models.benthos]` section of the pipeline file."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from geotrawl.core.settings import ByGear, Named, NonNegative, Share, Spatial
from geotrawl.library.lookup import from_the_library
from geotrawl.models.patchiness import SPIN_UP_YEARS, Clumping
from geotrawl.models.settings import PresetTaxon

STEPS_PER_YEAR = {"year": 1, "quarter": 4, "month": 12}


class Taxon(PresetTaxon):
    """A species or group of animals that live on the seabed."""

    rate_key, depletion_key = "recovery", "depletion"

    depletion: ByGear[Spatial[Share]] = Field(default_factory=dict)
    """d, the share of the biomass in a gear's path that one pass removes: one value, or by gear or
    métier. By default, the published one of each gear."""
    recovery: Spatial[NonNegative] = from_the_library()
    """r, the logistic recovery rate per year of a patch about one gear wide. It is required unless
    `preset` or `longevity` sets it."""
    capacity_t_km2: Spatial[NonNegative] | None = None
    """K, the unfished biomass in tonnes per km², which is g/m². It adds maps in tonnes."""
    start: Spatial[Share] = 1.0
    """The share of the unfished biomass that is there before the first year, or any spin-up."""
    recolonisation: Spatial[NonNegative] | None = None
    """The taxon's own recolonisation; by default, the model's."""
    depletion_concentration: Annotated[float, Field(strict=True, ge=0.01, le=1e6)] | None = None
    """Lets d vary among pixels as Beta(a, b), with mean `depletion`. This is a + b, which is
    d·(1 − d)/variance − 1."""
    mixing_ratio: Annotated[float, Field(strict=True, ge=1, le=1e9)] = 1.0
    """For a mobile species: the area over which the animals spread again after a tow, divided
    by the tow's own area. It is 1 for a sessile one."""


class Parameters(Clumping):
    """Depletion and recovery of seabed animals under trawling that is uneven within a cell."""

    mechanism: Literal["auto", "hot-times", "hot-spots", "mixed", "replay"] = "auto"
    """How passes come to be clumped: in bursts on fresh ground, on the same patches year after
    year, as a mix of those two, or just as the recorded tows fell. "auto" is the mix that the
    effort shows."""
    step: Literal["year", "quarter", "month"] = "year"
    """The span over which effort is taken as steady. The maps are yearly with any step."""
    spin_up_years: Annotated[int, Field(strict=True, ge=0, le=10_000)] | None = None
    """The years for which the first year's effort had already gone on. By default 20, but none for
    a taxon with a `start`, or for replay. No scenario changes this past."""
    recolonisation: Spatial[NonNegative] = 0.0
    """The share of the missing biomass that arrives from outside each year, as larvae or adults.
    With 0, a taxon grows back only from what is left on the spot."""
    taxa: Annotated[Named[Taxon], Field(min_length=1)]
    """The taxa, by name."""

    def spin_up(self, taxon: Taxon) -> int:
        if self.spin_up_years is not None:
            return self.spin_up_years
        has_start = "start" in taxon.model_fields_set
        return 0 if has_start or self.mechanism == "replay" else SPIN_UP_YEARS

    @model_validator(mode="after")
    def _fits_the_mechanism(self) -> Self:
        clashes = []
        if self.mechanism == "replay" and self.step != "year":
            clashes.append("step, as each tow acts at its own time")
        if self.mechanism == "replay" and self.spin_up_years:
            clashes.append("spin_up_years, as the past has no tows (a taxon's start does work)")
        for name, taxon in self.taxa.items():
            if self.mechanism not in ("auto", "hot-times") and taxon.mixing_ratio > 1:
                clashes.append(f"taxa.{name}.mixing_ratio, as the animals must stay in place")
            if self.mechanism == "replay" and taxon.depletion_concentration:
                clashes.append(f"taxa.{name}.depletion_concentration, as a cell has one d")
            if self.mechanism == "replay" and (taxon.recolonisation or self.recolonisation):
                clashes.append(f"the recolonisation of {name}, as a pixel regrows by itself")
        if clashes:
            raise ValueError(
                f'mechanism = "{self.mechanism}" cannot be combined with {"; ".join(clashes)}. '
                'Remove what clashes, or choose "auto"'
            )
        return self
