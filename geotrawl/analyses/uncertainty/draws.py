"""Uncertainty for any model: draw its parameters once, then run every scenario with those draws."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from pydantic import ValidationError

from geotrawl.analyses.uncertainty.distributions import (
    Distribution,
    Key,
    Uncertainty,
    draw,
    read_distribution,
    with_value,
)
from geotrawl.analyses.uncertainty.intervals import (
    INTERVAL_COLUMNS,
    DrawCounter,
    Figures,
    Tally,
    plain_figure,
    spread_layers,
)
from geotrawl.analyses.uncertainty.jobs import Sampling, headline_values, limit_draws
from geotrawl.analyses.zones import LABELS, join_columns, labels_of
from geotrawl.core.arithmetic import Floats
from geotrawl.core.errors import InputError
from geotrawl.core.notes import Ledger, Note, Remark
from geotrawl.core.runner import Runner
from geotrawl.core.settings.explain import explain, key_name
from geotrawl.cube.case import Case
from geotrawl.cube.products import OF_LAYER, Layer, Summary
from geotrawl.cube.schema import HAS_TYPICAL
from geotrawl.library.lookup import Lookup
from geotrawl.models.declaration import Drawn, Evaluation, Model, Prospect

_HEADLINE_INTERVALS = ("low", "high", "difference_low", "difference_high")

PUBLISHED_DRAWN = Note(
    "draws-published",
    "assumed",
    "{key}: the published values are drawn from their published intervals.",
)
DRAWN = Note(
    "draws-parameters",
    "info",
    "{key}: {level:g}% intervals come from {draws:,} draws of {names:list}. All else is taken as "
    "exact.",
)


@dataclass(frozen=True, eq=False)
class Draws:
    """A model's parameters, drawn."""

    model: Model[Any]
    parameters: tuple[Any, ...]
    distributions: Mapping[Key, Distribution]
    settings: Uncertainty
    ledger: Ledger
    central: Any

    def with_effort(self, case: Case) -> Drawn[Any]:
        beta = deviates("aggregation.beta", self.settings) * has_uncertain_beta(case.cube)
        return Drawn(self.central, self.parameters, beta, deviates("effort", self.settings))

    def describe(self) -> dict[str, Any]:
        """Return what was drawn from, for the manifest."""
        found = {
            key_name(*k): d.model_dump(exclude_none=True) for k, d in self.distributions.items()
        }
        return self.settings.model_dump() | {"parameters": found}


@dataclass(frozen=True, eq=False)
class Intervals:
    """What the draws say about one model in one scenario."""

    layers: tuple[Layer, ...]
    table: pd.DataFrame
    headlines: pd.DataFrame | None
    figures: Mapping[tuple[str, ...], Figures]
    """Kept draw by draw, to be paired with other scenarios."""
    counted: Mapping[str, Floats]
    """The total of each `DrawCounter`'s `sums`, as (year, column, draw)."""


def plan_draws(
    model: Model[Any],
    lookup: Lookup,
    section: Mapping[str, Any],
    stated: Mapping[Key, Distribution],
    settings: Uncertainty | None,
    prospect: Prospect,
    validate: Callable[[Any], Any],
    for_beta: bool = False,
) -> Draws | None:
    """Draw and check a model's parameters; None if none is uncertain, unless `for_beta`.

    `section` is the model's table as typed but with central values, and `validate` turns such a
    table into parameters. `lookup` has completed them, and its values are drawn only if there are
    `settings`.
    """
    where, ledger = f"models.{model.name}", Ledger()
    published = _published(lookup) if settings else {}
    distributions: dict[Key, Distribution] = dict([*published.items(), *stated.items()])
    if not distributions and not for_beta:
        return None
    lookups = drawn_lookups(lookup, settings) if settings else []
    settings = settings or Uncertainty()
    streams = {key: key_name(where, *_stream(key, model)) for key in stated}
    values = {key: draw(d, streams[key], settings) for key, d in stated.items()}
    sections = [section] * settings.draws
    for key, numbers in values.items():
        sections = [with_value(s, key, x) for s, x in zip(sections, numbers.tolist(), strict=True)]
    lookups = lookups or [Lookup(lookup.fleet)] * settings.draws
    drawn = tuple(map(model.complete, _validate(model, sections, validate), lookups))
    # What only the model can check is checked on each parameter's lowest and highest draw.
    for extreme in sorted({int(end) for x in values.values() for end in (x.argmin(), x.argmax())}):
        try:
            model.check(drawn[extreme], prospect)
        except InputError as error:
            raise InputError(*(_in_a_draw(problem) for problem in error.problems)) from None
    if published:
        ledger.say(PUBLISHED_DRAWN, key=where)
    central = model.complete(validate(section), Lookup(lookup.fleet))
    return Draws(model, drawn, distributions, settings, ledger, central)


def describe_draws(draws: Draws, case: Case) -> Remark:
    names = [key_name(*key) for key in draws.distributions]
    has_clumps = getattr(draws.central, "mechanism", "ices") != "ices"
    if has_uncertain_beta(case.cube) and (has_clumps or draws.model.drawn_for_beta(draws.central)):
        names.insert(0, "β")
    if has_uncertain_swept_area(case.cube):
        names.insert(0, "the swept area")
    level, count = draws.settings.interval * 100, draws.settings.draws
    return DRAWN(key=f"models.{draws.model.name}", level=level, draws=count, names=names)


def has_uncertain_beta(cube: xr.Dataset) -> bool:
    """Whether any β is the typical one, or is estimated from sparse pings."""
    return bool(cube.attrs.get(HAS_TYPICAL) or (cube["beta_error"] > 0).any())


def has_uncertain_swept_area(cube: xr.Dataset) -> bool:
    """Whether any fishing was found from speeds."""
    return "swept_error" in cube.coords and bool((cube["swept_error"] > 0).any())


def deviates(stream: str, settings: Uncertainty) -> Floats:
    """Return the standard errors by which each draw moves a thing, in all models and cells."""
    normal = read_distribution({"distribution": "normal", "mean": 0, "sd": 1}, "beta")
    return draw(normal, stream, settings)


def _stream(key: Key, model: Model[Any]) -> Key:
    """Name a value's random stream. A setting's values by gear rise and fall together, so that
    splitting a gear cannot narrow an interval.
    """
    for place, name in enumerate(key[:-1]):
        is_a_taxon = key[place - 1 : place] == ("taxa",)
        if name in model.by_gear and key[place + 1] != "habitat" and not is_a_taxon:
            return (*key[: place + 1], *key[place + 2 :])
    return key


def _published(lookup: Lookup) -> dict[Key, Distribution]:
    return {
        key: read_distribution(entry.distribution, key_name(*key))
        for key, entry in lookup.used.items()
        if entry.distribution
    }


def drawn_lookups(lookup: Lookup, settings: Uncertainty) -> list[Lookup]:
    """Return a lookup for each draw of the published values in use; none if none can be drawn."""
    values: dict[Any, list[float]] = {}
    for key, distribution in _published(lookup).items():
        entry = next(entry for entry in lookup.used.values() if entry.key == key)
        values[key] = draw(distribution, key_name(*entry.evidence or key), settings).tolist()
    rows = zip(*values.values(), strict=True)
    return [Lookup(lookup.fleet, dict(zip(values, row, strict=True))) for row in rows]


def _in_a_draw(problem: str, how_many: str = "some of the draws") -> str:
    return (
        f"{problem} This is so in {how_many}: give the distribution a low and a high, narrow it, "
        "or choose a family that stays in range, such as lognormal or beta."
    )


def _validate(
    model: Model[Any], sections: list[Mapping[str, Any]], validate: Callable[[Any], Any]
) -> tuple[Any, ...]:
    drawn, faults = [], dict[Key, list[str]]()
    for section in sections:
        try:
            drawn.append(validate(section))
        except ValidationError as error:
            for key, sentence in explain(error, section, model.parameters).items():
                faults.setdefault(key, []).append(sentence)
    if faults:
        raise InputError(
            *(
                _in_a_draw(
                    f"{key_name('models', model.name, *key)}: {sentences[0]}",
                    f"{len(sentences):,} of the {len(sections):,} draws",
                )
                for key, sentences in faults.items()
            )
        )
    return tuple(drawn)


def run_draws(
    draws: Draws,
    case: Case,
    evaluation: Evaluation,
    summary: Summary,
    runner: Runner,
    baseline: Intervals | None = None,
    counters: Mapping[str, DrawCounter] | None = None,
) -> Intervals:
    """Return the intervals around a computed evaluation and its summary."""
    layers, settings, zones = evaluation.layers, draws.settings, case.region.zones
    headlines = headline_values(summary)
    mapped = _headlines_of_maps(summary, headlines, layers)
    drawn_effort = draws.with_effort(case)
    limit_draws(draws.model, drawn_effort, case)
    sampling = Sampling(
        draws.model, drawn_effort, settings, case, layers, zones, runner, counters or {}
    )
    tallies, summaries = sampling.run(summarise=len(mapped) < len(headlines))

    figures: dict[tuple[str, ...], Figures] = {}

    def columns(key: tuple[str, ...], plain: Any, drawn: Any) -> dict[str, Any]:
        figures[key] = Figures(np.asarray(plain), np.asarray(drawn))
        return figures[key].columns((baseline.figures if baseline else figures).get(key), settings)

    sampled = [(layer, tallies[layer.key]) for layer in layers if layer.key in tallies]
    parts = [
        labels_of(layer, zones, statistic)
        | columns((*layer.key, statistic), plain_figure(layer, statistic, zones, settings), x)
        for layer, tally in sampled
        for statistic, x in tally.figures(layer.quantity).items()
    ]
    rows = []
    for label, value in headlines.items():
        drawn = [found.get(label, np.nan) for found in summaries] or [np.nan] * settings.draws
        if label in mapped and not summaries:
            drawn = _regional_draws(*mapped[label], tallies, case) or drawn
        rows.append(columns(("headline", *label), value, drawn))
    return Intervals(
        tuple(
            new
            for layer, tally in sampled
            for new in spread_layers(layer, tally, case.region.grid, settings)
        ),
        join_columns(parts, (*LABELS, *INTERVAL_COLUMNS)),
        _with_intervals(summary.headlines, rows),
        figures,
        {name: sums for tally in tallies.values() for name, sums in tally.counted.items()},
    )


def _headlines_of_maps(
    summary: Summary, labels: Iterable[tuple[str, ...]], layers: tuple[Layer, ...]
) -> dict[tuple[str, ...], tuple[Layer, int]]:
    """Return the headlines that name a layer, with that layer and the place of their year.

    Their draws come with the maps'. Any other headline takes a whole summary for each draw.
    """
    table, by_key = summary.headlines, {layer.key: layer for layer in layers}
    if table is None or OF_LAYER not in table:
        return {}
    return {
        label: (layer, layer.values["year"].values.tolist().index(year))
        for label, key, year in zip(labels, table[OF_LAYER], table["year"], strict=True)
        if (layer := by_key.get(key))
    }


def _regional_draws(
    layer: Layer, year: int, tallies: Mapping[Any, Tally], case: Case
) -> list[float]:
    if (tally := tallies.get(layer.key)) is None:
        return []
    span = case.cycles[year] if case.cycles and not layer.quantity.steady else 1
    region = Tally(tally.maps, tally.sums[:, year + 1 - span : year + 1, :1])
    return next(iter(region.figures(layer.quantity).values()))[0].mean(axis=0).tolist()


def _with_intervals(
    headlines: pd.DataFrame | None, rows: list[dict[str, Any]]
) -> pd.DataFrame | None:
    if headlines is None:
        return None
    return headlines.assign(**{n: [row[n].item() for row in rows] for n in _HEADLINE_INTERVALS})
