"""A case on only some of its parts, so that a model can be run there again and again."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any, cast

import numpy as np

from geotrawl.core.arithmetic import Ints
from geotrawl.core.notes import Ledger
from geotrawl.core.sizes import SIZES
from geotrawl.cube.case import Case, Inputs
from geotrawl.cube.schema import PART


@dataclass(frozen=True, eq=False)
class _InputsAt:
    """What the whole region's inputs have said need not be said again, so its ledger is its own."""

    whole: Inputs
    parts: Ints
    ledger: Ledger = field(default_factory=Ledger)

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_") or name == "whole":  # as while it is being unpickled
            raise AttributeError(name)
        return getattr(self.whole, name)

    def field(self, *setting: Any) -> Any:
        values = self.whole.field(*setting)
        return np.asarray(values)[self.parts] if np.ndim(values) else values


def restricted(case: Case, parts: Ints, compute: Callable[[Any], Any]) -> Case:
    """Return the case on some parts, in rising order, with its cube in memory."""
    cube = compute(case.cube.isel({PART: parts})).assign_coords({PART: np.arange(len(parts))})
    inputs = cast(Inputs, _InputsAt(case.inputs, parts))
    return replace(
        case, cube=cube, region=case.region.restricted(parts), inputs=inputs, tracks=None
    )


def in_bands(case: Case) -> Case:
    """Return a case that is in memory as a lazy one, in bands of whole cells."""
    parts, sizes = case.region.parts, case.cube.sizes
    step = min(SIZES.values_per_band // (sizes["year"] * sizes["gear"]), max(len(parts) // 2, 2000))
    starts = np.unique(parts.starts[parts.cell_place[:: max(step, 1)]])
    chunks = {PART: tuple(np.diff(starts, append=len(parts)).tolist())}
    return replace(case, cube=case.cube.assign(case.cube.reset_coords(drop=True).chunk(chunks)))
