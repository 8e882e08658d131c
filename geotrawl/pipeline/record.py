"""Gathers the stages' summaries, over all scenarios, into one record of the run."""

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import pandas as pd

from geotrawl.assessment import effort
from geotrawl.assessment.comparison import comparison_table
from geotrawl.ledger import Ledger
from geotrawl.pipeline.config import Pipeline, as_json
from geotrawl.products import (
    BASELINE,
    EFFORT,
    HEADLINE_COLUMNS,
    OF_LAYER,
    RunRecord,
    Section,
    Summary,
)
from geotrawl.settings.meanings import meanings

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
        if pipeline.sections.simulate is not None:
            self.ledger.warn("The input is simulated. These results are not an assessment.")

    def add_quality(self, summary: Summary) -> None:
        """Keep what reading the effort found. It is the same in every scenario."""
        self._summaries[QUALITY][BASELINE] = summary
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

    def record(self, provenance: Mapping[str, Any]) -> RunRecord:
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
            simulated=sections.simulate is not None,
            scenarios=(BASELINE, *sections.scenarios),
            sections=self._sections(provenance["settings"]),
            tables=tables,
            ledger=self.ledger,
            provenance=provenance,
            last_data_year=provenance["settings"]["region"]["years"][-1],
        )

    def _sections(self, settings: Mapping[str, Any]) -> tuple[Section, ...]:
        described: dict[str, tuple[str, str, str, Any]] = {
            name: (title, method, "", {key: settings[key] for key in keys if key in settings})
            for name, (title, method, keys) in _STAGES.items()
        }
        models = {
            model.name: (model.title, model.method, model.source, as_json(p, self._pipeline.shown))
            for model, p in self._pipeline.models
        }
        of_stages = meanings(self._pipeline.sections)
        explained = {model.name: meanings(p) for model, p in self._pipeline.models}
        order = [EFFORT, "aggregation", *models, "scenarios", "closure_design", QUALITY]
        return tuple(
            Section(
                name,
                *(described | models)[name],
                self._summaries[name],
                explained.get(name, of_stages),
            )
            for name in order
            if name in self._summaries
        )


def _with_first(table: pd.DataFrame, column: str, value: str) -> pd.DataFrame:
    return table.assign(**{column: value})[[column, *table.columns.drop(column, errors="ignore")]]


def _joined(parts: list[pd.DataFrame]) -> pd.DataFrame:
    return pd.concat([part for part in parts if len(part)] or parts[:1], ignore_index=True)
