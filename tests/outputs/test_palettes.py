import pytest
from matplotlib import colormaps
from matplotlib.colors import to_rgb

from geotrawl.analyses.comparison import change_of
from geotrawl.core import quantities
from geotrawl.models.catalogue import MODELS
from geotrawl.outputs.scales import colour_at

DECLARED = [each for each in vars(quantities).values() if isinstance(each, quantities.Quantity)]
DECLARED += [quantity for model in MODELS for quantity in model.quantities]
PALETTES = {each.palette for quantity in DECLARED for each in (quantity, change_of(quantity))}


@pytest.mark.parametrize("palette", sorted(PALETTES))
def test_every_declared_palette_looks_like_the_published_one(palette):
    for shade in (0.0, 0.13, 0.5, 0.77, 1.0):
        expected = colormaps[palette](shade)[:3]
        assert to_rgb(colour_at(palette, shade)) == pytest.approx(expected, abs=0.03)
