"""Fit a site's peaks again, to the points around them, with the curves of all other peaks held."""

from __future__ import annotations

from dataclasses import fields, replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from ..findings import LISTED_PROBABILITY, Findings, every_shape
from ..instrument.applying import with_instrument
from ..measure import refine
from ..options import Options
from ..prepare import Prepared
from ..result_assembly import from_refined
from .plan import Plan, Site
from .remainders import remainder_of, with_remainders

# The window reaches so many FWHM beyond its peaks, and has at least so many points on each side.
MARGIN, MARGIN_POINTS = 4.0, 24
# An unnamed peak may move by this share of its FWHM, and widen or narrow by this factor.
DRIFT, WIDTH_FACTOR = 0.75, 4.0
ONE_SEARCH: dict[str, Any] = {"preset": "fast", "narrowing": None, "nuts": False}
ONE_SEARCH |= {"known_peaks": (), "despike": False}


class WindowFit(NamedTuple):
    """The site's peaks as a result of their own, on the whole axis.

    Attributes:
        weight: 1 near the peaks, falling to 0 at the ends of the window.
        stand_ins: The row of the old table that each name made up for this fit stands for.
    """

    result: Findings
    weight: np.ndarray
    stand_ins: dict[str, int]


def fit_window(
    result: Findings, data: Prepared, options: Options, plan: Plan, site: Site
) -> WindowFit:
    """`data` is the whole spectrum, prepared on the axis of the result's curves."""
    curves, x, shapes = result.curves, data.x, every_shape(result)
    lines = curves["components"].transpose("peak", "x").to_numpy()
    stand_ins = {f"\0{row}": row for row in sorted(site.rows) if not plan.names[row]}
    unchanged, away = stand_ins | plan.labels_in(site), _away_from_new(x, plan, site)
    remainders = {
        name: remainder_of(x, lines[row], plan.values[row], options.companion).within(away)
        for name, row in unchanged.items()
        if options.stated_shape is None or shapes["lines"][row] > 1
    }
    is_held = result.candidates["probability"].to_numpy() > LISTED_PROBABILITY
    is_held[[*site.rows, *site.released]] = False
    held = is_held @ lines + np.asarray(curves.get("removed", 0.0))
    held += sum(each.curve for each in remainders.values())

    weight = _window(x, data.used, plan, site, options)
    # What was taken for a ray may be the new peak.
    used = (curves["used"].to_numpy() | (away < 0.5)) & (data.used | data.spikes) & (weight > 0)
    is_smooth = options.baseline is True
    local = _less(data, curves, held, used, is_smooth)
    peaks = {peak.name: peak.describe() for peak in plan.model.peaks if peak.name in site.names}
    peaks |= {name: _loose_bounds(plan, site, row) for name, row in stand_ins.items()}
    own: dict[str, Any] = {"model": {"peaks": peaks, "other_peaks": False}, "baseline": is_smooth}
    refined = refine(local, lambda: None, replace(options, **own, **ONE_SEARCH), lambda _: None)

    found = with_remainders(from_refined(result.spectrum, local, None, refined, {}), remainders)
    whole = {name: unchanged[name] for name, each in remainders.items() if each.share > 0.5}
    found = with_instrument(_with_shapes(found, shapes, whole), options.instrument, options.seed)
    return WindowFit(found, weight, stand_ins)


def _less(
    data: Prepared, curves: xr.Dataset, held: np.ndarray, used: np.ndarray, is_smooth: bool
) -> Prepared:
    """The data less the held curves, and less a stated baseline, which has one form throughout."""
    baseline = curves["baseline"].to_numpy()
    return replace(
        data,
        y=data.sign * (curves["observed"].to_numpy() - held - baseline * (not is_smooth)),
        used=used,
        measured=used,
        spikes=np.zeros_like(used),
        baseline=data.sign * baseline * is_smooth,
        trend=np.zeros(len(used)),
        template=None,
        noise_sd=curves["noise_sd"].to_numpy() if data.noise_is_known else data.noise_sd,
        one_count=None,
        relative_sd=0.0,
        notes=(),
    )


def _with_shapes(found: Findings, shapes: pd.DataFrame, rows: dict[str, int]) -> Findings:
    """A peak that has kept its remainder has kept its shape, that of its row among `shapes`."""
    own = every_shape(found)
    taken = [len(own) + rows[n] if n in rows else i for i, n in enumerate(found.candidates["name"])]
    return replace(
        found, candidate_shapes=pd.concat([own, shapes]).iloc[taken].reset_index(drop=True)
    )


def on_axis_of(data: Prepared, result: Findings) -> Prepared:
    """At the points of the result's curves, which an earlier version may have chosen otherwise."""
    x = result.curves["x"].to_numpy()
    nearest = np.rint(np.interp(x, data.x, np.arange(len(data.x)))).astype(int)
    arrays = {each.name: getattr(data, each.name) for each in fields(data)}
    taken: dict[str, Any] = {k: v[nearest] for k, v in arrays.items() if isinstance(v, np.ndarray)}
    taken["x"] = x
    return replace(data, **taken)


def _away_from_new(x: np.ndarray, plan: Plan, site: Site) -> np.ndarray:
    """0 where a peak that the table lacks may be, rising to 1 at two of its FWHM from there."""
    weight = np.ones(len(x))
    for name, ((low, high), fwhm) in site.names.items():
        if name not in plan.names:
            weight *= np.interp(np.maximum(low - x, x - high), [fwhm / 2, 2 * fwhm], [0, 1])
    return weight


def _loose_bounds(plan: Plan, site: Site, row: int) -> dict[str, list[float]]:
    """A peak stops halfway to each of the site's others, and at any range of `no_peaks`."""
    at, fwhm = plan.location[row], plan.fwhm[row]
    others = [plan.location[other] for other in site.rows - {row}]
    fences = [(at + other) / 2 for other in others]
    fences += [end for ends in plan.model.no_peaks for end in ends]
    fences += [
        end for name, (ends, _) in site.names.items() if name not in plan.names for end in ends
    ]
    low = max([at - DRIFT * fwhm, *(each for each in fences if each < at)])
    high = min([at + DRIFT * fwhm, *(each for each in fences if each > at)])
    return {
        "location": [low, high],
        "fwhm": [fwhm / WIDTH_FACTOR, fwhm * WIDTH_FACTOR],
        "height": sorted([0, np.copysign(np.inf, plan.values[row, 1])]),
    }


def _window(
    x: np.ndarray, used: np.ndarray, plan: Plan, site: Site, options: Options
) -> np.ndarray:
    spans = [(*place, fwhm) for place, fwhm in site.names.values()]
    spans += [(*2 * [plan.location[row]], plan.fwhm[row]) for row in site.rows | site.released]
    low, high, fwhm = np.transpose(spans)
    if options.companion:
        ends = np.array([low, high, *map(options.companion.partner, (low, high))])
        low, high = ends.min(axis=0), ends.max(axis=0)
    points = np.r_[2 * x[0] - x[-1], x[used], 2 * x[-1] - x[0]]
    ends = np.searchsorted(points, [low.min(), high.max()]) + np.array([-1, 1]) * MARGIN_POINTS
    first, last = points.take(ends, mode="clip")
    first, last = min(first, np.min(low - MARGIN * fwhm)), max(last, np.max(high + MARGIN * fwhm))
    return np.interp(
        x, [first, (first + low.min()) / 2, (high.max() + last) / 2, last], [0, 1, 1, 0]
    )
