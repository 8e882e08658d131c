"""The compiled scanline kernel, which draws swaths on the tiles of one stripe.

Pixel centres have whole coordinates, x to the east and y to the south. A swath is a
parallelogram: a row of its centre, half its length and half its width, as x, y pairs. It passes
over a pixel if it holds the pixel's centre; on a tie, its north and west edges count.

A tile's arrays are flat, with rows `stride` apart. Indices are cast to unsigned, which spares
numba a test for negative ones.

Counting and replay share `_scan`, and so must share this file: numba's cache does not notice an
edit to a compiled function in another.
"""

from functools import partial
from typing import Any, TypeAlias

import numpy as np
from numpy import uint64 as index
from numpy.typing import NDArray

from geotrawl.core.arithmetic import Floats
from geotrawl.core.compiled import inner, loop

Integers: TypeAlias = NDArray[np.int64]
Pixels: TypeAlias = NDArray[Any]
Tiling: TypeAlias = tuple[int, int, int, int]
"""The first tile east of 0°, the number of tiles, and a tile's width and height."""
Tile: TypeAlias = tuple[int, int, int, int, int]
"""Its first column east of 0°, its width and height, and the stride and size of its arrays."""
Work: TypeAlias = tuple[Floats, Pixels]
"""Room for the slabs and the spans of a batch of swaths."""

BATCH = 16
CHUNK = 512
"""Tile arrays are whole multiples of this, so that loops over them become vector code."""
_FEW_PASSES = 12
_SPARSE_COVERAGE = 0.1
_FLAT = 1e-9

_part = partial(inner, _nrt=False)  # as in `loop`


@loop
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


@_part
def _clip(centre: float, half: float, low: float, high: float) -> tuple[float, float]:
    """Return the range of t in −1..1 for which centre + t·half lies between two bounds."""
    if abs(half) < _FLAT:
        return -1.0, (1.0 if low <= centre < high else -1.0)
    one, other = (low - centre) / half, (high - centre) / half
    return min(max(min(one, other), -1.0), 1.0), max(min(max(one, other), 1.0), -1.0)


@loop
def sort_into_tiles(places: Integers, cursor: Integers, members: Integers) -> None:
    """List each tile's swaths, in their given order, from its cursor on."""
    for swath in range(len(places)):
        for tile in range(places[swath, 1], places[swath, 2] + 1):
            members[index(cursor[index(tile)])] = swath
            cursor[index(tile)] += 1


@_part
def _scan(swaths: Floats, batch: Integers, tile: Tile, work: Work) -> int:
    """Cut a batch of swaths into spans of pixels, and return how many there are.

    `spans[0]` gets each span's first pixel, `spans[1]` the one after its last, and `spans[2]`
    the number of spans up to each swath's last. A swath's spans lie along rows or along columns,
    whichever gives fewer. Those along columns have a plane's size added.
    """
    (left, width, height, stride, size), (slabs, spans) = tile, work
    # With this loop apart and free of branches, the swaths' divisions overlap.
    for place in range(len(batch)):
        s = index(batch[place])
        x, y = swaths[s, 0] - left, swaths[s, 1]
        ux, uy, vx, vy = swaths[s, 2], swaths[s, 3], swaths[s, 4], swaths[s, 5]
        turned = abs(uy) + abs(vy) > abs(ux) + abs(vx)
        x, y, ux, uy, vx, vy = (y, x, uy, ux, vy, vx) if turned else (x, y, ux, uy, vx, vy)
        length, lines = (height, width) if turned else (width, height)
        step, line_step, plane = (stride, 1, size) if turned else (1, stride, 0)
        start, stop = _clip(x, ux, -abs(vx) - 1, length + abs(vx))
        first = max(np.ceil(y + min(start * uy, stop * uy) - abs(vy)), 0.0)
        last = min(np.ceil(y + max(start * uy, stop * uy) + abs(vy)), float(lines))
        # The swath is where two slabs meet: one between its sides, and one between its ends.
        area, slab = abs(ux * vy - uy * vx), slabs[place]
        slab[0], slab[1] = (ux / uy, area / abs(uy)) if abs(uy) > _FLAT else (0.0, np.inf)
        slab[2], slab[3] = (vx / vy, area / abs(vy)) if abs(vy) > _FLAT else (0.0, np.inf)
        slab[4], slab[5], slab[6], slab[7] = x, first - y, length, max(last - first, 0.0)
        slab[8], slab[9], slab[10] = step, line_step, plane + first * line_step

    found = 0
    for place in range(len(batch)):
        slab = slabs[place]
        side_slope, side_half, end_slope, end_half = slab[0], slab[1], slab[2], slab[3]
        x, offset, limit, lines = slab[4], slab[5], slab[6], int(slab[7])
        along, across, origin = slab[8], slab[9], slab[10]
        # A few spare lines, and addresses in floats, let the whole loop run as vector code.
        for line in range((lines + 7) & ~7):
            side, end = x + (offset + line) * side_slope, x + (offset + line) * end_slope
            low = min(max(max(side - side_half, end - end_half), 0.0), limit)
            high = max(min(min(side + side_half, end + end_half), limit), low)
            base = origin + line * across
            spans[0, index(found + line)] = np.int32(base + np.ceil(low) * along)
            spans[1, index(found + line)] = np.int32(base + np.ceil(high) * along)
        found += lines
        spans[2, place] = found
    return found


@_part
def _walk(spans: Pixels, span: int, tile: Tile) -> tuple[index, index, index]:
    """Return a span's first pixel, the one after its last, and the step between them."""
    _, _, _, stride, size = tile
    plane, step = (size, stride) if spans[0, index(span)] >= size else (0, 1)
    return index(spans[0, index(span)] - plane), index(spans[1, index(span)] - plane), index(step)


@loop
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


@loop
def draw_densely(
    swaths: Floats, members: Integers, tile: Tile, work: Work, steps: Pixels, passes: Pixels
) -> None:
    """Put the number of swaths over each pixel in `passes`.

    A span costs +1 at its start and −1 after its end, however long it is. Running sums along
    the rows of the first plane of `steps`, and down the columns of the second, then give the
    counts. The steps wrap around, which does no harm while the counts fit. They are left at zero.
    """
    (_, _, height, stride, size), (_, spans) = tile, work
    for start in range(0, len(members), BATCH):
        for span in range(_scan(swaths, members[start : start + BATCH], tile, work)):
            steps[spans[0, span]] += 1
            steps[spans[1, span]] -= 1
    along, down = steps[:size], steps[size:]
    used = (height + 1) * stride
    for row in range(height):
        above, below = down[row * stride :], down[(row + 1) * stride :]
        for column in range(stride):
            below[column] += above[column]
    running = 0
    for pixel in range(used):
        running += along[pixel]
        passes[pixel] = running
    for pixel in range(used):
        passes[pixel] += down[pixel]
        along[pixel] = down[pixel] = 0


@_part
def _draw_sparsely(
    swaths: Floats, members: Integers, tile: Tile, work: Work, passes: Pixels, touched: Pixels
) -> int:
    """Add swaths to zeroed `passes` pixel by pixel. List the pixels, and return how many."""
    found = 0
    for start in range(0, len(members), BATCH):
        for span in range(_scan(swaths, members[start : start + BATCH], tile, work)):
            pixel, stop, step = _walk(work[1], span, tile)
            while pixel < stop:
                touched[index(found)] = pixel
                found += passes[pixel] == 0
                passes[pixel] += 1
                pixel += step
    return found


@_part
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


@_part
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


@_part
def _emit(bins: Integers, most: int, tile: int, layer: int, out: Integers, written: int) -> int:
    """Move a histogram to rows of tile, layer, passes and pixels."""
    for passes in range(1, most + 1):
        if bins[passes]:
            out[written, 0], out[written, 1] = tile, layer
            out[written, 2], out[written, 3] = passes, bins[passes]
            bins[passes] = 0
            written += 1
    return written


@_part
def _is_sparse(swaths: Floats, members: Integers, width: int, height: int) -> bool:
    allowed = _SPARSE_COVERAGE * width * height
    for swath in members:
        ux, uy, vx, vy = swaths[swath, 2], swaths[swath, 3], swaths[swath, 4], swaths[swath, 5]
        inside = 1 / (1 + 2 * abs(ux) / width + 2 * abs(uy) / height)
        allowed -= 4 * abs(ux * vy - uy * vx) * inside
        if allowed < 0:
            return False
    return True


@loop
def count_stripe(
    swaths: Floats,
    layers: Integers,
    gears: int,
    members: Integers,
    first_member: Integers,
    tiling: Tiling,
    stride: int,
    shore: Integers,
    work: Work,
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
    size, touched, all_touched = len(sea), lists[0], lists[1]
    dense, sparse = planes[:size], planes[size : 2 * size]
    total, steps = planes[2 * size : 3 * size], planes[3 * size :]
    written = 0
    for tile in range(tiles):
        start, end = first_member[tile], first_member[tile + 1]
        if start == end:
            continue
        place = (first_tile + tile) * width, width, height, stride, size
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
                found = _draw_sparsely(swaths, these, place, work, sparse, touched)
                for pixel in touched[: found if coastal or several else 0]:
                    if coastal:
                        sparse[pixel] *= sea[pixel]
                    if several:
                        all_touched[all_found] = pixel
                        all_found += (total[pixel] == 0) & (sparse[pixel] > 0)
                        total[pixel] += sparse[pixel]
                most = _tally_sparsely(sparse, touched[:found], bins)
            else:
                draw_densely(swaths, these, place, work, steps, dense)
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


@loop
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
    work: Work,
    state: Floats,
    touched: Pixels,
    sea: Pixels,
    out: Floats,
) -> None:
    """Deplete and recover each pixel of one taxon through swaths that are in time order.

    `events` has each swath's year, share of that year and gear. `depletion` is over (gear, cell),
    `factor` over (year, gear), `recovery` r over cell, `growth` g over (year, cell), and
    `untouched`, which is 1/b of a pixel that is never passed, over (years + 1, cell). To `out`,
    over (2, year, cell), are added the sums over pixels of the biomass lost, and of the mortality.

    With db/dt = g·b − r·b², the value v = e^(gt)/b − A(t), where A = r(e^(gt) − 1)/g, stays
    constant between passes. A pass takes it to (v + A·d)/(1 − d). For each pixel, `state`
    holds v, or 0 before the first pass, and then the share that has survived the year's passes.
    """
    (first_tile, tiles, width, height), spans = tiling, work[1]
    for tile in range(tiles):
        start, end, cell = first_member[tile], first_member[tile + 1], tile // tiles_per_cell
        if start == end or np.isnan(untouched[-1, cell]):
            continue
        place = (first_tile + tile) * width, width, height, stride, len(sea)
        coastal = mark_sea(shore, tile, tiling, stride, sea) > 0
        found, dense = 0, False
        for year in range(len(growth)):
            r, g, fresh = recovery[cell], growth[year, cell], untouched[year, cell]
            while start < end and events[members[start], 0] == year:
                stop = start + 1
                while stop < min(start + BATCH, end) and events[members[stop], 0] == year:
                    stop += 1
                batch, start, first = members[start:stop], stop, 0
                _scan(swaths, batch, place, work)
                for member, swath in enumerate(batch):
                    time, gear = events[swath, 1], int(events[swath, 2])
                    d = min(depletion[gear, cell] * factor[year, gear], 1.0)
                    scale = 1 / (1 - d)
                    shift = _regrowth(r, g, time) * d * scale if d < 1 else 0.0
                    these = range(first, int(spans[2, member]))
                    if not dense:
                        found = _touch(state, spans, these, place, fresh, touched, found)
                    _deplete(state, spans, these, place, (scale, shift, 1 - d))
                    first = these.stop
                if not dense and found > _SPARSE_COVERAGE * width * height:
                    dense = True
                    _touch_all(state, fresh, sea, coastal, place)

            ending = _regrowth(r, g, 1.0), np.exp(-g), 1 / untouched[year + 1, cell]
            lost, dead = _end_year_densely(state, sea, ending) if dense else (0.0, 0.0)
            for pixel in touched[: 0 if dense else found]:
                less, killed = _end_year(state, np.int64(pixel), ending)
                if not coastal or sea[pixel]:
                    lost, dead = lost + less, dead + killed
            out[0, year, cell] += lost
            out[1, year, cell] += dead
        for pixel in range(len(sea) if dense else 0):
            state[2 * pixel] = 0
        for pixel in touched[:found]:
            state[2 * pixel] = 0


@_part
def _deplete(
    state: Floats, spans: Pixels, these: range, tile: Tile, change: tuple[float, float, float]
) -> None:
    scale, shift, survival = change
    for span in these:
        pixel, stop, step = _walk(spans, span, tile)
        while pixel < stop:
            state[pixel + pixel] = state[pixel + pixel] * scale + shift
            state[pixel + pixel + index(1)] *= survival
            pixel += step


@_part
def _touch(
    state: Floats, spans: Pixels, these: range, tile: Tile, fresh: float, listed: Pixels, found: int
) -> int:
    """Give the pixels of some spans values of their own. List new ones, and return the count."""
    for span in these:
        pixel, stop, step = _walk(spans, span, tile)
        while pixel < stop:
            value = state[pixel + pixel]
            state[pixel + pixel] = fresh if value == 0 else value
            listed[index(found)] = pixel
            found += value == 0
            pixel += step
    return found


@_part
def _touch_all(state: Floats, fresh: float, sea: Pixels, coastal: bool, tile: Tile) -> None:
    """Give every pixel a value of its own, and let `sea` say which of them count."""
    _, width, height, stride, size = tile
    for pixel in range(size):
        state[2 * pixel] = fresh if state[2 * pixel] == 0 else state[2 * pixel]
        sea[pixel] = pixel < height * stride and (sea[pixel] > 0 or not coastal)
    for row in range(height):
        for pixel in range(row * stride + width, (row + 1) * stride):
            sea[index(pixel)] = 0


@_part
def _end_year(state: Floats, pixel: int, ending: tuple[float, float, float]) -> tuple[float, float]:
    """Carry a pixel into the next year. Return its biomass lost, and its mortality."""
    regrowth, decay, unfished = ending
    inverse, survived = (state[index(2 * pixel)] + regrowth) * decay, state[index(2 * pixel + 1)]
    state[index(2 * pixel)], state[index(2 * pixel + 1)] = inverse, 1
    return unfished - 1 / inverse, 1 - survived


@partial(_part, fastmath={"reassoc"})
def _end_year_densely(
    state: Floats, sea: Pixels, ending: tuple[float, float, float]
) -> tuple[float, float]:
    lost, dead = 0.0, 0.0
    for pixel in range(len(sea)):
        less, killed = _end_year(state, pixel, ending)
        lost += less * sea[pixel]
        dead += killed * sea[pixel]
    return lost, dead


@_part
def _regrowth(r: float, g: float, time: float) -> float:
    return r * time if g == 0 else r * np.expm1(g * time) / g
