"""Validate and clean a spectrum, and say what was done to it."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from ..options import Options
from ..spectrum import Axes, Spectrum
from .axis import ordered
from .backgrounds import baseline_template
from .first_baseline import first_baseline
from .left_out import Masks, left_out
from .noise import NOISE_FLOOR, first_noise
from .one_spectrum import check_not_derivative
from .recording import Recording, dropped, recognised, thresholded
from .stated_noise import is_counted, stated_variance
from .transmittance import absorbance, absorbance_variance, is_to_convert


@dataclass(frozen=True)
class Prepared(Masks):
    """A spectrum with an ascending axis, finite values and peaks that point up.

    Attributes:
        sign: -1 if `y` was turned over to make the peaks point up.
        is_converted: Whether `y` was transmittance.
        baseline: A first estimate; the refinement infers its own.
        trend: Its slope, as a line, if the baseline is free and about straight; a first estimate
            of a stated blank's part; or zero.
        template: A curve of which the stated baseline holds some multiple, if there is one.
        noise_sd: At each point, that of the white noise which would hide a line as well.
        noise_is_known: It was stated, or follows from the mean, and is not to be learnt.
        least_sd: The least that the noise can be.
        one_count: What one count is worth, if the values are to be taken as Poisson counts.
        relative_sd: The noise's sd over the mean, if the values follow a gamma law; or zero.
        is_white, oversampling: As in `FirstNoise`.
        notes: What was done, a sentence each.
    """

    x: np.ndarray
    y: np.ndarray
    sign: int
    is_converted: bool
    baseline: np.ndarray
    trend: np.ndarray
    template: np.ndarray | None
    noise_sd: np.ndarray
    noise_is_known: bool
    least_sd: float
    one_count: float | None
    relative_sd: float
    is_white: bool
    oversampling: int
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


def prepare(spectrum: Spectrum, options: Options, known: Recording | None = None) -> Prepared:
    """Make a spectrum ready for `narrow` and `fit`.

    How its values were recorded is judged from them unless it is `known`, as a mean hides that.
    """
    stated = stated_variance(spectrum, options)
    variance = np.ones(len(spectrum.y)) if stated is None else stated
    x, y, variance, notes = ordered(spectrum.x, spectrum.y, variance, options.region)
    if options.model and options.model.is_empty:
        notes.append("The model states nothing, so it had no effect.")
    units, labels = spectrum.units, spectrum.labels
    sign, is_converted = -1 if options.direction == "down" else 1, is_to_convert(spectrum, options)
    recording = known or Recording()
    opaque: np.ndarray | bool = False
    if is_converted:
        transmittance, (y, opaque) = y, absorbance(y, units.y)
        variance = absorbance_variance(variance, transmittance, opaque, options)
        units, labels = units._replace(y=""), labels._replace(y="Absorbance")
        notes.append("Converted transmittance to absorbance.")
    elif sign < 0:
        y = -y
        notes.append("Fitted peaks that point down; their heights and areas are negative.")
    elif not known:
        recording = recognised(y, options, stated is not None, is_counted(spectrum, options))
        missing = dropped(x, y, spectrum.x[~np.isfinite(spectrum.y)])
        if len(missing) and stated is None and not recording.follows_mean:
            x, y = np.r_[x, missing], np.r_[y, 0 * missing]
            x, y, *_ = ordered(x, y, np.ones(len(x)), None)
            recording = thresholded(y)
            notes.append(f"Put in zeros for {len(missing)} values that a threshold had dropped.")
    notes += recording.notes

    masks = left_out(spectrum, x, y, opaque, recording, options, notes)
    used, one_count = masks.used, recording.one_count or None
    least_sd = max(NOISE_FLOOR * np.ptp(y[used]), recording.least_sd)
    first = first_noise(y[used])
    if recording.follows_mean:
        noise = recording.first_sd(y[used])
    elif stated is None:
        noise = np.maximum(first.sd, least_sd)
    else:
        noise = np.sqrt(variance[used])
    if not known and not _expects_lobes(options):
        check_not_derivative(x[used], y[used], noise)
    is_known = stated is not None or recording.follows_mean
    template = baseline_template(x, y, used, options, is_converted)
    baseline, trend = first_baseline(x, y, used, template, options)
    data = Prepared(
        x=x,
        y=y,
        **vars(masks),
        sign=sign,
        is_converted=is_converted,
        baseline=baseline,
        trend=trend,
        template=template,
        noise_sd=np.interp(x, x[used], noise),
        noise_is_known=is_known,
        least_sd=least_sd,
        one_count=one_count,
        relative_sd=recording.relative_sd,
        is_white=first.is_white,
        oversampling=1 if is_known else first.oversampling,
        units=units,
        labels=labels,
        notes=tuple(notes),
    )
    if options.companion:
        options.companion.check_axis(x[used][0], x[used][-1], labels.x, units.x)
    options.check_in_view(x[used][0], x[used][-1], data.sees)
    return data


def _expects_lobes(options: Options) -> bool:
    """Whether the user has said that the signal goes down as well as up."""
    named = options.model.peaks if options.model else ()
    shapes = [options.stated_shape, *(peak.shape for peak in named)]
    return options.direction == "both" or "fano" in shapes
