"""A joint fit flags what a single fit would warn of, and checks itself against single fits."""

from dataclasses import replace

import numpy as np
import pytest

from jaxlinenarrow.findings import PEAK_COLUMNS
from jaxlinenarrow.joint.curves import baselines_with_wings
from jaxlinenarrow.joint.estimates import estimates
from jaxlinenarrow.joint.fitting.blocks import Blocks
from jaxlinenarrow.joint.fitting.stack_fit import fit_stack
from jaxlinenarrow.joint.flags import flags
from jaxlinenarrow.joint.learning.notes import on_disagreements
from jaxlinenarrow.joint.learning.search import learn
from jaxlinenarrow.joint.learning.self_check import SelfCheck
from jaxlinenarrow.joint.noise import updated_noise
from jaxlinenarrow.joint.stack import stacked
from jaxlinenarrow.joint.ties import LOCATION
from jaxlinenarrow.options import Options


@pytest.fixture(scope="module")
def spectra(sets):
    return sets(12, lambda *_: [(150, 8, 900), (230, 10, 400)])


@pytest.fixture(scope="module")
def model(spectra):
    learnt = learn(spectra, Options())
    return replace(learnt, bands=learnt.bands.take(np.argsort(learnt.bands.location)))


def fitted(model, spectra):
    return fit_stack(Blocks(model), stacked(spectra, model.channels, model.options)[0])


def warnings(model, fits):
    found = flags(model, fits, estimates(model, fits)[0])
    return {int(row): " ".join(sentences) for row, sentences in found.items() if sentences}


def test_a_right_fit_has_no_flag_and_no_note(model, spectra):
    assert not warnings(model, fitted(model, spectra)) and not model.notes


def test_a_maximum_that_is_no_band_is_flagged(model, spectra):
    lacking = replace(model, bands=model.bands.take([0]))
    found = warnings(lacking, fitted(lacking, spectra))
    assert len(found) == 12 and all("No listed peak explains" in text for text in found.values())


@pytest.mark.parametrize(("fwhm", "height"), [(3, 400), (5, 400), (10, 4000)])
def test_no_point_of_a_line_that_is_no_band_is_taken_for_a_ray(model, sets, fwhm, height):
    lacking = replace(model, bands=model.bands.take([0]))
    fits = fitted(lacking, sets(100, lambda *_: [(150, 8, 900), (230, fwhm, height)]))
    assert not fits.stack.spikes[:, np.abs(sets.x - 230) < 3 * fwhm].any()
    # Elsewhere, noise alone lies five sds out at about one point of a million.
    assert np.count_nonzero(fits.stack.spikes) <= 1


def test_a_sunk_baseline_is_flagged_though_the_fit_is_good(model, spectra):
    fits = fitted(model, spectra)
    sag = 400.0 * (np.arange(12) == 3)[:, None]
    fit = fits.fit._replace(baseline=fits.fit.baseline - sag, signal=fits.fit.signal + sag)
    found = warnings(model, fits._replace(fit=fit))
    assert list(found) == [3] and "baseline lies far below" in found[3]


def test_the_wing_of_a_band_off_the_axis_is_baseline(model, sets):
    centre, seen = model.bands.centre.copy(), model.bands.seen.copy()
    centre[0, LOCATION], seen[0] = 98, (96, 100)
    starts = model.bands.starts - [[52], [0]]
    moved = replace(model, bands=model.bands._replace(centre=centre, seen=seen, starts=starts))
    fits = fitted(moved, sets(12, lambda *_: [(98, 8, 900), (230, 10, 400)]))
    truth = 100 + 0.1 * sets.x + 900 * sets.voigt((sets.x - 98) / 8)
    assert baselines_with_wings(moved, fits).mean(axis=0) == pytest.approx(truth, rel=0.05)

    # Twice the wing over a hole of its size is the same fit, and no sunk baseline.
    wing = baselines_with_wings(moved, fits) - fits.fit.baseline
    fit = fits.fit._replace(baseline=fits.fit.baseline - wing, signal=fits.fit.signal + wing)
    lines = fits.lines._replace(height=fits.lines.height * [2, 1])
    assert not warnings(moved, fits._replace(fit=fit, lines=lines))


@pytest.mark.parametrize("flat_field", [0, 0.005])
def test_a_clipped_top_is_flagged_even_after_a_flat_field(model, sets, flat_field):
    first, second = sets(2, lambda *_: [(150, 8, 200_000), (230, 10, 400)])
    gain = np.random.default_rng(0).normal(1, flat_field, first.y.size)
    fits = fitted(model, [replace(first, y=np.minimum(first.y, 40_000) / gain), second])
    found = warnings(model, fits)
    assert "saturated" in found[0] and "saturated" not in found.get(1, "")
    assert fits.lines.height[0, 0] == pytest.approx(200_000, rel=0.15)


def test_the_self_check_names_a_missing_band_and_a_wrong_area(model, spectra):
    bands = model.bands.take([0])
    wrong = replace(model, bands=bands._replace(unit_area=bands.unit_area / 2))
    found = SelfCheck([0]).disagreements(wrong, fitted(wrong, spectra), np.arange(12))
    assert [(round(each.location), each.is_missing) for each in found] == [
        (150, False),
        (230, True),
    ]
    assert "no band, near 2" in on_disagreements(found, 1) and not on_disagreements([], 1)


@pytest.mark.parametrize("has_true_shapes", [True, False])
def test_a_hidden_band_is_a_peak_only_if_shapes_are_true(model, sets, has_true_shapes):
    bands = model.bands.take(slice(None))
    bands.centre[1, [0, 2]], bands.seen[1], bands.starts[1] = (151, np.log(22)), 151, 151
    spectra = sets(3, lambda *_: [(150, 8, 9000), (151, 22, 600)])
    hidden = replace(model, bands=bands, has_true_shapes=has_true_shapes)
    table = estimates(hidden, fitted(hidden, spectra))[0]
    column = {name: table[..., index] for index, name in enumerate(PEAK_COLUMNS)}
    is_listed = column["probability"] > 0.5
    assert is_listed.tolist() == 3 * [[True, has_true_shapes]]
    assert (column["height_high"][:, 1] > 500).all()
    heights = np.sum(column["height"] * is_listed, axis=1)
    np.testing.assert_allclose(heights, 9600, rtol=0.05)


def test_the_noise_drift_of_even_noise_stays_flat_from_pass_to_pass(model, spectra):
    for _ in range(15):
        fits = fitted(model, spectra)
        model = replace(model, noise=updated_noise(model.noise, fits.stack.y, fits.fit))
    assert np.ptp(model.noise.drift) < 0.6


def test_a_shoulder_is_no_surer_than_fit_was_unless_its_host_is_absent(model, sets):
    bands = model.bands._replace(found_probability=np.array([1.0, 0.6])).take(slice(None))
    bands.centre[1, 0], bands.seen[1], bands.starts[1] = 158, 158, 158
    spectra = sets(2, lambda n, _: [(150, 8, 9000 * (n == 0)), (158, 10, 3000)])
    doubtful = replace(model, bands=bands)
    probability = estimates(doubtful, fitted(doubtful, spectra))[0][..., -1]
    np.testing.assert_allclose(probability[:, 1], [0.6, 1])
