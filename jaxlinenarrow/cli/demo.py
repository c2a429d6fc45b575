"""`jaxlinenarrow demo`: simulate a spectrum, fit it, and print the truth beside the result."""

from __future__ import annotations

from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

from ..numerics.compilation_cache import use_compilation_cache
from ..output.wording import estimate
from . import flags
from .terminal import note, say, say_table

if TYPE_CHECKING:
    from ..result import Result
    from ..spectrum import Spectrum

# Location, height and FWHM: lone lines, a weak one, a broad one, and a pair that looks like one.
LINES = (
    (265.0, 420.0, 14.0),
    (402.0, 90.0, 12.0),
    (505.0, 1000.0, 16.0),
    (516.0, 600.0, 16.0),
    (742.0, 350.0, 20.0),
    (980.0, 250.0, 40.0),
)
NOISE_SD = 15.0
FLUORESCENCE, FLUORESCENCE_DECAY = 400.0, 700.0


def demo(
    output: flags.Output = Path("demo"),
    overwrite: flags.Overwrite = False,
    no_cache: flags.NoCache = False,
    seed: flags.Seed = 0,
) -> None:
    """Fit a simulated spectrum, and show the truth beside the result.

    Unless -o is given, the figure and the tables go to ./demo.
    """
    if not no_cache:
        use_compilation_cache()
    from ..options import Options
    from .one_spectrum import run_one

    note(f"Fitting a simulated spectrum: {len(LINES)} lines, fluorescence and noise.")
    run_one(_simulated(seed or 0), Options(seed=seed or 0), output, overwrite, _compare)


def _simulated(seed: int) -> Spectrum:
    import numpy as np

    from ..simulation import simulate

    def fluorescence(x: np.ndarray) -> np.ndarray:
        return FLUORESCENCE * np.exp(-x / FLUORESCENCE_DECAY)

    location, height, fwhm = np.transpose(LINES)
    spectrum = simulate(
        location, height=height, fwhm=fwhm, baseline=fluorescence, noise_sd=NOISE_SD, seed=seed
    )
    return replace(spectrum, source="simulation")


def _compare(result: Result) -> None:
    """A row for each true line and for each peak found, shared where the two are at one place."""
    from ..output.text import headline

    unmatched, pairs = result.peaks.to_dict("records"), []
    for line in LINES:
        location, _, fwhm = line
        near = [peak for peak in unmatched if abs(peak["location"] - location) < fwhm / 2]
        pairs.append((line, min(near, key=lambda p: abs(p["location"] - location), default=None)))
        unmatched = [peak for peak in unmatched if peak is not pairs[-1][1]]
    rows = [*pairs, *((None, peak) for peak in unmatched)]

    columns = []
    for position, name in enumerate(("location", "height", "fwhm")):
        ends = name, f"{name}_low", f"{name}_high"
        found = [estimate(*(peak[end] for end in ends)) if peak else ("-", "") for _, peak in rows]
        values, intervals = zip(*found, strict=True)
        truths = [f"{line[position]:g}" if line else "-" for line, _ in rows]
        columns += [[name, "true", *truths], ["", "found", *values], ["", "95%", *intervals]]
    columns.append(
        ["prob.", "", *(f"{peak['probability']:.2f}" if peak else "" for _, peak in rows)]
    )
    say_table(columns)
    say(headline(result))
