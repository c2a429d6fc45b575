"""The worker processes of `--workers`."""

import os
from dataclasses import dataclass
from pathlib import Path

import psutil
import pytest

from jaxlinenarrow.batch import workers
from jaxlinenarrow.batch.one_by_one import OneByOne
from jaxlinenarrow.batch.outcome import Outcome
from jaxlinenarrow.batch.workers import run_on_workers
from jaxlinenarrow.options import Options


def statuses(fitter, jobs):
    finishing = run_on_workers(2, fitter, iter(jobs), len(jobs))
    return sorted((key[0], outcome.status) for done in finishing for key, outcome in done)


@pytest.mark.every_stack
def test_workers_open_no_port_share_a_gpu_and_end_with_the_run(blanks):
    class Watching(OneByOne):
        def run(self, jobs):
            preallocates = os.environ["XLA_PYTHON_CLIENT_PREALLOCATE"]
            return [(job.key, Outcome(preallocates, seed=os.getpid())) for job in jobs]

    owner = psutil.Process()
    before = owner.net_connections()
    seen = set()
    for done in run_on_workers(2, Watching(Options()), iter(blanks), len(blanks)):
        _, outcome = done[0]
        assert outcome.status == "false"
        assert not psutil.Process(outcome.seed).net_connections()
        assert set(owner.net_connections()) <= set(before)
        seen.add(outcome.seed)
    assert owner.pid not in seen
    assert not any(map(psutil.pid_exists, seen))


def test_only_the_spectrum_that_keeps_killing_its_workers_fails(blanks, tmp_path, monkeypatch):
    @dataclass(frozen=True)
    class Deadly(OneByOne):
        """Spectrum 7 kills every worker, and spectrum 40 only its first."""

        mark: Path = tmp_path / "has died"

        def run(self, jobs):
            sources = [job.spectrum.source for job in jobs]
            if "40" in sources and not self.mark.exists():
                self.mark.touch()
                os._exit(1)
            return os._exit(1) if "7" in sources else super().run(jobs)

    monkeypatch.setattr(workers, "MOST_DEATHS", 2)
    expected = [(n, "failed" if n == 7 else "empty") for n in range(len(blanks))]
    assert statuses(Deadly(Options()), blanks) == expected
