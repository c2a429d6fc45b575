"""Fit a stack of spectra in blocks of one shape, so that few versions are ever compiled."""

from __future__ import annotations

from typing import Any, NamedTuple

import jax
import numpy as np

from ..model.discrepancy import SHAPE_ERRORS, discrepancy, envelopes
from ..numerics.threads import in_parallel
from ..statement import Statement
from .bands import Learnt
from .descent import SINGLE, Pixel, Shapes
from .lines import LOCATION, profiles
from .pixel import NEGLIGIBLE, Fit, Shared, fit_block
from .stack import Stack
from .summaries import features_of, nearest

# The bands are padded to the first of these counts that holds them, and the channels likewise.
BAND_COUNTS, CHANNEL_MULTIPLE = (6, 10, 16, 24, 36, 54, 80, 120), 64
# The spectra of a block. An accelerator takes them side by side, and a CPU in turn: its
# vector units are full with one, none then waits for a slower one, and jaxlib's batched Cholesky
# can deadlock when as many calls as cores are made at once.
CPU_BLOCK, ACCELERATOR_BLOCK = 16, 256
# The places tried over a band's range. They are under a width apart for a drift of 25 widths.
PLACES = 32
# A band that keeps within so many FWHM starts from its centre in every spectrum.
STILL = 0.5
# In the search for a band's place, one that follows it is at most so many times as tall.
BRIGHTEST = 100.0
# So many bumps stand for the shape errors of broad bands: those this many times as wide as the
# sharpest, and over this share of the axis.
BUMPS, BROAD_RATIO, BROAD_SHARE = 16, 6.0, 1 / 30


class Guide(NamedTuple):
    """For each spectrum and slot, (spectra, 3, bands): where to start, the prior and the limits."""

    start: np.ndarray
    centre: np.ndarray
    spread: np.ndarray
    low: np.ndarray
    high: np.ndarray


def pooled_guide(learnt: Learnt, stack: Stack) -> Guide:
    """The priors that the set shares, and a start from the summary that is most alike."""
    bands = learnt.bands
    rows = bands.centre.T, bands.centre.T, bands.spread.T, *learnt.limits()
    guide = Guide(*(np.repeat(row[None], len(stack.y), axis=0) for row in rows))
    if (drifts := np.ptp(bands.seen, axis=1) > STILL * bands.fwhm).any():
        alike = nearest(features_of(stack.y, learnt.options.direction), learnt.features)
        guide.start[:, LOCATION, drifts] = bands.starts[drifts].T[alike]
    return guide


class Blocks:
    """The compiled fit, made ready for one state of what is learnt."""

    def __init__(self, learnt: Learnt) -> None:
        self.learnt, count, channels = learnt, learnt.count, len(learnt.channels.x)
        self._bands = next((size for size in BAND_COUNTS if size >= count), count)
        self._channels = -(-channels // CHANNEL_MULTIPLE) * CHANNEL_MULTIPLE
        self.size = CPU_BLOCK if (is_cpu := jax.default_backend() == "cpu") else ACCELERATOR_BLOCK
        self.lanes = None if is_cpu else ACCELERATOR_BLOCK
        with jax.enable_x64(True):
            self.shared = jax.device_put(self._shared())

    def fit(self, stack: Stack, guide: Guide | None = None) -> Fit:
        """The fits of all spectra, as NumPy arrays."""
        learnt, rows = self.learnt, len(stack.y)
        pixels = self.pixels(stack, guide or pooled_guide(learnt, stack))

        # Models that differ only in what the fit does not see share their compiled code.
        ties = learnt.ties._replace(statement=Statement(learnt.ties.statement.peaks))
        has_step = learnt.options.baseline == "shirley"

        def fit_one(first: int) -> Fit:
            chosen = first + np.arange(self.size)
            block = Pixel(*(values.take(chosen, axis=0, mode="clip") for values in pixels))
            block.weight[chosen >= rows] = 0
            fit = fit_block(self.shared, block, ties, has_step, self.lanes)
            return Fit(*map(np.asarray, fit))

        blocks = list(in_parallel(fit_one, range(0, rows, self.size)))
        fit = Fit(*(np.concatenate(parts)[:rows] for parts in zip(*blocks, strict=True)))
        bands, channels = slice(learnt.count), slice(len(learnt.channels.x))
        slots = np.arange(3 * self._bands).reshape(3, -1)[:, bands].ravel()
        curves = ("signal", "baseline", "discrepancy", "variance", "shape_sd", "weight", "rays")
        return fit._replace(
            slots=fit.slots[..., bands],
            shape_error=fit.shape_error[..., bands],
            released=fit.released[..., bands],
            covariance=fit.covariance[:, slots[:, None], slots],
            **{name: getattr(fit, name)[:, channels] for name in curves},
        )

    def pixels(self, stack: Stack, guide: Guide) -> Pixel:
        """The arguments of the compiled fit. A padding band has no line, and nowhere to go."""
        beyond = np.arange(1, self._channels - stack.x.shape[1] + 1) * np.ptp(stack.x[0, -2:])
        x = np.concatenate([stack.x, stack.x[:, -1:] + beyond], axis=1)
        y, weight = _padded(stack.y, self._channels, "edge"), _padded(stack.weight, self._channels)
        start, centre, spread, low, high = (_padded(each, self._bands) for each in guide)
        padding, span = slice(self.learnt.count, None), np.ptp(self.learnt.channels.x)
        spread[..., padding] = 1
        for values in (start, centre, low, high):
            values[..., padding] = [[self.learnt.channels.x[0] - 3 * span], [0], [np.log(span)]]
        return Pixel(x, y, weight, stack.is_stated, start, centre, spread, low, high)

    def _shared(self) -> Shared:
        learnt, bands = self.learnt, self.learnt.bands
        places = np.linspace(*learnt.limits()[:, LOCATION], PLACES)
        bank, moves_with = _bank(learnt, places)
        bumps, bump_band = _bumps(learnt)

        def by_band(values: np.ndarray, fill: float = 0.0) -> np.ndarray:
            padded = np.full((self._bands, *values.shape[1:]), fill)
            padded[: len(values)] = values
            return padded

        rows = by_band(_padded(bank, self._channels)).astype(SINGLE)
        noise = learnt.noise._replace(profile=_padded(learnt.noise.profile, self._channels, "edge"))
        return Shared(
            shapes=Shapes(
                by_band(bands.table).astype(SINGLE),
                by_band(learnt.bands.sign, 1.0),
                by_band(bands.unit_area, 1.0),
            ),
            places=by_band(places.T),
            bank=rows,
            bank_squares=rows**2,
            moves_with=by_band(_padded(moves_with, self._bands)),
            channels=_padded(np.arange(len(learnt.channels.x)), self._channels, "edge"),
            way=np.asarray(learnt.way * (learnt.options.baseline is True)),
            columns=_padded(learnt.baseline_columns, self._channels),
            least_scale=np.asarray(learnt.least_scale),
            roughness=np.asarray(learnt.roughness),
            shape_error=by_band(bands.shape_error, SHAPE_ERRORS[0]),
            bumps=_padded(bumps, self._channels),
            bump_band=_padded(bump_band, self._bands),
            noise=jax.tree.map(np.asarray, noise),
        )


def _bank(learnt: Learnt, places: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """(bands, places, channels): each band at unit height, with those whose locations follow it.

    It comes with `Shared.moves_with`. `places` is (places, bands).
    """
    x, bands, companion = learnt.channels.x, learnt.bands, learnt.ties.companion
    rows = [profiles(x, row, bands.fwhm, bands.table, companion)[0] for row in places]
    bank, moves_with = np.stack(rows, axis=1), np.eye(learnt.count)
    for band in np.flatnonzero(learnt.ties.is_free(len(learnt.ties.statement.peaks))[LOCATION]):
        slots = np.repeat(bands.centre.T[None], len(places), axis=0)
        slots[:, LOCATION, band] = places[:, band]
        location, height, _, fwhm = learnt.lines(slots)
        moves_with[band, np.ptp(location, axis=0) > 0] = 1
        shares = moves_with[band] * bands.sign[band] * height / np.abs(height[:, [band]])
        for place, own in enumerate(zip(location, np.abs(fwhm), strict=True)):
            curves = profiles(x, *own, bands.table, companion)[0]
            bank[band, place] = shares[place].clip(-BRIGHTEST, BRIGHTEST) @ curves
    return bank, moves_with


def _bumps(learnt: Learnt) -> tuple[np.ndarray, np.ndarray]:
    """`Shared.bumps` and `bump_band`, for broad bands among sharp ones that noise would hide."""
    x, bands = learnt.channels.x, learnt.bands
    least = max(BROAD_RATIO * bands.fwhm.min(initial=np.inf), BROAD_SHARE * np.ptp(x))
    if not (is_broad := bands.fwhm > least).any():
        return np.zeros((0, len(x))), np.zeros((0, learnt.count))
    height = np.abs(learnt.lines(bands.centre.T).height)
    lines = np.array([bands.location, np.log(height), np.log(bands.fwhm / 2)])[:, is_broad]
    tiny = np.full(len(x), NEGLIGIBLE * height[is_broad].max())
    bumps = _padded(discrepancy(x, lines, tiny, BUMPS)[0].T, BUMPS).T
    band = np.flatnonzero(is_broad)[envelopes(x[bumps.argmax(axis=1)], lines).argmax(axis=0)]
    return bumps / height[band, None], np.eye(learnt.count)[band]


def _padded(values: np.ndarray, length: int, mode: Any = "constant") -> np.ndarray:
    return np.pad(values, [(0, 0)] * (values.ndim - 1) + [(0, length - values.shape[-1])], mode)
