"""What `fit`, `narrow` and `load` return. Each output loads its libraries only when asked."""

from __future__ import annotations

import os
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any

from .findings import Findings

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


class Result(Findings):
    __doc__ = Findings.__doc__

    def plot(self, kind: str = "fit", *, ax: Axes | Sequence[Axes] | None = None) -> Figure:
        """Draw a figure, and return it.

        Args:
            kind: "fit" (data, fit, peaks, baseline and residuals), "residuals", "narrowed",
                "intensity" (of the LGCP), "locations", "width", "count" or "smc".
            ax: Where to draw. "fit" has two panels and "smc" three; given fewer axes, they
                draw their first panels.
        """
        from .output.figures import plot

        return plot(self, kind, ax)

    def to_inference_data(self) -> Any:
        """The draws for ArviZ: an `InferenceData` on ArviZ 0.x, and a `DataTree` on 1.x.

        The posterior's `peak` coordinate is the row of `peaks`, and each peak's draws are
        conditional on its being present.
        """
        from .output.inference_data import to_inference_data

        return to_inference_data(self)

    def to_numpyro(self) -> tuple[Callable[[], None], dict[str, Any]]:
        """The model that measured the peaks, as a NumPyro program, and its values at the table.

        Its sites include `location`, `height`, `area` and `fwhm`, in the order of `peaks`. A result
        that was loaded holds no model, so that is first solved again from its table.

        Raises:
            InputError: It is a result of `narrow`, or solving it again lists other peaks.
        """
        from .model.program import program_of
        from .refitting import with_posteriors

        return program_of(with_posteriors(self).posteriors)

    def to_model(self) -> dict[str, Any]:
        """A model of the peaks found, with loose bounds, to edit and give to `fit` as `model`."""
        from .output.model_file import to_model

        return to_model(self)

    def refit(
        self,
        *,
        add: Sequence[float] = (),
        remove: Sequence[float] = (),
        progress: Callable[[str, float], None] | None = None,
        **options: Any,
    ) -> Result:
        """Correct the fit, and keep the rest of it. The new result's `to_model` holds the edits.

        The present peaks are solved for again if the edit adds or removes some, changes the `model`
        or the `baseline`, or fits fewer points. Any other change makes a new search.

        Args:
            add: Positions at which to look for a peak. Each gets a name, and is among the
                `absent_peaks` if the data do not show it.
            remove: Positions of peaks to take out. A close neighbour takes one's signal.
            options: Those of `fit` that are to change. A `model` replaces the present one.
        """
        from .refitting import refit

        return refit(self, add, remove, progress, options)

    def edit(self, output: str | os.PathLike[str] | None = None) -> Any:
        """A notebook widget in which to correct the fit. Its `result` is the present fit.

        Args:
            output: The folder that its Save button writes to. Left out, `results`.
        """
        from .editor.widget import Editor

        return Editor(self, output)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the whole result to a netCDF file, which `load` and ArviZ read."""
        from .output.netcdf import save

        save(self, path)

    def __repr__(self) -> str:
        from .output.text import plain_text

        return plain_text(self)

    def _repr_html_(self) -> str:
        from .output.report import html_fragment

        return html_fragment(self)


def load(path: str | os.PathLike[str]) -> Result:
    """Read a result that `Result.save` wrote.

    Raises:
        InputError: The file is missing, damaged, of a newer format, or not a saved result.
    """
    from .output.netcdf import read_findings

    return Result(**vars(read_findings(path)))
