"""Search each piece of a spectrum, put a model's names on the peaks, and draw from what was found.

A name that only has bounds is a label: it goes on a peak of the fit without names, and changes
nothing. A name is built into the fit, as a stated line, only if it has a tie or a shape of its own,
or if no sure peak suits it.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from ..findings import LISTED_PROBABILITY
from ..options import Options
from ..prepare import Prepared
from ..statement import Statement, location_ranges, matching
from .model.frame import Frame
from .posterior.average import Reading, alternatives, average, best_peaks, chances
from .posterior.candidates import Answer
from .posterior.peaks import Peaks
from .posterior.summary import Refined, summarise
from .search.adapt import Learner
from .search.climb import Found, Search, with_names_present
from .search.naming import named_start, table_of
from .search.pieces import cut
from .search.rounds import Climber
from .search.start import as_lines, start

# A peak takes a label from this probability. Below it, the name itself has a say in its presence.
SURE = 0.9


class Searched(NamedTuple):
    """A piece, its best model and that model's peaks, and the changes to those that may hold."""

    frame: Frame
    found: Found
    best: Peaks
    others: list[Reading]


def refine(
    data: Prepared,
    proposals: Callable[[], pd.DataFrame | None],
    options: Options,
    progress: Callable[[float], None],
) -> Refined:
    """Infer a spectrum's peaks.

    `proposals` gives a table of peaks to try as well. It is first called late in the search.
    """
    model, rng = options.model or Statement(), np.random.default_rng(options.seed)
    searches, stated = _Searches(proposals, rng), model.constrained(options.shape)
    done = 0.0
    while True:
        frames, pieces = cut(data, options, model.among(stated)), []
        for frame in frames:
            pieces.append(searches.of(frame))
            progress(done := max(done, len(pieces) / len(frames)))
        labels, unlabelled = _labels(model.among(model.names - stated), pieces)
        if not unlabelled:
            break
        stated |= model.linked_to(unlabelled)
    return summarise([_drawn(*each, rng) for each in zip(pieces, labels, strict=True)], rng)


@dataclass
class _Searches:
    """The search of each piece with each set of stated names, made once."""

    proposals: Callable[[], pd.DataFrame | None]
    rng: np.random.Generator
    made: dict[tuple[float, float, Statement], Searched] = field(default_factory=dict)

    def of(self, frame: Frame) -> Searched:
        if (key := (frame.low, frame.high, frame.named)) not in self.made:
            found = self._found(frame)
            best = best_peaks(found.fit)
            self.made[key] = Searched(frame, found, best, alternatives(found, best))
        return self.made[key]

    def _found(self, frame: Frame) -> Found:
        def proposed() -> np.ndarray:
            if (table := self.proposals()) is None:
                return np.zeros((3, 0))
            return as_lines(frame, table[table["probability"] > LISTED_PROBABILITY])

        if not (frame.named.peaks and frame.named.other_peaks):
            return _search(frame).run(start(frame, self.rng), proposed)
        free = self.of(replace(frame, named=Statement()))
        named, missing = named_start(frame, free.found.fit)
        found = _search(frame).finish(named, proposed)
        table = table_of(free.best.fit, free.best.heads, free.best.mains)
        if _near(frame, frame.named, missing, table).any():  # it may hide in one, or divide it
            return with_names_present(found, _search(frame).run(start(frame, self.rng), proposed))
        return found


def _search(frame: Frame) -> Search:
    data = frame.data
    first_sd = None if data.noise_is_known else frame.first_sd
    learner = Learner(first_sd, data.least_sd / abs(frame.units.scale))
    return Search(Climber(frame.options.despike, frame.named.other_peaks), learner)


def _near(frame: Frame, model: Statement, names: list[str], table: np.ndarray) -> np.ndarray:
    """Which peaks of a table lie within their FWHM of where one of these names may be."""
    ranges = location_ranges(model, frame.data.x[0], frame.data.x[-1])
    low, high = np.reshape([ranges[name] for name in names], (-1, 2)).T[..., None]
    location, fwhm = table[None, :, 0], table[None, :, 3]
    return np.any((low - fwhm < location) & (location < high + fwhm), axis=0)


def _labels(model: Statement, pieces: list[Searched]) -> tuple[list[dict[int, str]], set[str]]:
    """For each piece, the names of its sure peaks. Also the names that must be stated instead.

    Those are the names that no such peak suits, and those on a peak in which they may hide.
    """
    labels: list[dict[int, str]] = [{} for _ in pieces]
    if not model.peaks:
        return labels, set()
    places, rows = [], []
    for number, (frame, _, best, others) in enumerate(pieces):
        table = table_of(best.fit, best.heads, best.mains)
        may = (chances(best, others) >= SURE) & ((best.sign > 0) | best.fit.problem.prior.dips)
        may &= (np.arange(len(table)) >= len(frame.named.peaks)) & frame.answers_for(table[:, 0])
        places += [(number, int(peak)) for peak in np.flatnonzero(may)]
        rows.append(table[may])
    table = np.vstack(rows)
    found = matching.best_labels(model, table)
    missing = sorted(model.names - found.keys())
    is_near = _near(pieces[0].frame, model, missing, table)
    for name, row in found.items():
        number, peak = places[row]
        labels[number][peak] = name
    return labels, {*missing, *(name for name, row in found.items() if is_near[row])}


def _drawn(piece: Searched, labels: dict[int, str], rng: np.random.Generator) -> Answer:
    frame, found, best, others = piece
    options, effort = frame.options, frame.options.effort
    if options.nuts and len(best.mains):
        from .posterior.nuts import sample_mode  # NumPyro takes a second to import

        values, sampler = sample_mode(
            Peaks(found.fit, best.heads), effort.chains, effort.draws, rng
        )
    else:
        values = best.draw(effort.chains * effort.draws, rng)
        sampler = {"diverging": np.zeros(values.shape[1], bool)} if options.nuts else {}
    names = dict(enumerate(peak.name for peak in frame.named.peaks)) | labels
    others = [each for each in others if not each.takes_from(names)]
    drawn = average(found.fit, best, others, values, frame.named.groups, rng)
    return Answer(frame, found, best, drawn, sampler, names)
