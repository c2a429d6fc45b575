"""What a joint fit says of the whole set."""

from __future__ import annotations

import numpy as np

from ...findings import LISTED_PROBABILITY
from ..bands import SetModel
from ..fitting.stack_fit import StackFit
from ..ties import AMOUNT
from .self_check import Disagreement

# A band is pointed out as faint if most of its area is in spectra that do not list it.
LISTED_SHARE = 0.5


def on_faint_bands(model: SetModel, fits: StackFit) -> list[str]:
    """A sentence for each band that was found in the set, though single spectra hardly show it."""
    heights, sentences = fits.fit.unconstrained[:, AMOUNT], []
    is_listed = fits.presence.probability > LISTED_PROBABILITY
    for band in np.flatnonzero(model.bands.is_kept)[len(model.ties.statement.peaks) :]:
        own = heights[:, band]
        if own[is_listed[:, band]].sum() < LISTED_SHARE * own.sum():
            sentences.append(
                f"The band at {model.bands.location[band]:.5g} is too faint to be listed in most "
                f"spectra; its mean height is {model.bands.sign[band] * own.mean():.3g}."
            )
    return sentences


def on_forbidden_bands(model: SetModel) -> str:
    places = model.bands.location[model.is_forbidden(model.bands.location)]
    text = (
        f"The signal at {', '.join(f'{x:.5g}' for x in places)} is in no_peaks, and left as misfit."
    )
    return text if len(places) else ""


def on_disagreements(found: list[Disagreement], spectra: int) -> str:
    """The warning that `fit` on some spectra alone does not bear the joint fit out, or nothing."""
    kinds = {True: "a peak that is no band", False: "another area"}
    parts = []
    for is_missing, what in kinds.items():
        if places := sorted(each.location for each in found if each.is_missing is is_missing):
            parts.append(f"{what}, near {', '.join(dict.fromkeys(f'{x:.4g}' for x in places))}")
    some = f"{spectra} spectra were" if spectra > 1 else "one spectrum was"
    text = (
        f"As a check, {some} fitted alone. That gave {', and '.join(parts)}. "
        "Distrust the bands there, or fit the spectra one by one."
    )
    return text if parts else ""
