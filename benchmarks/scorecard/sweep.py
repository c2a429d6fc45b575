#!/usr/bin/env python3
"""How often is an ordinary spectrum plainly wrong? Every trait is drawn at random.

Lines that lie within 2.5 FWHM of each other form a *group*. Only gross faults count:

false:    a sure peak (0.95) lies in no group, or a group has more sure peaks than lines.
lost:     a plain maximum of the true signal, of 12 noise sds and a tenth of its height, has no
          listed peak.
size:     a strong group's area is off by over 10%, and by over 1.5 times what the intervals allow.
misfit:   the drawn fit is off the true curve by over 5 noise sds and 3% of the tallest line.
deleted:  a point of a line was left out, though nothing had spoilt it.
crash:    the fit raised an error.

A spectrum is *silently* wrong if it has a fault and no warning. A deletion or a crash always
counts.
"""

from __future__ import annotations

import argparse
import time
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import interpolate, ndimage, signal, special

import jaxlinenarrow

Rng = np.random.Generator
FAULTS = "false", "lost", "size", "misfit", "deleted", "crash"
PROCESSINGS = "mean", "savgol", "gauss", "linear", "cubic", "sinc", "rounded"


class Case(NamedTuple):
    """`lines` is (count, points), and `truth` their sum on the baseline. Both are as processed."""

    x: np.ndarray
    y: np.ndarray
    lines: np.ndarray
    truth: np.ndarray
    sd: np.ndarray
    is_ray: np.ndarray
    traits: dict


def between(rng: Rng, low: float, high: float, size: int | None = None) -> np.ndarray:
    return np.exp(rng.uniform(np.log(low), np.log(high), size))


def unit_lines(rng: Rng, x: np.ndarray, count: int, fwhm: float) -> np.ndarray:
    """Voigt lines that may tail, about half of them beside the one before."""
    widths = np.maximum(fwhm * np.exp(rng.choice([0, 0.4]) * rng.normal(size=count)), 2.2)
    share, tail = rng.choice([0, rng.uniform(), 1]), rng.choice([0, 0, 0, rng.uniform(0.1, 0.5)])
    lines, places = [], []
    for i, width in enumerate(widths):
        margin = min(1.5 * width, 0.45 * len(x))
        place = rng.uniform(margin, len(x) - margin)
        if i and rng.random() < 0.5:
            place = places[-1] + rng.uniform(0.6, 2) * (width + widths[i - 1]) / 2
        if place > len(x) - margin or any(abs(place - other) < 0.5 * width for other in places):
            continue
        gauss = np.sqrt(max((1 - 0.5346 * share) ** 2 - 0.2166 * share**2, 0) / np.log(4))
        line = special.voigt_profile(2 * (x - place) / width, gauss, share)
        kept = np.exp(-1 / (tail * width)) if tail else 0.0
        line = signal.lfilter([1 - kept], [1, -kept], line - line[0]) + line[0]
        lines.append(line / line.max())
        places.append(place)
    return np.reshape(lines, (-1, len(x)))


def processing(rng: Rng, kind: str, x: np.ndarray, fwhm: float) -> tuple[np.ndarray, Callable]:
    """The new axis, and what an instrument's software does to the values along the last axis."""
    window = 2 * int(rng.uniform(2, np.clip(fwhm / 2, 2, 12))) + 1
    fine = np.arange(0, x[-1], 1 / rng.uniform(1.5, np.clip(3000 / len(x), 2, 8)))
    if kind == "mean":
        return x, lambda y: ndimage.uniform_filter1d(y, window, mode="mirror")
    if kind == "savgol":
        return x, lambda y: signal.savgol_filter(y, window, 2)
    if kind == "gauss":
        return x, lambda y: ndimage.gaussian_filter1d(y, window / 5, mode="mirror")
    if kind in ("linear", "cubic", "sinc"):  # a spline of high order is nearly zero-filling
        order = {"linear": 1, "cubic": 3, "sinc": 7}[kind]
        fine = fine[(fine > 5) & (fine < x[-1] - 5)]
        return fine, lambda y: interpolate.make_interp_spline(x, y, order, axis=-1)(fine)
    return x, lambda y: y


def draw(seed: int, index: int) -> Case:
    rng = np.random.default_rng([seed, index])
    x, count = (
        np.arange(float(int(between(rng, 120, 1200)))),
        rng.choice([0, 1, 1, 2, 2, 3, 4, 6, 9]),
    )
    fwhm = between(rng, 2.4, len(x) / (2 + 3 * count if count != 1 else 2.5))
    lines, top = unit_lines(rng, x, count, fwhm), between(rng, 10, 3000)
    heights = (
        rng.uniform(0.96, 1, len(lines))
        if rng.random() < 0.3
        else between(rng, 0.04, 1, len(lines))
    )
    lines = lines * (top * heights / heights.max(initial=0))[:, None]
    t = (x / x[-1])[:: rng.choice([-1, 1])]
    form = [0 * t, t, np.exp(-t / rng.uniform(0.4, 2)), 1 - 0.3 * (2 * t - rng.uniform(0, 2)) ** 2][
        rng.integers(4)
    ]
    ground = top * between(rng, 0.05, 3) * (form - form.min()) + rng.choice([0, top])

    truth, noise = (
        lines.sum(axis=0) + ground,
        rng.choice(["white", "shot", "none"], p=[0.5, 0.45, 0.05]),
    )
    sd = (
        np.sqrt(0.1 + 0.9 * truth / max(truth.max(), 1))
        if noise == "shot"
        else np.full(len(x), float(noise == "white"))
    )
    kind = rng.choice(PROCESSINGS) if rng.random() < 0.5 and noise != "none" else "raw"
    kind = "raw" if kind in PROCESSINGS[:3] and fwhm < 5 else kind
    y, is_ray = truth + sd * rng.normal(size=len(x)), np.zeros(len(x), bool)
    if kind == "raw" and fwhm > 5 and rng.random() < 0.3:
        is_ray[rng.integers(len(x), size=rng.integers(1, 4))] = True
        y = y + is_ray * between(rng, 30, 30 + top)
    new_x, process = processing(rng, kind, x, fwhm)
    y = np.rint(y) if kind == "rounded" else process(y)
    lines = process(lines) if len(lines) else np.zeros((0, len(new_x)))
    traits = {
        "points": len(new_x),
        "lines": len(lines),
        "fwhm": round(fwhm, 1),
        "top": round(top),
        "noise": noise,
        "kind": kind,
    }
    sd = np.maximum(np.interp(new_x, x, sd), top / 3000)
    return Case(new_x, y, lines, process(truth), sd, np.interp(new_x, x, is_ray) > 0, traits)


def groups(case: Case) -> Iterator[tuple[float, float, np.ndarray]]:
    """Each group's range, and which lines it holds."""
    tops = case.x[case.lines.argmax(axis=1)]
    reach = 1.25 * np.array([np.ptp(case.x[line >= line.max() / 2]) + 1 for line in case.lines])
    labels, count = ndimage.label((np.abs(case.x - tops[:, None]) <= reach[:, None]).any(axis=0))
    for label in range(1, count + 1):
        low, high = case.x[labels == label][[0, -1]]
        yield low, high, (low <= tops) & (tops <= high)


def faults(case: Case, result: jaxlinenarrow.Result) -> Iterator[str]:
    peaks, curves, whole = result.peaks, result.curves, case.lines.sum(axis=0)
    is_sure, is_placed = (peaks.probability >= 0.95).to_numpy(), np.zeros(len(peaks), bool)
    for low, high, own in groups(case):
        here = peaks.location.between(low, high).to_numpy()
        is_placed |= here
        if (is_sure & here).sum() > own.sum():
            yield "false"
        # A Lorentzian's wings go on beyond the range, and count in its area.
        lines, tops = case.lines[own], case.x[case.lines[own].argmax(axis=1)]
        wings = lines[:, 0] * (tops - case.x[0]) + lines[:, -1] * (case.x[-1] - tops)
        least = np.trapezoid(lines.sum(axis=0), case.x)
        area, most = peaks.area[here].sum(), least + wings.sum()
        allowed = (
            1.5 * np.maximum(peaks.area_high - peaks.area, peaks.area - peaks.area_low)[here].sum()
        )
        if (
            here.any()
            and lines.max(axis=1).min() > 30
            and max(least - area, area - most) > max(allowed, least / 10)
        ):
            yield "size"
    if (is_sure & ~is_placed).any():
        yield "false"
    at, found = signal.find_peaks(whole, prominence=np.maximum(12 * case.sd, whole / 10), width=0)
    for top, width in zip(case.x[at], found["widths"] * np.diff(case.x).mean(), strict=True):
        if not ((peaks.location - top).abs() <= max(width / 2, 1)).any():
            yield "lost"
    if (
        np.abs(curves["fitted"].values - case.truth) > np.maximum(5 * case.sd, 0.03 * whole.max())
    ).any():
        yield "misfit"
    if (
        ~curves["used"].values
        & ~ndimage.binary_dilation(case.is_ray, iterations=2)
        & (whole > 10 * case.sd)
    ).any():
        yield "deleted"


def score(seed: int, indices: range, **options: object) -> dict[str, float]:
    """Print each spectrum that has a fault. Return the shares: with each, silent, and warned."""
    rows = []
    for index in indices:
        case, start = draw(seed, index), time.process_time()
        try:
            result = jaxlinenarrow.fit(case.x, case.y, **options)
            found, is_warned = set(faults(case, result)), bool(result.diagnostics.warnings)
        except Exception as error:
            print(index, repr(error)[:200])
            found, is_warned = {"crash"}, False
        is_silent = bool(found and not is_warned) or "deleted" in found
        if found:
            print(
                index,
                *sorted(found),
                "(warned)" * is_warned,
                *(f"{k}={v}" for k, v in case.traits.items()),
                flush=True,
            )
        row = {kind: kind in found for kind in FAULTS} | {
            "wrong": bool(found),
            "silent": is_silent,
            "warned": is_warned,
        }
        rows.append(row | {"seconds": time.process_time() - start})
    return pd.DataFrame(rows).mean().round(3).to_dict()


if __name__ == "__main__":
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--count", type=int, default=300)
    parser.add_argument("--start", type=int, default=0, help="with --count 1, one spectrum again")
    parser.add_argument("--preset", default="default")
    args = parser.parse_args()
    print(score(args.seed, range(args.start, args.start + args.count), preset=args.preset))
