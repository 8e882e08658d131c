"""Published equations for the longevity of the unfished community, and the seas they hold in.

Each returns the slope a and intercept b of logistic(b + a·ln L): the share of the biomass that
lives for up to L years.
"""

from dataclasses import dataclass

import numpy as np
import shapely
from numpy.typing import ArrayLike, NDArray

from geotrawl.core.arithmetic import Floats
from geotrawl.library.published import Source


def north_sea_longevity(
    mud_percent: ArrayLike, gravel_percent: ArrayLike, bed_stress: ArrayLike
) -> tuple[Floats, Floats]:
    """Return a and b from the sediment and the tidal bed stress (Rijnsdorp et al. 2018).

    The stress is on the scale of ICES FBIT's North Sea grid, where it runs from 0 to 3.
    """
    mud, gravel = np.asarray(mud_percent, dtype=float), np.asarray(gravel_percent, dtype=float)
    stress = np.log(np.add(bed_stress, 0.01))
    return 3.5022 - 0.01955 * gravel, -5.3027 + 0.02106 * mud + 0.01863 * gravel + 0.58639 * stress


def baltic_longevity(
    salinity: ArrayLike, depth_m: ArrayLike, wave_exposure: ArrayLike
) -> tuple[Floats, Floats]:
    """Return a and b from salinity, depth and waves at the seabed (van Denderen et al. 2020)."""
    salt, deep, waves = np.divide(salinity, 10), np.log1p(depth_m), np.log1p(wave_exposure)
    slope = 3.6822 - 0.6435 * salt + 0.2596 * deep
    return slope, -4.2263 + 1.1062 * salt + 0.1750 * deep - 0.4340 * salt * deep - 0.1289 * waves


@dataclass(frozen=True)
class Sea:
    name: str
    equation: str
    source: Source
    outline: tuple[tuple[float, float], ...]
    """Rough, and over land where it can be: it only decides whether to warn."""

    def holds(self, lon: ArrayLike, lat: ArrayLike) -> NDArray[np.bool_]:
        return shapely.intersects_xy(
            shapely.Polygon(self.outline), (np.add(lon, 180) % 360) - 180, lat
        )


NORTH_SEA = Sea(
    "the North Sea and Channel west of 9°E",
    "a = 3.5022 − 0.01955·gravel; b = −5.3027 + 0.02106·mud + 0.01863·gravel + "
    "0.58639·ln(bed stress + 0.01)",
    Source(
        "Rijnsdorp et al. 2018",
        "Rijnsdorp, A. D. et al. (2018). Estimating sensitivity of seabed habitats to disturbance "
        "by bottom trawling based on the longevity of benthic fauna. Ecological Applications 28, "
        "1302. The coefficients are refitted to the predictions in ICES FBIT's North Sea grid.",
    ),
    ((-5.2, 48), (-5.2, 50.2), (-2, 51.6), (-2, 54), (-5, 57), (-5, 62), (9, 62), (9, 48)),
)
BALTIC = Sea(
    "the Baltic Sea and Kattegat",
    "a = 3.6822 − 0.6435·S + 0.2596·Z; b = −4.2263 + 1.1062·S + 0.1750·Z − 0.4340·S·Z − 0.1289·E, "
    "with S = salinity/10, Z = ln(depth + 1) and E = ln(wave exposure + 1)",
    Source(
        "van Denderen et al. 2020",
        "van Denderen, P. D. et al. (2020). Evaluating impacts of bottom trawling and hypoxia on "
        "benthic communities at the local, habitat, and regional scale using a modelling approach. "
        "ICES Journal of Marine Science. The coefficients are the author's saved fit.",
    ),
    (
        (9.3, 53.5),
        (9.3, 56.5),
        (10.5, 57.9),
        (13, 57.9),
        (17, 63),
        (21, 66.2),
        (31, 66.2),
        (31, 53.5),
    ),
)
