"""A paragraph for a paper's methods section, written from the settings alone."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable, Iterator, Mapping
from typing import Any

from ... import __version__
from ...findings import LISTED_PROBABILITY
from ...options import PRESETS
from ...vocabulary.choices import ADDED

CITATION = (
    "T. Härkönen, E. Hannula, M. T. Moores, E. M. Vartiainen and L. Roininen, “A log-Gaussian Cox "
    "process with sequential Monte Carlo for line narrowing in spectroscopy”, Foundations of Data "
    "Science (2023), doi:10.3934/fods.2023008."
)
SHAPES = {
    "lorentz": "Lorentzian",
    "gauss": "Gaussian",
    "voigt": "Voigt",
    "fano": "Fano",
    "doniach": "Doniach-Sunjic",
    "tailing": "tailing",
    "pseudo_voigt": "pseudo-Voigt",
    "pearson7": "Pearson VII",
    "slit": "slit-broadened Voigt",
}
BASELINES = {
    True: "a smooth baseline",
    "shirley": "a Shirley background",
    "tougaard": "a Tougaard background",
    "constant": "a constant baseline",
    "linear": "a linear baseline",
}
# These made one search.
EARLY_VERSIONS = ["0", "1"], ["0", "2"]
# This one averaged several.
POOLING_VERSION = ["0", "3"]
DIRECTIONS = {"down": "Dips were sought.", "both": "Both peaks and dips were sought."}


def methods(settings: Mapping[str, Any], *, many: bool = False, shapes: Iterable[str] = ()) -> str:
    """`settings` are those of a result, with its `method`. `shapes` are its listed peaks'."""
    subject = "The spectra were" if many else "The spectrum was"
    region, excluded = settings.get("region"), settings.get("exclude")
    first = f"{subject} analysed with jaxlinenarrow {settings.get('version', __version__)}"
    if axis := (settings.get("model") or {}).get("axis"):
        first += f" on the axis {axis} (x being the recorded one; intensities were not rescaled)"
    first += f" from {_range(region)}" if region else ""
    first += f", leaving out {_listed(map(_range, excluded))}." if excluded else "."
    body = _narrow(settings) if settings["method"] == "narrow" else _fit(settings, many)
    last = (
        f"Peaks with a posterior probability above {LISTED_PROBABILITY} are listed, with "
        "95% credible intervals."
    )
    direction = DIRECTIONS.get(settings.get("direction") or "", "")
    return " ".join(
        filter(None, [first, *body, _shapes(shapes), direction, last, _calibration(settings)])
    )


def _shapes(shapes: Iterable[str]) -> str:
    counts = Counter(SHAPES[shape] for shape in shapes if shape in SHAPES).most_common()
    each = [f"{name} ({count} peak{'s' * (count > 1)})" for name, count in counts]
    return f"The fitted shapes were {_listed(each)}." if each else ""


def _narrow(settings: Mapping[str, Any]) -> Iterator[str]:
    stage = settings.get("narrowing") or {}
    if settings.get("baseline", True):
        yield "A baseline was estimated and subtracted first."
    kernel = SHAPES.get(stage.get("kernel", "lorentz"), "user-defined")
    particles = f" ({stage['particles']:,} particles)" if "particles" in stage else ""
    yield (
        f"Lines were narrowed with a {kernel} kernel under sequential Monte Carlo{particles}, and "
        "peaks were located with a log-Gaussian Cox process [1]."
    )


def _fit(settings: Mapping[str, Any], many: bool) -> Iterator[str]:
    model = settings.get("model") or {}
    named, searches = list(model.get("peaks", ())), model.get("other_peaks", True)
    if settings.get("joint"):
        yield (
            "The bands were learnt from the whole set and fitted to all spectra together, with "
            "their locations and widths partly pooled."
        )
    elif many:
        yield "Each was fitted on its own, and the peaks were then grouped into bands by location."
    # A batch records the options as they were given, before the preset has filled them in.
    is_batch = many and not settings.get("joint")
    if settings.get("narrowing") or (is_batch and searches and PRESETS[settings["preset"]].narrows):
        yield "Candidate peaks were proposed by Bayesian line narrowing [1]."
    added = [name for name in named if name.startswith(ADDED)]
    named = [name for name in named if name not in added]
    if named:
        others = "further peaks were searched for" if searches else "no other peak was allowed"
        yield f"The model named {_listed(named)}, with the bounds and ties given; {others}."
    for name in added:
        place = model["peaks"][name].get("location")
        is_range = isinstance(place, list) and not any(isinstance(end, str) for end in place)
        where = f"from {_range(place)}" if is_range else f"named {name}"
        yield f"The user had a further peak looked for, {where}."
    if ranges := model.get("no_peaks"):
        yield f"The user allowed no peak from {_listed(map(_range, ranges))}."
    if known := settings.get("known_peaks"):
        yield f"A peak was stated to lie near {_listed(f'{at:g}' for at in known)}."
    yield from _inferred(settings, any("shape" in p for p in model.get("peaks", {}).values()))
    if companion := settings.get("companion"):
        if isinstance(companion, Mapping):
            offset, ratio = companion["offset"], companion["ratio"]
            yield f"Each line had a partner at an offset of {offset:g}, in a ratio of {ratio:g}."
        else:
            yield f"Each line was fitted as a {companion.replace('Ka', 'K-alpha')} pair."
    if settings.get("joint"):
        yield "The posterior was found by Laplace's approximation."
    else:
        yield from _weighed(settings)
    if settings.get("resolve"):
        yield "Lines were taken to have plain shapes, so each was reported as a peak."


def _weighed(settings: Mapping[str, Any]) -> Iterator[str]:
    """How a single fit's posterior was found, by the version that made it."""
    version = settings.get("version", __version__).split(".")[:2]
    count, has_nuts = PRESETS[settings.get("preset", "fast")].chains, bool(settings.get("nuts"))
    if version in (*EARLY_VERSIONS, POOLING_VERSION):
        sampler = ", and the best was sampled by the No-U-Turn sampler" * has_nuts
        yield (
            "Models with different numbers of peaks were weighed, and their posteriors found, by "
            f"Laplace's approximation{sampler}."
        )
        if version == POOLING_VERSION and count > 1:
            yield f"The results of {count} searches from unlike starts were pooled."
        return
    way = "sampled by the No-U-Turn sampler" if has_nuts else "found by Laplace's approximation"
    starts = f", from {count} independent starts" * (count > 1)
    yield f"The peaks were measured under one model, whose posterior was {way}{starts}."


def _inferred(settings: Mapping[str, Any], has_own_shapes: bool) -> Iterator[str]:
    """What was inferred along with the peaks, and then what was taken as given."""
    shape, baseline, noise = (settings.get(name) for name in ("shape", "baseline", "noise_sd"))
    baseline = True if baseline is None else baseline
    unless = ", where the model stated none" * has_own_shapes
    inferred = [
        *["the line shapes" + unless + "," * has_own_shapes] * (shape is None),
        *([_baseline(baseline)] if baseline else []),
        *["the noise"] * (noise is None),
    ]
    along = f" together with {_listed(inferred)}" if inferred else ""
    yield f"The peaks were inferred{along} in one Bayesian model.".replace(",,", ",")
    if shape:
        yield f"Lines had a {SHAPES[shape]} shape{unless}."
    if not baseline:
        yield "The baseline was taken as zero."
    if noise == "poisson":
        yield "The noise was taken as Poisson."
    elif isinstance(noise, int | float):
        yield f"The noise was given a standard deviation of {noise:g}."
    elif noise is not None:
        yield "The noise was given a standard deviation for each point."


def _baseline(form: Any) -> str:
    if not isinstance(form, Mapping):
        return BASELINES[form]
    text = (
        f"a polynomial baseline of degree {form['degree']}" if "degree" in form else BASELINES[True]
    )
    text += f" that bent on no scale under {form['scale']:g}" if "scale" in form else ""
    text += " plus a multiple of a measured blank" * ("blank" in form)
    places = [f"{at:g}" for at in form.get("through", ())]
    return text + (f" (held by the user to the data at {_listed(places)})" if places else "")


def _calibration(settings: Mapping[str, Any]) -> str:
    if not (instrument := settings.get("instrument")):
        return "The intervals leave out any error in the calibration of the axis."
    drift = f"{instrument['drift']:g} {instrument['unit']}".strip()
    return (
        f"The axis was calibrated on {instrument['bands']} bands of "
        f"{_listed(instrument['standards'])}, and the intervals of locations include the "
        "calibration's uncertainty"
        + f" and a drift between recordings with a standard deviation of {drift}"
        * (instrument["drift"] > 0)
        + "."
        + " Intrinsic widths have the instrument's response taken out." * instrument["response"]
    )


def _range(ends: Any) -> str:
    return f"{min(ends):g} to {max(ends):g}"


def _listed(items: Iterable[str]) -> str:
    *first, last = items
    return f"{', '.join(first)} and {last}" if first else last
