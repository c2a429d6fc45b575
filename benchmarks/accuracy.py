"""All simulated suites, with the coverage of areas and widths and the reliability of probabilities.

python benchmarks/accuracy.py --seeds 0 1 --suites ideal wild combined
python benchmarks/accuracy.py --variants default fast --suites noisy tailing
"""

import argparse
import copy
import json
import sys
from pathlib import Path
from unittest import mock

import numpy as np
from scipy.special import voigt_profile

import jaxlinenarrow as jln
from jaxlinenarrow.options import PRESETS

HERE = Path(__file__).parent
sys.path.insert(0, str(HERE / "scorecard"))
import cases  # noqa: E402
import combined  # noqa: E402
import wild  # noqa: E402
from score import match, score  # noqa: E402

SETS = {"ideal": [*cases.SUITES], "wild": [*wild.SUITES], "combined": [*combined.SUITES]}
wild.SUITES |= combined.SUITES
# The suites whose lines keep the area that `cases.build` gave them, up to this factor.
AREA_SCALE = {"paper": 1, "voigt": 1, "widths": 1, "raw": 4000}
PROBABILITY_BINS = [0, 0.1, 0.3, 0.5, 0.7, 0.9, 0.99, 1]


def draw_with_areas(suite, count, seed):
    """A suite's cases, and their true areas, found by replaying the draw of the heights."""
    areas, build = [], cases.build

    def recording(rng, locations, gamma, **options):
        heights = copy.deepcopy(rng).uniform(options.get("lowest", 0.2), 1, len(locations))
        areas.append(heights / voigt_profile(0, options.get("gauss_ratio", 0) * gamma, gamma))
        return build(rng, locations, gamma, **options)

    with mock.patch.object(cases, "build", recording):
        return cases.draw(suite, count, seed), areas


def judge(case, candidates):
    """Whether each candidate is a true peak. The listed ones claim theirs first."""
    correct, free = np.zeros(len(candidates), bool), np.arange(len(case.locations))
    for group in (candidates["probability"] > 0.5, candidates["probability"] <= 0.5):
        rest = cases.Case(case.x, case.y, case.locations[free], case.hwhm[free])
        true, reported = match(rest, candidates.loc[group, ["location"]].to_numpy())
        correct[np.flatnonzero(group)[reported]] = True
        free = np.delete(free, true)
    return correct


def claims_of(drawn, candidates):
    return [
        [float(probability), bool(correct)]
        for case, table in zip(drawn, candidates, strict=True)
        for probability, correct in zip(table["probability"], judge(case, table), strict=True)
    ]


def run_wild(variant, suite, count, seed):
    drawn, candidates = wild.draw(suite, count, seed), []

    def find(_, x, y):
        result = jln.fit(x, y, preset=variant)
        candidates.append(result.candidates)
        return result.peaks

    with mock.patch.object(wild, "find", find):
        return wild.score("fit", drawn), claims_of(drawn, candidates)


def run(variant, suite, count, seed):
    if suite in wild.SUITES:
        return run_wild(variant, suite, count, seed)
    drawn, areas = draw_with_areas(suite, count, seed)
    tables = []

    def product(x, y):
        result = jln.fit(x, y, preset=variant)
        tables.append((result.peaks, result.candidates))
        return result.peaks[["location", "location_low", "location_high"]].to_numpy()

    figures = score(product, drawn)
    if suite in AREA_SCALE:
        covered = {"area": [], "fwhm": []}
        for case, area, (peaks, _) in zip(drawn, areas, tables, strict=True):
            true, reported = match(case, peaks[["location"]].to_numpy())
            for name, truth in (("area", AREA_SCALE[suite] * area), ("fwhm", 2 * case.hwhm)):
                low, high = (peaks[name + end].to_numpy()[reported] for end in ("_low", "_high"))
                covered[name].extend((low <= truth[true]) & (truth[true] <= high))
        figures |= {f"{name}_coverage": float(np.mean(hits)) for name, hits in covered.items()}
    return figures, claims_of(drawn, [candidates for _, candidates in tables])


def print_reliability(claims):
    probability, correct = np.array(claims).T
    bins = np.digitize(probability, PROBABILITY_BINS[1:-1], right=True)
    for i in np.unique(bins):
        print(
            f"{PROBABILITY_BINS[i]:.2f} to {PROBABILITY_BINS[i + 1]:.2f}: {np.sum(bins == i):5d}"
            f" candidates, claimed {probability[bins == i].mean():.3f},"
            f" true {correct[bins == i].mean():.3f}"
        )


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--variants", nargs="+", choices=PRESETS, default=["default"])
    parser.add_argument(
        "--suites", nargs="+", choices=[*SETS, *cases.SUITES, *wild.SUITES], default=[*SETS]
    )
    parser.add_argument("--seeds", nargs="+", type=int, default=[0])
    parser.add_argument("--count", type=int, default=20, help="spectra per suite and seed")
    parser.add_argument("--output", type=Path, default=HERE / "results" / "accuracy.json")
    args = parser.parse_args()
    args.output.parent.mkdir(parents=True, exist_ok=True)

    rows = []
    for seed in args.seeds:
        for suite in (each for name in args.suites for each in SETS.get(name, [name])):
            for variant in args.variants:
                figures, claims = run(variant, suite, args.count, seed)
                text = "  ".join(f"{name} {value:.3f}" for name, value in figures.items())
                print(f"{suite:13}{variant:8}seed {seed}  {text}", flush=True)
                rows.append({"suite": suite, "variant": variant, "seed": seed, "claims": claims})
                rows[-1] |= figures
                args.output.write_text(json.dumps(rows))
    for variant in args.variants:
        if claims := [c for row in rows if row["variant"] == variant for c in row["claims"]]:
            print(f"Reliability of {variant}")
            print_reliability(claims)


if __name__ == "__main__":
    main()
