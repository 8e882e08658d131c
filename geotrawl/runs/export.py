"""`geotrawl export`: the records themselves, for the analyst's own eyes."""

from dataclasses import replace
from pathlib import Path

from geotrawl.analyses.records.clean import Records
from geotrawl.core.runner import Runner
from geotrawl.core.staging import Kept, refuse_inside_results, stage_output
from geotrawl.gridding.settings import ConfidentialitySettings
from geotrawl.outputs.export import MARK, pings_name, write_export
from geotrawl.runs.cache import Cache
from geotrawl.runs.config import Pipeline, paths_in
from geotrawl.runs.plan import count_effort, make_plan

_INDEX = "export.json"


def export_records(
    pipeline: Pipeline, folder: Path, as_csv: bool, cache: Cache, runner: Runner
) -> list[Kept]:
    """Write the files, replacing only the unchanged ones of an earlier export."""
    refuse_inside_results(folder, "The records name vessels")
    inputs = list(paths_in(pipeline.sections))
    with stage_output(folder, _INDEX, private=True, inputs=inputs) as staging:
        is_unindexed = (folder / MARK).exists() and not (folder / _INDEX).exists()
        if not is_unindexed:
            staging.refuse_collisions([MARK, pings_name(as_csv), "vessels.csv"])
        _write(pipeline, staging.new, as_csv, cache, runner)
        if is_unindexed:  # as before 0.3.0
            staging.unindexed.update({path.name: "" for path in staging.new.iterdir()})
        return staging.publish()


def _write(pipeline: Pipeline, folder: Path, as_csv: bool, cache: Cache, runner: Runner) -> None:
    sections = pipeline.sections.model_copy(update={"confidentiality": ConfidentialitySettings()})
    plan = make_plan(replace(pipeline, sections=sections), cache, runner)
    # A run with a breakdown has left all that is needed. For any other, no pass need be counted.
    counting = plan.setup.needs.records and pipeline.sections.confidentiality.min_vessels == 1
    needs = replace(plan.setup.needs, records=True)
    plan = replace(plan, setup=replace(plan.setup, needs=needs))
    records = Records(plan.scan, count_effort(plan, cache, runner, counting))
    write_export(plan.setup, records, folder, as_csv, runner)
