"""One search for the most probable model.

It adds the plain lines under its strategy's assumptions, with the noise as first estimated. It then
learns the noise and the shape errors from the residual, and tries a few restarts. Last, it tries
every move that might raise the evidence, and keeps the rejected trials for model averaging.
"""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from ...model.noise import Noise
from ...model.piece import Piece
from ..trial.discrepancy import HIGHEST_LEVEL
from ..trial.fit import Fit
from ..trial.lines import Model
from ..trial.shapes import FRACTION, LOG_HWHM, LOG_TAIL_LENGTH, TAIL
from . import restarts
from .components import LEAST_GAIN
from .learning import NoiseLearner, with_updated_priors
from .moves import Move
from .optimise import PRECISE, ROUGH, Fixed, optimise, refit
from .rounds import LIKELY_GAIN, MOST_LINES, NEGLIGIBLE, SURE_GAIN, GreedySearch, RejectedTrial
from .start import TALL_SDS
from .strategies import IMPERFECT_LINES, Strategy

# A stage of the search has at most so many rounds, and a restart so many.
MOST_ROUNDS, FEW_ROUNDS = 25, 3
# The noise is learnt anew at most so many times while lines are added.
NOISE_ROUNDS = 6
# A difference of log evidence that is beyond the chance differences between two searches.
LARGE_GAIN = 20.0
# The shape of a line with fewer points across it is mostly the instrument's.
FEW_POINTS = 7


class SearchResult(NamedTuple):
    """The best model, the trials that lost to it, and whether the search converged.

    With `contradicts_shape`, free line shapes have far more evidence than the one that was stated.
    """

    fit: Fit
    rejected: list[RejectedTrial]
    converged: bool
    contradicts_shape: bool = False


@dataclass
class Search:
    """One search, and the restarts that it has rejected."""

    greedy: GreedySearch
    learner: NoiseLearner
    lost_restarts: list[RejectedTrial] = field(default_factory=list)

    @classmethod
    def of(cls, piece: Piece, proposals: np.ndarray) -> Search:
        """`proposals` are lines (3, n) that every survey of births considers."""
        data = piece.data
        first_sd = None if data.noise_is_known else piece.first_sd
        learner = NoiseLearner(first_sd, data.least_sd / abs(piece.units.scale))
        return cls(GreedySearch(piece.named.other_peaks, proposals), learner)

    def run(self, start: Fit, strategy: Strategy) -> SearchResult:
        """Search from a start."""
        fit, adapted = self._grown(start, strategy)
        fit = self._after_restarts(fit, strategy, start.problem.noise)
        found = self.finish(fit if fit is adapted else self.learner.adapted(fit))
        if strategy.checks_shape and (with_shape := self._against_shape(start, found.fit)):
            return SearchResult(with_shape, [], converged=True, contradicts_shape=True)
        return found

    def finish(self, fit: Fit) -> SearchResult:
        """Converge from near a mode."""
        fit, converged = self._polished(fit)
        return SearchResult(
            _with_own_shapes(fit), self.greedy.tried + self.lost_restarts, converged
        )

    def _grown(self, start: Fit, strategy: Strategy) -> tuple[Fit, Fit]:
        """The fit once the sure moves are made, and the last fit that the noise was learnt from."""
        if strategy.learns_noise_first:
            start = self.learner.adapted(start, strategy.fixed | Fixed.SHAPE_ERROR)
        least = LIKELY_GAIN if strategy.error_level == HIGHEST_LEVEL else SURE_GAIN
        fit = self.greedy.grow(start, MOST_ROUNDS, strategy.fixed, least)
        for _ in range(NOISE_ROUNDS):
            adapted = self.learner.adapted(fit)
            fit = self.greedy.climb(adapted, 2)
            is_same = fit.model.is_imperfect == adapted.model.is_imperfect
            if is_same and fit.score < adapted.score + SURE_GAIN:
                break
        return fit, adapted

    def _against_shape(self, start: Fit, best: Fit) -> Fit | None:
        """If free shapes beat the one stated for all lines, its fit to the lines that they find.

        The `best` fit then makes up for that shape by false lines, and a baseline that follows
        them.
        """
        prior = start.problem.prior
        if prior.stated or not prior.shape:
            return None
        unstated = start.problem.changed(prior=replace(prior, shape=None))
        free = self._grown(Fit(unstated, start.model), IMPERFECT_LINES)[0]
        if free.score < best.score + SURE_GAIN:
            return None
        problem = replace(free.problem, prior=replace(free.problem.prior, shape=prior.shape))
        components = free.model.prior_component.copy()
        components[FRACTION:, 1:] *= problem.prior.follows(free.model.count)[FRACTION:]
        model = replace(free.model, prior_component=components).with_shape_error(HIGHEST_LEVEL)
        problem = problem.adapted_to(free.lines, model.shape_error_levels)
        fit = optimise(Fit(problem, model), PRECISE)
        return NoiseLearner(None, 0.0).adapted(fit, Fixed.BASELINE_SCALE_UP)

    def _polished(self, fit: Fit) -> tuple[Fit, bool]:
        """Try every move that might gain, until none does. Say whether that point was reached.

        The gain that a move needs grows each round, or near ties could be made and undone for ever.
        One that gains less is rejected, and so has its odds in the draws.
        """
        self.greedy.tried = []
        for turn in range(MOST_ROUNDS):
            lead = min(LEAST_GAIN * 3**turn, NEGLIGIBLE + turn / 2)
            if (moved := self.greedy.advance(fit, Fixed.NONE, -NEGLIGIBLE, lead=lead)) is fit:
                return fit, fit.model.count < MOST_LINES
            is_exact = fit.model.is_imperfect and not moved.model.is_imperfect
            is_new = is_exact or moved.score > fit.score + LARGE_GAIN
            fit = self.learner.adapted(moved) if is_new and turn < FEW_ROUNDS else moved
            if fit.model.is_imperfect != moved.model.is_imperfect:
                self.greedy.tried = []
        return fit, False

    def _after_restarts(self, fit: Fit, strategy: Strategy, first_noise: Noise) -> Fit:
        """The best of the fit and of searches from models that no single move reaches."""
        if not self.greedy.other_peaks:
            return fit
        if model := restarts.as_ripple(fit):
            fit = self._better(fit, self._regrown(fit.at(model)))
        for propose, fixed in (
            (restarts.as_plain, Fixed.VOIGT),
            (restarts.with_less_shape_error, Fixed.NONE),
        ):
            if strategy.tries_more_lines and (model := propose(fit)):
                # The learnt noise has taken in part of the shape error.
                noise = fit.problem.noise if first_noise.skewed else first_noise
                problem = fit.problem.changed(noise=noise)
                problem = problem.adapted_to(fit.lines, model.shape_error_levels, bumps=0)
                other = self._regrown(Fit(problem, model), fixed | Fixed.BASELINE_SCALE)
                fit = self._better(fit, other)
        if model := restarts.as_background(fit):
            fit = self._better(fit, refit(fit.at(model)))
        for propose in (restarts.as_twins, restarts.as_one_width):
            if model := propose(fit):
                fit = self._better(fit, self._restarted(fit, model))
        return fit

    def _regrown(self, start: Fit, fixed: Fixed = Fixed.NONE) -> Fit:
        """The search from a start that lacks some lines."""
        trial = refit(start, ROUGH, fixed | Fixed.SHAPE_ERROR)
        trial = optimise(with_updated_priors(trial, bumps=0), ROUGH)
        trial = self.greedy.grow(trial, FEW_ROUNDS, fixed, SURE_GAIN)
        return self.greedy.climb(self.learner.adapted(trial), 1, fixed)

    def _restarted(self, fit: Fit, model: Model) -> Fit:
        """The search from another model. It goes on only if that comes near the fit's evidence."""
        problem = fit.problem
        if model.shape_error_levels != fit.model.shape_error_levels:
            problem = problem.adapted_to(fit.lines, model.shape_error_levels)
        trial = refit(Fit(problem, model), target=fit.score - LARGE_GAIN / 2)
        if trial.score < fit.score - LARGE_GAIN:
            return trial
        problem = problem.changed(prior=problem.prior.learnt_from(trial.lines))
        return self.greedy.climb(refit(Fit(problem, trial.model)), FEW_ROUNDS, least=LIKELY_GAIN)

    def _better(self, first: Fit, second: Fit) -> Fit:
        """The fit with more evidence. The other is kept for model averaging."""
        pair = first, second
        scores = _scores(*pair)
        better, worse = pair if scores[0] >= scores[1] else pair[::-1]
        move = Move("restart", 0.0, 0.0, np.inf, lambda _: worse.model)
        self.lost_restarts.append(RejectedTrial(move, better.model, worse.model, -np.ptp(scores)))
        return better


def _scores(first: Fit, second: Fit) -> np.ndarray:
    """The scores of two fits whose noise differs, made comparable."""
    scores = np.array([first.score, second.score])
    costs = np.array([first.problem.noise.cost, second.problem.noise.cost])
    if first.model.shape_error_levels == second.model.shape_error_levels:
        return scores - costs
    # Their roughness differs too, which costs evidence.
    smooth = (
        each.under(each.problem.changed(noise=replace(each.problem.noise, roughness_sd=0.0)))
        for each in (first, second)
    )
    return np.maximum(scores, [each.predicted_log_evidence for each in smooth]) - costs


def _with_own_shapes(fit: Fit) -> Fit:
    """The final fit, in which imperfect lines have their own Voigt shapes and may be lopsided.

    Such lines fit no shape exactly, so their evidence for a shared or symmetric one is not trusted.
    """
    problem, components = fit.problem, fit.model.prior_component.copy()
    follows = problem.prior.follows(fit.model.count)
    strength = fit.strengths
    shows_error = strength * fit.shape_errors > 1
    components[FRACTION, 1:] |= shows_error & follows[FRACTION]
    is_sharp = (2 * np.exp(fit.lines[LOG_HWHM]) < FEW_POINTS) & (strength > TALL_SDS)
    components[TAIL, 0] |= np.any((shows_error | is_sharp) & follows[TAIL])
    starts = [replace(fit.model, prior_component=components)]
    if components[TAIL, 0] and not fit.model.prior_component[TAIL, 0]:
        # At zero a tail has no side yet, so both are tried.
        starts = [replace(starts[0], values=fit.model.values.copy()) for _ in range(2)]
        for model, side in zip(starts, (-1, 1), strict=True):
            model.values[[TAIL, LOG_TAIL_LENGTH], 0] = side / 3, problem.prior.log_hwhm - 1
    fits = [optimise(fit.at(each), ROUGH if len(starts) > 1 else PRECISE) for each in starts]
    return optimise(min(fits, key=lambda each: each.cost), PRECISE)
