"""The correction of β, from the pairs of stubs, for the lanes that lines between pings miss.

A cell's own pairs give an unbiased but noisy β. Two steadier maps are fitted to it over a moving
window: how busy the lanes through the cell are, and the β of its lines. What they leave is then
added back, by ground and by cell, as far as it stands out from the noise. The twins of the sums
(see `pairs`) show how much of any agreement or difference is luck.

With n the passes over a point, μβ = mean(n·(n − 1)) − μ² is a sum over pairs of tows. Pairs of
lines that are taken as true are counted on pixels. Every pair that has a sparse ping in it is
estimated from stubs, and so is its share of μ². For several years, the pairs between the years
are estimated likewise and added to the years' own.

Tables here have `CELL_KEYS` as their index.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from geotrawl.core.arithmetic import Floats, Ints, ratio
from geotrawl.coverage.counting import CELL_KEYS
from geotrawl.coverage.distribution import untrawled_share
from geotrawl.grid.geodesy import metres_per_degree
from geotrawl.grid.lattice import Grid
from geotrawl.gridding.sparse_pings.evidence import Layer, Totals
from geotrawl.gridding.sparse_pings.reliability import Reliability, pair_reliability

_WINDOW_KM, _LEAST_WINDOW_CELLS = 100, 3
_GROUNDS_KM = (25, 5, 0)
_CAUTION = 2.0
"""Noise is taken as this many times the twins', which miss the luck of where single pings fall."""
_LINES_SLOPE, _LINES_SLOPE_SD = 0.3, 0.3
"""The share of the lines' pattern that is kept if the pairs say nothing, and how unsure that is."""
_RESCALING = (0.5, 2.0)


@dataclass(frozen=True, eq=False)
class Predictors:
    """What is known of the β of each cell's sparse effort. A *twin* is a value's noise alone."""

    paired: Floats
    """The β of the cell's own pairs, which is unbiased but noisy."""
    paired_twin: Floats
    busy: Floats
    """How busy the lanes through the cell are, from pings in it and around it."""
    busy_twin: Floats
    lines: Floats
    """The β of the lines between its sparse pings."""
    lowest: Floats
    """The β if no tow overlapped another."""
    pinged: Floats
    """The area that the cell's pings stand for."""
    swept: Floats
    """The area that its sparse effort sweeps."""


def fit_pattern(predictors: Predictors, grid: Grid, cell: Ints) -> Floats:
    """Return each cell's β, whose mean by swept area is that of all the pairs."""
    cell_km = grid.cell_size[1] * float(metres_per_degree(0)[1]) / 1000
    window = _sums_around(grid, cell, max(round(_WINDOW_KM / cell_km), _LEAST_WINDOW_CELLS))
    mean = _means(window, predictors.pinged)
    of_busy, of_lines = _slopes(predictors, window)
    beta = of_busy * predictors.busy + of_lines * predictors.lines
    beta += mean(predictors.paired - beta)
    luck = predictors.paired_twin - of_busy * predictors.busy_twin
    luck -= mean(luck)
    for spacing in sorted({max(round(km / cell_km), 1) for km in _GROUNDS_KM}, reverse=True):
        nearby = _means(_sums_around(grid, cell, spacing), predictors.pinged)
        left, by_luck = nearby(predictors.paired - beta), nearby(luck)
        believed = np.maximum(1 - _CAUTION * ratio(mean(by_luck**2), mean(left**2), 1.0), 0)
        beta += believed * left
        luck -= believed * by_luck
    beta = np.maximum(beta, predictors.lowest)
    clumped = np.maximum(beta, 0)
    short = (np.average(predictors.paired, weights=predictors.pinged) - beta) @ predictors.swept
    return beta + clumped * (
        np.clip(1 + ratio(short, clumped @ predictors.swept, 0.0), *_RESCALING) - 1
    )


def _slopes(predictors: Predictors, window: Callable[[Floats], Floats]) -> tuple[Floats, Floats]:
    """Regress the paired β on `busy` and `lines`, less the luck that it shares with `busy`."""
    mean = _means(window, predictors.pinged)

    def covariance(one: Floats, other: Floats) -> Floats:
        return mean(one * other) - mean(one) * mean(other)

    busy, lines, paired = predictors.busy, predictors.lines, predictors.paired
    noise = ratio(
        window((predictors.pinged * predictors.paired_twin) ** 2),
        window(predictors.pinged) ** 2,
        0.0,
    )
    # The small terms keep a window with one cell, or with no pairs, from resting on rounding.
    prior = noise / _LINES_SLOPE_SD**2 + 1e-6
    busy_busy, busy_lines = covariance(busy, busy) + 1e-6, covariance(busy, lines)
    lines_lines = covariance(lines, lines) + prior
    on_busy = covariance(busy, paired) - _CAUTION * covariance(
        predictors.busy_twin, predictors.paired_twin
    )
    on_lines = covariance(lines, paired) + prior * _LINES_SLOPE
    whole = busy_busy * lines_lines - busy_lines**2
    of_lines = np.clip(ratio(on_lines * busy_busy - on_busy * busy_lines, whole, 0.0), 0, 1)
    of_busy = np.maximum((on_busy - of_lines * busy_lines) / busy_busy, 0)
    return of_busy, np.clip((on_lines - of_busy * busy_lines) / lines_lines, 0, 1)


def _means(sums: Callable[[Floats], Floats], weights: Floats) -> Callable[[Floats], Floats]:
    whole = sums(weights)
    return lambda values: ratio(sums(values * weights), whole, 0.0)


def _sums_around(grid: Grid, cell: Ints, spacing: int) -> Callable[[Floats], Floats]:
    """Return what sums values around each cell, at a cost that follows the number of cells.

    Each cell is shared among the four nodes around it, and then takes its share of theirs. The
    nodes lie `spacing` cells apart, so the weights fall smoothly to zero within twice that. They
    are fixed on the globe, so the region's bounds move none.
    """
    from scipy.sparse import csr_array

    row, column = np.divmod(cell, grid.columns)
    y, north = np.divmod(grid.first_row + grid.rows - 1 - row, spacing)
    x, east = np.divmod(grid.first_column + column, spacing)
    north, east, stride = north / spacing, east / spacing, np.ptp(x) + 2
    nodes = (y * stride + x)[:, None] + [0, 1, stride, stride + 1]
    nodes = np.unique(nodes.ravel(), return_inverse=True)[1]
    weights = np.column_stack([a * b for a in (1 - north, north) for b in (1 - east, east)])
    shares = csr_array((weights.ravel(), nodes, 4 * np.arange(len(cell) + 1)))
    by_node = shares.T
    return lambda values: shares @ (by_node @ values)


_OVERSHOOT = 1.5
_OF_PAIRS = ["excess", "true_excess", "at_random", "sparse_pairs"]


def gather(
    lines: pd.DataFrame, true: pd.DataFrame, pings: Sequence[pd.DataFrame], sea_km2: Floats
) -> pd.DataFrame:
    """Join the `mean` and `beta` of all lines, and of the true ones, with the pings' sums."""
    counts = (
        pd.DataFrame({f"{kind}mean": each["mean"], f"{kind}excess": each["mean"] * each["beta"]})
        for kind, each in (("", lines), ("true_", true))
    )
    rows = [each.reset_index() for each in counts]
    table = pd.concat([*rows, *pings]).groupby(CELL_KEYS).sum()
    table["sea_km2"] = sea_km2.ravel()[table.index.get_level_values("cell")]
    table = table[(table["sea_km2"] > 0) & (table["mean"] + table["pinged"] > 0)]
    pinged, known = table["pinged"] / table["sea_km2"], table["true_mean"]
    drawn = table["mean"] - known
    # A lone ping draws no line.
    weight = known + drawn.where(drawn > 1e-9 * known, pinged)
    return table.assign(
        weight=weight,
        at_random=pinged * (pinged + 2 * known) - table["own"] / table["sea_km2"] ** 2,
        sparse_pairs=weight**2 - known**2,
    )


def reliability_by_layer(
    cells: pd.DataFrame, totals: Mapping[Layer, Totals]
) -> dict[Layer, Reliability]:
    """Test each layer's pairs against the overlap that its lines show."""
    of_lines = (cells["excess"] - cells["true_excess"] + cells["at_random"]) * cells["sea_km2"]
    drawn = 1e6 * (of_lines - cells["around"]).groupby(["period", "gear"]).sum()
    return {layer: pair_reliability(each, drawn.get(layer, 0.0)) for layer, each in totals.items()}


def shifts(
    cells: pd.DataFrame, reliabilities: Mapping[Layer, Reliability], grid: Grid
) -> pd.DataFrame:
    """Return the `shift` in each cell's counted β, and `beta_paired`, that of its sparse pings.

    Both are NaN where it is not corrected.
    """
    result = np.full((len(cells), 2), np.nan)
    for layer, rows in cells.groupby(["period", "gear"]).indices.items():
        if layer in reliabilities and not reliabilities[layer].falls_back:
            result[rows] = _shift(cells.iloc[rows], reliabilities[layer].gain, grid)
    return pd.DataFrame(result, cells.index, ["shift", "beta_paired"])


def shifts_of_periods(
    cells: pd.DataFrame,
    yearly: pd.DataFrame,
    length: int,
    totals: Mapping[Layer, Totals],
    grid: Grid,
) -> pd.Series:
    """Return what β gains in periods of several years, given each year's cells and `shift`."""
    year, gear, cell = (yearly.index.get_level_values(n) for n in range(3))
    yearly = yearly.assign(gained=yearly["weight"] * yearly["shift"])
    summed = yearly.groupby([year // length, gear, cell])[[*_OF_PAIRS, "weight", "gained"]]
    own = summed.sum(min_count=1).reindex(cells.index)
    between = cells.assign(**(cells[_OF_PAIRS] - own[_OF_PAIRS].fillna(0)))
    added = shifts(between, reliability_by_layer(between, totals), grid)["shift"]
    return (own["gained"] / own["weight"]).add(added, fill_value=0)


def corrected(lines: pd.DataFrame, shift: pd.Series) -> pd.DataFrame:
    """Apply the shifts to counted `mean`, `beta` and `untrawled`, and keep `beta_lines`.

    β goes no lower than the −μ, or −1, of tows that never overlap. The counted share that was
    touched changes by the same factor as the negative binomial's. So it keeps what the count
    knows of the distribution's shape, and moves little if β does.
    """
    mean, drawn, untrawled = (lines[n].to_numpy(copy=True) for n in ("mean", "beta", "untrawled"))
    gained = shift.reindex(lines.index).fillna(0).to_numpy()
    beta = np.maximum(drawn + gained, np.minimum(drawn, -np.minimum(mean, 1)))
    moved = beta != drawn
    before, after = (
        1 - untrawled_share(mean[moved], np.maximum(each[moved], -1)) for each in (drawn, beta)
    )
    touched = (1 - untrawled[moved]) * ratio(after, before, 1.0)
    untrawled[moved] = 1 - np.minimum(touched, np.minimum(mean[moved], 1))
    return lines.assign(beta=beta, untrawled=untrawled, beta_lines=drawn)


def _shift(cells: pd.DataFrame, gain: float, grid: Grid) -> Floats:
    of = {name: cells[name].to_numpy() for name in cells}
    sea, weight, pinged = of["sea_km2"], of["weight"], of["pinged"]
    sparse, included = weight - of["true_mean"], of["sparse_pairs"] > 1e-6 * weight**2
    if not pinged[included].any():
        return np.full((len(cells), 2), np.nan)
    # Pings are carried past the end of a lane too, into cells with far less effort of their own.
    own_share = np.minimum(
        ratio(_OVERSHOOT * np.maximum(pinged, sparse * sea), of["carried"], 0), 1
    )
    predictors = Predictors(
        paired=ratio(gain * of["lanes"] + of["around"] - of["at_random"] * sea, pinged, 0.0),
        paired_twin=ratio(gain * of["twin"], pinged, 0.0),
        busy=own_share * ratio(of["near"], of["carried"], 0.0),
        busy_twin=own_share * ratio(of["near_twin"], of["carried"], 0.0),
        lines=ratio(of["excess"] - of["true_excess"], sparse * included, 0.0),
        lowest=-ratio(of["sparse_pairs"], sparse * included, 0.0),
        pinged=pinged * included,
        swept=sparse * sea * included,
    )
    beta = fit_pattern(predictors, grid, cells.index.get_level_values("cell").to_numpy())
    beta[~included] = np.nan
    return np.column_stack([(beta - predictors.lines) * sparse / weight, beta])
