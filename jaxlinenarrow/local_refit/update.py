"""Carry out a plan: fit its sites, splice them in, and say what was done."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np
import pandas as pd
from scipy import ndimage

from .. import __version__
from ..findings import LISTED_PROBABILITY, Diagnostics, Findings
from ..measure.checks.cautions import MISFIT_POINTS, MISFIT_SDS, Caution
from ..options import Options, Range
from ..prepare import Prepared
from ..statement import Statement
from .plan import Plan, Site
from .splice import F, renamed, rows_of, spliced, with_draws_like
from .window import WindowFit, fit_window, on_axis_of

# A doubtful candidate within so many FWHM of a peak that is fitted again was an alternative to it.
ALTERNATIVE_REACH = 0.75
# Of the warnings of a window's fit, those that start so are about its peaks and not its ends.
KEPT_WARNINGS = "The data contradict the model", "The names", "Saturated", "Only a point or two"
EXCLUDED = "Left out an excluded range: {:g} to {:g}."


def updated(
    result: F,
    data: Prepared,
    old: Statement,
    options: Options,
    excluded: list[Range],
    progress: Callable[[float], None] = lambda share: None,
) -> F:
    """A result that was fitted under the `old` model, under that of the options instead.

    `excluded` are the ranges that the options leave out and the result did not.
    """
    data, rng = on_axis_of(data, result), np.random.default_rng(options.seed)
    plan = Plan(result.candidates, old, options, excluded, (data.x[0], data.x[-1]))
    result = _with_released_ranges(renamed(result, plan.names.tolist(), rng), old, plan.model)
    curves = _Curves(result)
    gone, new, spans = set(plan.dropped), [], list(excluded)
    cautions = [Caution(EXCLUDED.format(*ends), is_note=True) for ends in excluded]
    for number, site in enumerate(plan.sites):
        progress(number / len(plan.sites))
        fit = fit_window(result, data, options, plan, site)
        rows = _new_rows(fit, result, rng)
        is_new = rows.candidates["name"].isin(site.names.keys() - set(plan.names)).to_numpy()
        is_absent = rows.candidates["probability"].to_numpy() <= LISTED_PROBABILITY
        is_in_vain = is_new.any() and is_absent[is_new].all()
        if is_in_vain and not _has_other_cause(site, old, plan, excluded):
            new.append(rows_of(rows, np.flatnonzero(is_new)))  # so its neighbours stay as they were
            continue
        new.append(rows)
        gone |= site.rows | _alternatives(result, rows)
        curves.blend(fit, is_smooth=options.baseline is True)
        spans += _ranges_of(rows.peaks)
        cautions += _cautions(fit)

    curves.take_dropped(result, plan, excluded)
    spans += _ranges_of(result.candidates.iloc[plan.removed])
    kept = np.delete(np.arange(len(result.candidates)), list(gone))
    result = spliced(result, kept, new, curves.changes())
    cautions += _misfits(result, plan)
    return replace(result, diagnostics=_diagnostics(result, cautions, spans), posteriors=())


class _Curves:
    """A result's curves, other than its peaks', as the edits change them."""

    def __init__(self, result: Findings) -> None:
        curves, zeros = result.curves, np.zeros(result.curves.sizes["x"])
        self.baseline, self.discrepancy, self.removed = (
            np.array(curves.get(name, zeros)) for name in ("baseline", "discrepancy", "removed")
        )
        self.used = np.array(curves.get("used", zeros), bool)
        self._had_removed = "removed" in curves

    def blend(self, fit: WindowFit, is_smooth: bool) -> None:
        own, weight = fit.result.curves, fit.weight
        self.discrepancy += weight * (own["discrepancy"].values + self.removed - self.discrepancy)
        if is_smooth:
            self.baseline += weight * (own["baseline"].values - self.baseline)
        self.used |= own["used"].values

    def take_dropped(self, result: Findings, plan: Plan, excluded: list[Range]) -> None:
        """A removed peak with no host becomes misfit. An excluded one is drawn as baseline."""
        x, lines = (
            result.curves["x"].values,
            result.curves["components"].transpose("peak", "x").values,
        )
        released = {row for site in plan.sites for row in site.released}
        misfit = lines[[row for row in plan.removed if row not in released]].sum(axis=0)
        self.removed += misfit
        self.discrepancy += misfit
        is_listed = result.candidates["probability"].to_numpy() > LISTED_PROBABILITY
        self.baseline += is_listed[plan.excluded] @ lines[plan.excluded]
        for low, high in excluded:
            self.used &= (x < low) | (high < x)

    def changes(self) -> dict[str, np.ndarray]:
        own = {"baseline": self.baseline, "discrepancy": self.discrepancy, "used": self.used}
        return own | ({"removed": self.removed} if self._had_removed or self.removed.any() else {})


def _with_released_ranges(result: F, old: Statement, model: Statement) -> F:
    """The signal of a peak that was removed is given back if its range is no longer forbidden."""
    if "removed" not in result.curves or not old.no_peaks:
        return result
    middles, x = np.mean(old.no_peaks, axis=1), result.curves["x"].to_numpy()
    stays = np.array([each in model.no_peaks for each in old.no_peaks])
    removed = result.curves["removed"] * stays[np.abs(x[:, None] - middles[None]).argmin(axis=1)]
    return replace(result, curves=result.curves.assign(removed=removed))


def _has_other_cause(site: Site, old: Statement, plan: Plan, excluded: list[Range]) -> bool:
    """Whether a site's listed peaks were to be fitted again even without its new names."""
    own = (peak for peak in plan.model.peaks if peak.name in site.names and peak.name in plan.names)
    return bool(site.released or excluded) or any(peak not in old.peaks for peak in own)


def _new_rows(fit: WindowFit, old: Findings, rng: np.random.Generator) -> Findings:
    """One search cannot settle a doubt that several had, so an unnamed peak keeps its old one."""
    rows = with_draws_like(fit.result, old, rng)
    names, table = list(rows.candidates["name"]), rows.candidates.copy()
    for row, name in enumerate(names):
        if name in fit.stand_ins:
            present = rows.draws["present"].values[..., row]
            present &= old.draws["present"].values[..., fit.stand_ins[name]]
            table.loc[row, "probability"] = present.mean()
    names = ["" if name in fit.stand_ins else name for name in names]
    is_kept = (table["probability"].to_numpy() > 0) | (np.array(names, object) != "")
    return rows_of(renamed(replace(rows, candidates=table), names, rng), np.flatnonzero(is_kept))


def _ranges_of(peaks: pd.DataFrame, reach: float = 1.0) -> list[Range]:
    """To so many FWHM on each side of each top."""
    location, fwhm = peaks[["location", "fwhm"]].to_numpy(float).T
    return list(zip(location - reach * fwhm, location + reach * fwhm, strict=True))


def _alternatives(old: Findings, rows: Findings) -> set[int]:
    """The unnamed, doubtful rows of the old table that lie on these new peaks."""
    doubtful = old.candidates.query(f"probability <= {LISTED_PROBABILITY} and name == ''")
    ranges = _ranges_of(rows.peaks, ALTERNATIVE_REACH)
    return {row for ends in ranges for row in doubtful.index[doubtful["location"].between(*ends)]}


def _cautions(fit: WindowFit) -> Iterator[Caution]:
    found = fit.result.diagnostics
    text = f"Version {__version__} fitted the peaks near each edit again, by one search."
    yield Caution(text, is_note=True)
    for text in found.warnings:
        if text.startswith(KEPT_WARNINGS) and not any(repr(n) in text for n in fit.stand_ins):
            yield Caution(text, found.places.get(text, ()))


def _misfits(result: Findings, plan: Plan) -> Iterator[Caution]:
    """Where the fit is far from the data now that a peak has been removed."""
    curves = result.curves
    sds = ((curves["observed"] - curves["fitted"]) / curves["noise_sd"]).where(curves["used"], 0)
    sds = np.abs(ndimage.uniform_filter1d(sds.to_numpy(), MISFIT_POINTS[0]))
    for row in plan.removed:
        location, fwhm = plan.location[[row]], plan.fwhm[[row]]
        worst = sds[np.abs(curves["x"].to_numpy() - location) < fwhm].max(initial=0)
        if worst * np.sqrt(MISFIT_POINTS[0]) > MISFIT_SDS:
            text = f"The fit misses the data by {worst:.0f} noise sds since this was removed"
            yield Caution.about(text, location, fwhm)


def _diagnostics(result: Findings, cautions: list[Caution], spans: list[Range]) -> Diagnostics:
    """A warning goes if all that it was about has been fitted again, or taken out."""
    before, curves = result.diagnostics, result.curves

    def stands(text: str) -> bool:
        middles = np.reshape(before.places.get(text, ()), (-1, 2)).mean(axis=1)
        is_edited = [any(low <= at <= high for low, high in spans) for at in middles]
        return not (is_edited and all(is_edited))

    warnings = {text: before.places.get(text, ()) for text in filter(stands, before.warnings)}
    warnings |= {each.text: each.places for each in cautions if not each.is_note}
    notes = dict.fromkeys([*before.preparation, *(c.text for c in cautions if c.is_note)])
    misfit = ((curves["observed"] - curves["fitted"]) / curves["noise_sd"]).to_numpy()
    return replace(
        before,
        preparation=tuple(notes),
        warnings=tuple(warnings),
        places={text: places for text, places in warnings.items() if places},
        measures={**before.measures, "chi2_per_point": float(np.mean(misfit[curves["used"]] ** 2))},
    )
