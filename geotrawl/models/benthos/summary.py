"""The benthos model's regional figures, chart, findings and assumptions."""

from collections.abc import Mapping

import numpy as np

from geotrawl.core.arithmetic import Floats
from geotrawl.core.notes import NO_WORDS, Ledger, Note, words
from geotrawl.core.settings import ByHabitat
from geotrawl.cube.case import Case
from geotrawl.cube.products import Chart, Series, Summary
from geotrawl.models.benthos.parameters import Parameters, Taxon
from geotrawl.models.declaration import Evaluation
from geotrawl.models.zonal import regional_headlines

Figures = Mapping[tuple[str, str], Floats]

REPLAY_OF_SPARSE_PINGS = Note(
    "benthos-replay-of-sparse-pings",
    "warning",
    "Benthos: replay follows the lines drawn between sparse pings, not the corrected β. They miss "
    "re-towed lanes, so it overstates the seabed that is touched.",
)
REPLAY_MIXES_HABITATS = Note(
    "benthos-replay-mixes-habitats",
    "assumed",
    "Benthos: replay gives a cell that holds several habitats their mean parameters by area. A "
    "finer region.grid keeps them apart.",
)
SPIN_UP = Note(
    "benthos-spin-up",
    "assumed",
    "Benthos: the effort of {year} had already gone on for {years} years.",
    ("years",),
)
STARTS_UNFISHED = Note(
    "benthos-starts-unfished",
    "assumed",
    "Benthos: {taxa:list} stood at the unfished biomass before {year}. For an older fishery, set "
    "a taxon's start{remedy}.",
    ("taxa",),
)
STEPS_SHARE_BETA = Note(
    "benthos-steps-share-beta",
    "assumed",
    "Benthos: each {step} takes its year's β, and any effort without a month is spread evenly "
    "over the year.",
    ("step",),
)
REPLAY_EQUILIBRIUM = Note(
    "benthos-replay-equilibrium",
    "assumed",
    "Benthos: replay gives biomass and mortality. Future tows cannot be replayed, so the "
    "equilibrium maps are those of hot times.",
)
REPLAY_LACKS_TRACKS = Note(
    "benthos-replay-lacks-tracks",
    "warning",
    "Benthos: {share:.1%} of the swept area has no tracks to replay. It is spread evenly over its "
    "cell and year.",
)


def summarise(parameters: Parameters, case: Case, evaluation: Evaluation) -> Summary:
    headlines = regional_headlines(evaluation.layers, case)
    keys = [(layer.folder[1], layer.quantity.name) for layer in evaluation.layers]
    figures = dict(zip(keys, headlines["value"].to_numpy().reshape(len(keys), -1), strict=True))
    summary = Summary(
        headlines=headlines,
        findings=_findings(list(parameters.taxa), case, figures),
        charts=[_chart(list(parameters.taxa), case.years, figures)],
    )
    _note_the_past(parameters, case.years[0], summary.ledger)
    _note_the_mechanism(parameters, evaluation, summary.ledger)
    if parameters.mechanism == "replay" and "beta_lines" in case.cube:
        summary.ledger.say(REPLAY_OF_SPARSE_PINGS)
    parameters.report("benthos", case, evaluation.extras, summary.ledger)
    by_habitat = any(map(_varies_by_habitat, parameters.taxa.values()))
    if by_habitat and parameters.mechanism == "replay" and case.region.parts.divided:
        summary.ledger.say(REPLAY_MIXES_HABITATS)
    return summary


def _findings(taxa: list[str], case: Case, figures: Figures) -> list[str]:
    left = {name: figures[name, "biomass"][-1] for name in taxa}
    known = sorted((name for name in taxa if not np.isnan(left[name])), key=left.__getitem__)
    if not known:
        return []
    worst, best = known[0], known[-1]
    when, effort = f"At the end of {case.last_cycle}", "that year's effort"
    if case.cycles and case.cycles[-1] > 1:
        when, effort = f"On average over {case.last_cycle}", "this rotation"
    findings = [
        f"{when}, {worst} had {left[worst]:.1%} of its unfished biomass; {effort} would in time "
        f"leave {figures[worst, 'equilibrium'][-1]:.1%}."
    ]
    if best != worst:
        findings.append(f"The least affected taxon, {best}, had {left[best]:.1%}.")
    return findings


def _chart(taxa: list[str], years: list[int], figures: Figures) -> Chart:
    return Chart(
        "Benthic biomass through time",
        "The region's biomass at each year's end; under a rotation, its mean over the cycle.",
        "Year",
        "Share of unfished biomass",
        tuple(
            Series(name, years, figures[name, "biomass"], "line" if years[1:] else "points")
            for name in taxa
        ),
        over_years=True,
    )


def _note_the_past(parameters: Parameters, first_year: int, ledger: Ledger) -> None:
    spin_ups = {name: parameters.spin_up(taxon) for name, taxon in parameters.taxa.items()}
    if years := max(spin_ups.values()):
        ledger.say(SPIN_UP, year=first_year, years=years)
    elif fresh := [
        n for n, taxon in parameters.taxa.items() if "start" not in taxon.model_fields_set
    ]:
        remedy = words(", or models.benthos.spin_up_years")
        if parameters.mechanism == "replay":
            remedy = NO_WORDS
        ledger.say(STARTS_UNFISHED, taxa=fresh, year=first_year, remedy=remedy)


def _note_the_mechanism(parameters: Parameters, evaluation: Evaluation, ledger: Ledger) -> None:
    extras = evaluation.extras
    if parameters.step != "year":
        ledger.say(STEPS_SHARE_BETA, step=parameters.step)
    if parameters.mechanism != "replay":
        return
    ledger.say(REPLAY_EQUILIBRIUM)
    trackless, swept = float(extras["trackless_km2"]), float(extras["swept_km2"])
    if trackless > 0.001 * swept:
        ledger.say(REPLAY_LACKS_TRACKS, share=trackless / swept)


def _varies_by_habitat(taxon: Taxon) -> bool:
    by_gear = taxon.depletion.values() if isinstance(taxon.depletion, Mapping) else ()
    return any(isinstance(value, ByHabitat) for value in (*dict(taxon).values(), *by_gear))
