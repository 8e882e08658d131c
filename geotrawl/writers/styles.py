"""QGIS styles, for the `.qml` beside a map and for the project."""

from geotrawl.quantities import Quantity
from geotrawl.writers.scales import Scale
from geotrawl.writers.templating import render

_BARE_UNITS = ("share", "dimensionless", "ratio")


def raster_pipe(quantity: Quantity, scale: Scale) -> str:
    """Return the XML element that colours a map."""
    suffix = "" if quantity.unit in _BARE_UNITS else f" {quantity.unit}"
    return render("pipe.xml", scale=scale, suffix=suffix)


def qml(element: str) -> bytes:
    """Return the content of a style file."""
    head = '<?xml version="1.0" encoding="UTF-8"?>\n<qgis version="3.22.0">'
    return f"{head}\n{element}\n</qgis>\n".encode()
