"""Weigh other hypotheses for the same lines, from the quadratic around one fit."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from .model import BRISK, Fit, Model, cholesky, laplace, optimise, solve
from .priors import MILDLY_VARIED_VOIGT, Hypothesis, Prior

# For each part of the hypothesis, the options that the user leaves open.
Allowed = Mapping[str, tuple[int, ...]]

# These lists are long and their evidence has one maximum, so only neighbours are tried.
GRADED = ("widths", "baseline")


def without(allowed: Allowed, *names: str) -> Allowed:
    """The options that remain when these parts of the hypothesis are held."""
    return {name: options for name, options in allowed.items() if name not in names}


def retune(fit: Fit, allowed: Allowed) -> Fit:
    """The same lines under the best hypothesis allowed."""
    hypothesis = Variants(fit).best(allowed).model.hypothesis
    if hypothesis == fit.model.hypothesis:
        return fit
    tuned = optimise(fit.problem, replace(fit.model, hypothesis=hypothesis), BRISK)
    return tuned if tuned.log_evidence > fit.log_evidence else fit


@dataclass(frozen=True)
class Variant:
    """The posterior of a fit's lines under some hypothesis: normal, with precision L @ L.T."""

    model: Model
    log_evidence: float
    factor: np.ndarray


class Variants:
    """The variants of one fit, each worked out once."""

    def __init__(self, fit: Fit) -> None:
        self.fit = fit
        self.seen: dict[Hypothesis, Variant] = {}
        self._slope, self._bend = fit.data_terms(fit.problem.terms.shape[1])

    def __getitem__(self, hypothesis: Hypothesis) -> Variant:
        if hypothesis not in self.seen:
            self.seen[hypothesis] = self._work_out(hypothesis)
        return self.seen[hypothesis]

    def best(self, allowed: Allowed) -> Variant:
        """The most probable variant, found by improving one part at a time."""
        best = self[self.fit.model.hypothesis]
        if 0 in allowed.get("discrepancy", ()):
            now = best.model.hypothesis
            shape = min(now.shape, MILDLY_VARIED_VOIGT)
            exact = self[now._replace(discrepancy=0, skew=0, shape=shape)]
            best = max(best, exact, key=lambda variant: variant.log_evidence)
        for name, options in allowed.items():
            while True:
                hypothesis = best.model.hypothesis
                now = getattr(hypothesis, name)
                near = [i for i in options if name not in GRADED or abs(i - now) <= 1]
                nearby = (hypothesis._replace(**{name: i}) for i in near)
                others = (self[other] for other in nearby if other.is_coherent)
                best = max([best, *others], key=lambda variant: variant.log_evidence)
                if best.model.hypothesis == hypothesis:
                    break
        return best

    def _work_out(self, hypothesis: Hypothesis) -> Variant:
        fit, problem = self.fit, self.fit.problem
        model = replace(fit.model, hypothesis=hypothesis)
        term_sd = problem.term_sd(hypothesis)
        size, total = model.size, model.size + len(term_sd)
        # Expand about the fit, but with the linear terms that this hypothesis lacks set to zero.
        weights = np.zeros(len(self._slope) - size)
        weights[: len(fit.weights)] = fit.weights
        dropped = -weights[len(term_sd) :]
        pull = self._bend[:, total:] @ dropped
        cost = fit.residual @ fit.residual / 2 + (self._slope[total:] + pull[total:] / 2) @ dropped

        value, slope, bend = model.penalty(Prior.of(hypothesis, model.lines, problem.length))
        scaled = weights[: len(term_sd)] / term_sd
        slope = (self._slope + pull)[:total] + np.r_[slope, scaled / term_sd]
        precision = self._bend[:total, :total].copy()
        precision[:size, :size] += bend
        precision[size:, size:] += np.diag(term_sd**-2)
        factor = cholesky(precision)
        step = -solve(factor, slope)
        cost += value + scaled @ scaled / 2 + step @ slope / 2
        return Variant(model.moved(step), laplace(problem, model, cost, term_sd, factor), factor)
