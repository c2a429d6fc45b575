"""Line shapes, each given by its Fourier transform."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from ..errors import InputError
from .priors import check_priors

RESERVED_NAMES = frozenset(  # what results already call their own variables and dimensions
    {"cutoff", "log_likelihood", "n_peaks", "n_maxima", "chain", "draw", "window", "peak", "grid"}
    | {"present", "location", "height", "area", "fwhm"}
)


@dataclass(frozen=True, eq=False)
class Kernel:
    """A symmetric line shape of your own.

    Attributes:
        transform: Its Fourier transform, `transform(frequency, **parameters)`, written with
            `jax.numpy` so that it broadcasts. The frequency is in cycles per unit of the axis.
            The line has unit area, so the transform is 1 at frequency 0.
        priors: For each parameter, a NumPyro distribution or the `(low, high)` of a uniform one.
    """

    transform: Callable[..., Array]
    priors: Mapping[str, Any]

    def __post_init__(self) -> None:
        object.__setattr__(self, "priors", check_priors(self.priors))
        if not self.priors:
            raise InputError("A Kernel needs a prior for each of its parameters, and has none.")
        if taken := sorted(RESERVED_NAMES.intersection(self.priors)):
            raise InputError(f"Results already use the name {taken[0]!r}. Rename that parameter.")
        row, column = (jax.ShapeDtypeStruct(shape, jnp.float32) for shape in [(1, 2), (3, 1)])
        try:
            result = jax.eval_shape(self.transform, column, **dict.fromkeys(self.priors, row))
        except (TypeError, ValueError) as error:
            raise InputError(
                f"The kernel's transform must take the frequency and {', '.join(self.priors)}, "
                f"and be written with jax.numpy. Calling it gave: {error}"
            ) from error
        if getattr(result, "shape", None) != (3, 2) or result.dtype.kind != "f":
            raise InputError(
                "The kernel's transform must be real and broadcast the frequency against "
                "the parameters, as exp(-2 * pi * gamma * frequency) does."
            )


def lorentz(
    frequency: Float[Array, "term 1"], gamma: Float[Array, "1 particle"]
) -> Float[Array, "term particle"]:
    """A Lorentz line whose half width at half maximum is `gamma`."""
    return jnp.exp(-2 * np.pi * gamma * frequency)


def gauss(
    frequency: Float[Array, "term 1"], sigma: Float[Array, "1 particle"]
) -> Float[Array, "term particle"]:
    """A Gaussian line whose standard deviation is `sigma`."""
    return jnp.exp(-2 * (np.pi * sigma * frequency) ** 2)


def voigt(
    frequency: Float[Array, "term 1"],
    gamma: Float[Array, "1 particle"],
    sigma: Float[Array, "1 particle"],
) -> Float[Array, "term particle"]:
    """The convolution of the two."""
    return jnp.exp(-2 * np.pi * gamma * frequency - 2 * (np.pi * sigma * frequency) ** 2)


BUILT_IN: dict[str, tuple[Callable[..., Array], tuple[str, ...]]] = {
    "lorentz": (lorentz, ("gamma",)),
    "gauss": (gauss, ("sigma",)),
    "voigt": (voigt, ("gamma", "sigma")),
}


def definition(kernel: str | Kernel) -> tuple[Callable[..., Array], tuple[str, ...]]:
    """A kernel's transform and the names of its parameters."""
    if isinstance(kernel, Kernel):
        return kernel.transform, tuple(kernel.priors)
    return BUILT_IN[kernel]
