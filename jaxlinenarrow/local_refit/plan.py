"""Which rows of a table a change to its model drops, renames or needs fitted again."""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from ..findings import LISTED_PROBABILITY, QUANTITIES
from ..model.matching import WIDTH_FACTOR
from ..options import Options, Range
from ..statement import Bounds, Statement, location_ranges, matching

# A peak is fitted again if its top is within so many of its own FWHM of an edit, and within as many
# of the edit's. Two peaks further apart hardly trade area.
NEAR = 2.0
# A removed peak's signal goes to a neighbour whose top is within this share of their summed FWHM,
# and that is at least this share as tall. A lower one would only take its place.
HOST_REACH, HOST_HEIGHT = 0.6, 0.8


@dataclass
class Site:
    """Peaks that are fitted again together.

    Attributes:
        rows: Of the table, whose values are replaced.
        names: Those of the model that are fitted here, each with where it may be and its FWHM.
        released: The removed rows whose signal is left for these peaks to explain.
    """

    rows: set[int] = field(default_factory=set)
    names: dict[str, tuple[Bounds, float]] = field(default_factory=dict)
    released: set[int] = field(default_factory=set)

    def meets(self, other: Site) -> bool:
        return bool(self.rows & other.rows or self.names.keys() & other.names.keys())

    def joined(self, other: Site) -> Site:
        return Site(
            self.rows | other.rows, other.names | self.names, self.released | other.released
        )


class Plan:
    """What a change from the `old` model and exclusions to the `options` does to a table.

    Attributes:
        names: Each row's from now on.
        removed: The listed rows that `no_peaks` forbids.
        excluded: The rows whose tops are in a newly excluded range.
        dropped: Both of those, and the doubtful rows that go too.
    """

    def __init__(
        self, table: pd.DataFrame, old: Statement, options: Options, excluded: list[Range], x: Range
    ) -> None:
        self.model = model = options.model or Statement()
        self.values = table[list(QUANTITIES)].to_numpy(float)
        self.location, (self.height, _, self.fwhm) = self.values[:, 0], np.abs(self.values.T[1:])
        was_listed = table["probability"].to_numpy() > LISTED_PROBABILITY
        before = np.array(table.get("name", [""] * len(table)), object)
        changed = model.linked_to([peak.name for peak in model.peaks if peak not in old.peaks])
        self.names = np.where(np.isin(before, [*model.names - changed]), before, "")
        self._labels = model.names - changed - model.constrained(options.shape)

        is_unnamed = ~np.isin(before, [*model.names])
        is_forbidden = is_unnamed & model.forbids(self.location)
        self.excluded = np.flatnonzero(is_unnamed & self._within(excluded)).tolist()
        self.removed = np.flatnonzero(is_forbidden & was_listed).tolist()
        was_absent = (before != "") & (self.names == "") & ~was_listed
        self.dropped = {*self.excluded, *np.flatnonzero(is_forbidden | was_absent).tolist()}
        self.is_listed = was_listed & ~np.isin(np.arange(len(table)), [*self.dropped])

        self._ranges = location_ranges(model, *x)
        sites = [*self._for_names(changed, before, options), *map(self._for_removed, self.removed)]
        freed = old.constrained(options.shape) - (model.names - changed)
        for row in np.flatnonzero(np.isin(before, [*freed]) & self.is_listed).tolist():
            sites.append(Site({row} | self._near(at := self.location[row], at, self.fwhm[row])))
        sites += [Site(self._near(low, high, np.inf)) for low, high in excluded]
        self.sites = _joined([self._with_links(site) for site in sites if site.rows or site.names])

    def labels_in(self, site: Site) -> dict[str, int]:
        """The rows of a site's listed peaks whose names have only bounds, and have not changed."""
        rows = (row for row in site.rows if self.is_listed[row])
        return {self.names[row]: row for row in rows if self.names[row] in self._labels}

    def _within(self, ranges: list[Range]) -> np.ndarray:
        low, high = np.reshape(ranges, (-1, 2)).T[..., None]
        return np.any((low <= self.location[None]) & (self.location[None] <= high), axis=0)

    def _near(self, low: float, high: float, fwhm: float) -> set[int]:
        gap = np.maximum(low - self.location, self.location - high)
        is_near = gap < NEAR * np.minimum(self.fwhm, NEAR * fwhm)
        return set(np.flatnonzero(is_near & self.is_listed).tolist())

    def _for_names(self, changed: set[str], before: np.ndarray, options: Options) -> list[Site]:
        """Put each changed name on a listed peak. A site is needed where that is not enough."""
        model, free = self.model, np.flatnonzero(self.is_listed & (self.names == ""))
        labels = matching.best_labels(model.among(changed), self.values[free])
        self.names[free[list(labels.values())]] = list(labels)
        sites, constrained = [], changed & model.constrained(options.shape)
        for name in sorted(model.linked_to(changed - labels.keys()) | constrained):
            low, high = self._ranges[name]
            if name not in labels:  # a peak that it cannot label as it stands may yet become it
                is_free = self.is_listed & (self.names == "")
                is_own = is_free & (before == name)
                is_own = is_own if is_own.any() else is_free & self._within([(low, high)])
                if is_own.any():
                    self.names[np.argmax(self.height * is_own)] = name
            sites.append(self._for_name(name))
        return sites

    def _for_name(self, name: str) -> Site:
        place = self._ranges[name]
        if len(rows := np.flatnonzero(self.names == name)):
            at, fwhm = self.location[rows[0]], self.fwhm[rows[0]]
            nearest = np.clip(at, *place)
            place = Bounds(min(at, nearest), max(at, nearest))
        else:
            stated = next(peak.fwhm for peak in self.model.peaks if peak.name == name)
            fwhm = np.median(self.fwhm[self.is_listed]) if self.is_listed.any() else np.ptp(place)
            if isinstance(stated, Bounds) and stated.low > 0 and np.isfinite(stated.high):
                fwhm = np.sqrt(stated.low * stated.high)
        return Site({*rows.tolist(), *self._near(*place, fwhm)}, {name: (place, float(fwhm))})

    def _for_removed(self, row: int) -> Site:
        is_host = self.is_listed & could_host(self.location, self.values[:, 1], self.fwhm, row)
        return Site(set(np.flatnonzero(is_host).tolist()), released={row})

    def _with_links(self, site: Site) -> Site:
        """With every name that its rows have, and all that ties or bounds join to those."""
        for name in self.model.linked_to({*site.names, *self.names[list(site.rows)]}):
            own = self._for_name(name)
            site = site.joined(Site(set(np.flatnonzero(self.names == name).tolist()), own.names))
        return site


def could_host(location: np.ndarray, height: np.ndarray, fwhm: np.ndarray, row: int) -> np.ndarray:
    """Which of some peaks could take the signal of the one in this row."""
    is_near = np.abs(location - location[row]) < HOST_REACH * (fwhm + fwhm[row])
    is_alike = np.abs(np.log(fwhm / fwhm[row])) < np.log(WIDTH_FACTOR)
    return is_near & is_alike & (height * np.sign(height[row]) > HOST_HEIGHT * abs(height[row]))


def _joined(sites: list[Site]) -> list[Site]:
    apart: list[Site] = []
    for site in sites:
        for other in [each for each in apart if each.meets(site)]:
            apart.remove(other)
            site = site.joined(other)
        apart.append(site)
    return sorted(apart, key=lambda site: (sorted(site.rows), sorted(site.names)))
