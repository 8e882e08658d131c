"""How far a layer's pairs of stubs can be believed, and how uncertain their sum is."""

import math
from dataclasses import dataclass
from typing import Literal, TypeAlias

import numpy as np

from geotrawl.core.arithmetic import Floats, ratio
from geotrawl.gridding.sparse_pings.evidence import Totals
from geotrawl.gridding.sparse_pings.pairs import STUB_M

Flaw: TypeAlias = Literal["", "uneven", "in step", "together", "undirected"]
"""Pings are *in step* if tow after tow has them on the same spots of a lane, or on none of the
same, and *uneven* if only partly so. *Together* is vessels that tow side by side. *Undirected*
pings have neither a heading nor a neighbour to take a direction from."""
FALLBACKS = ("undirected", "together", "in step")
"""With these flaws a layer falls back on the β of its lines."""

_Z90 = 1.645
_SURE = 3.0
"""Standard errors at which an uneven spacing is believed."""
_EVEN, _BEYOND_REPAIR = 1.1, 3.0
_PEAKED = (0.15, 0.5)
"""By this share, tows near a ping may exceed those farther off: with headings, and without."""
_TOGETHER_SHARE = 0.25
_EXPECTED_LOSS = (0.03, 0.3)
"""By this share, shorter stubs are expected to find more overlap: with headings, and without."""
_METHOD_ERROR = (0.03, 0.15)
"""The share of the overlap on lanes by which any number of pings may err, likewise."""
_UNEVEN_ERROR = 0.3
"""The share by which the allowance for an uneven spacing, or the overlap within trips, may err."""
_OWN_SHARE = 0.15
"""With this share of their overlap within trips, vessels are taken to re-tow their own lanes."""
_LEAST_STRAIGHT = 0.25
_LEAST_CHANCE = 0.15


@dataclass(frozen=True)
class Reliability:
    """Whether a layer's pairs are used, and how their sum is scaled and how uncertain it is.

    Areas are in m², and belong to the sum of `n·(n − 1)` over the region.
    """

    flaw: Flaw = ""
    gain: float = 1.0
    """Multiplies the overlap on lanes, as the longest stubs see it."""
    variance: float = 0.0
    """From the chance of where the pings fell."""
    one_pair: float = 0.0
    method_error: float = 0.0
    """The standard deviation of the bias that remains with any number of pings."""

    def interval(self) -> tuple[float, float]:
        """Return how far below and above the estimate its 90% interval ends.

        It is the score interval of a count of pairs, so finding none does not prove there are none.
        """
        lean = _Z90**2 * self.one_pair / 2
        half = np.sqrt(_Z90**2 * (self.variance + self.method_error**2) + lean**2)
        return half - lean, half + lean

    @property
    def falls_back(self) -> bool:
        return self.flaw in FALLBACKS


def pair_reliability(totals: Totals, drawn: float) -> Reliability:
    """Test a layer's pings for being in step, and make up for what long stubs miss.

    `drawn` is the overlap on lanes that their lines show.
    """
    one_pair, seen = totals.one_pair / totals.pinged, totals.lanes[0] - totals.background
    if totals.together > max(_TOGETHER_SHARE * (totals.together + totals.lanes[0]), 3 * one_pair):
        return Reliability("together")
    guessed, (in_trips, between_trips) = totals.guessed / totals.pinged, _crowding(totals)
    if _peaked(totals, guessed) or not 1 / _BEYOND_REPAIR < between_trips < _BEYOND_REPAIR:
        # Stubs that point across their lane see a peak too.
        return Reliability("undirected" if totals.undirected > totals.pinged / 2 else "in step")
    loss, error = (np.interp(guessed, [0, 1], ends) for ends in (_EXPECTED_LOSS, _METHOD_ERROR))
    squares = np.sum(totals.sketches[0] ** 2)
    lanes, sketch, hidden = seen / between_trips, totals.sketches[0] / between_trips, 0.0
    # A vessel that re-tows its own lane lies nearer to some passes than to others, so the
    # crowding within trips is no plain factor. It goes with the luck of the phases.
    if between_trips == 1 and (seen > 2 * np.sqrt(squares) or in_trips != 1):
        # Only straight legs show that crowding, but the other pings have it too.
        reach = 1 / max(totals.straight / totals.pinged, _LEAST_STRAIGHT) if in_trips > 1 else 1
        lanes, sketch, hidden = _shortened(*_steadied(totals, reach), loss)
    # A sketch also holds the squares of the expected overlaps, which matter if pings are close.
    expected = (
        min(1.5 * STUB_M[0] * totals.pinged / totals.interval, 1) * squares / between_trips**2
    )
    variance = max(sketch @ sketch - expected, _LEAST_CHANCE * sketch @ sketch)
    variance += np.sum(totals.sketches[-1] ** 2)
    # Of vessels that follow each other, a few are abreast by chance.
    lanes += totals.together / between_trips
    uneven, own = in_trips != 1 or between_trips != 1, totals.in_trips / (totals.lanes[0] or 1)
    # On its own lane, a vessel's pings may as well keep missing each other. Its lines do not.
    if (in_trips != 1 or own > _OWN_SHARE) and drawn > lanes:
        sure = drawn - lanes > _SURE * math.sqrt(variance + one_pair**2)
        if drawn < _BEYOND_REPAIR * seen:
            lanes, uneven = drawn, uneven or sure
        elif sure:
            return Reliability("in step")
    unsure = max(abs(seen - lanes) * uneven, own * lanes)
    return Reliability(
        "uneven" if uneven else "",
        lanes / seen if seen else 1.0,
        variance,
        one_pair,
        math.hypot(error * lanes, hidden, _UNEVEN_ERROR * unsure),
    )


def _steadied(totals: Totals, reach: float) -> tuple[Floats, Floats]:
    """Return the overlap on lanes and its sketch for each length, less the luck of the phases.

    The whole of a straight leg shows how many tows ran beside it, and so whether more or fewer
    than their share had a ping near its ends. That is a control variate. The luck within
    trips counts `reach` times.
    """
    luck, sketches = totals.spacing[:, 1:3] @ [reach, 1], totals.spacing_sketches.sum(axis=1)
    spread = np.maximum(np.sum(sketches**2, axis=1), totals.spacing[:, 3:].sum(axis=1))
    slope = np.maximum(ratio(np.sum(totals.sketches[:-1] * sketches, axis=1), spread, 0.0), 0)
    lanes = totals.lanes - totals.background - slope * luck
    return lanes, totals.sketches[:-1] - slope[:, None] * sketches


def _shortened(lanes: Floats, sketches: Floats, loss: float) -> tuple[float, Floats, float]:
    """Move from the longest stubs' figure towards that of no length, as far as noise allows.

    Return it with its sketch, and the standard deviation of the loss that the noise hides.
    """
    change, sketch = lanes[1] - lanes[0], sketches[1] - sketches[0]
    noise = sketch @ sketch
    evident = max(change**2 - 3 * noise, 0)
    likely = (loss * lanes[0]) ** 2 + evident
    if not likely + noise:
        return lanes[0], sketches[0], 0.0
    believed = likely / (likely + noise)
    # A larger change is also believed more, which adds to its effect.
    slope = believed + 2 * change**2 * noise / (likely + noise) ** 2 * (evident > 0)
    # The loss grows about in step with the length.
    reach = STUB_M[0] / (STUB_M[0] - STUB_M[1])
    hidden = reach * (1 - believed) * np.sqrt(max(likely, change**2 - noise))
    return (
        lanes[0] + reach * believed * change,
        sketches[0] + reach * min(slope, 1) * sketch,
        hidden,
    )


def _crowding(totals: Totals) -> list[float]:
    """Return how many times too many tows the stubs see on a lane; 1 unless that is sure.

    The first factor is due to pings of about the same time, and the second to the rest.
    """
    on_lane, extras, by_chance = totals.spacing[0, 0], totals.spacing[0, 1:3], totals.spacing[0, 3:]
    # Each pair of tows is seen from both sides.
    variances = np.maximum(np.sum(totals.spacing_sketches[0] ** 2, axis=1), 3 * by_chance)
    sure = extras**2 > _SURE**2 * variances
    factors = np.where(sure, ratio(on_lane, np.maximum(on_lane - extras, 0), np.inf), 1)
    return [1.0 if 1 / _EVEN < factor < _EVEN else factor for factor in factors]


def _peaked(totals: Totals, guessed: float) -> bool:
    """Whether pings meet on the same spots, which needs no straight legs to be seen."""
    on_lane, rise, sketch = totals.peak[0], totals.peak[1], totals.peak[2:]
    # Each pair of tows is seen from both sides.
    sure = rise > _SURE * np.sqrt(2 * np.sum(sketch**2))
    return sure and rise > np.interp(guessed, [0, 1], _PEAKED) * on_lane
