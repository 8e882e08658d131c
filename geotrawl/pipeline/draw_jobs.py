"""Running a model's draws as jobs that each reduce a run of cells, in bounded memory.

The cells of a job depend on the size of the problem alone, and jobs are added up in order. So
neither the cube's chunks nor the number of workers can change a result.
"""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import dask
import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csc_array

from geotrawl.assessment.distributions import Uncertainty
from geotrawl.assessment.uncertainty import Tally
from geotrawl.assessment.zones import Zones
from geotrawl.case import Case
from geotrawl.effort.cube import grid_rows
from geotrawl.errors import InputError
from geotrawl.models.algebra import Array
from geotrawl.models.declaration import Evaluation, Key, Model, Sampler
from geotrawl.pipeline.runner import Runner
from geotrawl.products import Layer, Summary
from geotrawl.quantities import Quantity

Headlines = dict[tuple[str, ...], float]

VALUES_PER_JOB = 24_000_000
MAX_FIGURES = 50_000_000

# A block is reduced while it is still in the processor's cache.
_VALUES_PER_BLOCK = 120_000
_CELLS_PER_BLOCK = 256
_JOBS_PER_WORKER = 3
_DRAWS_PER_SUMMARY_JOB = 25


def key_of(layer: Layer) -> Key:
    return (*layer.folder, layer.quantity.name)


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
    model: Model[Any]
    parameters: Sequence[Any]
    settings: Uncertainty
    sampler: Sampler | None
    outputs: Mapping[Key, tuple[Quantity, int]]
    """Each layer's quantity and number of years."""
    case: Case
    """With the band of the cube that is to be evaluated, in memory."""
    cells: NDArray[np.intp] = field(default_factory=lambda: np.arange(0))
    weights: tuple[Any, ...] = (csc_array((0, 0)),) * 2
    """Sparse km² and shares, as (zone, cell), for the zones that touch the cells."""
    summarise: bool = False

    def run(self) -> tuple[dict[Key, Tally], list[Headlines]]:
        count, zones = len(self.parameters), self.weights[0].shape[0]
        stored, headlines = ({}, []) if self.sampler else self._evaluate_each()
        step = int(
            np.clip(_VALUES_PER_BLOCK // (count * len(self.case.years)), 1, _CELLS_PER_BLOCK)
        )
        area, shares = (matrix.toarray() for matrix in self.weights)
        tallies: dict[Key, Tally] = {}
        for start in range(0, len(self.cells), step):
            block = slice(start, start + step)
            found: Mapping[Key, Array]
            if self.sampler:
                found = self.sampler(self.case.cube, self.cells[block])
            else:
                found = {k: np.moveaxis(v[..., block], 0, -1).copy() for k, v in stored.items()}
            for key, values in found.items():
                quantity, years = self.outputs[key]
                if key not in tallies:
                    tallies[key] = Tally.empty(years, len(self.cells), zones, count)
                weights = area[:, block], shares[:, block]
                tallies[key].record(block, values, quantity, weights, self.settings)
        return tallies, headlines

    def _evaluate_each(self) -> tuple[dict[Key, Array], list[Headlines]]:
        """Return the job's cells of each layer as (draw, year, cell), and any headlines."""
        cube, headlines = self.case.cube, []
        places = self.cells - grid_rows(cube)[0] * cube.sizes["lon"]
        stored = {
            key: np.full((len(self.parameters), years, len(places)), np.nan)
            for key, (_, years) in self.outputs.items()
        }
        for number, parameters in enumerate(self.parameters):
            evaluation = _computed(self.model.evaluate(parameters, self.case), self.summarise)
            for layer in evaluation.layers:
                if (store := stored.get(key_of(layer))) is not None:
                    store[number] = layer.values.values.reshape(store.shape[1], -1)[:, places]
            if self.summarise:
                summary = self.model.summarise(parameters, self.case, evaluation)
                headlines.append(headline_values(summary))
        return stored, headlines


def _computed(evaluation: Evaluation, with_extras: bool) -> Evaluation:
    """Finish, within this task, whatever a model leaves lazy even on a cube in memory."""
    extras = dict(evaluation.extras) if with_extras else {}
    values, extras = dask.compute(
        [layer.values.data for layer in evaluation.layers], extras, scheduler="synchronous"
    )
    layers = (
        replace(layer, values=layer.values.copy(deep=False, data=data))
        for layer, data in zip(evaluation.layers, values, strict=True)
    )
    return Evaluation(tuple(layers), extras)


@dataclass(frozen=True, eq=False)
class Sampling:
    """One model's draws in one scenario."""

    model: Model[Any]
    parameters: Sequence[Any]
    settings: Uncertainty
    case: Case
    layers: Sequence[Layer]
    """Computed at the central values."""
    zones: Zones

    def run(self, runner: Runner, summarise: bool) -> tuple[dict[Key, Tally], list[Headlines]]:
        """Return each layer's tally and, if asked and with no sampler, each draw's headlines."""
        sampler = self.model.sampler(self.parameters, self.case)
        size, count = self.case.region.grid.size, len(self.parameters)
        outputs = {key_of(x): (x.quantity, x.values.size // size) for x in self.layers}
        maps = len(self.case.years) if sampler else sum(years for _, years in outputs.values())
        self._check_size(maps)
        runs = self._runs_of_cells(max(1, VALUES_PER_JOB // max(maps * count, 1)))
        summarise = summarise and sampler is None
        whole = len(runs) == 1 or not self.model.cellwise(self.parameters[0])
        stage = f"{self.case.scenario}: {self.model.name}, {count:,} draws"
        blank = _Job(self.model, self.parameters, self.settings, sampler, outputs, self.case)

        tallies: dict[Key, Tally] = {}
        headlines: list[Headlines] = []
        for wave, quiet in _waves(runs, runner, stage):
            cases = self._in_memory(wave, whole, quiet, stage)
            touched, weights = zip(*map(self._weights, wave), strict=True)
            jobs = [
                replace(blank, case=case, cells=cells, weights=pair)
                for case, cells, pair in zip(cases, wave, weights, strict=True)
            ]
            if summarise and whole and not headlines:
                jobs[0] = replace(jobs[0], summarise=True)
            results = quiet.map(stage, _Job.run, jobs)
            for cells, zones, (parts, found) in zip(wave, touched, results, strict=True):
                headlines += found
                for key, part in parts.items():
                    if key not in tallies:
                        years = outputs[key][1]
                        tallies[key] = Tally.empty(years, size, len(self.zones.names), count)
                    tallies[key].include(part, cells, zones)
        if summarise and not headlines:
            headlines = self._summaries(replace(blank, summarise=True), runner, stage)
        return tallies, headlines

    def _check_size(self, maps: int) -> None:
        zones = len(self.zones.names)
        if maps * zones * len(self.parameters) > MAX_FIGURES:
            raise InputError(
                f"uncertainty.draws: {len(self.parameters):,} draws of {maps:,} maps of "
                f"{self.model.name} in {zones:,} zones are more than the limit of "
                f"{MAX_FIGURES:,} figures. Use at most {MAX_FIGURES // (maps * zones):,} draws, "
                "or fewer years, habitats or reporting areas."
            )

    def _runs_of_cells(self, most: int) -> list[NDArray[np.intp]]:
        """Share out the cells in which some plain map has a value."""
        size = self.case.region.grid.size
        known = np.zeros(size, dtype=bool)
        for layer in self.layers:
            known |= ~np.isnan(layer.values.values.reshape(-1, size)).all(axis=0)
        cells = np.flatnonzero(known)
        return np.array_split(cells, -(-len(cells) // most)) if len(cells) else []

    def _weights(self, cells: NDArray[np.intp]) -> tuple[NDArray[np.intp], tuple[Any, Any]]:
        area, shares = self.zones.area_km2[:, cells], self.zones.shares[:, cells]
        touched = np.flatnonzero(area.sum(axis=1))
        return touched, (area[touched], shares[touched])

    def _in_memory(
        self, runs: Sequence[NDArray[np.intp]], whole: bool, runner: Runner, stage: str
    ) -> list[Case]:
        """Return a case for each run of cells, with the rows that it needs of the cube."""
        cube = self.case.cube
        if whole:
            return [replace(self.case, cube=runner.compute(stage, cube))] * len(runs)
        spans = np.array([(cells[0], cells[-1]) for cells in runs]) // cube.sizes["lon"] + (0, 1)
        top = spans[0, 0]
        band = runner.compute(stage, cube.isel(lat=slice(top, spans[-1, 1])))
        return [replace(self.case, cube=band.isel(lat=slice(*span))) for span in spans - top]

    def _summaries(self, job: _Job, runner: Runner, stage: str) -> list[Headlines]:
        case = replace(self.case, cube=runner.compute(stage, self.case.cube))
        step = _DRAWS_PER_SUMMARY_JOB
        jobs = [
            replace(job, case=case, parameters=self.parameters[start : start + step])
            for start in range(0, len(self.parameters), step)
        ]
        return [found for _, some in runner.map(stage, _Job.run, jobs) for found in some]


def _waves(
    runs: list[NDArray[np.intp]], runner: Runner, stage: str
) -> Iterator[tuple[list[NDArray[np.intp]], Runner]]:
    """Yield as many runs as are in memory together, and a runner that leaves progress to us."""
    step = _JOBS_PER_WORKER * runner.workers
    for start in range(0, len(runs), step):
        runner.progress(stage, start / len(runs))
        yield runs[start : start + step], replace(runner, progress=lambda stage, done: None)
    runner.progress(stage, 1.0)
