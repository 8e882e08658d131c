"""From a model's layers to figures for the whole region."""

from collections.abc import Iterable

import pandas as pd

from geotrawl.core.arithmetic import Floats
from geotrawl.cube.case import Case
from geotrawl.cube.products import HEADLINE_COLUMNS, OF_LAYER, Layer
from geotrawl.grid.zones import figure_of


def regional_figure(layer: Layer, case: Case) -> Floats:
    """Return a computed layer's yearly sum or mean, over the parts where it is known.

    Under a rotation it is the mean over the cycle.
    """
    quantity = layer.quantity
    yearly = figure_of(layer.sums(case.region.zones), quantity.adds_up)[..., 0]
    return yearly if quantity.steady else case.over_cycles(yearly)


def regional_headlines(layers: Iterable[Layer], case: Case) -> pd.DataFrame:
    """Return each layer's `regional_figure` as headlines."""
    rows = [
        (
            year,
            "/".join(layer.folder[1:]),
            layer.quantity.title,
            layer.quantity.unit,
            value,
            layer.key,
        )
        for layer in layers
        for year, value in zip(case.years, regional_figure(layer, case), strict=True)
    ]
    return pd.DataFrame(rows, columns=[*HEADLINE_COLUMNS, OF_LAYER])
