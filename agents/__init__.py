"""Agents from Stable-Baselines3: training, stored runs and pretrained agents.

Loading and scoring an agent needs only NumPy. The names that need torch load on first use.
"""

import importlib as _importlib
from typing import TYPE_CHECKING as _TYPE_CHECKING

from osud_env.agents._learners import LEARNERS as LEARNERS
from osud_env.agents._recipes import Recipe, choose_recipe
from osud_env.agents._recipes import advice_on as advice_on
from osud_env.agents._recipes import applied_rules as applied_rules
from osud_env.agents._recipes import fitted_recipe as fitted_recipe
from osud_env.agents._recipes import recipe_names as recipe_names
from osud_env.agents._recipes import shortfall as shortfall
from osud_env.agents._recipes import unused_fields as unused_fields
from osud_env.agents._recipes import why_not_robust as why_not_robust
from osud_env.agents._repeatable import ONE_RUN_AT_A_TIME as ONE_RUN_AT_A_TIME
from osud_env.agents._repeatable import repeatable as repeatable
from osud_env.agents._runs import Agent, Run, load_pretrained, load_run, pretrained_names
from osud_env.agents._runs import is_pretrained as is_pretrained
from osud_env.agents._runs import open_run as open_run
from osud_env.agents._runs import read_record as read_record
from osud_env.agents._runs import resume_advice as resume_advice

_NEED_TORCH = ("ExactScoreCallback", "OSUDVecEnv", "export_sb3", "resume", "train")

if _TYPE_CHECKING:
    from osud_env.agents._sb3 import ExactScoreCallback, OSUDVecEnv, export_sb3, resume, train
else:

    def __getattr__(name: str) -> object:
        from osud_env._extras import require

        if name not in _NEED_TORCH:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        require("train")
        return getattr(_importlib.import_module(f"{__name__}._sb3"), name)


__all__ = [
    "Agent",
    "ExactScoreCallback",
    "OSUDVecEnv",
    "Recipe",
    "Run",
    "choose_recipe",
    "export_sb3",
    "load_pretrained",
    "load_run",
    "pretrained_names",
    "resume",
    "train",
]
