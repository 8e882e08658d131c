"""The `[models.overfishing]` section of the pipeline file."""

from collections.abc import Sequence
from typing import Annotated, Any, Literal

import numpy as np
import xarray as xr
from pydantic import Field, field_validator, model_validator

from geotrawl.core.arithmetic import Floats
from geotrawl.core.settings import ByGear, Named, Positive, Share, for_gear, name_key
from geotrawl.library.lookup import from_the_library
from geotrawl.models.patchiness import Clumping
from geotrawl.models.settings import PresetTaxon

INDIVIDUAL, COMBINED, EQUAL = CRITERIA = ("individual", "combined", "equal")


class Taxon(PresetTaxon):
    """A species or group in the benthic community."""

    rate_key, depletion_key = "growth", "mortality"

    growth: Positive = from_the_library()
    """r, the intrinsic growth rate per year. It is required unless `preset` or `longevity` sets
    it."""
    capacity: Positive
    """K, the unfished biomass per unit of area, in any unit that all the taxa share. With a preset
    it may be left out, and is then 1."""
    mortality: ByGear[Share] = Field(default_factory=dict)
    """M, the share of an unfished population in a gear's path that one pass kills: one number, or
    by gear or métier. By default, the published depletion of each gear."""
    alpha: Annotated[float, Field(strict=True, ge=0, le=10)]
    """α, how fast that share falls with biomass, as the animals get smaller: m = M·(B/K)^α. With a
    preset it may be left out, and is then 0, as in the model that the preset was fitted with."""

    @model_validator(mode="before")
    @classmethod
    def _as_the_preset_was_fitted(cls, table: Any) -> Any:
        has_preset = isinstance(table, dict) and table.get("preset")
        return {"capacity": 1.0, "alpha": 0.0} | table if has_preset else table


class Parameters(Clumping):
    """Thresholds of effort beyond which the benthos is overfished."""

    mechanism: Literal["auto", "hot-times", "hot-spots", "mixed"] = "auto"
    """With "auto" or "mixed", the response is averaged over the lasting patches that the effort
    shows. With "hot-spots" all clumping lasts, and with "hot-times" all that lies within a cell of
    the source moves."""
    taxa: Annotated[Named[Taxon], Field(min_length=1)]
    """The taxa of the community, by name."""

    @field_validator("taxa")
    @classmethod
    def _not_a_criterion(cls, taxa: dict[str, Taxon]) -> dict[str, Taxon]:
        for name in taxa:
            if name_key(name) in CRITERIA:
                raise ValueError(f"'{name}' is the name of an overfishing criterion; rename it")
        return taxa


def by_taxon(parameters: Parameters, key: str) -> Floats:
    """Return one of the taxa's plain numbers as an array."""
    return np.array([getattr(taxon, key) for taxon in parameters.taxa.values()])


def pass_mortality(parameters: Parameters, cube: xr.Dataset) -> Floats:
    """Return M as (year, gear, taxon), with a scenario's change to the gears."""
    gears: Sequence[str] = cube["gear"].values.tolist()
    taxa = parameters.taxa.values()
    plain = [[for_gear(taxon.mortality, gear) or 0.0 for taxon in taxa] for gear in gears]
    factor = np.ones((cube.sizes["year"], len(gears)))
    if "depletion_factor" in cube:
        factor = cube["depletion_factor"].transpose("year", "gear").values
    return np.minimum(factor[..., None] * np.array(plain), 1)
