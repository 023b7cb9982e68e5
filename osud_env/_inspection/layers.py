"""Tell the layers of an environment apart, without importing Stable-Baselines3."""

import gc
from collections.abc import Callable
from typing import Any

import gymnasium as gym
from gymnasium.vector import VectorRewardWrapper, VectorWrapper

from osud_env._envs import OSUDEnv, OSUDVectorEnv
from osud_env._views import View

_LIBRARIES = ("gymnasium.", "stable_baselines3.", "minari.")
_PLAYING = ("reset", "step", "step_async", "step_wait")

# Copies of these would write files or open windows, so trials leave them out.
_RECORDERS = {
    "RecordVideo",
    "VecVideoRecorder",
    "DataCollector",
    "HumanRendering",
    "RenderCollection",
}
MONITORS = {"PassiveEnvChecker", "OrderEnforcing", "Monitor", "VecMonitor"}  # they change nothing
# The libraries' classes whose reset and step pass observations and actions on as they are.
_PASSING = {
    *("Env", "Wrapper", "VectorEnv", "VectorWrapper", "VecEnv", "VecEnvWrapper"),
    *("DummyVecEnv", "SubprocVecEnv", "SyncVectorEnv", "AsyncVectorEnv"),
    *("RewardWrapper", "VectorRewardWrapper", "NormalizeReward", "DictInfoToList"),
    *("Autoreset", "VecCheckNan", "RecordEpisodeStatistics", *MONITORS, *_RECORDERS),
}


def is_base(layer: Any) -> bool:
    return isinstance(layer, OSUDEnv | OSUDVectorEnv)


def is_environment(thing: Any) -> bool:
    kind = type(thing)  # not the instance: a VecEnvWrapper without its env recurses for ever
    return hasattr(kind, "unwrapped") and hasattr(kind, "step")


def is_sb3(layer: Any) -> bool:
    return hasattr(type(layer), "get_attr") and hasattr(type(layer), "env_is_wrapped")


def is_remote(layer: Any) -> bool:
    """Whether its copies live in other processes."""
    return bool(vars(layer).keys() & {"remotes", "parent_pipes"})


def inner_of(layer: Any) -> Any:
    """The one environment that `layer` wraps, or None."""
    if isinstance(layer, gym.Wrapper | VectorWrapper):
        return layer.env
    return vars(layer).get("venv") or vars(layer).get("_envs") if is_sb3(layer) else None


def copies_of(layer: Any) -> list[Any]:
    """The scalar environments that `layer` steps one by one, if it does."""
    copies = vars(layer).get("envs")
    return copies if isinstance(copies, list) else []


def has_our_workers(layer: Any) -> bool:
    is_open = is_understood(layer) and is_remote(layer) and not layer.closed
    return is_open and offers(layer, "call_with_self")


def ask_processes(layer: Any, question: Callable[[Any], Any]) -> list[Any]:
    """`question` of the environment in each of its worker processes."""
    call = layer.env_method if is_sb3(layer) else layer.call
    answers = list(call("call_with_self", _answer_here, set(call("__str__")), question))
    if messages := [answer for answer in answers if isinstance(answer, str)]:
        raise ValueError(messages[0])
    return answers


def _answer_here(base: OSUDEnv, names: set[str], question: Callable[[Any], Any]) -> Any:
    """`base` does not know its wrappers, so seek the one that prints as one of `names`."""
    try:
        wrappers = (thing for thing in gc.get_objects() if issubclass(type(thing), gym.Wrapper))
        around = [w for w in wrappers if "env" in vars(w) and w.unwrapped is base]
        return question([env for env in [base, *around] if str(env) in names][-1])
    except Exception as error:  # it would end the worker
        return str(error)


def offers(layer: Any, name: str) -> bool:
    """Whether it, or any layer inside it, has this attribute."""
    if hasattr(type(layer), name) or name in vars(layer):
        return True
    if is_remote(layer):
        return layer.has_attr(name) if is_sb3(layer) else any(layer.call("has_wrapper_attr", name))
    parts = copies_of(layer) or [inner_of(layer)]
    return any(offers(part, name) for part in parts if part is not None)


def unlike_copies(layer: Any, most: int) -> list[Any]:
    """Of the copies that have the same wrappers, `most` from the first to the last."""
    groups: dict[Any, list[Any]] = {}
    for env in copies_of(layer):
        chain, part = [], env
        while part is not None:
            view = vars(part).get("view")
            chain.append((type(part), isinstance(view, View) and (view, part.unwrapped.problem)))
            part = inner_of(part)
        groups.setdefault((*chain, is_base(env.unwrapped) and env.unwrapped.believed), []).append(
            env
        )
    return [
        group[index]
        for group in groups.values()
        for index in sorted({k * (len(group) - 1) // (most - 1) for k in range(most)})
    ]


def is_stock(layer: Any, *names: str) -> bool:
    """Whether it is one of the libraries' classes of these names, and no subclass."""
    return type(layer).__name__ in names and type(layer).__module__.startswith(_LIBRARIES)


def is_a_library_class(kind: type) -> bool:
    return kind.__module__.startswith((*_LIBRARIES, "osud_env.", "builtins", "typing", "abc"))


def is_recorder(layer: Any) -> bool:
    """Whether it plays as one of the libraries' recorders does. A subclass may."""
    bases = (kind for kind in type(layer).__mro__ if is_a_library_class(kind))
    return any(kind.__name__ in _RECORDERS for kind in bases) and is_understood(layer)


def is_understood(layer: Any) -> bool:
    """Whether the code that plays it is ours, or is known to change nothing that a policy meets."""
    for name in _PLAYING:
        owner = next((kind for kind in type(layer).__mro__ if name in vars(kind)), None)
        if name in vars(layer):
            return False
        if owner is None or owner.__module__.startswith("osud_env."):
            continue
        if not (owner.__module__.startswith(_LIBRARIES) and owner.__name__ in _PASSING):
            return False
    return True


def maps_rewards(layer: Any) -> bool:
    """Whether it puts rewards through a function that may be anything but a library's clip."""
    is_a_clip = is_stock(vars(layer).get("wrapper", layer), "ClipReward", "ClipRewardEnv")
    return isinstance(layer, gym.RewardWrapper | VectorRewardWrapper) and not is_a_clip


def spaces_of(layer: Any) -> tuple[gym.Space[Any], gym.Space[Any]]:
    """The observation and the action space of one copy."""
    if isinstance(layer, gym.vector.VectorEnv):
        return layer.single_observation_space, layer.single_action_space
    return layer.observation_space, layer.action_space
