"""Say in plain words where a refinement should not be trusted."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
from scipy import ndimage

from ..lineshapes import LOCATION, LOG_HEIGHT
from ..prepare import Prepared
from ..prepare.artefacts import describe
from ..result import LISTED_PROBABILITY, Diagnostics
from .priors import WIDEST_SHARE
from .steps import MOST_LINES
from .summary import Refined

# A stretch does not fit if its mean residual over one of these lengths is this many sds.
MISFIT_POINTS, MISFIT_SDS = (5, 25), 5.5
# Noise this many times the first estimate is mostly structure that the model has not explained.
INFLATED_NOISE = 3.0
# The first estimate misses shot noise on the lines, which may reach this share of their height.
SHOT_SHARE = 0.01
# Departures from the Voigt shape are worth a warning from this share of the height.
NOTABLE_DISCREPANCY = 0.02
# A line needs this many points across its FWHM to have its height and width measured. It needs
# twice as many to be above suspicion beside a line that is this many times wider.
FEWEST_POINTS_ACROSS, OUT_OF_PLACE = 1.5, 10.0
# From this share of the widest line allowed, the limit rather than the data sets the width.
NEAR_WIDEST = 0.8
# A stated peak is unsupported if its height is known no better than this share.
UNSUPPORTED = 0.5
# Dips rule if the lowest values lie this many times further from the middle than the highest.
DIPS_RULE, CLEAR_SDS = 2.5, 10.0


def diagnose(data: Prepared, refined: Refined) -> Diagnostics:
    """The refinement's notes, warnings and measures."""
    curves, answers = refined.curves, refined.answers
    used, noise_sd = curves["used"].to_numpy(), curves["noise_sd"].to_numpy()
    residual = (data.sign * data.y - curves["fitted"].to_numpy()) / noise_sd
    stalled = list(_stalled(refined))
    warnings = [*stalled, *_misfit(data, refined, residual), *_about_peaks(data, refined)]
    return Diagnostics(
        preparation=tuple(_notes(data, refined)),
        warnings=tuple(dict.fromkeys(warnings)),
        converged=not stalled,
        measures={
            "chi2_per_point": float(np.mean(residual[used] ** 2)),
            "noise_sd": float(np.median(noise_sd[used])),
            "noise_correlation": max(a.mode.plain.problem.noise.neighbours for a in answers),
            "line_shape_error": _discrepancy(refined),
            "independent_chains": float(refined.draws["independent"].sum()),
        },
    )


def _discrepancy(refined: Refined) -> float:
    return max(a.mode.fit.model.hypothesis.value("discrepancy") for a in refined.answers)


def _notes(data: Prepared, refined: Refined) -> Iterator[str]:
    if (spikes := data.used & ~refined.curves["used"].to_numpy()).any():
        yield f"Left out lone points far from the fit: {describe(data.x, spikes)}."
    if len(refined.answers) > 1:
        cuts = ", ".join(f"{answer.piece.low:.6g}" for answer in refined.answers[1:])
        yield f"Fitted the many lines in overlapping pieces, joined at {cuts}."
    for answer, side in ((refined.answers[0], -1), (refined.answers[-1], 1)):
        end = answer.piece.high if side > 0 else answer.piece.low
        location = answer.frame.to_user(answer.mode.fit.model.lines)[LOCATION]
        if (side * (location - end) > 0).any():
            yield f"Fitted a band centred beyond {end:.6g}; it is not listed."


def _stalled(refined: Refined) -> Iterator[str]:
    for answer in refined.answers:
        if answer.mode.fit.model.count >= MOST_LINES:
            yield f"The search stopped at its limit of {MOST_LINES} lines. Fit a narrower region."
        elif not answer.mode.settled:
            yield "The search did not settle, so peaks may be missing. Fit a narrower region."
        elif not answer.mode.fit.converged:
            yield "The fit did not converge fully, so intervals of overlapping peaks are rough."
    if "diverging" in refined.draws and (count := int(refined.draws["diverging"].sum())):
        yield f"NUTS diverged in {count} draws, so its intervals may be too narrow."


def _misfit(data: Prepared, refined: Refined, residual: np.ndarray) -> Iterator[str]:
    curves = refined.curves
    used, noise_sd = curves["used"].to_numpy(), curves["noise_sd"].to_numpy()
    above = (data.y - ndimage.median_filter(data.y, len(data.y) // 4 + 1, mode="nearest"))[used]
    dips, tops = -np.quantile(above, 0.005), np.quantile(above, 0.995)
    if dips > max(DIPS_RULE * tops, CLEAR_SDS * np.median(data.noise_sd)):
        other = "up" if data.sign < 0 or data.is_converted else "down"
        yield f"The main features point {other}. If they are the peaks, set direction to '{other}'."
    else:
        sunk = used & (data.y < data.baseline - CLEAR_SDS * data.noise_sd)
        if (sunk := ndimage.binary_opening(sunk, iterations=2)).any():
            yield f"The model does not fit the dip at {describe(data.x, sunk)}. Exclude it."

    if (share := _discrepancy(refined)) >= NOTABLE_DISCREPANCY:
        yield (
            f"The lines depart from the fitted shape by about {share:.0%} of their height. The "
            "intervals allow for that, but weaker shoulders and close pairs cannot be told from it."
        )
    memory = max(answer.mode.plain.problem.noise.memory for answer in refined.answers)
    lines = abs(curves["fitted"] - curves["baseline"]).to_numpy()
    ratio = noise_sd * np.sqrt(memory) / (data.noise_sd + SHOT_SHARE * lines)
    if is_noisy := np.median(ratio) > INFLATED_NOISE:
        yield (
            f"The model does not fit closely: what it leaves is {np.median(ratio):.0f} times the "
            "point-to-point noise. That was treated as noise, so weak peaks may be missing."
        )
    left = np.where(used, residual - curves["discrepancy"].to_numpy() / noise_sd, 0)
    poor = used & (ratio > INFLATED_NOISE * max(np.median(ratio), 1)) & (not is_noisy)
    for size in MISFIT_POINTS:
        sd = np.sqrt(min(memory, size) / size)
        poor |= np.abs(ndimage.uniform_filter1d(left, size, mode="constant")) > MISFIT_SDS * sd
    if poor.any():
        places = describe(data.x, ndimage.binary_dilation(poor, iterations=MISFIT_POINTS[0]))
        yield f"The model does not fit at {places}. Treat the peaks there with caution."
    elif np.mean(left[used] ** 2) > INFLATED_NOISE:
        yield "The model does not fit: the residual is well above the stated noise level."


def _about_peaks(data: Prepared, refined: Refined) -> Iterator[str]:
    peaks = refined.candidates[refined.candidates["probability"] > LISTED_PROBABILITY]
    location, fwhm = peaks["location"].to_numpy(), peaks["fwhm"].to_numpy()
    clipped = (np.abs(location[:, None] - data.x[data.saturated]) < fwhm[:, None] / 2).any(axis=1)
    if clipped.any():
        yield f"Saturated, so measured from the flanks alone: {_listed(location[clipped])}."
    seen = data.x[~data.blind]
    if (wide := fwhm > NEAR_WIDEST * 2 * WIDEST_SHARE * np.ptp(seen)).any():
        yield f"Too broad for this range to measure; widen it: {_listed(location[wide])}."
    if (cut := np.minimum(location - seen[0], seen[-1] - location) < fwhm / 2).any():
        yield f"Cut off by the end of the data, so perhaps only an edge: {_listed(location[cut])}."
    step = np.interp(location, data.x, np.gradient(data.x))
    sharp = fwhm < FEWEST_POINTS_ACROSS * step
    sharp |= (fwhm < 2 * FEWEST_POINTS_ACROSS * step) & (fwhm < fwhm.max(initial=0) / OUT_OF_PLACE)
    if sharp.any():
        yield f"Only a point or two wide, so possibly spikes: {_listed(location[sharp])}."
    for answer in refined.answers:
        fit = answer.mode.fit
        faint = ~np.isnan(fit.model.known) & (fit.sd[LOG_HEIGHT] > UNSUPPORTED)
        if faint.any():
            places = answer.frame.origin + answer.frame.step * fit.model.known[faint]
            yield f"Stated as known, but the data do not show them: {_listed(places)}."


def _listed(locations: np.ndarray) -> str:
    plural = "s" * (len(locations) > 1)
    return f"the peak{plural} at " + ", ".join(f"{location:.6g}" for location in locations)
