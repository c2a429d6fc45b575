"""All that 0.1 and 0.2 listed in docs/api.md, command-line.md and models.md. It only grows."""

import errno
import inspect
import operator
import re
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from typer.testing import CliRunner

import jaxlinenarrow as jln
import jaxlinenarrow.reference
import jaxlinenarrow.report
import jaxlinenarrow.simulation
from jaxlinenarrow import pipeline
from jaxlinenarrow.cli import app, main

ANY = object()  # required, or with a default that is not a plain value
READING = dict.fromkeys(
    ["x_column", "y_column", "delimiter", "decimal", "encoding", "layout", "laser_nm"]
)
OF_NARROW = {"region": None, "exclude": (), "baseline": True, "despike": True, "noise_sd": None}
OF_NARROW |= {"direction": None, "narrowing": None, "seed": 0}
OF_FIT = OF_NARROW | {"shape": None, "known_peaks": (), "preset": "default", "nuts": False}
OF_FIT |= {"model": None, "companion": None, "instrument": None}
OF_STANDARDS = {"drift": None, "tolerance": None, "exclude": (), "name": "", "seed": 0}
OF_STANDARDS |= {"progress": None}
# The arguments that go by position, in order, and then those that go by keyword, with defaults.
SIGNATURES = {
    "read": ("path", READING),
    "read_many": ("path", READING),
    "fit": ("spectrum y", OF_FIT | {"y": None, "progress": None}),
    "narrow": ("spectrum y", OF_NARROW | {"y": None, "progress": None}),
    "fit_many": (
        "spectra",
        OF_FIT
        | {"output": None, "overwrite": False, "client": None, "progress": True, "joint": False},
    ),
    "load": ("path", {}),
    "simulate": (
        "peaks",
        {"peaks": 8, "x": None, "height": None, "fwhm": None, "lorentz_share": 1.0}
        | {"baseline": 0.0, "noise_sd": 0.025, "seed": 0},
    ),
    "calibrate": ("method", {"spectra": 100, "prior": ANY, "count": "n_peaks", "seed": 0}),
    "Spectrum": (
        "x y",
        {"units": ("", ""), "labels": ("", ""), "source": "", "coordinates": ANY, "metadata": ANY}
        | {"noise_sd": None},
    ),
    "Spectrum.to_raman_shift": ("self laser_nm", {}),
    "Narrowing": (
        "",
        {"kernel": "lorentz", "priors": ANY, "cutoff": None, "particles": 1000, "chains": 4}
        | {"paths": 20000, "as_published": False},
    ),
    "Kernel": ("transform priors", {}),
    "Result.plot": ("self kind", {"kind": "fit", "ax": None}),
    "Result.save": ("self path", {}),
    "Result.to_inference_data": ("self", {}),
    "Result.to_model": ("self", {}),
    "Instrument.from_standard": ("spectrum standard", OF_STANDARDS),
    "Instrument.from_standards": ("recordings", OF_STANDARDS),
    "Instrument.load": ("path", {}),
    "Instrument.save": ("self path", {}),
    "Instrument.plot": ("self", {}),
    "report.html_report": ("result", {}),
    "simulation.simulate_paper": ("seed", {"seed": 0}),
    "reference.narrow": (
        "x y noise_sd",
        {"voigt": False, "particles": 1000, "paths": 20000, "seed": 0},
    ),
}
QUANTITIES = ["location", "height", "area", "fwhm"]
COLUMNS = [*(name + end for name in QUANTITIES for end in ("", "_low", "_high")), "probability"]
KINDS = ["fit", "residuals", "narrowed", "intensity", "locations", "width", "count", "smc"]

FOR_READING = "--x-column --y-column --delimiter --decimal --encoding --layout --laser-nm"
FOR_OUTPUT = "-o --output --overwrite --no-cache --seed"
FOR_BOTH = f"{FOR_READING} {FOR_OUTPUT} --region --exclude --no-baseline --no-despike --noise-sd"
FOR_BOTH += " --direction=up,down --workers --scheduler --despike"
FOR_BOTH += " --baseline=smooth,shirley,constant,linear"
FOR_FIT = "--shape=lorentz,gauss,voigt,fano,doniach,tailing --known-peak --preset=default,fast"
FOR_FIT += " --nuts --no-nuts --direction=both --model --companion --instrument --joint"
FLAGS = {
    "demo": FOR_OUTPUT,
    "fit": f"{FOR_BOTH} {FOR_FIT}",
    "instrument": f"{FOR_READING} {FOR_OUTPUT} --standard --drift --tolerance --name --exclude",
    "narrow": f"{FOR_BOTH} --kernel=lorentz,gauss,voigt --paper",
    "info": f"{FOR_READING} --metadata",
}

X = np.arange(100.0, 196.0)
Y = 20 + 50 / (1 + ((X - 150) / 3) ** 2) + np.random.default_rng(0).normal(size=len(X))


@pytest.mark.parametrize("name", SIGNATURES)
def test_arguments_keep_their_names_places_and_defaults(name):
    by_position, by_keyword = SIGNATURES[name]
    parameters = inspect.signature(operator.attrgetter(name)(jln)).parameters
    positional = [k for k, v in parameters.items() if v.kind is v.POSITIONAL_OR_KEYWORD]
    assert positional[: len(by_position.split())] == by_position.split()
    for argument, default in by_keyword.items():
        assert argument in parameters and default in (ANY, parameters[argument].default)
    for argument in parameters.keys() - {*by_position.split(), *by_keyword, "options"}:
        assert parameters[argument].default is not inspect.Parameter.empty


def test_the_names_are_exported():
    names = {name for name in SIGNATURES if "." not in name} | {
        "Result",
        "InputError",
        "Instrument",
    }
    assert names <= set(jln.__all__) and issubclass(jln.InputError, ValueError)
    assert jln.Narrowing.paper(kernel="voigt").as_published


@pytest.mark.parametrize("method", ["fit", "narrow"])
def test_a_result_has_its_attributes_and_columns(method):
    given = xr.DataArray(Y, {"shift": X}) if method == "fit" else pd.Series(Y, X)
    result = getattr(jln, method)(given, narrowing=jln.Narrowing.quick(), seed=2)
    assert isinstance(result, jln.Result) and result.method == method
    for table in (result.peaks, result.doubtful_peaks, result.candidates):
        assert list(table.columns) == COLUMNS
    assert result.n_peaks.sum() == pytest.approx(1) and result.settings["seed"] == 2
    assert {"preparation", "warnings", "converged", "measures"} <= set(vars(result.diagnostics))
    assert dict(result.diagnostics.places) == {}
    curves = {"observed", "used", "fitted", "baseline", "noise_sd"}
    draws = {"n_peaks", "present", *QUANTITIES}
    if method == "fit":
        curves |= {"components", "discrepancy"}
        draws |= {"lorentz_fraction", "skew"}
    assert curves <= set(result.curves) and draws <= set(result.draws)
    assert result.curves["fitted"].dims == ("x",)
    assert result.draws["location"].dims == ("chain", "draw", "peak")
    np.testing.assert_array_equal(np.isnan(result.draws["area"]), ~result.draws["present"])
    assert {"chain", "draw"} <= set(result.prior.dims) and "narrowed" in result.narrowing
    assert not result.spectrum.is_transmittance and (result.spectrum.y == Y).all()
    with pytest.raises(jln.InputError, match=".*".join(KINDS)):
        result.plot("none")


def test_a_model_keeps_its_keys_and_gives_its_tables():
    peaks = {
        "C=O": {"location": [145, 155], "height": [0, np.inf], "shape": "lorentz"},
        "gone": {"location": 120.0, "fwhm": "(C=O.fwhm ** 2 + 1) / C=O.fwhm", "area": [0, 900]},
    }
    model = {"peaks": peaks, "derived": {"ratio": "gone.area / C=O.area"}, "other_peaks": False}
    result = jln.fit(X, Y, model=model | {"baseline": "linear", "region": [102, 190]})
    assert list(result.peaks) == list(result.absent_peaks) == [*COLUMNS, "name"]
    assert (result.peaks["name"].item(), result.absent_peaks["name"].item()) == ("C=O", "gone")
    assert list(result.derived.loc["ratio"].index) == ["value", "low", "high"]
    assert result.narrowing is None and not np.isnan(result.draws["area"]).any()
    assert result.to_model()["peaks"] == peaks


@pytest.mark.parametrize("anode", ["Cu", "Co", "Cr", "Fe", "Mo", "Ag"])
def test_every_anode_is_a_companion(anode):
    counts = np.random.default_rng(0).poisson(100 * Y + 500)
    result = jln.fit(X / 4, counts, companion=f"{anode} Ka", noise_sd="poisson", preset="fast")
    assert result.settings["companion"] == f"{anode} Ka"


def test_batches_simulations_and_studies_have_their_attributes():
    results = jln.fit_many([(X, Y)], preset="fast", progress=False)
    assert {"source", "index", "band", *COLUMNS} <= set(results.peaks) and callable(results.plot)
    assert {"source", "index", "status", "reason", "seed", "warnings"} <= set(results.status)
    assert {*QUANTITIES, "probability"} <= set(results.bands) and results.derived.empty
    simulated = jln.simulate(2)
    assert isinstance(simulated, jln.Spectrum)
    assert set(QUANTITIES) <= set(simulated.peaks)
    study = jln.calibrate(jln.fit, spectra=1, prior=lambda rng: simulated, preset="fast")
    assert list(study.summary()) == ["bias", "rmse", "coverage"] and "ranks" in study.histogram()


@pytest.mark.parametrize("command", FLAGS)
def test_every_flag_keeps_its_choices(command):
    listed = CliRunner().invoke(app, [command, "--help"]).output
    for flag, _, choices in (word.partition("=") for word in FLAGS[command].split()):
        line = re.search(rf"^  (?:-\S+ ?[,/] )?{flag}(?![\w-])(.*)", listed, re.MULTILINE)
        assert line and all(choice in line[1] for choice in choices.split(",")), flag


@pytest.mark.parametrize(
    ("words", "fault", "code"),
    [
        ("--version", None, 0),
        ("fit a.txt --preset fast -o out", None, 0),
        ("fit a.txt none.txt --preset fast", None, 1),
        ("fit none.txt", None, 2),
        ("fit a.txt", OSError(errno.ENOSPC, "No space left on device"), 3),
        ("fit a.txt", KeyboardInterrupt(), 130),
    ],
)
def test_exit_codes_and_output_files(words, fault, code, tmp_path, monkeypatch):
    def fail(*arguments):
        raise fault

    monkeypatch.chdir(tmp_path)
    np.savetxt("a.txt", np.c_[X, Y])
    monkeypatch.setattr(sys, "argv", ["jaxlinenarrow", *words.split()])
    monkeypatch.setattr(sys, "excepthook", sys.excepthook)  # Typer replaces it
    if fault:
        monkeypatch.setattr(pipeline, "analyse", fail)
    with pytest.raises(SystemExit) as stop:
        main()
    assert stop.value.code == code
    if "-o" in words:
        files = {"peaks.csv", "peaks.png", "result.nc", "report.html", ".jaxlinenarrow.db"}
        files |= {"curves.csv", "model.toml"}
        assert files <= {path.name for path in Path("out").iterdir()}
        assert list(pd.read_csv("out/peaks.csv")) == [*COLUMNS, "axis_unit", "intensity_unit"]
