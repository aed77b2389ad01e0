import os
import signal
import socket
from contextlib import contextmanager, nullcontext
from functools import partial

import numpy as np
import pandas as pd
import pytest

import jaxepi
from jaxepi.batch import workers
from jaxepi.core import progress
from tests.toy import Decay

dask, distributed = pytest.importorskip("dask"), pytest.importorskip("distributed")


@pytest.fixture(scope="module")
def client():
    cluster = distributed.LocalCluster(
        n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None
    )
    with cluster, distributed.Client(cluster, set_as_default=False) as client:
        yield client


@contextmanager
def after_chunks(count, action):
    finished = []

    def advance(amount):
        finished.append(amount)
        if len(finished) == count:
            action()

    token = progress.display.set(lambda task, total: nullcontext(advance))
    try:
        yield finished
    finally:
        progress.display.reset(token)


def test_a_sweep_survives_the_death_of_a_worker(client):
    grid = {"doses_per_day": np.linspace(5e4, 5e5, 100), "start_day": range(60)}
    victim = next(iter(client.run(os.getpid).values()))
    with after_chunks(4, lambda: os.kill(victim, signal.SIGKILL)) as finished:
        remote = jaxepi.sweep("gollier", grid, chunk_size=256, scheduler=client.scheduler.address)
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


@pytest.mark.parametrize("setting", ["version", "precision"])
def test_a_worker_that_stops_matching_midway_is_refused(client, setting):
    def change(back=False):
        import jax

        import jaxepi

        if setting == "precision":
            jax.config.update("jax_enable_x64", back)
        else:
            jaxepi.__version__ = version if back else "0.3.1"

    version = jaxepi.__version__
    message = {"version": f"0.3.1 there, {version} here", "precision": "JAX_ENABLE_X64=1"}[setting]
    try:
        with after_chunks(2, lambda: client.run(change)), pytest.raises(jaxepi.InputError) as error:
            jaxepi.sweep("gollier", start_day=range(4096), chunk_size=256, scheduler=client)
    finally:
        client.run(change, True)
    assert message in str(error.value)


def test_a_lost_scheduler_gives_a_message_and_the_sweep_resumes(tmp_path, monkeypatch):
    monkeypatch.setattr(workers, "CONNECT_SECONDS", 1)
    monkeypatch.setitem(dask.config.get("distributed.comm.timeouts"), "connect", "1s")
    cluster = distributed.LocalCluster(
        n_workers=1, threads_per_worker=1, host="127.0.0.1", dashboard_address="127.0.0.1:0",
        processes=False, protocol="tcp", silence_logs=100, death_timeout=1,
    )  # fmt: skip
    sweep = partial(jaxepi.sweep, Decay(), rate="0:1:400", chunk_size=4, checkpoint=tmp_path)
    loss = after_chunks(3, lambda: cluster.sync(cluster.scheduler.close))
    with cluster, loss, pytest.raises(jaxepi.InputError, match=r"is gone.*resumes"):
        sweep(scheduler=cluster.scheduler_address)
    with after_chunks(0, None) as finished:
        deaths = sweep().summary["deaths"]
    assert len(finished) <= 97
    np.testing.assert_allclose(deaths, 1000 * (1 - (1 - np.linspace(0, 1, 400)) ** 20), atol=1e-9)
