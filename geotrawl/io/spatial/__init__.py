"""Polygons, rasters and tables of cells, as outlines and as maps on the grid."""
