"""A believed problem: the one from which an agent's quantiles and constants come."""

import dataclasses
from collections.abc import Mapping
from typing import Any

from osud_env._checks import brief
from osud_env._model import Model
from osud_env._problem import Problem, with_fields

Believed = Problem | Mapping[str, Any] | None  # a mapping has fields that replace the true ones


def believed_problem(problem: Problem, believed: Believed) -> Problem | None:
    """The problem that a user's argument stands for. One that cannot be believed is refused."""
    if believed is None:
        return None
    if isinstance(believed, Mapping):
        believed = with_fields(problem, believed)
    if not isinstance(believed, Problem):
        raise ValueError(
            f"believed must be a Problem, or a dict of its wrong fields, not {brief(believed)}."
        )
    if believed.n != problem.n:
        raise ValueError(
            f"The believed problem has a horizon of n = {believed.n}, and the true one of n = "
            f"{problem.n}. An agent tells the step from the share of the horizon that is left, so "
            "the two must be the same."
        )
    if (problem.model.has_belief or believed.model.has_belief) and believed != problem:
        raise ValueError(
            "A believed problem needs a known scale. Under scale_prior, a value's quantile follows "
            "the values before it. Leave out either that or the belief."
        )
    if believed.model.history_columns != problem.model.history_columns:
        raise ValueError(
            f"The observations of the believed variant, {believed.variant!r}, have other columns "
            f"than those of the true one, {problem.variant!r}. Both must keep a count of "
            "acceptances, or the best value so far, or neither."
        )
    return believed


def model_under(problem: Problem, believed: Problem | None) -> Model:
    """The model that plays `problem`, and shows it as one who believes `believed` sees it."""
    if believed is None or believed == problem:
        return problem.model
    return dataclasses.replace(problem.model, believed=believed.model)
