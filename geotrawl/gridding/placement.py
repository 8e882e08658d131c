"""Where each record's effort went, so that it can be added up again by any of its facts."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from geotrawl.core.arithmetic import Floats, Ints


class Placement(NamedTuple):
    """Records that lie alike, such as those of one rectangle, year and gear, share a *unit*."""

    unit: Ints
    """Each record's, or −1 if none of it is in the cube."""
    entry_unit: Ints
    place: Ints
    share: Floats
    box_unit: Ints = np.empty(0, int)
    box_place: Ints = np.empty(0, int)
    """For boxes: all the places that each unit's own box reaches, and −1 for any beyond them."""

    def save(self, path: Path) -> None:
        with path.open("wb") as file:
            np.savez(file, **self._asdict())

    @classmethod
    def load(cls, path: Path) -> "Placement":
        with np.load(path) as stored:
            return cls(**stored)

    def into(self, zones: Any) -> Any:
        """Turn sparse (place, zone) into (unit, zone). A last, empty row stands for unit −1."""
        from scipy.sparse import csr_array

        units = max(self.unit.max(initial=-1), self.entry_unit.max(initial=-1)) + 2
        return (
            csr_array((self.share, (self.entry_unit, self.place)), (units, zones.shape[0])) @ zones
        )

    def by_basis(self, zones: Any) -> Any:
        """As `into`, with a second set of zones for the effort that is only inferred to lie there.

        Effort is observed in a zone if its track, or the whole of its box, lies inside.
        """
        from scipy.sparse import csr_array, diags_array, hstack

        everything, inside = self.into(zones), (zones > 1 - 1e-9) * 1.0
        observed = self.into(inside)
        if len(self.box_unit):
            units, kept = everything.shape[0], self.box_place >= 0
            entries = np.ones(kept.sum()), (self.box_unit[kept], self.box_place[kept])
            share = diags_array(1 / np.maximum(np.bincount(self.box_unit, None, units), 1))
            held = share @ csr_array(entries, (units, zones.shape[0])) @ inside
            observed = everything.multiply(held > 1 - 1e-9)
        inferred = everything - observed
        return hstack([observed, inferred.multiply(inferred > 1e-12)], format="csr")


def spread_over(
    labels: pd.DataFrame, amounts: Mapping[str, Floats], unit: Ints, chain: Sequence[Any]
) -> pd.DataFrame:
    """Return the amounts of some rows by their labels and `zone`.

    The product of the `chain` of sparse matrices is (unit, zone). The rows are added up before it
    is applied, so that memory follows the result.
    """
    from scipy.sparse import csr_array

    group = (
        labels.groupby(list(labels), observed=True, dropna=False, sort=False).ngroup().to_numpy()
    )
    first, units = np.unique(group, return_index=True)[1], chain[0].shape[0]

    def summed(values: Floats) -> Any:
        found = csr_array((values, (group, unit % units)), (len(first), units))
        for matrix in chain:
            found = found @ matrix
        return found

    row, zone = summed(np.ones(len(unit))).nonzero()
    table = labels.iloc[first[row]].reset_index(drop=True).assign(zone=zone)
    return table.assign(
        **{name: summed(x)[row, zone] if len(row) else np.empty(0) for name, x in amounts.items()}
    )
