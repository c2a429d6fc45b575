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
from ..statement import Statement
from .building import Entry
from .labels import names_by_piece
from .listing import completed, pruned, with_one_top_each
from .measured import Listed, Measured, measured
from .names import named
from .removals import with_removals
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
    pieces = pieces_of(data, options)
    proposed = propose(pieces, narrowed, lambda share: progress(FINDING_SHARE * share))
    lists = _shared(_listed, list(zip(pieces, proposed, strict=True)))
    progress(SOLVED_SHARE)
    return measure(lists)


def pieces_of(data: Prepared, options: Options) -> list[Piece]:
    """The pieces in which a spectrum is fitted. Names that refer to each other share one."""
    model = options.model or Statement()
    options = replace(options, narrowing=None, instrument=None)  # a worker need not load JAX
    linked = model.linked_to([peak.name for peak in model.peaks if peak.refers_to])
    return cut(data, options, model.among(model.constrained(options.shape) | linked))


def measure(lists: Sequence[Listed]) -> Refined:
    """The posterior of each piece's list under the user's model, which the pieces' options hold.

    The lists know nothing of the model. So an edit, which starts from the same lists, gives just
    what a new fit with its model would.
    """
    options = lists[0].solution.piece.options
    if options.nuts:
        refuse_jax_after_fork()
    model = options.model or Statement()
    rng = np.random.default_rng(options.seed)
    allowed = [with_removals(each, model) for each in lists]
    names = names_by_piece(model, [each.solution for each in allowed])
    parts = zip(allowed, names, rng.spawn(len(lists)), strict=True)
    tasks = [(listed, *own, stream) for listed, own, stream in parts]
    # NUTS compiles, which each worker would have to do again.
    posteriors = [_measured(*each) for each in tasks] if options.nuts else _shared(_measured, tasks)
    kept = tuple(each._replace(solution=each.solution.without_caches()) for each in lists)
    return summarise(posteriors, kept, rng)


def _shared(function: Callable[..., T], tasks: Sequence[tuple[Any, ...]]) -> list[T]:
    """The function's value for each piece's arguments, with the pieces shared among the cores."""
    with TaskQueue(partial(_call, function), shared_workers(len(tasks) - 1)) as queue:
        queue.add(list(tasks))
        return queue.results(lambda _: None)


@one_blas_thread()
def _call(function: Callable[..., T], arguments: tuple[Any, ...]) -> T:
    return function(*arguments)


def _listed(piece: Piece, proposed: Proposed) -> Listed:
    """The finder's list, solved and checked under the model."""
    known = dict(enumerate(piece.known_places))
    entries = [Entry(peak, None, known.get(n), n) for n, peak in enumerate(proposed.peaks)]
    listed = [each for each in entries if each.proposal.probability > LISTED_PROBABILITY]
    solution = Solution.started(piece, listed, proposed.features, proposed.noise)
    if not (piece.named.other_peaks or listed):
        return Listed(solution, [], proposed)
    doubtful = [each for each in entries if each.proposal.probability <= LISTED_PROBABILITY]
    solution, doubtful = completed(without_idle_terms(solution.solved()), doubtful)
    solution, dropped = pruned(solution)
    solution, lost = revised(solution)
    solution, last = pruned(with_one_top_each(solution))
    solution = gaussian_if_likely(solution).without_caches()
    return Listed(solution, dropped + last + lost + doubtful, proposed)


def _measured(
    listed: Listed, statement: Statement, labels: dict[str, int], rng: np.random.Generator
) -> Measured:
    """The posterior of a piece, with its names."""
    solution, dropped = named(listed.solution, statement, labels, rng.spawn(1)[0])
    return measured(listed._replace(solution=solution, unlisted=listed.unlisted + dropped), rng)
