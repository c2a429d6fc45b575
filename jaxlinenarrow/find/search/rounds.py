"""Greedy rounds: estimate each move's gain, try the promising ones, and keep those that gain."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from ..trial.fit import Fit
from ..trial.lines import Model
from ..trial.local import LocalFit
from ..trial.shapes import FRACTION
from . import backgrounds, moves
from .births import births, relocations
from .components import LEAST_GAIN
from .edges import WIDEST_EDGE
from .learning import with_updated_priors
from .moves import Move
from .nearby import neighbourhood
from .optimise import NORMAL, ROUGH, Fixed, Stopping, optimise, refit

MOST_LINES = 120
# The estimated gain in log evidence from which a move is sure to succeed, and likely to.
SURE_GAIN, LIKELY_GAIN = 5.0, 1.5
# A move whose estimated loss is this large is not tried. A model this far behind is not averaged.
NEGLIGIBLE = 3.5
# Ill-determined lines far from a move can change the log evidence of the whole by this much.
EVIDENCE_NOISE = 2.5


class RejectedTrial(NamedTuple):
    """The model that a move led to from `origin`, and the log evidence that it gained."""

    move: Move
    origin: Model
    model: Model
    gain: float


@dataclass
class GreedySearch:
    """The moves that the options allow, and the trials that need not be repeated.

    Attributes:
        proposals: Lines (3, n) that are considered for birth in every round.
        tried: The rejected trials near which nothing has changed since.
    """

    other_peaks: bool
    proposals: np.ndarray = field(default_factory=lambda: np.zeros((3, 0)))
    tried: list[RejectedTrial] = field(default_factory=list)

    def climb(
        self, fit: Fit, rounds: int, fixed: Fixed = Fixed.NONE, least: float = SURE_GAIN
    ) -> Fit:
        """Rounds of the moves estimated to gain at `least` so much. It is `fit` if none did."""
        self.tried = []
        for _ in range(rounds):
            fit, before = self.advance(fit, fixed, least), fit
            if fit is before:
                break
        return fit

    def grow(self, fit: Fit, rounds: int, fixed: Fixed, least: float) -> Fit:
        """As `climb`, but with rough fits in which all shape error counts as noise."""
        self.tried = []
        for _ in range(rounds):
            if (moved := self.advance(fit, fixed | Fixed.SHAPE_ERROR, least, ROUGH)) is fit:
                break
            fit = optimise(with_updated_priors(moved, bumps=0), ROUGH)
        return fit

    def advance(
        self,
        fit: Fit,
        fixed: Fixed,
        least: float,
        stopping: Stopping = NORMAL,
        lead: float = LEAST_GAIN,
    ) -> Fit:
        """One round of the moves estimated to gain at `least` so much. Each must gain `lead`.

        Moves far apart are first tried together, then each alone.
        """
        found = [
            move
            for move in self._survey(fit, fixed, least)
            if (self.other_peaks or not move.kind.startswith(("birth", "split")))
            and move.gain >= least
            and not any(move.repeats(trial.move) for trial in self.tried)
        ]
        found, together = _planned(found, least if least > 0 else SURE_GAIN)
        if len(together) > 1:
            model = fit.model
            for move in together:
                model = move.apply(model)
            if (trial := refit(fit.at(model), stopping, fixed)).score > fit.score:
                self._forget(together)
                fit.compact()
                return trial

        made: list[Move] = []
        for move in found:
            if any(other.blocks(move) for other in made) or (made and np.isinf(move.reach)):
                continue
            tried = _tried(move, fit, stopping, fixed, max(lead, stopping.tolerance))
            if isinstance(tried, Fit):
                fit.compact()
                fit = tried
                made.append(move)
                self._forget([move])
            else:
                self.tried.append(tried)
        return refit(fit, stopping, fixed) if made else fit

    def _survey(self, fit: Fit, fixed: Fixed, least: float) -> Iterator[Move]:
        """Every move from this fit, with an estimate of its gain."""
        if fit.model.count < MOST_LINES:
            yield from births(fit, self.proposals)
        yield from backgrounds.removals(fit)
        if not fixed & (Fixed.BASELINE_SCALE | Fixed.VOIGT):
            yield from backgrounds.additions(fit)
        if not fit.model.count:
            return
        yield from moves.deaths(fit)
        if Fixed.VOIGT not in fixed:
            yield from moves.shape_releases(fit)
        if least <= 0:  # only a refit can tell what these gain
            yield from backgrounds.humps(fit)
            yield from relocations(fit)
            yield from moves.simplifications(fit)
            yield from moves.splits(fit)

    def _forget(self, made: list[Move]) -> None:
        self.tried = [r for r in self.tried if not any(move.blocks(r.move) for move in made)]


def _tried(
    move: Move, fit: Fit, stopping: Stopping, fixed: Fixed, lead: float
) -> Fit | RejectedTrial:
    """The fit after a move that gains `lead`, or else the rejected trial.

    Where it can be, the move is first weighed in its neighbourhood, which rejects most.
    """
    model = move.apply(fit.model)
    # A move among lines far too sharp for the baseline leaves the baseline's scale as it is.
    if move.reach < WIDEST_EDGE / 2 * fit.problem.prior.length:
        fixed |= Fixed.BASELINE_SCALE
    if around := neighbourhood(move, fit, model):
        before = LocalFit(around, fit.model).score
        local = refit(LocalFit(around, model), stopping, fixed, before)
        if local.score < before + lead:
            return RejectedTrial(move, fit.model, local.model, local.score - before)
        # Ill-determined lines elsewhere make the whole's evidence the noisier, so it only vets.
        lead -= EVIDENCE_NOISE
        if (trial := fit.at(local.whole_model())).score <= fit.score + lead:
            trial = optimise(fit.at(local.model), ROUGH)
    else:
        trial = refit(fit.at(model), stopping, fixed, fit.score)
    gain = trial.score - fit.score
    return trial if gain > lead else RejectedTrial(move, fit.model, trial.model, gain)


def _planned(found: list[Move], sure: float) -> tuple[list[Move], list[Move]]:
    """The order in which to try moves alone, and those to try together first."""
    found = sorted(found, key=lambda move: -move.gain)
    apart: list[Move] = []
    for move in found:
        if move.gain > 0 and np.isfinite(move.reach) and not any(m.blocks(move) for m in apart):
            apart.append(move)
    # A move that changes everything goes first only if it should gain more than those together.
    in_all = sum(move.gain for move in apart)
    found.sort(key=lambda move: np.isinf(move.reach) and move.gain < in_all)
    if any(np.isinf(move.reach) and move.gain > in_all for move in found):
        return found, []
    return found, [move for move in apart if move.gain >= sure or move.kind == f"own {FRACTION}"]
