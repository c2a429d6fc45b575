"""Models are understood as written, and a mistake is told with its file, key and remedy."""

import pickle

import jax
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import jaxlinenarrow as jln
from jaxlinenarrow import pipeline
from jaxlinenarrow.options import Options
from jaxlinenarrow.statement import Bounds, read_companion
from jaxlinenarrow.statement.expressions import parse

SULFUR = """
region = [157, 172]
baseline = "shirley"
other_peaks = false

[peaks.partner]
location = "sulfide.location + 1.18"
area = "sulfide.area / 2"
fwhm = "sulfide.fwhm"

[peaks.sulfide]
location = [161.5, 162.5]
shape = "voigt"

[peaks.thiol]
location = 163
fwhm = "sulfide.fwhm"

[derived]
share = "sulfide.area / (sulfide.area + thiol.area)"
"""
X = np.linspace(155, 175, 200)
Y = np.random.default_rng(0).normal(size=200)


@pytest.fixture
def file(tmp_path):
    (path := tmp_path / "sulfur.toml").write_text(SULFUR)
    return path


def test_a_model_gives_bounds_ties_an_order_and_groups(file):
    model = Options(model=file).model
    partner, sulfide, thiol = model.peaks
    assert (sulfide.location, sulfide.shape, sulfide.area) == (Bounds(161.5, 162.5), "voigt", None)
    assert thiol.location.evaluate({}) == 163
    assert partner.location.evaluate({("sulfide", "location"): 162.0}) == 163.18
    chain = [("sulfide", "height"), ("sulfide", "area"), ("partner", "area"), ("partner", "height")]
    assert [key for key in model.order if key in chain] == chain and len(model.order) == 12
    assert model.groups == ((0, 1), (2,))
    assert Options(model=model.describe()).model == model == pickle.loads(pickle.dumps(model))


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_model_saved_by_notepad_is_read(file, tmp_path, encoding):
    (other := tmp_path / "other.toml").write_text(SULFUR, encoding, newline="\r\n")
    assert Options(model=other).model == Options(model=file).model


def test_arguments_overrule_the_file_even_at_their_defaults(file, monkeypatch):
    monkeypatch.setattr(pipeline, "analyse", lambda spectrum, options, progress: options)
    stated = jln.fit(X, Y, model=file)
    assert (stated.region, stated.baseline) == ((157, 172), "shirley")
    overruled = jln.fit(X, Y, model=file, baseline=True, region=None)
    assert (overruled.region, overruled.baseline) == (None, True)


@pytest.mark.parametrize(
    ("old", "new", "key", "remedy"),
    [
        ("sulfide.area / 2", "sulphide.area / 2", "peaks.partner.area", "mean 'sulfide'"),
        ("sulfide.area / 2", "sulfide.are / 2", "peaks.partner.area", "mean 'area'"),
        ("sulfide.area / 2", "sulfide / 2", "peaks.partner.area", "sulfide.area"),
        ("sulfide.area / 2", "sulfide.area / (1 - 1)", "peaks.partner.area", "zero"),
        ("thiol.area)", "Thiol.area)", "derived.share", "mean 'thiol'"),
        ("[161.5, 162.5]", '"partner.location - 1"', "location", "circle.*Leave one"),
        ('shape = "voigt"', 'height = "partner.height"', "peaks.", "circle"),
        ("[161.5, 162.5]", "[162.5, 161.5]", "peaks.sulfide.location", "empty.*lower first"),
        ("[161.5, 162.5]", "[162, 162]", "peaks.sulfide.location", "empty.*one number"),
        ("[161.5, 162.5]", "[161, nan]", "peaks.sulfide.location", "two numbers"),
        ("[161.5, 162.5]", "[173, 174]", "peaks.sulfide.location", "outside.*157 to 172"),
        ("+ 1.18", "+ 11.8", "peaks.partner.location", "173.3 to 174.3 is outside"),
        ("region = [157, 172]", "exclude = [162.9, 163.2]", "peaks.thiol.location", "left out"),
        ("location = 163", "location = true", "peaks.thiol.location", "a number"),
        ("location = 163", "height = 1\narea = 2", "peaks.thiol", "Leave one out"),
        ("location = 163", "height = [-5, 0]", "peaks.thiol.height", "sign"),
        ("location = 163", "locaton = 163", "peaks.thiol", "mean 'location'"),
        ("location = 163", "other_peaks = true", "peaks.thiol", "Move it above"),
        ('shape = "voigt"', "fwhm = -1", "peaks.sulfide.fwhm", "positive"),
        ('"voigt"', '"gaussian"', "peaks.sulfide.shape", "mean 'gauss'"),
        ('"shirley"', '"none"', "baseline", "'constant'"),
        ("other_peaks = false", 'other_peaks = "no"', "other_peaks", "true or false"),
        ("other_peaks", "other_peak", "other_peak", "mean 'other_peaks'"),
        ("other_peaks = false", 'companion = "Cu Kb"', "companion", "mean 'Cu Ka'"),
        ('"sulfide.area / 2"', "sulfide.area / 2", "line 8", "quotes"),
    ],
)
def test_a_mistake_names_the_file_the_key_and_the_remedy(file, old, new, key, remedy):
    file.write_text(SULFUR.replace(old, new))
    with pytest.raises(jln.InputError, match=remedy) as error:
        jln.fit(X, Y, model=file)
    assert str(error.value).startswith(str(file)) and key in str(error.value)


@pytest.mark.parametrize(
    "model",
    ["none.toml", ".", 3, {"peaks": [{}]}, {"peaks": {"a": 1}}, {"peaks": {1: {}}}, {"derived": 1}],
)
def test_what_is_no_model_is_refused(model):
    with pytest.raises(jln.InputError):
        Options(model=model)


@pytest.mark.parametrize("part", ["a", '"a,="', "'#'"])
@pytest.mark.parametrize("form", ["{} = 1", "[{}]", 'a = """\n"\n"""\nb = {{ {} = 1 }}'])
def test_a_key_of_very_many_parts_is_refused_before_it_is_parsed(file, part, form):
    file.write_text(form.format(".".join([part] * 40_000)))
    with pytest.raises(jln.InputError, match="over 8 parts"):
        Options(model=file)


def test_points_in_names_numbers_and_comments_are_no_parts_of_a_key(file):
    name, ranges = "a." * 20, [[n + 0.1, n + 0.2] for n in range(20)]
    file.write_text(f'no_peaks = {ranges}  # {name}\n[peaks."{name}"]\nlocation = [30.5, 40.5]')
    assert Options(model=file).model.names == {name}


def test_an_empty_model_is_remarked_on(file):
    file.write_text("# nothing yet")
    assert "states nothing" in jln.fit(X, Y, model=file, preset="fast").diagnostics.preparation[0]


def test_more_names_than_can_be_fitted_together_are_refused():
    places = np.linspace(X[0], X[-1], 501)
    peaks = {f"p{n}": {"location": places[n : n + 2]} for n in range(500)}
    with pytest.raises(jln.InputError, match="The limit is 64"):
        jln.fit(X, Y, model={"peaks": peaks}, preset="fast")


@pytest.mark.parametrize(
    "text",
    [
        "__import__('os').getcwd()",
        "a.area.__class__",
        "a.area if 1 else 2",
        "a.area (2)",
        "a.area ^ 2",
        "()",
        "",
        "9 ** 9 ** 9",
        "(-1) ** 0.5",
        "1e999",
        "-" * 1900 + "a.area",
        "(" * 900 + "a.area" + ")" * 900,
        "a.area" + " + 1" * 1000,
    ],
    ids=lambda text: text[:20],
)
def test_only_bounded_arithmetic_is_an_expression(text):
    with pytest.raises(jln.InputError):
        parse(text, ["a"])


@given(st.text("a.re()+-*/1e \"'", max_size=12).map(lambda text: text.replace("r", "a.area")))
def test_any_text_is_parsed_or_refused(text):
    try:
        expression = parse(text, ["a"])
    except jln.InputError:
        return
    assert expression.needs <= {("a", "area")}


def test_expressions_follow_the_usual_precedence_on_any_names_and_under_jit():
    names = ["C=O", "C-O", "O", "D'", "2p3/2"]
    expression = parse("-C-O.area**2 / 4 - 'C=O'.area*(D'.area-O.area) + 1e1*2p3/2.area", names)
    values = {(name, "area"): value for name, value in zip(names, np.arange(2.0, 7), strict=True)}
    assert expression.needs == values.keys()
    assert expression.evaluate(values) == -9 / 4 - 2 * (5 - 4) + 60
    assert jax.jit(expression.evaluate)(values) == 55.75


def test_a_k_alpha_partner_obeys_braggs_law():
    spacing = 4.15682 / np.sqrt([1, 2, 8, 24])  # of LaB6
    first, second = (2 * np.degrees(np.arcsin(k / (2 * spacing))) for k in (1.540593, 1.544427))
    companion = read_companion("companion", "cu-K\N{GREEK SMALL LETTER ALPHA}")
    np.testing.assert_allclose(companion.partner(first) - first, second - first, rtol=2e-3)
    np.testing.assert_allclose(jax.jit(companion.partner)(first), second, atol=2e-3)
    assert read_companion("companion", {"offset": -2, "ratio": 0.5}).partner(5.0) == 3


def test_an_anode_is_refused_on_an_axis_that_is_no_angle():
    with pytest.raises(jln.InputError, match="2-theta"):
        jln.fit(10 * X, Y, companion="Cu Ka")


@pytest.mark.parametrize(
    "known", [{"units": ("eV", "")}, {"units": ("1/Å", "")}, {"labels": ("Binding energy", "")}]
)
def test_an_anode_is_refused_on_an_axis_whose_unit_or_label_is_no_angle(known):
    with pytest.raises(jln.InputError, match="2-theta"):
        jln.fit(jln.Spectrum(X / 4, Y, **known), companion="Cu Ka")


@pytest.mark.parametrize("unit", ["", "deg", "°", "2theta (degrees)"])
def test_an_anode_suits_any_spelling_of_an_angle(unit):
    spectrum = jln.Spectrum(X / 4, Y, units=(unit, ""), labels=("Position", ""))
    assert jln.fit(spectrum, companion="Cu Ka", preset="fast").peaks.empty
