"""Follow the probability of each state through an episode, for the sum of the values."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from osud_env._progress import report, track
from osud_env._types import Array, Floats
from osud_env.scoring._scan import Scanner

MAX_SEARCHED = 2_000_000
MAX_TOLD = 100_000_000
_UNREACHED = 1e-14
_BLOCK = 16

# Gets (step, memory levels, the probability of being at each) before the step is played.
Visitor = Callable[[int, Floats, Floats], None]


class Flow(NamedTuple):
    rewards: Floats  # (n,), each step's expected reward
    accepted: Floats  # (n,), the probability of an acceptance at each step


def check_states(states: int, scanner: Scanner) -> None:
    if states > (limit := MAX_SEARCHED if scanner.must_search else MAX_TOLD):
        raise ValueError(
            f"Exact scoring would visit over {limit:,} states of this policy. Use "
            "method='simulate' (--method simulate)."
        )


def moments(scanner: Scanner, step: Array, memory: Floats, task: str = "") -> tuple[Floats, Floats]:
    """For each state, (∫ a du, the expected reward), where a is the acceptance probability."""
    rules = scanner.problem._rules
    shares, sums = np.empty((2, len(step)))
    for part, segments in scanner.batches(step, memory):
        if task:
            report(task, part.start / len(step))
        collected, states = np.empty(len(segments.state)), len(step[part])
        for dist, chosen in rules.by_dist(step[part][segments.state]):
            low, high = segments.low[chosen], segments.high[chosen]
            collected[chosen] = dist.top_sum(high) - dist.top_sum(low)
        shares[part] = np.clip(segments.total(segments.high - segments.low, states), 0, 1)
        sums[part] = segments.total(collected, states)
    if task:
        report(task, 1.0)
    risk = rules.risk(step, memory)
    return shares, rules.slope(risk) * sums - risk * rules.penalty * shares


def reach_of(shares: Floats, risk: Floats | float) -> Floats:
    """r_1 = 1 and r_{t+1} = r_t·(1 − p_t·q_t)."""
    return np.cumprod(np.append(1.0, (1 - risk * shares)[:-1]))


def flow_without_memory(scanner: Scanner, visit: Visitor | None) -> Flow:
    rules = scanner.problem._rules
    step, memory = np.arange(rules.n), np.zeros(rules.n)
    shares, rewards = moments(scanner, step, memory, "Scoring")
    reach = reach_of(shares, rules.risk(step, memory))
    if visit:
        for index in track("Diagnosing", range(rules.n)):
            visit(index, memory[:1], reach[index : index + 1])
    return Flow(reach * rewards, reach * shares)


def flow_with_count(scanner: Scanner, visit: Visitor | None) -> Flow:
    """The policy may tell any two counts apart, so each count that is reached is a state."""
    rules = scanner.problem._rules
    flow = Flow(np.zeros(rules.n), np.zeros(rules.n))
    lowest, chances, states = 0, np.ones(1), 0
    for start in track("Scoring", range(0, rules.n, _BLOCK)):
        reached = np.flatnonzero(chances > _UNREACHED)
        if not len(reached):
            break
        steps = np.arange(start, min(start + _BLOCK, rules.n))
        chances = np.pad(chances[reached[0] : reached[-1] + 1], (0, len(steps)))
        lowest += reached[0]
        counts = lowest + np.arange(len(chances), dtype=np.float64)
        # Only counts that the acceptances since the block's start can reach.
        rows, columns = np.nonzero(counts <= counts[-len(steps) - 1] + (steps - start)[:, None])
        check_states(states := states + len(rows), scanner)
        shares, rewards = np.zeros((2, len(steps), len(counts)))
        shares[rows, columns], rewards[rows, columns] = moments(
            scanner, steps[rows], counts[columns]
        )
        for step, share, reward in zip(steps, shares, rewards, strict=True):
            if visit:
                visit(int(step), counts, chances)
            accepting = chances * share
            flow.rewards[step], flow.accepted[step] = chances @ reward, accepting.sum()
            chances = chances - accepting
            chances[1:] += (accepting * (1 - rules.risk(step, counts)))[:-1]
    return flow
