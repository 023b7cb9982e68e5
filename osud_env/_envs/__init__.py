"""The Gymnasium environments: thin shells that hold a state and random numbers for the model."""

from osud_env._envs.arguments import refuse_field, resolve_problem
from osud_env._envs.registration import PRESET_VIEWS, PRESETS, register_all
from osud_env._envs.scalar import OSUDEnv
from osud_env._envs.sealed import ONE_PROCESS, SealedEnv
from osud_env._envs.vector import OSUDVectorEnv, VectorStep

__all__ = [
    "ONE_PROCESS",
    "PRESETS",
    "PRESET_VIEWS",
    "OSUDEnv",
    "OSUDVectorEnv",
    "SealedEnv",
    "VectorStep",
    "refuse_field",
    "register_all",
    "resolve_problem",
]
