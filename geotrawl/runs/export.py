"""`geotrawl export`: the records themselves, for the analyst's own eyes."""

import tempfile
from dataclasses import replace
from pathlib import Path

from geotrawl.analyses.records.clean import Records
from geotrawl.core.errors import InputError
from geotrawl.core.runner import Runner
from geotrawl.core.wording import listing
from geotrawl.gridding.settings import ConfidentialitySettings
from geotrawl.outputs.export import MARK, write_export
from geotrawl.runs.cache import Cache
from geotrawl.runs.config import Pipeline
from geotrawl.runs.plan import count_effort, make_plan
from geotrawl.runs.staging import MANIFEST


def export_records(
    pipeline: Pipeline, folder: Path, as_csv: bool, cache: Cache, runner: Runner
) -> None:
    """Write the files, replacing only those of an earlier export."""
    if published := [
        each for each in (folder, *folder.resolve().parents) if (each / MANIFEST).exists()
    ]:
        raise InputError(
            f"{folder} lies in the output folder {published[0]}, which may be shared. The records "
            "name vessels, so choose a folder apart from it."
        )
    if folder.exists() and not folder.is_dir():
        raise InputError(f"{folder} is a file. Name a folder for the records.")
    sections = pipeline.sections.model_copy(update={"confidentiality": ConfidentialitySettings()})
    plan = make_plan(replace(pipeline, sections=sections), cache, runner)
    # A run with a breakdown has left all that is needed. For any other, no pass need be counted.
    counting = plan.setup.needs.records and pipeline.sections.confidentiality.min_vessels == 1
    needs = replace(plan.setup.needs, records=True)
    plan = replace(plan, setup=replace(plan.setup, needs=needs))
    records = Records(plan.scan, count_effort(plan, cache, runner, counting))
    folder.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(prefix=".geotrawl-", dir=folder) as scratch:
        write_export(plan.setup, records, Path(scratch), as_csv, runner)
        files = sorted(Path(scratch).iterdir(), key=lambda file: file.name != MARK)
        taken = [file.name for file in files if (folder / file.name).exists()]
        if taken and MARK not in taken:
            raise InputError(
                f"{folder} already holds {listing(taken, 4)}, which will not be overwritten. Name "
                "another folder."
            )
        for file in files:
            file.replace(folder / file.name)
