"""Analyse one spectrum: show the result, and write its files."""

from __future__ import annotations

import sys
from collections.abc import Callable
from contextlib import ExitStack, closing
from functools import partial
from pathlib import Path
from typing import Any

from rich.progress import TimeElapsedColumn

from ..batch.one_folder import folder_for, png, writers
from ..batch.progress import bar
from ..numerics.processes import Worker, count_spare_cores, load
from ..options import Options
from ..output import blends
from ..output.text import absences, headline
from ..result import Result
from ..spectrum import Spectrum
from .tables import say_derived, say_peaks
from .terminal import note, say

PIPELINE = "jaxlinenarrow.pipeline"
FIGURES = "jaxlinenarrow.output.figures"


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
    """Fit it here, while a second process does the work that needs JAX or Matplotlib.

    Loading those takes as long as a search and holds the interpreter's lock, so no thread would do.
    """
    with ExitStack() as stack:
        second = None
        if (options.narrows or output) and count_spare_cores() and "jax" not in sys.modules:
            second = stack.enter_context(closing(Worker()))
            second.submit(load, PIPELINE if options.narrows else FIGURES)
        from ..prepare import prepare

        prepare(options.on_axis(spectrum), options)  # refuses bad input
        if output:
            folder = stack.enter_context(folder_for(spectrum, output, overwrite, options.model))
        result = _with_progress(spectrum, options, second)
        for sentence in result.diagnostics.preparation:
            note(sentence)
        try:
            show(result)
        finally:  # a reader such as `head` may have closed stdout
            for warning in result.diagnostics.warnings:
                note(f"Warning: {warning}")
            if output:
                figure = second.start(png, result) if second else partial(png, result)
                files = folder.publish(writers(result, figure))
                note(f"Wrote {', '.join(files)} to {output}")


def _with_progress(spectrum: Spectrum, options: Options, second: Worker | None) -> Result:
    with bar(TimeElapsedColumn()) as display:
        task = display.add_task("Starting", total=None)
        from .. import pipeline

        def report(stage: str, share: float) -> None:
            # A full bar would stop the clock, and another stage may follow.
            display.update(task, description=stage, completed=min(share, 0.99), total=1)

        start = partial(_start_then_load_figures, second) if second else None
        return pipeline.analyse(spectrum, options, report, start)


def _start_then_load_figures(second: Worker, *call: Any) -> Callable[[], Any]:
    value = second.start(*call)
    second.submit(load, FIGURES)
    return value
