"""Analyse a map or a folder: say what is left to do, show the result, and set the exit code."""

from __future__ import annotations

import logging
from functools import partial
from itertools import islice
from pathlib import Path
from typing import Any

import typer

from ..batch.cluster import dask_distributed, run_at
from ..batch.inputs import Inputs
from ..batch.outcome import OK, Runner
from ..batch.results import Results, summary
from ..batch.run import LONG_RUN, Survey, run
from ..batch.workers import run_here, run_on_workers
from ..errors import InputError
from ..findings import peak_units
from ..options import Options
from .tables import say_bands, say_derived, say_peaks
from .terminal import SOME_FAILED, note, say

MOST_LISTED = 10  # reasons for failure on stderr, when status.csv has them all


def run_many(
    inputs: Inputs,
    options: Options,
    output: Path | None,
    overwrite: bool,
    workers: int | None,
    scheduler: str | None,
    joint: bool = False,
    min_area: float = 0.0,
) -> None:
    def announce(survey: Survey) -> None:
        if survey.reused:
            note(f"Resuming: {survey.reused:,} of {survey.total:,} spectra are fitted already.")
        if survey.inherited:
            note(survey.on_upgrading())
        if survey.outdated:
            note(
                f"Earlier fits left out, as their spectra changed or are gone: {survey.outdated:,}"
            )
        if survey.to_fit >= LONG_RUN and not output:
            note("Nothing is being saved. With -o DIR, a run that is stopped can be resumed.")
        if survey.is_slow:
            otherwise = " If not, consider --preset fast." * (options.preset != "fast")
            note(survey.on_speed("--joint") + otherwise)

    try:
        results = run(
            inputs,
            options,
            joint=joint,
            output=output,
            overwrite=overwrite,
            runner=_runner(workers, scheduler),
            progress=True,
            announce=announce,
        )
    except (KeyboardInterrupt, OSError):
        if output:
            note(f"Stopped. The finished fits are kept in {output}, and the same command resumes.")
        raise
    if output or joint:
        say_bands(results, min_area)
        _say_overview(results, output)
    else:
        _say_each(results, min_area)
    say(summary(results))
    fitted = results.status["status"] == OK
    if not fitted.any():
        raise InputError("No spectrum could be fitted. The reasons are above.")
    if not fitted.all():
        raise typer.Exit(SOME_FAILED)


def _runner(workers: int | None, scheduler: str | None) -> Runner:
    if not scheduler:
        return partial(run_on_workers, workers) if workers else run_here
    dask_distributed()
    # It logs a lost scheduler with a traceback, and we say the same in a sentence.
    logging.getLogger("distributed.client").setLevel(logging.CRITICAL)
    return partial(run_at, scheduler)


def _say_overview(results: Results, output: Path | None) -> None:
    status = results.status
    by_reason = status[status["status"] != OK].groupby("reason", sort=False)
    for _, rows in islice(by_reason, MOST_LISTED):
        _note_failure(rows.iloc[0].to_dict(), others=len(rows) - 1)
    if by_reason.ngroups > MOST_LISTED:
        note(f"... and {by_reason.ngroups - MOST_LISTED:,} other reasons.")
    if notes := results.bands.attrs.get("notes"):
        note(notes)
    if warned := int((status["warnings"] != "").sum()):
        where = "which status.csv lists" if output else "which -o DIR would list"
        note(f"Warning: {warned:,} of the fits have warnings, {where}.")
    if output:
        images = ", their images" * (results.bands.sizes["band"] > 0)
        note(f"Wrote the tables, bands.nc{images}, the model and report.html to {output}")


def _say_each(results: Results, min_area: float) -> None:
    """With no folder to write to, the terminal is the only place for the peaks."""
    first, derived_rows = 0, iter(results.derived.index)
    quantities = results.derived["name"].nunique()
    for row in results.status.to_dict("records"):
        if row["status"] != OK:
            _note_failure(row)
            continue
        say(_name(row))
        peaks = results.peaks.iloc[first : (first := first + row["n_peaks"])]
        say_peaks(peaks, peak_units(row["axis_unit"], row["intensity_unit"]), min_area)
        say_derived(results.derived.loc[list(islice(derived_rows, quantities))].set_index("name"))
        say("" if len(peaks) else "No peaks.")
        if row["preparation"]:
            note(f"{_name(row)}: {row['preparation']}")
        if row["warnings"]:
            note(f"Warning: {_name(row)}: {row['warnings']}")


def _note_failure(row: dict[Any, Any], others: int = 0) -> None:
    more = f" and {others:,} more" * (others > 0)
    note(f"{_name(row)}{more}: {row['status']}. {row['reason']}")


def _name(row: dict[Any, Any]) -> str:
    return f"{row['source']} [{row['index']}]"
