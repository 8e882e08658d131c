"""The `[verdicts]` section of the pipeline file."""

from typing import Annotated

from pydantic import Field

from geotrawl.settings import ByGear, Settings, Share, SpatialFile

REGION = "region"
"""The `area` that is the whole region."""
ALL_SEABED = "all"
"""The one habitat of a region that names none."""


class Msfd(Settings):
    """Each habitat against the limits of the EU's Marine Strategy Framework Directive."""

    quality: Annotated[float, Field(strict=True, gt=0, le=1)] = 0.8
    """The state, as a share of the unfished one, below which ground is adversely affected. No
    value has been agreed; 0.8 is what ICES's FBIT assessment reports."""
    state: str | None = None
    """The map to judge, such as "benthos/community/equilibrium". By default "seabed_state/state",
    else the biomass of a taxon of `benthos`: one with a preset, or the first."""
    loss: SpatialFile | None = None
    """Polygons of seabed that is lost for good, as under structures. It counts as adversely
    affected, and a habitat also fails if over 2% of it is lost."""


class Msc(Settings):
    """Each habitat's indicative score under each gear, by the Marine Stewardship Council's tool."""

    depletion: ByGear[Share] = Field(default_factory=dict)
    """d, the share of the biomass that one pass removes: one number, or by gear or métier. By
    default the published one."""


class Verdicts(Settings):
    """Judgements of each habitat, in every scenario."""

    msfd: Msfd | None = None
    """The share of each habitat that is adversely affected, against the EU's limit of 25%."""
    msc: Msc | None = None
    """Each habitat's time to recover, and its indicative MSC score."""
