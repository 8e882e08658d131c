"""The settings of the fish model."""

from typing import Annotated, Any, Literal, Self, TypeAlias

from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from geotrawl.core.settings import (
    ByGear,
    Count,
    InputPath,
    InputPaths,
    Named,
    NonNegative,
    Positive,
    Settings,
    Share,
    SpatialFile,
    YearSpan,
)
from geotrawl.grid import rectangle_bounds

FishType: TypeAlias = Literal["roundfish", "plaice-like", "sole-like", "pelagic", "invertebrate"]
Category: TypeAlias = Literal["commercial", "non-target", "elasmobranch"]
Analysis: TypeAlias = Literal["efficiency", "redistribution", "revenue"]

KEY = "models.fish"
PERIODS = {"yearly": 1, "quarterly": 4, "monthly": 12, "weekly": 52}

_SHORT_FORMS = {
    "r": "roundfish",
    "f": "plaice-like",
    "flatfish": "plaice-like",
    "c": "commercial",
    "nt": "non-target",
    "e": "elasmobranch",
}


def spelt_out(word: Any) -> Any:
    """Return a type or category in full; the paper's letters and "flatfish" stand for them."""
    if not isinstance(word, str):
        return word
    plain = word.strip().casefold().replace(" ", "-").replace("_", "-")
    return _SHORT_FORMS.get(plain, plain)


def _both_sizes(value: Any) -> Any:
    return value if isinstance(value, list | tuple) else (value, value)


def _as_list(value: Any) -> Any:
    return [value] if isinstance(value, str) else value


def _rectangles(codes: tuple[str, ...]) -> tuple[str, ...]:
    for code in codes:
        west, _, east, _ = rectangle_bounds(code)
        if east - west != 1:
            raise ValueError(f"'{code}' is a ninth of a rectangle; name whole ones, such as 37F3")
    return tuple(code.strip().upper() for code in codes)


BySize: TypeAlias = Annotated[tuple[Share, Share], BeforeValidator(_both_sizes)]
Names: TypeAlias = Annotated[tuple[str, ...], BeforeValidator(_as_list)]
Length: TypeAlias = Annotated[float, Field(strict=True, gt=0, le=2000)]
MeshSize: TypeAlias = Annotated[float, Field(strict=True, ge=5, le=1000)]


class Efficiency(Settings):
    """How many of the fish in a gear's path enter the net. Each is a share, or [small, large]."""

    positioning: BySize | None = None
    """The share that passes neither over nor beside the gear."""
    herding: BySize | None = None
    """The share that is herded into the net's mouth."""
    footrope: BySize | None = None
    """The share that does not escape under the footrope."""
    large_from_cm: Positive | None = None
    """The first length class that is large: 30 for roundfish and 25 for flatfish."""


class Selection(Settings):
    """A codend's selection curve."""

    factor: Positive
    """The length at which half are kept, divided by the mesh size."""
    range_cm: Positive
    """The length at which three quarters are kept, less that at which a quarter are."""


class GearSettings(Settings):
    """Changes to one of the paper's gears, or a new gear."""

    like: Literal["otter", "beam_small", "beam_large"] | None = None
    """For a new gear: the gear whose values it starts from."""
    width_m: Positive | None = None
    """The width between the doors or shoes, for effort whose width is not known."""
    speed_kn: Positive | None = None
    """The towing speed, for hours whose speed is not known."""
    mesh_mm: MeshSize | None = None
    """The codend mesh. It holds in the mesh zone too, unless `zone_mesh_mm` is given."""
    zone_mesh_mm: MeshSize | None = None
    """The codend mesh inside the mesh zone."""
    roundfish: Efficiency = Efficiency()
    """The efficiency for roundfish and sharks."""
    flatfish: Efficiency = Efficiency()
    """The efficiency for flatfish and rays."""
    selection: Named[Selection] = Field(default_factory=dict)
    """Selection curves by species, or for all other "roundfish" or "flatfish"."""
    targets: Names | None = None
    """The species whose value draws the fleet, in the revenue analysis."""


class SpeciesSettings(Settings):
    """Changes to a known species, or a new one."""

    type: Annotated[FishType, BeforeValidator(spelt_out)] | None = None
    """How gears catch it. Pelagic fish and invertebrates are listed, and not modelled."""
    category: Annotated[Category, BeforeValidator(spelt_out)] | None = None
    """Decides its group, together with the type; "non-target" for a new species."""
    aphia_id: Count | None = None
    """Its WoRMS code."""
    tsn: Count | None = None
    """Its ITIS code."""
    min_landing_cm: NonNegative | None = None
    """The minimum landing size. A species without one is all discarded."""
    price_eur_kg: Positive | None = None
    """Its price, for the revenue analysis."""
    linf_cm: Length | None = None
    """L∞ of its growth curve. With this or `lmax_cm`, the other traits can be inferred."""
    lmax_cm: Length | None = None
    """Its greatest length, from which L∞ is inferred."""
    k: Annotated[float, Field(strict=True, gt=0, le=20)] | None = None
    """K of its growth curve, per year."""
    lmat_cm: Length | None = None
    """The length at which half are mature."""
    lmet_cm: Length | None = None
    """The length at birth or metamorphosis."""
    reproduction: (
        Annotated[Literal["oviparous", "viviparous"], BeforeValidator(spelt_out)] | None
    ) = None
    """Whether it lays eggs or bears live young, from which `lmet_cm` is inferred."""
    gear_group: Annotated[int, Field(strict=True, ge=1, le=7)] | None = None
    """For its F25: 1 buried, 2 eel-shaped near the bed, 3 flat, 4 near the bed, 5 midwater with a
    tie to the bed, 6 pelagic, 7 lump-shaped."""


class Parameters(Settings):
    """Fish catch and mortality. Give `fleets`, and either `survey` or `abundance`."""

    survey: InputPaths | None = None
    """DATRAS exchange files with HH and HL records, stacked or separate."""
    flatfish_survey: InputPaths | None = None
    """A second survey, which is preferred for flatfish in the rectangles that it covers."""
    abundance: InputPath | None = None
    """In place of a survey: a table with a cell, `species`, `length_cm`, and one of `number`,
    `number_km2` and `biomass_kg`. With a `year` column, effort takes the nearest year."""
    fleets: Annotated[Named[str], Field(min_length=1)]
    """By gear of the effort: "otter", "beam", "beam_small", "beam_large" or one of `gears`."""
    small_beam_share: Share = 0.2
    """The share of a "beam" fleet's hours that vessels under 221 kW fish."""
    survey_years: YearSpan | None = None
    """The first and last year of hauls to use; by default, all."""
    pool_years: Annotated[bool, Field(strict=True)] = True
    """Whether the hauls of all years make one map. If not, effort takes the nearest year's."""
    leave_out: Annotated[Names, AfterValidator(_rectangles)] = ()
    """ICES rectangles whose fish are left out, such as those that the effort data do not cover."""
    survey_width_m: Positive | None = None
    """The survey trawl's wing spread or beam length, for hauls that record none."""
    length_weight: InputPath | None = None
    """A table of `species`, `a` and `b`, for a weight of a·L^b grams at L cm."""
    catchability: InputPath | None = None
    """A table of `species` (or a type) and the survey's `catchability`, optionally by
    `length_cm` and `survey`."""
    stock_totals: InputPath | None = None
    """A table of `species` and its `biomass_t` or `number` in the region, optionally by
    `length_cm` and `year`. The survey is raised to it."""
    species_table: InputPath | None = None
    """A table with `species` and any of the keys of `species` as columns."""
    species: Named[SpeciesSettings] = Field(default_factory=dict)
    """Changes to species, or new ones, by name or as "AphiaID 126178"."""
    gears: Named[GearSettings] = Field(default_factory=dict)
    """Changes to the paper's gears, or new ones. "beam" changes both beam trawls."""
    mesh_zone: SpatialFile | None = None
    """Polygons in which `zone_mesh_mm` holds; by default north of 55°N, or 56°N east of 5°E."""
    redistribution: Literal["yearly", "quarterly", "monthly", "weekly"] = "monthly"
    """How often the survivors spread out again over the region."""
    aggregation: Literal["uniform", "measured"] = "uniform"
    """How trawling is spread within a cell: evenly, as in the paper, or by the effort's β."""
    high_grading_cm: ByGear[NonNegative] = 0.0
    """How far above the landing size crews sort their catch: one number, or one by species."""
    discard_survival: ByGear[Share] = 0.0
    """The share of the discarded fish that live: one number, or one by species, by type, or for
    "flatfish" or "elasmobranch"."""
    min_hauls: Count = 10
    """A species that fewer of the survey's hauls caught gets no figure and no verdict."""
    maps: Names | None = None
    """The species to map besides the four groups. By default cod, haddock, whiting, plaice and
    sole, or every species if there are ten or fewer."""
    sensitivity: Annotated[tuple[Analysis, ...], BeforeValidator(_as_list)] = ()
    """Any of "efficiency", "redistribution" and "revenue", run on the baseline's last year."""
    observed: InputPath | None = None
    """A table of `species`, `landings_t`, and `discards_t` or `discard_share`, optionally by
    `gear` and `year`, to compare the predictions with."""

    @model_validator(mode="after")
    def _one_source_of_fish(self) -> Self:
        if self.survey and self.abundance:
            raise ValueError("both `survey` and `abundance` are given; keep one")
        if not self.survey and not self.abundance:
            raise ValueError("needs `survey`, a DATRAS exchange file, or `abundance`, a table")
        for_surveys = {"flatfish_survey", "survey_width_m", "survey_years", "pool_years"}
        defaults = type(self).model_fields
        unused = [key for key in sorted(for_surveys) if getattr(self, key) != defaults[key].default]
        if self.abundance and unused:
            raise ValueError(f"`{unused[0]}` goes with `survey`, not with `abundance`; remove it")
        if set(self.survey or ()) & set(self.flatfish_survey or ()):
            raise ValueError("`survey` and `flatfish_survey` share a file; name each file once")
        return self
