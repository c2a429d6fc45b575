"""Which of a fit's peaks a model's names can label, and whether they could change places."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from itertools import combinations

import numpy as np

from ..vocabulary.choices import QUANTITIES
from .expressions import Expression, Key
from .peaks import NamedPeak, Statement

# The search for the best labelling tries at most so many choices.
MOST_CHOICES = 20_000
# A free peak nearly keeps a tie if its location is within this share of its FWHM, and a size or a
# width within this share of what is due.
NEARLY = 0.3
# Failing that, a peak will do that keeps it within the second share.
SLACKS = NEARLY, 0.6

Values = Mapping[Key, float]


def values_of(name: str, row: np.ndarray) -> dict[Key, float]:
    """A peak's location, height, area and FWHM, as an expression asks for them."""
    values = np.asarray(row, float)  # NumPy's numbers give NaN where Python's would raise
    return {(name, quantity): value for quantity, value in zip(QUANTITIES, values, strict=True)}


def broken(peak: NamedPeak, values: Values, tie_slack: float, bound_slack: float) -> list[str]:
    """The quantities of a peak that break a tie or a bound by more than these shares.

    A tie or a bound on values that are not given is not judged.
    """
    found = []
    for quantity in QUANTITIES:
        stated, value = getattr(peak, quantity), values[peak.name, quantity]
        unit = abs(values[peak.name, "fwhm" if quantity == "location" else quantity])
        with np.errstate(all="ignore"):
            low, high = peak.narrowed(quantity, values, peak.bounds(quantity))
            is_tied = isinstance(stated, Expression) and stated.needs <= values.keys()
            off = abs(value - stated.evaluate(values)) if is_tied else 0.0
            beyond = np.max([0, low - value, value - high])
        if not (beyond <= bound_slack * unit and off <= tie_slack * unit):
            found.append(quantity)
    return found


def best_labels(statement: Statement, table: np.ndarray, slack: float = NEARLY) -> dict[str, int]:
    """For as many names as can have one, a row of `table` (peaks, 4) within its bounds.

    Ties need hold only within the `slack`. Among such labellings it is that of the tallest peaks,
    by branch and bound within each set of names that refer to each other or could take one peak.
    """
    order = np.argsort(-np.abs(table[:, 1]))
    rows = {
        peak: [int(i) for i in order if not broken(peak, values_of(peak.name, table[i]), slack, 0)]
        for peak in statement.peaks
    }
    rivals = [(a.name, b.name) for a, b in combinations(rows, 2) if set(rows[a]) & set(rows[b])]
    labels: dict[str, int] = {}
    for names in statement.linked(rivals):
        peaks = sorted((p for p in rows if p.name in names and rows[p]), key=lambda p: len(rows[p]))
        labels |= _best_among(peaks, rows, table, slack)
    return labels


def _best_among(
    peaks: list[NamedPeak], rows: Mapping[NamedPeak, list[int]], table: np.ndarray, slack: float
) -> dict[str, int]:
    # A label is worth one, and a little more for its height.
    heights = np.abs(table[:, 1])
    worth = 1 + np.sqrt(heights / heights.max(initial=0)) / (len(peaks) + 1)
    most = np.cumsum([0, *(worth[rows[peak][0]] for peak in reversed(peaks))])[::-1]
    best: tuple[float, dict[str, int]] = 0.0, {}
    stack: list[tuple[int, float, dict[str, int], Values]] = [(0, 0.0, {}, {})]
    for _ in range(MOST_CHOICES):
        if not stack:
            break
        depth, total, labels, values = stack.pop()
        if total + most[depth] <= best[0] + 1e-12:
            continue
        if depth == len(peaks):
            best = total, labels
            continue
        peak = peaks[depth]
        related = [p for p in peaks[:depth] if p.name in labels and peak.name in p.refers_to]
        stack.append((depth + 1, total, labels, values))
        for row in (row for row in reversed(rows[peak]) if row not in labels.values()):
            more = {**values, **values_of(peak.name, table[row])}
            if not any(broken(each, more, slack, 0) for each in (peak, *related)):
                stack.append((depth + 1, total + worth[row], labels | {peak.name: row}, more))
    return best[1]


def swappable(statement: Statement, rows: Mapping[str, np.ndarray]) -> Iterator[tuple[str, str]]:
    """The pairs of names that could exchange these values, and keep all that is stated of them.

    Peaks that are tied to them would move along, so those of the two must be as many.
    """
    values = {key: v for name, row in rows.items() for key, v in values_of(name, row).items()}
    referrers = {name: [p for p in statement.peaks if name in p.refers_to] for name in rows}
    ordered = {name: [p for p in peaks if p.relative_bounds] for name, peaks in referrers.items()}
    for first, second in combinations(statement.peaks, 2):
        a, b = first.name, second.name
        if len(referrers[a]) != len(referrers[b]) or broken(first, values_of(a, rows[b]), 1e-6, 0):
            continue
        swapped = values | values_of(a, rows[b]) | values_of(b, rows[a])
        if not any(broken(p, swapped, 1e-6, 0) for p in (first, second, *ordered[a], *ordered[b])):
            yield a, b
