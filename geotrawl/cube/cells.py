"""Map algebra: run a function of plain arrays over the cube, one band of latitude at a time."""

from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, TypeVar

import numpy as np
import xarray as xr

from geotrawl.core.arithmetic import Floats, Ints, changed_columns, ratio
from geotrawl.cube.mapper import Band, map_bands
from geotrawl.cube.past import with_past_year
from geotrawl.cube.schema import (
    ALL,
    BETWEEN,
    METIER,
    MODELLED,
    OBSERVED,
    OF_THE_PAST,
    PART,
    PAST,
    PATTERN,
    REFUGE,
    STEADY,
    TYPICAL,
    is_known,
    left_by_measures,
    on_parts,
    parts_of,
    span_of,
)
from geotrawl.cube.typical import TYPICAL_LOG_SD, untrawled_power

Key = TypeVar("Key", bound=Hashable)

_READ = (*MODELLED, *(STEADY + name for name in MODELLED), "month_share", *OF_THE_PAST)
_MOSTLY = 0.9
BETA_DRAW = "beta_draw"
"""The attribute of a cube that makes `map_cells` give `Cells.with_beta` of it."""
SWEPT_DRAW = "swept_draw"
"""The same for the swept area."""


@dataclass(frozen=True)
class Cells:
    """The effort on some covered parts, as (year, gear, cell) unless stated.

    To a model, each part is a cell of its own.
    """

    sar: Floats
    beta: Floats
    """Zero where nothing was swept."""
    beta_all: Floats
    """(year, cell): the β of all gears' passes together."""
    depletion_factor: Floats
    """(year, gear, 1): a scenario's multiplier of the share that one pass removes."""
    month_share: Floats | None
    """(year, gear, month, cell), if the model asked for months."""
    fields: Mapping[Hashable, Any]
    """Each field, as a number or as (..., cell)."""
    pattern_sar: Floats | None = None
    """The effort at which β was found, if a measure has changed it."""
    cycle: "Cells | None" = None
    untrawled: Floats | None = None
    """(year, cell): the share that no gear passed over."""
    tracked: Floats | None = None
    """(year, cell): the highest share of the swept area that has had tracks, up to each year."""
    typical: Floats | None = None
    between: Floats | None = None
    refuge: Floats | None = None
    """These three are the cube's shares of β, if it has them. They are never NaN."""
    metiers: Sequence[Floats] = ()
    """The share of each gear's second, third, ... métier; NaN where the gear's mean holds."""
    beta_error: Floats | float = 0.0
    """(gear, 1)."""

    @property
    def steady(self) -> "Cells":
        """The effort that sets each year's long run: under a rotation, its mean over the cycle."""
        return self.cycle or self

    def factor(self, by_metier: Floats) -> Floats:
        """Return the multiplier of each gear's depletion, for the scenario and the local métiers.

        `by_metier` is (gear, métier, ...): each one's depletion ÷ its gear's. Any further axes
        come last in the result too.
        """
        extra = (..., *[None] * (by_metier.ndim - 2))
        if not self.metiers or (by_metier == 1).all():
            return self.depletion_factor[extra]
        first, *others = by_metier.swapaxes(0, 1)[:, :, None]
        pairs = zip(self.metiers, others, strict=False)
        local = first + sum(share[extra] * (own - first) for share, own in pairs)
        return self.depletion_factor[extra] * np.nan_to_num(local, nan=1.0)

    def with_swept(self, factor: Floats) -> "Cells":
        """Return the same pattern with each gear's swept area multiplied, as (gear, 1)."""
        before, untrawled = self.sar.sum(axis=1), self.untrawled
        if untrawled is not None:
            untrawled = untrawled ** ratio((self.sar * factor).sum(axis=1), before, 1.0)
        return replace(
            self,
            sar=self.sar * factor,
            pattern_sar=None if self.pattern_sar is None else self.pattern_sar * factor,
            untrawled=untrawled,
            cycle=self.cycle and self.cycle.with_swept(factor),
        )

    def with_beta(self, deviate: float) -> "Cells":
        """Return the same effort with every β moved by so many of its standard errors."""
        typical, between = (0.0 if x is None else x for x in (self.typical, self.between))
        scale = np.exp(TYPICAL_LOG_SD * deviate)
        change = (1 - typical - between) * (1 + self.beta) * np.expm1(self.beta_error * deviate)
        change = np.where(self.sar > 0, change + typical * self.beta * (scale - 1), 0.0)
        beta = np.maximum(self.beta + change, np.minimum(self.beta, -0.99))
        total, own = self.sar.sum(axis=1), (self.sar * self.beta).sum(axis=1)
        # What the gears have in common grows with their own clumping.
        growth = np.clip(ratio(total * self.beta_all, own * (own > 0), 1.0), 1, self.sar.shape[1])
        rise = ratio((self.sar * (beta - self.beta)).sum(axis=1) * growth, total, 0.0)
        beta_all = np.maximum(self.beta_all + rise, np.minimum(self.beta_all, -0.99))
        kept, untrawled = ratio(self.beta, beta * (beta > 0), 1.0), self.untrawled
        if untrawled is not None:
            untrawled = untrawled ** untrawled_power(self.beta_all, beta_all)
        return replace(
            self,
            beta=beta,
            beta_all=beta_all,
            untrawled=untrawled if untrawled is None else np.maximum(untrawled, 1 - total),
            typical=None if self.typical is None else np.clip(typical * scale * kept, 0, 1),
            between=None if self.between is None else np.clip(between * kept, 0, 1),
            cycle=self.cycle and self.cycle.with_beta(deviate),
        )


@dataclass(frozen=True, eq=False)
class _Common:
    """What all the parts of a cube share."""

    depletion_factor: Floats
    beta_error: Floats
    deviate: float
    swept: Floats
    with_past: bool

    @classmethod
    def of(cls, cube: xr.Dataset, with_past: bool) -> "_Common":
        factor, error = np.ones((cube.sizes["year"], cube.sizes["gear"])), 0.0
        if "depletion_factor" in cube:
            factor = cube["depletion_factor"].transpose("year", "gear").values
        if "beta_error" in cube.coords:
            error = np.nan_to_num(cube.variables["beta_error"].values)[:, None]
        swept = swept_factors(cube, np.array([cube.attrs.get(SWEPT_DRAW, 0.0)]))
        deviate = cube.attrs.get(BETA_DRAW, 0.0)
        return cls(factor[..., None], np.asarray(error), deviate, swept, with_past)

    def cells(self, known: Mapping[Any, Floats], fields: Mapping[Hashable, Any]) -> Cells:
        factor = self.depletion_factor
        if self.with_past:
            known, factor = with_past_year(known), np.insert(factor, 0, 1.0, axis=0)
        known = _bridged(known) if OBSERVED in known else known
        metiers = sorted(
            (name for name in known if isinstance(name, str) and name.startswith(METIER)),
            key=lambda name: int(name.removeprefix(METIER)),
        )
        shared: dict[str, Any] = {
            "depletion_factor": factor,
            "month_share": known.get("month_share"),
            "fields": fields,
            "untrawled": known.get("untrawled" + ALL),
            "tracked": _highest_so_far(known.get("beta_measured" + ALL)),
            "typical": _filled(known.get(TYPICAL), 1.0),
            "between": _filled(known.get(BETWEEN), 0.0),
            "refuge": np.nan_to_num(known[REFUGE]) if REFUGE in known else None,
            "metiers": [known[name] for name in metiers],
            "beta_error": self.beta_error,
        }

        def effort(prefix: str, cycle: Cells | None = None) -> Cells:
            return Cells(
                sar=known[prefix + "sar"],
                beta=np.nan_to_num(known[prefix + "beta"]),
                beta_all=np.nan_to_num(known[prefix + "beta" + ALL]),
                pattern_sar=known.get(prefix + PATTERN),
                cycle=cycle,
                **shared,
            )

        cells = effort("", effort(STEADY) if STEADY + "sar" in known else None)
        cells = cells if (self.swept == 1).all() else cells.with_swept(self.swept)
        return cells.with_beta(self.deviate) if self.deviate else cells


def swept_factors(cube: xr.Dataset, deviates: Floats) -> Floats:
    """Return what multiplies the swept area at some standard errors, as (gear, deviate)."""
    error = cube.variables["swept_error"].values if "swept_error" in cube.coords else 0.0
    return np.exp(np.outer(np.broadcast_to(np.nan_to_num(error), cube.sizes["gear"]), deviates))


def _bridged(variables: Mapping[Any, Floats]) -> dict[Any, Floats]:
    """Give each year that is not known the effort of the last that is, or else of the first.

    Those years get no result. Their effort only carries the state on to the years that do.
    """
    known = is_known(variables[OBSERVED])
    last = np.maximum.accumulate(np.where(known, np.arange(len(known))[:, None], -1))
    year = np.where(last < 0, known.argmax(axis=0), last)
    return {
        name: np.take_along_axis(values, np.expand_dims(year, tuple(range(1, values.ndim - 1))), 0)
        for name, values in variables.items()
        if isinstance(name, str)
    }


def _highest_so_far(shares: Floats | None) -> Floats | None:
    """Projected years have no tracks of their own, but go on as the tracked ones did."""
    return None if shares is None else np.nan_to_num(np.fmax.accumulate(shares, axis=0))


def _filled(shares: Floats | None, on_new_ground: float) -> Floats | None:
    """A gear that a measure brings to a place takes after the gears that are there."""
    if shares is None:
        return None
    known = ~np.isnan(shares)
    others = ratio(np.where(known, shares, 0.0).sum(axis=1), known.sum(axis=1), on_new_ground)
    return np.where(known, shares, others[:, None])


def _read(cube: xr.Dataset, with_past: bool) -> dict[Any, xr.Variable]:
    names = *_READ, *left_by_measures(cube), *(PAST + name for name in OF_THE_PAST if with_past)
    return {name: cube.variables[name] for name in names if name in cube}


def cells_at(cube: xr.Dataset, parts: Ints, with_past: bool = False) -> Cells:
    """Return some covered parts, by their number in the region, of a cube that is in memory.

    `with_past` puts a year in front, as `with_past_year` does.
    """
    places, read = parts - span_of(cube).start, _read(cube, with_past)
    known = {name: each.values[..., places] for name, each in read.items() if name != "month_share"}
    return _Common.of(cube, with_past).cells(known, {})


def map_cells(
    function: Callable[[Cells], Mapping[Key, Floats]],
    cube: xr.Dataset,
    outputs: Sequence[Key],
    fields: Mapping[Any, float | Floats] | None = None,
    with_past: bool = False,
) -> dict[Key, xr.DataArray]:
    """Return `function` over (year, part), lazy if the cube is, and NaN where not covered.

    The function returns (year, cell) for each output. Make it with `functools.partial` from a
    module-level function, so that a cluster can run it. `fields` are numbers, or arrays over all
    the region's parts as (..., part); the cube may be any band of it. `with_past` gives the
    function one more year in front, whose results are dropped.
    """
    variables = _read(cube, with_past)
    numbers, span, years = {}, span_of(cube), cube.sizes["year"]
    for key, value in (fields or {}).items():
        if np.ndim(value) == 0:
            numbers[key] = value
        else:
            dims = [f"axis_{axis}" for axis in range(np.ndim(value) - 1)]
            variables["field", key] = xr.Variable([*dims, PART], np.asarray(value)[..., span])
    run = partial(_run_band, function, tuple(outputs), numbers, _Common.of(cube, with_past))
    found: Mapping[Key, Any]
    if cube.variables["sar"].chunks:
        found = map_bands(run, cube, dict.fromkeys(outputs, (years,)), variables)
    else:
        found = run(Band({n: v.values for n, v in variables.items()}, parts_of(cube), span))
    like = on_parts(found[outputs[0]], cube)
    return {key: like.copy(deep=False, data=found[key]) for key in outputs}


def _run_band(
    function: Callable[[Cells], Mapping[Any, Floats]],
    outputs: tuple[Hashable, ...],
    numbers: Mapping[Hashable, Any],
    common: _Common,
    band: Band,
) -> dict[Any, Floats]:
    """Return each output over (year, part)."""
    covered, size = band.parts.covered, (len(outputs), len(common.depletion_factor))
    if not covered.any():
        return dict(zip(outputs, np.full((*size, len(covered)), np.nan), strict=True))
    # A stretch of parts that are all alike, as unfished sea is, is worked out once.
    first = changed_columns(covered.astype(float))
    for values in band.variables.values():
        if first.mean() < _MOSTLY:
            first |= changed_columns(values)
    first |= first.mean() >= _MOSTLY
    chosen: Any = slice(None) if (first & covered).all() else np.flatnonzero(first & covered)
    known = {name: values[..., chosen] for name, values in band.variables.items()}
    fields = {**numbers, **{n[1]: v for n, v in known.items() if isinstance(n, tuple)}}
    found = function(common.cells(known, fields))
    starts, skipped = np.flatnonzero(first), int(common.with_past)
    result = np.full((*size, len(starts)), np.nan)
    for place, key in enumerate(outputs):
        result[place][:, slice(None) if covered.all() else covered[starts]] = found[key][skipped:]
    if OBSERVED in known:
        result[:, ~is_known(band[OBSERVED][..., starts])] = np.nan
    if not first.all():
        result = np.repeat(result, np.diff(starts, append=len(first)), -1)
    return dict(zip(outputs, result, strict=True))
