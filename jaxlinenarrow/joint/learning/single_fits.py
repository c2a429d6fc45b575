"""`fit` on one summary or spectrum of a set. Workers load this module, so it imports no JAX."""

from __future__ import annotations

from dataclasses import replace

import pandas as pd

from ...measure import refine
from ...measure.summary.refined import Refined
from ...numerics.processes import TaskQueue, shared_workers
from ...options import Options
from ...prepare import prepare
from ...prepare.recording import Recording
from ...spectrum import Spectrum


def fit_alone(spectrum: Spectrum, recording: Recording, options: Options) -> Refined:
    """What `fit` makes of a spectrum on the set's channels, without the narrowing's proposals."""
    options = replace(options, noise_sd=None, instrument=None)
    return refine(prepare(spectrum, options, recording), lambda: None, options, lambda _: None)


def fast_candidates(
    spectra: list[Spectrum], recording: Recording, options: Options
) -> list[pd.DataFrame]:
    """The candidate peaks of each under the fast preset, with the fits shared among the cores."""
    options = replace(options, preset="fast", instrument=None)
    with TaskQueue(_candidates, shared_workers(len(spectra) - 1)) as queue:
        queue.add([(each, recording, options) for each in spectra])
        return queue.results(lambda _: None)


def _candidates(task: tuple[Spectrum, Recording, Options]) -> pd.DataFrame:
    return fit_alone(*task).candidates
