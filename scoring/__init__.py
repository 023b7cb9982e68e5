"""The value of any policy: exact, simulated, or in the worst case."""

from osud_env.scoring._compare import Comparison, compare
from osud_env.scoring._diagnosis import Diagnosis, diagnose
from osud_env.scoring._rule import Rule as Rule
from osud_env.scoring._rule import rule_of as rule_of
from osud_env.scoring._score import Score, score
from osud_env.scoring._score import usual_method as usual_method
from osud_env.scoring._worst_case import why_no_worst_case as why_no_worst_case
from osud_env.scoring._worst_case import worst_case_curve as worst_case_curve
from osud_env.scoring._worst_case import worst_case_ratio

__all__ = ["Comparison", "Diagnosis", "Score", "compare", "diagnose", "score", "worst_case_ratio"]
