"""The interval of the untrawled share, which follows from those of β and the swept area."""

from collections.abc import Sequence
from functools import partial
from statistics import NormalDist
from typing import Any

import numpy as np

from geotrawl.analyses.declaration import Analysis, Scene, Study
from geotrawl.analyses.uncertainty.distributions import Uncertainty
from geotrawl.analyses.uncertainty.draws import has_uncertain_beta, has_uncertain_swept_area
from geotrawl.analyses.uncertainty.intervals import INTERVAL_COLUMNS
from geotrawl.analyses.zones import LABELS, join_columns, labels_of
from geotrawl.core.arithmetic import Floats
from geotrawl.core.quantities import UNTRAWLED
from geotrawl.cube.cells import Cells, map_cells, swept_factors
from geotrawl.cube.mapper import zone_sums
from geotrawl.cube.products import EFFORT, Layer, Summary
from geotrawl.grid.zones import figure_of


class TouchedIntervals(Analysis[Uncertainty]):
    """The untrawled share moves one way with each, so its points follow from theirs."""

    name, key = "touched", "uncertainty"
    settings_type = Uncertainty

    def summarise(self, study: Study, scene: Scene) -> Summary | None:
        cube = scene.case.cube
        if (
            not (has_uncertain_beta(cube) or has_uncertain_swept_area(cube))
            or not study.setup.has_whole_year
        ):
            return None
        case, zones = scene.case, scene.case.region.zones
        far = NormalDist().inv_cdf((1 + self.settings.interval) / 2)
        # Each pair moves β and the swept area.
        deviates = ((0.0, 0.0), (-far, 0.0), (far, 0.0), (0.0, far), (0.0, -far))
        swept = swept_factors(cube, np.array([each[1] for each in deviates]))
        maps = map_cells(partial(_untrawled, deviates, swept), cube, deviates)
        lazy = [zone_sums(values, case.cube, zones) for values in maps.values()]
        sums = study.runner.compute(f"{case.scenario}: intervals of the effort", lazy)
        points = np.array([figure_of(each).T.ravel() for each in sums])
        # The two errors are independent, so their effects add up as squares.
        spread = np.hypot(points[1:3] - points[0], points[3:] - points[0]) * [[-1], [1]]
        points = np.vstack([points[0], np.clip(points[0] + spread, 0, 1)])
        if scene.baseline is None:
            self._baseline = points
        change = points - self._baseline
        numbers = [points[0], *points, change[0], change[0], change.min(axis=0), change.max(axis=0)]
        labels = labels_of(Layer(UNTRAWLED, (EFFORT,), case.cube["year"]), zones)
        columns = labels | dict(zip(INTERVAL_COLUMNS, numbers, strict=True))
        return Summary({"intervals": join_columns([columns], (*LABELS, *INTERVAL_COLUMNS))})


def _untrawled(
    deviates: Sequence[tuple[float, float]], swept: Floats, cells: Cells
) -> dict[tuple[float, float], Any]:
    return {
        each: (cells.with_beta(each[0]) if each[0] else cells.with_swept(factor[:, None])).untrawled
        for each, factor in zip(deviates, swept.T, strict=True)
    }
