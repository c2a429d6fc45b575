"""How many peaks a spectrum holds, where they are, and how sure that is."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from .numerics import forks  # noqa: F401  it must be loaded before a fork to notice one

if TYPE_CHECKING:
    from .batch.fit_many import fit_many as fit_many
    from .errors import InputError as InputError
    from .instrument_learning import Instrument as Instrument
    from .io import read as read
    from .io import read_many as read_many
    from .narrowing import Kernel as Kernel
    from .narrowing import Narrowing as Narrowing
    from .pipeline import fit as fit
    from .pipeline import narrow as narrow
    from .result import Result as Result
    from .result import load as load
    from .simulation import simulate as simulate
    from .simulation_study import calibrate as calibrate
    from .spectrum import Spectrum as Spectrum

__version__ = "0.4.0"

# Names load on first use, so that reading a file or asking for help does not start JAX.
_HOMES = {
    "InputError": "errors",
    "Instrument": "instrument_learning",
    "Kernel": "narrowing",
    "Narrowing": "narrowing",
    "Result": "result",
    "Spectrum": "spectrum",
    "calibrate": "simulation_study",
    "fit": "pipeline",
    "fit_many": "batch.fit_many",
    "load": "result",
    "narrow": "pipeline",
    "read": "io",
    "read_many": "io",
    "simulate": "simulation",
}
__all__ = list(_HOMES)


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f".{_HOMES[name]}", __name__), name)


def __dir__() -> list[str]:
    return __all__
