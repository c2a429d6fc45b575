"""Joint fits of series that have the troubles of `scorecard/wild.py`, scored as it scores `fit`.

    python benchmarks/troubled_series.py --suites counts rays --seed 1

A series repeats one of its spectra with new noise. Each line's height varies by about 40%, and its
place by a twentieth of its width. Each spectrum has cosmic rays of its own.
"""

import argparse
import sys
from pathlib import Path
from unittest import mock

import numpy as np

import jaxlinenarrow as jln

sys.path.insert(0, str(Path(__file__).parent / "scorecard"))
import wild

SPECTRA = 24


def draw(suite, count, seed):
    """So many series, each a list of cases."""
    rng, series = np.random.default_rng(seed), []
    with mock.patch.object(wild, "case", lambda *parts: parts):
        drawn, others = wild.draw(suite, count, seed), wild.draw(suite, SPECTRA, seed + 1000)
    for lines, places, heights, points, measure in drawn:
        fwhm, cases = np.array([line.fwhm for line in lines]), []
        for other in others:
            own = rng.normal(places, fwhm / 20), heights * rng.lognormal(0, 0.4, len(lines))
            cases.append(wild.case(lines, *own, points, other[-1] if suite == "rays" else measure))
        series.append(cases)
    return series


def score(series):
    tables, flagged = [], []
    for cases in series:
        results = jln.fit_many([(each.x, each.y) for each in cases], joint=True, progress=False)
        tables += [results.peaks[results.peaks["index"] == n] for n in range(len(cases))]
        flagged += list(results.status["warnings"] != "")
    with mock.patch.object(wild, "find", side_effect=tables):
        figures = wild.score("fit", [each for cases in series for each in cases])
    del figures["seconds"]
    return figures | {"flagged": np.mean(flagged)}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--suites", nargs="+", choices=wild.SUITES, default=list(wild.SUITES))
    parser.add_argument("--count", type=int, default=4, help="series per suite")
    parser.add_argument("--seed", type=int, default=0)
    args = parser.parse_args()
    for suite in args.suites:
        figures = score(draw(suite, args.count, args.seed))
        print(f"{suite:11}", *(f"{key} {value:.3f} " for key, value in figures.items()), flush=True)


if __name__ == "__main__":
    main()
