"""The page of one spectrum."""

from __future__ import annotations

from typing import Any

import numpy as np

from ...findings import Findings
from ...vocabulary.printing import file_name
from .. import blends
from ..curves import candidate_lines, visible_part
from ..privacy import measurement_settings, with_file_names, without_folders
from ..text import column_heading, headline, plain_text, shown_quantities
from ..wording import estimate, with_unit
from .methods import CITATION, methods
from .page import framed, numbers, pairs, render
from .tables import ABSENT, LISTED, Row, peak_rows


def html_report(result: Findings) -> str:
    """One page with the figure, the tables, the warnings and the settings. Write it as UTF-8."""
    return _page(result, in_notebook=False)


def html_fragment(result: Findings) -> str:
    """The same for a notebook, with the lesser parts folded away."""
    return framed(_page(result, in_notebook=True), plain_text(result))


def _page(result: Findings, *, in_notebook: bool) -> str:
    spectrum, diagnostics, candidates = result.spectrum, result.diagnostics, result.candidates
    source = file_name(spectrum.source)
    observed, used = (result.curves[name].to_numpy() for name in ("observed", "used"))
    rows = peak_rows(result)
    headings = [column_heading(candidates, name) for name in shown_quantities(candidates)]
    data = plotted(result, rows, headings)

    settings = {"method": result.method, **with_file_names(result.settings)}
    stated = {name: settings.pop(name, None) for name in ("model", "instrument")}
    measures = {name: f"{value:.4g}" for name, value in diagnostics.measures.items()}
    about = [("file", source)] if source else []
    about += [(f"coordinate {name}", f"{at:g}") for name, at in spectrum.coordinates.items()]
    return render(
        "single",
        data,
        title=f"Peaks of {source}" if source else "Peaks",
        in_notebook=in_notebook,
        headline=headline(result),
        warnings=[(text, warning_places(result, text)) for text in diagnostics.warnings],
        notes=[*map(without_folders, diagnostics.preparation)],
        has_left_out=np.isfinite(observed[~used]).any(),
        has_discrepancy="discrepancy" in data["curves"],
        has_narrowed="narrowed" in data,
        is_calibrated=bool(stated["instrument"]),
        headings=headings,
        has_shapes=any(row.shape for row in rows),
        rows=rows,
        blends=np.flatnonzero(blends.perhaps_blends(result)).tolist(),
        blend_mark=blends.MARK,
        blend_advice=blends.ADVICE,
        derived=derived_rows(result),
        methods=methods_of(result),
        citation=CITATION,
        sections={
            "Model": pairs(stated["model"] or {}),
            "Instrument": pairs(stated["instrument"] or {}),
            "Measures of the fit": pairs({"converged": diagnostics.converged} | measures),
            "Settings": pairs(settings),
            "File and measurement": [*about, *measurement_settings(spectrum.metadata)],
        },
    )


def methods_of(result: Findings) -> str:
    settings = {**result.settings, "method": result.method, "version": result.version}
    if settings.get("noise_sd") is None and result.spectrum.noise_sd is not None:
        settings["noise_sd"] = "from the file"
    return methods(settings, shapes=result.shapes["shape"])


def plotted(result: Findings, rows: list[Row], headings: list[str]) -> dict[str, Any]:
    curves = result.curves
    names = ["x", "observed", "fitted", "baseline", "used", "noise_sd"]
    names += ["discrepancy"] * bool("discrepancy" in curves and curves["discrepancy"].values.any())
    noise_sd, peaks = curves["noise_sd"].to_numpy(), []
    spans = result.candidates[["location", "fwhm"]].to_numpy(float)
    for row, line, span in zip(rows, candidate_lines(result), spans, strict=True):
        seen = visible_part(line, noise_sd)
        title = f"Peak {row.number}" if row.kind == LISTED else row.kind.capitalize()
        facts = [
            f"{name}: {' '.join(c)}" for name, c in zip(headings, row.cells, strict=True) if c[0]
        ]
        peaks.append(
            {
                "listed": row.kind == LISTED,
                "label": row.name or row.number,
                "title": f"{title}: {row.name}" if row.name else title,
                "facts": [*facts, f"Probability: {row.probability}", *filter(None, [row.shape])],
                "colour": row.colour,
                "span": numbers(span),
                "start": seen.start,
                "line": numbers(line[seen] if row.kind != ABSENT else []),
            }
        )
    data: dict[str, Any] = {
        "curves": {name: numbers(curves[name]) for name in names},
        "peaks": peaks,
        "axes": {
            key: with_unit(
                curves[name].attrs.get("long_name") or default, curves[name].attrs.get("units", "")
            )
            for key, name, default in (("x", "x", "x"), ("y", "observed", "Intensity"))
        },
    }
    if (detail := result.narrowing) is not None:
        data["narrowed"] = {"x": numbers(detail["grid"]), "y": numbers(detail["narrowed"])}
    return data


def warning_places(result: Findings, warning: str) -> list[tuple[float, float, str]]:
    """Each range that a warning is about, with its label."""
    ranges = result.diagnostics.places.get(warning, ())
    step = np.ptp(result.curves["x"].to_numpy()) / result.curves.sizes["x"]
    decimals = max(0, -int(np.floor(np.log10(step))))
    return [
        (
            float(low),
            float(high),
            " to ".join(dict.fromkeys(f"{v:.{decimals}f}" for v in (low, high))),
        )
        for low, high in ranges
    ]


def derived_rows(result: Findings) -> list[tuple[str, str, tuple[str, str]]]:
    """Each derived quantity's name, its expression, and its value with the interval."""
    expressions = (result.settings.get("model") or {}).get("derived", {})
    return [
        (name, expressions[name], estimate(*values))
        for name, *values in result.derived[["value", "low", "high"]].itertuples()
    ]
