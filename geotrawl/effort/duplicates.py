"""Gridded effort that is given twice: the same rows in two files, or a gear beside its métiers."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from geotrawl.core.arithmetic import Flags
from geotrawl.core.notes import Answer, Ledger, Note, Question
from geotrawl.effort.accounts import Account
from geotrawl.effort.clean_files import CleanFile
from geotrawl.grid.overlay import EDGES
from geotrawl.library.metiers import benthis_metier, usual_metier
from geotrawl.sources.wide import MEASURES

COPY = "copy of a row in another file"

_NEARLY_ALL = 0.9
_LAYER = ["year", "month", "gear", "metier"]

_COPIES = Note(
    "effort-copies",
    "assumed",
    "{source}: rows of {file} repeat those of another file, and count once. If they are another "
    "fleet's, set overlapping = true.",
    public=("source",),
)
_GEAR_AND_METIERS = Question(
    "gear-beside-its-metiers",
    "{source}: the effort of {gear} looks like the total of {metiers:list}, and would count twice. "
    "If it is, remove it, or choose rows with `where`. Is it other fishing?",
    (Answer("{source}.overlapping", "true", "it is"),),
)


@dataclass
class SeenRows:
    """The hashes of the gridded rows that have been read, by layer and then by file."""

    hashes: dict[tuple[object, ...], dict[str, list[NDArray[np.uint64]]]] = field(
        default_factory=dict
    )

    def without_copies(self, cells: pd.DataFrame, account: Account) -> pd.DataFrame:
        """Set aside the rows of one file's block that another file had, in layers that it repeats.

        Two fleets may well have the same hours in a few cells, but not in nearly all.
        """
        file, amounts = (
            f"{account.source} {cells['file'].iloc[0]}",
            [n for n in MEASURES if n in cells],
        )
        own = pd.util.hash_pandas_object(cells[[*EDGES, *amounts]].round(6), index=False).to_numpy()
        is_fished, is_copy = (cells[amounts] > 0).any(axis=1).to_numpy(), np.zeros(len(cells), bool)
        for key, rows in cells.groupby(_LAYER, observed=True, dropna=False).indices.items():
            rows, by_file = rows[is_fished[rows]], self.hashes.setdefault(tuple(map(str, key)), {})
            others = (each for name, blocks in by_file.items() if name != file for each in blocks)
            found = np.logical_or.reduce(
                [np.zeros(len(rows), bool), *(_among(own[rows], x) for x in others)]
            )
            if len(rows) and found.mean() >= _NEARLY_ALL:
                is_copy[rows[found]] = True
            elif len(rows):
                by_file.setdefault(file, []).append(np.sort(own[rows]))
        if is_copy.any():
            name = cells["file"].iloc[0].replace("\\", "/").rpartition("/")[2]
            account.ledger.say(_COPIES, source=account.source, file=name)
            account.add(COPY, 0, *(np.nansum(cells[n][is_copy]) for n in ("hours", "landings_kg")))
            account.count(COPY, cells, is_copy, amounts=False)
        return cells[~is_copy].reset_index(drop=True) if is_copy.any() else cells


def _among(values: NDArray[np.uint64], ordered: NDArray[np.uint64]) -> Flags:
    return ordered[np.minimum(np.searchsorted(ordered, values), len(ordered) - 1)] == values


def ask_of_gears_beside_metiers(
    files: Sequence[CleanFile], names: Mapping[str, str], ledger: Ledger
) -> None:
    """Ask where a gear's layer holds, cell after cell, at least the sum of its métiers' layers."""
    metiers = {
        key: own.split("_")[0] for key, name in names.items() if (own := benthis_metier(name))
    }
    gears = {
        key: usual.split("_")[0]
        for key, name in names.items()
        if key not in metiers and (usual := usual_metier(name))
    }
    if not set(gears.values()) & set(metiers.values()):
        return
    cell = ["year", "west", "south", "east"]
    tables = [
        file.spill.read(columns=[*cell, "gear", "swept_km2"])
        .astype({"gear": str})
        .groupby([*cell, "gear"], as_index=False)
        .sum()
        .assign(source=file.source)
        for file in files
        if file.kind == "gridded"
    ]
    boxes = pd.concat(tables) if tables else pd.DataFrame(columns=[*cell, "gear"])
    for gear, family in gears.items():
        own = boxes[boxes["gear"] == gear]
        parts = boxes[boxes["gear"].map(metiers) == family]
        if own.empty or parts.empty:
            continue
        whole, added = (x.groupby(cell)["swept_km2"].sum() for x in (own, parts))
        held = added[whole.reindex(added.index, fill_value=0) >= 0.98 * added].sum()
        if held > _NEARLY_ALL * added.sum() > whole.sum() / 2:
            named = sorted(names[each] for each in parts["gear"].unique())
            source = own["source"].iloc[0]
            ledger.say(_GEAR_AND_METIERS, source=source, gear=names[gear], metiers=named)
