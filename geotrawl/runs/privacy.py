"""A folder is either private or fit to publish. Beside a masked one lies a private one."""

from collections.abc import Collection, Mapping
from pathlib import Path

import pandas as pd

from geotrawl.core.errors import InputError
from geotrawl.core.staging import MANIFEST, Kept, Staging, stage_output
from geotrawl.core.wording import listing
from geotrawl.gridding.settings import CubeSettings
from geotrawl.outputs.folder import TABLES
from geotrawl.outputs.tables import write_table

PRIVATE_INDEX = "private.json"


def is_masked(sections: CubeSettings) -> bool:
    return sections.confidentiality.min_vessels > 1


def is_private(sections: CubeSettings) -> bool:
    """Say whether the maps can show where a single vessel fishes."""
    return not is_masked(sections) and any(source.kind != "gridded" for source in sections.effort)


def private_folder(target: Path) -> Path:
    return target.with_name(f"{target.name}-private")


def require_own_folder(staging: Staging, pipelines: Collection[Path]) -> None:
    """Stop unless all that lies in the folder of a masked run can go to the private one.

    That holds for a folder of earlier results, but not for one that has another use.
    """
    strangers, target = staging.strangers(), staging.target
    read = [path.resolve() for path in staging.inputs]
    staying = [n for n in strangers if any((target / n).is_relative_to(path) for path in read)]
    if not (target / MANIFEST).exists() or Path.cwd().is_relative_to(target):
        is_draft = target / f"{target.name}.toml" in pipelines
        staying = [
            n
            for n in strangers
            if not (is_draft and n.startswith(f"{target.name}.") and n.endswith(".toml"))
        ]
    if tops := dict.fromkeys(name.split("/")[0] for name in staying):
        raise InputError(
            f"{target}: with confidentiality.min_vessels, the output folder is for publication, "
            f"and may hold nothing else. Move {listing(tops, 6)} away, or choose another folder."
        )


def publish_masked(
    staging: Staging, tables: Mapping[str, pd.DataFrame], gifts: Mapping[str, bytes]
) -> list[Kept]:
    """Publish a masked result. Unmasked tables and the user's files go to the private folder."""
    folder, kept = private_folder(staging.target), list[Kept]()
    if tables or gifts:
        with stage_output(folder, PRIVATE_INDEX, private=True, inputs=staging.inputs) as beside:
            for stem, table in tables.items():
                (beside.new / TABLES).mkdir(exist_ok=True)
                write_table(beside.new / TABLES / f"{stem}.csv", table)
            kept = [Kept(f"../{folder.name}/{name}", why) for name, why in beside.publish(gifts)]
    return kept + staging.publish(evict_to=folder)
