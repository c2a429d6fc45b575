"""Infer the sds of the priors: how far peaks differ, and how far shapes and the baseline bend.

The rows of the prior fall into groups, and a row's sd is its group's scale times a factor.

The scale is log-uniform within a range, and its square is set to its posterior mean. With the
group's posterior taken as normal, along each of its principal axes the likelihood has a precision p
and a gradient q at zero. Multiplying the prior variance by s then gives a log evidence of

    sum(q^2 s / (1 + p s) - log(1 + p s)) / 2

The factors give the prior the heavy tails of Student's t. With d a row's deviation in scales, and g
the share of it that the data determine, the square of its factor is MacKay's (Neural Comput. 4,
415, 1992) estimate

    (DEGREES + d^2) / (DEGREES + g)

The bumps of one peak share a factor, so d^2 and g are summed over them.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from scipy import special

from ..model.baseline import BOW, ROUGHNESS
from ..model.density import SpectrumModel
from ..model.peaks import COLUMNS, FWHM, HEIGHT, LOCATION
from ..model.priors import CORRECTION_COLUMNS, CORRECTION_SDS, POOLED, POOLED_COLUMNS
from .laplace import Laplace

# The groups: one for each pooled column, and then these.
CORRECTION_GROUP, BOW_GROUP, ROUGHNESS_GROUP = len(POOLED) + np.arange(3)
WIDTH_GROUP = 0
NO_GROUP = -1
# The degrees of freedom of Student's t.
DEGREES = 4.0
# A peak's own sd is at most this many times the largest scale.
LARGEST_FACTOR = 4.0
# That of its correction is at most this, or it could draw a whole neighbour.
LARGEST_CORRECTION = 0.12
# A row tells of its group's scale while its sd is under this share of the largest.
FOLLOWING_SHARE = 2 / 3
# The least scale of the baseline's rows, in noise sds.
LEAST_BEND = 1e-4
# A scale is tried at so many values.
TRIALS = 60
# Under this share of its prior's, a posterior variance is rounding error.
LEAST_VARIANCE = 1e-12


def scale_ranges(y: np.ndarray) -> np.ndarray:
    """(groups, 2): the least and the most of each group's scale, for these data."""
    bends = LEAST_BEND, np.ptp(y) + 1
    return np.array([*((each.least, each.most) for each in POOLED), CORRECTION_SDS, bends, bends])


def groups_of_columns() -> np.ndarray:
    """(COLUMNS,): the group of each of a peak's values."""
    group = np.full(COLUMNS, NO_GROUP)
    group[POOLED_COLUMNS] = np.arange(len(POOLED))
    group[CORRECTION_COLUMNS] = CORRECTION_GROUP
    return group


def with_learnt_scales(
    fit: Laplace, scales: np.ndarray, pools: bool, is_strict: bool = False
) -> tuple[Laplace, np.ndarray]:
    """One update of the priors' sds, at the mode that Newton's step predicts.

    Args:
        scales: (groups,), the present ones.
        pools: Whether the peaks' sds are learnt, as well as the baseline's.
        is_strict: No factor makes the baseline freer than its stiffness.

    Returns:
        The fit under the new prior, and the new scales.
    """
    model, placed = fit.model, fit.linear.prediction.placed
    group, cluster = _layout(model, pools)
    sd = model.prior_sd
    # The peaks' rows have a largest sd, and the baseline's a largest scale.
    stiff = model.baseline.stiff_sd(placed[:, LOCATION], placed[:, HEIGHT] + 1, placed[:, FWHM])
    most = np.pad(stiff, (len(sd) - len(stiff), 0), constant_values=np.inf)
    ranges = scale_ranges(model.y)
    largest = np.r_[
        LARGEST_FACTOR * ranges[:CORRECTION_GROUP, 1], LARGEST_CORRECTION, np.inf, np.inf
    ][group]

    deviations = model.deviations(fit.parameters + fit.step)
    roots = (fit.rows @ fit.root.T) / sd[:, None]
    follows_scale = (sd < FOLLOWING_SHARE * largest) & (scales[group] < most)
    learnt = scales.copy()
    for each in np.unique(group[group != NO_GROUP]):
        if (own := (group == each) & follows_scale).any():
            trials = np.geomspace(ranges[each, 0], ranges[each, 1], TRIALS)
            evidence = _log_evidence(
                roots[own], (deviations / sd)[own], (trials / scales[each]) ** 2
            )
            learnt[each] = np.sqrt(special.softmax(evidence) @ trials**2)

    determined = np.clip(1 - np.einsum("rp,rp->r", roots, roots), 0, 1)
    squares = np.bincount(cluster, (deviations / _at_most(learnt[group], most)) ** 2)
    factors = np.sqrt((DEGREES + squares) / (DEGREES + np.bincount(cluster, determined)))[cluster]
    own_sd = _at_most(_at_most(learnt[group], most) * factors, largest)
    sd = np.where(group == NO_GROUP, sd, np.minimum(own_sd, most) if is_strict else own_sd)
    return fit.with_prior_of(_with_prior_sd(model, sd)), learnt


def log_prior_of_factors(model: SpectrumModel, scales: np.ndarray) -> np.ndarray:
    """(rows,): the log density of the factor of each of the peaks' rows, less its largest."""
    group, cluster = _layout(model, True)
    squares = (model.prior_sd / scales[group]) ** 2
    log_density = -DEGREES / 2 * (1 / squares + np.log(squares) - 1) / np.bincount(cluster)[cluster]
    return np.where((group != NO_GROUP) & (group <= CORRECTION_GROUP), log_density, 0)


def _at_most(sd: np.ndarray, most: np.ndarray) -> np.ndarray:
    """The sd of two priors together, which levels off smoothly at the second's."""
    return (sd**-2 + most**-2) ** -0.5


def _with_prior_sd(model: SpectrumModel, sd: np.ndarray) -> SpectrumModel:
    """The model with these as its `prior_sd`."""
    of_peaks = model.prior.sd.copy()
    is_normal = np.isfinite(of_peaks)
    of_peaks[is_normal] = sd[: is_normal.sum()]
    rows = model.baseline.prior
    baseline = replace(model.baseline, prior=rows._replace(sd=sd[len(sd) - len(rows.sd) :]))
    return replace(model, prior=replace(model.prior, sd=of_peaks), baseline=baseline)


def _layout(model: SpectrumModel, pools: bool) -> tuple[np.ndarray, np.ndarray]:
    """For each row of the prior, its group and the number of the factor that it has."""
    peak, column = np.nonzero(np.isfinite(model.prior.sd))
    of_peaks = np.where(pools & ~model.prior.is_apart[peak], groups_of_columns()[column], NO_GROUP)
    kind = model.baseline.prior.kind
    of_baseline = np.select(
        [kind == BOW, kind == ROUGHNESS], [BOW_GROUP, ROUGHNESS_GROUP], NO_GROUP
    )
    group = np.r_[of_peaks, np.full(len(POOLED), NO_GROUP), of_baseline].astype(int)
    cluster = np.arange(len(group))
    is_bump = of_peaks == CORRECTION_GROUP
    cluster[: len(peak)][is_bump] = len(group) + peak[is_bump]
    return group, cluster


def _log_evidence(roots: np.ndarray, deviations: np.ndarray, ratios: np.ndarray) -> np.ndarray:
    """Of each ratio of prior variances, from the rows' posterior in units of their present sds."""
    variance, axes = np.linalg.eigh(roots @ roots.T)
    variance = variance.clip(LEAST_VARIANCE, 1)[None]
    gradient = (deviations @ axes)[None] / variance
    shrink = 1 + (1 / variance - 1) * ratios[:, None]
    # Written from the present prior's value, as the two terms are huge where the data are precise.
    gain = gradient**2 * variance * (ratios[:, None] - 1) / shrink
    return np.sum(gain - np.log(shrink), axis=1) / 2
