"""The flags that `fit` and `narrow` take. One that has an option's name sets that option."""

import inspect
from collections.abc import Callable
from dataclasses import dataclass
from enum import Enum
from typing import Any

from ..errors import InputError
from . import flags
from . import reading_flags as reading


@dataclass(frozen=True, kw_only=True)
class CommonFlags:
    """Those of both commands, in the order in which help lists them. None means not given."""

    files: flags.Files
    output: flags.Output = None
    overwrite: flags.Overwrite = False
    region: flags.Region = None
    exclude: flags.Exclude = None
    baseline: flags.Baseline = None
    no_baseline: flags.NoBaseline = False
    despike: flags.Despike = None
    noise_sd: flags.NoiseSd = None
    direction: flags.Direction = None
    seed: flags.Seed = None
    names: flags.Names = None
    min_area: flags.MinArea = 0.0
    workers: flags.Workers = None
    scheduler: flags.Scheduler = None
    no_cache: flags.NoCache = False
    x_column: reading.XColumn = None
    y_column: reading.YColumn = None
    delimiter: reading.Delimiter = None
    decimal: reading.Decimal = None
    encoding: reading.Encoding = None
    layout: reading.Layout = None
    laser_nm: reading.LaserNm = None

    def given(self) -> dict[str, Any]:
        """The flags that were given, spelled as the arguments of `fit` are."""
        given = {
            name: value.value if isinstance(value, Enum) else value
            for name, value in vars(self).items()
            if value not in (None, [], ())
        }
        if self.baseline and self.no_baseline:
            raise InputError("--baseline and --no-baseline disagree. Give only one.")
        if self.no_baseline or self.baseline == "smooth":
            given["baseline"] = not self.no_baseline
        if "exclude" in given:
            given["exclude"] = [*map(flags.excluded_range, given["exclude"])]
        if "companion" in given:
            given["companion"] = flags.companion(given["companion"])
        return given

    def for_reading(self) -> dict[str, Any]:
        names = inspect.signature(reading.reader_options).parameters
        return reading.reader_options(**{name: getattr(self, name) for name in names})


@dataclass(frozen=True, kw_only=True)
class FitFlags(CommonFlags):
    shape: flags.Shape = None
    known_peaks: flags.KnownPeaks = None
    model: flags.Model = None
    companion: flags.Companion = None
    instrument: flags.Instrument = None
    resolve: flags.Resolve = None
    preset: flags.Preset = None
    nuts: flags.Nuts = None
    joint: flags.Joint = False


@dataclass(frozen=True, kw_only=True)
class NarrowFlags(CommonFlags):
    kernel: flags.Kernel = None
    paper: flags.Paper = False


def with_flags(command: Callable[[Any], None]) -> Callable[..., None]:
    """Show Typer the fields of the set of flags that is a command's one parameter."""
    (flag_set,) = (each.annotation for each in inspect.signature(command).parameters.values())
    common = list(inspect.signature(CommonFlags).parameters)
    parameters = list(inspect.signature(flag_set).parameters.values())
    own, position = parameters[len(common) :], common.index("seed")
    parameters = [*parameters[:position], *own, *parameters[position : len(common)]]

    def run(**given: Any) -> None:
        command(flag_set(**given))

    run.__name__, run.__doc__ = command.__name__, command.__doc__
    run.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    run.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    return run
