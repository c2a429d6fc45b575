"""Fit the spectra of a batch with the bands that are learnt from them all."""

from __future__ import annotations

import hashlib
import heapq
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, fields, replace
from functools import cached_property
from itertools import chain
from typing import Any

import numpy as np
import pandas as pd

from .. import __version__
from ..errors import InputError
from ..findings import LISTED_PROBABILITY, PEAK_COLUMNS, SHAPE_NAMES
from ..instrument.applying import cautions, table_with_instrument
from ..joint.bands import SetModel
from ..joint.curves import band_curves, baselines_with_wings
from ..joint.estimates import column_estimates, estimates
from ..joint.fitting.blocks import Blocks
from ..joint.fitting.stack_fit import StackFit, fit_stack
from ..joint.flags import remarks
from ..joint.learning.search import learn, sample_size
from ..joint.stack import stacked
from ..numerics.threads import one_blas_thread
from ..options import Options
from ..output.packing import MapCurves, pack_curves
from ..spectrum import Spectrum
from .fingerprints import own_seed
from .inputs import Inputs
from .ledger import Ledger
from .outcome import FAILED, OK, Done, Job, Outcome, check_version, emptiness, keeps_curves

# A chunk has at most so many spectra, or values: under a second of work, and a few megabytes.
CHUNK_SPECTRA, CHUNK_POINTS = 256, 2**18


@dataclass(frozen=True)
class Together:
    """The `Fitter` that takes spectra in chunks. Their size never depends on the workers.

    Attributes:
        learnt: As the ledger holds it. It is read only when there is a spectrum to fit, so that a
            finished run of another version opens.
        curves_share: Of the spectra, those whose curves are packed, which takes time.
    """

    learnt: Mapping[str, Any]
    options: Options
    curves_share: float = 0.0
    version: str = __version__

    def task_size(self, left: int, threads: int) -> int:
        return min(CHUNK_SPECTRA, max(CHUNK_POINTS // len(self.set_model.channels.x), 1))

    @one_blas_thread()
    def run(self, jobs: Sequence[Job]) -> Done:
        check_version(self.version)
        set_model, outcomes, spectra = self.set_model, {}, {}
        for key, spectrum in jobs:
            try:
                if empty := emptiness(spectrum):
                    outcomes[key] = empty
                else:
                    spectra[key] = set_model.options.on_axis(spectrum)
            except InputError as error:
                outcomes[key] = Outcome(FAILED, str(error))
        stack, reasons = stacked(list(spectra.values()), set_model.channels, set_model.options)
        keys = [key for key, reason in zip(spectra, reasons, strict=True) if not reason]
        fitted = self._outcomes(fit_stack(self._blocks, stack), keys) if keys else iter(())
        for key, reason in zip(spectra, reasons, strict=True):
            outcomes[key] = Outcome(FAILED, reason) if reason else next(fitted)
        return [(job.key, outcomes[job.key]) for job in jobs]

    def __getstate__(self) -> dict[str, Any]:
        """A task carries only the fields, and its worker works out the rest."""
        return {field.name: getattr(self, field.name) for field in fields(self)}

    @cached_property
    def set_model(self) -> SetModel:
        return SetModel.described(self.learnt, self.options)

    @cached_property
    def _blocks(self) -> Blocks:
        return Blocks(self.set_model)

    def _outcomes(self, fits: StackFit, keys: list[bytes]) -> Iterator[Outcome]:
        set_model, (stack, fit, *_) = self.set_model, fits
        order, statement = set_model.shown, set_model.ties.statement
        forbidden = np.flatnonzero(set_model.is_forbidden(set_model.bands.location))
        names = [peak.name for peak in statement.peaks]
        names += [""] * (set_model.count - len(names))
        values, derived = estimates(set_model, fits)
        table = pd.DataFrame(values[:, order].reshape(-1, len(PEAK_COLUMNS)), columns=PEAK_COLUMNS)
        table = table_with_instrument(table, set_model.options.instrument)
        for name, column in column_estimates(set_model, fits, values).items():
            table[name] = column[:, order].ravel()
        table["band"] = np.tile(np.arange(len(order)), len(values))
        candidates = table.to_numpy(float).reshape(len(values), len(order), table.shape[1])

        used, fitted = fit.weight > 0, fit.signal + fit.baseline + fit.discrepancy
        for row in range(len(fitted)) if len(forbidden) else ():
            fitted[row] -= band_curves(set_model, fits, row, forbidden).sum(axis=0)
        chi2 = np.sum(used * (stack.y - fitted) ** 2 / fit.variance, axis=1) / used.sum(axis=1)
        noise_sd = np.sqrt(np.median(fit.variance, axis=1))
        is_sound, baselines = fits.is_sound, baselines_with_wings(set_model, fits)
        common = Outcome(
            status=OK,
            axis_unit=set_model.channels.units.x,
            intensity_unit=set_model.channels.units.y,
            columns=tuple(table),
            names=[names[band] for band in order] if set_model.options.model else (),
            quantities=tuple(statement.derived),
        )
        for row, (preparation, warnings) in enumerate(remarks(set_model, fits, values)):
            if not is_sound[row]:
                yield Outcome(FAILED, "Its fit broke down. Fit it on its own to see why.")
                continue
            listed = order[values[row, order, -1] > LISTED_PROBABILITY]
            packed = None
            if keeps_curves(self.curves_share, keys[row], bool(warnings)):
                x, y = stack.x[row], stack.y[row] + stack.spikes[row]
                lines = band_curves(set_model, fits, row, listed)
                packed = pack_curves(MapCurves(x, y, fitted[row], baselines[row], used[row], lines))
            yield common._replace(
                converged=bool(fit.converged[row]),
                chi2_per_point=float(chi2[row]),
                noise_sd=float(noise_sd[row]),
                warnings=warnings,
                preparation=preparation,
                candidates=candidates[row],
                derived=derived[row],
                curves=packed,
            )


def check_suits(options: Options) -> None:
    """Refuse the options that say how to search or sample one spectrum."""
    for name in ("nuts", "narrowing"):
        if getattr(options, name):
            raise InputError(f"{name} is for fits of single spectra. Leave it out of a joint fit.")


def learnt_once(
    inputs: Inputs,
    keys: Iterable[bytes | None],
    options: Options,
    ledger: Ledger,
    tell: Callable[[int], None],
) -> dict[str, Any]:
    """What the ledger holds for exactly these spectra, or else what is learnt from them now."""
    digest = hashlib.sha256(b"".join(sorted({key for key in keys if key}))).hexdigest()
    if (stored := ledger.recall("learnt", {})).get("spectra") == digest:
        return stored
    sample = _sample(inputs, options)
    set_model = learn([options.on_axis(each) for each in sample], options, tell)
    warnings = cautions(options.instrument, sample[0], set_model.bands.location)
    plain = replace(set_model, notes=" ".join([set_model.notes, *warnings]).strip()).describe()
    rows = set_model.bands.found_shape[set_model.shown].tolist()
    plain["shapes"] = [[SHAPE_NAMES[int(code)], *rest] for code, *rest in rows]
    ledger.forget_fits()
    ledger.remember(learnt=plain | {"spectra": digest})
    return plain


def _sample(inputs: Inputs, options: Options) -> list[Spectrum]:
    """Spectra drawn by their values and the seed, and so whatever the order that they came in."""
    usable = (each.spectrum for each in inputs if each.spectrum and not emptiness(each.spectrum))
    if (first := next(usable, None)) is None:
        raise InputError("Every spectrum is empty, so there are no bands to learn.")
    size = sample_size(len(first.x))
    return heapq.nsmallest(size, chain([first], usable), lambda each: own_seed(each, options.seed))
