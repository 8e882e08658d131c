"""What the parameters of several models share: published rates for a taxon, and checks."""

from collections.abc import Mapping
from typing import Any, ClassVar, Literal, Self

from pydantic import model_validator

from geotrawl.core.notes import Question
from geotrawl.core.questions import Unanswered, key_step
from geotrawl.core.settings import Positive, Settings, gears_without
from geotrawl.library.lookup import Lookup
from geotrawl.library.metiers import METIER_ANSWERS
from geotrawl.models.declaration import Prospect

_WHICH_RATE = Question(
    "which-rate",
    "{key}: no value for the gear {gears:list}. Give a value for each gear in the effort, or one "
    "number for all of them. For a published one, set the gear's metier under [gears]: what is it?",
    METIER_ANSWERS,
)


class PresetTaxon(Settings):
    """A taxon whose recovery rate and depletion may come from the library."""

    rate_key: ClassVar[str]
    depletion_key: ClassVar[str]

    preset: Literal["community"] | None = None
    """Takes what is left out from the published values for the whole community of seabed animals.
    `geotrawl library` lists them."""
    longevity: Positive | None = None
    """The years for which the animals live. Their recovery rate is then 5.31 ÷ this."""

    @model_validator(mode="after")
    def _has_one_rate(self) -> Self:
        stated = self.rate_key in self.model_fields_set
        if self.longevity and (stated or self.preset):
            other = self.rate_key if stated else "preset"
            raise ValueError(f"longevity and {other} both set the recovery rate; keep one")
        if not (stated or self.longevity or self.preset):
            raise ValueError(
                f"{self.rate_key} is missing; give that rate per year, or the taxon's longevity in "
                'years, or preset = "community"'
            )
        return self

    def completed(self, name: str, lookup: Lookup) -> Self:
        # The community's d is no stand-in for a gear that is missing among a taxon's own values.
        fill = bool(self.preset) or self.depletion_key not in self.model_fields_set
        found: dict[str, Any] = {
            self.depletion_key: lookup.by_gear(getattr(self, self.depletion_key), fill)
        }
        if self.rate_key not in self.model_fields_set:
            found[self.rate_key] = lookup.recovery(name, self.longevity)
        return self.model_copy(update=found)


def complete_taxa(parameters: Any, lookup: Lookup) -> Any:
    taxa = {name: taxon.completed(name, lookup) for name, taxon in parameters.taxa.items()}
    return parameters.model_copy(update={"taxa": taxa})


def require_every_gear(settings: Mapping[str, object], prospect: Prospect) -> None:
    """Refuse each `ByGear` setting, by its dotted key, that lacks a gear on the seabed."""
    questions = [
        _WHICH_RATE(key=key, gears=missing, gear=key_step(missing[0]))
        for key, value in settings.items()
        if (missing := gears_without(value, prospect.sweeping_gears))
    ]
    if questions:
        raise Unanswered(*questions)
