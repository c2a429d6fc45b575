"""Survey the moves from a fit, try the promising ones, and keep those that raise the evidence."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from ..model.fit import Fit
from ..model.lines import Model
from ..model.local import LocalFit
from ..model.shapes import FRACTION
from . import backgrounds, moves, rays
from .adapt import refreshed
from .births import births, takeovers
from .edges import WIDEST_EDGE
from .moves import Move
from .nearby import neighbourhood
from .optimise import BRISK, ROUGH, Effort, Held, optimise, settle
from .options import LEAST_GAIN

MOST_LINES = 120
# The log evidence that a move promises if it is sure to pay, and if it is likely to.
SURE_GAIN, LIKELY_GAIN = 5.0, 1.5
# Moves that seem to lose this much get no trial, and those that do lose it are no doubt.
NEGLIGIBLE = 3.5
# A round of sure or likely moves ends after so many have failed.
FAILURES = 5


class Rival(NamedTuple):
    """A model that a move led to from `origin`, and the log evidence that it gained."""

    move: Move
    origin: Model
    model: Model
    gain: float


@dataclass
class Climber:
    """The moves that the user has left open, and the trials that have failed since they changed.

    Attributes:
        proposals: Lines (3, n) that each survey considers.
    """

    despike: bool
    other_peaks: bool
    proposals: np.ndarray = field(default_factory=lambda: np.zeros((3, 0)))
    tried: list[Rival] = field(default_factory=list)

    def climb(self, fit: Fit, rounds: int, held: Held = Held.NONE, least: float = SURE_GAIN) -> Fit:
        """Rounds of the moves that promise at least so much. It returns `fit` if none paid."""
        self.tried = []
        for _ in range(rounds):
            fit, before = self.advance(fit, held, least), fit
            if fit is before:
                break
        return fit

    def grow(self, fit: Fit, rounds: int, held: Held, least: float) -> Fit:
        """The same with rough fits, whose discrepancy counts as noise and follows the lines."""
        self.tried = []
        for _ in range(rounds):
            if (moved := self.advance(fit, held | Held.SHAPE_ERROR, least, ROUGH)) is fit:
                break
            fit = optimise(refreshed(moved, bumps=0), ROUGH)
        return fit

    def advance(
        self, fit: Fit, held: Held, least: float, effort: Effort = BRISK, lead: float = LEAST_GAIN
    ) -> Fit:
        """One round of the moves that promise at `least` so much. One is made if it gains `lead`.

        Moves far apart are first tried together, then each alone.
        """
        found = [
            move
            for move in self._survey(fit, held, least)
            if (self.other_peaks or not move.kind.startswith(("birth", "split", "ray to line")))
            and move.gain >= least
            and not any(move.repeats(rival.move) for rival in self.tried)
        ]
        found, together = _planned(found, least if least > 0 else SURE_GAIN)
        if len(together) > 1:
            model = fit.model
            for move in together:
                model = move.apply(model)
            if (trial := settle(fit.at(model), effort, held)).score > fit.score:
                self._forget(together)
                return trial

        made: list[Move] = []
        failures = 0
        for move in found:
            if any(other.blocks(move) for other in made) or (made and np.isinf(move.reach)):
                continue
            tried = _tried(move, fit, effort, held, max(lead, effort.tolerance))
            if isinstance(tried, Fit):
                fit = tried
                made.append(move)
                self._forget([move])
                continue
            self.tried.append(tried)
            if (failures := failures + 1) == FAILURES and least > 0:
                break
        return settle(fit, effort, held) if made else fit

    def _survey(self, fit: Fit, held: Held, least: float) -> Iterator[Move]:
        if fit.model.count < MOST_LINES:
            yield from births(fit, self.proposals)
        yield from backgrounds.removals(fit)
        if not held & (Held.SUPPLENESS | Held.VOIGT):
            yield from backgrounds.additions(fit)
        if self.despike:
            yield from (move for move in rays.rays(fit) if move.gain > 0 or move.kind != "ray")
        if not fit.model.count:
            return
        yield from moves.deaths(fit)
        if Held.VOIGT not in held:
            yield from moves.freedoms(fit)
        if least <= 0:  # only a refit can tell what these gain
            yield from backgrounds.humps(fit)
            yield from moves.mergers(fit)
            yield from takeovers(fit)
            yield from moves.simplifications(fit)
            yield from moves.splits(fit)

    def _forget(self, made: list[Move]) -> None:
        self.tried = [r for r in self.tried if not any(move.blocks(r.move) for move in made)]


def _tried(move: Move, fit: Fit, effort: Effort, held: Held, lead: float) -> Fit | Rival:
    """The fit after a move that pays, or else the rival. Most fail in their neighbourhood."""
    model = move.apply(fit.model)
    # A move among lines far sharper than any baseline leaves its suppleness as it is.
    if move.reach < WIDEST_EDGE / 2 * fit.problem.prior.length:
        held |= Held.SUPPLENESS
    if around := neighbourhood(move, fit, model):
        before = LocalFit(around, fit.model).score
        local = settle(LocalFit(around, model), effort, held, before)
        if local.score < before + lead:
            return Rival(move, fit.model, local.model, local.score - before)
        # Ill-determined lines elsewhere make the whole's evidence the noisier, so it only vets.
        if (trial := fit.at(local.whole_model())).score > fit.score + lead - SURE_GAIN / 2:
            return trial
        if (trial := optimise(fit.at(local.model), ROUGH)).score > fit.score + lead - SURE_GAIN / 2:
            return trial
        return Rival(move, fit.model, trial.model, trial.score - fit.score)
    trial = settle(fit.at(model), effort, held, fit.score)
    gain = trial.score - fit.score
    return trial if gain > lead else Rival(move, fit.model, trial.model, gain)


def _planned(found: list[Move], sure: float) -> tuple[list[Move], list[Move]]:
    """The order in which to try moves alone, and those to try together first."""
    found = sorted(found, key=lambda move: -move.gain)
    apart: list[Move] = []
    for move in found:
        if move.gain > 0 and np.isfinite(move.reach) and not any(m.blocks(move) for m in apart):
            apart.append(move)
    # A move that changes everything goes first only if it promises more than those together.
    promised = sum(move.gain for move in apart)
    found.sort(key=lambda move: np.isinf(move.reach) and move.gain < promised)
    if any(np.isinf(move.reach) and move.gain > promised for move in found):
        return found, []
    return found, [move for move in apart if move.gain >= sure or move.kind == f"own {FRACTION}"]
