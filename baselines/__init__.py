"""The clairvoyant, the theory's policies, their bounds, and the instances that are hard."""

from osud_env._policies import Policy, as_policy
from osud_env.baselines._bands import BandPolicy as BandPolicy
from osud_env.baselines._bands import solve_bands as solve_bands
from osud_env.baselines._bounds import (
    adaptive_guarantee,
    largest_value_guarantee,
    minimax_ratio,
    non_adaptive_guarantee,
    theta_star,
)
from osud_env.baselines._bounds import balanced_rate as balanced_rate
from osud_env.baselines._by_total import TotalPolicy as TotalPolicy
from osud_env.baselines._capped import capped_policy
from osud_env.baselines._capped import frontier as frontier
from osud_env.baselines._catalogue import BY_RANKS as BY_RANKS
from osud_env.baselines._catalogue import bounds, make_policy, policy_names
from osud_env.baselines._catalogue import every_baseline as every_baseline
from osud_env.baselines._catalogue import left_out_of_tables as left_out_of_tables
from osud_env.baselines._catalogue import why_not as why_not
from osud_env.baselines._certificate import Uptake as Uptake
from osud_env.baselines._certificate import two_point as two_point
from osud_env.baselines._certificate import why_no_certificate as why_no_certificate
from osud_env.baselines._chain import Forward as Forward
from osud_env.baselines._chain import backward as backward
from osud_env.baselines._clairvoyant import clairvoyant_value, offline_value
from osud_env.baselines._clairvoyant import value_form as value_form
from osud_env.baselines._clairvoyant import why_no_clairvoyant as why_no_clairvoyant
from osud_env.baselines._cvar import cvar_policy
from osud_env.baselines._dp import DPPolicy
from osud_env.baselines._dp import solve as solve
from osud_env.baselines._dp_largest import Levels as Levels
from osud_env.baselines._dp_largest import levels_of as levels_of
from osud_env.baselines._fixed_share import fixed_uptake as fixed_uptake
from osud_env.baselines._formulas import expected_steps as expected_steps
from osud_env.baselines._hard_instances import hard_instance
from osud_env.baselines._intervals import IntervalPolicy as IntervalPolicy
from osud_env.baselines._order_statistics import RankMeans as RankMeans
from osud_env.baselines._order_statistics import RankUptake as RankUptake
from osud_env.baselines._order_statistics import binomial_pmf as binomial_pmf
from osud_env.baselines._order_statistics import chances_of_ones as chances_of_ones
from osud_env.baselines._order_statistics import ranked_model as ranked_model
from osud_env.baselines._programme import WorstCase, minimax_programme
from osud_env.baselines._rank_policy import RankPolicy
from osud_env.baselines._single import TopShare as TopShare
from osud_env.baselines._solution import StateValues as StateValues
from osud_env.baselines._unknown import informed_value as informed_value

__all__ = [
    "DPPolicy",
    "Policy",
    "RankPolicy",
    "WorstCase",
    "adaptive_guarantee",
    "as_policy",
    "bounds",
    "capped_policy",
    "clairvoyant_value",
    "cvar_policy",
    "hard_instance",
    "largest_value_guarantee",
    "make_policy",
    "minimax_programme",
    "minimax_ratio",
    "non_adaptive_guarantee",
    "offline_value",
    "policy_names",
    "theta_star",
]
