"""Put many spectra on one set of channels, as arrays of one shape."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..errors import InputError
from ..options import Options
from ..prepare import prepare
from ..prepare.one_spectrum import MIN_POINTS
from ..prepare.recording import Recording, recognised
from ..prepare.spoilt import bridged, spoilt_points
from ..prepare.stated_noise import is_counted, stated_variance
from ..prepare.transmittance import absorbance, absorbance_variance, is_to_convert
from ..spectrum import Axes, Spectrum

# A spectrum on another axis is fitted if it has a value for this share of the channels.
LEAST_COVER = 0.5
TYPICAL_OF = 64  # spectra, whose mean shows a filter's edge as well as that of all would
# What is said of that mean, and does not hold for each spectrum.
OWN_NOTES = "Left out spikes", "Left out saturated"


class Channels(NamedTuple):
    """The axis that a set of spectra shares: ascending, and cut to the region.

    Attributes:
        blind: The channels that are left out of every spectrum.
        is_converted: Whether the spectra are transmittance, which is fitted as absorbance.
        units, labels: Of what is fitted.
        notes: What is done to every spectrum.
    """

    x: np.ndarray
    blind: np.ndarray
    is_converted: bool
    units: Axes
    labels: Axes
    recording: Recording
    notes: str

    def step(self, at: np.ndarray) -> np.ndarray:
        """The spacing of the channels at some places on the axis."""
        return np.interp(at, self.x, np.gradient(self.x))

    def sees(self, location: np.ndarray) -> np.ndarray:
        """Whether a top has a point on each side. Without, it may be a flank of one beyond."""
        return (self.x[1] < location) & (location < self.x[-2])

    def spectrum(self, y: np.ndarray) -> Spectrum:
        y = np.where(self.blind, np.nan, y)
        return Spectrum(self.x, y, units=self.units, labels=self.labels)


class ChannelStack(NamedTuple):
    """A row for each spectrum, and a column for each channel.

    Attributes:
        x: Where each value was measured, which may be up to half a step from its channel.
        y: Interpolated where nothing was measured, and across spikes.
        weight: 0 at a point that is left out. Otherwise the inverse of its stated variance or, if
            none is stated, the number of values that it is the mean of.
        is_stated: For each spectrum, whether its noise is.
        saturated: The points that the detector clipped.
        spikes: What rays added to `y` as it was measured, and dead points took from it.
    """

    x: np.ndarray
    y: np.ndarray
    weight: np.ndarray
    is_stated: np.ndarray
    saturated: np.ndarray
    spikes: np.ndarray

    def take(self, rows: np.ndarray | slice) -> ChannelStack:
        return ChannelStack(*(values[rows] for values in self))

    @classmethod
    def of_means(cls, channels: Channels, y: np.ndarray) -> ChannelStack:
        """Summaries of other spectra. Their noise is learnt, or for counts is that of one."""
        one_count = channels.recording.one_count
        weight = ~channels.blind / (one_count or 1)
        x, weight = (np.broadcast_to(row, y.shape) for row in (channels.x, weight))
        is_stated = np.full(len(y), one_count > 0)
        return cls(x, y, weight, is_stated, np.zeros(y.shape, bool), np.zeros(y.shape))


def common_channels(spectra: Sequence[Spectrum], options: Options) -> Channels:
    """The commonest axis, with the parts left out that `fit` would leave out of a typical one."""
    units = Counter(spectrum.units.x for spectrum in spectra if spectrum.units.x)
    if len(units) > 1:
        raise InputError(
            f"The spectra have axes in {' and '.join(units)}, so they cannot share bands. Fit "
            "each kind in a run of its own, or fit them one by one."
        )
    axes = [_axis_key(spectrum.x) for spectrum in spectra]
    counts = Counter(axes)
    most = max(counts.values())
    commonest = sorted(key for key in counts if counts[key] == most)
    chosen = commonest[len(commonest) // 2]
    alike = [spectrum for spectrum, key in zip(spectra, axes, strict=True) if key == chosen]
    alike = alike[:TYPICAL_OF]
    values = np.array([spectrum.y for spectrum in alike])
    is_there = np.isfinite(values)
    count = np.where(is_there.any(axis=0), is_there.sum(axis=0), np.nan)
    mean = np.where(is_there, values, 0).sum(axis=0) / count
    first = alike[0]
    typical = Spectrum(
        first.x,
        mean,
        units=Axes(next(iter(units), ""), first.units.y),
        labels=first.labels,
        source=first.source,
        metadata=first.metadata,
    )
    data, recording = prepare(typical, unstated := replace(options, noise_sd=None)), Recording()
    if not data.is_converted:  # a mean hides how values were recorded, and the spectra show it
        is_fitted = (data.x[0] <= first.x) & (first.x <= data.x[-1]) & data.sees(first.x)
        is_stated = any(stated_variance(each, options) is not None for each in alike)
        are_counts = all(is_counted(each, options) for each in alike)
        recording = recognised(values[is_there & is_fitted[None]], options, is_stated, are_counts)
        data = prepare(typical, unstated, recording.of_mean(np.ones(len(alike))))
    notes = " ".join(note for note in data.notes if not note.startswith(OWN_NOTES))
    return Channels(
        data.x, data.blind, data.is_converted, data.units, data.labels, recording, notes
    )


def _axis_key(x: np.ndarray) -> tuple[float, ...]:
    return tuple(np.nan_to_num([x[0], x[len(x) // 2], x[-1], len(x)]))


def stacked(
    spectra: Sequence[Spectrum], channels: Channels, options: Options
) -> tuple[ChannelStack, list[str]]:
    """The stack of the spectra that suit the channels, and for each of all why not, or nothing."""
    shape = len(spectra), len(channels.x)
    x, y, weight = np.empty(shape), np.empty(shape), np.empty(shape)
    is_stated, reasons = np.zeros(len(spectra), bool), []
    channel_map = None
    for row, spectrum in enumerate(spectra):
        if channel_map is None or not channel_map.suits(spectrum.x):
            channel_map = _ChannelMap(spectrum.x, channels)
        try:
            values, own = _values(spectrum, channels, options)
            x[row], y[row], weight[row] = channel_map.place(values, own)
            is_stated[row] = own is not None
            reasons.append("")
        except InputError as error:
            reasons.append(str(error))
    kept = np.array([not reason for reason in reasons], bool)
    x, y, weight, is_stated = (values[kept] for values in (x, y, weight, is_stated))
    clipped, spikes = _spoilt(y, weight > 0, channels, options)
    weight *= ~clipped & (spikes == 0)
    return ChannelStack(x, y - spikes, weight, is_stated, clipped, spikes), reasons


def _values(
    spectrum: Spectrum, channels: Channels, options: Options
) -> tuple[np.ndarray, np.ndarray | None]:
    """The intensities to fit, and their weights if the noise is stated."""
    if spectrum.units.x not in ("", channels.units.x) and channels.units.x:
        raise InputError(f"Its axis is in {spectrum.units.x}, the others' in {channels.units.x}.")
    if is_to_convert(spectrum, options) != channels.is_converted:
        raise InputError("Some of the spectra are transmittance and some are not.")
    y, variance = spectrum.y, stated_variance(spectrum, options)
    if channels.is_converted:
        converted, opaque = absorbance(np.where(np.isfinite(y), y, 0), spectrum.units.y)
        if variance is not None:
            variance = absorbance_variance(variance, y, opaque, options)
        y = np.where(opaque, np.nan, converted)
    elif one_count := channels.recording.one_count:
        variance = np.full(len(y), one_count)  # times the fitted values, as the data would bias it
    return y, None if variance is None else 1 / variance


class _ChannelMap:
    """Which channel each point of one axis belongs to."""

    def __init__(self, x: np.ndarray, channels: Channels) -> None:
        self._x, self._channels = x, channels
        own = channels.x
        edges = np.r_[1.5 * own[0] - own[1] / 2, (own[1:] + own[:-1]) / 2, 0]
        edges[-1] = 1.5 * own[-1] - own[-2] / 2
        channel = np.searchsorted(edges, x) - 1
        self._inside = (channel >= 0) & (channel < len(own))
        self._channel = np.where(self._inside, channel, 0)
        self._inside &= ~channels.blind[self._channel]

    def suits(self, x: np.ndarray) -> bool:
        return x is self._x or np.array_equal(x, self._x)

    def place(self, y: np.ndarray, weight: np.ndarray | None) -> tuple[np.ndarray, ...]:
        """The axis, the intensities and the weights by channel."""
        own, usable = self._channels.x, self._inside & np.isfinite(y)
        channel = self._channel[usable]
        weight = np.ones(len(channel)) if weight is None else weight[usable]
        total = np.bincount(channel, weight, len(own))
        is_there = total > 0
        needed = max(LEAST_COVER * np.count_nonzero(~self._channels.blind), MIN_POINTS)
        if (count := np.count_nonzero(is_there)) < needed:
            raise InputError(
                f"It has values at only {count} of the {len(own)} points, from {own[0]:g} to "
                f"{own[-1]:g}, that the spectra are fitted on."
            )
        share = weight / total[channel]
        x, y = (np.bincount(channel, share * each[usable], len(own)) for each in (self._x, y))
        if count < len(own):
            y[~is_there] = np.interp(own[~is_there], x[is_there], y[is_there])
            x[~is_there] = own[~is_there]
        if y.min() == y.max():
            raise InputError(f"Every intensity in the fitted range is {y[0]:g}.")
        return x, y, total


def _spoilt(
    y: np.ndarray, used: np.ndarray, channels: Channels, options: Options
) -> tuple[np.ndarray, np.ndarray]:
    """The `saturated` points and the `spikes` of each row, as a single fit finds them."""
    way = -1 if options.direction == "down" else 1
    clipped = np.zeros_like(used)
    excess = np.zeros_like(y)
    for row, at in enumerate(used):
        own = y[row, at]
        clipped[row, at], is_spike = spoilt_points(
            channels.x[at], way * own, channels.recording, options
        )
        if is_spike.any():
            excess[row, at] = is_spike * (own - bridged(own, is_spike))
    return clipped, excess
