"""The editor's page, and what it shows of a result."""

from __future__ import annotations

from typing import Any, get_args

from ..findings import QUANTITIES
from ..output.model_file import model_text
from ..output.privacy import with_file_names
from ..output.report.methods import CITATION
from ..output.report.page import render
from ..output.report.single import derived_rows, methods_of, plotted
from ..output.report.tables import DOUBTFUL, peak_rows
from ..output.text import column_heading, headline, shown_quantities
from ..result import Result
from ..vocabulary.choices import Shape
from ..vocabulary.printing import file_name
from .actions import shown_names


def page(result: Result, connects: str = "") -> str:
    """It holds no fit. That comes from the address `connects`, or else from a notebook's widget."""
    source = file_name(result.spectrum.source)
    return render(
        "editor",
        {"shapes": get_args(Shape), "quantities": QUANTITIES, "isServed": bool(connects)},
        connects,
        title=f"Editing {source or 'a fit'}",
        in_notebook=not connects,
        headline="",
        methods="",
        citation=CITATION,
        sections={},
    )


def view_of(result: Result) -> dict[str, Any]:
    table, settings, rows = result.candidates, result.settings, peak_rows(result)
    keys, model = shown_quantities(table), settings.get("model") or {}
    headings = [column_heading(table, name) for name in keys]
    names, baseline = list(table.get("name", [""] * len(table))), settings.get("baseline")
    shown_as = shown_names(result)
    shown = [
        row._asdict()
        | {
            "at": float(table["location"][row.candidate]),
            "fwhm": float(table["fwhm"][row.candidate]),
            "shownName": shown_as[row.candidate],
            "key": (name := names[row.candidate]),
            "stated": {k: _text(v) for k, v in model.get("peaks", {}).get(name, {}).items()},
        }
        for row in rows
        if row.kind != DOUBTFUL
    ]
    return plotted(result, rows, headings) | {
        "headline": headline(result),
        "columns": list(zip(keys, headings, strict=True)),
        "rows": shown,
        "derived": [f"{name} = {' '.join(value)}" for name, _, value in derived_rows(result)],
        "warnings": result.diagnostics.warnings,
        "region": _finite(settings.get("region")),
        "exclude": [*map(_finite, settings.get("exclude") or ())],
        "noPeaks": [*map(_finite, model.get("no_peaks", ()))],
        "anchors": baseline.get("through", []) if isinstance(baseline, dict) else [],
        "model": model_text(with_file_names(result.to_model())),
        "methods": methods_of(result),
    }


def _text(stated: Any) -> str:
    ends = stated if isinstance(stated, list) else [stated]
    return ", ".join(end if isinstance(end, str) else f"{end:.10g}" for end in ends)


def _finite(ends: Any) -> list[float] | None:
    """JSON has no infinity."""
    return ends and [min(max(end, -1e300), 1e300) for end in ends]
