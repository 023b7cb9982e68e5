"""The forward pass for the sum of the values.

It carries the occupancy, which is the probability of being in each state, from step to step. Exact
scores and the worst case both read it. `_occupancy_largest.py` has the pass for the best so far.
"""

import itertools
from collections import deque
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from osud_env._model import Model
from osud_env._policies import Segments
from osud_env._progress import report
from osud_env._types import Array, Floats
from osud_env.scoring._scan import Scanner

# The most states of a pass, for a policy whose segments are searched for, and for one that states
# them.
MAX_SEARCHED, MAX_STATED = 2_000_000, 100_000_000
_UNREACHED = 1e-14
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
    if states > (limit := MAX_SEARCHED if scanner.must_search else MAX_STATED):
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


def reach_probabilities(rates: Floats, downtime: int) -> Floats:
    """The chance that each step is played, where each is disrupted with the chance in `rates`."""
    return _Reach(len(rates), downtime).through(rates)


class _Reach:
    """A step is reached from the one before it without a disruption, or as a repair ends."""

    def __init__(self, n: int, downtime: int) -> None:
        self._next = 1.0
        self._returning = deque([0.0] * downtime) if downtime < n - 1 else None

    def through(self, rates: Floats) -> Floats:
        """The chances of the next steps, which are disrupted at these rates."""
        if self._returning is None:
            reach = np.cumprod(np.append(self._next, 1 - rates)).tolist()
        else:
            reach = [self._next]
            for rate in rates.tolist():
                self._returning.append(reach[-1] * rate)
                reach.append(reach[-1] * (1 - rate) + self._returning.popleft())
        self._next = reach[-1]
        return np.array(reach[:-1])


def forward_by_sum(scanner: Scanner, visit: Visitor | None) -> StepMeans:
    model = scanner.problem.model
    means = StepMeans.empty(model.n)
    for step, statistic, occupancy, shares, segments in visited_states(scanner, "Scoring"):
        risk = model.risk.at(step, statistic)
        rewards = expected_rewards(model, step, statistic, shares, segments)
        for mean, amounts in zip(means, (rewards, shares, shares * risk), strict=True):
            mean[step[0] : step[-1] + 1] = np.bincount(step - step[0], occupancy * amounts)
        if visit:
            starts = step.searchsorted(np.arange(step[0], step[-1] + 2)).tolist()
            for start, end in itertools.pairwise(starts):
                visit(int(step[start]), statistic[start:end], occupancy[start:end])
    return means


def visited_states(scanner: Scanner, task: str) -> Iterator[Visited]:
    """Play the policy forward, some steps at a time."""
    model = scanner.problem.model
    for visited in _with_count(scanner) if model.statistic else _by_step(scanner):
        report(task, visited.step[0] / model.n)
        yield visited
    report(task, 1.0)


def _by_step(scanner: Scanner) -> Iterator[Visited]:
    model = scanner.problem.model
    steps, zeros = np.arange(model.n), np.zeros(model.n)
    reach = _Reach(model.n, model.recovery.downtime)
    for part, segments in scanner.batches(steps, zeros):
        step, statistic = steps[part], zeros[part]
        shares = acceptance(scanner, step, segments)
        occupancy = reach.through(shares * model.risk.at(step, statistic))
        yield Visited(step, statistic, occupancy, shares, segments)


def _with_count(scanner: Scanner) -> Iterator[Visited]:
    """Yield the states where a state counts acceptances. The policy may tell any two counts apart.

    Few counts are likely at any one time, so the occupancy is kept only for a sliding window of
    them. The policy is asked about a chunk of steps at once.
    """
    model = scanner.problem.model
    disrupted, downtime = np.zeros(model.n), model.recovery.downtime
    may_return = downtime < model.n - 1  # to a count of 0, after a repair
    occupancy, lowest = np.ones(1), 0  # the window, and the count at which it starts
    states = 0
    for start in range(0, model.n, _STEPS_PER_CHUNK):
        steps = np.arange(start, min(start + _STEPS_PER_CHUNK, model.n))

        # Cut the window down to the counts that are reached, and add room for one more each step.
        reached = np.flatnonzero(occupancy > _UNREACHED)
        if may_return:
            reached = np.append(0, reached)
        if not len(reached):
            break
        lowest, highest = lowest + reached[0], lowest + reached[-1]
        occupancy = np.pad(occupancy[reached[0] : reached[-1] + 1], (0, len(steps)))
        counts = lowest + np.arange(len(occupancy), dtype=np.float64)

        # Ask the policy about each (step, count) that can occur.
        can_occur = counts <= highest + (steps - start)[:, None]
        rows, columns = np.nonzero(can_occur)
        check_states(states := states + len(rows), scanner)
        segments = scanner.segments(steps[rows], counts[columns])
        shares, occupancies = np.zeros((2, len(steps), len(counts)))
        shares[can_occur] = acceptance(scanner, steps[rows], segments)

        # Play the steps. What is accepted moves up one count, unless it is disrupted.
        for row, step in enumerate(steps.tolist()):
            occupancies[row], risk = occupancy, model.risk.at(step, counts)
            accepting = occupancy * shares[row]
            disrupted[step] = accepting @ risk
            occupancy = occupancy - accepting
            occupancy[1:] += (accepting * (1 - risk))[:-1]
            if may_return and step >= downtime:
                occupancy[0] += disrupted[step - downtime]
        found = occupancies[can_occur], shares[can_occur], segments
        yield Visited(steps[rows], counts[columns], *found)
