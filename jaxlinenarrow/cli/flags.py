"""The type and the help text of each flag."""

from enum import StrEnum
from pathlib import Path
from typing import Annotated, Any, get_args

import typer
from typer.core import TyperCommand

from ..errors import InputError
from ..vocabulary import choices

Directions = StrEnum("Directions", get_args(choices.Direction))  # type: ignore[misc]
Baselines = StrEnum("Baselines", ("smooth", *get_args(choices.BaselineForm)))  # type: ignore[misc]
Shapes = StrEnum("Shapes", get_args(choices.Shape))  # type: ignore[misc]
Kernels = StrEnum("Kernels", get_args(choices.KernelName))  # type: ignore[misc]
Presets = StrEnum("Presets", get_args(choices.Preset))  # type: ignore[misc]


class Command(TyperCommand):
    """Typer cannot repeat an option of two values, so those of --exclude are joined into one."""

    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        for position in reversed(range(len(args) - 1)):
            if args[position] == "--exclude":
                pair = slice(position + 1, position + 3)
                args[pair] = [" ".join(args[pair])]
        return super().parse_args(ctx, args)


def excluded_range(text: str) -> tuple[float, float]:
    try:
        low, high = map(float, text.split())
    except ValueError:
        raise InputError(f"--exclude takes two numbers, LO and HI, not {text!r}.") from None
    return low, high


def companion(text: str) -> str | dict[str, float]:
    """An offset and a ratio, or else the text as it is."""
    try:
        offset, ratio = map(float, text.split(","))
    except ValueError:
        return text
    return {"offset": offset, "ratio": ratio}


def _option(text: str, *names: str, **more: Any) -> Any:
    return typer.Option(*names, help=text, show_default=False, **more)


Files = Annotated[list[str], typer.Argument(metavar="FILE", help="Spectra, maps or folders.")]
Output = Annotated[
    Path | None,
    _option("Write tables and figures here.", "--output", "-o", metavar="DIR"),
]
Overwrite = Annotated[
    bool, _option("Replace other results, or files of yours, in DIR.", "--overwrite")
]
Seed = Annotated[int | None, _option("The same seed gives the same result.", min=0, metavar="N")]
NoCache = Annotated[
    bool,
    _option(
        "Do not keep compiled code between runs.",
        "--no-cache",
        envvar="JAXLINENARROW_NO_CACHE",
        show_envvar=False,
    ),
]

Region = Annotated[
    tuple[float, float] | None, _option("The part of the axis to fit.", metavar="LO HI")
]
Exclude = Annotated[list[str] | None, _option("A range to leave out. Repeatable.", metavar="LO HI")]
Baseline = Annotated[Baselines | None, _option("The baseline's form; smooth unless given.")]
NoBaseline = Annotated[bool, _option("The spectrum is zero between peaks.", "--no-baseline")]
Despike = Annotated[
    bool | None, _option("Whether to leave out cosmic rays.", "--despike/--no-despike")
]
NoiseSd = Annotated[
    str | None, _option("The noise's standard deviation, or 'poisson' for counts.", metavar="SD")
]
Direction = Annotated[Directions | None, _option("Which way the peaks point.")]
Shape = Annotated[Shapes | None, _option("The line shape. Left out, the data choose.")]
KnownPeaks = Annotated[
    list[float] | None,
    _option("Where a peak is known to be. Repeatable.", "--known-peak", metavar="X"),
]
Model = Annotated[
    Path | None, _option("Named peaks, ties and derived quantities, in TOML.", metavar="FILE")
]
Companion = Annotated[
    str | None,
    _option("A partner for every line: an anode, as 'Cu Ka', or OFFSET,RATIO.", metavar="WHICH"),
]
Instrument = Annotated[
    Path | None, _option("A calibration, from `jaxlinenarrow instrument`.", metavar="FILE")
]

Preset = Annotated[Presets | None, _option("'fast' makes one search instead of four.")]
Resolve = Annotated[
    bool | None, _option("Lines have plain shapes, so list each one.", "--resolve/--no-resolve")
]
Nuts = Annotated[
    bool | None, _option("Draw the best model's parameters by NUTS.", "--nuts/--no-nuts")
]
Joint = Annotated[
    bool, _option("Learn the bands from all spectra, and fit each with them. For maps.", "--joint")
]
Names = Annotated[
    str | None,
    _option(
        "Take coordinates from file names, as in 'ruby_{temperature}K.txt'.", metavar="PATTERN"
    ),
]
MinArea = Annotated[
    float,
    _option("Print only peaks with this share of the largest area.", min=0, max=1, metavar="SHARE"),
]
Kernel = Annotated[Kernels | None, _option("The line shape to deconvolve; lorentz unless given.")]
Paper = Annotated[bool, _option("The paper's settings, for an axis in cm-1.", "--paper")]

Workers = Annotated[int | None, _option("Fit in N local processes.", min=1, metavar="N")]
Scheduler = Annotated[str | None, _option("Fit on this Dask cluster.", metavar="ADDRESS")]
