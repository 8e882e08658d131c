"""What fishing leaves of a species' spawning biomass per recruit (Rindorf et al. 2020).

`rindorf_2020.csv` has the traits of that paper's 270 species, and `walker_2017.csv` the catch
efficiencies by length of Walker et al. (2017), ICES Journal of Marine Science 74, 1448. Both are as
A. Maureaud, A. Rindorf and H. Gislason publish them in SensitiveDemSpecies.
"""

from bisect import bisect_left
from dataclasses import dataclass
from functools import cache
from importlib.resources import files
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from geotrawl.core.arithmetic import Floats
from geotrawl.core.errors import InputError
from geotrawl.models.fish.parameters import KEY
from geotrawl.models.fish.species import Species, built_in

SPAWNING_LIMIT = 0.25
_AT_BIRTH = {"oviparous": (0.7917, 0.5921), "viviparous": (0.5398, 0.7977)}
_LUMPED = {"Mustelus mustelus/asterias": ("Mustelus", "Mustelus mustelus", "Mustelus asterias")}


@dataclass(frozen=True)
class LifeHistory:
    linf_cm: float
    k: float
    lmat_cm: float
    lmet_cm: float
    gear_group: int | None = None

    @property
    def lower_edges_cm(self) -> Floats:
        """Of the 1 cm classes that a fish grows through."""
        return np.arange(self.lmet_cm, self.linf_cm)

    def per_recruit(self, fishing: ArrayLike) -> tuple[Floats, Floats]:
        """Return the spawning and the whole biomass of a recruit's life, in cm³·years.

        `fishing` is the rate F per year in each class, as (..., class). With l a class's lower
        edge and x = l + 0.5, in cm::

            Z = F + K·(x/L∞)^−1.5
            s = ((L∞ − l − 1) / (L∞ − l))^(Z/K)         the share that outlives the class
            biomass = Σ N·(1 − s)/Z · x³                N is the product of the earlier s
            mature = 1 / (1 + 3^((Lmat − x) / (0.2·Lmat))), or 0 where that is under 0.1
        """
        middle_cm, to_grow_cm = self.lower_edges_cm + 0.5, self.linf_cm - self.lower_edges_cm
        dying = self.k * (middle_cm / self.linf_cm) ** -1.5 + np.asarray(fishing)
        surviving = (np.maximum(to_grow_cm - 1, 0) / to_grow_cm) ** (dying / self.k)
        died = -np.diff(np.cumprod(surviving, axis=-1), prepend=1.0)
        biomass = died / dying * middle_cm**3
        mature = 1 / (1 + 3 ** ((self.lmat_cm - middle_cm) / (0.2 * self.lmat_cm)))
        return biomass @ np.where(mature < 0.1, 0, mature), biomass.sum(axis=-1)

    def spawning_share(self, fishing: ArrayLike) -> Floats:
        """Return the spawning biomass per recruit, as a share of that with no fishing."""
        return np.minimum(self.per_recruit(fishing)[0] / self.per_recruit(0.0)[0], 1)

    @property
    def f25(self) -> float:
        """The most fishing, to 0.01 and up to 20, that leaves over 25%; NaN without a gear group.

        It multiplies the group's efficiency at length, so it is on the scale of a swept-area ratio.
        """
        if self.gear_group is None:
            return np.nan
        by_length = _published("walker_2017")[f"group_{self.gear_group}"].to_numpy()
        efficiency = by_length.take(self.lower_edges_cm.astype(int), mode="clip")

        def is_too_much(hundredths: int) -> bool:
            return bool(self.spawning_share(hundredths / 100 * efficiency) <= SPAWNING_LIMIT)

        return (bisect_left(range(2001), True, key=is_too_much) - 1) / 100


@cache
def _published(stem: str) -> pd.DataFrame:
    with files(__package__).joinpath(f"{stem}.csv").open(encoding="utf-8") as file:
        return pd.read_csv(file)


@cache
def _published_traits() -> dict[str, dict[str, Any]]:
    found = {}
    for row in _published("rindorf_2020").to_dict("records"):
        name = row.pop("species")
        traits = {trait: value for trait, value in row.items() if pd.notna(value)}
        for each in _LUMPED.get(name, [name]):
            found[built_in()[each].name.casefold()] = traits
    return found


def life_history(species: Species) -> LifeHistory | None:
    """Return the user's traits, then the published ones, then those that follow from L∞.

    L∞ follows from the greatest length as in Froese & Binohlan (2000), and the others from
    regressions over the species of Rindorf et al. (2020).
    """
    traits = {**_published_traits().get(species.name.casefold(), {}), **species.traits}
    if "lmax_cm" in species.traits and "linf_cm" not in species.traits:
        traits.pop("linf_cm", None)
    if not {"linf_cm", "lmax_cm"} & set(traits):
        if traits:
            raise InputError(
                f"{KEY}.species: {species.name} has no published traits, so its own need "
                "`linf_cm` or `lmax_cm`. Give one of them."
            )
        return None
    linf_cm = traits.get("linf_cm") or 10 ** (0.044 + 0.9841 * np.log10(traits["lmax_cm"]))
    scale, power = _AT_BIRTH[traits.get("reproduction", "oviparous").casefold()]
    found = LifeHistory(
        linf_cm,
        traits.get("k", 1.3868 * linf_cm**-0.5018),
        traits.get("lmat_cm", 0.5525 * linf_cm**0.9944),
        traits.get("lmet_cm", round(scale * linf_cm**power)),
        traits.get("gear_group"),
    )
    if species.traits and max(found.lmat_cm, found.lmet_cm) >= linf_cm:
        raise InputError(
            f"{KEY}.species: {species.name} grows to {linf_cm:.3g} cm, but is born at "
            f"{found.lmet_cm:.3g} cm and matures at {found.lmat_cm:.3g} cm. Give an `lmet_cm` and "
            "an `lmat_cm` below that, all in centimetres."
        )
    return found
