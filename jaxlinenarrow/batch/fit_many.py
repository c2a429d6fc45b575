"""`fit_many`: check the options once, then run the batch."""

from __future__ import annotations

import inspect
import os
import sys
from functools import partial
from typing import Any

from ..errors import InputError
from ..options import Options, switch
from ..pipeline import fit
from .cluster import run_on
from .inputs import Inputs
from .results import Results
from .run import Survey, run
from .workers import run_here


def fit_many(
    spectra: Any,
    *,
    joint: bool = False,
    names: str | None = None,
    output: str | os.PathLike[str] | None = None,
    overwrite: bool = False,
    client: Any = None,
    progress: bool = True,
    **options: Any,
) -> Results:
    """Fit many spectra, and follow their bands over the map or along the series.

    It takes the options of `fit`. A spectrum that cannot be read or fitted gets a status and a
    reason, and the rest go on.

    Args:
        spectra: A map file, a folder, or a list of files, folders and whatever `fit` takes.
        joint: Learn the bands from the whole set, and fit every spectrum with them. That is far
            faster than searching each spectrum on its own, and suits spectra that share bands.
        names: A pattern that takes coordinates from the files' names, such as
            "ruby_{temperature}K.txt". Each `{field}` is a number, and `*` is any text.
        output: A folder for the tables, the images and the report. Each fit is stored there as
            it finishes, so the same call resumes a run that was stopped.
        overwrite: Replace files in `output` that are not ours, or that other settings gave.
        client: A `dask.distributed.Client`, to fit on its cluster instead of in this process.
        progress: Show on stderr how many spectra are done and how long is left.

    Raises:
        InputError: If an option or the output folder cannot be used, no input can be read, or
            the spectra of a joint fit do not belong together.
    """
    if unknown := options.keys() - _OPTIONS.keys():
        raise TypeError(f"fit_many() got an unexpected keyword argument {min(unknown)!r}")
    if not isinstance(output, str | os.PathLike | None):
        raise InputError(f"output is {output!r}; give the path of a folder.")
    if client is not None and not hasattr(client, "nthreads"):
        raise InputError(f"client is {client!r}; give a dask.distributed.Client.")
    checked, progress = Options.among(options), switch("progress", progress)

    def announce(survey: Survey) -> None:
        for sentence in (survey.on_upgrading(), progress and survey.on_speed("joint=True")):
            if sentence:
                print(sentence, file=sys.stderr)

    return run(
        Inputs(spectra, names=names),
        checked,
        joint=switch("joint", joint),
        output=output,
        overwrite=switch("overwrite", overwrite),
        runner=run_here if client is None else partial(run_on, client),
        progress=progress,
        announce=announce,
    )


def _spelled_out() -> inspect.Signature:
    """The signature with the options of `fit` in it, for `help` and for completion."""
    signature = inspect.signature(fit_many)
    spectra, *own, _ = signature.parameters.values()
    return signature.replace(parameters=[spectra, *_OPTIONS.values(), *own])


_OPTIONS = {
    name: parameter
    for name, parameter in inspect.signature(fit).parameters.items()
    if parameter.kind is parameter.KEYWORD_ONLY and name != "progress"
}
fit_many.__signature__ = _spelled_out()  # type: ignore[attr-defined]
