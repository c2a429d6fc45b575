"""Update what all spectra share, but for the bands' places: shapes, noise and baseline."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ..bands import SetModel
from ..fitting.stack_fit import StackFit
from ..noise import fixed_pattern, updated_noise
from .shapes import reshaped


def refitted(model: SetModel, fits: StackFit, step: float) -> tuple[SetModel, float]:
    """With the shapes, noise and baseline that these fits suggest, and a shape's largest gain."""
    fit, size = fits.fit, np.abs(fits.stack.y).mean(axis=1)
    bands, gain = reshaped(model, fits, step)
    model = replace(
        model,
        bands=bands,
        noise=updated_noise(model.noise, fits.stack.y, fit),
        offsets=fixed_pattern(fits.residual, fit.variance),
        baseline_scale=max(float(np.median(fit.baseline_scale / size)), model.least_scale),
    )
    return model, gain
