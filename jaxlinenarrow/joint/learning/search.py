"""Learn the bands of a set from a sample of it.

`fit` finds the first bands in the summary with most to show. They are followed through the set,
and what they leave unexplained says which summary to give `fit` next, until nothing is left.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from ...errors import InputError
from ...measure.removals import could_host
from ...numerics.threads import one_blas_thread
from ...options import Options
from ...spectrum import Spectrum
from ..bands import Bands, SetModel
from ..fitting.blocks import Blocks
from ..fitting.stack_fit import fit_stack
from ..stack import Channels, ChannelStack, common_channels, stacked
from ..summaries import MOST_IN_SUMMARY, descriptors_of, richest, sort_into_groups
from . import population
from .hints import MissingBandHint, hints
from .new_bands import aligned_mean, new_bands
from .notes import on_disagreements, on_faint_bands, on_forbidden_bands
from .refitting import refitted
from .refusal import check_steady
from .self_check import SelfCheck
from .summary_fits import first_model
from .tracking import tracked

# The sample has at most so many spectra, or values. It then holds 20 that have a band of 1%.
SAMPLE_SPECTRA, SAMPLE_POINTS = 2048, 2**21
# Most of the work is done on this many from each group, and the whole sample only checks it.
FROM_EACH_GROUP = 2
# The search ends after so many summaries, or after so many in a row that held nothing new.
MOST_SUMMARIES, MOST_FRUITLESS = 16, 3
MOST_LOOKS = 3  # at the whole sample, each of which costs as much as fitting it
# Bands are refitted until no range grows by this many FWHM and no shape gains this much log
# likelihood, but at most so many times.
GROWTH, SHAPE_GAIN, MOST_PASSES = 0.5, 15.0, 30
# After each pass, the first of these that applies changes the list of bands.
CHANGES = population.without_unsupported, population.without_duplicates, population.parted_at_jumps


def sample_size(points: int) -> int:
    return min(SAMPLE_SPECTRA, max(SAMPLE_POINTS // points, 1))


@one_blas_thread()
def learn(
    sample: Sequence[Spectrum], options: Options, tell: Callable[[int], None] = lambda bands: None
) -> SetModel:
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
        while hint := search.next_hint():
            tell(search.model.count)
            search.follow(hint)
        if search.has_seen_all:
            break
        tell(search.model.count)
        search.look_at_all()
    return search.finished()


class _Search:
    """The state of the learning. `fits` are of the working `rows`, or of the whole sample."""

    def __init__(self, stack: ChannelStack, channels: Channels, options: Options) -> None:
        groups = sort_into_groups(stack.y, options.direction)
        self.stack, self.label, self.summaries = stack, groups.label, groups.summaries
        self.tried: list[MissingBandHint] = []
        self.check = SelfCheck()
        self.hinted_rows: set[int] = set()  # of those that were fitted alone
        self.fruitless: list[MissingBandHint] = []  # since the last that showed a band
        # The sample is in no order, so the first of a group are as good as any.
        own = (np.flatnonzero(self.label == group) for group in range(len(groups.sizes)))
        self.rows = np.sort(np.concatenate([rows[:FROM_EACH_GROUP] for rows in own]))

        root = richest(groups, options.direction)
        self.model = first_model(channels, groups, root, options)
        self._track(root, np.ones(self.model.count, bool))

    def next_hint(self) -> MissingBandHint | None:
        """Where to look for a band next: by the residuals, or else by spectra fitted alone."""
        is_spent = len(self.fruitless) >= MOST_FRUITLESS or len(self.tried) >= MOST_SUMMARIES
        if not self.model.ties.statement.other_peaks:
            return None
        check_steady(self.model, self.fits)
        for hint in () if is_spent else hints(self.model, self.fits, self.tried):
            if not any(np.array_equal(hint.weights > 0, a.weights > 0) for a in self.fruitless):
                return hint
        return self._missed_alone()

    def _missed_alone(self) -> MissingBandHint | None:
        """The peaks that are no bands, of a spectrum fitted alone that has given no hint yet."""
        found = self.check.disagreements(self.model, self.fits, self.fitted_rows)
        for row in {each.row for each in found if each.is_missing} - self.hinted_rows:
            self.hinted_rows.add(row)
            own = (each for each in found if each.row == row and each.is_missing)
            places = tuple((a.location - a.fwhm / 2, a.location + a.fwhm / 2) for a in own)
            weights = 1.0 * (self.fitted_rows == row)
            return MissingBandHint(np.inf, "alone", places, weights, self.check.default[row])
        return None

    def follow(self, hint: MissingBandHint) -> None:
        """Take in the bands that a hint's spectra show, with their mean as a further summary."""
        model, mean = self.model, aligned_mean(self.model, self.fits, hint)
        self.tried.append(hint)
        self.fruitless.append(hint)
        if not (found := new_bands(model, self.fits, hint, mean)):
            return
        showing = np.argsort(-hint.weights, kind="stable")[:MOST_IN_SUMMARY]
        self.rows = np.union1d(self.rows, self.fitted_rows[showing[hint.weights[showing] > 0]])
        self.summaries = np.r_[self.summaries, mean.y[None]]
        bands = model.bands._replace(starts=np.c_[model.bands.starts, mean.location]).joined(found)
        own = descriptors_of(mean.y[None], model.options.direction)
        descriptors = np.r_[model.descriptors, own]
        self.model = replace(
            model, bands=bands, descriptors=descriptors, baseline_scale=model.least_scale
        )
        self._track(len(descriptors) - 1, np.arange(self.model.count) >= model.count)
        if self.model.count > model.count:
            self.fruitless = []

    def look_at_all(self) -> None:
        """Fit the whole sample, and work on with those at the ends of each band's range too."""
        if len(self.fitted_rows) < len(self.stack.y):
            self._fit_rows(np.arange(len(self.stack.y)))
            self.fruitless = []
        self.has_seen_all = True
        before = self.model.bands
        self._take(self._with_population())
        is_clear, location = self.fits.presence.is_clear, self.fits.lines.location
        for end in self.model.bands.seen.T:
            nearest = np.where(is_clear, np.abs(location - end), np.inf).argmin(axis=0)
            self.rows = np.union1d(self.rows, self.fitted_rows[nearest[is_clear.any(axis=0)]])
        fewer = population.without_unsupported(self.model, self.fits)
        if fewer or self._has_grown(before):
            self._take(fewer or self.model.bands)
            self._settle()

    def finished(self) -> SetModel:
        """The model, with its notes and warnings."""
        notes = [self.model.notes, *on_faint_bands(self.model, self.fits)]
        found = self.check.disagreements(self.model, self.fits, self.fitted_rows)
        self._merge_forbidden()
        notes += on_disagreements(found, len(self.check.rows)), on_forbidden_bands(self.model)
        return replace(self.model, notes=" ".join(filter(None, notes)))

    def _merge_forbidden(self) -> None:
        """Drop a band in `no_peaks` that a neighbour can take. Any other stays, unlisted."""
        bands, height = self.model.bands, self.fits.lines.height.mean(axis=0)
        is_forbidden = self.model.is_forbidden(bands.location)
        hosts = (could_host(bands.location, height, bands.fwhm, n) for n in range(len(height)))
        has_host = np.array([np.any(own & ~is_forbidden) for own in hosts], bool)
        if (goes := is_forbidden & has_host).any():
            self._take(bands.take(~goes))
            self._settle()

    def _track(self, root: int, is_new: np.ndarray) -> None:
        if is_new.any():
            self._take(tracked(self.model, self.summaries, root, is_new))
        self._settle()

    def _settle(self) -> None:
        """Refit the working rows until the bands stay as they are.

        Shapes, shape errors and noise each feed the others' estimates, and can cycle for ever. So
        the shapes' steps shrink as 2 / (2 + n) in pass n, as in Robbins and Monro's method.
        """
        self.has_seen_all, is_settled = False, False
        for number in range(MOST_PASSES):
            self._fit_rows(self.rows)
            if is_settled:
                return
            before = self.model.bands
            self.model, reshaping = refitted(self.model, self.fits, 2 / (2 + number))
            self._take(self._with_population())
            is_settled = not self._has_grown(before) and reshaping < SHAPE_GAIN
            changes = (change(self.model, self.fits) for change in CHANGES)
            if changed := next(filter(None, changes), None):
                self._take(changed)
                is_settled = False
        self._fit_rows(self.rows)

    def _fit_rows(self, rows: np.ndarray) -> None:
        fits = fit_stack(Blocks(self.model), self.stack.take(rows))
        if not (is_sound := fits.is_sound).all():
            fits = fits.take(is_sound)
        self.fitted_rows, self.fits = rows[is_sound], fits

    def _with_population(self) -> Bands:
        label, sizes = self.label[self.fitted_rows], np.bincount(self.label)
        return population.with_population(self.model, self.fits, label, sizes)

    def _take(self, bands: Bands) -> None:
        self.model = replace(self.model, bands=bands)

    def _has_grown(self, before: Bands) -> bool:
        growth = (self.model.bands.seen - before.seen) * [-1, 1]
        return bool(np.any(growth > GROWTH * before.fwhm[:, None]))
