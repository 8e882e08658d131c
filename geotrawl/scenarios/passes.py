"""How β and the untrawled share follow a change of effort that no track records."""

from collections.abc import Mapping

import numpy as np

from geotrawl.core.arithmetic import Floats, ratio
from geotrawl.coverage.distribution import untrawled_share
from geotrawl.cube.schema import ALL, BETWEEN, OF_CELL, PASSES, TYPICAL
from geotrawl.cube.typical import untrawled_power
from geotrawl.grid.parts import Parts


def rescaled_untrawled(
    untrawled: Floats, old_sar: Floats, sar: Floats, beta: Floats, lasting: Floats | float = 0.0
) -> Floats:
    """Return the untrawled share after the effort is multiplied by k at the same β.

    At a fixed β ≥ 0, ln P(0) is proportional to μ, so a counted share u becomes u^k. For regular
    patterns, and shares of 0 or 1, which say nothing of that slope, P(0) follows from μ and β.
    The share of β that is known to be `lasting` keeps its μ/β, and so grows with the effort.
    """
    telling = (untrawled > 0) & (untrawled < 1) & (old_sar > 0) & (beta >= 0)
    growth = ratio(sar, old_sar, 1.0)
    grown = beta * (1 + lasting * (growth - 1))
    raised = np.maximum(untrawled ** (growth * untrawled_power(beta, grown)), 1 - sar)
    raised[~telling] = untrawled_share(sar[~telling], grown[~telling])
    return raised


def weighted_mean(values: Floats, sar: Floats, axis: int) -> Floats:
    """Return the mean by swept area of the known values, or NaN where nothing was swept."""
    weight = np.where(np.isnan(values), 0.0, sar)
    return ratio((np.nan_to_num(values) * weight).sum(axis), weight.sum(axis), np.nan)


def _shared_ground(sar: Floats) -> Floats:
    """Return Σ √(μᵢμⱼ) over pairs of gears, with which their covariance grows."""
    root = np.sqrt(sar)
    return (root * (root.sum(axis=-1, keepdims=True) - root)).sum(axis=-1)


def _overlap_kept(old_sar: Floats, sar: Floats) -> Floats:
    """Return the factor on the covariance between gears, if their correlation stays the same."""
    return ratio(_shared_ground(np.where(old_sar > 0, sar, 0.0)), _shared_ground(old_sar), 0.0)


def combined_beta(
    old_all: Floats, old_sar: Floats, kept_sar: Floats, old_beta: Floats, sar: Floats, beta: Floats
) -> Floats:
    """Return the β of all gears together, (Σ μᵢβᵢ + 2 Σ Cov(nᵢ, nⱼ)) ÷ Σ μᵢ. Gears come last.

    The covariance is what the old β of all gears implies. `kept_sar` is the new effort that still
    follows the old pattern.
    """
    covariance = np.nan_to_num(old_all * old_sar.sum(axis=-1) - (old_sar * old_beta).sum(axis=-1))
    top = (sar * beta).sum(axis=-1) + covariance * _overlap_kept(old_sar, kept_sar)
    return np.maximum(ratio(top, sar.sum(axis=-1), np.nan), -1)


def combined_untrawled(
    old_all: Floats, old_sar: Floats, kept_sar: Floats, old_untrawled: Floats, untrawled: Floats
) -> Floats:
    """Return the share that no gear passes over: the gears' product, raised by their overlap."""
    overlap = ratio(old_all, old_untrawled.prod(axis=-1), 1.0)
    with np.errstate(over="ignore"):
        raised = np.minimum(overlap ** _overlap_kept(old_sar, kept_sar), np.finfo(float).max)
    share = np.maximum(untrawled.prod(axis=-1) * raised, 1 - (1 - untrawled).sum(axis=-1))
    return np.minimum(share, untrawled.min(axis=-1))


def passes_after(
    old: Mapping[str, Floats], old_beta: Floats, sar: Floats, beta: Floats
) -> dict[str, Floats]:
    """Return `PASSES` at a new effort and β, from the `old` ones and their `sar`.

    Arrays by gear are (year, gear, place). Where a gear does not fish, both βs are the one that
    it would have.
    """
    old_sar, old_untrawled = old["sar"], old["untrawled"]
    moved, reshaped = sar != old_sar, (beta != old_beta) & (sar > 0)
    untrawled = old_untrawled.copy()
    lasting = sum(np.nan_to_num(old[name][moved]) for name in (TYPICAL, BETWEEN) if name in old)
    untrawled[moved] = rescaled_untrawled(
        old_untrawled[moved], old_sar[moved], sar[moved], beta[moved], lasting
    )
    untrawled[reshaped] = untrawled_share(sar[reshaped], beta[reshaped])
    year, place = np.nonzero((moved | reshaped).any(axis=1))

    def pick(*arrays: Floats) -> list[Floats]:
        return [values[year, :, place] for values in arrays]

    was, now = pick(old_sar, sar)
    # How the gears overlap is known only while each keeps the pattern that was counted.
    kept = now * ~reshaped.any(axis=1)[year, place, None]
    beta_all, untrawled_all = old["beta_all"].copy(), old["untrawled_all"].copy()
    beta_all[year, place] = combined_beta(
        beta_all[year, place], was, kept, *pick(old_beta, sar, beta)
    )
    untrawled_all[year, place] = combined_untrawled(
        untrawled_all[year, place], was, kept, *pick(old_untrawled, untrawled)
    )
    return {
        "beta": np.where(sar > 0, beta, np.nan),
        "untrawled": untrawled,
        "beta_all": beta_all,
        "untrawled_all": untrawled_all,
    }


def passes_of_cells(
    parts: Parts,
    old: Mapping[str, Floats],
    old_beta: Floats,
    new: Mapping[str, Floats],
    beta: Floats,
) -> dict[str, Floats]:
    """Return each whole cell's new `PASSES`, on its parts.

    A cell whose parts all change alike behaves as if no outline divided it. Any other is put
    together from its parts.
    """
    found = {OF_CELL + name: new[name].copy() for name in PASSES}
    if not len(some := np.flatnonzero(parts.share < 1)):
        return found
    parts, old_within, within = parts[some], old_beta[..., some], beta[..., some]
    was, now = old["sar"][..., some], new["sar"][..., some]
    old_sar, sar = parts.pool(was), parts.pool(now)
    counted = {name: old[OF_CELL + name][..., some[parts.starts]] for name in PASSES}
    before = np.where(old_sar > 0, counted["beta"], parts.pool(old_within))
    reshaped = parts.anywhere((within != old_within) & (now > 0))
    after = np.where(reshaped, ratio(parts.pool(now * within), sar, 0.0).clip(-1), before)
    for name in (name for name in (TYPICAL, BETWEEN) if name in old):
        counted[name] = ratio(parts.pool(was * np.nan_to_num(old[name][..., some])), old_sar, 0.0)
    whole = passes_after(counted | {"sar": old_sar}, before, sar, after)

    alike = ratio(was, old_sar[..., parts.cell_place], 1.0) * sar[..., parts.cell_place]
    uneven = parts.anywhere(np.abs(now - alike) > 1e-9 * alike)
    for end, effort, where in (("", now, uneven), (ALL, now.sum(axis=1), uneven.any(axis=1))):
        pooled = {
            "beta" + end: _pooled_beta(parts, effort, new["beta" + end][..., some]),
            "untrawled" + end: parts.pool(new["untrawled" + end][..., some]),
        }
        for name, values in pooled.items():
            of_cells = np.where(where, values, whole[name])
            found[OF_CELL + name][..., some] = of_cells[..., parts.cell_place]
    return found


def _pooled_beta(parts: Parts, sar: Floats, beta: Floats) -> Floats:
    """Return each cell's β: its parts' mean, plus the variance between the parts ÷ the mean.

    With a share f closed and μ in the rest, that is β + fμ.
    """
    mean = parts.pool(sar)
    between = (sar - mean[..., parts.cell_place]) ** 2
    return np.maximum(ratio(parts.pool(sar * np.nan_to_num(beta) + between), mean, np.nan), -1)
