"""`Result.refit`: change the model, and solve again from the present solution."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import fields, replace
from typing import Any

import numpy as np

from .edits import with_edits
from .errors import InputError
from .instrument.applying import with_instrument
from .measure import carried_over, measure, pieces_of
from .numerics.threads import one_blas_thread
from .options import Options, positions, with_options_of_model
from .pipeline import Progress, analyse
from .prepare import Prepared, prepare
from .prepare.fitted_rays import with_old_rays
from .result import Result
from .result_assembly import from_refined, with_columns
from .statement import Statement

OPTIONS = {each.name for each in fields(Options) if each.metadata}
# A change of these needs no new search, unless it brings in more points.
SOLVED_AGAIN = {"model", "region", "exclude", "baseline"}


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
    needs_search = _needs_search(result, present, options)
    old, model = present.model or Statement(), options.model or Statement()
    if add or remove:
        if old.axis != model.axis or (result.instrument and not options.instrument):
            raise InputError(
                "add and remove are on the present axis. Change that in another refit."
            )
        edited: Any = with_edits(result, model.describe(), add, remove)
        options = replace(options, model=edited)
    # A list that was made from an edited table cannot give a removed peak back.
    lacking = result.lists[0].no_peaks if result.lists else old.no_peaks
    needs_search |= not set(lacking) <= set((options.model or Statement()).no_peaks)
    data = None if needs_search else prepare(options.on_axis(result.spectrum), options)
    if data is None or _has_new_points(result, present, data):
        return analyse(result.spectrum, options, progress)

    if progress:
        progress("Refitting", 0.0)
    data = with_old_rays(data, _old_rays(result, present), options)
    refined = measure(carried_over(result, old, pieces_of(data, options)))
    is_same_region = present.region == options.region
    settings = options.describe() | {"narrowing": result.settings.get("narrowing")}
    narrowing = result.narrowing if is_same_region else None
    found = from_refined(result.spectrum, data, narrowing, refined, settings)
    found = with_instrument(found, options.instrument, options.seed)
    if progress:
        progress("Refitting", 1.0)
    return with_columns(found, options.model)


def with_posteriors(result: Result) -> Result:
    """The result if it holds its solved model, or else with that solved again from its table."""
    if result.method != "fit":
        raise InputError("A result of narrow has no model of its peaks. Use fit.")
    if result.posteriors:
        return result
    again = refit(result, (), (), None, {})
    old, new = result.peaks, again.peaks
    if len(old) != len(new) or any(abs(old.location - new.location) > old.fwhm / 2):
        raise InputError(
            "A loaded result holds no model, and solving this one again does not give its peaks. "
            "Use the result of refit()."
        )
    return again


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


def _needs_search(result: Result, present: Options, options: Options) -> bool:
    """Whether more has changed than the model, the baseline and the points that are fitted."""
    before, after = present.describe(), options.describe()
    before["instrument"] = result.settings.get("instrument")
    old, new = (each.model or Statement() for each in (present, options))
    return (
        any(before.get(name) != after.get(name) for name in OPTIONS - SOLVED_AGAIN)
        or old.axis != new.axis
        or not (old.other_peaks and new.other_peaks)
    )


def _was_searched(result: Result, present: Options, x: np.ndarray) -> np.ndarray:
    """Whether each place lies in the range that a result was fitted in, and was not excluded."""
    first, last = result.curves["x"].to_numpy()[[0, -1]]
    is_inside = (first <= x) & (x <= last)
    for low, high in present.exclude:
        is_inside &= (x < low) | (high < x)
    return is_inside


def _has_new_points(result: Result, present: Options, data: Prepared) -> bool:
    return not _was_searched(result, present, data.x[data.used]).all()


def _old_rays(result: Result, present: Options) -> np.ndarray:
    """The places of the points that a result has left out of its own accord."""
    x = result.curves["x"].to_numpy()
    return x[_was_searched(result, present, x) & ~result.curves["used"].to_numpy()]
