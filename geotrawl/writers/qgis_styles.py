"""QGIS styles, for the `.qml` beside a map and for the project."""

import math

from geotrawl.grid import Grid
from geotrawl.quantities import Quantity
from geotrawl.writers.scales import ColourScale
from geotrawl.writers.templating import render
from geotrawl.writers.vectors import MASKS, Outline

_BARE_UNITS = ("share", "dimensionless", "ratio")
_MM_PER_DEGREE = 1.11e8


def raster_pipe(quantity: Quantity, scale: ColourScale, band: int = 1, opaque: bool = False) -> str:
    """Return the XML element that colours a map. An opaque one is grey where it has no value."""
    suffix = "" if quantity.unit in _BARE_UNITS else f" {quantity.unit}"
    return render("pipe.xml", scale=scale, suffix=suffix, band=band, opaque=opaque)


def outline_style(outline: Outline) -> str:
    if outline.is_mask:
        fill, edge = MASKS[outline.kind]
        return render("polygon.xml", fill=fill, line=edge, width=0.15)
    line = "60,60,60,255" if outline.scenario is None else "213,30,90,255"
    return render("polygon.xml", line=line, width=0.5, label="label", dated=bool(outline.years))


def cell_style(grid: Grid) -> str:
    """Return thin cell edges and codes, each shown only where the cells are large enough."""
    cell_mm = grid.cell_size[0] * _MM_PER_DEGREE * math.cos(math.radians(grid.lat.mean()))
    return render(
        "polygon.xml",
        line="110,110,110,70",
        width=0.1,
        label="code",
        line_scale=cell_mm / 3,
        label_scale=cell_mm / (12 if grid.kind == "ices" else 35),
    )


def qml(element: str) -> bytes:
    """Return the content of a style file."""
    head = '<?xml version="1.0" encoding="UTF-8"?>\n<qgis version="3.22.0" labelsEnabled="1">'
    return f"{head}\n{element}\n</qgis>\n".encode()
