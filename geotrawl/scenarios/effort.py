"""One band's effort while measures work on it, and the way from and back to the cube."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from geotrawl.arithmetic import Flags, Floats, ratio
from geotrawl.coverage.distribution import untrawled_share
from geotrawl.cube.bands import Band
from geotrawl.cube.schema import CATCH, unfished_value
from geotrawl.scenarios.passes import (
    combined_beta,
    combined_untrawled,
    rescaled_untrawled,
    weighted_mean,
)
from geotrawl.scenarios.patches import Patches

HOURS, SWEPT, SUBSURFACE, COUNTED = "hours", "swept_km2", "subsurface_km2", "counted_km2"
"""`COUNTED` is the part of the swept area whose β was counted from tracks."""
AREAS = (SWEPT, SUBSURFACE, COUNTED)


@dataclass(frozen=True, eq=False)
class BandEffort:
    """Amounts that add up, and β, as (year, gear, patch)."""

    patches: Patches
    area_km2: Floats
    amounts: Mapping[str, Floats]
    beta: Floats
    """Where a gear does not fish, the β that it would have."""

    def with_amounts(self, amounts: Mapping[str, Floats]) -> "BandEffort":
        return replace(self, amounts={**self.amounts, **amounts})

    def scaled(self, factor: Floats) -> "BandEffort":
        """Multiply the effort. None of an unknown amount is zero, and no track records a rise."""
        amounts = {name: times(values, factor) for name, values in self.amounts.items()}
        return self.with_amounts(amounts | {COUNTED: self.amounts[COUNTED] * np.minimum(factor, 1)})

    def totals(self, where: Flags | bool = True) -> dict[str, Floats]:
        """Return each amount as (year, gear). Unknown hours make a total unknown."""
        return {
            name: (np.nansum if name in CATCH else np.sum)(values, axis=-1, where=where)
            for name, values in self.amounts.items()
        }


Step: TypeAlias = Callable[[BandEffort], BandEffort]


def times(values: Floats, factor: Floats | Flags) -> Floats:
    """Return values × factor, which is zero where either is, even if the other is unknown."""
    return np.where((factor == 0) | (values == 0), 0.0, values * factor)


def add_up(totals: Sequence[Mapping[str, Floats]]) -> dict[str, Floats]:
    """Sum the bands' totals."""
    return {name: np.sum([each[name] for each in totals], axis=0) for name in totals[0]}


@dataclass(frozen=True, eq=False)
class Transform:
    """All that is needed to turn any band of the baseline into a scenario's."""

    patches: Patches
    gears: int
    """The baseline's gears, and after them any that the scenario brings in."""
    default_beta: float | Floats
    """A number, or a map of the region."""
    steps: tuple[Step, ...] = ()

    @property
    def parts(self) -> int:
        return int(self.patches.part.max(initial=0)) + 1

    def then(self, step: Step) -> "Transform":
        return replace(self, steps=(*self.steps, step))

    def efforts(self, band: Band) -> tuple[BandEffort, BandEffort]:
        """Return the band's effort before and after the steps."""
        before = after = self._read(band)
        for step in self.steps:
            after = step(after)
        return before, after

    def _read(self, band: Band) -> BandEffort:
        first = int(band["row"][0]) * band["sea_km2"].shape[1]
        patches = self.patches.of_cells(first, first + band["sea_km2"].size)

        def at(name: str) -> Floats:
            return self._by_gear(band, name)[..., patches.cell - first]

        area = band["sea_km2"].ravel()[patches.cell - first] * patches.share
        swept = at("sar") * area
        amounts = {name: at(name) * patches.share for name in (HOURS, *CATCH) if name in band}
        amounts |= {
            SWEPT: swept,
            SUBSURFACE: at("subsurface_sar") * area,
            COUNTED: times(swept, at("beta_measured")),
        }
        usual = np.ravel(self.default_beta)
        usual = np.nan_to_num(usual[patches.cell] if np.ndim(self.default_beta) else usual)
        return BandEffort(patches, area, amounts, np.where(swept > 0, at("beta"), usual))

    def _by_gear(self, band: Band, name: str) -> Floats:
        """Return a variable as (year, gear, cell), with the new gears as yet unfished."""
        values = band[name].reshape(*band[name].shape[:-2], -1)
        if values.ndim < 3 or values.shape[1] == self.gears:
            return values
        idle = np.where(band["sea_km2"].ravel() > 0, unfished_value(name), np.nan)
        shape = (len(values), self.gears - values.shape[1], len(idle))
        return np.concatenate([values, np.broadcast_to(idle, shape)], axis=1)

    def __call__(self, band: Band) -> dict[str, Floats]:
        """Return the band's new variables. What no measure touched is the baseline's, exactly."""
        before, after = self.efforts(band)
        patches, shape = after.patches, band["sea_km2"].shape
        place = patches.cell - int(band["row"][0]) * shape[1]
        old = {name: self._by_gear(band, name) for name in band if name not in ("row", "sea_km2")}
        within, touched = _passes_within(before, after, old, place)

        new = {}
        sea = place[patches.starts]
        for name, (values, changed) in _cells(before, after, within, touched).items():
            new[name] = old[name].astype(float)
            new[name][..., sea] = np.where(changed, values, old[name][..., sea])
        for name in old.keys() - new.keys():
            new[name] = old[name].astype(float)
            if name.startswith(("vessels", "ping_interval_min")):
                _blank_unfished(name, new, old)
        if self.parts > 1:
            for name, values in {"share": patches.share, **within}.items():
                if not name.startswith("untrawled"):
                    parts = np.zeros((self.parts, *values.shape[:-1], shape[0] * shape[1]))
                    parts[patches.part, ..., place] = np.moveaxis(values, -1, 0)
                    new[f"part_{name}"] = parts
        return {name: values.reshape(*values.shape[:-1], *shape) for name, values in new.items()}


def _differs(old: Floats, new: Floats) -> Flags:
    return (old != new) & ~(np.isnan(old) & np.isnan(new))


def _passes_within(
    before: BandEffort, after: BandEffort, old: Mapping[str, Floats], place: NDArray[np.intp]
) -> tuple[dict[str, Floats], Flags]:
    """Return the pattern of passes within each patch, and where a gear's pattern has changed."""
    old_sar, old_untrawled = old["sar"][..., place], old["untrawled"][..., place]
    moved = after.amounts[SWEPT] != before.amounts[SWEPT]
    sar = np.where(moved, after.amounts[SWEPT] / after.area_km2, old_sar)
    reshaped = (after.beta != before.beta) & (sar > 0)
    untrawled = old_untrawled.copy()
    untrawled[moved] = rescaled_untrawled(
        old_untrawled[moved], old_sar[moved], sar[moved], after.beta[moved]
    )
    untrawled[reshaped] = untrawled_share(sar[reshaped], after.beta[reshaped])

    touched = moved | reshaped
    year, patch = np.nonzero(touched.any(axis=1))

    def pick(*arrays: Floats) -> list[Floats]:
        return [values[year, :, patch] for values in arrays]

    # How the gears overlap is known only while each keeps the pattern that was counted.
    kept = ~reshaped.any(axis=1)[year, patch]
    beta_all, untrawled_all = old["beta_all"][..., place], old["untrawled_all"][..., place]
    was, now = pick(old_sar, sar)
    beta_all[year, patch] = combined_beta(
        beta_all[year, patch], was, now * kept[:, None], *pick(before.beta, sar, after.beta)
    )
    untrawled_all[year, patch] = combined_untrawled(
        untrawled_all[year, patch], was, now * kept[:, None], *pick(old_untrawled, untrawled)
    )
    within = {
        "sar": sar,
        "beta": np.where(sar > 0, after.beta, np.nan),
        "untrawled": untrawled,
        "beta_all": beta_all,
        "untrawled_all": untrawled_all,
    }
    return within, touched


def _cells(
    before: BandEffort, after: BandEffort, within: Mapping[str, Floats], touched: Flags
) -> dict[str, tuple[Floats, Flags]]:
    """Join the patches into cells. Return each variable, and where it has changed."""
    patches, share = after.patches, after.patches.share
    area = patches.by_cell(after.area_km2)

    def anywhere(changed: Flags) -> Flags:
        return np.logical_or.reduceat(changed, patches.starts, axis=-1) if share.size else changed

    total = {name: patches.by_cell(values) for name, values in after.amounts.items()}
    changed = {
        name: anywhere(_differs(before.amounts[name], values))
        for name, values in after.amounts.items()
    }
    cells = {name: (total[name], changed[name]) for name in (HOURS, *CATCH) if name in total}
    cells["sar"] = (total[SWEPT] / area, changed[SWEPT])
    cells["subsurface_sar"] = (total[SUBSURFACE] / area, changed[SUBSURFACE])

    by_gear = anywhere(touched) | changed[COUNTED]
    measured = np.minimum(ratio(total[COUNTED], total[SWEPT], np.nan), 1)
    by_any = np.asarray(by_gear.any(axis=1))
    cells["beta_measured"] = (measured, by_gear)
    cells["beta_measured_all"] = (weighted_mean(measured, total[SWEPT], 1), by_any)
    for suffix, sar, where in [
        ("", within["sar"], by_gear),
        ("_all", within["sar"].sum(axis=1), by_any),
    ]:
        untrawled = np.minimum(patches.by_cell(within["untrawled" + suffix] * share), 1)
        cells["untrawled" + suffix] = (untrawled, where)
        cells["beta" + suffix] = (_pooled_beta(patches, sar, within["beta" + suffix]), where)
    return cells


def _pooled_beta(patches: Patches, sar: Floats, beta: Floats) -> Floats:
    """Return each cell's β: its parts' mean, plus the variance between the parts ÷ the mean.

    With a share f closed and μ in the rest, that is β + fμ.
    """
    if len(patches.starts) == len(patches.cell):
        return beta
    mean = patches.by_cell(sar * patches.share)
    between = (sar - mean[..., patches.cell_place]) ** 2
    pooled = ratio(patches.by_cell((times(sar, beta) + between) * patches.share), mean, np.nan)
    return np.maximum(pooled, -1)


def _blank_unfished(name: str, new: dict[str, Floats], old: Mapping[str, Floats]) -> None:
    """Clear what describes the vessels of a cell that they have left."""
    left = (new["sar"] == 0) & (new[HOURS] == 0)
    fished = (old["sar"] > 0) | (old[HOURS] > 0)
    if new[name].ndim < left.ndim:
        left, fished = np.asarray(left.all(axis=1)), np.asarray(fished.any(axis=1))
    new[name][left & fished] = unfished_value(name)
