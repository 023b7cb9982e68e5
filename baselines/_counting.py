"""The sum of the first N weights, on average, where N counts the successes of independent trials.

The trials come in groups: `counts[g]` of them have the chance `chances[g]`. Each chance is a row
of points, which are separate cases.
"""

import numpy as np

from osud_env._model import RankWeights
from osud_env._types import Array, Floats
from osud_env.baselines._formulas import log_survival

_FREQUENCIES = 64  # in a window that fits N's spread, all higher ones are negligible


class WeightSums:
    """E[W(N)], where W(m) is the sum of the first m weights, by the cheapest of three methods."""

    def __init__(self, weights: RankWeights, counts: Array) -> None:
        self._counts, self._n = counts, int(counts.sum())
        self._head, self._decay = weights.head[: self._n], weights.decay
        self._weights = np.append(weights.first(self._n), 0.0)
        self._sums = np.append(0.0, np.cumsum(self._weights[:-1]))
        # The work for one point, in products of two numbers.
        self._work_one_by_one = self._n * len(self._head)
        self._work_by_transform = min(_FREQUENCIES, self._n) * float(np.log2(2 * counts).sum())

    def __call__(self, chances: Floats) -> Floats:
        if len(self._head) == 1:
            return self._geometric(chances)
        lowest, highest, is_curved = self._windows(chances)
        mean = self._counts @ chances
        sums: Floats = self._sums[lowest] + self._weights[lowest] * (mean - lowest)
        if self._work_one_by_one <= self._work_by_transform:
            sums[is_curved] = self._one_by_one(chances[:, is_curved])
            return sums
        sizes = 2 ** np.ceil(np.log2(highest - lowest + 2)).astype(np.intp)
        for size in np.unique(sizes[is_curved]).tolist():
            points = np.flatnonzero(is_curved & (sizes == size))
            for part in np.array_split(points, len(points) * size // 2**16 + 1):
                sums[part] = self._by_transform(chances[:, part], lowest[part], size)
        return sums

    def work(self, chances: Floats) -> float:
        """About how many products a call takes, beyond reading the chances."""
        curved = int(self._windows(chances)[2].sum())
        return curved * min(self._work_one_by_one, self._work_by_transform)

    def _windows(self, chances: Floats) -> tuple[Array, Array, Array]:
        """The least and the most that N can well be, and whether W bends between the two."""
        mean, variance = self._counts @ chances, self._counts @ (chances * (1 - chances))
        spread = 9 * np.sqrt(np.maximum(variance, 0)) + 20  # by Bernstein, it misses below 1e-13
        lowest, highest = np.clip([mean - spread, mean + spread], 0, self._n).astype(np.intp)
        fall = self._weights[lowest] - self._weights[highest - 1]  # weights never rise
        return lowest, highest, fall > 1e-15 * self._head[0]

    def _geometric(self, chances: Floats) -> Floats:
        """Return w·(1 − Π_t (1 − decay·chance_t))/decay, for the weights w·(1 − decay)^k."""
        first, decay = float(self._head[0]), self._decay
        if not decay:
            return np.asarray(first * self._counts @ chances)
        return np.asarray(first * -np.expm1(self._counts @ log_survival(decay * chances)) / decay)

    def _one_by_one(self, chances: Floats) -> Floats:
        """Return the sums by adding one trial at a time, which suits few different weights.

        Entry k of a row is the chance of k successes so far. The last entry holds all higher
        counts too, each shrunk as its weight is.
        """
        rows = np.tile(np.eye(1, len(self._head)), (chances.shape[1], 1))
        sums = np.zeros(len(rows))
        for group in np.repeat(np.arange(len(chances)), self._counts):
            rising = rows * chances[group, :, None]
            sums += rising @ self._head
            rows -= rising
            rows[:, 1:] += rising[:, :-1]
            rows[:, -1] += rising[:, -1] * (1 - self._decay)
        return sums

    def _by_transform(self, chances: Floats, lowest: Array, size: int) -> Floats:
        """Return the sums from N's law on a window, by inverting its characteristic function φ.

        It works with φ − 1, which keeps its digits where a success is very unlikely.
        """
        known = min(_FREQUENCIES, size // 2) + 1
        turns = np.expm1(-2j * np.pi * np.arange(known) / size)
        total = np.zeros((len(lowest), known), np.complex128)
        for count, chance in zip(self._counts.tolist(), chances, strict=True):
            factor = np.outer(chance, turns)
            while count:  # total ← (1 + total)·(1 + factor)^count − 1, by repeated squaring
                if count & 1:
                    total += factor * (1 + total)
                if count := count >> 1:
                    factor *= 2 + factor
        spectrum = np.pad(total, ((0, 0), (0, size // 2 + 1 - known)), constant_values=-1)
        law = np.fft.irfft(spectrum, size)  # of N modulo the size, less 1 in its first entry
        successes = lowest[:, None] + (np.arange(size) - lowest[:, None]) % size
        sums = self._sums[np.minimum(successes, self._n)]
        means: Floats = sums[:, 0] + (law * sums).sum(axis=1)
        return means
