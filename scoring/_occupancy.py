"""The forward pass for the sum of the values.

It carries the occupancy, which is the probability of being in each state, from step to step.
`_exact.py` picks the pass: `forward_by_step` for a state without a statistic, and
`forward_by_count` for one with a count. `_occupancy_largest.py` has that for the best so far.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from osud_env._progress import report, track
from osud_env._types import Array, Floats
from osud_env.scoring._scan import Scanner

# The most states of a pass, for a policy whose segments are searched for, and for one that states
# them.
MAX_SEARCHED, MAX_STATED = 2_000_000, 100_000_000
_UNREACHED = 1e-14
_STEPS_PER_CHUNK = 16
_NEVER = 2**62  # a downtime after which play never resumes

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


def check_states(states: int, scanner: Scanner) -> None:
    if states > (limit := MAX_SEARCHED if scanner.must_search else MAX_STATED):
        raise ValueError(
            f"Exact scoring would visit over {limit:,} states of this policy. Use "
            "method='regret' (--method regret)."
        )


def acceptance_and_reward(
    scanner: Scanner, step: Array, statistic: Floats, task: str = ""
) -> tuple[Floats, Floats]:
    """Return each state's chance of an acceptance, and its expected reward.

    Under an unknown scale, rewards grow with the belief, so the pass carries E[belief·1{state}] in
    place of the probability. That is exact for any policy that does not depend on the scale.
    """
    model, arrivals = scanner.problem.model, scanner.problem.model.arrivals
    shares, sums = np.empty((2, len(step)))
    for part, segments in scanner.batches(step, statistic):
        if task:
            report(task, part.start / len(step))
        at, states = step[part][segments.state], len(step[part])
        taken = segments.high - segments.low
        if scanner.weigh_by_belief:
            taken = arrivals.belief_weighted(at, segments.high)
            taken = taken - arrivals.belief_weighted(at, segments.low)
        collected = arrivals.top_sum(at, segments.high) - arrivals.top_sum(at, segments.low)
        shares[part] = np.clip(segments.total(taken, states), 0, 1)
        sums[part] = segments.total(collected, states)
    if task:
        report(task, 1.0)
    risk = model.risk.at(step, statistic)
    return shares, model.payoff.slope(risk) * sums - risk * model.payoff.penalty * shares


def reach_probabilities(shares: Floats, risk: Floats | float, downtime: int = _NEVER) -> Floats:
    """Return the chance that each step is played, where each accepts with the chance in `shares`.

    A step is reached from the one before it without a disruption, or as a repair ends.
    """
    if downtime >= len(shares) - 1:
        return np.cumprod(np.append(1.0, (1 - risk * shares)[:-1]))
    reach, disrupted = [1.0], [0.0] * downtime
    for step, rate in enumerate((risk * shares)[:-1].tolist()):
        disrupted.append(reach[step] * rate)
        reach.append(reach[step] * (1 - rate) + disrupted[step])
    return np.array(reach)


def forward_by_step(scanner: Scanner, visit: Visitor | None) -> StepMeans:
    model = scanner.problem.model
    step, statistic = np.arange(model.n), np.zeros(model.n)
    shares, rewards = acceptance_and_reward(scanner, step, statistic, "Scoring")
    risk = model.risk.at(step, statistic)
    reach = reach_probabilities(shares, risk, model.recovery.downtime)
    if visit:
        for index in track("Diagnosing", range(model.n)):
            visit(index, statistic[:1], reach[index : index + 1])
    return StepMeans(reach * rewards, reach * shares, reach * shares * risk)


def forward_by_count(scanner: Scanner, visit: Visitor | None) -> StepMeans:
    """Return the means where the state counts acceptances. The policy may tell any two apart.

    Few counts are likely at any one time, so the occupancy is kept only for a sliding window of
    them. The policy is asked about a chunk of steps at once.
    """
    model = scanner.problem.model
    means, downtime = StepMeans.empty(model.n), model.recovery.downtime
    may_return = downtime < model.n - 1  # to a count of 0, after a repair
    occupancy, lowest = np.ones(1), 0  # the window, and the count at which it starts
    states = 0
    for start in track("Scoring", range(0, model.n, _STEPS_PER_CHUNK)):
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
        shares, rewards = np.zeros((2, len(steps), len(counts)))
        shares[can_occur], rewards[can_occur] = acceptance_and_reward(
            scanner, steps[rows], counts[columns]
        )

        # Play the steps. What is accepted moves up one count, unless it is disrupted.
        for step, share, reward in zip(steps, shares, rewards, strict=True):
            if visit:
                visit(int(step), counts, occupancy)
            accepting = occupancy * share
            risk = model.risk.at(step, counts)
            means.rewards[step], means.accepted[step] = occupancy @ reward, accepting.sum()
            means.disrupted[step] = accepting @ risk
            occupancy = occupancy - accepting
            occupancy[1:] += (accepting * (1 - risk))[:-1]
            if may_return and step >= downtime:
                occupancy[0] += means.disrupted[step - downtime]
    return means
