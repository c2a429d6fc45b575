from dataclasses import replace

import numpy as np
import pytest

import jaxlinenarrow as jln
from jaxlinenarrow import pipeline
from jaxlinenarrow.batch.outcome import Job


@pytest.fixture(scope="session")
def tiny():
    """Makes a spectrum that is quick to fit: one line of FWHM 6 at each location."""

    def make(*locations, seed=0, **labels):
        x = np.arange(100.0, 196.0)
        y = 20 + np.random.default_rng(seed).normal(size=len(x))
        y += sum(50 / (1 + ((x - location) / 3) ** 2) for location in locations)
        return jln.Spectrum(x, y, **labels)

    return make


@pytest.fixture(scope="session")
def save():
    def write(path, spectrum):
        path.parent.mkdir(parents=True, exist_ok=True)
        np.savetxt(path, np.c_[spectrum.x, spectrum.y])
        return path

    return write


@pytest.fixture
def blanks(tiny):
    """Jobs that need no fit."""
    return [Job(bytes([n]), replace(tiny(), y=[n] * 96, source=str(n))) for n in range(60)]


@pytest.fixture
def fitted(monkeypatch):
    """The spectra that have been fitted on their own."""
    calls, fit = [], pipeline.analyse

    def watched(spectrum, options):
        calls.append(spectrum)
        return fit(spectrum, options)

    monkeypatch.setattr(pipeline, "analyse", watched)
    return calls
