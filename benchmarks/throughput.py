"""Spectra a second with the fast preset, and peak memory at ten times the number of spectra.

    python benchmarks/throughput.py

The spectra are the scorecard's paper, widths and raw suites in turn, of 1,024 points, one to a
file. Each measurement has a new process. Rates include the start of any workers.
"""

import argparse
import json
import os
import platform
import sys
import tempfile
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from multiprocessing import get_context
from pathlib import Path
from typing import Any

import numpy as np
from speed_narrowing import peak_gigabytes

from jaxlinenarrow.batch.inputs import Inputs
from jaxlinenarrow.batch.run import run
from jaxlinenarrow.batch.workers import run_here, run_on_workers
from jaxlinenarrow.options import Options

HERE = Path(__file__).parent
SUITES = "paper", "widths", "raw"
BLANKS_PER_SPECTRUM = 50  # blank spectra pass so quickly that timing them takes many more


def write_spectra(folder: Path, count: int) -> list[Path]:
    sys.path.insert(0, str(HERE / "scorecard"))
    from cases import draw

    suites = [draw(suite, -(-count // len(SUITES)), seed=0) for suite in SUITES]
    cases = [case for turn in zip(*suites, strict=True) for case in turn]
    paths = [folder / f"{number}.txt" for number in range(count)]
    for path, case in zip(paths, cases, strict=False):
        np.savetxt(path, np.c_[case.x, case.y], "%.6f")
    return paths


def rate(spectra: list[Any], workers: int, status: str) -> float:
    start = time.perf_counter()
    results = run(
        Inputs(spectra),
        Options(preset="fast"),
        joint=False,
        output=None,
        overwrite=False,
        runner=partial(run_on_workers, workers) if workers else run_here,
        progress=False,
        announce=lambda survey: None,
    )
    seconds = time.perf_counter() - start
    if (results.status["status"] != status).any():
        raise RuntimeError(f"Not every status is {status}: {results}")
    return len(spectra) / seconds


def measure(paths: list[Path], workers: int) -> dict[str, float]:
    rate(paths[: len(SUITES)], 0, "ok")  # the first fits import the code
    figures = {"spectra": len(paths), "spectra_per_second": rate(paths, workers, "ok")}
    if workers:
        x = np.arange(1024.0)
        blanks = [(x, np.full_like(x, n)) for n in range(BLANKS_PER_SPECTRUM * len(paths))]
        return figures | {"blanks_per_second": rate(blanks, workers, "empty")}
    return figures | {"peak_mb": 1000 * peak_gigabytes()}


def in_new_process(function: Callable[..., Any], *arguments: Any) -> Any:
    with ProcessPoolExecutor(1, get_context("spawn")) as pool:
        return pool.submit(function, *arguments).result()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--count", type=int, default=24, help="spectra at the smaller size")
    parser.add_argument("--output", type=Path, default=HERE / "results" / "throughput.json")
    args = parser.parse_args()
    cores = os.cpu_count() or 1
    figures: dict[str, Any] = {"machine": f"{platform.machine()}, {cores} cores"}
    with tempfile.TemporaryDirectory() as folder:
        many = write_spectra(Path(folder), 10 * args.count)
        few = many[: args.count]
        for name, setup in {
            "default": (few, 0),
            "worker processes": (few, cores),
            "default, ten times the spectra": (many, 0),
        }.items():
            figures[name] = in_new_process(measure, *setup)
            row = "  ".join(f"{key} {value:.4g}" for key, value in figures[name].items())
            print(f"{name:32}{row}", flush=True)
    args.output.parent.mkdir(parents=True, exist_ok=True)
    args.output.write_text(json.dumps(figures, indent=2))


if __name__ == "__main__":
    main()
