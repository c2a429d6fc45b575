"""Learn the bands of a set from a sample of it.

`fit` finds the first bands in the summary with most to show. They are followed through the set,
and what they leave unexplained says which summary to give `fit` next, until nothing is left.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from ..errors import InputError
from ..numerics.threads import one_blas_thread
from ..options import Options
from ..refine.checks.diagnosis import diagnose
from ..spectrum import Spectrum
from . import pooling
from .alone import SURE_PROBABILITY, SelfCheck
from .bands import REACH, Bands, Learnt
from .baseline import LEAST_SCALE
from .blocks import Blocks
from .kinship import check_explained, check_steady
from .leftovers import BAND_SDS, MOST_IN_SUMMARY, Lead, leads, support
from .naming import bands_in, baseline_of, fit_summary, matched, options_for, summary_for
from .noise import Noise
from .refitting import refitted
from .remarks import on_disagreements, on_faint_bands
from .stack import Channels, Stack, common_channels, stacked
from .summaries import features_of, richest, sort_into_groups, typical
from .survey import surveyed
from .tracking import tracked

# The sample has at most so many spectra, or values. It then holds 20 that have a band of 1%.
SAMPLE_SPECTRA, SAMPLE_POINTS = 2048, 2**21
# Most of the work is done on this many from each group, and the whole sample only checks it.
FROM_EACH_GROUP = 2
# The search ends after so many summaries, or after so many in a row that held nothing new.
MOST_SUMMARIES, MOST_IN_VAIN = 16, 3
MOST_LOOKS = 3  # at the whole sample, each of which costs as much as fitting it
# Bands are refitted until no range grows by this many FWHM, but at most so many times.
GROWTH, MOST_PASSES = 0.5, 30
# In the first few of those passes, no shape may gain so much log likelihood either.
SHAPINGS, RESHAPING = 6, 15.0
# A new band is at least this many channels wide. A narrower one is a flaw of the detector.
NARROWEST_NEW = 1.5
CHANGES = pooling.without_unsupported, pooling.without_twins, pooling.parted_at_jumps


def sample_size(points: int) -> int:
    return min(SAMPLE_SPECTRA, max(SAMPLE_POINTS // points, 1))


@one_blas_thread()
def learn(
    sample: Sequence[Spectrum], options: Options, tell: Callable[[int], None] = lambda bands: None
) -> Learnt:
    """What a sample of spectra shares. `tell` is called with the number of bands so far."""
    options = replace(options, preset="default")
    channels = common_channels(sample, options)
    stack, reasons = stacked(sample, channels, options)
    if len(stack.y) <= len(sample) / 2:
        raise InputError(
            "Most of the spectra cannot be fitted jointly with the rest. One of them: "
            f"{next(filter(None, reasons))} Give a region that they share, or fit them one by one."
        )
    search = _Search(stack, channels, options)
    for _ in range(MOST_LOOKS):
        while lead := search.next_lead():
            tell(search.learnt.count)
            search.follow(lead)
        if search.has_seen_all:
            break
        tell(search.learnt.count)
        search.look_at_all()
    return search.finished()


class _Search:
    """The state of the learning. `survey` is of the working `rows`, or of the whole sample."""

    def __init__(self, stack: Stack, channels: Channels, options: Options) -> None:
        groups = sort_into_groups(stack.y, options.direction)
        self.stack, self.label, self.summaries = stack, groups.label, groups.summaries
        self.tried: list[Lead] = []
        self.check = SelfCheck()
        self.led: set[int] = set()  # the rows that were fitted alone, and have given a lead
        self.in_vain: list[Lead] = []  # since the last that showed a band
        # The sample is in no order, so the first of a group are as good as any.
        own = (np.flatnonzero(self.label == group) for group in range(len(groups.sizes)))
        self.rows = np.sort(np.concatenate([rows[:FROM_EACH_GROUP] for rows in own]))

        root = richest(groups, options.direction)
        result = fit_summary(channels, self.summaries[root], options)
        usual = fit_summary(channels, self.summaries[typical(groups)], options)
        patterns, scales = zip(
            *(baseline_of(each, channels) for each in (result, usual)), strict=True
        )
        scale = max(*scales, LEAST_SCALE)
        is_poisson = isinstance(options.noise_sd, str) and not channels.is_converted
        self.learnt = Learnt(
            options,
            channels,
            bands_in(result, len(self.summaries)),
            Noise.guessed(self.summaries, is_poisson, options.despike),
            np.array([np.add(*patterns), np.subtract(*patterns)]) / 2,
            scale,
            scale,
            np.zeros(len(channels.x)),
            groups.features,
            " ".join(diagnose(result.posteriors[0].piece.data, result).warnings)
            if options.model
            else "",
        )
        self._track(root, np.ones(self.learnt.count, bool))

    def next_lead(self) -> Lead | None:
        is_spent = len(self.in_vain) >= MOST_IN_VAIN or len(self.tried) >= MOST_SUMMARIES
        if not self.learnt.ties.statement.other_peaks:
            return None
        check_steady(self.learnt, self.survey)
        for lead in () if is_spent else leads(self.learnt, self.survey, self.tried):
            if not any(np.array_equal(lead.weights, each.weights) for each in self.in_vain):
                return lead
        return self._missed_alone()

    def _missed_alone(self) -> Lead | None:
        """The peaks that are no bands, of a spectrum that was fitted alone and has not led yet."""
        found = self.check.disagreements(self.learnt, self.survey, self.surveyed)
        for row in {each.row for each in found if each.is_missing} - self.led:
            self.led.add(row)
            own = (each for each in found if each.row == row and each.is_missing)
            places = tuple((a.location - a.fwhm / 2, a.location + a.fwhm / 2) for a in own)
            is_alike = self.label[self.surveyed] == self.label[row]
            weights = is_alike * (np.cumsum(is_alike) <= FROM_EACH_GROUP) | (self.surveyed == row)
            return Lead(np.inf, "alone", places, 1.0 * weights)
        return None

    def follow(self, lead: Lead) -> None:
        """Take in the bands that a lead's summary shows."""
        learnt, before = self.learnt, self.learnt.count
        self.tried.append(lead)
        self.in_vain.append(lead)
        y, curves, location, fwhm = summary_for(learnt, self.survey, lead)
        options = options_for(lead, learnt)
        # `fit` cannot judge a band that the region cuts, so that is taken out.
        low, high = np.clip(options.region, *learnt.channels.x[[1, -2]])
        is_cut = (location - fwhm < low) & (low > learnt.channels.x[1])
        is_cut |= (location + fwhm > high) & (high < learnt.channels.x[-2])
        known, sds = np.where(is_cut, np.inf, location), support(learnt, self.survey, lead.weights)
        low, high = np.transpose(lead.places)[..., None]
        # One search may part a band that several would not, so they confirm a peak on another.
        for preset in ("fast", "default"):
            refined = fit_summary(
                learnt.channels, y - is_cut @ curves, replace(options, preset=preset)
            )
            found = bands_in(refined, len(self.summaries) + 1)
            partner = matched(found, known, fwhm)
            is_led_to = np.any((low <= found.location) & (found.location <= high), axis=0)
            is_supported = np.interp(found.location, learnt.channels.x, sds) > BAND_SDS
            is_wide = found.fwhm > NARROWEST_NEW * learnt.channels.step(found.location)
            gaps = np.abs(found.location[:, None] - known)
            is_on_another = np.any(gaps < (found.fwhm[:, None] + fwhm) / 2, axis=1)
            is_sure = ~is_on_another | (2 * found.share >= SURE_PROBABILITY)
            is_new = (partner < 0) & is_wide & is_sure & (is_led_to | is_supported)
            if not is_new.any():
                return
            if not is_on_another[is_new].any():
                break

        is_of_many = np.count_nonzero(lead.weights) > MOST_IN_SUMMARY
        found.is_kept[:] = is_supported & is_of_many
        bands = learnt.bands._replace(starts=np.c_[learnt.bands.starts, location])
        bands = bands.joined(found.take(is_new))
        # A band beside a new one had been standing in for it, and starts afresh too.
        apart = np.abs(found.location[:, None] - found.location[is_new]).min(axis=1)
        afresh = (partner >= len(learnt.ties.statement.peaks)) & (apart < REACH * found.fwhm)
        afresh[afresh] = ~bands.is_kept[partner[afresh]]
        for values, fresh in zip(bands, found.take(afresh), strict=True):
            values[partner[afresh]] = fresh
        is_tracked = np.isin(np.arange(len(bands.sign)), partner[afresh])
        is_tracked[before:] = True

        showing = np.argsort(-lead.weights, kind="stable")[:MOST_IN_SUMMARY]
        self.rows = np.union1d(self.rows, self.surveyed[showing[lead.weights[showing] > 0]])
        self.summaries = np.r_[self.summaries, y[None]]
        features = np.r_[learnt.features, features_of(y[None], options.direction)]
        self.learnt = replace(learnt, bands=bands, features=features, roughness=learnt.least_scale)
        self._track(len(features) - 1, is_tracked)
        if self.learnt.count > before:
            self.in_vain = []

    def look_at_all(self) -> None:
        """Fit the whole sample, and work on with those at the ends of each band's range too."""
        if len(self.surveyed) < len(self.stack.y):
            self._survey(np.arange(len(self.stack.y)))
            self.in_vain = []
        self.has_seen_all = True
        before = self.learnt.bands
        self._take(self._pooled())
        is_clear, location = self.survey.presence.is_clear, self.survey.lines.location
        for end in self.learnt.bands.seen.T:
            nearest = np.where(is_clear, np.abs(location - end), np.inf).argmin(axis=0)
            self.rows = np.union1d(self.rows, self.surveyed[nearest[is_clear.any(axis=0)]])
        fewer = pooling.without_unsupported(self.learnt, self.survey)
        if fewer or self._has_grown(before):
            self._take(fewer or self.learnt.bands)
            self._settle()

    def finished(self) -> Learnt:
        check_explained(self.learnt, self.survey)
        notes = " ".join([self.learnt.notes, *on_faint_bands(self.learnt, self.survey)]).strip()
        found = self.check.disagreements(self.learnt, self.survey, self.surveyed)
        return replace(
            self.learnt, notes=f"{notes} {on_disagreements(found, len(self.check.rows))}".strip()
        )

    def _track(self, root: int, is_new: np.ndarray) -> None:
        if is_new.any():
            self._take(tracked(self.learnt, self.summaries, root, is_new))
        self._settle()

    def _settle(self) -> None:
        """Refit the working rows until the bands stay as they are."""
        self.has_seen_all, is_settled = False, False
        for number in range(MOST_PASSES):
            self._survey(self.rows)
            if is_settled:
                return
            before = self.learnt.bands
            self.learnt, reshaping = refitted(self.learnt, self.survey)
            self._take(self._pooled())
            is_settled = not self._has_grown(before) and (
                reshaping < RESHAPING or number >= SHAPINGS
            )
            for change in CHANGES:
                if changed := change(self.learnt, self.survey):
                    self._take(changed)
                    is_settled = False
                    break
        self._survey(self.rows)

    def _survey(self, rows: np.ndarray) -> None:
        survey = surveyed(Blocks(self.learnt), self.stack.take(rows))
        if not (is_sound := survey.is_sound).all():
            survey = survey.take(is_sound)
        self.surveyed, self.survey = rows[is_sound], survey

    def _pooled(self) -> Bands:
        label, sizes = self.label[self.surveyed], np.bincount(self.label)
        return pooling.pooled(self.learnt, self.survey, label, sizes)

    def _take(self, bands: Bands) -> None:
        self.learnt = replace(self.learnt, bands=bands)

    def _has_grown(self, before: Bands) -> bool:
        growth = (self.learnt.bands.seen - before.seen) * [-1, 1]
        return bool(np.any(growth > GROWTH * before.fwhm[:, None]))
