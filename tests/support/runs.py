"""Whole runs from a few lines of pipeline, and ways to read their tables."""

import json
import tempfile
from pathlib import Path

import pandas as pd
import shapely

import geotrawl
from tests.support import CASES

AT_RANDOM = {"aggregation": {"default_beta": 0}}
"""Tows without tracks fall at random within a cell, so that closed forms hold."""
FRESH = {"spin_up_years": 0}
"""A model starts from an unfished seabed, as in the papers."""


def run(folder, pipeline, **sections):
    """Run a pipeline. Data frames and shapes in it are first written to files."""
    folder = Path(tempfile.mkdtemp(dir=folder))
    return geotrawl.run(saved(folder, pipeline | sections), output=folder / "out")


def saved(folder, value):
    """Return a pipeline in which each data frame and shape has become a file in a folder."""
    path = folder / f"input{len(list(folder.iterdir()))}"
    if isinstance(value, pd.DataFrame):
        value.to_csv(path.with_suffix(".csv"), index=False)
        return str(path.with_suffix(".csv"))
    if isinstance(value, shapely.Geometry):
        value = Shapes(shape=value)
    if isinstance(value, Shapes):
        features = [
            {"type": "Feature", "properties": {"name": n}, "geometry": s.__geo_interface__}
            for n, s in value.items()
        ]
        collection = {"type": "FeatureCollection", "features": features}
        path.with_suffix(".geojson").write_text(json.dumps(collection))
        return str(path.with_suffix(".geojson"))
    if isinstance(value, dict):
        return {key: saved(folder, each) for key, each in value.items()}
    return [saved(folder, each) for each in value] if isinstance(value, list) else value


class Shapes(dict):
    """Polygons by name."""


def named(shapes):
    return {"path": Shapes(shapes), "column": "name"}


def run_case(folder, name, **sections):
    """Run one of `tests/cases`, such as "areas/default-grid/pipeline"."""
    return run(folder, {"extends": str(CASES / f"{name}.toml")}, **sections)


def zone_values(results, quantity, model="effort", column="value"):
    """Return a quantity's last year by (scenario, zone)."""
    table = results.table("zones").query("model == @model and quantity == @quantity")
    table = table[table["year"] == table["year"].max()]
    return table.set_index(["scenario", "zone"])[column]


def said(results, kind="warning"):
    return " ".join(note.text for note in results.notes if note.kind == kind)
