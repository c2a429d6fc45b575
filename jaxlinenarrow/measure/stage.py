"""Find the peaks of a spectrum, and then measure them."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import Any, TypeVar

import numpy as np
import pandas as pd

from ..find import Proposed, propose
from ..find.cutting import cut
from ..findings import LISTED_PROBABILITY
from ..model.piece import Piece
from ..numerics.forks import refuse_jax_after_fork
from ..numerics.processes import TaskQueue, shared_workers
from ..numerics.threads import one_blas_thread
from ..options import Options
from ..prepare import Prepared
from ..statement import Statement, location_ranges, matching
from .building import Entry
from .candidates import is_in_view
from .listing import completed, pruned, with_one_top_each
from .measured import Measured, measured
from .names import named
from .revision import revised
from .simpler_shapes import gaussian_if_likely, without_idle_terms
from .solution import Solution
from .summary.refined import Refined, summarise

T = TypeVar("T")

# About this share of the time has passed when the peaks have been found,
FINDING_SHARE = 0.75
# and this share when their model has been solved.
SOLVED_SHARE = 0.9


def refine(
    data: Prepared,
    narrowed: Callable[[], pd.DataFrame | None],
    options: Options,
    progress: Callable[[float], None],
) -> Refined:
    """Infer a spectrum's peaks. The result does not depend on how many cores share the work.

    Args:
        narrowed: Gives the narrowed peaks, which one of the searches starts from.
        progress: Called with the share of the work that is done.
    """
    if options.nuts:
        refuse_jax_after_fork()
    model, rng = options.model or Statement(), np.random.default_rng(options.seed)
    options = replace(options, narrowing=None, instrument=None)  # a worker need not load JAX
    linked = model.linked_to([peak.name for peak in model.peaks if peak.refers_to])
    pieces = cut(data, options, model.among(model.constrained(options.shape) | linked))
    proposed = propose(pieces, narrowed, lambda share: progress(FINDING_SHARE * share))

    solved = _shared(_solved, list(zip(pieces, proposed, strict=True)))
    progress(SOLVED_SHARE)
    names = _names_by_piece(model, [solution for solution, _ in solved])
    parts = zip(solved, proposed, names, rng.spawn(len(pieces)), strict=True)
    tasks = [(*own, found, *stated, stream) for own, found, stated, stream in parts]
    # NUTS compiles, which each worker would have to do again.
    posteriors = [_measured(*each) for each in tasks] if options.nuts else _shared(_measured, tasks)
    return summarise(posteriors, rng)


def _shared(function: Callable[..., T], tasks: Sequence[tuple[Any, ...]]) -> list[T]:
    """The function's value for each piece's arguments, with the pieces shared among the cores."""
    with TaskQueue(partial(_call, function), shared_workers(len(tasks) - 1)) as queue:
        queue.add(list(tasks))
        return queue.results(lambda _: None)


@one_blas_thread()
def _call(function: Callable[..., T], arguments: tuple[Any, ...]) -> T:
    return function(*arguments)


def _measured(
    solution: Solution,
    unlisted: list[Entry],
    proposed: Proposed,
    statement: Statement,
    labels: dict[str, int],
    rng: np.random.Generator,
) -> Measured:
    """The posterior of a piece, with its names."""
    if statement.peaks:
        solution, dropped = pruned(named(solution, statement, labels, rng))
        unlisted = unlisted + dropped
    return measured(solution, proposed, unlisted, rng)


def _solved(piece: Piece, proposed: Proposed) -> tuple[Solution, list[Entry]]:
    """The solution without names, and the proposed peaks that it leaves out."""
    known = dict(enumerate(piece.known_places))
    entries = [Entry(peak, None, known.get(n), n) for n, peak in enumerate(proposed.peaks)]
    listed = [each for each in entries if each.proposal.probability > LISTED_PROBABILITY]
    solution = Solution.started(piece, listed, proposed.features, proposed.noise)
    if not (piece.named.other_peaks or listed):
        return solution, []
    doubtful = [each for each in entries if each.proposal.probability <= LISTED_PROBABILITY]
    solution, doubtful = completed(without_idle_terms(solution.solved()), doubtful)
    solution, dropped = pruned(solution)
    solution, lost = revised(solution)
    solution, last = pruned(with_one_top_each(solution))
    return gaussian_if_likely(solution), dropped + last + lost + doubtful


def _names_by_piece(
    model: Statement, solutions: list[Solution]
) -> list[tuple[Statement, dict[str, int]]]:
    """For each piece, the names that it holds, and the row of its list that each of them labels."""
    places, rows = [], []
    for number, solution in enumerate(solutions if model.peaks else ()):
        sign = solution.fit.model.peaks.sign
        for row, own in enumerate(solution.piece.units.table(solution.fit.linear.table, sign)):
            is_free = solution.entries[row].known_at is None and not model.forbids(own[0])
            if is_free and is_in_view(solution.piece, own, sign[row]):
                places.append((number, row))
                rows.append(own)
    best = matching.best_labels(model, np.reshape(rows, (-1, 4)))
    x = solutions[0].piece.data.x
    ranges = location_ranges(model, x[0], x[-1])
    cuts = [each.piece.low for each in solutions[1:]]
    piece_of = {name: int(np.searchsorted(cuts, np.mean(ends))) for name, ends in ranges.items()}
    piece_of |= {name: places[index][0] for name, index in best.items()}
    piece_of |= {name: n for n, each in enumerate(solutions) for name in each.piece.named.names}
    return [
        (
            model.among({name for name, own in piece_of.items() if own == number}),
            {
                name: places[i][1]
                for name, i in best.items()
                if piece_of[name] == places[i][0] == number
            },
        )
        for number in range(len(solutions))
    ]
