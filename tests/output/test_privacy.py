"""Pages and notebook output hold no folder, and no field of a header but the measurement's."""

import base64
import html
import json
import re
import zlib
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import jaxlinenarrow as jln
from jaxlinenarrow.cli.edit import _opened
from jaxlinenarrow.editor.view import page
from jaxlinenarrow.output.privacy import measurement_settings, without_folders
from jaxlinenarrow.report import html_report

SECRET = "hush"
FOLDER = f"my {SECRET} work"
X = np.arange(100.0, 164.0)
HEADER = f"Operator: {SECRET}\nSample Name: {SECRET}\nFile: C:\\{SECRET}\\a.spc\nGrating: 1800 g/mm"
INSTRUMENT = Path(__file__).parents[1] / "released" / "instrument-0.3.toml"


def write(path, height=50, x=X):
    path.parent.mkdir(parents=True, exist_ok=True)
    y = 20 + height / (1 + ((X - 130) / 3) ** 2) + np.random.default_rng(height).normal(size=len(X))
    np.savetxt(path, np.c_[x, y], header=HEADER)


@pytest.fixture
def folder(tmp_path, monkeypatch):
    """It is in the home, which is the current folder, and has a model that names a blank."""
    monkeypatch.setenv("HOME", str(tmp_path))
    monkeypatch.chdir(tmp_path)
    folder = tmp_path / FOLDER
    write(folder / "scan.txt")
    write(folder / "blank.txt", height=0)
    (folder / "lab.toml").write_text(INSTRUMENT.read_text())
    model = 'baseline = { blank = "blank.txt" }\npeaks.main.location = [120, 140]'
    (folder / "model.toml").write_text(model)
    return folder


def everything_in(text):
    """With the data that a page carries packed."""
    packed = re.search(r'id="data">(.*?)<', text := html.unescape(text))
    unpacked = zlib.decompress(base64.b64decode(packed[1])).decode() if packed else ""
    return re.sub(r'id="library">.*?<', "", text) + unpacked


def test_one_spectrum_shows_its_name_and_its_settings_alone(folder):
    spectrum = jln.read(folder / "scan.txt")
    assert spectrum.metadata["Operator"] == SECRET
    files = {"model": folder / "model.toml", "instrument": folder / "lab.toml"}
    result = jln.fit(spectrum, preset="fast", **files)
    for text in map(everything_in, (html_report(result), result._repr_html_())):
        assert SECRET not in text
        assert all(shown in text for shown in ("scan.txt", "blank.txt", "1800 g/mm"))
    assert SECRET not in repr([result, spectrum, jln.read_many(folder / "scan.txt")])


def test_a_note_names_no_folder(folder):
    (folder / "empty.toml").write_text("")
    result = jln.fit(jln.read(folder / "scan.txt"), model=folder / "empty.toml", preset="fast")
    assert "states nothing" in repr(result)
    assert SECRET not in everything_in(result._repr_html_())


def test_many_spectra_are_told_apart_without_folders_which_tables_keep_as_typed(folder):
    write(folder / "set" / f"{SECRET} 1" / "scan.txt")
    write(folder / "set" / f"{SECRET} 2" / "scan.txt", height=40)
    write(folder / "set" / "elsewhere.txt", x=X + 50)
    (folder / "set" / "notes.txt").write_text(f"{SECRET}\n")
    typed = f"~/{FOLDER}/set"
    options = {"model": f"{FOLDER}/model.toml", "preset": "fast", "output": folder / "out"}
    results = jln.fit_many([typed, f"~/{FOLDER}/missing.txt"], **options)
    assert set(results.status["status"]) == {"ok", "failed", "unreadable"}
    for text in (results._repr_html_(), (folder / "out" / "report.html").read_text()):
        assert SECRET not in (text := everything_in(text))
        assert "scan.txt (1 of 2)" in text
        assert "scan.txt (2 of 2)" in text
    sources = pd.read_csv(folder / "out" / "status.csv")["source"]
    assert sources.iloc[[0, -1]].tolist() == [f"{typed}/elsewhere.txt", f"~/{FOLDER}/missing.txt"]


def test_a_path_typed_with_a_tilde_is_still_kept_from_being_replaced(folder):
    write(folder / "peaks.csv")
    with pytest.raises(jln.InputError, match="would replace the input"):
        jln.fit_many(f"~/{FOLDER}/peaks.csv", output=folder, overwrite=True)


def test_the_editor_is_told_no_folder(folder):
    options = {"model": str(folder / "model.toml"), "instrument": str(folder / "lab.toml")}
    output = Path(FOLDER, "out")
    session = _opened(folder / "scan.txt", {}, options | {"preset": "fast"}, output, False)
    told = [page(session.result), *session.shown.values()]
    session.listeners.append(lambda kind, text: told.append(text))
    session.submit({"kind": "anchor", "at": 105}).result()
    session.submit({"kind": "save"}).result()
    (output / "peaks.csv").write_text("changed")
    session.submit({"kind": "save"}).result()
    assert json.loads(told[-1])["text"].startswith("out/peaks.csv was not written by")
    assert (output / "peaks.csv").read_text() == "changed"
    assert (output / "edited-1" / "peaks.csv").read_text().startswith("location")
    (folder / "blank.txt").unlink()
    session.submit({"kind": "anchor", "at": 160}).result()
    assert json.loads(told[-1])["isError"]
    session.close()
    assert not [text for text in map(everything_in, told) if SECRET in text]
    assert "'blank': 'blank.txt'" in session.script.shown
    assert str(folder / "scan.txt") in session.script.whole


def test_a_setting_is_known_under_any_spelling():
    shown = {"Integration Time (usec)": "24000", "laser_nm": "532", ".OBSERVENUCLEUS": "^1H"}
    others = {"user": SECRET, "Laser operator": SECRET, "SNM": SECRET, "comment": SECRET}
    assert dict(measurement_settings(shown | others)) == shown


@pytest.mark.parametrize("folders", ["/a b/c/", "~/a/", "../a/", "C:\\a b\\", "\\\\host\\a\\"])
def test_a_sentence_loses_its_folders_and_nothing_else(folders):
    sentence = "Error: '{}m.toml': I(D)/I(G) is a / b / c, in counts/s."
    assert without_folders(sentence.format(folders)) == sentence.format("")
