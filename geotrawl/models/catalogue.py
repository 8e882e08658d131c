"""Every model, in the order in which they run and are reported."""

from typing import Any

from geotrawl.models.benthos.model import MODEL as BENTHOS
from geotrawl.models.carbon.model import MODEL as CARBON
from geotrawl.models.declaration import Model
from geotrawl.models.fish.model import MODEL as FISH
from geotrawl.models.overfishing.model import MODEL as OVERFISHING
from geotrawl.models.rotation.model import MODEL as ROTATION
from geotrawl.models.seabed_state.model import MODEL as SEABED_STATE
from geotrawl.models.size_spectrum.model import MODEL as SIZE_SPECTRUM

MODELS: tuple[Model[Any], ...] = (
    BENTHOS,
    OVERFISHING,
    SIZE_SPECTRUM,
    FISH,
    SEABED_STATE,
    ROTATION,
    CARBON,
)
