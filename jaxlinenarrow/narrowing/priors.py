"""Priors of the line-shape parameters and the cutoff.

The defaults need no NumPyro, which is slow to import. Every prior is a pytree and an argument of
the compiled sampler, so new limits compile nothing. `first` is the kernel's first parameter.
"""

from __future__ import annotations

from collections.abc import Mapping
from numbers import Real
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, Int

from ..errors import InputError

DERIVED_FIELDS = "_batch_shape", "_event_shape", "_validate_args"  # they change no density


class Uniform(NamedTuple):
    low: float
    high: float

    def draw(self, rng: np.random.Generator, first: np.ndarray) -> np.ndarray:
        return rng.uniform(self.low, self.high, first.shape)

    def log_density(self, value: Array, first: Array) -> Array:
        return jnp.where((value >= self.low) & (value <= self.high), 0.0, -jnp.inf)


class LogUniform(NamedTuple):
    low: float
    high: float

    def draw(self, rng: np.random.Generator, first: np.ndarray) -> np.ndarray:
        return self.low * (self.high / self.low) ** rng.uniform(size=first.shape)

    def log_density(self, value: Array, first: Array) -> Array:
        return jnp.where((value >= self.low) & (value <= self.high), -jnp.log(value), -jnp.inf)


class Proportional(NamedTuple):
    """Positive and normal, with a mean and an sd in proportion to the first parameter."""

    mean: float
    sd: float

    def draw(self, rng: np.random.Generator, first: np.ndarray) -> np.ndarray:
        return first * np.abs(rng.normal(self.mean, self.sd, first.shape))

    def log_density(self, value: Array, first: Array) -> Array:
        density = -0.5 * ((value / first - self.mean) / self.sd) ** 2 - jnp.log(first)
        return jnp.where((value > 0) & (first > 0), density, -jnp.inf)


class FromNumPyro(NamedTuple):
    distribution: Any

    def draw(self, rng: np.random.Generator, first: np.ndarray) -> np.ndarray:
        key = jax.random.key(rng.integers(2**31))
        return np.asarray(self.distribution.sample(key, first.shape), dtype=float)

    def log_density(self, value: Array, first: Array) -> Array:
        inside = self.distribution.support(value)
        return jnp.where(inside, self.distribution.log_prob(value), -jnp.inf)


class ParticlePrior(NamedTuple):
    """The joint prior of a particle. The cutoff is uniform on whole numbers, ends included."""

    parameters: tuple[Uniform | LogUniform | Proportional | FromNumPyro, ...]
    cutoffs: tuple[int, int]

    def draw(self, rng: np.random.Generator, count: int) -> tuple[np.ndarray, np.ndarray]:
        """The parameters and cutoffs of `count` particles."""
        first = self.parameters[0].draw(rng, np.ones(count))
        columns = [first, *(prior.draw(rng, first) for prior in self.parameters[1:])]
        return np.column_stack(columns), rng.integers(*self.cutoffs, count, endpoint=True)

    def log_density(
        self, parameters: Float[Array, "*particle parameter"], cutoff: Int[Array, "*particle"]
    ) -> Float[Array, "*particle"]:
        """Up to a constant."""
        density = jnp.where((cutoff >= self.cutoffs[0]) & (cutoff <= self.cutoffs[1]), 0, -jnp.inf)
        for column, prior in enumerate(self.parameters):
            density += prior.log_density(parameters[..., column], parameters[..., 0])
        return density


def from_user(prior: Any) -> Uniform | Proportional | FromNumPyro:
    """The sampler's form of a prior that has passed `check_priors`."""
    if isinstance(prior, Proportional):
        return prior
    return Uniform(*prior) if isinstance(prior, tuple) else FromNumPyro(prior)


def check_priors(priors: Any) -> dict[str, Any]:
    """A copy of the user's priors, each a pair of floats or a scalar NumPyro distribution."""
    if not isinstance(priors, Mapping) or not all(isinstance(name, str) for name in priors):
        raise InputError('priors must map names to priors, such as {"gamma": (1, 30)}.')
    return {name: _check_prior(name, prior) for name, prior in priors.items()}


def lower_limit(prior: Any) -> float:
    """The least value that a prior allows, once it has passed `check_priors`."""
    if isinstance(prior, Proportional):
        return 0.0
    return prior[0] if isinstance(prior, tuple) else getattr(prior.support, "lower_bound", -np.inf)


def describe_prior(prior: Any) -> str:
    """A prior that has passed `check_priors`, as text that no other prior shares."""
    if type(prior) is tuple:
        low, high = (repr(end).removesuffix(".0") for end in prior)
        return f"Uniform(low={low}, high={high})"
    return _spelled_out(prior)


def _spelled_out(value: Any) -> str:
    """Every number and part, in full. A distribution's are all that the compiled sampler sees."""
    if isinstance(value, Real | np.ndarray | jax.Array):
        return repr(np.asarray(value).tolist())
    if type(value) in (list, tuple):
        return f"[{', '.join(map(_spelled_out, value))}]"
    if hasattr(value, "gather_pytree_data_fields"):
        # NumPyro gathers them in sets, whose order differs between processes.
        names = {*value.gather_pytree_data_fields(), *value.gather_pytree_aux_fields()}
        ordered = [*(name for name in value.arg_constraints if name in names), *sorted(names)]
        parts = {name: vars(value).get(name) for name in ordered if name not in DERIVED_FIELDS}
    elif hasattr(value, "tree_flatten"):  # a transform or a constraint
        values, (names, fixed) = value.tree_flatten()
        parts = dict(zip(names, values, strict=True)) | fixed
    else:
        return repr(value)
    texts = (f"{name}={_spelled_out(part)}" for name, part in parts.items() if part is not None)
    return f"{type(value).__name__}({', '.join(texts)})"


def _check_prior(name: str, prior: Any) -> Any:
    if isinstance(prior, Proportional):
        return prior
    if all(hasattr(prior, attribute) for attribute in ("log_prob", "sample", "support", "shape")):
        if prior.shape() != () or prior.support.is_discrete:
            raise InputError(f"The prior of {name} must be a continuous, scalar distribution.")
        return prior
    is_pair = isinstance(prior, tuple | list) and len(prior) == 2
    if is_pair and all(isinstance(end, Real) for end in prior):
        low, high = map(float, prior)
        if -np.inf < low < high < np.inf:
            return low, high
    raise InputError(
        f"The prior of {name} must be a NumPyro distribution or (low, high) with finite "
        f"low < high, not {prior!r}."
    )
