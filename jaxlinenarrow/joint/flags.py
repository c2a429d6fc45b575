"""Each spectrum's warnings in a joint fit: its misfit, and a single fit's independent checks."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy import ndimage

from ..findings import LISTED_PROBABILITY, PEAK_COLUMNS
from ..measure.checks import independent
from ..measure.checks.cautions import MISFIT_SDS, Caution
from ..prepare.artefacts import describe
from ..prepare.clear_lines import CLEAR_SDS, PLAIN_SHARE
from .bands import SetModel
from .curves import baselines_with_wings
from .fitting.stack_fit import StackFit
from .misfit import largest_misfit

# The first look for a lost maximum is at means of so many points.
SMOOTHING = 5


def remarks(model: SetModel, fits: StackFit, table: np.ndarray) -> Iterator[tuple[str, str]]:
    """For each spectrum, what was done to it, and the warnings that flag it, if any.

    `table` holds its `PEAK_COLUMNS` for each band.
    """
    x, left_out = model.channels.x, {"saturated points": fits.stack.saturated}
    left_out["spikes and dead points"] = fits.stack.spikes != 0
    has_any = {what: np.any(points, axis=1).tolist() for what, points in left_out.items()}
    found = flags(model, fits, table)
    for row in range(len(table)):
        notes = [
            f"Left out {what}: {describe(x, points[row])}."
            for what, points in left_out.items()
            if has_any[what][row]
        ]
        yield " ".join([model.channels.notes, *notes]).strip(), " ".join(found[row])


def flags(model: SetModel, fits: StackFit, table: np.ndarray) -> dict[int, list[str]]:
    """The sentences for each row that has any. `table` is (spectra, bands, `PEAK_COLUMNS`)."""
    x = model.channels.x
    found: dict[Any, list[str]] = defaultdict(list)
    sds, channel = largest_misfit(model, fits)
    for row in np.flatnonzero(sds > MISFIT_SDS):
        found[row].append(
            f"The bands do not explain this spectrum near {x[channel[row]]:.5g}, where it is "
            f"{sds[row]:.0f} sd off. Fit it on its own to see what it holds."
        )
    for row in np.flatnonzero(fits.stack.saturated.any(axis=1)):
        found[row].append(
            f"The detector saturated at {describe(x, fits.stack.saturated[row])}, so the heights "
            "and areas there come from the flanks alone."
        )
    for hit, text in _spikes_in_peaks(x, fits.stack.spikes, table):
        found[hit].append(text)
    fit, columns = fits.fit, [PEAK_COLUMNS.index(name) for name in ("location", "probability")]
    y, fitted = model.way * fits.stack.y, model.way * (fit.baseline + fit.signal)
    baseline = model.way * baselines_with_wings(model, fits)
    for row in _suspects(y, fitted, baseline, fit.variance) if model.way else ():
        location, probability = table[row][:, columns].T
        location = location[probability > LISTED_PROBABILITY]
        if companion := model.ties.companion:
            location = np.r_[location, companion.partner(location)]
        is_used = fit.weight[row] > 0
        sd = np.sqrt(model.noise.variance_inflation * fit.variance[row])
        own = independent.Curves(x, y[row], fitted[row], baseline[row], sd, is_used)
        cautions = independent.unexplained_maxima(own, location, ~is_used)
        found[row] += [each.text for each in (*cautions, *independent.sunk_baseline(own))]
    return found


def _spikes_in_peaks(
    x: np.ndarray, spikes: np.ndarray, table: np.ndarray
) -> Iterator[tuple[int, str]]:
    """Each row whose listed peaks have lost points, and the sentence that names those peaks."""
    columns = [PEAK_COLUMNS.index(name) for name in ("location", "fwhm", "probability")]
    for row in np.flatnonzero(spikes.any(axis=1)).tolist():
        location, fwhm, probability = table[row][:, columns].T
        is_hit = independent.holding(x[spikes[row] != 0], location, fwhm)
        if (is_hit := is_hit & (probability > LISTED_PROBABILITY)).any():
            yield row, Caution.about(independent.LOST_POINTS, location[is_hit], fwhm[is_hit]).text


def _suspects(
    y: np.ndarray, fitted: np.ndarray, baseline: np.ndarray, variance: np.ndarray
) -> np.ndarray:
    """The rows that could fail a check, which takes too long to make on all.

    Their baseline lies below the data, or the data less the lines have a maximum half as prominent
    as a plain one.
    """
    span = np.ptp(fitted, axis=1)
    is_low = baseline.min(axis=1) < y.min(axis=1)
    rest = ndimage.uniform_filter1d((y - fitted + baseline).astype("float32"), SMOOTHING)
    window = int(2 * independent.WIDEST_SHARE * y.shape[1]) + 1
    rest -= ndimage.maximum_filter1d(ndimage.minimum_filter1d(rest, window), window)
    least = np.maximum(CLEAR_SDS * np.sqrt(variance), PLAIN_SHARE * span[:, None])
    return np.flatnonzero(is_low | np.any(rest > least / 2, axis=1))
