"""`geotrawl compare`: what changed between two stored runs."""

from pathlib import Path

from geotrawl.core.errors import Problems
from geotrawl.core.staging import Kept, refuse_inside_results, stage_output
from geotrawl.outputs.changes.figures import changes
from geotrawl.outputs.changes.maps import share_cells, write_differences
from geotrawl.outputs.results import Results
from geotrawl.outputs.tables import write_table
from geotrawl.report.changes import summary, write_changes

PAGE = "changes.html"
_INDEX = "comparison.json"


def compare(old_folder: Path, new_folder: Path, folder: Path) -> tuple[list[str], list[Kept]]:
    """Write the table, the maps and the page. Return the summary, and the files that made way."""
    problems, runs = Problems(), []
    for each in (old_folder, new_folder):
        with problems.gather():
            runs.append(Results(each))
    problems.raise_any()
    old, new = runs
    refuse_inside_results(folder, "A comparison belongs to neither run")
    # A folder from before 0.3.0 does not say whether it is fit to publish.
    private = any(run.manifest.get("private", True) for run in runs)
    with stage_output(folder, _INDEX, private) as staging:
        table = changes(old, new)
        write_table(staging.new / "changes.csv", table)
        is_mapped = share_cells(old.grid, new.grid)
        maps, scales = write_differences(old, new, staging.new) if is_mapped else ([], {})
        write_changes(staging.new / PAGE, old, new, table, maps, scales, private)
        return list(summary(old, new, table)), staging.publish()
