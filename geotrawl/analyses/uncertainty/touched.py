"""The interval of the untrawled share, which follows from that of β alone."""

from functools import partial
from statistics import NormalDist
from typing import Any

import numpy as np

from geotrawl.analyses.declaration import Analysis, Scene, Study
from geotrawl.analyses.uncertainty.distributions import Uncertainty
from geotrawl.analyses.uncertainty.draws import has_uncertain_beta
from geotrawl.analyses.uncertainty.intervals import INTERVAL_COLUMNS
from geotrawl.analyses.zones import LABELS, join_columns, labels_of
from geotrawl.core.quantities import UNTRAWLED
from geotrawl.cube.cells import Cells, map_cells
from geotrawl.cube.mapper import zone_sums
from geotrawl.cube.products import EFFORT, Layer, Summary
from geotrawl.grid.zones import figure_of


class TouchedIntervals(Analysis[Uncertainty]):
    """The untrawled share rises with β, so its points are its values at β's, with no draws."""

    name, key = "touched", "uncertainty"
    settings_type = Uncertainty

    def summarise(self, study: Study, scene: Scene) -> Summary | None:
        if not has_uncertain_beta(scene.case.cube) or not study.setup.has_whole_year:
            return None
        case, zones = scene.case, scene.case.region.zones
        far = NormalDist().inv_cdf((1 + self.settings.interval) / 2)
        deviates = (0.0, -far, far)
        maps = map_cells(partial(_untrawled, deviates), case.cube, deviates)
        lazy = [zone_sums(values, case.cube, zones) for values in maps.values()]
        sums = study.runner.compute(f"{case.scenario}: intervals of the effort", lazy)
        points = np.array([figure_of(each).T.ravel() for each in sums])
        if scene.baseline is None:
            self._baseline = points
        change = points - self._baseline
        numbers = [points[0], *points, change[0], change[0], change.min(axis=0), change.max(axis=0)]
        labels = labels_of(Layer(UNTRAWLED, (EFFORT,), case.cube["year"]), zones)
        columns = labels | dict(zip(INTERVAL_COLUMNS, numbers, strict=True))
        return Summary({"intervals": join_columns([columns], (*LABELS, *INTERVAL_COLUMNS))})


def _untrawled(deviates: tuple[float, ...], cells: Cells) -> dict[float, Any]:
    return {each: (cells.with_beta(each) if each else cells).untrawled for each in deviates}
