"""Validate and clean a spectrum, and say what was done to it."""

from __future__ import annotations

import warnings
from collections.abc import Callable
from dataclasses import dataclass, replace
from threading import Lock

import numpy as np
from pybaselines import Baseline
from pybaselines.utils import ParameterWarning
from scipy import ndimage

from ..errors import InputError
from ..options import Options
from ..spectrum import Axes, Spectrum
from . import artefacts, backgrounds, optics, recording, saturation, spikes
from .axis import MIN_POINTS, ordered
from .noise import NOISE_FLOOR, noise_level
from .trend import slope_under

# Light let through is floored at this share, where absorbance would be infinite.
LEAST_TRANSMITTANCE = 1e-4
# A transmittance above this cannot be a fraction, so it is a percentage.
LARGEST_FRACTION = 2.0
# So many points on each side of a stated peak are never spikes.
SPARED_POINTS = 3
# The rough baseline bends over about a tenth of the axis, however many points there are.
BASELINE_KNOTS = 40
BASELINE_STIFFNESS_PER_POINT = 0.1

_warning_filters = Lock()


@dataclass(frozen=True)
class Prepared:
    """A spectrum with an ascending axis, finite values and peaks that point up.

    Attributes:
        used: False at spikes, saturated tops, padding and whatever the user excluded.
        blind: The part of `~used` in which no peak is to be reported.
        measured: False where the user excluded the values, and where they are padding.
        laser: The Rayleigh line.
        saturated: The points that the detector clipped.
        spikes: Those that look like cosmic rays. The refinement looks at them again.
        narrowest_fwhm: In points, the least that a line has. What is sharper may be a spike.
        sign: -1 if `y` was turned over to make the peaks point up.
        is_converted: Whether `y` was transmittance.
        baseline: A first estimate; the refinement infers its own.
        trend: Its slope, as a line, if the baseline is free and about straight; a first estimate
            of a stated blank's part; or zero.
        template: A curve of which the stated baseline holds some multiple, if there is one.
        noise_sd: At each point, that of the white noise which would hide a line as well.
        noise_is_known: It was stated, or follows from the counts, and is not to be learnt.
        least_sd: The least that the noise can be.
        one_count: What one count is worth, if the values are to be taken as Poisson counts.
        notes: What was done, a sentence each.
    """

    x: np.ndarray
    y: np.ndarray
    used: np.ndarray
    blind: np.ndarray
    measured: np.ndarray
    laser: np.ndarray
    saturated: np.ndarray
    spikes: np.ndarray
    narrowest_fwhm: float
    sign: int
    is_converted: bool
    baseline: np.ndarray
    trend: np.ndarray
    template: np.ndarray | None
    noise_sd: np.ndarray
    noise_is_known: bool
    least_sd: float
    one_count: float | None
    units: Axes
    labels: Axes
    notes: tuple[str, ...]

    def levelled(self) -> Prepared:
        """Without the trend, so that what is seen in it does not depend on a slope."""
        y, baseline = self.y - self.trend, self.baseline - self.trend
        return replace(self, y=y, baseline=baseline, trend=0 * self.trend)

    def sees(self, location: np.ndarray) -> np.ndarray:
        """Whether a peak may be reported at each location."""
        return np.interp(location, self.x, self.blind) <= 0.5


def prepare(spectrum: Spectrum, options: Options) -> Prepared:
    """Make a spectrum ready for `narrow` and `fit`. No point near a known peak is a spike."""
    stated = stated_variance(spectrum, options)
    variance = np.ones(len(spectrum.y)) if stated is None else stated
    x, y, variance, notes = ordered(spectrum.x, spectrum.y, variance, options.region)
    if options.model and options.model.is_empty:
        notes.append(f"{options.model.source or 'The model'} states nothing, so it had no effect.")
    units, labels = spectrum.units, spectrum.labels
    sign = -1 if options.direction == "down" else 1
    opaque = np.zeros(len(x), bool)
    if is_converted := spectrum.is_transmittance and options.direction is None:
        light, (y, opaque) = y, absorbance(y, units.y)
        if options.noise_sd is None or isinstance(options.noise_sd, str):  # it is the light's
            variance = variance / (np.log(10) * np.where(opaque, np.inf, light)) ** 2 + opaque
        units, labels = units._replace(y=""), labels._replace(y="Absorbance")
        notes.append("Converted transmittance to absorbance.")
    if sign < 0:
        notes.append("Fitted peaks that point down; their heights and areas are negative.")

    one_count = threshold = None
    is_poisson = isinstance(options.noise_sd, str)
    if sign > 0 and not is_converted and (stated is None or is_poisson):
        one_count = recording.one_count(y)
        if stated is None and not one_count:
            if len(missing := recording.dropped(x, y, spectrum.x[~np.isfinite(spectrum.y)])):
                x, y, variance, _ = ordered(
                    np.r_[x, missing], np.r_[y, 0 * missing], np.ones(len(x) + len(missing)), None
                )
                opaque = np.zeros(len(x), bool)
                notes.append(
                    f"Put in zeros for {len(missing)} values that a threshold had dropped."
                )
            threshold = recording.threshold(y)
    if threshold:
        notes.append(f"Took the zeros for values under a threshold of about {threshold:.3g}.")
    if one_count:
        notes.append("Took the values for Poisson counts.")
    y = sign * y

    sieve = _Sieve(x, y, notes)
    for low, high in options.exclude:
        sieve.leave_out((low <= x) & (x <= high), "an excluded range")
    excluded, (padding, laser) = ~sieve.used, np.zeros((2, len(x)), bool)
    is_sparse = bool(one_count or threshold)  # then runs of zeros and lone values are the data
    if not is_sparse:
        if options.baseline:  # or else constant stretches are just where there are no peaks
            padding = artefacts.padding(y) & ~opaque
            sieve.leave_out(padding, "constant padding")
        if sees_laser := optics.sees_laser(spectrum, x, y):
            sieve.leave_out(laser := sieve.search(optics.rayleigh_line), "the Rayleigh line")
        edge = sieve.search(optics.raman_edge if sees_laser else optics.filter_edges)
        sieve.leave_out(edge, "a filter edge")
    # A line may have its top in a stretch of fill values, if there are data on both sides.
    blind = ~sieve.used & ~(padding & ndimage.binary_fill_holes(sieve.used)) | excluded
    saturated = sieve.search(lambda _, y, __: saturation.saturated(y)) & (not one_count) | opaque
    sieve.leave_out(saturated, "saturated points")
    is_spike = np.zeros(len(x), bool)
    if options.despike and not is_sparse:
        known = np.isin(np.arange(len(x)), np.searchsorted(x, options.known_peaks))
        is_spike = sieve.search(spikes.spikes)
        is_spike &= ~ndimage.binary_dilation(known, iterations=SPARED_POINTS)
        sieve.leave_out(is_spike, "spikes", tells=options.method == "narrow")

    used = sieve.used
    least_sd = max(NOISE_FLOOR * np.ptp(y[used]), (threshold or 0) / 2)
    if is_poisson and sign > 0 and not is_converted:
        one_count = one_count or 1.0
    if one_count:
        noise = recording.counting_sd(y[used], one_count)
    elif stated is None:
        noise = np.maximum(noise_level(y[used]), least_sd)
    else:
        noise = np.sqrt(variance[used])
    template, trend = baseline_template(x, y, used, options, is_converted), np.zeros(len(x))
    if template is not None and options.stated_baseline.blank:
        trend = template * backgrounds.share_of_blank(y[used], template[used])
    floor = (
        _rough_baseline(x[used], (y - trend)[used]) if options.baseline else np.zeros(used.sum())
    )
    baseline = np.interp(x, x[used], floor) + trend
    if options.baseline_form is True:
        trend = slope_under(x[used], y[used], floor) * (x - x[0])
    data = Prepared(
        x=x,
        y=y,
        used=used,
        blind=blind,
        measured=~(excluded | padding),
        laser=laser,
        saturated=saturated & ~blind,
        spikes=is_spike,
        narrowest_fwhm=spikes.narrowest_fwhm(y[used], noise),
        sign=sign,
        is_converted=is_converted,
        baseline=baseline,
        trend=trend,
        template=template,
        noise_sd=np.interp(x, x[used], noise),
        noise_is_known=stated is not None or one_count is not None,
        least_sd=least_sd,
        one_count=one_count,
        units=units,
        labels=labels,
        notes=tuple(notes),
    )
    if options.companion:
        options.companion.check_axis(x[used][0], x[used][-1], labels.x, units.x)
    options.check_in_view(x[used][0], x[used][-1], data.sees)
    return data


class _Sieve:
    """The points still in use, with a note for each kind that was left out."""

    def __init__(self, x: np.ndarray, y: np.ndarray, notes: list[str]) -> None:
        self.x, self.y, self.notes, self.used = x, y, notes, np.ones(len(x), bool)

    def leave_out(self, points: np.ndarray, what: str, tells: bool = True) -> None:
        if (points := points & self.used).any() and tells:
            self.notes.append(f"Left out {what}: {artefacts.describe(self.x, points)}.")
        self.used = self.used & ~points
        if self.used.sum() < MIN_POINTS:
            raise InputError(
                f"Only {self.used.sum()} points remain after leaving out {what}; at least "
                f"{MIN_POINTS} are needed. Check the data, the region and the exclusions."
            )
        if np.ptp(self.y[self.used]) == 0:
            raise InputError(f"The intensity is constant apart from {what}. Check the y column.")

    def search(self, finder: Callable[..., np.ndarray]) -> np.ndarray:
        found, y = np.zeros(len(self.x), bool), self.y[self.used]
        found[self.used] = finder(self.x[self.used], y, noise_level(y))
        return found


def baseline_template(
    x: np.ndarray, y: np.ndarray, used: np.ndarray, options: Options, is_converted: bool
) -> np.ndarray | None:
    """The blank or Tougaard's background at these points, with a largest size of 1; or None."""
    if blank := options.stated_baseline.placed_blank:
        values = absorbance(blank.y, blank.units.y)[0] if is_converted else blank.y
        curve = np.interp(x, x[used], backgrounds.blank_on(x[used], blank, values))
    elif options.baseline == "tougaard":
        curve = backgrounds.tougaard(x, np.interp(x, x[used], y[used]))
    else:
        return None
    return curve / (np.abs(curve).max() or 1)


def stated_variance(spectrum: Spectrum, options: Options) -> np.ndarray | None:
    """At each point as given, from the option or else the file; None if neither tells."""
    sd, y = spectrum.noise_sd if options.noise_sd is None else options.noise_sd, spectrum.y
    if isinstance(sd, str):
        if np.any(y < 0):
            raise InputError(
                f"noise_sd is 'poisson', but the intensity falls to {np.nanmin(y):g}, and counts "
                "are never negative. Give the raw counts, or leave noise_sd out."
            )
        return np.maximum(y, 1.0)
    if sd is None:
        return None
    if np.ndim(sd) and np.shape(sd) != y.shape:
        raise InputError(
            f"noise_sd has {np.size(sd)} values, and the spectrum {len(y)} points. Give one for "
            "each point as the spectrum has them, whatever the region."
        )
    sd = np.broadcast_to(sd, y.shape)
    if not (is_given := np.isfinite(sd) & (sd > 0)).any():
        return None
    # A file may give no error where nothing was counted. Such a point takes its neighbours'.
    return np.interp(np.arange(len(y)), np.flatnonzero(is_given), sd[is_given]) ** 2


def absorbance(transmittance: np.ndarray, unit: str) -> tuple[np.ndarray, np.ndarray]:
    """Absorbance, and the points too opaque to have one."""
    is_percent = unit == "%" or transmittance.max() > LARGEST_FRACTION
    share = transmittance / 100 if is_percent else transmittance
    return -np.log10(np.maximum(share, LEAST_TRANSMITTANCE)), share < LEAST_TRANSMITTANCE


def _rough_baseline(x: np.ndarray, y: np.ndarray) -> np.ndarray:
    low, span = y.min(), np.ptp(y)
    # On a flat floor, as in low counts, arPLS warns that it stopped early, yet is right.
    with _warning_filters, warnings.catch_warnings(action="ignore", category=ParameterWarning):
        fitted, _ = Baseline((x - x[0]) / np.ptp(x)).pspline_arpls(
            (y - low) / span,
            lam=BASELINE_STIFFNESS_PER_POINT * len(x),
            num_knots=BASELINE_KNOTS,
        )
    return low + span * fitted
