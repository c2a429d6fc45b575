import sys
from types import SimpleNamespace

import numpy as np
import pytest

from jaxlinenarrow.cli import main


@pytest.fixture(autouse=True)
def workplace(tmp_path, monkeypatch):
    """A home of its own, with a.csv and b.csv, which have lines at 130 and 165, and at 150."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("HOME", str(tmp_path))
    for name in ("XDG_CACHE_HOME", "LOCALAPPDATA", "JAXLINENARROW_NO_CACHE"):
        monkeypatch.delenv(name, raising=False)
    x, rng = np.arange(100.0, 196.0), np.random.default_rng(0)
    for name, locations in (("a.csv", [130, 165]), ("b.csv", [150])):
        y = 20 + rng.normal(size=len(x)) + sum(50 / (1 + ((x - at) / 3) ** 2) for at in locations)
        header = "Raman shift (cm-1),Intensity (counts)"
        np.savetxt(name, np.c_[x, y], delimiter=",", header=header, comments="")


@pytest.fixture
def command(monkeypatch, capsys):
    """Runs the command line in this process, on a line of words and then any further arguments."""

    def run(words, *more):
        monkeypatch.setattr(sys, "argv", ["jaxlinenarrow", *words.split(), *more])
        monkeypatch.setattr(sys, "excepthook", sys.excepthook)  # Typer replaces it
        with pytest.raises(SystemExit) as stop:
            main()
        out, err = capsys.readouterr()
        return SimpleNamespace(code=stop.value.code, out=out, err=err)

    return run
