"""The environments' random numbers. Drawing them is a third of a vector step."""

from typing import NamedTuple

import numpy as np

from osud_env._types import Array, Floats


def uniform_pairs(generator: np.random.Generator, steps: int, envs: int) -> Floats:
    """Return a quantile and a coin in (0, 1] for each step and copy: shape (steps, 2, envs).

    One 64-bit draw gives both numbers their first 32 bits. A step's environments share the next
    32, so each number is uniform to full precision at half the cost, and those of different
    environments are independent to within 2^-32.
    """
    shape, source = (steps, envs + 1), generator.bit_generator
    if isinstance(source, np.random.PCG64):  # Gymnasium's own; others may give only 32 raw bits
        raw = source.random_raw(shape)
    else:
        raw = generator.integers(2**64, size=shape, dtype=np.uint64)
    bits = raw.view(np.uint32).astype(np.float64).reshape(steps, 2, envs + 1)
    if steps == 1:  # twice as fast as broadcasting
        for row in bits[0]:
            row += (row.item(-1) + 0.5) * 2.0**-32
    else:
        bits += (bits[..., -1:] + 0.5) * 2.0**-32
    bits *= 2.0**-32
    return bits[..., :-1]


class Unseeded(NamedTuple):
    """The copies that a list of seeds left out. They go on with the generator that they had."""

    copies: Array  # a mask
    generator: np.random.Generator

    def redraw(self, pairs: Floats, copies: Array | slice) -> None:
        """Replace their share of `pairs`, of shape (2, copies)."""
        mine = self.copies[copies]
        pairs[:, mine] = uniform_pairs(self.generator, 1, int(mine.sum()))[0]
