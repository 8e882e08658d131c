"""The clean records, added up again by zone and by any of their facts. Totals equal the cube's."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from geotrawl.core.arithmetic import Floats, Ints
from geotrawl.core.frames import codes, labels, numbers, rows_of, texts
from geotrawl.core.runner import Runner
from geotrawl.cube.schema import CATCH
from geotrawl.effort.clean_files import CleanFile, length_classes, share_of_catch
from geotrawl.effort.scan import Scan
from geotrawl.gridding.build import StoredCube
from geotrawl.gridding.placement import Placement, spread_over
from geotrawl.sources.catch import UNSPECIFIED


@dataclass(frozen=True, eq=False)
class Records:
    """Every table that it returns has `year`, `gear`, and `zone`, a column of (place, zone).

    Rows that are `inferred` hold effort that was not seen in the zone, but shared out over it.
    """

    scan: Scan
    effort: StoredCube

    @property
    def vessel_names(self) -> list[str]:
        """In the order of their numbers."""
        return sorted(self.scan.vessels.ids)

    def by_trip(self, zones: Any, by: Sequence[str], runner: Runner) -> pd.DataFrame:
        """Return the effort by `vessel`, `trip` and facts. With no zones, all is in zone 0."""
        task = partial(self._by_trip, zones, by)
        return pd.concat(runner.map("Breaking down", task, self.scan.files), ignore_index=True)

    def by_species(
        self,
        zones: Any,
        runner: Runner,
        by_vessel: bool,
        groups: Mapping[str, Sequence[str]] | None = None,
    ) -> pd.DataFrame:
        """Return the `CATCH` by `species`, or by some groups of them, and perhaps by `vessel`."""
        task = partial(self._by_species, zones, by_vessel, groups)
        found = runner.map("Sharing the species", task, self.scan.files)
        return pd.concat([table for tables in found for table in tables], ignore_index=True)

    def _open(self, file: CleanFile, zones: Any) -> tuple[pd.DataFrame, pd.DataFrame, Ints, Any]:
        """Return a file's records, their facts, their units and `Placement.by_basis`."""
        from scipy.sparse import csr_array

        records = file.spill.read()
        facts = rows_of(file.lots.read(), records["lot"].to_numpy())
        if zones is None:
            return records, facts, np.zeros(len(records), int), csr_array([[1.0, 0.0]])
        placement = Placement.load(self.effort.placement(file))
        return records, facts, placement.unit, placement.by_basis(zones)

    def _labels(self, file: CleanFile, records: pd.DataFrame, facts: pd.DataFrame) -> pd.DataFrame:
        keys = self.effort.cube_keys
        vessel = pd.Index(self.vessel_names).get_indexer(texts(facts, "vessel"))[
            codes(facts, "vessel")
        ]
        # Tracks that name no vessel may all be one vessel's.
        count = numbers(records, "vessels") if file.kind == "gridded" else np.ones(len(records))
        gear = pd.Categorical.from_codes(keys.gear_places(records), keys.gears)
        return pd.DataFrame(
            {"year": records["year"].astype(int), "gear": gear, "vessel": vessel, "count": count}
        )

    def _by_trip(self, zones: Any, by: Sequence[str], file: CleanFile) -> pd.DataFrame:
        records, facts, unit, into = self._open(file, zones)
        table = self._labels(file, records, facts)
        table["trip"] = _trips(facts, table["vessel"].to_numpy())
        month = records["month"].astype("Int64").mask(records["month"] == 0)
        flags = [self.scan.vessels.countries.get(name, "") for name in texts(facts, "vessel")]
        known = {
            "month": lambda: month,
            "quarter": lambda: (month + 2) // 3,
            "metier": lambda: labels(texts(facts, "metier"), codes(facts, "metier")),
            "length_class": lambda: length_classes(facts),
            "country": lambda: labels(flags, codes(facts, "vessel")),
        }
        table = table.assign(**{name: known[name]() for name in by})
        amounts = {name: numbers(records, name) for name in ("hours", "swept_km2", *CATCH)}
        if any(name in each.spill.columns for each in self.scan.files for name in CATCH):
            # As in the cube, a source without landings adds none.
            amounts |= {n: np.nan_to_num(amounts[n]) for n in CATCH if n in self.effort.variables}
        amounts["kw_hours"] = np.where(
            amounts["hours"] == 0, 0, amounts["hours"] * numbers(facts, "kw")
        )
        return _with_basis(spread_over(table, amounts, unit, [into]), into)

    def _by_species(
        self,
        zones: Any,
        by_vessel: bool,
        groups: Mapping[str, Sequence[str]] | None,
        file: CleanFile,
    ) -> list[pd.DataFrame]:
        from scipy.sparse import csr_array

        records, facts, unit, into = self._open(file, zones)
        # A lot can span New Year, and is then two batches.
        batch, _ = pd.factorize(records["lot"].to_numpy(int) * 10_000 + records["year"].to_numpy())
        first = np.unique(batch, return_index=True)[1]
        table = rows_of(self._labels(file, records, facts), first)
        table = table if by_vessel else table.assign(vessel=-1, count=0)
        lot = records["lot"].to_numpy()
        of_lots = csr_array(
            (share_of_catch(records, lot), (batch, unit % into.shape[0])),
            (len(first), into.shape[0]),
        )
        # Tracks have few places each, and boxes few units between them.
        chain = [of_lots @ into] if file.has_fixes else [of_lots, into]
        found = []
        for row, species, amounts in self._catches(file, records, lot[first]):
            if groups is not None:
                chosen, species = in_groups(species, groups)
                row, amounts = row[chosen], {name: x[chosen] for name, x in amounts.items()}
            labelled = rows_of(table, row).assign(species=species)
            spread = spread_over(labelled, amounts, row, chain).astype({"species": object})
            found.append(_with_basis(spread, into))
        return found

    def _catches(
        self, file: CleanFile, records: pd.DataFrame, lots: Ints
    ) -> Iterator[tuple[Ints, pd.Categorical, dict[str, Floats]]]:
        """Yield, in pieces: places among some lots, a species, and the whole lot's catch of it."""
        if file.shares is None:
            own = {name: np.nan_to_num(numbers(records, name))[lots] for name in CATCH}
            rows = np.flatnonzero(sum(own.values())) if file.kind == "gridded" else lots[:0]
            yield rows, labels([UNSPECIFIED], 0 * rows), {n: x[rows] for n, x in own.items()}
            return
        yield from lot_catches(file, self.scan, lots)


def _with_basis(rows: pd.DataFrame, by_basis: Any) -> pd.DataFrame:
    inferred, zone = np.divmod(rows["zone"].to_numpy(), by_basis.shape[1] // 2)
    return rows.assign(zone=zone, inferred=inferred > 0)


def lot_catches(
    file: CleanFile, scan: Scan, lots: Ints
) -> Iterator[tuple[Ints, pd.Categorical, dict[str, Floats]]]:
    """As `Records._catches`, for a file that has shares of its source's catch."""
    assert file.shares is not None
    shares = pd.DataFrame({"lot": lots}).reset_index().merge(file.shares.read())
    for catch in scan.catches[file.catch_source]:
        taken = catch.merge(shares[["index", "record", "share"]])
        amounts = {n: np.fmax(taken[n].to_numpy(), 0) * taken["share"].to_numpy() for n in CATCH}
        yield taken["index"].to_numpy(), taken["species"].array, amounts


def in_groups(
    species: pd.Categorical, groups: Mapping[str, Sequence[str]]
) -> tuple[Ints, pd.Categorical]:
    """Return each row that is in a group, once for every group that it is in, and that group."""
    folded = species.categories.str.casefold()
    members = ([name.casefold() for name in names] for names in groups.values())
    rows = [np.flatnonzero(folded.isin(names)[species.codes]) for names in members]
    group = np.repeat(np.arange(len(rows)), [len(each) for each in rows])
    return np.concatenate(rows), pd.Categorical.from_codes(group, list(groups))


def _trips(facts: pd.DataFrame, vessel: Ints) -> Ints:
    """Return a number for each trip that is the same in every file, or −1 if it is not known."""
    name = "departure" if "departure" in facts else "trip"
    if name not in facts:
        return np.full(len(facts), -1)
    marks = pd.util.hash_pandas_object(facts[[name]].assign(vessel=vessel), index=False).to_numpy()
    return np.where(facts[name].isna(), -1, (marks >> np.uint64(12)).astype(np.int64))
