"""Refuse the settings that training would not honour. SB3 checks few of its own arguments."""

import inspect
import math
import re
from typing import Any

from osud_env._checks import boolean, brief, integer, known_keys, number
from osud_env._problem import Problem
from osud_env._types import Json
from osud_env.agents._recipes import FIELDS, GAMMA, Recipe, why_not_robust
from osud_env.agents._sb3.models import algorithm_of

_OUR_BUFFER = "a run stores its buffer, and can rebuild only the usual one"
_OUR_NOISE = "a stored agent holds only the usual exploration noise"
# The arguments that we set, and why.
RESERVED = {
    "policy": "a stored agent is a plain network. Set hidden or lstm_size",
    "policy_kwargs": "a stored agent is a plain network. Set hidden, log_std or lstm_size",
    "env": "the environment comes from the problem. Set view or num_envs",
    "seed": "it belongs to the run. Use --seed, or train(seed=...)",
    "device": "such small networks train fastest on the CPU, where a seed also repeats",
    "verbose": "SB3's own reports would mix with the results",
    "tensorboard_log": "the logs go to the run's folder. Use --out, or train(out=...)",
    "_init_setup_model": "the model has to be built",
    **dict.fromkeys(["rollout_buffer_class", "rollout_buffer_kwargs"], _OUR_BUFFER),
    **dict.fromkeys(["replay_buffer_class", "replay_buffer_kwargs"], _OUR_BUFFER),
    "optimize_memory_usage": _OUR_BUFFER,
    **dict.fromkeys(
        ["action_noise", "use_sde", "sde_sample_freq", "use_sde_at_warmup"], _OUR_NOISE
    ),
}
_AT_MOST_1 = {"gamma", "gae_lambda", "tau", "exploration_initial_eps", "exploration_final_eps"}
_MAX_BUFFER = 20_000_000


def check_settings(recipe: Recipe, problem: Problem) -> None:
    """For a new run. A stored one goes on with the settings that its release accepted."""
    if recipe.robust:
        _check_robust(recipe, problem)
    parameters = inspect.signature(algorithm_of(recipe.algo)).parameters
    for key in recipe.sb3.keys() & parameters.keys() & RESERVED.keys():
        raise ValueError(
            f"A recipe cannot set {key}, since {RESERVED[key]}. For full control, train on "
            "agents.OSUDVecEnv in an SB3 script of your own."
        )
    known = sorted({*FIELDS, *parameters} - RESERVED.keys())
    known_keys(f"setting for {recipe.algo}:", recipe.sb3, known)
    for key, value in recipe.sb3.items():
        _check_argument(key, value, str(parameters[key].annotation))
    defaults = {key: each.default for key, each in parameters.items()} | {"gamma": GAMMA}
    _check_together(recipe, defaults | recipe.sb3)


def _check_robust(recipe: Recipe, problem: Problem) -> None:
    if reason := why_not_robust(recipe, problem):
        raise ValueError(f"Robust training {reason}.")
    if not recipe.expected_reward:
        raise ValueError("Robust training always pays expected rewards. Leave expected_reward out.")


def _check_argument(key: str, value: Any, annotation: str) -> None:
    if value is None and re.search("None|Optional", annotation):
        return
    if "bool" in annotation:
        boolean(key, value)
    elif "float" not in annotation:
        lowest = {"gradient_steps": -1, "learning_starts": 0}.get(key, 1)
        if integer(key, value, lowest) is not value:
            raise ValueError(f"{key} must be written as a whole number, not {brief(value)}.")
    elif "str" in annotation and isinstance(value, str):  # SAC's, which it can also tune itself
        if not re.fullmatch(
            r"auto|(auto_)?[\d.]+(e-?\d+)?" if key == "ent_coef" else "auto", value
        ):
            raise ValueError(f"{key} must be a number or 'auto', not {brief(value)}.")
    else:
        lowest_number = -math.inf if key == "target_entropy" else 0
        number(key, value, lowest_number, 1 if key in _AT_MOST_1 else math.inf)


def _check_together(recipe: Recipe, settings: Json) -> None:
    """Each of these would be ignored, or changed in silence."""
    given, envs = recipe.sb3, recipe.num_envs
    if (size := max(envs * given.get("n_steps", 1), given.get("buffer_size", 0))) > _MAX_BUFFER:
        raise ValueError(f"A buffer of {size:,} steps is over the limit of {_MAX_BUFFER:,}.")
    if given.get("buffer_size", envs) < envs:
        raise ValueError(f"buffer_size must hold a step of each of the {envs} environments.")
    if given.get("gradient_steps") == 0:
        raise ValueError("With gradient_steps=0 nothing is learned. Give at least 1, or -1.")
    if "rms_prop_eps" in given and not settings["use_rms_prop"]:
        raise ValueError("rms_prop_eps has no effect with use_rms_prop=false. Leave it out.")
    is_by_rollout = recipe.algo == "recurrent-ppo" and recipe.has_own_buffer
    if is_by_rollout and settings["batch_size"] < settings["n_steps"]:
        raise ValueError(
            "recurrent-ppo learns from whole rollouts, so batch_size must be at least "
            f"n_steps={settings['n_steps']}. Raise the one, or lower the other."
        )
    if recipe.algo == "sac":
        _check_sac(settings, envs)


def _check_sac(settings: Json, envs: int) -> None:
    if settings["target_entropy"] != "auto" and not str(settings["ent_coef"]).startswith("auto"):
        raise ValueError("target_entropy has no effect with a fixed ent_coef. Set ent_coef=auto.")
    in_a_row = settings["gradient_steps"]
    in_a_row = settings["train_freq"] * envs if in_a_row == -1 else in_a_row
    if in_a_row % settings["target_update_interval"]:
        raise ValueError(
            f"SB3's SAC counts target_update_interval anew in each round of {in_a_row} "
            "gradient_steps, so it must divide that number. To slow the target down, lower tau."
        )
