"""The ground and the map that verdicts are given on."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

from geotrawl.core.errors import InputError
from geotrawl.core.notes import Ledger, Note
from geotrawl.core.quantities import Quantity
from geotrawl.core.settings import look_up
from geotrawl.core.wording import suggest
from geotrawl.grid.region import Region
from geotrawl.grid.zones import Zone
from geotrawl.library.habitats import names_a_habitat
from geotrawl.models.declaration import Model

REGION = "region"
"""The `area` that is the whole region."""
ALL_SEABED = "all"
"""The one habitat of a region that names none."""
SLIVER_KM2, SLIVER_SHARE = 1.0, 1e-3
"""Less of a habitat than this, and than this share of the largest, is a misfit of outlines."""

ONE_HABITAT = Note(
    "one-habitat",
    "assumed",
    "With no region.habitats, the verdicts take all the seabed as one habitat.",
)
NO_HABITAT = Note(
    "seabed-without-habitat",
    "warning",
    "{share:.1%} of the assessed seabed lies in no habitat, so it has no verdict.",
)
SLIVERS = Note(
    "habitat-slivers",
    "assumed",
    "Under {km2:.2g} km² of {habitats:list 6} lies in the region, which is too little to judge.",
)


def habitats_of(region: Region, ledger: Ledger) -> dict[str, Zone]:
    if not region.habitats:
        ledger.say(ONE_HABITAT)
        return {ALL_SEABED: region.whole}
    km2, named = region.parts.km2, {n: z for n, z in region.habitats.items() if names_a_habitat(n)}
    if (share := km2[~region.flags(*named.values())].sum() / km2.sum()) > 0.01:
        ledger.say(NO_HABITAT, share=share)
    sizes = {name: km2[zone.parts].sum() for name, zone in named.items()}
    least = min(SLIVER_KM2, SLIVER_SHARE * max(sizes.values(), default=0))
    if slivers := [name for name, size in sizes.items() if size < least]:
        ledger.say(SLIVERS, habitats=slivers, km2=least)
    return {name: zone for name, zone in named.items() if name not in slivers}


_OF_THE_SEABED = ("seabed_state", "benthos", "size_spectrum", "overfishing")
"""The models whose states are the seabed's, in the order in which they are preferred."""
_WHOLE_BIOMASS = ("state", "biomass", "equilibrium")


@dataclass(frozen=True)
class State:
    model: str
    subject: str
    """The taxon, if the model has any."""
    quantity: str
    name: str
    """What it measures, to stand in a sentence."""
    long_run: bool
    """Whether it is where a year's effort would lead, and not where things stand at its end."""
    of_soft_ground: bool = False
    """Whether it recovers at the whole community's published rate, which is that of sediments."""

    @property
    def key(self) -> tuple[str, ...]:
        return tuple(filter(None, (self.model, self.subject, self.quantity)))

    @property
    def path(self) -> str:
        return "/".join(self.key)


def _name(quantity: Quantity, subject: str, taxon: Any) -> str:
    if subject and not (taxon.preset and subject == taxon.preset):
        return f"the biomass of {subject}"
    if quantity.name in _WHOLE_BIOMASS:
        return "the biomass of seabed animals"
    return f"the {quantity.title[0].lower()}{quantity.title[1:]}"


def _states(models: Sequence[tuple[Model[Any], Any]]) -> Iterator[State]:
    by_name = {model.name: (model, parameters) for model, parameters in models}
    for model, parameters in (by_name[name] for name in _OF_THE_SEABED if name in by_name):
        through_time = getattr(parameters, "through_time", False)
        taxa = getattr(parameters, "taxa", {"": None})
        for subject in sorted(taxa, key=lambda name: not getattr(taxa[name], "preset", None)):
            for each in (quantity for quantity in model.quantities if quantity.state):
                name = _name(each, subject, taxa[subject])
                is_usual = getattr(taxa[subject], "preset", None) == "community"
                is_usual = is_usual or model.name == "size_spectrum"
                long_run = not (each.recovers or through_time)
                yield State(model.name, subject, each.name, name, long_run, is_usual)


def choose_state(models: Sequence[tuple[Model[Any], Any]], path: str | None) -> State | None:
    """Return the state that `verdicts.msfd.state` names, or else the first, if there is any."""
    states = {state.path: state for state in _states(models)}
    if path is None:
        return next(iter(states.values()), None)
    if (state := look_up(states, path)) is None:
        raise InputError(
            f"verdicts.msfd.state: the run has no state '{path}'. {suggest(path, states)}"
        )
    return state
