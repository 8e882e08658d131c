"""From sums and pass counts to the cube's variables."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from geotrawl.core.arithmetic import Floats, ratio
from geotrawl.core.frames import positive_ratio
from geotrawl.coverage.distribution import untrawled_share
from geotrawl.cube.schema import ALL, BETWEEN, CATCH, METIER, REFUGE, TYPICAL
from geotrawl.cube.typical import refuge_share
from geotrawl.grid.parts import Parts


class _Loose(NamedTuple):
    """Some effort without tracks, as (place, gear)."""

    excess: Floats
    """μβ."""
    untrawled: Floats
    typical: Floats
    """The part of μβ that is the typical one."""


def _of_boxes(sums: Mapping[str, Floats], sea_km2: Floats) -> _Loose:
    """Return what `gridding.clumping` found, with all gears in a last column."""
    typical, between, cleared = (
        sums.get(name, 0 * sums["swept_km2"]) / sea_km2[:, None]
        for name in ("typical_km2", "between_km2", "cleared_km2")
    )
    return _Loose(typical + between, np.exp(-cleared), typical)


def cube_values(
    sums: Mapping[str, Floats],
    pixels: Mapping[str, Floats],
    sea_km2: Floats,
    default_beta: Floats,
    typical_scales: Floats | None = None,
) -> dict[str, Floats]:
    """Return variables as (place, gear), and those of all gears as (place,).

    `sums` and `pixels` are (place, gear), with all gears together in a last column, and `pixels`
    is NaN where none was swept. Effort with and without tracks is taken to overlap at random:

        β = (μ₁β₁ + μ₂β₂) / (μ₁ + μ₂),    untrawled = untrawled₁ · untrawled₂

    Effort without tracks has its source's β, or that of its pairs of pings, or else the default.
    That is the typical β if each gear has `typical_scales`. `clumping` has the boxes' sums.
    """
    none = np.zeros_like(sums["swept_km2"])

    def density(name: str) -> Floats:
        return sums.get(name, none)[:, :-1] / sea_km2[:, None]

    sar, held = density("swept_km2"), density("tracked_km2")
    counted = ~np.isnan(pixels["beta"])
    held, given = np.where(held > sar * (1 - 1e-9), sar, held), density("given_km2")

    boxed, of_boxes = np.minimum(density("boxed_km2"), sar), _of_boxes(sums, sea_km2)
    if "boxed_km2" in sums:
        stated = density("given_beta") + np.maximum(boxed - given, 0) * default_beta[:, None]
        given = given_beta = 0 * given
    else:
        stated, given_beta = 0 * given, density("given_beta")

    def trackless(tracked: Floats, paired: Floats | None = None) -> _Loose:
        """Describe the effort that is neither counted on pixels nor among `of_boxes`."""
        loose, known, excess = sar - tracked - boxed, given, given_beta
        loose = np.where(loose > 1e-9 * boxed, loose, 0.0)
        if paired is not None:
            undrawn = density("undrawn_km2") * ~np.isnan(paired)
            known, excess = known + undrawn, excess + undrawn * np.fmax(paired, -undrawn)
        unknown, typical = np.maximum(loose - known, 0), 0 * loose
        if typical_scales is not None:
            typical = unknown * np.nan_to_num(typical_scales) * np.sqrt(sar)
        excess = (excess + unknown * default_beta[:, None] + typical) * (loose > 0)
        left = untrawled_share(loose, np.maximum(positive_ratio(excess, loose, 0.0), -1))
        return _Loose(excess + stated, left, typical)

    # A gear that clips a cell may miss every pixel. It still counts among all gears.
    tracked, together = held * counted[:, :-1], held * counted[:, -1:]
    paired = np.hsplit(pixels["beta_paired"], [-1]) if "beta_paired" in pixels else [None, None]
    loose, rest = map(trackless, (tracked, together), paired)
    # The pixels are a sample, and cannot have been swept more widely than the gear went.
    pixel_untrawled = np.where(counted, pixels["untrawled"], 1.0)
    untrawled = (
        np.maximum(pixel_untrawled[:, :-1], 1 - tracked)
        * loose.untrawled
        * of_boxes.untrawled[:, :-1]
    )
    sar_all, tracked_all = sar.sum(axis=1), together.sum(axis=1)
    untrawled_all = (
        np.maximum(pixel_untrawled[:, -1], 1 - tracked_all)
        * rest.untrawled.prod(axis=1)
        * of_boxes.untrawled[:, -1]
    )

    def betas(name: str, loose: Floats, rest: Floats) -> dict[str, Floats]:
        own = np.where(counted, pixels[name], 0.0)
        return {
            name: _mean_beta(tracked * own[:, :-1] + loose + of_boxes.excess[:, :-1], sar),
            name + ALL: _mean_beta(
                tracked_all * own[:, -1] + rest.sum(axis=1) + of_boxes.excess[:, -1], sar_all
            ),
        }

    values = {
        "hours": sums["hours"][:, :-1],
        "sar": sar,
        "subsurface_sar": density("subsurface_km2"),
        **betas("beta", loose.excess, rest.excess),
        "untrawled": untrawled,
        "beta_measured": positive_ratio(tracked, sar),
        "untrawled" + ALL: np.minimum(untrawled_all, untrawled.min(axis=1)),
        "beta_measured" + ALL: positive_ratio(tracked_all, sar_all),
    }
    values |= {name: sums[name][:, :-1] for name in CATCH if name in sums}
    values |= {n: positive_ratio(density(n), sar) for n in sums if n.startswith(METIER)}
    values[REFUGE] = refuge_share(sar_all, values["beta" + ALL], values["untrawled" + ALL])
    lasting = {BETWEEN: density("between_km2"), TYPICAL: density("typical_km2") + loose.typical}
    # Regular tracks can leave less β than the lasting clumps have alone.
    whole = np.fmax(sar * values["beta"], sum(lasting.values()))
    values |= {n: np.where(sar > 0, ratio(x, whole, 0.0), np.nan) for n, x in lasting.items()}
    if "beta_lines" in pixels:
        values |= betas("beta_lines", trackless(tracked)[0], trackless(together)[0])
    if "interval_km2" in sums:
        minutes, weight = np.where(tracked > 0, density("interval_km2"), 0), held * (tracked > 0)
        values["ping_interval_min"] = positive_ratio(minutes, weight)
        values["ping_interval_min" + ALL] = positive_ratio(minutes.sum(axis=1), weight.sum(axis=1))
    if "vessels" in sums:
        vessels = np.where(sums["vessels"] > 0, sums["vessels"], sums.get("vessels_near", 0))
        fished = (sar > 0) | (sums["hours"][:, :-1] > 0)
        values["vessels"] = np.where(fished & (vessels[:, :-1] == 0), np.nan, vessels[:, :-1])
        unknown = fished.any(axis=1) & (vessels[:, -1] == 0)
        values["vessels" + ALL] = np.where(unknown, np.nan, vessels[:, -1])
    return values


def fill_misses(pixels: dict[str, Floats], held: Floats) -> None:
    """Give tracks that missed every coarse pixel the β of their pairs of pings, or else of chance.

    `held` is the swept-area ratio of each gear's tracks.
    """
    held = np.column_stack([held, held.sum(axis=1)])
    missed = np.isnan(pixels["beta"]) & (held > 0)
    paired = pixels["beta_paired"][missed] if "beta_paired" in pixels else 0.0
    sar = held[missed]
    beta = np.maximum(np.nan_to_num(paired), -np.minimum(sar, 1))
    found = {
        "mean": sar,
        "beta": beta,
        "untrawled": untrawled_share(sar, beta),
        "beta_lines": 0 * sar,
    }
    for name in pixels.keys() & found:
        pixels[name][missed] = found[name]


def _mean_beta(weighted: Floats, sar: Floats) -> Floats:
    return np.maximum(positive_ratio(weighted, sar), -1)


def month_shares(swept_km2: Floats) -> Floats:
    """Turn (..., 13) swept areas, the first of unknown month, into (..., 12) shares of the year."""
    by_month = swept_km2[..., 1:] + swept_km2[..., :1] / 12
    return positive_ratio(by_month, by_month.sum(axis=-1, keepdims=True), 1 / 12)


def pixels_within(parts: Parts, held: Floats, pixels: Mapping[str, Floats]) -> dict[str, Floats]:
    """Turn the `pixels` of divided cells, as (cell, gear), into those of their parts.

    `held` is the swept-area ratio of each part's tracks, as (part, gear). A cell's variance is
    that within its parts plus that between them, so

        β within = β − Var(μ of the parts) / μ

    and the empty side of an outline is not counted twice. The cell's untrawled ground is shared
    out in the pattern that the parts' μ and β give.
    """
    held = np.vstack([held.T, held.sum(axis=1)])
    counted, beta, untrawled = (pixels[name].T for name in ("mean", "beta", "untrawled"))
    mean, of_cell = parts.pool(held), parts.cell_place
    between = parts.pool((held - mean[:, of_cell]) ** 2)
    # The pixels are a sample, whose variance goes with their own mean.
    between = positive_ratio(between * counted, mean**2, 0.0)
    most_regular = np.minimum(-np.minimum(held, 1), beta[:, of_cell])
    within = np.maximum((beta - between)[:, of_cell], most_regular)
    left = np.ones(held.shape)
    for gear, target in enumerate(np.maximum(untrawled, 1 - mean)):
        if len(some := np.flatnonzero(~np.isnan(target[of_cell]))):
            own, sar = parts[some], held[gear, some]
            guide = untrawled_share(sar, np.maximum(within[gear, some], -1))
            left[gear, some] = own.apportion(target[~np.isnan(target)], guide, 1 - sar)
    found = {"beta": within.T, "untrawled": left.T}
    if "beta_paired" in pixels:
        found["beta_paired"] = (pixels["beta_paired"] - np.nan_to_num(between.T))[of_cell]
    return found
