"""`jaxlinenarrow fit` and `jaxlinenarrow narrow`: from flags to one spectrum's run, or a batch."""

from __future__ import annotations

import os
from collections.abc import Mapping
from dataclasses import replace
from itertools import islice
from pathlib import Path
from typing import Any, Literal

import typer

from ..errors import InputError
from . import options, reading
from .cache import use_compilation_cache


def fit(
    context: typer.Context,
    files: options.Files,
    output: options.Output = None,
    overwrite: options.Overwrite = False,
    no_cache: options.NoCache = False,
    region: options.Region = None,
    exclude: options.Exclude = None,
    no_baseline: options.NoBaseline = False,
    noise_sd: options.NoiseSd = None,
    direction: options.Direction = None,
    shape: options.Shape = None,
    known_peak: options.KnownPeak = None,
    preset: options.Preset = options.Presets.default,
    nuts: options.Nuts = False,
    seed: options.Seed = 0,
    workers: options.Workers = None,
    scheduler: options.Scheduler = None,
    x_column: reading.XColumn = None,
    y_column: reading.YColumn = None,
    delimiter: reading.Delimiter = None,
    decimal: reading.Decimal = None,
    encoding: reading.Encoding = None,
    layout: reading.Layout = None,
    laser_nm: reading.LaserNm = None,
) -> None:
    """Find the peaks of a spectrum, a map or a folder, with intervals and probabilities."""
    own = {"shape": shape and shape.value, "known_peaks": known_peak or ()}
    _analyse("fit", context.params, own | {"preset": preset.value, "nuts": nuts, "narrowing": None})


def narrow(
    context: typer.Context,
    files: options.Files,
    output: options.Output = None,
    overwrite: options.Overwrite = False,
    no_cache: options.NoCache = False,
    region: options.Region = None,
    exclude: options.Exclude = None,
    no_baseline: options.NoBaseline = False,
    noise_sd: options.NoiseSd = None,
    direction: options.Direction = None,
    kernel: options.Kernel = options.Shapes.lorentz,
    paper: options.Paper = False,
    seed: options.Seed = 0,
    workers: options.Workers = None,
    scheduler: options.Scheduler = None,
    x_column: reading.XColumn = None,
    y_column: reading.YColumn = None,
    delimiter: reading.Delimiter = None,
    decimal: reading.Decimal = None,
    encoding: reading.Encoding = None,
    layout: reading.Layout = None,
    laser_nm: reading.LaserNm = None,
) -> None:
    """Find peaks by the paper's method alone: line narrowing, then a Cox process."""
    _analyse("narrow", context.params, {})


def _analyse(
    method: Literal["fit", "narrow"], flags: Mapping[str, Any], own: Mapping[str, Any]
) -> None:
    """Check all that can be checked without JAX, and then run."""
    if flags["workers"] and flags["scheduler"]:
        raise InputError("--workers starts a cluster and --scheduler joins one. Give only one.")
    from ..batch.inputs import Inputs
    from ..batch.recipe import make_recipe
    from ..prepare import prepare

    stated = {name: flags[name] for name in ("region", "noise_sd")}
    stated["exclude"] = [options.excluded_range(text) for text in flags["exclude"] or ()]
    stated["direction"] = flags["direction"] and str(flags["direction"])
    stated["baseline"] = not flags["no_baseline"]
    recipe = make_recipe(method, flags["seed"], **stated, **own)
    names = "x_column", "y_column", "delimiter", "decimal", "encoding", "layout", "laser_nm"
    inputs = Inputs(flags["files"], reading.reader_options(*(flags[name] for name in names)))

    spectrum = None
    if len(inputs.sources) == 1 and not any(map(os.path.isdir, flags["files"])):
        entry, *others = islice(inputs, 2)
        if entry.spectrum is None:
            raise InputError(f"{entry.source}: {entry.reason}")
        if not others:
            spectrum = entry.spectrum
            prepare(spectrum, **stated)

    if not flags["no_cache"]:
        use_compilation_cache()
    if method == "narrow":
        from ..narrowing import Narrowing

        make = Narrowing.paper if flags["paper"] else Narrowing
        narrowing = make(kernel=str(flags["kernel"]))
        recipe = replace(recipe, options={**recipe.options, "narrowing": narrowing})

    from .many import run_many
    from .single import run_single

    output, overwrite = flags["output"] and Path(flags["output"]), flags["overwrite"]
    if spectrum:
        run_single(spectrum, recipe, output, overwrite)
    else:
        run_many(inputs, recipe, output, overwrite, flags["workers"], flags["scheduler"])
