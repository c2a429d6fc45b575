"""The info command, run as a user runs it."""

import subprocess
import sys

TEXT = "Operator: \x1b[2JA\nnm;Dark;%T\n" + "".join(
    f"{540 + n},5;3;{90 - n % 7}\n" for n in range(20)
)


def info(*arguments):
    command = [
        sys.executable,
        "-X",
        "importtime",
        "-m",
        "jaxlinenarrow",
        "info",
        *map(str, arguments),
    ]
    return subprocess.run(command, capture_output=True, text=True, check=False)


def test_info_says_how_a_file_was_understood_without_starting_jax(save):
    run = info(save(TEXT), "--metadata")
    assert {" ".join(line.split()) for line in run.stdout.splitlines()} >= {
        "delimiter ;",
        "decimal ,",
        "y column 2 (%T)",
        "columns not used 1 (Dark)",
        "x Wavelength, 540.5 to 559.5 nm",
        "y Transmittance, 84 to 90 %",
    }
    assert "Operator" in run.stdout and "\x1b" not in run.stdout
    assert "jaxlib" not in run.stderr


def test_info_takes_the_reader_options(save):
    run = info(save(TEXT), "--x-column", "0", "--y-column", "dark", "--laser-nm", "500")
    assert "Raman shift, 1498.61 to" in run.stdout
    assert "3 to 3" in run.stdout


def test_a_bad_file_exits_2_without_a_traceback(save):
    run = info(save(""))
    assert (run.returncode, run.stdout) == (2, "")
    assert "empty" in run.stderr and "Traceback" not in run.stderr
