"""Tables of peaks and bands for the terminal, with the digits that their intervals support."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING

from ..output.text import derivations, estimates, shown_quantities
from ..output.wording import PLAIN_DIGITS, PLAIN_PLACES
from .terminal import say, say_table

if TYPE_CHECKING:
    import pandas as pd

    from ..batch.results import Results


def say_peaks(peaks: pd.DataFrame, units: Mapping[str, str], min_area: float = 0.0) -> None:
    """Without those whose area is under the share `min_area` of the largest."""
    if peaks.empty:
        return
    is_shown = ~(peaks["area"].abs() < min_area * peaks["area"].abs().max())
    peaks = peaks[is_shown]
    columns = [["name", "", *peaks["name"]]] if "name" in peaks else []
    for name in shown_quantities(peaks):
        values, intervals = zip(*estimates(peaks, name), strict=True)
        unit = units.get(name.removeprefix("intrinsic_"), "")
        columns += [[name, unit, *values], ["95%", "", *intervals]]
    columns.append(["prob.", "", *(f"{p:.2f}" for p in peaks["probability"])])
    say_table(columns)
    _say_hidden(int((~is_shown).sum()), "peak", min_area)


def _say_hidden(count: int, noun: str, min_area: float) -> None:
    if count:
        say(f"Not shown: {count} {noun}{'s' * (count > 1)} under {min_area:g} of the largest area.")


def say_derived(derived: pd.DataFrame) -> None:
    for line in derivations(derived):
        say(line)


def say_bands(results: Results, min_area: float = 0.0) -> None:
    """Each band's medians over the spectra that have it, and the range of its location."""
    if results.peaks.empty:
        return
    areas = results.peaks.groupby("band")["area"].median().abs()
    hidden = areas.index[areas < min_area * areas.max()]
    by_band, bands = (
        results.peaks[~results.peaks["band"].isin(hidden)].groupby("band"),
        results.bands,
    )
    columns = [
        ["band", "", *map(str, by_band.size().index)],
        ["spectra", "", *map(str, by_band.size())],
    ]
    if "name" in results.peaks:
        columns.insert(1, ["name", "", *by_band["name"].first()])
    for title, name, statistic in (
        ("location", "location", "median"),
        ("lowest", "location", "min"),
        ("highest", "location", "max"),
        *((name, name, "median") for name in ("height", "area", "fwhm")),
    ):
        values = map(_plain, by_band[name].agg(statistic))
        columns.append([title, bands[name].attrs.get("units", ""), *values])
    say_table(columns)
    _say_hidden(len(hidden), "band", min_area)


def _plain(value: float) -> str:
    is_long = 10**PLAIN_DIGITS <= abs(value) < 10**PLAIN_PLACES.stop
    return f"{value:.0f}" if is_long else f"{value:#.{PLAIN_DIGITS}g}".rstrip(".")
