#!/usr/bin/env python3
"""Find the faults that anyone would see in a figure. It needs no truth, so any spectrum will do.

A *plain maximum* of the data, after a three-point median, has a prominence of 20 noise sds and 3%
of the data's range. At half its prominence it is 2.5 points to a sixth of the axis wide.

lost:    no listed peak lies within half that width of it.
shrunk:  the listed peaks, summed, are at its top under 60% of its prominence.
sunk:    the baseline falls below the lowest data by over 15% of their range.

A fault is `warned` if a warning names a range that holds it. A wide cosmic ray, or a dip, can raise
a false alarm: look at the figure.
"""

from __future__ import annotations

import argparse
import time
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import ndimage, signal

import jaxlinenarrow

LIBRARY = Path(__file__).resolve().parents[3] / "shared" / "spectra" / "library"


class Fault(NamedTuple):
    kind: str
    place: float
    warned: bool


def plain_maxima(x: np.ndarray, y: np.ndarray) -> pd.DataFrame:
    bends = np.pad(np.abs(y[:-6] - 2 * y[3:-3] + y[6:]), 3, mode="edge")
    sd = 1.4826 * ndimage.median_filter(bends, 201, mode="mirror") / np.sqrt(6)
    least = np.maximum(20 * sd, 0.03 * np.ptp(y))
    at, found = signal.find_peaks(y, prominence=least, width=(2.5, len(x) / 6))
    left, right = (
        np.interp(found[side], np.arange(len(x)), x) for side in ("left_ips", "right_ips")
    )
    tops = pd.DataFrame({"at": at, "prominence": found["prominences"], "width": right - left})
    return tops[np.abs(x[at]) > tops.width]  # one at zero may be the laser


def faults(result: jaxlinenarrow.Result) -> Iterator[Fault]:
    """Judge a result against the values as they were given, those left out as spikes included."""
    curves = result.curves
    x, baseline = curves["x"].values, curves["baseline"].values
    y, listed = (
        ndimage.median_filter(curves["observed"].values, 3),
        curves["fitted"].values - baseline,
    )
    ranges = [each for ends in getattr(result.diagnostics, "places", {}).values() for each in ends]

    def fault(kind: str, place: float, reach: float = 0.0) -> Fault:
        is_warned = any(low - reach <= place <= high + reach for low, high in ranges)
        return Fault(kind, float(f"{place:.5g}"), is_warned)

    for top in plain_maxima(x, y).itertuples():
        if not ((result.peaks.location - x[top.at]).abs() <= top.width / 2).any():
            yield fault("lost", x[top.at], top.width / 2)
        elif listed[max(top.at - 1, 0) : top.at + 2].max() < 0.6 * top.prominence:
            yield fault("shrunk", x[top.at], top.width / 2)
    if np.nanmin(baseline) < y.min() - 0.15 * np.ptp(y):
        yield fault("sunk", x[np.nanargmin(baseline)])


def score(paths: list[Path], **options: object) -> dict[str, float]:
    """Print each fault. Return the shares of spectra with any, with an unwarned one, and times."""
    rows = []
    for path in paths:
        spectrum, start = jaxlinenarrow.read(path), time.process_time()
        result = jaxlinenarrow.fit(spectrum, **options)
        seconds, found = time.process_time() - start, list(faults(result))
        rows.append(
            (
                bool(found),
                any(not f.warned for f in found),
                bool(result.diagnostics.warnings),
                seconds,
            )
        )
        if found:
            print(
                path.name,
                *(f"{f.kind} {f.place:g}{' (warned)' * f.warned};" for f in found),
                flush=True,
            )
    table = pd.DataFrame(rows, columns=["faulty", "silent", "any_warning", "seconds"])
    times = {"median_s": table.seconds.median(), "slowest_s": table.seconds.max()}
    return {"spectra": len(table), **table.mean().drop("seconds").round(3), **times}


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("files", nargs="*", type=Path, help="the library, unless given")
    parser.add_argument("--every", type=int, default=1, help="take every nth file")
    parser.add_argument("--start", type=int, default=0)
    parser.add_argument("--preset", default="default")
    args = parser.parse_args()
    files = args.files or sorted(LIBRARY.glob("*.txt"))
    print(score(files[args.start :: args.every], preset=args.preset))
