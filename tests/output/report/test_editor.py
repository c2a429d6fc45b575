"""The editor as a user meets it: served by the command, and as a widget in a Jupyter server."""

import http.client
import os
import signal
import socket
import subprocess
import sys
import time
from contextlib import closing, contextmanager
from urllib.parse import urlsplit

import nbformat
import numpy as np
import pandas as pd
import pytest

import jaxlinenarrow as jln
from jaxlinenarrow.batch.one_folder import folder_for

pytestmark = pytest.mark.browser

MARKUP = "<img src=x onerror=alert(1)>"
X = np.arange(300.0)
LINES = (60, 200, 8), (140, 100, 10), (147, 60, 10), (230, 150, 8)
MEAN = 50 + sum(height / (1 + (2 * (X - at) / fwhm) ** 2) for at, height, fwhm in LINES)
SLOW = 40_000  # milliseconds, for a busy machine


@pytest.fixture(scope="module")
def saved(tmp_path_factory):
    path = tmp_path_factory.mktemp("editor") / "result.nc"
    jln.fit(X, np.random.default_rng(0).normal(MEAN, 2), preset="fast").save(path)
    return path


@contextmanager
def running(*arguments, **options):
    command = [sys.executable, "-m", *map(str, arguments)]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True, **options) as process:
        try:
            yield process
        finally:
            process.send_signal(signal.SIGTERM)


@pytest.fixture(scope="module")
def served(saved):
    output = saved.with_name("out")
    with running("jaxlinenarrow", "edit", saved, "-o", output, "--no-browser") as process:
        yield process.stdout.readline().strip(), output


class Driver:
    """Does one thing in the editor, and waits for the answer."""

    def __init__(self, view):
        self.view, self.page, self.frame = view, view.page, view.frame
        self.frame.wait_for_selector("body[data-ready]", timeout=SLOW)

    @contextmanager
    def answered(self):
        self.frame.evaluate(
            """() => {
                delete document.body.dataset.answered;
                new MutationObserver((_, watcher) => {
                    if ("busy" in document.body.dataset) return;
                    document.body.dataset.answered = "";
                    watcher.disconnect();
                }).observe(document.body, {attributeFilter: ["data-busy"]});
            }"""
        )
        yield
        self.frame.wait_for_selector("body[data-answered]", timeout=SLOW)

    def use(self, tool, *places):
        self.frame.click(f'#tools label:has-text("{tool}")')
        pixels = [self.view.pixel("spectrum", at) for at in places]
        if self.frame.parent_frame:
            box = self.frame.frame_element().bounding_box()
            pixels = [(x + box["x"], y + box["y"]) for x, y in pixels]
        with self.answered():
            self.view.drag(*pixels) if len(pixels) > 1 else self.page.mouse.click(*pixels[0])

    def press(self, selector):
        with self.answered():
            self.frame.click(selector)

    def type(self, label, text):
        with self.answered():
            self.frame.get_by_label(label, exact=True).fill(text)
            self.page.keyboard.press("Enter")

    @property
    def locations(self):
        cells = self.frame.locator('#table tr.listed td[data-label^="Location"]').all_inner_texts()
        return pytest.approx(
            [float(text.split()[0]) for text in cells], abs=1.5
        )  # a seventh of a FWHM


def test_a_fit_is_corrected_in_a_browser_and_its_script_repeats_that(
    browser, view_of, served, monkeypatch
):
    address, output = served
    page, faults = browser.new_page(viewport={"width": 1200, "height": 1300}), []
    page.on("pageerror", faults.append)
    page.on("console", lambda message: message.type == "error" and faults.append(message.text))
    page.goto(address)
    editor = Driver(view_of(page, page.main_frame))
    editor.use("Remove", 231)
    editor.use("Merge", 143)
    assert editor.locations == [60, 142]
    editor.use("Split", 147)
    assert editor.locations == [60, 140, 147]
    editor.use("Add", 100)
    assert "The data do not show added_" in editor.view.text("#message")
    editor.press("#undo")
    editor.press("#undo")
    editor.press("#redo")
    assert editor.locations == [60, 140, 147]

    editor.type("Name of peak 0", MARKUP)
    editor.type(f"FWHM of {MARKUP}", "peak_1.fwhm * 0.8")
    editor.type(f"Area of {MARKUP}", "nothing.area")
    assert "There is no peak 'nothing'" in editor.view.text("#message")
    with editor.answered():
        page.get_by_label("Shape of peak_1").select_option("lorentz")
    editor.use("Exclude", 270, 290)
    editor.use("Anchor", 15)
    editor.use("Region", 8, 295)

    page.reload()
    editor = Driver(view_of(page, page.main_frame))
    assert editor.locations == [60, 140, 147] and page.is_visible("#unsaved")
    assert page.locator("#stated button").count() == 4 and not page.locator("img").count()
    assert not list(output.glob("[!.]*"))
    editor.press("#save")
    peaks, names = pd.read_csv(output / "peaks.csv"), {}
    assert peaks["name"][0] == MARKUP and peaks["fwhm"][0] == pytest.approx(0.8 * peaks["fwhm"][1])
    assert pd.read_csv(output / "shapes.csv")["shape"][1] == "lorentz"
    monkeypatch.chdir(output.parent)  # the page gives only the names of files
    exec(page.locator("#script").text_content(), names)
    np.testing.assert_allclose(names["result"].peaks["area"], peaks["area"], rtol=1e-6)
    page.close()
    assert not faults


@contextmanager
def editing(browser, view_of, saved, folder):
    """An editor of its own copy of the result, which it saves over."""
    source = jln.load(saved)
    with folder_for(source.spectrum, folder, False, None) as output:
        output.publish({"result.nc": source.save})
    command = "jaxlinenarrow", "edit", folder / "result.nc", "-o", folder, "--no-browser"
    with running(*command, stderr=subprocess.DEVNULL) as process:
        page = browser.new_page(viewport={"width": 1200, "height": 1300})
        faults = []
        page.on("pageerror", faults.append)
        page.goto(process.stdout.readline().strip())
        yield Driver(view_of(page, page.main_frame)), process
        page.close()
        assert not faults


def test_a_slip_of_the_hand_costs_nothing(browser, view_of, saved, tmp_path, monkeypatch):
    with editing(browser, view_of, saved, tmp_path) as (editor, process):
        page = editor.page
        editor.use("Merge", 20)
        assert "no two peaks" in editor.view.text("#message")
        tip = page.locator("#tip").bounding_box()
        assert tip["y"] + tip["height"] <= page.locator("#spectrum").bounding_box()["y"]

        # A double click is one edit. A row then shows a name that no other row has.
        with editor.answered():
            page.get_by_label("Shape of peak 2").select_option("lorentz")
        with editor.answered():
            page.get_by_label("Remove peak 0").dblclick()
        page.click('#tools label:has-text("Add")')
        with editor.answered():
            page.mouse.dblclick(*editor.view.pixel("spectrum", 100))
        editor.press("#undo")
        assert editor.locations == [140, 147, 230]
        fields = page.locator("#table td.name input").all()
        names = [each.input_value() or each.get_attribute("placeholder") for each in fields]
        assert names == ["peak_0", "peak_2", "peak_2_"]

        # What is typed while a name is on its way is kept, and a name may hold a comma.
        with editor.answered():
            page.get_by_label("Name of peak 2").fill("1,2-diol")
            page.get_by_label("FWHM of peak 2").fill("5, 12")
        with editor.answered():
            page.keyboard.press("Enter")
        assert page.get_by_label("FWHM of 1,2-diol").input_value() == "5, 12"

        editor.type("Area of peak 0", "1,2-diol.area * 0,8")
        editor.press("#save")
        assert "Write 0.8" in editor.view.text("#table .refusal")
        assert page.get_by_label("Area of peak 0").input_value() == "1,2-diol.area * 0,8"
        editor.type("Area of peak 0", "1,2-diol.area * 0.8")
        assert not page.locator("#table .refusal").all_inner_texts()
        with editor.answered():
            page.keyboard.press("Control+z")
        assert page.get_by_label("Area of peak 0").input_value() == ""

        editor.type("Location of peak_2", "")
        assert page.locator("#table td.name input").nth(1).input_value() == "peak_2"

        # The shown Python loads the file that Save has replaced.
        monkeypatch.chdir(tmp_path)
        exec(page.locator("#script").text_content(), own := {})
        assert editor.locations == own["result"].peaks["location"].tolist()
        assert own["result"].peaks["name"].tolist() == ["", "peak_2", "1,2-diol"]

        editor.use("Remove", 231)
        process.send_signal(signal.SIGHUP)
        process.wait(SLOW / 1000)
    assert len(jln.load(tmp_path / "unsaved-1.nc").peaks) == 2


def test_the_server_answers_only_its_own_address_with_its_token(served):
    address = urlsplit(served[0])

    def status(path, **headers):
        with closing(http.client.HTTPConnection(address.hostname, address.port)) as connection:
            connection.request("GET", path, headers=headers)
            return connection.getresponse().status

    own, upgrade = f"?{address.query}", {"Upgrade": "websocket", "Connection": "Upgrade"}
    upgrade |= {"Sec-WebSocket-Key": "c2l4dGVlbiBieXRlcyBvaw==", "Sec-WebSocket-Version": "13"}
    assert address.hostname == "127.0.0.1"
    assert (status(f"/{own}"), status(f"/socket{own}", **upgrade)) == (200, 101)
    assert status("/") == status("/?token=guess") == status("/socket", **upgrade) == 403
    assert status(f"/{own}", Host=f"elsewhere.example:{address.port}") == 403
    assert status(f"/socket{own}", Origin="http://elsewhere.example", **upgrade) == 403
    assert status(f"/../result.nc{own}") == 404


def test_the_widget_edits_the_kernels_result_and_survives_a_reload(
    browser, view_of, saved, tmp_path
):
    pytest.importorskip("notebook")
    cells = [
        f"import jaxlinenarrow as jln\neditor = jln.load({str(saved)!r}).edit()\neditor",
        "print(len(editor.result.peaks), 'peaks are left')",
    ]
    notebook = nbformat.v4.new_notebook(cells=[*map(nbformat.v4.new_code_cell, cells)])
    notebook.metadata["kernelspec"] = {"name": "python3", "display_name": "Python 3"}
    nbformat.write(notebook, tmp_path / "edit.ipynb")
    with socket.socket() as free:
        free.bind(("127.0.0.1", 0))
        port = free.getsockname()[1]
    folders = "JUPYTER_RUNTIME_DIR", "JUPYTER_CONFIG_DIR", "JUPYTER_DATA_DIR", "IPYTHONDIR"
    environment = os.environ | {name: str(tmp_path / name) for name in folders}
    flags = "--no-browser", "--allow-root", "--ip=127.0.0.1", f"--port={port}"
    flags += ("--IdentityProvider.token=test",)
    with running("notebook", *flags, cwd=tmp_path, env=environment, stderr=subprocess.DEVNULL):
        for _ in range(SLOW // 200):
            with socket.socket() as probe:
                if not probe.connect_ex(("127.0.0.1", port)):
                    break
            time.sleep(0.2)
        page = browser.new_page(viewport={"width": 1300, "height": 1700})
        page.set_default_timeout(SLOW)
        # A cell that is run before the notebook has a kernel opens a dialog that asks for one.
        with page.expect_websocket(lambda opened: "/api/kernels/" in opened.url):
            page.goto(f"http://127.0.0.1:{port}/notebooks/edit.ipynb?token=test")

        def run(cell):
            """A key that is pressed before the kernel is ready does nothing."""
            own = page.locator(".jp-CodeCell").nth(cell)
            for _ in range(SLOW // 500):
                own.locator(".cm-content").click()
                page.keyboard.press("Control+Enter")
                page.wait_for_timeout(500)
                if own.locator(".jp-InputPrompt").inner_text().strip("[ ]:"):
                    return

        def opened():
            frame = page.wait_for_selector('iframe[title="The editor of the fit"]').content_frame()
            return Driver(view_of(page, frame))

        run(0)
        editor = opened()
        editor.use("Remove", 231)
        assert editor.locations == [60, 140, 147]
        run(1)
        page.get_by_text("3 peaks are left").wait_for()
        with page.expect_response(lambda r: r.request.method == "PUT" and "edit.ipynb" in r.url):
            page.keyboard.press("Control+s")
        page.reload()
        editor = opened()
        assert editor.locations == [60, 140, 147]
        editor.press("#save")
        page.close()
    assert len(pd.read_csv(tmp_path / "results" / "peaks.csv")) == 3
