"""One search of one piece of a spectrum, and the draws from what it found."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ..numerics.threads import one_blas_thread
from .model.evidence import evidence_by_band, strength_by_band
from .model.fit import Fit
from .model.frame import Frame
from .model.lines import Model
from .model.problem import Problem
from .model.shapes import CENTRE
from .posterior.average import alternatives, average, best_peaks
from .posterior.candidates import Candidate, candidates_of
from .posterior.peaks import Peaks
from .search.climb import Found, Search, with_names_present
from .search.naming import could_hide, named_start
from .search.start import start
from .search.strategies import Strategy


class Task(NamedTuple):
    """All that a search depends on.

    Attributes:
        proposals: (3, n), the narrowed peaks, as lines of the frame.
        free: The same search without names, if this one has some and other peaks too.
    """

    frame: Frame
    strategy: Strategy
    seed: tuple[int, ...]
    proposals: np.ndarray
    free: Chain | None = None


@dataclass(frozen=True, eq=False)
class Chain:
    """A search's best model, and draws of every peak that it or its rivals hold.

    Attributes:
        settled, is_misshapen: As in `Found`.
        evidence: Each band's share of the log evidence.
        strengths: By how many sds the lines in each band stand out of the noise.
        is_exact: For each band, whether one line for each peak fits it to within white noise.
        fitted: The lines and the `baseline`. These curves are on the problem's axis.
        sampler: The statistics of NUTS, each (draws,), if it ran.
    """

    problem: Problem
    model: Model
    settled: bool
    is_misshapen: bool
    evidence: np.ndarray
    strengths: np.ndarray
    is_exact: np.ndarray
    baseline: np.ndarray
    fitted: np.ndarray
    discrepancy: np.ndarray
    is_ray: np.ndarray
    candidates: list[Candidate]
    sampler: dict[str, np.ndarray]

    def fit(self) -> Fit:
        """The best model against the data. It is made anew, being too large to pass around."""
        return Fit(self.problem, self.model)


@one_blas_thread()
def run_chain(task: Task) -> Chain:
    """Search, and draw from the average of the best model and those that nearly match it."""
    frame, rng = task.frame, np.random.default_rng(task.seed)
    found, count = _search(task, rng), frame.options.effort.draws
    fit, best = found.fit, best_peaks(found.fit)
    if frame.options.nuts and len(best.mains):
        from .posterior.nuts import sample_mode  # NumPyro takes a second to import

        values, sampler = sample_mode(Peaks(fit, best.heads), count, rng)
    else:
        values = best.draw(count, rng)
        sampler = {"diverging": np.zeros(count, bool)} if frame.options.nuts else {}
    named = range(len(frame.named.peaks))
    others = [each for each in alternatives(found, best) if not each.takes_from(named)]
    drawn = average(fit, best, others, values, frame.named.groups, rng)
    return Chain(
        problem=replace(fit.problem),  # without its caches
        model=fit.model,
        settled=found.settled,
        is_misshapen=found.is_misshapen,
        evidence=evidence_by_band(fit),
        strengths=strength_by_band(fit),
        is_exact=_are_exact(fit, best.heads),
        baseline=fit.parts["baseline"],
        fitted=fit.parts["baseline"] + fit.signal,
        discrepancy=fit.parts["discrepancy"],
        is_ray=fit.parts["rays"] != 0,
        candidates=candidates_of(frame, drawn),
        sampler=sampler,
    )


def _are_exact(fit: Fit, heads: np.ndarray) -> np.ndarray:
    is_exact = (np.array(fit.model.error_levels) == 0) & (not fit.problem.noise.neighbours)
    is_exact[fit.problem.band_of(fit.lines[CENTRE, heads != np.arange(len(heads))])] = False
    return is_exact


def _search(task: Task, rng: np.random.Generator) -> Found:
    def from_the_start() -> Found:
        strategy = task.strategy.suited_to(task.frame)
        first = start(task.frame, strategy, task.proposals, rng)
        return Search.of(task.frame, task.proposals).run(first, strategy)

    if task.free is None:
        return from_the_start()
    named, missing = named_start(task.frame, task.free.fit())
    found = Search.of(task.frame, task.proposals).finish(named)
    table = np.reshape([each.middle for each in task.free.candidates if each.is_likely], (-1, 4))
    if could_hide(task.frame, task.frame.named, missing, table).any():
        return with_names_present(found, from_the_start())
    return found
