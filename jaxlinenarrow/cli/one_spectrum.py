"""Analyse one spectrum: show the result, and write its files."""

from __future__ import annotations

from collections.abc import Callable
from contextlib import ExitStack
from pathlib import Path
from typing import Any

from rich.progress import TimeElapsedColumn

from ..batch.one_folder import folder_for, png, writers
from ..batch.progress import bar
from ..options import Options
from ..output import blends
from ..output.text import absences, headline
from ..result import Result
from ..spectrum import Spectrum
from .sidecar import Sidecar, open_sidecar
from .tables import say_derived, say_peaks
from .terminal import note, say


def say_result(result: Result, min_area: float = 0.0) -> None:
    units = result.candidates.attrs["units"]
    say_peaks(result.peaks, units, min_area)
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

        prepare(options.on_axis(spectrum), options)  # refuses bad input
        if output:
            folder = stack.enter_context(folder_for(spectrum, output, overwrite, options.model))
        result = _with_progress(spectrum, options, sidecar)
        for sentence in result.diagnostics.preparation:
            note(sentence)
        try:
            show(result)
        finally:  # a reader such as `head` may have closed stdout
            for warning in result.diagnostics.warnings:
                note(f"Warning: {warning}")
            if output:
                files = folder.publish(writers(result, sidecar.start(png, result)))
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
