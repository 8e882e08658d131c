import threading
import time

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


def test_no_task_is_still_running_when_an_error_arrives():
    started, finished = threading.Event(), threading.Event()

    def job(fails):
        if fails:
            started.wait(10)
            raise ValueError("failed")
        started.set()
        time.sleep(0.2)
        finished.set()

    with start_runner(2, None, None) as runner, pytest.raises(ValueError, match="failed"):
        runner.map("", job, [True, False])
    assert finished.is_set()
