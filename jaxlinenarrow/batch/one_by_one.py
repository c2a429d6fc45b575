"""Fit each spectrum of a batch on its own."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from .. import __version__
from ..findings import PEAK_COLUMNS, Findings
from ..options import Options
from ..output.curves import candidate_lines, is_listed
from ..output.packing import MapCurves, pack_curves
from ..spectrum import Spectrum
from .fingerprints import own_seed
from .inputs import explain
from .outcome import FAILED, OK, Done, Job, Outcome, check_version, emptiness

# Larger tasks spare the scheduler and the disk, but more work is lost with a worker or a run.
LARGEST_TASK = 8
# Tasks shrink so that every thread gets this many of what is left, and all end together.
TASKS_PER_THREAD = 8
CURVES = ("x", "observed", "fitted", "baseline", "used")


@dataclass(frozen=True)
class OneByOne:
    """The `Fitter` that takes each spectrum through `fit` or `narrow`."""

    options: Options
    version: str = __version__

    def task_size(self, left: int, threads: int) -> int:
        if not threads:
            return 1
        return min(max(left // (TASKS_PER_THREAD * threads), 1), LARGEST_TASK)

    def run(self, jobs: Sequence[Job]) -> Done:
        check_version(self.version)
        return [(job.key, emptiness(job.spectrum) or self._attempt(job.spectrum)) for job in jobs]

    def _attempt(self, spectrum: Spectrum) -> Outcome:
        from .. import pipeline

        seed = own_seed(spectrum, self.options.seed)
        try:
            result = pipeline.analyse(spectrum, replace(self.options, seed=seed))
        except Exception as error:  # one bad pixel must not end the run
            return Outcome(FAILED, explain(error), seed)
        return self._kept(result, seed)

    def _kept(self, result: Findings, seed: int) -> Outcome:
        diagnostics, units = result.diagnostics, result.candidates.attrs["units"]
        more = result.candidates.select_dtypes("number").columns.drop(list(PEAK_COLUMNS))
        numbers = result.candidates[[*PEAK_COLUMNS, *more]]
        x, observed, fitted, baseline, used = (result.curves[name].to_numpy() for name in CURVES)
        lines = candidate_lines(result)[is_listed(result)]
        return Outcome(
            status=OK,
            seed=seed,
            converged=bool(diagnostics.converged),
            chi2_per_point=float(diagnostics.measures.get("chi2_per_point", np.nan)),
            noise_sd=float(diagnostics.measures["noise_sd"]),
            axis_unit=units["location"],
            intensity_unit=units["height"],
            warnings=" ".join(diagnostics.warnings),
            preparation=" ".join(diagnostics.preparation),
            columns=tuple(numbers),
            names=tuple(result.candidates.get("name", ())),
            quantities=tuple(result.derived.index),
            shapes=result.shapes.to_dict("split")["data"],
            candidates=numbers.to_numpy(float),
            derived=result.derived[["value", "low", "high"]].to_numpy(float),
            curves=pack_curves(MapCurves(x, observed, fitted, baseline, used, lines)),
        )
