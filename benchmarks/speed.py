"""Time and memory of everything, beside the NumPy reference and the scorecard's peers.

    python benchmarks/speed.py [--device gpu] [--parts fit scaling] [--file anorthite.txt]
                               [--against COMMIT]

Run it on an idle machine, and compare figures only within one run. It writes speed.json and
speed.png to benchmarks/results.
"""

import argparse
import itertools
import json
import multiprocessing
import os
import platform
import subprocess
import sys
import tempfile
import time
from contextlib import ExitStack
from functools import partial
from pathlib import Path

import jax
import numpy as np
import speed_measured
import speed_narrowing
from matplotlib.figure import Figure
from speed_narrowing import best_of

import jaxlinenarrow as jln

HERE = Path(__file__).parent
sys.path.insert(0, str(HERE / "scorecard"))
import cases  # noqa: E402
import methods  # noqa: E402

SCALES = (1, 3, 10)


def median_seconds(method, drawn):
    return float(np.median([best_of(1, partial(method, case.x, case.y)) for case in drawn]))


def fit(device):
    """Medians on the paper suite, with the default fit split by stage, and on the crowded one."""
    paper, crowded = cases.draw("paper", 10, 0), cases.draw("crowded", 3, 0)
    jax.clear_caches()
    first = [best_of(1, partial(jln.fit, paper[0].x, paper[0].y)) for _ in range(2)]
    for case in paper + crowded:  # every shape is compiled before any is timed
        jln.narrow(case.x, case.y, narrowing=jln.Narrowing.quick())
    stages = np.median([stage_seconds(case) for case in paper], axis=0)
    names = ("prepare", "narrow", "search and sample", "summarise")
    peers = {"find_peaks + lmfit": methods.lmfit, "stepwise": methods.stepwise}
    ours = {"fit": jln.fit, "fit, fast": partial(jln.fit, preset="fast")}
    return {
        "compile_seconds": first[0] - first[1],
        "stages": dict(zip(names, stages.tolist(), strict=True)),
        "paper": {
            name: median_seconds(method, paper)
            for name, method in (ours | {"narrow": jln.narrow} | peers).items()
        },
        "crowded": {
            name: median_seconds(method, crowded)
            for name, method in (ours | {"stepwise": methods.stepwise}).items()
        },
    }


def stage_seconds(case):
    marks = {}

    def mark(stage, share):
        marks[stage, share] = time.perf_counter()

    start = time.perf_counter()
    jln.fit(case.x, case.y, progress=mark)
    ends = [marks["Narrowing", 0], marks["Refining", 0], marks["Refining", 1], time.perf_counter()]
    return np.diff(ends, prepend=start)


def scaling(device):
    """The same ten lines on a finer axis, and more lines of one width on one axis."""

    def seconds(points, peaks, fwhm):
        spectrum = jln.simulate(peaks, x=np.linspace(0, 1, points), fwhm=fwhm)
        return best_of(2, partial(jln.fit, spectrum))

    return {
        "points": {1024 * scale: seconds(1024 * scale, 10, 0.015) for scale in SCALES},
        "peaks": {10 * scale: seconds(10_240, 10 * scale, 0.0015) for scale in SCALES},
    }


def memory(device):
    """The peak resident gigabytes of a fresh process that fits one line to each 100 points."""
    with multiprocessing.get_context("spawn").Pool(1, maxtasksperchild=1) as pool:
        return {points: pool.apply(gigabytes, (points, device)) for points in (1024, 20_000)}


def gigabytes(points, device):
    with jax.default_device(jax.devices(device)[0]):
        jln.fit(jln.simulate(points // 100, x=np.arange(points), fwhm=16))
    return speed_narrowing.peak_gigabytes()


def command(device, file, against):
    """The whole process, with an empty compilation cache and then with a full one.

    The two versions take turns, so that a change in the machine's load falls on both.
    """
    ours = ("JAX_COMPILATION_CACHE", "JAX_PERSISTENT_CACHE", "PYTHONDONTWRITEBYTECODE")
    environment = {name: value for name, value in os.environ.items() if not name.startswith(ours)}
    with tempfile.TemporaryDirectory() as folder, ExitStack() as stack:
        trees = {"now": HERE.parent}
        if against:
            trees[against] = stack.enter_context(speed_measured.tree_of(against))
        outputs = (f"{folder}/output-{number}" for number in itertools.count())

        def seconds(version, *arguments):
            own = {"PYTHONPATH": str(trees[version]), "XDG_CACHE_HOME": f"{folder}/{version}"}
            words = [sys.executable, "-m", "jaxlinenarrow", *arguments]
            settings = environment | own | {"JAX_PLATFORM_NAME": device}
            run = partial(subprocess.run, cwd=folder, env=settings, check=True, capture_output=True)
            return best_of(1, partial(run, words))

        times = {"help": min(seconds("now", "--help") for _ in range(3))}
        if file:
            times["info"] = min(seconds("now", "info", file.resolve()) for _ in range(2))
            fitting = "fit", file.resolve(), "--region", "120", "1200", "-o"
            runs = [[seconds(each, *fitting, next(outputs)) for each in trees] for _ in range(4)]
            times["first"] = dict(zip(trees, runs[0], strict=True))
            times["again"] = dict(zip(trees, np.min(runs[1:], axis=0).tolist(), strict=True))
    return times


def measured(device, against=None):
    """Measured spectra, beside an earlier commit."""
    return speed_measured.measured(against) if against else {}


def plot(results, path):
    figure = Figure(figsize=(11, 3), layout="constrained")
    bars, *curves = figure.subplots(1, 3)
    if "fit" in results:
        bars.barh(*zip(*results["fit"]["paper"].items(), strict=True))
        bars.set(xlabel="Seconds a spectrum, paper suite")
    for axes, (name, times) in zip(curves, results.get("scaling", {}).items(), strict=False):
        size, seconds = np.array(list(times.items()), dtype=float).T
        axes.loglog(size, seconds, "o-", label="fit")
        axes.loglog(size, seconds[0] * size / size[0], ":", color="grey", label="linear")
        axes.set(xlabel=name.capitalize(), ylabel="Seconds")
        axes.set_xticks(size, [f"{value:.0f}" for value in size])
        axes.set_xticks([], minor=True)
        axes.legend(frameon=False)
    figure.savefig(path, dpi=110)


def main():
    parts = {f"narrow_{name}": part for name, part in speed_narrowing.PARTS.items()}
    parts |= {part.__name__: part for part in (fit, scaling, memory, command, measured)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--device", default="cpu")
    parser.add_argument("--parts", nargs="+", choices=parts, default=list(parts))
    parser.add_argument("--file", type=Path, help="a Raman spectrum for the command line to fit")
    parser.add_argument("--against", metavar="COMMIT", help="the version to time beside ours")
    parser.add_argument("--output", type=Path, default=HERE / "results")
    args = parser.parse_args()
    parts["command"] = partial(command, file=args.file, against=args.against)
    parts["measured"] = partial(measured, against=args.against)
    args.output.mkdir(parents=True, exist_ok=True)

    device = jax.devices(args.device)[0]
    machine = f"{device.device_kind}, {os.cpu_count()} cores, {platform.machine()}"
    results = {"machine": machine, "jax": jax.__version__}
    with jax.default_device(device):
        for name in args.parts:
            results[name] = parts[name](args.device)
            print(name, json.dumps(results[name]), flush=True)
            (args.output / "speed.json").write_text(json.dumps(results, indent=1))
    plot(results, args.output / "speed.png")


if __name__ == "__main__":
    main()
