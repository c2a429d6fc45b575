"""The editor in a notebook. The page lives in a frame, and the edits live in the kernel."""

from __future__ import annotations

import os
from pathlib import Path
from typing import Any

import anywidget
import traitlets

from ..errors import InputError
from ..result import Result
from .script import Script
from .session import Destination, Session
from .view import page


class Editor(anywidget.AnyWidget):
    """A view in which to correct a fit. `result` is the present one."""

    _esm = Path(__file__).with_name("widget.js").read_text(encoding="utf-8")
    _page = traitlets.Unicode().tag(sync=True)
    _view = traitlets.Unicode().tag(sync=True)
    _status = traitlets.Unicode().tag(sync=True)

    def __init__(self, result: Result, output: str | os.PathLike[str] | None) -> None:
        if result.method != "fit":
            raise InputError("A result of narrow has no model to edit. Use fit, and edit that.")
        start = "# result is the fit that the editor started from"
        script = Script(start, start)
        session = Session(result, script, Destination("results" if output is None else output))
        super().__init__(_page=page(result), **{f"_{k}": v for k, v in session.shown.items()})
        self._session = session
        session.listeners.append(lambda kind, text: setattr(self, f"_{kind}", text))
        self.on_msg(self._received)

    @property
    def result(self) -> Result:
        return self._session.result

    def _received(self, widget: Any, action: Any, buffers: Any) -> None:
        self._session.submit(action)

    def __repr__(self) -> str:
        return f"<Editor of a fit with {len(self.result.peaks)} peaks>"
