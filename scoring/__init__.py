"""The value of any policy: exact, simulated, or in the worst case."""

from osud_env.scoring._compare import compare
from osud_env.scoring._comparison import Comparison
from osud_env.scoring._comparison import comparison_tables as comparison_tables
from osud_env.scoring._comparison import cost_of_not_knowing as cost_of_not_knowing
from osud_env.scoring._comparison import margin as margin
from osud_env.scoring._critic import CriticScore, score_critic
from osud_env.scoring._critic import explained_variance as explained_variance
from osud_env.scoring._diagnosis import Diagnosis, diagnose
from osud_env.scoring._knowledge import ONLY_RANKS as ONLY_RANKS
from osud_env.scoring._knowledge import TRUE_QUANTILES as TRUE_QUANTILES
from osud_env.scoring._knowledge import USUALLY_TOLD as USUALLY_TOLD
from osud_env.scoring._knowledge import believed_by as believed_by
from osud_env.scoring._knowledge import is_the_belief as is_the_belief
from osud_env.scoring._knowledge import what_is_told as what_is_told
from osud_env.scoring._laws import ReturnDistribution
from osud_env.scoring._return_distribution import return_distribution
from osud_env.scoring._rule import Rule as Rule
from osud_env.scoring._rule import rule_of as rule_of
from osud_env.scoring._rule import thresholds_of as thresholds_of
from osud_env.scoring._score import Score, score
from osud_env.scoring._score import usual_method as usual_method
from osud_env.scoring._spreads import bad_window as bad_window
from osud_env.scoring._spreads import resolved as resolved
from osud_env.scoring._true_values import TrueValues, true_values
from osud_env.scoring._words import AnyRule as AnyRule
from osud_env.scoring._worst_case import uptake_of as uptake_of
from osud_env.scoring._worst_case import why_no_worst_case as why_no_worst_case
from osud_env.scoring._worst_case import worst_case_curve as worst_case_curve
from osud_env.scoring._worst_case import worst_case_ratio

__all__ = [
    "Comparison",
    "CriticScore",
    "Diagnosis",
    "ReturnDistribution",
    "Score",
    "TrueValues",
    "compare",
    "diagnose",
    "return_distribution",
    "score",
    "score_critic",
    "true_values",
    "worst_case_ratio",
]
