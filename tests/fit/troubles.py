"""Small spectra, each with one trouble. Each function returns (x, y, truth, options)."""

import numpy as np
from scipy.special import voigt_profile
from scipy.stats import exponnorm


def _row(f, centre, span, area):
    t = np.linspace(centre - span, centre + span, 40001)
    v = f(t)
    half = t[v >= v.max() / 2]
    return {
        "location": float(t[v.argmax()]),
        "height": float(v.max()),
        "area": float(area),
        "fwhm": float(half[-1] - half[0]),
    }


def lorentz(x, c, h, w):
    return h / (1 + (2 * (x - c) / w) ** 2), {
        "location": c,
        "height": h,
        "area": np.pi * h * w / 2,
        "fwhm": w,
    }


def gauss(x, c, h, w):
    return h * np.exp(-4 * np.log(2) * ((x - c) / w) ** 2), {
        "location": c,
        "height": h,
        "area": 1.064467 * h * w,
        "fwhm": w,
    }


def voigt(x, c, area, wg, wl):
    def f(t):
        return area * voigt_profile(t - c, wg / 2.35482, wl / 2)

    return f(x), _row(f, c, 3 * (wg + wl), area)


def emg(x, c, area, sigma, tau):
    def f(t):
        return area * exponnorm.pdf(t, tau / sigma, c, sigma)

    return f(x), _row(f, c, 8 * (sigma + tau), area)


def fano(x, c, h, w, q):
    """Breit-Wigner-Fano less its constant continuum; its area is undefined."""

    def f(t):
        return h * ((1 + 2 * (t - c) / w / q) ** 2 / (1 + (2 * (t - c) / w) ** 2) - 1 / q**2)

    return f(x), _row(f, c, 5 * w, np.nan)


def total(lines):
    return sum(v for v, _ in lines), sorted((t for _, t in lines), key=lambda t: t["location"])


def noise(seed, x, sd):
    return np.random.default_rng(seed).normal(0, 1, len(x)) * sd


def _plain(x, seed):
    y, truth = total(
        [lorentz(x, *p) for p in [(420, 300, 12), (640, 120, 18), (665, 200, 14), (1010, 500, 9)]]
    )
    return y + 200 + 0.05 * x + noise(seed, x, 4), truth


def crowded_55_peaks(seed=9):
    """55 resolved Gaussians, 20 to 140 noise SDs tall, 7 points wide, in 1,000 points."""
    rng = np.random.default_rng(seed)
    x = np.linspace(0, 30, 1000)
    c = np.linspace(1.5, 28.5, 55) + rng.uniform(-0.12, 0.12, 55)
    y, truth = total([gauss(x, ci, rng.uniform(15, 100), 0.22) for ci in c])
    return x, y + 5 + noise(seed, x, 0.7), truth, {}


def crowded_20_peaks_in_73_points(seed=8):
    """Twenty sharp peaks, almost touching."""
    rng = np.random.default_rng(seed)
    x = np.arange(73.0)
    c = np.linspace(4, 68, 20) + rng.uniform(-0.4, 0.4, 20)
    y, truth = total([gauss(x, ci, rng.uniform(30, 100), 1.8) for ci in c])
    return x, y + noise(seed, x, 1), truth, {}


def tall_gaussian_among_lorentzians(seed=4, sharp=gauss, h=20000, w=10):
    """A tall Gaussian line (5 points wide) far from two broad Lorentzian bands."""
    x = np.arange(1000, 1800, 2.0)
    lines = [lorentz(x, 1150, 300, 40), lorentz(x, 1580, 800, 60)]
    if sharp:
        lines.append(sharp(x, 1332.3, h, w))
    y, truth = total(lines)
    return x, np.random.default_rng(seed).poisson(y + 500).astype(float), truth, {}


def weak_band_takes_neighbours_width(seed=3, h=30):
    """A weak stated D band (FWHM 30, 2 noise SDs tall) 233 cm-1 from G (FWHM 18)."""
    x = np.linspace(1250, 1700, 300)
    y, truth = total([lorentz(x, 1350, h, 30), lorentz(x, 1583, 1000, 18)])
    return (
        x,
        np.random.default_rng(seed).poisson(y + 200).astype(float),
        truth,
        {"known_peaks": [1350, 1583]},
    )


def sparse_counts(seed=31, back=0.1):
    """Three peaks of 3-15 counts on 0.1 count a channel."""
    x = np.linspace(0, 100, 600)
    y, truth = total([gauss(x, 25, 8, 3), gauss(x, 50, 3, 3), gauss(x, 75, 15, 3)])
    return x, np.random.default_rng(seed).poisson(y + back).astype(float), truth, {}


def negative_system_peak(seed=10):
    """One negative peak before three analytes."""
    x = np.linspace(0, 20, 800)
    y, truth = total([gauss(x, 6, 50, 0.4), gauss(x, 10, 20, 0.45), gauss(x, 15, 8, 0.5)])
    return x, y - gauss(x, 4.6, 30, 0.4)[0] + noise(seed, x, 0.1), truth, {}


def both_signs(seed=52):
    """Two lines up and two down."""
    x = np.linspace(0, 100, 700)
    y, truth = total([lorentz(x, 20, 10, 2), lorentz(x, 60, 7, 2)])
    down, rows = total([lorentz(x, 40, 8, 2), lorentz(x, 80, 5, 2)])
    truth += [{**t, "height": -t["height"], "area": -t["area"]} for t in rows]
    return x, y - down + noise(seed, x, 0.1), truth, {}


def mixed_tailing(seed=11):
    """Four exponentially modified Gaussians, tau/sigma 0.25 to 3."""
    x = np.linspace(0, 15, 900)
    y, truth = total(
        [
            emg(x, c, a, 0.08, t)
            for c, a, t in [(3, 40, 0.02), (6, 60, 0.24), (9, 30, 0.04), (12, 20, 0.16)]
        ]
    )
    return x, y + 2 + 0.4 * x + noise(seed, x, 0.15), truth, {}


def fano_line(seed=43, q=4):
    """One Fano line, q = 4."""
    x = np.linspace(420, 640, 440)
    y, truth = total([fano(x, 519, 3000, 9, q)])
    return x, np.random.default_rng(seed).poisson(y + 800).astype(float), truth, {}


def shirley_step(seed=42):
    """A doublet on a Shirley step."""
    x = np.arange(452, 470, 0.05)
    y, truth = total([voigt(x, 458.6, 12000, 1.0, 0.25), voigt(x, 464.3, 6000, 1.7, 0.6)])
    return (
        x,
        np.random.default_rng(seed).poisson(y + 1500 + 1800 * np.cumsum(y) / y.sum()).astype(float),
        truth,
        {},
    )


def filter_ripple(seed=19):
    """Four lines on fluorescence with 1% ripple."""
    x = np.linspace(200, 2000, 900)
    y, truth = total(
        [
            lorentz(x, *p)
            for p in [(520, 900, 12), (1001, 1500, 10), (1450, 600, 25), (1602, 800, 16)]
        ]
    )
    back = (20000 * np.exp(-(x - 200) / 1500) + 3000) * (1 + 0.01 * np.sin(2 * np.pi * x / 130))
    return x, np.random.default_rng(seed).poisson(y + back).astype(float), truth, {}


def soot(seed=45, known=False):
    """Five-band soot spectrum, nothing stated."""
    x = np.linspace(800, 2000, 700)
    y, truth = total(
        [
            lorentz(x, 1200, 150, 180),
            lorentz(x, 1350, 1000, 150),
            gauss(x, 1510, 250, 160),
            lorentz(x, 1585, 650, 65),
            lorentz(x, 1615, 300, 40),
        ]
    )
    options = {"known_peaks": [1200, 1350, 1500, 1580, 1620]} if known else {}
    return x, np.random.default_rng(seed).poisson(y + 300 + 0.2 * x).astype(float), truth, options


def stated_positions_off_by_4(seed=48, off=4.0):
    """Literature positions on an axis 4 cm-1 (10 points) high."""
    x = np.arange(400, 600, 0.4)
    y, truth = total([lorentz(x, 464 + off, 1000, 8), lorentz(x, 520.7 + off, 600, 5)])
    return (
        x,
        np.random.default_rng(seed).poisson(y + 100).astype(float),
        truth,
        {"known_peaks": [464, 520.7]},
    )


def xrd_kalpha(seed=50):
    """Three reflections, each a K-alpha 1/2 pair."""
    x = np.arange(26, 46, 0.02)
    lines = [voigt(x, c, a, 0.10, 0.05) for c, a in [(28.4, 900), (35.1, 400), (43.3, 600)]]
    y, truth = total(lines)
    for t in truth:
        c2 = 2 * np.degrees(np.arcsin(np.sin(np.radians(t["location"] / 2)) * 1.54443 / 1.54060))
        y = y + voigt(x, c2, t["area"] / 2, 0.10, 0.05)[0]
    return x, np.random.default_rng(seed).poisson(y + 80).astype(float), truth, {}


def hidden_doublet(seed=41):
    """Two S 2p doublets (2:1, 1.18 eV), inner lines 0.08 eV apart, positions stated."""
    x = np.arange(172, 157, -0.05)
    y, truth = total(
        [
            voigt(x, c, a, 0.95, 0.2)
            for c, a in [(162.0, 3000), (163.18, 1500), (163.1, 2000), (164.28, 1000)]
        ]
    )
    return (
        x,
        np.random.default_rng(seed).poisson(y + 2000).astype(float),
        truth,
        {"known_peaks": [t["location"] for t in truth]},
    )


def three_pixel_cosmic_ray(seed=16):
    """Rays of 1, 1, 2 and 3 pixels."""
    x = np.linspace(300, 1200, 700)
    y, truth = _plain(x, seed)
    y[40] += 3000
    y[200:202] += [900, 1500]
    y[95] += 700  # on the 420 line
    y[620:623] += [400, 2000, 600]
    return x, y, truth, {}


def five_pixel_cosmic_ray(seed=16):
    """An oblique ray."""
    x = np.linspace(300, 1200, 700)
    y, truth = _plain(x, seed)
    y[420:425] += [500, 1800, 1100, 450, 150]
    return x, y, truth, {}


def single_line_split(seed=16):
    """One exact Lorentzian, 2,000 counts, Poisson noise."""
    x = np.linspace(480, 560, 200)
    y, truth = total([lorentz(x, 520, 2000, 6)])
    return x, np.random.default_rng(seed).poisson(y + 100).astype(float), truth, {"preset": "fast"}


def narrow_on_broad(seed=74):
    """A sharp line on a broad one with the same centre, as in solid-state NMR."""
    x = np.linspace(-60, 60, 900)
    y, truth = total([lorentz(x, 0, 100, 2), gauss(x, 0.0001, 40, 25)])
    return x, y + noise(seed, x, 0.5), truth, {}


def detector_splice(seed=57):
    """The level jumps where one detector hands over to the next, far from any line."""
    x = np.arange(700, 2100, 2.0)
    y, truth = total([gauss(x, 860, 0.08, 40), gauss(x, 1420, 0.2, 50), gauss(x, 1920, 0.3, 60)])
    return x, y + 0.3 + 0.04 * (x > 1000) - 0.03 * (x > 1800) + noise(seed, x, 0.002), truth, {}


def thresholded(seed=839):
    """The instrument wrote 0 for every value under a threshold."""
    x = np.linspace(400, 410, 1500)
    y, truth = total(
        [gauss(x, 401.2 + 1.003 * k, h, 0.05) for k, h in enumerate([1000, 420, 110, 30])]
    )
    y = y + noise(seed, x, 3)
    return x, np.where(y > 8, y, 0), truth, {}


def dropouts_in_a_line(seed=1070):
    """Three dead points, written as 0, on the tops of two lines."""
    x = np.linspace(0, 100, 600)
    y, truth = total([gauss(x, 30, 500, 3), gauss(x, 60, 300, 3)])
    y = y + 20 + noise(seed, x, 2)
    y[[178, 181, 362]] = 0
    return x, y, truth, {}
