"""Revise a list of broad peaks by its evidence under the model.

The finder's baseline bends freely on the scale of such peaks, and its lines have no corrections. So
how it parts a broad envelope is largely chance. Here each move is fitted, and is made if it raises
the evidence. All lists are judged with the same weights and the same stiff baseline, so the
evidence only rises.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from scipy import special

from ..findings import LISTED_PROBABILITY
from ..model.baseline import BOW
from ..model.peaks import FWHM, HEIGHT, LOCATION
from ..model.proposal import Proposal
from .building import Entry
from .evidence import log_evidence
from .moves import Move, moves_from
from .residuals import Errors, with_errors
from .scales import CORRECTION_GROUP, WIDTH_GROUP, with_learnt_scales
from .solution import ROUGH, Solution

# Peaks are broad if their median FWHM is this share of the axis.
BROAD_SHARE = 0.03
# Shapes that need corrections have finer errors too, of this share of the corrections' scale.
MISFIT_PER_CORRECTION = 0.25
# At most so many moves are fitted.
MOST_TRIALS = 16
# In each, the peaks' priors are learnt so many times,
TRIAL_ROUNDS = 2
# after at most so many steps.
TRIAL_STEPS = 5
# A move is made if it raises the log evidence by this much.
LEAST_GAIN = 0.5
# Gains are divided by this where they become odds, as the model is never exact.
TEMPERATURE = 3.0
# A move repeats one of its kind within so many FWHM,
SAME_FWHMS = 0.25
# unless another has since been made within so many.
NEAR_FWHMS = 2.0
# A trial starts with the log widths pooled at this scale or less, as like widths are the likelier.
FIRST_WIDTH_SCALE = 0.1


def revised(solution: Solution) -> tuple[Solution, list[Entry]]:
    """The solution of the best list that moves lead to, and the peaks that it may well lack."""
    options = solution.piece.options
    fwhm = solution.fit.linear.table[:, FWHM]
    is_broad = len(fwhm) and np.median(fwhm) > BROAD_SHARE * solution.piece.x[-1]
    if not is_broad or options.resolve or options.shape or not solution.piece.named.other_peaks:
        return solution, []

    first = best = _as_judged(solution)
    if moves := moves_from(first):
        first = best = _settled(first)
        moves = moves_from(first)
    # Each move that was not made, or would undo one that was, with what it gains.
    lost: list[tuple[Move, float]] = []
    evidence = log_evidence(best) if moves else 0.0
    for _ in range(MOST_TRIALS):
        if not (move := next((each for each in moves if _gain_of(each, lost) is None), None)):
            break
        trial = _tried(best, move)
        of_trial = log_evidence(trial)
        gain = of_trial - evidence
        if gain > LEAST_GAIN:
            best = trial
            evidence = of_trial
            moves = moves_from(best)
            lost = [each for each in lost if not each[0].is_near(move, NEAR_FWHMS)]
            move = move._replace(kind="birth") if move.kind == "death" else move
            gain = -gain
        lost.append((move, gain))

    return _with_odds(solution if best is first else best.solved(), best.proposals, lost)


def _with_odds(
    solution: Solution, judged: list[Proposal], lost: list[tuple[Move, float]]
) -> tuple[Solution, list[Entry]]:
    """The listed peaks with the odds against their deaths, and the births that were not made.

    Args:
        judged: The listed peaks as they were when those moves were tried.
    """
    entries = []
    for entry, peak in zip(solution.entries, judged, strict=True):
        if (gain := _gain_of(Move("death", [], peak), lost)) is not None:
            kept = max(special.expit(-gain / TEMPERATURE), np.nextafter(LISTED_PROBABILITY, 1))
            entry = entry.with_probability(min(entry.proposal.probability, kept))
        entries.append(entry)
    doubtful = []
    for move, of_birth in lost:
        if move.peak and move.kind == "birth":
            probability = min(special.expit(of_birth / TEMPERATURE), LISTED_PROBABILITY)
            doubtful.append(Entry(move.peak).with_probability(probability))
    return replace(solution, entries=tuple(entries)), doubtful


def _tried(solution: Solution, move: Move) -> Solution:
    """The solution of a move's list, under the same errors and prior on the baseline."""
    scales = solution.scales.copy()
    scales[WIDTH_GROUP] = min(scales[WIDTH_GROUP], FIRST_WIDTH_SCALE)
    trial = replace(solution, scales=scales).with_entries(move.entries, [None] * len(move.entries))
    return _settled(trial.with_best_baseline())


def _gain_of(move: Move, lost: list[tuple[Move, float]]) -> float | None:
    """That of the same move, if it has been fitted."""
    same = (
        gain for each, gain in lost if each.kind == move.kind and each.is_near(move, SAME_FWHMS)
    )
    return next(same, None)


def _as_judged(solution: Solution) -> Solution:
    """With room for finer errors of shape, and a baseline that is stiff under every peak."""
    share = MISFIT_PER_CORRECTION * solution.scales[CORRECTION_GROUP]
    errors = Errors(solution.errors.noise, max(solution.errors.misfit_share, share))
    fit = with_errors(solution.fit, errors, False)
    baseline = fit.model.baseline
    placed = fit.linear.prediction.placed
    stiff = baseline.stiff_sd(placed[:, LOCATION], placed[:, HEIGHT] + 1, placed[:, FWHM])
    stiff[baseline.prior.kind == BOW] = np.inf  # or one false peak would call for a row of them
    rows = baseline.prior._replace(sd=np.minimum(baseline.prior.sd, stiff))
    model = replace(fit.model, baseline=replace(baseline, prior=rows))
    return replace(solution, fit=replace(fit, model=model))


def _settled(solution: Solution) -> Solution:
    """At the mode, with the priors of the peaks' lines learnt, and the other scales as they are."""
    baseline = solution.fit.model.baseline
    for _ in range(TRIAL_ROUNDS):
        fit = solution.at_mode(ROUGH, TRIAL_STEPS).fit
        fit, scales = with_learnt_scales(fit, solution.scales, True)
        scales[CORRECTION_GROUP:] = solution.scales[CORRECTION_GROUP:]
        fit = fit.with_prior_of(replace(fit.model, baseline=baseline))
        solution = replace(solution, fit=fit, scales=scales)
    return solution.at_mode(LEAST_GAIN / 4, TRIAL_STEPS)
