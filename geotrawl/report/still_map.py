"""A map that needs no script, for pages that are meant to be printed."""

import base64
import io
import math
from collections.abc import Iterable, Mapping

import numpy as np
import shapely
from numpy.typing import NDArray
from shapely.geometry.base import BaseGeometry

from geotrawl.grid import Grid
from geotrawl.grid.lattice import Bounds
from geotrawl.outputs.scales import ColourScale, number, round_step
from geotrawl.outputs.templating import render
from geotrawl.report.backdrop import COAST, STYLES

_LONGEST, _KM_PER_DEGREE = 440, 111.32


def _picture(values: NDArray[np.float32], scale: ColourScale) -> str:
    from PIL import Image

    blank = len(scale.colours)
    classes = np.where(np.isnan(values), blank, np.searchsorted(scale.breaks, values))
    image, file = Image.fromarray(classes.astype(np.uint8)), io.BytesIO()
    image.putpalette(bytes.fromhex("".join(scale.colours).replace("#", "") + "ffffff"))
    image.save(file, "PNG", transparency=blank)
    return base64.b64encode(file.getvalue()).decode("ascii")


def still_map(
    values: NDArray[np.float32],
    grid: Grid,
    scale: ColourScale,
    unit: str,
    masks: Iterable[tuple[str, BaseGeometry]],
    shapes: Iterable[BaseGeometry] = (),
    labels: Mapping[str, tuple[float, float]] | None = None,
    bounds: Bounds | None = None,
) -> str:
    """Return HTML of a map with its coast, scale bar and legend. Labels are at (lon, lat)."""
    west, south, east, north = bounds = bounds or grid.bounds
    middle = (south + north) / 2
    squeeze = math.cos(math.radians(middle))
    zoom = _LONGEST / max((east - west) * squeeze, north - south) * np.array([squeeze, -1])

    def placed(points: object) -> NDArray[np.float64]:
        return ((np.asarray(points) - (west, north)) * zoom).round(1)

    def path(shape: BaseGeometry) -> str:
        near = shapely.clip_by_rect(shape, *np.add(bounds, np.array([-4, -4, 4, 4]) / zoom[0]))
        parts = shapely.get_parts(shapely.simplify(near, 0.3 / -zoom[1], preserve_topology=False))
        rings = (placed(shapely.get_coordinates(ring)) for ring in shapely.get_rings(parts))
        return "".join("M" + " ".join(map(str, ring.ravel().tolist())) + "z" for ring in rings)

    (width, height), corner = placed((east, south)), placed((grid.bounds[0], grid.bounds[3]))
    across_km = _KM_PER_DEGREE * squeeze * (east - west)
    km = round_step(across_km, 8)
    drawn = [(kind, *STYLES[kind], data) for kind, shape in masks if (data := path(shape))]
    return render(
        "still_map.html",
        "geotrawl.report",
        width=width,
        height=height,
        image=(*corner, *(placed((grid.bounds[2], grid.bounds[1])) - corner)),
        picture=_picture(values, scale),
        masks=drawn,
        under=COAST,
        shapes=list(map(path, shapes)),
        labels={text: placed(point) for text, point in (labels or {}).items()},
        bar=(round(width * km / across_km, 1), f"{number(km)} km"),
        unit=unit,
        classes=list(zip(scale.colours, scale.labels, strict=True))[::-1],
    )
