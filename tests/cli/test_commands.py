"""The commands, as a user types them."""

import errno
import shutil
from pathlib import Path
from typing import get_args

import pandas as pd
import pytest

import jaxlinenarrow as jln
from jaxlinenarrow import pipeline
from jaxlinenarrow.batch.ledger import Ledger
from jaxlinenarrow.cli.demo import LINES
from jaxlinenarrow.cli.tables import say_peaks
from jaxlinenarrow.findings import PEAK_COLUMNS
from jaxlinenarrow.narrowing.kernels import BUILT_IN
from jaxlinenarrow.options import PRESETS
from jaxlinenarrow.vocabulary.choices import KernelName, Preset


def numbers(text, column=0):
    """One column of the rows of a table that start with a number."""
    rows = [line.split() for line in text.splitlines()]
    return [
        float(row[column])
        for row in rows
        if len(row) > 7 and row[0][0].isdigit() and row[1][0] != "s"
    ]


def test_min_area_hides_small_peaks_from_the_printed_table_alone(capsys):
    table = pd.DataFrame(
        [[n, n - 1, n + 1] * 4 + [1.0] for n in (1000.0, 30.0, 4.0)], columns=PEAK_COLUMNS
    )
    say_peaks(table, {}, min_area=0.01)
    *_, first, second, last = capsys.readouterr().out.splitlines()
    assert (first.split()[0], second.split()[0]) == ("1000.0", "30.0")
    assert last == "Not shown: 1 peak under 0.01 of the largest area."


def test_fit_prints_the_table_and_writes_its_files_again_but_not_over_others(command):
    run = command("fit a.csv --preset fast --region 105 190 -o out")
    assert run.code == 0
    assert numbers(run.out) == pytest.approx([130, 165], abs=0.3)
    assert "counts cm-1" in run.out and "Kept the 86 points" in run.err
    names = {path.name for path in Path("out").glob("[!.]*")}
    assert names >= {"model.toml", "peaks.csv", "peaks.png", "result.nc", "report.html"}
    peaks, saved = pd.read_csv("out/peaks.csv"), jln.load("out/result.nc").peaks
    pd.testing.assert_frame_equal(peaks[saved.columns], saved)
    assert set(peaks["axis_unit"]) == {"cm-1"}

    assert command("fit a.csv --preset fast --region 105 150 -o out").code == 0
    other = command("fit b.csv --preset fast -o out")
    assert other.code == 2 and "--overwrite" in other.err
    assert len(pd.read_csv("out/peaks.csv")) == 1


def test_the_model_that_a_free_fit_writes_is_edited_and_applied_in_place(command):
    command("fit a.csv --preset fast -o out")
    edited = Path("out/model.toml").read_text() + (
        'ratio = "peak_1.area / peak_0.area"\n[peaks."=x"]\nlocation = 185\nfwhm = 6\n'
    )
    Path("out/model.toml").write_text(edited)
    for _ in range(2):
        run = command("fit a.csv --preset fast --model out/model.toml -o out")
        assert run.code == 0 and "=x is absent" in run.out and "ratio = " in run.out
    assert Path("out/model.toml").read_text() == edited
    assert list(pd.read_csv("out/peaks.csv")["name"]) == ["peak_0", "peak_1"]
    assert pd.read_csv("out/derived.csv")["value"].item() == pytest.approx(1, abs=0.1)
    absent = pd.read_csv("out/absent.csv")
    assert absent["name"].item() == "'=x" and absent["height_high"].item() < 3


@pytest.fixture
def received(monkeypatch):
    """What the analyses are called with. They stop there."""
    seen = {}

    def analyse(spectrum, options, progress, start):
        seen.update(options.keywords(), spectrum=spectrum)
        raise KeyboardInterrupt

    monkeypatch.setattr(pipeline, "analyse", analyse)
    return seen


def test_a_batch_does_not_replace_one_spectrums_files_unasked(command):
    assert command("fit a.csv --preset fast -o out").code == 0
    refused = command("fit a.csv b.csv --preset fast -o out")
    assert refused.code == 2
    assert "--overwrite" in refused.err
    assert Path("out/result.nc").exists()


def test_every_flag_reaches_fit_and_ctrl_c_exits_130(command, received):
    run = command(
        "fit --exclude -5 102 --exclude 190 185 a.csv --region 195 100 --no-baseline --noise-sd 2 "
        "--direction down --shape gauss --known-peak 165 --known-peak 130 --preset fast --nuts "
        "--resolve --no-despike --seed 7 --x-column 0 --y-column 1 --delimiter , --encoding cp1251"
    )
    assert run.code == 130
    assert received.pop("spectrum").metadata["encoding"] == "cp1251"
    assert received == {
        "region": (100, 195),
        "exclude": ((-5, 102), (185, 190)),
        "baseline": False,
        "despike": False,
        "noise_sd": 2,
        "direction": "down",
        "shape": "gauss",
        "known_peaks": (130, 165),
        "model": None,
        "companion": None,
        "instrument": None,
        "resolve": True,
        "preset": "fast",
        "nuts": True,
        "narrowing": None,
        "seed": 7,
    }


def test_flags_overrule_the_model_even_at_their_defaults(command, received):
    Path("m.toml").write_text('baseline = false\ndespike = false\nseed = 4\npreset = "fast"')
    command("fit a.csv --model m.toml --baseline linear")
    names = "baseline", "despike", "seed", "preset"
    assert [received[name] for name in names] == ["linear", False, 4, "fast"]
    command(
        "fit a.csv --model m.toml --baseline smooth --despike --seed 0 --preset default "
        "--noise-sd 2e0 --companion -1.18,0.5"
    )
    assert [received[name] for name in names] == [True, True, 0, "default"]
    assert (received["noise_sd"], received["companion"].offset) == (2, -1.18)


def test_the_kernel_and_the_papers_preset_reach_narrow(command, received):
    command("narrow a.csv --kernel voigt --paper")
    assert received["narrowing"] == jln.Narrowing.paper(kernel="voigt")


def test_the_choices_are_those_of_the_library():
    assert set(get_args(KernelName)) == set(BUILT_IN)
    assert set(get_args(Preset)) == set(PRESETS)


def test_narrow_finds_the_lines(command):
    run = command("narrow a.csv")
    assert run.code == 0
    assert numbers(run.out) == pytest.approx([130, 165], abs=1.5)


def test_demo_prints_the_truth_beside_the_result_and_draws_it(command):
    run = command("demo")
    truth = [location for location, _, _ in LINES]
    assert run.code == 0 and numbers(run.out) == truth
    assert numbers(run.out, column=1) == pytest.approx(truth, abs=3)
    assert Path("demo/peaks.png").read_bytes().startswith(b"\x89PNG")


def test_many_files_print_each_table_and_a_failure_sets_the_exit_code(command):
    odd = "[bold]\x1b[2J.csv"
    shutil.move("b.csv", odd)
    run = command("fit --preset fast a.csv missing.csv", odd)
    assert run.code == 1
    assert numbers(run.out) == pytest.approx([130, 165, 150], abs=0.3)
    assert "[bold]" in run.out and "\x1b" not in run.out + run.err
    assert "missing.csv [0]: unreadable" in run.err

    run = command("fit --preset fast --region 1 2 a.csv", odd)
    assert run.code == 2 and "holds no points" in run.err


def test_a_full_disk_exits_3_and_the_same_command_resumes(command, monkeypatch):
    def record(ledger, fits, real=Ledger.record):
        real(ledger, fits)
        raise OSError(errno.ENOSPC, "No space left on device")

    with monkeypatch.context() as patch:
        patch.setattr(Ledger, "record", record)
        run = command("fit . --preset fast -o out")
    assert run.code == 3 and "No space" in run.err and "same command resumes" in run.err

    run = command("fit . --preset fast -o out")
    assert run.code == 0 and "Resuming" in run.err
    assert numbers(run.out, column=2) == pytest.approx([130, 150, 165], abs=0.3)
    one = command("fit a.csv -o out")
    assert one.code == 2 and len(pd.read_csv("out/peaks.csv")) == 3


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("fit nothing.txt", "No such file"),
        ("fit a.csv --region 1 2", "holds no points"),
        ("fit a.csv --exclude 120", "two numbers"),
        ("fit a.csv --noise-sd 0", "positive"),
        ("fit a.csv --known-peak 900", "outside"),
        ("fit a.csv b.csv --region 110 150 --known-peak 165", "outside"),
        ("fit a.csv --shape square", "square"),
        ("fit a.csv --model none.toml", "none.toml"),
        ("fit a.csv --model b.csv", "not valid TOML"),
        ("fit a.csv --companion 1.18", "Cu Ka"),
        ("fit a.csv --baseline linear --no-baseline", "only one"),
        ("fit a.csv --seed -1", "seed"),
        ("fit a.csv b.csv --decimal x", "decimal"),
        ("fit a.csv -o b.csv", "It is a file"),
        ("fit a.csv b.csv --workers 2 --scheduler x", "only one"),
        ("narrow a.csv --y-column 9", "9"),
    ],
)
def test_bad_input_exits_2_and_names_the_cause(command, words, cause):
    run = command(words)
    assert (run.code, run.out) == (2, "")
    assert cause in run.err


def test_version(command):
    assert command("--version").out == f"jaxlinenarrow {jln.__version__}\n"
