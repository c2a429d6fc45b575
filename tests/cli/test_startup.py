"""What a new process loads, and what it keeps for the next."""

import os
import subprocess
import sys
from functools import partial
from pathlib import Path

import pytest

from jaxlinenarrow.numerics import compilation_cache
from jaxlinenarrow.numerics.compilation_cache import use_compilation_cache


def start(words):
    command = [sys.executable, "-X", "importtime", "-m", "jaxlinenarrow", *words.split()]
    run = subprocess.run(command, capture_output=True, text=True, check=False)
    imported = {line.split()[-1] for line in run.stderr.splitlines() if line.startswith("import")}
    return run, imported


def test_help_loads_no_heavy_library():
    run, imported = start("fit --help")
    assert run.returncode == 0 and "--region LO HI" in run.stdout
    assert "typer" in imported and not imported & {"jax", "numpy", "pandas", "rich.console"}


def test_bad_input_is_refused_before_jax_starts():
    run, imported = start("fit a.csv --region 1 2")
    assert run.returncode == 2 and "Traceback" not in run.stderr
    assert "numpy" in imported and "jax" not in imported


def test_one_spectrum_is_fitted_fast_and_saved_without_jax():
    run, imported = start("fit a.csv --preset fast -o out")
    assert run.returncode == 0 and Path("out/result.nc").exists()
    assert "xarray" in imported and "jax" not in imported


@pytest.fixture
def environment(monkeypatch, tmp_path):
    """As in a process that has not loaded JAX."""
    monkeypatch.setattr(os, "environ", {"HOME": str(tmp_path)})
    monkeypatch.delitem(sys.modules, "jax")
    return os.environ


def test_the_cache_is_private_to_the_user_and_jax_writes_to_it(environment, tmp_path):
    use_compilation_cache()
    compile_one = "import jax; jax.jit(lambda x: x + 1)(1.0)"
    subprocess.run([sys.executable, "-c", compile_one], env=environment, check=True)
    folder = tmp_path / ".cache" / "jaxlinenarrow"
    assert any(folder.iterdir()) and folder.stat().st_mode & 0o077 == 0


def test_a_home_that_cannot_be_written_means_no_cache(environment):
    Path(".cache").write_text("a file, so that no folder can be made even by root")
    use_compilation_cache()
    assert "JAX_COMPILATION_CACHE_DIR" not in environment


def test_a_folder_that_others_can_write_to_is_not_used(environment):
    Path(".cache/jaxlinenarrow").mkdir(parents=True)
    Path(".cache/jaxlinenarrow").chmod(0o777)
    use_compilation_cache()
    assert not any("JAX" in name for name in environment)


def test_the_entries_used_longest_ago_go_when_the_cache_is_full(environment, monkeypatch):
    (folder := Path(".cache/jaxlinenarrow")).mkdir(0o700, parents=True)
    for age, name in enumerate(["a-trace", "b-cache", "c-cache", "d-trace", "notes.txt"]):
        (folder / name).write_bytes(bytes(100))
        os.utime(folder / name, (1000 - age,) * 2)
    monkeypatch.setattr(compilation_cache, "MOST_BYTES", 250)
    use_compilation_cache()
    assert {entry.name for entry in folder.iterdir()} == {"a-trace", "b-cache", "notes.txt"}


def test_the_users_own_cache_setting_is_left_alone(environment):
    environment["JAX_COMPILATION_CACHE_DIR"] = "elsewhere"
    use_compilation_cache()
    assert environment["JAX_COMPILATION_CACHE_DIR"] == "elsewhere" and not Path(".cache").exists()


def test_the_cache_can_be_turned_off(command, monkeypatch):
    calls = []
    monkeypatch.setattr("jaxlinenarrow.cli.analyse.use_compilation_cache", lambda: calls.append(1))
    stops_at_the_folder = "fit a.csv -o b.csv"
    command(stops_at_the_folder)
    command(stops_at_the_folder, "--no-cache")
    monkeypatch.setenv("JAXLINENARROW_NO_CACHE", "1")
    command(stops_at_the_folder)
    assert calls == [1]


def test_a_damaged_entry_is_replaced_without_a_word(environment, tmp_path):
    code = (
        "from jaxlinenarrow.numerics.compilation_cache import use_compilation_cache;"
        "use_compilation_cache();"
        "import jax; jax.jit(lambda x: x + 1)(1.0)"
    )
    environment["PYTHONPATH"] = os.pathsep.join(sys.path)
    compile_one = partial(subprocess.run, [sys.executable, "-c", code], env=environment, check=True)
    compile_one()
    (entry,) = (tmp_path / ".cache" / "jaxlinenarrow").iterdir()
    entry.write_bytes(entry.read_bytes()[:20])
    assert b"Warning" not in compile_one(capture_output=True).stderr
    assert entry.stat().st_size > 200


def test_a_heading_that_the_output_cannot_encode_is_spelled_out(monkeypatch):
    rows = "".join(f"{10 + i},{i % 7}\n" for i in range(40))
    Path("xrd.csv").write_text("2θ (deg),Intensity\n" + rows, encoding="utf-8")
    monkeypatch.setenv("PYTHONIOENCODING", "cp1252")
    run, _ = start("info xrd.csv")
    assert run.returncode == 0 and "2theta" in run.stdout
