"""Gathers the stages' summaries, over all scenarios, into one record of the run."""

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import pandas as pd

from geotrawl.analyses import effort
from geotrawl.analyses.comparison import comparison_table
from geotrawl.analyses.records import breakdown
from geotrawl.analyses.verdicts import msc, msfd
from geotrawl.core.notes import Ledger
from geotrawl.core.settings.meanings import meanings
from geotrawl.cube.products import (
    BASELINE,
    EFFORT,
    HEADLINE_COLUMNS,
    OF_LAYER,
    RunRecord,
    Section,
    Summary,
)
from geotrawl.effort.gears import MEAN, MODELLED
from geotrawl.library import coast
from geotrawl.library.lookup import Lookup
from geotrawl.library.published import EIGAARD_2016
from geotrawl.runs.config import Pipeline, as_json

QUALITY = "quality"

# Name: title, method, and the sections of the pipeline file that set it.
_STAGES = {
    EFFORT: (
        "Fishing effort",
        effort.METHOD,
        ("region", "effort", "tracks", "gears"),
    ),
    "aggregation": (
        "Aggregation",
        "The passes over each pixel are counted, and their histogram is set beside the negative "
        "binomial with the same mean and β. As years are pooled, β stays level if the clumps "
        "move, and grows with the effort if they last.",
        ("aggregation",),
    ),
    breakdown.NAME: (
        "Fishing by area",
        "Each ping, tow and log event is followed to the areas that it lies in. A track is cut at "
        "their edges, and catch goes with the pings that it was shared over.",
        (breakdown.NAME,),
    ),
    QUALITY: ("Data quality", "", ()),
    "scenarios": (
        "Management scenarios",
        "Each scenario's measures transform the baseline's effort, in order, and every model "
        "then runs on the result.",
        ("scenarios", "projection"),
    ),
    "closure_design": (
        "Closure design",
        "Cells are closed one by one and their effort is dropped, to set the state gained "
        "against what is given up.",
        ("closure_design",),
    ),
}


class Recorder:
    def __init__(self, pipeline: Pipeline) -> None:
        self._pipeline = pipeline
        self._summaries: dict[str, dict[str, Summary]] = defaultdict(dict)
        self._rows: dict[str, list[pd.DataFrame]] = defaultdict(list)
        self.ledger = Ledger()
        if pipeline.simulated:
            self.ledger.warn("The input is simulated. These results are not an assessment.")

    def add_quality(self, summary: Summary) -> None:
        """Keep what reading the effort found. It is the same in every scenario."""
        self._summaries[QUALITY][BASELINE] = summary
        self.add_whole(summary)

    def add_whole(self, summary: Summary) -> None:
        """Keep notes, and tables that belong to no scenario."""
        self.ledger.merge(summary.ledger)
        for stem, table in summary.tables.items():
            self._rows[stem].append(table)

    def add(self, section: str, scenario: str, summary: Summary) -> None:
        if summary.headlines is not None:
            shown = summary.headlines.drop(columns=OF_LAYER, errors="ignore")
            summary = replace(summary, headlines=shown)
        self._summaries[section][scenario] = replace(summary, layers=[])
        # A row that is read once must be counted once, however many scenarios use it.
        self.ledger.merge(summary.ledger if scenario == BASELINE else Ledger(summary.ledger.notes))
        for stem, table in summary.tables.items():
            self.add_rows(stem, scenario, table)
        if summary.headlines is not None:
            self.add_rows("headlines", scenario, _with_first(summary.headlines, "model", section))

    def add_rows(self, stem: str, scenario: str, table: pd.DataFrame) -> None:
        self._rows[stem].append(_with_first(table, "scenario", scenario))

    def findings(self) -> list[str]:
        """Return the first sentence that each section has: the baseline's, or each scenario's."""
        found = []
        for name, summaries in sorted(self._summaries.items(), key=lambda e: e[0] == QUALITY):
            chosen = [
                s for key, s in summaries.items() if (key == BASELINE) != (name == "scenarios")
            ]
            found += [summary.findings[0] for summary in chosen if summary.findings]
        return found

    def record(self, provenance: Mapping[str, Any], lookups: Mapping[str, Lookup]) -> RunRecord:
        sections = self._pipeline.sections
        tables = {stem: _joined(parts) for stem, parts in self._rows.items()}
        tables.setdefault(
            "headlines", pd.DataFrame(columns=["scenario", "model", *HEADLINE_COLUMNS])
        )
        if sections.scenarios:
            tables["comparison"] = comparison_table(tables["headlines"])
        tables["accounting"] = self.ledger.accounts()
        return RunRecord(
            name=sections.title or self._pipeline.name,
            simulated=self._pipeline.simulated,
            scenarios=(BASELINE, *sections.scenarios),
            sections=self._sections(provenance["settings"], lookups),
            tables=tables,
            ledger=self.ledger,
            provenance=provenance,
            last_data_year=provenance["settings"]["region"]["years"][-1],
        )

    def _sections(
        self, settings: Mapping[str, Any], lookups: Mapping[str, Lookup]
    ) -> tuple[Section, ...]:
        pipeline, of_stages = self._pipeline, meanings(self._pipeline.sections)
        sources = {EFFORT: _effort_sources(self.ledger, self._rows["gears"][0])}
        sections = {
            name: Section(
                name,
                title,
                method,
                sources.get(name, ""),
                {key: settings[key] for key in keys if key in settings},
                {},
                of_stages,
            )
            for name, (title, method, keys) in _STAGES.items()
        }
        for model, own in pipeline.models:
            values = as_json(own, pipeline.shown)
            sections[model.name] = Section(
                model.name, model.title, model.method, model.source, values, {}, meanings(own)
            )
        for verdict in (msfd, msc):
            own = getattr(pipeline.sections.verdicts, verdict.NAME)
            described = verdict.TITLE, verdict.METHOD, verdict.SOURCE, as_json(own, pipeline.shown)
            sections[verdict.NAME] = Section(verdict.NAME, *described, {}, meanings(own))
        models = [model.name for model, _ in pipeline.models]
        order = [
            EFFORT,
            breakdown.NAME,
            "aggregation",
            *models,
            msfd.NAME,
            msc.NAME,
            "scenarios",
            "closure_design",
            QUALITY,
        ]
        return tuple(
            _citing(replace(sections[name], summaries=self._summaries[name]), lookups.get(name))
            for name in order
            if name in self._summaries
        )


def _effort_sources(ledger: Ledger, gears: pd.DataFrame) -> str:
    found = []
    if gears[["width_from", "speed_from"]].isin([MODELLED, MEAN]).any(axis=None):
        found.append(f"Gear widths and speeds: {EIGAARD_2016.citation}")
    if any(coast.CITATION in note.text for note in ledger.notes):
        found.append(f"The coast: {coast.SOURCE}")
    return "\n".join(found)


def _citing(section: Section, lookup: Lookup | None) -> Section:
    """Add the published values that a section took, with their intervals and sources."""
    if lookup is None or not (lookup.used or lookup.seas):
        return section
    taken = {entry.meaning: str(entry) for entry in lookup.used.values()}
    taken |= {
        f"Longevity in {sea.name}": f"{sea.equation} ({sea.source.short})" for sea in lookup.seas
    }
    cited = [entry.source for entry in lookup.used.values()] + [sea.source for sea in lookup.seas]
    return replace(
        section,
        parameters={**section.parameters, "published": taken},
        meanings={**section.meanings, "published": "A published value, taken from the library."},
        source="\n".join([section.source, *dict.fromkeys(source.citation for source in cited)]),
    )


def _with_first(table: pd.DataFrame, column: str, value: str) -> pd.DataFrame:
    return table.assign(**{column: value})[[column, *table.columns.drop(column, errors="ignore")]]


def _joined(parts: list[pd.DataFrame]) -> pd.DataFrame:
    return pd.concat([part for part in parts if len(part)] or parts[:1], ignore_index=True)
