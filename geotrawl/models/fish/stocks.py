"""From the user's files to the fish that each year's effort meets."""

from collections.abc import Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple
from weakref import WeakKeyDictionary

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from geotrawl.core.errors import InputError, Problems
from geotrawl.core.notes import Ledger, Note, words
from geotrawl.core.wording import listing
from geotrawl.cube.case import Inputs
from geotrawl.grid.region import Region
from geotrawl.models.fish import raising
from geotrawl.models.fish.counts import NO_YEAR, table_sample
from geotrawl.models.fish.datras import Survey, read_datras
from geotrawl.models.fish.parameters import KEY, Parameters
from geotrawl.models.fish.samples import (
    Densities,
    Sample,
    Strata,
    in_region,
    mean_densities,
    prefer,
    survey_sample,
)
from geotrawl.models.fish.species import FLATFISH, MODELLED, Catalogue, load_catalogue

if TYPE_CHECKING:
    from scipy.sparse import csr_array

UNRAISED = "unraised"
_LONGEST_CREDIBLE = 1.5
"""Times a species' greatest known length. Beyond it, millimetres were taken for centimetres."""

SURVEYS_AVERAGED = Note(
    "fish-surveys-averaged",
    "warning",
    "models.fish.{key} averages the hauls of {surveys:list}, whose trawls may catch differently. "
    "Give each a `catchability`, or name one as `flatfish_survey`.",
    ("key", "surveys"),
)
YEARS_POOLED = Note(
    "fish-years-pooled",
    "assumed",
    "The fish of {surveys:list} {years:list}, averaged over all hauls, stand for every year of "
    "effort.",
    ("surveys",),
)
YEARS_BORROWED = Note(
    "fish-years-borrowed",
    "assumed",
    "models.fish.{key} lacks some years, and uses {years:list}.",
    ("key",),
)
IMPOSSIBLE_LENGTHS = Note(
    "fish-impossible-lengths",
    "info",
    "{problem}, are left out.",
)
CATCHABILITY_UNUSED = Note(
    "fish-catchability-unused",
    "warning",
    "models.fish.catchability: no modelled fish match {names:list}.",
    ("names",),
)
FLATFISH_SCALED = Note(
    "fish-flatfish-scaled",
    "assumed",
    "Beyond the flatfish survey, the other survey's flatfish are scaled by the ratio of the two "
    "where they overlap: {ratios:list}.",
)
SURVEYS_UNMATCHED = Note(
    "fish-surveys-unmatched",
    "warning",
    "The two surveys share no catch by which to compare {species:list 5}, so their densities are "
    "joined as they are. Give each survey a `catchability`.",
    ("species",),
)


@dataclass(frozen=True, eq=False)
class Stock:
    """The modelled fish at the start of a year."""

    classes: pd.DataFrame
    """species, length_cm, group, biomass_t and raising, in order of species and length."""
    density: "csr_array"
    """(stratum, class), in tonnes per km²."""
    known: Mapping[str, NDArray[np.bool_]]
    """For each species, the strata in which it was looked for."""
    strata: Strata
    hauls: pd.DataFrame
    """key and stratum."""
    by_haul: "csr_array"
    """(haul, class): what each adds to `density`."""
    subjects: pd.DataFrame
    """By species and group: `hauls` that caught it, `is_sampled` if those are enough, `in_tonnes`
    unless it is an unraised survey's, the `years` of those hauls, and the `year` with most fish."""

    def members(self, subject: str) -> NDArray[np.bool_]:
        """Return the classes of a species or group."""
        return (
            (self.classes["species"] == subject) | (self.classes["group"] == subject)
        ).to_numpy()

    def says(self, column: str, subjects: Iterable[str]) -> NDArray[np.bool_]:
        """Return a flag of `subjects`, which is false for one that it does not hold."""
        return self.subjects[column].reindex(list(subjects), fill_value=False).to_numpy(bool)

    def surveyed(self, species: Iterable[str]) -> NDArray[np.bool_]:
        """Return the strata where most of these species, by biomass, were looked for.

        A survey of sole alone then does not pass for a survey of all commercial fish.
        """
        tonnes = self.classes.groupby("species")["biomass_t"].sum()
        anywhere, weight, total = np.zeros(self.strata.grid.size, dtype=bool), 0.0, 0.0
        for name in species:
            anywhere |= self.known[name]
            weight += self.known[name] * tonnes.get(name, 0.0)
            total += tonnes.get(name, 0.0)
        return anywhere & (weight >= total / 2)


@dataclass(frozen=True, eq=False)
class Stocks:
    by_year: Mapping[int, Stock]
    catalogue: Catalogue
    taxa: pd.DataFrame
    """Every taxon with lengths in the region, modelled or not."""
    ledger: Ledger

    def ever(self, column: str, subject: str) -> bool:
        return any(stock.says(column, [subject])[0] for stock in self.by_year.values())


class _Source(NamedTuple):
    sample: Sample
    fish: pd.DataFrame
    picks: Mapping[int, int | None]


# Scenarios and draws of the catching parameters all meet the same fish.
_LATEST: WeakKeyDictionary[Inputs, tuple[object, Stocks]] = WeakKeyDictionary()
_OF_THE_FISHERY = {
    "fleets",
    "small_beam_share",
    "gears",
    "redistribution",
    "aggregation",
    "high_grading_cm",
    "discard_survival",
    "sensitivity",
}


def load_stocks(
    parameters: Parameters, inputs: Inputs, region: Region, years: Sequence[int]
) -> Stocks:
    identity = (parameters.model_dump(exclude=_OF_THE_FISHERY), region, list(years))
    latest = _LATEST.get(inputs)
    if latest is None or latest[0] != identity:
        latest = _LATEST[inputs] = identity, _load(parameters, inputs, region, years)
    return latest[1]


def _load(parameters: Parameters, inputs: Inputs, region: Region, years: Sequence[int]) -> Stocks:
    catalogue, ledger, problems = load_catalogue(parameters, inputs), Ledger(), Problems()
    catchability = totals = None
    with problems.gather():
        samples, strata = _samples(parameters, inputs, region, catalogue, ledger)
    with problems.gather():
        if parameters.catchability:
            catchability = raising.read_catchability(parameters.catchability, inputs, catalogue)
    with problems.gather():
        if parameters.stock_totals:
            totals = raising.read_totals(parameters.stock_totals, inputs, catalogue)
    problems.raise_any()

    pooled = parameters.pool_years and not parameters.abundance
    sources, taxa = [], []
    for sample in samples:
        sample, picks = _choose_years(sample, years, pooled, ledger)
        sample, listed = _modelled(sample, strata, catalogue, ledger)
        sources.append(_Source(sample, sample.by_centimetre(catalogue), picks))
        taxa.append(listed)
    corrected = (
        set() if catchability is None else _correct(sources, catchability, catalogue, ledger)
    )

    # Years that draw on the same hauls and totals share one stock.
    stocks: dict[Hashable, Stock] = {}
    by_year = {}
    for year in years:
        assessed = None if totals is None else raising.totals_near(totals, year)
        key = (*(s.picks[year] for s in sources), *(() if assessed is None else assessed.index))
        if key not in stocks:
            means = [mean_densities(s.sample, s.fish, s.picks[year], strata) for s in sources]
            stocks[key] = _stock(means, assessed, corrected, strata, catalogue, parameters, ledger)
        by_year[year] = stocks[key]
    return Stocks(by_year, catalogue, pd.concat(taxa, ignore_index=True), ledger)


def _samples(
    parameters: Parameters, inputs: Inputs, region: Region, catalogue: Catalogue, ledger: Ledger
) -> tuple[list[Sample], Strata]:
    if parameters.abundance:
        sample, strata = table_sample(parameters.abundance, inputs, region, catalogue, ledger)
        return [in_region(sample, strata, parameters.leave_out, ledger)], strata
    strata, samples, problems = Strata.over(region, "ices"), [], Problems()
    for key in ("survey", "flatfish_survey"):
        with problems.gather():
            if paths := getattr(parameters, key):
                read = partial(_read_survey, paths, f"{KEY}.{key}", inputs.ledger)
                survey = inputs.once(("datras", *paths), read)
                samples.append(survey_sample(survey, key, parameters, strata, catalogue, ledger))
    problems.raise_any()
    return samples, strata


def _choose_years(
    sample: Sample, years: Sequence[int], pooled: bool, ledger: Ledger
) -> tuple[Sample, dict[int, int | None]]:
    """Return the sample's year for each year of effort; None stands for all of them."""
    surveyed = sorted(sample.hauls["year"].unique().tolist())
    if len(surveys := sample.hauls["survey"].unique()) > 1:
        ledger.say(SURVEYS_AVERAGED, key=sample.key, surveys=surveys)
    if pooled or surveyed == [NO_YEAR]:
        if surveyed != [NO_YEAR] and (len(years) > 1 or surveyed != list(years)):
            ledger.say(YEARS_POOLED, surveys=surveys, years=surveyed)
        return sample, dict.fromkeys(years)
    picks = {year: min(surveyed, key=lambda near: abs(near - year)) for year in years}
    if borrowed := [f"{near} for {year}" for year, near in picks.items() if near != year]:
        ledger.say(YEARS_BORROWED, key=sample.key, years=borrowed)
    unused = ~sample.hauls["year"].isin(picks.values())
    return sample.without_hauls(unused, "year without effort", ledger), picks


def _modelled(
    sample: Sample, strata: Strata, catalogue: Catalogue, ledger: Ledger
) -> tuple[Sample, pd.DataFrame]:
    """Keep the fish that can be modelled, and list every taxon with its share of the weight."""
    longest = catalogue.lookup(sample.rows["species"], "longest_cm").astype(float)
    giants = sample.rows["length_cm"] > _LONGEST_CREDIBLE * longest
    if giants.any():
        problem = words(
            "models.fish.{key}: lengths far beyond what the species grows to, for "
            "{species:list 5} ({count:,} of {total:,} rows)",
            ("key", "species"),
            key=sample.key,
            species=sample.rows.loc[giants, "species"].unique(),
            count=giants.sum(),
            total=len(giants),
        )
        if giants.mean() > 0.2:
            raise InputError(
                f"{problem.text}. Check that millimetres are not given as centimetres."
            )
        ledger.say(IMPOSSIBLE_LENGTHS, problem=problem)
    sample = sample.without_rows(giants, "impossible length", ledger)
    taxa = _list_taxa(sample, strata, catalogue)
    wanted = FLATFISH if sample.key == "flatfish_survey" else MODELLED
    for kind in sorted(set(taxa["type"]) - set(wanted)):
        unwanted = sample.rows["species"].isin(taxa.loc[taxa["type"] == kind, "species"])
        sample = sample.without_rows(unwanted, f"species not modelled: {kind}", ledger)
    if not (sample.rows["number_km2"] > 0).any():
        raise InputError(
            f"{KEY}.{sample.key}: holds no {' or '.join(wanted)} fish in the region. It has: "
            f"{listing(taxa['species']) or 'nothing'}. Give species a type under [{KEY}.species]."
        )
    return sample, taxa.assign(modelled=taxa["type"].isin(wanted))


def _list_taxa(sample: Sample, strata: Strata, catalogue: Catalogue) -> pd.DataFrame:
    fish = sample.by_centimetre(catalogue)
    hauls_here = np.bincount(sample.hauls["stratum"])[fish["stratum"]]
    tonnes = fish["t_km2"] * strata.sea_km2[fish["stratum"]] / hauls_here
    weight = tonnes.groupby(fish["species"]).sum().sort_values(ascending=False, kind="stable")
    taxa = pd.DataFrame({"source": sample.key, "species": weight.index})
    for column in ("english_name", "type", "group"):
        taxa[column] = catalogue.lookup(taxa["species"], column)
    taxa["length_rows"] = taxa["species"].map(sample.rows["species"].value_counts())
    return taxa.assign(weight_share=(weight / weight.sum()).to_numpy())


def _correct(
    sources: Sequence[_Source], catchability: pd.DataFrame, catalogue: Catalogue, ledger: Ledger
) -> set[str]:
    """Divide the densities by their catchabilities. Return the species that have one throughout."""
    species, surveys, lacking = set(), set(), set()
    for _, fish, _ in sources:
        found = raising.catchabilities(fish, catchability, catalogue)
        fish["t_km2"] /= np.nan_to_num(found, nan=1)
        species.update(fish["species"].unique())
        surveys.update(fish["survey"].unique())
        lacking.update(fish["species"][np.isnan(found)].unique())
    unused = set(catchability["species"]) - {*MODELLED, *species}
    if unused := unused | set(catchability["survey"]) - {"", *surveys}:
        ledger.say(CATCHABILITY_UNUSED, names=sorted(unused))
    return species - lacking


def _stock(
    means: Sequence[Densities],
    totals: pd.DataFrame | None,
    corrected: set[str],
    strata: Strata,
    catalogue: Catalogue,
    parameters: Parameters,
    ledger: Ledger,
) -> Stock:
    from scipy.sparse import csr_array

    densities = means[0]
    if len(means) > 1:
        densities, scaled = prefer(means[1], means[0], catalogue, corrected)
        _note_scaling(means, scaled, corrected, catalogue, ledger)
    fish = densities.fish[densities.fish["t_km2"] > 0]
    basis = dict.fromkeys(corrected, "catchability")
    if totals is not None:
        factors, raised = raising.factors_to_totals(
            fish, totals, strata, catalogue, corrected, ledger
        )
        fish, basis = fish.assign(t_km2=fish["t_km2"] * factors), basis | raised
    by_class = fish.groupby(["species", "length_cm"])
    classes = by_class.size().index.to_frame(index=False)
    density, by_haul = (
        csr_array((fish["t_km2"], (fish[rows], by_class.ngroup())), (count, len(classes)))
        for rows, count in [("stratum", strata.grid.size), ("haul", len(densities.hauls))]
    )
    classes["group"] = catalogue.lookup(classes["species"], "group")
    classes["biomass_t"] = strata.sea_km2 @ density
    classes["raising"] = [basis.get(name, UNRAISED) for name in classes["species"]]
    fish = fish.assign(
        group=catalogue.lookup(fish["species"], "group"),
        in_tonnes=fish["species"].isin(list(basis)) | (not parameters.survey),
    )
    subjects = pd.concat(_sampling(fish, column) for column in ("species", "group"))
    subjects["is_sampled"] = (subjects["hauls"] >= parameters.min_hauls) | (not parameters.survey)
    return Stock(classes, density, densities.known, strata, densities.hauls, by_haul, subjects)


def _sampling(fish: pd.DataFrame, subject: str) -> pd.DataFrame:
    found = fish.groupby(subject).agg(
        hauls=("haul", "nunique"), in_tonnes=("in_tonnes", "all"), years=("year", "unique")
    )
    return found.assign(year=fish.pivot_table("t_km2", subject, "year", "sum").idxmax(axis=1))


def _note_scaling(
    means: Sequence[Densities],
    scaled: Mapping[str, float],
    corrected: set[str],
    catalogue: Catalogue,
    ledger: Ledger,
) -> None:
    if by_type := {catalogue[name].type: factor for name, factor in scaled.items()}:
        ratios = [f"{kind} × {factor:.3g}" for kind, factor in by_type.items()]
        ledger.say(FLATFISH_SCALED, ratios=ratios)
    if unmatched := sorted((set(means[0].known) & set(means[1].known)) - corrected - set(scaled)):
        ledger.say(SURVEYS_UNMATCHED, species=unmatched)


def _read_survey(paths: Sequence[Path], key: str, ledger: Ledger) -> Survey:
    survey = read_datras(paths, key)
    ledger.merge(survey.ledger)
    return survey
