"""The Markov chain of the sum problem, and the two passes over it.

A state is a step and a count of acceptances, before that step's value arrives. From there,

- a rejection leads to the next step, with the same count;
- a safe acceptance leads to the next step, with one count more;
- a disruption leads to a count of 0, `downtime` steps after the next one, or to the end.

All that the passes need of a policy is each state's `share`, which is its chance of an acceptance,
and its expected `reward`. Tables have the steps on their first axis and the counts on their last,
whose last entry stands for all higher counts too. Any axes in between give each state a vector.
"""

from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from osud_env._model import Model
from osud_env._progress import track
from osud_env._types import Batch, Floats

_UNREACHED = 1e-14


@dataclass(slots=True)
class Outlook:
    """A step's risk, and what is still to come after each outcome of its decision, by count."""

    step: int
    risk: Batch
    if_rejected: Batch
    if_safe: Batch
    if_disrupted: Batch

    def cost(self, penalty: float = 0.0) -> Batch:
        """What an acceptance gives up of the future, and the penalty that it risks."""
        lost = self.if_safe + penalty - self.if_disrupted
        return self.if_rejected - self.if_safe + self.risk * lost

    def value(self, share: Batch, reward: Batch) -> Batch:
        """What the states are worth to a policy that accepts this share, for this reward."""
        return reward + self.if_rejected - share * self.cost()


def backward(model: Model, values: Floats, task: str, gamma: float = 1.0) -> Iterator[Outlook]:
    """Yield each step's outlook, from the last step down. The caller then sets `values[step]`.

    Row n holds what the end is worth, and all that follows a decision is discounted by `gamma`.
    Without repair, a table of one row will do, which each step overwrites.
    """
    n, counts, risk_at = model.n, np.arange(values.shape[-1]), model.risk.at
    next_counts = np.minimum(counts + 1, counts[-1])
    is_single, jump = values.shape == (n + 1, 1), 1 + model.recovery.downtime
    end = gamma * (values.item(n) if is_single else values[-1, ..., :1])
    for step in track(task, range(n - 1, -1, -1)):
        resume_step = step + jump
        if is_single:  # plain numbers are seven times quicker than arrays of one
            later = gamma * values.item(step + 1)
            repaired = gamma * values.item(resume_step) if resume_step < n else end
            yield Outlook(step, risk_at(step, 0), later, later, repaired)
        else:
            later = gamma * values[(step + 1) % len(values)]
            repaired = gamma * values[resume_step, ..., :1] if resume_step < n else end
            yield Outlook(step, risk_at(step, counts), later, later[..., next_counts], repaired)


class Forward:
    """The forward pass. It carries the occupancy, which is the chance of reaching each state.

    Under a discount, each decision on the way there multiplies it by `gamma`.
    """

    def __init__(self, model: Model, levels: int = 1, gamma: float = 1.0) -> None:
        self._model, self._gamma, self._step, downtime = model, gamma, 0, model.recovery.downtime
        self.counts: Floats = np.arange(levels, dtype=np.float64)
        self._occupancy: Floats = np.eye(1, levels)[0]  # of those counts, at the next step
        self._in_repair = deque[Batch]([0.0] * downtime) if downtime < model.n - 1 else None

    def play(self, shares: Floats) -> Floats:
        """Play a step for each row of `shares`, and return the occupancy that each started with."""
        steps = np.arange(self._step, self._step + len(shares))
        self._step += len(shares)
        if shares.shape[1:] == (1,):
            return self._play_one_count(shares[:, 0] * self._model.risk.at(steps, 0))[:, None]
        occupancies = np.empty(shares.shape)
        for row, step in enumerate(steps.tolist()):
            occupancies[row], risk = self._occupancy, self._model.risk.at(step, self.counts)
            accepted = self._occupancy * shares[row]
            later, safe = self._occupancy - accepted, accepted * (1 - risk)
            later[..., 1:] += safe[..., :-1]
            later[..., -1] += safe[..., -1]
            if self._in_repair is not None:
                self._in_repair.append((accepted * risk).sum(axis=-1))
                later[..., 0] += self._in_repair.popleft()
            self._occupancy = self._gamma * later
        return occupancies

    def _play_one_count(self, rates: Floats) -> Floats:
        """The same, from each step's chance of a disruption. It is 40 to 70 times quicker."""
        reach, gamma = self._occupancy.tolist(), self._gamma
        if self._in_repair is None:
            reach = np.cumprod(np.append(reach, gamma * (1 - rates))).tolist()
        else:
            for rate in rates.tolist():
                self._in_repair.append(reach[-1] * rate)
                reach.append(gamma * (reach[-1] * (1 - rate) + self._in_repair.popleft()))
        self._occupancy = np.array(reach[-1:])
        return np.array(reach[:-1])

    def slide(self, room: int) -> bool:
        """Return whether play goes on. If so, keep only the likely counts, and `room` more above.

        Few counts are likely at any one time, so the work grows with n, and not with its square.
        """
        reached = np.flatnonzero(self._occupancy > _UNREACHED)
        if self._in_repair is not None:  # it leads back to a count of 0
            reached = np.append(0, reached)
        if len(reached):
            self._occupancy = np.pad(self._occupancy[reached[0] : reached[-1] + 1], (0, room))
            self.counts = self.counts[reached[0]] + np.arange(len(self._occupancy))
        return bool(len(reached))
