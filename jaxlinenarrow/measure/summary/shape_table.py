"""The line shape of each peak, by name and with its parameters. docs/shapes.md has the formulae."""

from __future__ import annotations

import numpy as np
import pandas as pd

from ...findings import shapes_from
from ...model.peaks import FWHM
from ...model.shapes import LINE_PARAMETERS
from ...model.transforms import (
    DONIACH,
    FANO,
    FLAT,
    FRACTION,
    LOG_TAIL_LENGTH,
    TAIL,
    gauss_variance,
    limited,
)
from ..candidates import Candidate

# A Lorentzian fraction this near to 0 or 1 is that of a Gaussian or a Lorentzian.
PURE = 0.01


def shape_table(candidates: list[Candidate]) -> pd.DataFrame:
    return shapes_from([_row(each) for each in candidates])


def _row(peak: Candidate) -> dict[str, object]:
    """That of its line, before the correction. A stated shape keeps its name."""
    # The line is its transform's, stretched to the fitted width. So is each length in it.
    unit = peak.middle[FWHM] / (2 * peak.shape.half)
    form = limited(peak.form[:LINE_PARAMETERS])
    is_used = peak.is_free
    fraction = float(np.clip(form[FRACTION], 0, 1))
    row = {"lines": 1}
    if peak.stated_shape == "pseudo_voigt":
        return row | {"shape": "pseudo_voigt", "eta": form[FRACTION]}
    if peak.stated_shape == "pearson7":
        return row | {"shape": "pearson7", "exponent": 1 / fraction if fraction else np.inf}

    name = "gauss" if fraction < PURE else "lorentz" if fraction > 1 - PURE else "voigt"
    fraction = {"gauss": 0.0, "lorentz": 1.0}.get(name, fraction)
    variance = max(gauss_variance(fraction), 0) * (name != "lorentz")
    slit = np.sqrt(max(form[FLAT], 0)) * bool(is_used[FLAT])
    found: dict[str, object] = {
        "lorentz_fwhm": 2 * unit * fraction,
        "gauss_fwhm": unit * np.sqrt(np.log(256) * variance * (1 - slit)),
    }
    if slit * variance:
        name, found["slit_width"] = "slit", unit * np.sqrt(12 * variance * slit)
    if is_used[TAIL]:
        length = np.sign(form[TAIL]) * unit * np.exp(form[LOG_TAIL_LENGTH])
        name, found["tail_share"], found["tail_length"] = "tailing", abs(form[TAIL]), length
    if is_used[FANO]:
        name, found["fano_q"] = "fano", (1 + np.hypot(1, form[FANO])) / form[FANO]
    if is_used[DONIACH]:
        name, found["alpha"] = "doniach", form[DONIACH]
    return row | found | {"shape": peak.stated_shape or name}
