"""The rule that a policy would follow in the window after the last value."""

import dataclasses

from osud_env._distributions import from_atoms
from osud_env._problem import Problem
from osud_env._types import Floats
from osud_env.baselines import Policy, make_policy, policy_names
from osud_env.benchmark._backtests.refit import LOOKBACK
from osud_env.scoring import Rule, rule_of

_DRAWING = ("adaptive", "minimax")  # they draw each threshold from a narrow band


def next_rule(
    name: str, played: Policy | None, problem: Problem, series: Floats
) -> tuple[Rule | None, str]:
    """The rule and what it rests on, or why there is none. A baseline is fitted again."""
    if played is not None and name not in policy_names(problem):
        try:
            return rule_of(played, problem), "as it was played"
        except ValueError as error:
            return None, str(error)
    values = series[-LOOKBACK * problem.n :] if name == "refit" else series
    problem = dataclasses.replace(problem, dist=from_atoms(values))
    policy = make_policy("dp" if name == "refit" else name, problem)
    note = f"fitted on {'the latest' if name == 'refit' else 'all'} {len(values):,} values"
    note += ", with its random thresholds at their mean quantile" * (name in _DRAWING)
    return rule_of(policy, problem, nearest=name in _DRAWING), note
