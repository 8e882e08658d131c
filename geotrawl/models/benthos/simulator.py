"""The pixel simulation against which Ellis, Pantus & Pitcher (2014) test their cell equation."""

from typing import Literal

import numpy as np
from numpy.typing import ArrayLike, NDArray

from geotrawl.arithmetic import Floats
from geotrawl.labels import YEAR, Axis, labelled

_PIXEL = Axis(("pixel",), labels=lambda given: {"pixel": range(given["pixels"])})


@labelled({YEAR: "effort"}, gives=[(YEAR, _PIXEL)], single="effort")
def simulate_pixels(
    effort: ArrayLike,
    recovery: float,
    depletion: float,
    beta: float = 0.0,
    *,
    mechanism: Literal["hot-times", "hot-spots"] = "hot-times",
    pixels: int = 1000,
    steps_per_year: int = 10,
    start: float = 1.0,
    seed: int | None = 0,
) -> Floats:
    """Return each pixel's b at the end of each year of `effort`, as (year, pixel).

    In every step, n passes multiply a pixel's biomass by (1 − d)ⁿ (eq 5), and it then recovers
    (eq 7). Under hot times the passes come in Poisson events of log-series size. Under hot spots
    they are Poisson at the pixel's own Gamma rate, and the pixel keeps its rank among the rates.
    Either way, one year's passes are negative binomial with mean E and aggregation β (eq 2).
    """
    yearly = np.array(effort, dtype=float, ndmin=1)
    if mechanism not in ("hot-times", "hot-spots"):
        raise ValueError(f'the mechanism is "hot-times" or "hot-spots", not {mechanism!r}')
    if not (0 <= depletion <= 1 and 0 <= start <= 1):
        raise ValueError("depletion and start are shares, and must lie between 0 and 1")
    if not (beta >= 0 and recovery >= 0 and np.all(yearly >= 0)):
        raise ValueError("β, recovery and effort cannot be negative in a simulation")
    rng = np.random.default_rng(seed)
    lasting = mechanism == "hot-spots" and beta > 0
    rank = rng.uniform(size=pixels)
    growth = np.exp(-recovery / steps_per_year)
    state, biomass = np.full(pixels, float(start)), np.empty((len(yearly), pixels))
    for year, rate in enumerate(yearly):
        own_rates = _gamma_rates(rate, beta, rank) if lasting else None
        for _ in range(steps_per_year):
            if own_rates is None:
                hit, passes = _bursts(rng, rate / steps_per_year, beta, pixels)
                np.multiply.at(state, hit, (1 - depletion) ** passes)
            else:
                state *= (1 - depletion) ** rng.poisson(own_rates / steps_per_year)
            state /= growth + state * (1 - growth)
        biomass[year] = state
    return biomass


def _gamma_rates(mean: float, beta: float, rank: Floats) -> Floats:
    from scipy.special import gammaincinv

    return beta * gammaincinv(mean / beta, rank) if mean > 0 else np.zeros_like(rank)


def _bursts(
    rng: np.random.Generator, coverage: float, beta: float, pixels: int
) -> tuple[NDArray[np.int64], NDArray[np.int64]]:
    """Return the pixel that each event hits, and its number of passes."""
    events = rng.poisson(pixels * coverage * (np.log1p(beta) / beta if beta else 1))
    return rng.integers(pixels, size=events), rng.logseries(beta / (1 + beta), size=events)
