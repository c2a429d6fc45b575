#!/usr/bin/env python3
"""Do recordings of one sample, each fitted alone, give the same numbers?

Their overall gain is divided out.

scatter:   sd over mean of a peak's area, as the median over each recording's six largest sure
           peaks. A recording that does not list the peak counts as zero.
signal:    the same for the whole area between the data and the baseline.
chord:     the same for the area between the data and a straight line through their ends: about the
           least possible.
claimed:   the sd over area that those peaks' intervals claim. `hold` is the share of the others'
           areas inside them.
recur:     the share of all listed peaks that another recording lists.
"""

from __future__ import annotations

import argparse
import itertools
from pathlib import Path

import numpy as np
import pandas as pd
from field import SPECTRA, cropped, recurs

import jaxlinenarrow

REGIONS = {
    "glucose": (900, 2000),
    "glass_r044": (2800, 4000),
    "glass_ac90": (2700, 4000),
    "FNMT-B_BW785_power100": (300, 1700),
    "FNMT-B_BW785_power20": (300, 1700),
}


def variation(values: list[float]) -> float:
    return float(np.std(values, ddof=1) / abs(np.mean(values)))


def at_one_gain(
    paths: list[Path], region: tuple[float, float]
) -> list[tuple[np.ndarray, np.ndarray]]:
    """Each recording over its slope against their mean, with a straight background allowed for."""
    spectra = [cropped(path, *region) for path in paths]
    axis = spectra[0][0]
    values = np.array([np.interp(axis, x, y) for x, y in spectra])
    gains = np.linalg.lstsq(np.c_[values.mean(axis=0), np.vander(axis, 2)], values.T)[0][0]
    return [(x, y / gain) for (x, y), gain in zip(spectra, gains, strict=True)]


def above_chord(x: np.ndarray, y: np.ndarray) -> float:
    ends = slice(len(x) // 30), slice(-len(x) // 30, None)
    line = np.polyfit([x[end].mean() for end in ends], [y[end].mean() for end in ends], 1)
    return float(np.trapezoid(y - np.polyval(line, x), x))


def measures(paths: list[Path], region: tuple[float, float], **options: object) -> dict[str, float]:
    spectra = at_one_gain(paths, region)
    results = [jaxlinenarrow.fit(x, y, **options) for x, y in spectra]
    tables, rows = [result.peaks for result in results], []
    for table in tables:
        for peak in table[table.probability >= 0.95].nlargest(6, "area").itertuples():
            gaps = [(other.location - peak.location).abs() for other in tables]
            areas = [
                t.area[g.idxmin()] if g.min() < peak.fwhm / 2 else 0
                for t, g in zip(tables, gaps, strict=True)
            ]
            inside = sum(peak.area_low <= area <= peak.area_high for area in areas) - 1
            rows.append(
                (
                    variation(areas),
                    (peak.area_high - peak.area_low) / 3.92 / peak.area,
                    inside / (len(areas) - 1),
                )
            )
    scatter, claimed, hold = np.reshape(rows, (-1, 3)).T
    above = [
        (each.curves["fitted"] - each.curves["baseline"]).integrate("x").item() for each in results
    ]
    return {
        "scatter": np.median(scatter),
        "signal": variation(above),
        "chord": variation([above_chord(*each) for each in spectra]),
        "claimed": np.median(claimed),
        "hold": hold.mean(),
        "recur": np.concatenate(
            [recurs(a, b) for a, b in itertools.permutations(tables, 2)]
        ).mean(),
        "fewest": min(map(len, tables)),
        "most": max(map(len, tables)),
    }


if __name__ == "__main__":
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("sets", nargs="*", default=list(REGIONS))
    parser.add_argument("--preset", default="default")
    args = parser.parse_args()
    files = {name: sorted((SPECTRA / "repeats" / name).glob("*.txt")) for name in args.sets}
    found = {name: measures(files[name], REGIONS[name], preset=args.preset) for name in args.sets}
    print(pd.DataFrame(found).T.round(3).to_string())
