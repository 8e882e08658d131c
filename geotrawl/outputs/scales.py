"""Colour ramps and classes: one scale for each quantity, shared by every year, scenario and view.

viridis and magma are by van der Walt and Smith, cividis by Nuñez, Anderton and Renslow, and the
others are Cynthia Brewer's ColorBrewer schemes.
"""

import math
from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from decimal import Decimal
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from geotrawl.core.quantities import Quantity
from geotrawl.outputs.maps import MapSet

_STOPS = {
    "viridis": (
        "440154 48186a 472d7b 424086 3b528b 33638d 2c728e 26828e 21918c 1fa088 28ae80 "
        "3fbc73 5ec962 84d44b addc30 d8e219 fde725 "
    ),
    "magma": (
        "000004 0a0822 1d1147 36106b 51127c 6a1c81 832681 9c2e7f b73779 d0416f e75263 "
        "f56b5c fc8961 fea772 fec488 fde2a3 fcfdbf "
    ),
    "cividis": (
        "00224e 002e6a 1a386f 32436d 434e6c 535a6d 61656f 6f7073 7d7c78 8c8878 9b9476 "
        "aba072 bcae6c cdbb63 dec958 f0d846 fee838 "
    ),
    "YlOrBr": "ffffe5 fff7bc fee391 fec44f fe9929 ec7014 cc4c02 993404 662506",
    "YlGnBu": "ffffd9 edf8b1 c7e9b4 7fcdbb 41b6c4 1d91c0 225ea8 253494 081d58",
    "PuRd": "f7f4f9 e7e1ef d4b9da c994c7 df65b0 e7298a ce1256 980043 67001f",
    "Greys": "ffffff f0f0f0 d9d9d9 bdbdbd 969696 737373 525252 252525 000000",
    "RdBu": "67001f b2182b d6604d f4a582 fddbc7 f7f7f7 d1e5f0 92c5de 4393c3 2166ac 053061",
    "PuOr": "7f3b08 b35806 e08214 fdb863 fee0b6 f7f7f7 d8daeb b2abd2 8073ac 542788 2d004b",
}


def colour_at(palette: str, shade: float) -> str:
    """Return the colour at a place from 0 to 1. A name that ends in `_r` runs the other way."""
    channels = bytes.fromhex(_STOPS[palette.removesuffix("_r")])
    stops = np.frombuffer(channels, np.uint8).reshape(-1, 3)
    place, places = 1 - shade if palette.endswith("_r") else shade, np.linspace(0, 1, len(stops))
    return "#" + bytes(round(np.interp(place, places, channel)) for channel in stops.T).hex()


_UNFISHED_COLOUR = "#e3eef5"
_QUANTILES = (np.arange(200) + 0.5) / 200


@dataclass(frozen=True)
class ColourScale:
    """A class holds the values up to and including its break; the last holds all above."""

    breaks: tuple[float, ...]
    colours: tuple[str, ...]
    labels: tuple[str, ...]
    low: float
    high: float


def thinned(values: NDArray[np.float32], quantity: Quantity) -> NDArray[np.float32]:
    """Return a map's lowest and highest value, then some of those off the quantity's centre."""
    known = values[~np.isnan(values)]
    telling = known[known != quantity.centre]
    return np.concatenate([[known.min(), known.max()], telling[:: telling.size // 20_000 + 1]])


def sample_of(thinned_maps: Sequence[NDArray[np.float32]]) -> NDArray[np.float32]:
    """Return the few numbers from which a layer's share in the scale is found."""
    extremes = [value for values in thinned_maps for value in values[:2]]
    if not extremes:
        return np.empty(0, dtype=np.float32)
    ordered = np.sort(np.concatenate([values[2:] for values in thinned_maps]))
    picked = ordered[(_QUANTILES * ordered.size).astype(int)] if ordered.size else ordered
    return np.array([min(extremes), *picked, max(extremes)], dtype=np.float32)


def scales_for(map_sets: Iterable[MapSet]) -> dict[Quantity, ColourScale]:
    samples = defaultdict(list)
    for maps in map_sets:
        if maps.years:
            samples[maps.quantity].append(maps.sample)
    return {q: make_scale(q, np.concatenate(parts)) for q, parts in samples.items()}


def make_scale(quantity: Quantity, sample: NDArray[np.float32]) -> ColourScale:
    """Return round classes for the values of a sample, spaced as the quantity asks."""
    values = sample.astype(float)
    low, high = float(values.min()), float(values.max())
    if quantity.scale == "diverging":
        breaks, shades = _diverging(values, quantity.centre)
    elif quantity.scale == "skewed" and low >= 0:
        breaks = [0.0, *_ladder(values[values > 0], 8)]
        shades = [math.nan, *np.linspace(0.08, 1, len(breaks))]
    else:
        # A state that is summed numerically can overshoot 1 a little.
        ends_at_one = quantity.state and 0.999999 <= high < 1.02
        breaks = _even(quantity, values, low, 1 if ends_at_one else high)
        shades = list(np.linspace(0, 1, len(breaks) + 1))
        # The unfished sea gets a quiet colour of its own.
        if ends_at_one and breaks[-1] < 1:
            breaks, shades = [*breaks, 1 - (1 - breaks[-1]) / 10], [*shades, math.nan]
        elif low == 0 and not quantity.state:
            breaks, shades = [0.0, *breaks], [math.nan, *shades]
    return ColourScale(
        # As float32, like the maps: a stored 0.1 lies just above the double 0.1.
        breaks=tuple(float(np.float32(value)) for value in breaks),
        colours=palette_colours(quantity.palette, shades),
        labels=_labels(breaks, low),
        low=min(low, breaks[0]),
        high=max(high, breaks[-1]),
    )


def round_step(span: float, most: int) -> float:
    """Return the least of 1, 2 and 5 times a power of ten that cuts `span` into `most` or fewer."""
    power = 10.0 ** math.floor(math.log10(span / most))
    return next(m * power for m in (1, 2, 5, 10) if span / (m * power) <= most * (1 + 1e-6))


def number(value: float, digits: int = 6) -> str:
    """Write a number for people: few digits, thousands apart, a true minus sign."""
    rounded = float(f"{value:.{digits}g}") + 0.0
    plain = format(Decimal(f"{rounded:.15g}"), ",f") if 1e-7 <= abs(rounded) < 1e12 else None
    text = plain or f"{rounded:.{digits}g}"
    return text.replace("-", "−")


def _even(quantity: Quantity, values: NDArray[np.float64], low: float, high: float) -> list[float]:
    if quantity.limits[1] is None:
        high = min(float(np.quantile(values, 0.99)), high)  # an outlier must not flatten the rest
    if high - low <= 1e-4 * max(abs(low), abs(high)):
        floor, ceiling = quantity.limits
        low = min(low, 0) if floor is None else floor
        high = max(high, low + 1) if ceiling is None else ceiling
    step = round_step(high - low, 10)
    first, last = math.floor(low / step + 1e-5), math.ceil(high / step - 1e-5)
    return [place * step for place in range(first + 1, max(last, first + 2))]


def _ladder(sizes: NDArray[np.float64], rungs: int) -> list[float]:
    """Return round numbers in near-constant ratio that end below the largest sizes."""
    if not sizes.size:
        return []
    small, large = np.quantile(sizes, [0.15, 0.99])
    multiples = (1, 2, 5) if large / small <= 10 ** (rungs / 3) else (1, 3)
    top = math.floor(math.log10(large))
    steps = [m * 10.0**power for power in range(top - rungs, top + 1) for m in multiples]
    return [step for step in steps if step < large * (1 - 1e-6)][-rungs:]


def _diverging(values: NDArray[np.float64], centre: float) -> tuple[list[float], list[float]]:
    """Return breaks about the centre, and shades that are equally strong at equal distances."""
    offsets = values - centre
    steps = _ladder(np.abs(offsets[offsets != 0]), 5) or [0.1]
    below = [centre - step for step in steps if (offsets < -step).any()]
    above = [centre + step for step in steps if (offsets > step).any()]
    if centre:  # a threshold, so no class may straddle it
        breaks = [*reversed(below), centre, *above]
        places = [*range(-len(below) - 1, 0), *range(1, len(above) + 2)]
    else:
        below, above = below or [-steps[0]], above or [steps[0]]
        breaks = [*reversed(below), *above]
        places = list(range(-len(below), len(above) + 1))
    reach = max(map(abs, places))
    return breaks, [0.5 + 0.1 * np.sign(place) + 0.38 * place / reach for place in places]


def palette_colours(palette: str, shades: list[float]) -> tuple[str, ...]:
    return tuple(_UNFISHED_COLOUR if math.isnan(s) else colour_at(palette, s) for s in shades)


def _labels(breaks: list[float], low: float) -> tuple[str, ...]:
    texts = [number(value, 8) for value in breaks]
    first = texts[0] if breaks[0] == 0 and low >= 0 else f"≤ {texts[0]}"
    between = [f"{lower} to {upper}" for lower, upper in pairwise(texts)]
    return (first, *between, f"> {texts[-1]}")
