"""Analyse one spectrum: show the result, and write its files."""

from __future__ import annotations

import io
from collections.abc import Callable
from contextlib import ExitStack
from functools import partial
from pathlib import Path
from typing import Any

from rich.progress import TimeElapsedColumn

from ..batch.folder import OUTPUTS_OF_ONE, Writer, open_folder
from ..batch.progress import bar
from ..instrument.applying import on_corrected_axis
from ..options import Options
from ..output import blends
from ..output.model_file import write_model
from ..output.spreadsheet import write_csv
from ..output.text import absences, headline
from ..result import Result
from ..spectrum import Spectrum
from .sidecar import Sidecar, open_sidecar
from .tables import say_derived, say_peaks
from .terminal import note, say


def say_result(result: Result) -> None:
    units = result.candidates.attrs["units"]
    say_peaks(result.peaks, units)
    if len(places := result.candidates["location"][blends.perhaps_blends(result)]):
        say(f"{blends.MARK.capitalize()}: {', '.join(f'{at:.6g}' for at in places)}.")
        say(blends.ADVICE)
    for sentence in absences(result.absent_peaks, units):
        say(sentence)
    say_derived(result.derived)
    say(headline(result))


def run_one(
    spectrum: Spectrum,
    options: Options,
    output: Path | None,
    overwrite: bool,
    show: Callable[[Result], None] = say_result,
) -> None:
    with ExitStack() as stack:
        sidecar = stack.enter_context(open_sidecar()) if options.narrows or output else Sidecar()
        sidecar.preload("pipeline" if options.narrows else "output.figures")
        from ..prepare import prepare

        prepare(on_corrected_axis(spectrum, options.instrument), options)  # refuses bad input
        if output:
            sources = [spectrum.source]
            claim = open_folder(output, OUTPUTS_OF_ONE, sources, overwrite, options.model)
            folder = stack.enter_context(claim)
            # These settings match no batch's, so this run never takes the place of one unasked.
            folder.admit({"mode": "one spectrum"}, sources, resumes=False)
        result = _with_progress(spectrum, options, sidecar)
        for sentence in result.diagnostics.preparation:
            note(sentence)
        try:
            show(result)
        finally:  # a reader such as `head` may have closed stdout
            for warning in result.diagnostics.warnings:
                note(f"Warning: {warning}")
            if output:
                files = folder.publish(_writers(result, sidecar))
                note(f"Wrote {', '.join(files)} to {output}")


def _with_progress(spectrum: Spectrum, options: Options, sidecar: Sidecar) -> Result:
    with bar(TimeElapsedColumn()) as display:
        task = display.add_task("Starting", total=None)
        from .. import pipeline

        def report(stage: str, share: float) -> None:
            # A full bar would stop the clock, and another stage may follow.
            display.update(task, description=stage, completed=min(share, 0.99), total=1)

        def start(*call: Any) -> Callable[[], Any]:
            value = sidecar.start(*call)
            sidecar.preload("output.figures")
            return value

        return pipeline.analyse(spectrum, options, report, start if sidecar.is_open else None)


def _writers(result: Result, sidecar: Sidecar) -> dict[str, Writer]:
    figure = sidecar.start(_png, result)
    from ..output.curves import curves_table
    from ..output.report import html_report

    units = result.candidates.attrs["units"]
    in_units = {"axis_unit": units["location"], "intensity_unit": units["height"]}
    of_model = {
        "absent.csv": result.absent_peaks.assign(**in_units),
        "derived.csv": result.derived.reset_index(),
    }
    return {
        "peaks.csv": partial(write_csv, result.peaks.assign(**in_units)),
        "curves.csv": partial(write_csv, curves_table(result)),
        **{name: partial(write_csv, table) for name, table in of_model.items() if len(table)},
        "model.toml": partial(write_model, result.to_model()),
        "result.nc": result.save,
        "report.html": lambda path: path.write_text(html_report(result), encoding="utf-8"),
        "peaks.png": lambda path: path.write_bytes(figure()),
    }


def _png(result: Result) -> bytes:
    from ..output.figures import write_figure

    file: Any = io.BytesIO()
    write_figure(result, file)
    return file.getvalue()
