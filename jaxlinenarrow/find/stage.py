"""Search each piece of a spectrum several times, and pool the searches."""

from __future__ import annotations

from collections.abc import Callable
from itertools import product

import numpy as np
import pandas as pd

from ..findings import LISTED_PROBABILITY
from ..model.piece import Piece
from ..numerics.processes import TaskQueue, shared_workers
from .chain import Task, run_chain
from .pooling.pool import Proposed, pooled
from .search.start import as_lines
from .search.strategies import strategies_for


def propose(
    pieces: list[Piece],
    narrowed: Callable[[], pd.DataFrame | None],
    progress: Callable[[float], None],
) -> list[Proposed]:
    """Propose each piece's peaks. They do not depend on how many cores share the searches.

    Args:
        narrowed: Gives the narrowed peaks. It is called once the searches that need none run.
        progress: Called with the share of the searches that is done.
    """
    options = pieces[0].options
    if not (pieces[0].named.other_peaks or options.known_peaks):
        return [Proposed()]
    strategies = strategies_for(options.effort.chains)

    def task(number: int, strategy: int) -> Task:
        lines = np.zeros((3, 0))
        if strategies[strategy].tries_narrowed and (table := narrowed()) is not None:
            lines = as_lines(pieces[number], table[table["probability"] > LISTED_PROBABILITY])
        return Task(pieces[number], strategies[strategy], lines)

    todo = list(product(range(len(pieces)), range(len(strategies))))
    first = [each for each in todo if not strategies[each[1]].tries_narrowed]
    last = [each for each in todo if strategies[each[1]].tries_narrowed]
    with TaskQueue(run_chain, shared_workers(len(todo) - 1)) as queue:
        for batch in (first, last):
            queue.add([task(*each) for each in batch])
        progress(0.0)
        chains = dict(zip(first + last, queue.results(progress), strict=True))
    return [
        pooled(piece, [chains[number, strategy] for strategy in range(len(strategies))])
        for number, piece in enumerate(pieces)
    ]
