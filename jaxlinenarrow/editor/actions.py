"""From what the user did on the page to the arguments of `refit`. No action can name a file."""

from __future__ import annotations

import copy
import math
import re
from collections.abc import Callable, Mapping
from itertools import pairwise
from typing import Any

import numpy as np

from ..edits import row_at, with_name_changed
from ..errors import InputError
from ..findings import LISTED_PROBABILITY, QUANTITIES
from ..measure.removals import could_host
from ..output.model_file import location_bounds, names_of
from ..result import Result
from ..statement.parsing import as_number

# The second line of a split is looked for this share of the FWHM from the top.
SPLIT_OFFSET = 0.35
# A peak may have been merged with one that was removed within so many of its FWHM.
MERGED_FWHMS = 2.5

Action = Mapping[str, Any]
Arguments = dict[str, Any]


def arguments_for(result: Result, action: Action) -> Arguments:
    if (kind := str(action.get("kind"))) not in _ACTIONS:
        raise InputError(f"The editor cannot {kind!r}.")
    return _ACTIONS[kind](result, action)


def _place(result: Result, action: Action, key: str = "at") -> float:
    """A position, to a tenth of a step or finer: more digits would only clutter the script."""
    if not math.isfinite(at := as_number(action.get(key))):
        raise InputError(f"The position is {action.get(key)!r}, which is no number.")
    step = np.diff(result.curves["x"].to_numpy()).min()
    return round(at, 1 - math.floor(math.log10(step)))


def _range(result: Result, action: Action) -> list[float]:
    return sorted(_place(result, action, end) for end in ("low", "high"))


def _row(result: Result, action: Action) -> int:
    """A peak is known by its name or its place, so an action stays good while others are made."""
    names = list(result.candidates.get("name", ()))
    if action.get("name") and action["name"] in names:
        return names.index(action["name"])
    at = _place(result, action)
    row = row_at(result, at)
    top, fwhm = result.candidates[["location", "fwhm"]].to_numpy(float)[row]
    is_listed = result.candidates["probability"][row] > LISTED_PROBABILITY
    if "name" in action and not (is_listed and abs(top - at) < fwhm / 2):  # it came from the table
        raise InputError(f"The peak at {at:g} is no longer listed.")
    return row


def _remove(result: Result, action: Action) -> Arguments:
    at = result.candidates["location"][_row(result, action)]
    return {"remove": [_place(result, {"at": at})]}


def _split(result: Result, action: Action) -> Arguments:
    """Take back a merge, or else look for a second line on the side that was clicked."""
    row = _row(result, action)
    top, fwhm = result.candidates[["location", "fwhm"]].to_numpy(float)[row]
    curve = result.curves["components"].isel(peak=row)
    removed = abs(result.curves.get("removed", 0 * curve))
    places = np.mean(np.reshape(_model(result).get("no_peaks", []), (-1, 2)), axis=1)
    merged = [
        at
        for at in places.tolist()
        if abs(at - top) < MERGED_FWHMS * fwhm
        and (abs(curve) > removed).sel(x=at, method="nearest")
    ]
    clicked = _place(result, action)
    at = top + math.copysign(SPLIT_OFFSET * fwhm, clicked - top)
    at = min(merged, key=lambda each: abs(each - clicked), default=at)
    return {"add": [_place(result, {"at": at})]}


def _merge(result: Result, action: Action) -> Arguments:
    """Remove the lower of the two listed peaks nearest to the click, so that the other takes it."""
    at = _place(result, action)
    table = result.peaks[list(QUANTITIES)].to_numpy(float)
    pair = table[np.argsort(np.abs(table[:, 0] - at))[:2]]
    location, height, _, fwhm = pair.T
    if len(pair) < 2 or not min(location - fwhm / 2) < at < max(location + fwhm / 2):
        raise InputError(f"There are no two peaks at {at:g} to merge. Click between them.")
    lower = int(np.abs(height).argmin())
    if not could_host(location, height, fwhm, lower).any():
        raise InputError("Only two peaks that overlap and have like widths can be merged.")
    return {"remove": [_place(result, {"at": location[lower]})]}


def _anchor(result: Result, action: Action) -> Arguments:
    """Add an anchor or, with `drop`, take one away."""
    stated, at = result.settings.get("baseline"), _place(result, action)
    baseline = dict(stated) if isinstance(stated, Mapping) else {}
    places = baseline.pop("through", [])
    places = (
        [each for each in places if each != action["at"]] if action.get("drop") else [*places, at]
    )
    return {"baseline": baseline | ({"through": sorted(places)} if places else {}) or True}


def _region(result: Result, action: Action) -> Arguments:
    return {"region": None if action.get("drop") else tuple(_range(result, action))}


def _exclude(result: Result, action: Action) -> Arguments:
    ranges = [list(each) for each in result.settings.get("exclude") or ()]
    if action.get("drop"):
        return {"exclude": [each for each in ranges if each[0] != action.get("low")]}
    return {"exclude": [*ranges, _range(result, action)]}


def _allow(result: Result, action: Action) -> Arguments:
    model = _model(result)
    model["no_peaks"] = [each for each in model.get("no_peaks", ()) if each[0] != action.get("low")]
    return {"model": model}


def _model(result: Result) -> dict[str, Any]:
    return copy.deepcopy(dict(result.settings.get("model") or {"peaks": {}}))


def _loose_location(result: Result, row: int) -> list[float]:
    """Bounds that tell a peak from its neighbours, as `to_model` gives an unnamed one."""
    is_listed = result.candidates["probability"].to_numpy() > LISTED_PROBABILITY
    if not is_listed[row]:
        raise InputError("That peak is not listed. Add it first.")
    no_peaks = _model(result).get("no_peaks", ())
    return location_bounds(result.peaks, int(is_listed[:row].sum()), no_peaks)


def _named(result: Result, action: Action) -> tuple[dict[str, Any], str]:
    """The model with the action's peak in it, and that peak's name there."""
    model = _model(result)
    row = _row(result, action)
    name = shown_names(result)[row]
    if name not in model["peaks"]:
        model["peaks"][name] = {"location": _loose_location(result, row)}
    return model, name


def shown_names(result: Result) -> list[str]:
    """For each candidate, its name or the one that it would get; none for a doubtful one."""
    names = np.array(result.candidates.get("name", [""] * len(result.candidates)), object)
    names[result.candidates["probability"].to_numpy() > LISTED_PROBABILITY] = names_of(result)
    return names.tolist()


def _name(result: Result, action: Action) -> Arguments:
    (model, old), new = _named(result, action), str(action.get("text", "")).strip()
    if new != old and new in model["peaks"]:
        raise InputError(f"Another peak is named {new!r}. Choose another name.")
    if not new:
        del model["peaks"][old]
    return {"model": with_name_changed(model, old, new) if new else model}


def _state(result: Result, action: Action) -> Arguments:
    """Set a peak's shape, or fix, bound or tie a quantity. An empty text frees it."""
    model, name = _named(result, action)
    key = str(action.get("key"))
    text = str(action.get("text", "")).strip()
    names = shown_names(result)
    table = model["peaks"][name]
    if text:
        table[key] = _stated(text, names)
    elif key == "location":  # with no bounds at all, the name would go to the tallest peak
        table[key] = _loose_location(result, names.index(name))
    else:
        table.pop(key, None)
    for row, other in enumerate(names):  # a tie may name a peak as the table's grey text does
        if other and other not in model["peaks"] and re.search(rf"(?<!\w){other}\.", text):
            model["peaks"][other] = {"location": _loose_location(result, row)}
    return {"model": model}


def _stated(text: str, names: list[str]) -> Any:
    """A number, an expression, or two of them with a comma between. A name may hold a comma."""
    text = text.strip("[]") if text[0] + text[-1] == "[]" else text
    masked = text
    for name in sorted(filter(None, names), key=len, reverse=True):
        masked = re.sub(rf"{re.escape(name)}(?=[\"']?\.[a-z])", "_" * len(name), masked)
    if found := re.search(r"(?<![\d.])\d+,\d+(?![\d.])", masked):
        raise InputError(
            f"{found[0]} could be one number or two. Write {found[0].replace(',', '.')}, or put a "
            "space after the comma for bounds."
        )
    commas = [-1, *(at for at, letter in enumerate(masked) if letter == ","), len(text)]
    ends = [_number_or_text(text[start + 1 : end]) for start, end in pairwise(commas)]
    return ends if len(ends) > 1 else ends[0]


def _number_or_text(text: str) -> float | str:
    try:
        return float(text)
    except ValueError:
        return text.strip()


_ACTIONS: dict[str, Callable[[Result, Action], Arguments]] = {
    "add": lambda result, action: {"add": [_place(result, action)]},
    "remove": _remove,
    "split": _split,
    "merge": _merge,
    "anchor": _anchor,
    "region": _region,
    "exclude": _exclude,
    "allow": _allow,
    "name": _name,
    "state": _state,
}
