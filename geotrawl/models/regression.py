"""Least squares with standard errors, for the models' estimators."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from geotrawl.core.arithmetic import Floats


@dataclass(frozen=True)
class Estimate:
    value: float
    standard_error: float
    """NaN where the data leave no degree of freedom."""
    freedom: int
    """The residual degrees of freedom."""

    def interval(self, level: float = 0.95) -> tuple[float, float]:
        """Return the confidence interval from Student's t; NaN without a standard error."""
        from scipy.special import stdtrit

        half = float(stdtrit(self.freedom, (1 + level) / 2)) * self.standard_error
        return self.value - half, self.value + half


def slope_through_origin(x: ArrayLike, y: ArrayLike, other_terms: int = 0) -> Estimate:
    """Fit y = slope·x. `other_terms` counts parameters that were already taken out of the data."""
    x, y = np.atleast_1d(x).astype(float), np.atleast_1d(y).astype(float)
    if not x @ x > 0:
        raise ValueError(
            "a slope needs two samples or more that differ, such as in the tow's number"
        )
    slope, freedom = float(x @ y / (x @ x)), len(x) - 1 - other_terms
    variance = np.sum((y - slope * x) ** 2) / freedom if freedom > 0 else np.nan
    return Estimate(slope, float(np.sqrt(variance / (x @ x))), freedom)


def slope_within_groups(x: ArrayLike, y: ArrayLike, groups: ArrayLike | None = None) -> Estimate:
    """Fit one slope, with an intercept for each group."""
    x, y = np.asarray(x, dtype=float), np.asarray(y, dtype=float)
    _, group, sizes = np.unique(
        np.zeros(len(x)) if groups is None else groups, return_inverse=True, return_counts=True
    )
    x, y = (values - (np.bincount(group, values) / sizes)[group] for values in (x, y))
    return slope_through_origin(np.round(x, 12), y, len(sizes))


def fit_curve(residuals: Callable[[Floats], Floats], guess: ArrayLike) -> list[Estimate]:
    """Minimise the squared residuals, and return each parameter with its linearised error."""
    from scipy.optimize import least_squares

    fit = least_squares(residuals, guess, jac="3-point", xtol=1e-14, ftol=1e-14, gtol=1e-14)
    if np.linalg.matrix_rank(fit.jac, tol=1e-7) < len(fit.x):
        raise ValueError("the samples do not determine the curve; they must cover more of it")
    freedom = len(fit.fun) - len(fit.x)
    variance = fit.fun @ fit.fun / freedom if freedom > 0 else np.nan
    errors = np.sqrt(variance * np.sum(np.linalg.pinv(fit.jac) ** 2, axis=1))
    return [Estimate(float(x), float(e), freedom) for x, e in zip(fit.x, errors, strict=True)]
