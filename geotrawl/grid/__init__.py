"""The lattice of cells, its codes and its areas."""

from geotrawl.grid.codes import csquare_bounds, csquare_code, rectangle_bounds, rectangle_code
from geotrawl.grid.lattice import Grid

__all__ = ["Grid", "csquare_bounds", "csquare_code", "rectangle_bounds", "rectangle_code"]
