"""From what the user did on the page to the arguments of `refit`. No action can name a file."""

from __future__ import annotations

import copy
import math
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from ..edits import row_at, with_name_changed
from ..errors import InputError
from ..findings import LISTED_PROBABILITY
from ..local_refit.plan import could_host
from ..result import Result
from ..statement.parsing import as_number

# The second line of a split is looked for this share of the FWHM from the top.
SPLIT_OFFSET = 0.35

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
    return row_at(result, _place(result, action))


def _remove(result: Result, action: Action) -> Arguments:
    at = result.candidates["location"][_row(result, action)]
    return {"remove": [_place(result, {"at": at})]}


def _split(result: Result, action: Action) -> Arguments:
    """Look for a second line on the side that was clicked."""
    top, fwhm = result.candidates[["location", "fwhm"]].to_numpy(float)[_row(result, action)]
    at = top + math.copysign(SPLIT_OFFSET * fwhm, _place(result, action) - top)
    return {"add": [_place(result, {"at": at})]}


def _merge(result: Result, action: Action) -> Arguments:
    """Remove the lower of the two listed peaks nearest to the click, so that the other takes it."""
    peaks = result.peaks
    pair = peaks.loc[(peaks["location"] - _place(result, action)).abs().nsmallest(2).index]
    location, height, fwhm = pair[["location", "height", "fwhm"]].to_numpy(float).T
    if (
        len(pair) < 2
        or not could_host(location, height, fwhm, lower := int(abs(height).argmin())).all()
    ):
        raise InputError(
            "Only two peaks that overlap and have like widths can be merged. Click between them."
        )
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


def _loose_location(result: Result, row: int) -> tuple[str, dict[str, Any]]:
    """The name that `to_model` would give a listed peak, and its bounds of location there."""
    is_listed = result.candidates["probability"].to_numpy() > LISTED_PROBABILITY
    if not is_listed[row]:
        raise InputError("That peak is not listed. Add it first.")
    stated, made = _model(result)["peaks"], result.to_model()["peaks"]
    is_unnamed = is_listed & (np.asarray(result.candidates.get("name", "")) == "")
    name = [each for each in made if each not in stated][int(is_unnamed[:row].sum())]
    return name, {"location": made[name]["location"]}


def _named(result: Result, action: Action) -> tuple[dict[str, Any], str]:
    """The model with the action's peak in it, and that peak's name there."""
    model, row = _model(result), _row(result, action)
    if not (name := result.candidates.get("name", {}).get(row, "")):
        name, table = _loose_location(result, row)
        model["peaks"][name] = table
    return model, name


def _name(result: Result, action: Action) -> Arguments:
    (model, old), new = _named(result, action), str(action.get("text", "")).strip()
    if new != old and new in model["peaks"]:
        raise InputError(f"Another peak is named {new!r}. Choose another name.")
    if not new:
        del model["peaks"][old]
    return {"model": with_name_changed(model, old, new) if new else model}


def _state(result: Result, action: Action) -> Arguments:
    """Set a peak's shape, or fix, bound or tie a quantity. An empty text frees it."""
    (model, name), key = _named(result, action), str(action.get("key"))
    text, table = str(action.get("text", "")).strip(), model["peaks"][name]
    if not text:
        table.pop(key, None)
    else:
        ends = [_number_or_text(each) for each in text.strip("[]").split(",")]
        table[key] = ends if len(ends) > 1 else ends[0]
    for row in np.flatnonzero(result.candidates["probability"] > LISTED_PROBABILITY).tolist():
        if text and not result.candidates.get("name", {}).get(row, ""):
            other, bounds = _loose_location(result, row)
            if f"{other}." in text:  # a tie may name a peak as the table's grey text does
                model["peaks"].setdefault(other, bounds)
    return {"model": model}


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
