"""The one policy interface, and the adapters that give it to other people's models."""

from osud_env._policies.adapters import Actor, ViewPolicy, as_policy, has_memory, require_repeatable
from osud_env._policies.policy import Policy, Segments

__all__ = [
    "Actor",
    "Policy",
    "Segments",
    "ViewPolicy",
    "as_policy",
    "has_memory",
    "require_repeatable",
]
