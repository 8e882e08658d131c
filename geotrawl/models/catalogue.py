"""Every model, in the order in which they run and are reported."""

from typing import Any

from geotrawl.models.benthos.model import MODEL as BENTHOS
from geotrawl.models.declaration import Model
from geotrawl.models.overfishing.model import MODEL as OVERFISHING
from geotrawl.models.seabed_state.model import MODEL as SEABED_STATE

MODELS: tuple[Model[Any], ...] = (BENTHOS, OVERFISHING, SEABED_STATE)
