import threading

import dask
import dask.array as da
import pytest
import xarray as xr

from geotrawl.core.runner import Runner, in_this_task, start_runner


@pytest.mark.parametrize("compute", [in_this_task, lambda lazy: Runner(2).compute("", lazy)])
def test_results_of_mixed_kinds_come_back_in_their_places(compute):
    ones, later = da.ones(3, chunks=1), dask.delayed(float)
    lazy = [later(1), xr.DataArray(2 * ones).max(), ones.sum(), later(4), 5, ones.max() * 6]
    assert list(map(float, compute(lazy))) == [1, 2, 3, 4, 5, 6]


@pytest.mark.parametrize(
    ("workers", "tasks", "beside"), [(2, 1, True), (2, 2, False), (1, 1, False)]
)
def test_stages_run_beside_each_other_only_if_workers_would_idle(workers, tasks, beside):
    caller = threading.get_ident()

    def stage(name):
        return lambda runner: (name, threading.get_ident() != caller)

    with start_runner(workers, None, None) as runner:
        found = list(runner.side_by_side({name: stage(name) for name in "abc"}, tasks))
    assert found == [(name, beside) for name in "abc"]
