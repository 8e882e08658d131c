"""The `[verdicts]` section, and the ground and the map that verdicts are given on."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Annotated, Any

from pydantic import Field

from geotrawl.core.errors import InputError
from geotrawl.core.notes import Ledger
from geotrawl.core.quantities import Quantity
from geotrawl.core.settings import ByGear, Settings, Share, SpatialFile, look_up
from geotrawl.core.wording import suggest
from geotrawl.grid.region import Region
from geotrawl.grid.zones import Zone
from geotrawl.models.declaration import Model

REGION = "region"
"""The `area` that is the whole region."""
ALL_SEABED = "all"
"""The one habitat of a region that names none."""


class Msfd(Settings):
    """Each habitat against the limits of the EU's Marine Strategy Framework Directive."""

    quality: Annotated[float, Field(strict=True, gt=0, le=1)] = 0.8
    """The state, as a share of the unfished one, below which ground is adversely affected. No
    value has been agreed; 0.8 is what ICES's FBIT assessment reports."""
    state: str | None = None
    """The map to judge, such as "benthos/community/equilibrium". By default "seabed_state/state",
    else the biomass of a taxon of `benthos`: one with a preset, or the first."""
    loss: SpatialFile | None = None
    """Polygons of seabed that is lost for good, as under structures. It counts as adversely
    affected, and a habitat also fails if over 2% of it is lost."""


class Msc(Settings):
    """Each habitat's indicative score under each gear, by the Marine Stewardship Council's tool."""

    depletion: ByGear[Share] = Field(default_factory=dict)
    """d, the share of the biomass that one pass removes: one number, or by gear or métier. By
    default the published one."""


class Verdicts(Settings):
    """Judgements of each habitat, in every scenario."""

    msfd: Msfd | None = None
    """The share of each habitat that is adversely affected, against the EU's limit of 25%."""
    msc: Msc | None = None
    """Each habitat's time to recover, and its indicative MSC score."""


def habitats_of(region: Region, ledger: Ledger) -> dict[str, Zone]:
    if not region.habitats:
        ledger.assume("With no region.habitats, the verdicts take all the seabed as one habitat.")
        return {ALL_SEABED: region.whole}
    km2 = region.parts.km2
    if (share := km2[~region.flags(*region.habitats.values())].sum() / km2.sum()) > 0.01:
        ledger.warn(f"{share:.1%} of the assessed seabed lies in no habitat, so it has no verdict.")
    return dict(region.habitats)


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
                yield State(
                    model.name, subject, each.name, name, not (each.recovers or through_time)
                )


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
