"""Who is who: ids that several flags share, and what a vessel register adds."""

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import TypeAlias

import numpy as np
import pandas as pd

from geotrawl.core.arithmetic import Ints
from geotrawl.core.errors import InputError
from geotrawl.core.frames import (
    FIRST_TIME,
    changes,
    codes,
    first_known,
    is_time,
    labels,
    numbers,
    rows_of,
    texts,
    time_key,
)
from geotrawl.core.notes import Ledger, Note
from geotrawl.library.countries import country_code, is_country
from geotrawl.sources.register import NEVER, REGISTER

Flagged: TypeAlias = tuple[str, str]
"""A vessel's id and its flag, which is empty where a row has none."""

_SHARED_IDS = Note(
    "vessel-ids-shared",
    "assumed",
    "{ids:,} vessel ids occur under several flags ({flags:list}), and count as one vessel under "
    "each.",
)
_AMBIGUOUS_IDS = Note(
    "vessel-ids-ambiguous",
    "warning",
    "{source}: {ids:,} vessel ids occur under several flags, and also in rows with no flag, which "
    "cannot be told apart. Give every row a country.",
    public=("source",),
)
_REGISTERED = Note(
    "vessels-registered",
    "assumed",
    "tracks.vessel_register gives {vessels:,} vessels their gear, power, length and country, "
    "wherever the effort files give none.",
)
_UNREGISTERED = Note(
    "vessels-unregistered",
    "warning",
    "tracks.vessel_register: {missing:,} of the {vessels:,} vessels are not in it under their id "
    "and flag, or cannot be told from another flag's vessel.",
)


def _pairs(table: pd.DataFrame) -> tuple[Ints, list[Flagged]]:
    ids, flags = texts(table, "vessel"), texts(table, "country")
    vessel = codes(table, "vessel").astype(np.int64) % len(ids)
    flag = codes(table, "country").astype(np.int64) % len(flags)
    row, pairs = pd.factorize(vessel * len(flags) + flag)
    return row, [(ids[pair // len(flags)], flags[pair % len(flags)]) for pair in pairs.tolist()]


def flagged_ids(table: pd.DataFrame) -> set[Flagged]:
    """Return the distinct ids and flags of a table's rows."""
    named = table[[name for name in ("vessel", "country") if name in table]]
    firsts = rows_of(named, changes(codes(table, "vessel"), codes(table, "country")))
    return {pair for pair in _pairs(firsts)[1] if pair[0]}


def _countries_of(tables: list[set[Flagged]]) -> tuple[dict[Flagged, str], int]:
    """Return the country for each id and flag of one block, and the number of ambiguous ids.

    The tables are its pings and then its logbooks, or its only one. An id is counted as ambiguous
    if it occurs under several flags and also under none.
    """
    written: dict[str, list[set[str]]] = defaultdict(lambda: [set() for _ in tables])
    for place, table in enumerate(tables):
        for vessel, flag in table:
            written[vessel][place].add(flag)
    settled, ambiguous = {}, 0
    for vessel, spellings in written.items():
        own = [{country_code(flag) for flag in flags} - {""} for flags in spellings if flags]
        every = set().union(*own)
        if all(len(flags) == 1 for flags in own) and not all(map(is_country, every)):
            every = own[-1]  # the two files may name one country in two ways
        apart = len(every) > 1 and all(own)
        for flag in set().union(*spellings):
            only = min(every) if len(every) == 1 else ""
            settled[vessel, flag] = country_code(flag) if apart else only
        ambiguous += len(every) > 1 and (vessel, "") in settled
    return settled, ambiguous


@dataclass(frozen=True, eq=False)
class Vessels:
    """A vessel's name is its id or, where several flags share that, such as `17 (BEL)`."""

    ids: Mapping[str, str] = field(default_factory=dict)
    """By name."""
    countries: Mapping[str, str] = field(default_factory=dict)
    """By name, as the files write them; empty where unknown."""
    renamed: Mapping[str, Mapping[Flagged, str]] = field(default_factory=dict)
    """By block, the names that are not the id."""
    register: pd.DataFrame | None = None
    """`REGISTER` with names for ids, in the order of `vessel` and `since`."""

    @classmethod
    def of(
        cls, blocks: Mapping[str, list[set[Flagged]]], register: pd.DataFrame | None, ledger: Ledger
    ) -> "Vessels":
        """`blocks` has the `flagged_ids` of each block's table, and then of its logbooks."""
        settled, flags_of = {}, defaultdict[str, set[str]](set)
        for block, tables in blocks.items():
            settled[block], ambiguous = _countries_of(tables)
            for (vessel, _), flag in settled[block].items():
                flags_of[vessel] |= {flag} - {""}
            if ambiguous:
                ledger.say(_AMBIGUOUS_IDS, source=block, ids=ambiguous)
        written = {flag for block in settled.values() for _, flag in block}
        spelling = {country_code(flag): flag for flag in sorted(written, key=lambda f: (len(f), f))}
        ids, countries, renamed = {}, {}, defaultdict[str, dict[Flagged, str]](dict)
        for block, flags in settled.items():
            for (vessel, as_written), flag in flags.items():
                name, known = vessel, flags_of[vessel]
                if len(known) > 1 and flag:
                    name = renamed[block][vessel, as_written] = f"{vessel} ({spelling[flag]})"
                ids[name] = vessel
                countries[name] = spelling.get(min(known) if len(known) == 1 else flag, "")
        if shared := [known for known in flags_of.values() if len(known) > 1]:
            spelt = sorted(spelling[flag] for flag in set().union(*shared))
            ledger.say(_SHARED_IDS, ids=len(shared), flags=spelt)
        if register is not None:
            register = _registered(register, ids, countries, ledger)
            for name, flag in zip(register["vessel"], register["country"], strict=True):
                countries[name] = countries[name] or spelling.setdefault(country_code(flag), flag)
        return cls(ids, countries, dict(renamed), register)

    def named(self, table: pd.DataFrame, block: str) -> pd.DataFrame:
        """Return a table of a block with each `vessel` by name, which then tells its country."""
        if names := self.renamed.get(block):
            row, pairs = _pairs(table)
            table = table.assign(vessel=labels([names.get(pair, pair[0]) for pair in pairs], row))
        return table.drop(columns="country", errors="ignore")

    def _looked_up(self, facts: Mapping[str, str], table: pd.DataFrame) -> pd.Categorical:
        found = [facts.get(name, "") for name in texts(table, "vessel")]
        return labels(found, codes(table, "vessel"))

    def id_of(self, table: pd.DataFrame) -> pd.Categorical:
        return self._looked_up(self.ids, table)

    def register_rows(self, table: pd.DataFrame, time: Ints) -> Ints:
        """Return the register's row for each row's vessel at its time, or −1."""
        if self.register is None:
            return np.full(len(table), -1)
        listed = codes(self.register, "vessel")
        known = self.register["vessel"].array.categories
        vessel = known.get_indexer(texts(table, "vessel"))[codes(table, "vessel")]
        since = np.where(changes(listed), FIRST_TIME, self.register["since"])
        key = time_key(vessel, np.where(is_time(time), time, FIRST_TIME))
        return np.searchsorted(time_key(listed, since), key, "right") - 1

    def filled(self, table: pd.DataFrame, time: Ints, gear: str | None = None) -> pd.DataFrame:
        """Give rows the register's gear, power and length where they have none, or else `gear`."""
        if self.register is None:
            return table
        row, own = self.register_rows(table, time), texts(table, "gear")
        listed = [*(name or gear or "" for name in self.register["gear"]), gear or ""]
        bare = (codes(table, "gear") < 0) & (codes(table, "metier") < 0)
        given = codes(table, "gear").astype(np.int64) % len(own) + len(listed)
        chosen = np.where(bare, row % len(listed), given)
        sizes = {
            name: first_known(numbers(table, name), np.append(self.register[name], np.nan)[row])
            for name in ("kw", "length_m")
        }
        return table.assign(gear=labels(listed + own, chosen), **sizes)


def _in_force(rows: pd.DataFrame) -> pd.DataFrame:
    """Return the rows by name and `since`, each holding until the next.

    Of rows that overlap, the one that began last holds, and the others resume when it ends. Where
    none holds, the one before does.
    """
    ends = rows.loc[rows["until"] < NEVER, ["name", "until"]].rename(columns={"until": "at"})
    resumed = ends.drop_duplicates().merge(rows).query("since < at < until")
    marks = pd.concat([rows.assign(at=rows["since"]), resumed])
    marks = marks.sort_values(["name", "at", "since", "until"]).drop_duplicates(
        ["name", "at"], keep="last"
    )
    return marks.assign(since=marks["at"]).reset_index(drop=True)


def _registered(
    register: pd.DataFrame, ids: Mapping[str, str], countries: Mapping[str, str], ledger: Ledger
) -> pd.DataFrame:
    """Return the register's rows of the data's vessels: by id, and by flag if both have one."""
    fleet = pd.DataFrame(
        [(name, ids[name], country_code(countries[name])) for name in ids],
        columns=["name", "vessel", "flag"],
    )
    rows = fleet.merge(register, on="vessel")
    listed = rows["country"].map(country_code)
    fits = (rows["flag"] == listed) | (rows["flag"] == "") | (listed == "")
    # Of several flags' vessels with this id, there is no telling which one is meant.
    rows = rows[
        fits & (listed.mask(~fits | (listed == "")).groupby(rows["name"]).transform("nunique") < 2)
    ]
    if (twice := rows.duplicated(["name", "country", "since", "until"])).any():
        raise InputError(
            f"{rows['place'][twice].iloc[0]}: gives a vessel other values than an earlier row "
            "does. Remove one, or say from when each holds in a column year or since."
        )
    rows = _in_force(rows)
    found = rows["name"].nunique()
    ledger.say(_REGISTERED, vessels=found)
    if found < len(ids):
        ledger.say(_UNREGISTERED, missing=len(ids) - found, vessels=len(ids))
    return rows.assign(vessel=labels(rows["name"].tolist(), np.arange(len(rows))))[list(REGISTER)]
