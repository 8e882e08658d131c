"""The settings of the carbon model, and the published values that complete them."""

import re
from typing import Annotated

from pydantic import Field

from geotrawl.core.notes import Note
from geotrawl.core.settings import ByGear, NonNegative, Positive, Settings, Share, Spatial
from geotrawl.library import published
from geotrawl.library.lookup import Lookup, published_depletion
from geotrawl.library.published import Published

_DEPTH_CM = {
    published.OTTER: 2.44,
    published.BEAM: 2.72,
    published.DREDGE: 5.47,
    published.HYDRAULIC: 16.11,
}
LABILE_IF_UNKNOWN = 0.7

PUBLISHED_PENETRATION = Note(
    "carbon-published-penetration",
    "assumed",
    "The gears go as deep into the seabed as is published for their kind: {values:list}. Seines "
    "have no such value, and take an otter trawl's, scaled by the share that one pass removes.",
)


class Parameters(Settings):
    """Organic carbon in the seabed that the gears pass through."""

    stock_t_km2: Spatial[NonNegative]
    """The organic carbon in the top metre of sediment, in t/km²: 10 kg/m² is 10,000 t/km². If your
    map is of the top 10 cm, multiply it by 10."""
    penetration_cm: ByGear[Annotated[float, Field(strict=True, ge=0, le=100)]] = Field(
        default_factory=dict
    )
    """How deep each gear goes; by default, the published depth of its kind."""
    remineralisation_rate: Positive | None = None
    """The rate k, per year, at which disturbed labile carbon is broken down. CO₂ is computed only
    if this is given. Sala et al. take 1 for the Atlantic, which others hold to be far too high."""
    labile_share: Spatial[Share] | None = None
    """For CO₂: the share of the carbon that can be broken down. By default it goes by the habitats'
    names: 0.04 for sand, 0.7 for mud and biogenic ground, 0.286 for others, and 0.7 for none."""


def published_penetration(gear: str, metier: tuple[str, ...] = ()) -> Published | None:
    """Return the depth of a gear's kind, in cm. None if the kind is unknown."""
    if (depletion := published_depletion(gear, metier)) is None:
        return None
    name, kind = depletion.key[-1], depletion.evidence[-1]
    depth_cm, source = _DEPTH_CM[kind], published.HIDDINK_2017
    if name.startswith(("SDN", "SSC")):
        depth_cm *= depletion.value / published.GEAR_DEPLETION[kind].value
        kind, source = name, depletion.source
    return Published(("penetration", kind), f"Penetration in cm: {kind}", depth_cm, source)


def complete(parameters: Parameters, lookup: Lookup) -> Parameters:
    depths = lookup.by_gear(
        parameters.penetration_cm,
        fill=True,
        source=published_penetration,
        note=PUBLISHED_PENETRATION,
        written="{:.3g} cm".format,
    )
    return parameters.model_copy(update={"penetration_cm": depths})


def labile_share_of(habitat: str) -> float:
    """Return Sala et al.'s share for a habitat's name, in which the last sediment is the chief one.

    >>> [labile_share_of(name) for name in ("Muddy sand", "Sandy mud", "Coarse sediment")]
    [0.04, 0.7, 0.286]
    """
    named = re.findall(r"(sand|mud|biogenic)s?(?![a-z])", habitat.casefold())
    return 0.286 if not named else 0.04 if named[-1] == "sand" else 0.7
