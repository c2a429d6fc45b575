#!/usr/bin/env python3
"""Score `fit` on measured spectra whose lines are known: ../shared/spectra/known/truth.json.

missed:  no listed peak is within a known line's tolerance.
split:   with no model, two or more are, each at least a tenth as tall as the tallest of them.
size:    the tallest one's area or height is outside the stated tolerance.
false:   where the list is `complete`, a peak of probability 0.95 is at no known line and in no
         `allowed` range, and is over 1% as tall as the tallest.

A case passes with none of these.
"""

from __future__ import annotations

import argparse
import json
import time
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd

import jaxlinenarrow

KNOWN = Path(__file__).resolve().parents[3] / "shared" / "spectra" / "known"


def faults(case: dict, peaks: pd.DataFrame) -> Iterator[tuple[str, float]]:
    explained = np.zeros(len(peaks), bool)
    for line in case["peaks"]:
        is_near = (peaks.location - line["location"]).abs() <= line["tolerance"]
        near, explained = peaks[is_near], explained | is_near.to_numpy()
        if near.empty:
            yield "missed", line["location"]
            continue
        if (near.height >= near.height.max() / 10).sum() > 1 and "model" not in case["options"]:
            yield "split", line["location"]
        top, (low, high) = near.loc[near.height.idxmax()], line.get("height", (-np.inf, np.inf))
        is_off = "area" in line and abs(top.area / line["area"] - 1) > line["area_tolerance"]
        if is_off or not low <= top.height <= high:
            yield "size", line["location"]
    for low, high in case.get("allowed", ()):
        explained |= peaks.location.between(low, high).to_numpy()
    if case["complete"]:
        is_sure = (peaks.probability >= 0.95) & (peaks.height > peaks.height.max() / 100)
        yield from (("false", place) for place in peaks.location[is_sure & ~explained])


def score(cases: list[dict], folder: Path = KNOWN, **options: object) -> pd.DataFrame:
    """Print each case that fails, and return a row for every case."""
    rows = []
    for case in cases:
        x, y = np.loadtxt(folder / case["path"], unpack=True)
        start = time.process_time()
        result = jaxlinenarrow.fit(x, y, **case["options"], **options)
        seconds, found = time.process_time() - start, list(faults(case, result.peaks))
        if found:
            print(
                case["path"],
                *case["options"],
                *(f"| {kind} {at:.5g}" for kind, at in found),
                flush=True,
            )
        counts = {
            kind: sum(kind == each[0] for each in found)
            for kind in ("missed", "split", "size", "false")
        }
        row = {
            "field": case["path"].split("_")[0],
            "cases": 1,
            "pass": not found,
            "lines": len(case["peaks"]),
        }
        rows.append(row | counts | {"seconds": round(seconds, 1)})
    return pd.DataFrame(rows)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", default="", help="files whose path holds this")
    parser.add_argument("--every", type=int, default=1, help="take every nth case")
    parser.add_argument("--start", type=int, default=0)
    parser.add_argument("--preset", default="default")
    args = parser.parse_args()
    listed = [
        case for case in json.loads((KNOWN / "truth.json").read_text()) if args.only in case["path"]
    ]
    table = score(listed[args.start :: args.every], preset=args.preset)
    print(pd.concat([table, table.assign(field="~all")]).groupby("field").sum().to_string())
