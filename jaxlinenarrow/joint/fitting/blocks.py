"""Fit a stack of spectra in blocks of one shape, so that few versions are ever compiled."""

from __future__ import annotations

from typing import Any

import jax
import numpy as np

from ...find.trial.discrepancy import SHAPE_ERRORS, discrepancy, envelopes
from ...numerics.threads import in_parallel
from ...prepare.backgrounds import anchor_weights, baseline_template
from ...statement import Statement
from ..bands import SetModel
from ..shape_tables import profiles
from ..stack import ChannelStack
from ..ties import LOCATION
from .inputs import NEGLIGIBLE, BandShapes, SharedInputs, SpectrumFit, SpectrumInputs
from .least_squares import SINGLE
from .priors import BandPriors
from .spectrum_fit import fit_block

# The bands are padded to the first of these counts that holds them, and the channels likewise.
BAND_COUNTS, CHANNEL_MULTIPLE = (6, 10, 16, 24, 36, 54, 80, 120), 64
# The spectra of a block. An accelerator takes them side by side, and a CPU in turn: its
# vector units are full with one, none then waits for a slower one, and jaxlib's batched Cholesky
# can deadlock when as many calls as cores are made at once.
CPU_BLOCK, ACCELERATOR_BLOCK = 16, 256
# The places tried over a band's range. They are under a width apart for a drift of 25 widths.
PLACES = 32
# In the search for a band's place, one that follows it is at most so many times as tall.
BRIGHTEST = 100.0
# So many bumps stand for the shape errors of broad bands: those this many times as wide as the
# sharpest, and over this share of the axis.
BUMPS, BROAD_RATIO, BROAD_SHARE = 16, 6.0, 1 / 30


class Blocks:
    """The compiled fit, made ready for one state of what is learnt."""

    def __init__(self, model: SetModel) -> None:
        self.model, count, channels = model, model.count, len(model.channels.x)
        self._bands = next((size for size in BAND_COUNTS if size >= count), count)
        self._channels = -(-channels // CHANNEL_MULTIPLE) * CHANNEL_MULTIPLE
        self.size = CPU_BLOCK if (is_cpu := jax.default_backend() == "cpu") else ACCELERATOR_BLOCK
        self.lanes = None if is_cpu else ACCELERATOR_BLOCK
        with jax.enable_x64(True):
            self.shared = jax.device_put(self._shared())

    def fit(self, stack: ChannelStack, priors: BandPriors) -> SpectrumFit:
        """The fits of all spectra, as NumPy arrays."""
        model, rows = self.model, len(stack.y)
        inputs = self.inputs(stack, priors)

        # Models that differ only in what the fit does not see share their compiled code.
        ties = model.ties._replace(statement=Statement(model.ties.statement.peaks))
        has_step = model.options.baseline == "shirley"

        def fit_one(first: int) -> SpectrumFit:
            chosen = first + np.arange(self.size)
            block = SpectrumInputs(*(values.take(chosen, axis=0, mode="clip") for values in inputs))
            block.weight[chosen >= rows] = 0
            fit = fit_block(self.shared, block, ties, has_step, self.lanes)
            return SpectrumFit(*map(np.asarray, fit))

        blocks = list(in_parallel(fit_one, range(0, rows, self.size)))
        fit = SpectrumFit(*(np.concatenate(parts)[:rows] for parts in zip(*blocks, strict=True)))
        bands, channels = slice(model.count), slice(len(model.channels.x))
        parameters = np.arange(3 * self._bands).reshape(3, -1)[:, bands].ravel()
        curves = ("signal", "baseline", "discrepancy", "variance", "shape_sd", "weight")
        return fit._replace(
            parameters=fit.parameters[..., bands],
            shape_error=fit.shape_error[..., bands],
            unconstrained=fit.unconstrained[..., bands],
            covariance=fit.covariance[:, parameters[:, None], parameters],
            **{name: getattr(fit, name)[:, channels] for name in curves},
        )

    def inputs(self, stack: ChannelStack, priors: BandPriors) -> SpectrumInputs:
        """The arguments of the compiled fit. A padding band has no line, and nowhere to go."""
        beyond = np.arange(1, self._channels - stack.x.shape[1] + 1) * np.ptp(stack.x[0, -2:])
        x = np.concatenate([stack.x, stack.x[:, -1:] + beyond], axis=1)
        y, weight = _padded(stack.y, self._channels, "edge"), _padded(stack.weight, self._channels)
        start, centre, spread, low, high = (_padded(each, self._bands) for each in priors)
        padding, span = slice(self.model.count, None), np.ptp(self.model.channels.x)
        spread[..., padding] = 1
        for values in (start, centre, low, high):
            values[..., padding] = [[self.model.channels.x[0] - 3 * span], [0], [np.log(span)]]
        options, is_converted = self.model.options, self.model.channels.is_converted
        template = np.zeros((len(y), 0))
        if options.baseline == "tougaard" or options.stated_baseline.blank:
            way = self.model.way or 1
            rows = zip(stack.x, way * stack.y, stack.weight > 0, strict=True)
            curves = np.array(
                [baseline_template(a, b, c, options, is_converted) for a, b, c in rows]
            )
            template = _padded(curves, self._channels)
        return SpectrumInputs(
            x, y, weight, template, stack.is_stated, start, centre, spread, low, high
        )

    def _shared(self) -> SharedInputs:
        model, bands = self.model, self.model.bands
        low, high = model.limits()[:, LOCATION]
        places = np.linspace(low, high, PLACES)
        templates, followers = _templates(model, places)
        bumps, bump_band = _bumps(model)

        def by_band(values: np.ndarray, fill: float = 0.0) -> np.ndarray:
            padded = np.full((self._bands, *values.shape[1:]), fill)
            padded[: len(values)] = values
            return padded

        rows = by_band(_padded(templates, self._channels)).astype(SINGLE)
        noise = model.noise._replace(drift=_padded(model.noise.drift, self._channels, "edge"))
        through = model.options.stated_baseline.through
        anchors = anchor_weights(model.channels.x, ~model.channels.blind, through)
        return SharedInputs(
            shapes=BandShapes(
                by_band(bands.table).astype(SINGLE),
                by_band(model.bands.sign, 1.0),
                by_band(bands.unit_area, 1.0),
            ),
            places=by_band(places.T),
            templates=rows,
            template_squares=rows**2,
            followers=by_band(_padded(followers, self._bands)),
            channels=_padded(np.arange(len(model.channels.x)), self._channels, "edge"),
            way=np.asarray(model.way * (model.options.baseline_form is True)),
            columns=_padded(model.baseline_columns, self._channels),
            anchors=_padded(anchors, self._channels),
            least_scale=np.asarray(model.least_scale),
            baseline_scale=np.asarray(model.baseline_scale),
            shape_error=by_band(bands.shape_error, SHAPE_ERRORS[0]),
            bumps=_padded(bumps, self._channels),
            bump_band=_padded(bump_band, self._bands),
            noise=jax.tree.map(np.asarray, noise),
            recording=jax.tree.map(np.asarray, model.channels.recording),
        )


def _templates(model: SetModel, places: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """(bands, places, channels): each band at unit height, with those whose locations follow it.

    It comes with `SharedInputs.followers`. `places` is (places, bands).
    """
    x, bands, companion = model.channels.x, model.bands, model.ties.companion
    rows = [profiles(x, row, bands.fwhm, bands.table, companion)[0] for row in places]
    templates, followers = np.stack(rows, axis=1), np.eye(model.count)
    for band in np.flatnonzero(model.ties.is_free(len(model.ties.statement.peaks))[LOCATION]):
        parameters = np.repeat(bands.centre.T[None], len(places), axis=0)
        parameters[:, LOCATION, band] = places[:, band]
        location, height, _, fwhm = model.lines(parameters)
        followers[band, np.ptp(location, axis=0) > 0] = 1
        shares = followers[band] * bands.sign[band] * height / np.abs(height[:, [band]])
        for place, own in enumerate(zip(location, np.abs(fwhm), strict=True)):
            curves = profiles(x, *own, bands.table, companion)[0]
            templates[band, place] = shares[place].clip(-BRIGHTEST, BRIGHTEST) @ curves
    return templates, followers


def _bumps(model: SetModel) -> tuple[np.ndarray, np.ndarray]:
    """The `bumps` and `bump_band` of broad bands, whose misfit as noise would hide sharp ones."""
    x, bands = model.channels.x, model.bands
    least = max(BROAD_RATIO * bands.fwhm.min(initial=np.inf), BROAD_SHARE * np.ptp(x))
    if not (is_broad := bands.fwhm > least).any():
        return np.zeros((0, len(x))), np.zeros((0, model.count))
    height = np.abs(model.lines(bands.centre.T).height)
    lines = np.array([bands.location, np.log(height), np.log(bands.fwhm / 2)])[:, is_broad]
    tiny = np.full(len(x), NEGLIGIBLE * height[is_broad].max())
    bumps = _padded(discrepancy(x, lines, tiny, BUMPS)[0].T, BUMPS).T
    band = np.flatnonzero(is_broad)[envelopes(x[bumps.argmax(axis=1)], lines).argmax(axis=0)]
    return bumps / height[band, None], np.eye(model.count)[band]


def _padded(values: np.ndarray, length: int, mode: Any = "constant") -> np.ndarray:
    return np.pad(values, [(0, 0)] * (values.ndim - 1) + [(0, length - values.shape[-1])], mode)
