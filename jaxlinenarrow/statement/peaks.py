"""A model once it is understood: the named peaks, and what follows from their ties."""

from __future__ import annotations

from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from graphlib import TopologicalSorter
from typing import Any, NamedTuple

import numpy as np

from ..vocabulary.choices import QUANTITIES, Shape
from .expressions import Expression, Key

SIZES = ("height", "area")
# Any two of these give the third. The first that is not stated is the one that follows.
LINKED = ("area", "height", "fwhm")


class Bounds(NamedTuple):
    """The limits of a quantity. One of them may be infinite."""

    low: float
    high: float


class RelativeBound(NamedTuple):
    """An end of a quantity's bounds that depends on others. `side` is -1 for the lower, or 1."""

    quantity: str
    side: int
    expression: Expression


Stated = Bounds | Expression | None


@dataclass(frozen=True)
class NamedPeak:
    """What is stated of one peak, in the spectrum's units. None leaves a thing to the data.

    Where an end of some `Bounds` is one of the `relative_bounds`, it stands open in the former.
    """

    name: str
    shape: Shape | None = None
    location: Stated = None
    fwhm: Stated = None
    height: Stated = None
    area: Stated = None
    relative_bounds: tuple[RelativeBound, ...] = ()

    @property
    def implied(self) -> str:
        """Which of area, height and FWHM follows from the other two and the shape."""
        return next(quantity for quantity in LINKED if getattr(self, quantity) is None)

    @cached_property
    def refers_to(self) -> frozenset[str]:
        """The other peaks that its ties and bounds name."""
        return frozenset(name for q in QUANTITIES for name, _ in self.needs(q)) - {self.name}

    def follows_from(self, quantity: str) -> list[Key]:
        """The quantities that set this one."""
        if quantity == self.implied:
            return [(self.name, other) for other in LINKED if other != quantity]
        stated = getattr(self, quantity)
        return sorted(stated.needs) if isinstance(stated, Expression) else []

    def needs(self, quantity: str) -> list[Key]:
        """What must be known before this quantity is."""
        bounds = (each.expression for each in self.relative_bounds if each.quantity == quantity)
        return self.follows_from(quantity) + sorted(key for each in bounds for key in each.needs)

    def bounds(self, quantity: str) -> Bounds:
        """A quantity's bounds that are numbers. They are open if it has none, or is tied."""
        stated = getattr(self, quantity)
        return stated if isinstance(stated, Bounds) else Bounds(-np.inf, np.inf)

    def narrowed(
        self, quantity: str, values: Mapping[Key, Any], ends: Bounds, xp: Any = np
    ) -> tuple[Any, Any]:
        """Some ends of a quantity, narrowed by those of its `relative_bounds` that `values` give.

        `xp` is the module of the values' arrays.
        """
        low, high = ends
        for own, side, bound in self.relative_bounds:
            if own == quantity and bound.needs <= values.keys():
                end = bound.evaluate(values)
                low = xp.maximum(low, end) if side < 0 else low
                high = xp.minimum(high, end) if side > 0 else high
        return low, high

    def describe(self) -> dict[str, Any]:
        stated = {name: getattr(self, name) for name in (*QUANTITIES, "shape")}
        plain = {name: _plain(value) for name, value in stated.items() if value is not None}
        for quantity, side, expression in self.relative_bounds:
            plain[quantity][side > 0] = expression.text
        return plain


@dataclass(frozen=True)
class Statement:
    """A checked model. Two that say the same of their peaks are equal, and hash alike.

    Attributes:
        other_peaks: Whether unnamed peaks are searched for.
        derived: The quantities to report, by name.
        options: The options of `fit` that stood in the model.
        source: The file that it came from, if any.
        columns: The table's further columns, by name.
        axis: What is fitted on, as a function of the recorded axis.
        no_peaks: The ranges in which no unnamed peak has its top.
    """

    peaks: tuple[NamedPeak, ...] = ()
    other_peaks: bool = True
    derived: Mapping[str, Expression] = field(default_factory=dict, compare=False)
    options: Mapping[str, Any] = field(default_factory=dict, compare=False)
    source: str = field(default="", compare=False)
    columns: Mapping[str, Expression] = field(default_factory=dict, compare=False)
    axis: Expression | None = field(default=None, compare=False)
    no_peaks: tuple[Bounds, ...] = field(default=(), compare=False)

    @cached_property
    def order(self) -> tuple[Key, ...]:
        """Every quantity of every peak, each after those that it needs."""
        needs = {(peak.name, q): peak.needs(q) for peak in self.peaks for q in QUANTITIES}
        return tuple(TopologicalSorter(needs).static_order())

    @cached_property
    def groups(self) -> tuple[tuple[int, ...], ...]:
        """The indices of the peaks that are present or absent together; each is in one group.

        Only a tie between heights or areas joins two peaks. One that borrows a width or a
        location can still be absent on its own.
        """
        pairs = (
            (peak.name, name)
            for peak in self.peaks
            for name, quantity in (key for size in SIZES for key in peak.follows_from(size))
            if quantity in SIZES
        )
        return self._components(pairs)

    @property
    def is_empty(self) -> bool:
        parts = self.peaks, self.derived, self.options, self.columns, self.axis, self.no_peaks
        return self.other_peaks and not any(parts)

    @property
    def names(self) -> set[str]:
        return {peak.name for peak in self.peaks}

    def forbids(self, location: Any) -> Any:
        """Whether each location is in a range of `no_peaks`."""
        found = np.zeros(np.shape(location), bool)
        for low, high in self.no_peaks:
            found |= (low <= location) & (location <= high)
        return found

    def linked(self, also: Iterable[tuple[str, str]] = ()) -> list[set[str]]:
        """The sets of names that ties, bounds or these further pairs join; each name is in one."""
        names = self.names
        pairs = [(peak.name, name) for peak in self.peaks for name in peak.refers_to & names]
        return [{self.peaks[i].name for i in each} for each in self._components([*pairs, *also])]

    def linked_to(self, names: Collection[str]) -> set[str]:
        """These names, and all that ties or bounds join to them."""
        return {name for each in self.linked() if not each.isdisjoint(names) for name in each}

    def constrained(self, shape: Shape | None) -> set[str]:
        """The names that a fit of lines of this shape could not simply put on its own peaks."""
        return self.linked_to(
            [
                peak.name
                for peak in self.peaks
                if not self.other_peaks
                or peak.shape not in (None, shape)
                or any(isinstance(getattr(peak, q), Expression) for q in QUANTITIES)
            ]
        )

    def among(self, names: Collection[str]) -> Statement:
        """What is stated of these peaks alone."""
        return Statement(tuple(p for p in self.peaks if p.name in names), self.other_peaks)

    def _components(self, pairs: Iterable[tuple[str, str]]) -> tuple[tuple[int, ...], ...]:
        index = {peak.name: number for number, peak in enumerate(self.peaks)}
        label = list(index.values())
        for pair in pairs:
            kept, merged = sorted(label[index[name]] for name in pair)
            label = [kept if each == merged else each for each in label]
        return tuple(
            tuple(number for number, each in enumerate(label) if each == group)
            for group in sorted(set(label))
        )

    def describe(self) -> dict[str, Any]:
        """The model as plain data, without its options."""
        optional = {
            "axis": self.axis and self.axis.text,
            "no_peaks": [list(each) for each in self.no_peaks],
            "columns": {name: each.text for name, each in self.columns.items()},
        }
        return {
            "other_peaks": self.other_peaks,
            "peaks": {peak.name: peak.describe() for peak in self.peaks},
            "derived": {name: _plain(value) for name, value in self.derived.items()},
        } | {key: value for key, value in optional.items() if value}


def _plain(value: Bounds | Expression | str) -> Any:
    if isinstance(value, Expression):
        return value.text if value.needs else value.tree
    return list(value) if isinstance(value, Bounds) else value
