"""From a TOML file, or the same dict, to a `Statement`."""

from __future__ import annotations

import math
import os
from collections.abc import Callable, Collection, Mapping
from graphlib import CycleError
from itertools import product
from numbers import Real
from pathlib import Path
from typing import Any, get_args

import numpy as np

from ..errors import InputError
from ..vocabulary.choices import QUANTITIES, Shape
from .columns import read_column
from .expressions import ELEMENTWISE, Expression, parse
from .mistakes import blame, unknown
from .peaks import LINKED, SIZES, Bounds, NamedPeak, RelativeBound, Stated, Statement
from .toml_file import load_toml

# Far more than anyone writes. They keep a wrong file from taking minutes to refuse.
MOST_NAMES, LONGEST_NAME = 500, 200
SECTIONS = ("peaks", "derived", "other_peaks", "columns", "axis", "no_peaks")

Check = Callable[[str, Any], Any]


def read_model(model: Any, options: Mapping[str, Check]) -> Statement:
    """Check a model. `options` has the check of each option of `fit` that may stand in it."""
    if isinstance(model, Statement):
        return model
    if not isinstance(model, str | os.PathLike | Mapping):
        raise InputError(f"model is a {type(model).__name__}; give a dict or a TOML file's path.")
    source = "" if isinstance(model, Mapping) else os.fspath(model)
    with blame(source):
        content = model if isinstance(model, Mapping) else load_toml(source)
        _refuse_unknown_keys(content, [*SECTIONS, *options])
        content = _with_blank_beside(source, content)
        own = {name: options[name](name, content[name]) for name in options if name in content}
        if not isinstance(other_peaks := content.get("other_peaks", True), bool | np.bool_):
            raise InputError(f"other_peaks is {other_peaks!r}; use true or false, without quotes.")
    tables = _named(source, content, "peaks", "[peaks.NAME]")
    peaks = tuple(_peak(source, name, table, tables) for name, table in tables.items())
    derived = {}
    for name, text in _named(source, content, "derived", "NAME = ... under [derived]").items():
        with blame(source, "derived", name):
            expression = isinstance(text, str) and parse(text, tables, functions=ELEMENTWISE)
            if not expression or not expression.needs:
                raise InputError('Give an expression on the peaks, such as "a.area / b.area".')
            derived[name] = expression
    columns = {}
    for name, text in _named(source, content, "columns", "NAME = ... under [columns]").items():
        with blame(source, "columns", name):
            columns[name] = read_column(name, text, tables)
    with blame(source, "axis"):
        axis = _axis(content.get("axis"))
    with blame(source, "no_peaks"):
        no_peaks = _no_peaks(content.get("no_peaks", ()), peaks)
    statement = Statement(peaks, bool(other_peaks), derived, own, source, columns, axis, no_peaks)
    _refuse_circles(statement)
    return statement


def _with_blank_beside(source: str, content: Mapping[str, Any]) -> Mapping[str, Any]:
    """A model's file names a blank's from its own folder."""
    baseline = content.get("baseline")
    if not (source and isinstance(baseline, Mapping) and isinstance(baseline.get("blank"), str)):
        return content
    path = Path(source).parent / os.path.expanduser(baseline["blank"])  # noqa: PTH111
    return {**content, "baseline": {**baseline, "blank": path}}


def _axis(text: Any) -> Expression | None:
    if text is None:
        return None
    if not isinstance(text, str) or not (found := parse(text, (), ["x"], ELEMENTWISE)).needs:
        raise InputError('Give an expression on x, such as "1486.6 - x" or "log10(x)".')
    return found


def _no_peaks(given: Any, peaks: Collection[NamedPeak]) -> tuple[Bounds, ...]:
    pairs = np.array(given, object)
    ends = np.sort(np.reshape([*map(as_number, pairs.ravel())], pairs.shape or 1), axis=-1)
    if pairs.size and not (ends.shape[-1] == 2 and ends.ndim < 3 and (np.diff(ends) > 0).all()):
        raise InputError(
            f"It is {given!r}. Give ranges of the axis, as [[930, 950], [1100, 1120]]."
        )
    ranges = tuple(sorted(Bounds(*each) for each in ends.reshape(-1, 2).tolist()))
    for peak, (low, high) in product(peaks, ranges):
        stated = peak.location
        if isinstance(stated, Expression):
            stated = None if stated.needs else Bounds(stated.tree, stated.tree)
        if stated and low <= stated.low and stated.high <= high:
            raise InputError(
                f"The range {low:g} to {high:g} leaves {peak.name!r} no place. Narrow it, or "
                "remove that peak."
            )
    return ranges


def _refuse_unknown_keys(table: Mapping[Any, Any], known: Collection[str]) -> None:
    for key in table:
        if key not in known:
            raise unknown("key", key, known)


def _named(source: str, content: Mapping[str, Any], key: str, form: str) -> Mapping[str, Any]:
    """A section whose keys are the user's own names."""
    with blame(source, key):
        if not isinstance(section := content.get(key, {}), Mapping):
            raise InputError(f"It must be a table by name. Write each as {form}.")
        if len(section) > MOST_NAMES:
            raise InputError(f"It has over {MOST_NAMES} names. Fit the axis in regions.")
        for name in section:
            if not isinstance(name, str) or not name.strip() or len(name) > LONGEST_NAME:
                raise InputError(
                    f"{name!r} is no name. Use 1 to {LONGEST_NAME} characters of text."
                )
    return section


def _peak(source: str, name: str, table: Any, names: Collection[str]) -> NamedPeak:
    with blame(source, "peaks", name):
        if not isinstance(table, Mapping):
            raise InputError("It must be a table. Write [peaks.NAME], then location = ... below.")
        for key in table.keys() & {
            "other_peaks",
            "region",
            "baseline",
            "companion",
            "axis",
            "no_peaks",
        }:
            raise InputError(f"{key} is for the whole model. Move it above the first [table].")
        _refuse_unknown_keys(table, [*QUANTITIES, "shape"])
        if all(table.get(quantity) is not None for quantity in LINKED):
            raise InputError(
                "height, area and fwhm are all stated, but any two give the third. Leave one out."
            )
    with blame(source, "peaks", name, "shape"):
        shape = table.get("shape")
        if not isinstance(shape, str | None) or shape not in (None, *get_args(Shape)):
            raise unknown("shape", shape, get_args(Shape))
    stated: dict[str, Any] = {}
    relative: list[RelativeBound] = []
    for quantity in QUANTITIES:
        with blame(source, "peaks", name, quantity):
            value, own = _split_bounds(quantity, table.get(quantity), names)
            stated[quantity] = _stated(value, names)
            _check_range(quantity, stated[quantity])
            relative += own
    return NamedPeak(name, shape, **stated, relative_bounds=tuple(relative))  # type: ignore[arg-type]


def _split_bounds(
    quantity: str, value: Any, names: Collection[str]
) -> tuple[Any, list[RelativeBound]]:
    """Bounds with each end that depends on the peaks left open, and those ends."""
    if not isinstance(value, list | tuple) or len(value) != 2:
        return value, []
    ends, relative = list(value), []
    for index, side in enumerate((-1, 1)):
        if isinstance(ends[index], str):
            end = parse(ends[index], names)
            is_width = quantity == "fwhm" and side < 0
            ends[index] = (0.0 if is_width else side * math.inf) if end.needs else end.tree
            relative += [RelativeBound(quantity, side, end)] * bool(end.needs)
    return ends, relative


def _stated(value: Any, names: Collection[str]) -> Stated:
    if value is None:
        return None
    if isinstance(value, str):
        return parse(value, names)
    if math.isfinite(fixed := as_number(value)):
        return Expression.constant(fixed)
    ends = value.tolist() if isinstance(value, np.ndarray) else value
    if isinstance(ends, list | tuple) and len(ends) == 2:
        low, high = map(as_number, ends)
        if low < high:
            return Bounds(low, high)
        if low >= high:
            remedy = "Give one number to fix it" if low == high else "Put the lower first"
            raise InputError(f"The bounds [{low:g}, {high:g}] are empty. {remedy}.")
    raise InputError(
        f"It is {value!r}. Give a number to fix it, two numbers or expressions [low, high] to "
        "bound it, or an expression in quotes to tie it."
    )


def as_number(value: Any) -> float:
    """A real number as a float, and NaN for anything else."""
    try:
        return float(value) if isinstance(value, Real) and not isinstance(value, bool) else math.nan
    except OverflowError:
        return math.nan


def _check_range(quantity: str, stated: Stated) -> None:
    if stated is None or (isinstance(stated, Expression) and stated.needs):
        return
    low, high = stated if isinstance(stated, Bounds) else (stated.tree, stated.tree)
    if quantity == "fwhm" and (low < 0 or high <= 0):
        raise InputError("A width is positive. Give a number above 0, or bounds from 0 up.")
    if quantity in SIZES and low == high == 0:
        raise InputError(f"A peak of no {quantity} is no peak. Remove it, or leave this out.")


def _refuse_circles(statement: Statement) -> None:
    try:
        _ = statement.order
    except CycleError as error:
        circle = error.args[1][::-1]
        peaks = {peak.name: peak for peak in statement.peaks}
        tied = next(key for key in circle if key[1] != peaks[key[0]].implied)
        steps = ", which needs ".join(".".join(key) for key in circle[1:])
        with blame(statement.source, "peaks", *tied):
            raise InputError(
                f"The ties and bounds form a circle: {'.'.join(circle[0])} needs {steps}. Leave "
                "one of them free, or bound it by numbers."
            ) from None
