"""Search each piece of a spectrum several times, pool the searches, and name the peaks.

A name that only has bounds is a label: it goes on a peak of the fit without names, and changes
nothing. A name is built into the fit, as a stated line, only if it has a tie or a shape of its own,
or if no listed peak suits it.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from itertools import product

import numpy as np
import pandas as pd

from ..errors import InputError
from ..findings import LISTED_PROBABILITY
from ..model.piece import Piece
from ..numerics.forks import refuse_jax_after_fork
from ..numerics.processes import TaskQueue, shared_workers
from ..options import Options
from ..prepare import Prepared
from ..statement import Statement, matching
from .chain import Chain, Task, run_chain
from .pooling.pool import PiecePosterior, pooled
from .search.cutting import cut
from .search.naming import could_hide
from .search.start import as_lines
from .search.strategies import Strategy, strategies_for
from .summary.refined import Refined, summarise

# The named lines of a piece are all fitted together. So many take a minute, and 100 take five.
MOST_STATED = 64


def refine(
    data: Prepared,
    proposals: Callable[[], pd.DataFrame | None],
    options: Options,
    progress: Callable[[float], None],
) -> Refined:
    """Infer a spectrum's peaks. The result does not depend on how many cores share the searches.

    `proposals` gives the narrowed peaks. It is called once the searches that need none have begun.
    """
    if options.nuts:
        refuse_jax_after_fork()
    model, rng = options.model or Statement(), np.random.default_rng(options.seed)
    options = replace(options, narrowing=None, instrument=None)  # a worker need not load JAX
    searches = _Searches(strategies_for(options.effort.chains), proposals, progress)
    stated = model.constrained(options.shape)
    while True:
        pieces = cut(data, options, model.among(stated))
        _check_stated(pieces)
        posteriors = [pooled(*each, rng) for each in zip(pieces, searches.of(pieces), strict=True)]
        posteriors, unlabelled = _labelled(model.among(model.names - stated), posteriors, rng)
        if not unlabelled:
            return summarise(posteriors, rng)
        stated |= model.linked_to(unlabelled)


def _check_stated(pieces: list[Piece]) -> None:
    if (most := max(len(piece.named.peaks) for piece in pieces)) > MOST_STATED:
        raise InputError(
            f"{most} named peaks would have to be fitted together, as they have ties or shapes, or "
            f"label no peak that the data show. The limit is {MOST_STATED}. Fit the axis in "
            "regions, each with its own names."
        )


@dataclass
class _Searches:
    """Each strategy's search of each piece with each set of stated names, made once."""

    strategies: tuple[Strategy, ...]
    proposals: Callable[[], pd.DataFrame | None]
    progress: Callable[[float], None]
    made: dict[tuple[float, float, Statement, Strategy], Chain] = field(default_factory=dict)

    def of(self, pieces: list[Piece]) -> list[list[Chain]]:
        """For each piece, its chains. One with names and other peaks starts from one without."""
        self._make([_unnamed(piece) or piece for piece in pieces])
        self._make(pieces)
        return [[self.made[_key(piece, each)] for each in self.strategies] for piece in pieces]

    def _make(self, pieces: list[Piece]) -> None:
        todo = [each for each in product(pieces, self.strategies) if _key(*each) not in self.made]
        if not todo:
            return
        first, last = ([e for e in todo if e[1].tries_narrowed is needs] for needs in (False, True))
        # NUTS compiles, which each worker would have to do again.
        helpers = 0 if pieces[0].options.nuts else len(todo) - 1
        with TaskQueue(run_chain, shared_workers(helpers)) as queue:
            for batch in (first, last):
                queue.add([self._task(*each) for each in batch])
            self.progress(0.0)
            chains = queue.results(self.progress)
        self.made |= zip((_key(*each) for each in first + last), chains, strict=True)

    def _task(self, piece: Piece, strategy: Strategy) -> Task:
        lines, free = np.zeros((3, 0)), _unnamed(piece)
        if strategy.tries_narrowed and (table := self.proposals()) is not None:
            lines = as_lines(piece, table[table["probability"] > LISTED_PROBABILITY])
        seed = piece.options.seed, int(piece.points[0]), self.strategies.index(strategy)
        return Task(piece, strategy, seed, lines, self.made[_key(free, strategy)] if free else None)


def _key(piece: Piece, strategy: Strategy) -> tuple[float, float, Statement, Strategy]:
    return piece.low, piece.high, piece.named, strategy


def _unnamed(piece: Piece) -> Piece | None:
    has_both = piece.named.peaks and piece.named.other_peaks
    return replace(piece, named=Statement()) if has_both else None


def _labelled(
    model: Statement, posteriors: list[PiecePosterior], rng: np.random.Generator
) -> tuple[list[PiecePosterior], set[str]]:
    """The posteriors with these names on their listed peaks, and the names that must be stated.

    Those are the names that no such peak suits, and those on a peak in which they may be hidden.
    """
    if not model.peaks:
        return posteriors, set()
    found = (each for posterior in posteriors for each in posterior.candidates)
    listed = [each for each in found if each.is_likely and each.is_in_view and not each.name]
    whole = posteriors[0].piece.options.model or model
    listed = [each for each in listed if not whole.forbids(each.location)]
    table = np.reshape([each.middle for each in listed], (-1, 4))
    rows = matching.best_labels(model, table)
    missing = sorted(model.names - rows.keys())
    is_near = could_hide(posteriors[0].piece, model, missing, table)
    named = {listed[row]: listed[row].labelled(name, rng) for name, row in rows.items()}
    posteriors = [
        replace(a, candidates=[named.get(c, c) for c in a.candidates]) for a in posteriors
    ]
    return posteriors, {*missing, *(name for name, row in rows.items() if is_near[row])}
