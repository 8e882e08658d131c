"""Time runs with many outlines, and with a long coast, against the last release.

    python benchmarks/outlines.py

The effort, polygons and coast are simulated, on North Sea C-squares. The last row is what the
built-in coast adds to a run that has no land.
"""

import tempfile
from pathlib import Path

import geopandas
import numpy as np
import pandas as pd
import shapely
from measure import geotrawl, released

from geotrawl.grid import Grid

BOUNDS = -2, 51, 9, 60
PIPELINE = """
[region]
grid = "csquare"
bounds = [-2, 51, 9, 60]
{region}

[[effort]]
kind = "gridded"
path = "sar.csv"
gear = "OTB"
year = 2020

[models.benthos.taxa.sponge]
depletion = 0.1
recovery = 0.3
{more}
"""
CLOSURES = "".join(
    f'[[scenarios.closed.measures]]\nkind = "closure"\narea = "closure{n}.gpkg"\n' for n in (0, 1)
)
JOBS = {
    "5,000 reporting polygons": ('areas = { path = "areas.gpkg", column = "name" }', ""),
    "two closures, coast of 500,000 vertices": ('land = "land.gpkg"', CLOSURES),
}


def save(path, shapes):
    names = [f"area {number}" for number in range(len(shapes))]
    geopandas.GeoDataFrame({"name": names}, geometry=list(shapes), crs=4326).to_file(path)


def write_inputs(folder):
    random, grid = np.random.default_rng(0), Grid.covering((0, 53.5, 6, 58), "csquare")
    sar = pd.DataFrame({"csquare": grid.codes().ravel(), "sar": random.gamma(1, 1, grid.size)})
    sar.to_csv(folder / "sar.csv", index=False)
    centres = shapely.points(random.uniform(BOUNDS[:2], BOUNDS[2:], (5000, 2)))
    save(folder / "areas.gpkg", shapely.buffer(centres, random.uniform(0.02, 0.1, 5000)))
    lat = np.linspace(51, 60, 500_000)
    lon = 7.5 + sum(np.sin(lat * 3**n + n) / 2.5**n for n in range(1, 9))
    coast = np.column_stack([lon, lat])
    save(folder / "land.gpkg", [shapely.Polygon([*coast, (10, 60), (10, 51)])])
    # Inshore strips, drawn along a simpler coastline, as legal limits are.
    shore = shapely.LineString(coast[::200])
    for number, width in enumerate([0.02, 0.06]):
        save(folder / f"closure{number}.gpkg", [shore.buffer(width)])


def cost(folder, region, more="", **options):
    (folder / "run.toml").write_text(PIPELINE.format(region=region, more=more), encoding="utf-8")
    with tempfile.TemporaryDirectory() as output:
        return geotrawl("run", folder / "run.toml", "--output", Path(output) / "out", **options)


def main(folder):
    write_inputs(folder)
    cost(folder, 'land = "none"')
    for name, (region, more) in JOBS.items():
        then, now = cost(folder, region, more, code=released()), cost(folder, region, more)
        print(
            f"{name}: {now.cpu_s:.1f} CPU s against {then.cpu_s:.1f}, {now.cpu_s / then.cpu_s:.2f}×"
        )
    for name in ("first run", "cached"):
        bare, coast = (cost(folder, land, cache=folder / "cache") for land in ('land = "none"', ""))
        print(f"the built-in coast adds, {name}: {coast.cpu_s - bare.cpu_s:+.1f} CPU s")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        main(Path(scratch))
