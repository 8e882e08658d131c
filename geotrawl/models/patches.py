"""Uneven effort inside a cell, as lasting hot spots (Ellis, Pantus & Pitcher 2014).

Each patch of seabed is trawled at a rate of its own, and the rates follow a Gamma distribution.
Its *unevenness* is variance ÷ mean², which is β/E for a swept-area ratio E whose β was counted
over one year. The Gamma is stood for by `PATCHES` patches, ranked by their rate.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np

from geotrawl.core.arithmetic import Flags, Floats, ratio

PATCHES = 64

# The share of the cell that is fished harder than each patch's lower edge. Patches narrow
# towards the top, because light but clumped effort falls on a sliver of the cell.
_ABOVE = np.sin(np.linspace(np.pi / 2, 0, PATCHES + 1)) ** 3
PATCH_AREA = -np.diff(_ABOVE)
"""Each patch's share of the cell, from the least to the most fished."""

_LOG_UNEVENNESS = np.linspace(np.log(1e-8), np.log(1e8), 1025)
_VALUES_AT_ONCE = 4096


@cache
def _rate_table() -> Floats:
    """Return each patch's mean rate ÷ the cell's, as (unevenness, patch)."""
    from scipy.special import gammaincc, gammainccinv

    shape = np.exp(-_LOG_UNEVENNESS)[:, None]
    effort_above = gammaincc(shape + 1, gammainccinv(shape, _ABOVE))
    return -np.diff(effort_above) / PATCH_AREA


def _gamma_rates(unevenness: Floats) -> Floats:
    table, first, step = _rate_table(), _LOG_UNEVENNESS[0], np.diff(_LOG_UNEVENNESS[:2])[0]
    rates, uneven = np.ones((*unevenness.shape, PATCHES)), unevenness > 0
    place = np.clip((np.log(unevenness[uneven]) - first) / step, 0, len(table) - 1)
    row = np.minimum(place.astype(int), len(table) - 2)
    rates[uneven] = table[row] + (place - row)[:, None] * (table[row + 1] - table[row])
    return rates


@dataclass(frozen=True, eq=False)
class Patches:
    """How the effort on some cells is spread over their patches."""

    floor: Floats
    """The share that falls on every patch alike, as an even gear's does beside a clumped one."""
    unevenness: Floats
    """That of the rest."""
    inner: Floats | None = None
    """(..., gears, 2), where gears overlap: the share of the effort, and the unevenness, of the 1,
    2, ... most even of them. No patch is fished less than these would fish it alone."""

    @classmethod
    def even(cls, shape: tuple[int, ...]) -> "Patches":
        return cls(np.zeros(shape), np.zeros(shape))

    def __getitem__(self, where: Any) -> "Patches":
        inner = None if self.inner is None else self.inner[where]
        return Patches(self.floor[where], self.unevenness[where], inner)

    @property
    def uneven(self) -> Flags:
        return self.unevenness > 0

    @property
    def nested(self) -> Flags:
        return self.uneven & (self.inner is not None and self.inner[..., 0].any(axis=-1))

    def rates(self) -> Floats:
        """Return each patch's effort as a multiple of the cell's, as (..., patch).

        Their mean by `PATCH_AREA` is 1, so no effort is gained or lost.
        """
        rates = _gamma_rates(self.unevenness)
        rates += self.floor[..., None] * (1 - rates)
        if self.inner is not None and (nested := self.nested).any():
            levels = [(x[:, 0], _gamma_rates(x[:, 1])) for x in self.inner[nested].swapaxes(0, 1)]
            so_far = np.zeros_like(rates[nested])
            for share, own in [*levels, (np.ones(len(so_far)), rates[nested])]:
                rise = np.maximum(share[:, None] * own - so_far, 0)
                lacking = np.maximum(share - so_far @ PATCH_AREA, 0)
                so_far += rise * ratio(lacking, rise @ PATCH_AREA, 0.0)[:, None]
            rates[nested] = so_far
        return rates

    def mean(self, response: Callable[[Floats], Floats], effort: Floats) -> Floats:
        """Average a response to effort over the patches of each cell.

        `response` works on each value alone, and may add axes of its own at the end.
        """
        result = np.array(response(effort))
        uneven = np.nonzero(self.uneven & (effort > 0))
        at_once = max(1, _VALUES_AT_ONCE // int(np.prod(result.shape[effort.ndim :])))
        for start in range(0, len(uneven[0]), at_once):
            some = tuple(axis[start : start + at_once] for axis in uneven)
            by_patch = response(effort[some][:, None] * self[some].rates())
            result[some] = np.einsum("cp...,p->c...", by_patch, PATCH_AREA)
        return result
