"""What the environments are given, by users and by other libraries, and how a spec records it."""

import dataclasses
import enum
import json
from collections.abc import Mapping
from typing import Any, Self, TypeVar

import numpy as np
from gymnasium.envs.registration import EnvSpec

from osud_env._checks import unknown
from osud_env._problem import FIELDS, Problem, check_problem
from osud_env._switches import SWITCHES
from osud_env._types import Json

_OF_GYM_MAKE = ("view", "samples", "expected_reward", "scaled_reward")

Env = TypeVar("Env")


class UnknownArgumentError(TypeError, ValueError):
    """A TypeError in Python's own words, on which libraries such as TorchRL try again."""


def resolve_problem(owner: object, problem: Any, fields: Mapping[str, Any]) -> Problem:
    """The problem of an environment that takes a `Problem`, a table of fields, or the fields."""
    table = problem if isinstance(problem, Mapping) else {}
    for name in (name for name in [*fields, *table] if name not in [*FIELDS, "data", "column"]):
        if name in _OF_GYM_MAKE:
            raise UnknownArgumentError(f"{name} is an argument of gym.make and gym.make_vec alone.")
        raise UnknownArgumentError(
            f"{type(owner).__name__}.__init__() got an unexpected keyword argument {name!r}. "
            f"{unknown('argument', name, [*FIELDS, 'believed', *_OF_GYM_MAKE])}"
        )
    if problem is None:
        return Problem.from_dict(fields)
    if fields:
        raise ValueError(f"Give either a problem or its fields ({', '.join(fields)}), not both.")
    return Problem.from_dict(problem) if isinstance(problem, Mapping) else check_problem(problem)


def refuse_field(name: str) -> None:
    """An attribute of this name would be accepted, and mean nothing."""
    if name == "believed":
        raise ValueError("The believed problem is fixed. Make a new environment for another.")
    if name in FIELDS:
        raise ValueError(
            f"{name} belongs to the problem, which is frozen. Give a scalar environment another "
            f"one: env.set_wrapper_attr('problem', dataclasses.replace(problem, {name}=...))."
        )


class _Field:
    """Stands where `env.p = 1` would go. A user's subclass may have such attributes of its own."""

    def __init__(self, name: str) -> None:
        self._name = name

    def __get__(self, env: object, kind: type) -> Any:
        if env is None or self._name not in vars(env):
            raise AttributeError(f"{kind.__name__} has no {self._name}. Its problem has.")
        return vars(env)[self._name]

    def __set__(self, env: object, value: Any) -> None:
        if type(env).__module__.startswith("osud_env."):
            refuse_field(self._name)
        vars(env)[self._name] = value


def refusing_fields(kind: type[Env]) -> type[Env]:
    """Make it an error to set a problem's field on this class of environment."""
    for name in FIELDS:
        setattr(kind, name, _Field(name))
    return kind


def portable_spec(
    spec: EnvSpec | None, problem: Problem, believed: Problem | None = None
) -> EnvSpec | None:
    """`spec` with arguments that JSON can hold, and that rebuild both problems with no file."""
    if spec is None:
        return None
    kwargs = {}
    for name, value in spec.kwargs.items():
        if isinstance(value, enum.Enum):
            value = value.value
        elif isinstance(value, np.generic):
            value = value.item()
        elif name == "believed" and believed:  # every field, so that none is taken from `problem`
            value = _shared(SWITCHES | believed.to_dict())
        elif name in ("problem", *FIELDS) and not _stands_alone(value):
            value = _shared(problem.to_dict() if name == "problem" else problem.to_dict()[name])
        kwargs[name] = value
    return dataclasses.replace(spec, kwargs=kwargs)


def spec_for(spec: EnvSpec | None, problem: Problem) -> EnvSpec | None:
    """`spec`, for an environment that was given another problem."""
    if spec is None:
        return None
    others = {key: value for key, value in spec.kwargs.items() if key not in FIELDS}
    return portable_spec(dataclasses.replace(spec, kwargs=others | {"problem": problem}), problem)


def _stands_alone(value: Any) -> bool:
    try:
        return '"file' not in json.dumps(value)
    except (TypeError, ValueError):
        return False


class _SharedList(list[Any]):
    """Each wrapper makes a deep copy of the spec, which would be slow for a million values."""

    def __deepcopy__(self, memo: Json) -> Self:
        return self


def _shared(data: Any) -> Any:
    if isinstance(data, dict):
        return {key: _shared(item) for key, item in data.items()}
    return _SharedList(data) if isinstance(data, list) else data
