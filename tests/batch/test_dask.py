import os
import signal
import socket
from contextlib import contextmanager

import numpy as np
import pandas as pd
import pytest

import jaxepi
from jaxepi.batch import workers
from jaxepi.core import progress

distributed = pytest.importorskip("distributed")


@pytest.fixture(scope="module")
def client():
    cluster = distributed.LocalCluster(
        n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None
    )
    with cluster, distributed.Client(cluster, set_as_default=False) as client:
        yield client


def test_a_sweep_survives_the_death_of_a_worker(client):
    grid = {"doses_per_day": np.linspace(5e4, 5e5, 100), "start_day": range(60)}
    victim, finished = next(iter(client.run(os.getpid).values())), []

    @contextmanager
    def kill_midway(task, total):
        def advance(amount):
            finished.append(amount)
            if len(finished) == 4:
                os.kill(victim, signal.SIGKILL)

        yield advance

    token = progress.display.set(kill_midway)
    try:
        remote = jaxepi.sweep("gollier", grid, chunk_size=256, scheduler=client.scheduler.address)
    finally:
        progress.display.reset(token)
    assert len(finished) == 24
    local = jaxepi.sweep("gollier", grid, chunk_size=256)
    pd.testing.assert_frame_equal(remote.summary, local.summary, check_exact=True)


def test_worker_processes_fit_each_country(client):
    rates = {"DE": 0.1, "FR": 0.2}
    model = jaxepi.FlowModel(
        compartments={"S": 1e6, "D": 0},
        parameters={"rate": 0.15},
        flows=[{"from": "S", "to": "D", "rate": "rate"}],
        days=20,
    )
    dates = pd.date_range("2021-01-01", periods=20)
    data = pd.concat(
        pd.DataFrame({"country": country, "date": dates}).assign(
            new_deaths=np.round(-1e6 * np.diff(np.exp(-rate * np.arange(21))))
        )
        for country, rate in rates.items()
    )
    fit = jaxepi.calibrate(model, data, free="rate", starts=1, scheduler=client)
    assert fit.summary.set_index("country")["rate"].to_dict() == pytest.approx(rates, rel=1e-3)


def test_a_scheduler_that_does_not_answer_is_reported(monkeypatch):
    monkeypatch.setattr(workers, "CONNECT_SECONDS", 0.3)
    with socket.socket() as silent:
        silent.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{silent.getsockname()[1]}"
        with pytest.raises(jaxepi.InputError, match="No Dask scheduler answers"):
            list(workers.map_tasks(abs, [1], address))
