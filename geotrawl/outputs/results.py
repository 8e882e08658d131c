"""A finished run, read from its output folder."""

import json
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from geotrawl.core.errors import InputError
from geotrawl.core.notes import Remark
from geotrawl.core.version import FORMAT_VERSION, __version__
from geotrawl.core.wording import suggest
from geotrawl.cube.maps import grid_mapping
from geotrawl.cube.products import BASELINE
from geotrawl.grid import Grid
from geotrawl.outputs.figure import draw_map
from geotrawl.outputs.geotiff import read_geotiff
from geotrawl.outputs.maps import Year, file_name, spans
from geotrawl.outputs.netcdf import read_cube
from geotrawl.outputs.scales import ColourScale
from geotrawl.outputs.tables import read_table
from geotrawl.outputs.templating import render
from geotrawl.outputs.vectors import MASKS, read_outlines

__all__ = ["Results", "open_results"]

_MANIFEST = "manifest.json"


def open_results(folder: str | PathLike[str]) -> "Results":
    """Open the output folder of an earlier run."""
    return Results(folder)


class Results:
    """The maps, tables and findings of a run. Files are read when asked for, and closed again."""

    def __init__(self, folder: str | PathLike[str]) -> None:
        self.folder = Path(folder).expanduser().resolve()
        self.manifest: dict[str, Any] = _read_manifest(self.folder)
        self._stamp = self._manifest_stamp()
        self._index = self.manifest["outputs"]
        self.grid = Grid(**self._index["grid"])

    @property
    def name(self) -> str:
        return self.manifest["name"]

    @property
    def scenarios(self) -> list[str]:
        return list(self._index["scenarios"])

    @property
    def findings(self) -> list[str]:
        """What the run found, in plain words."""
        return list(self.manifest["findings"])

    @property
    def notes(self) -> list[Remark]:
        """Warnings, assumptions and remarks, each with a `kind` and a `text`."""
        return [
            Remark(note.get("code", ""), note["kind"], note["text"], note["text"])
            for note in self.manifest["notes"]
        ]

    @property
    def tables(self) -> list[str]:
        """The names that `table` takes."""
        return list(self._index["tables"])

    @property
    def maps(self) -> list[str]:
        """The names that `map` and `plot` take, such as `benthos/sponge/biomass`."""
        return list(dict.fromkeys(_name(entry) for entry in self._index["maps"]))

    def table(self, name: str) -> pd.DataFrame:
        """Return a table, with codes and names as text."""
        entry = _choose(self._index["tables"], name.removesuffix(".csv"), "table")
        return read_table(self._file(entry["file"]), entry["columns"])

    def effort(self, scenario: str = BASELINE) -> xr.Dataset:
        """Return a scenario's effort cube, over (year, gear, lat, lon)."""
        return read_cube(self._file(_choose(self._index["cubes"], scenario, "scenario")))

    def map(self, name: str, year: int | None = None, scenario: str = BASELINE) -> xr.DataArray:
        """Return one year's map over (lat, lon), or every year's over (year, lat, lon)."""
        entry = self._entry(name, scenario)
        years = sorted(entry["years"] + entry["empty_years"])
        if year is not None and year not in years:
            has = spans(years) if years and years[0] else "no years"
            raise InputError(f"'{name}' has no map for {year}; it has {has}.{self._others}")
        coords = self._coordinates()
        if year is not None or years == [None]:
            dims, values = ["lat", "lon"], self._read(entry, year)
            coords |= {} if year is None else {"year": year}
        else:
            dims = ["year", "lat", "lon"]
            values = np.reshape([self._read(entry, y) for y in years], (-1, *self.grid.shape))
            coords["year"] = years
        quantity = self._index["quantities"][entry["quantity"]]
        attributes = {
            "long_name": quantity["title"],
            "units": quantity["unit"],
            "comment": quantity["description"],
        }
        maps = xr.DataArray(values, coords, dims, quantity["name"], attributes)
        maps.encoding = {"grid_mapping": "spatial_ref", "_FillValue": np.nan}
        return maps

    def plot(
        self,
        name: str | None = None,
        year: int | None = None,
        scenario: str = BASELINE,
        ax: Any = None,
    ) -> Any:
        """Draw a map with land and closures, and return its matplotlib axes.

        The defaults are the map that the report opens on, and its last year.
        """
        name = name or self._index["opening"] or ""
        entry = self._entry(name, scenario)
        if not entry["years"]:
            raise InputError(f"'{name}' has no value in any cell or year, so it cannot be drawn.")
        year = entry["years"][-1] if year is None else year
        values = self.map(name, year, scenario).values
        quantity = self._index["quantities"][entry["quantity"]]
        outlines = self.outlines()
        title = quantity["title"]
        if subject := ", ".join(entry["names"][1:-1]):
            title = f"{subject}: {title}"
        facts = [year, scenario, "simulated data" if self._index["simulated"] else None]
        return draw_map(
            ax,
            values,
            self.grid,
            ColourScale(**quantity["scale"]),
            title=f"{title}\n{', '.join(str(fact) for fact in facts if fact)}",
            unit=quantity["unit"],
            masks=[(kind, shape) for kind, owner, shape in outlines if kind in MASKS and not owner],
            shapes=[shape for _, owner, shape in outlines if owner == scenario != BASELINE],
        )

    def outlines(self) -> list[tuple[str, str, Any]]:
        file = self._index["outlines"]
        return read_outlines(self._file(file), self.grid) if file else []

    def _repr_html_(self) -> str:
        return render("notebook.html", results=self, simulated=self._index["simulated"])

    def __repr__(self) -> str:
        lines = [
            f"<geotrawl results '{self.name}' in {self.folder}>",
            f"scenarios: {', '.join(self.scenarios)}",
            f"tables: {', '.join(self.tables)}",
            f"maps: {len(self.maps)}; see .maps",
        ]
        warnings = [f"warning: {note.text}" for note in self.notes if note.kind == "warning"]
        return "\n".join(lines + self.findings + warnings)

    def _entry(self, name: str, scenario: str) -> dict[str, Any]:
        _choose(dict.fromkeys(self.scenarios), scenario, "scenario")
        entries = [entry for entry in self._index["maps"] if entry["scenario"] == scenario]
        known = {_name(entry): entry for entry in entries}
        return _choose(known, name, f"{scenario} map", self._others)

    @property
    def _others(self) -> str:
        remedy = ' Only the headline maps were written; for the rest, set output.maps = "all".'
        return remedy if self._index.get("headlines_only") else ""

    def _read(self, entry: dict[str, Any], year: Year) -> Any:
        if year in entry["empty_years"]:
            return np.full(self.grid.shape, np.nan, dtype=np.float32)
        raster_band, named = (
            (entry["years"].index(year) + 1, None) if entry.get("multiband") else (1, year)
        )
        file = f"{entry['folder']}/{file_name(entry['names'][-1], named)}"
        return read_geotiff(self._file(file), raster_band)

    def _coordinates(self) -> dict[str, Any]:
        grid = self.grid
        return {
            "lat": ("lat", grid.lat, {"standard_name": "latitude", "units": "degrees_north"}),
            "lon": ("lon", grid.lon, {"standard_name": "longitude", "units": "degrees_east"}),
            "spatial_ref": ((), 0, grid_mapping(grid)),
        }

    def _manifest_stamp(self) -> tuple[int, int] | None:
        try:
            status = (self.folder / _MANIFEST).stat()
        except OSError:
            return None
        return status.st_mtime_ns, status.st_size

    def _file(self, relative: str) -> Path:
        # Without this, a later run's numbers would pass for this one's.
        if self._manifest_stamp() != self._stamp:
            raise InputError(
                f"{self.folder} has been replaced or moved since these results were opened. Open "
                "it again with open_results, or give each run an output folder of its own."
            )
        path = self.folder / relative
        if not path.is_file():
            raise InputError(f"{path} is missing. Restore it, or run the pipeline again.")
        return path


def _name(entry: dict[str, Any]) -> str:
    return "/".join(entry["names"])


def _choose(known: dict[str, Any], name: str, kind: str, remark: str = "") -> Any:
    if name not in known:
        raise InputError(f"These results have no {kind} '{name}'. {suggest(name, known)}{remark}")
    return known[name]


def _read_manifest(folder: Path) -> dict[str, Any]:
    path = folder / _MANIFEST
    try:
        manifest = json.loads(path.read_bytes())
        newer = manifest["format_version"] > FORMAT_VERSION
    except OSError:
        raise InputError(
            f"{folder} has no readable {_MANIFEST}. Name a run's own folder, such as outputs/demo."
        ) from None
    except (ValueError, KeyError, TypeError):
        raise InputError(f"{path} is damaged, or not geotrawl's. Run the pipeline again.") from None
    if newer:
        raise InputError(
            f"{folder} was written by geotrawl {manifest.get('geotrawl_version')} in format "
            f"{manifest['format_version']}, and geotrawl {__version__} reads up to format "
            f"{FORMAT_VERSION}. Upgrade geotrawl to open it."
        )
    return manifest
