"""A policy as a table of thresholds, in the values' own units."""

from dataclasses import dataclass, replace

import numpy as np

from osud_env._digits import money
from osud_env._policies import Policy, samples_of
from osud_env._problem import Problem
from osud_env._progress import report
from osud_env._types import Array, Floats
from osud_env.baselines import DPPolicy, IntervalPolicy, RankPolicy, TopShare, TotalPolicy, solve
from osud_env.scoring._exact import exact_figures, why_not_exact
from osud_env.scoring._occupancy import acceptance, check_states
from osud_env.scoring._rank_rule import RankRule
from osud_env.scoring._scan import Scanner
from osud_env.scoring._total_rule import TotalRule
from osud_env.scoring._words import AnyRule, limit_in_words

_BEST_LEVELS = 400
_SNAP = 1e-6  # an agent reads float32, so its share is this close to the end of a tie


@dataclass(frozen=True, eq=False)
class Rule(AnyRule):
    """Accept a value from `threshold` to `ceiling`. Each table has the shape (steps, levels)."""

    problem: Problem
    levels: Floats  # of the statistic; each holds up to the next
    threshold: Floats  # infinite where nothing is accepted; for a belief of 1, if there is one
    ceiling: Floats
    chance_at_threshold: Floats  # of accepting a value that equals it
    chance_at_ceiling: Floats
    chance: Floats | None = None  # for each step, of following the rule at all

    def columns(self) -> dict[str, Array]:
        """A row for each state that can be reached, with only the columns that say something."""
        model = self.problem.model
        step, column = np.indices(self.threshold.shape).reshape(2, -1)
        is_possible = (column <= step) if model.statistic == "count" else (step > 0) | (column == 0)
        step, column = step[is_possible], column[is_possible]
        found: dict[str, Array] = {"step": step + 1}
        if model.statistic == "count":
            found["accepted"] = column
        if model.statistic == "best":
            found["best"] = self.levels[column]
        name = "threshold_per_belief" if model.has_belief else "threshold"
        found[name] = self.threshold[step, column]
        for name, usual in (
            ("chance_at_threshold", 1),
            ("ceiling", np.inf),
            ("chance_at_ceiling", 1),
        ):
            if ((cells := getattr(self, name)[step, column]) != usual).any():
                found[name] = cells
        return found if self.chance is None else found | {"chance": self.chance[step]}

    def in_words(self, step: int) -> str:
        low, high = self.threshold[step, 0], self.ceiling[step, 0]
        if low == np.inf:
            return "nothing"
        if high == np.inf and not self.chance_at_threshold[step, 0]:
            return f"more than {self._limit(step, low)}"
        what = f"at least {self._limit(step, low)}" if low else "any value"
        if high < np.inf:
            what = f"at most {self._limit(step, high)}"
        for chance in (self.chance_at_threshold[step, 0], self.chance_at_ceiling[step, 0]):
            if chance < 1:
                what += f" (that very value with a chance of {money(chance, 3)})"
        if self.chance is not None:
            what += f", but only with a chance of {money(self.chance[step], 3)}"
        return what

    def _limit(self, step: int, limit: float) -> str:
        if self.problem.model.has_belief:
            return f"{money(limit)} times the belief"
        return limit_in_words(limit, self.problem.model.arrivals.dist_at(step))


def rule_of(policy: Policy, problem: Problem) -> AnyRule:
    """Its cutoffs if it plays by ranks, and else its thresholds."""
    if isinstance(policy, TotalPolicy) and policy.problem == problem:
        return TotalRule(problem, policy)
    if (samples := samples_of(policy)) is None:
        return thresholds_of(policy, problem)
    levels = _levels(problem)
    if isinstance(policy, RankPolicy):
        levels = np.arange(policy.cutoffs.size // problem.n, dtype=np.float64)
    return RankRule.of(policy, problem, samples, _shares(policy, problem, levels))


def thresholds_of(policy: Policy, problem: Problem, *, nearest: bool = False) -> Rule:
    """Refuses a policy that no such table plays as well, or as badly, unless `nearest` will do."""
    if isinstance(policy, TopShare) and policy.problem == problem:
        shares = policy.share[:, None]
        rule = _in_values(IntervalPolicy(problem, np.zeros(1), np.zeros(shares.shape), shares))
        return replace(rule, chance=policy.chance) if (policy.chance < 1).any() else rule
    if isinstance(policy, DPPolicy) and policy.problem == problem:
        solution, model = policy.solution, problem.model
        threshold = np.maximum(solution.thresholds, 0) / (model.arrivals.first_belief or 1.0)
        ones = np.ones(threshold.shape)
        ceiling = np.inf * ones if solution.ceilings is None else solution.ceilings
        return Rule(problem, solution.levels, threshold, ceiling, ones, ones)
    if not isinstance(policy, IntervalPolicy):
        policy = _as_top_shares(policy, problem, nearest)
    return _in_values(policy)


def _shares(policy: Policy, problem: Problem, levels: Floats) -> Floats:
    """How often the policy accepts, at each step and level."""
    if reason := why_not_exact(policy, problem):
        raise ValueError(f"There is no table of thresholds for this policy, since it {reason}.")
    scanner = Scanner(policy, problem, weigh_by_belief=False)
    check_states(problem.n * len(levels), scanner)
    step, statistic = np.repeat(np.arange(problem.n), len(levels)), np.tile(levels, problem.n)
    shares = np.empty((problem.n, len(levels)))
    for part, segments in scanner.batches(step, statistic):
        shares.flat[part] = acceptance(scanner, step[part], segments)
        report("Reading the rule", min(1.0, part.stop / len(step)))
    return shares


def _as_top_shares(policy: Policy, problem: Problem, may_differ: bool) -> IntervalPolicy:
    """The thresholds that accept as often as the policy does, if they are worth the same."""
    levels = _levels(problem)
    shares = _shares(policy, problem, levels)
    nearest = IntervalPolicy(problem, levels, np.zeros(shares.shape), shares)
    if may_differ:
        return nearest
    own, its = (exact_figures(Scanner(each, problem))[0] for each in (policy, nearest))
    if abs(own - its) > max(1e-5, 3 * solve(problem).accuracy) * abs(own):
        raise ValueError(
            "This policy is not 'accept at least a threshold': somewhere it rejects a larger value "
            f"than one that it accepts. It is worth {money(own)}, and the nearest thresholds are "
            f"worth {money(its)}. Its report shows where it departs from the DP."
        )
    return nearest


def _levels(problem: Problem) -> Floats:
    model = problem.model
    if model.statistic == "best":
        levels = solve(problem).levels
        chosen: Floats = levels[np.unique(np.linspace(0, len(levels) - 1, _BEST_LEVELS, dtype=int))]
        return chosen
    # An agent may tell apart counts that have one risk.
    return np.arange(model.risk.reachable_counts(model.n, 1e-7), dtype=np.float64)


def _in_values(policy: IntervalPolicy) -> Rule:
    arrivals, low, high = policy.problem.model.arrivals, policy.low, policy.high
    steps = np.arange(policy.problem.n)
    at = np.repeat(steps, low.shape[1])
    # A little inside the interval, so that rounding does not reach the next atom.
    inside = np.maximum(high * (1 - _SNAP), 1e-300), np.clip(low * (1 + _SNAP), 1e-300, 1)
    threshold, ceiling = (arrivals.values(at, end.ravel()).reshape(low.shape) for end in inside)
    chances = np.ones((2, *low.shape))
    for dist, rows in arrivals.by_dist(steps):
        for chance, value in zip(chances, (threshold[rows], ceiling[rows]), strict=True):
            top, bottom = dist.survival(value), dist.at_least(value)
            taken = np.minimum(high[rows], bottom) - np.maximum(low[rows], top)
            is_split = (bottom - top > 1e-9) & (taken < bottom - top - _SNAP * bottom)
            chance[rows] = np.divide(taken, bottom - top, np.ones(value.shape), where=is_split)
    is_empty, has_ceiling = high <= low, (low > 0) & (low < high)
    threshold = np.where(is_empty, np.inf, np.where(high >= 1, 0.0, threshold))
    return Rule(
        policy.problem,
        policy.levels,
        threshold / (arrivals.first_belief or 1.0),
        np.where(has_ceiling, ceiling, np.inf),
        np.where(is_empty | (high >= 1), 1.0, chances[0]),
        np.where(has_ceiling, chances[1], 1.0),
    )
