"""The little that a batch keeps of each fit, and what it asks of a way of fitting."""

from __future__ import annotations

from collections.abc import Callable, Generator, Iterator, Sequence
from typing import Any, NamedTuple, Protocol

import numpy as np
from numpy.typing import ArrayLike

from .. import __version__
from ..errors import InputError
from ..findings import PEAK_COLUMNS
from ..spectrum import Spectrum

OK, EMPTY, UNREADABLE, FAILED = "ok", "empty", "unreadable", "failed"


class Outcome(NamedTuple):
    """How one fit ended. The fields up to `preparation` are its row of the status table.

    Attributes:
        columns: Those of `candidates`, which has a row for each peak considered. They start
            with `PEAK_COLUMNS`.
        names: Each candidate's name in the model, or empty. There are none without a model.
        quantities: The names of the rows of `derived`: a value, and its two limits.
        shapes: The rows of `Result.shapes`, from a fit of this spectrum alone.
        curves: The data and the fit, packed for the report.
    """

    status: str
    reason: str = ""
    seed: int | None = None
    converged: bool | None = None
    chi2_per_point: float = np.nan
    noise_sd: float = np.nan
    axis_unit: str = ""
    intensity_unit: str = ""
    warnings: str = ""
    preparation: str = ""
    columns: Sequence[str] = PEAK_COLUMNS
    names: Sequence[str] = ()
    quantities: Sequence[str] = ()
    shapes: Sequence[Sequence[Any]] = ()
    candidates: ArrayLike = ()
    derived: ArrayLike = ()
    curves: bytes | None = None


STATUS_FIELDS = Outcome._fields[: Outcome._fields.index("columns")]
DEADLY = Outcome(FAILED, "Every worker that tried it died, perhaps for lack of memory.")


class Job(NamedTuple):
    """A spectrum to fit, and the key under which its outcome is kept."""

    key: bytes
    spectrum: Spectrum


Done = list[tuple[bytes, Outcome]]


class Fitter(Protocol):
    """A way of fitting. It travels to the workers."""

    def task_size(self, left: int, threads: int) -> int:
        """How many of the spectra that are left to fit as one task. 0 threads is no cluster."""

    def run(self, jobs: Sequence[Job]) -> Done:
        """A fit's own errors are outcomes, and are not raised."""


# Where a batch is fitted. It takes the jobs and about their number, and yields their outcomes.
Runner = Callable[[Fitter, Iterator[Job], int], Generator[Done, None, None]]


def keeps_curves(share: float, key: bytes, is_flagged: bool) -> bool:
    """True for that share of the spectra, drawn by their keys, and for any with a warning."""
    return is_flagged or int.from_bytes(key[:4]) < share * 2**32


def emptiness(spectrum: Spectrum) -> Outcome | None:
    """The outcome of a spectrum that holds nothing to fit."""
    values = spectrum.y[np.isfinite(spectrum.y)]
    if not len(values):
        return Outcome(EMPTY, "It has no finite intensities.")
    if values.min() == values.max():
        return Outcome(EMPTY, f"Every intensity is {values[0]:g}.")
    return None


def check_version(version: Any) -> None:
    """Refuse, on a worker, the task of a client that has another version."""
    if version != __version__:
        raise InputError(f"a worker has jaxlinenarrow {__version__}, not {version}")
