"""What is learnt of a set of spectra, and is all that a worker needs to fit any of them."""

from __future__ import annotations

from base64 import b64decode, b64encode
from collections.abc import Mapping
from dataclasses import dataclass, fields
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from ..options import Options
from ..prepare.recording import Recording
from ..spectrum import Axes
from ..statement import Statement
from .baseline import baseline_columns
from .noise import SetNoise
from .stack import Channels
from .ties import AMOUNT, LOCATION, LOG_FWHM, BandValues, Ties

# A band is looked for this many FWHM beyond where it has been seen, and may be this many times
# wider or narrower than usual, but no narrower than so many channels.
REACH, WIDTH_FACTOR, NARROWEST = 1.5, 3.0, 1.0


class Bands(NamedTuple):
    """Arrays with a row for each band.

    Attributes:
        centre, spread: The mean and the sd of each parameter over the set. An amount has no prior
            from the set: its centre is that in the summary which showed the band.
        seen: The range of locations over which it has been found.
        share: Of the spectra, those that have it.
        starts: Its location in each of the summaries.
        is_kept: Whether it stays even if no single spectrum shows it clearly.
        table, unit_area: Its shape, and that shape's area at unit height and FWHM.
        correction: The weights of what the spectra have added to the shape that `fit` found.
        free_terms: How many of those the stated shape allows: none, the fraction alone, or all.
        shape_error: The usual sd of a spectrum's departures from that shape, over the height.
        found_table, found_area, found_fwhm: Its shape and width as `fit` found them in a summary.
        found_shape: Its row of `Result.shapes` there, by an index into `SHAPE_NAMES`, at unit FWHM.
        found_probability: That of its being a peak there.
        height_sd, area_sd, fwhm_sd: Relative errors that all spectra share, as `fit` found them in
            that summary. They come from the shape, and from where the baseline lies under it.
    """

    sign: np.ndarray
    centre: np.ndarray
    spread: np.ndarray
    seen: np.ndarray
    share: np.ndarray
    starts: np.ndarray
    is_kept: np.ndarray
    table: np.ndarray
    unit_area: np.ndarray
    correction: np.ndarray
    free_terms: np.ndarray
    shape_error: np.ndarray
    found_table: np.ndarray
    found_area: np.ndarray
    found_fwhm: np.ndarray
    found_shape: np.ndarray
    found_probability: np.ndarray
    height_sd: np.ndarray
    area_sd: np.ndarray
    fwhm_sd: np.ndarray

    @property
    def location(self) -> np.ndarray:
        return self.centre[:, LOCATION]

    @property
    def fwhm(self) -> np.ndarray:
        return np.exp(self.centre[:, LOG_FWHM])

    def take(self, rows: Any) -> Bands:
        """A copy of some of the bands."""
        return Bands(*(np.array(values[rows]) for values in self))

    def joined(self, others: Bands) -> Bands:
        return Bands(*map(np.concatenate, zip(self, others, strict=True)))


@dataclass(frozen=True, eq=False)
class SetModel:
    """The bands, the baseline and the noise of a set.

    Attributes:
        template: The edges, humps and ripples of the background, which every baseline may use.
        baseline_scale, least_scale: The usual and the least prior sd of its curved terms, over a
            spectrum's mean intensity.
        offsets: The detector's fixed pattern, which is no band, and flags no spectrum.
        descriptors: Those of each summary, by which a spectrum finds the one to start from.
        has_true_shapes: `fit` matched a summary to within white noise, or the user has set
            `resolve`. A band that makes no shoulder is then a peak all the same.
        notes: Sentences about the whole set.
    """

    options: Options
    channels: Channels
    bands: Bands
    noise: SetNoise
    template: np.ndarray
    baseline_scale: float
    least_scale: float
    offsets: np.ndarray
    descriptors: np.ndarray
    has_true_shapes: bool
    notes: str = ""

    @property
    def count(self) -> int:
        return len(self.bands.sign)

    @property
    def way(self) -> float:
        """1 if the bands point up, -1 if they point down, and 0 if they may do either."""
        return {"down": -1.0, "both": 0.0}.get(self.options.direction or "up", 1.0)

    def upward(self, values: np.ndarray) -> np.ndarray:
        """Positive where they point the way that a band would."""
        return self.way * values if self.way else np.abs(values)

    @cached_property
    def ties(self) -> Ties:
        return Ties(self.options.model or Statement(), self.options.companion)

    @cached_property
    def baseline_columns(self) -> np.ndarray:
        return baseline_columns(self.channels.x, self.options, self.template)

    def is_forbidden(self, location: np.ndarray) -> np.ndarray:
        """Whether each band, along the last axis, is unnamed and in a range of `no_peaks`."""
        found = self.ties.statement.forbids(location)
        found[..., : len(self.ties.statement.peaks)] = False
        return found

    @property
    def shown(self) -> np.ndarray:
        """The bands that are reported, in order of location."""
        order = np.argsort(self.bands.location)
        return order[~self.is_forbidden(self.bands.location)[order]]

    def lines(self, parameters: np.ndarray) -> BandValues:
        return self.ties.lines(parameters, self.bands.sign, self.bands.unit_area)

    def limits(self, seen: np.ndarray | None = None) -> np.ndarray:
        """The ends of the parameters, (2, ..., 3, bands), for bands `seen` in (2, ..., bands)."""
        bands, x = self.bands, self.channels.x
        seen = bands.seen.T if seen is None else seen
        sides = np.reshape([-1, 1], (2, *[1] * (seen.ndim - 1)))
        limits = np.empty((*seen.shape[:-1], 3, self.count))
        beyond = 2 * REACH * bands.fwhm  # a band may drift off the axis
        reached = seen + sides * REACH * bands.fwhm
        limits[..., LOCATION, :] = np.clip(reached, x[0] - beyond, x[-1] + beyond)
        limits[..., AMOUNT, :] = sides * np.inf
        narrowest = np.minimum(NARROWEST * self.channels.step(bands.location), bands.fwhm)
        limits[..., LOG_FWHM, :] = np.log(np.maximum(bands.fwhm * WIDTH_FACTOR**sides, narrowest))
        # A named peak may be anywhere within the bounds that are stated for it.
        stated = self.ties.bounds(bands.sign)
        stated[:, LOCATION] = np.where(
            np.isfinite(stated[:, LOCATION]),
            stated[:, LOCATION].clip(x[0], x[-1]),
            stated[:, LOCATION],
        )
        is_stated = np.isfinite(stated).all(axis=0)
        ends = stated.reshape(2, *[1] * (seen.ndim - 2), 3, self.count)
        return np.where(is_stated, ends, np.clip(limits, *stated))

    def describe(self) -> dict[str, Any]:
        """All but the options, as JSON can hold it without loss."""
        return {field.name: _plain(getattr(self, field.name)) for field in fields(self)[1:]}

    @classmethod
    def described(cls, plain: Mapping[str, Any], options: Options) -> SetModel:
        x, blind, is_converted, units, labels, recorded, notes = map(_restored, plain["channels"])
        rest = (_restored(plain[field.name]) for field in fields(cls)[4:])
        return cls(
            options,
            Channels(
                x, blind, is_converted, Axes(*units), Axes(*labels), Recording(*recorded), notes
            ),
            Bands(*map(_restored, plain["bands"])),
            SetNoise(*map(_restored, plain["noise"])),
            *rest,
        )


def _plain(value: Any) -> Any:
    if isinstance(value, np.ndarray):
        values = np.ascontiguousarray(value, value.dtype.newbyteorder("<"))
        return {
            "type": values.dtype.str,
            "shape": value.shape,
            "bytes": b64encode(values.tobytes()).decode(),
        }
    if isinstance(value, tuple):
        return [_plain(each) for each in value]
    return value.item() if isinstance(value, np.generic) else value


def _restored(value: Any) -> Any:
    if not isinstance(value, dict):
        return value
    return np.frombuffer(b64decode(value["bytes"]), value["type"]).reshape(value["shape"]).copy()
