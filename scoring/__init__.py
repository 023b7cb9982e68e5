"""The value of any policy: exact, simulated, or in the worst case."""

from osud_env.scoring._compare import Comparison, compare
from osud_env.scoring._diagnosis import Diagnosis, diagnose
from osud_env.scoring._score import Score, score
from osud_env.scoring._worst_case import worst_case_ratio

__all__ = ["Comparison", "Diagnosis", "Score", "compare", "diagnose", "score", "worst_case_ratio"]
