"""Every option and model key means the same to `fit` and to a joint fit of repeats."""

import inspect

import numpy as np
import pytest

import jaxlinenarrow as jln

X = np.arange(100.0, 292.0)
REPEATS = 8
QUANTITIES = "location", "height", "area", "fwhm"


def lorentz(location, height, fwhm):
    return height / (1 + (2 * (X - location) / fwhm) ** 2)


FIRST, SECOND = lorentz(150, 600, 8), lorentz(230, 300, 8)
LINES = FIRST + SECOND
TAILS = np.convolve(LINES, np.exp(-np.arange(40) / 5) / 5)[: len(X)]
MODEL = {
    "peaks": {
        "a": {"location": [140, 160], "fwhm": [4, 20], "height": [100, 2000], "shape": "lorentz"},
        "b": {"location": ["a.location + 20", 260], "fwhm": "a.fwhm", "area": "a.area / 2"},
    },
    "derived": {"gap": "b.location - a.location"},
    "other_peaks": False,
}
# The options of each case, and its mean spectrum. Unrelated options share a case, to save time.
CASES = {
    "range": (
        {"region": (105, 285), "exclude": [(185, 200)], "despike": False, "seed": 3},
        100 + LINES + 500 * (np.abs(X - 192) < 4),
    ),
    "counts": ({"noise_sd": "poisson", "baseline": "linear", "preset": "fast"}, X + LINES),
    "dips": ({"direction": "down", "baseline": "constant", "noise_sd": 30.0}, 1000 - LINES),
    "both": ({"direction": "both", "known_peaks": [230], "shape": "lorentz"}, 500 + FIRST - SECOND),
    "tails": ({"shape": "tailing", "baseline": False}, TAILS + 1e-9),
    "step": (
        {"baseline": "shirley", "companion": {"offset": 80, "ratio": 0.5}},
        100 + LINES + 80 * np.cumsum(LINES) / LINES.sum(),
    ),
    "blend": ({"resolve": True}, 100 + 5 * (FIRST + lorentz(156, 400, 8))),
    "model": ({"model": MODEL}, 100 + LINES),
}
# Those that choose how one spectrum is sampled or searched, which a joint fit refuses.
REFUSED = {"nuts": True, "narrowing": jln.Narrowing.quick()}


def test_the_cases_hold_every_option():
    parameters = inspect.signature(jln.fit).parameters.values()
    options = {each.name for each in parameters if each.kind is each.KEYWORD_ONLY}
    used = {name for own, _ in CASES.values() for name in own}
    assert options - used == {*REFUSED, "instrument", "progress"}  # test_models.py has the second


@pytest.mark.parametrize("name", REFUSED)
def test_an_option_for_single_spectra_is_refused_by_name(name, jointly):
    with pytest.raises(jln.InputError, match=name):
        jointly([(X, LINES)] * 2, **{name: REFUSED[name]})


@pytest.mark.parametrize("case", CASES)
def test_both_fits_agree_within_their_intervals(case, jointly):
    (options, mean), rng = CASES[case], np.random.default_rng(0)
    sd = options.get("noise_sd") if case == "dips" else np.sqrt(np.maximum(mean, 100))
    repeats = rng.normal(mean, sd, (REPEATS, len(X)))
    alone, joint = jln.fit(X, repeats[0], **options), jointly([(X, y) for y in repeats], **options)
    assert (joint.status["n_peaks"] == len(alone.peaks)).all() and len(alone.peaks)
    assert not joint.status["warnings"].any()
    first = joint.peaks[joint.peaks["index"] == 0]
    for name in QUANTITIES:
        (value, low, high), (other, other_low, other_high) = (
            table[[name, f"{name}_low", f"{name}_high"]].to_numpy().T
            for table in (alone.peaks, first)
        )
        assert np.all(np.abs(value - other) < np.maximum(high - low, other_high - other_low) / 2)
        np.testing.assert_allclose(other, value, rtol=0.003 if name == "location" else 0.1)
    for name, own in alone.derived.iterrows():
        value = joint.derived.set_index(["name", "index"])["value"][name, 0]
        assert own["low"] < value < own["high"]
