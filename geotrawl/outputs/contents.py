"""What a finished run has to show, as its pages and its QGIS project are given it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from geotrawl.core.quantities import Quantity
from geotrawl.cube.products import RunRecord
from geotrawl.grid.region import Region
from geotrawl.outputs.maps import MapSet
from geotrawl.outputs.scales import ColourScale
from geotrawl.outputs.titles import Wording
from geotrawl.outputs.vectors import Outline


@dataclass(frozen=True, eq=False)
class Contents:
    record: RunRecord
    region: Region
    map_sets: Sequence[MapSet]
    scales: Mapping[Quantity, ColourScale]
    outlines: Sequence[Outline]
    plain: Wording
