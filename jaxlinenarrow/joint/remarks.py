"""The sentences of a joint fit: about each spectrum, and about the whole set."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from ..findings import LISTED_PROBABILITY
from ..prepare.artefacts import describe
from .alone import Disagreement
from .bands import Learnt
from .flags import flags
from .lines import AMOUNT
from .survey import Survey

# A band is pointed out as faint if most of its area is in spectra that do not list it.
LISTED_SHARE = 0.5


def remarks(learnt: Learnt, survey: Survey, table: np.ndarray) -> Iterator[tuple[str, str]]:
    """For each spectrum, what was done to it, and the warnings that flag it, if any.

    `table` holds its `PEAK_COLUMNS` for each band.
    """
    x, left_out = learnt.channels.x, {"saturated points": survey.stack.saturated}
    left_out["spikes"] = survey.fit.rays
    has_any = {what: np.any(points, axis=1).tolist() for what, points in left_out.items()}
    found = flags(learnt, survey, table)
    for row in range(len(table)):
        notes = [
            f"Left out {what}: {describe(x, points[row])}."
            for what, points in left_out.items()
            if has_any[what][row]
        ]
        yield " ".join([learnt.channels.notes, *notes]).strip(), " ".join(found[row])


def on_faint_bands(learnt: Learnt, survey: Survey) -> list[str]:
    """A sentence for each band that was found in the set, though single spectra hardly show it."""
    heights, sentences = survey.fit.released[:, AMOUNT], []
    is_listed = survey.presence.probability > LISTED_PROBABILITY
    for band in np.flatnonzero(learnt.bands.is_kept)[len(learnt.ties.statement.peaks) :]:
        own = heights[:, band]
        if own[is_listed[:, band]].sum() < LISTED_SHARE * own.sum():
            sentences.append(
                f"The band at {learnt.bands.location[band]:.5g} is too faint to be listed in most "
                f"spectra; its mean height is {learnt.bands.sign[band] * own.mean():.2g}."
            )
    return sentences


def on_disagreements(found: list[Disagreement], spectra: int) -> str:
    """The warning that `fit` on some spectra alone does not bear the joint fit out, or nothing."""
    parts = [
        f"{what} {', '.join(dict.fromkeys(f'{each.location:.4g}' for each in own))}"
        for what, is_missing in (
            ("a peak that is no band, near", True),
            ("another area, near", False),
        )
        if (
            own := sorted(
                (e for e in found if e.is_missing is is_missing), key=lambda e: e.location
            )
        )
    ]
    text = (
        f"As a check, {spectra} spectra were fitted alone. That gave {', and '.join(parts)}. "
        "Distrust the bands there, or fit the spectra one by one."
    )
    return text if parts else ""
