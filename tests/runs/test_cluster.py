"""A real scheduler and two worker processes, on the loopback address."""

import socket

import numpy as np
import psutil
import pytest
from distributed import LocalCluster
from distributed.diagnostics.plugin import SchedulerPlugin

import geotrawl
from geotrawl import InputError
from geotrawl.core.sizes import SIZES

PIPELINE = {
    "simulate": {"vessels": 6, "years": [2020, 2021], "trips_per_year": 8},
    "region": {"grid": 0.25, "land": "simulated:land.geojson"},
    "effort": [
        {"kind": "pings", "path": "simulated:tacsat.csv", "logbooks": "simulated:eflalo.csv"}
    ],
    "models": {
        "benthos": {"taxa": {"sponge": {"depletion": 0.2, "recovery": 0.1}}},
        "seabed_state": {"longevity": "simulated:habitats.geojson", "depletion": 0.1},
    },
    "scenarios": {
        "box": {"measures": [{"kind": "closure", "area": "simulated:closure.geojson"}]},
    },
    "uncertainty": {"draws": 10},
    "output": {"by_gear": False},
}


class KillOneWorker(SchedulerPlugin):
    """Kills the worker that finishes the run's second task, and with it that task's result."""

    def __init__(self, process_ids):
        self.process_ids, self.finished, self.killed = process_ids, 0, False

    def transition(self, key, start, finish, *args, worker=None, **kwargs):
        self.finished += finish == "memory"
        if self.finished == 2 and not self.killed:
            psutil.Process(self.process_ids[worker]).kill()
            self.killed = True


def run_afresh(folder, monkeypatch, **options):
    monkeypatch.setenv("GEOTRAWL_CACHE", str(folder / "cache"))
    return geotrawl.run(PIPELINE, folder / "out", **options)


def assert_same(results, expected):
    assert results.maps == expected.maps
    for name in expected.manifest["files"]:
        if name.endswith(".tif"):
            assert results.manifest["files"][name] == expected.manifest["files"][name], name
    np.testing.assert_array_equal(
        results.table("accounting").rows, expected.table("accounting").rows
    )


def test_threads_and_a_cluster_give_the_same_maps_even_if_a_worker_dies(tmp_path, monkeypatch):
    expected = run_afresh(tmp_path / "one", monkeypatch, workers=1)
    assert_same(run_afresh(tmp_path / "three", monkeypatch, workers=3), expected)
    assert not [c for c in psutil.Process().net_connections() if c.status == psutil.CONN_LISTEN]
    with LocalCluster(
        n_workers=2,
        threads_per_worker=1,
        host="127.0.0.1",
        dashboard_address="127.0.0.1:0",
        scheduler_kwargs={"dashboard": False},
        silence_logs=50,
    ) as cluster:
        address = cluster.scheduler_address
        assert_same(run_afresh(tmp_path / "cluster", monkeypatch, scheduler=address), expected)
        monkeypatch.setattr(SIZES, "layer_bytes", 0)  # so that the workers store their layers
        killer = KillOneWorker({w.worker_address: w.pid for w in cluster.workers.values()})
        cluster.scheduler.add_plugin(killer)
        assert_same(run_afresh(tmp_path / "killed", monkeypatch, scheduler=address), expected)
        assert killer.killed


def test_a_scheduler_that_does_not_answer(tmp_path, monkeypatch):
    monkeypatch.setattr(SIZES, "connect_seconds", 0.2)
    with socket.socket() as silent:
        silent.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{silent.getsockname()[1]}"
        with pytest.raises(InputError, match="No dask scheduler answers"):
            geotrawl.run(PIPELINE, tmp_path / "out", scheduler=address)
