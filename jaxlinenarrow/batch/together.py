"""Fit the spectra of a batch with the bands that are learnt from them all."""

from __future__ import annotations

import hashlib
import heapq
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import chain
from typing import Any

import numpy as np
import pandas as pd

from .. import __version__
from ..errors import InputError
from ..findings import PEAK_COLUMNS
from ..instrument.applying import cautions, on_corrected_axis, table_with_instrument
from ..joint.bands import Learnt
from ..joint.blocks import Blocks
from ..joint.estimates import estimates
from ..joint.learning import learn, sample_size
from ..joint.remarks import remarks
from ..joint.stack import stacked
from ..joint.survey import Survey, surveyed
from ..numerics.threads import one_blas_thread
from ..options import Options
from ..output.curves import pack_curves
from ..spectrum import Spectrum
from .fingerprints import own_seed
from .inputs import Inputs
from .ledger import Ledger
from .outcome import FAILED, OK, Done, Job, Outcome, check_version, emptiness

# A chunk has at most so many spectra, or values: under a second of work, and a few megabytes.
CHUNK_SPECTRA, CHUNK_POINTS = 256, 2**18


@dataclass(frozen=True)
class Together:
    """The `Fitter` that takes spectra in chunks. Their size never depends on the workers."""

    learnt: Learnt
    keeps_curves: bool = False
    version: str = __version__

    def task_size(self, left: int, threads: int) -> int:
        return min(CHUNK_SPECTRA, max(CHUNK_POINTS // len(self.learnt.channels.x), 1))

    @one_blas_thread()
    def run(self, jobs: Sequence[Job]) -> Done:
        check_version(self.version)
        learnt, outcomes, spectra = self.learnt, {}, {}
        for key, spectrum in jobs:
            try:
                if empty := emptiness(spectrum):
                    outcomes[key] = empty
                else:
                    spectra[key] = on_corrected_axis(spectrum, learnt.options.instrument)
            except InputError as error:
                outcomes[key] = Outcome(FAILED, str(error))
        stack, reasons = stacked(list(spectra.values()), learnt.channels, learnt.options)
        fitted = self._outcomes(surveyed(self._blocks, stack)) if len(stack.y) else iter(())
        for key, reason in zip(spectra, reasons, strict=True):
            outcomes[key] = Outcome(FAILED, reason) if reason else next(fitted)
        return [(job.key, outcomes[job.key]) for job in jobs]

    def __getstate__(self) -> dict[str, Any]:
        """A task carries only what was learnt, and its worker works out the rest."""
        own = {name: getattr(self, name) for name in ("keeps_curves", "version")}
        return own | {"learnt": replace(self.learnt)}

    @cached_property
    def _blocks(self) -> Blocks:
        return Blocks(self.learnt)

    def _outcomes(self, survey: Survey) -> Iterator[Outcome]:
        learnt, (stack, fit, *_) = self.learnt, survey
        order, statement = np.argsort(learnt.bands.location), learnt.ties.statement
        names = [peak.name for peak in statement.peaks]
        names += [""] * (learnt.count - len(names))
        values, derived = estimates(learnt, survey)
        table = pd.DataFrame(values[:, order].reshape(-1, len(PEAK_COLUMNS)), columns=PEAK_COLUMNS)
        table = table_with_instrument(table, learnt.options.instrument)
        table["band"] = np.tile(np.arange(learnt.count), len(values))
        candidates = table.to_numpy(float).reshape(len(values), learnt.count, table.shape[1])

        used, fitted = fit.weight > 0, fit.signal + fit.baseline + fit.discrepancy
        chi2 = np.sum(used * (stack.y - fitted) ** 2 / fit.variance, axis=1) / used.sum(axis=1)
        noise_sd = np.sqrt(np.median(fit.variance, axis=1))
        is_sound = survey.is_sound
        common = Outcome(
            status=OK,
            axis_unit=learnt.channels.units.x,
            intensity_unit=learnt.channels.units.y,
            columns=tuple(table),
            names=[names[band] for band in order] if learnt.options.model else (),
            quantities=tuple(statement.derived),
        )
        for row, (preparation, warnings) in enumerate(remarks(learnt, survey, values)):
            if not is_sound[row]:
                yield Outcome(FAILED, "Its fit broke down. Fit it on its own to see why.")
                continue
            curves = stack.x[row], stack.y[row], fitted[row], fit.baseline[row], used[row]
            yield common._replace(
                converged=bool(fit.converged[row]),
                chi2_per_point=float(chi2[row]),
                noise_sd=float(noise_sd[row]),
                warnings=warnings,
                preparation=preparation,
                candidates=candidates[row],
                derived=derived[row],
                curves=pack_curves(*curves) if self.keeps_curves else None,
            )


def check_suits(options: Options) -> None:
    """Refuse the options that say how to search or sample one spectrum."""
    for name in ("resolve", "nuts", "narrowing"):
        if getattr(options, name):
            raise InputError(f"{name} is for fits of single spectra. Leave it out of a joint fit.")


def learnt_once(
    inputs: Inputs,
    keys: Iterable[bytes | None],
    options: Options,
    ledger: Ledger,
    tell: Callable[[int], None],
) -> Learnt:
    """What the ledger holds for exactly these spectra, or else what is learnt from them now."""
    digest = hashlib.sha256(b"".join(sorted({key for key in keys if key}))).hexdigest()
    if (stored := ledger.recall("learnt", {})).get("spectra") == digest:
        return Learnt.described(stored, options)
    sample = _sample(inputs, options)
    learnt = learn([on_corrected_axis(each, options.instrument) for each in sample], options, tell)
    warnings = cautions(options.instrument, sample[0], learnt.bands.location)
    plain = replace(learnt, notes=" ".join([learnt.notes, *warnings]).strip()).describe()
    ledger.forget_fits()
    ledger.remember(learnt=plain | {"spectra": digest})
    return Learnt.described(plain, options)


def _sample(inputs: Inputs, options: Options) -> list[Spectrum]:
    """Spectra drawn by their values and the seed, and so whatever the order that they came in."""
    usable = (each.spectrum for each in inputs if each.spectrum and not emptiness(each.spectrum))
    if (first := next(usable, None)) is None:
        raise InputError("Every spectrum is empty, so there are no bands to learn.")
    size = sample_size(len(first.x))
    return heapq.nsmallest(size, chain([first], usable), lambda each: own_seed(each, options.seed))
