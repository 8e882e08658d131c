"""From a model's layers to figures for the whole region."""

from collections.abc import Iterable

import pandas as pd

from geotrawl.arithmetic import Floats
from geotrawl.case import Case
from geotrawl.products import HEADLINE_COLUMNS, OF_LAYER, Layer


def regional_figure(layer: Layer, case: Case) -> Floats:
    """Return a computed layer's yearly sum or mean, over the parts where it is known.

    Under a rotation it is the mean over the cycle.
    """
    quantity, zones = layer.quantity, case.region.zones.region_alone
    yearly = zones.figure(layer.values, quantity.adds_up, layer.weights)[..., 0]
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
