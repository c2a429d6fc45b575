"""One batch from start to finish: see what is left to do, do it, and gather the tables."""

from __future__ import annotations

import os
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, ExitStack, closing
from typing import Any, NamedTuple

from ..errors import InputError
from .cluster import run_on
from .folder import OUTPUTS_OF_MANY, open_folder
from .inputs import Inputs
from .ledger import Ledger, open_ledger
from .maps import band_dataset
from .progress import counting
from .recipe import OK, UNREADABLE, Job, Outcome, Recipe
from .results import Results, writers
from .tables import Label, gather, label, tidy_peaks


class Survey(NamedTuple):
    """How many spectra there are, and how the fits in the ledger stand to them."""

    total: int
    reused: int
    to_fit: int
    outdated: int


def run(
    inputs: Inputs,
    recipe: Recipe,
    *,
    output: str | os.PathLike[str] | None,
    overwrite: bool,
    cluster: AbstractContextManager[Any],
    progress: bool,
    announce: Callable[[Survey], None] = lambda survey: None,
) -> Results:
    """Fit what the output folder does not hold yet. `cluster` gives a Dask client, or None."""
    keys = [entry.spectrum and recipe.key(entry.spectrum) for entry in inputs]
    if not any(keys):
        first = next(iter(inputs))
        others = f" None of the {len(keys):,} inputs can be read." * (len(keys) > 1)
        raise InputError(f"{first.source or 'Spectrum 0'}: {first.reason}{others}")
    with ExitStack() as stack:
        folder = None
        if output is not None:
            claim = open_folder(output, OUTPUTS_OF_MANY, inputs.sources, overwrite)
            folder = stack.enter_context(claim)
        ledger = folder.ledger if folder else stack.enter_context(open_ledger(None))
        if folder:
            resumes = any(key and ledger.is_fitted(key) for key in keys)
            folder.admit({"mode": "many spectra"} | recipe.settings, inputs.sources, resumes)
        survey = _survey(keys, ledger)
        announce(survey)

        labels: list[Label] = []
        units: dict[str, str] = {}
        jobs = _jobs(inputs, recipe, ledger, labels, units)
        if survey.to_fit:
            with cluster as client:
                _fit(jobs, recipe, ledger, client, survey, progress)
        elif late := list(jobs):  # a file has changed since the survey
            _fit(iter(late), recipe, ledger, None, survey, progress)

        tables = gather(((name, _outcome(name, ledger)) for name in labels), units)
        results = Results(tidy_peaks(tables), tables.status, band_dataset(tables))
        if folder:
            folder.publish(writers(results))
        return results


def _survey(keys: list[Any], ledger: Ledger) -> Survey:
    reused = [key for key in keys if key and ledger.is_fitted(key)]
    to_fit = sum(map(bool, keys)) - len(reused)
    return Survey(len(keys), len(reused), to_fit, ledger.count_fitted() - len(set(reused)))


def _jobs(
    inputs: Inputs, recipe: Recipe, ledger: Ledger, labels: list[Label], units: dict[str, str]
) -> Iterator[Job]:
    """The spectra still to fit. Every input is labelled on the way, as it was when it was read."""
    for entry in inputs:
        key = recipe.key(entry.spectrum) if entry.spectrum else None
        labels.append(label(entry, key, units))
        if entry.spectrum and key and not ledger.is_fitted(key):
            yield Job(key, entry.spectrum)


def _fit(
    jobs: Iterator[Job], recipe: Recipe, ledger: Ledger, client: Any, survey: Survey, progress: bool
) -> None:
    # Much of a fit holds the interpreter's lock, so threads would only slow this process down.
    here = (recipe.run([job]) for job in jobs)
    finishing = run_on(client, recipe, jobs, survey.to_fit) if client else here
    counter = counting(survey.total, survey.total - survey.to_fit, shown=progress)
    with counter as advance, closing(finishing):
        for done in finishing:
            ledger.record((key, outcome.status == OK, outcome._asdict()) for key, outcome in done)
            advance(len(done))


def _outcome(name: Label, ledger: Ledger) -> Outcome:
    return Outcome(**ledger.outcome(name.key)) if name.key else Outcome(UNREADABLE, name.reason)
