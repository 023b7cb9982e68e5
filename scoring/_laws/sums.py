"""The forward pass for the law of a sum. Each state carries the law of the total so far.

A rejection leaves that law as it is, and an acceptance convolves it with the accepted values.
"""

import functools
import math
from collections import defaultdict
from typing import NamedTuple

from osud_env._model import Model
from osud_env._policies import unwrapped
from osud_env._problem import Problem
from osud_env._progress import track
from osud_env.baselines import TotalPolicy
from osud_env.scoring._laws.decisions import decider_of
from osud_env.scoring._laws.histogram import BITS, Histogram, Mixture
from osud_env.scoring._laws.value_bins import value_bins
from osud_env.scoring._occupancy import Counts
from osud_env.scoring._scan import Scanner

_MOST_BITS, _MOST_VALUE_BINS = 18, 4096  # up to which narrow values get narrower bins
# A doubt puts the mean off by up to about a fiftieth of itself, and by less where one decision is
# among many. A larger doubt than this calls for narrower bins, until two passes agree.
_MOST_DOUBT, _AGREEMENT = 0.015, 1e-3
_UNREACHED = 1e-14


class Totals(NamedTuple):
    """What a pass finds."""

    histogram: Histogram
    unseen_variance: float = 0.0  # of the values past their table's end; it may be infinite
    counts: Counts = (0.0, 0.0)
    doubt: float = 0.0  # the mass of all decisions that were unsure, since a total is blurred


def states_of_sum(model: Model, gamma: float = 1.0) -> int:
    """About how many a pass can meet."""
    counts = model.risk.reachable_counts(model.n, _UNREACHED)
    states = counts * (model.n - counts // 2)
    if gamma < 1 and model.recovery.downtime:  # each repair spares later rewards some discount
        states *= 1 + model.n // (2 * model.recovery.downtime + 2)
    return states


def work_of_sum(model: Model, gamma: float) -> int:
    """Narrower bins make each state count for more."""
    return states_of_sum(model, gamma) << _finer(model)


def _finer(model: Model) -> int:
    """Each acceptance blurs the law a little, so four times as many need one bit more."""
    return max(0, round(math.log(model.capacity / 10, 4)))


def _usual_bits(model: Model) -> int:
    """Values that lie close together, such as prices from 1000 to 1001, need narrower bins."""
    for bits in range(BITS, _MOST_BITS, 2):
        is_lumpy = False
        for dist in model.arrivals.dists:
            if len((bins := value_bins(dist, bits)).edges) > _MOST_VALUE_BINS:
                return bits
            is_lumpy |= bins.are_lumpy(model.capacity_share)
        if not is_lumpy:
            return bits
    return _MOST_BITS


def law_of_sum(scanner: Scanner, gamma: float, first: int = 0, first_count: float = 0) -> Totals:
    """The law of the discounted total from this step and count, before its value arrives."""
    policy, _ = unwrapped(scanner.policy)
    if isinstance(policy, TotalPolicy):  # it has a law only from the start, and without a discount
        return _law_by_total(policy, scanner.problem)
    bits = _usual_bits(scanner.problem.model)
    return forward_by_total(scanner, bits, gamma, first, int(first_count))


@functools.lru_cache(maxsize=1)  # a table asks for its law, and then for its score
def _law_by_total(policy: TotalPolicy, problem: Problem) -> Totals:
    usual, before = _usual_bits(problem.model), math.nan
    most_doubt = _MOST_DOUBT * max(1.0, problem.model.capacity / 10)
    for bits in range(usual, usual + 5, 2):
        found = forward_by_total(Scanner(policy, problem), bits)
        mean = found.histogram.overall_mean
        if found.doubt <= most_doubt or abs(mean - before) <= _AGREEMENT * abs(mean):
            return found
        before = mean
    raise ValueError(
        "This policy's decisions turn on totals that lie too close together to be told apart. Use "
        "method='simulate' (--method simulate)."
    )


def forward_by_total(
    scanner: Scanner, bits: int, gamma: float = 1.0, first: int = 0, first_count: int = 0
) -> Totals:
    """Such a law in one pass, with bins of this many bits where an episode has few acceptances."""
    model, decide = scanner.problem.model, decider_of(scanner)
    # Where it has many, a single value counts for less.
    value_bits, bits, payoff = bits - min(_finer(model), 2), bits + _finer(model), model.payoff
    # By step, and then by the count and by the discount that the step's reward gets.
    waiting: dict[int, dict[tuple[int, float], Mixture]] = defaultdict(dict)
    ended = Mixture(bits)
    unseen_variance = disruptions = acceptances = doubt = 0.0

    def send(totals: Histogram, step: int, count: int, discount: float) -> None:
        if step < model.n and totals.mass.sum() > _UNREACHED:
            waiting[step].setdefault((count, discount), Mixture(bits)).add(totals)
        else:
            ended.add(totals)

    send(Histogram.point(0.0), first, first_count, 1.0)
    for step in track("Finding the law", range(first, model.n)):
        bins = value_bins(model.arrivals.dist_at(step), value_bits)
        for (count, discount), arriving in waiting.pop(step, {}).items():
            totals, risk = arriving.merged(), float(model.risk.at(step, count))
            decision, later = decide(step, count, bins, totals), gamma * discount
            doubt += decision.doubt
            send(totals.weighted(1 - decision.shares), step + 1, count, later)
            if risk < 1:
                safe = decision.totals_after(discount, 0.0, bits).weighted(1 - risk)
                send(safe, step + 1, model.risk.next_statistic(count, accept=True), later)
            if risk > 0:
                paid = discount * payoff.salvage, -discount * payoff.penalty
                disrupted = decision.totals_after(*paid, bits).weighted(risk)
                send(disrupted, int(model.step_after_disruption(step)), 0, later)

            accepted = float((totals.mass * decision.shares).sum())
            acceptances, disruptions = acceptances + accepted, disruptions + risk * accepted
            if mean_square := discount**2 * (1 - risk + risk * payoff.salvage**2):
                unseen_variance += mean_square * decision.unseen_variance
    return Totals(ended.merged(), unseen_variance, (disruptions, acceptances), doubt)
