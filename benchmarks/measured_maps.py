"""Joint fits of measured maps from the command line, beside `fit` on 20 of their spectra alone.

A sure peak has a probability of 0.95 or more. It is a band if the joint fit lists one within half
a FWHM of it in that spectrum, and it agrees if their intervals of area overlap too.
"""

import resource
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from jaxlinenarrow import fit, read_many
from jaxlinenarrow.joint.learning.self_check import SURE_PROBABILITY, compared

ALONE = 20
# Each file, and its region.
MAPS = {
    "CO_Mo_Al2O3.SPG": (1950, 2300),
    "asymmetric-peak_map.tsv": None,
    "quantum-emitters_map.tsv": None,
    "wafer1_process1.csv": None,
    "polystyrene_49x45.wdf": None,
    "silicon_50_repeats.wdf": None,
    "time_series_with_rays.txt": None,
    "cucr2o4_17_temperatures.tsv": None,
    "horiba_map.txt": None,
    "renishaw_6x6.wdf": None,
}


def sure_peaks_alone(path: Path, kept: Path | None) -> pd.DataFrame:
    """Of spectra drawn at random. They are read from the folder `kept` if it has them."""
    if kept and (file := kept / f"{path.name}.csv").exists():
        return pd.read_csv(file)
    spectra = read_many(path)
    usable = [n for n, each in enumerate(spectra) if np.nanmax(each.y) > np.nanmin(each.y)]
    rows = np.random.default_rng(0).permutation(usable)[:ALONE]
    peaks = pd.concat(fit(spectra[n], region=MAPS[path.name]).peaks.assign(index=n) for n in rows)
    peaks = peaks[peaks["probability"] >= SURE_PROBABILITY]
    if kept:
        kept.mkdir(parents=True, exist_ok=True)
        peaks.to_csv(file, index=False)
    return peaks


def _cpu_seconds() -> float:
    return sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])


def measured(path: Path, kept: Path | None) -> dict[str, Any]:
    """The times are of the whole command, with reading, compiling and every file written."""
    flags = ["--region", *map(str, region)] if (region := MAPS[path.name]) else []
    with tempfile.TemporaryDirectory() as output:
        command = [sys.executable, "-m", "jaxlinenarrow", "fit", path, "--joint", "-o", output]
        start = np.array([time.perf_counter(), _cpu_seconds()])
        subprocess.run([*command, "--no-cache", *flags], capture_output=True, check=False)
        seconds, cpu_seconds = [time.perf_counter(), _cpu_seconds()] - start
        peaks, status = (pd.read_csv(Path(output, f"{name}.csv")) for name in ("peaks", "status"))
    by_spectrum = sure_peaks_alone(path, kept).groupby("index")
    found = np.hstack([compared(own, peaks[peaks["index"] == n]) for n, own in by_spectrum])
    bands = peaks.groupby("band")["location"].agg(["median", "size"]).itertuples(index=False)
    return {
        "spectra": len(status),
        "flagged": status["warnings"].notna().sum(),
        "seconds": seconds,
        "spectra a CPU second": len(status) / cpu_seconds,
        "sure peaks alone": found.shape[1],
        "share that are bands": found[0].mean(),
        "share that agree": found[1].mean(),
        "bands": ", ".join(f"{centre:.5g} ({count})" for centre, count in bands),
    }
