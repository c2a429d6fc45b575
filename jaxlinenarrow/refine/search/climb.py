"""Find the most probable model.

The search begins by taking lines to be 5% imperfect and the noise as first estimated, so that only
plain lines are added. It then learns the noise and the imperfection from what is left. Noise, a
discrepancy and a supple baseline can each hide lines, or be mistaken for them, so each is weighed
against the other reading. Last, every move that might pay is tried, and those that nearly did are
kept as the doubt.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from ..model.background import FLAWS
from ..model.fit import FAINTEST_SDS, Fit
from ..model.lines import Model
from ..model.shapes import FRACTION, LOG_HWHM, LOG_TAIL_LENGTH, TAIL
from . import readings
from .adapt import Learner, refreshed
from .moves import Move
from .naming import new_owners
from .optimise import FULL, ROUGH, Held, optimise, settle
from .rays import LONGEST_RAY
from .rounds import LIKELY_GAIN, MOST_LINES, NEGLIGIBLE, SURE_GAIN, Climber, Rival
from .start import TALL_SDS

# A stage of the search has at most so many rounds, and a challenge so many.
MOST_ROUNDS, FEW_ROUNDS = 25, 3
# Measured noise has structure that no autoregression holds, and faint lines can always follow some.
# So where two readings differ in their noise, each further line must earn this much more.
LINE_FOR_NOISE = 2.0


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

    def run(self, start: Fit, proposals: Callable[[], np.ndarray]) -> Found:
        """Search from a start. `proposals` gives lines (3, n) to try in the last stage."""
        fit, adapted = self._grown(start)
        read = self._read_otherwise(fit)
        if (fit := self._with_smaller_flaw(self._with_stiffer_baseline(read))) is not read:
            fit = self._as_background(fit)
        found = self.finish(fit if fit is adapted else self.learner.adapted(fit), proposals)
        if misshapen := self._against_stated_shape(start, found.fit):
            return Found(misshapen, [], settled=True, is_misshapen=True)
        return found

    def finish(self, fit: Fit, proposals: Callable[[], np.ndarray]) -> Found:
        """Polish a fit that is near a mode, and give stated peaks the lines that mend them."""
        self.climber.proposals = proposals()
        fit, settled = self._polished(fit)
        for _ in range(FEW_ROUNDS * bool(fit.problem.stated.count)):
            if not (owners := new_owners(fit)):
                break
            model = replace(fit.model, owners={**fit.model.owners, **owners})
            fit, self.outdone = settle(fit.problem, model), []
            fit, settled = self._polished(
                self.learner.adapted(fit) if fit.obeyed.ties.size else fit
            )
        return Found(_unpooled(fit), self.climber.tried + self.outdone, settled)

    def _grown(self, start: Fit) -> tuple[Fit, Fit]:
        """The fit once the sure moves are made, and the last one that the noise was learnt from."""
        fit = self.climber.grow(start, MOST_ROUNDS, Held.OPTIONS | Held.SUPPLER, LIKELY_GAIN)
        for _ in range(2 * FEW_ROUNDS):
            adapted = self.learner.adapted(fit)
            fit = self.climber.climb(adapted, 2)
            if fit.score < adapted.score + SURE_GAIN and fit.model.flaw == adapted.model.flaw:
                break
        return fit, adapted

    def _against_stated_shape(self, start: Fit, best: Fit) -> Fit | None:
        """If free shapes beat the one stated for all lines, its fit to the lines that they find.

        The `best` fit then mends that shape by false lines, and a baseline that follows them.
        """
        prior = start.problem.prior
        if prior.stated or prior.shapes == (None,):
            return None
        free = self._grown(
            Fit(replace(start.problem, prior=replace(prior, shapes=(None,))), start.model)
        )[0]
        if free.score < best.score + SURE_GAIN:
            return None
        problem = replace(free.problem, prior=replace(free.problem.prior, shapes=prior.shapes))
        freedom = free.model.freedom.copy()
        freedom[FRACTION:, 1:] *= problem.prior.follows(free.model.count)[FRACTION:]
        model = replace(free.model, freedom=freedom, flaw=len(FLAWS) - 1)
        fit = optimise(problem.following(free.lines, model.flaw), model, FULL)
        return Learner(None, 0.0).adapted(fit, Held.SUPPLER)

    def _polished(self, fit: Fit) -> tuple[Fit, bool]:
        """Try every move that might pay, until none does."""
        self.climber.tried = []
        for turn in range(MOST_ROUNDS):
            if (moved := self.climber.advance(fit, Held.NONE, -NEGLIGIBLE)) is fit:
                return fit, fit.model.count < MOST_LINES
            is_new = moved.score > fit.score + 4 * SURE_GAIN or moved.model.flaw < fit.model.flaw
            fit = self.learner.adapted(moved) if is_new and turn < FEW_ROUNDS else moved
            if fit.model.flaw != moved.model.flaw:
                self.climber.tried = []
        return fit, False

    def _read_otherwise(self, fit: Fit) -> Fit:
        """Try the readings that no single move reaches."""
        climber, adapted = self.climber, self.learner.adapted
        if self.learner.first_sd is not None and (model := readings.as_noise(fit)):
            trial = adapted(settle(fit.problem, model, ROUGH, Held.FLAW | Held.SUPPLER))
            fit = self._better(fit, adapted(climber.climb(trial, 1)), LINE_FOR_NOISE)
        if not climber.other_peaks:
            return fit
        if model := readings.as_ripple(fit):
            trial = refreshed(settle(fit.problem, model, ROUGH, Held.FLAW), bumps=0)
            trial = adapted(climber.grow(trial, FEW_ROUNDS, Held.NONE, SURE_GAIN))
            fit = self._better(fit, climber.climb(trial, 1))
        if model := readings.as_plain(fit):
            problem = replace(fit.problem, noise=self.learner.as_first_seen(fit.problem.noise))
            trial = settle(problem.following(fit.lines, model.flaw, 0), model, ROUGH, Held.FLAW)
            trial = adapted(climber.grow(trial, 2 * FEW_ROUNDS, Held.VOIGT, SURE_GAIN))
            fit = self._better(fit, climber.climb(trial, FEW_ROUNDS, Held.VOIGT), LINE_FOR_NOISE)
        fit = self._as_background(fit)
        for propose in (
            readings.as_instrument,
            readings.as_twins,
            readings.as_one_width,
        ):
            fit = self._best_of(fit, list(propose(fit)))
        return fit

    def _as_background(self, fit: Fit) -> Fit:
        return self._best_of(fit, list(readings.as_background(fit, within=2 * SURE_GAIN)))

    def _best_of(self, fit: Fit, starts: list[Model]) -> Fit:
        for model in starts:
            is_same = model.flaw == fit.model.flaw
            problem = fit.problem if is_same else fit.problem.following(fit.lines, model.flaw)
            trial = settle(problem, model, target=fit.score - 2 * SURE_GAIN)
            if trial.score > fit.score - 4 * SURE_GAIN:
                problem = replace(problem, prior=problem.prior.having_seen(trial.lines))
                trial = settle(problem, trial.model)
                trial = self.climber.climb(trial, FEW_ROUNDS, least=LIKELY_GAIN)
            fit = self._better(fit, trial)
        return fit

    def _with_stiffer_baseline(self, fit: Fit) -> Fit:
        while self.climber.other_peaks and (model := readings.as_stiffer(fit)):
            start = optimise(fit.problem, model, ROUGH)
            if (stiffer := self._challenged(fit, start, Held.SUPPLENESS)) is fit:
                break
            fit, before = self.learner.adapted(stiffer), fit
            if fit.model.suppleness >= before.model.suppleness:
                break
        return fit

    def _with_smaller_flaw(self, fit: Fit) -> Fit:
        while (flaw := fit.model.flaw) > 1:
            lead = optimise(fit.problem.following(fit.lines, flaw - 1), fit.model, ROUGH)
            start = optimise(lead.problem, replace(lead.model, flaw=max(flaw - 2, 1)), ROUGH)
            if (closer := self._challenged(lead, start, Held.FLAW)) is lead:
                break
            fit = self.learner.adapted(closer)
            if fit.model.flaw >= flaw:
                break
        return fit

    def _challenged(self, fit: Fit, start: Fit, held: Held) -> Fit:
        """The better of a fit, and what a search finds from a start with a scale held lower."""
        if start.score > fit.score - SURE_GAIN:  # that scale hides too little to be a line
            return fit
        trial = self.climber.climb(start, 2 * FEW_ROUNDS, held, LIKELY_GAIN)
        return fit if trial is start else self._better(fit, settle(trial.problem, trial.model))

    def _better(self, first: Fit, second: Fit, toll: float = 0.0) -> Fit:
        """The better of two readings, with a toll on each line. The other is kept as a rival."""
        pair = first, second
        scores = _scores(*pair) - toll * np.array([each.model.count for each in pair])
        better, worse = pair if scores[0] >= scores[1] else pair[::-1]
        move = Move("reading", 0.0, 0.0, np.inf, lambda _: worse.model)
        self.outdone.append(Rival(move, better.model, worse.model, -np.ptp(scores)))
        return better


def _scores(first: Fit, second: Fit) -> np.ndarray:
    """The scores of two fits, in a form that can be compared."""
    scores = np.array([first.score, second.score])
    if first.model.flaw == second.model.flaw:
        return scores
    # Their roughness differs too, which costs evidence.
    smooth = (Fit(each.problem.following(each.lines, 0), each.model) for each in (first, second))
    return np.maximum(scores, [each.promise for each in smooth])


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
    """The final fit. Lines that show a flaw cannot vouch for a shared Voigt, or for symmetry."""
    problem, freedom = fit.problem, fit.model.freedom.copy()
    follows = problem.prior.follows(fit.model.count)
    strength = fit.strengths
    shows_flaw = strength * FLAWS[fit.model.flaw] > 1
    freedom[FRACTION, 1:] |= shows_flaw & follows[FRACTION]
    # Nor can tall lines of a few points, whose shape is mostly the instrument's.
    is_sharp = (2 * np.exp(fit.lines[LOG_HWHM]) < LONGEST_RAY) & (strength > TALL_SDS)
    freedom[TAIL, 0] |= np.any((shows_flaw | is_sharp) & follows[TAIL])
    starts = [replace(fit.model, freedom=freedom)]
    if freedom[TAIL, 0] and not fit.model.freedom[TAIL, 0]:  # a tail of nothing has no side yet
        starts = [replace(starts[0], values=fit.model.values.copy()) for _ in range(2)]
        for model, side in zip(starts, (-1, 1), strict=True):
            model.values[[TAIL, LOG_TAIL_LENGTH], 0] = side / 3, problem.prior.log_hwhm - 1
    return min((optimise(problem, each, FULL) for each in starts), key=lambda each: each.cost)
