#!/usr/bin/env python3
"""Are the table, the figure and the draws one solution, which passes through the data?

Of the listed peaks that are 5 points wide or more, and 10 noise sds tall, the share for which:

drawn:    its curve's height or FWHM is over 2% from its row's, or the curve holds more area.
off:      over its FWHM, the mean residual is over 1% of the signal, and over 4 standard errors.

And of the sure ones, the share for which:

r_hat:    ArviZ's R-hat of location or area is over 1.05.
copies:   over 5% of the draws that hold it whole are copies of others.

And of the spectra, the share for which:

floats:     over a tenth of the axis, the fit is on average off the data by over 1% of their range.
unflagged:  a sure peak has an R-hat over 1.1, and the result still says `converged`.
"""

from __future__ import annotations

import argparse
from collections.abc import Iterator
from pathlib import Path

import arviz
import numpy as np
import pandas as pd
from field import SPECTRA
from scipy import ndimage

import jaxlinenarrow

LIBRARY = SPECTRA / "library"


def half_width_span(x: np.ndarray, curve: np.ndarray) -> float:
    """The FWHM, or NaN if the curve does not fall to half on both sides."""
    fine = np.linspace(x[0], x[-1], 10 * len(x))
    above = fine[np.interp(fine, x, curve) >= curve.max() / 2]
    return np.ptp(above) if x[0] < above[0] and above[-1] < x[-1] else np.nan


def peak_rows(result: jaxlinenarrow.Result) -> Iterator[dict]:
    curves, candidates = result.curves, result.candidates
    x, used, sd = curves["x"].values, curves["used"].values, curves["noise_sd"].values
    residual, signal = (
        (curves["observed"] - curves["fitted"]).values,
        (curves["fitted"] - curves["baseline"]).values,
    )
    correlation = np.clip(result.diagnostics.measures.get("noise_correlation", 0), 0, 0.95)
    r_hat = (
        arviz.rhat(result.to_inference_data(), var_names=["location", "area"])
        if len(result.peaks)
        else {}
    )
    for row, at in enumerate(np.flatnonzero(candidates.probability > 0.5)):
        peak, curve = candidates.iloc[at], np.abs(curves["components"].values[at])
        near = used & (np.abs(x - peak.location) <= peak.fwhm / 2)
        if near.sum() < 5 or abs(peak.height) < 10 * sd[near].mean():
            continue
        errors = curve.max() / abs(peak.height) - 1, half_width_span(x, curve) / peak.fwhm - 1
        slack = 0.02 + 1 / near.sum() ** 2  # the top may lie between points
        is_drawn_wrong = any(abs(e) > slack for e in errors) or np.trapezoid(curve, x) > 1.02 * abs(
            peak.area
        )
        chance = 4 * sd[near].mean() * np.sqrt((1 + correlation) / (1 - correlation) / near.sum())
        found = {
            "drawn": is_drawn_wrong,
            "off": abs(residual[near].mean()) > max(chance, abs(signal[near].mean()) / 100),
        }
        if peak.probability >= 0.95:
            areas = result.draws["area"].values[..., at]
            areas = areas[np.isfinite(areas)]
            worst = max(float(r_hat[name][row]) for name in ("location", "area"))
            found |= {
                "r_hat": worst > 1.05,
                "copies": len(np.unique(areas)) < 0.95 * len(areas),
                "worst": worst,
            }
        yield found


def floats(result: jaxlinenarrow.Result) -> bool:
    kept = result.curves.isel(x=result.curves["used"].values)
    mean = ndimage.uniform_filter1d(
        (kept["fitted"] - kept["observed"]).values, max(len(kept["x"]) // 10, 20)
    )
    return bool(
        np.abs(mean).max()
        > max(np.ptp(kept["observed"].values) / 100, float(kept["noise_sd"].mean()))
    )


def score(paths: list[Path], **options: object) -> dict[str, float]:
    """Print a row for each file, and return the shares."""
    peaks, spectra = [], []
    for path in paths:
        result = jaxlinenarrow.fit(jaxlinenarrow.read(path), **options)
        own = pd.DataFrame(
            peak_rows(result), columns=["drawn", "off", "r_hat", "copies", "worst"], dtype=float
        )
        spectra.append(
            {
                "floats": floats(result),
                "unflagged": own.worst.max() > 1.1 and result.diagnostics.converged,
            }
        )
        peaks.append(own.drop(columns="worst"))
        print(path.name[:40], len(own), peaks[-1].sum().astype(int).to_dict(), flush=True)
    shares = pd.concat([pd.concat(peaks).mean(), pd.DataFrame(spectra).mean()])
    return {"peaks": sum(map(len, peaks)), **shares.round(3)}


if __name__ == "__main__":
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument(
        "files", nargs="*", type=Path, help="every eighth of the library, unless given"
    )
    print(score(parser.parse_args().files or sorted(LIBRARY.glob("*.txt"))[::8]))
