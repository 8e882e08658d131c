"""Gathers the analyses' summaries, over all scenarios, into one record of the run."""

from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import pandas as pd

from geotrawl.analyses.declaration import LAST, Analysis, SharedSettings
from geotrawl.core.notes import Ledger
from geotrawl.core.settings.meanings import meanings
from geotrawl.cube.products import BASELINE, HEADLINE_COLUMNS, OF_LAYER, Section, Summary
from geotrawl.library.lookup import Lookup


class Recorder:
    def __init__(self, analyses: Sequence[Analysis[Any]], masked: bool = False) -> None:
        self._analyses, self._masked = analyses, masked
        self.unmasked_tables: dict[str, pd.DataFrame] = {}
        self._summaries: dict[str, dict[str, Summary]] = defaultdict(dict)
        self._rows: dict[str, list[pd.DataFrame]] = defaultdict(list)
        self.ledger = Ledger()

    def add(self, analysis: Analysis[Any], scenario: str, summary: Summary) -> None:
        if self._masked and analysis.shows_vessels:
            self.unmasked_tables |= summary.tables
            summary = Summary(ledger=summary.ledger.redacted())
        # A row that is read once must be counted once, however many scenarios use it.
        self.ledger.merge(
            summary.ledger if scenario == BASELINE else summary.ledger.without_counts()
        )
        tables, headlines = dict(summary.tables), summary.headlines
        if headlines is not None:
            headlines = headlines.drop(columns=OF_LAYER, errors="ignore")
            tables["headlines"] = _with_first(headlines, "model", analysis.name)
        for stem, table in tables.items():
            if analysis.scope != "data":
                table = _with_first(table, "scenario", scenario)
            self._rows[stem].append(table)
        kept = replace(summary, headlines=headlines, layers=[], pictures=())
        self._summaries[analysis.name][scenario] = kept

    def tables(self) -> dict[str, pd.DataFrame]:
        tables = {stem: _joined(pieces) for stem, pieces in self._rows.items()}
        no_headlines = pd.DataFrame(columns=["scenario", "model", *HEADLINE_COLUMNS])
        tables.setdefault("headlines", no_headlines)
        tables["accounting"] = self.ledger.accounts()
        for analysis in self._analyses:
            tables |= analysis.conclude(tables)
        return tables

    def findings(self) -> list[str]:
        """Return the first sentence that each section has: the baseline's, or each scenario's."""
        # The terminal shows only the first few, and those on the data's quality matter least.
        titled = (each for each in self._analyses if each.title and each.name in self._summaries)
        return [
            summary.findings[0]
            for analysis in sorted(titled, key=lambda each: each.report_rank == LAST)
            for scenario, summary in self._summaries[analysis.name].items()
            if summary.findings and (scenario != BASELINE) == analysis.of_measures
        ]

    def sections(
        self,
        settings: SharedSettings,
        published: Mapping[str, Any],
        as_json: Callable[[Any], Any],
    ) -> tuple[Section, ...]:
        """Return the report's sections. `published` is the settings as the manifest has them."""
        found, all_meanings = [], meanings(settings)
        for analysis in self._reported():
            if analysis.shows or analysis.settings is settings:
                values = {key: published[key] for key in analysis.shows if key in published}
                explained = all_meanings
            else:
                values, explained = as_json(analysis.settings), meanings(analysis.settings)
            described = analysis.name, analysis.title, analysis.method, analysis.source
            section = Section(*described, values, self._summaries[analysis.name], explained)
            found.append(_citing(section, analysis.lookup))
        return tuple(found)

    def _reported(self) -> list[Analysis[Any]]:
        reported = (each for each in self._analyses if each.title and each.name in self._summaries)
        return sorted(reported, key=lambda each: each.report_rank)


def _citing(section: Section, lookup: Lookup | None) -> Section:
    """Add the published values that a section took, with their intervals and sources."""
    if lookup is None or not (lookup.used or lookup.seas):
        return section
    taken = {entry.meaning: str(entry) for entry in lookup.used.values()}
    taken |= {
        f"Longevity in {sea.name}": f"{sea.equation} ({sea.source.short})" for sea in lookup.seas
    }
    return replace(
        section,
        parameters={**section.parameters, "published": taken},
        meanings={**section.meanings, "published": "A published value, taken from the library."},
        source="\n".join([section.source, *(source.citation for source in lookup.sources)]),
    )


def _with_first(table: pd.DataFrame, column: str, value: str) -> pd.DataFrame:
    return table.assign(**{column: value})[[column, *table.columns.drop(column, errors="ignore")]]


def _joined(pieces: list[pd.DataFrame]) -> pd.DataFrame:
    return pd.concat([piece for piece in pieces if len(piece)] or pieces[:1], ignore_index=True)
