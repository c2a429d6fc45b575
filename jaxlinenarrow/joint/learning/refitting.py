"""Update what all spectra share, but for the bands' places: shapes, noise and baseline."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ..bands import SetModel
from ..baseline import excess_share, fast_part
from ..fitting.stack_fit import StackFit
from ..noise import fixed_pattern, updated_noise
from .shapes import reshaped


def refitted(model: SetModel, fits: StackFit) -> tuple[SetModel, float]:
    """With the shapes, noise and baseline that these fits suggest, and a shape's largest gain.

    Where a baseline bends more than `fit` foresaw, that counts as the bands' departure from their
    shapes. Otherwise a flexible baseline would hide the very misfit that it is flexible for.
    """
    fit, size = fits.fit, np.abs(fits.stack.y).mean(axis=1)
    bends = fast_part(fit.baseline, model.baseline_columns)
    bends *= excess_share(fit.baseline_scale, model.least_scale * size)[:, None]
    bands, gain = reshaped(model, fits, fits.residual + fit.discrepancy + bends)
    model = replace(
        model,
        bands=bands,
        noise=updated_noise(model.noise, fits.stack.y, fit),
        offsets=fixed_pattern(fits.residual, fit.variance),
        baseline_scale=max(float(np.median(fit.baseline_scale / size)), model.least_scale),
    )
    return model, gain
