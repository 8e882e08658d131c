"""A site's state, now and in the long run, and the way from one to the other."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from geotrawl.analyses.seabed import Seabed
from geotrawl.core.arithmetic import Floats, Ints, ratio
from geotrawl.core.runner import Runner
from geotrawl.cube.case import Case
from geotrawl.cube.restriction import in_bands, restricted
from geotrawl.models.declaration import Drawn
from geotrawl.scenarios.scenario import rescaled

HORIZONS = (12, 40, 150)
"""The years that are followed, in turn, until every site that will recover has done so."""
_DRAWN_PARTS, _ALL_DRAWN_PARTS = 120, 1500
_FOLLOWED_PARTS = 16


def years_to_reach(curves: Floats, share: float, ends: Floats | float = 1.0) -> Floats:
    """Return when some states over (year, ...) first reach a share; NaN if they do not.

    Between two years' ends a state is taken to be logistic towards its end, which is exact for
    even ground.

    >>> float(years_to_reach(1 / (1 + 9 * np.exp(-np.arange(9.0))), 0.5).round(4))  # ln 9
    2.1972
    """
    ceiling = np.maximum(np.fmax(ends, curves.max(axis=0)), share) * (1 + 1e-15)
    odds, target = (np.log(np.maximum(x, 1e-300) / (ceiling - x)) for x in (curves, share))
    year = (odds >= target).argmax(axis=0)
    before, after = (
        np.take_along_axis(odds, x[None], 0)[0] for x in (np.maximum(year - 1, 0), year)
    )
    years = year - ratio(after - target, after - before, 0.0)
    return np.where(after >= target, years, np.nan)


def site_means(values: Floats, weights: Floats) -> Floats:
    """Turn (part, ...) into (site, ...), given weights over (site, part), leaving out NaN."""
    known = ~np.isnan(values)
    return ratio(
        np.tensordot(weights, np.where(known, values, 0), 1),
        np.tensordot(weights, known, 1),
        np.nan,
    )


@dataclass(frozen=True, eq=False)
class Future:
    """The baseline's past on some parts, and then a scenario's effort year after year."""

    seabed: Seabed
    past: Case
    """In memory, up to the last year of data."""
    factor: Floats
    """(gear, part): the scenario's effort ÷ that of the last year."""
    runner: Runner
    stage: str

    def compute(self, lazy: Any) -> Any:
        return self.runner.compute(self.stage, lazy)

    def case(self, years: int) -> Case:
        cube, count = self.past.cube, len(self.past.years)
        longer = cube.isel(year=np.minimum(np.arange(count + years), count - 1))
        longer = longer.assign_coords(year=self.past.years[0] + np.arange(count + years))
        factor = np.ones((count + years, *self.factor.shape))
        factor[count:] = self.factor
        return rescaled(in_bands(replace(self.past, cube=longer, thresholds={})), factor)

    def on(self, parts: Ints) -> "Future":
        past = restricted(self.past, parts, lambda cube: cube)
        return replace(self, past=past, factor=self.factor[:, parts])

    def central(self, weights: Floats, ends: Floats, share: float) -> tuple[Any, Floats] | None:
        """Return the key of the state through time, and it as (year, part) from now on."""
        for years in HORIZONS:
            if (layer := self.seabed.recovery(self.case(years), self.compute)) is None:
                return None
            values = layer.values.values[-years - 1 :]
            is_slow = (site_means(values[-1], weights) < share) & (ends > share)
            if years == HORIZONS[-1] or not is_slow.any():
                return layer.key, values
        return None

    def drawn(
        self, drawn: Drawn[Any], key: Any, weights: Floats, central: Floats, share: float
    ) -> Floats:
        """Return the draws as (site, year, draw), from a sample of each site's parts.

        `central` is the state by (year, part). Its loss in each year scales the sample's.
        """
        parts, sampled = _sample(weights, central[0], _FOLLOWED_PARTS)
        few, exact = self.on(parts), site_means(central.T, weights)
        scale = ratio(1 - exact, 1 - site_means(central[:, parts].T, sampled), 1.0)
        is_reached = (exact[:, -1] >= share)[:, None]
        for years in (each for each in HORIZONS if each + 1 >= len(central)):
            case = few.case(years)
            case = replace(case, cube=self.compute(case.cube))
            each = partial(self.runner.map, self.stage)
            (values,) = self.seabed.drawn(drawn, self.seabed.model.recovering, case, [key], each)
            means = site_means(values[-years - 1 :].swapaxes(0, 1), sampled)
            by_year = scale.take(np.arange(years + 1), axis=1, mode="clip")
            curves = np.clip(1 - (1 - means) * by_year[..., None], 0, 1)
            if np.mean(is_reached & (curves[:, -1] < share), axis=1).max() < 0.02:
                break
        return curves


def _sample(weights: Floats, state: Floats, most: int) -> tuple[Ints, Floats]:
    """Return parts that span each site's states, and their weights as (site, part)."""
    sampled, count = (
        np.zeros_like(weights),
        min(most, max(_ALL_DRAWN_PARTS // len(weights), 8)),
    )
    for own, row in zip(weights * ~np.isnan(state), sampled, strict=True):
        parts = np.flatnonzero(own)
        if len(parts) <= count:
            row[:] = own
            continue
        parts = parts[np.argsort(state[parts], kind="stable")]
        steps = (np.arange(count) + 0.5) / count * own.sum()
        np.add.at(row, parts[np.searchsorted(np.cumsum(own[parts]), steps)], own.sum() / count)
    parts = np.flatnonzero(sampled.any(axis=0))
    return parts, sampled[:, parts]


def drawn_state(
    seabed: Seabed, drawn: Drawn[Any], case: Case, weights: Floats, central: Floats, compute: Any
) -> Floats:
    """Return the draws of the long-run state in a case of one year, as (site, draw)."""
    parts, sampled = _sample(weights, central, _DRAWN_PARTS)
    few = restricted(case, parts, compute)
    (values,) = seabed.drawn(drawn, seabed.model.settled, few, [seabed.settled_key])
    scale = ratio(1 - site_means(central, weights), 1 - site_means(central[parts], sampled), 1.0)
    return np.clip(1 - (1 - site_means(values[0], sampled)) * scale[:, None], 0, 1)


def weights_of(sites: Sequence[Ints], parts: Ints, km2: Floats) -> Floats:
    """Return (site, part) over some parts: the km² of those that each site holds."""
    return np.array([np.isin(parts, own) * km2[parts] for own in sites])
