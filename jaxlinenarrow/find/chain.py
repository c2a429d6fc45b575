"""One search of one piece of a spectrum, and the peaks that it proposes."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ..model.background import Feature
from ..model.noise import Noise
from ..model.piece import Piece
from ..model.proposal import Proposal
from ..numerics.threads import one_blas_thread
from .alternatives import proposals_of
from .search.climb import Search, SearchResult
from .search.start import start
from .search.strategies import Strategy
from .trial.evidence import evidence_by_band, strength_by_band
from .trial.fit import Fit
from .trial.grouping import grouping
from .trial.shapes import CENTRE


class Task(NamedTuple):
    """All that a search depends on. `proposals` (3, n) are the narrowed peaks, as lines."""

    piece: Piece
    strategy: Strategy
    proposals: np.ndarray


@dataclass(frozen=True, eq=False)
class Chain:
    """What a search proposes, and how well that fits in each band of the piece.

    Attributes:
        features: The edges, ripples and steps of its baseline.
        noise: As it has learnt it.
        converged, contradicts_shape: As in `SearchResult`.
        band_edges: Where one band ends and the next begins.
        evidence: Each band's share of the log evidence.
        strengths: The signal-to-noise ratio of the lines in each band.
        is_exact: For each band, whether one line for each peak fits it to within white noise.
        fitted: The lines and the `baseline`, on the piece's axis.
    """

    peaks: list[Proposal]
    features: tuple[Feature, ...]
    noise: Noise
    converged: bool
    contradicts_shape: bool
    band_edges: np.ndarray
    evidence: np.ndarray
    strengths: np.ndarray
    is_exact: np.ndarray
    baseline: np.ndarray
    fitted: np.ndarray


@one_blas_thread()
def run_chain(task: Task) -> Chain:
    """Search, and propose the peaks of the best model and of those close to it in evidence."""
    found = _search(task)
    fit = found.fit
    return Chain(
        peaks=proposals_of(found),
        features=fit.features,
        noise=replace(fit.problem.noise, roughness_sd=0.0),
        converged=found.converged,
        contradicts_shape=found.contradicts_shape,
        band_edges=fit.problem.band_edges,
        evidence=evidence_by_band(fit),
        strengths=strength_by_band(fit),
        is_exact=_are_exact(fit),
        baseline=fit.parts["baseline"],
        fitted=fit.parts["baseline"] + fit.signal,
    )


def _are_exact(fit: Fit) -> np.ndarray:
    is_white = not fit.problem.noise.lag_one_correlation
    is_exact = (np.array(fit.model.shape_error_levels) == 0) & is_white
    is_part = grouping(fit).main_of != np.arange(fit.model.count)
    is_exact[fit.problem.band_of(fit.lines[CENTRE, is_part])] = False
    return is_exact


def _search(task: Task) -> SearchResult:
    strategy = task.strategy.suited_to(task.piece)
    first = start(task.piece, strategy, task.proposals)
    return Search.of(task.piece, task.proposals).run(first, strategy)
