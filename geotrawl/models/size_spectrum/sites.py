"""Which environmental variables explain the size spectra of a set of sites.

This is the analysis in Duplisea et al. (2002), with BIOENV after Clarke & Ainsworth (1993).
Dissimilarities are condensed, one for each pair of sites, as `scipy.spatial.distance` has them.
"""

from collections.abc import Mapping
from itertools import combinations
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from geotrawl.core.arithmetic import Floats, ratio
from geotrawl.core.labels import Axis, labelled

_RANDOM_STARTS = 19
_MOST_MOVES = 300


def _pairs(given: Mapping[str, Any]) -> dict[str, Any]:
    sites = given["amounts"][given["amounts"].dims[-2]].values
    one, other = sites[np.array(np.triu_indices(len(sites), 1))]
    return {"pair": range(len(one)), "first_site": one, "second_site": other}


def _sites(given: Mapping[str, Any]) -> dict[str, Any]:
    pairs = given["dissimilarity"]
    if "first_site" not in getattr(pairs, "coords", ()):
        return {"site": range(round((1 + np.sqrt(1 + 8 * pairs.shape[-1])) / 2))}
    pairs = pairs.sortby("pair")
    return {"site": pd.unique(np.append(pairs["first_site"], pairs["second_site"]))}


def _in_site_order(environment: pd.DataFrame, dissimilarity: ArrayLike) -> pd.DataFrame:
    """Put the environment's rows in the sites' order, unless they are merely numbered."""
    if "first_site" not in getattr(dissimilarity, "coords", ()):
        return environment
    sites = _sites({"dissimilarity": dissimilarity})["site"]
    if environment.index.is_unique and set(environment.index) == set(sites):
        return environment.loc[sites]
    if not isinstance(environment.index, pd.RangeIndex):
        raise ValueError("the environment's index must hold each of the sites once")
    return environment


_SITE = Axis(("site", "sites", "station", "sample"), first=True)
_CLASS = Axis(("size_class", "weight_class", "class", "classes", "taxon", "species"))
_PAIR = Axis(("pair",), order="rising", labels=_pairs)
_ORDINATION = (
    Axis(("site",), labels=_sites),
    Axis(("axis",), labels=lambda given: {"axis": [1, 2]}),
)


@labelled({_SITE: "amounts", _CLASS: "amounts"}, gives=[(_PAIR,)], single="amounts")
def bray_curtis(amounts: ArrayLike) -> Floats:
    """Return the Bray–Curtis dissimilarity of each pair of sites.

    For two sites x and y, summed over the classes::

        Σ |x − y| / Σ (x + y)

    Parameters
    ----------
    amounts : array_like
        The biomass or numbers, in any one unit. A DataArray has the dimensions `site` and
        `size_class` (or `taxon`); a plain array has a row for each site.

    Returns
    -------
    ndarray
        A value from 0 to 1 for each pair, in the order of `scipy.spatial.distance.pdist`. A
        DataArray has the dimension `pair`, with `first_site` and `second_site`.

    Examples
    --------
    >>> from geotrawl.models import size_spectrum
    >>> size_spectrum.bray_curtis([[6, 4], [4, 6], [0, 10]]).round(2)
    array([0.2, 0.6, 0.4])
    """
    values = np.asarray(amounts, dtype=float)
    if not np.all(values >= 0):
        raise ValueError("Bray–Curtis needs amounts that are 0 or more")
    one, other = np.triu_indices(len(values), 1)
    totals = values.sum(axis=1)
    return ratio(np.abs(values[one] - values[other]).sum(axis=1), totals[one] + totals[other], 0.0)


@labelled({_PAIR: "dissimilarity"}, gives=[_ORDINATION, ()], single="dissimilarity")
def ordinate(dissimilarity: ArrayLike, seed: int = 0) -> tuple[Floats, float]:
    """Place sites on two axes by non-metric multidimensional scaling.

    The best of a classical and several random starts is turned to its principal axes.

    Parameters
    ----------
    dissimilarity : array_like
        A value for each pair of sites, as `bray_curtis` gives it. The pairs are the dimension
        `pair`, or the only axis of a plain array.
    seed : int
        Of the random starts.

    Returns
    -------
    points : ndarray
        The positions over (site, axis), without a unit.
    stress : float
        Kruskal's stress (formula 1). 0 is a perfect fit.

    Examples
    --------
    >>> from geotrawl.models import size_spectrum
    >>> pairs = size_spectrum.bray_curtis([[6, 4], [4, 6], [0, 10], [9, 2]])
    >>> points, stress = size_spectrum.ordinate(pairs)
    >>> points.shape, round(stress, 2)
    ((4, 2), 0.0)
    """
    from scipy.spatial.distance import squareform

    target = np.asarray(dissimilarity, dtype=float)
    squares = squareform(target) ** 2
    centring = np.eye(len(squares)) - 1 / len(squares)
    sizes, axes = np.linalg.eigh(-centring @ squares @ centring / 2)
    classical = axes[:, -2:] * np.sqrt(np.maximum(sizes[-2:], 0))
    random = np.random.default_rng(seed).normal(size=(_RANDOM_STARTS, *classical.shape))
    fits = (_majorise(target, start) for start in (classical, *random))
    points, stress = min(fits, key=lambda fit: round(fit[1], 5))
    left, spread, _ = np.linalg.svd(points - points.mean(axis=0), full_matrices=False)
    return left * spread * np.where(left[0] > 0, -1, 1), stress


def _majorise(target: Floats, points: Floats) -> tuple[Floats, float]:
    """Lower the stress by Guttman transforms towards distances in the target's rank order."""
    from scipy.optimize import isotonic_regression
    from scipy.spatial.distance import pdist, squareform

    stress, order = np.inf, np.argsort(target, kind="stable")
    # Only pairs of equal dissimilarity change places, by their present distance.
    is_same = np.diff(target[order]) == 0
    places = np.flatnonzero(np.append(is_same, False) | np.append(False, is_same))
    tied = order[places]
    for move in range(_MOST_MOVES + 1):
        distance = pdist(points)
        order[places] = tied[np.lexsort((distance[tied], target[tied]))]
        wanted = np.empty_like(distance)
        wanted[order] = isotonic_regression(distance[order]).x
        before = stress
        stress = float(np.sqrt(ratio(np.sum((distance - wanted) ** 2), distance @ distance, 0.0)))
        if before - stress < 1e-7 or stress == 0 or move == _MOST_MOVES:
            break
        wanted *= np.sqrt(len(wanted) / (wanted @ wanted))
        pull = squareform(ratio(wanted, distance, 0.0))
        points = (np.diag(pull.sum(axis=1)) - pull) @ points / len(points)
    return points, stress


def weighted_rank_correlation(first: ArrayLike, second: ArrayLike) -> float:
    """Return ρw = 1 − 6·Σ[(u − v)²/(u + v)] / (N·(N − 1)), for the ranks u, v of N site pairs."""
    from scipy.stats import rankdata

    # Rounding keeps distances that are equal on paper tied.
    u, v = (rankdata(np.round(ratio(x, np.max(x), 0.0), 12)) for x in (first, second))
    return float(1 - 6 * np.sum((u - v) ** 2 / (u + v)) / (len(u) * (len(u) - 1)))


def bioenv(dissimilarity: ArrayLike, environment: pd.DataFrame) -> pd.DataFrame:
    """Rank every subset of variables by how well it explains the sites' dissimilarities.

    This is BIOENV (Clarke & Ainsworth 1993). With u and v the ranks of the N pairs of sites, by
    dissimilarity and by Euclidean distance in the variables::

        ρw = 1 − 6·Σ[(u − v)² / (u + v)] / (N·(N − 1))

    Parameters
    ----------
    dissimilarity : array_like
        A value for each pair of sites, as `bray_curtis` gives it. The pairs are the dimension
        `pair`, or the only axis of a plain array.
    environment : pandas.DataFrame
        A row for each site and a column for each variable, already transformed. If the pairs name
        their sites, its index is matched to them.

    Returns
    -------
    pandas.DataFrame
        `variables` and `correlation`, best first. Of equals, the smaller subset leads.

    Examples
    --------
    >>> import pandas as pd
    >>> from geotrawl.models import size_spectrum
    >>> pairs = size_spectrum.bray_curtis([[9, 1], [8, 2], [5, 5], [0, 10]])
    >>> sites = pd.DataFrame({"mud": [0.1, 0.2, 0.5, 1.0], "depth": [0.9, 0.1, 0.8, 0.3]})
    >>> size_spectrum.bioenv(pairs, sites)["variables"][0]
    ('mud',)
    """
    return _rank_subsets(dissimilarity, _in_site_order(environment, dissimilarity))


@labelled({_PAIR: "dissimilarity"}, gives=None)
def _rank_subsets(dissimilarity: ArrayLike, environment: pd.DataFrame) -> pd.DataFrame:
    from scipy.spatial.distance import pdist

    squares = {name: pdist(environment[[name]], "sqeuclidean") for name in environment}
    rows = [
        (subset, weighted_rank_correlation(dissimilarity, np.sqrt(sum(squares[n] for n in subset))))
        for size in range(1, len(squares) + 1)
        for subset in combinations(squares, size)
    ]
    rows.sort(key=lambda row: -round(row[1], 12))
    return pd.DataFrame(rows, columns=["variables", "correlation"])
