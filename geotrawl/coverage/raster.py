"""Pass counts as a raster of pixels, in which single lanes can be seen."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from math import ceil, floor
from typing import Any

import numpy as np
from affine import Affine
from numpy.typing import ArrayLike, NDArray

from geotrawl.core.errors import InputError
from geotrawl.core.labels import Axis, labelled
from geotrawl.coverage.bands import onto_grid
from geotrawl.coverage.pixels import TILE_PIXELS, Coast, Stripe, stripe_height
from geotrawl.coverage.tracks import Tracks
from geotrawl.grid.geodesy import metres_per_degree
from geotrawl.grid.lattice import Bounds, Grid
from geotrawl.grid.region import Region


def _rows(given: Mapping[str, Any]) -> dict[str, Any]:
    return {"y": given["transform"].f + given["transform"].e * (np.arange(given["shape"][0]) + 0.5)}


def _columns(given: Mapping[str, Any]) -> dict[str, Any]:
    return {"x": given["transform"].c + given["transform"].a * (np.arange(given["shape"][1]) + 0.5)}


@labelled(
    {Axis(("segment",), spans="all"): "x0 y0 x1 y1 width_m"},
    gives=[(Axis(("y",), labels=_rows), Axis(("x",), labels=_columns))],
    dtype=np.uint32,
)
def count_passes(
    x0: ArrayLike,
    y0: ArrayLike,
    x1: ArrayLike,
    y1: ArrayLike,
    width_m: ArrayLike,
    shape: tuple[int, int],
    transform: Affine,
) -> NDArray[np.uint32]:
    """Return the number of swaths that cover each pixel's centre, on a plane in metres.

    A swath is the rectangle of a segment's width around it, with square ends.

    Parameters
    ----------
    x0, y0 : array_like
        Each segment's start, in metres east and north.
    x1, y1 : array_like
        Each segment's end, in metres east and north.
    width_m : array_like
        The gear's whole width in metres, for all segments or for each.
    shape : tuple of int
        The raster's rows and columns.
    transform : affine.Affine
        From column and row to metres, as rasterio has it. It must be north up, with no rotation.

    Returns
    -------
    numpy.ndarray
        The passes over each pixel, as rows from north to south.

    Examples
    --------
    Two tows with a gear 10 m wide cross on pixels of 10 m:

    >>> from affine import Affine
    >>> pixels = Affine(10, 0, 0, 0, -10, 30)
    >>> count_passes([0, 15], [15, 0], [40, 15], [15, 30], 10, (3, 4), pixels)
    array([[0, 1, 0, 0],
           [1, 2, 1, 1],
           [0, 1, 0, 0]], dtype=uint32)
    """
    if transform.b or transform.d or transform.a <= 0 or transform.e >= 0:
        raise ValueError("the transform must be north up, with no rotation")
    ends = np.array(np.broadcast_arrays(x0, y0, x1, y1, width_m), dtype=float).reshape(5, -1)
    if not np.isfinite(ends).all() or (ends[4] < 0).any():
        raise ValueError("positions must be finite, and widths finite and 0 or more")
    ends[[0, 2]] -= transform.c
    rows, columns = shape
    pixel = (transform.a, -transform.e)
    counts = np.empty(shape, np.uint32)
    for top in range(0, rows, TILE_PIXELS):
        height = min(TILE_PIXELS, rows - top)
        north = transform.f - top * pixel[1]
        stripe = Stripe(north, 0, ceil(columns / TILE_PIXELS), TILE_PIXELS, height, pixel, pixel)
        counts[top : top + height] = draw_stripe(ends, stripe)[:, :columns]
    return counts


def draw_stripe(ends: NDArray[np.float64], stripe: Stripe) -> NDArray[np.uint32]:
    """Return the passes over every pixel of a stripe."""
    from geotrawl.coverage import kernel
    from geotrawl.coverage.drawing import Drawing, tile_layout, work_arrays

    drawing = Drawing.of(ends, stripe)
    stride, size = tile_layout(stripe)
    height, width = stripe.tile_height, stripe.tile_width
    steps, passes = np.zeros(2 * size, drawing.counter), np.zeros(size, drawing.counter)
    counts = np.zeros((height, stripe.tiles, width), np.uint32)
    for tile in np.flatnonzero(np.diff(drawing.first_member)).tolist():
        members = drawing.members[drawing.first_member[tile] : drawing.first_member[tile + 1]]
        place = (stripe.first_tile + tile) * width, width, height, stride, size
        kernel.draw_densely(drawing.swaths, members, place, work_arrays(), steps, passes)
        counts[:, tile] = passes[: height * stride].reshape(height, stride)[:, :width]
    return counts.reshape(height, -1)


MAX_WINDOW_PIXELS = 25_000_000


@dataclass(frozen=True)
class Window:
    """Pixels in degrees, which are square at the window's middle latitude."""

    shape: tuple[int, int]
    transform: Affine

    @classmethod
    def of(cls, bounds: Bounds, grid: Grid, pixel_m: float) -> "Window":
        """Return as much of (west, south, east, north) as lies on the grid."""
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
            for segments in tracks.read(stripe.south, stripe.north):
                segments = onto_grid(segments, region.grid)
                block += draw_stripe(
                    ends_of(segments, np.flatnonzero(np.isin(segments.year, years))), stripe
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
