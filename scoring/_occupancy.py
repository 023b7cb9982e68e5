"""Read a policy along the chain's forward pass, for the sum of the values.

That gives the occupancy, which is the probability of being in each state. Exact scores and the
worst case both use it. `_occupancy_largest.py` has the pass for the best so far.
"""

import itertools
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from osud_env._model import Model
from osud_env._policies import Segments
from osud_env._progress import report
from osud_env._types import Array, Floats
from osud_env.baselines import Forward
from osud_env.scoring._scan import Scanner

# The most states of a pass, for a policy whose segments are searched for, and for one that states
# them.
MAX_SEARCHED, MAX_STATED = 2_000_000, 100_000_000
_MAX_RANKS = 400_000_000  # in all of those states
_STEPS_PER_CHUNK = 16

# Gets (step, the statistic's levels, the occupancy of each) before the step is played.
Visitor = Callable[[int, Floats, Floats], None]
Counts = tuple[float, float]  # an episode's expected disruptions and acceptances


class StepMeans(NamedTuple):
    """What a forward pass finds."""

    rewards: Floats  # (n,), each step's expected reward
    accepted: Floats  # (n,), the probability of an acceptance at each step
    disrupted: Floats  # (n,), the same for a disruption

    @classmethod
    def empty(cls, n: int) -> "StepMeans":
        return cls(*np.zeros((3, n)))


class Visited(NamedTuple):
    """The states of some consecutive steps, in order, and what a policy does in them."""

    step: Array
    statistic: Floats
    occupancy: Floats
    shares: Floats  # the chance of an acceptance, once the state is reached
    segments: Segments


def check_states(states: int, scanner: Scanner) -> None:
    most_searched = MAX_SEARCHED if scanner.samples is None else _MAX_RANKS // scanner.fineness
    if states > (limit := most_searched if scanner.must_search else MAX_STATED):
        raise ValueError(
            f"Exact scoring would visit over {limit:,} states of this policy. Use "
            "method='regret' (--method regret)."
        )


def acceptance(scanner: Scanner, step: Array, segments: Segments) -> Floats:
    """Return each state's chance of an acceptance.

    Under an unknown scale, rewards grow with the belief, so the pass carries E[belief·1{state}] in
    place of the probability. That is exact for any policy that does not depend on the scale.
    """
    taken = segments.high - segments.low
    if scanner.weigh_by_belief:
        arrivals, at = scanner.problem.model.arrivals, step[segments.state]
        taken = arrivals.belief_weighted(at, segments.high)
        taken = taken - arrivals.belief_weighted(at, segments.low)
    return np.clip(segments.total(taken, len(step)), 0, 1)


def expected_rewards(
    model: Model, step: Array, statistic: Floats, shares: Floats, segments: Segments
) -> Floats:
    """Each state's expected reward, once it is reached. `shares` is its `acceptance`."""
    at, risk, arrivals = step[segments.state], model.risk.at(step, statistic), model.arrivals
    collected = arrivals.top_sum(at, segments.high) - arrivals.top_sum(at, segments.low)
    rewards: Floats = model.payoff.slope(risk) * segments.total(collected, len(step))
    rewards -= risk * model.payoff.penalty * shares
    return rewards


def forward_by_sum(scanner: Scanner, visit: Visitor | None, gamma: float) -> StepMeans:
    model = scanner.model
    means = StepMeans.empty(model.n)
    for step, statistic, occupancy, shares, segments in visited_states(scanner, "Scoring", gamma):
        risk = model.risk.at(step, statistic)
        rewards = expected_rewards(model, step, statistic, shares, segments)
        for mean, amounts in zip(means, (rewards, shares, shares * risk), strict=True):
            mean[step[0] : step[-1] + 1] = np.bincount(step - step[0], occupancy * amounts)
        if visit:
            starts = step.searchsorted(np.arange(step[0], step[-1] + 2)).tolist()
            for start, end in itertools.pairwise(starts):
                visit(int(step[start]), statistic[start:end], occupancy[start:end])
    return means


def visited_states(scanner: Scanner, task: str, gamma: float = 1.0) -> Iterator[Visited]:
    """Play the policy forward, some steps at a time."""
    model = scanner.problem.model
    read = _with_count if model.statistic else _by_step
    for visited in read(scanner, Forward(model, gamma=gamma)):
        report(task, visited.step[0] / model.n)
        yield visited
    report(task, 1.0)


def _by_step(scanner: Scanner, forward: Forward) -> Iterator[Visited]:
    steps, zeros = np.arange(scanner.problem.n), np.zeros(scanner.problem.n)
    for part, segments in scanner.batches(steps, zeros):
        shares = acceptance(scanner, steps[part], segments)
        occupancy = forward.play(shares[:, None])[:, 0]
        yield Visited(steps[part], zeros[part], occupancy, shares, segments)


def _with_count(scanner: Scanner, forward: Forward) -> Iterator[Visited]:
    """The policy may tell any two counts apart. It is asked about a chunk of steps at once."""
    n, states = scanner.problem.n, 0
    for start in range(0, n, _STEPS_PER_CHUNK):
        steps = np.arange(start, min(start + _STEPS_PER_CHUNK, n))
        if not forward.slide(room=len(steps)):
            break
        counts = forward.counts
        can_occur = counts <= counts[-1] - len(steps) + (steps - start)[:, None]
        rows, columns = np.nonzero(can_occur)
        check_states(states := states + len(rows), scanner)
        segments, shares = scanner.segments(steps[rows], counts[columns]), np.zeros(can_occur.shape)
        shares[can_occur] = acceptance(scanner, steps[rows], segments)
        occupancy = forward.play(shares)[can_occur]
        yield Visited(steps[rows], counts[columns], occupancy, shares[can_occur], segments)
