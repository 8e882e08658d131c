"""How far a file of zones reaches."""

import numpy as np
import shapely
from rasterio.warp import transform_bounds

from geotrawl.core.notes import Ledger
from geotrawl.core.settings import SpatialFile
from geotrawl.grid.lattice import Bounds, Grid
from geotrawl.grid.overlay import extent_of
from geotrawl.io.spatial import polygons
from geotrawl.io.spatial.layers import Request, chosen_rows, has_polygons
from geotrawl.io.spatial.rasters import open_raster_band
from geotrawl.io.tables.formats import is_raster
from geotrawl.io.values import cells


def extent_of_file(source: SpatialFile, key: str, grid: Grid) -> Bounds:
    """Return the bounds of its polygons, cells or pixels. The east may lie beyond 180°."""
    request = Request(source, key, Ledger())
    if is_raster(source.path):
        with open_raster_band(source.path, request) as band:
            crs = band.crs(request.crs(band.stated_crs))
            west, south, east, north = transform_bounds(crs, "EPSG:4326", *band.raster.bounds)
        return west, min(south, north), east + 360 * (east < west), max(south, north)
    boxes = []
    blocks = [polygons.rows_of_layer(request, table) for table in polygons.open_outlines(request)]
    for block in chosen_rows(request, blocks):
        if has_polygons(block.table) or (
            cells.has_shapes(block.table) and not polygons.are_centres(block.table)
        ):
            places = shapely.get_parts(polygons.drawn_polygons(request, block))
        else:
            places = polygons.row_cells(request, block, grid.cell_size)
        boxes.append(places if places.ndim == 2 else shapely.bounds(places))
    known = np.vstack(boxes)
    known = known[~np.isnan(known).any(axis=1)]
    return extent_of(shapely.multipolygons(shapely.box(*known.T))) if len(known) else grid.bounds
