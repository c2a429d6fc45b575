"""The flags that `fit` and `narrow` both take, declared once."""

import inspect
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from . import options, reading


@dataclass(frozen=True, kw_only=True)
class Shared:
    """What was given for them, in the order in which help lists them."""

    files: options.Files
    output: options.Output = None
    overwrite: options.Overwrite = False
    region: options.Region = None
    exclude: options.Exclude = None
    no_baseline: options.NoBaseline = False
    no_despike: options.NoDespike = False
    noise_sd: options.NoiseSd = None
    direction: options.Direction = None
    seed: options.Seed = 0
    workers: options.Workers = None
    scheduler: options.Scheduler = None
    no_cache: options.NoCache = False
    x_column: reading.XColumn = None
    y_column: reading.YColumn = None
    delimiter: reading.Delimiter = None
    decimal: reading.Decimal = None
    encoding: reading.Encoding = None
    layout: reading.Layout = None
    laser_nm: reading.LaserNm = None

    def for_preparing(self) -> dict[str, Any]:
        return {
            "region": self.region,
            "exclude": [options.excluded_range(text) for text in self.exclude or ()],
            "baseline": not self.no_baseline,
            "despike": not self.no_despike,
            "noise_sd": self.noise_sd,
            "direction": self.direction and self.direction.value,
        }

    def for_reading(self) -> dict[str, Any]:
        names = inspect.signature(reading.reader_options).parameters
        return reading.reader_options(**{name: getattr(self, name) for name in names})


def with_shared_flags(command: Callable[..., None]) -> Callable[..., None]:
    """Show Typer the fields of `Shared` in place of a command's first parameter."""
    shared = inspect.signature(Shared).parameters
    _, *own = inspect.signature(command).parameters.values()
    parameters = [*shared.values()]
    position = list(shared).index("seed")
    parameters[position:position] = own

    def run(**given: Any) -> None:
        command(Shared(**{name: given.pop(name) for name in shared}), **given)

    run.__name__, run.__doc__ = command.__name__, command.__doc__
    run.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    run.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    return run
