"""Where work is done: dask's threads, or a cluster. The only module that computes."""

import os
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field, replace
from functools import partial
from itertools import chain
from pathlib import Path
from typing import Any, TypeAlias, TypeVar

import dask
from dask import local, threaded
from dask.base import unpack_collections
from dask.core import flatten

from geotrawl.core.access import folder_within, is_writable
from geotrawl.core.errors import InputError
from geotrawl.core.hashes import code_hash
from geotrawl.core.sizes import SIZES

T = TypeVar("T")


def _cull(graph: Any, keys: Any, **options: Any) -> Any:
    return graph.cull(set(flatten(keys)))


_DASK_SETTINGS = {
    # dask would also fuse tasks, so that two results which share one would each compute it.
    "array_optimize": _cull,
    # Asking a stored layer for its values reads them at once, and never on a user's own cluster.
    "scheduler": local.get_sync,
    # Left to choose, dask imports `distributed`.
    "array.rechunk.method": "tasks",
}

Progress: TypeAlias = Callable[[str, float], None]
"""Told the stage that is running, and the share of it that is done."""


def usable_cores() -> int:
    from dask.system import CPU_COUNT  # heeds affinity and container limits

    return int(CPU_COUNT or os.cpu_count() or 1)


def _silent(stage: str, done: float) -> None:
    pass


@dataclass(frozen=True)
class Runner:
    workers: int = 1
    progress: Progress = _silent
    client: Any = None
    """A `distributed.Client`, or None for threads."""
    closing: ExitStack = field(default_factory=ExitStack)
    """Holds whatever is to be closed or removed when the run ends."""

    def compute(self, stage: str, lazy: T) -> T:
        """Compute the dask collections in a list, tuple or dict, together."""
        with self._scheduler(stage) as scheduler:
            return _compute(lazy, scheduler=scheduler)

    @contextmanager
    def computing(self, stage: str) -> Iterator[None]:
        """Do the work of a library that calls dask itself."""
        with self._scheduler(stage) as scheduler, dask.config.set(scheduler=scheduler):
            yield

    @contextmanager
    def _scheduler(self, stage: str) -> Iterator[Any]:
        def report(key: Any, value: Any, graph: Any, state: Any, worker: Any) -> None:
            done = len(state["finished"])
            left = sum(len(state[queue]) for queue in ("ready", "waiting", "running"))
            self.progress(stage, done / (done + left))

        self.progress(stage, 0.0)
        if self.client is not None:
            yield self.client
        else:
            yield partial(_on_threads, self.workers, report)
        self.progress(stage, 1.0)

    def here(self) -> "Runner":
        """Return a runner on this machine's threads, which alone can see the output folder."""
        if self.client is None:
            return self
        return replace(self, client=None, workers=min(self.workers, usable_cores()))

    def require_shared(self, folder: Path) -> None:
        """Stop unless every worker of a cluster runs this code, and sees `folder` as we do."""
        if self.client is None:
            return
        with folder_within(folder) as probe:
            try:
                answers = self.client.run(_probe, str(probe))
            except ImportError:
                answers = {"a worker": (True, "")}
        for worker, (sees, code) in answers.items():
            if not sees:
                raise InputError(
                    f"The worker at {worker} cannot write to {folder}. Set GEOTRAWL_CACHE to a "
                    "folder that has the same path on every machine."
                )
            if code != code_hash():
                raise InputError(
                    f"The geotrawl of {worker} is missing, or is not the same as this one. "
                    "Install the same version on every machine."
                )

    def map(self, stage: str, function: Callable[[Any], T], jobs: Iterable[Any]) -> list[T]:
        """Return `function(job)` for each job, in order.

        A cluster pickles both, and runs a job again if its worker dies. So pass file names
        rather than arrays, and let a job write only its own files, whole.
        """
        tasks = [dask.delayed(_Job(function, job), traverse=False, pure=False)() for job in jobs]
        return self.compute(stage, tasks)


def _on_threads(workers: int, after_task: Any, graph: Any, keys: Any, **options: Any) -> Any:
    # With a pool of its own, no task goes on writing files after an error or an interrupt.
    with ThreadPoolExecutor(workers) as pool:
        # Start, start of state, before a task, after a task, finish.
        callbacks = [(None, None, None, after_task, None)]
        return threaded.get(graph, keys, pool=pool, callbacks=callbacks)


def _compute(lazy: T, **options: Any) -> T:
    # Given arrays and delayed values in turn, dask hands their results back by kind, unannounced.
    collections, repack = unpack_collections(lazy)
    kinds = defaultdict(list)
    for place, collection in enumerate(collections):
        kinds[collection.__dask_optimize__].append(place)
    order = list(chain(*kinds.values()))
    results = dict(
        zip(order, dask.compute(*(collections[n] for n in order), **options), strict=True)
    )
    return repack([results[place] for place in range(len(order))])[0]


def in_this_task(lazy: T) -> T:
    """Compute without any workers, as a job must that is itself being run by one."""
    return _compute(lazy, scheduler=local.get_sync)


def _probe(folder: str) -> tuple[bool, str]:
    return is_writable(Path(folder)), code_hash()


@dataclass(frozen=True, repr=False)
class _Job:
    """Hides a job's arguments from dask, which would walk and hash them."""

    function: Callable[[Any], Any]
    job: Any
    __name__ = "job"  # or dask would name each task by printing all that it holds

    def __call__(self) -> Any:
        return self.function(self.job)


@contextmanager
def start_runner(
    workers: int | None, scheduler: str | None, progress: Progress | None
) -> Iterator[Runner]:
    if workers is not None and workers < 1:
        raise InputError(f"workers is {workers}; it must be 1 or more.")
    with dask.config.set(_DASK_SETTINGS), ExitStack() as closing:
        client = None if scheduler is None else closing.enter_context(_connect(scheduler))
        threads = usable_cores() if client is None else sum(client.nthreads().values())
        yield Runner(workers or max(threads, 1), progress or _silent, client, closing)


def _connect(scheduler: str) -> Any:
    from distributed import Client

    try:
        return Client(scheduler, timeout=SIZES.connect_seconds, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(
            f"No dask scheduler answers at {scheduler} ({error}). "
            "Start one with `dask scheduler`, or leave --scheduler out to use threads."
        ) from None
