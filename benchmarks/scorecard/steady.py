#!/usr/bin/env python3
"""Do the peaks of a measured spectrum survive changes that should not matter?

Each spectrum is fitted, changed, and fitted again. A peak of either fit is *sure* at probability
0.95. It *recurs* if the other fit lists a partner, as in `field.py`. Its area *holds* if the
partner's is in its 95% interval; after a crop, which takes information away, if their intervals
overlap.

trim:    three points are dropped from each end.
mirror:  the axis is negated.
slope:   a straight line as tall as the data's range is added.
crop:    the middle 60% of the range is kept, and its middle five sixths are judged.

Saying little would pass, so `sure` counts those peaks and `width` is the median of their area's
interval over their area. `seconds` is the median wall time of the first fits.
"""

from __future__ import annotations

import argparse
import time
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd
from field import SPECTRA, cropped, recurs

import jaxlinenarrow

PROBABILITY_BINS = [0.5, 0.7, 0.9, 0.99, 1]
OTHERS = (
    "known/raman_mos2_1ML.txt",
    "known/raman_ccl4.txt",
    "known/hplc_caffeine_sample1.txt",
    "known/npd_cr2wo6.txt",
    "fields/cars_adenosine_phosphates_imchi3.xy",
    "fields/xps_pt4f.xy",
    "fields/xps_ti2p.xy",
)


def changed(x: np.ndarray, y: np.ndarray) -> Iterator[tuple]:
    """Each change's name, its axis and values, and the range in which peaks are judged."""
    low, left, right, high = x[0] + np.ptp(x) * np.array([0.2, 0.25, 0.75, 0.8])
    kept, whole = (low <= x) & (x <= high), x[0] + np.ptp(x) * np.array([0.05, 0.95])
    yield "trim", x[3:-3], y[3:-3], whole
    yield "mirror", -x, y, whole
    yield "slope", x, y + np.ptp(y) * (x - x[0]) / np.ptp(x), whole
    yield "crop", x[kept], y[kept], (left, right)


def outcomes(path: Path, **options: object) -> Iterator[dict]:
    (x, y), start = cropped(path, -np.inf, np.inf), time.perf_counter()
    first = jaxlinenarrow.fit(x, y, **options).peaks
    seconds = time.perf_counter() - start
    for name, new_x, new_y, judged in changed(x, y):
        second = jaxlinenarrow.fit(new_x, new_y, **options).peaks
        second["location"] *= -1 if name == "mirror" else 1
        for one, other in ((first, second), (second, first)):
            is_judged = one.location.between(*judged)
            for peak, found in zip(
                one[is_judged].itertuples(), recurs(one, other)[is_judged], strict=True
            ):
                holds = np.nan
                if found:
                    twin = other.iloc[np.abs(other.location - peak.location).argmin()]
                    low, high = (
                        (twin.area_low, twin.area_high)
                        if name == "crop"
                        else (twin.area, twin.area)
                    )
                    holds = float(peak.area_low <= high and low <= peak.area_high)
                width = (peak.area_high - peak.area_low) / peak.area
                yield {
                    "file": path.name[:28],
                    "change": name,
                    "probability": peak.probability,
                    "recurs": found,
                    "holds": holds,
                    "width": width,
                    "seconds": seconds,
                }


def score(paths: list[Path], **options: object) -> pd.DataFrame:
    """Print a row for each range of probability and each file, and return one for each change."""
    table = pd.DataFrame(row for path in paths for row in outcomes(path, **options))
    by_probability = table.groupby(pd.cut(table.probability, PROBABILITY_BINS), observed=True)
    reliability = {
        "peaks": ("recurs", "size"),
        "claimed": ("probability", "mean"),
        "recur": ("recurs", "mean"),
    }
    print(by_probability.agg(**reliability).round(3).to_string())
    table = table[table.probability >= 0.95]
    measures = {
        "sure": ("recurs", "size"),
        "recur": ("recurs", "mean"),
        "hold": ("holds", "mean"),
        "width": ("width", "median"),
    }
    by_file = table.groupby("file").agg(**measures, seconds=("seconds", "first"))
    print(by_file.round(3).to_string(), f"median seconds {by_file.seconds.median():.2f}", sep="\n")
    return table.groupby("change").agg(**measures)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "files",
        nargs="*",
        type=Path,
        help="every twelfth of the library and seven more, unless given",
    )
    parser.add_argument("--preset", default="default")
    args = parser.parse_args()
    usual = sorted((SPECTRA / "library").glob("*.txt"))[::12] + [SPECTRA / name for name in OTHERS]
    print(score(args.files or usual, preset=args.preset).round(3))
