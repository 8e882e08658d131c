"""Pass counts as a raster of pixels, to look at or to compare."""

from collections.abc import Mapping
from math import ceil
from typing import Any

import numpy as np
from affine import Affine
from numpy.typing import ArrayLike, NDArray

from geotrawl.coverage.pixels import TILE_PIXELS, Stripe
from geotrawl.labels import Axis, labelled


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

    A swath is the rectangle of a segment's width around it. `shape` is rows and columns, and
    `transform` is a north-up one as rasterio has it.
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
