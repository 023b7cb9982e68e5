"""The one policy interface, and the adapters that give it to other people's models."""

from osud_env._policies.adapters import Actor, ExternalPolicy, as_policy
from osud_env._policies.believing import unwrapped
from osud_env._policies.critics import (
    NO_VALUES_BY_RANKS,
    NO_VALUES_UNDER_A_BELIEF,
    Critic,
    sb3_owner_of,
)
from osud_env._policies.outputs import TWO_ANSWERS, Gaussian, as_array, require_repeatable
from osud_env._policies.policy import Policy, Segments
from osud_env._policies.remembering import RememberingPolicy
from osud_env._policies.torch_support import seeding_torch
from osud_env._policies.viewing import ViewPolicy, samples_of

__all__ = [
    "NO_VALUES_BY_RANKS",
    "NO_VALUES_UNDER_A_BELIEF",
    "TWO_ANSWERS",
    "Actor",
    "Critic",
    "ExternalPolicy",
    "Gaussian",
    "Policy",
    "RememberingPolicy",
    "Segments",
    "ViewPolicy",
    "as_array",
    "as_policy",
    "require_repeatable",
    "samples_of",
    "sb3_owner_of",
    "seeding_torch",
    "unwrapped",
]
