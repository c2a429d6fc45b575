"""Gather the fit's notes, warnings and measures."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
import pandas as pd
from scipy import ndimage

from ...findings import LISTED_PROBABILITY, Diagnostics
from ...model.peaks import FWHM, LOCATION
from ...model.shapes import largest_correction
from ...prepare import Prepared
from ...prepare.clear_lines import CLEAR_SDS, PLAIN_SHARE
from ..measured import Measured
from ..residuals import envelope
from ..summary.curves import removed_peaks
from ..summary.refined import Refined
from . import agreement, independent, stated
from .cautions import MISFIT_POINTS, MISFIT_SDS, Caution

# Noise this many times the first estimate is mostly structure that the model has not explained.
INFLATED_NOISE = 3.0
# Measured peaks miss a stated shape by about this share of their envelope, which is no fault.
USUAL_MISFIT = 0.025
# A peak wider than this share of the range shows too little of its ground to be measured.
TOO_BROAD_SHARE = 0.38
# A line needs this many points across its FWHM to have its height and width measured.
FEWEST_POINTS_ACROSS = 1.5
# One of fewer points than this, and this many times sharper than any other, could be a ray.
RAY_POINTS, RAY_SHARPER = 3.0, 3.0
# A departure from the lines' shapes of this share of the height is told in a note.
NOTED_SHAPE_ERROR = 0.015


def diagnose(data: Prepared, refined: Refined) -> Diagnostics:
    """The fit's notes, warnings and measures."""
    used, noise_sd = (refined.curves[name].to_numpy() for name in ("used", "noise_sd"))
    residual = np.where(used, data.sign * data.y - refined.curves["fitted"].to_numpy(), 0)
    chi2_per_point = float(np.mean((residual / noise_sd)[used] ** 2))
    residual -= used * np.asarray(refined.curves.get("removed", 0))  # that has its own warning
    peaks = refined.candidates[refined.candidates["probability"] > LISTED_PROBABILITY]
    model = refined.pieces[0].piece.options.model
    r_hat = agreement.r_hat(refined.draws.isel(peak=peaks.index))
    stalled = [*_stalled(refined), *agreement.cautions(data, peaks, r_hat)]
    rests = independent.resting_on_misfit(data.x[used], residual[used], noise_sd[used], peaks)
    cautions = [
        *_removed(refined),
        *stalled,
        *independent.logarithmic_axis(data.x, peaks),
        *independent.cut_by_chords(data.x, data.y, peaks),
        *_dips(data, refined),
        *_misfit(data, refined, residual),
        *_against_the_data(data, refined, peaks),
        *_about_peaks(data, peaks, rests),
        *(each for posterior in refined.pieces for each in stated.about_piece(posterior)),
        *(stated.about_names(model, refined.candidates, data.x) if model else ()),
    ]
    warnings = [each for each in cautions if not each.is_note]
    notes = [*_notes(data, refined), *(each.text for each in cautions if each.is_note)]
    return Diagnostics(
        preparation=tuple(dict.fromkeys(notes)),
        warnings=tuple(dict.fromkeys(each.text for each in warnings)),
        converged=not stalled,
        measures={
            "chi2_per_point": chi2_per_point,
            "noise_sd": float(np.median(noise_sd[used])),
            "noise_correlation": max(map(_correlation, refined.pieces)),
            "noise_inflation": _inflation(refined),
            "line_shape_error": _shape_error(refined),
            "independent_chains": float(refined.draws.sizes["chain"]),
            **({"r_hat": float(np.nanmax(r_hat))} if np.isfinite(r_hat).any() else {}),
        },
        places={each.text: each.places for each in warnings if each.places},
    )


def _correlation(posterior: Measured) -> float:
    """Between adjacent points. Where they were thinned, the noise is smooth, so nearly Gaussian."""
    thinned, stride = posterior.solution.errors.noise.lag_one_correlation, posterior.piece.stride
    return thinned if stride == 1 else max(thinned, np.exp(-1)) ** stride**-2


def _inflation(refined: Refined) -> float:
    """The variance of a long average of the noise, over what it would be if that were white."""
    each = (p.solution.errors.noise.variance_inflation * p.piece.stride for p in refined.pieces)
    return float(max(each))


def _removed(refined: Refined) -> Iterator[Caution]:
    """Where the fit is far from the data, as a peak has been removed."""
    for peak in removed_peaks(refined.pieces):
        sds = np.abs(peak.curve / refined.curves["noise_sd"].to_numpy()).max()
        if sds * np.sqrt(MISFIT_POINTS[0]) > MISFIT_SDS:
            text = f"The fit misses the data by {sds:.0f} noise sds since this was removed"
            yield Caution.about(text, peak.middle[[LOCATION]], peak.middle[[FWHM]])


def _shape_error(refined: Refined) -> float:
    """The largest departure of a listed peak from its line, as a share of its height."""
    peaks = (each for piece in refined.pieces for each in piece.peaks if each.is_in_view)
    return max((largest_correction(each.form, each.shape) for each in peaks), default=0.0)


def _notes(data: Prepared, refined: Refined) -> Iterator[str]:
    first, last = refined.pieces[0].piece, refined.pieces[-1].piece
    if first.stride > 1:
        yield f"Fitted one point in {first.stride}, as the values were smoothed or resampled."
    if first is not last:
        cuts = ", ".join(f"{posterior.piece.low:.6g}" for posterior in refined.pieces[1:])
        yield f"Fitted the many lines in overlapping pieces, joined at {cuts}."
    for top in (each.location for each in refined.unlisted):
        if (end := np.clip(top, first.low, last.high)) != top:
            yield f"Fitted a band centred beyond {end:.6g}; it is not listed."
    for posterior in refined.pieces:
        for feature in posterior.solution.features:
            if feature.kind in ("hump", "kept"):
                continue
            place = posterior.piece.units.location(feature.place[0])
            what = {"edge": f"a step at {place:.5g}", "ripple": "a ripple, as fringes make"}
            yield f"The baseline has {what.get(feature.kind, 'a Shirley step under the lines')}."
    if (share := _shape_error(refined)) > NOTED_SHAPE_ERROR:
        yield (
            f"The peaks depart from their line shapes by up to {share:.0%} of their height. The "
            "fit includes that, and weaker shoulders cannot be told from it."
        )


def _stalled(refined: Refined) -> Iterator[Caution]:
    if not all(each.proposed.converged for each in refined.pieces):
        yield Caution("The search did not settle, so peaks may be missing. Fit a narrower region.")
    if "diverging" in refined.draws and (count := int(refined.draws["diverging"].sum())):
        yield Caution(
            f"NUTS diverged in {count} draws, so its intervals may be too narrow. State the shape."
        )


def _dips(data: Prepared, refined: Refined) -> Iterator[Caution]:
    dips = np.array([each.location for each in refined.unlisted if each.is_dip])
    if not len(dips := dips[data.sees(dips)]):
        return
    above = data.y - ndimage.median_filter(data.y, len(data.y) // 4 + 1, mode="nearest")
    deepest, tallest = np.abs(np.quantile(above[data.used], [0.005, 0.995]))
    if deepest > 2.5 * tallest:
        way = "up" if data.sign < 0 or data.is_converted else "down"
        yield Caution(
            f"The main features point {way}. If they are the peaks, set direction to '{way}'."
        )
    else:
        text = "A peak does not fit a dip; set direction to 'both' to list it"
        yield Caution.about(text, dips, 0 * dips, "dip")


def _misfit(data: Prepared, refined: Refined, residual: np.ndarray) -> Iterator[Caution]:
    used, noise_sd = (refined.curves[name].to_numpy() for name in ("used", "noise_sd"))
    inflation = _inflation(refined)
    white_sd = noise_sd * np.sqrt(inflation)
    matters = CLEAR_SDS * np.median(white_sd) > PLAIN_SHARE * np.ptp(data.y[used])
    if (ratio := np.median(white_sd / data.noise_sd)) > INFLATED_NOISE and matters:
        yield Caution(
            f"What the fit leaves is {ratio:.0f} times the point-to-point noise. The intervals "
            "allow for that, but a raw export or a narrower region may show more weak peaks.",
            is_note=True,
        )
    left = _unskewed(data, residual, noise_sd) * used
    is_plain = np.abs(left) > PLAIN_SHARE * np.ptp(data.y[used])
    left, poor = (
        left / np.hypot(noise_sd, USUAL_MISFIT * _envelope(data, refined)),
        np.zeros(len(left), bool),
    )
    for size in MISFIT_POINTS:
        sd = np.sqrt(min(inflation, size) / size)
        poor |= np.abs(ndimage.uniform_filter1d(left, size, mode="constant")) > MISFIT_SDS * sd
    if poor.any():
        text = "The model does not fit at {}. Exclude it, or distrust the peaks there."
        caution = Caution.where(text, data.x, ndimage.binary_dilation(poor, None, MISFIT_POINTS[0]))
        yield caution._replace(is_note=not (poor & is_plain).any())
    elif np.mean(left[used] ** 2) > INFLATED_NOISE:
        yield Caution(
            "The model does not fit: the residual is well above the stated noise. Check noise_sd."
        )


def _envelope(data: Prepared, refined: Refined) -> np.ndarray:
    """That of all the peaks, on the data's axis."""
    each = (
        abs(own.piece.units.scale)
        * np.interp(data.x, data.x[own.piece.points], envelope(own.solution.fit.linear)[0], 0, 0)
        for own in refined.pieces
    )
    return np.max(list(each), axis=0)


def _unskewed(data: Prepared, residual: np.ndarray, noise_sd: np.ndarray) -> np.ndarray:
    """The residual without a skewed law's long tail, which a root of the values does not have."""
    if data.one_count:
        seen, mean = np.sqrt(np.maximum([data.y, data.y - residual], 0) / data.one_count + 1)
        return 2 * (seen - mean) * noise_sd
    if share := data.relative_sd:  # Wilson and Hilferty's cube root
        ratio = data.y / np.maximum(data.y - residual, noise_sd / share)
        return (3 * (np.cbrt(ratio) - 1) / share + share / 3) * noise_sd
    return residual


def _against_the_data(data: Prepared, refined: Refined, peaks: pd.DataFrame) -> Iterator[Caution]:
    """The independent checks, on all that was measured and that the user did not exclude."""
    options, curves = refined.pieces[0].piece.options, refined.curves
    fitted, baseline = (data.sign * curves[name].to_numpy() for name in ("fitted", "baseline"))
    fitted = fitted + data.sign * np.asarray(curves.get("removed", 0))
    whole = data.x, data.y, fitted, baseline, data.noise_sd, curves["used"].to_numpy()
    shown = independent.Curves(*(values[data.measured] for values in whole))
    locations, excused = peaks["location"].to_numpy(float), data.saturated | data.laser
    locations = np.r_[locations, [each.location for each in removed_peaks(refined.pieces)]]
    if (data.sign * peaks["height"] < 0).any() or any(each.is_dip for each in refined.unlisted):
        # The ground between dips is a maximum too, and unlisted dips are drawn in the baseline.
        excused |= data.y - baseline < CLEAR_SDS * data.noise_sd + PLAIN_SHARE * np.ptp(data.y)
    elif options.baseline:
        yield from independent.sunk_baseline(shown)
    if options.companion:
        locations = np.r_[locations, options.companion.partner(locations)]
    for posterior in refined.pieces:  # the corner of a step is told in a note
        for edge in (each for each in posterior.solution.features if each.kind == "edge"):
            place, reach = edge.place
            excused = excused | (np.abs(posterior.piece.axis(data.x) - place) < 2 * reach)
    yield from independent.unexplained_maxima(shown, locations, excused[data.measured])


def _about_peaks(data: Prepared, peaks: pd.DataFrame, rests: np.ndarray) -> Iterator[Caution]:
    location, height, fwhm = peaks[["location", "height", "fwhm"]].to_numpy(float).T
    seen, across = data.x[~data.blind], fwhm / np.interp(location, data.x, np.gradient(data.x))
    clipped = np.abs(location[:, None] - data.x[data.saturated][None]) < fwhm[:, None] / 2
    is_gap = data.spikes | ~(data.measured | data.blind)
    is_lone = (RAY_SHARPER * across[:, None] < across[None]).sum(axis=1) >= max(len(across) - 1, 1)
    faults = {
        "Saturated, so measure again for the height and the area": clipped.any(axis=1),
        independent.LOST_POINTS: independent.holding(data.x[is_gap], location, fwhm),
        "Hardly taller than the misfit around it, so look at the figure before you quote it": rests,
        "Too broad for this range to measure; widen it": fwhm > TOO_BROAD_SHARE * np.ptp(seen),
        "Cut off by the end of the data, so perhaps only an edge; widen the region": (
            np.minimum(location - seen[0], seen[-1] - location) < fwhm / 2
        ),
        "Only a point or two wide, so possibly spikes; if so, exclude them": (
            across < np.where(is_lone, RAY_POINTS, FEWEST_POINTS_ACROSS)
        ),
    }
    is_faint = np.abs(height) < PLAIN_SHARE * np.ptp(data.y[data.used])
    for text, which in faults.items():
        yield from Caution.about_each(text, location[which], fwhm[which], is_faint[which])
