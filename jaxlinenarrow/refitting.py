"""`Result.refit`: fit again after edits, only near them if they allow it."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import fields, replace
from typing import Any

import numpy as np

from .edits import with_edits, with_name_changed
from .errors import InputError
from .local_refit import updated
from .numerics.threads import one_blas_thread
from .options import Options, positions, with_options_of_model
from .pipeline import Progress, analyse
from .prepare import prepare
from .result import Result
from .result_assembly import with_columns
from .statement import Statement

OPTIONS = {each.name for each in fields(Options) if each.metadata}


@one_blas_thread()
def refit(
    result: Result, add: Any, remove: Any, progress: Progress | None, changes: Mapping[str, Any]
) -> Result:
    if unknown := changes.keys() - OPTIONS:
        raise TypeError(f"refit() got an unexpected keyword argument {min(unknown)!r}")
    if result.method != "fit":
        raise InputError("A result of narrow has no model to edit. Use fit, and refit that.")
    add, remove = positions("add", add), positions("remove", remove)
    present = options_of(result, changes.get("instrument"), "instrument" in changes)
    changes = with_options_of_model(changes)
    options = replace(present, **changes)
    is_local = _allows_local(result, present, options)
    old, model = present.model or Statement(), options.model or Statement()
    if add or remove:
        if old.axis != model.axis or (result.instrument and not options.instrument):
            raise InputError(
                "add and remove are on the present axis. Change that in another refit."
            )
        edited: Any = with_edits(result, model.describe(), add, remove)
        options = replace(options, model=edited)
    if not is_local:
        return analyse(result.spectrum, options, progress)

    def report(share: float) -> None:
        if progress:
            progress("Refitting", share)

    result, old = _renamed(result, old, options.model or Statement())
    data = prepare(options.on_axis(result.spectrum), options)
    excluded = [each for each in options.exclude if each not in present.exclude]
    found = updated(with_columns(result, None), data, old, options, excluded, report)
    report(1.0)
    described = options.describe()
    settings = {**result.settings, "exclude": described["exclude"], "model": described.get("model")}
    if not options.model:
        del settings["model"]
        found = replace(found, candidates=found.candidates.drop(columns="name"))
    found = replace(found, settings=settings, instrument=options.instrument)
    return with_columns(found, options.model)


def with_posteriors(result: Result) -> Result:
    """The result, if it holds its solved model; or else a new fit that lists the same peaks."""
    if result.method != "fit":
        raise InputError("A result of narrow has no model of its peaks. Use fit.")
    if result.posteriors:
        return result
    again = analyse(result.spectrum, options_of(result))
    old, new = result.peaks, again.peaks
    is_same = len(old) == len(new) and all(abs(old.location - new.location) < old.fwhm / 2)
    if not (is_same and again.posteriors):
        raise InputError(
            "This result holds no model, as it was loaded or edited, and a new fit does not give "
            "its peaks. Fit the spectrum with model=result.to_model(), and use that result."
        )
    return again


def _renamed(result: Result, old: Statement, model: Statement) -> tuple[Result, Statement]:
    """If one peak has only changed its name, the result and its model with the new one."""
    lost, gained = old.names - model.names, model.names - old.names
    if len(lost) == len(gained) == 1:
        names = lost.pop(), gained.pop()
        if with_name_changed(old.describe(), *names)["peaks"] == model.describe()["peaks"]:
            table = result.candidates.assign(name=result.candidates["name"].replace(*names))
            return replace(result, candidates=table), replace(old, peaks=model.peaks)
    return result, old


def options_of(result: Result, instrument: Any = None, is_given: bool = False) -> Options:
    """Those that a result was fitted with, but for the settings of its narrowing.

    A saved result only describes its instrument, which must then be given again.
    """
    settings = {name: result.settings[name] for name in OPTIONS & result.settings.keys()}
    if settings.get("instrument") and not (result.instrument or is_given):
        raise InputError(
            "This result was fitted with an instrument, which a saved result does not hold. Give "
            "its file again, as instrument= or --instrument."
        )
    own = (result.instrument or instrument) if settings.get("instrument") else None
    noise_sd = settings.pop("noise_sd", None)
    settings.update(narrowing=None, instrument=own)
    options = Options(**settings)
    if isinstance(noise_sd, str) and noise_sd != "poisson":  # it only describes an array
        curves = result.curves
        noise_sd = np.interp(options.on_axis(result.spectrum).x, curves["x"], curves["noise_sd"])
    return replace(options, noise_sd=noise_sd)


def _allows_local(result: Result, present: Options, options: Options) -> bool:
    """Whether only the peaks' statements have changed, or more points are left out."""
    before, after = present.describe(), options.describe()
    before["instrument"], after["instrument"] = (
        each.get("instrument") for each in (result.settings, after)
    )
    old, new = (each.model or Statement() for each in (present, options))
    return (
        all(before.get(name) == after.get(name) for name in OPTIONS - {"model", "exclude"})
        and set(present.exclude) <= set(options.exclude)
        and set(old.no_peaks) <= set(new.no_peaks)
        and (old.axis, old.other_peaks) == (new.axis, new.other_peaks)
        and (new.other_peaks or old.names <= new.names)
    )
