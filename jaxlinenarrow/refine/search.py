"""Find the most probable sets of lines.

The search begins by assuming that lines are imperfect, adds lines until the data are explained,
and lets the residual say how imperfect they really are. Stricter hypotheses, which may reveal
lines that the loose one hid, then each get a search of their own.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from ..lineshapes import LOG_HEIGHT, LOG_HWHM
from . import noise
from .background import discrepancy_terms, roughness
from .hypotheses import Allowed, retune, without
from .model import Fit, Model, Problem, optimise
from .moves import Move, separation, survey
from .priors import COMMON_VOIGT, MILDLY_VARIED_VOIGT, NEARLY_EQUAL, UNEQUAL, Hypothesis
from .steps import REFIT_STEPS, advance, disturbed, same

MOST_ROUNDS = 30
# Growth ends when a round gains less than this; until then only shaky lines are reconsidered.
GROWTH_GAIN = 30.0
SHAKY_LOG_HEIGHT = 0.3
# The noise and the size of the discrepancy are estimated afresh in this many rounds.
ADAPTING_ROUNDS = 4
RESIDUAL_DRAWS = 3
# A line under this many steps in half width, and this much narrower than most, is a spike.
SPIKE_HWHM, SPIKE_RATIO = 0.7, 3.0

# Enough lines can imitate any flaw of shape, so exact lines of unequal width pay this much log
# probability for each line beyond those that imperfect lines needed.
PARSIMONY = 4.0
# A rival is dropped once this many more rounds like its last would leave it this far behind.
PATIENCE, HOPELESS = 1.5, 8.0
# Equal widths are worth a search if widths differ little, or so few lines cannot tell.
FEW_LINES = 6
# Two lines within this share of their summed half widths look like one.
CLOSE_PAIR = 0.6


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
    rng: np.random.Generator

    def run(self, problem: Problem, start: Model) -> list[Mode]:
        """The distinct modes found from a start, best first."""
        grown = optimise(problem, self._grow(problem, start), 0)
        modes = [self._climb(grown, self.allowed, ADAPTING_ROUNDS)]
        first = modes[0].plain.model
        for held in self._rivals(modes):
            mode = self._challenge(modes[0], held, first)
            if mode.settled:
                twins = [m for m in modes if same(m.fit.model, mode.fit.model)]
                others = [m for m in modes if not any(m is twin for twin in twins)]
                modes[:] = [*others, max([*twins, mode], key=lambda m: m.score)]
                modes.sort(key=lambda m: -m.score)
        return modes

    def _grow(self, problem: Problem, model: Model) -> Model:
        """Add lines before the noise, the baseline or the discrepancy can absorb them."""
        for _ in range(MOST_ROUNDS):
            fit = optimise(_tolerant(problem, model), model, REFIT_STEPS)
            shaky = fit.sd[LOG_HEIGHT] > SHAKY_LOG_HEIGHT
            moved = advance(fit, survey(fit, self.rng, among=shaky))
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
        cost: float = 0.0,
    ) -> Mode:
        """Move and retune until nothing helps, or `target` plus `cost` a line is out of reach."""
        fit, among = plain, None
        for turn in range(MOST_ROUNDS):
            before = fit.model
            if turn < adapting:
                fit = plain = retune(self._adapt(plain.problem, fit.model), allowed)
            elif not fit.model.hypothesis.discrepancy:
                fit = retune(fit, without(allowed, "discrepancy"))
            if fit.model.hypothesis.discrepancy and fit.problem is plain.problem:
                fit = optimise(_tolerant(plain.problem, fit.model), fit.model)
            kind = fit.model.hypothesis._replace(baseline=before.hypothesis.baseline)
            if kind != before.hypothesis or fit.model.count != before.count:
                among = None

            moves = survey(fit, self.rng, among=among)
            moved = advance(fit, moves)
            if moved is None and among is None:
                if not fit.converged:
                    fit = optimise(fit.problem, fit.model)
                plain = fit if fit.problem is plain.problem else optimise(plain.problem, fit.model)
                return Mode(fit, plain, moves, settled=True)
            worth = fit.log_evidence - cost * fit.model.count
            among = None if moved is None else disturbed(fit.model, moved.model)
            fit = moved or fit
            gain = fit.log_evidence - cost * fit.model.count - worth
            if worth + gain + PATIENCE * max(gain, 0) < target:
                break
        return Mode(fit, fit, [], settled=False)

    def _adapt(self, problem: Problem, model: Model) -> Fit:
        """A fit whose discrepancy follows these lines, and whose noise follows its residual."""
        spikes = _spikes(model)
        model = model.without(spikes)
        terms = discrepancy_terms(problem.x, model.lines, problem.noise.sd)
        fit = optimise(replace(problem, discrepancy=terms), model, REFIT_STEPS)
        mean = sum(fit.curves(np.zeros((1, len(fit.root)))))[0]
        level = problem.noise
        if self.learn_noise:
            steps = self.rng.standard_normal((RESIDUAL_DRAWS, len(fit.root))) @ fit.root
            level = noise.estimate(problem.y - sum(fit.curves(steps)), mean)
        problem = replace(fit.problem, noise=level.sparing(problem.y - mean))
        return optimise(problem, fit.model, REFIT_STEPS)

    def _rivals(self, modes: list[Mode]) -> Iterator[dict[str, int]]:
        """The parts of the hypothesis to hold in each rival search, given the best mode so far."""
        shapes = self.allowed["shape"]
        exact = {"discrepancy": 0, "skew": 0}
        if modes[0].plain.model.hypothesis.discrepancy:
            yield exact
        # A band that is wider or blunter than the others may be a pair of lines just like them.
        for shape in shapes[:1] + tuple(set(shapes[1:]) & {COMMON_VOIGT}):
            model = modes[0].plain.model
            now = model.hypothesis
            is_stricter = now.widths > 0 or now.discrepancy > 0 or now.shape > shape
            could_be_equal = now.widths < UNEQUAL or model.count <= FEW_LINES
            if model.count and is_stricter and could_be_equal:
                yield exact | {"widths": 0, "multiplets": 1, "shape": shape}
        # And a close pair may be one such band.
        model = modes[0].plain.model
        has_pair = (np.diag(separation(model.lines, model.lines), 1) < CLOSE_PAIR).any()
        if has_pair and model.hypothesis.widths <= NEARLY_EQUAL:
            loose = {"widths": UNEQUAL, "shape": min(max(shapes), MILDLY_VARIED_VOIGT)}
            yield exact | loose | {"multiplets": 0}

    def _challenge(self, best: Mode, held: dict[str, int], first: Model) -> Mode:
        """Search from the best mode with part of the hypothesis held, then set that part free."""
        hypothesis = best.plain.model.hypothesis._replace(**held)
        hypothesis = hypothesis._replace(shape=min(hypothesis.shape, MILDLY_VARIED_VOIGT))
        model = replace(best.plain.model, hypothesis=hypothesis)

        def cost(hypothesis: Hypothesis) -> float:
            pays = first.hypothesis.discrepancy and hypothesis.widths > NEARLY_EQUAL
            return PARSIMONY if pays else 0.0

        start = optimise(best.plain.problem, model, REFIT_STEPS)
        target = best.score - HOPELESS - cost(hypothesis) * first.count
        allowed = without(self.allowed, "baseline", *held)
        mode = self._climb(start, allowed, target=target, cost=cost(hypothesis))
        if mode.settled:
            allowed = without(self.allowed, "discrepancy")
            if (freed := retune(mode.fit, allowed)) is not mode.fit:
                mode = self._climb(freed, allowed)
        extra = max(mode.fit.model.count - first.count, 0)
        return replace(mode, handicap=cost(mode.fit.model.hypothesis) * extra)


def _tolerant(problem: Problem, model: Model) -> Problem:
    """The problem with the roughness of imperfect lines added to its noise."""
    rough = model.hypothesis.value("discrepancy") * roughness(problem.x, model.lines)
    return replace(problem, noise=problem.noise.plus(rough))


def _spikes(model: Model) -> np.ndarray:
    """The lines that are too sharp to have come through the same instrument as the others."""
    hwhm = np.exp(model.lines[LOG_HWHM])
    typical = np.median(hwhm) if model.count else 0.0
    return np.flatnonzero((hwhm < min(SPIKE_HWHM, typical / SPIKE_RATIO)) & np.isnan(model.known))
