"""The clairvoyant, the theory's policies, their bounds, and the instances that are hard."""

from osud_env.baselines._adapt import as_policy
from osud_env.baselines._bounds import (
    adaptive_guarantee,
    bounds,
    largest_value_guarantee,
    minimax_ratio,
    non_adaptive_guarantee,
    theta_star,
)
from osud_env.baselines._catalogue import make_policy, policy_names
from osud_env.baselines._clairvoyant import clairvoyant_value, offline_value
from osud_env.baselines._dp import DPPolicy
from osud_env.baselines._hard_instances import hard_instance
from osud_env.baselines._policy import Policy
from osud_env.baselines._programme import WorstCase, minimax_programme

__all__ = [
    "DPPolicy",
    "Policy",
    "WorstCase",
    "adaptive_guarantee",
    "as_policy",
    "bounds",
    "clairvoyant_value",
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
