"""The `[models.benthos]` section of the pipeline file."""

from typing import Annotated, Literal

from pydantic import Field

from geotrawl.settings import ByGear, Named, NonNegative, Settings, Share, Spatial


class Taxon(Settings):
    """A species or group of animals that live on the seabed."""

    depletion: ByGear[Spatial[Share]]
    """d, the share of the biomass in a gear's path that one pass removes."""
    recovery: Spatial[NonNegative]
    """r, the logistic recovery rate per year of a patch about one gear wide."""


class Parameters(Settings):
    """Depletion and recovery of seabed animals under trawling that is uneven within a cell."""

    mechanism: Literal["hot-times"] = "hot-times"
    """How the passes come to be clumped."""
    taxa: Annotated[Named[Taxon], Field(min_length=1)]
    """The taxa, by name."""
