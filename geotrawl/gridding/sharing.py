"""How much of a zone's effort was not tracked there, but shared across its outline by area."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from geotrawl.core.arithmetic import Flags, Floats, ratio
from geotrawl.core.notes import Ledger, Note
from geotrawl.grid.region import Region

MUCH = 0.25
_REMEDY = "Tracks, or effort on a finer grid, would show on which side it really lay."
_SHARED_ZONES = Note(
    "zones-share-effort",
    "info",
    "Much of the effort in {zones:list 6} is only a share, by area, of effort that also lies "
    "outside, so their figures are rough (zone_sharing.csv). " + _REMEDY,
)


@dataclass(frozen=True, eq=False)
class Sharing:
    """Amounts of effort, of all years and gears, with a column each."""

    by_part: pd.DataFrame
    """By the number of the part."""
    boxes: pd.DataFrame
    """Those of the boxes that span several places, by `box` and `place`."""

    def of(self, members: Any, region: Region) -> dict[str, tuple[Floats, ...]]:
        """Return each amount, and how much of it is shared, for sparse (part, zone)."""
        from scipy.sparse import csr_array, diags_array, eye_array, vstack

        box, place = (self.boxes[name].to_numpy(int) for name in ("box", "place"))
        fished, place = np.unique(
            np.append(place, region.place[self.by_part.index]), return_inverse=True
        )
        place, of_part = np.split(place, [len(box)])
        places, found = len(fished), dict[str, tuple[Floats, ...]]()
        into_zones = region.shares_of(fished) @ members
        reach = csr_array((np.ones(len(box)), (box, place)), (box.max(initial=0) + 1, places + 1))
        reach = vstack([reach, eye_array(places, places + 1)], format="csr")
        reach = diags_array(1 / np.maximum(reach.sum(axis=1), 1)) @ reach
        is_within = (reach[:, :places] @ into_zones) > 1 - 1e-9
        for name in self.by_part:
            amount = np.nan_to_num(self.boxes[name].to_numpy(float))
            spread = csr_array((amount, (box, place)), (box.max(initial=0) + 1, places + 1))
            booked = np.bincount(of_part, self.by_part[name], places)
            # The rest of a place's effort is one more box, which a zone with no outline may split.
            rest = np.maximum(booked - spread.sum(axis=0)[:places], 0)
            held = vstack([spread[:, :places], diags_array(rest)]) @ into_zones
            found[name] = held.sum(axis=0), (held - held.multiply(is_within)).sum(axis=0)
        return found


def sharing_table(sharing: Sharing, region: Region, ledger: Ledger) -> pd.DataFrame:
    """Return a row for each zone, or none if no outline shares any effort. Warn if much is."""
    zones = region.zones
    table = pd.DataFrame({"zone_kind": zones.kinds, "zone": zones.names})
    found = sharing.of(zones.matrix, region)
    for name, (amount, shared) in found.items():
        table[name], table[f"{name}_shared"] = amount, shared
    table["shared_share"] = _share(found)
    if len(much := table[table["shared_share"] > MUCH].nlargest(len(table), "shared_share")):
        shares = [f"{row.zone} ({row.shared_share:.0%})" for row in much.itertuples()]
        ledger.say(_SHARED_ZONES, zones=shares)
    return table if table["shared_share"].any() else table[:0]


def inferred_share(sharing: Sharing, closed: Flags, region: Region) -> float:
    """Return the share of the effort on some parts that was not seen there, but shared out."""
    from scipy.sparse import csr_array

    return float(_share(sharing.of(csr_array(closed[:, None] * 1.0), region))[0])


def _share(found: dict[str, tuple[Floats, ...]]) -> Floats:
    return np.max([ratio(shared, amount, 0.0) for amount, shared in found.values()], axis=0)
