"""The one checked record of what a user asked for. It is built at the entry, and passed on."""

from __future__ import annotations

import hashlib
import json
from collections.abc import Callable, Collection, Mapping
from contextlib import suppress
from dataclasses import Field, dataclass, field, fields, replace
from functools import partial, wraps
from numbers import Integral, Real
from typing import Any, Literal, NamedTuple, ParamSpec, TypeVar, get_args

import numpy as np

from . import statement
from .errors import InputError
from .instrument.applying import on_corrected_axis
from .instrument.calibration import Calibration
from .instrument.file import as_calibration
from .spectrum import Spectrum
from .stated_baseline import StatedBaseline, read_baseline
from .statement import Companion, Statement
from .vocabulary.choices import BaselineForm, Direction, Preset, Shape

Range = tuple[float, float]
P = ParamSpec("P")
T = TypeVar("T")

# A result's settings name these only where they are given.
SELDOM_GIVEN = ("model", "companion", "instrument", "resolve")


class Effort(NamedTuple):
    """How much work a preset of `fit` does. Each chain is a search, and has so many draws."""

    narrows: bool
    chains: int
    draws: int


PRESETS = {"default": Effort(True, 4, 500), "fast": Effort(False, 1, 400)}


# Each check takes an option's name and value, and returns the value in its one spelling.


def choice(choices: Collection[Any], name: str, value: Any) -> Any:
    if not isinstance(value, str | None) or value not in choices:
        raise InputError(f"{name} is {value!r}; use one of {', '.join(map(repr, choices))}.")
    return value


def switch(name: str, value: Any, words: Collection[str] = ()) -> Any:
    """True or False, which a number or None can stand for, or else one of `words`."""
    if isinstance(value, Real | np.bool_ | None):
        return bool(value)
    return choice((True, False, *words), name, value)


def _range(name: str, limits: Any) -> Range | None:
    if limits is None:
        return None
    try:
        low, high = sorted(float(limit) for limit in np.asarray(limits))
    except (TypeError, ValueError):
        raise InputError(f"{name} is {limits!r}; give two numbers, (low, high).") from None
    if not low < high:
        raise InputError(f"{name} is {limits!r}; give two different numbers, (low, high).")
    return low, high


def _ranges(name: str, ranges: Any) -> tuple[Range, ...]:
    try:
        pairs = np.atleast_2d(np.asarray(() if ranges is None else ranges, dtype=float))
    except (TypeError, ValueError):
        raise InputError(f"{name} is {ranges!r}; give a list of (low, high) pairs.") from None
    return tuple(sorted(ends for pair in pairs.tolist() if pair and (ends := _range(name, pair))))


def _noise(name: str, sd: Any) -> float | np.ndarray | str | None:
    if sd is None or (isinstance(sd, str) and sd == "poisson"):
        return sd
    with suppress(TypeError, ValueError):
        values = np.array(sd, dtype=float)
        if values.ndim == 0 and 0 < values < np.inf:
            return float(values)
        # NaN goes with a point that has no intensity, and zero with one that has no counts.
        if values.ndim == 1 and (values > 0).any() and not (values < 0).any():
            values.flags.writeable = False
            return values
    given = (
        f"{sd!r}"
        if isinstance(sd, str | Real)
        else "negative in places, zero throughout, or not flat"
    )
    raise InputError(
        f"{name} is {given}; give one positive number, one for each point, or 'poisson'."
    )


def positions(name: str, given: Any) -> tuple[float, ...]:
    try:
        values = np.asarray_chkfinite(() if given is None else given, dtype=float)
    except (TypeError, ValueError):
        raise InputError(f"{name} is {given!r}; give a list of finite positions.") from None
    return tuple(np.unique(values).tolist())


def _seed(name: str, seed: Any) -> int:
    if not isinstance(seed, Integral) or int(seed) < 0:
        raise InputError(f"{name} is {seed!r}; give a whole number, zero or more.")
    return int(seed)


def _narrowing(name: str, settings: Any) -> Any:
    # It is known by its attributes, since importing its class would start JAX.
    if settings is not None and not (
        hasattr(settings, "particles") and hasattr(settings, "kernel")
    ):
        raise InputError(f"{name} is {settings!r}; give a jaxlinenarrow.Narrowing.")
    return settings


def _model(name: str, model: Any) -> Statement | None:
    """Any option that is plain data may stand in a model."""
    checks = {each.name: each.metadata["check"] for each in fields(Options) if each.metadata}
    del checks["model"], checks["narrowing"]
    return None if model is None else statement.read_model(model, checks)


def _baseline(name: str, baseline: Any) -> Any:
    if isinstance(baseline, Mapping):
        return read_baseline(baseline)
    is_read = isinstance(baseline, StatedBaseline)
    return baseline if is_read else switch(name, baseline, get_args(BaselineForm))


def _option(default: Any, check: Callable[[str, Any], Any], *, fit_only: bool = False) -> Any:
    return field(default=default, metadata={"check": check, "fit_only": fit_only})


@dataclass(frozen=True, kw_only=True, eq=False)
class Options:
    """An analysis and its options, as `fit` describes them. Making one checks it."""

    method: Literal["fit", "narrow"] = "fit"
    region: Range | None = _option(None, _range)
    exclude: tuple[Range, ...] = _option((), _ranges)
    baseline: bool | BaselineForm | StatedBaseline = _option(True, _baseline)
    despike: bool = _option(True, switch)
    noise_sd: float | np.ndarray | Literal["poisson"] | None = _option(None, _noise)
    direction: Direction | None = _option(None, partial(choice, (*get_args(Direction), None)))
    shape: Shape | None = _option(None, partial(choice, (*get_args(Shape), None)), fit_only=True)
    known_peaks: tuple[float, ...] = _option((), positions, fit_only=True)
    model: Statement | None = _option(None, _model, fit_only=True)
    companion: Companion | None = _option(None, statement.read_companion, fit_only=True)
    instrument: Calibration | None = _option(None, as_calibration, fit_only=True)
    resolve: bool = _option(False, switch, fit_only=True)
    preset: Preset = _option("default", partial(choice, PRESETS), fit_only=True)
    nuts: bool = _option(False, switch, fit_only=True)
    narrowing: Any = _option(None, _narrowing)
    seed: int = _option(0, _seed)

    def __post_init__(self) -> None:
        for option in self._own():
            value = option.metadata["check"](option.name, getattr(self, option.name))
            object.__setattr__(self, option.name, value)
        if self.method == "narrow" and self.direction == "both":
            raise InputError("narrow finds peaks of one direction. Use 'up' or 'down', or use fit.")
        if self.model:
            statement.check_direction(self.model, self.direction)
            if not (self.model.peaks or self.model.other_peaks or self.known_peaks):
                raise InputError(
                    f"{self.model.source or 'The model'}: other_peaks is false, but no peak is "
                    "named. Add a table [peaks.NAME], or leave other_peaks out."
                )
        is_new_form = isinstance(self.baseline, StatedBaseline) or self.baseline == "tougaard"
        if self.method == "narrow" and is_new_form:
            raise InputError("narrow takes off a smooth baseline. For this baseline, use fit.")
        axis, stated = self.model and self.model.axis, self.stated_baseline
        if axis and self.instrument:
            raise InputError(
                "An instrument's errors are on the recorded axis, and the model states another. "
                "Leave axis out, and convert the locations under [columns]."
            )
        if stated.blank and (axis or self.instrument):
            placed = replace(stated, placed_blank=self.on_axis(stated.blank))
            object.__setattr__(self, "baseline", placed)
        if self.region:
            self.check_in_view(*self.region)

    @classmethod
    def among(cls, arguments: Mapping[str, Any], method: Any = "fit") -> Options:
        """The record of those of a function's arguments that are options."""
        arguments = with_options_of_model(arguments)
        given = {each.name: arguments[each.name] for each in fields(cls) if each.name in arguments}
        return cls(**given | {"method": method})

    @property
    def effort(self) -> Effort:
        return PRESETS[self.preset]

    @property
    def stated_baseline(self) -> StatedBaseline:
        return self.baseline if isinstance(self.baseline, StatedBaseline) else StatedBaseline()

    @property
    def baseline_form(self) -> bool | str:
        """True for the smooth baseline, False for none, or the name of another form."""
        return self.baseline.form if isinstance(self.baseline, StatedBaseline) else self.baseline

    @property
    def stated_shape(self) -> Shape | None:
        """That of a line that has none of its own. With `resolve`, it is a Voigt at most."""
        return self.shape or ("voigt" if self.resolve else None)

    @property
    def narrows(self) -> bool:
        """Whether `fit` has peaks proposed. They are of no use where a model allows no others."""
        searches = self.model is None or self.model.other_peaks
        return self.narrowing is not None or (self.effort.narrows and searches)

    def on_axis(self, spectrum: Spectrum) -> Spectrum:
        """The spectrum on the fitted axis: the instrument's corrected one, or the model's."""
        if not (self.model and self.model.axis):
            return on_corrected_axis(spectrum, self.instrument)
        x, keeps_unit = statement.new_axis(self.model, spectrum.x)
        units = spectrum.units._replace(x=spectrum.units.x * keeps_unit)
        labels = spectrum.labels._replace(x=self.model.axis.text)
        return replace(spectrum, x=x, units=units, labels=labels)

    def keywords(self) -> dict[str, Any]:
        """The arguments with which `fit` or `narrow` would build this record again."""
        return {option.name: getattr(self, option.name) for option in self._own()}

    def describe(self) -> dict[str, Any]:
        """The same as JSON would give them back."""
        given = {k: v for k, v in self.keywords().items() if k not in SELDOM_GIVEN or v}
        return json.loads(json.dumps(given, default=_described))

    def check_in_view(
        self, low: float, high: float, sees: Callable[[Any], Any] | None = None
    ) -> None:
        """Refuse a stated peak outside the fitted range, or where `sees` is false.

        Without `sees`, the range is only the region that was asked for, not that of the data.
        """
        sees = sees or (lambda at: True)
        if self.model:
            statement.check_in_view(self.model, low, high, sees)
        for at in self.stated_baseline.through:
            if not (low <= at <= high and sees(at)):
                raise InputError(
                    f"baseline.through has {at:g}, which is outside the fitted range, {low:g} to "
                    f"{high:g}, or in a part that is left out. Move it, or drop it."
                )
        for at in self.known_peaks:
            if not (low < at < high and sees(at)):
                raise InputError(
                    f"The known peak at {at:g} is outside the fitted range, {low:g} to {high:g}, "
                    "or in a part that is left out. Drop it, or change the region and the "
                    "exclusions."
                )

    def _own(self) -> list[Field[Any]]:
        options = (each for each in fields(self) if each.metadata)
        return [each for each in options if self.method == "fit" or not each.metadata["fit_only"]]


def takes_model(function: Callable[P, T]) -> Callable[P, T]:
    """Let the options in `model=` stand for the arguments that the caller leaves out.

    Inside the function, an argument given at its default could not be told from one left out.
    """

    @wraps(function)
    def entry(*arguments: P.args, **keywords: P.kwargs) -> T:
        return function(*arguments, **with_options_of_model(keywords))

    return entry


def with_options_of_model(arguments: Mapping[str, Any]) -> dict[str, Any]:
    model = _model("model", arguments.get("model"))
    return {**model.options, **arguments, "model": model} if model else dict(arguments)


def _described(value: Any) -> Any:
    if isinstance(value, np.ndarray):
        digest = hashlib.sha256(value.astype("<f8").tobytes()).hexdigest()[:16]
        return f"one for each of {len(value)} points (SHA-256 {digest})"
    return value.describe()
