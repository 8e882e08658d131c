"""The fishing grounds, which the first screen speaks of when nobody has chosen an area."""

import numpy as np
from scipy import ndimage

from geotrawl.analyses.declaration import Analysis, Scene, SharedSettings, Study
from geotrawl.analyses.verdicts.msfd import chief_state
from geotrawl.core.arithmetic import Floats, ratio
from geotrawl.cube.schema import ALL
from geotrawl.grid.region import Region


class FishingGrounds(Analysis[SharedSettings]):
    """Their state is the mean over the parts, each weighted by the km² touched in it.

    So unfished sea does not enter it, and a stray trip counts only for what it touched. Gridded
    data name the grounds themselves, so there the fished cells that adjoin weigh alike.
    """

    name = "grounds"
    scope = "baseline"
    loss_ratio = 1.0
    """The share of the state that the grounds have lost ÷ the share that the region has."""

    def summarise(self, study: Study, scene: Scene) -> None:
        state = chief_state(study)
        if study.setup.bounded or state is None or (layer := scene.states.get(state.key)) is None:
            return
        year, zones = study.setup.years[-1], scene.case.region.zones
        lazy = (
            layer.values.sel(year=year).data,
            scene.case.cube["untrawled" + ALL].sel(year=year).data,
        )
        left, untrawled = study.runner.compute("Finding the fishing grounds", lazy)
        weights, touched = np.asarray(layer.weights), 1 - untrawled
        if all(source.kind == "gridded" for source in study.setup.sections.effort):
            touched = _by_ground(touched, scene.case.region)
        lost, on_grounds = (zones.figure(1 - left, weights=weights * x)[0] for x in (1, touched))
        if lost > 0 and on_grounds > 0:
            self.loss_ratio = float(on_grounds / lost)


def _by_ground(touched: Floats, region: Region) -> Floats:
    """Give each touched part the mean share that is touched of its stretch of fished cells."""
    parts, km2 = region.parts, np.where(touched > 0, region.parts.km2, 0)
    is_fished = np.bincount(parts.cell, km2, region.grid.size).reshape(region.grid.shape) > 0
    ground = parts.from_map(ndimage.label(is_fished, np.ones((3, 3)))[0])
    means = ratio(np.bincount(ground, km2 * np.nan_to_num(touched)), np.bincount(ground, km2), 0.0)
    return np.where(touched > 0, means[ground], touched)
