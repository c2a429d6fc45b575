"""The second process changes nothing but the wait."""

import os
import subprocess
import sys
from pathlib import Path

import pandas as pd

import jaxlinenarrow as jln


def test_the_command_gives_what_python_does():
    command = [sys.executable, "-m", "jaxlinenarrow", "fit", "a.csv", "-o", "out"]
    subprocess.run(command, check=True, capture_output=True)
    saved, direct = jln.load("out/result.nc"), jln.fit(jln.read("a.csv"))
    pd.testing.assert_frame_equal(saved.candidates, direct.candidates, check_exact=True)
    assert saved.settings == direct.settings and saved.narrowing.equals(direct.narrowing)


def test_the_command_ends_if_python_prints_as_it_starts(monkeypatch):
    site = Path("site").resolve()
    site.mkdir()
    (site / "sitecustomize.py").write_text("print('Welcome')")
    monkeypatch.setenv("PYTHONPATH", str(site), prepend=os.pathsep)
    monkeypatch.setenv("PYTHONUNBUFFERED", "1")
    command = [sys.executable, "-m", "jaxlinenarrow", "fit", "a.csv", "--preset=fast", "-o", "out"]
    run = subprocess.run(command, check=True, capture_output=True, text=True, timeout=300)
    assert (run.stdout + run.stderr).count("Welcome") == 1
    assert Path("out/peaks.png").exists()
