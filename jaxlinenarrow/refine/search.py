"""Find the most probable sets of lines.

The search begins by assuming that lines are imperfect, adds lines until the data are explained,
and lets the residual say how imperfect they really are. Stricter hypotheses, which may reveal
lines that the loose one hid, then each get a search of their own.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from ..lineshapes import LOG_HEIGHT, LOG_HWHM
from ..prepare.noise import is_white
from .background import discrepancy_terms, echo_terms, roughness
from .hypotheses import Allowed, retune, without
from .model import BRISK, ROUGH, Fit, Model, Problem, optimise
from .moves import Move, survey
from .noise import Noise, estimate
from .parsimony import parsimony
from .rivals import RIVALS, Lead, Rival, exact_lines
from .steps import advance, disturbed, same

MOST_ROUNDS = 30
# Growth ends when a round gains less than this; until then only shaky lines are reconsidered.
GROWTH_GAIN = 30.0
SHAKY_LOG_HEIGHT = 0.3
# The noise and the size of the discrepancy are estimated afresh in this many rounds of the first
# search, and of a rival that changes them.
ADAPTING_ROUNDS, RIVAL_ADAPTING_ROUNDS = 3, 2
RESIDUAL_DRAWS = 3
# A line under this many steps in half width, and this much narrower than most, is a spike.
SPIKE_HWHM, SPIKE_RATIO = 0.7, 3.0

# Noise that grew by this factor during the search may be hiding lines.
SUSPECT_GROWTH = 1.3
# Lest it swallow them whole, it may grow only by this factor, plus this share of the lines found.
MOST_GROWTH, NOISIEST_LINE = 8.0, 0.05
# A rival is dropped once this many more rounds like its last would leave it this far behind.
PATIENCE, HOPELESS = 1.5, 8.0
# It gets no such credit once it has this many times the lines that it began with, and so many more.
LAVISH, LAVISH_EXTRA = 1.25, 5


@dataclass(frozen=True)
class Mode:
    """A set of lines that no single move improves.

    Attributes:
        fit: With the roughness of imperfect lines counted as noise. Moves and draws use it.
        plain: Without it. The noise, the hypothesis and the evidence come from this one.
        settled: False if the search gave up first.
    """

    fit: Fit
    plain: Fit
    moves: list[Move]
    settled: bool
    handicap: float = 0.0

    @property
    def score(self) -> float:
        return self.plain.log_evidence - self.handicap


@dataclass(frozen=True)
class Search:
    """One independent search, and what the user has left open to it."""

    allowed: Allowed
    learn_noise: bool
    despike: bool
    rng: np.random.Generator

    def run(self, problem: Problem, start: Model) -> list[Mode]:
        """The distinct modes found from a start, best first."""
        grown = optimise(problem, self._grow(problem, start), ROUGH._replace(steps=0))
        modes = [self._climb(grown, self.allowed, ADAPTING_ROUNDS)]
        for propose in RIVALS:
            best = modes[0].plain
            growth = np.median(best.problem.noise.white_sd / problem.first_sd)
            is_noisier = growth > SUSPECT_GROWTH and is_white(problem.y)
            if rival := propose(Lead(best.model, problem.length, is_noisier), self.allowed):
                afresh = is_noisier and propose is exact_lines
                mode = self._challenge(modes, rival, problem.noise if afresh else None)
                modes = _ranked([*modes, mode]) if mode.settled else modes
        return modes

    def _grow(self, problem: Problem, model: Model) -> Model:
        """Add lines before the noise, the baseline or the discrepancy can absorb them."""
        model = optimise(_tolerant(problem, model), model, ROUGH).model
        for _ in range(MOST_ROUNDS):
            echoing = replace(problem, discrepancy=echo_terms(problem.x, model.lines))
            fit = optimise(_tolerant(echoing, model), model, ROUGH)
            shaky = fit.sd[LOG_HEIGHT] > SHAKY_LOG_HEIGHT
            moved = advance(fit, survey(fit, self.rng, among=shaky), ROUGH)
            model = (moved or fit).model
            if moved is None or moved.log_evidence < fit.log_evidence + GROWTH_GAIN:
                break
        return model

    def _climb(
        self,
        plain: Fit,
        allowed: Allowed,
        adapting: int = 0,
        target: float = -np.inf,
        handicap: Callable[[Model], float] = lambda _: 0.0,
    ) -> Mode:
        """Move and retune until nothing helps, or the `target` score is out of reach."""
        fit, among, rebate = plain, None, 0.0
        most_lines = LAVISH * plain.model.count + LAVISH_EXTRA
        for turn in range(MOST_ROUNDS):
            before = fit.model
            if turn < adapting:
                fit = plain = retune(self._adapt(plain.problem, fit.model), allowed)
            elif not fit.model.hypothesis.discrepancy:
                fit = retune(fit, without(allowed, "discrepancy"))
            if fit.model.hypothesis.discrepancy and fit.problem is plain.problem:
                fit = optimise(_tolerant(plain.problem, fit.model), fit.model, BRISK)
                rebate = plain.log_evidence - fit.log_evidence
            kind = fit.model.hypothesis._replace(baseline=before.hypothesis.baseline)
            is_stricter = kind != before.hypothesis and not kind.discrepancy
            if is_stricter or fit.model.count != before.count:
                among = None

            moves = survey(fit, self.rng, among=among)
            moved = advance(fit, moves)
            if moved is None and among is None:
                if not fit.converged:
                    fit = optimise(fit.problem, fit.model)
                plain = fit if fit.problem is plain.problem else optimise(plain.problem, fit.model)
                return Mode(fit, plain, moves, True, handicap(fit.model))
            # Counting roughness as noise lowers the evidence, so that is added back.
            offset = 0.0 if fit.problem is plain.problem else rebate
            worth = fit.log_evidence - handicap(fit.model)
            among = None if moved is None else disturbed(fit.model, moved.model)
            fit = moved or fit
            gain = fit.log_evidence - handicap(fit.model) - worth
            hope = PATIENCE * max(gain, 0) if fit.model.count <= most_lines else 0.0
            if worth + offset + gain + hope < target:
                break
        # A rival that gives up is dropped, but the first search must still say what is in doubt.
        return Mode(fit, fit, survey(fit, self.rng) if target == -np.inf else [], settled=False)

    def _adapt(self, problem: Problem, model: Model) -> Fit:
        """A fit whose discrepancy follows these lines, and whose noise follows its residual."""
        model = model.without(_spikes(model)) if self.despike else model
        terms = discrepancy_terms(problem.x, model.lines, problem.noise.sd)
        fit = optimise(replace(problem, discrepancy=terms), model, ROUGH)
        mean, level = fit.mean, problem.noise
        if self.learn_noise:
            steps = self.rng.standard_normal((RESIDUAL_DRAWS, len(fit.root))) @ fit.root
            level = estimate(problem.y - sum(fit.curves(steps)), mean)
            level = level.capped(MOST_GROWTH * problem.first_sd + NOISIEST_LINE * abs(fit.signal))
        level = level.sparing(problem.y - mean) if self.despike else level
        return optimise(replace(fit.problem, noise=level), fit.model, ROUGH)

    def _challenge(self, modes: list[Mode], rival: Rival, noise: Noise | None) -> Mode:
        """Search from a rival's start, perhaps with other noise, then free what it held fixed."""
        problem, handicap = modes[0].plain.problem, partial(_handicap, modes)
        if noise:
            problem = replace(problem, noise=replace(noise, outliers=problem.noise.outliers))
        start, target = optimise(problem, rival.model, BRISK), modes[0].score - HOPELESS
        if not rival.held:
            allowed, lead = self.allowed, modes[0].fit.model
            if rival.model.hypothesis.discrepancy and not lead.hypothesis.discrepancy:
                # It must stay imperfect, and should it settle, the lead will have to pay.
                allowed = {**allowed, "discrepancy": allowed["discrepancy"][1:]}
                target -= min(parsimony(lead, rival.model), 2 * HOPELESS)
            return self._climb(start, allowed, RIVAL_ADAPTING_ROUNDS, target, handicap)
        mode = self._climb(start, without(self.allowed, *rival.held), 0, target, handicap)
        if mode.settled and mode.score > target - HOPELESS:
            allowed = without(self.allowed, "discrepancy")
            if (freed := retune(mode.fit, allowed)) is not mode.fit or noise:
                return self._climb(freed, allowed, int(noise is not None), handicap=handicap)
        return mode


def _ranked(modes: list[Mode]) -> list[Mode]:
    """The modes with their handicaps, best first, and each set of lines once."""
    modes = [replace(mode, handicap=_handicap(modes, mode.fit.model)) for mode in modes]
    kept: list[Mode] = []
    for mode in sorted(modes, key=lambda mode: -mode.score):
        if not any(same(mode.fit.model, other.fit.model) for other in kept):
            kept.append(mode)
    return kept


def _handicap(modes: list[Mode], model: Model) -> float:
    imperfect = [mode for mode in modes if mode.fit.model.hypothesis.discrepancy]
    if not imperfect:
        return 0.0
    return parsimony(model, max(imperfect, key=lambda mode: mode.score).fit.model)


def _tolerant(problem: Problem, model: Model) -> Problem:
    """The problem with the roughness of imperfect lines added to its noise."""
    rough = roughness(problem.x, model.lines, np.ptp(problem.y))
    rough *= model.hypothesis.value("discrepancy")
    return replace(problem, noise=problem.noise.plus(rough))


def _spikes(model: Model) -> np.ndarray:
    """The lines that are too sharp to have come through the same instrument as the others."""
    hwhm = np.exp(model.lines[LOG_HWHM])
    typical = np.median(hwhm) if model.count else 0.0
    return np.flatnonzero((hwhm < min(SPIKE_HWHM, typical / SPIKE_RATIO)) & np.isnan(model.known))
