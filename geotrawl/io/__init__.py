"""A file as a table, polygons or a raster."""
