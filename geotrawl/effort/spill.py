"""Tables in files, sorted into numbered slots so that a task can read just its own."""

import uuid
import zlib
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from geotrawl.core.arithmetic import Ints
from geotrawl.core.frames import codes, rows_of, texts

VESSEL_SLOTS = 256


@contextmanager
def written_whole(path: Path) -> Iterator[Path]:
    """Yield a name to write to. A task that runs twice at once still leaves one whole file."""
    unfinished = path.with_name(f"{uuid.uuid4().hex}.unfinished")
    yield unfinished
    unfinished.replace(path)


def vessel_slots(table: pd.DataFrame) -> np.ndarray:
    """Return each row's slot, which is the same for a vessel in every file and process."""
    slots = [zlib.crc32(name.encode(errors="replace")) for name in texts(table, "vessel")]
    return (np.array(slots) % VESSEL_SLOTS).astype(np.uint8)[codes(table, "vessel")]


@dataclass(frozen=True, eq=False)
class Spill:
    """An Arrow file with one batch for each slot that has rows."""

    path: Path
    slots: Ints
    rows: Ints
    columns: tuple[str, ...]

    @classmethod
    def write(cls, path: Path, table: pd.DataFrame, slot: np.ndarray | None = None) -> "Spill":
        """Rows keep their order within a slot."""
        sizes = np.array([len(table)]) if slot is None else np.bincount(slot)
        slots = np.flatnonzero(sizes)
        if slot is not None and len(slots) > 1:
            small = slot.astype(np.min_scalar_type(slots[-1]))
            table = rows_of(table, np.argsort(small, kind="stable"))
        batch = pa.record_batch({name: _to_arrow(table, name) for name in table.columns})
        with (
            written_whole(path) as name,
            pa.OSFile(str(name), "wb") as file,
            pa.ipc.new_file(file, batch.schema) as writer,
        ):
            for end, size in zip(np.cumsum(sizes[slots]), sizes[slots], strict=True):
                writer.write_batch(batch.slice(end - size, size))
        return cls(path, slots, sizes[slots], tuple(table.columns))

    def load(self, slots: range | None = None, columns: Sequence[str] | None = None) -> pa.Table:
        ends = (0, len(self.slots))
        if slots is not None:
            ends = np.searchsorted(self.slots, [slots.start, slots.stop]).tolist()
        fields = [place for place, name in enumerate(self.columns) if name in (columns or ())]
        options = pa.ipc.IpcReadOptions(use_threads=False, included_fields=fields or None)
        with pa.OSFile(str(self.path)) as file, pa.ipc.open_file(file, options=options) as reader:
            return pa.Table.from_batches(map(reader.get_batch, range(*ends)), reader.schema)

    def read(
        self, slots: range | None = None, columns: Sequence[str] | None = None
    ) -> pd.DataFrame:
        return read_spills([self], slots, columns)


def _to_arrow(table: pd.DataFrame, name: str) -> pa.Array:
    if not isinstance(table[name].dtype, pd.CategoricalDtype):
        return pa.array(np.ascontiguousarray(table[name].to_numpy()))
    # The empty text stands for a missing one, as Arrow's nulls are slow to bring back.
    names = texts(table, name)
    own = codes(table, name)
    # Narrower codes would not hold the texts of several files together.
    indices = np.where(own < 0, np.int32(len(names) - 1), own)
    return pa.DictionaryArray.from_arrays(indices, pa.array(names, pa.string()), safe=False)


def read_spills(
    spills: Iterable[Spill], slots: range | None = None, columns: Sequence[str] | None = None
) -> pd.DataFrame:
    """Return some slots of one or more files, in the files' order. Absent columns are missing."""
    return as_frame([spill.load(slots, columns) for spill in spills])


def as_frame(tables: Sequence[pa.Table]) -> pd.DataFrame:
    whole = pa.concat_tables(tables, promote_options="default")
    return pd.DataFrame({name: _from_arrow(whole[name]) for name in whole.column_names}, copy=False)


def _from_arrow(column: pa.ChunkedArray) -> np.ndarray | pd.Categorical:
    if not pa.types.is_dictionary(column.type):
        return column.to_numpy()
    whole = column.combine_chunks()
    indices = (whole.indices.fill_null(-1) if whole.null_count else whole.indices).to_numpy()
    known = np.append(pc.not_equal(whole.dictionary, "").to_numpy(False), False)
    # Every slot of a file comes with the texts of all, such as the ids of a whole fleet's trips.
    if len(whole.dictionary) > len(indices):
        known &= np.bincount(indices % len(known), minlength=len(known)) > 0
    recoded = np.where(known, np.cumsum(known) - 1, -1).astype(np.min_scalar_type(-len(known) - 1))
    categories = pd.Index(whole.dictionary.filter(known[:-1]).to_pylist(), dtype=str)
    return pd.Categorical.from_codes(recoded.take(indices), categories, validate=False)


def slot_groups(spills: Iterable[Spill], rows: int) -> list[range]:
    """Divide the vessel slots into runs of about so many rows, whatever the files were."""
    sizes = np.zeros(VESSEL_SLOTS, np.int64)
    for spill in spills:
        sizes[spill.slots] += spill.rows
    used = np.flatnonzero(sizes)
    groups = max(1, round(sizes.sum() / rows))
    group = (np.cumsum(sizes) - sizes)[used] * groups // max(sizes.sum(), 1)
    runs = np.split(used, np.flatnonzero(np.diff(group)) + 1)
    return [range(run[0], run[-1] + 1) for run in runs if len(run)]
