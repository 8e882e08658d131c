"""Estimate the longevity curve from benthic samples, after Rijnsdorp et al. (2018).

The share of a sample's biomass that lives up to L years is regressed on ln L with a logit link.
Covariates shift the intercept, and some may also shift the slope. Shares are not counts, and those
of one sample are not independent, so the fit is a quasi-likelihood one, and its standard errors
are the sandwich estimate with each sample as a cluster.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from geotrawl.core.arithmetic import Floats
from geotrawl.models.regression import Estimate

_MOST_STEPS = 60


@dataclass(frozen=True)
class Term:
    """A numeric covariate, or one level of a categorical one."""

    covariate: str
    level: str | None = None

    def __str__(self) -> str:
        return self.covariate if self.level is None else f"{self.covariate} = {self.level}"

    def values(self, sites: pd.DataFrame) -> Floats:
        column = sites[self.covariate]
        return (column if self.level is None else column == self.level).to_numpy(dtype=float)


@dataclass(frozen=True, eq=False)
class LongevityFit:
    """The intercept and the slope: each a constant, under the key None, plus its terms."""

    intercept: Mapping[Term | None, Estimate]
    slope: Mapping[Term | None, Estimate]
    levels: Mapping[str, Sequence[str]]
    """The levels of each categorical covariate. The constants hold for the first."""

    def predict(self, sites: pd.DataFrame) -> tuple[Floats, Floats]:
        """Return each site's slope and intercept; NaN if a covariate or a level is unknown."""
        slope, intercept = (
            _design(list(part), sites) @ [estimate.value for estimate in part.values()]
            for part in (self.slope, self.intercept)
        )
        known = ~np.isnan(slope + intercept)
        for covariate, levels in self.levels.items():
            known &= sites[covariate].isin(levels).to_numpy()
        return np.where(known, slope, np.nan), np.where(known, intercept, np.nan)


def _design(terms: Sequence[Term | None], sites: pd.DataFrame) -> Floats:
    return np.column_stack([np.ones(len(sites)) if t is None else t.values(sites) for t in terms])


def fit_longevity(
    limits_yr: ArrayLike,
    biomass: ArrayLike,
    covariates: pd.DataFrame | None = None,
    slope_covariates: Sequence[str] = (),
) -> LongevityFit:
    """Fit biomass of (sample, class), where `limits_yr` lie between the classes, as [1, 3, 10].

    `covariates` has a row for each sample, and its text columns are categorical. Every sample
    weighs the same. Raises `ValueError` if the samples cannot determine the curve.
    """
    limits, amounts = np.asarray(limits_yr, dtype=float), np.asarray(biomass, dtype=float)
    if len(limits) < 2 or limits[0] <= 0 or np.any(np.diff(limits) <= 0):
        raise ValueError("a curve needs at least three classes of longevity, with rising limits")
    if amounts.ndim != 2 or amounts.shape[1] != len(limits) + 1:
        raise ValueError("biomass needs a row for each sample, and one class more than the limits")
    if not (np.all(amounts >= 0) and np.all(amounts.sum(axis=1) > 0)):
        raise ValueError("biomass cannot be negative or missing, and each sample must have some")
    sites = pd.DataFrame(index=range(len(amounts))) if covariates is None else covariates
    levels = {
        name: sorted(set(column))
        for name, column in sites.items()
        if not pd.api.types.is_numeric_dtype(column)
    }

    def terms(names: Sequence[str]) -> list[Term | None]:
        each = ([Term(n, x) for x in levels[n][1:]] if n in levels else [Term(n)] for n in names)
        return [None, *(term for some in each for term in some)]

    shifts, tilts = terms(list(sites.columns)), terms(slope_covariates)
    if len(amounts) <= len(shifts) + len(tilts):
        raise ValueError(
            f"{len(amounts)} samples are too few for {len(shifts) + len(tilts)} coefficients"
        )
    by_limit = np.log(limits)[:, None]
    design = np.dstack(
        [
            _design(shifts, sites)[:, None] * np.ones_like(by_limit),
            _design(tilts, sites)[:, None] * by_limit,
        ]
    )
    shares = amounts.cumsum(axis=1)[:, :-1] / amounts.sum(axis=1, keepdims=True)
    estimates = _fractional_logit(design, shares)
    return LongevityFit(
        dict(zip(shifts, estimates, strict=False)),
        dict(zip(tilts, estimates[len(shifts) :], strict=True)),
        levels,
    )


def _fractional_logit(design: Floats, shares: Floats) -> list[Estimate]:
    """Solve Σ x·(share − mean) = 0 by Newton's method, for a design of (sample, limit, term)."""
    from scipy.special import expit

    samples, _, terms = design.shape
    # Covariates come in any unit, and the steps are better conditioned without it.
    scale = np.abs(design).max(axis=(0, 1))
    rows = design.reshape(-1, terms) / np.where(scale > 0, scale, 1)
    if not np.isfinite(rows).all() or np.linalg.matrix_rank(rows) < terms:
        raise ValueError("a covariate is missing, does not vary, or follows from the others")
    coefficients = np.zeros(terms)
    for _ in range(_MOST_STEPS):
        mean = expit(rows @ coefficients)
        inverse = np.linalg.pinv((rows.T * mean * (1 - mean)) @ rows, rcond=0, hermitian=True)
        scores = (rows * (shares.ravel() - mean)[:, None]).reshape(design.shape).sum(axis=1)
        step = inverse @ scores.sum(axis=0)
        coefficients += step
        if np.abs(step).max() < 1e-8 and np.abs(inverse).max() < 1e10:
            variance = ((scores @ inverse) ** 2).sum(axis=0) * samples / (samples - 1)
            pairs = zip(coefficients / scale, np.sqrt(variance) / scale, strict=True)
            return [Estimate(float(value), float(error), samples - 1) for value, error in pairs]
    raise ValueError(
        "the curve has no finite fit, as when a group of samples has all its biomass in one or "
        "two classes"
    )
