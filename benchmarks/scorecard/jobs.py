#!/usr/bin/env python3
"""Whole jobs on measured spectra, beside what their users would otherwise do. Smaller is better."""

from __future__ import annotations

import argparse

import lmfit
import numpy as np
import pandas as pd
from field import SPECTRA, cropped

import jaxlinenarrow as jln

Figures = dict[str, float]
AMIDE = {"side": (1605, 1618), "sheet": (1622, 1640), "coil": (1641, 1649), "helix": (1650, 1660)}
AMIDE |= {"turn": (1662, 1674), "bend": (1675, 1684), "antiparallel": (1685, 1696)}


def series(name: str, model: dict, joint: bool) -> pd.DataFrame:
    """The series' table, with the model's derived `value`, `low` and `high` for each file."""
    table = pd.read_csv(SPECTRA / "series" / f"{name}.csv")
    derived = jln.fit_many(
        [SPECTRA / "series" / name / file for file in table.file], model=model, joint=joint
    ).derived
    derived["file"] = derived.source.str.replace(r".*[/\\]", "", regex=True)
    return table.merge(derived[["file", "value", "low", "high"]])


def scatter(x: pd.Series, y: pd.Series, degree: int) -> float:
    return float(np.std(y - np.polynomial.Polynomial.fit(x, y, degree)(x), ddof=degree + 1))


def integral(path, low: float, high: float) -> float:
    x, y = cropped(path, low, high)
    return float(
        np.trapezoid(
            y - np.interp(x, [x[:3].mean(), x[-3:].mean()], [y[:3].mean(), y[-3:].mean()]), x
        )
    )


def co2() -> Figures:
    """The scatter, in cm-1, of the splitting of CO2's two bands about a quintic in the density."""
    peaks = {"lower": {"location": [1279, 1289]}, "upper": {"location": [1384, 1392]}}
    model, found = (
        {
            "region": [1240, 1430],
            "peaks": peaks,
            "derived": {"gap": "upper.location - lower.location"},
        },
        {},
    )
    for name, joint in (("joint", True), ("one by one", False)):
        table = series("co2", model, joint).query("density > 0.03")
        found[name] = scatter(table.density, table.value, 5)
    return found | {"Fityk": scatter(table.density, table.fityk_splitting, 5)}


def about_line(name: str, column: str, model: dict, integrate) -> Figures:
    """The scatter about a calibration line, in the unit of the known amounts."""
    found = {}
    for label, joint in (("joint", True), ("one by one", False), ("integration", None)):
        if joint is not None:
            table = series(name, model, joint).dropna(subset=[column])
        else:
            table["value"] = [integrate(SPECTRA / "series" / name / file) for file in table.file]
        found[label] = (
            scatter(table[column], table.value, 1) / np.polyfit(table[column], table.value, 1)[0]
        )
    return found


def biodiesel() -> Figures:
    """The scatter, in percent of biodiesel, about the line of the ester band's area."""
    model = {
        "region": [1680, 1820],
        "peaks": {"ester": {"location": [1740, 1752]}},
        "derived": {"size": "ester.area"},
    }
    return about_line("biodiesel", "percent", model, lambda path: integral(path, 1710, 1785))


def minerals() -> Figures:
    """The same, in percent of quartz, for its area over corundum's in weighed mixtures."""
    peaks = {"corundum": {"location": [25.3, 25.48]}, "quartz": {"location": [26.38, 26.55]}}
    model = {
        "region": [24, 29],
        "companion": "Cu Ka",
        "peaks": peaks,
        "derived": {"r": "quartz.area / corundum.area"},
    }
    return about_line(
        "minerals",
        "quartz",
        model,
        lambda path: integral(path, 25.95, 26.75) / integral(path, 25.15, 25.7),
    )


def amide() -> Figures:
    """Seven stated Gaussians: the worst rms residual of the figure and the table, over lmfit's."""
    peaks = {name: {"location": list(ends), "fwhm": [8, 30]} for name, ends in AMIDE.items()}
    model, rows = {"shape": "gauss", "baseline": "linear", "other_peaks": False, "peaks": peaks}, []
    for spectrum in list(jln.read_many(SPECTRA / "fields" / "amide_three_proteins.csv"))[::3]:
        result = jln.fit(spectrum, model=model)
        x, y, curves = result.curves["x"].values, result.curves["observed"].values, result.curves
        peer = lmfit.models.LinearModel()
        start = peer.guess(y[[0, -1]], x=x[[0, -1]])
        for name, (low, high) in AMIDE.items():
            peer += (line := lmfit.models.GaussianModel(prefix=name))
            centre, sigma = (
                {"value": (low + high) / 2, "min": low, "max": high},
                {"value": 7, "min": 8 / 2.355, "max": 30 / 2.355},
            )
            start.update(
                line.make_params(center=centre, sigma=sigma, amplitude={"value": 50, "min": 0})
            )
        anew = sum(
            p.height * np.exp2(-((2 * (x - p.location) / p.fwhm) ** 2))
            for p in result.peaks.itertuples()
        )
        residuals = (
            y - curves["fitted"].values,
            y - curves["baseline"].values - anew,
            peer.fit(y, start, x=x).residual,
        )
        rms = np.sqrt(np.mean(np.square(residuals), axis=1))
        rows.append(rms[:2] / rms[2])
    return dict(zip(("figure", "table"), np.max(rows, axis=0), strict=True))


def carbon() -> Figures:
    """Disordered carbon: the range of I(D)/I(G) over its mean, among four sensible regions."""
    peaks = {"D": {"location": [1300, 1380]}, "G": {"location": [1560, 1610]}}
    model, spectrum = (
        {"peaks": peaks, "derived": {"r": "D.height / G.height"}},
        jln.read(SPECTRA / "fields" / "carbon_disordered.txt"),
    )
    regions = (900, 1900), (1000, 1800), (1100, 1900), (800, 2100)
    ratios = [
        jln.fit(spectrum, model=model, region=region).derived.loc["r", "value"]
        for region in regions
    ]
    return {"range": np.ptp(ratios) / np.mean(ratios)}


def sers() -> Figures:
    """The sure peaks of an export that was interpolated sevenfold, and of every sixth point."""
    x, y = cropped(SPECTRA / "fields" / "sers_tamra.txt", -np.inf, np.inf)
    counts = [(jln.fit(x[::step], y[::step]).peaks.probability >= 0.95).sum() for step in (1, 6)]
    return dict(zip(("as exported", "every sixth point"), counts, strict=True))


JOBS = {job.__name__: job for job in (co2, biodiesel, minerals, amide, carbon, sers)}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("jobs", nargs="*", default=list(JOBS))
    for name in parser.parse_args().jobs:
        print(
            f"{name:10}",
            ", ".join(f"{key} {value:.3g}" for key, value in JOBS[name]().items()),
            flush=True,
        )
