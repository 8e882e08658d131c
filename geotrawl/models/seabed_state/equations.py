"""Relative benthic state over a community's longevities, as in ICES's FBIT assessment.

A cell's unfished biomass is spread over longevity L (years) by a `slope` a and an `intercept` b
(Rijnsdorp et al. 2018). Animals of longevity L recover at the rate H/L (Hiddink et al. 2019), and
trawling removes them at the yearly rate Fd = Σ d·SAR, which leaves max(0, 1 − Fd·L/H) of them in
the end (Pitcher et al. 2017). The *load* is Fd/H, per year. NaN is an unknown value.
"""

from collections.abc import Callable, Iterator, Sequence
from functools import cached_property
from typing import Literal, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

from geotrawl.core.arithmetic import Floats, ratio
from geotrawl.core.labels import labelled
from geotrawl.models.patches import Spread
from geotrawl.models.regrowth import History, Pressure

Integration: TypeAlias = Literal["ices", "normalised"]

RECOVERY_CONSTANT = 5.31
"""H: the recovery rate × longevity (Hiddink et al. 2019)."""
SENSITIVE_SHARE = 0.1
"""The longest-lived part of the unfished biomass, which counts as sensitive."""

_CLASSES = 400
_ICES_STEP_YR = 0.5
_ICES_YEARS = _ICES_STEP_YR * np.arange(1, _CLASSES + 1)
_LOG_YEARS, _LOG_STEP = np.linspace(np.log(0.02), np.log(2000), _CLASSES, retstep=True)
_CLASSES_IN_PATCHES = 80
_CELLS_AT_ONCE = 128
_TINY = 1e-300


@labelled()
def cumulative_biomass(longevity_yr: ArrayLike, slope: ArrayLike, intercept: ArrayLike) -> Floats:
    """Return the share of the unfished biomass that lives up to an age (Rijnsdorp et al. 2018).

    ::

        C(L) = u / (1 + u)        u = exp(a·ln L + b)

    Parameters
    ----------
    longevity_yr : array_like
        L, in years.
    slope : array_like
        a, the slope of the longevity curve, for longevities in years.
    intercept : array_like
        b, the intercept of the longevity curve.

    Returns
    -------
    ndarray
        C, as a share.

    Examples
    --------
    >>> from geotrawl.models import seabed_state
    >>> seabed_state.cumulative_biomass([1, 5, 10], slope=3, intercept=-5).round(2)
    array([0.01, 0.46, 0.87])
    """
    return (1 + np.tanh((np.asarray(slope) * np.log(longevity_yr) + intercept) / 2)) / 2


@labelled()
def median_longevity(slope: ArrayLike, intercept: ArrayLike) -> Floats:
    """Return the longevity that half of the unfished biomass exceeds.

    It is where `cumulative_biomass` is ½::

        L = exp(−b/a)

    Parameters
    ----------
    slope : array_like
        a, the slope of the longevity curve, for longevities in years.
    intercept : array_like
        b, the intercept of the longevity curve.

    Returns
    -------
    ndarray
        L, in years.

    Examples
    --------
    >>> from geotrawl.models import seabed_state
    >>> seabed_state.median_longevity(slope=3, intercept=[-5, -6]).round(1)
    array([5.3, 7.4])
    """
    return np.exp(-np.asarray(intercept, dtype=float) / slope)


class Communities:
    """The unfished biomass of some cells, in 400 classes of longevity.

    "ices" takes the density K(L) = a·u/(L·(1 + u)²) at 0.5, 1, … 200 years, whose sum is not
    quite 1. "normalised" takes the exact biomass between the edges of classes that widen with
    longevity, the first and last being open-ended.
    """

    def __init__(self, slope: Floats, intercept: Floats, integration: Integration) -> None:
        self.slope, self.intercept = slope[:, None], intercept[:, None]
        self.ices = integration == "ices"
        self.years = _ICES_YEARS if self.ices else np.exp(_LOG_YEARS)
        # The cells of a habitat often share one curve, which is then worked out once.
        pairs = np.stack([slope, intercept], 1, dtype=float).view(complex).ravel()
        _, self._first, self._curve = np.unique(pairs, True, True, equal_nan=False)

    @property
    def shares(self) -> Floats:
        """(2, cell, class): each class's share of all biomass, and of the sensitive biomass."""
        return self._shares[:, self._curve]

    @cached_property
    def _shares(self) -> Floats:
        """As `shares`, by distinct curve."""
        slope, intercept = self.slope[self._first], self.intercept[self._first]
        if not self.ices:
            edges = np.exp(_LOG_YEARS[:-1] + _LOG_STEP / 2)
            below = cumulative_biomass(edges, slope, intercept)
            sensitive_below = np.maximum(1 - (1 - below) / SENSITIVE_SHARE, 0)
            return np.diff([below, sensitive_below], prepend=0, append=1)
        # The density is the same for u and 1/u, and the lesser of them cannot overflow.
        odds = np.exp(-np.abs(slope * np.log(self.years) + intercept))
        whole = _ICES_STEP_YR * slope * odds / (self.years * (1 + odds) ** 2)
        running = whole.cumsum(axis=1)
        first = np.abs(running - (1 - SENSITIVE_SHARE) * running[:, -1:]).argmin(axis=1)
        tail = whole * (np.arange(_CLASSES) >= first[:, None])
        return np.stack([whole, tail / np.maximum(tail.sum(axis=1, keepdims=True), _TINY)])

    @cached_property
    def _running(self) -> Floats:
        """Σ share, and Σ share·L, over each curve's first 0, 1, … 400 classes."""
        running = np.zeros((2, 2, len(self._first), _CLASSES + 1))
        np.cumsum(self._shares, axis=-1, out=running[:, 0, :, 1:])
        np.cumsum(self._shares * self.years, axis=-1, out=running[:, 1, :, 1:])
        return running

    def _classes_within(self, rate: Floats) -> NDArray[np.intp]:
        """Return the place in `_running` that sums ICES's classes with L ≤ 1/rate."""
        count = 1 / _ICES_STEP_YR / np.fmax(rate, _TINY)
        places = np.clip(count, 0, _CLASSES, out=count).astype(np.intp)
        places += (_CLASSES + 1) * self._curve[:, None]
        return places

    def settled(
        self,
        load: Floats,
        spread: Spread | None = None,
        levels: Sequence[float] = (),
        with_shares: Sequence[bool] = (True, True),
    ) -> Floats:
        """Return the whole and the sensitive equilibrium under loads of (year, cell, draw).

        The result has `patch_kernels`' axes. Σ share·max(0, 1 − load·L) is linear in the load over
        the classes that survive, so two running sums give it exactly, however many those are.
        """
        from geotrawl.models.patch_kernels import settle_classes

        years, cells, draws = load.shape
        classes = (_ICES_STEP_YR, np.nan) if self.ices else (_LOG_STEP, _LOG_YEARS[0])
        spread = spread or Spread.even(cells, years, draws)
        own = np.ascontiguousarray(load), self._running, self._curve, classes
        return spread.respond(settle_classes, with_shares, levels, *own)

    def through_time(
        self,
        pressure: Pressure,
        recovery_constant: float,
        start: ArrayLike = 1.0,
        first_span_yr: float = 1.0,
        recolonisation: ArrayLike = 0.0,
        levels: Sequence[float] = (),
    ) -> Floats:
        """Return the two states at each year's end, as (1 + level, 2, year, cell).

        Each class follows `regrowth.History`, with r = H/L. Where there are lasting patches, only
        some classes are run, and the others lie between them.
        """
        run = np.arange(_CLASSES)
        if pressure.patches.uneven.any():
            knots = np.geomspace(self.years[0], self.years[-1], _CLASSES_IN_PATCHES)
            run = np.unique(np.searchsorted(self.years, knots).clip(max=_CLASSES - 1))
        shares = self._shares
        if len(run) < _CLASSES:
            between = [np.interp(self.years, self.years[run], unit) for unit in np.eye(len(run))]
            shares = shares @ np.transpose(between)
        shares = shares[:, self._curve]
        first, influx = (np.asarray(each)[..., None] for each in (start, recolonisation))
        history = History(recovery_constant / self.years[run], first, influx, first_span_yr, shares)
        removal, hazard = pressure.removal[:, None], pressure.hazard[:, None]
        return history.follow(removal, hazard, pressure.patches, levels)

    def between_passes(self, sar: Floats) -> Floats:
        """Return the L1 state for swept-area ratios of (..., cell, n)."""
        if self.ices:
            # A ratio of 0.5 lies on a step, and must not be pushed over it by rounding.
            places = self._classes_within(sar * (1 - 1e-12))
            from_one_year = self._running[0, 0].take(places) - self._shares[0, self._curve, :1]
            state = np.where(sar * (1 - 1e-12) > 1, 0.0, from_one_year)
        else:
            state = cumulative_biomass(ratio(1.0, sar, 1.0), self.slope, self.intercept)
        return np.where(sar == 0, 1.0, np.where(np.isnan(sar), np.nan, state))


def in_blocks(cells: NDArray[np.intp]) -> Iterator[NDArray[np.intp]]:
    """Yield a few cells at a time, so that their classes stay in the processor's cache."""
    for start in range(0, len(cells), _CELLS_AT_ONCE):
        yield cells[start : start + _CELLS_AT_ONCE]


def _for_each(
    state: Callable[[Communities, Floats], Floats],
    pressure: ArrayLike,
    slope: ArrayLike,
    intercept: ArrayLike,
    integration: Integration,
) -> Floats:
    arrays = np.broadcast_arrays(*(np.asarray(a, float) for a in (pressure, slope, intercept)))
    rate, a, b = (array.ravel() for array in arrays)
    if np.any(rate < 0) or np.any(a <= 0):
        raise ValueError("trawling cannot be negative, and the slope must be above 0")
    if integration not in ("ices", "normalised"):
        raise ValueError(f"integration is 'ices' or 'normalised', not {integration!r}")
    result = np.ones(rate.shape)
    for some in in_blocks(np.flatnonzero(rate)):
        result[some] = state(Communities(a[some], b[some], integration), rate[some, None])[:, 0]
    return result.reshape(arrays[0].shape)


@labelled()
def relative_benthic_state(
    depletion_rate: ArrayLike,
    slope: ArrayLike,
    intercept: ArrayLike,
    recovery_constant: ArrayLike = RECOVERY_CONSTANT,
    integration: Integration = "ices",
) -> Floats:
    """Return the long-run biomass of the whole community (Pitcher et al. 2017), as FBIT does.

    With K(L) the density of `cumulative_biomass` over longevity::

        RBS = ∫ K(L)·max(0, 1 − Fd·L/H) dL

    Parameters
    ----------
    depletion_rate : array_like
        Fd, per year: the sum over the gears of the depletion d times the swept-area ratio.
    slope : array_like
        a, the slope of the longevity curve, for longevities in years.
    intercept : array_like
        b, the intercept of the longevity curve.
    recovery_constant : array_like
        H, the recovery rate per year times the longevity in years (Hiddink et al. 2019).
    integration : {"ices", "normalised"}
        ICES's sum over 0.5, 1, … 200 years, which is not quite 1, or one that holds all the
        biomass.

    Returns
    -------
    ndarray
        RBS, as a share of the unfished biomass. It is exactly 1 where Fd is 0.

    Examples
    --------
    >>> from geotrawl.models import seabed_state
    >>> seabed_state.relative_benthic_state([0, 0.1, 0.5], slope=3, intercept=-5).round(2)
    array([1.  , 0.88, 0.46])
    """
    load = np.divide(depletion_rate, recovery_constant)
    return _for_each(
        lambda cells, x: cells.settled(x[None])[0, 0, 0], load, slope, intercept, integration
    )


@labelled()
def sensitive_state(
    depletion_rate: ArrayLike,
    slope: ArrayLike,
    intercept: ArrayLike,
    recovery_constant: ArrayLike = RECOVERY_CONSTANT,
    integration: Integration = "ices",
) -> Floats:
    """Return the `relative_benthic_state` of the longest-lived tenth of the unfished biomass.

    Parameters
    ----------
    depletion_rate : array_like
        Fd, per year: the sum over the gears of the depletion d times the swept-area ratio.
    slope : array_like
        a, the slope of the longevity curve, for longevities in years.
    intercept : array_like
        b, the intercept of the longevity curve.
    recovery_constant : array_like
        H, the recovery rate per year times the longevity in years (Hiddink et al. 2019).
    integration : {"ices", "normalised"}
        ICES's sum over 0.5, 1, … 200 years, which is not quite 1, or one that holds all the
        biomass.

    Returns
    -------
    ndarray
        The share of that tenth which is left in the long run.

    Examples
    --------
    >>> from geotrawl.models import seabed_state
    >>> seabed_state.sensitive_state([0, 0.1, 0.5], slope=3, intercept=-5).round(2)
    array([1.  , 0.69, 0.  ])
    """
    load = np.divide(depletion_rate, recovery_constant)
    return _for_each(
        lambda cells, x: cells.settled(x[None])[0, 1, 0], load, slope, intercept, integration
    )


@labelled()
def l1_state(
    sar: ArrayLike, slope: ArrayLike, intercept: ArrayLike, integration: Integration = "ices"
) -> Floats:
    """Return the share of the biomass that lives out its life between two passes.

    This is the L1 method of Rijnsdorp et al. (2020). With C from `cumulative_biomass`::

        L1 = C(1 / SAR)

    ICES's sum starts at one year, so it is 0 wherever the swept-area ratio is above 1.

    Parameters
    ----------
    sar : array_like
        The swept-area ratio, per year.
    slope : array_like
        a, the slope of the longevity curve, for longevities in years.
    intercept : array_like
        b, the intercept of the longevity curve.
    integration : {"ices", "normalised"}
        ICES's sum over 0.5, 1, … 200 years, which is not quite 1, or one that holds all the
        biomass.

    Returns
    -------
    ndarray
        The state, as a share of the unfished biomass.

    Examples
    --------
    >>> from geotrawl.models import seabed_state
    >>> seabed_state.l1_state([0, 0.1, 0.5], slope=3, intercept=-5).round(2)
    array([1.  , 0.88, 0.07])
    """
    return _for_each(Communities.between_passes, sar, slope, intercept, integration)
