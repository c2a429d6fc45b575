"""The joint fit on simulated maps: its accuracy, and its speed beside other ways to fit a map.

    python benchmarks/joint.py                        accuracy and speed on 1,600 spectra
    python benchmarks/joint.py --released FOLDER      also beside a release, unpacked there
    python benchmarks/joint.py --large                also 16,000 and 100,000 spectra
    python benchmarks/joint.py --measured FOLDER      also the measured sets: see measured_maps.py

Rates are warm, and a joint fit's include learning the bands. The slow methods are timed on a part
of the map. The loops over SciPy and lmfit fit pseudo-Voigt lines on a parabola, and are told much:
which bands each spectrum clearly has, their true locations, usual widths and shapes, and the rays.
"""

import argparse
import json
import os
import pickle
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import lmfit
import numpy as np
from measured_maps import MAPS, measured
from scipy.optimize import least_squares
from simulated_maps import FADING, Map, accuracy, by_truth, simulate_map
from speed_narrowing import peak_gigabytes
from throughput import in_new_process

from jaxlinenarrow import fit_many

HERE = Path(__file__).parent
SIDE = 40
CLEAR_HEIGHT = 20  # about 4 sd; a fainter band would only make the loops wander
RELEASED = """
import pickle, sys, time
from jaxlinenarrow import Spectrum, fit_many
maps = pickle.load(open(sys.argv[1], "rb"))
small, spectra = ([Spectrum(x, y, coordinates=at) for x, y, at in each] for each in maps)
fit_many(small, joint=True, progress=False)
start = time.perf_counter()
fit_many(spectra, joint=True, progress=False)
print(len(spectra) / (time.perf_counter() - start))
"""


def timed(function: Callable[..., Any], *arguments: Any, **options: Any) -> tuple[Any, float]:
    start = time.perf_counter()
    return function(*arguments, **options), time.perf_counter() - start


def jointly(spectra: Any) -> tuple[Any, float]:
    return timed(fit_many, spectra, joint=True, progress=False)


def told(truth: Map, row: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The starting heights, locations, FWHM and parabola; the shapes; and the points' weights."""
    y, is_clear = truth.spectra[row].y, truth.height[row] > CLEAR_HEIGHT
    usual = truth.height.max(axis=0) / 2, np.median(truth.fwhm[:SIDE], axis=0)
    lines = np.array([usual[0], truth.location[row], usual[1]])[:, is_clear]
    root = np.maximum(y, 1) ** -0.5
    for ray in truth.rays[row]:
        root[ray] = 0
    return np.r_[lines.ravel(), np.median(y), 0, 0], truth.fraction[is_clear], root


def with_scipy(truth: Map, starts: dict[int, Any], analytic: bool) -> None:
    x = truth.spectra[0].x
    parabola = np.linspace(-1, 1, len(x)) ** np.arange(3)[:, None]

    def parts(values: np.ndarray) -> tuple[np.ndarray, ...]:
        height, location, fwhm = values[:-3].reshape(3, -1, 1)
        u = 2 * (x - location) / fwhm
        return height, fwhm, u, 1 / (1 + u * u), np.exp(-np.log(2) * u * u)

    def residual(values: np.ndarray, y: np.ndarray, share: Any, root: Any) -> np.ndarray:
        height, _, _, lorentz, gauss = parts(values)
        lines = height * (share * lorentz + (1 - share) * gauss)
        return (lines.sum(axis=0) + values[-3:] @ parabola - y) * root

    def jacobian(values: np.ndarray, y: np.ndarray, share: Any, root: Any) -> np.ndarray:
        height, fwhm, u, lorentz, gauss = parts(values)
        fall = 2 * height * u * (share * lorentz**2 + (1 - share) * np.log(2) * gauss) / fwhm
        return (np.r_[share * lorentz + (1 - share) * gauss, 2 * fall, u * fall, parabola] * root).T

    slopes = jacobian if analytic else "2-point"
    for row, (start, fraction, root) in starts.items():
        data = truth.spectra[row].y, fraction[:, None], root
        least_squares(residual, start, slopes, method="lm", args=data)


def with_lmfit(truth: Map, starts: dict[int, Any]) -> None:
    models = [lmfit.models.QuadraticModel()]
    for band in range(len(truth.fraction)):
        models.append(models[-1] + lmfit.models.PseudoVoigtModel(prefix=f"b{band}_"))
    blanks = [model.make_params(a=0, b=0) for model in models]
    for row, (start, fraction, root) in starts.items():
        spectrum, parameters = truth.spectra[row], blanks[len(fraction)]
        parameters["c"].set(start[-3])
        for band, (height, location, fwhm) in enumerate(start[:-3].reshape(3, -1).T):
            parameters[f"b{band}_fraction"].set(fraction[band], vary=False)
            parameters[f"b{band}_amplitude"].set(1.3 * height * fwhm)
            parameters[f"b{band}_center"].set(location)
            parameters[f"b{band}_sigma"].set(fwhm / 2)
        models[len(fraction)].fit(spectrum.y, parameters, x=spectrum.x, weights=root)


def released_rate(truth: Map, folder: Path) -> float:
    with tempfile.TemporaryDirectory() as scratch:
        path = Path(scratch, "spectra.pickle")
        maps = simulate_map(10, 0), truth
        plain = [[(s.x, s.y, s.coordinates) for s in each.spectra] for each in maps]
        path.write_bytes(pickle.dumps(plain))
        environment = os.environ | {"PYTHONPATH": str(folder.resolve())}
        command = [sys.executable, "-c", RELEASED, str(path)]
        return float(subprocess.check_output(command, cwd=scratch, env=environment))


def compare(seed: int, part: int, released: Path | None) -> dict[str, float]:
    truth, rng = simulate_map(SIDE, seed), np.random.default_rng(seed)
    results, seconds = jointly(truth.spectra)
    figures = accuracy(truth, results) | {"joint, a second": len(truth.spectra) / seconds}

    rows = np.sort(rng.choice(len(truth.spectra), part, replace=False))
    chosen = [truth.spectra[row] for row in rows]
    alone, seconds = timed(fit_many, chosen, preset="fast", progress=False)
    figures["one by one, a second"] = part / seconds
    together = by_truth(truth, results.peaks, np.arange(len(truth.spectra)), ["location"])[rows]
    found = np.array([together, by_truth(truth, alone.peaks, rows, ["location"])])[..., FADING, 0]
    errors = found - truth.location[rows, FADING]
    errors = errors[:, np.isfinite(errors).all(axis=0) & (truth.height[rows, FADING] > 0)]
    figures["fading band's error, joint over separate"] = np.divide(*np.linalg.norm(errors, axis=1))

    starts = {row: told(truth, row) for row in rows}
    figures["least_squares, a second"] = part / timed(with_scipy, truth, starts, False)[1]
    figures["the same with a Jacobian"] = part / timed(with_scipy, truth, starts, True)[1]
    figures["lmfit, a second"] = part / timed(with_lmfit, truth, starts)[1]
    if released:
        figures["joint, over the release"] = figures["joint, a second"] / released_rate(
            truth, released
        )
    return figures


def at_size(side: int) -> dict[str, float]:
    jointly(simulate_map(10, 0).spectra)
    truth = simulate_map(side, 0)
    results, seconds = jointly(truth.spectra)
    figures = {"spectra": side**2, "seconds": seconds, "peak GB": peak_gigabytes()}
    return figures | accuracy(truth, results)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--maps", type=int, default=3, help="how many maps to compare on")
    parser.add_argument("--seed", type=int, default=0, help="that of the first")
    parser.add_argument("--part", type=int, default=80, help="spectra for the slow methods")
    parser.add_argument("--released", type=Path)
    parser.add_argument("--large", action="store_true")
    parser.add_argument("--measured", type=Path)
    parser.add_argument("--only", default="", help="the measured sets whose name holds this")
    parser.add_argument("--keep", type=Path, help="a folder to keep their single fits in")
    parser.add_argument("--output", type=Path, default=HERE / "results" / "joint.json")
    args, figures = parser.parse_args(), {}

    def report(name: str, own: dict[str, Any]) -> None:
        figures[name] = {key: v if isinstance(v, str) else float(v) for key, v in own.items()}
        shown = (f"  {key}: {v if isinstance(v, str) else f'{v:.4g}'}" for key, v in own.items())
        print(name, *shown, sep="\n", flush=True)

    jointly(simulate_map(10, 0).spectra)
    for seed in range(args.seed, args.seed + args.maps):
        report(f"map {seed}", compare(seed, args.part, args.released))
    for side in (SIDE, 127, 317) if args.large else ():
        report(f"{side} by {side}", in_new_process(at_size, side))
    for name in (name for name in MAPS if args.measured and args.only in name):
        report(name, measured(args.measured / name, args.keep))
    args.output.parent.mkdir(parents=True, exist_ok=True)
    args.output.write_text(json.dumps(figures, indent=2))


if __name__ == "__main__":
    main()
