"""The compiled scanline kernel, which draws swaths on the tiles of one stripe.

Pixel centres have whole coordinates, x to the east and y to the south. A swath is a
parallelogram: a row of its centre, half its length and half its width, as x, y pairs. It passes
over a pixel if it holds the pixel's centre; on a tie, its north and west edges count.

A tile's arrays are flat, with rows `stride` apart. Indices are cast to unsigned, which spares
numba a test for negative ones.
"""

from typing import Any, TypeAlias

import numpy as np
from numpy import uint64 as index
from numpy.typing import NDArray

from geotrawl.coverage.compiled import compiled

Floats: TypeAlias = NDArray[np.float64]
Integers: TypeAlias = NDArray[np.int64]
Pixels: TypeAlias = NDArray[Any]
Tiling: TypeAlias = tuple[int, int, int, int]
"""The first tile east of 0°, the number of tiles, and a tile's width and height."""

CHUNK = 512
"""Tile arrays are whole multiples of this, so that loops over them become vector code."""
_FEW_PASSES = 12
_SPARSE_COVERAGE = 0.1
_FLAT = 1e-9


@compiled
def place_swaths(
    ends: Floats,
    frame: tuple[float, float, float, float, float],
    tiling: Tiling,
    swaths: Floats,
    places: Integers,
    in_tile: Integers,
) -> int:
    """Turn the segments that reach a stripe into swaths, and return how many there are.

    `ends` has rows of lon0, lat0, lon1, lat1 and width. `places` gets each swath's segment, first
    tile and last tile, and `in_tile` the number of swaths in each tile.
    """
    north, dlon, dlat, east_m, south_m = frame
    first_tile, tiles, width, height = tiling
    per_lon, per_lat, per_tile = 1 / dlon, 1 / dlat, 1 / width
    across_x, across_y, per_m = south_m / east_m, east_m / south_m, 0.5 / south_m
    found = 0
    for s in range(ends.shape[1]):
        y0, y1 = (north - ends[1, s]) * per_lat - 0.5, (north - ends[3, s]) * per_lat - 0.5
        margin = ends[4, s] * per_m
        if (max(y0, y1) + margin < 0) | (min(y0, y1) - margin > height - 1):
            continue
        x0, x1 = ends[0, s] * per_lon - 0.5, ends[2, s] * per_lon - 0.5
        x, y, ux, uy = (x0 + x1) / 2, (y0 + y1) / 2, (x1 - x0) / 2, (y1 - y0) / 2
        if margin <= 0 or abs(ux) + abs(uy) < _FLAT:
            continue
        scale = ends[4, s] / 2 / np.sqrt((ux * east_m) ** 2 + (uy * south_m) ** 2)
        vx, vy = -uy * scale * across_x, ux * scale * across_y
        start, stop = _clip(y, uy, -abs(vy) - 1, height + abs(vy))
        west = x + min(start * ux, stop * ux) - abs(vx)
        east = x + max(start * ux, stop * ux) + abs(vx)
        first = max(int(np.floor((west + 0.5) * per_tile)) - first_tile, 0)
        last = min(int(np.floor((east + 0.5) * per_tile)) - first_tile, tiles - 1)
        if first > last:
            continue
        swaths[found, 0], swaths[found, 1], swaths[found, 2] = x, y, ux
        swaths[found, 3], swaths[found, 4], swaths[found, 5] = uy, vx, vy
        places[found, 0], places[found, 1], places[found, 2] = s, first, last
        for tile in range(first, last + 1):
            in_tile[index(tile)] += 1
        found += 1
    return found


@compiled
def _clip(centre: float, half: float, low: float, high: float) -> tuple[float, float]:
    """Return the range of t in −1..1 for which centre + t·half lies between two bounds."""
    if abs(half) < _FLAT:
        return -1.0, (1.0 if low <= centre < high else -1.0)
    one, other = (low - centre) / half, (high - centre) / half
    return min(max(min(one, other), -1.0), 1.0), max(min(max(one, other), 1.0), -1.0)


@compiled
def sort_into_tiles(places: Integers, cursor: Integers, members: Integers) -> None:
    """List each tile's swaths, in their given order, from its cursor on."""
    for swath in range(len(places)):
        for tile in range(places[swath, 1], places[swath, 2] + 1):
            members[index(cursor[index(tile)])] = swath
            cursor[index(tile)] += 1


@compiled
def _scan(
    swaths: Floats, swath: int, left: int, width: int, height: int, stride: int, spans: Pixels
) -> tuple[int, bool]:
    """Put the first pixel of each span in `spans[0]`, and the one after its last in `spans[1]`.

    The spans lie along rows or along columns, whichever gives fewer. Return their number, and
    whether they lie along rows.
    """
    s = index(swath)
    x, y = swaths[s, 0] - left, swaths[s, 1]
    ux, uy, vx, vy = swaths[s, 2], swaths[s, 3], swaths[s, 4], swaths[s, 5]
    along_rows = abs(uy) + abs(vy) <= abs(ux) + abs(vx)
    step, line_step = 1, stride
    if not along_rows:
        x, y, ux, uy, vx, vy = y, x, uy, ux, vy, vx
        width, height, step, line_step = height, width, stride, 1
    start, stop = _clip(x, ux, -abs(vx) - 1, width + abs(vx))
    first = max(int(np.ceil(y + min(start * uy, stop * uy) - abs(vy))), 0)
    lines = min(int(np.ceil(y + max(start * uy, stop * uy) + abs(vy))), height) - first
    # The swath is where two slabs meet: one between its sides, and one between its ends.
    area = abs(ux * vy - uy * vx)
    side_slope, side_half = (ux / uy, area / abs(uy)) if abs(uy) > _FLAT else (0.0, np.inf)
    end_slope, end_half = (vx / vy, area / abs(vy)) if abs(vy) > _FLAT else (0.0, np.inf)
    offset, limit = first - y, float(width)
    # A few spare lines and addresses in floats let the whole loop run as vector code.
    for line in range((lines + 7) & ~7):
        side, end = x + (offset + line) * side_slope, x + (offset + line) * end_slope
        low = min(max(max(side - side_half, end - end_half), 0.0), limit)
        high = max(min(min(side + side_half, end + end_half), limit), low)
        base = (float(first) + line) * line_step
        spans[0, line] = np.int32(base + np.ceil(low) * step)
        spans[1, line] = np.int32(base + np.ceil(high) * step)
    return lines, along_rows


@compiled
def mark_sea(shore: Integers, tile: int, tiling: Tiling, stride: int, sea: Pixels) -> int:
    """Return a tile's number of land pixels. If it has any, `sea` is 0 on them and else 1."""
    _, tiles, width, height = tiling
    land, run = 0, 0
    for row in range(height if len(shore) else 0):
        left = (row * tiles + tile) * width
        while run < len(shore) and shore[run + 1] <= left:
            run += 2
        for later in range(run, len(shore), 2):
            if shore[later] >= left + width:
                break
            start, stop = max(shore[later] - left, 0), min(shore[later + 1] - left, width)
            if land == 0 and stop > start:
                for pixel in range(len(sea)):
                    sea[pixel] = 1
            for pixel in range(index(row * stride + start), index(row * stride + stop)):
                sea[pixel] = 0
            land += stop - start
    return land


@compiled
def draw_densely(
    swaths: Floats,
    members: Integers,
    left: int,
    tiling: Tiling,
    stride: int,
    spans: Pixels,
    steps: Pixels,
    passes: Pixels,
) -> None:
    """Put the number of swaths over each pixel in `passes`.

    A span costs +1 at its start and −1 after its end, however long it is. Running sums along
    the rows of `steps[0]` and down the columns of `steps[1]` then give the counts. The steps
    wrap around, which does no harm while the counts fit. They are left at zero.
    """
    _, _, width, height = tiling
    for swath in members:
        lines, along_rows = _scan(swaths, swath, left, width, height, stride, spans)
        plane = index(0 if along_rows else 1)
        for line in range(lines):
            steps[plane, spans[0, line]] += 1
            steps[plane, spans[1, line]] -= 1
    along, down = steps[0], steps[1]
    size = (height + 1) * stride
    for row in range(height):
        above, below = down[row * stride :], down[(row + 1) * stride :]
        for column in range(stride):
            below[column] += above[column]
    running = 0
    for pixel in range(size):
        running += along[pixel]
        passes[pixel] = running
    for pixel in range(size):
        passes[pixel] += down[pixel]
        along[pixel] = down[pixel] = 0


@compiled
def _draw_sparsely(
    swaths: Floats,
    members: Integers,
    left: int,
    tiling: Tiling,
    stride: int,
    spans: Pixels,
    passes: Pixels,
    touched: Pixels,
) -> int:
    """Add swaths to zeroed `passes` pixel by pixel. List the pixels, and return how many."""
    _, _, width, height = tiling
    found = 0
    for swath in members:
        lines, along_rows = _scan(swaths, swath, left, width, height, stride, spans)
        step = index(1 if along_rows else stride)
        for line in range(lines):
            pixel, stop = index(spans[0, line]), index(spans[1, line])
            while pixel < stop:
                touched[index(found)] = pixel
                found += passes[pixel] == 0
                passes[pixel] += 1
                pixel += step
    return found


@compiled
def _tally_densely(passes: Pixels, bins: Integers) -> int:
    """Add every swept pixel to the histogram, and return the most passes."""
    most = 0
    for start in range(0, len(passes), CHUNK):
        chunk = passes[start : start + CHUNK]
        top = chunk[0]
        for pixel in range(CHUNK):
            top = max(top, chunk[pixel])
        most = max(most, int(top))
        if top > _FEW_PASSES:
            for pixel in range(CHUNK):
                bins[chunk[pixel]] += 1
            continue
        # A vector comparison for each value beats a scalar increment for each pixel.
        for value in range(1, top + 1):
            equal = np.uint16(0)
            for pixel in range(CHUNK):
                equal = np.uint16(equal + (np.uint16(chunk[pixel]) == np.uint16(value)))
            bins[value] += equal
    return most


@compiled
def _tally_sparsely(passes: Pixels, touched: Pixels, bins: Integers) -> int:
    """Add the listed pixels to the histogram and clear them. Return the most passes."""
    most, once = 0, 0
    for pixel in touched:
        if passes[pixel] == 1:
            once += 1
        else:
            bins[passes[pixel]] += 1
        most = max(most, int(passes[pixel]))
        passes[pixel] = 0
    bins[1] += once
    return most


@compiled
def _emit(bins: Integers, most: int, tile: int, layer: int, out: Integers, written: int) -> int:
    """Move a histogram to rows of tile, layer, passes and pixels."""
    for passes in range(1, most + 1):
        if bins[passes]:
            out[written, 0], out[written, 1] = tile, layer
            out[written, 2], out[written, 3] = passes, bins[passes]
            bins[passes] = 0
            written += 1
    return written


@compiled
def _is_sparse(swaths: Floats, members: Integers, width: int, height: int) -> bool:
    allowed = _SPARSE_COVERAGE * width * height
    for swath in members:
        ux, uy, vx, vy = swaths[swath, 2], swaths[swath, 3], swaths[swath, 4], swaths[swath, 5]
        inside = 1 / (1 + 2 * abs(ux) / width + 2 * abs(uy) / height)
        allowed -= 4 * abs(ux * vy - uy * vx) * inside
        if allowed < 0:
            return False
    return True


@compiled
def count_stripe(
    swaths: Floats,
    layers: Integers,
    gears: int,
    members: Integers,
    first_member: Integers,
    tiling: Tiling,
    stride: int,
    shore: Integers,
    planes: Pixels,
    lists: Pixels,
    sea: Pixels,
    bins: Integers,
    out: Integers,
) -> int:
    """Write the histograms of each tile's swept pixels to `out`, and return its rows.

    A swath's layer is period × (gears + 1) + gear, and the swaths are sorted by it. A period's
    last layer is all its gears together; with no gears, that is its only layer.
    """
    first_tile, tiles, width, height = tiling
    steps, dense, sparse, total = planes[:2], planes[2], planes[3], planes[4]
    spans, touched, all_touched = lists[:2], lists[2], lists[3]
    written = 0
    for tile in range(tiles):
        start, end = first_member[tile], first_member[tile + 1]
        if start == end:
            continue
        left = (first_tile + tile) * width
        coastal = mark_sea(shore, tile, tiling, stride, sea) > 0
        several, any_dense, all_found = False, False, 0
        while start < end:
            layer, stop = layers[members[start]], start + 1
            while stop < end and layers[members[stop]] == layer:
                stop += 1
            all_gears = layer - layer % (gears + 1) + gears
            is_last = stop == end or layers[members[stop]] > all_gears
            several |= not is_last
            these, start = members[start:stop], stop

            if _is_sparse(swaths, these, width, height):
                found = _draw_sparsely(swaths, these, left, tiling, stride, spans, sparse, touched)
                for pixel in touched[: found if coastal or several else 0]:
                    if coastal:
                        sparse[pixel] *= sea[pixel]
                    if several:
                        all_touched[all_found] = pixel
                        all_found += (total[pixel] == 0) & (sparse[pixel] > 0)
                        total[pixel] += sparse[pixel]
                most = _tally_sparsely(sparse, touched[:found], bins)
            else:
                draw_densely(swaths, these, left, tiling, stride, spans, steps, dense)
                for pixel in range(len(dense) if coastal else 0):
                    dense[pixel] *= sea[pixel]
                for pixel in range(len(dense) if several else 0):
                    total[pixel] += dense[pixel]
                any_dense = True
                most = _tally_densely(dense, bins)
            before, written = written, _emit(bins, most, tile, layer, out, written)
            if not is_last:
                continue

            if not several:
                for row in range(before, written if layer != all_gears else before):
                    bins[out[row, 2]] = out[row, 3]
            elif any_dense:
                most = _tally_densely(total, bins)
                for pixel in range(len(total)):
                    total[pixel] = 0
            else:
                most = _tally_sparsely(total, all_touched[:all_found], bins)
            written = _emit(bins, most, tile, all_gears, out, written)
            several, any_dense, all_found = False, False, 0
    return written


@compiled
def replay_stripe(
    swaths: Floats,
    events: Floats,
    members: Integers,
    first_member: Integers,
    tiling: Tiling,
    stride: int,
    tiles_per_cell: int,
    shore: Integers,
    depletion: Floats,
    factor: Floats,
    recovery: Floats,
    growth: Floats,
    untouched: Floats,
    state: Floats,
    lists: Pixels,
    sea: Pixels,
    out: Floats,
) -> None:
    """Deplete and recover each pixel of one taxon through swaths that are in time order.

    `events` has each swath's year, share of that year and gear. `depletion` is over (gear, cell),
    `factor` over (year, gear), `recovery` r over cell, `growth` g over (year, cell), and
    `untouched`, which is 1/b of a pixel that is never passed, over (years + 1, cell). To `out`,
    over (2, year, cell), are added the sums over pixels of the biomass lost, and of the mortality.

    With db/dt = g·b − r·b², the value v = e^(gt)/b − A(t), where A = r(e^(gt) − 1)/g, stays
    constant between passes. A pass takes it to (v + A·d)/(1 − d). `state` holds v, or 0 before
    the first pass, and the share that has survived the year's passes.
    """
    first_tile, tiles, width, height = tiling
    spans, touched = lists[:2], lists[2]
    for tile in range(tiles):
        member, end, cell = first_member[tile], first_member[tile + 1], tile // tiles_per_cell
        if member == end or np.isnan(untouched[-1, cell]):
            continue
        left = (first_tile + tile) * width
        coastal = mark_sea(shore, tile, tiling, stride, sea) > 0
        found = 0
        for year in range(len(growth)):
            r, g, fresh = recovery[cell], growth[year, cell], untouched[year, cell]
            while member < end and events[members[member], 0] == year:
                swath = members[member]
                member += 1
                time, gear = events[swath, 1], int(events[swath, 2])
                d = min(depletion[gear, cell] * factor[year, gear], 1.0)
                scale = 1 / (1 - d)
                shift = _regrowth(r, g, time) * d * scale if d < 1 else 0.0
                lines, along_rows = _scan(swaths, swath, left, width, height, stride, spans)
                step = index(1 if along_rows else stride)
                for line in range(lines):
                    pixel, stop = index(spans[0, line]), index(spans[1, line])
                    while pixel < stop:
                        v = state[pixel, 0]
                        touched[index(found)] = pixel
                        found += v == 0
                        state[pixel, 0] = (fresh if v == 0 else v) * scale + shift
                        state[pixel, 1] *= 1 - d
                        pixel += step

            regrowth, decay = _regrowth(r, g, 1.0), np.exp(-g)
            unfished, lost, dead = 1 / untouched[year + 1, cell], 0.0, 0.0
            for pixel in touched[:found]:
                state[pixel, 0] = (state[pixel, 0] + regrowth) * decay
                if not coastal or sea[pixel]:
                    lost += unfished - 1 / state[pixel, 0]
                    dead += 1 - state[pixel, 1]
                state[pixel, 1] = 1
            out[0, year, cell] += lost
            out[1, year, cell] += dead
        for pixel in touched[:found]:
            state[pixel, 0] = 0


@compiled
def _regrowth(r: float, g: float, time: float) -> float:
    return r * time if g == 0 else r * np.expm1(g * time) / g
