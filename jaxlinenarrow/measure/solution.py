"""Solve the model of a piece: its parameters, its errors and the sds of its priors, in turn."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..model.background import Feature
from ..model.baseline import BOW, ROUGHNESS, baseline_of, step_per_area
from ..model.density import SpectrumModel, Values
from ..model.noise import Noise
from ..model.peaks import FORM
from ..model.piece import Piece
from ..model.priors import POOLED, SHARED_MEAN
from ..model.proposal import Proposal
from .building import Entry, peaks_of, prior_of, shared_among, values_of
from .laplace import MOST_STEPS, Laplace, at_mode, with_best_linear
from .residuals import USUAL_MISFIT, Errors, learnt_errors, with_errors
from .scales import BOW_GROUP, CORRECTION_GROUP, ROUGHNESS_GROUP, scale_ranges, with_learnt_scales

# A mode is found to within this much log density: while the sds are learnt, and at the end.
ROUGH, PRECISE = 0.5, 0.02
# A least-squares solution is compared with other programs', so it is found to within this much.
EXACT = 1e-4
# While they are learnt, a search for it takes at most so many steps.
STEPS_PER_ROUND = 4
# There are at most so many rounds of learning,
MOST_ROUNDS = 10
# or so many after a change of the list,
SOLVING_ROUNDS = 4
# with so many updates of the priors' sds in each.
UPDATES = 2
# They end once the logs of the sds change by less than this, in the root mean square.
SETTLED = 0.125
# Corrections start at this scale, so that the lines first go to the maxima. Others start large.
FIRST_CORRECTION = 0.01
# They are needed from this scale. Where the data say nothing of it, it is a little less.
NEEDED_CORRECTION = 0.02
# Where no value is to be pooled, each has this sd about the shared one.
UNPOOLED_SD = 3.0


@dataclass(frozen=True, eq=False)
class Solution:
    """A list of peaks, and the posterior of its model. `scales` are those of the priors' groups."""

    piece: Piece
    entries: tuple[Entry, ...]
    features: tuple[Feature, ...]
    fit: Laplace
    errors: Errors
    scales: np.ndarray

    @classmethod
    def started(
        cls,
        piece: Piece,
        entries: Sequence[Entry],
        features: tuple[Feature, ...],
        noise: Noise | None = None,
    ) -> Solution:
        """With the peaks as they were proposed, on the baseline that suits them best."""
        proposals = [each.proposal for each in entries]
        noise = noise if noise and not noise.skewed else piece.first_noise
        peaks = peaks_of(piece, entries)
        baseline = baseline_of(piece, proposals, features)
        rows = baseline.prior

        scales = scale_ranges(piece.y)[:, 1]
        scales[CORRECTION_GROUP] = FIRST_CORRECTION
        scales[ROUGHNESS_GROUP] /= len(rows.sd) + 1
        if is_least_squares(piece):
            scales[: len(POOLED)] = UNPOOLED_SD
        sd = np.select(
            [rows.kind == BOW, rows.kind == ROUGHNESS],
            scales[[BOW_GROUP, ROUGHNESS_GROUP]].tolist(),
            rows.sd,
        )
        model = SpectrumModel(
            x=piece.x,
            y=piece.y,
            peaks=peaks,
            prior=prior_of(piece, entries, peaks, scales),
            baseline=replace(baseline, prior=rows._replace(sd=sd)),
            noise_sd=noise.sd,
            misfit_sd=np.zeros(len(piece.x)),
            law=noise.skewed,
        )
        values = values_of(peaks, proposals)
        shared = shared_among(values, model.prior, SHARED_MEAN)
        fit = Laplace.at(model, model.pack(Values(values, shared, np.zeros(len(baseline.terms)))))
        solution = cls(piece, tuple(entries), features, fit, Errors(noise, USUAL_MISFIT), scales)
        return solution._reweighed().with_best_baseline()

    def afresh(self) -> Solution:
        """The same list as it was proposed, with nothing learnt."""
        return Solution.started(self.piece, self.entries, self.features)

    @property
    def values(self) -> Values:
        return self.fit.model.unpack(self.fit.parameters)

    @property
    def is_imperfect(self) -> bool:
        """Whether the data show that the lines need corrections."""
        return bool(self.scales[CORRECTION_GROUP] > NEEDED_CORRECTION)

    @property
    def proposals(self) -> list[Proposal]:
        """The entries' proposals, with the measured locations, heights, areas and widths."""
        rows = zip(self.entries, self.fit.linear.table.tolist(), strict=True)
        return [Proposal(*row, *entry.proposal[len(row) :]) for entry, row in rows]

    def with_best_baseline(self) -> Solution:
        """With the baseline solved for under the peaks as they are."""
        is_weight = np.arange(len(self.fit.parameters))[::-1] < len(self.values.weights)
        fit = self.fit
        if fit.model.law:  # its weights need a mean that is near the data
            plain = replace(fit, model=replace(fit.model, law=None))
            fit = replace(with_best_linear(plain, is_weight), model=fit.model)
        return replace(self, fit=with_best_linear(fit, is_weight))

    def with_entries(self, entries: Sequence[Entry], rows: Sequence[int | None]) -> Solution:
        """Another list, which keeps all that has been learnt.

        Args:
            rows: For each entry, the row of the present list that it starts from; or None to start
                from its proposal.
        """
        piece, old = self.piece, self.fit.model
        peaks = peaks_of(piece, entries)
        prior = prior_of(piece, entries, peaks, self.scales)
        proposals = [each.proposal for each in entries]
        forms = values_of(peaks, proposals)[:, FORM:]
        measured = self.proposals
        for new, row in enumerate(rows):
            if row is not None:
                proposals[new] = measured[row]
                was_free = old.peaks.is_free[row, FORM:]
                forms[new, was_free] = self.values.peaks[row, FORM:][was_free]
                is_kept = np.isfinite(prior.sd[new]) & np.isfinite(old.prior.sd[row])
                prior.sd[new, is_kept] = old.prior.sd[row, is_kept]
        model = replace(old, peaks=peaks, prior=prior)
        start = self.values._replace(peaks=values_of(peaks, proposals, forms))
        return replace(self, entries=tuple(entries), fit=Laplace.at(model, model.pack(start)))

    def without_caches(self) -> Solution:
        """The same, small enough to keep or to send."""
        return replace(self, fit=Laplace.at(self.fit.model, self.fit.parameters))

    def at_mode(self, tolerance: float, most_steps: int = MOST_STEPS) -> Solution:
        """At the nearest mode, with the errors and the priors as they are."""
        return replace(self, fit=at_mode(self.fit, tolerance, most_steps))

    def solved(self, most_rounds: int = MOST_ROUNDS) -> Solution:
        """At the mode, under the errors and the priors that its own residual implies."""
        solution = self
        pools = not is_least_squares(self.piece)
        # The baseline must not arch up to take what a merged peak cannot draw.
        has_merged = any(each.is_merged for each in self.entries)
        for _ in range(most_rounds):
            before = solution.fit
            fit, scales = before, solution.scales
            for _ in range(UPDATES):
                fit, scales = with_learnt_scales(fit, scales, pools, has_merged)
            fit = at_mode(fit, ROUGH, STEPS_PER_ROUND)
            errors = learnt_errors(self.piece, fit, solution.errors)
            solution = replace(solution, fit=fit, errors=errors, scales=scales)._reweighed()
            after = solution.fit
            changes = (
                np.log(after.sd / before.sd),
                np.log(after.model.prior_sd / before.model.prior_sd),
            )
            if max(np.sqrt(np.mean(each**2)) for each in changes) < SETTLED:
                break
        return solution.at_mode(PRECISE if pools else EXACT)

    def _reweighed(self) -> Solution:
        is_even = is_least_squares(self.piece) and not self.piece.data.noise_is_known
        fit = with_errors(self.fit, self.errors, is_even)
        baseline = fit.model.baseline
        if baseline.step_per_area:  # the step's weight is to stay its rise
            per_area = step_per_area(fit.model.x, fit.linear.prediction.curves.sum(axis=0))
            parameters = fit.parameters.copy()
            parameters[-1] *= baseline.step_per_area / per_area
            model = replace(fit.model, baseline=replace(baseline, step_per_area=per_area))
            fit = replace(fit, model=model).moved_to(parameters)
        return replace(self, fit=fit)


def is_least_squares(piece: Piece) -> bool:
    """Whether the user has stated the peaks, their shapes and the baseline's form.

    Nothing is then pooled, and unless the noise is known every point has the same weight.
    """
    named, options = piece.named, piece.options
    has_shapes = options.stated_shape or all(peak.shape for peak in named.peaks)
    return bool(has_shapes and not named.other_peaks and options.baseline_form is not True)
