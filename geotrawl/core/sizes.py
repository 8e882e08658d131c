"""How much is handled at once, and how much is refused. Tests shrink these to reach every path."""

from dataclasses import dataclass

_MB = 2**20


@dataclass(slots=True)
class Sizes:
    block_bytes: int = 8 * _MB
    """Of a text file, parsed at once."""
    pings_in_group: int = 300_000
    """About what one task holds at once."""
    segments_in_band: tuple[int, int] = (25_000, 500_000)
    """The fewest and the most, in one task of the pass counter."""
    segments_at_once: int = 400_000
    """Read by the pass counter before it draws them."""
    stubs_in_strip: int = 1_000_000
    """Paired at once, to correct β."""
    values_per_band: int = 350_000
    """Of one variable of the cube, over all years and gears."""
    values_per_job: int = 24_000_000
    """Of a model's maps, over all the draws that one job holds."""
    layer_bytes: int = 160 * _MB
    """Of computed layers that stay in memory."""
    map_bytes: int = 96 * _MB
    """Of written maps that stay in memory for the report."""
    values_read_at_once: int = 24_000_000
    """Of stored layers: the whole region, in as many years as fit."""

    pairs_in_layer: int = 4_000_000
    """Past this, in crowded water, a ping meets a sample of its neighbours."""
    sample_bytes: int = _MB
    """Of a text file, from which its columns are understood."""
    rows_sampled: int = 100_000
    """Of gridded effort, in the search for a total among its own parts."""
    cells_searched: int = 400
    """Of one habitat, in the exact search for the cheapest to close."""

    free_expansion_bytes: int = 64 * _MB
    """What a compressed file may hold, whatever its own size."""
    most_ragged_in_block: int = 20_000
    """Rows with the wrong number of fields."""
    most_edges: int = 2_000_000
    """Sides of pixels along the outlines of a raster of classes."""
    most_patches: int = 150_000
    """Of pixels of one class, in such a raster."""
    most_figures: int = 50_000_000
    """Regional figures, over all draws."""
    most_project_layers: int = 600
    """QGIS opens every layer of a project before it shows any."""
    most_cell_values: int = 3_000_000
    """In the GeoPackage of cells."""
    connect_seconds: float = 15
    """To wait for a cluster's scheduler."""


SIZES = Sizes()
