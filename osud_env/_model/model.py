"""`Model`: four parts put together, and the functions that play an episode with them."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from osud_env import _compat
from osud_env._model.arrays import as_rows, fill_where, namespace, select
from osud_env._model.arrivals import Arrivals
from osud_env._model.believed import BelievedQuantiles
from osud_env._model.part import Part, RankWeights, Statistic
from osud_env._model.payoff import Payoff
from osud_env._model.recovery import Recovery
from osud_env._model.risk import Risk
from osud_env._model.state import State, Transition
from osud_env._types import Batch, Json

# _build(State, fields) is State(*fields), whose own constructor costs 20% of a step's time.
_build = tuple.__new__


@dataclass(frozen=True, eq=False)
class Model:
    """The rules of one problem. Random numbers are arguments, each uniform on (0, 1]."""

    n: int
    arrivals: Arrivals
    risk: Risk
    payoff: Payoff
    recovery: Recovery
    # The model that the agent takes this for. It changes what is shown, and nothing that is played.
    believed: "Model | None" = None

    def __setstate__(self, state: Json) -> None:
        vars(self).update(_compat.with_new_names(state))

    # Playing an episode.

    def start(self, quantile: Batch) -> State:
        """The first state of an episode, whose value has this quantile."""
        zero = 0.0 * quantile  # one for each episode
        step = 0 if isinstance(quantile, float) else zero.astype(np.int32)
        value = self.arrivals.values(step, quantile)
        belief = zero + self.arrivals.first_belief
        return _build(State, (step, zero, value, quantile, belief))

    def step(self, state: State, accept: Batch, next_quantile: Batch, coin: Batch) -> Transition:
        """Play one decision. An acceptance is disrupted if `coin` is at most the risk.

        A step from a terminal state decides nothing, and starts the next episode, as the
        vector and JAX environments need. That is why the action, the statistic and the step are
        masked by `is_running`.

        Returns:
            The transition. Unless it ends the episode, the next value lies at `next_quantile`.
        """
        step, statistic, value, _, belief = state
        is_running = step < self.n

        # The decision, and what it pays.
        accept = accept & is_running
        disrupted = accept & (coin <= self.risk.at(step, statistic))
        reward = self.payoff.payout(value, accept, disrupted)

        # What the state keeps of it. A problem that keeps nothing is spared the work.
        if self.statistic:
            reward, statistic = self.payoff.collect(reward, statistic)
            statistic = self.risk.next_statistic(statistic, accept) * is_running
        if self.has_belief:
            updated = self.arrivals.next_belief(step, belief, value)
            belief = select(is_running, updated, self.arrivals.first_belief)

        # Where play goes on.
        next_step, statistic, is_stopped = self.recovery.advance(step, statistic, disrupted)
        next_step *= is_running
        terminated = is_stopped | (next_step >= self.n)

        # The next arrival. A terminal state has none, and holds (n, 0, 1) in its place.
        next_value = self.arrivals.values(next_step, next_quantile, belief)
        arrival = next_step, next_value, +next_quantile  # the + makes a copy, to be filled
        next_step, next_value, next_quantile = fill_where(terminated, arrival, (self.n, 0.0, 1.0))

        next_state = _build(State, (next_step, statistic, next_value, next_quantile, belief))
        return _build(Transition, (state, accept, next_state, reward, disrupted, terminated))

    def observe(self, state: State) -> Batch:
        """The value, its quantile, the share of the horizon left, and any `history_columns`."""
        step, statistic, value, quantile, belief = state
        if self.believed:
            quantile = self.shown_quantile(state)
        steps_left = self.n - step
        is_scalar = type(steps_left) is int
        remaining = (steps_left if is_scalar else steps_left.astype(np.float32)) / self.n
        columns: tuple[Batch, ...] = value, quantile, remaining
        if self.statistic:
            columns += (statistic,)
        if self.has_belief:
            columns += (belief,)
        return np.array(columns, np.float32) if is_scalar else as_rows(columns)

    def shown_quantile(self, state: State) -> Batch:
        """The value's quantile as the agent is told it."""
        if self.believed is None:
            return state.quantile
        return self._believed_quantiles(state.step, state.value, state.quantile)

    @property
    def shows_true_quantiles(self) -> bool:
        """Whether the agent is right about the distribution of every step."""
        return self.believed is None or self.arrivals.matches(self.believed.arrivals)

    @cached_property
    def _believed_quantiles(self) -> BelievedQuantiles:
        return BelievedQuantiles(self.arrivals, (self.believed or self).arrivals)

    # The outcomes of an acceptance, for code that averages over the coin instead of tossing it.

    def expected_reward(self, step: Batch, statistic: Batch, value: Batch) -> Batch:
        """The reward for accepting, averaged over the disruption."""
        salvaged = self.payoff.payout(value, accept=True, disrupted=True)
        if_safe, _ = self.payoff.collect(value, statistic)
        if_disrupted, _ = self.payoff.collect(salvaged, statistic)
        return if_safe + self.risk.at(step, statistic) * (if_disrupted - if_safe)

    def statistic_after(self, statistic: Batch, value: Batch) -> Batch:
        """The statistic after `value` is accepted and not disrupted."""
        _, statistic = self.payoff.collect(value, statistic)
        return self.risk.next_statistic(statistic, accept=True)

    def step_after_disruption(self, step: Batch) -> Batch:
        """Where play goes on, with a statistic of 0. It is n if the episode ends."""
        return namespace(step).minimum(step + 1 + self.recovery.downtime, self.n)

    # What kind of problem this is.

    @property
    def parts(self) -> tuple[Part, ...]:
        """In the order in which `variant` names them."""
        return self.arrivals, self.risk, self.payoff, self.recovery

    @cached_property
    def variant(self) -> str:
        """The names of the parts that differ from the plain problem's."""
        return "+".join(part.variant for part in self.parts if part.variant) or "sum"

    @property
    def is_plain(self) -> bool:
        """Whether this is the paper's main problem, which its guarantees are about."""
        return not any(part.variant for part in self.parts)

    @cached_property
    def statistic(self) -> Statistic:
        """What the state keeps of the decisions so far. At most one part asks for something."""
        return next((part.statistic for part in self.parts if part.statistic), None)

    @cached_property
    def has_belief(self) -> bool:
        """Whether the state keeps what the values so far say about the next."""
        return self.arrivals.has_belief

    @cached_property
    def history_columns(self) -> tuple[str, ...]:
        """The names of what the state keeps of the past: any statistic, and any belief."""
        return tuple(filter(None, [self.statistic, "belief" if self.has_belief else None]))

    @property
    def varies_by_step(self) -> bool:
        """Whether the distribution or the risk changes from step to step."""
        return self.risk.varies_by_step or len(self.arrivals.dists) > 1

    @property
    def p(self) -> float:
        """The first risk. It is the whole problem's only if the risk does not vary."""
        return self.risk.first

    @property
    def kept_share(self) -> float:
        """The expected share of an accepted value that is kept at risk p: the paper's B."""
        return float(self.payoff.slope(self.p))

    @property
    def no_clairvoyant(self) -> str:
        """Why the clairvoyant's value has no formula; empty if it has one."""
        if self.recovery.resumes and self.risk.varies:
            return "there is repair beside a risk that varies"
        return next((part.no_clairvoyant for part in self.parts if part.no_clairvoyant), "")

    def rank_weights(self) -> RankWeights | None:
        """What the clairvoyant earns from each rank, or None where there is no formula."""
        if self.no_clairvoyant:
            return None
        return self.recovery.rank_weights(self.payoff.rank_weights(self.risk), self.n)

    # Rough sizes, which scale views and rewards. Stored agents depend on these formulas.

    @cached_property
    def capacity_per_cycle(self) -> float:
        """About how many acceptances a cycle has: from a start or a repair to a disruption."""
        return self.payoff.capacity(self.risk, self.n)

    @cached_property
    def capacity(self) -> float:
        """About how many acceptances an episode has room for: min(1/p, n) without a variant."""
        per_cycle = self.capacity_per_cycle
        return max(per_cycle, min(self.n, per_cycle * self.recovery.cycles(per_cycle, self.n)))

    @cached_property
    def capacity_share(self) -> float:
        """The top share of the arrivals that fills the capacity: 1/(np) in the plain problem."""
        return self.capacity / self.n

    @cached_property
    def value_scale(self) -> float:
        """The mean of the values in that top share, or 1 if they are all 0."""
        share = min(1.0, self.capacity_share)
        top_sums = np.array([dist.top_sum(share) for dist in self.arrivals.dists])
        mean = float(top_sums[self.arrivals.which].mean()) / share
        return mean or 1.0

    @property
    def total_scale(self) -> float:
        """The order of size of an episode's total."""
        return self.value_scale * self.payoff.values_in_total(self.capacity)
