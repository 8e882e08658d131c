"""One map as a matplotlib figure, in the colours of the report and the QGIS project."""

import math
from collections.abc import Iterable
from typing import Any

import numpy as np
import shapely
from numpy.typing import NDArray
from shapely.geometry.base import BaseGeometry

from geotrawl.grid import Grid
from geotrawl.grid.geodesy import wrap_longitude
from geotrawl.outputs.scales import ColourScale
from geotrawl.outputs.vectors import LAND, MASKS

_SHAPE = {"facecolor": "none", "edgecolor": "#d51e5a", "linewidth": 1.3}


def draw_map(
    axes: Any,
    values: NDArray[np.float32],
    grid: Grid,
    scale: ColourScale,
    *,
    title: str,
    unit: str,
    masks: Iterable[tuple[str, BaseGeometry]],
    shapes: Iterable[BaseGeometry],
) -> Any:
    """Draw on the axes, or on new ones if they are None, and return them."""
    from matplotlib import pyplot
    from matplotlib.colors import ListedColormap

    if axes is None:
        axes = pyplot.figure(layout="compressed").add_subplot()
    west, south, east, north = grid.bounds
    image = axes.imshow(
        np.ma.array(np.searchsorted(scale.breaks, values), mask=np.isnan(values)),
        cmap=ListedColormap(scale.colours),
        vmin=-0.5,
        vmax=len(scale.colours) - 0.5,
        extent=(west, east, south, north),
        aspect=1 / math.cos(math.radians((south + north) / 2)),
        interpolation="nearest",
    )
    axes.patch.set(hatch="////", edgecolor="#e2e5e8")  # shows where a cell has no value
    for shape in shapes:
        axes.add_artist(_patch(shape, _SHAPE))
    for kind, shape in masks:
        fill, edge = MASKS[kind]
        style = {"facecolor": fill, "edgecolor": edge, "linewidth": 0.4}
        axes.add_artist(_patch(shape, style | {"label": None if kind == LAND else kind}))
    if named := [patch for patch in axes.patches if patch.get_label()]:
        axes.legend(handles=named, fontsize="small")
    bar = axes.figure.colorbar(image, ax=axes, label=unit, shrink=0.8)
    bar.set_ticks(range(len(scale.labels)), labels=scale.labels)
    bar.ax.tick_params(length=0)
    axes.locator_params(nbins=5, steps=[1, 2, 5, 10])
    axes.xaxis.set_major_formatter(lambda lon, _: _degrees(float(wrap_longitude(lon)), "WE"))
    axes.yaxis.set_major_formatter(lambda lat, _: _degrees(lat, "SN"))
    axes.set_title(title, parse_math=False)
    return axes


def _patch(shape: BaseGeometry, style: dict[str, Any]) -> Any:
    from matplotlib.patches import PathPatch
    from matplotlib.path import Path

    rings = shapely.get_rings(shapely.get_parts(shapely.orient_polygons(shape)))
    paths = [Path(shapely.get_coordinates(ring), closed=True) for ring in rings]
    return PathPatch(Path.make_compound_path(*paths), **style)


def _degrees(value: float, sides: str) -> str:
    """Write a longitude (`sides` is "WE") or a latitude ("SN")."""
    value = round(float(value), 6)
    return f"{abs(value):.9g}°" + ("" if abs(value) in (0, 180) else sides[value > 0])
