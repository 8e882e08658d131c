"""The maps that a run has written, and which of them come first where not all fit."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from pathlib import Path, PurePosixPath
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from geotrawl.core.quantities import EFFORT_QUANTITIES, Quantity
from geotrawl.cube.products import BASELINE, EFFORT, RunRecord
from geotrawl.outputs.geotiff import WGS84, read_geotiff

_OF_EFFORT = {quantity.name for quantity in EFFORT_QUANTITIES}

Year: TypeAlias = int | None
"""None for a map that has no year."""


@dataclass(frozen=True, eq=False)
class MapSet:
    """The files of one layer in one scenario."""

    scenario: str
    folder: tuple[str, ...]
    quantity: Quantity
    root: Path
    directory: PurePosixPath
    """Relative to `root`."""
    years: tuple[Year, ...]
    """Those with a file."""
    empty_years: tuple[Year, ...] = ()
    """Those left out because no cell has a value."""
    sample: NDArray[np.float32] = field(default_factory=lambda: np.empty(0, np.float32))
    """The extremes, and evenly spaced quantiles of the values off the quantity's centre."""
    kept: dict[Year, NDArray[np.float32]] = field(default_factory=dict)
    """The values, as long as the run is small enough to hold them."""
    crs: str = WGS84
    multiband: bool = False
    """Whether the years are the raster bands of one file."""
    gaps_vary: bool = False
    """Whether some cell has a value in one year and none in another."""

    @property
    def name(self) -> str:
        """As in `benthos/sponge/biomass`."""
        return "/".join([*self.folder, self.quantity.name])

    @property
    def label(self) -> str:
        """Tells the layer from the others of its model, as in `sponge: Biomass`."""
        subject = ", ".join(self.folder[1:])
        return f"{subject}: {self.quantity.title}" if subject else self.quantity.title

    def file(self, year: Year) -> PurePosixPath:
        return self.directory / file_name(self.quantity.name, None if self.multiband else year)

    @property
    def files(self) -> list[tuple[Year, ...]]:
        """The years that each file holds."""
        return [self.years] if self.multiband and self.years else [(y,) for y in self.years]

    def raster_band(self, year: Year) -> int:
        return self.years.index(year) + 1 if self.multiband else 1

    def read(self, year: Year) -> NDArray[np.float32]:
        if year in self.kept:
            return self.kept[year]
        return read_geotiff(self.root / self.file(year), self.raster_band(year))


def file_name(quantity: str, year: Year) -> str:
    return f"{quantity}.tif" if year is None else f"{quantity}_{year}.tif"


def spans(years: Sequence[int]) -> str:
    """Write ascending years briefly, as in `2019 to 2021, 2024`."""
    starts = [year for year in years if year - 1 not in years]
    ends = [year for year in years if year + 1 not in years]
    return ", ".join(f"{a} to {b}" if a < b else str(a) for a, b in zip(starts, ends, strict=True))


def is_by_gear(folder: tuple[str, ...]) -> bool:
    return folder[0] == EFFORT and len(folder) > 1


def by_importance(map_sets: Sequence[MapSet]) -> list[tuple[MapSet, Year]]:
    """Return every map, so that any start of the list is a useful choice.

    First come the last year of the headline quantities and of the baseline's other layers, then
    the earlier years of the headlines and of the baseline's effort, the scenarios' last year,
    the baseline's earlier years, and the rest.
    """
    ranked, opening = [], first_shown(map_sets)
    for maps in map_sets:
        by_gear, baseline = is_by_gear(maps.folder), maps.scenario == BASELINE
        for age, year in enumerate(reversed(maps.years)):
            if maps.quantity.headline and not by_gear:
                tier = 2 if age else 0
            elif baseline:
                tier = 1 if not age else 3 if maps.folder == (EFFORT,) else 5
            else:
                tier = 6 if age else 4
            first = maps is opening and not age
            ranked.append(((not first, tier, by_gear, age, not baseline), maps, year))
    return [(maps, year) for _, maps, year in sorted(ranked, key=lambda entry: entry[0])]


def first_shown(map_sets: Iterable[MapSet]) -> MapSet | None:
    """Return the layer to open on: the first model's headline in the baseline, else the effort."""
    return min(
        (maps for maps in map_sets if maps.years),
        key=lambda maps: (
            maps.scenario != BASELINE,
            not maps.quantity.headline,
            maps.quantity.name in _OF_EFFORT,
            maps.folder[0] != EFFORT,
            is_by_gear(maps.folder),
        ),
        default=None,
    )


def folder_titles(record: RunRecord, map_sets: Iterable[MapSet]) -> dict[str, str]:
    """Return a title for the first name in each layer's folder."""
    plain = {maps.folder[0]: maps.folder[0].replace("_", " ").capitalize() for maps in map_sets}
    return plain | {section.name: section.title for section in record.sections}
