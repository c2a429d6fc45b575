"""Find the most probable model.

A search adds the plain lines under its strategy's assumptions, and with the noise as first
estimated. It then learns the noise and the shape errors from what is left. Last, every move that
might pay is tried, and those whose evidence is close to the best are kept as rivals.
"""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from ..model.discrepancy import HIGHEST_LEVEL
from ..model.fit import FAINTEST_SDS, Fit
from ..model.frame import Frame
from ..model.lines import Model
from ..model.noise import Noise
from ..model.shapes import FRACTION, LOG_HWHM, LOG_TAIL_LENGTH, TAIL
from . import readings
from .adapt import Learner, refreshed
from .moves import Move
from .naming import new_owners
from .optimise import FULL, ROUGH, Held, optimise, settle
from .options import LEAST_GAIN
from .rays import LONGEST_RAY
from .rounds import LIKELY_GAIN, MOST_LINES, NEGLIGIBLE, SURE_GAIN, Climber, Rival
from .start import TALL_SDS
from .strategies import IMPERFECT_LINES, Strategy

# A stage of the search has at most so many rounds, and a restart so many.
MOST_ROUNDS, FEW_ROUNDS = 25, 3


class Found(NamedTuple):
    """The best model, the trials that lost to it, and whether the search came to its end.

    It `is_misshapen` if the data contradict the shape that was stated.
    """

    fit: Fit
    rivals: list[Rival]
    settled: bool
    is_misshapen: bool = False


@dataclass
class Search:
    """One search, and the readings that it has weighed and dropped."""

    climber: Climber
    learner: Learner
    outdone: list[Rival] = field(default_factory=list)

    @classmethod
    def of(cls, frame: Frame, proposals: np.ndarray) -> Search:
        """`proposals` are lines (3, n) that every survey of births considers."""
        data = frame.data
        first_sd = None if data.noise_is_known else frame.first_sd
        learner = Learner(first_sd, data.least_sd / abs(frame.units.scale))
        return cls(Climber(frame.options.despike, frame.named.other_peaks, proposals), learner)

    def run(self, start: Fit, strategy: Strategy) -> Found:
        """Search from a start."""
        fit, adapted = self._grown(start, strategy)
        fit = self._read_otherwise(fit, strategy, start.problem.noise)
        found = self.finish(fit if fit is adapted else self.learner.adapted(fit))
        if strategy == IMPERFECT_LINES and (misshapen := self._against_shape(start, found.fit)):
            return Found(misshapen, [], settled=True, is_misshapen=True)
        return found

    def finish(self, fit: Fit) -> Found:
        """Polish a fit that is near a mode, and give stated peaks the lines that mend them."""
        fit, settled = self._polished(fit)
        for _ in range(FEW_ROUNDS * bool(fit.problem.stated.count)):
            if not (owners := new_owners(fit)):
                break
            model = replace(fit.model, owners={**fit.model.owners, **owners})
            fit, self.outdone = settle(fit.at(model)), []
            fit = self.learner.adapted(fit) if fit.obeyed.ties.size else fit
            fit, settled = self._polished(fit)
        return Found(_unpooled(fit), self.climber.tried + self.outdone, settled)

    def _grown(self, start: Fit, strategy: Strategy) -> tuple[Fit, Fit]:
        """The fit once the sure moves are made, and the last one that the noise was learnt from."""
        if strategy.learns_noise_first:
            start = self.learner.adapted(start, strategy.held | Held.SHAPE_ERROR)
        least = LIKELY_GAIN if strategy.error_level == HIGHEST_LEVEL else SURE_GAIN
        fit = self.climber.grow(start, MOST_ROUNDS, strategy.held, least)
        for _ in range(2 * FEW_ROUNDS):
            adapted = self.learner.adapted(fit)
            fit = self.climber.climb(adapted, 2)
            is_same = fit.model.is_imperfect == adapted.model.is_imperfect
            if is_same and fit.score < adapted.score + SURE_GAIN:
                break
        return fit, adapted

    def _against_shape(self, start: Fit, best: Fit) -> Fit | None:
        """If free shapes beat the one stated for all lines, its fit to the lines that they find.

        The `best` fit then mends that shape by false lines, and a baseline that follows them.
        """
        prior = start.problem.prior
        if prior.stated or prior.shapes == (None,):
            return None
        unstated = start.problem.changed(prior=replace(prior, shapes=(None,)))
        free = self._grown(Fit(unstated, start.model), IMPERFECT_LINES)[0]
        if free.score < best.score + SURE_GAIN:
            return None
        problem = replace(free.problem, prior=replace(free.problem.prior, shapes=prior.shapes))
        freedom = free.model.freedom.copy()
        freedom[FRACTION:, 1:] *= problem.prior.follows(free.model.count)[FRACTION:]
        model = replace(free.model, freedom=freedom).with_error(HIGHEST_LEVEL)
        fit = optimise(Fit(problem.following(free.lines, model.error_levels), model), FULL)
        return Learner(None, 0.0).adapted(fit, Held.SUPPLER)

    def _polished(self, fit: Fit) -> tuple[Fit, bool]:
        """Try every move that might pay, until none does.

        The lead that a move needs grows each round, or near ties could be made and undone for ever.
        One that gains less is a rival, and has its odds in the draws.
        """
        self.climber.tried = []
        for turn in range(MOST_ROUNDS):
            lead = min(LEAST_GAIN * 3**turn, NEGLIGIBLE + turn / 2)
            if (moved := self.climber.advance(fit, Held.NONE, -NEGLIGIBLE, lead=lead)) is fit:
                return fit, fit.model.count < MOST_LINES
            is_exact = fit.model.is_imperfect and not moved.model.is_imperfect
            is_new = is_exact or moved.score > fit.score + 4 * SURE_GAIN
            fit = self.learner.adapted(moved) if is_new and turn < FEW_ROUNDS else moved
            if fit.model.is_imperfect != moved.model.is_imperfect:
                self.climber.tried = []
        return fit, False

    def _read_otherwise(self, fit: Fit, strategy: Strategy, first_noise: Noise) -> Fit:
        """Try the readings that no single move reaches."""
        if not self.climber.other_peaks:
            return fit
        if model := readings.as_ripple(fit):
            fit = self._better(fit, self._regrown(fit.at(model)))
        for propose, held in ((readings.as_plain, Held.VOIGT), (readings.as_mended, Held.NONE)):
            if strategy.mends and (model := propose(fit)):
                # The learnt noise has taken in part of the shape error.
                noise = fit.problem.noise if first_noise.counts else first_noise
                problem = fit.problem.changed(noise=noise)
                problem = problem.following(fit.lines, model.error_levels, bumps=0)
                fit = self._better(fit, self._regrown(Fit(problem, model), held | Held.SUPPLENESS))
        if model := readings.as_background(fit):
            fit = self._better(fit, settle(fit.at(model)))
        for propose in (readings.as_twins, readings.as_one_width):
            if model := propose(fit):
                fit = self._better(fit, self._restarted(fit, model))
        return fit

    def _regrown(self, start: Fit, held: Held = Held.NONE) -> Fit:
        """The search from a start that lacks some lines."""
        trial = optimise(refreshed(settle(start, ROUGH, held | Held.SHAPE_ERROR), bumps=0), ROUGH)
        trial = self.climber.grow(trial, FEW_ROUNDS, held, SURE_GAIN)
        return self.climber.climb(self.learner.adapted(trial), 1, held)

    def _restarted(self, fit: Fit, model: Model) -> Fit:
        """The search from another model, which goes on only if that comes near the fit."""
        problem = fit.problem
        if model.error_levels != fit.model.error_levels:
            problem = problem.following(fit.lines, model.error_levels)
        trial = settle(Fit(problem, model), target=fit.score - 2 * SURE_GAIN)
        if trial.score < fit.score - 4 * SURE_GAIN:
            return trial
        problem = problem.changed(prior=problem.prior.having_seen(trial.lines))
        return self.climber.climb(settle(Fit(problem, trial.model)), FEW_ROUNDS, least=LIKELY_GAIN)

    def _better(self, first: Fit, second: Fit) -> Fit:
        """The better of two readings. The other is kept as a rival."""
        pair = first, second
        scores = _scores(*pair)
        better, worse = pair if scores[0] >= scores[1] else pair[::-1]
        move = Move("reading", 0.0, 0.0, np.inf, lambda _: worse.model)
        self.outdone.append(Rival(move, better.model, worse.model, -np.ptp(scores)))
        return better


def _scores(first: Fit, second: Fit) -> np.ndarray:
    """The scores of two fits, in a form that can be compared."""
    scores = np.array([first.score, second.score])
    costs = np.array([first.problem.noise.cost, second.problem.noise.cost])
    if first.model.error_levels == second.model.error_levels:
        return scores - costs
    # Their roughness differs too, which costs evidence.
    smooth = (
        each.under(each.problem.changed(noise=replace(each.problem.noise, rough=0.0)))
        for each in (first, second)
    )
    return np.maximum(scores, [each.promise for each in smooth]) - costs


def with_names_present(labelled: Found, searched: Found) -> Found:
    """The search from the fit without names, unless that from the names has found more of them.

    Two searches of one spectrum differ by chance, so the second needs a lead to win otherwise.
    """
    first, second = (
        np.sum(each.strengths[: each.problem.stated.count] > FAINTEST_SDS)
        for each in (labelled.fit, searched.fit)
    )
    lead = np.diff(_scores(labelled.fit, searched.fit)).item()
    return searched if lead > (0 if second > first else 4 * SURE_GAIN) else labelled


def _unpooled(fit: Fit) -> Fit:
    """The final fit. Imperfect lines cannot vouch for a shared Voigt, or for symmetry."""
    problem, freedom = fit.problem, fit.model.freedom.copy()
    follows = problem.prior.follows(fit.model.count)
    strength = fit.strengths
    shows_error = strength * fit.shape_errors > 1
    freedom[FRACTION, 1:] |= shows_error & follows[FRACTION]
    # Nor can tall lines of a few points, whose shape is mostly the instrument's.
    is_sharp = (2 * np.exp(fit.lines[LOG_HWHM]) < LONGEST_RAY) & (strength > TALL_SDS)
    freedom[TAIL, 0] |= np.any((shows_error | is_sharp) & follows[TAIL])
    starts = [replace(fit.model, freedom=freedom)]
    if freedom[TAIL, 0] and not fit.model.freedom[TAIL, 0]:  # a tail of nothing has no side yet
        starts = [replace(starts[0], values=fit.model.values.copy()) for _ in range(2)]
        for model, side in zip(starts, (-1, 1), strict=True):
            model.values[[TAIL, LOG_TAIL_LENGTH], 0] = side / 3, problem.prior.log_hwhm - 1
    fits = [optimise(fit.at(each), ROUGH if len(starts) > 1 else FULL) for each in starts]
    return optimise(min(fits, key=lambda each: each.cost), FULL)
