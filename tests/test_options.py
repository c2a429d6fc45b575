"""The record of options: one check and one spelling, whichever way a user comes in."""

import inspect
import pickle

import numpy as np
import pytest

import jaxlinenarrow as jln
from jaxlinenarrow.options import Options

SPECTRUM = jln.Spectrum(np.arange(50.0), np.random.default_rng(0).normal(size=50))


@pytest.mark.parametrize(
    "entry", [jln.fit, lambda spectrum, **options: jln.fit_many([spectrum], **options)]
)
@pytest.mark.parametrize(
    ("name", "value", "remedy"),
    [
        ("baseline", "none", "True, False, 'shirley', 'constant', 'linear'"),
        ("baseline", [False], "True, False"),
        ("despike", "no", "True, False"),
        ("nuts", "false", "True, False"),
        ("direction", "Down", "'up', 'down', 'both'"),
        ("shape", ["gauss"], "'lorentz', 'gauss'"),
        ("preset", None, "'default', 'fast'"),
        ("noise_sd", "shot", "'poisson'"),
        ("noise_sd", [1, -1, 1], "positive"),
        ("noise_sd", np.ones((2, 50)), "one for each point"),
        ("known_peaks", [np.nan], "finite"),
        ("narrowing", {"kernel": "voigt"}, "Narrowing"),
    ],
)
def test_a_bad_option_is_refused_with_the_choices(entry, name, value, remedy):
    with pytest.raises(jln.InputError, match=f"^{name} is .*{remedy}"):
        entry(SPECTRUM, **{name: value})


def test_an_option_has_one_spelling():
    loose = Options(region=np.array([9, 1]), exclude=(4, 3), baseline=0, known_peaks=[7, 5, 7])
    tidy = Options(region=(1, 9), exclude=[(3, 4)], baseline=False, known_peaks=np.array([5, 7]))
    assert loose.keywords() == tidy.keywords() == pickle.loads(pickle.dumps(tidy)).keywords()
    assert loose.describe()["exclude"] == [[3.0, 4.0]]


def test_the_description_tells_two_arrays_of_noise_apart():
    assert Options(noise_sd=[1, 2]).describe() != Options(noise_sd=[1, 3]).describe()


@pytest.mark.parametrize("method", ["fit", "narrow"])
def test_the_signature_and_the_record_agree(method):
    parameters = inspect.signature(getattr(jln, method)).parameters
    defaults = {name: each.default for name, each in parameters.items()}
    for name in ("spectrum", "y", "progress"):
        del defaults[name]
    assert defaults == Options(method=method).keywords()
