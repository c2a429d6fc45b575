"""Small inputs that mislead a fit. Each function returns (x, y, truth, options)."""

import numpy as np
from scipy.special import voigt_profile

from .troubles import gauss, lorentz, noise, total


def _too_bright():
    x = np.linspace(300, 1200, 900)
    y, truth = total(
        [lorentz(x, 520, 160000, 14), lorentz(x, 800, 9000, 16), lorentz(x, 960, 4000, 25)]
    )
    return x, y + 2000, truth


def clipped_then_flat_fielded(seed):
    """A clipped line, divided by a 1% flat field."""
    rng = np.random.default_rng(seed)
    x, y, truth = _too_bright()
    flat = 1 + 0.01 * rng.normal(size=len(x))
    return x, np.minimum(rng.poisson(y * flat), 65535) / flat, truth, {}


def absorbance_ceiling(seed):
    """A band that stray light caps at absorbance 3."""
    x = np.arange(300, 700, 1.0)
    a, truth = total([gauss(x, 420, 6, 30), gauss(x, 550, 0.6, 35)])
    return x, -np.log10(10 ** -(a + 0.05) + 1e-3 + noise(seed, x, 1.5e-4)), truth, {}


def log_axis(seed):
    """Four peaks over seven decades, Gaussian in log10(x)."""
    x = np.logspace(-6, 1, 211)
    y, truth = total(
        [gauss(np.log10(x), c, h, 0.6) for c, h in [(-4.8, 0.3), (-3, 1), (-1.6, 0.6), (-0.2, 2)]]
    )
    truth = [
        dict(t, location=10 ** t["location"], area=np.nan, fwhm=1.494 * 10 ** t["location"])
        for t in truth
    ]
    return x, y + noise(seed, x, 0.01), truth, {}


def names_with_the_same_bounds(seed):
    """Two names that could change places."""
    x = np.linspace(1250, 1550, 400)
    y, truth = total([gauss(x, 1345, 300, 14), gauss(x, 1461, 700, 15)])
    model = {
        "peaks": {"a": {"location": [1300, 1500]}, "b": {"location": [1300, 1500]}},
        "derived": {"gap": "b.location - a.location"},
    }
    return x, np.random.default_rng(seed).poisson(y + 40).astype(float), truth, {"model": model}


def dead_point_on_a_narrow_line(seed):
    """One zero on a line of 1,200 counts, 3 points wide."""
    x = np.linspace(194.85, 195.38, 25)
    y, truth = total([gauss(x, 195.12, 1200, 0.07)])
    y = np.random.default_rng(seed).poisson(y + 40).astype(float)
    y[12] = 0
    return x, y, truth, {}


def named_peak_too_narrow(seed):
    """The name cannot be the line at 130."""
    x = np.linspace(0, 200, 400)
    y, truth = total([lorentz(x, 70, 100, 6), lorentz(x, 130, 50, 8)])
    return (
        x,
        y + noise(seed, x, 1),
        truth,
        {"model": {"peaks": {"trace": {"location": 131.0, "fwhm": 2.0}}}},
    )


def tie_that_cannot_hold(seed):
    """The tie asks for a negative height."""
    x = np.linspace(0, 200, 400)
    y, truth = total([lorentz(x, 70, 100, 6)])
    peaks = {"a": {"location": [60, 80]}, "b": {"location": [120, 140], "height": "95 - a.height"}}
    return x, y + noise(seed, x, 1), truth, {"model": {"peaks": peaks}}


def scan_windows(seed):
    """Three windows of a scan, with NaN between them."""
    x = np.arange(600.0)
    y, truth = total([gauss(x, 100, 200, 8), gauss(x, 300, 100, 8), gauss(x, 500, 150, 8)])
    return x, np.where(np.abs(x % 200 - 100) < 22, y + 20 + noise(seed, x, 1), np.nan), truth, {}


def tied_doublets_on_a_step(seed):
    """Two tied doublets whose inner lines coincide, on a Shirley step."""
    x = np.arange(128, 140, 0.05)
    places = [(132.9, 3000), (133.77, 1500), (133.8, 3000), (134.67, 1500)]
    y = sum(area * voigt_profile(x - place, 0.33, 0.08) for place, area in places)
    peaks = {"a": {"location": [132.4, 133.4]}, "b": {"location": [133.4, 134.4]}}
    for n in "ab":
        peaks[n + "2"] = {
            "location": f"{n}.location + 0.87",
            "area": f"{n}.area / 2",
            "fwhm": f"{n}.fwhm",
        }
    model = {
        "baseline": "shirley",
        "other_peaks": False,
        "peaks": peaks,
        "derived": {"share": "a.area / (a.area + b.area)"},
    }
    counts = np.random.default_rng(seed).poisson(y + 1500 + 600 * np.cumsum(y) / y.sum())
    return (
        x,
        counts,
        [{"location": place, "area": area, "fwhm": 0.87} for place, area in places],
        {"model": model},
    )
