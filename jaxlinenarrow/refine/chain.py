"""One search of one piece of a spectrum, and the draws from what it found."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ..model.evidence import evidence_by_band, strength_by_band
from ..model.fit import Fit
from ..model.lines import Model
from ..model.piece import Piece
from ..model.problem import Problem
from ..model.shapes import CENTRE
from ..numerics.threads import one_blas_thread
from .posterior.average import alternatives, average, best_peaks
from .posterior.candidates import Candidate, candidates_of
from .posterior.peaks import Peaks
from .search.climb import Search, SearchResult, with_names_present
from .search.naming import could_hide, named_start
from .search.start import start
from .search.strategies import Strategy


class Task(NamedTuple):
    """All that a search depends on.

    Attributes:
        proposals: (3, n), the narrowed peaks, as lines of the piece.
        free: The same search without names, if this one has some and other peaks too.
    """

    piece: Piece
    strategy: Strategy
    seed: tuple[int, ...]
    proposals: np.ndarray
    free: Chain | None = None


@dataclass(frozen=True, eq=False)
class Chain:
    """A search's best model, and draws of every peak that it or a model close to it holds.

    Attributes:
        converged, contradicts_shape: As in `SearchResult`.
        evidence: Each band's share of the log evidence.
        strengths: The signal-to-noise ratio of the lines in each band.
        is_exact: For each band, whether one line for each peak fits it to within white noise.
        fitted: The lines and the `baseline`. These curves are on the problem's axis.
        sampler: The statistics of NUTS, each (draws,), if it ran.
    """

    problem: Problem
    model: Model
    converged: bool
    contradicts_shape: bool
    evidence: np.ndarray
    strengths: np.ndarray
    is_exact: np.ndarray
    baseline: np.ndarray
    fitted: np.ndarray
    discrepancy: np.ndarray
    candidates: list[Candidate]
    sampler: dict[str, np.ndarray]

    def fit(self) -> Fit:
        """The best model's fit. It is made anew, being too large to pass between processes."""
        return Fit(self.problem, self.model)


@one_blas_thread()
def run_chain(task: Task) -> Chain:
    """Search, and draw from the average of the best model and those close to it in evidence."""
    piece, rng = task.piece, np.random.default_rng(task.seed)
    found, count = _search(task, rng), piece.options.effort.draws
    fit, best = found.fit, best_peaks(found.fit)
    if piece.options.nuts and len(best.mains):
        from .posterior.nuts import sample_mode  # NumPyro takes a second to import

        values, sampler = sample_mode(Peaks(fit, best.main_of), count, rng)
    else:
        values = best.draw(count, rng)
        sampler = {"diverging": np.zeros(count, bool)} if piece.options.nuts else {}
    named = range(len(piece.named.peaks))
    others = [each for each in alternatives(found, best) if not each.takes_from(named)]
    drawn = average(fit, best, others, values, piece.named.groups, rng)
    return Chain(
        problem=replace(fit.problem),  # without its caches
        model=fit.model,
        converged=found.converged,
        contradicts_shape=found.contradicts_shape,
        evidence=evidence_by_band(fit),
        strengths=strength_by_band(fit),
        is_exact=_are_exact(fit, best.main_of),
        baseline=fit.parts["baseline"],
        fitted=fit.parts["baseline"] + fit.signal,
        discrepancy=fit.parts["discrepancy"],
        candidates=candidates_of(piece, drawn),
        sampler=sampler,
    )


def _are_exact(fit: Fit, main_of: np.ndarray) -> np.ndarray:
    is_white = not fit.problem.noise.lag_one_correlation
    is_exact = (np.array(fit.model.shape_error_levels) == 0) & is_white
    is_exact[fit.problem.band_of(fit.lines[CENTRE, main_of != np.arange(len(main_of))])] = False
    return is_exact


def _search(task: Task, rng: np.random.Generator) -> SearchResult:
    def from_the_start() -> SearchResult:
        strategy = task.strategy.suited_to(task.piece)
        first = start(task.piece, strategy, task.proposals, rng)
        return Search.of(task.piece, task.proposals).run(first, strategy)

    if task.free is None:
        return from_the_start()
    named, missing = named_start(task.piece, task.free.fit())
    found = Search.of(task.piece, task.proposals).finish(named)
    table = np.reshape([each.middle for each in task.free.candidates if each.is_likely], (-1, 4))
    if could_hide(task.piece, task.piece.named, missing, table).any():
        return with_names_present(found, from_the_start())
    return found
