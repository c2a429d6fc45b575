"""Which piece holds each of a model's names, and which of its peaks each name labels."""

from __future__ import annotations

import numpy as np

from ..statement import Statement, location_ranges, matching
from .candidates import is_in_view
from .solution import Solution


def names_by_piece(
    model: Statement, solutions: list[Solution]
) -> list[tuple[Statement, dict[str, int]]]:
    """For each piece, the names that it holds, and the row of its list that each of them labels."""
    labelled: dict[str, tuple[int, int]] = {}
    places, rows = [], []
    for number, solution in enumerate(solutions if model.peaks else ()):
        sign = solution.fit.model.peaks.sign
        for row, own in enumerate(solution.piece.units.table(solution.fit.linear.table, sign)):
            entry = solution.entries[row]
            is_free = entry.known_at is None and not entry.is_removed
            if entry.label in model.names:
                labelled[entry.label] = number, row
            elif is_free and is_in_view(solution.piece, own, sign[row]):
                places.append((number, row))
                rows.append(own)
    others = model.among(model.names - labelled.keys())
    table = np.reshape(rows, (-1, 4))
    # A peak that is far from keeping a tie is a better start than a second one on top of it.
    best = max((matching.best_labels(others, table, each) for each in matching.SLACKS), key=len)
    labelled |= {name: places[index] for name, index in best.items()}

    x = solutions[0].piece.data.x
    ranges = location_ranges(model, x[0], x[-1])
    cuts = [each.piece.low for each in solutions[1:]]
    piece_of = {name: int(np.searchsorted(cuts, np.mean(ends))) for name, ends in ranges.items()}
    piece_of |= {name: number for name, (number, _) in labelled.items()}
    piece_of |= {name: n for n, each in enumerate(solutions) for name in each.piece.named.names}
    return [
        (
            model.among({name for name, own in piece_of.items() if own == number}),
            {name: row for name, (own, row) in labelled.items() if piece_of[name] == own == number},
        )
        for number in range(len(solutions))
    ]
