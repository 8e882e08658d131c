"""A small window of the sea at the scale of pixels, in which single lanes can be seen."""

from collections.abc import Sequence
from dataclasses import dataclass
from math import ceil, floor

import numpy as np
from affine import Affine
from numpy.typing import NDArray

from geotrawl.coverage.bands import onto_grid
from geotrawl.coverage.pixels import TILE_PIXELS, Coast, Stripe, stripe_height
from geotrawl.coverage.raster import draw_stripe
from geotrawl.coverage.tracks import Tracks
from geotrawl.errors import InputError
from geotrawl.grid.geodesy import metres_per_degree
from geotrawl.grid.lattice import Bounds, Grid
from geotrawl.grid.region import Region

MAX_WINDOW_PIXELS = 25_000_000


@dataclass(frozen=True)
class Window:
    """Pixels in degrees, which are square at the window's middle latitude."""

    shape: tuple[int, int]
    transform: Affine

    @classmethod
    def of(cls, bounds: Bounds, grid: Grid, pixel_m: float) -> "Window":
        """Return the part of (west, south, east, north) that lies on the grid."""
        span = bounds[2] - bounds[0] + (360 if bounds[2] < bounds[0] else 0)
        middle = float(grid.unwrap(bounds[0] + span / 2))
        west, east = max(middle - span / 2, grid.bounds[0]), min(middle + span / 2, grid.bounds[2])
        south, north = max(bounds[1], grid.bounds[1]), min(bounds[3], grid.bounds[3])
        if west >= east or south >= north:
            raise InputError(
                "aggregation.pixel_window: it lies outside the region, which is "
                f"[{', '.join(f'{edge:g}' for edge in grid.bounds)}]. "
                "Write [west, south, east, north] within those bounds."
            )
        dlon, dlat = (pixel_m / float(m) for m in metres_per_degree((south + north) / 2))
        first = floor(west / dlon)
        rows, columns = ceil((north - south) / dlat), ceil(east / dlon) - first
        if rows * columns > MAX_WINDOW_PIXELS:
            raise InputError(
                f"aggregation.pixel_window: it needs {columns:,} × {rows:,} pixels of {pixel_m:g} "
                f"m, and the limit is {MAX_WINDOW_PIXELS:,}. Choose a smaller window."
            )
        return cls((rows, columns), Affine(dlon, 0, first * dlon, 0, -dlat, north))

    def passes(self, tracks: Tracks, region: Region, years: Sequence[int]) -> NDArray[np.float32]:
        """Return the passes of all gears in some years, NaN on land."""
        from geotrawl.coverage.drawing import ends_of

        (rows, columns), coast = self.shape, Coast.of(region.unmeasured)
        counts = np.zeros(self.shape, np.float32)
        height = stripe_height(-self.transform.e)
        skipped = round(self.transform.c / self.transform.a) % TILE_PIXELS
        for top in range(0, rows, height):
            stripe = self._stripe(top, min(height, rows - top), skipped)
            block = np.zeros((stripe.tile_height, stripe.width), np.float32)
            for part in tracks.read(stripe.south, stripe.north):
                part = onto_grid(part, region.grid)
                block += draw_stripe(
                    ends_of(part, np.flatnonzero(np.isin(part.year, years))), stripe
                )
            for start, stop in coast.shore(stripe).reshape(-1, 2).tolist():
                block.ravel()[start:stop] = np.nan
            counts[top : top + height] = block[:, skipped : skipped + columns]
        return counts

    def _stripe(self, top: int, height: int, skipped: int) -> Stripe:
        dlon, dlat = self.transform.a, -self.transform.e
        north = self.transform.f - top * dlat
        east_m, north_m = metres_per_degree(north - height * dlat / 2)
        return Stripe(
            north=north,
            first_tile=round(self.transform.c / dlon) // TILE_PIXELS,
            tiles=ceil((skipped + self.shape[1]) / TILE_PIXELS),
            tile_width=TILE_PIXELS,
            tile_height=height,
            pixel_deg=(dlon, dlat),
            pixel_m=(float(east_m) * dlon, float(north_m) * dlat),
        )
