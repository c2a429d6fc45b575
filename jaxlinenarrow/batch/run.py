"""One batch from start to finish: see what is left to do, do it, and gather the tables."""

from __future__ import annotations

import os
from collections.abc import Callable, Iterator
from contextlib import ExitStack, closing
from dataclasses import replace
from typing import Any, NamedTuple

import pandas as pd

from .. import __version__
from ..errors import InputError
from ..numerics.forks import refuse_jax_after_fork
from ..options import Options
from ..spectrum import Spectrum
from ..vocabulary.printing import file_name
from .band_dataset import band_dataset
from .fingerprints import Keys, settings_of
from .folder import OPTIONAL_OF_MANY, OUTPUTS_OF_MANY, open_folder
from .inputs import Inputs
from .ledger import Ledger, open_ledger
from .one_by_one import OneByOne
from .outcome import UNREADABLE, Fitter, Job, Outcome, Runner, keeps_curves
from .progress import counting, learning
from .results import Results, writers
from .tables import Label, gather, label, tidy_derived, tidy_peaks, tidy_shapes
from .workers import run_here

MODE = {"mode": "many spectra"}
# From this many spectra, fitting them one by one takes minutes.
LONG_RUN = 50
# The report in a notebook holds about so many spectra, and up to as many flagged ones.
NOTEBOOK_SPECTRA = 500


class Survey(NamedTuple):
    """How many spectra there are, and how the fits in the ledger stand to them.

    Attributes:
        inherited: How many of the reused fits other versions made, and `versions` which.
        is_slow: Whether a joint fit would save much time.
    """

    total: int
    reused: int
    to_fit: int
    outdated: int
    inherited: int
    versions: str
    is_slow: bool

    def on_upgrading(self) -> str:
        if not self.inherited:
            return ""
        rest = f", and version {__version__} does the other {self.to_fit:,}" * bool(self.to_fit)
        return (
            f"The folder holds {self.inherited:,} fits made by jaxlinenarrow {self.versions}. They "
            f"are reused as they are{rest}. Versions can differ in the peaks that they list, so "
            "status.csv names the older fits under `preparation`. To fit every spectrum with "
            "this version, choose a new output folder."
        )

    def on_speed(self, switch: str) -> str:
        return self.is_slow * f"If these spectra share their bands, {switch} fits them far faster."


class Shelf:
    """Where in a ledger each spectrum's fit is, or is to go."""

    def __init__(self, ledger: Ledger, keys: Keys) -> None:
        self.ledger, self._keys = ledger, keys
        self.versions: dict[bytes, str] = {}  # of the fits that other versions made
        # Stored settings are as their version keyed them, but for the mode.
        stored = [ledger.recall("settings", {}), *ledger.recall("earlier", [])]
        keyed = ({name: each[name] for name in each.keys() - MODE} for each in stored)
        self._earlier = [Keys(each) for each in keyed if each and each != keys.settings]

    def key(self, spectrum: Spectrum) -> bytes:
        for keys in self._earlier:
            if self.ledger.is_fitted(key := keys(spectrum)):
                self.versions[key] = keys.settings["version"]
                return key
        return self._keys(spectrum)

    def outcome(self, name: Label) -> Outcome:
        if not name.key:
            return Outcome(UNREADABLE, name.reason)
        outcome = self.ledger.outcome(name.key)
        if version := self.versions.get(name.key):
            sentence = f"{outcome.preparation} Fitted by jaxlinenarrow {version}."
            return outcome._replace(preparation=sentence.strip())
        return outcome


def run(
    inputs: Inputs,
    options: Options,
    *,
    joint: bool,
    output: str | os.PathLike[str] | None,
    overwrite: bool,
    runner: Runner,
    progress: bool,
    announce: Callable[[Survey], None],
) -> Results:
    """Fit what the output folder does not hold yet."""
    if joint or (runner is run_here and (options.narrows or options.nuts)):
        refuse_jax_after_fork()  # or each spectrum would fail in turn
    if joint:
        from . import together  # it starts JAX, which a cluster's client otherwise does without

        together.check_suits(options)
    first = _first_readable(inputs)
    settings = settings_of(options, joint)
    with ExitStack() as stack:
        folder = None
        if output is not None:
            claim = open_folder(
                output, OUTPUTS_OF_MANY, inputs.sources, overwrite, options.model, OPTIONAL_OF_MANY
            )
            folder = stack.enter_context(claim)
        ledger = folder.ledger if folder else stack.enter_context(open_ledger(None))
        shelf = Shelf(ledger, Keys(settings))
        keys = [shelf.key(entry.spectrum) if entry.spectrum else None for entry in inputs]
        if folder:
            held = {key: ledger.is_fitted(key) for key in keys if key}
            is_finished = all(held.values()) and len(held) == ledger.count_fitted()
            defaults = settings_of(Options(method=options.method))
            folder.admit(MODE | settings, inputs.sources, any(held.values()), defaults, is_finished)
            if joint and shelf.versions and not is_finished:  # the bands are to be learnt again
                ledger.forget_fits()
            if shelf.versions and not ledger.count_fitted():  # they were overwritten
                shelf = Shelf(ledger, Keys(settings))
                keys = [shelf.key(entry.spectrum) if entry.spectrum else None for entry in inputs]

        if model := options.model:  # a fit's errors name it, and the report shows them
            options = replace(options, model=replace(model, source=file_name(model.source)))
        fitter: Fitter = OneByOne(options)
        notes, shapes, in_notebook = "", [], NOTEBOOK_SPECTRA / len(keys)
        if joint:
            with learning(shown=progress) as tell:
                learnt = together.learnt_once(inputs, keys, options, ledger, tell)
            fitter = together.Together(learnt, options, 1.0 if folder else in_notebook)
            notes, shapes = learnt["notes"], learnt.get("shapes", [])
        survey = _survey(keys, shelf, could_be_joint=not joint and options.method == "fit")
        announce(survey)
        labels: list[Label] = []
        units: dict[str, str] = {}
        jobs = _jobs(inputs, shelf, labels, units)
        if survey.to_fit:
            _fit(jobs, fitter, ledger, runner, survey, progress)
        else:  # there are jobs only if a file has changed since the survey
            for job in jobs:
                ledger.record(fitter.run([job]))

        tables = gather(((name, shelf.outcome(name)) for name in labels), units)
        bands = band_dataset(tables, notes)
        if options.noise_sd is None and first.noise_sd is not None:
            settings = settings | {"noise_sd": "from the files"}

        def curves(row: int) -> bytes | None:
            return ledger.curves(labels[row].key)

        shown = {row: curves(row) for row in _for_notebook(labels, tables.status, in_notebook)}
        peaks, derived = tidy_peaks(tables), tidy_derived(tables)
        results = Results(
            peaks, tables.status, bands, derived, tidy_shapes(tables, shapes), settings, shown
        )
        if folder:
            folder.publish(writers(results, curves))
        return results


def _for_notebook(labels: list[Label], status: pd.DataFrame, share: float) -> list[int]:
    is_flagged = (status["warnings"] != "").to_numpy()
    is_flagged = is_flagged & (is_flagged.cumsum() <= NOTEBOOK_SPECTRA)
    keys = (each.key for each in labels)
    return [n for n, key in enumerate(keys) if key and keeps_curves(share, key, is_flagged[n])]


def _first_readable(inputs: Inputs) -> Spectrum:
    if spectrum := next((entry.spectrum for entry in inputs if entry.spectrum), None):
        return spectrum
    first, *others = inputs
    more = f" None of the {len(others) + 1:,} inputs can be read." * bool(others)
    raise InputError(f"{first.source or 'Spectrum 0'}: {first.reason}{more}")


def _survey(keys: list[Any], shelf: Shelf, could_be_joint: bool) -> Survey:
    reused = [key for key in keys if key and shelf.ledger.is_fitted(key)]
    to_fit = sum(map(bool, keys)) - len(reused)
    return Survey(
        total=len(keys),
        reused=len(reused),
        to_fit=to_fit,
        outdated=shelf.ledger.count_fitted() - len(set(reused)),
        inherited=sum(key in shelf.versions for key in reused),
        versions=" and ".join(sorted(set(shelf.versions.values()))),
        is_slow=could_be_joint and to_fit >= LONG_RUN,
    )


def _jobs(
    inputs: Inputs, shelf: Shelf, labels: list[Label], units: dict[str, str]
) -> Iterator[Job]:
    """The spectra still to fit. Every input is labelled on the way, as it was when it was read."""
    for entry in inputs:
        key = shelf.key(entry.spectrum) if entry.spectrum else None
        labels.append(label(entry, key, units))
        if entry.spectrum and key and not shelf.ledger.is_fitted(key):
            yield Job(key, entry.spectrum)


def _fit(
    jobs: Iterator[Job],
    fitter: Fitter,
    ledger: Ledger,
    runner: Runner,
    survey: Survey,
    progress: bool,
) -> None:
    finishing = runner(fitter, jobs, survey.to_fit)
    counter = counting(survey.total, survey.total - survey.to_fit, shown=progress)
    with counter as advance, closing(finishing):
        for done in finishing:
            ledger.record(done)
            advance(len(done))
