"""The paper's calibration study: its preset, the default `fit`, and the prior's own answer.

    python benchmarks/calibration.py --methods paper prior -o out

Each run updates its methods in OUT/calibration.json and redraws OUT/calibration.png.
"""

from __future__ import annotations

import argparse
import json
import time
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

import jaxlinenarrow as jln
from jaxlinenarrow.simulation import PAPER_NOISE_SD, simulate_paper
from jaxlinenarrow.simulation_study import CalibrationStudy, calibrate, compare

PRIOR_DRAWS = 2000
QUANTITIES = "count", "width"


def paper(spectra: int, seed: int) -> CalibrationStudy:
    """As published: the raw count of maxima, with known noise and no baseline."""
    known = {"baseline": False, "noise_sd": PAPER_NOISE_SD, "narrowing": jln.Narrowing.paper()}
    return calibrate(jln.narrow, spectra=spectra, seed=seed, count="n_maxima", **known)


def narrow(spectra: int, seed: int) -> CalibrationStudy:
    return calibrate(jln.narrow, spectra=spectra, seed=seed)


def fit(spectra: int, seed: int) -> CalibrationStudy:
    return calibrate(jln.fit, spectra=spectra, seed=seed)


def prior(spectra: int, seed: int) -> CalibrationStudy:
    """Answer with the prior, without looking at the spectrum."""

    def count_and_width(rng: np.random.Generator) -> tuple[int, float]:
        peaks = simulate_paper(rng).peaks
        return len(peaks), peaks["fwhm"].median()

    rng = np.random.default_rng(seed)
    truths = np.array([count_and_width(child) for child in rng.spawn(spectra)])
    draws = np.array([count_and_width(rng) for _ in range(PRIOR_DRAWS)])
    tables = [[compare(truth, draws[:, i], rng=rng) for truth in truths[:, i]] for i in (0, 1)]
    return CalibrationStudy(*map(pd.DataFrame, tables))


METHODS = {study.__name__: study for study in (paper, narrow, fit, prior)}


def record(study: CalibrationStudy) -> dict[str, Any]:
    figures = study.summary().to_dict("index")
    return {name: figures[name] | study.histogram(name).to_dict("list") for name in QUANTITIES}


def draw(records: dict[str, Any], path: Path) -> None:
    figure = Figure(figsize=(3.2 * len(records), 5.2), layout="constrained")
    grid = figure.subplots(2, len(records), sharex=True, squeeze=False)
    for column, (method, quantities) in zip(grid.T, records.items(), strict=True):
        for ax, name in zip(column, QUANTITIES, strict=True):
            each = quantities[name]
            edges = np.linspace(0, 1, len(each["ranks"]) + 1)
            ax.axhspan(each["low"][0], each["high"][0], color="0.88")
            ax.stairs(each["ranks"], edges, fill=True, alpha=0.8)
            ax.axhline(np.mean(each["ranks"]), color="black", linewidth=1)
            figures = "bias {bias:+.2f}, RMSE {rmse:.2f}, coverage {coverage:.2f}".format(**each)
            ax.set_title(f"{method}: {name}\n{figures}", fontsize=9)
        column[-1].set_xlabel("Rank of the truth")
    figure.supylabel("Spectra (grey: 99% band)", fontsize=10)
    figure.savefig(path, dpi=130)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--methods", nargs="+", choices=METHODS, default=["paper", "fit", "prior"])
    parser.add_argument("--spectra", type=int, default=100)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("-o", "--output", type=Path, default=Path("out"))
    args = parser.parse_args()
    args.output.mkdir(parents=True, exist_ok=True)
    path = args.output / "calibration.json"
    records = json.loads(path.read_text()) if path.exists() else {}
    for method in args.methods:
        start = time.perf_counter()
        study = METHODS[method](args.spectra, args.seed)
        print(f"{method}, {time.perf_counter() - start:.0f} s\n{study.summary().round(2)}\n")
        records[method] = record(study) | {"spectra": args.spectra, "seed": args.seed}
        path.write_text(json.dumps(records, indent=1) + "\n")
    draw(records, path.with_suffix(".png"))


if __name__ == "__main__":
    main()
