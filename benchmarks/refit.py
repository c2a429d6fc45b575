"""Edits to fits of library spectra: their time over the whole fit's, and whether they are obeyed.

    python benchmarks/refit.py --every 10

A sure peak of middling height is removed, and then added again. A peak is added where the fit has
none, and one on the flank of the tallest. A peak is far if it is over five widths from the edit,
by the narrower of the two. The last of these is "as expected" if a new fit with its model gives it.
"""

import argparse
import time
from pathlib import Path

import numpy as np
import pandas as pd

import jaxlinenarrow as jln

LIBRARY = Path(__file__).resolve().parents[2] / "shared" / "spectra" / "library"


def timed(function, *arguments, **options):
    start = time.perf_counter()
    return function(*arguments, **options), time.perf_counter() - start


def far_peaks_hold(before, after, at, fwhm):
    """The share of their values that stay within a tenth of their intervals."""
    far = before[(before["location"] - at).abs() > 5 * np.minimum(before["fwhm"], fwhm)]
    nearest = after.iloc[np.abs(far[["location"]].values - after["location"].values).argmin(axis=1)]
    return np.mean(
        [
            np.abs(nearest[name].values - far[name])
            <= (far[f"{name}_high"] - far[f"{name}_low"]) / 10
            for name in ("location", "height", "area", "fwhm")
        ]
    )


def is_repeated(edited):
    """Whether a new fit with its model lists the same peaks, with areas within 1%."""
    first, second = edited.peaks, jln.fit(edited.spectrum, model=edited.to_model()).peaks
    return len(first) == len(second) and np.allclose(second["area"], first["area"], rtol=0.01)


def edits(result):
    peaks, x = result.peaks, result.curves["x"].to_numpy()[result.curves["used"]]
    sure = peaks[peaks["probability"] >= 0.95].sort_values("height")
    middling, tallest = sure.iloc[len(sure) // 2], sure.iloc[-1]
    room = np.min(np.abs(x[:, None] - peaks["location"].values) / peaks["fwhm"].values, axis=1)
    empty = x[len(x) // 10 : -len(x) // 10][room[len(x) // 10 : -len(x) // 10].argmax()]
    at, fwhm = middling["location"], middling["fwhm"]

    removed, seconds = timed(result.refit, remove=[at])
    low, high = removed.settings["model"]["no_peaks"][0]
    is_gone = not removed.candidates["location"].between(low, high).any()
    yield "remove", seconds, is_gone, far_peaks_hold(peaks, removed.peaks, at, fwhm)
    back, seconds = timed(removed.refit, add=[at])
    own = back.peaks[back.peaks["name"] != ""]
    is_back = (
        own["area_low"].le(middling["area_high"]) & own["area_high"].ge(middling["area_low"])
    ).any()
    yield "add it again", seconds, is_back, far_peaks_hold(removed.peaks, back.peaks, at, fwhm)
    added, seconds = timed(result.refit, add=[empty])
    holds = far_peaks_hold(peaks, added.peaks, empty, peaks["fwhm"].median())
    yield "add where there is none", seconds, len(added.absent_peaks) == 1, holds
    at, fwhm = tallest["location"] + 0.35 * tallest["fwhm"], tallest["fwhm"]
    split, seconds = timed(result.refit, add=[at])
    yield (
        "add on a flank",
        seconds,
        is_repeated(split),
        far_peaks_hold(peaks, split.peaks, at, fwhm),
    )
    region = tuple(np.quantile(x, [0.1, 0.8]))
    cropped, seconds = timed(result.refit, region=region)
    yield "narrow the region", seconds, len(cropped.peaks) <= len(peaks), np.nan


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--every", type=int, default=10, help="of the library's spectra")
    files, rows = sorted(LIBRARY.iterdir())[:: parser.parse_args().every], []
    jln.fit(jln.read(files[0]))  # so that every fit is warm
    for path in files:
        result, whole = timed(jln.fit, jln.read(path))
        rows += [(name, s, s / whole, *rest) for name, s, *rest in edits(result)]
    table = pd.DataFrame(
        rows, columns=["edit", "seconds", "share", "as expected", "far peaks hold"]
    )
    how = {"seconds": ["median", "max"], "share": ["median", "max"]}
    how |= {"as expected": "mean", "far peaks hold": "mean"}
    print(
        table.astype(dict.fromkeys(how, float))
        .groupby("edit", sort=False)
        .agg(how)
        .round(2)
        .to_string()
    )


if __name__ == "__main__":
    main()
