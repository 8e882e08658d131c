"""`manifest.json`: what was run, on what, with what, and what it wrote."""

import json
import platform
from collections.abc import Mapping, Sequence
from dataclasses import asdict
from datetime import UTC, datetime
from importlib.metadata import PackageNotFoundError, version
from pathlib import Path
from typing import Any

from geotrawl.core.staging import MANIFEST, hashes_under
from geotrawl.core.version import FORMAT_VERSION, __version__
from geotrawl.cube.products import RunRecord
from geotrawl.gridding.redaction import effort_files, redacted_blocks, without_names
from geotrawl.runs.config import as_json
from geotrawl.runs.plan import Plan
from geotrawl.runs.privacy import is_masked, is_private

_LIBRARIES = (
    *("numpy", "scipy", "pandas", "xarray", "dask", "numba", "pyarrow"),
    *("geopandas", "shapely", "pyproj", "rasterio"),
)


def _version(library: str) -> str:
    try:
        return version(library)
    except PackageNotFoundError:
        return "unknown"


def provenance(plan: Plan) -> dict[str, Any]:
    pipeline, private = plan.pipeline, set[Path]()
    name = pipeline.name
    if is_masked(pipeline.sections):
        private = set(effort_files(pipeline.sections.effort))
        if without_names(name, pipeline.sections, plan.scan.vessels.ids) != name:
            name = "assessment"
    return {
        "format_version": FORMAT_VERSION,
        "geotrawl_version": __version__,
        "name": name,
        "private": is_private(pipeline.sections),
        "created": datetime.now(UTC).isoformat(timespec="seconds"),
        "settings": _effective_settings(plan),
        "distributions": {name: draws.describe() for name, draws in plan.draws.items()},
        "inputs": [
            {"path": pipeline.shown(path), "sha256": digest, "bytes": path.stat().st_size}
            for path, digest in plan.hashes.items()
            if path not in private
        ],
        "libraries": {"python": platform.python_version()}
        | {library: _version(library) for library in _LIBRARIES},
    }


def _effective_settings(plan: Plan) -> dict[str, Any]:
    settings = as_json(plan.pipeline.sections, plan.pipeline.shown)
    settings["region"] |= {
        "grid": plan.region.grid.kind,
        "bounds": list(plan.region.grid.bounds),
        "years": [plan.years[0], plan.years[-1]],
    }
    if plan.default_beta is not None and settings["aggregation"]["default_beta"] == "typical":
        settings["aggregation"]["default_beta"] = plan.default_beta
    if is_masked(sections := plan.pipeline.sections):
        settings["effort"] = redacted_blocks(settings["effort"])
        ids = plan.scan.vessels.ids
        if sections.title:
            settings["title"] = without_names(sections.title, sections, ids)
        if sections.guesses:
            settings["guesses"] = [without_names(text, sections, ids) for text in sections.guesses]
    return settings


def write_manifest(
    folder: Path, record: RunRecord, findings: Sequence[str], outputs: Mapping[str, Any]
) -> None:
    manifest = {
        **record.provenance,
        "overview": asdict(record.overview),
        "methods": record.methods,
        "findings": list(findings),
        "notes": [
            {"code": note.code, "kind": note.kind, "text": note.text}
            for note in record.ledger.notes
        ],
        "files": hashes_under(folder),
        "outputs": outputs,
    }
    # Escaped to ASCII, it reads the same under any default encoding.
    (folder / MANIFEST).write_text(json.dumps(manifest, indent=1), encoding="ascii", newline="\n")
