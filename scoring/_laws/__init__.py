"""The whole law of an episode's total."""

from osud_env.scoring._laws.largest import work_of_largest
from osud_env.scoring._laws.law import ACCURACY, ReturnDistribution
from osud_env.scoring._laws.starts import ExactLaws, SimulatedLaws, why_no_state
from osud_env.scoring._laws.sums import forward_by_total, law_of_sum, states_of_sum, work_of_sum

__all__ = [
    "ACCURACY",
    "ExactLaws",
    "ReturnDistribution",
    "SimulatedLaws",
    "forward_by_total",
    "law_of_sum",
    "states_of_sum",
    "why_no_state",
    "work_of_largest",
    "work_of_sum",
]
