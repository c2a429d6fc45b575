"""The two analyses: `narrow`, the paper's method, and `fit`, which refines its proposals."""

from __future__ import annotations

import os
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import cache, partial
from typing import TYPE_CHECKING, Any, Literal, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from .findings import LISTED_PROBABILITY
from .instrument.applying import with_instrument
from .instrument.calibration import Calibration
from .measure import refine
from .numerics.forks import refuse_jax_after_fork
from .numerics.memory import release_freed_memory
from .numerics.threads import one_blas_thread
from .options import Options, takes_model
from .prepare import Prepared, prepare, regrid
from .prepare.fitted_rays import without_fitted_rays
from .prepare.grid import Grid
from .result import Result
from .result_assembly import from_narrowed, from_refined, with_columns
from .spectrum import Spectrum, as_spectrum
from .vocabulary.choices import BaselineForm, Direction, Preset, Shape

if TYPE_CHECKING:  # it loads JAX, which the fast preset does without
    import pandas as pd
    import xarray as xr

    from .narrowing import Narrowed, Narrowing

Progress = Callable[[str, float], None]
# Begins a call elsewhere, and returns the function that waits for its value.
Start = Callable[..., Callable[[], Any]]


class Proposals(NamedTuple):
    """What `fit` keeps of the narrowing, in a form that needs no JAX."""

    candidates: pd.DataFrame | None = None
    detail: xr.Dataset | None = None
    settings: dict[str, Any] | None = None


def narrow(
    spectrum: Any,
    y: Any = None,
    *,
    region: tuple[float, float] | None = None,
    exclude: Sequence[tuple[float, float]] = (),
    baseline: bool | BaselineForm = True,
    despike: bool = True,
    noise_sd: ArrayLike | Literal["poisson"] | None = None,
    direction: Direction | None = None,
    narrowing: Narrowing | None = None,
    seed: int = 0,
    progress: Progress | None = None,
) -> Result:
    """Find peaks by the paper's method alone: LOMEP under SMC, then a log-Gaussian Cox process.

    The arguments are those of `fit`. `narrowing=Narrowing.paper()` gives the paper's settings.
    """
    return analyse(as_spectrum(spectrum, y), Options.among(locals(), "narrow"), progress)


@takes_model
def fit(
    spectrum: Any,
    y: Any = None,
    *,
    region: tuple[float, float] | None = None,
    exclude: Sequence[tuple[float, float]] = (),
    baseline: bool | BaselineForm | Mapping[str, Any] = True,
    despike: bool = True,
    noise_sd: ArrayLike | Literal["poisson"] | None = None,
    direction: Direction | None = None,
    shape: Shape | None = None,
    known_peaks: Sequence[float] = (),
    model: Mapping[str, Any] | str | os.PathLike[str] | None = None,
    companion: str | Mapping[str, float] | None = None,
    instrument: Calibration | str | os.PathLike[str] | None = None,
    resolve: bool = False,
    preset: Preset = "default",
    nuts: bool = False,
    narrowing: Narrowing | None = None,
    seed: int = 0,
    progress: Progress | None = None,
) -> Result:
    """Find how many peaks a spectrum holds, where they are, and how sure that is.

    Args:
        spectrum: A `Spectrum`, a pandas or xarray object, or the axis, with `y` the intensities.
        region: The part of the axis to analyse.
        exclude: Ranges of the axis to leave out.
        baseline: False if it is zero; "shirley", "tougaard", "constant" or "linear"; or a dict with
            any of `through` (places of background alone), `degree`, `scale` and `blank`.
        despike: False to keep lone points that look like cosmic rays.
        noise_sd: The noise's standard deviation: a number, one for each point, or "poisson".
        direction: "down" for dips, or "both". Left out, transmittance becomes absorbance.
        shape: "lorentz", "gauss", "voigt", "fano", "doniach", "tailing", "pseudo_voigt" or
            "pearson7"; or the data choose.
        known_peaks: Positions at which a peak is known to be, to within the axis's usual error.
        model: Named peaks with bounds and ties, and quantities to derive: a TOML file or a dict.
            Options may stand in it too, and any argument that is given overrules them.
        companion: A partner for every line: "Cu Ka", say, or {"offset": 1.18, "ratio": 0.5}.
        instrument: An `Instrument`, or its file. Every position is then on the corrected axis.
        resolve: True if the lines are known to have plain shapes, so that each is a peak.
        preset: "fast" makes one search instead of four, and skips the narrowing.
        nuts: Draw the most probable model's parameters by NUTS, not by Laplace's approximation.
        narrowing: The settings of the stage that proposes peaks.
        seed: The same seed gives the same result.
        progress: Called with the name of a stage and the share of it that is done.

    Raises:
        InputError: If the data or an option cannot be used.
    """
    return analyse(as_spectrum(spectrum, y), Options.among(locals()), progress)


@one_blas_thread()
def analyse(
    spectrum: Spectrum,
    options: Options,
    progress: Progress | None = None,
    start: Start | None = None,
) -> Result:
    """Take a spectrum through the stages. Batches and the command line come in here.

    With `start`, the narrowing runs in another process. The result is the same.
    """
    data = prepare(options.on_axis(spectrum), options)
    if options.method == "narrow":
        from .narrowing import Narrowing

        options, grid = replace(options, narrowing=options.narrowing or Narrowing()), regrid(data)
        baseline = np.interp(grid.x, data.x, data.baseline)
        narrowed = _narrow(grid, options.narrowing, options.seed, progress, baseline)
        return from_narrowed(spectrum, data, narrowed, grid.notes, options.describe())

    proposed, report = _proposed(data, options, progress, start), _rising(progress, "Refining")
    refined = refine(data, lambda: proposed().candidates, options, report)
    listed = refined.candidates[refined.candidates["probability"] > LISTED_PROBABILITY]
    if cleaner := without_fitted_rays(data, listed, options):
        data = cleaner
        refined = refine(data, lambda: proposed().candidates, options, report)
    report(1.0)
    settings = options.describe() | {"narrowing": proposed().settings}
    result = from_refined(spectrum, data, proposed().detail, refined, settings)
    result = with_instrument(result, options.instrument, options.seed)
    return with_columns(result, options.model)


def _proposed(
    data: Prepared, options: Options, progress: Progress | None, start: Start | None
) -> Callable[[], Proposals]:
    if not options.narrows:
        return Proposals
    task = regrid(data), options.narrowing, options.seed
    return start(_propose, *task) if start else cache(partial(_propose, *task, progress))


@one_blas_thread()
def _propose(
    grid: Grid, settings: Narrowing | None, seed: int, progress: Progress | None = None
) -> Proposals:
    from .narrowing import Narrowing

    settings = settings or Narrowing.quick()
    narrowed = _narrow(grid, settings, seed, progress)
    release_freed_memory()
    return Proposals(narrowed.candidates, narrowed.detail, settings.describe())


def _narrow(
    grid: Grid, settings: Narrowing, seed: int, progress: Progress | None, baseline: Any = 0.0
) -> Narrowed:
    from .narrowing import run

    refuse_jax_after_fork()
    report = _rising(progress, "Narrowing")
    report(0.0)
    return run(
        grid.x, grid.y, grid.noise_sd, settings, seed=seed, baseline=baseline, progress=report
    )


def _rising(progress: Progress | None, name: str) -> Callable[[float], None]:
    """The function by which a stage reports the share that is done, which never falls."""
    most = 0.0

    def report(share: float) -> None:
        nonlocal most
        if progress:
            progress(name, most := max(most, share))

    return report
