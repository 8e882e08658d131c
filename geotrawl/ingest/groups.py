"""Dividing a source's pings among tasks: by vessel, and a very long track also by time."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from geotrawl.effort.columns import rows_of
from geotrawl.ingest.spill import VESSEL_SLOTS, Spill, as_frame, read_spills, slot_groups

_EVER = 2**62


@dataclass(frozen=True)
class Group:
    """The pings that one task cleans."""

    slots: range
    long: tuple[str, ...] = ()
    """The vessels of those slots that are cut into stretches."""
    span: tuple[int, int] | None = None
    """If it is a stretch, of its one `long` vessel: from this time and up to that."""
    name: tuple[int, ...] = ()

    @property
    def crew(self) -> str:
        """The same for groups that hold the same vessels, and for no others."""
        return str(self.name[:2])

    def read(self, spills: Sequence[Spill]) -> pd.DataFrame:
        """A stretch also has the ping before it, with `rows` 0, for its first leg to start from."""
        if not self.long:
            return read_spills(spills, self.slots)
        tables, before = [], []
        for spill in spills:
            table = spill.load(self.slots)
            own, time = _of(table, self.long), table["time"].to_numpy()
            if self.span is None:
                tables.append(table.filter(~own))
                continue
            tables.append(table.filter(own & (time >= self.span[0]) & (time < self.span[1])))
            if len(earlier := np.flatnonzero(own & (time < self.span[0]))):
                before.append(table.take([earlier[time[earlier].argmax()]]))
        last = [max(before, key=lambda row: row["time"][0].as_py())] if before else []
        pings = as_frame([*last, *tables])
        return pings.assign(rows=(np.arange(len(pings)) >= len(last)).astype(np.int8))


def _of(table: pa.Table, vessels: Sequence[str]) -> np.ndarray:
    return pc.is_in(table["vessel"], pa.array(vessels)).to_numpy()


def plan_groups(spills: Sequence[Spill], rows: int, whole_vessels: bool) -> list[Group]:
    """Return groups of about so many pings, whatever the files were."""
    groups, sizes = [], np.zeros(VESSEL_SLOTS, int)
    for spill in spills:
        sizes[spill.slots] += spill.rows
    for slots in slot_groups(spills, rows):
        times, others = {}, sizes[slots].sum()
        for slot in () if whole_vessels else (s for s in slots if sizes[s] > 2 * rows):
            pings = read_spills(spills, range(slot, slot + 1), ["vessel", "time"])
            counts = pings["vessel"].value_counts()
            for vessel in sorted(counts.index[counts > 2 * rows]):
                own = rows_of(pings, (pings["vessel"] == vessel).to_numpy())
                times[vessel] = np.unique(np.sort(own["time"].to_numpy())[rows::rows])
                others -= len(own)
        groups += [Group(slots, tuple(times), None, (slots.start,))] if others else []
        for number, (vessel, cuts) in enumerate(times.items()):
            for place, span in enumerate(pairwise([-_EVER, *cuts.tolist(), _EVER])):
                groups.append(Group(slots, (vessel,), span, (slots.start, number, place)))
    return groups
