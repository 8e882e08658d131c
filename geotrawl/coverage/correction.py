"""The correction of β, from the pairs of stubs, for the lanes that lines between pings miss.

With n the passes over a point, μβ = mean(n·(n − 1)) − μ² is a sum over pairs of tows. Pairs of
lines that are taken as true are counted on pixels. Every pair that has a sparse ping in it is
estimated from stubs, and so is its share of μ². For several years, the pairs between the years
are estimated likewise and added to the years' own.

Tables here have `evidence.KEYS` as their index.
"""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from geotrawl.arithmetic import Floats, ratio
from geotrawl.coverage.distribution import untrawled_share
from geotrawl.coverage.evidence import Layer, Totals
from geotrawl.coverage.pattern import Signs, fit_pattern
from geotrawl.coverage.verdict import Verdict, judge
from geotrawl.grid.lattice import Grid

_OVERSHOOT = 1.5
_OF_PAIRS = ["excess", "true_excess", "at_random", "sparse_pairs"]


def gather(
    lines: pd.DataFrame, true: pd.DataFrame, pings: pd.DataFrame, sea_km2: Floats
) -> pd.DataFrame:
    """Join the `mean` and `beta` of all lines, and of the true ones, with the pings' sums."""
    counts = {
        "mean": lines["mean"],
        "excess": lines["mean"] * lines["beta"],
        "true_mean": true["mean"],
        "true_excess": true["mean"] * true["beta"],
    }
    table = pd.concat([pd.DataFrame(counts), pings], axis=1).fillna(0).sort_index()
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


def verdicts_on(cells: pd.DataFrame, totals: Mapping[Layer, Totals]) -> dict[Layer, Verdict]:
    """Judge each layer's pairs, beside what its lines show."""
    of_lines = (cells["excess"] - cells["true_excess"] + cells["at_random"]) * cells["sea_km2"]
    drawn = 1e6 * (of_lines - cells["around"]).groupby(["period", "gear"]).sum()
    return {layer: judge(each, drawn.get(layer, 0.0)) for layer, each in totals.items()}


def shifts(cells: pd.DataFrame, verdicts: Mapping[Layer, Verdict], grid: Grid) -> pd.DataFrame:
    """Return the `shift` in each cell's counted β, and `beta_paired`, that of its sparse pings.

    Both are NaN where it is not corrected.
    """
    result = np.full((len(cells), 2), np.nan)
    for layer, rows in cells.groupby(["period", "gear"]).indices.items():
        if layer in verdicts and not verdicts[layer].falls_back:
            result[rows] = _shift(cells.iloc[rows], verdicts[layer].gain, grid)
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
    added = shifts(between, verdicts_on(between, totals), grid)["shift"]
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
    sparse, takes_part = weight - of["true_mean"], of["sparse_pairs"] > 1e-6 * weight**2
    if not pinged[takes_part].any():
        return np.full((len(cells), 2), np.nan)
    # Pings are carried past the end of a lane too, into cells with far less effort of their own.
    own_share = np.minimum(
        ratio(_OVERSHOOT * np.maximum(pinged, sparse * sea), of["carried"], 0), 1
    )
    signs = Signs(
        paired=ratio(gain * of["lanes"] + of["around"] - of["at_random"] * sea, pinged, 0.0),
        paired_twin=ratio(gain * of["twin"], pinged, 0.0),
        busy=own_share * ratio(of["near"], of["carried"], 0.0),
        busy_twin=own_share * ratio(of["near_twin"], of["carried"], 0.0),
        lines=ratio(of["excess"] - of["true_excess"], sparse * takes_part, 0.0),
        lowest=-ratio(of["sparse_pairs"], sparse * takes_part, 0.0),
        pinged=pinged * takes_part,
        swept=sparse * sea * takes_part,
    )
    beta = fit_pattern(signs, grid, cells.index.get_level_values("cell").to_numpy())
    beta[~takes_part] = np.nan
    return np.column_stack([(beta - signs.lines) * sparse / weight, beta])
