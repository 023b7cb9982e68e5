"""Spaces as gymnax has them, which sample with a key."""

import sys
from dataclasses import dataclass
from typing import Any

import jax
import jax.numpy as jnp
from gymnasium import spaces

from osud_env._types import Batch


def gymnax_space(space: spaces.Space[Any]) -> Any:
    """Return gymnax's own class of this space if gymnax is loaded, and else our stand-in.

    Trainers such as Rejax tell a discrete space by its class, and those have loaded gymnax.
    """
    classes = sys.modules.get("gymnax.environments.spaces", sys.modules[__name__])
    if isinstance(space, spaces.Box):
        # gymnax calls float() on a single bound, which only a scalar allows.
        low, high = (jnp.asarray(bound).squeeze() for bound in (space.low, space.high))
        return classes.Box(low, high, space.shape)
    assert isinstance(space, spaces.Discrete)
    return classes.Discrete(int(space.n))


@dataclass(frozen=True)
class Discrete:
    """The integers from 0 to n − 1."""

    n: int
    shape = ()
    dtype = jnp.int32

    def sample(self, key: Any) -> Batch:
        return jax.random.randint(key, self.shape, 0, self.n, self.dtype)

    def contains(self, x: Batch) -> Batch:
        return jnp.isin(jnp.asarray(x), jnp.arange(self.n))


@dataclass(frozen=True, eq=False)
class Box:
    """The arrays between two bounds."""

    low: Batch
    high: Batch
    shape: tuple[int, ...]
    dtype = jnp.float32

    def sample(self, key: Any) -> Batch:
        return jax.random.uniform(key, self.shape, self.dtype, self.low, self.high)

    def contains(self, x: Batch) -> Batch:
        return jnp.shape(x) == self.shape and jnp.all((self.low <= x) & (x <= self.high))
