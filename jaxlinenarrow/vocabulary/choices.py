"""The words that options and models use. Nothing heavy is imported, so that help can list them."""

from typing import Literal

BaselineForm = Literal["shirley", "constant", "linear", "tougaard"]
Direction = Literal["up", "down", "both"]
Shape = Literal[
    "lorentz", "gauss", "voigt", "fano", "doniach", "tailing", "pseudo_voigt", "pearson7"
]
KernelName = Literal["lorentz", "gauss", "voigt"]
Preset = Literal["default", "fast"]


QUANTITIES = ("location", "height", "area", "fwhm")

ADDED = "added_"  # starts the name of a peak that the user added to a fit
