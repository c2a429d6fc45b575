"""Cut a spectrum into overlapping windows, each short enough for one cutoff to represent it.

The number of terms that stand above the noise is the window's length times its bandwidth, so
sharp or strong lines get short windows. Nothing here depends on the units of either axis.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy.fft import dct, idct, next_fast_len
from scipy.ndimage import uniform_filter1d

MAX_SIGNAL_TERMS = 48  # the cost of a point grows with it, and short windows have more seams
MIN_SIGNAL_TERMS = 12  # leaves the predictor room for a few lines where none was detected
MARGIN = 0.2  # overlap on each side, as a share of the core: about five half widths
SEAM_SEARCH = 0.3  # the share of a core or margin that may be given up to cut in a valley
GROWTH = 1.1  # the ratio between the lengths that are tried for a core
BAND_SPACING = 2**0.25  # the ratio between the frequencies at which signal is looked for
BAND_WIDTH = 0.35  # the sd of each band in log frequency
DETECTION = 4.5  # noise sd; a false alarm only makes a window shorter than it need be
SHAPE_ERROR = 0.02  # of the signal: finer detail is the line's shape, not other lines
USEFUL_SHARE = 0.9  # of the last band in which a line stands out; its upper terms are mostly noise
MAX_BANDWIDTH = 0.6  # of the Nyquist frequency: the likelihood needs terms beyond the cutoff
DYNAMIC_RANGE = 1e4  # noise is taken as at least the tallest line over this, as shapes are inexact


class Window(NamedTuple):
    """A stretch of points that is analysed as a spectrum of its own.

    Attributes:
        span: Its points.
        core: Those that it reports on. The cores of all windows tile the spectrum.
        signal_terms: How many terms of its cosine transform stand above the noise.
    """

    span: slice
    core: slice
    signal_terms: int


def plan_windows(y: np.ndarray, noise_sd: np.ndarray) -> list[Window]:
    """Cover the spectrum from left to right, with each window as long as its lines allow."""
    bandwidth = local_bandwidth(y, noise_sd)
    windows: list[Window] = []
    start = 0
    while start < len(y):
        stop = start + _longest_core(bandwidth, start)
        margin = round(MARGIN * (stop - start))
        if stop < len(y):
            stop = _valley(y, stop - round(SEAM_SEARCH * (stop - start)), stop)
        slack = round(SEAM_SEARCH * margin)
        first = _valley(y, start - margin, start - margin + slack) if start > margin else 0
        end = stop + margin
        end = _valley(y, end - slack, end) if end < len(y) else len(y)
        terms = _signal_terms(bandwidth[first:end])
        windows.append(Window(slice(first, end), slice(start, stop), min(terms, MAX_SIGNAL_TERMS)))
        start = stop
    return windows


def whole_spectrum(y: np.ndarray, noise_sd: np.ndarray) -> Window:
    """The one window of a spectrum that is not to be cut."""
    return Window(slice(0, len(y)), slice(0, len(y)), _signal_terms(local_bandwidth(y, noise_sd)))


def local_bandwidth(y: np.ndarray, noise_sd: np.ndarray) -> np.ndarray:
    """The highest frequency at which each point stands out, over the Nyquist frequency."""
    size = next_fast_len(len(y), real=True)
    terms = dct(np.pad(y, (0, size - len(y)), mode="symmetric"))
    log_frequency = np.log(np.maximum(np.arange(size), 0.5) / size)
    noise_sd = np.maximum(noise_sd, np.abs(y).max() / DYNAMIC_RANGE)
    bandwidth = np.zeros(len(y))
    frequency = MAX_BANDWIDTH / USEFUL_SHARE
    while frequency * len(y) > MIN_SIGNAL_TERMS / USEFUL_SHARE:
        band = np.exp(-0.5 * ((log_frequency - np.log(frequency)) / BAND_WIDTH) ** 2)
        threshold = np.hypot(DETECTION * noise_sd * np.sqrt(np.mean(band**2)), SHAPE_ERROR * y)
        detected = idct(terms * band)[: len(y)] > threshold
        bandwidth = np.maximum(bandwidth, USEFUL_SHARE * frequency * detected)
        frequency /= BAND_SPACING
    return bandwidth


def _signal_terms(bandwidth: np.ndarray) -> int:
    terms = max(len(bandwidth) * bandwidth.max(), MIN_SIGNAL_TERMS)
    return round(min(terms, MAX_BANDWIDTH * len(bandwidth)))


def _longest_core(bandwidth: np.ndarray, start: int) -> int:
    length = int(MAX_SIGNAL_TERMS / MAX_BANDWIDTH / (1 + 2 * MARGIN))
    while start + length < len(bandwidth):
        longer = min(round(GROWTH * length), len(bandwidth) - start)
        margin = round(MARGIN * longer)
        span = bandwidth[max(start - margin, 0) : start + longer + margin]
        if _signal_terms(span) > MAX_SIGNAL_TERMS:
            break
        length = longer
    return min(length, len(bandwidth) - start)


def _valley(y: np.ndarray, low: int, high: int) -> int:
    """Where the smoothed spectrum is lowest from `low` to `high`: the safest place to cut."""
    stretch = y[low : high + 1]
    return low + int(uniform_filter1d(stretch, 1 + len(stretch) // 4).argmin())
