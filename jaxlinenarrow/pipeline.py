"""The two analyses: `narrow`, the paper's method, and `fit`, which refines its proposals."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any, Literal, NamedTuple

import numpy as np

from . import narrowing as narrowing_stage
from .assemble import from_narrowed, from_refined
from .errors import InputError
from .narrowing import Narrowed, Narrowing
from .prepare import Direction, Prepared, prepare, regrid
from .prepare.options import checked_seed
from .refine import Options, Shape, refine
from .result import Result
from .spectrum import as_spectrum
from .threads import one_blas_thread

Progress = Callable[[str, float], None]


class Effort(NamedTuple):
    """How much work a preset of `fit` does."""

    narrows: bool
    chains: int
    draws: int


PRESETS = {"default": Effort(True, 2, 1000), "fast": Effort(False, 1, 400)}


@one_blas_thread()
def narrow(
    spectrum: Any,
    y: Any = None,
    *,
    region: tuple[float, float] | None = None,
    exclude: Sequence[tuple[float, float]] = (),
    baseline: bool = True,
    despike: bool = True,
    noise_sd: float | None = None,
    direction: Direction | None = None,
    narrowing: Narrowing | None = None,
    seed: int = 0,
    progress: Progress | None = None,
) -> Result:
    """Find peaks by the paper's method alone: LOMEP under SMC, then a log-Gaussian Cox process.

    The arguments are those of `fit`. `narrowing=Narrowing.paper()` gives the paper's settings.
    """
    given = as_spectrum(spectrum, y)
    stated: dict[str, Any] = {"region": region, "exclude": exclude, "baseline": baseline}
    stated |= {"despike": despike, "noise_sd": noise_sd, "direction": direction}
    data = prepare(given, **stated)
    narrowing, seed = _checked(narrowing or Narrowing(), seed)

    narrowed, notes = _narrow(data, narrowing, seed, progress)
    settings = stated | {"narrowing": narrowing.describe(), "seed": seed}
    return from_narrowed(given, data, narrowed, notes, settings)


@one_blas_thread()
def fit(
    spectrum: Any,
    y: Any = None,
    *,
    region: tuple[float, float] | None = None,
    exclude: Sequence[tuple[float, float]] = (),
    baseline: bool = True,
    despike: bool = True,
    noise_sd: float | None = None,
    direction: Direction | None = None,
    shape: Shape | None = None,
    known_peaks: Sequence[float] = (),
    preset: Literal["default", "fast"] = "default",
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
        baseline: False if the spectrum is zero between its peaks.
        despike: False to keep lone points that look like cosmic rays.
        noise_sd: The standard deviation of the noise, if it is known, constant and white.
        direction: "down" for dips. Transmittance is converted to absorbance unless this is given.
        shape: "lorentz", "gauss", or "voigt" for a mixture. Left out, the data choose.
        known_peaks: Positions at which a peak is known to be, to within a few points.
        preset: "fast" skips the narrowing and makes one search instead of two. It suits maps.
        nuts: Draw the most probable model's parameters by NUTS, not by Laplace's approximation.
        narrowing: The settings of the stage that proposes peaks.
        seed: The same seed gives the same result.
        progress: Called with the name of a stage and the share of it that is done.

    Raises:
        InputError: If the data or an option cannot be used.
    """
    given = as_spectrum(spectrum, y)
    stated: dict[str, Any] = {"region": region, "exclude": exclude, "baseline": baseline}
    stated |= {"despike": despike, "noise_sd": noise_sd, "direction": direction}
    known = _positions(known_peaks)
    data = prepare(given, keep=known, **stated)
    _check_in_view(known, data)
    if preset not in tuple(PRESETS):
        raise InputError(f"preset is {preset!r}; use 'default' or 'fast'.")
    effort = PRESETS[preset]
    narrows = effort.narrows or narrowing is not None
    narrowing, seed = _checked(narrowing or Narrowing.quick(), seed)
    options = Options(
        shape=shape,
        known_peaks=known,
        has_baseline=bool(baseline),
        despike=bool(despike),
        learn_noise=noise_sd is None,
        chains=effort.chains,
        draws=effort.draws,
        nuts=bool(nuts),
    )

    narrowed = _narrow(data, narrowing, seed, progress)[0] if narrows else None
    proposals = narrowed.candidates if narrowed else None
    refined = refine(data, proposals, options, seed, _stage(progress, "Refining"))

    settings = stated | {"shape": shape, "known_peaks": options.known_peaks, "preset": preset}
    settings |= {"nuts": nuts, "narrowing": narrowing.describe() if narrows else None, "seed": seed}
    return from_refined(given, data, narrowed, refined, settings)


def _narrow(
    data: Prepared, settings: Narrowing, seed: int, progress: Progress | None
) -> tuple[Narrowed, tuple[str, ...]]:
    x, y, noise_sd, notes = regrid(data)
    report = _stage(progress, "Narrowing")
    return narrowing_stage.run(x, y, noise_sd, settings, seed=seed, progress=report), notes


def _stage(progress: Progress | None, name: str) -> Callable[[float], None]:
    """Announce a stage, and return the function by which it reports."""

    def report(share: float) -> None:
        if progress:
            progress(name, share)

    report(0.0)
    return report


def _checked(narrowing: Narrowing, seed: int) -> tuple[Narrowing, int]:
    if not isinstance(narrowing, Narrowing):
        raise InputError(f"narrowing is {narrowing!r}; give a jaxlinenarrow.Narrowing.")
    return narrowing, checked_seed(seed)


def _positions(known_peaks: Sequence[float]) -> np.ndarray:
    try:
        return np.unique(np.asarray(() if known_peaks is None else known_peaks, dtype=float))
    except (TypeError, ValueError):
        raise InputError(f"known_peaks is {known_peaks!r}; give a list of positions.") from None


def _check_in_view(known: np.ndarray, data: Prepared) -> None:
    low, high = data.x[data.used][[0, -1]]
    if len(unseen := known[~((low < known) & (known < high) & data.sees(known))]):
        raise InputError(
            f"The known peak at {unseen[0]:g} is outside the fitted range, {low:g} to {high:g}, or "
            "in a part that is left out. Drop it, or change the region and the exclusions."
        )
