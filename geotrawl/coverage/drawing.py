"""What the kernel needs for one stripe: its swaths, sorted into tiles."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from geotrawl.coverage import kernel
from geotrawl.coverage.pixels import TILE_PIXELS, Stripe
from geotrawl.coverage.segments import Segments


def ends_of(segments: Segments, order: NDArray[np.intp]) -> NDArray[np.float64]:
    """Return rows of lon0, lat0, lon1, lat1 and width."""
    columns = (segments.lon0, segments.lat0, segments.lon1, segments.lat1, segments.width_m)
    ends = np.empty((len(columns), len(order)))
    for row, values in zip(ends, columns, strict=True):
        row[:] = values.take(order)
    return ends


@dataclass(frozen=True)
class Drawing:
    swaths: NDArray[np.float64]
    segment: NDArray[np.int64]
    """Each swath's segment."""
    members: NDArray[np.int64]
    """The swaths of each tile in turn, in the segments' order."""
    first_member: NDArray[np.int64]

    @classmethod
    def of(cls, ends: NDArray[np.float64], stripe: Stripe) -> "Drawing":
        swaths, places = np.empty((ends.shape[1], 6)), np.empty((ends.shape[1], 3), np.int64)
        first_member = np.zeros(stripe.tiles + 1, np.int64)
        drawn = stripe.drawn_tiles
        tiling = stripe.first_tile + drawn.start, len(drawn), stripe.tile_width, stripe.tile_height
        in_tile = first_member[drawn.start + 1 :]
        found = kernel.place_swaths(ends, stripe.frame, tiling, swaths, places, in_tile)
        np.cumsum(first_member, out=first_member)
        members = np.empty(first_member[-1], np.int64)
        kernel.sort_into_tiles(places[:found], first_member[drawn.start :].copy(), members)
        return cls(swaths[:found], places[:found, 0], members, first_member)

    @property
    def most_in_tile(self) -> int:
        return int(np.diff(self.first_member).max())

    @property
    def counter(self) -> type[np.unsignedinteger]:
        """A type that holds any pixel's passes. The narrow one is faster."""
        return np.uint16 if self.most_in_tile <= np.iinfo(np.uint16).max else np.uint32


def tile_layout(stripe: Stripe) -> tuple[int, int]:
    """Return the distance between a tile's rows, and the length of its arrays."""
    # A span may end one pixel outside. An odd multiple keeps columns off the same cache sets.
    stride = 32 * ((stripe.tile_width // 32 + 1) | 1)
    return stride, kernel.CHUNK * ((stripe.tile_height + 1) * stride // kernel.CHUNK + 1)


def work_arrays() -> kernel.Work:
    """Return room for the slabs and the spans of a batch of swaths."""
    most_spans = kernel.BATCH * (TILE_PIXELS + 8)
    return np.empty((kernel.BATCH, 11)), np.empty((3, most_spans), np.uint32)
