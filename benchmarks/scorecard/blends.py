#!/usr/bin/env python3
"""Score peak finders on lines that overlap too much to show a top each.

Every line is exactly a Voigt, and a lone lopsided line is there as a control. A reported peak is
correct as in `score.py`. `oracle` is least squares started at the truth, which keeps a line only
if the BIC does: it shows what the data hold. `true_count` is the probability given to the true
number of lines, or to the oracle's; `ruled_out` is the share of spectra where that is under 0.05.
The peer `phspectra` fits Gaussians only, and must be installed from PyPI.
"""

from __future__ import annotations

import argparse
import json
import time
import zlib

import numpy as np
from scipy import optimize, special, stats
from score import match
from wild import OFFSETS, Line, Rng, WildCase, between, case, spaced, voigt


def cluster(rng: Rng, lines: list[Line], gaps: tuple[float, float], points: int) -> np.ndarray:
    """Places around the middle, neighbours so many times their mean FWHM apart."""
    widths = np.array([line.fwhm for line in lines])
    places = np.r_[
        0, np.cumsum(rng.uniform(*gaps, len(lines) - 1) * (widths[1:] + widths[:-1]) / 2)
    ]
    return places - places.mean() + points * rng.uniform(0.45, 0.55)


def white(rng: Rng):
    return lambda y: rng.normal(y + np.linspace(*rng.uniform(0, 30, 2), len(y)))


def pair(rng: Rng) -> WildCase:
    """Two lines of one width and shape, alone in the spectrum."""
    lines = [voigt(rng.uniform(15, 30), rng.choice([0.0, 0.5, 1.0]))] * 2
    heights = between(rng, 80, 600) * rng.permutation([1, rng.uniform(0.3, 1)])
    return case(lines, cluster(rng, lines, (0.5, 0.95), 400), heights, 400, white(rng))


def unlike(rng: Rng) -> WildCase:
    """Two or three Gaussians of unlike widths, as in luminescence or a radio line."""
    lines = [voigt(width, 0.0) for width in rng.uniform(12, 28, rng.integers(2, 4))]
    heights = between(rng, 40, 200) * rng.uniform(0.3, 1, len(lines))
    return case(lines, cluster(rng, lines, (0.7, 1.2), 400), heights, 400, white(rng))


def gaussians(rng: Rng) -> WildCase:
    """Three to eight Gaussians of unlike widths, some apart and some blended, from 5 sds tall."""
    lines = [voigt(width, 0.0) for width in rng.uniform(6, 20, rng.integers(3, 9))]
    heights = between(rng, 5, 60, len(lines))
    return case(lines, cluster(rng, lines, (0.8, 3.5), 800), heights, 800, white(rng))


def envelope(rng: Rng) -> WildCase:
    """Four to six like lines under one outline, as in amide I or a carbon 1s region."""
    lines = [voigt(rng.uniform(18, 28), rng.uniform(0.2, 1))] * rng.integers(4, 7)
    heights = between(rng, 300, 2000) * rng.uniform(0.25, 1, len(lines))
    return case(lines, cluster(rng, lines, (0.6, 1.0), 500), heights, 500, white(rng))


def witnessed(rng: Rng) -> WildCase:
    """A close triplet, and two lone lines that show what one line looks like."""
    lines = [voigt(rng.uniform(10, 16), rng.uniform(0.2, 1))] * 5
    places = np.r_[
        cluster(rng, lines[:3], (0.4, 0.8), 600), rng.uniform(60, 150), rng.uniform(450, 540)
    ]
    return case(lines, places, between(rng, 300, 2000) * rng.uniform(0.3, 1, 5), 600, white(rng))


def lopsided(rng: Rng) -> WildCase:
    """The control: one or two single lines that tail, or are wider on one side."""
    side = rng.choice([-1, 1]) * OFFSETS
    tailing = stats.exponnorm.pdf(side, rng.uniform(0.5, 2.5), 0, rng.uniform(4, 8))
    split = 1 / (1 + (side / np.where(side > 0, rng.uniform(1.2, 1.8) * 8, 8)) ** 2)
    lines = [Line.of([tailing, split][rng.integers(2)])] * rng.integers(1, 3)
    heights = between(rng, 80, 2000, len(lines))
    return case(lines, spaced(rng, lines, 400, 6, 0.25), heights, 400, white(rng))


SUITES = {
    suite.__name__: suite for suite in (pair, unlike, gaussians, envelope, witnessed, lopsided)
}


def draw(suite: str, count: int, seed: int) -> list[WildCase]:
    rng = np.random.default_rng([seed, zlib.crc32(suite.encode())])
    return [SUITES[suite](child) for child in rng.spawn(count)]


def oracle(one: WildCase, one_width: bool) -> np.ndarray:
    """The places that survive, when lines are dropped from the truth while the BIC falls."""

    def solved(places: np.ndarray, hwhm: np.ndarray) -> tuple[float, np.ndarray, np.ndarray]:
        def residual(p: np.ndarray) -> np.ndarray:
            width, share = (
                np.exp(p[len(places) + 1 :].clip(0, 5)),
                p[len(places)].clip(0.001, 0.999),
            )
            offsets = one.x[:, None] - p[: len(places)]
            lines = special.voigt_profile(offsets, width * (1 - share), width * share)
            terms = np.c_[lines, np.vander(one.x, 2)]
            return terms @ np.linalg.lstsq(terms, one.y)[0] - one.y

        start = np.r_[places, 0.5, np.log(hwhm[:1] if one_width else hwhm)]
        best = optimize.least_squares(residual, start, max_nfev=40)
        bic = 2 * best.cost + (len(start) + len(places)) * np.log(len(one.x))
        return bic, best.x[: len(places)], hwhm

    best = solved(one.locations, one.hwhm)
    while len(best[1]) > 1:
        fewer = (solved(np.delete(best[1], i), np.delete(best[2], i)) for i in range(len(best[1])))
        if (trial := min(fewer, key=lambda each: each[0]))[0] > best[0]:
            break
        best = trial
    return best[1]


def phspectra_places(one: WildCase) -> np.ndarray:
    """With its defaults. It has no baseline, so a line through both ends is taken off first."""
    from phspectra import fit_gaussians

    ends = np.abs(one.x - one.x.mean()) > 0.42 * np.ptp(one.x)
    level = one.y - np.polynomial.Polynomial.fit(one.x[ends], one.y[ends], 1)(one.x)
    return np.interp([each.mean for each in fit_gaussians(level)], np.arange(len(one.x)), one.x)


def score(method: str, suite: str, cases: list[WildCase], **options: object) -> dict[str, float]:
    import jaxlinenarrow

    one_width = suite not in ("unlike", "gaussians")
    rows, start = [], time.process_time()
    for one in cases:
        chance = np.nan
        if method == "phspectra":
            places = phspectra_places(one)
        else:
            places = held = one.locations if suite == "lopsided" else oracle(one, one_width)
        if method in ("fit", "narrow"):
            result = getattr(jaxlinenarrow, method)(one.x, one.y, **options)
            places = result.peaks.location.to_numpy()
            chance = max(result.n_peaks.get(len(each), 0) for each in (held, one.locations))
        rows.append((len(match(one, places[:, None])[0]), len(places) + len(one.locations), chance))
    correct, both, chance = np.array(rows).T
    return {
        "f1": 2 * correct.sum() / both.sum(),
        "true_count": chance.mean(),
        "ruled_out": np.mean(chance < 0.05),
        "seconds": (time.process_time() - start) / len(cases),
    }


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "--methods", nargs="+", choices=("fit", "narrow", "oracle", "phspectra"), default=["fit"]
    )
    parser.add_argument("--suites", nargs="+", choices=SUITES, default=list(SUITES))
    parser.add_argument("--count", type=int, default=20, help="spectra per suite")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--options", type=json.loads, default={}, help="of the method, as JSON")
    args = parser.parse_args()
    for name in args.suites:
        for method in args.methods:
            figures = score(method, name, draw(name, args.count, args.seed), **args.options)
            row = "  ".join(f"{key} {value:6.3f}" for key, value in figures.items())
            print(f"{name:11}{method:10}{row}", flush=True)
