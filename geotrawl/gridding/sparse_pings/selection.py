"""Which pings are sparse and can have a stub, and the swept area of those that cannot."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from geotrawl.core.arithmetic import Flags, Floats, Ints
from geotrawl.gridding.keys import CubeKeys
from geotrawl.gridding.lines import is_blurred
from geotrawl.gridding.sparse_pings.stubs import WIDEST_M, Courses, StubFile, are_sparse, make_stubs

SPARSE = "-sparse"
"""Ends the names of the files of lines for which stubs stand."""
USABLE, STILL, ROUNDED, TOO_WIDE = range(4)
"""What becomes of a sparse ping: it gets a stub, or is left out for one of three reasons."""
FATES = 4

_REACH, _LEAST_LEG_M = 1.5, 25_000.0
"""Stubs are kept for so many legs around the region, as pings are sought along its own legs."""


@dataclass(frozen=True, eq=False)
class SparseTally:
    """What became of the sparse pings among some fixes."""

    file: StubFile | None
    km2: Floats
    """Their swept area by `year_gear` and fate, and last that of all fixes."""

    @classmethod
    def store(
        cls,
        path: Path | None,
        fixes: pd.DataFrame,
        carrier: Ints,
        step_deg: Floats,
        keys: CubeKeys,
        shown: Flags | bool = True,
    ) -> tuple["SparseTally", Flags, Flags]:
        """Given a path, write the stubs of the usable sparse pings that are `shown` (published).

        Also return which fixes have one, and which lie still and so have no track.
        """
        in_years, gear = keys.holds_year(fixes), keys.gear_places(fixes)
        usable = are_sparse(fixes) & in_years
        fate, file = np.where(usable, np.int8(USABLE), np.int8(FATES)), None
        if usable.any() and path:
            courses = Courses.of(fixes)
            fate[usable & courses.lying_still()] = STILL
            fate[usable & is_blurred(fixes, step_deg)] = ROUNDED
            fate[usable & (fixes["width_m"].to_numpy() > WIDEST_M)] = TOO_WIDE
            # The first fix of a track is drawn on the line of the second.
            fate = np.maximum(fate, fate[carrier])
            usable = fate == USABLE
            if (usable & shown).any():
                stubs = make_stubs(fixes, courses, gear)
                reach_m = _REACH * max(stubs["length_m"][usable].max(), _LEAST_LEG_M)
                near = keys.is_near(stubs["lon"], stubs["lat"], reach_m)
                file = StubFile.write(path, stubs, usable & shown & near)
        place = keys.year_gear(fixes["year"].to_numpy(), gear) * (FATES + 1) + fate
        swept = (
            fixes["swept_km2"].to_numpy() * (in_years & shown) * (fixes["width_m"].to_numpy() > 0)
        )
        km2 = np.bincount(place * in_years, swept, keys.year_gears * (FATES + 1)).astype(float)
        km2 = km2.reshape(-1, FATES + 1)
        km2[:, -1] = km2.sum(axis=1)
        return cls(file, km2), usable & (file is not None), fate == STILL
