"""The models one birth, death, split or merge away from a fit, and the evidence for each."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import fft

from ..lineshapes import LOCATION, LOG_HEIGHT, LOG_HWHM, PARAMETERS
from .local import SLOTS, Outcome, Sites, attempt
from .model import Fit, cholesky, solve
from .priors import NARROWEST_HWHM, WIDEST_SHARE, height_prior, log_count_prior

# Lines within this many summed half widths are refitted together.
NEIGHBOURHOOD = 2.0
# A line whose log height is known better than this is not tried for removal.
CERTAIN_LOG_HEIGHT = 0.08
# A split starts with its halves this many half widths to each side.
SPLIT_OFFSET = 0.35
# Births are tried where a matched filter exceeds this many sds, strongest first.
BIRTH_SDS = 2.2
FEWEST_BIRTHS = 6
# The filter's own sd is found by running it on this many simulated residuals.
PROBES = 24
WIDTH_RATIO = 2.0


class Trial(NamedTuple):
    """Lines to try in place of those at `removed`."""

    removed: tuple[int, ...]
    added: np.ndarray


@dataclass(frozen=True)
class Move:
    """A neighbouring model.

    Attributes:
        gain: Its log posterior odds against the fit that it was made from.
        removed: The lines that it replaces.
        neighbours: The lines that it only shifts.
        lines: The neighbours at their new mode, then the lines added.
        factor: The Cholesky factor of the precision of all slots and the shared values.
    """

    gain: float
    removed: tuple[int, ...]
    neighbours: tuple[int, ...]
    lines: np.ndarray
    factor: np.ndarray

    @property
    def members(self) -> list[int]:
        return [*self.neighbours, *self.removed]

    @property
    def added(self) -> np.ndarray:
        return self.lines[:, len(self.neighbours) :]

    def competes_with(self, other: Move) -> bool:
        """Whether the lines that two moves add overlap, and so may explain the same feature."""
        return bool((separation(self.added, other.added) < 1).any())


def survey(fit: Fit, rng: np.random.Generator, *, among: np.ndarray | None = None) -> list[Move]:
    """Try every likely birth, and every move on the lines `among`. Best first."""
    model, sites = fit.model, Sites(fit)
    free = np.isnan(model.known)
    groups = [(line, [Trial((), line)]) for line in _births(fit, rng)]
    groups += [
        (model.lines[:, [i]], list(_changes(fit, i)))
        for i in np.flatnonzero(free if among is None else free & among).tolist()
    ]

    running: list[tuple[Trial, list[int], Outcome, Outcome]] = []
    for centre, trials in groups:
        members = _nearest(model.lines, centre, {i for t in trials for i in t.removed})
        site = sites.around(members, np.hstack([centre, model.lines[:, members]]))
        # Lines must not vouch for their own heights, or a move and its reverse would disagree.
        prior = fit.prior._replace(**height_prior(np.delete(model.lines[LOG_HEIGHT], members)))
        stay = attempt(site, model.lines[:, members], model.known[members], prior)
        for trial in trials:
            kept = [i for i in members.tolist() if i not in trial.removed]
            lines = np.hstack([model.lines[:, kept], trial.added])
            known = np.append(model.known[kept], np.full(trial.added.shape[1], np.nan))
            running.append((trial, kept, attempt(site, lines, known, prior), stay))

    moves, count = [], int(free.sum())
    for trial, kept, outcome, stay in running:
        added = trial.added.shape[1]
        gain = float(outcome.log_evidence) - float(stay.log_evidence)
        gain += log_count_prior(count + added - len(trial.removed)) - log_count_prior(count)
        lines = np.asarray(outcome.lines)[:, : len(kept) + added]
        if np.isfinite(gain):
            moves.append(Move(gain, trial.removed, tuple(kept), lines, np.asarray(outcome.factor)))
    return sorted(moves, key=lambda move: -move.gain)


def separation(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """Distances between two sets of lines, in the summed half widths of each pair."""
    distance = np.abs(first[LOCATION, :, None] - second[LOCATION])
    return distance / (np.exp(first[LOG_HWHM, :, None]) + np.exp(second[LOG_HWHM]))


def _nearest(lines: np.ndarray, centre: np.ndarray, required: set[int]) -> np.ndarray:
    """The lines to refit with one at `centre`, leaving a slot for a new one."""
    unlike = np.abs(lines[LOG_HWHM] - centre[LOG_HWHM])
    distance = separation(centre, lines)[0]
    rank = np.where(distance < NEIGHBOURHOOD, distance + unlike / 2, np.inf)
    rank[list(required)] = -1
    best = np.argsort(rank)[: SLOTS - 1]
    return np.sort(best[np.isfinite(rank[best])])


def _changes(fit: Fit, i: int) -> Iterator[Trial]:
    """Line i split in two, removed, or merged with the next."""
    model = fit.model
    line = model.lines[:, [i]]
    halves = np.repeat(line, 2, axis=1)
    halves[LOCATION] += SPLIT_OFFSET * np.exp(line[LOG_HWHM]) * np.array([-1, 1])
    halves[LOG_HEIGHT] += np.log(0.56)
    halves[LOG_HWHM] -= min(0.1, fit.prior.spread[0])
    yield Trial((i,), halves)

    doubtful = fit.sd[LOG_HEIGHT] > CERTAIN_LOG_HEIGHT
    if doubtful[i]:
        yield Trial((i,), np.empty((PARAMETERS, 0)))
    if i + 1 < model.count and np.isnan(model.known[i + 1]):
        following = model.lines[:, [i + 1]]
        gap = separation(line, following).item()
        if gap < (1.0 if doubtful[i : i + 2].any() else 0.5):
            yield Trial((i, i + 1), merged(model.lines[:, i : i + 2]))


def merged(pair: np.ndarray) -> np.ndarray:
    """One line with the area and the centre of two."""
    areas = np.exp(pair[LOG_HEIGHT] + pair[LOG_HWHM])
    line = pair @ (areas / areas.sum())
    gap = np.ptp(pair[LOCATION]) * np.sqrt(areas.prod()) / areas.sum()
    line[LOG_HWHM] = np.log(np.hypot(np.exp(line[LOG_HWHM]), gap))
    line[LOG_HEIGHT] = np.log(areas.sum()) - line[LOG_HWHM]
    return line[:, None]


def _births(fit: Fit, rng: np.random.Generator) -> list[np.ndarray]:
    """New lines at the places where one would explain most of the residual."""
    x, whitener = fit.problem.x, fit.problem.noise.whitener
    size = len(x)
    widths = _birth_widths(fit)
    residuals = whitener.T @ np.column_stack([fit.residual, _null_residuals(fit, rng)])
    padded = fft.next_fast_len(2 * size, real=True)
    lags = np.minimum(np.arange(padded), padded - np.arange(padded)) * np.median(np.diff(x))
    spectra = fft.rfft(residuals.T.astype(np.float32), padded)
    shape = np.clip(fit.model.shared[1], 0, 1)
    scores, information = np.empty((2, len(widths), size))
    for row, width in enumerate(widths):
        squares = np.minimum((lags / width) ** 2, 1e6)
        template = shape / (1 + squares) + (1 - shape) * np.exp2(-np.minimum(squares, 60))
        matched = fft.irfft(spectra * fft.rfft(template.astype(np.float32)), padded)[:, :size]
        information[row] = np.mean(matched[1:] ** 2, axis=0) + 1e-12
        scores[row] = matched[0] / np.sqrt(information[row])

    births: list[np.ndarray] = []
    strongest = scores.max()
    while len(births) < FEWEST_BIRTHS + fit.model.count // 2:
        row, at = divmod(int(scores.argmax()), size)
        if scores[row, at] < max(BIRTH_SDS, strongest / 20):
            break
        line = np.r_[x[at], 0.0, fit.model.shared]
        line[LOG_HEIGHT] = np.log(scores[row, at] / np.sqrt(information[row, at]))
        line[LOG_HWHM] = np.log(widths[row])
        births.append(line[:, None])
        # Similar lines nearby would only find the same mode.
        reach = 2.5 * np.minimum(np.maximum(widths, widths[row]), 8 * widths)
        scores[np.abs(x - x[at]) < reach[:, None]] = 0
    return births


def _birth_widths(fit: Fit) -> np.ndarray:
    """The half widths that the prior allows a new line, a fixed ratio apart."""
    centre_sd = np.linalg.norm(fit.root[:, fit.model.lines.size])  # of the shared log half width
    reach = int(2.5 * np.hypot(fit.prior.spread[0], centre_sd) / np.log(WIDTH_RATIO) + 0.5)
    widths = np.exp(fit.model.shared[0]) * WIDTH_RATIO ** np.arange(-reach, reach + 1)
    widest = WIDEST_SHARE * fit.problem.length / 2
    return np.unique(np.clip(widths, 2 * NARROWEST_HWHM, max(widest, 2 * NARROWEST_HWHM)))


def _null_residuals(fit: Fit, rng: np.random.Generator) -> np.ndarray:
    """Whitened residuals (K, PROBES) such as the fit would leave if its model were true."""
    own, size = fit.model.lines.size, fit.model.size
    noise = rng.standard_normal((len(fit.residual), PROBES))
    pull = cholesky(fit.prior_curvature) @ rng.standard_normal((len(fit.root), PROBES))
    pull[:own] += fit.jacobian.T @ noise
    pull[size:] += fit.terms.T @ noise
    step = solve(fit.factor, pull)
    return noise - fit.jacobian @ step[:own] - fit.terms @ step[size:]
