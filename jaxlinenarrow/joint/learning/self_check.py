"""Check a joint fit against `fit` on a few of its spectra alone."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
import pandas as pd

from ...findings import LISTED_PROBABILITY, PEAK_COLUMNS
from ...measure.checks.cautions import MISFIT_SDS
from ...measure.summary.refined import Refined
from ...prepare.clear_lines import PLAIN_SHARE
from ..bands import SetModel
from ..baseline import fast_part
from ..estimates import estimates
from ..fitting.stack_fit import StackFit
from ..misfit import largest_misfit
from ..summaries import descriptors_of
from .single_fits import fast_candidates, fit_alone

# A peak is compared if it is this probable, and plain beside the tallest.
SURE_PROBABILITY = 0.95
# It is a band if their locations are within this share of the larger FWHM.
SAME_PLACE = 0.5


class Disagreement(NamedTuple):
    """A sure peak of one spectrum alone that the joint fit lacks, or gives another area."""

    row: int
    location: float
    fwhm: float
    is_missing: bool


def compared(alone: pd.DataFrame, joint: pd.DataFrame) -> tuple[np.ndarray, np.ndarray]:
    """For each peak found alone: whether a joint one is at its place, and one with its area too."""

    def pairs(column: str, other: str) -> tuple[np.ndarray, np.ndarray]:
        return alone[column].to_numpy()[:, None], joint[other].to_numpy()[None]

    apart = np.abs(np.subtract(*pairs("location", "location")))
    is_near = apart < SAME_PLACE * np.maximum(*pairs("fwhm", "fwhm"))
    overlaps = np.less_equal(*pairs("area_low", "area_high"))
    overlaps &= np.greater_equal(*pairs("area_high", "area_low"))
    return is_near.any(axis=1), (is_near & overlaps).any(axis=1)


@dataclass
class SelfCheck:
    """Some rows of the sample, and what `fit` has found in each under the two presets."""

    rows: list[int] = field(default_factory=list)
    fast: dict[int, pd.DataFrame] = field(default_factory=dict)
    default: dict[int, Refined] = field(default_factory=dict)

    def disagreements(
        self, model: SetModel, fits: StackFit, rows: np.ndarray
    ) -> list[Disagreement]:
        """Those that the default preset confirms. `fits` are of these `rows` of the sample."""
        self.rows = self.rows or rows[_chosen(model, fits)].tolist()
        fits, rows = fits.take(is_checked := np.isin(rows, self.rows)), rows[is_checked]
        values = np.where(fits.fit.weight > 0, fits.stack.y, np.nan)
        spectra = [
            model.channels._replace(x=x).spectrum(y)
            for x, y in zip(fits.stack.x, values, strict=True)
        ]
        recording = model.channels.recording.of_mean(np.ones(1))
        if not self.fast.keys() >= set(rows):
            self.fast |= zip(rows, fast_candidates(spectra, recording, model.options), strict=True)
        found = []
        for row, spectrum, table in zip(rows, spectra, estimates(model, fits)[0], strict=True):
            joint = pd.DataFrame(table, columns=PEAK_COLUMNS)
            joint = joint[joint["probability"] > LISTED_PROBABILITY]
            if compared(_sure_and_plain(self.fast[row]), joint)[1].all():
                continue
            if row not in self.default:
                self.default[row] = fit_alone(spectrum, recording, model.options)
            peaks = _sure_and_plain(self.default[row].candidates)
            is_there, agrees = compared(peaks, joint)
            each = zip(peaks["location"], peaks["fwhm"], is_there, agrees, strict=True)
            found += [Disagreement(row, x, w, not there) for x, w, there, ok in each if not ok]
        return found


def _sure_and_plain(peaks: pd.DataFrame) -> pd.DataFrame:
    is_plain = peaks["height"].abs() > PLAIN_SHARE * peaks["height"].abs().max()
    return peaks[is_plain & (peaks["probability"] >= SURE_PROBABILITY)]


def _chosen(model: SetModel, fits: StackFit) -> np.ndarray:
    """The strongest spectrum, the least like it, a typical one, and that whose baseline bends most.

    One that is flagged is already known to be wrong, and is passed over if any is not.
    """
    is_flagged = largest_misfit(model, fits)[0] > MISFIT_SDS
    rows, fit = np.flatnonzero(~is_flagged | is_flagged.all()), fits.fit
    by_signal = np.argsort(np.abs(fit.signal[rows]).sum(axis=1), kind="stable")
    descriptors = descriptors_of(fits.stack.y[rows], model.options.direction)
    unlike = np.linalg.norm(descriptors - descriptors[by_signal[-1]], axis=1)
    bends = fast_part(fit.baseline[rows], model.baseline_columns) ** 2 / fit.variance[rows]
    chosen = by_signal[-1], unlike.argmax(), by_signal[len(rows) // 2], bends.sum(axis=1).argmax()
    return np.unique(rows[list(chosen)])
