"""Drafting an `[[effort]]` block: a trial reading shows which keys a file needs."""

import datetime as dt
import re
from dataclasses import dataclass, field
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from pydantic import TypeAdapter

from geotrawl.core.errors import InputError
from geotrawl.core.notes import Ledger
from geotrawl.drafting.recognise import Finding
from geotrawl.io.spatial.rasters import open_raster
from geotrawl.library.metiers import gear_in_name, split_metier
from geotrawl.sources.check import layouts_of, names_gear
from geotrawl.sources.gridded import read_gridded
from geotrawl.sources.logbooks import read_logbooks
from geotrawl.sources.pings import ping_pieces, read_pings
from geotrawl.sources.settings import GriddedSource, LogbookSource, PingSource, Source
from geotrawl.sources.totals import CountedTwice, sums_by_cell
from geotrawl.sources.tows import read_tows
from geotrawl.sources.wide import layers_in

KEY = "effort"
_TRIAL_GEAR = "(none)"
_TRIAL_PIECES, _TRIAL_FILES = 4, 3
_USUAL_ROWS = (("tows", "Aktivitet (kode)", "FIS", "fishing operations"),)


@dataclass
class Draft:
    """An `[[effort]]` block in the making."""

    kind: str
    paths: list[Path]
    keys: dict[str, Any] = field(default_factory=dict)
    reasons: dict[str, str] = field(default_factory=dict)
    """For keys that are guesses: what the user should check."""
    columns: list[str] = field(default_factory=list)
    """How the columns are read."""
    inferred: tuple[str, ...] = ()
    """What of that does not follow from known headings."""
    to_do: list[str] = field(default_factory=list)
    gears: dict[str, None] = field(default_factory=dict)
    has_gears: bool = False
    """Whether a column names them."""
    needs_gear: bool = False
    needs_speed: bool = False
    needs_year: bool = False
    """Whether its `year` is only a stand-in."""
    headings: tuple[str, ...] = ()
    """For gridded files that name their own gears and years, and so can share a block."""

    sums: pd.Series | None = None
    """Of gridded effort, as `sums_by_cell`."""

    def guess(self, key: str, value: Any, reason: str) -> None:
        self.keys[key], self.reasons[key] = value, reason

    def joins(self, other: "Draft") -> bool:
        """Say whether two drafts' files belong in one block: tracks run on, and cells are alike."""
        alike = self.kind != "gridded" or (bool(self.headings) and self.headings == other.headings)
        return alike and (self.kind, self.keys) == (other.kind, other.keys)

    def source(self) -> Source:
        block = {"kind": self.kind, "path": self.paths[:_TRIAL_FILES], "gear": _TRIAL_GEAR}
        return TypeAdapter(Source).validate_python(block | self.keys)


def _guess_year(draft: Draft, name: str) -> None:
    if year := re.search(r"(?<!\d)(19[5-9]\d|20\d\d)(?!\d)", name):
        draft.guess("year", int(year[0]), "taken from the file's name. All effort counts in it.")
    else:
        draft.guess("year", dt.date.today().year - 1, "the file has no year; this is a stand-in.")
        draft.needs_year = True


def _guess_gear(draft: Draft, *names: str) -> None:
    if gear := next(filter(None, map(gear_in_name, names)), None):
        draft.guess("gear", gear, "taken from the file's name.")


def _guess_raster(draft: Draft, path: Path) -> None:
    name = path.stem.casefold()
    ratio = re.search("(?<![a-z])(surf)?sar(?![a-z])|ratio|intensity", name)
    quantity = "sar" if ratio else "swept_km2" if "swept" in name else "hours"
    draft.guess("quantity", quantity, 'what the values are: "hours", "sar" or "swept_km2".')
    _guess_year(draft, path.stem)
    with open_raster(path) as raster:
        stated, bounds = raster.crs, np.abs(raster.bounds)
    if not stated and (bounds <= (360, 90.5, 360, 90.5)).all():
        draft.guess(
            "crs", "EPSG:4326", "the file states no CRS; its coordinates look like degrees."
        )


def start_draft(finding: Finding) -> Draft:
    """Return the block that a file's name and headings suggest."""
    draft, table = Draft(finding.role, [finding.path]), finding.table
    if table is None:
        _guess_raster(draft, finding.path)
        _guess_gear(draft, finding.path.name)
        return draft
    if finding.sheet:
        draft.keys["sheet"] = finding.sheet
    assert finding.reading is not None
    names = {*finding.reading.found, *finding.reading.doubts}
    wide = layers_in(table.headings) if draft.kind == "gridded" else []
    if draft.kind in ("gridded", "tows"):
        if not names & {"year", "date", "start_time"} and not any(layer.year for layer in wide):
            _guess_year(draft, f"{table.inner_name} {finding.path.name}")
        elif names & {"gear", "metier"}:
            draft.headings = table.headings
    draft.has_gears = bool(names & {"gear", "metier"}) or any(layer.gear for layer in wide)
    if not draft.has_gears:
        _guess_gear(draft, finding.sheet or "", finding.path.name)
    if draft.kind == "pings" and "vessel" not in names:
        draft.guess("vessel_per_file", True, "no column names a vessel, so each file is one.")
    for kind, heading, values, kept in _USUAL_ROWS:
        if draft.kind == kind and (places := table.columns.places(heading)):
            draft.guess("where", {table.headings[places[0]]: values}, f"keeps {kept} only.")
    return draft


def _note_gears(draft: Draft, gear: Any, metier: Any) -> None:
    names = [] if gear is None else list(pd.Categorical(gear).categories)
    if not set(names) - {_TRIAL_GEAR} and metier is not None:
        names = [(split_metier(code) or [code])[0] for code in pd.Categorical(metier).categories]
    draft.gears |= dict.fromkeys(name for name in names if name != _TRIAL_GEAR)


def _read_on_trial(draft: Draft, ledger: Ledger) -> None:
    source = draft.source()
    if isinstance(source, PingSource):
        for piece in ping_pieces(source, KEY)[:_TRIAL_PIECES]:
            for pings in islice(read_pings(piece, ledger), _TRIAL_PIECES):
                _note_gears(draft, pings.columns.get("gear"), pings.columns.get("metier"))
        if (logbooks := source.logbook_source()) is None:
            return
        frame = read_logbooks(logbooks, KEY, ledger)
    elif isinstance(source, LogbookSource):
        frame = read_logbooks(source, KEY, ledger)
    elif isinstance(source, GriddedSource):
        frame = read_gridded(source, KEY, ledger)
        draft.sums = sums_by_cell(frame)
    else:
        frame = read_tows(source, KEY, ledger)
    _note_gears(draft, frame["gear"], frame["metier"])


def _read_headings(draft: Draft, gear: str | None) -> None:
    source = draft.source()
    layouts = layouts_of(source, KEY)
    for layout in layouts[:1]:
        draft.needs_speed = draft.kind == "pings" and not {"speed", "fishing"} & set(layout.found)
        draft.columns, draft.inferred = layout.matches(), layout.reading.inferred
    logbooks = source.logbook_source() if isinstance(source, PingSource) else None
    if layouts and all(map(names_gear, layouts)):
        return
    if logbooks and all(map(names_gear, layouts_of(logbooks, KEY))):
        if draft.reasons.pop("gear", None):
            del draft.keys["gear"]
    elif "gear" not in draft.keys:
        draft.keys |= {"gear": gear} if gear else {}
        draft.needs_gear = not gear


def try_out(draft: Draft, gear: str | None) -> None:
    """Read the block's files, or the start of them, and note what else it needs."""
    ledger = Ledger()
    try:
        _read_headings(draft, gear)
        for _ in range(5):
            try:
                _read_on_trial(draft, ledger)
                break
            except CountedTwice as error:
                where = draft.keys.get("where", {}) | error.where
                draft.guess("where", where, "the other rows would count the same effort again.")
    except InputError as error:
        draft.to_do += error.problems
        # The answer to a question about columns will not name a gear.
        if gear and error.questions and not draft.has_gears:
            draft.keys.setdefault("gear", gear)
    draft.to_do += [note.text for note in ledger.notes if note.kind in ("warning", "question")]
    if "gear" in draft.keys:
        draft.gears[draft.keys["gear"]] = None
