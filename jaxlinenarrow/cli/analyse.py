"""`jaxlinenarrow fit` and `jaxlinenarrow narrow`: from flags to one spectrum's run, or a batch."""

import os
from dataclasses import replace
from itertools import islice
from typing import TYPE_CHECKING, Any, Literal

from ..errors import InputError
from . import options
from .cache import use_compilation_cache
from .shared import Shared, with_shared_flags

if TYPE_CHECKING:
    from ..batch.inputs import Inputs
    from ..batch.recipe import Recipe
    from ..spectrum import Spectrum


@with_shared_flags
def fit(
    flags: Shared,
    *,
    shape: options.Shape = None,
    known_peak: options.KnownPeak = None,
    preset: options.Preset = options.Presets.default,
    nuts: options.Nuts = False,
) -> None:
    """Find the peaks of a spectrum, a map or a folder."""
    stated = {"shape": shape and shape.value, "known_peaks": known_peak or ()}
    _run(flags, *_checked(flags, "fit", **stated, preset=preset.value, nuts=nuts, narrowing=None))


@with_shared_flags
def narrow(
    flags: Shared, *, kernel: options.Kernel = options.Shapes.lorentz, paper: options.Paper = False
) -> None:
    """Find peaks by the paper's method alone."""
    recipe, inputs, spectrum = _checked(flags, "narrow")
    from ..narrowing import Narrowing

    narrowing = (Narrowing.paper if paper else Narrowing)(kernel=kernel.value)
    recipe = replace(recipe, options={**recipe.options, "narrowing": narrowing})
    _run(flags, recipe, inputs, spectrum)


def _checked(
    flags: Shared, method: Literal["fit", "narrow"], **own: Any
) -> "tuple[Recipe, Inputs, Spectrum | None]":
    """Do all that comes before JAX starts. The spectrum is given if the input is just one."""
    if flags.workers and flags.scheduler:
        raise InputError("--workers starts a cluster and --scheduler joins one. Give only one.")
    from ..batch.inputs import Inputs
    from ..batch.recipe import make_recipe
    from ..prepare import prepare

    recipe = make_recipe(method, flags.seed, **flags.for_preparing(), **own)
    inputs, spectrum = Inputs(flags.files, flags.for_reading()), None
    if len(inputs.sources) == 1 and not any(map(os.path.isdir, flags.files)):
        entry, *others = islice(inputs, 2)
        if entry.spectrum is None:
            raise InputError(f"{entry.source}: {entry.reason}")
        if not others:
            spectrum = entry.spectrum
            prepare(spectrum, **flags.for_preparing())
    if not flags.no_cache:
        use_compilation_cache()
    return recipe, inputs, spectrum


def _run(flags: Shared, recipe: "Recipe", inputs: "Inputs", spectrum: "Spectrum | None") -> None:
    if spectrum:
        from .single import run_single

        run_single(spectrum, recipe, flags.output, flags.overwrite)
    else:
        from .many import run_many

        run_many(inputs, recipe, flags.output, flags.overwrite, flags.workers, flags.scheduler)
