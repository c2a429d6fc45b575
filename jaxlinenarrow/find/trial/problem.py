"""The data in the model's units, with all that stays fixed while models of them are compared."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any
from weakref import WeakValueDictionary

import numpy as np

from ...model.background import (
    ANCHOR_SD,
    BASELINE_SCALES,
    BaselineParts,
    Feature,
    baseline_terms,
    running_area,
    shirley_rise,
)
from ...model.noise import Noise
from ...model.piece import Piece
from .discrepancy import MOST_BUMPS, SHAPE_ERRORS, discrepancy
from .limits import background_limits
from .lines import Model
from .priors import Prior
from .shapes import CENTRE, Profiles, Shapes
from .stated import Stated

# A bump is kept if it would reach half the noise with this shape error, or with its band's.
LEAST_TRIED = 0.0055


@dataclass(frozen=True, eq=False)
class Terms:
    """The linear terms of a model, (T, K): baseline, features, then discrepancy.

    The prior of their weights w has a further factor exp(-sum(max(limited @ w - most, 0)^2) / 2).
    The last rows, those of the `anchors`, are penalised on both sides.
    """

    plain: np.ndarray
    white: np.ndarray
    gram: np.ndarray
    limited: np.ndarray
    most: np.ndarray
    anchors: np.ndarray
    factors: dict[tuple[int, tuple[int, ...]], np.ndarray] = field(default_factory=dict)


@dataclass(frozen=True, eq=False)
class Problem:
    """A piece of a spectrum, its noise and its prior.

    Attributes:
        form, parts: Of the baseline.
        bumps: (n, K), the basis of the discrepancy, laid out for the lines of an earlier model.
        partner: The place of each line's companion, and `ratio` its share; or None.
        dark: The level at which the intensity is zero, and shot noise would vanish.
        maxima: (3, n), the centre, log prominence and log half width of the data's clear bands.
        band_edges: Where one band ends and the next begins. Each has its own shape error.
    """

    x: np.ndarray
    y: np.ndarray
    noise: Noise
    prior: Prior
    stated: Stated
    form: bool | str
    bumps: np.ndarray
    partner: Callable[[np.ndarray], np.ndarray] | None = None
    ratio: float = 0.0
    dark: np.ndarray | float = 0.0
    maxima: np.ndarray = field(default_factory=lambda: np.zeros((3, 0)))
    band_edges: np.ndarray = field(default_factory=lambda: np.zeros(0))
    parts: BaselineParts = field(default_factory=BaselineParts)

    @classmethod
    def of(cls, piece: Piece) -> Problem:
        """That of a piece, before anything is learnt of it."""
        options = piece.options
        stated = Stated(tuple(piece.known_places), piece.known_sd)
        prior = Prior(
            length=piece.x[-1],
            shape=options.stated_shape,
            stated=stated.count,
            dips=options.direction == "both",
            are_plain=options.resolve,
            band_hwhm=piece.band_hwhm,
        )
        return cls(
            x=piece.x,
            y=piece.y,
            noise=piece.first_noise,
            prior=prior,
            stated=stated,
            dark=piece.dark,
            form=options.baseline_form,
            parts=piece.baseline_parts,
            bumps=np.empty((0, len(piece.x))),
            partner=piece.partner if options.companion else None,
            ratio=options.companion.ratio if options.companion else 0.0,
        )

    def changed(self, **fields: Any) -> Problem:
        """The problem with another noise, prior or discrepancy. Its baseline is not made anew."""
        problem = replace(self, **fields)
        vars(problem).update(baseline=self.baseline, limits=self.limits)
        return problem

    def adapted_to(
        self, lines: np.ndarray, levels: tuple[int, ...], bumps: int = MOST_BUMPS
    ) -> Problem:
        """The problem with its prior learnt from these lines, and a discrepancy for them."""
        problem = self.changed(prior=self.prior.learnt_from(lines))
        return problem.with_discrepancy(lines, levels, bumps * any(levels))

    def with_discrepancy(
        self, lines: np.ndarray, levels: tuple[int, ...], bumps: int = MOST_BUMPS
    ) -> Problem:
        """The problem with at most so many `bumps`. Other shape error counts as noise."""
        noise, error = replace(self.noise, roughness_sd=0.0), self.shape_error(levels, self.x)
        least = noise.white_sd / 2 / np.maximum(error, LEAST_TRIED)
        terms, rough = discrepancy(self.x, lines, least, bumps)
        return self.changed(noise=replace(noise, roughness_sd=error * rough), bumps=terms)

    def band_of(self, x: np.ndarray) -> np.ndarray:
        return np.searchsorted(self.band_edges, x)

    def shape_error(self, levels: tuple[int, ...], x: np.ndarray) -> np.ndarray:
        """That of the band at each x, as a share of the lines' height."""
        return (SHAPE_ERRORS[list(levels)] * np.sign(levels))[self.band_of(x)]

    @cached_property
    def bump_bands(self) -> np.ndarray:
        return self.band_of(self.x[self.bumps.argmax(axis=1)])

    @cached_property
    def baseline(self) -> tuple[np.ndarray, np.ndarray]:
        """The baseline's terms, as `baseline_terms` gives them."""
        return baseline_terms(self.x, self.form, self.parts)

    @property
    def smooth_terms(self) -> int:
        return sum(map(len, self.baseline))

    @cached_property
    def rise(self) -> tuple[float, float]:
        """The prior mean and sd of a stated Shirley step, which about joins the two ends."""
        return shirley_rise(self.y)

    def shirley_size(self, signal: np.ndarray) -> float:
        """The step's prior sd for each unit of area. Unstated, it is a quarter of the height."""
        whole = self.rise[1] if self.form == "shirley" else (np.abs(signal).max() + 1) / 4
        return float(whole / (running_area(self.x, np.abs(signal))[-1] + 1))

    def terms(self, features: tuple[Feature, ...]) -> Terms:
        """Those of a model with these features. Fits that have the same features share them."""
        if found := self._terms.get(features):
            return found
        plain = np.vstack([*self.baseline, *(each.terms for each in features), self.bumps])
        white = self.noise.whiten(plain)
        counts = [each.kind in ("edge", "hump") for each in features for _ in each.terms]
        is_background = np.zeros(len(plain), bool)
        is_background[: self.smooth_terms + len(counts)] = [True] * self.smooth_terms + counts
        points, rows, most = self.limits
        limited = rows @ (plain[:, points] * is_background[:, None]).T
        if (means := self.parts.anchors) is not None:
            is_background[: len(plain) - len(self.bumps)] = True
            limited = np.vstack([limited, means @ (plain * is_background[:, None]).T / ANCHOR_SD])
            most = np.r_[most, means @ self.y / ANCHOR_SD]
        anchors = np.arange(len(most)) >= len(rows)
        self._terms[features] = found = Terms(plain, white, white @ white.T, limited, most, anchors)
        return found

    @cached_property
    def limits(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        # A Shirley step meets the ends.
        room = 0 if self.form == "shirley" else np.min(self.y - self.dark)
        return background_limits(self.x, self.y, room, self.maxima)

    def term_sd(self, model: Model, features: tuple[Feature, ...]) -> np.ndarray:
        """The prior sd of each linear term."""
        sizes = *map(len, self.baseline), sum(len(feature.terms) for feature in features)
        sds = np.ptp(self.y) + abs(self.y[0]) + 1, BASELINE_SCALES[model.baseline_scale_level], 1
        errors = SHAPE_ERRORS[list(model.shape_error_levels)][self.bump_bands]
        return np.concatenate([np.repeat(sds, sizes), errors])

    def profiles(
        self, lines: np.ndarray, shapes: Shapes, sign: np.ndarray, x: np.ndarray | None = None
    ) -> Profiles | Paired:
        """Lines with their companions, on this axis or another."""
        return with_partners(
            self.x if x is None else x, lines, shapes, sign, self.partner, self.ratio
        )

    @cached_property
    def _terms(self) -> WeakValueDictionary[tuple[Feature, ...], Terms]:
        return WeakValueDictionary()


def with_partners(
    x: np.ndarray,
    lines: np.ndarray,
    shapes: Shapes,
    sign: np.ndarray,
    partner: Callable[[np.ndarray], np.ndarray] | None,
    ratio: float,
) -> Profiles | Paired:
    """Lines on an axis, each with a companion of this share at `partner` of its place."""
    main = Profiles(x, lines, shapes, sign)
    if partner is None:
        return main
    moved = lines.copy()
    moved[CENTRE] = partner(lines[CENTRE])
    rate = partner(lines[CENTRE] + 0.5) - partner(lines[CENTRE] - 0.5)
    return Paired(main, Profiles(x, moved, shapes, ratio * sign), rate[:, None])


class Paired:
    """Lines with their companions, which move `rate` times as fast."""

    def __init__(self, main: Profiles, partner: Profiles, rate: np.ndarray) -> None:
        self._main, self._partner, self._rate = main, partner, rate
        self.values = main.values + partner.values

    def derivative(self, row: int) -> np.ndarray:
        rate = self._rate if row == CENTRE else 1.0
        return self._main.derivative(row) + rate * self._partner.derivative(row)
