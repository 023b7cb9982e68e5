"""`Model`: four parts put together, and the functions that play an episode with them."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from osud_env._model.arrays import as_rows, namespace, overwritten
from osud_env._model.arrivals import Arrivals
from osud_env._model.part import Memory, Part, RankWeights
from osud_env._model.payoff import Payoff
from osud_env._model.recovery import Recovery
from osud_env._model.risk import Risk
from osud_env._model.state import State, Transition
from osud_env._types import Batch

_make = tuple.__new__  # a named tuple's own constructor would be a fifth of a scalar step


@dataclass(frozen=True, eq=False)
class Model:
    """The rules of one problem. Random numbers are arguments, each uniform on (0, 1]."""

    n: int
    arrivals: Arrivals
    risk: Risk
    payoff: Payoff
    recovery: Recovery
    memory: Memory = field(init=False)  # what the state holds besides the step and the arrival
    has_belief: bool = field(init=False)  # whether it holds the expected value too

    def __post_init__(self) -> None:
        memory = next((part.memory for part in self.parts if part.memory), None)
        object.__setattr__(self, "memory", memory)
        object.__setattr__(self, "has_belief", self.arrivals.learns)

    def start(self, quantile: Batch) -> State:
        """The first state of an episode, whose value has this quantile."""
        nothing = 0.0 * quantile
        step = 0 if isinstance(quantile, float) else nothing.astype(np.int32)
        value, belief = self.arrivals.values(step, quantile), nothing + self.arrivals.first_belief
        return _make(State, (step, nothing, value, quantile, belief))

    def step(self, state: State, accept: Batch, quantile: Batch, coin: Batch) -> Transition:
        """Play one decision. `coin` settles the disruption, and `quantile` is the next value's.

        A step from the end of an episode decides nothing, and starts the next episode.
        """
        step, memory, value, _, belief = state
        n, payoff, risk = self.n, self.payoff, self.risk
        is_live = step < n
        accept = accept & is_live
        disrupted = accept & (coin <= risk.at(step, memory))
        reward = payoff.pay(value, accept, disrupted)
        if self.memory:
            reward, memory = payoff.settle(reward, memory)
            memory = risk.remember(memory, accept) * is_live
        if self.has_belief:
            belief = self.arrivals.learn(step, belief, value) * is_live
            belief += self.arrivals.first_belief * (is_live ^ True)
        step, memory, stopped = self.recovery.go_on(step, memory, disrupted)
        step *= is_live
        ended = stopped | (step >= n)
        arrival = step, self.arrivals.values(step, quantile, belief), +quantile
        step, value, quantile = overwritten(ended, arrival, (n, 0.0, 1.0))
        after = _make(State, (step, memory, value, quantile, belief))
        return _make(Transition, (state, accept, after, reward, disrupted, ended))

    def observe(self, state: State) -> Batch:
        """The value, its quantile, the share of the horizon left, any memory and any belief."""
        step, memory, value, quantile, belief = state
        left = self.n - step
        is_one = type(left) is int
        remaining = (left if is_one else left.astype(np.float32)) / self.n
        columns: tuple[Batch, ...] = value, quantile, remaining
        if self.memory:
            columns += (memory,)
        if self.has_belief:
            columns += (belief,)
        return np.array(columns, np.float32) if is_one else as_rows(columns)

    def expected_reward(self, step: Batch, memory: Batch, value: Batch) -> Batch:
        """The reward for accepting, averaged over the disruption."""
        kept = self.payoff.settle(value, memory)[0]
        disrupted = self.payoff.settle(self.payoff.pay(value, True, True), memory)[0]
        return kept + self.risk.at(step, memory) * (disrupted - kept)

    def memory_after(self, memory: Batch, value: Batch) -> Batch:
        """The memory after `value` is accepted and not disrupted."""
        return self.risk.remember(self.payoff.settle(value, memory)[1], True)

    def step_after_disruption(self, step: Batch) -> Batch:
        """Where play goes on, with a memory of 0. It is n if the episode ends."""
        return namespace(step).minimum(step + 1 + self.recovery.downtime, self.n)

    @property
    def parts(self) -> tuple[Part, ...]:
        """In the order in which they are named, and in which their columns come."""
        return self.arrivals, self.risk, self.payoff, self.recovery

    @cached_property
    def variant(self) -> str:
        """The names of the parts that differ from the plain problem's."""
        return "+".join(part.variant for part in self.parts if part.variant) or "sum"

    @property
    def is_plain(self) -> bool:
        """Whether this is the paper's main problem, which its guarantees are about."""
        return not any(part.variant for part in self.parts)

    @property
    def varies_by_step(self) -> bool:
        """Whether the distribution or the risk changes from step to step."""
        return self.risk.varies_by_step or len(self.arrivals.dists) > 1

    @property
    def memory_unit(self) -> float:
        """The usual size of the memory."""
        return next((part.memory_unit(self) for part in self.parts if part.memory), 1.0)

    @property
    def p(self) -> float:
        """The risk, where there is only one."""
        return self.risk.first

    @property
    def kept_share(self) -> float:
        """B, the expected share of an accepted value that is kept, at risk p."""
        return float(self.payoff.slope(self.p))

    @property
    def no_clairvoyant(self) -> str:
        """Why the clairvoyant's value has no formula; empty if it has one."""
        return next((part.no_clairvoyant for part in self.parts if part.no_clairvoyant), "")

    def rank_weights(self) -> RankWeights | None:
        """What the clairvoyant earns from each rank, or None where there is no formula."""
        return None if self.no_clairvoyant else self.payoff.rank_weights(self.risk)

    @cached_property
    def capacity_per_cycle(self) -> float:
        """About how many acceptances are made before a disruption."""
        return self.payoff.capacity(self.risk, self.n)

    @cached_property
    def capacity(self) -> float:
        """About how many acceptances an episode has room for: 1/p in the plain problem."""
        once = self.capacity_per_cycle
        return max(once, min(self.n, once * self.recovery.cycles(once, self.n)))

    @cached_property
    def capacity_share(self) -> float:
        """The top share of the arrivals that fills the capacity: 1/(np) in the plain problem."""
        return self.capacity / self.n

    @cached_property
    def value_scale(self) -> float:
        """The mean of the top picks/n of the values: the unit of scale-free features."""
        share = min(1.0, self.capacity / self.n)
        tops = np.array([dist.top_sum(share) for dist in self.arrivals.dists])
        return float(tops[self.arrivals.which].mean()) / share or 1.0

    @property
    def total_scale(self) -> float:
        """The order of size of an episode's total."""
        return self.payoff.total_scale(self)

    def rarity(self, quantile: Batch) -> Batch:
        """−ln(u·n·p)/2: 0 where an episode has room for all values this large."""
        xp = namespace(quantile)
        return xp.log(xp.maximum(quantile, 1e-30) * (self.n / self.capacity)) / -2
