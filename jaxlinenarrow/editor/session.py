"""The fits that edits have led to, and the thread that makes the next. A page only shows them."""

from __future__ import annotations

import json
import os
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import replace
from itertools import count
from pathlib import Path
from typing import Any, NamedTuple

from ..batch.inputs import explain
from ..batch.one_folder import folder_for, png, writers
from ..errors import InputError
from ..output.privacy import without_folders
from ..refitting import SOLVED_AGAIN
from ..result import Result
from ..statement import Statement
from ..vocabulary.printing import file_name
from .actions import Action, Arguments, arguments_for
from .script import Script
from .view import view_of

MOST_UNDONE = 50  # fits are kept for undo, at a few megabytes each
# It is called with "view" or "status", and that as JSON.
Listener = Callable[[str, str], None]


class Destination(NamedTuple):
    """Where Save writes, and `folder_for`'s other arguments."""

    folder: str | os.PathLike[str]
    overwrite: bool = False
    model: Statement | None = None
    is_its_own: bool = False


class Step(NamedTuple):
    """A fit, and the Python that makes it."""

    result: Result
    script: Script


def unused_path(folder: Path, stem: str, suffix: str = "") -> Path:
    """The first of `stem-1`, `stem-2` and so on that a folder does not hold."""
    paths = (folder / f"{stem}-{number}{suffix}" for number in count(1))
    return next(path for path in paths if not os.path.lexists(path.expanduser()))


class Session:
    """Actions are carried out in turn, off the caller's thread. One that fails changes nothing.

    Attributes:
        shown: The latest "view" and "status", for a page that opens or is reloaded.
    """

    def __init__(self, result: Result, script: Script, destination: Destination) -> None:
        self._steps, self._undone = [Step(result, script)], list[Step]()
        self._destination, self._saved = destination, result
        self._thread = ThreadPoolExecutor(1, "jaxlinenarrow-editor")
        self.listeners: list[Listener] = []
        self.shown: dict[str, str] = {}
        self._show(self._view())
        self._say("")

    @property
    def result(self) -> Result:
        return self._steps[-1].result

    @property
    def script(self) -> Script:
        return self._steps[-1].script

    @property
    def has_unsaved_edits(self) -> bool:
        return self.result is not self._saved

    def submit(self, action: Any) -> Future[None]:
        return self._thread.submit(self._carry_out, action)

    def close(self) -> None:
        """Finish the action in hand, which may be a save, and drop those that wait."""
        self._thread.shutdown(cancel_futures=True)

    def _carry_out(self, action: Any) -> None:
        self._say("Working", share=0.0)
        before = list(self._steps), list(self._undone)
        number = action.get("number") if isinstance(action, dict) else None
        answers = number if isinstance(number, int) else None
        try:
            if not isinstance(action, dict):
                raise InputError("The editor was sent something that is no action.")
            message, view = self._apply(action), self._view()
        except Exception as error:  # no fault in one edit may cost the fit
            self._steps, self._undone = before
            self._show(self._view())
            text = self._explained(error, self._destination.folder)
            self._say(text, is_error=True, answers=answers)
            return
        self._show(view)
        self._say(message, answers=answers)

    def _apply(self, action: Action) -> str:
        kind, steps, undone = action.get("kind"), self._steps, self._undone
        if kind == "save":
            return self._save()
        if kind == "undo" and len(steps) > 1:
            undone.append(steps.pop())
        elif kind == "redo" and undone:
            steps.append(undone.pop())
        elif kind not in ("undo", "redo"):
            return self._refit(arguments_for(self.result, action))
        return ""

    def _refit(self, arguments: Arguments) -> str:
        was_absent = set(self.result.absent_peaks.get("name", ()))
        result = self.result.refit(**arguments, progress=lambda stage, at: self._say(stage, at))
        step = Step(result, self.script.then_refit(arguments))
        self._steps, self._undone = [*self._steps[-MOST_UNDONE:], step], []
        absent = sorted(set(result.absent_peaks.get("name", ())) - was_absent)
        return f"The data do not show {', '.join(absent)}." if absent else ""

    def _save(self) -> str:
        """Where it would replace work that is not ours, it writes to a new folder inside."""
        reason = ""
        try:
            files = self._publish()
        except InputError as error:
            folder = unused_path(Path(self._destination.folder), "edited")
            self._destination = Destination(folder)
            reason = self._explained(error, folder.parent).split(". ")[0] + ". "
            files = self._publish()
        written = Path(self._destination.folder, "result.nc")
        if self.script.loads(written):
            self._start_from_saved()
        self._saved = self.result
        return f"{reason}Wrote {', '.join(files)} to {file_name(self._destination.folder)}."

    def _publish(self) -> list[str]:
        result = self.result
        with folder_for(result.spectrum, *self._destination) as folder:
            return folder.publish(writers(result, lambda: png(result)))

    def _start_from_saved(self) -> None:
        """The file that the scripts load has been replaced by the present fit."""
        start = self.script.restarted()

        def anew(step: Step) -> Step:
            stated = {name: step.result.settings.get(name) for name in sorted(SOLVED_AGAIN)}
            return Step(step.result, start.then_refit(stated))

        present = Step(replace(self.result, lists=()), start)
        self._steps = [*map(anew, self._steps[:-1]), present]
        self._undone = [*map(anew, self._undone)]

    def rescue(self) -> Path:
        """Write the present fit to a new file in the folder, and give its path."""
        path = unused_path(Path(self._destination.folder), "unsaved", ".nc")
        self.result.save(path)
        return path

    def _explained(self, error: Exception, folder: str | os.PathLike[str]) -> str:
        """The page may end up in a saved notebook, so it is told no folder above a file."""
        folder = Path(os.path.expanduser(folder))  # noqa: PTH111
        return without_folders(explain(error).replace(str(folder), folder.name or str(folder)))

    def _view(self) -> str:
        own = {"script": self.script.shown, "isSaved": not self.has_unsaved_edits}
        own |= {"canUndo": len(self._steps) > 1, "canRedo": bool(self._undone)}
        return json.dumps(view_of(self.result) | own, allow_nan=False)

    def _show(self, view: str) -> None:
        self._tell("view", view)

    def _say(
        self,
        text: str,
        share: float | None = None,
        is_error: bool = False,
        answers: int | None = None,
    ) -> None:
        """A `share` means that work is under way. `answers` is the number of an action."""
        status = {"text": text, "share": share, "isError": is_error, "answers": answers}
        self._tell("status", json.dumps(status))

    def _tell(self, kind: str, text: str) -> None:
        self.shown[kind] = text
        for listener in list(self.listeners):
            listener(kind, text)
