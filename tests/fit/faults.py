"""Small inputs that mislead a fit. Each function returns (x, y, truth, options)."""

import numpy as np
from scipy.ndimage import uniform_filter1d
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


def heating_and_cooling(seed, offset):
    """Two sweeps of one axis, with a peak down in the first and one up in the second."""
    up = np.arange(20, 55, 0.1)
    down = up[::-1] + offset
    x = np.r_[up, down]
    y = np.r_[gauss(up, 38, -15, 2.5)[0] - 10.5, gauss(down, 33, 15, 2.5)[0] - 10]
    return x, y + noise(seed, x, 0.02), [], {"direction": "both"}


def derivative_line(seed):
    """The derivative of a Lorentzian, as EPR records it."""
    x = np.linspace(349, 353, 200)
    y, truth = total([lorentz(x, 351, 1, 0.3)])
    return x, np.gradient(y, x) + noise(seed, x, 0.04), truth, {}


def magnitude_of_a_transform(seed):
    """Two lines in a windowed, zero-filled magnitude spectrum, with side lobes and smooth noise."""
    rng = np.random.default_rng(seed)
    t = np.arange(256)
    signal = np.exp(2j * np.pi * 0.25 * t) + 0.02 * np.exp(2j * np.pi * 0.33 * t)
    signal += 0.01 * (rng.normal(size=256) + 1j * rng.normal(size=256))
    y = np.abs(np.fft.fft(signal * np.hanning(256), 1024)) / 127.5
    truth = [{"location": c, "area": 8.1 * h, "fwhm": 8.0} for c, h in [(256, 1), (337.92, 0.02)]]
    return np.arange(103.0, 461), y[103:461], truth, {}


def raw_periodogram(seed):
    """One Lorentzian times exponential noise."""
    x = np.arange(2, 6, 0.02)
    y, truth = total([lorentz(x, 4, 100, 0.4)])
    return x, (y + 1) * np.random.default_rng(seed).exponential(size=len(x)), truth, {}


def raw_periodogram_one_line_stated(seed):
    """The same, whose high points are no spikes."""
    model = {"peaks": {"mode": {"location": [3.5, 4.5]}}, "shape": "lorentz", "other_peaks": False}
    return *raw_periodogram(seed)[:3], {"model": model}


def noise_in_proportion(seed):
    """Normal noise whose sd is a sixth of the value."""
    x = np.arange(400.0)
    y, truth = total([lorentz(x, 120, 100, 20), gauss(x, 290, 30, 25)])
    return x, (y + 2) * (1 + noise(seed, x, 1 / 6)), truth, {}


def root_n_errors_with_empty_bins(seed):
    """A few counts, whose stated errors are zero where there are none."""
    x = np.arange(300.0)
    y, truth = total([gauss(x, 100, 12, 14), gauss(x, 200, 6, 14)])
    y = np.random.default_rng(seed).poisson(y + 1.5).astype(float)
    return x, y, truth, {"noise_sd": np.sqrt(y)}


def even_doublet(seed):
    """Two equal lines that make a level top."""
    x = np.linspace(100, 700, 300)
    y, truth = total([lorentz(x, 393, 10, 20), lorentz(x, 408, 10, 20)])
    return x, y + noise(seed, x, 0.02), truth, {}


def smoothed_noise(seed):
    """A nine-point mean of white noise."""
    x = np.linspace(100, 1100, 1000)
    return x, 100 + uniform_filter1d(noise(seed, np.zeros(1400), 1), 9)[200:-200], [], {}


def line_fills_the_range(seed):
    """A Gaussian that has fallen only to a sixth at the ends."""
    x = np.linspace(100, 700, 300)
    y, truth = total([gauss(x, 400, 10, 380)])
    return x, y + noise(seed, x, 0.1), truth, {}


def pattern_over_channels(seed):
    """Some channels of the converter are wider, in a pattern that repeats."""
    x = np.arange(700.0)
    y, truth = total([gauss(x, 250, 900, 24), gauss(x, 480, 400, 30)])
    mean = (y + 2100 * np.exp(-x / 480)) * (1 + 0.15 * (x % 8 == 2) - 0.05 * (x % 2))
    return x, np.random.default_rng(seed).poisson(mean).astype(float), truth, {}


def clipped_top_on_a_slope(seed):
    """A clipped top, tilted by a later correction for the response."""
    x = np.linspace(200, 1000, 800)
    y, truth = total([lorentz(x, 460, 150000, 15), lorentz(x, 780, 7000, 18)])
    response = 1 + 0.0011 * (x - 460)
    truth[1]["area"] *= np.interp(780, x, response)
    return x, np.minimum(np.random.default_rng(seed).poisson(y + 1500), 65535) * response, truth, {}
