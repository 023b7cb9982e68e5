"""What a policy accepts in one state, and the totals that this leads to."""

import functools
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from osud_env._policies import Segments, unwrapped
from osud_env._types import Floats
from osud_env.baselines import TotalPolicy
from osud_env.scoring._laws.convolution import convolved
from osud_env.scoring._laws.histogram import Histogram
from osud_env.scoring._laws.value_bins import ValueBins
from osud_env.scoring._scan import Scanner

_STEPS_AT_ONCE, _COUNTS_AT_ONCE = 64, 16
_FEW_PAIRS = 2**15


class Decision(NamedTuple):
    """Each part of what is accepted is some totals so far, and the values that join them."""

    totals: Histogram
    shares: Floats  # the chance of accepting, for each bin of the totals or for all of them
    unseen_variance: float
    independent: list[tuple[Histogram, Histogram]]  # any of the values may join any of the totals
    paired: list[tuple[Histogram, Histogram]]  # each value joins the total in its own place
    doubt: float = 0.0  # the mass whose decision is unsure, since its total is blurred

    def totals_after(self, factor: float, shift: float, bits: int) -> Histogram:
        """The totals once factor·X + shift is paid for the accepted value X."""
        if not factor:
            return self.totals.weighted(self.shares).scaled(1.0, shift)
        return Histogram.join(
            [convolved(totals, it.scaled(factor, shift), bits) for totals, it in self.independent]
            + [totals.plus(it.scaled(factor, shift)) for totals, it in self.paired]
        )


# Takes a step, a count, that step's values and the totals so far.
Decider = Callable[[int, int, ValueBins, Histogram], Decision]


def decider_of(scanner: Scanner) -> Decider:
    policy, _ = unwrapped(scanner.policy)
    if isinstance(policy, TotalPolicy):
        return functools.partial(_by_total, policy)
    return _WithoutMemory(scanner)


class _WithoutMemory:
    """Reads the policy for many steps and counts at once, since a search is slow to start."""

    def __init__(self, scanner: Scanner) -> None:
        self._scanner = scanner
        self._read: dict[tuple[int, int], Segments] = {}

    def __call__(self, step: int, count: int, bins: ValueBins, totals: Histogram) -> Decision:
        if (step, count) not in self._read:
            self._read = {state: it for state, it in self._read.items() if state[0] >= step}
            self._read |= self._block_from(step, count)
        segments = self._read[step, count]
        _, places, pieces = bins.cut(segments)
        values = pieces.grouped(places) if len(segments.low) > 1 else pieces
        unseen = bins.unseen_variance(segments, totals.mass.sum(keepdims=True))
        return Decision(totals, values.mass.sum(keepdims=True), unseen, [(totals, values)], [])

    def _block_from(self, first: int, count: int) -> dict[tuple[int, int], Segments]:
        model = self._scanner.problem.model
        counts = _COUNTS_AT_ONCE if model.statistic else 1
        lowest = count - count % counts
        states = [
            (step, count)
            for step in range(first, min(first + _STEPS_AT_ONCE // counts, model.n))
            for count in range(lowest, min(lowest + counts, step + 1))
        ]
        steps, statistics = np.array(states).T
        found = self._scanner.segments(steps, statistics.astype(np.float64))
        alone = found._replace(state=0 * found.state)
        return {state: alone.take(found.state == index) for index, state in enumerate(states)}


def _by_total(
    policy: TotalPolicy, step: int, count: int, bins: ValueBins, totals: Histogram
) -> Decision:
    """Each bin of the totals has segments of its own."""

    def read(blurs: float) -> tuple[Segments, Floats]:
        at = totals.mean + blurs * np.sqrt(totals.variance)
        found = policy.segments_by_total(bins.dist, step, count, at.clip(0))
        return found, found.total(found.high - found.low, len(totals.mass))

    (_, below), (segments, shares), (_, above) = map(read, (-2, 0, 2))
    doubt = float(totals.mass @ np.abs((below + above) / 2 - shares))
    decision = Decision(totals, shares, bins.unseen_variance(segments, totals.mass), [], [], doubt)
    for first, last, whole, partly in _stretches(segments, bins.edges, 0, len(bins.edges) - 1):
        if len(whole.state):
            values = bins.whole.take(np.arange(first, last))
            decision.independent.append((totals.take(whole.state), values))
        if partly:
            state, _, values = bins.cut(partly)
            decision.paired.append((totals.take(state), values))
    return decision


def _stretches(
    segments: Segments, edges: Floats, first: int, last: int
) -> Iterator[tuple[int, int, Segments, Segments | None]]:
    """Yield stretches of bins, each with the segments that cover it whole, and then any others.

    Those that cover it share one convolution. If the others are many, it is halved for them.
    """
    low, high = edges[first], edges[last]
    cut = segments._replace(low=segments.low.clip(low, high), high=segments.high.clip(low, high))
    is_whole = (cut.low == low) & (cut.high == high)
    others = cut.take(~is_whole & (cut.low < cut.high))
    if last - first == 1 or len(others.state) * (last - first) <= _FEW_PAIRS:
        yield first, last, cut.take(is_whole), others
    else:
        yield first, last, cut.take(is_whole), None
        yield from _stretches(others, edges, first, (first + last) // 2)
        yield from _stretches(others, edges, (first + last) // 2, last)
