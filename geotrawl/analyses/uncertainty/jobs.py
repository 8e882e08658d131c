"""Running a model's draws as jobs that each reduce a run of cells, in bounded memory.

The cells of a job depend on the size of the problem alone, and jobs are added up in order. So
neither the cube's chunks nor the number of workers can change a result.
"""

import tempfile
from collections import Counter
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from itertools import accumulate, pairwise
from pathlib import Path
from typing import Any, TypeAlias, TypeVar

import numpy as np
from numpy.typing import NDArray

from geotrawl.analyses.uncertainty.distributions import Uncertainty
from geotrawl.analyses.uncertainty.intervals import DrawCounter, Tally
from geotrawl.core.arithmetic import Floats
from geotrawl.core.errors import InputError
from geotrawl.core.quantities import Quantity
from geotrawl.core.runner import Runner, in_this_task
from geotrawl.core.sizes import SIZES
from geotrawl.cube.case import Case
from geotrawl.cube.cells import BETA_DRAW, SWEPT_DRAW
from geotrawl.cube.products import Layer, Summary, below_key, with_shares
from geotrawl.cube.schema import OBSERVED, PART, is_known, span_of
from geotrawl.grid.parts import Parts
from geotrawl.grid.zones import Zones
from geotrawl.models.declaration import Drawn, Evaluation, Key, Model, Sampler

T = TypeVar("T")
PartNumbers: TypeAlias = NDArray[np.intp]
"""In rising order. A run of them never ends within a cell."""
Headlines: TypeAlias = dict[tuple[str, ...], float]

MAX_STORED_VALUES = 2_500_000_000

# A block is reduced while it is still in the processor's cache.
_VALUES_PER_BLOCK = 240_000
_PARTS_PER_BLOCK = 1024
_JOBS_PER_WORKER = 3
_DRAWS_PER_JOB = 10


def headline_values(summary: Summary) -> Headlines:
    """Return the headlines in order, by year, subject, figure, and how often those came before."""
    found: Headlines = {}
    if summary.headlines is not None:
        seen, table = Counter[tuple[str, ...]](), summary.headlines
        years, values = (table[name].to_numpy(float, na_value=np.nan) for name in ("year", "value"))
        for row in zip(years, table["subject"], table["figure"], values, strict=True):
            label = f"{row[0]:g}", str(row[1]), str(row[2])
            found[(*label, str(seen[label]))] = float(row[3])
            seen[label] += 1
    return found


@dataclass(frozen=True, eq=False)
class _Job:
    """Some draws on some cells. A job is sent to a worker, so it holds no more than it needs."""

    model: Model[Any]
    parameters: Sequence[Any]
    effort: Floats
    """By draw, the standard errors by which it moves β and the swept area."""
    settings: Uncertainty
    sampler: Sampler | None
    outputs: Mapping[Key, tuple[Quantity, slice]]
    """Each layer's quantity, and the place of its years in the stack of all maps."""
    mapped: Sequence[Key]
    """Those of them that are not another's share below a level."""
    case: Case
    """With the band of the cube that is to be evaluated, in memory."""
    numbers: PartNumbers
    zones: Any = None
    """Over those parts, the zones that hold any of them."""
    summarise: bool = False
    weights: Mapping[Key, Floats] = field(default_factory=dict)
    """`Layer.weights` on those parts, at the central values, for the layers that have any."""
    counters: Mapping[str, DrawCounter] = field(default_factory=dict)

    @property
    def maps(self) -> int:
        return sum(years.stop - years.start for _, years in self.outputs.values())

    def counters_of(self, key: Key) -> dict[str, DrawCounter]:
        return {name: each for name, each in self.counters.items() if each.key == key}

    def evaluate(self) -> tuple[Floats, list[Headlines]]:
        """Return the stack of maps as (draw, map, part), and the headlines if they are wanted."""
        cube, headlines = self.case.cube, []
        places = self.numbers - span_of(cube).start
        stack = np.full((len(self.parameters), self.maps, len(places)), np.nan)
        for maps, parameters, (beta, swept) in zip(
            stack, self.parameters, self.effort, strict=True
        ):
            case = replace(self.case, cube=cube.assign_attrs({BETA_DRAW: beta, SWEPT_DRAW: swept}))
            lazy = self.model.evaluate(parameters, case)
            evaluation = (lazy if self.summarise else Evaluation(lazy.layers)).computed(
                in_this_task
            )
            for layer in with_shares(evaluation.layers):
                if output := self.outputs.get(layer.key):
                    values = layer.values.values.reshape(-1, cube.sizes[PART])
                    maps[output[1]] = values[:, places]
            if self.summarise:
                summary = self.model.summarise(parameters, case, evaluation)
                headlines.append(headline_values(summary))
        return stack, headlines

    def reduce(self, stack: Floats | None = None) -> dict[Key, Tally]:
        """Return each layer's tally: of the stack given, or else of the job's own draws."""
        count, tallies = len(self.parameters), dict[Key, Tally]()
        parts = self.case.region.parts[self.numbers]
        per_part = len(self.parameters) * len(self.case.years)
        step = int(np.clip(_VALUES_PER_BLOCK // per_part, 1, _PARTS_PER_BLOCK))
        spans = _whole_cells(parts, np.arange(0, len(parts), step))
        for span, found in zip(spans, self._draws(spans, stack), strict=True):
            held, zones = self.zones.holding(span)
            zones = zones.dense()
            cells = slice(parts.cell_place[span.start], parts.cell_place[span.stop - 1] + 1)
            for key in (key for key in self.mapped if key in found):
                values, below = found[key], partial(_share_below, found, key)
                if key not in tallies:
                    sizes = len(values), len(parts.starts), len(self.zones), count
                    tallies[key] = Tally.empty(*sizes, self.counters_of(key))
                for name, counted in tallies[key].counted.items():
                    columns, sums = self.counters[name].sums(self.numbers[span], below)
                    counted[:, columns] += sums
                weights = self.weights[key][span] if key in self.weights else 1.0
                quantity = self.outputs[key][0]
                tallies[key].record(
                    cells, values, below, quantity, held, zones, self.settings, weights
                )
        return tallies

    def _sampled(self, sampler: Sampler, parts: PartNumbers) -> Mapping[Key, Floats]:
        cube = self.case.cube
        found = sampler(cube, parts)
        if OBSERVED not in cube:
            return found
        known = is_known(cube.variables[OBSERVED].values[..., parts - span_of(cube).start])
        return {key: np.where(known[..., None], values, np.nan) for key, values in found.items()}

    def _draws(self, spans: list[slice], stack: Floats | None) -> Iterator[Mapping[Key, Floats]]:
        """Yield each layer's (year, part, draw), for a few parts at a time."""
        if self.sampler:
            yield from (self._sampled(self.sampler, self.numbers[span]) for span in spans)
            return
        by_draw = np.moveaxis(self.evaluate()[0] if stack is None else stack, 0, -1)
        for span in spans:
            yield {key: by_draw[years, span].copy() for key, (_, years) in self.outputs.items()}


def _by_year(layer: Layer) -> Floats:
    return layer.values.values.reshape(-1, layer.values.shape[-1])


def _stacked(layers: Sequence[Layer]) -> dict[Key, tuple[Quantity, slice]]:
    """Return the `_Job.outputs` of some layers."""
    edges = accumulate((x.values.size // x.values.shape[-1] for x in layers), initial=0)
    spans = (slice(*pair) for pair in pairwise(edges))
    return {x.key: (x.quantity, span) for x, span in zip(layers, spans, strict=True)}


def _share_below(found: Mapping[Key, Floats], key: Key, level: float) -> Floats:
    """As `Layer.share_below`, for draws."""
    if (shares := found.get(below_key(key, level))) is not None:
        return shares
    return np.where(np.isnan(found[key]), np.nan, found[key] < level)


def _whole_cells(parts: Parts, cuts: NDArray[np.intp]) -> list[slice]:
    """Split parts near some places, the first of which is 0, but never within a cell."""
    edges = [*np.unique(parts.starts[parts.cell_place[cuts]]).tolist(), len(parts)]
    return [slice(*pair) for pair in pairwise(edges)]


def parts_at_once(draws: int, years: int, workers: int) -> float:
    """Return the most fished parts whose draws are run from one stretch of the cube."""
    return _JOBS_PER_WORKER * workers * SIZES.values_per_job / (draws * years)


def limit_draws(model: Model[Any], drawn: Drawn[Any], case: Case) -> None:
    """Refuse more draws than can be kept. Nothing is computed."""
    count, parts, maps = len(drawn.parameters), len(case.region.parts), len(case.years)
    limits = []
    if model.sampler(drawn, case) is None:
        layers = with_shares(model.evaluate(drawn.parameters[0], case).layers)
        maps = sum(layer.values.size // parts for layer in layers)
        if not model.cellwise(drawn.parameters[0]):
            limits.append((maps * parts, MAX_STORED_VALUES, "years or cells"))
    figures = maps * len(case.region.zones)
    limits.append((figures, SIZES.most_figures, "years, habitats or reporting areas"))
    for per_draw, most, fewer in limits:
        if per_draw * count > most:
            raise InputError(
                f"uncertainty.draws: {count:,} draws of {model.name} would keep {per_draw:,} "
                f"values each, and the limit is {most:,} in all. Use at most "
                f"{most // per_draw:,} draws, or fewer {fewer}."
            )


@dataclass(frozen=True, eq=False)
class Sampling:
    """One model's draws in one scenario."""

    model: Model[Any]
    drawn: Drawn[Any]
    settings: Uncertainty
    case: Case
    layers: Sequence[Layer]
    """Computed at the central values."""
    zones: Zones
    runner: Runner
    counters: Mapping[str, DrawCounter] = field(default_factory=dict)

    @property
    def parameters(self) -> Sequence[Any]:
        return self.drawn.parameters

    def run(self, summarise: bool) -> tuple[dict[Key, Tally], list[Headlines]]:
        """Return each layer's tally and, if asked and with no sampler, each draw's headlines."""
        idle, whole = self._idle_parts(), self._whole_job
        numbers = np.setdiff1d(whole.numbers, idle, assume_unique=True)
        tallies, headlines = self._run_on(replace(whole, numbers=numbers), summarise)
        if len(idle):
            self._include_idle(tallies, idle)
        return tallies, headlines

    def _include_idle(self, tallies: dict[Key, Tally], idle: PartNumbers) -> None:
        """Let the central values stand for all draws, one layer at a time to spare memory."""
        job = replace(self._job_on(idle), parameters=self.parameters[:1], sampler=None)
        for layer in (layer for layer in self.layers if layer.key in self._drawn_keys):
            own = with_shares([layer])
            stack = np.concatenate([_by_year(each)[:, idle] for each in own])
            alone = replace(job, outputs=_stacked(own), mapped=[layer.key])
            self._include(tallies, alone.reduce(stack[None]), idle)

    @cached_property
    def _drawn_keys(self) -> Collection[Key]:
        job = self._whole_job
        if job.sampler is None or not len(first := job.numbers[:1]):
            return job.mapped
        band = self.runner.here().compute(self._stage, self.case.cube.isel({PART: first}))
        return set(job.sampler(band, first))

    def _idle_parts(self) -> PartNumbers:
        """Return those of the cells that have lost nothing, which is so in every draw."""
        numbers, is_harmed = self._whole_job.numbers, np.zeros(len(self.zones.parts), bool)
        for layer in (layer for layer in self.layers if layer.key in self._drawn_keys):
            is_harmed |= (np.abs(_by_year(layer) - layer.quantity.state) > 0).any(axis=0)
        parts = self.zones.parts[numbers]
        return numbers[~parts.anywhere(is_harmed[numbers])[parts.cell_place]]

    def _run_on(self, job: _Job, summarise: bool) -> tuple[dict[Key, Tally], list[Headlines]]:
        count = len(self.parameters)
        maps = len(self.case.years) if job.sampler else job.maps
        jobs = -(-len(job.numbers) // max(1, SIZES.values_per_job // max(maps * count, 1)))
        if job.sampler:  # cells differ in cost, so each worker gets several stretches
            jobs = max(jobs, min(_JOBS_PER_WORKER * self.runner.workers, len(job.numbers) // 500))
        cuts = np.linspace(0, len(job.numbers), jobs, endpoint=False).astype(int)
        runs = [job.numbers[span] for span in _whole_cells(self.zones.parts[job.numbers], cuts)]
        if job.sampler:
            return self._by_cells(runs), []
        if len(runs) > 1 and self.model.cellwise(self.parameters[0]):
            return self._by_cells(runs), self._by_draws([], summarise)[1] if summarise else []
        return self._by_draws(runs, summarise)

    @cached_property
    def _whole_job(self) -> _Job:
        """Every draw, on the parts in which some plain layer has a value."""
        known = np.zeros(len(self.zones.parts), dtype=bool)
        for layer in self.layers:
            known |= ~np.isnan(_by_year(layer)).all(axis=0)
        sampler, parts = self.model.sampler(self.drawn, self.case), np.flatnonzero(known)
        return _Job(
            self.model,
            self.parameters,
            np.column_stack([self.drawn.beta, self.drawn.swept]),
            self.settings,
            sampler,
            _stacked(with_shares(self.layers)),
            [layer.key for layer in self.layers],
            self.case,
            parts,
            counters=self.counters,
        )

    @property
    def _stage(self) -> str:
        return f"{self.case.scenario}: {self.model.name}, {len(self.parameters):,} draws"

    def _by_cells(self, runs: list[PartNumbers]) -> dict[Key, Tally]:
        """Let each job run every draw on its own stretch of the cube, and reduce them."""
        cube, tallies = self.case.cube, dict[Key, Tally]()
        for wave, runner in self._waves(runs):
            first = wave[0][0]
            band = runner.compute(self._stage, cube.isel({PART: slice(first, wave[-1][-1] + 1)}))
            cubes = (band.isel({PART: slice(run[0] - first, run[-1] + 1 - first)}) for run in wave)
            jobs = [
                replace(self._job_on(run), case=replace(self.case, cube=own))
                for run, own in zip(wave, cubes, strict=True)
            ]
            for run, found in zip(wave, runner.map(self._stage, _Job.reduce, jobs), strict=True):
                self._include(tallies, found, run)
        return tallies

    def _by_draws(
        self, runs: list[PartNumbers], summarise: bool
    ) -> tuple[dict[Key, Tally], list[Headlines]]:
        """Evaluate the whole region once for each draw, and keep each run of cells in a file."""
        case = replace(self.case, cube=self.runner.compute(self._stage, self.case.cube))
        parts = np.concatenate([np.arange(0), *runs])
        job = replace(self._whole_job, case=case, numbers=parts, summarise=summarise)
        step = int(
            np.clip(SIZES.values_per_job // (4 * job.maps * len(parts) + 1), 1, _DRAWS_PER_JOB)
        )
        spans = (slice(start, start + step) for start in range(0, len(self.parameters), step))
        jobs = [replace(job, parameters=job.parameters[x], effort=job.effort[x]) for x in spans]
        tallies, headlines = dict[Key, Tally](), list[Headlines]()
        with tempfile.TemporaryDirectory(prefix="geotrawl-draws-") as folder:
            paths = [Path(folder, str(number)) for number in range(len(runs))]
            for wave, runner in self._waves(jobs):
                for stack, found in runner.map(self._stage, _Job.evaluate, wave):
                    headlines += found
                    for path, run in zip(paths, runs, strict=True):
                        with path.open("ab") as file:
                            file.write(stack[..., np.searchsorted(parts, run)].tobytes())
            for path, run in zip(paths, runs, strict=True):
                stack = np.fromfile(path).reshape(len(self.parameters), job.maps, len(run))
                self._include(tallies, self._job_on(run).reduce(stack), run)
        return tallies, headlines

    def _job_on(self, run: PartNumbers) -> _Job:
        _, zones = self.zones.holding(run)
        weights = {x.key: np.asarray(x.weights)[run] for x in self.layers if np.ndim(x.weights)}
        return replace(self._whole_job, numbers=run, zones=zones, weights=weights)

    def _include(
        self, tallies: dict[Key, Tally], found: Mapping[Key, Tally], run: PartNumbers
    ) -> None:
        sizes = self.case.region.grid.size, len(self.zones), len(self.parameters)
        held, zones = self.zones.holding(run)
        for key, tally in found.items():
            if key not in tallies:
                tallies[key] = Tally.empty(
                    tally.maps.shape[1], *sizes, self._whole_job.counters_of(key)
                )
            tallies[key].include(tally, zones.parts.cells, held)

    def _waves(self, items: list[T]) -> Iterator[tuple[list[T], Runner]]:
        """Yield as many as are in memory together, and a runner that leaves the progress to us."""
        step = _JOBS_PER_WORKER * self.runner.workers
        quiet = replace(self.runner, progress=lambda stage, done: None)
        for start in range(0, len(items), step):
            self.runner.progress(self._stage, start / len(items))
            yield items[start : start + step], quiet
        self.runner.progress(self._stage, 1.0)
