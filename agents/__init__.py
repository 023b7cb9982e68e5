"""Agents from Stable-Baselines3: training, stored runs and pretrained agents.

Loading and scoring an agent needs only NumPy. The names that need torch load on first use.
"""

import importlib as _importlib
from typing import TYPE_CHECKING as _TYPE_CHECKING

from osud_env.agents._agent import Agent
from osud_env.agents._fitting import advice_on as advice_on
from osud_env.agents._fitting import choose_recipe
from osud_env.agents._fitting import fitted_recipe as fitted_recipe
from osud_env.agents._fitting import recipe_names as recipe_names
from osud_env.agents._plug_in import plug_in as plug_in
from osud_env.agents._pretrained import is_pretrained as is_pretrained
from osud_env.agents._pretrained import load_pretrained, pretrained_names
from osud_env.agents._pretrained import open_run as open_run
from osud_env.agents._recipe import Recipe
from osud_env.agents._recipe import unused_fields as unused_fields
from osud_env.agents._repeatable import repeatable as repeatable
from osud_env.agents._run import Run, load_run
from osud_env.agents._run import read_record as read_record
from osud_env.agents._run import resume_advice as resume_advice

_NEED_TORCH = {
    "ExactScoreCallback": "_callback",
    "OSUDVecEnv": "_vec_env",
    "export_sb3": "_models",
    "off_the_shelf": "_off_the_shelf",
    "resume": "_training",
    "train": "_training",
}

if _TYPE_CHECKING:
    from osud_env.agents._callback import ExactScoreCallback
    from osud_env.agents._models import export_sb3
    from osud_env.agents._off_the_shelf import off_the_shelf as off_the_shelf
    from osud_env.agents._training import resume, train
    from osud_env.agents._vec_env import OSUDVecEnv
else:

    def __getattr__(name: str) -> object:
        from osud_env._extras import require

        if name not in _NEED_TORCH:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        require("train")
        return getattr(_importlib.import_module(f"{__name__}.{_NEED_TORCH[name]}"), name)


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
