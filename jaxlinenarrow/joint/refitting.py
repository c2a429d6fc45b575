"""Update what all spectra share, but for the bands' places: shapes, noise and baseline."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from .bands import Learnt
from .baseline import fast_part, unforeseen
from .noise import fixed_pattern, learnt_noise
from .shapes import reshaped
from .survey import Survey


def refitted(learnt: Learnt, survey: Survey) -> tuple[Learnt, float]:
    """With the shapes, noise and baseline that these fits suggest; and the most that a shape gained.

    Where a baseline bends more than `fit` foresaw, that counts as the bands' departure from their
    shapes. Otherwise a flexible baseline would hide the very misfit that it is flexible for.
    """
    fit, size = survey.fit, np.abs(survey.stack.y).mean(axis=1)
    bends = fast_part(fit.baseline, learnt.baseline_columns)
    bends *= unforeseen(fit.roughness, learnt.least_scale * size)[:, None]
    bands, gain = reshaped(learnt, survey, survey.residual + fit.discrepancy + bends)
    learnt = replace(
        learnt,
        bands=bands,
        noise=learnt_noise(learnt.noise, survey.stack.y, fit),
        offsets=fixed_pattern(survey.residual, fit.variance),
        roughness=max(float(np.median(fit.roughness / size)), learnt.least_scale),
    )
    return learnt, gain
