"""How a model declares itself. The config section, help, tags and styles all follow from this."""

from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Generic, TypeAlias, TypeVar

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from geotrawl.core.arithmetic import Flags
from geotrawl.core.quantities import Quantity
from geotrawl.core.settings import Settings
from geotrawl.cube.case import Case, Inputs, Needs
from geotrawl.cube.cells import swept_factors
from geotrawl.cube.products import Layer, Summary, regrouped, with_shares
from geotrawl.grid.region import Region
from geotrawl.library.lookup import Lookup

P = TypeVar("P", bound=Settings)

Key: TypeAlias = tuple[str, ...]
Sampler: TypeAlias = Callable[[xr.Dataset, NDArray[np.intp]], Mapping[Key, NDArray[np.float64]]]
"""Given a band of the cube in memory and the numbers of some covered parts in it, returns
(year, part, draw) by a layer's (*folder, quantity name), and by the `below_key` of each of its
`Case.levels`."""


@dataclass(frozen=True)
class Evaluation:
    """A model's arrays for one scenario: lazy from `evaluate`, computed for `summarise`."""

    layers: tuple[Layer, ...]
    """Over (year, part), and NaN where a part is not assessed."""
    extras: Mapping[str, Any] = field(default_factory=dict)
    """Whatever else `summarise` needs: xarray objects, dask arrays or delayed values."""

    def computed(self, compute: Callable[[Any], Any]) -> "Evaluation":
        """Return it with nothing left lazy. `compute` takes dask collections in a tuple."""
        lazy = with_shares(self.layers)
        values, extras = compute(([layer.values.data for layer in lazy], dict(self.extras)))
        layers = (
            replace(layer, values=layer.values.copy(deep=False, data=data))
            for layer, data in zip(lazy, values, strict=True)
        )
        return Evaluation(tuple(regrouped(layers, self.layers)), extras)


@dataclass(frozen=True)
class Prospect:
    """What is known before any pass is counted."""

    region: Region
    inputs: Inputs
    years: Sequence[int]
    gears: Sequence[str]
    """Every gear in the data or brought in by a scenario."""
    sweeping_gears: Sequence[str]
    """Those of them that touch the seabed."""


@dataclass(frozen=True, eq=False)
class Drawn(Generic[P]):
    """A model's parameters at their central values, and in every draw."""

    central: P
    parameters: Sequence[P]
    beta: NDArray[np.float64]
    """The standard errors by which each draw moves β."""
    swept: NDArray[np.float64]
    """The same for the swept area."""

    def swept_factors(self, case: Case) -> NDArray[np.float64]:
        """Return (gear, 1, draw), after a first for the central values.

        A sampler multiplies each gear's effect by it, which to first order is the same.
        """
        return swept_factors(case.cube, np.append(0.0, self.swept))[:, None]


@dataclass(frozen=True)
class Model(Generic[P]):
    name: str
    """Its key under `[models]`, and its folder in the output."""
    title: str
    method: str
    """A paragraph for `geotrawl models` and the report's methods."""
    source: str
    """The full citation, as "Authors (year). Title. Journal volume, pages."; one to a line."""
    account: Callable[[P, Case], str]
    """Says what a run did with it, as a paper's methods would. Its citation follows."""
    parameters: type[P]
    quantities: tuple[Quantity, ...]
    """Every quantity that it may map. The pipeline refuses a layer of any other."""
    tables: Mapping[str, str]
    """Every table that it may write: file stem and meaning."""
    check: Callable[[P, Prospect], None]
    """Reads the model's own inputs, and raises one `InputError` with all their problems."""
    evaluate: Callable[[P, Case], Evaluation]
    """Builds lazy arrays and computes nothing. Given a cube in memory, it works eagerly."""
    summarise: Callable[[P, Case, Evaluation], Summary]
    subject: str = "taxon"
    """What the second part of its layers' folders names."""
    by_gear: Collection[str] = ()
    """The names of its `ByGear` settings whose values rise and fall together in the draws."""
    holds_all_years: bool = False
    """Whether it needs every year of the whole region in memory at once."""
    needs: Callable[[P], Needs] = lambda parameters: Needs()
    known: Callable[[P, Prospect], Flags | bool] = lambda parameters, prospect: True
    """The parts for which it has all its parameters."""
    cellwise: Callable[[P], bool] = lambda parameters: True
    """Whether each cell's result rests on that cell alone, so that a band can run by itself."""
    complete: Callable[[P, Lookup], P] = lambda parameters, lookup: parameters
    """Fills in what the user left out from the published values, which `[uncertainty]` draws."""
    sampler: Callable[[Drawn[P], Case], Sampler | None] = lambda draws, case: None
    """A faster way to run many draws than one `evaluate` each, if there is one for these draws."""
    settled: Callable[[P, str], P] = lambda parameters, subject: parameters
    """Returns the cheapest parameters that give one subject's long-run state."""
    recovering: Callable[[P, str], P | None] = lambda parameters, subject: None
    """The same for its state through time, if the model can follow that."""
    drawn_for_beta: Callable[[P], bool] = lambda parameters: False
    """Whether an uncertain β alone is a reason to draw it. Any model that is drawn has β drawn."""
