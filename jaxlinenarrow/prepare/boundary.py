"""Validate and clean a spectrum, and say what was done to it."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from ..options import Options
from ..spectrum import Axes, Spectrum
from . import recording, spikes
from .axis import ordered
from .backgrounds import baseline_template
from .first_baseline import first_baseline
from .left_out import Masks, left_out
from .noise import NOISE_FLOOR, noise_level, stated_variance
from .transmittance import absorbance, absorbance_variance, is_to_convert


@dataclass(frozen=True)
class Prepared(Masks):
    """A spectrum with an ascending axis, finite values and peaks that point up.

    Attributes:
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
    """Make a spectrum ready for `narrow` and `fit`."""
    stated = stated_variance(spectrum, options)
    variance = np.ones(len(spectrum.y)) if stated is None else stated
    x, y, variance, notes = ordered(spectrum.x, spectrum.y, variance, options.region)
    if options.model and options.model.is_empty:
        notes.append(f"{options.model.source or 'The model'} states nothing, so it had no effect.")
    units, labels, is_poisson = spectrum.units, spectrum.labels, isinstance(options.noise_sd, str)
    sign, is_converted = -1 if options.direction == "down" else 1, is_to_convert(spectrum, options)
    values = recording.Recorded(x, sign * y, np.zeros(len(x), bool))
    if is_converted:
        values = recording.Recorded(x, *absorbance(y, units.y))
        variance = absorbance_variance(variance, y, values.opaque, options)
        units, labels = units._replace(y=""), labels._replace(y="Absorbance")
        notes.append("Converted transmittance to absorbance.")
    elif sign < 0:
        notes.append("Fitted peaks that point down; their heights and areas are negative.")
    elif (stated is None or is_poisson) and (one_count := recording.one_count(y)):
        values = values._replace(one_count=one_count)
        notes.append(recording.AS_COUNTS)
    elif stated is None:
        values = recording.thresholded(x, y, spectrum.x[~np.isfinite(spectrum.y)], notes)

    masks = left_out(spectrum, values, options, notes)
    x, y, used, one_count = values.x, values.y, masks.used, values.one_count
    least_sd = max(NOISE_FLOOR * np.ptp(y[used]), (values.threshold or 0) / 2)
    if is_poisson and sign > 0 and not is_converted:
        one_count = one_count or 1.0
    if one_count:
        noise = recording.counting_sd(y[used], one_count)
    elif stated is None:
        noise = np.maximum(noise_level(y[used]), least_sd)
    else:
        noise = np.sqrt(variance[used])
    template = baseline_template(x, y, used, options, is_converted)
    baseline, trend = first_baseline(x, y, used, template, options)
    data = Prepared(
        x=x,
        y=y,
        **vars(masks),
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
