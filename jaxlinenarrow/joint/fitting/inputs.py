"""What the compiled fit of one spectrum takes and gives."""

from __future__ import annotations

from typing import NamedTuple

from ...numerics import Array
from ...prepare.recording import Recording
from ..noise import SetNoise

# The least amount of a band, as a share of its prior sd. It keeps ties finite.
NEGLIGIBLE = 1e-10


class BandShapes(NamedTuple):
    """Of each band: its table, the way that it points, and its area at unit height and FWHM."""

    tables: Array
    sign: Array
    unit_area: Array


class SpectrumInputs(NamedTuple):
    """A row of a `ChannelStack`, and the start, prior and limits of each parameter (3, bands).

    `template` is the blank or Tougaard's background, and is empty if neither is stated.
    """

    x: Array
    y: Array
    weight: Array
    template: Array
    is_stated: Array
    start: Array
    centre: Array
    spread: Array
    low: Array
    high: Array


class SharedInputs(NamedTuple):
    """What all spectra are fitted with. Arrays are over bands, places, terms and channels.

    Attributes:
        places, templates: Locations over each band's range, and its curve at each.
        followers: (bands, bands), one where the second band's location follows the first's.
        channels: Each one's index, or for padding, that of the last.
        way: -1 for dips. It is 0 where the baseline has no floor.
        columns: The terms of the baseline.
        anchors: A row of weights for each place that it passes through.
        baseline_scale, least_scale: As in `SetModel`.
        shape_error: Each band's usual one, which a fit starts with.
        bumps, bump_band: The discrepancy of the broad bands, and (bumps, bands) a one for the band
            that each bump is of. The other bands' departures from their shapes count as noise.
    """

    shapes: BandShapes
    places: Array
    templates: Array
    template_squares: Array
    followers: Array
    channels: Array
    way: Array
    columns: Array
    anchors: Array
    baseline_scale: Array
    least_scale: Array
    shape_error: Array
    bumps: Array
    bump_band: Array
    noise: SetNoise
    recording: Recording


class SpectrumFit(NamedTuple):
    """The most probable parameters of a spectrum, and what goes with them.

    Attributes:
        unconstrained: The same if amounts were free to pass their limits, to first order.
        covariance: Of the parameters, flattened, by Laplace's method.
        shape_error: Of each band, as a share of its height.
        discrepancy: The broad bands' departures from their shapes.
        variance: Of the noise at each point.
        shape_sd: Of the other bands' departures from their shapes.
        weight: Each point's in the fit. It allows for correlated noise and for imperfect shapes.
    """

    parameters: Array
    unconstrained: Array
    covariance: Array
    shape_error: Array
    signal: Array
    baseline: Array
    discrepancy: Array
    variance: Array
    shape_sd: Array
    weight: Array
    baseline_scale: Array
    converged: Array
