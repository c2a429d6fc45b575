"""A real Dask cluster of worker processes on loopback."""

import logging
import os
import socket
import threading
import time

import pandas as pd
import pytest

import jaxlinenarrow as jln
from jaxlinenarrow.batch.cluster import remote_client, run_on
from jaxlinenarrow.batch.ledger import Ledger
from jaxlinenarrow.batch.one_by_one import OneByOne
from jaxlinenarrow.batch.outcome import Outcome
from jaxlinenarrow.options import Options

distributed = pytest.importorskip("distributed")
dask = pytest.importorskip("dask")
psutil = pytest.importorskip("psutil")


@pytest.fixture(scope="module")
def client():
    """Dask gives up on a task at its first death here, so that few workers need starting."""
    with (
        dask.config.set({"distributed.scheduler.allowed-failures": 0}),
        distributed.LocalCluster(
            n_workers=2,
            threads_per_worker=1,
            memory_limit=None,
            host="127.0.0.1",
            dashboard_address="127.0.0.1:0",
            scheduler_kwargs={"dashboard": False},
            silence_logs=logging.CRITICAL,
        ) as cluster,
        distributed.Client(cluster, set_as_default=False) as client,
    ):
        yield client


def test_an_adaptive_cluster_sees_enough_work_to_grow(client, blanks, tmp_path):
    """The scheduler counts half a second for a task that it has not yet timed."""
    gate, wanted = tmp_path / "gate", []

    class Held(OneByOne):
        def task_size(self, left, threads):
            return 1

        def wait(self, jobs):
            while not gate.exists():
                time.sleep(0.01)
            return [(job.key, Outcome("empty")) for job in jobs]

        run = wait

    def watch():
        for _ in range(200):
            wanted.append(client.sync(client.scheduler.adaptive_target))
            if wanted[-1] >= 8:
                break
            time.sleep(0.05)
        gate.touch()

    (watcher := threading.Thread(target=watch)).start()
    list(run_on(client, Held(Options()), iter(3 * blanks), 3 * len(blanks)))
    watcher.join()
    assert wanted[-1] >= 8


def test_only_the_spectrum_that_kills_its_workers_fails(client, blanks):
    class Deadly(OneByOne):
        def run(self, jobs):
            is_deadly = any(job.spectrum.source == "7" for job in jobs)
            return os._exit(1) if is_deadly else super().run(jobs)

    finishing = run_on(client, Deadly(Options()), iter(blanks), len(blanks))
    statuses = sorted((key[0], outcome.status) for done in finishing for key, outcome in done)
    assert statuses == [(n, "failed" if n == 7 else "empty") for n in range(len(blanks))]


def test_workers_of_another_version_are_refused(client, blanks):
    with (
        remote_client(client.scheduler.address) as joined,
        pytest.raises(ConnectionError, match=r"not 0\.0"),
    ):
        list(run_on(joined, OneByOne(Options(), version="0.0"), iter(blanks), len(blanks)))


def test_a_scheduler_that_does_not_answer_is_bad_input():
    with socket.socket() as silent, dask.config.set({"distributed.comm.timeouts.connect": "0.2s"}):
        silent.bind(("127.0.0.1", 0))
        joining = remote_client(f"tcp://127.0.0.1:{silent.getsockname()[1]}")
        with pytest.raises(jln.InputError, match="No Dask scheduler answers"), joining:
            pass


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"require-encryption": True}, "encryption required"),
        ({"tls.ca-file": "missing.pem", "tls.client.cert": "missing.pem"}, "Check their paths"),
    ],
)
def test_tls_settings_that_cannot_be_met_are_bad_input(client, settings, message):
    with (
        dask.config.set({f"distributed.comm.{name}": value for name, value in settings.items()}),
        pytest.raises(jln.InputError, match=message),
        remote_client(client.scheduler.address),
    ):
        pass


def test_killing_a_worker_mid_run_changes_nothing(client, tiny, monkeypatch):
    spectra = [tiny(130 + n, 170, seed=n) for n in range(8)]
    expected = jln.fit_many(spectra, preset="fast")
    client.wait_for_workers(2)
    workers, killed = client.run(os.getpid), []

    def record(ledger, fits, real=Ledger.record):
        real(ledger, fits)
        busy = [address for address, tasks in client.processing().items() if tasks]
        if busy and not killed:
            killed.append(busy[0])
            psutil.Process(workers[busy[0]]).kill()

    monkeypatch.setattr(Ledger, "record", record)
    results = jln.fit_many(spectra, preset="fast", client=client)
    assert killed and killed[0] not in client.nthreads()
    pd.testing.assert_frame_equal(results.peaks, expected.peaks, check_exact=True)
    pd.testing.assert_frame_equal(results.status, expected.status, check_exact=True)
