"""`jaxlinenarrow fit` and `jaxlinenarrow narrow`: from flags to one spectrum's run, or a batch."""

import os
from dataclasses import replace
from functools import partial
from itertools import islice
from typing import TYPE_CHECKING

from ..errors import InputError
from ..numerics.compilation_cache import use_compilation_cache
from .flag_sets import CommonFlags, FitFlags, NarrowFlags, with_flags

if TYPE_CHECKING:
    from ..batch.inputs import Inputs
    from ..options import Options
    from ..spectrum import Spectrum


@with_flags
def fit(flags: FitFlags) -> None:
    """Find the peaks of a spectrum, a map or a folder."""
    _run(flags, *_checked(flags, "fit"))


@with_flags
def narrow(flags: NarrowFlags) -> None:
    """Find peaks by the paper's method alone."""
    options, inputs, spectrum = _checked(flags, "narrow")
    from ..narrowing import Narrowing

    kernel = flags.given().get("kernel", "lorentz")
    narrowing = (Narrowing.paper if flags.paper else Narrowing)(kernel=kernel)
    _run(flags, replace(options, narrowing=narrowing), inputs, spectrum)


def _checked(flags: CommonFlags, method: str) -> "tuple[Options, Inputs, Spectrum | None]":
    """Do all that comes before JAX starts. The spectrum is given if the input is just one."""
    if flags.workers and flags.scheduler:
        raise InputError("--workers fits here and --scheduler on a cluster. Give only one.")
    from ..batch.inputs import Inputs
    from ..options import Options

    options = Options.among(flags.given(), method)
    inputs, spectrum = Inputs(flags.files, flags.for_reading(), flags.names), None
    has_folder = any(map(os.path.isdir, map(os.path.expanduser, flags.files)))
    if len(inputs.sources) == 1 and not has_folder:
        entry, *others = islice(inputs, 2)
        if entry.spectrum is None:
            raise InputError(f"{entry.source}: {entry.reason}")
        if not others:
            spectrum = entry.spectrum
    if not flags.no_cache:
        use_compilation_cache()
    return options, inputs, spectrum


def _run(
    flags: CommonFlags, options: "Options", inputs: "Inputs", spectrum: "Spectrum | None"
) -> None:
    if spectrum:
        from .one_spectrum import run_one, say_result

        show = partial(say_result, min_area=flags.min_area)
        run_one(spectrum, options, flags.output, flags.overwrite, show)
    else:
        from .many_spectra import run_many

        joint, cluster = (
            isinstance(flags, FitFlags) and flags.joint,
            (flags.workers, flags.scheduler),
        )
        run_many(inputs, options, flags.output, flags.overwrite, *cluster, joint, flags.min_area)
