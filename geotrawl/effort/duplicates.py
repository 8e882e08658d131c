"""Effort that is given twice: the same rows in two files, or a gear beside its métiers."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import PurePath

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from geotrawl.core.arithmetic import Flags
from geotrawl.core.frames import changes
from geotrawl.core.notes import Answer, Ledger, Note, Question
from geotrawl.effort.accounts import Account
from geotrawl.effort.clean_files import CleanFile
from geotrawl.grid.overlay import EDGES
from geotrawl.library.metiers import benthis_metier, usual_metier
from geotrawl.sources.wide import MEASURES

COPY = "copy of a row in another file"

_NEARLY_ALL = 0.9
_OF_A_LEG = ["vessel", "start_time", "start_lon", "start_lat", "end_lon", "end_lat", "hours"]
_LAYER = ["year", "month", "gear", "metier"]

_COPIES = Note(
    "effort-copies",
    "assumed",
    "{source}: rows of {file} repeat those of another file, and count once. If they are another "
    "fleet's, set {remedy}.",
    public=("source", "remedy"),
)
_GEAR_AND_METIERS = Question(
    "gear-beside-its-metiers",
    "{source}: the effort of {gear} looks like the total of {metiers:list}, and would count twice. "
    "If it is, remove it, or choose rows with `where`. Is it other fishing?",
    (Answer("{source}.overlapping", "true", "it is"),),
)


@dataclass
class SeenRows:
    """The hashes of the rows that have been read, by layer and then by file."""

    hashes: dict[tuple[object, ...], dict[str, list[NDArray[np.uint64]]]] = field(
        default_factory=dict
    )

    def copies(
        self, table: pd.DataFrame, file: str, layer: list[str], values: list[str], counted: Flags
    ) -> Flags:
        """Flag the `counted` rows of a file that another file had, in the layers that it repeats.

        Two fleets may well have the same hours in a few cells, but not in nearly all.
        """
        own = pd.util.hash_pandas_object(table[values].round(6), index=False).to_numpy()
        is_copy = np.zeros(len(table), bool)
        for key, rows in table.groupby(layer, observed=True, dropna=False).indices.items():
            rows, by_file = rows[counted[rows]], self.hashes.setdefault(tuple(map(str, key)), {})
            found = np.zeros(len(rows), bool)
            for ordered in (x for name, blocks in by_file.items() if name != file for x in blocks):
                found |= _among(own[rows], ordered)
            if len(rows) and found.mean() >= _NEARLY_ALL:
                is_copy[rows[found]] = True
            elif len(rows):
                by_file.setdefault(file, []).append(np.sort(own[rows]))
        return is_copy

    def new_cells(self, cells: pd.DataFrame, account: Account) -> pd.DataFrame:
        """Return a block of one gridded file, less its copies."""
        amounts = [name for name in MEASURES if name in cells]
        file, is_fished = (
            f"{account.source} {cells['file'].iloc[0]}",
            (cells[amounts] > 0).any(axis=1),
        )
        is_copy = self.copies(cells, file, _LAYER, [*EDGES, *amounts], is_fished.to_numpy())
        return _without(cells, is_copy, account, "overlapping = true")

    def new_tows(self, legs: pd.DataFrame, account: Account) -> pd.DataFrame:
        """Return a source's legs, less the tows that are copies."""
        is_copy, tow = np.zeros(len(legs), bool), pd.factorize(legs["tow"])[0]
        for file, rows in legs.groupby("file", observed=True).indices.items():
            own, name = legs.iloc[rows], f"{account.source} {file}"
            is_copy[rows] = self.copies(own, name, ["year", "gear"], _OF_A_LEG, rows >= 0)
        is_copy = (np.bincount(tow, ~is_copy) == 0)[tow]
        kept = _without(
            legs.assign(rows=changes(tow)), is_copy, account, "tracks.count_once = false"
        )
        return kept.drop(columns="rows")


def _without(table: pd.DataFrame, is_copy: Flags, account: Account, remedy: str) -> pd.DataFrame:
    if not is_copy.any():
        return table
    file = PurePath(table["file"][is_copy].iloc[0]).name
    account.ledger.say(_COPIES, source=account.source, file=file, remedy=remedy)
    account.add(COPY, 0, *(np.nansum(table[name][is_copy]) for name in ("hours", "landings_kg")))
    account.count(COPY, table, is_copy, amounts=False)
    return table[~is_copy].reset_index(drop=True)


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
