"""A result as plain text, for `print` and the command line."""

from __future__ import annotations

import math
from collections.abc import Mapping

import pandas as pd

from ..findings import Findings
from ..vocabulary.printing import encodable
from . import blends
from .inference_data import listed_candidates
from .privacy import without_folders
from .wording import estimate, limit, printable, with_unit

HEADINGS = {
    "location": "Location",
    "height": "Height",
    "area": "Area",
    "fwhm": "FWHM",
    "intrinsic_fwhm": "Intrinsic FWHM",
}


def plain_text(result: Findings) -> str:
    """The count, the table, what was done to the data and the warnings, for a terminal."""
    lines = [headline(result)]
    if len(peaks := result.peaks):
        cells = {"Name": [*map(printable, peaks["name"])]} if "name" in peaks else {}
        for name in shown_quantities(peaks):
            cells[column_heading(peaks, name)] = [" ".join(c) for c in estimates(peaks, name)]
        cells["Probability"] = [f"{p:.2f}" for p in peaks["probability"]]
        if (is_blend := blends.perhaps_blends(result)[listed_candidates(result)]).any():
            cells["Note"] = [blends.MARK * bool(each) for each in is_blend]
        lines += [pd.DataFrame(cells).to_string(), *[blends.ADVICE] * ("Note" in cells)]
    lines += absences(result.absent_peaks, result.candidates.attrs["units"])
    lines += derivations(result.derived)
    lines += map(without_folders, result.diagnostics.preparation)
    lines += (f"Warning: {text}" for text in result.diagnostics.warnings)
    return encodable("\n".join(lines))


def headline(result: Findings) -> str:
    """What was found, in two sentences."""
    listed, absent, counts = len(result.peaks), len(result.absent_peaks), result.n_peaks
    doubtful = len(result.doubtful_peaks) - absent
    found = f"{listed or 'no'} peak{'s' * (listed != 1)}"
    found += f" and {doubtful} doubtful candidate{'s' * (doubtful != 1)}" * (doubtful > 0)
    found += f"; {absent} named peak{' is' if absent == 1 else 's are'} absent" * (absent > 0)
    return (
        f"{result.method}() found {found}. "
        f"The most probable count is {counts.idxmax()}, with probability {counts.max():.2f}."
    )


def absences(absent: pd.DataFrame, units: Mapping[str, str]) -> list[str]:
    """A sentence for each named peak that is not there, with the limits on its size."""
    sentences = []
    for peak in absent.to_dict("records"):
        height, area = (
            f"{name} {limit(peak[f'{name}_low'], peak[f'{name}_high'])} {units[name]}".rstrip()
            for name in ("height", "area")
        )
        probability = f"probability {peak['probability']:.2f}"
        sentences.append(printable(f"{peak['name']} is absent ({probability}): {height}, {area}"))
    return sentences


def derivations(derived: pd.DataFrame) -> list[str]:
    """A line for each derived quantity, with its 95% interval."""
    return [
        f"{printable(name)} = {' '.join(estimate(*row))}"
        for name, *row in derived[["value", "low", "high"]].itertuples()
    ]


def shown_quantities(peaks: pd.DataFrame) -> list[str]:
    """The columns that have an interval."""
    return [name for name in peaks if f"{name}_high" in peaks]


def column_heading(peaks: pd.DataFrame, name: str) -> str:
    return with_unit(HEADINGS.get(name, name), peaks.attrs.get("units", {}).get(name, ""))


def estimates(peaks: pd.DataFrame, name: str) -> list[tuple[str, str]]:
    """Each value and its interval. One that is not resolved has only an upper limit."""
    return [
        ("" if math.isnan(high) else limit(low, high), "")
        if math.isnan(value) and not high <= 0
        else estimate(value, low, high)
        for value, low, high in peaks[[name, f"{name}_low", f"{name}_high"]].to_numpy()
    ]
